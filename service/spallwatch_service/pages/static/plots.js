// What the interactive plots share: their look, their numbers, and zooming along one axis.

export const COLOURS = {
  ink: "#1b2430", muted: "#5a6675", grey: "#8793a1", grid: "#e4e8ed",
  blue: "#1f5fa8", red: "#b3261e", amber: "#c77700", green: "#1d7a46",
};
// A finger that drags must scroll the page, so there the buttons zoom.
const TOUCH = matchMedia("(pointer: coarse)").matches;
const CONFIG = { responsive: true, displayModeBar: false, doubleClick: "autosize", showTips: false, typesetMath: false };
const AXIS = {
  gridcolor: COLOURS.grid, linecolor: COLOURS.grey, zeroline: false, showline: true, automargin: true,
  ticks: "outside", ticklen: 4, tickcolor: COLOURS.grey, exponentformat: "e", minexponent: 5, separatethousands: true,
};

// plotly reads tags and entities in a label, and %{...} in a hover text. Users' text has to stay text.
export const asText = (text) => String(text).replace(/[&<>%]/g, (character) => `&#${character.charCodeAt(0)};`);

export const withUnit = (name, unit, suffix = "") => asText(`${name} (${unit ?? "as recorded"}${suffix})`);

// To that many significant digits, but never with whole digits rounded away.
export function number(value, digits = 3) {
  if (value && !(Math.abs(value) >= 1e-4 && Math.abs(value) < 1e9)) return value.toExponential(digits - 1);
  const decimals = value ? Math.max(0, digits - 1 - Math.floor(Math.log10(Math.abs(value)))) : 0;
  return value.toLocaleString("en", { minimumFractionDigits: decimals, maximumFractionDigits: decimals });
}

export const quantity = (value, unit) => `${number(value)}${unit ? ` ${unit}` : ""}`;

// A frequency in each of an analyst's three units. Orders need the running speed.
export function inEveryUnit(hz, shaftHz) {
  return [`${number(hz, 5)} Hz`, `${number(60 * hz, 4)} CPM`, ...(shaftHz ? [`${number(hz / shaftHz, 4)} orders`] : [])];
}

export const axis = (title, more = {}) => ({ ...AXIS, title: { text: title, standoff: 6 }, ...more });

export function plot(area, traces, layout) {
  return Plotly.react(area, traces, {
    font: { family: getComputedStyle(area).fontFamily, size: 12, color: COLOURS.muted },
    paper_bgcolor: "#fff", plot_bgcolor: "#fff", showlegend: false, dragmode: TOUCH ? false : "zoom",
    hoverlabel: { bgcolor: "#fff", bordercolor: COLOURS.grey, font: { color: COLOURS.ink } },
    ...layout,
    margin: { l: 52, r: 12, t: 8, b: 40, ...layout.margin },
  }, CONFIG);
}

// Calls `zoomed` with the new range of the horizontal axis, or with null for all of it.
export function onZoom(area, zoomed) {
  area.on("plotly_relayout", (change) => {
    if (change["xaxis.autorange"]) zoomed(null);
    else if ("xaxis.range[0]" in change) zoomed([change["xaxis.range[0]"], change["xaxis.range[1]"]]);
  });
}

// `range` made `factor` times as wide around `centre`, and kept within 0 and `end`.
export function scaledRange([low, high], factor, centre, end) {
  const width = Math.min((high - low) * factor, end);
  const start = Math.max(0, Math.min(centre - width / 2, end - width));
  return [start, start + width];
}

export const upright = (x, colour, line = {}, more = {}) => ({
  type: "line", x0: x, x1: x, yref: "paper", y0: 0, y1: 1, line: { color: colour, width: 1, ...line }, ...more,
});
