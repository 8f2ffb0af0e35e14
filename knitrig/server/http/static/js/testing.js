// Picking a test, following it, and its verdict.

import { command, whyNot } from "./api.js";
import { $, allow, h, paint } from "./dom.js";
import { labels } from "./frame.js";
import { openReport } from "./runs.js";
import { choose, inTab, show } from "./store.js";
import { known, named, quantity, t, verdictText, verdictTone } from "./words.js";

const tests = $("#tests");
// The runner's words for a step, which the record keeps in English.
const STEPS = {
  hold: /^hold (.*) s$/, wait: /^wait for (.*)/s, ask: /^ask: (.*)/s, inject: /^inject (\S+)/,
  clear: /^clear (\S+)/, expect: /^expect trip: (.*)/s,
};

tests.onchange = () => choose("test", tests.value);
$("#run-test").onclick = () => command("test", { test: tests.value, ...labels() });

function stepText(step) {
  if (known(`step.${step}`)) return t(`step.${step}`);
  const [kind, pattern] = Object.entries(STEPS).find(([, each]) => each.test(step)) ?? [];
  if (!kind) return step;
  const [, what] = step.match(pattern);
  const words = { hold: quantity(Number(what), "s"), wait: named("input", what), ask: what, expect: named("cause", what) };
  return t(`step.${kind}`, { what: words[kind] ?? named("fault", what) });
}

function check({ name, passed, message, input, during, measure, value, min, max, unit }) {
  const bounds = [min != null && `≥\u00a0${quantity(min, unit)}`, max != null && `≤\u00a0${quantity(max, unit)}`].filter(Boolean);
  const subject = input ? [named("input", input), during && named("state", named("phase", during)), measure !== "samples" && named("measure", measure)].filter(Boolean).join(", ") : name;
  const found = value == null || !bounds.length ? message : `${quantity(value, unit)} (${bounds.join(", ")})`;
  return h("li", { class: !passed && "bad", title: `${name}: ${message}` }, `${passed ? "✓" : "✕"} ${subject}: ${found}`);
}

function underWay({ test, step, step_number: number, steps }) {
  return test && [
    h("p", {}, h("strong", {}, t("test.step", { number, steps })), ` · ${stepText(step)}`),
    h("progress", { max: steps || 1, value: Math.max(number - 0.5, 0) }),
  ];
}

function over({ test, verdict, checks, record }) {
  // A start by hand has no checks, so there was nothing for it to pass.
  const words = !test && verdict === "pass" ? t("test.recorded") : verdictText(verdict);
  return [
    h("div", { class: "row" },
      h("strong", { class: `verdict ${verdictTone(verdict)}`, "data-verdict": verdict }, words),
      h("span", { class: "quiet" }, `${t("test.last")}: ${test ?? t("doing.by_hand")}`),
      record && h("button", { onclick: () => openReport(record) }, t("runs.report"))),
    h("ul", {}, [...checks].sort((a, b) => a.passed - b.passed).map(check)),
  ];
}

show(function testing({ status, about }) {
  if (!status) return;
  const names = about.tests.map((test) => test.name), { run } = status;
  paint(tests, names, () => names.map((name) => h("option", { value: name, selected: name === inTab.get("test") }, name)));
  const running = Boolean(run?.test && !run.verdict);
  if (running) tests.value = run.test;
  tests.disabled = running || !names.length;
  const chosen = about.tests.find((test) => test.name === tests.value);
  const unfit = !chosen ? t("test.none") : chosen.injects_faults && !about.faults.length && t("refusal.hardware");
  allow($("#run-test"), whyNot("test") || unfit);
  paint($("#run"), run, () => run && (run.verdict ? over(run) : underWay(run)));
});
