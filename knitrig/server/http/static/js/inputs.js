// The rig's inputs, sorted by what they are, each with the unit that suits its size.

import { store } from "./store.js";
import { named, unit } from "./words.js";

const FIRST = ["torque", "speed"];
const FEEDBACK = "_feedback";
const largestSeen = new Map();

const all = () => Object.keys(store.status.inputs);
const isSwitch = (name) => store.status.inputs[name].unit === "";
const switchedBy = (name) => name.endsWith(FEEDBACK) && name.slice(0, -FEEDBACK.length);
const isOutput = (name) => name in store.status.outputs || name in store.status.auxiliaries;

/** Those that are numbers, torque and speed first. */
export const analog = () => [...new Set([...FIRST.filter((name) => all().includes(name)), ...all()])].filter((name) => !isSwitch(name));
export const feedbacks = () => all().filter((name) => isOutput(switchedBy(name)));
export const switches = () => all().filter((name) => isSwitch(name) && !feedbacks().includes(name));

/** It goes by the limits and by the largest value so far, so that it does not change to and fro. */
export function unitOf(name) {
  const { unit: si, value, limit, below } = store.status.inputs[name];
  const size = Math.max(...[largestSeen.get(name), value, limit, below].map((each) => Math.abs(each ?? 0)));
  largestSeen.set(name, size);
  return unit(si, size);
}

export const titleOf = (name) => [named("input", name), unitOf(name).label].filter(Boolean).join(", ");
