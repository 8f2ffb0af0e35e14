// Auxiliaries and setpoints, worked by hand.

import { command, whyNot } from "./api.js";
import { $, h, paint, write } from "./dom.js";
import { notify, show, store } from "./store.js";
import { named, number, parse, quantity, t, unit, whyNoNumber } from "./words.js";

const unitOf = ({ unit: si, min, max }) => unit(si, Math.max(-min, max));

function auxiliary(name) {
  const flip = () => command("output", { output: name, to: store.status.auxiliaries[name].on === false });
  return h("div", { class: "row" },
    h("span", {}, named("output", name)),
    h("button", { role: "switch", "aria-label": named("output", name), "data-auxiliary": name, onclick: flip }));
}

function setpoint([name, wiring]) {
  const { label, factor } = unitOf(wiring), title = [named("output", name), label].filter(Boolean).join(", ");
  const [min, max] = [wiring.min, wiring.max].map((value) => number(value * factor, 4, 0));
  const input = h("input", { inputmode: "decimal", autocomplete: "off", "aria-label": title, placeholder: `${min}–${max}` });
  async function onsubmit(event) {
    event.preventDefault();
    const typed = input.value, value = parse(typed) / factor, to = Math.min(Math.max(value, wiring.min), wiring.max);
    if (!(Math.abs(to - value) * factor < 1e-4)) notify(() => `${title}: ${whyNoNumber(typed) || t("number.bounds", { min, max })}`);
    else if (await command("output", { output: name, to })) input.value = "";
  }
  return h("form", { class: "row", "data-setpoint": name, onsubmit },
    h("span", {}, named("output", name)), h("strong"), input, h("small", {}, label),
    h("button", { "aria-label": `${t("outputs.set")}: ${title}` }, t("outputs.set")));
}

function held({ value, target, ...wiring }) {
  const shown = (each) => (each === null ? "?" : quantity(each, wiring.unit, Math.max(-wiring.min, wiring.max)));
  return target === null ? shown(value) : `${shown(value)} → ${shown(target)}`;
}

show(function outputs({ status, link }) {
  if (!status) return;
  const { auxiliaries, setpoints } = status, panel = $("#outputs"), why = whyNot("output");
  const wired = [Object.keys(auxiliaries), Object.entries(setpoints).map(([name, { unit, min, max }]) => [name, { unit, min, max }])];
  $("#outputs-card").hidden = !wired.flat().length;
  // What they hold is written in place, so that a ramp does not wipe what is being typed.
  paint(panel, wired, () => [...wired[0].map(auxiliary), ...wired[1].map(setpoint)]);
  for (const button of panel.querySelectorAll("[data-auxiliary]")) {
    const on = link === "live" ? auxiliaries[button.dataset.auxiliary].on : null;
    button.ariaChecked = Boolean(on);
    write(button, on === null ? "?" : t(on ? "part.on" : "part.off"));
  }
  for (const form of panel.querySelectorAll("form")) write(form.querySelector("strong"), link === "live" ? held(setpoints[form.dataset.setpoint]) : "–");
  for (const control of panel.querySelectorAll("button, input")) control.disabled = Boolean(why);
  write($("#outputs-why"), why || t("outputs.help"));
});
