"""Runs and All benches in real Chromium, far from the bench's time zone, with a real broker."""

import csv
import io
import math
import re
import signal

import pytest
from playwright.sync_api import expect

from knitrig import Record
from knitrig.server.http.page_words import PageWords
from tests.browser import chromium
from tests.end_to_end.realtime.emulator import settings
from tests.knitrig.server.http.many_runs import altered
from tests.knitrig.server.http.served import TOKEN, recorded, serving
from tests.knitrig.server.mqtt.broker import mosquitto

PATIENCE = 120_000
LONG = "Дуже" * 250 + " long" * 198 + " lastword"
NAMES = {"oil": {"uk": "Олива"}, "gap": "Air gap"}
expect.set_options(timeout=PATIENCE)
pytestmark = pytest.mark.xdist_group("runs-page")


@pytest.fixture(scope="module")
def out(tmp_path_factory):
    """205 records. The newest five are each of its own kind."""
    folder = tmp_path_factory.mktemp("history")
    first = recorded(tmp_path_factory.mktemp("first"), {})
    for n in range(200):
        name, started = f"2020-01-01_{n:03}.sqlite", f"2020-01-01T0{n // 60}:{n % 60:02}:00+02:00"
        altered(first, folder / name, started=started, serial=f"old-{n}")
    kinds = {
        # Half past midnight of the next day in Kyiv, in summer time.
        "5-late": {"started": "2021-07-08T21:30:05+00:00", "operator": "Мар’яна", "serial": "=7;1"},
        "4-failed": {
            "result": {"verdict": "fail", "mode": "mixed", "emulated": []},
            "notes": LONG,
            "mode": "mixed",
        },
        "3-tripped": {"result": {"verdict": "fault", "fault": {"cause": "guard"}}},
        "2-hand": {"test": "by hand"},
    }
    for name, changes in kinds.items():
        altered(first, folder / f"2021-{name}.sqlite", **changes)
    (folder / "2021-1-broken.sqlite").write_text("no record")
    return folder


@pytest.fixture(scope="module")
def broker(tmp_path_factory):
    with mosquitto(tmp_path_factory.mktemp("broker")) as started:
        yield started


@pytest.fixture(scope="module")
def served(out, broker):
    names = {"dashboard.names": '{oil = {uk = "Олива"}, gap = "Air gap"}'}
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("TZ", "Europe/Kyiv")
        with serving(out, *settings(broker.settings, names)) as served:
            patch.undo()
            yield served


@pytest.fixture(scope="module")
def window(served):
    with chromium() as browser:
        page = browser.new_page(timezone_id="America/Lima", reduced_motion="reduce")
        page.set_default_timeout(PATIENCE)
        page.errors = []
        page.on("pageerror", lambda error: page.errors.append(error))
        page.goto(f"{served.url}#token={TOKEN}")
        yield page


@pytest.fixture
def page(window):
    window.set_viewport_size({"width": 1280, "height": 800})
    window.click("[data-language=en]")
    window.click("[data-tab=runs]")
    search(window, "")
    yield window
    window.unroute_all()
    assert not window.errors


def search(page, words):
    page.fill("#search", words)
    page.wait_for_function("() => document.querySelector('#run-list').ariaBusy === 'false'")
    return page.eval_on_selector_all("[data-record]", "all => all.map(row => row.dataset.record)")


def row(page, name):
    return page.locator(f"[data-record='2021-{name}.sqlite']")


def test_times_are_the_bench_s_and_its_zone_is_named(page):
    expect(row(page, "5-late")).to_contain_text("09/07/2021, 00:30:05")
    expect(page.locator("#zone")).to_contain_text(re.compile(r"Europe/Kyiv \(UTC\+[23]\)"))


@pytest.mark.parametrize("language", ["en", "uk"])
def test_a_run_is_found_by_all_that_its_row_shows(page, language):
    page.click(f"[data-language={language}]")
    cells = ":is(td:not(.words, :has(input, button)), td.words > :is(p, small))"
    names = ("5-late", "4-failed", "3-tripped", "2-hand")
    shown = {name: row(page, name).locator(cells).all_inner_texts() for name in names}
    for name, texts in shown.items():
        assert search(page, " ".join(texts)) == [f"2021-{name}.sqlite"], texts


def test_a_search_says_that_it_is_working_and_when_it_failed(page):
    held = []
    page.route("**/api/search?*", lambda route: held.append(route), times=1)
    with page.expect_request("**/api/search?*"):
        page.fill("#search", "old-17")
    expect(page.locator("#run-count")).to_have_text("Searching…")
    held[0].abort()
    expect(page.locator("#run-count")).to_have_text("The bench did not answer")
    expect(page.locator("[data-record]")).to_have_count(0)
    page.click("text=Try again")
    expect(page.locator("#run-count")).to_contain_text("1–11 of 11 · Europe/Kyiv")


def test_any_page_is_one_step_away_and_ticks_stay_in_sight(page):
    count = page.locator("#run-count")
    expect(count).to_contain_text("1–20 of 205 · Europe/Kyiv")
    row(page, "5-late").locator("input").check()
    page.click("[data-action='runs.oldest']")
    expect(count).to_contain_text("201–205 of 205 · Europe/Kyiv")
    page.locator("[data-record] input").last.press("Space")
    page.select_option("#run-pages select", label="6 of 11")
    expect(count).to_contain_text("101–120 of 205 · Europe/Kyiv")
    page.press("[data-action='runs.newer']", "Enter")
    expect(count).to_contain_text("81–100 of 205 · Europe/Kyiv")
    expect(page.locator("[data-action='runs.newer']")).to_be_focused()

    assert search(page, "no-such-word") == []
    expect(count).to_have_text("No runs found.")
    ticks = ["09/07/2021, 00:30:05 · short ✕", "01/01/2020, 00:00:00 · short ✕", "Untick all"]
    expect(page.locator("#ticked button")).to_have_text(ticks)
    expect(page.locator("#compare")).to_be_enabled()
    page.locator("#ticked button").first.click()
    expect(page.locator("#compare")).to_be_disabled()
    search(page, "")
    expect(row(page, "5-late").locator("input")).not_to_be_checked()
    page.click("text=Untick all")
    expect(page.locator("#ticked")).to_be_hidden()


def test_the_export_is_a_spreadsheet_that_agrees_with_the_page(page, out):
    page.click("[data-language=uk]")
    with page.expect_download() as download:
        row(page, "5-late").locator("[data-action='runs.export']").click()
    assert download.value.suggested_filename == "2021-5-late.uk.csv"
    text = download.value.path().read_bytes().decode()
    assert text.startswith("\ufeff")
    lines = list(csv.reader(io.StringIO(text[1:]), delimiter=";"))
    facts, (headings, *rows) = dict(lines[: lines.index([])]), lines[lines.index([]) + 1 :]
    assert (facts["Оператор"], facts["Серійний номер"]) == ("Мар’яна", "'=7;1")
    assert (facts["Початок"], facts["Часовий пояс"]) == ("09.07.2021, 00:30:05", "Europe/Kyiv")
    expect(row(page, "5-late")).to_contain_text(f"{facts['Початок']}✓ {facts['Результат']}")
    assert {"Час [с]", "Момент [Н·м]", "Двигун"} < set(headings)
    speeds = [float(each[headings.index("Швидкість [об/хв]")].replace(",", ".")) for each in rows]
    with Record(out / "2021-5-late.sqlite") as record:
        assert max(speeds) == pytest.approx(record.samples("speed")[1].max() * 60 / math.tau)


@pytest.mark.parametrize("language", ["en", "uk"])
def test_the_server_and_the_page_have_the_same_names_and_units(page, language):
    page.click(f"[data-language={language}]")
    names = ["torque", "brake", "fan_speed", "clutch_1_feedback", "oil", "gap", "yarn_tension"]
    units = ["rad/s", "rad", "N*m", "s", "A", "degC", "1", "", "kg*m"]
    said = page.evaluate(
        """async ([names, units]) => {
          const { named, unit } = await import("./static/js/words.js");
          return [names.map((name) => named("input", name)), units.map((si) => unit(si))];
        }""",
        [names, units],
    )
    words = PageWords(language, NAMES)
    assert said[0] == [words.called(name) for name in names]
    assert [(u["label"], u["factor"]) for u in said[1]] == [words.unit(si) for si in units]


def test_no_folder_of_the_server_is_shown(page, out, served):
    expect(row(page, "1-broken")).to_contain_text("2021-1-broken.sqlite is not a knitrig record")
    assert out.name not in page.content()
    refusal = served.http.get("/api/runs/2021-1-broken.sqlite").json()
    assert refusal["reason"].startswith("2021-1-broken.sqlite is not")
    for name in ("5-late", "2-hand"):
        row(page, name).locator("input").check()
    page.click("#compare")
    expect(page.locator("#paper iframe")).to_have_attribute("srcdoc", re.compile("2021-2-hand"))
    assert out.name not in page.content()
    page.click("text=Untick all")
    page.click("#paper >> text=Close")


@pytest.mark.parametrize("language", ["en", "uk"])
def test_a_long_note_folds_and_no_button_is_cut_off(page, language):
    page.click(f"[data-language={language}]")
    row(page, "4-failed").locator("input").check()
    cut_off = """all => all.filter((e) => {
      const box = e.getBoundingClientRect(), card = e.closest(".card").getBoundingClientRect();
      return box.right > card.right || box.left < card.left
        || e.matches("button") && e.scrollWidth > e.clientWidth;
    }).map((e) => e.outerHTML)"""
    for width in (360, 768, 1024, 1180, 1280):
        page.set_viewport_size({"width": width, "height": 800})
        assert page.eval_on_selector_all("#runs :is(button, input, select):visible", cut_off) == []
        long, short = (row(page, name).bounding_box()["height"] for name in ("4-failed", "2-hand"))
        assert long < short + 120, width
    row(page, "4-failed").locator("summary").press("Enter")
    expect(row(page, "4-failed").locator("details > small")).to_be_visible()
    expect(row(page, "4-failed").locator("details > small")).to_have_text(LONG)
    row(page, "4-failed").locator("input").uncheck()


def test_real_benches_come_trip_die_restart_and_go(page, broker, tmp_path):
    own = {"mqtt.bench": "b2", "name": "Second", "dashboard.lease": 600}
    flags = settings(broker.settings | own)
    card, state = page.locator("[data-bench=b2]"), page.locator("[data-bench=b2] .state")
    page.click("[data-tab=benches]")
    expect(page.locator("#bench-list .state")).to_have_text(["Idle"])
    with serving(tmp_path, *flags) as other:
        expect(card.locator("h2")).to_have_text("Second")
        other.http.post("/api/start").raise_for_status()
        expect(card).to_contain_text("Under way: Started by hand")
        other.http.post("/api/stop")
        expect(card).to_contain_text("Recorded")
        other.http.post("/api/abort")
        expect(card.locator("p.bad").last).to_have_text("Aborted")
        other.front.kill()
        expect(state).to_have_text("Offline")
        expect(card).to_contain_text("When last heard: Aborted")
    with serving(tmp_path, *flags) as other:
        expect(state).to_have_text("Idle")
        expect(card).not_to_contain_text("Aborted")
        broker.kill()
        expect(page.locator("#bench-list .state")).to_have_text(["Not known"] * 2)
        broker.start()
        expect(page.locator("#bench-list .state")).to_have_text(["Idle"] * 2)
        other.process.send_signal(signal.SIGINT)
        expect(page.locator("#bench-list .state")).to_have_text(["Idle", "Offline"])
