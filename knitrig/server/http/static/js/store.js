// What the page knows, and the one way to have it drawn again.

export const store = {
  status: null,
  about: null,
  frames: [],
  starts: [],
  /** "connecting", "live", "lost", or "locked" for want of a token. */
  link: "connecting",
  refusedToken: null,
  notice: null,
};

const views = [];
export const show = (view) => views.push(view);

export function render() {
  for (const view of views) {
    try {
      view(store);
    } catch (error) {
      reportError(error); // One broken panel must not freeze the rest.
    }
  }
}

/** Choices that outlive a reload. A browser may forbid storage; then they last until one. */
function memory(storage) {
  const held = {};
  return {
    get(key) {
      try {
        return held[key] ?? window[storage].getItem(`knitrig.${key}`);
      } catch {
        return null;
      }
    },
    set(key, value) {
      held[key] = value;
      try {
        window[storage].setItem(`knitrig.${key}`, value);
      } catch { /* held alone */ }
    },
  };
}

export const inTab = memory("sessionStorage");
export const inBrowser = memory("localStorage");

export function choose(key, value) {
  inTab.set(key, value);
  render();
}

export const currentTab = () => inTab.get("tab") ?? "bench";

let noticeTimer;

/** `words` is a function, so that the notice follows a change of language. It stays if `lasting`. */
export function notify(words, lasting = false) {
  clearTimeout(noticeTimer);
  store.notice = words;
  if (words && !lasting) noticeTimer = setTimeout(() => notify(null), 12000);
  render();
}
