// One spectrum as a plot, with its overlay, marks and cursors. Nothing here keeps any state.

import { amplitudeAt, cursorLines, highestLine } from "./cursors.js";
import { ROW_HEIGHT_PX, drawMarks } from "./marks.js";
import { COLOURS, asText, axis, inEveryUnit, number, plot, quantity, upright, withUnit } from "./plots.js";

const KINDS = { acceleration: "Acceleration", velocity: "Velocity", envelope: "Envelope" };
export const AXIS_TITLES = { hz: "Frequency (Hz)", cpm: "Frequency (CPM)", orders: "Orders of running speed" };
const OVERLAY_COLOUR = "#d9822b";
const CURSOR_COLOUR = "#00796b";
const LOG_DECADES = 4;
const CURSOR_LABEL_PX = 26;

// Units of the horizontal axis for each Hz. In orders, each spectrum goes by its own speed.
export const perHz = (spectrum, unit) => ({ hz: 1, cpm: 60, orders: 1 / spectrum.shaft_hz })[unit];

export const pxPerHz = (area, [low, high], marginsPx = 70) => (area.clientWidth - marginsPx) / (high - low);

function line(spectrum, unit, more) {
  const { frequency_hz: hz, shaft_hz: shaftHz } = spectrum;
  const factor = perHz(spectrum, unit);
  const orders = shaftHz ? " · %{customdata[2]:.3f} orders" : "";
  return {
    x: hz.map((each) => each * factor), y: spectrum.amplitude, mode: "lines",
    customdata: hz.map((each) => [each, 60 * each, each / shaftHz]),
    hovertemplate: `%{customdata[0]:,.2f} Hz · %{customdata[1]:,.0f} CPM${orders}<br>%{y:.3g} ${asText(spectrum.unit ?? "")} RMS<extra></extra>`,
    ...more,
  };
}

// plotly redraws only what changed if it is given the same traces again, so these are kept apart.
export function spectrumTraces(spectrum, overlay, unit) {
  const traces = [line(spectrum, unit, { name: "This measurement", line: { color: COLOURS.blue, width: 1.2 } })];
  if (overlay) {
    const look = { name: asText(overlay.name), line: { color: OVERLAY_COLOUR, width: 1.2 }, opacity: 0.85 };
    traces.push(line(overlay, unit, { ...look, hoverinfo: "skip", hovertemplate: null }));
  }
  return traces;
}

export function drawSpectrum(area, traces, { spectrum, overlay, unit, log, range, families, crossing, cursor }) {
  const view = { range, perHz: perHz(spectrum, unit), pxPerHz: pxPerHz(area, range) };
  const highest = (each) => each.amplitude[highestLine(each, ...range.map((hz) => (hz * view.perHz) / perHz(each, unit)))];
  const top = Math.max(highest(spectrum), overlay ? highest(overlay) : 0) || 1;
  const marks = drawMarks(families, crossing, view), cursors = drawCursors(cursor, view);
  return plot(area, traces, {
    xaxis: axis(AXIS_TITLES[unit], { range: range.map((hz) => hz * view.perHz), showgrid: false, hoverformat: ",.2f" }),
    yaxis: axis(withUnit(KINDS[spectrum.kind], spectrum.unit, " RMS"), {
      fixedrange: true,
      ...(log
        ? { type: "log", dtick: 1, range: [Math.log10(top) - LOG_DECADES, Math.log10(top) + 0.4] }
        : { type: "linear", range: [0, 1.12 * top] }),
    }),
    shapes: [...marks.shapes, ...cursors.shapes],
    annotations: [...marks.annotations, ...cursors.annotations],
    margin: { t: 8 + ROW_HEIGHT_PX * families.length },
    hovermode: "x",
    showlegend: Boolean(overlay),
    legend: { x: 1, xanchor: "right", y: 0.92, bgcolor: "rgba(255,255,255,0.85)" },
  });
}

function drawCursors(cursor, { range: [low, high], perHz, pxPerHz }) {
  const lines = cursor ? cursorLines(cursor, high).filter(({ hz }) => hz >= low) : [];
  const stepHz = cursor?.mode === "harmonics" ? cursor.hz : cursor?.spacingHz;
  return {
    shapes: lines.map(({ hz, label }) =>
      upright(hz * perHz, CURSOR_COLOUR, label ? { dash: "dash" } : { width: 2 }, { name: "cursor", layer: "below", opacity: 0.5 })),
    annotations: lines.filter(({ label }) => label && stepHz * pxPerHz > CURSOR_LABEL_PX).map(({ hz, label }) => ({
      text: label, x: hz * perHz, xanchor: "left", yref: "paper", y: 1, yanchor: "top",
      showarrow: false, font: { size: 11, color: CURSOR_COLOUR },
    })),
  };
}

// What the cursor reads, as short phrases.
export function readCursor({ spectrum, overlay, unit, cursor }) {
  const amplitude = amplitudeAt(spectrum, cursor.hz);
  const phrases = [...inEveryUnit(cursor.hz, spectrum.shaft_hz), `${quantity(amplitude, spectrum.unit)} RMS`];
  if (overlay) {
    const before = amplitudeAt(overlay, (cursor.hz * perHz(spectrum, unit)) / perHz(overlay, unit));
    if (before) phrases.push(`${number(amplitude / before, 2)} times the overlay's ${quantity(before, overlay.unit)}`);
  }
  if (cursor.mode === "sidebands" && cursor.spacingHz > 0) {
    phrases.push(`Spacing ${inEveryUnit(cursor.spacingHz, spectrum.shaft_hz).join(", ")}`);
  }
  return phrases;
}
