// The inputs as they come, with the phases shaded and the limits drawn.

import { $, choice, h, paint } from "./dom.js";
import { KEPT_SECONDS } from "./feed.js";
import { analog, unitOf } from "./inputs.js";
import { colour, draw } from "./plotting.js";
import { Slices } from "./slices.js";
import { choose, currentTab, inTab, render, show } from "./store.js";
import { language, named, quantity, t } from "./words.js";

const AT_FIRST = 4;
const SILENCE = 2;
const SHADES = { start: "#dfe3e8", run: "#f3f5f7", stop: "#dfe3e8" };
const plot = $("#live-plot");
let next = 0, drawnAs, wasLive = false, view;

/** What is in sight. It takes each frame once, so a drawing costs no more as the frames pile up. */
class View {
  lines = new Map();
  phases = [];
  #last = -1;

  constructor(frames, span) {
    Object.assign(this, { frames, span });
    if (frames[0]?.phase) this.phases.push({ phase: frames[0].phase, from: frames[0].time - 1, to: Infinity });
  }

  advance(now) {
    for (const frame of this.frames.slice(this.frames.findLastIndex(({ number }) => number <= this.#last) + 1)) this.#take(frame);
    for (const { slices } of this.lines.values()) slices.forget(now - this.span);
    this.phases = this.phases.filter(({ to }) => to > now - this.span);
  }

  #take({ number, inputs, events, gap }) {
    this.#last = number;
    for (const [name, { times, values }] of Object.entries(inputs)) {
      const line = this.lines.get(name) ?? this.lines.set(name, { slices: new Slices(this.span) }).get(name);
      times.forEach((time, index) => {
        if (values[index] === null) return;
        line.slices.add(time, values[index], (gap && index === 0) || time - line.time > SILENCE);
        line.time = time;
      });
    }
    for (const { time, data } of events.filter(({ kind }) => kind === "phase")) {
      if (data.edge === "begin") this.phases.push({ phase: data.phase, from: time, to: Infinity });
      else if (this.phases.length) this.phases.at(-1).to = time;
    }
  }
}

function panel(status, name) {
  const { unit: si, limit, below } = status.inputs[name], { factor, label, digits } = unitOf(name);
  const line = view.lines.get(name)?.slices.line() ?? { x: [], y: [] };
  const x = line.x.map((time) => time - status.time), y = line.y.map((value) => value && value * factor);
  // At least a hundred of the last digit, or at rest the sensor's noise would fill the plot.
  const marked = [...y, (limit ?? 0) * factor, (below ?? 0) * factor];
  const top = Math.max(...marked, 100 * 10 ** -digits), bottom = Math.min(...marked, 0);
  const level = (value, key) => ({ at: value * factor, label: t(key, { limit: quantity(value, si) }) });
  return {
    name: [named("input", name), label].filter(Boolean).join(", "),
    range: [bottom - 0.06 * top, top + 0.35 * (top - bottom)],
    levels: [...(limit === null ? [] : [level(limit, "limit"), { at: -limit * factor }]), ...(below === null ? [] : [level(below, "limit.below")])],
    traces: [{ x, y, colour: colour("ink"), width: 2 }],
  };
}

function redraw({ status, frames }, span, names) {
  const now = status.time;
  if (view?.frames !== frames || view.span !== span) view = new View(frames, span);
  view.advance(now);
  draw(plot, {
    margin: { l: 3.6, r: 1, t: 1.6, b: 1.9 },
    time: { range: [-span, 0], suffix: ` ${t("unit.s")}` },
    panels: names.map((name) => panel(status, name)),
    bands: view.phases.map(({ phase, from, to }) => (
      { from: Math.max(from - now, -span), to: Math.min(to - now, 0), shade: SHADES[phase], label: named("phase", phase) })),
    marks: status.trips.filter(({ time }) => time > now - span).map(({ time }) => ({ at: time - now, label: t("live.trip") })),
  });
}

/** The inputs to plot. A rig with many has a button for each. */
function plotted() {
  const offered = analog(), wished = JSON.parse(inTab.get("plotted") ?? "[]").filter((name) => offered.includes(name));
  const many = offered.length > AT_FIRST, names = many && wished.length ? offered.filter((name) => wished.includes(name)) : offered.slice(0, AT_FIRST);
  const flip = (name) => choose("plotted", JSON.stringify(offered.filter((each) => names.includes(each) !== (each === name))));
  paint($("#plotted"), [offered, names], () => many && offered.map((name) =>
    h("button", { "aria-pressed": String(names.includes(name)), onclick: () => flip(name) }, named("input", name))));
  plot.style.setProperty("--panels", names.length);
  $("#live-card").hidden = !names.length;
  return names;
}

show(function live(store) {
  const span = Number(inTab.get("span") ?? 30);
  const spans = [[10, quantity(10, "s")], [30, quantity(30, "s")], [KEPT_SECONDS, `${KEPT_SECONDS / 60} ${t("unit.min")}`]];
  choice($("#spans"), spans, span, (chosen) => choose("span", chosen));
  if (!store.status || currentTab() !== "bench" || document.hidden) return;
  const names = plotted(), greying = wasLive && store.link !== "live";
  wasLive = store.link === "live";
  // The last samples are drawn a moment later, or the grey would wait for them.
  if (greying) return void setTimeout(render, 200);
  const began = performance.now(), as = `${span} ${names} ${language()} ${store.link}`;
  if (began < next && as === drawnAs) return;
  redraw(store, span, names);
  // Drawing gets a fifth of the time at most, so that a slow tablet still answers a touch.
  [next, drawnAs] = [began + Math.max(180, Math.min(2000, 5 * (performance.now() - began))), as];
});
