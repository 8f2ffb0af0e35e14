// The last start, held beside the one before.

import { $, choice, h, paint } from "./dom.js";
import { colour, draw } from "./plotting.js";
import { choose, currentTab, inTab, show, store } from "./store.js";
import { language, moment, named, quantity, t, unit } from "./words.js";

const plot = $("#starts-plot");
let drawnAs;

function key({ time, duration, peak_torque: peak, settings }, index) {
  const mode = settings["start.mode"];
  // An outside controller has settings of its own, which are not known here.
  const how = store.status.outside ? t("outside.title") : mode === "two-section" ? quantity(settings["start.delay"], "ms") : named("choice", mode);
  return h("p", {}, h("i"),
    h("strong", {}, peak === null ? quantity(duration, "s") : t("starts.peak", { peak: quantity(peak, "N*m") })),
    h("span", { class: "quiet" }, `${t(index ? "starts.before" : "starts.last")}, ${moment(time)}, ${how}`));
}

function redraw(starts, name, si, whole) {
  const { factor, label } = unit(si);
  const pens = [{ colour: colour("ink"), width: 2 }, { colour: "#7d8794", width: 2.5, dash: "3 3" }];
  const traces = starts.map(({ inputs }, index) => (
    { x: inputs[name]?.times ?? [], y: inputs[name]?.values.map((value) => value * factor) ?? [], ...pens[index] }));
  const longest = Math.max(...starts.map((start) => start.duration));
  const values = traces.flatMap((trace) => trace.y);
  const [low, high] = [Math.min, Math.max].map((further) => values.reduce((a, b) => further(a, b), 0));
  draw(plot, {
    margin: { l: 4.4, r: 1.4, t: 0.5, b: 1.7 },
    time: { range: [0, whole ? longest : Math.min(longest, 0.6)], suffix: ` ${t("unit.s")}` },
    panels: [{ range: [1.06 * low, 1.06 * high || 1], suffix: ` ${label}`, traces: traces.reverse() }],
  });
}

show(function held({ status, starts }) {
  const view = inTab.get("start-span") ?? "close";
  const views = ["close", "whole"].map((name) => [name, t(`starts.${name}`)]);
  choice($("#start-spans"), views, view, (chosen) => choose("start-span", chosen));
  const times = starts.map((start) => start.time);
  paint($("#starts-key"), times, () => (starts.length ? starts.map(key) : h("p", { class: "quiet" }, t("starts.none"))));
  const name = ["torque", "speed"].find((each) => status?.inputs[each]);
  $("#starts-card").hidden = Boolean(status) && !name;
  plot.hidden = !starts.length || !name;
  if (plot.hidden || currentTab() !== "bench") return;
  const as = JSON.stringify([times, view, language(), plot.clientWidth, plot.clientHeight]);
  if (as !== drawnAs) redraw(starts, name, status.inputs[name].unit, view === "whole");
  drawnAs = as;
});
