// Stop and Abort, and the name that this page goes by. It is no module, and needs none:
// the browser runs it before it paints anything, so the two buttons work as soon as they show.

window.halts = (() => {
  const PATIENCE = 2000;
  const NAME = "knitrig.client";

  /** A browser may forbid storage. */
  function stored(use) {
    try {
      return use(sessionStorage);
    } catch {
      return null;
    }
  }

  // The lease goes by this name. A duplicated tab gets a copy of the storage, so the name is
  // there only between this page and the one that a reload puts in its place.
  const reloaded = performance.getEntriesByType("navigation")[0]?.type === "reload";
  const [random] = crypto.getRandomValues(new Uint32Array(1));
  const client = (reloaded && stored((tab) => tab.getItem(NAME))) || `page-${random.toString(16).padStart(8, "0")}`;
  const takeName = () => stored((tab) => tab.removeItem(NAME));
  takeName();
  addEventListener("pageshow", takeName);
  addEventListener("pagehide", () => stored((tab) => tab.setItem(NAME, client)));

  // The page's modules replace `token` and `tell` once they have loaded.
  const halts = {
    client,
    unheard: false,
    stop: () => halt("stop"),
    token: () => new URLSearchParams(location.hash.slice(1)).get("token") || stored((tab) => tab.getItem("knitrig.token")),
    tell() {
      document.getElementById("unheard").hidden = !halts.unheard;
    },
  };

  function report(unheard) {
    halts.unheard = unheard;
    halts.tell();
  }

  async function post(name, credentials) {
    const headers = { Authorization: `Bearer ${halts.token()}`, "X-Knitrig-Client": client };
    const response = await fetch(`api/${name}`, { method: "POST", headers, credentials, priority: "high" });
    if (!response.ok) throw new Error(response.statusText);
  }

  async function halt(name) {
    // The request is left to run: a stop that comes late is better than none.
    const overdue = setTimeout(report, PATIENCE, true);
    // A browser opens six connections to a server, and streams and downloads can take them all.
    // Requests with no cookies have six of their own. A proxy may want its cookie, though.
    const sent = post(name, "omit").catch(() => post(name, "same-origin"));
    report(await sent.then(() => false, () => true));
    clearTimeout(overdue);
  }

  addEventListener("click", ({ target }) => {
    const button = target.closest?.("#stop, #abort");
    if (button) halt(button.id);
  });
  return halts;
})();
