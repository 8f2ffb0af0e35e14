// Past runs, with their reports, comparisons, exports and tuning.

import { explain, request } from "./api.js";
import { $, allow, h, paint, paintIf, table, write } from "./dom.js";
import { forget, listed } from "./run_list.js";
import { causeName, outcome, testName } from "./run_words.js";
import { choose, currentTab, notify, render, show, store } from "./store.js";
import { showProposal } from "./tuning.js";
import { language, measuredOn, moment, number, t, verdictTone, zoneName } from "./words.js";

const MOST_COMPARED = 6;
const LONGEST_REMARK = 100;
const SHEET = "spreadsheet";
/** The ticked runs, by record. */
const picked = new Map();
/** The words for each kind of work under way. A fit takes minutes, and must not hold up a file. */
const doing = new Set();
const MAKING = "runs.making", TUNING = "runs.tuning";
let paper = null;

/** The buttons on a run's entry: the key of a label, what to do with its record, its kind of work, and the access needed. */
const ACTIONS = [
  ["runs.report", openReport, MAKING],
  ["runs.export", exportRun, MAKING],
  ["runs.tune", tune, TUNING, "control"],
];

const path = (record) => `runs/${encodeURIComponent(record)}`;

/** One of a kind at a time, so that a browser's few connections are never all taken. */
async function make(address, use, work = MAKING, options = {}) {
  if (doing.has(work)) return notify(() => t(work));
  doing.add(work);
  render();
  try {
    await use(await request(address, options));
  } catch (error) {
    notify(() => explain(error));
  }
  doing.delete(work);
  render();
}

function save(blob, name) {
  const href = URL.createObjectURL(blob);
  h("a", { href, download: name }).click();
  setTimeout(() => URL.revokeObjectURL(href), 60000);
}

/** Within the page, not in another tab, where Abort would be out of sight. */
function openPaper(address, name) {
  choose("tab", "runs");
  make(address, async (response) => {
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
  const decimal = format === "csv" && language() === "uk" ? "comma" : "point";
  make(`${path(record)}/export?format=${format}&decimal=${decimal}`,
    async (response) => save(await response.blob(), record.replace(/sqlite$/, format)));
}

function turnTo(newOffset) {
  offset = newOffset;
  render();
}

$("#search").oninput = () => turnTo(0);
$("#compare").onclick = () => openPaper(`compare?${new URLSearchParams([...picked].sort().map((name) => ["record", name]))}`, "comparison.html");

let loading = false;

async function load(query, facts) {
  [loading, askedFor] = [true, facts];
  try {
    list = await get(`runs?${query}`);
  } catch (error) {
    notify(() => explain(error));
  }
  loading = false;
  render();
}

function entry(run) {
  const { record, verdict } = run, byHand = run.test === "by hand";
  const pick = ({ target }) => {
    if (target.checked) picked.add(record);
    else picked.delete(record);
    render();
  };
  const action = ([label, act]) => h("button", { disabled: Boolean(act === tune ? fitting : making), "data-action": label, onclick: () => act(record) }, t(label));
  const offered = ACTIONS.filter(([, , access]) => !access || access === store.about.access);
  const remarks = [run.fault && describe(run.fault)[0], run.operator, run.serial, run.notes];
  return h("tr", {},
    h("td", {}, h("input", { type: "checkbox", checked: picked.has(record), onchange: pick, "aria-label": record })),
    h("td", {}, moment(Date.parse(run.started) / 1000, true) || record),
    h("td", { class: verdictTone(verdict) }, outcome(run.test, verdict)),
    h("td", { class: "words" }, h("p", {}, byHand ? t("doing.by_hand") : run.test), h("small", {}, remarks.filter(Boolean).join(" · "))),
    h("td", {}, run.mode && t(`mode.${measuredOn(run.mode)}`).toLowerCase()),
    h("td", {}, run.duration !== null && `${number(run.duration, 1)} ${t("unit.s")}`),
    h("td", {}, h("div", { class: "actions" }, offered.map(action))));
}

function entries() {
  if (!list.runs.length) return h("p", { class: "quiet" }, t("runs.none"));
  const headings = ["", ...["started", "verdict", "test", "mode", "duration"].map((key) => t(`runs.${key}`)), ""];
  return [
    table(headings, list.runs.map(entry)),
    offset > 0 && h("button", { onclick: () => turnTo(offset - PAGE) }, t("runs.newer")),
    " ",
    list.more && h("button", { onclick: () => turnTo(offset + PAGE) }, t("runs.older")),
  ];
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

show(function runs({ status, about, link }) {
  if (currentTab() !== "runs") askedFor = null;
  if (currentTab() !== "runs" || !status) return;
  const query = new URLSearchParams({ search: $("#search").value, offset, limit: PAGE });
  const facts = `${query} ${status.run?.record} ${status.run?.verdict}`;
  if (link === "live" && facts !== askedFor && !loading) load(query, facts);
  const chosen = $("#format").value;
  paint($("#format"), about.formats, () => about.formats.map((value) =>
    h("option", { value, selected: value === chosen }, t("runs.as", { format: `.${value}` }))));
  const unfit = (picked.size < 2 || picked.size > MOST_COMPARED) && t("runs.pick", { most: MOST_COMPARED });
  allow($("#compare"), making ? t(making) : unfit);
  paint($("#run-list"), [list, making, fitting, about.access], () => list && entries());
  paintIf($("#paper"), paper?.opened, sheet);
});
