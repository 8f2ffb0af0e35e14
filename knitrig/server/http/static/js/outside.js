// An outside controller: where it connects, and what the referee has seen of it.

import { $, h, paintIf } from "./dom.js";
import { worded } from "./phrases.js";
import { show } from "./store.js";
import { moment, named, quantity, t } from "./words.js";

const entry = (time, words, look) => h("li", { class: look }, `${moment(time)} · ${words}`);

function reaction({ time, fault, after }) {
  const what = named("fault", fault);
  return entry(time, after === null ? t("outside.no_reaction", { what }) : t("outside.reaction", { what, after: quantity(after, "ms") }));
}

function findings({ ports, connected, lost, lost_detail, breaches, section_delays: delays, reactions }) {
  return [
    h("div", { class: "heading" },
      h("h2", {}, t("outside.title")),
      h("span", { class: lost ? "bad" : !connected && "odd" }, t(lost ? "outside.lost" : connected ? "outside.connected" : "outside.awaited"))),
    h("ul", {},
      lost && h("li", { class: "bad" }, `✕ ${worded(lost, lost_detail)}`),
      breaches.map(({ time, rule }) => entry(time, `✕ ${named("rule", rule)}`, "bad")),
      !breaches.length && h("li", {}, t("outside.no_breach")),
      delays.slice(-1).map(({ time, delay }) => entry(time, `${t("setting.start.delay")}: ${quantity(delay, "ms")}`)),
      reactions.map(reaction)),
    h("small", {}, Object.entries(ports).map(([bus, port]) => `${bus}: ${port}`).join(" · ")),
  ];
}

show(function outside({ status }) {
  paintIf($("#outside"), status?.outside, () => findings(status.outside));
});
