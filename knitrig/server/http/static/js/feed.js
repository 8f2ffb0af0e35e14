// Follows the event stream, notices its silence, and reconnects. EventSource can send no token.

import { client, get, request } from "./api.js";
import { noteShown } from "./seen.js";
import { inTab, render, store } from "./store.js";

export const KEPT_SECONDS = 300;
const GREY_AFTER = 550;
const GIVE_UP_AFTER = 4000;
const RETRY_AFTER = 700;

let connection = new AbortController();
let heard = performance.now();
let renewed = 0;

const holding = () => store.status?.holder === client;
// A browser opens six connections to a server at most, and an abort needs one of them.
const unwatched = () => document.hidden && !holding();

export const reconnect = () => connection.abort();

export async function follow() {
  watchSilence();
  for (;;) {
    connection = new AbortController();
    heard = performance.now();
    const token = inTab.get("token");
    try {
      if (!unwatched()) await listen(connection.signal);
      if (store.link === "live") setLink("lost");
    } catch (error) {
      if (error.code === "token") store.refusedToken = token;
      if (error.code === "token") watchOnly(token);
      setLink(error.code === "token" ? "locked" : "lost");
    }
    connection.abort();
    await new Promise((resolve) => setTimeout(resolve, store.link === "locked" ? 2000 : RETRY_AFTER));
  }
}

/** A restart makes a new token, but keeps the read-only one: the page can at least go on watching. */
function watchOnly(refused) {
  const lesser = store.about?.view_token;
  if (!lesser || lesser === refused) return;
  inTab.set("token", lesser);
  inTab.set("demoted", "yes");
}

function setLink(link) {
  store.link = link;
  render();
}

function watchSilence() {
  let late = 0;
  setInterval(() => {
    const silence = performance.now() - heard;
    // Twice in a row: after the page itself was busy, what has come meanwhile is read first.
    late = silence > GREY_AFTER ? late + 1 : 0;
    if (late >= 2 && store.link === "live") setLink("lost");
    if (late >= 2 && silence > GIVE_UP_AFTER) reconnect();
  }, 50);
}

async function listen(signal) {
  const about = await get("rig", { signal });
  const stream = await request("events", { signal });
  const reader = stream.body.pipeThrough(new TextDecoderStream()).getReader();
  let unread = "", first = true;
  while (!unwatched()) {
    const { value, done } = await reader.read();
    if (done) return;
    const messages = (unread + value).split("\n\n");
    unread = messages.pop();
    for (const message of messages) {
      store.about = about; // With a state of its own: after a restart it may be of another rig.
      take(JSON.parse(message.slice("data: ".length)), first, signal);
      first = false;
    }
    if (messages.length) setLink("live");
  }
}

function take({ status, frame }, first, signal) {
  const started = first || frame.starts !== store.frames.at(-1).starts;
  heard = performance.now();
  store.status = status;
  noteShown(status);
  if (first) store.frames = [];
  store.frames.push(frame);
  while (store.frames[0].time < frame.time - KEPT_SECONDS) store.frames.shift();
  if (first) recall(`history?seconds=${KEPT_SECONDS}`, signal, putBefore);
  if (started) recall("starts", signal, (starts) => (store.starts = starts));
  renewLease(status.lease, signal);
}

function putBefore(frames) {
  store.frames = [...frames.filter((frame) => frame.number < store.frames[0].number), ...store.frames];
}

function recall(path, signal, use) {
  get(path, { signal }).then(use, () => signal.aborted || setTimeout(recall, 1000, path, signal, use));
}

/** In answer to the stream, not to a timer: a page that is frozen or blind must lose control. */
function renewLease(lease, signal) {
  if (!holding() || heard - renewed < Math.min(lease * 200, 1000)) return;
  renewed = heard;
  get("health", { signal }).catch(() => {});
}
