// A switch for each fault that the simulated rig can be given.

import { command, whyNot } from "./api.js";
import { $, allow, h, paint } from "./dom.js";
import { currentTab, notify, show, store } from "./store.js";
import { named, number, parse, t, whyNoNumber } from "./words.js";

/** The target and the size that were chosen, by fault. */
const wishes = {};

$("#clear-faults").onclick = () => command("clear");

function inject(fault, sizes) {
  const { target, amount } = wishes[fault];
  const size = sizes && parse(amount);
  if (sizes && !(size >= sizes.min && size <= sizes.max)) {
    notify(() => whyNoNumber(amount) || t("faults.wrong", { min: number(sizes.min, 3, 0), max: number(sizes.max, 3, 0) }));
  } else {
    command("inject", { inject: fault, target, amount: size });
  }
}

/** A bus or a device keeps the name that it has under Devices. */
const partName = (name) => (name in store.about.buses || name in store.status.devices ? name : named("part", name));

function row({ fault, targets, amount: sizes }, injected, disabled) {
  const wish = (wishes[fault] ??= { target: targets[0], amount: sizes && number(sizes.default, 3, 0) });
  const active = injected.find((each) => each.fault === fault), name = named("fault", fault);
  if (active) Object.assign(wish, { target: active.target, amount: number(active.amount, 3, 0) });
  const field = (key) => ({
    disabled: disabled || Boolean(active),
    "aria-label": `${name}: ${t(`faults.${key}`)}`,
    title: t(`faults.${key}`),
    oninput: ({ target }) => (wish[key] = target.value),
  });
  const options = targets.map((value) => h("option", { value, selected: value === wish.target }, partName(value)));
  const flip = () => (active ? command("clear", { clear: fault }) : inject(fault, sizes));
  return h("div", { class: "row" },
    h("span", {}, name),
    sizes && h("input", { ...field("amount"), inputmode: "decimal", value: wish.amount }),
    targets.length > 1 && h("select", field("target"), options),
    h("button", { role: "switch", "aria-checked": String(Boolean(active)), "aria-label": name, "data-fault": fault, disabled, onclick: flip },
      t(active ? "part.on" : "part.off")));
}

show(function faults({ status, about }) {
  if (!status || currentTab() !== "faults") return;
  const why = whyNot("inject"), { injected } = status;
  allow($("#clear-faults"), why || (!injected.length && t("faults.none")), t("doing.injected", { count: injected.length }));
  paint($("#switches"), [injected, why, about.faults], () => about.faults.map((each) => row(each, injected, Boolean(why))));
});
