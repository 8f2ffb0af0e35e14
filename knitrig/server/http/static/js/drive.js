// The large readouts, the drawing of the drive, and the health of its devices.

import { $, all, h, paint, table, write } from "./dom.js";
import { show } from "./store.js";
import { known, named, number, quantity, t, unit } from "./words.js";

const DRAWN = ["torque", "speed", ...all("[data-output]").map((part) => part.dataset.output)];
// Under this share of its limit, a belt's torque is taken for the sensor's noise.
const LOADED = 0.03;
// Digits that change ten times a second cannot be read.
const READOUT_PERIOD = 0.25;
let readAt = 0;

show(function readouts({ status }) {
  if (!status) return;
  const { state, run, injected } = status;
  write($("#state"), named("state", state));
  $("#state").className = state === "fault" ? "bad" : "";
  const under = run && !run.verdict && (run.test ? t("doing.test", { test: run.test }) : t("doing.by_hand"));
  // It may stand still for many seconds and then start, which nobody must take for idle.
  const waiting = state === "unwinding" && t("doing.unwinding");
  const caution = waiting || (injected.length > 0 && t("doing.injected", { count: injected.length }));
  write($("#doing"), caution ? `⚠ ${caution}` : under || "");
  $("#doing").className = caution ? "odd" : "";
  const due = status.time === readAt || Math.abs(status.time - readAt) >= READOUT_PERIOD;
  if (due) readAt = status.time;
  for (const readout of all("[data-input]")) {
    const input = status.inputs[readout.dataset.input];
    const { label, factor, digits } = unit(input?.unit ?? "");
    const missing = input?.value == null;
    if (due || missing) write(readout.querySelector("strong"), missing ? "–" : number(input.value * factor, digits));
    write(readout.querySelector("span"), [named("input", readout.dataset.input), label].filter(Boolean).join(", "));
    write(readout.querySelector("small"), remark(input));
    readout.querySelector("small").className = input && missing ? "odd" : "";
  }
});

function remark(input) {
  if (!input) return t("input.absent");
  if (input.value === null) return `⚠ ${t("input.silent")}`;
  return input.limit === null ? "" : t("limit", { limit: quantity(input.limit, input.unit) });
}

function mark(part, look, words) {
  part.setAttribute("class", look);
  write(part.querySelector(".says"), words);
}

show(function drawing({ status, about, frames }) {
  if (!status) return;
  for (const part of all("[data-output]")) {
    const on = status.outputs[part.dataset.output];
    const look = on === undefined ? "absent" : on === null ? "unknown" : on ? "on" : "off";
    mark(part, look, on === null ? "?" : t(`part.${look}`));
  }
  const { speed, torque } = status.inputs;
  const turning = Math.abs(speed?.value ?? 0) >= about.still;
  // Over the last moments, or a belt that rings would flicker as it passes through zero.
  const recent = frames.slice(-6).flatMap((frame) => frame.inputs.torque?.values ?? []);
  const loaded = recent.some((value) => Math.abs(value) > Math.max(LOADED * (torque.limit ?? 0), 0.1));
  const sensed = (part, input, active, yes, no) => {
    if (input?.value == null) mark(part, input ? "unknown" : "off", input ? "?" : "");
    else mark(part, active ? "on" : "off", t(active ? yes : no));
  };
  $("#drive").classList.toggle("turning", turning);
  sensed($("#machine"), speed, turning, "part.turning", "part.still");
  sensed($("#belts"), torque, loaded, "part.loaded", "part.slack");
});

show(function devices({ status }) {
  if (!status) return;
  const health = Object.entries(status.devices).map(([name, d]) => [name, d.connected, d.errors, d.lost_samples, d.last_error, d.warning]);
  const others = [
    ...Object.entries(status.inputs).filter(([name]) => !DRAWN.includes(name)).map(reading),
    ...Object.entries(status.outputs).filter(([name]) => !DRAWN.includes(name))
      .map(([name, on]) => [named("output", name), t(on === null ? "part.unknown" : on ? "part.on" : "part.off"), on === null]),
  ];
  paint($("#devices"), [health, others], () => table(
    ["name", "link", "errors", "lost"].map((key) => t(`devices.${key}`)),
    [
      ...health.flatMap(device),
      ...others.map(([name, words, odd]) => h("tr", {}, h("td", {}, name), h("td", { colspan: 3, class: odd && "odd" }, words))),
    ],
  ));
});

function device([name, connected, errors, lost, lastError, warning]) {
  return [
    h("tr", {},
      h("td", {}, name),
      h("td", { class: !connected && "bad" }, t(connected ? "devices.connected" : "devices.silent")),
      [errors, lost].map((count) => h("td", { class: count > 0 && "odd" }, String(count)))),
    warning && h("tr", {}, h("td", { colspan: 4, class: "odd" }, warning)),
    lastError && h("tr", {}, h("td", { colspan: 4 }, h("small", {}, `${t("devices.last_error")}: ${lastError}`))),
  ];
}

function reading([name, { value, unit: si }]) {
  if (value === null) return [named("input", name), t("input.silent"), true];
  const key = `switch.${name}.${value >= 0.5 ? "on" : "off"}`;
  return [named("input", name), known(key) ? t(key) : quantity(value, si), known(key) && value < 0.5 && name !== "permit"];
}
