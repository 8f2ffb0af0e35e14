// The two languages, and numbers as a bench engineer reads them.

import { all } from "./dom.js";
import { inBrowser, store } from "./store.js";

const LOCALES = { en: "en-GB", uk: "uk-UA" };
const UNITS = { "rad/s": ["rpm", 30 / Math.PI, 0], "N*m": ["newton_metre", 1, 2], s: ["s", 1, 2], ms: ["ms", 1000, 0], rad: ["degree", 180 / Math.PI, 0] };
const WITH_MILLI = ["A", "V", "m"];
const OF_THE_RIG = ["input", "output", "part"];
const books = {};
const formats = new Map();

export const language = () => document.documentElement.lang;

/** Both at once, since the language may be changed while the server is out of reach. */
export async function loadLanguages() {
  await Promise.all(Object.keys(LOCALES).map(async (name) => {
    books[name] = new Map(Object.entries(await (await fetch(`static/lang/${name}.json`)).json()));
  }));
  const wishes = [inBrowser.get("language"), ...navigator.languages.map((tag) => tag.slice(0, 2))];
  speak(wishes.find((name) => Object.hasOwn(books, name)) ?? "en");
}

export function speak(name) {
  document.documentElement.lang = name;
  formats.clear();
  for (const element of all("[data-text]")) element.textContent = t(element.dataset.text);
  for (const element of all("[data-label]")) element.setAttribute("aria-label", t(element.dataset.label));
  for (const element of all("input[data-label]")) element.placeholder = t(element.dataset.label);
  for (const button of all("[data-language]")) button.ariaPressed = button.dataset.language === name;
}

export const known = (key) => books[language()].has(key);

export function t(key, values = {}) {
  return (books[language()].get(key) ?? key).replace(/\{(\w+)\}/g, (_, name) => values[name] ?? "");
}

/** A name of ours in the page's language; any other as it is. */
export function named(kind, name) {
  if (OF_THE_RIG.includes(kind) && name) return called(name);
  if (known(`${kind}.${name}`)) return t(`${kind}.${name}`);
  return kind === "choice" && name ? called(name) : name;
}

/** As the rig's `dashboard.names` has it, or else as the trade does, or else its key in words. */
function called(name) {
  const names = store.about?.names ?? {}, given = Object.hasOwn(names, name) && names[name];
  const own = typeof given === "string" ? given : given[language()];
  const key = ["input", "output", "name"].map((kind) => `${kind}.${name}`).find(known);
  if (own || key) return own || t(key);
  const [, switched] = name.match(/^(.+)_feedback$/) ?? [];
  return switched ? t("input.feedback_of", { name: called(switched) }) : name[0].toUpperCase() + name.slice(1).replaceAll("_", " ");
}

/** With some real buses and some emulated, a rig is neither hardware nor simulated. */
export const measuredOn = (mode) => (["hardware", "mixed", "imported"].includes(mode) ? mode : "simulated");

function format(key, make) {
  if (!formats.has(key)) formats.set(key, make(LOCALES[language()]));
  return formats.get(key);
}

export function number(value, most, least = most) {
  const options = { maximumFractionDigits: most, minimumFractionDigits: least, useGrouping: false };
  const shown = Math.abs(value) < 0.5 * 10 ** -most ? 0 : value;
  return format(`${most} ${least}`, (locale) => new Intl.NumberFormat(locale, options)).format(shown).replace("-", "−");
}

/** "1,000" is a thousand to some and one to others. */
const twoReadings = (text) => text.trim().match(/^([-+−]?[1-9]\d{0,2})(?:,(\d{3})|\.(000))$/);

/** What to write in place of an ambiguous number; empty for any other text. */
export function whyNoNumber(text) {
  const [typed, whole, part = "000"] = twoReadings(text) ?? [];
  const small = part === "000" ? whole : `${whole}.${part}`;
  return typed ? t("number.ambiguous", { typed, large: whole + part, small }) : "";
}

/** NaN unless it is a plain number, with a point or a comma, that can be read in one way only. */
export function parse(text) {
  if (twoReadings(text)) return NaN;
  const plain = text.trim().replace(",", ".").replace("−", "-");
  return /^[-+]?(\d+\.?\d*|\.\d+)$/.test(plain) ? Number(plain) : NaN;
}

/** How to show a value in this SI unit. `size` picks a multiple, and the digits after the point. */
export function unit(si, size = 0) {
  if (UNITS[si]) return { label: t(`unit.${UNITS[si][0]}`), factor: UNITS[si][1], digits: UNITS[si][2] };
  const [key, factor] = WITH_MILLI.includes(si) && size > 0 && size < 0.1 ? [`m${si}`, 1000] : [si, 1];
  const digits = size > 0 ? Math.min(Math.max(2 - Math.floor(Math.log10(size * factor)), 0), 6) : 2;
  return { label: key === "1" ? "" : named("unit", key).replaceAll("*", "·"), factor, digits };
}

export function quantity(value, si, size = Math.abs(value)) {
  const { label, factor, digits } = unit(si, size);
  return `${number(value * factor, si === "s" ? 3 : UNITS[si] ? digits : digits + 1, 0)}\u00a0${label}`.trim();
}

/** The bench's, in which its records are named. UTC if this browser does not know that one. */
const zone = () => format(`zone ${store.about?.time_zone}`, (locale) => {
  const within = (timeZone) => new Intl.DateTimeFormat(locale, { timeZone, timeZoneName: "shortOffset" });
  try {
    return within(store.about?.time_zone ?? "UTC");
  } catch {
    return within("UTC");
  }
});

export function zoneName() {
  const { timeZone } = zone().resolvedOptions();
  const offset = zone().formatToParts().find(({ type }) => type === "timeZoneName").value.replace("GMT", "UTC");
  // As the bench spells it: a browser may still say Europe/Kiev.
  return timeZone === "UTC" ? timeZone : `${store.about.time_zone} (${offset})`;
}

export function moment(seconds, withDate = false) {
  const date = new Date(seconds * 1000), two = "2-digit";
  const day = withDate && { day: two, month: two, year: "numeric" };
  const make = (locale) => new Intl.DateTimeFormat(locale, { ...day, hour: two, minute: two, second: two, timeZone: zone().resolvedOptions().timeZone });
  return isNaN(date) ? "" : format(`${withDate} ${store.about?.time_zone}`, make).format(date);
}

const MARKS = { pass: "✓", fail: "✕", fault: "✕", interrupted: "–", unreadable: "?", running: "…" };
export const verdictText = (verdict) => `${MARKS[verdict] ?? ""} ${named("verdict", verdict)}`.trim();
export const verdictTone = (verdict) => ({ fail: "bad", fault: "bad", unreadable: "odd" })[verdict] ?? "";

/** A start by hand or a jog has no checks, so there was nothing for it to pass. */
export const isByHand = (test) => !test || test === "by hand" || test.startsWith("jog ");
export const outcome = (test, verdict) => (isByHand(test) && verdict === "pass" ? t("test.recorded") : verdictText(verdict));
