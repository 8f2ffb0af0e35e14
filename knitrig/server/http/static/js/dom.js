// Builds elements. Strings only ever become text nodes, so nobody's words can become markup.

export const $ = (selector) => document.querySelector(selector);
export const all = (selector) => [...document.querySelectorAll(selector)];

export function h(tag, attributes = {}, ...children) {
  const element = document.createElement(tag);
  for (const [name, value] of Object.entries(attributes)) {
    if (typeof value === "function") element[name] = value;
    else if (value !== false && value != null) element.setAttribute(name, value === true ? "" : value);
  }
  element.append(...children.flat().filter(Boolean));
  return element;
}

export function svg(tag, attributes, ...children) {
  const element = document.createElementNS("http://www.w3.org/2000/svg", tag);
  for (const [name, value] of Object.entries(attributes)) if (value != null) element.setAttribute(name, value);
  element.append(...children.flat(Infinity).filter(Boolean));
  return element;
}

export function write(element, text) {
  if (element.textContent !== text) element.textContent = text;
}

const painted = new WeakMap();

/** Rebuild only when `facts` or the language change, or a button would vanish under a finger. */
export function paint(element, facts, build) {
  const key = JSON.stringify([document.documentElement.lang, facts]);
  if (painted.get(element) === key) return;
  painted.set(element, key);
  const controls = () => [...element.querySelectorAll("button, input, select, a")];
  const before = controls(), focused = before.indexOf(document.activeElement);
  element.replaceChildren(...[build()].flat().filter(Boolean));
  // The keyboard keeps its place. Not in an alert, where a second press would answer a new question.
  const same = controls().length === before.length && !element.closest("#alerts");
  if (same) controls()[focused]?.focus({ preventScroll: true });
}

/** As `paint`, for an element that is hidden while there are no facts. */
export function paintIf(element, facts, build) {
  element.hidden = !facts;
  paint(element, facts, () => facts && build());
}

/** A button is disabled only with a reason, which stands beside it. */
export function allow(button, why, otherwise = "") {
  button.disabled = Boolean(why);
  write(document.getElementById(button.getAttribute("aria-describedby")), why || otherwise);
}

/** A row of buttons of which one is pressed; `options` are pairs of value and label. */
export function choice(element, options, chosen, choose) {
  paint(element, chosen, () => options.map(([value, label]) =>
    h("button", { "aria-pressed": String(value === chosen), onclick: () => choose(value) }, label)));
}

export function table(headings, rows) {
  const head = h("tr", {}, headings.map((heading) => h("th", {}, heading)));
  return h("table", {}, h("thead", {}, head), h("tbody", {}, rows));
}
