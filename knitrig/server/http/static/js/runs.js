// Past runs, with their reports, comparisons, exports and tuning.

import { explain, request } from "./api.js";
import { $, allow, h, paint, paintIf, table, write } from "./dom.js";
import { worded } from "./phrases.js";
import { forget, listed } from "./run_list.js";
import { causeName, testName } from "./run_words.js";
import { choose, currentTab, notify, render, show, store } from "./store.js";
import { fitting, tune } from "./tuning.js";
import { language, measuredOn, moment, number, outcome, t, verdictTone, zoneName } from "./words.js";

const MOST_COMPARED = 6;
const LONGEST_REMARK = 100;
const SHEET = "spreadsheet";
/** The ticked runs, by record. */
const picked = new Map();
/** The addresses of the files that are being made. */
const making = new Set();
let paper = null, queue = Promise.resolve();

/** The buttons on a run's entry: the key of a label, what to do with its record, and the access needed. */
const ACTIONS = [
  ["runs.report", openReport],
  ["runs.export", exportRun],
  ["runs.tune", tune, "control"],
];

const path = (record) => `runs/${encodeURIComponent(record)}`;

/** One after another, so that a browser's few connections are never all taken. */
function make(address, use) {
  if (making.has(address)) return;
  making.add(address);
  render();
  queue = queue.then(() => request(address)).then(use).catch((error) => notify(() => explain(error))).then(() => {
    making.delete(address);
    render();
  });
}

function save(blob, name) {
  const href = URL.createObjectURL(blob);
  h("a", { href, download: name }).click();
  setTimeout(() => URL.revokeObjectURL(href), 60000);
}

/** Within the page, not in another tab, where Abort would be out of sight. */
function openPaper(address, name) {
  choose("tab", "runs");
  make(`${address}${address.includes("?") ? "&" : "?"}language=${language()}`, async (response) => {
    paper = { name, html: await response.text(), opened: Date.now() };
    render();
    $("#paper").scrollIntoView();
  });
}

export function openReport(record) {
  openPaper(`${path(record)}/report`, record.replace(/sqlite$/, "html"));
}

function exportRun(record) {
  const format = $("#format").value;
  // A spreadsheet that is set to Ukrainian expects decimal commas.
  const csv = format === "csv" ? `&units=true&decimal=${language() === "uk" ? "comma" : "point"}` : "";
  const [address, ending] = format === SHEET
    ? [`spreadsheet?language=${language()}`, `${language()}.csv`]
    : [`export?format=${format}${csv}`, format];
  make(`${path(record)}/${address}`, async (response) => save(await response.blob(), record.replace(/sqlite$/, ending)));
}

$("#compare").onclick = () => openPaper(`compare?${new URLSearchParams([...picked.keys()].sort().map((name) => ["record", name]))}`, "comparison.html");

const began = (run) => moment(Date.parse(run.started) / 1000, true) || run.record;

function tick(run, on) {
  if (on) picked.set(run.record, run);
  else picked.delete(run.record);
  render();
}

/** Each ticked run stays in sight, whatever the search or the page. */
function ticked() {
  const untick = (run) => {
    const name = `${began(run)} · ${testName(run.test)}`;
    return h("button", { "aria-label": t("runs.untick", { run: name }), onclick: () => tick(run, false) }, `${name} ✕`);
  };
  const clear = () => {
    picked.clear();
    render();
  };
  return [t("runs.ticked"), ...[...picked.values()].map(untick), h("button", { onclick: clear }, t("runs.untick_all"))];
}

const folded = (beginning, whole) => h("details", {}, h("summary", {}, h("small", {}, beginning)), h("small", { tabindex: 0 }, whole));

function remarks(run) {
  const notes = worded(run.notes, run.notes_detail);
  if (run.verdict === "unreadable") return folded(t("runs.why_unreadable"), notes);
  const late = run.failed.includes("timing") && t("runs.late");
  const text = [run.fault && causeName(run.fault), late, run.operator, run.serial, notes].filter(Boolean).join(" · ");
  const letters = [...text];
  return letters.length > LONGEST_REMARK ? folded(`${letters.slice(0, LONGEST_REMARK).join("")}…`, text) : h("small", {}, text);
}

function entry(run) {
  const { record, verdict } = run;
  const action = ([label, act]) => h("button", { disabled: act === tune && Boolean(fitting), "data-action": label, onclick: () => act(record) }, t(label));
  const offered = verdict === "unreadable" ? [] : ACTIONS.filter(([, , access]) => !access || access === store.about.access);
  const box = { type: "checkbox", checked: picked.has(record), disabled: verdict === "unreadable", "aria-label": t("runs.tick", { run: began(run) }) };
  return h("tr", { "data-record": record },
    h("td", {}, h("input", { ...box, onchange: ({ target }) => tick(run, target.checked) })),
    h("td", { class: "began" }, began(run)),
    h("td", { class: verdictTone(verdict) }, outcome(run.test, verdict)),
    h("td", { class: "words" }, h("p", {}, testName(run.test)), remarks(run)),
    h("td", {}, run.mode && t(`mode.${measuredOn(run.mode)}`).toLowerCase()),
    h("td", {}, run.duration !== null && `${number(run.duration, 1)} ${t("unit.s")}`),
    h("td", {}, h("div", { class: "actions" }, offered.map(action))));
}

function entries(runs) {
  const unseen = (key) => h("span", { class: "unseen" }, t(key));
  const headings = ["verdict", "test", "mode", "duration"].map((key) => t(`runs.${key}`));
  return table([unseen("runs.compare"), t("runs.started"), ...headings, unseen("runs.actions")], runs.map(entry));
}

function formats(offered, chosen) {
  const own = { [SHEET]: "runs.as_sheet", csv: "runs.as_si" };
  return [SHEET, ...offered].map((value) =>
    h("option", { value, selected: value === chosen }, t(own[value] ?? "runs.as", { format: `.${value}` })));
}

function sheet() {
  const close = () => {
    paper = null;
    render();
  };
  return [
    h("div", { class: "heading" },
      h("h2", {}, paper.name),
      h("button", { onclick: () => save(new Blob([paper.html]), paper.name) }, t("runs.download")),
      h("button", { onclick: close }, t("close"))),
    h("iframe", { sandbox: "", srcdoc: paper.html, title: paper.name }),
  ];
}

show(function runs({ status, about }) {
  write($("#zone"), about ? t("zone.note", { zone: zoneName() }) : "");
  if (currentTab() !== "runs") forget();
  if (currentTab() !== "runs" || !status) return;
  const found = listed(store), ticks = [...picked.keys()];
  paint($("#format"), about.formats, () => formats(about.formats, $("#format").value));
  const unfit = (picked.size < 2 || picked.size > MOST_COMPARED) && t("runs.pick", { most: MOST_COMPARED });
  allow($("#compare"), (making.size > 0 && t("runs.making")) || unfit);
  paintIf($("#ticked"), picked.size > 0 && ticks, ticked);
  paint($("#run-list"), [found, ticks, fitting, about.access, about.time_zone], () => found.length > 0 && entries(found));
  paintIf($("#paper"), paper?.opened, sheet);
});
