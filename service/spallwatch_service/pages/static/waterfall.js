// A point's spectra over time, as a map or a waterfall. A spectrum leads to its report.

import { ROW_HEIGHT_PX, drawMarks, familiesOf } from "./marks.js";
import { COLOURS, asText, axis, number, onZoom, plot } from "./plots.js";
import { call, say } from "./service.js";
import { AXIS_TITLES, perHz, pxPerHz } from "./spectrum_plot.js";
import { wallClock, zoneOf } from "./times.js";

const MOST_MAP_DECADES = 4;
const MAP_COLOURS = [[0, "#ffffff"], [0.25, "#dbe9f8"], [0.5, "#6ea3d8"], [0.75, "#1f5fa8"], [1, "#0b1b33"]];
// The highest peak of a waterfall rises over this share of all its rows.
const PEAK_HEIGHT = 0.4;
const TIME_LABELS = 5;
const form = document.getElementById("waterfall");
const controls = form.elements;
const [area, caption, refusal] = [".plot", ".caption", ".refusal"].map((selector) => form.querySelector(selector));
const narrow = () => area.clientWidth < 500;
let shown, zoomed, loads = 0;

async function load() {
  const mine = ++loads, kind = controls.kind.value;
  form.setAttribute("aria-busy", "true");
  const query = { kind, max_hz: controls.max_hz.value };
  const answer = await call(form.dataset.spectra, { query }).catch((problem) => problem);
  if (mine !== loads) return;
  say(refusal, answer.detail ?? "");
  [shown, zoomed] = [answer.spectra && answer, null];
  await draw();
  form.setAttribute("aria-busy", "false");
}

// In orders, each row is stretched by its own speed, so that a fault's lines stay in one column.
function amplitudesOf(row, unit) {
  if (unit !== "orders") return row.amplitude;
  const stretch = row.shaft_hz / shown.shaft_hz;
  return row.amplitude.map((_, line) => {
    const first = Math.round(line * stretch);
    const lines = row.amplitude.slice(first, Math.max(first + 1, Math.round((line + 1) * stretch)));
    return lines.length ? Math.max(...lines) : null;
  });
}

// The highest of each `size` values. A map with more lines than pixels would drop peaks at random.
const pooled = (values, size) =>
  Array.from({ length: Math.ceil(values.length / size) }, (_, run) => Math.max(...values.slice(run * size, (run + 1) * size)));

function mapTraces(x, rows, top, hovertemplate) {
  // The colours start at the noise floor of the quietest row, so that a fault shows from its onset.
  const floor = Math.min(...rows.map((row) => [...row].sort((a, b) => a - b)[row.length >> 1]));
  const zmax = Math.log10(top), zmin = Math.min(zmax - 1, Math.max(Math.log10(floor), zmax - MOST_MAP_DECADES));
  const decades = [0, 1, 2, 3].map((step) => Math.floor(zmax) - step).filter((decade) => decade >= zmin);
  return [{
    type: "heatmap", x, zmin, zmax, colorscale: MAP_COLOURS, customdata: rows,
    z: rows.map((row) => row.map((value) => (value ? Math.log10(value) : null))),
    hovertemplate, hoverongaps: false, showscale: !narrow(),
    colorbar: {
      thickness: 10, xpad: 4, outlinewidth: 0, tickvals: decades, ticktext: decades.map((decade) => number(10 ** decade, 1)),
      title: { text: asText(`${shown.unit ?? ""} RMS`), side: "right" },
    },
  }];
}

function waterfallTraces(x, rows, top, hovertemplate) {
  const rise = Math.max(1, PEAK_HEIGHT * rows.length) / top;
  return rows.map((row, index) => ({
    x, y: row.map((value) => (value === null ? null : index + value * rise)), customdata: row, mode: "lines", hovertemplate,
    line: { color: index === rows.length - 1 ? COLOURS.ink : COLOURS.blue, width: 1 },
  }));
}

async function draw() {
  area.hidden = caption.hidden = !shown;
  if (!shown) return;
  const orders = controls.unit.querySelector("[value=orders]");
  orders.disabled = !shown.spectra.every((row) => row.shaft_hz);
  if (orders.disabled && orders.selected) controls.unit.value = "hz";
  const unit = controls.unit.value, factor = perHz(shown, unit), first = !area.on;
  const range = zoomed ?? [0, shown.frequency_hz.at(-1)];
  const scale = pxPerHz(area, range, narrow() ? 100 : 170), stepHz = shown.frequency_hz[1];
  const size = Math.ceil(1 / (scale * stepHz));
  const rows = shown.spectra.map((row) => pooled(amplitudesOf(row, unit), size));
  const top = Math.max(...rows.map((row) => Math.max(...row))) || 1;
  const families = familiesOf(shown), every = Math.ceil(rows.length / TIME_LABELS);
  const ticks = rows.map((_, index) => index).filter((index) => (rows.length - 1 - index) % every === 0);
  const times = shown.spectra.map((row) => wallClock(row.measured_at));
  const traces = (controls.view.value === "map" ? mapTraces : waterfallTraces)(
    rows[0].map((_, run) => (run * size + (size - 1) / 2) * stepHz * factor), rows, top,
    `%{x:,.2f}: %{customdata:.3g} ${asText(shown.unit ?? "")} RMS<extra></extra>`,
  );
  caption.textContent = [
    `${rows.length} of the kept recordings, the newest on top, at times in ${zoneOf(shown.spectra.at(-1).measured_at)}.`,
    shown.kind === "envelope" && `All are demodulated from ${number(shown.band_low_hz)} to ${number(shown.band_high_hz)} Hz.`,
    shown.left_out && `${shown.left_out} more cannot be compared, for their unit or sample rate.`,
    "A row leads to its report.",
  ].filter(Boolean).join(" ");
  await plot(area, traces, {
    xaxis: axis(AXIS_TITLES[unit], { range: range.map((hz) => hz * factor), showgrid: false }),
    yaxis: axis("", {
      fixedrange: true, showgrid: false, autorange: true, tickvals: ticks,
      ticktext: ticks.map((index) => `${times[index].slice(0, 10)}<br>${times[index].slice(11, 16)}`),
    }),
    ...drawMarks(families, [], { range, perHz: factor, pxPerHz: scale }),
    margin: { t: 8 + ROW_HEIGHT_PX * families.length }, hovermode: "closest",
  });
  if (!first) return;
  onZoom(area, (to) => {
    zoomed = to && to.map((x) => x / perHz(shown, controls.unit.value));
    draw();
  });
  area.on("plotly_click", ({ points: [point] }) => {
    const row = shown.spectra[point.data.type === "heatmap" ? point.y : point.curveNumber];
    location.assign(`${form.dataset.jobs}/${row.job_id}`);
  });
}

form.addEventListener("submit", (event) => event.preventDefault());
form.addEventListener("change", ({ target }) => (["kind", "max_hz"].includes(target.name) ? load() : draw()));
// Forty recordings are read for this, so it waits until somebody scrolls near.
new IntersectionObserver((entries, observer) => {
  if (!entries.some((entry) => entry.isIntersecting)) return;
  observer.disconnect();
  load();
}, { rootMargin: "400px" }).observe(form);
