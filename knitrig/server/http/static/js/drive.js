// The state, the large readouts, and the other readings.

import { $, h, paint, write } from "./dom.js";
import { analog, feedbacks, switches, titleOf, unitOf } from "./inputs.js";
import { show } from "./store.js";
import { known, named, number, quantity, t } from "./words.js";

const LARGE = 2;
// Digits that change ten times a second cannot be read.
const READOUT_PERIOD = 0.25;
let readAt = 0;

function doing({ run, jog }) {
  if (jog) return t("doing.jog", { what: named("output", jog) });
  return run && !run.verdict && (run.test ? t("doing.test", { test: run.test }) : t("doing.by_hand"));
}

show(function state({ status, link }) {
  if (!status) return;
  const { state, injected } = status, live = link === "live";
  write($("#state"), live ? named("state", state) : t("state.unknown"));
  $("#state").className = live && state === "fault" ? "bad" : "";
  // It may stand still for many seconds and then start, which nobody must take for idle.
  const waiting = state === "unwinding" && t("doing.unwinding");
  const caution = waiting || (injected.length > 0 && t("doing.injected", { count: injected.length }));
  write($("#doing"), (live && (caution ? `⚠ ${caution}` : doing(status))) || "");
  $("#doing").className = caution ? "odd" : "";
});

function remark({ value, unit, limit, below, modelled }) {
  if (value === null) return `⚠ ${t("input.silent")}`;
  const limits = [below !== null && t("limit.below", { limit: quantity(below, unit) }), limit !== null && t("limit", { limit: quantity(limit, unit) })];
  return [!modelled && unit && t("input.stand_in"), ...limits].filter(Boolean).join(", ");
}

function reading(name, { value, unit }) {
  if (unit) return number(value * unitOf(name).factor, unitOf(name).digits);
  const key = [`switch.${name}`, feedbacks().includes(name) && "switch.feedback"].find((each) => known(`${each}.on`)) ?? "part";
  return t(`${key}.${value >= 0.5 ? "on" : "off"}`);
}

function fill(element, names, look) {
  paint(element, names, () => names.map((name) => h("div", { class: look, "data-input": name }, h("span"), h("strong"), h("small"))));
  return [...element.children];
}

show(function readings({ status, link }) {
  if (!status) return;
  const due = status.time === readAt || Math.abs(status.time - readAt) >= READOUT_PERIOD;
  if (due) readAt = status.time;
  const others = [...analog().slice(LARGE), ...switches(), ...feedbacks()];
  $("#readings-card").hidden = !others.length;
  for (const readout of [...fill($("#large"), analog().slice(0, LARGE), "readout"), ...fill($("#readings"), others, "reading")]) {
    const name = readout.dataset.input, input = status.inputs[name], [title, figure, small] = readout.children;
    const missing = input.value === null || link !== "live";
    if (due || missing) write(figure, missing ? "–" : reading(name, input));
    const open = ["estop", "guard"].includes(name) && input.value < 0.5;
    figure.className = open || status.warnings.some((each) => each.input === name) ? "odd" : "";
    write(title, titleOf(name));
    write(small, remark(input));
    small.className = input.value === null ? "odd" : "";
  }
});
