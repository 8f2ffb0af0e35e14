// Torque and speed as they come, with the phases shaded and the limits drawn.

import { $, choice } from "./dom.js";
import { KEPT_SECONDS } from "./feed.js";
import { colour, draw } from "./plotting.js";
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

function panel(frames, status, name, span) {
  const { unit: si, limit } = status.inputs[name], { factor, label } = unit(si);
  const points = thinned(frames, name, span / SLICES);
  const x = points.map(([time]) => time - status.time), y = points.map(([, value]) => value && value * factor);
  const top = Math.max(...y, (limit ?? 0) * factor, name === "speed" ? 100 : 1), bottom = Math.min(...y, 0);
  return {
    title: [named("input", name), label],
    range: [bottom - 0.06 * top, 1.25 * top],
    levels: limit ? [{ at: limit * factor, label: t("limit", { limit: quantity(limit, si) }) }, { at: -limit * factor }] : [],
    traces: [{ x, y, colour: colour("ink"), width: 2 }],
  };
}

function redraw({ status, frames }, span) {
  const now = status.time, shown = frames.filter((frame) => frame.time >= now - span);
  draw(plot, {
    margin: { l: 5.8, r: 1, t: 1.6, b: 1.9 },
    time: { range: [-span, 0], suffix: ` ${t("unit.s")}` },
    panels: ["torque", "speed"].filter((name) => status.inputs[name]).map((name) => panel(shown, status, name, span)),
    bands: phases(shown, now).map(({ phase, from, to }) => (
      { from: Math.max(from - now, -span), to: to - now, shade: SHADES[phase], label: named("phase", phase) })),
    marks: status.trips.filter(({ time }) => time > now - span).map(({ time }) => ({ at: time - now, label: t("live.trip") })),
  });
}

show(function live(store) {
  const span = Number(inTab.get("span") ?? 30);
  const spans = [[10, quantity(10, "s")], [30, quantity(30, "s")], [KEPT_SECONDS, `${KEPT_SECONDS / 60} ${t("unit.min")}`]];
  choice($("#spans"), spans, span, (chosen) => choose("span", chosen));
  if (!store.status || currentTab() !== "bench" || document.hidden) return;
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
