// What fit and tune make of a recorded start. Nothing changes until Apply is pressed.

import { command, explain, get, whyNot } from "./api.js";
import { $, allow, h, paint, table, write } from "./dom.js";
import { labels } from "./frame.js";
import { worded } from "./phrases.js";
import { notify, render, show, store } from "./store.js";
import { named, number, quantity, t } from "./words.js";

let shown = null;
/** The record that is being fitted. It takes long, so reports and exports do not wait for it. */
export let fitting = null;

export async function tune(record) {
  if (fitting) return;
  fitting = record;
  render();
  try {
    const proposal = await get(`runs/${encodeURIComponent(record)}/tune`, { method: "POST" });
    shown = { record, proposal, opened: Date.now(), settings: JSON.stringify(store.status.settings) };
  } catch (error) {
    notify(() => explain(error));
  }
  fitting = null;
  render();
  if (shown?.record === record) $("#tuning").scrollIntoView();
}

$("#tuning-close").onclick = () => {
  shown = null;
  render();
};
$("#tuning-apply").onclick = () => command("set", { settings: shown.proposal.changes, operator: labels().operator });

function estimate({ path, unit, guess, status, value, low, high }) {
  const [, , part, ...key] = path.split(".");
  // As many decimals as tell the ends of the interval apart.
  const step = high - low || Math.abs(guess) / 10 || 1;
  const text = (each) => number(each, Math.min(Math.max(1 - Math.floor(Math.log10(step)), 0), 12));
  const fitted = status === "fitted";
  return h("tr", { "data-path": path },
    h("td", {}, `${named("plant", key.join("."))} (${named("part", part)}), ${named("unit", unit)}`),
    h("td", {}, text(guess)),
    h("td", {}, fitted ? h("strong", {}, text(value)) : "–"),
    h("td", { class: !fitted && "odd" }, fitted ? t("settings.bounds", { min: text(low), max: text(high) }) : named("estimate", status)));
}

function start(name, { mode, delay, peak }) {
  return h("tr", { id: `tuning-${name}` },
    h("td", {}, t(`tuning.${name}`)),
    h("td", {}, named("choice", mode)),
    h("td", {}, delay === null ? "–" : `${number(delay * 1000, 1)}\u00a0${t("unit.ms")}`),
    h("td", {}, h("strong", {}, peak === null ? "–" : quantity(peak, "N*m"))));
}

function findings({ fits, estimates, warnings, warnings_detail = [], notes, notes_detail = [], present, proposed }, stale) {
  return [
    !fits && h("h2", { class: "bad" }, t("tuning.misfit")),
    ...warnings.map((text, n) => h("p", { class: "odd" }, worded(text, warnings_detail[n]))),
    table([t("tuning.value"), t("tuning.guess"), t("tuning.fitted"), t("tuning.interval")], estimates.map(estimate)),
    proposed && table(["", t("setting.start.mode"), t("setting.start.delay"), t("tuning.peak")],
      [start(stale ? "before" : "present", present), start("proposed", proposed)]),
    ...notes.map((text, n) => h("p", { class: "quiet" }, worded(text, notes_detail[n]))),
  ];
}

show(function tuning({ status }) {
  $("#fitting").hidden = !fitting;
  $("#tuning").hidden = !shown;
  if (!shown || !status) return;
  const { record, proposal, opened } = shown, changes = Object.entries(proposal.changes);
  write($("#tuning-record"), record);
  paint($("#overlay"), opened, () => h("img", { src: proposal.overlay, alt: t("tuning.overlay") }));
  const inForce = changes.every(([path, value]) => status.settings[path]?.value === value);
  const stale = JSON.stringify(status.settings) !== shown.settings;
  paint($("#findings"), [opened, stale], () => findings(proposal, stale));
  const why = !changes.length ? t("tuning.nothing") : inForce ? t("tuning.in_force") : whyNot("set");
  allow($("#tuning-apply"), why, t("settings.pending"));
});
