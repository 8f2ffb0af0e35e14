// What has not stopped the machine, yet should be seen on every tab.

import { $, h, paintIf } from "./dom.js";
import { show } from "./store.js";
import { moment, named, quantity, t } from "./words.js";

function passed({ time, name, input }, { status, about }) {
  const { above, below } = about.warning_limits[name], shown = (value) => quantity(value ?? 0, status.inputs[input].unit);
  const key = below === null ? "cause.limit" : above === null ? "cause.limit_below" : "cause.limit_range";
  return `${moment(time)} · ${t(key, { input: named("input", input), name, limit: shown(above ?? below), low: shown(below) })}`;
}

show(function warnings(store) {
  if (!store.status) return;
  const { warnings, devices, keeping, outside } = store.status;
  const lines = [
    ...warnings.map((each) => passed(each, store)),
    ...Object.keys(devices).filter((name) => devices[name].warning).map((name) => t("warning.noisy", { name })),
    ...Object.keys(keeping).filter((key) => keeping[key]).map((key) => t(`keeping.${key}`)),
    ...new Set(outside?.breaches.map(({ rule }) => t("warning.breach", { rule: named("rule", rule) }))),
  ];
  paintIf($("#warnings"), lines.length > 0 && lines, () => h("div", {}, lines.map((line) => h("p", {}, line))));
});
