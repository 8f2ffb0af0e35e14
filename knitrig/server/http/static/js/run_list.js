// Which runs the list holds: the search, the page, and the asking for them.

import { explain, get } from "./api.js";
import { $, h, paint, write } from "./dom.js";
import { render } from "./store.js";
import { t, zoneName } from "./words.js";

const PAGE = 20;
let list = null, offset = 0, askedFor = null, answered = null, loading = false, failure = null;

const query = () => String(new URLSearchParams({ search: $("#search").value, offset, limit: PAGE }));
const lastPage = (total) => Math.max(0, Math.ceil(total / PAGE) - 1);

function turnTo(page) {
  offset = page * PAGE;
  $("#search").scrollIntoView({ block: "nearest" });
  render();
}

$("#search").oninput = () => turnTo(0);

/** The next `listed` asks anew. */
export function forget() {
  askedFor = null;
}

async function load(asked, facts) {
  [loading, askedFor, failure] = [true, facts, null];
  try {
    [list, answered] = [await get(`search?${asked}`), asked];
    if (list.unread) forget();
    else if (asked === query()) offset = Math.min(offset, lastPage(list.total) * PAGE);
  } catch (error) {
    [list, failure] = [null, error];
  }
  loading = false;
  render();
}

function pager(total) {
  const page = offset / PAGE, last = lastPage(total);
  const to = (key, target) => h("button", { disabled: target === page, "data-action": key, onclick: () => turnTo(target) }, t(key));
  const options = Array.from({ length: last + 1 }, (_, each) =>
    h("option", { value: each, selected: each === page }, t("runs.page_of", { page: each + 1, pages: last + 1 })));
  return last > 0 && [
    to("runs.newest", 0),
    to("runs.newer", Math.max(0, page - 1)),
    h("select", { "aria-label": t("runs.page"), onchange: ({ target }) => turnTo(Number(target.value)) }, options),
    to("runs.older", Math.min(last, page + 1)),
    to("runs.oldest", last),
  ];
}

function progress(busy) {
  if (failure) return explain(failure);
  if (list?.unread) return t("runs.unread", { count: list.unread });
  if (busy) return t("runs.searching");
  if (!list.total) return t("runs.none");
  return `${t("runs.range", { first: offset + 1, last: offset + list.runs.length, total: list.total })} · ${zoneName()}`;
}

function retry() {
  forget();
  render();
}

/** The runs to show. They are asked for again when a run begins or ends, or the link returns. */
export function listed({ status, link }) {
  const facts = `${query()} ${status.run?.record} ${status.run?.verdict}`;
  if (link === "locked" || (link !== "live" && failure)) forget();
  if (link === "live" && facts !== askedFor && !loading) load(query(), facts);
  const busy = !failure && (!list || answered !== query() || list.unread > 0);
  $("#run-list").ariaBusy = busy;
  write($("#run-count"), progress(busy));
  paint($("#run-pages"), [offset, list?.total, Boolean(failure)], () =>
    (failure ? h("button", { onclick: retry }, t("runs.retry")) : list && pager(list.total)));
  return list?.runs ?? [];
}
