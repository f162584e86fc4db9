// A stretch of a recording as a plot, with up to two cursors that read the time between them.

import { COLOURS, asText, axis, inEveryUnit, number, plot, upright, withUnit } from "./plots.js";

export function drawWaveform(area, { waveform, range, cursorsS }) {
  const trace = {
    x: waveform.time_s, y: waveform.amplitude, mode: "lines", line: { color: COLOURS.blue, width: 1 },
    hovertemplate: `%{y:.3g} ${asText(waveform.unit ?? "")}<extra></extra>`,
  };
  return plot(area, [trace], {
    xaxis: axis("Time (s)", { range: [...range], showgrid: false, hoverformat: ".5f" }),
    yaxis: axis(withUnit("Amplitude", waveform.unit), { fixedrange: true }),
    shapes: cursorsS.map((time) => upright(time, "#00796b", { width: 2 }, { name: "cursor", layer: "below", opacity: 0.5 })),
    hovermode: "x",
  });
}

// The time of the highest sample in a span.
export function peakTime({ time_s: times, amplitude }, startS, endS) {
  const near = times.map((_, index) => index).filter((index) => times[index] >= startS && times[index] <= endS);
  return times[near.reduce((best, index) => (amplitude[index] > amplitude[best] ? index : best))];
}

export function readCursors([first, second], shaftHz) {
  const apartS = Math.abs(second - first);
  if (!apartS) return [`${number(first, 5)} s`, "Pick a second impact to read their rate."];
  return [`${number(1000 * apartS, 4)} ms apart`, ...inEveryUnit(1 / apartS, shaftHz)];
}
