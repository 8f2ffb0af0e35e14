"""What the live plots cost Chromium in the first minute, and later. Give the minutes to feed.

The page is served for real, and its stream is replaced by one that can run ahead of the clock.
"""

import json
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager

from common import report
from playwright.sync_api import CDPSession, Page, sync_playwright

DRAWINGS = 25
SPANS = ("30 s", "5 min")
# Ten frames a second with ten points of each input, as the server thins them; a start a minute.
STREAM = """
const realFetch = fetch, encoder = new TextEncoder();
let pipe, status, number = 0, drawings = 0;
function message() {
  const time = (status.time += 0.1);
  const times = Array.from({ length: 10 }, (_, n) => time - 0.09 + n / 100);
  const trace = () => ({ times, values: times.map((t) => Math.sin(t) + Math.random()) });
  const inputs = Object.fromEntries(Object.keys(status.inputs).map((name) => [name, trace()]));
  const edge = { 0: "begin", 20: "end" }[number % 600];
  const events = edge ? [{ time, kind: "phase", data: { phase: "start", edge } }] : [];
  const frame = { number: number++, time, phase: null, inputs, events, gap: false, starts: 0 };
  return `data: ${JSON.stringify({ status, frame })}\\n\\n`;
}
const pause = (ms) => new Promise((resolve) => setTimeout(resolve, ms));
const send = (length) => pipe.enqueue(encoder.encode(Array.from({ length }, message).join("")));
window.fetch = async (address, options) => {
  if (address.startsWith("api/history")) return new Response("[]");
  if (address !== "api/events") return realFetch(address, options);
  status = await (await realFetch("api/state", options)).json();
  const plot = document.querySelector("#live-plot");
  new MutationObserver(() => drawings++).observe(plot, { childList: true });
  setInterval(send, 100, 1);
  return new Response(new ReadableStream({ start: (made) => (pipe = made) }));
};
window.hurry = async (seconds) => {
  while (number < 10 * seconds) { send(50); await pause(0); }
};
window.watch = async (count) => {
  const first = drawings;
  while (drawings < first + count) await pause(20);
  return drawings - first;
};
"""


@contextmanager
def serving() -> Iterator[str]:
    with tempfile.TemporaryDirectory() as out:
        serve = ["serve", "circular", "--port", "0", "--out", out, "--json"]
        with subprocess.Popen(
            [sys.executable, "-m", "knitrig", *serve], stdout=subprocess.PIPE
        ) as server:
            assert server.stdout
            try:
                yield json.loads(server.stdout.readline())["url"]
            finally:
                server.terminate()


def metric(browser: CDPSession, name: str) -> float:
    found = browser.send("Performance.getMetrics")["metrics"]
    return float(next(each["value"] for each in found if each["name"] == name))


def cost(page: Page, browser: CDPSession, span: str) -> float:
    """The main thread's processor time for each drawing, with all that it does between two."""
    page.get_by_role("button", name=span).click()
    page.evaluate("watch(2)")
    before = metric(browser, "TaskDuration")
    drawings: int = page.evaluate(f"watch({DRAWINGS})")
    return 1e3 * (metric(browser, "TaskDuration") - before) / drawings


def main(minutes: float) -> None:
    with serving() as url, sync_playwright() as playwright:
        chromium = playwright.chromium.launch(executable_path=shutil.which("chromium"))
        page = chromium.new_page(locale="en-GB")
        page.add_init_script(STREAM)
        page.goto(url)
        page.wait_for_selector("#live-plot svg")
        browser = page.context.new_cdp_session(page)
        browser.send("Performance.enable", {"timeDomain": "threadTicks"})
        first: dict[str, float] = {}
        for seconds in (45, 330, max(60 * minutes, 345)):
            page.evaluate(f"hurry({seconds})")
            for span in SPANS:
                taken = cost(page, browser, span)
                what = f"{span} in sight, after {seconds / 60:.1f} min"
                report(f"{what}: a drawing", taken, "ms")
                if span in first:
                    report(f"{what}: over the first minute's", taken / first[span], "times")
                first.setdefault(span, taken)
            browser.send("HeapProfiler.collectGarbage")
            heap = metric(browser, "JSHeapUsedSize") / 1e6
            report(f"the page's heap after {seconds / 60:.1f} min", heap, "MB")


if __name__ == "__main__":
    main(float(sys.argv[1]) if len(sys.argv) > 1 else 60)
