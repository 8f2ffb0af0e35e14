// What must be seen whatever tab is open, and the list of trips.

import { command, whyNot } from "./api.js";
import { $, h, paint, paintIf, write } from "./dom.js";
import { reconnect } from "./feed.js";
import { worded } from "./phrases.js";
import { inTab, notify, show, store } from "./store.js";
import { known, moment, named, quantity, t } from "./words.js";

/** The title of a trip and what to do; a limit of the rig's own is told by its input. */
export function describe(cause) {
  if (Object.hasOwn(store.about.limits, cause)) {
    const { input, above, below } = store.about.limits[cause];
    const shown = (value) => quantity(value, store.status.inputs[input].unit);
    const key = below === null ? "cause.limit" : above === null ? "cause.limit_below" : "cause.limit_range";
    const limits = { limit: shown(above ?? below), low: shown(below ?? 0) };
    return [t(key, { input: named("input", input), name: cause, ...limits }), t("advice.limit")];
  }
  return [named("cause", cause), t(known(`advice.${cause}`) ? `advice.${cause}` : "advice.limit")];
}

function detail(english, facts) {
  const text = worded(english, facts);
  return h("small", { lang: text === english && "en" }, text);
}

$("#sign-in").onsubmit = (event) => {
  event.preventDefault();
  inTab.set("token", $("#token").value.trim());
  $("#token").value = "";
  inTab.set("demoted", "");
  store.refusedToken = null;
  reconnect();
};

show(function connection({ status, link, notice }) {
  const newlyLocked = link === "locked" && $("#sign-in").hidden;
  const demoted = inTab.get("demoted") && store.about?.access === "view";
  $("#sign-in").hidden = link !== "locked" && !demoted;
  if (newlyLocked) $("#token").focus();
  write($("#token-wrong"), store.refusedToken && store.refusedToken === inTab.get("token") ? t("token.wrong") : demoted ? t("token.demoted") : "");
  paintIf($("#lost"), (link === "lost" || (link === "locked" && status)) && [status?.time, link], () => h("div", {},
    h("h2", {}, t("lost.title")),
    h("p", {}, status && `${t("lost.since", { time: moment(status.time) })} `, t(link === "locked" ? "refusal.token" : status?.state === "offline" ? "lost.ended" : "lost.help"))));
  paintIf($("#notice"), notice?.(), () => [
    h("div", {}, notice()),
    h("button", { onclick: () => notify(null) }, t("close")),
  ]);
});

show(function trips({ status }) {
  if (!status) return;
  const { unconfirmed, fault } = status;
  paintIf($("#unconfirmed"), unconfirmed.length > 0 && unconfirmed, () => h("div", {},
    h("h2", {}, t("unconfirmed.action")), h("p", {}, t("unconfirmed.why")), detail(unconfirmed.join("; "), { key: "mismatch", outputs: status.unconfirmed_details })));
  paintIf($("#trip"), fault, () => {
    const [title, advice] = describe(fault.cause);
    const words = h("div", {}, h("h2", {}, title), h("p", {}, advice), fault.cause !== "abort" && detail(fault.message, fault.detail));
    return [words, h("time", {}, moment(fault.time))];
  });
  paint($("#trips"), status.trips, () => (status.trips.length ? status.trips.map(entry) : h("p", { class: "quiet" }, t("trips.none"))));
});

function entry({ time, cause, message, detail: facts }) {
  const [title, advice] = describe(cause);
  return h("div", {}, h("p", {}, `${moment(time, true)} · `, h("strong", {}, title)), h("p", {}, advice), detail(message, facts));
}

show(function prompt({ status }) {
  const asked = status?.run?.prompt, why = asked && whyNot("answer");
  // The second click of a double one must not answer the next question unread.
  const button = (yes) => h("button", {
    id: yes ? "yes" : "no",
    disabled: Boolean(why),
    onclick: (event) => event.detail > 1 || command("answer", { prompt: asked.id, yes }),
  }, t(yes ? "yes" : "no"));
  paintIf($("#prompt"), asked && [asked, why], () => [
    h("div", {}, h("h2", {}, asked.question), h("p", {}, why || t("prompt.help"))),
    button(true),
    button(false),
  ]);
});
