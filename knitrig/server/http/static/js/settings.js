// The start and stop settings, and the link for a wall display.

import { command, whyNot } from "./api.js";
import { $, all, allow, h, paint } from "./dom.js";
import { render, show, store } from "./store.js";
import { named, number, parse, t, unit } from "./words.js";

const SHORT = ["start.delay", "stop.lead"];
const DIGITS = 3;
/** What has been typed and not yet applied, by path. */
const edits = new Map();
let applied = false;

const unitOf = (path, setting) => unit(SHORT.includes(path) ? "ms" : setting.unit);

/** The typed value in SI, or NaN if it is no number within the bounds as they are shown. */
function valueOf(path) {
  const setting = store.status.settings[path], text = edits.get(path);
  if (setting.choices.length) return text;
  const { factor } = unitOf(path, setting), value = parse(text) / factor;
  const bounded = Math.min(Math.max(value, setting.min), setting.max);
  return Math.abs(bounded - value) * factor < 10 ** -DIGITS ? bounded : NaN;
}

function field([path, setting]) {
  const oninput = ({ target }) => {
    edits.set(path, target.value);
    applied = false;
    render();
  };
  if (setting.choices.length) {
    const chosen = edits.get(path) ?? setting.value;
    const options = setting.choices.map((value) => h("option", { value, selected: value === chosen }, named("choice", value)));
    return h("label", {}, named("setting", path), h("select", { name: path, oninput }, options));
  }
  const { label, factor } = unitOf(path, setting);
  const text = (value) => (value === null ? "" : number(value * factor, DIGITS, 0));
  return h("label", {}, `${named("setting", path)}, ${label}`,
    h("input", { name: path, inputmode: "decimal", autocomplete: "off", value: edits.get(path) ?? text(setting.value), oninput }),
    h("small", {}, t("settings.bounds", { min: text(setting.min), max: text(setting.max) })));
}

$("#settings-form").onsubmit = async (event) => {
  event.preventDefault();
  const settings = Object.fromEntries([...edits.keys()].map((path) => [path, valueOf(path)]));
  applied = await command("set", { settings });
  if (applied) edits.clear();
  render();
};
$("#wall-link").onfocus = ({ target }) => target.select();

show(function settings({ status, about }) {
  if (!status) return;
  for (const path of edits.keys()) if (!status.settings[path]) edits.delete(path);
  paint($("#fields"), status.settings, () => Object.entries(status.settings).map(field));
  const why = whyNot("set"), wrong = [...edits.keys()].filter((path) => Number.isNaN(valueOf(path)));
  for (const input of all("#fields [name]")) {
    input.disabled = Boolean(why);
    input.ariaInvalid = wrong.includes(input.name);
  }
  const unfit = wrong.length > 0 && t("settings.wrong", { name: named("setting", wrong[0]) });
  allow($("#apply"), why || unfit || (!edits.size && t(applied ? "settings.applied" : "settings.unchanged")), t("settings.pending"));
  const link = `${location.origin}${location.pathname}#token=${encodeURIComponent(about.view_token)}`;
  if ($("#wall-link").value !== link) $("#wall-link").value = link;
});
