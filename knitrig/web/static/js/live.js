// Torque and speed as they come, with the phases shaded and the limits drawn.

import { $, choice } from "./dom.js";
import { KEPT_SECONDS } from "./feed.js";
import { axis, axisTitle, colour, draw, plotlyReady, rem } from "./plotting.js";
import { choose, currentTab, inTab, render, show } from "./store.js";
import { language, named, quantity, t, unit } from "./words.js";

const SLICES = 600;
const SHADES = { start: "#dfe3e8", run: "#f3f5f7", stop: "#dfe3e8" };
const plot = $("#live-plot");
let next = 0, drawnAs, wasLive = false;

/** The lowest and highest sample of each slice. Slices keep to the clock, or the line would shimmer. */
function thinned(frames, name, width) {
  const points = [];
  let slice, low, high, last;
  const flush = () => {
    if (low) points.push(...(low === high ? [low] : low[0] < high[0] ? [low, high] : [high, low]));
    slice = low = high = undefined;
  };
  for (const frame of frames) {
    const { times = [], values } = frame.inputs[name] ?? {};
    times.forEach((time, index) => {
      const point = [time, values[index]];
      const broken = (frame.gap && index === 0) || time - last > 2;
      if (broken || Math.floor(time / width) !== slice) flush();
      if (broken) points.push([time, null]);
      [slice, last] = [Math.floor(time / width), time];
      if (!low || point[1] < low[1]) low = point;
      if (!high || point[1] > high[1]) high = point;
    });
  }
  flush();
  return points;
}

function phases(frames, now) {
  const found = frames[0]?.phase ? [{ phase: frames[0].phase, from: frames[0].time - 1, to: now }] : [];
  for (const { time, kind, data } of frames.flatMap((frame) => frame.events)) {
    if (kind !== "phase") continue;
    if (data.edge === "begin") found.push({ phase: data.phase, from: time, to: now });
    else if (found.length) found.at(-1).to = time;
  }
  return found;
}

function markings(frames, status, span) {
  const shapes = [], annotations = [], now = status.time;
  const across = { yref: "paper", y0: 0, y1: 1 };
  for (const { phase, from, to } of phases(frames, now)) {
    const x0 = Math.max(from - now, -span), x1 = to - now;
    shapes.push({ type: "rect", x0, x1, ...across, fillcolor: SHADES[phase], line: { width: 0 }, layer: "below" });
    if (((x1 - x0) / span) * plot.clientWidth > 36) annotations.push({ x: (x0 + x1) / 2, y: 1, yref: "paper", yanchor: "bottom", text: named("phase", phase), showarrow: false });
  }
  for (const { time } of status.trips.filter((trip) => trip.time > now - span)) {
    shapes.push({ type: "line", x0: time - now, x1: time - now, ...across, line: { color: colour("alarm"), width: 2 } });
    annotations.push({ x: time - now, y: 0.5, yref: "paper", xanchor: "right", text: t("live.trip"), showarrow: false, font: { color: colour("alarm") } });
  }
  return { shapes, annotations };
}

function redraw({ status, frames }, span) {
  const shown = frames.filter((frame) => frame.time >= status.time - span);
  const layout = { ...markings(shown, status, span), margin: { l: 5.8, r: 1, t: 1.6, b: 1.9 } };
  const names = ["torque", "speed"].filter((name) => status.inputs[name]);
  const traces = names.map((name, row) => {
    const { unit: si, limit } = status.inputs[name], { factor } = unit(si);
    const points = thinned(shown, name, span / SLICES);
    const y = points.map(([, value]) => value && value * factor), yaxis = row ? "y2" : "y";
    const top = Math.max(...y, (limit ?? 0) * factor, name === "speed" ? 100 : 1), bottom = Math.min(...y, 0);
    const domain = names.length === 1 ? [0, 1] : row ? [0, 0.47] : [0.53, 1];
    layout[row ? "yaxis2" : "yaxis"] = axis({ domain, range: [bottom - 0.06 * top, 1.25 * top], nticks: 5 });
    // An axis's own title moves with the width of its numbers, so the two would not line up.
    const beside = { xref: "paper", x: 0, xanchor: "center", xshift: -4.4 * rem(), yref: "paper", yanchor: "middle", textangle: -90, showarrow: false };
    layout.annotations.push({ ...beside, y: (domain[0] + domain[1]) / 2, text: axisTitle(name, si), font: { color: colour("ink") } });
    const above = { xref: "paper", x: 0, yref: yaxis, yanchor: "bottom", borderpad: 0, showarrow: false };
    if (limit) layout.annotations.push({ ...above, y: limit * factor, text: t("limit", { limit: quantity(limit, si) }) });
    for (const level of limit ? [limit * factor, -limit * factor] : []) {
      layout.shapes.push({ type: "line", xref: "paper", x0: 0, x1: 1, yref: yaxis, y0: level, y1: level, line: { color: colour("quiet"), width: 1.5, dash: "dash" } });
    }
    return { x: points.map(([time]) => time - status.time), y, yaxis, line: { color: colour("ink"), width: 2 } };
  });
  layout.xaxis = axis({ range: [-span, 0], anchor: names.length > 1 ? "y2" : "y", ticksuffix: ` ${t("unit.s")}`, zeroline: false, showgrid: false, nticks: 7 });
  draw(plot, traces, layout);
}

show(function live(store) {
  const span = Number(inTab.get("span") ?? 30);
  const spans = [[10, quantity(10, "s")], [30, quantity(30, "s")], [KEPT_SECONDS, `${KEPT_SECONDS / 60} ${t("unit.min")}`]];
  choice($("#spans"), spans, span, (chosen) => choose("span", chosen));
  if (!store.status || currentTab() !== "bench" || document.hidden || !plotlyReady()) return;
  const greying = wasLive && store.link !== "live";
  wasLive = store.link === "live";
  // The last samples are drawn a moment later, or the grey would wait for them.
  if (greying) return void setTimeout(render, 200);
  const began = performance.now(), as = `${span} ${language()} ${store.link}`;
  if (began < next && as === drawnAs) return;
  redraw(store, span);
  // Drawing gets a fifth of the time at most, so that a slow tablet still answers a touch.
  [next, drawnAs] = [began + Math.max(180, Math.min(2000, 5 * (performance.now() - began))), as];
});
