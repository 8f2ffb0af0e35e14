// The two languages, and numbers as a bench engineer reads them.

import { all } from "./dom.js";
import { inBrowser } from "./store.js";

const LOCALES = { en: "en-GB", uk: "uk-UA" };
const UNITS = { "rad/s": ["rpm", 30 / Math.PI, 0], "N*m": ["newton_metre", 1, 2], s: ["s", 1, 2], ms: ["ms", 1000, 0] };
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
export const named = (kind, name) => (known(`${kind}.${name}`) ? t(`${kind}.${name}`) : name);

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

/** NaN unless it is a plain number, with a point or a comma. */
export function parse(text) {
  const plain = text.trim().replace(",", ".").replace("−", "-");
  return /^[-+]?(\d+\.?\d*|\.\d+)$/.test(plain) ? Number(plain) : NaN;
}

export function unit(si) {
  const [key, factor, digits] = UNITS[si] ?? [null, 1, 3];
  return { label: key ? t(`unit.${key}`) : si, factor, digits };
}

export function quantity(value, si) {
  const { label, factor, digits } = unit(si);
  return `${number(value * factor, si === "s" ? 3 : digits, 0)}\u00a0${label}`.trim();
}

export function moment(seconds, withDate = false) {
  const date = new Date(seconds * 1000);
  const options = { timeStyle: "medium", dateStyle: withDate ? "short" : undefined };
  return isNaN(date) ? "" : format(withDate, (locale) => new Intl.DateTimeFormat(locale, options)).format(date);
}

const MARKS = { pass: "✓", fail: "✕", fault: "✕", interrupted: "–", unreadable: "?", running: "…" };
export const verdictText = (verdict) => `${MARKS[verdict] ?? ""} ${named("verdict", verdict)}`.trim();
export const verdictTone = (verdict) => ({ fail: "bad", fault: "bad", unreadable: "odd" })[verdict] ?? "";
