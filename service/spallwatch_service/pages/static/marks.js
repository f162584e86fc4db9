// Marks on a spectrum for the running speed and the bearing's frequencies, each in a row of its own.

import { COLOURS, upright } from "./plots.js";

export const RUNNING_SPEED = "Running speed";
export const ROW_HEIGHT_PX = 16;
const MARK_COLOURS = { BPFO: "#b3261e", BPFI: "#7b3fa0", BSF: "#0b7285", FTF: "#8a5a00", Fault: "#b3261e" };
const HARMONICS = 10;
const CAGE_HARMONICS = 3;
const CHARACTER_WIDTH_PX = 7;

export function familiesOf(spectrum) {
  const all = { [RUNNING_SPEED]: spectrum.shaft_hz, ...spectrum.fault_frequencies_hz };
  const known = Object.entries(all).filter(([, hz]) => hz);
  return known.map(([name, hz]) => ({ name, hz, colour: MARK_COLOURS[name] ?? COLOURS.ink }));
}

// Only the running speed's harmonics are a bare "2×".
function labelOf(name, harmonic) {
  if (name === RUNNING_SPEED) return harmonic === 1 ? "1× speed" : `${harmonic}×`;
  return harmonic === 1 ? name : `${harmonic}×${name}`;
}

// `view` has `range` in Hz, `perHz` (axis units) and `pxPerHz`. A fundamental always crosses the
// plot; its harmonics do for the families named in `crossing`, and are otherwise ticks.
export function drawMarks(families, crossing, { range: [low, high], perHz, pxPerHz }) {
  const shapes = [], annotations = [];
  families.forEach(({ name, hz, colour }, index) => {
    const floor = (families.length - 1 - index) * ROW_HEIGHT_PX;
    const inRow = { ysizemode: "pixel", yanchor: 1, y0: floor + 2, y1: floor + ROW_HEIGHT_PX - 2 };
    let freeFromPx = -Infinity;
    for (let harmonic = 1; harmonic <= (name === "FTF" ? CAGE_HARMONICS : HARMONICS); harmonic++) {
      const at = harmonic * hz, px = (at - low) * pxPerHz, text = labelOf(name, harmonic);
      if (at < low || at > high) continue;
      if (harmonic === 1 || crossing.includes(name)) {
        shapes.push(upright(at * perHz, colour, { dash: "dot" }, { layer: "below", opacity: 0.7 }));
      }
      if (px < freeFromPx) continue;
      shapes.push(upright(at * perHz, colour, { width: 1.5 }, inRow));
      const widthPx = CHARACTER_WIDTH_PX * text.length + 4;
      if (px + widthPx > (high - low) * pxPerHz + 12) continue;
      freeFromPx = px + widthPx;
      annotations.push({
        text, x: at * perHz, xanchor: "left", yref: "paper", y: 1, yanchor: "bottom", yshift: floor,
        showarrow: false, borderpad: 0, xshift: 2, font: { size: 11, color: colour },
      });
    }
  });
  return { shapes, annotations };
}
