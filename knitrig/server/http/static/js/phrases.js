// The server's messages in the page's language, made anew from their facts as
// controller/language.py does, and from the same table.

import { language, named, number, quantity } from "./words.js";

const books = {};
/** The facts that the page has names for, even where a text does not ask for them. */
const NAMES = { input: "name", output: "name", set: "name", fault: "fault", cause: "cause" };

/** The page can do without them: it then shows the messages as they came. */
export async function loadPhrases() {
  await Promise.all(["en", "uk"].map(async (name) => {
    books[name] = await fetch(`static/phrases/${name}.json`).then((reply) => reply.json()).catch(() => null);
  }));
}

/** `english` stays if it came with no facts, or with some that this version does not know. */
export const worded = (english, detail) => (language() === "en" ? english : anew(english, detail));

/** In English too, with the rig's own names in it. */
export function anew(english, detail) {
  const book = books[language()];
  try {
    return book && detail ? fill(detail, book) : english;
  } catch {
    return english;
  }
}

function fill(facts, book) {
  const text = book.phrases[facts.key] ?? (book.texts ? book.texts[facts.key] : facts.key);
  return text.replace(/\{(\w+):?([^}]*)\}/g, (_, name, form) => blank(facts[name], form || (NAMES[name] ?? ""), facts, book));
}

function blank(value, form, facts, book) {
  const among = (table) => (Object.hasOwn(table, value) ? table[value] : value);
  if (value === null) return "?";
  if (Array.isArray(value)) return value.map((each) => blank(each, form, facts, book)).join(value[0]?.key ? "; " : ", ");
  if (value.key) return form === "bare" ? fill(value, book).replace(/\.+$/, "") : fill(value, book);
  if (typeof value === "number") {
    if (form === "si" || form === "ms") return quantity(value, form === "ms" ? "ms" : facts.unit ?? "");
    const [, plus, digits] = form.match(/^(\+?)\.(\d)f$/) ?? [];
    return (plus && value >= 0 ? "+" : "") + (digits ? number(value, Number(digits)) : number(value, 6, 0));
  }
  if (form === "name") return named("input", value);
  if (form === "fault" || form === "cause") return named(form, value);
  if (form === "quoted" && book.texts) return Object.hasOwn(book.texts, value) ? book.texts[value] : `«${value}»`;
  if (form === "stage") return among(book.stage);
  if (form === "title") return among(book.title).replace("{}", () => named("input", facts.input));
  return form === "bare" ? value.replace(/\.+$/, "") : value;
}
