// Picking a test, following it, and its verdict.

import { command, whyNot } from "./api.js";
import { $, allow, h, paint } from "./dom.js";
import { labels } from "./frame.js";
import { anew, worded } from "./phrases.js";
import { openReport } from "./runs.js";
import { choose, inTab, show, store } from "./store.js";
import { named, outcome, quantity, t, verdictTone } from "./words.js";

const tests = $("#tests");

tests.onchange = () => choose("test", tests.value);
$("#run-test").onclick = () => command("test", { test: tests.value, ...labels() });

function lateness(late, allowed) {
  const key = store.status.outside ? "test.lagged" : "test.late";
  return h("li", {}, h("span", { class: "bad" }, `✕ ${t(key, { late: quantity(late, "ms"), allowed: quantity(allowed, "ms") })}`), ` ${t("test.late.advice")}`);
}

function check({ name, name_detail, passed, judged, message, detail, input, during, measure, value, min, max, unit }) {
  if (name === "timing" && !input) return lateness(value, max);
  [name, message] = [worded(name, name_detail), worded(message, detail)];
  const bounds = [min != null && `≥\u00a0${quantity(min, unit)}`, max != null && `≤\u00a0${quantity(max, unit)}`].filter(Boolean);
  const subject = input ? [named("input", input), during && named("state", named("phase", during)), measure !== "samples" && named("measure", measure)].filter(Boolean).join(", ") : name;
  if (judged === false) return h("li", { class: "quiet" }, `– ${subject}: ${t("test.not_judged")}`);
  const found = value == null || !bounds.length ? message : `${quantity(value, unit)} (${bounds.join(", ")})`;
  return h("li", { class: !passed && "bad", title: `${name}: ${message}` }, `${passed ? "✓" : "✕"} ${subject}: ${found}`);
}

function underWay({ test, step, step_detail, step_number: number, steps }) {
  return test && [
    h("p", {}, h("strong", {}, t("test.step", { number, steps })), ` · ${anew(step, step_detail)}`),
    h("progress", { "aria-label": t("test.title"), max: steps || 1, value: Math.max(number - 0.5, 0) }),
  ];
}

function over({ test, verdict, checks, record }) {
  return [
    h("div", { class: "row" },
      h("strong", { class: `verdict ${verdictTone(verdict)}`, "data-verdict": verdict }, outcome(test, verdict)),
      h("span", { class: "quiet" }, `${t("test.last")}: ${test ?? t("doing.by_hand")}`),
      record && h("button", { onclick: () => openReport(record) }, t("runs.report"))),
    h("ul", { tabindex: checks.length > 0 && 0, "aria-label": t("test.checks") }, [...checks].sort((a, b) => a.passed - b.passed).map(check)),
  ];
}

show(function testing({ status, about }) {
  if (!status) return;
  const names = about.tests.map((test) => test.name), { run } = status;
  paint(tests, names, () => names.map((name) => h("option", { value: name, selected: name === inTab.get("test") }, name)));
  const running = Boolean(run?.test && !run.verdict);
  if (running) tests.value = run.test;
  $("#test-choice").hidden = $("#run-test-why").hidden = !names.length;
  $("#test-card").hidden = !names.length && !run;
  tests.disabled = running || !names.length;
  const chosen = about.tests.find((test) => test.name === tests.value);
  const unfit = !chosen ? t("test.none") : chosen.injects_faults && !about.faults.length && t("refusal.hardware");
  allow($("#run-test"), whyNot("test") || unfit);
  paint($("#run"), run, () => run && (run.verdict ? over(run) : underWay(run)));
});
