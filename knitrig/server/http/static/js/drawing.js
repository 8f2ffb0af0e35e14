// The drawing of the drive, from the parts that the server finds in the rig.

import { $, paint, svg, write } from "./dom.js";
import { show } from "./store.js";
import { named, t } from "./words.js";

const WIDTH = 150, HEIGHT = 166, AXIS = 48;
// Under this share of its limit, a torque is taken for the sensor's noise.
const LOADED = 0.03;

const box = (look, x, y, width, height, rx = 3) => svg("rect", { class: look, x, y, width, height, rx });
const disc = (look, cx, r) => svg("circle", { class: look, cx, r });
const path = (look, d) => svg("path", { class: look, d });
const spring = () => [box("body", -36, -22, 72, 44, 8), path("spring", "M-30 0l6 -14l12 28l12 -28l12 28l12 -28l6 14")];

/** By kind of element, each about its own middle. */
const SYMBOLS = {
  motor: () => [box("body", -48, -34, 96, 68, 10), svg("text", { class: "sign", y: 11 }, "M")],
  clutch: () => [box("body", -20, -42, 16, 84), box("body plate", -4, -42, 16, 84)],
  brake: () => [box("metal", -5, -40, 10, 80, 2), box("body pad", -20, -44, 15, 34), box("body plate", 5, -44, 15, 34)],
  inertia: () => [disc("body", 0, 42), disc("metal", 0, 32), path("spokes", "M0 -28V28M-28 0H28")],
  centrifugal_clutch: () => [disc("body", 0, 38), path("shoes", "M-22 -14A26 26 0 0 1 22 -14M22 14A26 26 0 0 1 -22 14")],
  belt: () => [disc("metal", -36, 15), disc("metal", 24, 32), path("belt", "M-41 -16L14 -33A34 34 0 1 1 14 33L-41 16A17 17 0 0 1 -41 -16Z")],
  gear: () => [disc("metal teeth", -28, 18), disc("metal teeth", 22, 30)],
  freewheel: () => [disc("body", 0, 32), path("spring", "M-10 -16L12 0L-10 16Z")],
  geneva: () => [disc("metal", 0, 38), path("spring", "M0 -38V-14M0 38V14M33 -19L12 -7M33 19L12 7M-33 -19L-12 -7M-33 19L-12 7")],
  load: () => [path("body", "M-22 -28H22L36 28H-36Z")],
};

const middle = ({ column, row }) => [(column + 0.5) * WIDTH, row * HEIGHT + AXIS];

function shaft(from, to) {
  const [[x0, y0], [x1, y1]] = [from, to].map(middle);
  return path("shaft", `M${x0} ${y0}H${y1 > y0 ? x0 + WIDTH / 2 : x1 - WIDTH / 2}V${y1}H${x1}`);
}

/** A long name goes on two lines, and is squeezed if it is still too long. */
function caption(words) {
  const gaps = [...words.matchAll(/ /g)].map(({ index }) => index);
  const [cut] = words.length > 13 ? gaps.sort((a, b) => Math.abs(2 * a - words.length) - Math.abs(2 * b - words.length)) : [];
  const lines = cut ? [words.slice(0, cut), words.slice(cut + 1)] : [words];
  const squeezed = (line) => line.length > 13 && { textLength: WIDTH - 8, lengthAdjust: "spacingAndGlyphs" };
  return [...lines.map((line, row) => svg("text", { y: 68 + 21 * row, ...squeezed(line) }, line)), svg("text", { class: "says", y: 69 + 21 * lines.length })];
}

function picture(part, { outputs }) {
  const name = part.output in outputs ? named("output", part.output) : named("part", part.name);
  const place = { transform: `translate(${middle(part)})`, "data-kind": part.kind, "data-output": part.output };
  return svg("g", place, (SYMBOLS[part.kind] ?? spring)(), caption(name));
}

/** Its look and its word. A part that nothing switches or senses has neither. */
function condition({ kind, output, input }, { status, about, frames, link }) {
  if (!output && !input) return ["", ""];
  const value = output ? status.outputs[output] ?? status.auxiliaries[output]?.on : status.inputs[input]?.value;
  if (value == null || link !== "live") return ["unknown", "?"];
  if (output) return value ? ["on", t("part.on")] : ["off", t("part.off")];
  if (kind === "inertia") return Math.abs(value) >= about.still ? ["turning", t("part.turning")] : ["off", t("part.still")];
  // Over the last moments, or a shaft that rings would flicker as it passes through zero.
  const recent = frames.slice(-6).flatMap((frame) => frame.inputs[input]?.values ?? []);
  const least = Math.max(LOADED * (status.inputs[input].limit ?? status.inputs.torque?.limit ?? 0), 0.1);
  return recent.some((each) => Math.abs(each) > least) ? ["loaded", t("part.loaded")] : ["off", t("part.slack")];
}

show(function drawing(store) {
  const { status, about } = store, drive = $("#drive");
  if (!status) return;
  const { parts } = about;
  paint(drive, [parts, about.names], () => {
    const [columns, rows] = ["column", "row"].map((key) => 1 + Math.max(...parts.map((part) => part[key])));
    drive.setAttribute("viewBox", `0 0 ${columns * WIDTH} ${rows * HEIGHT}`);
    drive.style.setProperty("--rows", rows);
    const shafts = (part) => [part.after !== null && shaft(parts[part.after], part), part.joins !== null && shaft(part, parts[part.joins])];
    return [...parts.flatMap(shafts), ...parts.map((part) => picture(part, status))];
  });
  drive.querySelectorAll("g").forEach((element, index) => {
    const [look, words] = condition(parts[index], store);
    if (element.getAttribute("class") !== look) element.setAttribute("class", look);
    write(element.querySelector(".says"), words);
  });
});
