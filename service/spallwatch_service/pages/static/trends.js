// A point's trends as interactive plots, in place of the static ones. A mark leads to its report.
//
// An element with `data-trends` names their address. Each `data-trend` inside it is a plot's place,
// and gives the trend's name or its index.

import { COLOURS, asText, axis, onZoom, plot, upright, withUnit } from "./plots.js";
import { call } from "./service.js";
import { wallClock, zoneOf } from "./times.js";

// The shapes of the badges, so that colour only repeats them.
const MARKS = {
  healthy: { symbol: "circle", color: COLOURS.green, size: 6 },
  suspect: { symbol: "diamond", color: COLOURS.amber, size: 8 },
  damaged: { symbol: "triangle-up", color: COLOURS.red, size: 9 },
  inconclusive: { symbol: "square-open", color: COLOURS.muted, size: 6 },
};
const ZONE_COLOURS = { A: "#e5f5ec", B: "#f4f9e6", C: "#ffeadb", D: "#fbdcd9" };
const TICK_WIDTH_PX = 80;
const MANY_READINGS = 300;
// Beyond this growth over the baseline, a linear axis would hide where it began.
const LOG_FROM_GROWTH = 20;

const timesOf = (readings) => readings.map((reading) => wallClock(reading.measured_at));

function tracesOf({ readings, unit }) {
  const x = timesOf(readings);
  const quiet = { x, mode: "lines", hoverinfo: "skip" };
  const traces = [{ ...quiet, y: readings.map(({ value }) => value), line: { color: COLOURS.grey, width: 1 }, showlegend: false }];
  if (readings.some(({ baseline }) => baseline)) {
    const line = { color: COLOURS.blue, width: 1.5, dash: "dash", shape: "hvh" };
    traces.push({ ...quiet, name: "Baseline", y: readings.map(({ baseline }) => baseline), line });
  }
  for (const [verdict, marker] of Object.entries(MARKS)) {
    const some = readings.filter((reading) => reading.verdict === verdict);
    if (!some.length) continue;
    traces.push({
      name: verdict[0].toUpperCase() + verdict.slice(1), mode: "markers", cliponaxis: false,
      marker: { ...marker, size: marker.size * (readings.length > MANY_READINGS ? 0.6 : 1) },
      x: timesOf(some), y: some.map(({ value }) => value), customdata: some.map(({ job_id }) => job_id),
      text: some.map(({ value, baseline }) => (baseline ? `<br>${(value / baseline).toFixed(1)} times the baseline` : "")),
      hovertemplate: `%{x|%Y-%m-%d %H:%M}, ${verdict}<br>%{y:.3g} ${asText(unit ?? "")}%{text}<extra></extra>`,
    });
  }
  return traces;
}

// `scale` is the trend of this kind that reaches highest, and gives the axis to them all.
function layoutOf(trend, scale, repairedAt, area) {
  const compact = area.classList.contains("short");
  const zones = trend.zone_limits.join() === scale.zone_limits.join() ? scale.zones : trend.zones;
  const shapes = zones.map(([name, y0, y1]) => ({
    type: "rect", xref: "paper", x0: 0, x1: 1, y0, y1, layer: "below", fillcolor: ZONE_COLOURS[name], line: { width: 0 },
  }));
  const annotations = zones.map(([text, low, high]) => ({
    text, xref: "paper", x: 1, xanchor: "left", y: (low + high) / 2, showarrow: false,
  }));
  const last = trend.readings.at(-1).measured_at;
  if (repairedAt && new Date(repairedAt) > new Date(trend.readings[0].measured_at)) {
    shapes.push(upright(wallClock(repairedAt), COLOURS.ink, { dash: "dash" }));
    annotations.push({ text: "Repair", x: wallClock(repairedAt), xanchor: "right", yref: "paper", y: 1, showarrow: false });
  }
  const title = withUnit(trend.name, trend.unit);
  const lowest = Math.min(...scale.readings.map(({ baseline }) => baseline || Infinity));
  const range = scale.top > LOG_FROM_GROWTH * lowest
    ? { type: "log", dtick: 1, range: [Math.log10(lowest / 4), Math.log10(1.3 * scale.top)] }
    : { range: [0, scale.top] };
  return {
    xaxis: axis(compact ? "" : `Measured (${zoneOf(last)})`, { type: "date", showgrid: false, nticks: Math.floor(area.clientWidth / TICK_WIDTH_PX), tickangle: 0 }),
    yaxis: axis(compact ? "" : title, { ...range, fixedrange: true, showgrid: !zones.length }),
    title: compact ? { text: title, x: 0, xref: "container", y: 0.97, font: { size: 12 } } : undefined,
    shapes, annotations, hovermode: "closest", showlegend: !compact,
    legend: { orientation: "h", x: 1, xanchor: "right", y: 1, yanchor: "bottom", itemclick: false, itemdoubleclick: false },
    margin: { t: 26, r: 20, ...(compact && { l: 30, b: 24 }) },
  };
}

// A point whose trends cannot be fetched keeps its static plots.
async function placesIn(group) {
  const { trends, repaired_at: repairedAt } = await call(group.dataset.trends).catch(() => ({ trends: [] }));
  return [...group.querySelectorAll("[data-trend]")].flatMap((area) => {
    const trend = trends.find(({ name }) => name === area.dataset.trend) ?? trends[area.dataset.trend];
    return trend ? [{ area, trend, repairedAt, jobs: group.dataset.jobs }] : [];
  });
}

const places = (await Promise.all([...document.querySelectorAll("[data-trends]")].map(placesIn))).flat();
for (const { area, trend, repairedAt, jobs } of places) {
  const alike = places.map((place) => place.trend).filter(({ name, unit }) => name === trend.name && unit === trend.unit);
  const scale = alike.reduce((highest, each) => (each.top > highest.top ? each : highest));
  area.replaceChildren();
  await plot(area, tracesOf(trend), layoutOf(trend, scale, repairedAt, area));
  area.on("plotly_click", ({ points: [point] }) => location.assign(`${jobs}/${point.customdata}`));
  area.on("plotly_hover", () => area.classList.add("linked"));
  area.on("plotly_unhover", () => area.classList.remove("linked"));
  // All the trends show one span. `update` tells no listener of a new range, so this does not echo.
  onZoom(area, (range) => {
    const change = range ? { "xaxis.range": range } : { "xaxis.autorange": true };
    for (const other of places) if (other.area !== area && other.area.on) Plotly.update(other.area, {}, change);
  });
}
