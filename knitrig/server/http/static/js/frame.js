// The banner, the tabs, who has control, and the four buttons.

import { client, command, explain, whyNot } from "./api.js";
import { $, all, allow, h, paint, paintIf, write } from "./dom.js";
import { choose, currentTab, inBrowser, inTab, notify, render, show, store } from "./store.js";
import { measuredOn, named, speak, t } from "./words.js";

const labelFields = all("#labels input, #changer");
export const labels = () => Object.fromEntries(labelFields.map(({ name, value }) => [name, value]));

for (const field of labelFields) {
  field.value = inTab.get(field.name) ?? "";
  field.oninput = () => {
    inTab.set(field.name, field.value);
    for (const twin of labelFields) if (twin !== field && twin.name === field.name) twin.value = field.value;
  };
}
for (const button of all("[data-language]")) {
  button.onclick = () => {
    inBrowser.set("language", button.dataset.language);
    speak(button.dataset.language);
    render();
  };
}
for (const button of all("[data-tab]")) button.onclick = () => choose("tab", button.dataset.tab);
$("#reset").onclick = () => command("reset");
$("#start").onclick = () => command("start", labels());

show(function banner({ status, link }) {
  document.body.classList.toggle("stale", link !== "live");
  if (!status) return;
  const mode = measuredOn(status.mode);
  document.body.classList.toggle("simulated", mode === "simulated");
  document.body.classList.toggle("hardware", mode !== "simulated");
  write($("#mode"), t(`mode.${mode}`));
  write($("#mode-meaning"), t(`mode.${mode}.meaning`));
  write($("#name"), status.rig_name);
  const state = link === "live" ? named("state", status.state) : t("refusal.offline");
  const title = `${status.unconfirmed.length ? t("unconfirmed.action") : state} · ${status.rig_name}`;
  if (document.title !== title) document.title = title;
});

show(function tabs({ about }) {
  const absent = { faults: !about?.faults.length, benches: !about?.mqtt };
  if (about && absent[currentTab()]) inTab.set("tab", "bench");
  for (const button of all("[data-tab]")) {
    const name = button.dataset.tab;
    button.hidden = Boolean(absent[name]);
    button.ariaPressed = name === currentTab();
    $(`#${name}`).hidden = name !== currentTab();
  }
});

show(function buttons({ status, link }) {
  allow($("#start"), whyNot("start"));
  const onlyEnds = status?.outside && t("outside.only_ends");
  allow($("#stop"), whyNot("stop"), onlyEnds || "");
  const needless = link === "live" && !status.fault && t("reset.needless");
  allow($("#reset"), needless || whyNot("reset"), t("reset.meaning"));
  allow($("#abort"), whyNot("abort"), onlyEnds || t("abort.meaning"));
  $("#reset").classList.toggle("primary", Boolean(status?.fault));
  $("#stop").classList.toggle("primary", Boolean(status?.run && !status.run.verdict && !status.fault));
});

let held = false, releasing = false;

/** What letting go would bring about. A test runs on to its end. */
function costOfRelease({ run, auxiliaries, setpoints }) {
  if (run && !run.verdict) return !run.test && "control.would_stop";
  const astray = Object.values(auxiliaries).some(({ on, safe }) => on !== safe)
    || Object.values(setpoints).some(({ value, safe, min, max }) => Math.abs(value - safe) > 1e-3 * (max - min));
  return astray && "control.would_return";
}

/** In the page: a dialog of the browser's would put Stop and Abort out of reach. */
function askBeforeRelease() {
  if (!costOfRelease(store.status)) return release();
  releasing = true;
  render();
  $("#keep-control").focus();
}

function keepControl() {
  releasing = false;
  render();
  $("#control button")?.focus();
}

function release() {
  releasing = false;
  held = null; // on purpose, so it is no news
  command("release");
}

show(function control({ status, about }) {
  if (!status) return;
  const { holder } = status, mine = holder === client;
  const lapsed = held && !mine && !["closing", "offline"].includes(status.state);
  held = mine && held === null ? null : mine;
  if (lapsed) notify(() => t("control.lapsed"), true);
  const cost = releasing && mine && costOfRelease(status);
  releasing = Boolean(cost);
  paintIf($("#releasing"), cost, () => [
    h("div", {}, t(cost)),
    h("button", { id: "release-anyway", onclick: release }, t("control.release")),
    h("button", { id: "keep-control", class: "primary", onclick: keepControl }, t("control.keep")),
  ]);
  paint($("#control"), [holder, about.access], () => {
    if (mine) return [t("control.mine"), h("button", { onclick: askBeforeRelease }, t("control.release"))];
    if (holder) return explain({ code: "lease" });
    return t(about.access === "view" ? "refusal.read_only" : "control.free");
  });
});
