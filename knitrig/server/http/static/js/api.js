// Requests to the server. The token travels in a header, and in no address.

import { worded } from "./phrases.js";
import { seenAtPress } from "./seen.js";
import { inTab, notify, store } from "./store.js";
import { known, t } from "./words.js";

const WITH_DETAIL = ["invalid", "record", "job", "refused", "interlock"];
const HALTS = ["stop", "abort"];
const DATED = ["start", "test", "answer", "reset", "output"];

export const { client } = window.halts;

/** Out of the address bar at once, so that it is not copied along or read over a shoulder. */
export function takeTokenFromLink() {
  const token = new URLSearchParams(location.hash.slice(1)).get("token");
  if (!token) return;
  inTab.set("token", token);
  inTab.set("demoted", "");
  history.replaceState(null, "", location.pathname);
}

export class Refusal extends Error {
  constructor({ code, reason, detail }) {
    super(reason);
    Object.assign(this, { code, reason, detail });
  }
}

export async function request(path, options = {}) {
  const token = inTab.get("token") ?? "";
  if (!/^[!-~]+$/.test(token)) throw new Refusal({ code: "token" });
  const headers = { Authorization: `Bearer ${token}`, "X-Knitrig-Client": client, ...options.headers };
  const response = await fetch(`api/${path}`, { ...options, headers, cache: "no-store" });
  if (!response.ok) throw new Refusal(await response.json());
  return response;
}

export const get = async (path, options) => (await request(path, options)).json();

export function explain({ code, reason, detail }) {
  if (!known(`refusal.${code}`)) return reason ?? t("refusal.unreachable");
  // A page's name is a random number, which tells an operator nothing.
  if (code === "lease" && store.status?.holder?.startsWith("page-")) return t("control.other_page");
  const words = t(`refusal.${code}`, { holder: store.status?.holder });
  return WITH_DETAIL.includes(code) ? `${words} ${worded(reason, detail)}` : words;
}

export function post(name, body) {
  const json = body && { body: JSON.stringify(body), headers: { "Content-Type": "application/json" } };
  return get(name, { method: "POST", priority: "high", ...json });
}

/** The state that shows its effect, or null. In that case the page says why. Stop and Abort are in halts.js. */
export async function command(name, given) {
  const body = DATED.includes(name) ? { ...given, as_of: seenAtPress() } : given;
  try {
    const status = await post(name, body);
    notify(null);
    return status;
  } catch (error) {
    notify(() => explain(error));
    return null;
  }
}

/** Why this page could not give the command now; empty if it could. */
export function whyNot(name) {
  const { status, about, link } = store;
  if (link === "locked") return t("refusal.token");
  if (about?.access === "view") return t("refusal.read_only");
  if (HALTS.includes(name)) return "";
  if (link !== "live") return t("refusal.offline");
  if (status.holder && status.holder !== client) return explain({ code: "lease" });
  const starts = ["start", "test", "jog"].includes(name);
  const fromAfar = about.you.remote && starts && status.remote_refusal;
  const refusal = status.refusals[name] ?? fromAfar;
  return refusal ? explain(refusal) : "";
}

/** From now on a halt has the token that was typed in, and is answered in the page's language. */
export function adoptHalts() {
  const { halts } = window;
  halts.token = () => inTab.get("token");
  halts.tell = () => notify(halts.unheard ? () => t("halt.unheard") : null, true);
  document.getElementById("unheard").remove();
  halts.tell();
}
