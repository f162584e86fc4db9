// The report's interactive spectra and waveform. The form's controls say what to show.

import { peakBetween, resolutionOf } from "./cursors.js";
import { RUNNING_SPEED, familiesOf } from "./marks.js";
import { number, onZoom, scaledRange } from "./plots.js";
import { call, element, say } from "./service.js";
import { drawSpectrum, perHz, pxPerHz, readCursor, spectrumTraces } from "./spectrum_plot.js";
import { drawWaveform, peakTime, readCursors } from "./waveform_plot.js";

const SNAP_PX = 8;
const form = document.getElementById("viewer");
const { jobs, job, found } = form.dataset;
const controls = form.elements;
const [area, readout, caption, refusal, markList] = [".plot", ".readout", ".caption", ".refusal", ".marks"].map(
  (selector) => form.querySelector(selector),
);
// Either `spectrum` or `waveform` is there. `range` is in Hz or seconds, or null for all of it.
const shown = { spectrum: null, overlay: null, waveform: null, traces: [], range: null, shaftHz: null, cursorsS: [] };
const hiddenMarks = new Set();
let loads = 0;

const decimal = (field) => Number(field.value.replace(",", "."));
const end = () => shown.waveform?.duration_s ?? shown.spectrum.frequency_hz.at(-1);
const range = () => shown.range ?? [0, end()];
const ready = () => shown.spectrum || shown.waveform;

async function load() {
  const kind = controls.kind.value, mine = ++loads;
  for (const part of form.querySelectorAll("[data-for]")) part.hidden = !part.dataset.for.split(" ").includes(kind);
  form.setAttribute("aria-busy", "true");
  const loaded = { spectrum: null, overlay: null, waveform: null };
  let problem = "";
  try {
    await (kind === "waveform" ? loadWaveform : loadSpectrum)(loaded, kind);
  } catch (error) {
    if (!error.detail) throw error;
    problem = loaded.spectrum ? `There is no overlay. ${error.detail}` : error.detail;
  }
  if (mine !== loads) return;
  Object.assign(shown, loaded);
  say(refusal, problem);
  if (shown.spectrum) adoptSpectrum(shown.spectrum);
  await draw();
  form.setAttribute("aria-busy", "false");
}

async function loadWaveform(loaded) {
  const query = { channel: controls.channel?.value, start_s: shown.range?.[0], end_s: shown.range?.[1] };
  loaded.waveform = await call(`${jobs}/${job}/waveform`, { query });
}

// The overlay is demodulated in the same band, or its amplitudes could not be compared.
async function loadSpectrum(loaded, kind) {
  const query = { kind, channel: controls.channel?.value, max_hz: controls.max_hz.value };
  const band = kind === "envelope" && { band_low_hz: controls.band_low_hz.value, band_high_hz: controls.band_high_hz.value };
  const spectrum = (loaded.spectrum = await call(`${jobs}/${job}/spectrum`, { query: { ...query, ...band } }));
  const [choice] = controls.overlay?.selectedOptions ?? [];
  if (!choice?.value) return;
  const { band_low_hz, band_high_hz } = spectrum;
  const alike = { ...query, band_low_hz, band_high_hz, max_hz: spectrum.frequency_hz.at(-1) };
  const overlay = await call(`${jobs}/${choice.value}/spectrum`, { query: alike });
  if (overlay.unit !== spectrum.unit) throw { detail: "That measurement is in another unit." };
  loaded.overlay = { ...overlay, name: choice.textContent };
}

function adoptSpectrum(spectrum) {
  shown.shaftHz = spectrum.shaft_hz;
  const orders = controls.unit.querySelector("[value=orders]");
  orders.disabled = !spectrum.shaft_hz || (shown.overlay !== null && !shown.overlay.shaft_hz);
  if (orders.disabled && orders.selected) controls.unit.value = "hz";
  if (spectrum.kind === "envelope") {
    for (const edge of ["band_low_hz", "band_high_hz"]) controls[edge].placeholder = Math.round(spectrum[edge]);
  }
  if (spectrum.shaft_hz) controls.spacing_hz.value ||= spectrum.shaft_hz.toFixed(3);
  markList.replaceChildren(...familiesOf(spectrum).map(markSwitch));
  shown.traces = spectrumTraces(spectrum, shown.overlay, controls.unit.value);
}

function markSwitch({ name, hz, colour }) {
  const box = element("input", { type: "checkbox", name: "mark", value: name, checked: !hiddenMarks.has(name) });
  box.style.accentColor = colour;
  const label = element("label");
  label.append(box, element("b", { textContent: name }), `${number(hz, 4)} Hz`);
  return label;
}

function cursor() {
  const hz = decimal(controls.cursor_hz);
  return hz > 0 && hz <= end() ? { hz, mode: controls.cursor.value, spacingHz: decimal(controls.spacing_hz) } : null;
}

async function draw() {
  area.hidden = readout.hidden = caption.hidden = !ready();
  if (!ready()) return;
  const first = !area.on;
  const phrases = await (shown.waveform ? showWaveform() : showSpectrum());
  readout.replaceChildren(...phrases.map((textContent) => element("span", { textContent })));
  if (!first) return;
  onZoom(area, (to) => zoom(to && to.map((x) => x / (shown.spectrum ? perHz(shown.spectrum, controls.unit.value) : 1))));
  area.on("plotly_click", ({ points: [point] }) => pick(point));
}

async function showSpectrum() {
  const { spectrum, overlay } = shown;
  const families = familiesOf(spectrum).filter(({ name }) => !hiddenMarks.has(name));
  const leading = spectrum.kind === "envelope" ? found : RUNNING_SPEED;
  const view = {
    spectrum, overlay, families, range: range(), cursor: cursor(), unit: controls.unit.value,
    log: controls.scale.value === "log", crossing: families.length > 2 ? [leading] : families.map(({ name }) => name),
  };
  controls.spacing_hz.closest("label").hidden = controls.cursor.value !== "sidebands";
  caption.textContent = [
    spectrum.kind === "envelope" && `Demodulated from ${number(spectrum.band_low_hz)} to ${number(spectrum.band_high_hz)} Hz.`,
    `Lines ${number(resolutionOf(spectrum), 2)} Hz apart, Hann window${spectrum.averages > 1 ? `, ${spectrum.averages} averages` : ""}.`,
    spectrum.order_tracked && "Order-tracked: every line stands at the mean speed.",
  ].filter(Boolean).join(" ");
  await drawSpectrum(area, shown.traces, view);
  return view.cursor ? readCursor(view) : ["Pick a peak to place the cursor."];
}

async function showWaveform() {
  caption.textContent = shown.waveform.thinned ? "The extremes of each short run. Zoom in for every sample." : "Every sample.";
  await drawWaveform(area, { ...shown, range: range() });
  return shown.cursorsS.length ? readCursors(shown.cursorsS, shown.shaftHz) : ["Pick two impacts to read their rate."];
}

function pick(point) {
  const reach = SNAP_PX / pxPerHz(area, range());
  if (shown.waveform) {
    shown.cursorsS = [...shown.cursorsS.slice(-1), peakTime(shown.waveform, point.x - reach, point.x + reach)];
  } else {
    const [hz] = point.customdata;
    controls.cursor_hz.value = peakBetween(shown.spectrum, hz - reach, hz + reach).toFixed(3);
  }
  draw();
}

// A waveform is fetched anew, since a shorter stretch comes in more detail.
function zoom(to) {
  shown.range = to && [Math.max(0, to[0]), Math.min(end(), to[1])];
  if (shown.range && shown.range[0] >= shown.range[1]) shown.range = null;
  if (shown.waveform) load();
  else draw();
}

form.addEventListener("click", ({ target }) => {
  const factor = target.closest("[data-zoom]")?.dataset.zoom;
  if (!factor || !ready()) return;
  const [low, high] = range();
  const at = shown.waveform ? shown.cursorsS.at(-1) : cursor()?.hz;
  // With no cursor, a spectrum keeps its left edge, as the low frequencies matter most.
  const centre = at ?? (shown.waveform ? (low + high) / 2 : low + ((high - low) * factor) / 2);
  zoom(factor === "all" ? null : scaledRange([low, high], factor, centre, end()));
});

// The arrow keys move the cursor by a tenth of a line, to lay its harmonics on the peaks.
for (const field of [area, controls.cursor_hz, controls.spacing_hz]) {
  field.addEventListener("keydown", (event) => {
    const step = (field === area ? { ArrowLeft: -1, ArrowRight: 1 } : { ArrowDown: -1, ArrowUp: 1 })[event.key];
    if (!step || !shown.spectrum) return;
    event.preventDefault();
    const moved = field === area ? controls.cursor_hz : field;
    moved.value = Math.max(0, (decimal(moved) || 0) + step * resolutionOf(shown.spectrum) * (event.shiftKey ? 1 : 0.1)).toFixed(3);
    draw();
  });
}

form.addEventListener("submit", (event) => event.preventDefault());
form.addEventListener("change", ({ target: { name, value, checked } }) => {
  if (name === "mark") hiddenMarks[checked ? "delete" : "add"](value);
  if (name === "kind" || name === "max_hz") shown.range = null;
  if (["kind", "channel", "max_hz", "overlay", "band_low_hz", "band_high_hz"].includes(name)) return load();
  if (name === "unit" && shown.spectrum) adoptSpectrum(shown.spectrum);
  draw();
});
addEventListener("resize", draw);
load();
