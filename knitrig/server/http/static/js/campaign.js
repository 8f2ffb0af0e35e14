// A campaign's progress and trends, and the way to go on with one that was cut short.

import { command, get, whyNot } from "./api.js";
import { $, allow, h, paint } from "./dom.js";
import { labels } from "./frame.js";
import { colour, draw } from "./plotting.js";
import { Slices } from "./slices.js";
import { choose, currentTab, inTab, render, show } from "./store.js";
import { known, language, named, number, quantity, t, unit } from "./words.js";

const OWN_COLUMNS = ["cycle", "block", "passed"];
const LEAST_PAUSE = 1000;
const plot = $("#trend-plot"), column = $("#trend");
/** The campaign on show: its record, its counts, and each figure's trend. */
let shown = null;
let loadedFor, next = 0, drawnAs;

column.onchange = () => choose("trend", column.value);
$("#resume").onclick = () => command("test", { test: shown.test, resume: shown.record, ...labels() });

/** It may be from before the program was started. */
async function newestRecord(test, { rig_name: rig, mode }) {
  const { runs } = await get(`runs?${new URLSearchParams({ search: test, limit: 50 })}`);
  return runs.find((run) => run.test === test && run.rig_name === rig && run.mode === mode)?.record;
}

async function load(test, status) {
  const record = (status.run?.test === test && status.run.cycles && status.run.record) || (await newestRecord(test, status));
  if (!record) return null;
  const before = shown?.record === record ? shown : { done: 0, trends: {} };
  const { rows, units, ...counts } = await get(`runs/${encodeURIComponent(record)}/cycles?after=${before.done}`);
  for (const name of Object.keys(units).filter((each) => !OWN_COLUMNS.includes(each))) {
    const trend = (before.trends[name] ??= new Slices(counts.planned));
    for (const row of rows) if (row[name] !== null) trend.add(row.cycle, row[name]);
  }
  return { test, record, units, trends: before.trends, ...counts };
}

/** The server reads the whole table each time, so a long campaign is asked after less often. */
async function refresh(test, status, facts) {
  const began = performance.now();
  next = Infinity;
  try {
    [shown, loadedFor] = [await load(test, status), facts];
  } catch { /* It is asked for again. */ }
  next = performance.now() + Math.min(60000, Math.max(LEAST_PAUSE, 10 * (performance.now() - began)));
  render();
}

function titleOf(name) {
  const [, input, figure] = name.match(/^(.+)_(max|min|mean)$/) ?? [];
  if (input) return `${named("input", input)}, ${t(`figure.${figure}`)}`;
  return known(`figure.${name}`) ? t(`figure.${name}`) : name;
}

function duration(seconds) {
  if (seconds < 90) return quantity(Math.ceil(seconds), "s");
  return seconds < 5400 ? `${number(seconds / 60, 0)}\u00a0${t("unit.min")}` : `${number(seconds / 3600, 1)}\u00a0${t("unit.h")}`;
}

function progress({ done, planned, first_failed: failed }, left) {
  return [
    h("p", {}, h("strong", {}, t("campaign.done", { done, planned })), left > 0 && ` · ${t("campaign.left", { time: duration(left) })}`),
    h("progress", { max: planned, value: done, "aria-label": t("campaign.title") }),
    failed && h("p", { class: "bad" }, `✕ ${t("campaign.failed", { cycle: failed })}`),
  ];
}

function redraw({ trends, units, done, first_failed: failed }, name) {
  const { x, y } = trends[name].line(), { factor, label } = unit(units[name], Math.max(...y.map(Math.abs)));
  const values = y.map((value) => value * factor), [low, high] = [Math.min(...values), Math.max(...values)];
  const room = 0.1 * (high - low) || 0.01 * Math.abs(high) || 1;
  draw(plot, {
    margin: { l: 5.4, r: 1.4, t: 0.5, b: 1.7 },
    time: { range: [1, Math.max(done, 3)], whole: true },
    panels: [{ title: [label], range: y.length ? [low - room, high + room] : [0, 1], traces: [{ x, y: values, colour: colour("ink"), width: 2 }] }],
    marks: failed ? [{ at: failed, label: "✕" }] : [],
  });
}

show(function campaign({ status, about, link }) {
  if (!status || currentTab() !== "bench") return;
  const { run } = status, test = about.tests.find(({ name, cycles }) => cycles && name === $("#tests").value)?.name;
  const live = test && run?.test === test && !run.verdict && run.cycles;
  const facts = JSON.stringify([test, run && run.test === test && [run.record, run.verdict, run.cycles?.done]]);
  if (test && link === "live" && facts !== loadedFor && performance.now() >= next) refresh(test, status, facts);
  const kept = test && shown?.test === test && shown.planned > 0 && (!live || shown.record === run.record) ? shown : null;
  $("#campaign").hidden = !live && !kept;
  if (!live && !kept) return;
  const counts = live || kept;
  paint($("#cycles"), [counts.done, counts.planned, counts.first_failed, Boolean(live)], () => progress(counts, live?.time_left));
  $("#resuming").hidden = Boolean(live) || facts !== loadedFor || kept.done >= kept.planned;
  allow($("#resume"), whyNot("test"), t("campaign.goes_on", { cycle: counts.done + 1 }));
  const names = kept?.done > 1 ? Object.keys(kept.trends) : [];
  const name = [inTab.get("trend"), "torque_max", ...names].find((each) => names.includes(each));
  column.hidden = plot.hidden = !name;
  paint(column, names, () => names.map((value) => h("option", { value, selected: value === name }, titleOf(value))));
  const as = JSON.stringify([kept?.record, kept?.done, name, language(), plot.clientWidth, plot.clientHeight]);
  if (name && as !== drawnAs) redraw(kept, name);
  drawnAs = as;
});
