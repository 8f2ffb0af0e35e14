// Press and hold: it moves for as long as the button is down and this page is heard.

import { explain, post, whyNot } from "./api.js";
import { $, allow, h, paint } from "./dom.js";
import { labels } from "./frame.js";
import { seenAtPress } from "./seen.js";
import { notify, render, show, store } from "./store.js";
import { named, t } from "./words.js";

const RENEWAL = 150;
const KEYS = [" ", "Enter"];
const button = $("#jog"), chosen = $("#jogged");
/** The press under way. Each has an object of its own, so that a late answer finds its own ended. */
let press = null;

async function begin() {
  if (press || button.disabled) return;
  const mine = (press = {});
  notify(null);
  try {
    await post("jog", { output: chosen.value, ...labels(), as_of: seenAtPress() });
    while (press === mine) {
      const pause = new Promise((resolve) => setTimeout(resolve, RENEWAL));
      await Promise.all([post("hold", { as_of: store.status.as_of }), pause]);
    }
  } catch (error) {
    if (press !== mine) return;
    press = null;
    notify(() => explain(error));
  }
}

/** A stop also outdates a jog that is still on its way. */
function end() {
  if (!press) return;
  press = null;
  window.halts.stop();
  render();
}

button.onpointerdown = (event) => {
  if (event.button !== 0) return;
  button.setPointerCapture(event.pointerId); // The page may shift under the finger as the run begins.
  begin();
};
button.onkeydown = (event) => void (KEYS.includes(event.key) && !event.repeat && begin());
button.oncontextmenu = (event) => event.preventDefault(); // A long touch would open it.
for (const kind of ["lostpointercapture", "blur"]) button.addEventListener(kind, end);
for (const kind of ["pointerup", "pointercancel", "keyup", "blur", "pagehide", "visibilitychange"]) addEventListener(kind, end);

show(function jog({ status, about, link }) {
  if (!status) return;
  if (link !== "live") end();
  $("#jog-card").hidden = Boolean(status.outside) || about.access === "view";
  const names = ["machine", ...Object.keys(status.outputs).filter((name) => name !== "enable"), ...Object.keys(status.auxiliaries)];
  const before = chosen.value;
  paint(chosen, names, () => names.map((value) => h("option", { value, selected: value === before }, named("output", value))));
  chosen.disabled = Boolean(press);
  button.classList.toggle("primary", Boolean(press));
  allow(button, !press && whyNot("jog"), t("jog.help"));
});
