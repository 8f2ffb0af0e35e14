// All the benches on the broker. Whoever can publish there wrote these words.

import { get } from "./api.js";
import { $, h, paint } from "./dom.js";
import { currentTab, render, show } from "./store.js";
import { moment, named, t, verdictText, verdictTone } from "./words.js";

const PERIOD = 1000;
let benches = null, askedAt = -Infinity;

function card({ id, name, online, mode, state, fault, verdict, url, updated }) {
  const linked = /^https?:\/\//i.test(url ?? "");
  const title = linked ? h("a", { href: url, target: "_blank", rel: "noopener noreferrer" }, name || id) : name || id;
  const kind = mode && t(mode === "hardware" ? "mode.hardware" : "mode.simulated");
  return h("section", { class: "card" },
    h("h2", {}, title),
    h("p", { class: "quiet" }, [id, kind].filter(Boolean).join(" · ")),
    h("p", { class: `state ${online ? (fault ? "bad" : "") : "odd"}` }, online ? named("state", state) : t("benches.offline")),
    fault && h("p", { class: "bad" }, named("cause", fault)),
    verdict && h("p", {}, `${t("test.last")}: `, h("span", { class: verdictTone(verdict) }, verdictText(verdict))),
    updated > 0 && h("small", {}, t("benches.updated", { time: moment(updated, true) })));
}

async function load() {
  askedAt = Infinity;
  benches = await get("benches").catch(() => null);
  askedAt = performance.now();
  render();
}

show(function list({ link }) {
  if (currentTab() !== "benches") return;
  if (link === "live" && performance.now() - askedAt > PERIOD) load();
  paint($("#bench-list"), benches, () => benches && (benches.length ? benches.map(card) : h("p", { class: "quiet" }, t("benches.none"))));
});
