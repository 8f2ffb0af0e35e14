// The start and stop settings, and the link for a wall display.

import { command, whyNot } from "./api.js";
import { $, all, allow, h, paint, paintIf } from "./dom.js";
import { labels } from "./frame.js";
import { render, show, store } from "./store.js";
import { moment, named, number, parse, t, unit, whyNoNumber } from "./words.js";

const SHORT = ["start.delay", "stop.lead"];
const DIGITS = 3;
/** What has been typed and not yet applied, by path: its `text`, and the value that it was typed `over`. */
const edits = new Map();
/** The values that Apply brought about, which are only called applied while they hold. */
let applied = null;

const settingAt = (path) => store.status.settings[path];
const ofPlugin = (path) => path.split(".").length > 2;
const isShort = (path) => SHORT.includes(path) || (ofPlugin(path) && settingAt(path).unit === "s" && settingAt(path).max <= 2);
const unitOf = (path) => unit(isShort(path) ? "ms" : settingAt(path).unit);
const figure = (path, value) => (value === null ? "" : number(value * unitOf(path).factor, DIGITS, 0));
const valuesIn = ({ settings }) => JSON.stringify(Object.values(settings).map(({ value }) => value));
const overtaken = (path) => edits.has(path) && edits.get(path).over !== settingAt(path).value;

function titleOf(path) {
  const [, mode, key] = path.split(".");
  return ofPlugin(path) ? `${named("choice", mode)} · ${named("part", key)}` : named("setting", path);
}

function inWords(path, value) {
  if (value === null) return "–";
  return settingAt(path).choices.length ? named("choice", value) : `${figure(path, value)}\u00a0${unitOf(path).label}`;
}

/** The chosen mode, if the setting has no effect in it. */
function unusedIn(path) {
  const modePath = `${path.split(".")[0]}.mode`, mode = edits.get(modePath)?.text ?? settingAt(modePath).value;
  return settingAt(path).unused_in.includes(mode) && mode;
}

const pending = () => [...edits.keys()].filter((path) => !unusedIn(path));

/** The typed value in SI, or NaN if it is no number within the bounds as they are shown. */
function valueOf(path) {
  const { choices, min, max } = settingAt(path), { text } = edits.get(path);
  if (choices.length) return text;
  const { factor } = unitOf(path), value = parse(text) / factor, bounded = Math.min(Math.max(value, min), max);
  return Math.abs(bounded - value) * factor < 10 ** -DIGITS ? bounded : NaN;
}

function field([path, { choices }]) {
  const oninput = ({ target }) => {
    edits.set(path, { over: settingAt(path).value, ...edits.get(path), text: target.value });
    render();
  };
  const control = choices.length
    ? h("select", { name: path, oninput }, choices.map((each) => h("option", { value: each }, named("choice", each))))
    : h("input", { name: path, inputmode: "decimal", autocomplete: "off", oninput });
  const title = [titleOf(path), !choices.length && unitOf(path).label].filter(Boolean).join(", ");
  return h("div", { "data-setting": path }, h("label", {}, title, control), h("div", { class: "remarks" }));
}

function clash(path) {
  const settle = (keep) => () => {
    if (keep) edits.get(path).over = settingAt(path).value;
    else edits.delete(path);
    render();
    $(`[name="${path}"]`).focus();
  };
  return h("div", { class: "clash", role: "alert" },
    h("p", { class: "odd" }, t("settings.overtaken", { value: inWords(path, settingAt(path).value) })),
    h("button", { type: "button", onclick: settle(false) }, t("settings.take_new")),
    h("button", { type: "button", onclick: settle(true) }, t("settings.keep_mine")));
}

function remarks(path) {
  const { choices, min, max, change, written } = settingAt(path), mode = unusedIn(path);
  const bounds = !choices.length && t("settings.bounds", { min: figure(path, min), max: figure(path, max) });
  // A page's name is a random number, so its address is told.
  const who = change && (change.by.startsWith("page-") ? t("settings.a_page", { address: change.via.split(" ")[1] }) : change.by);
  return [
    h("small", {}, mode ? t("settings.unused", { mode: named("choice", mode) }) : bounds),
    change && h("small", {}, t("settings.changed", { who, time: moment(change.time, true), value: inWords(path, written) })),
    change && change.written !== written && h("small", { class: "odd" }, t("settings.file_had", { value: inWords(path, change.written) })),
    !mode && overtaken(path) && clash(path),
  ];
}

function hindrance() {
  const wrong = pending().find((path) => Number.isNaN(valueOf(path))), behind = pending().find(overtaken);
  if (behind) return t("settings.settle", { name: titleOf(behind) });
  if (!wrong) return "";
  const name = titleOf(wrong), why = whyNoNumber(edits.get(wrong).text);
  return why ? `${name}: ${why}` : t("settings.wrong", { name });
}

const byPath = (paths, value) => Object.fromEntries(paths.map((path) => [path, value(path)]));

$("#settings-form").onsubmit = async (event) => {
  event.preventDefault();
  const paths = pending(), expected = byPath(paths, (path) => edits.get(path).over);
  const status = await command("set", { settings: byPath(paths, valueOf), expected, operator: labels().operator });
  if (status) edits.clear();
  applied = status && valuesIn(status);
  render();
};
$("#revert").onclick = async () => {
  if (await command("revert")) edits.clear();
  render();
};
$("#wall-link").onfocus = ({ target }) => target.select();

function confirmAll() {
  const paths = Object.keys(store.status.settings).filter((path) => settingAt(path).change), settings = byPath(paths, (path) => settingAt(path).value);
  command("set", { settings, expected: settings, operator: labels().operator });
}

show(function settings({ status, about }) {
  if (!status) return;
  $("#settings-form").hidden = Boolean(status.outside);
  for (const path of edits.keys()) if (!status.settings[path]) edits.delete(path);
  const entries = Object.entries(status.settings), why = whyNot("set");
  paint($("#fields"), entries.map(([path, { choices }]) => [path, choices]), () => entries.map(field));
  for (const control of all("#fields [name]")) {
    const path = control.name, { choices, value } = settingAt(path), edited = pending().includes(path);
    const text = edited ? edits.get(path).text : choices.length ? value : figure(path, value);
    if (control.value !== text) control.value = text;
    control.disabled = Boolean(why || unusedIn(path));
    control.ariaInvalid = edited && Number.isNaN(valueOf(path));
    paint($(`[data-setting="${path}"] .remarks`), [settingAt(path), unusedIn(path), overtaken(path)], () => remarks(path));
  }
  const idle = !pending().length && t(applied === valuesIn(status) ? "settings.applied" : "settings.unchanged");
  allow($("#apply"), why || hindrance() || idle, t("settings.pending"));
  const differs = entries.some(([, { change }]) => change) || status.keeping.set_aside;
  allow($("#revert"), why || (!differs && t("settings.as_written")));
  paintIf($("#confirming"), status.keeping.rig_changed && [why], () =>
    h("button", { type: "button", disabled: Boolean(why), onclick: confirmAll }, t("settings.confirm")));
  const link = `${location.origin}${location.pathname}#token=${encodeURIComponent(about.view_token)}`;
  if ($("#wall-link").value !== link) $("#wall-link").value = link;
});
