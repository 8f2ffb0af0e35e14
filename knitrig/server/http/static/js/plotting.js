// Line plots, as SVG. They are our own because whatever runs here holds up Stop and Abort,
// and a plotting library takes a slow tablet seconds to load.

import { svg } from "./dom.js";
import { number } from "./words.js";

export const colour = (name) => getComputedStyle(document.documentElement).getPropertyValue(`--${name}`);

const line = (x1, y1, x2, y2, stroke, more) => svg("line", { x1, y1, x2, y2, stroke, ...more });
const text = (words, x, y, anchor, more) => svg("text", { x, y, "text-anchor": anchor, ...more }, words);
const scale = ([low, high], from, to) => (value) => from + ((value - low) / (high - low || 1)) * (to - from);

/** Round values within an axis's range, at most `most` steps apart, each with its label. */
function ticks({ range: [low, high], suffix = "", whole }, most) {
  const least = Math.max((high - low || 1) / Math.max(most, 2), whole ? 1 : 0), power = 10 ** Math.floor(Math.log10(least));
  const step = power * [1, 2, 5, 10].find((factor) => factor * power >= least * 0.999);
  const digits = Math.min(12, Math.max(0, -Math.floor(Math.log10(step) + 1e-9))), found = [];
  for (let n = Math.ceil(low / step - 1e-9); n * step <= high + step * 1e-9; n++) found.push([n * step, number(n * step, digits, 0) + suffix]);
  return found;
}

/** A null among the values lifts the pen. */
function path(trace, x, y) {
  const moves = trace.y.map((value, i) => (
    value === null ? "" : `${trace.y[i - 1] == null ? "M" : "L"}${x(trace.x[i]).toFixed(1)} ${y(value).toFixed(1)}`));
  return svg("path", { d: moves.join(""), fill: "none", stroke: trace.colour, "stroke-width": trace.width, "stroke-dasharray": trace.dash, "stroke-linejoin": "round" });
}

function panel({ name, title = [], levels = [], traces, ...axis }, x, { left, right, top, bottom }, rem) {
  const y = scale(axis.range, bottom, top), box = { x: left, y: top, width: right - left, height: bottom - top };
  const upright = (row) => `translate(${(1.1 + 1.15 * row) * rem} ${(top + bottom) / 2}) rotate(-90)`;
  return [
    ticks(axis, Math.min(5, box.height / (1.4 * rem))).map(([value, label]) => [
      line(left, y(value), right, y(value), value ? "#e3e6ea" : "#b9c0c9"),
      text(label, left - 0.3 * rem, y(value) + 0.33 * rem, "end"),
    ]),
    line(left, top, left, bottom, colour("line")),
    title.map((words, row) => text(words, 0, 0, "middle", { transform: upright(row), fill: colour("ink") })),
    // An inner svg clips what lies outside of it.
    svg("svg", { ...box, viewBox: Object.values(box).join(" ") },
      levels.map(({ at }) => line(left, y(at), right, y(at), colour("quiet"), { "stroke-width": 1.5, "stroke-dasharray": "8 6" })),
      traces.map((trace) => path(trace, x, y))),
    name && text(name, left + 0.3 * rem, top + 0.8 * rem, "start", { class: "over", fill: colour("ink"), "font-weight": 700 }),
    levels.map(({ at, label }) => label && text(label, right - 0.3 * rem, y(at) - 0.25 * rem, "end", { class: "over" })),
  ];
}

/** `panels` stand one above another, on one `time` axis. `bands` and `marks` cross them all. Margins are in rem. */
export function draw(element, { margin, time, panels, bands = [], marks = [] }) {
  const rem = parseFloat(getComputedStyle(document.documentElement).fontSize);
  const { clientWidth: width, clientHeight: height } = element;
  const [left, right, top, bottom] = [margin.l * rem, width - margin.r * rem, margin.t * rem, height - margin.b * rem];
  if (right <= left || bottom <= top) return;
  const x = scale(time.range, left, right), gap = 0.9 * rem, pitch = (bottom - top + gap) / panels.length;
  element.data = panels.flatMap((each) => each.traces); // for whoever inspects the page
  element.replaceChildren(svg("svg", { width, height, fill: colour("quiet"), "font-size": 0.95 * rem },
    bands.map(({ from, to, shade, label }) => [
      svg("rect", { x: x(from), y: top, width: Math.max(0, x(to) - x(from)), height: bottom - top, fill: shade }),
      x(to) - x(from) > 36 && text(label, x((from + to) / 2), top - 0.35 * rem, "middle"),
    ]),
    panels.map((each, row) => panel(each, x, { left, right, top: top + row * pitch, bottom: top + (row + 1) * pitch - gap }, rem)),
    line(left, bottom, right, bottom, colour("line")),
    ticks(time, Math.min(7, (right - left) / (3.6 * rem))).map(([value, label]) => text(label, x(value), bottom + 1.2 * rem, "middle")),
    marks.map(({ at, label }) => [
      line(x(at), top, x(at), bottom, colour("alarm"), { "stroke-width": 2 }),
      text(label, x(at) - 0.3 * rem, (top + bottom) / 2, "end", { fill: colour("alarm") }),
    ])));
}
