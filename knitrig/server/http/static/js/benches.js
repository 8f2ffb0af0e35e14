// All the benches on the broker. Whoever can publish there wrote these words.

import { get } from "./api.js";
import { $, h, paint } from "./dom.js";
import { currentTab, render, show } from "./store.js";
import { measuredOn, moment, named, t, verdictText, verdictTone } from "./words.js";

const PERIOD = 1000;
let heard = null, askedAt = -Infinity;

function card({ bench, rig_name: name, online, mode, state, fault, verdict, url, time }) {
  const linked = /^https?:\/\//i.test(url ?? "");
  const title = linked ? h("a", { href: url, target: "_blank", rel: "noopener noreferrer" }, name || bench) : name || bench;
  const kind = mode && t(`mode.${measuredOn(mode)}`);
  return h("section", { class: "card" },
    h("h2", {}, title),
    h("p", { class: "quiet" }, [bench, kind].filter(Boolean).join(" · ")),
    h("p", { class: `state ${online ? (fault ? "bad" : "") : "odd"}` }, online ? named("state", state) : t(heard.connected ? "benches.offline" : "benches.unknown")),
    fault && h("p", { class: "bad" }, named("cause", fault)),
    verdict && h("p", {}, `${t("test.last")}: `, h("span", { class: verdictTone(verdict) }, verdictText(verdict))),
    time > 0 && h("small", {}, t("benches.updated", { time: moment(time, true) })));
}

async function load() {
  askedAt = Infinity;
  heard = await get("benches").catch(() => null);
  askedAt = performance.now();
  render();
}

show(function list({ link }) {
  if (currentTab() !== "benches") return;
  if (link === "live" && performance.now() - askedAt > PERIOD) load();
  paint($("#bench-list"), heard, () => heard && [
    !heard.connected && h("p", { class: "odd" }, t("benches.no_broker")),
    heard.connected && !heard.benches.length && h("p", { class: "quiet" }, t("benches.none")),
    ...heard.benches.map(card),
  ]);
});
