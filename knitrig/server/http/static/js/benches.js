// All the benches on the broker. Whoever can publish there wrote these words.

import { get } from "./api.js";
import { $, h, paint } from "./dom.js";
import { causeName, testName } from "./run_words.js";
import { currentTab, render, show } from "./store.js";
import { measuredOn, moment, named, outcome, t, verdictTone } from "./words.js";

const PERIOD = 1000;
const PATIENCE = 5000;
const UNANSWERED = { connected: false, unanswered: true, benches: [] };
let heard = null, askedAt = -Infinity;

/** Of a bench that is not heard, nothing is told as if it were so now. */
function news({ online, state, fault, verdict, test, under_way: underWay }) {
  const now = online ? named("state", state) : t(heard.connected ? "benches.offline" : "benches.unknown");
  return [
    h("p", { class: `state ${online ? (fault ? "bad" : "") : "odd"}` }, now),
    fault && (online ? h("p", { class: "bad" }, causeName(fault)) : h("p", {}, t("benches.last_fault", { fault: causeName(fault) }))),
    underWay && online && h("p", {}, `${t("verdict.running")}: ${testName(test)}`),
    verdict && !underWay && h("p", {}, `${t("test.last")}: `, h("span", { class: verdictTone(verdict) }, outcome(test, verdict))),
  ];
}

function card(entry) {
  const { bench, rig_name: name, mode, url, time } = entry;
  const linked = /^https?:\/\//i.test(url ?? "");
  const title = linked ? h("a", { href: url, target: "_blank", rel: "noopener noreferrer" }, name || bench) : name || bench;
  const kind = mode && t(`mode.${measuredOn(mode)}`);
  return h("section", { class: "card", "data-bench": bench },
    h("h2", {}, title),
    h("p", { class: "quiet" }, [bench, kind].filter(Boolean).join(" · ")),
    news(entry),
    time > 0 && h("small", {}, t("benches.updated", { time: moment(time, true) })));
}

async function load() {
  askedAt = Infinity;
  heard = await get("benches", { signal: AbortSignal.timeout(PATIENCE) }).catch(() => UNANSWERED);
  askedAt = performance.now();
  render();
}

show(function list({ link }) {
  // What was heard at the last visit to the tab is old by the next.
  if (currentTab() !== "benches") heard = null;
  else if (link === "live" && performance.now() - askedAt > (heard ? PERIOD : 0)) load();
  paint($("#bench-list"), heard, () => heard && [
    !heard.connected && h("p", { class: "odd" }, t(heard.unanswered ? "benches.unanswered" : "benches.no_broker")),
    heard.connected && !heard.benches.length && h("p", { class: "quiet" }, t("benches.none")),
    ...heard.benches.map(card),
  ]);
});
