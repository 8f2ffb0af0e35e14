"""A shift at a bench that has everything, in real Chromium. The last test restarts its server."""

import json
from contextlib import ExitStack
from dataclasses import asdict
from urllib.parse import urlsplit

import pytest
from axe_playwright_python.sync_playwright import Axe
from playwright.sync_api import expect

from controller.testing.checks import CheckResult
from knitrig import load_rig
from knitrig.server.http.schematic import schematic
from tests.knitrig.server.http import test_page
from tests.knitrig.server.http.served import TOKEN, serving

pytestmark = pytest.mark.xdist_group("web-shift")
context = test_page.context
DELAY = "[name='start.delay']"
BENCH = {
    "bus.meters": {"port": "/dev/ttyUSB3", "baud": 115200},
    "device.analog": {"profile": "waveshare-analog-output-8", "bus": "meters"},
    "device.relays.watchdog": 5,
    "auxiliary.oil_pump": {"to": "relays.6", "feedback": "relays.di6", "feedback_lag": 5},
    "setpoint.valve": {"to": "analog.ch1", "min": "4 mA", "max": "20 mA", "safe": "4 mA"},
    "calculated.belt_power": {"expression": "torque * speed", "unit": "W"},
    "warning.turning": {"input": "speed", "above": "10 rpm"},
    "test.life.steps": [{"repeat": 3, "steps": [{"ask": "Ready?"}, {"hold": 0.1}]}],
    "dashboard": {"lease": 600, "names": {"oil_pump": {"uk": "Насос оливи"}}},
    "safety.jog_timeout": 2,
    "start.run_up": 30,
}


class Bench:
    """It can be served again, at the same address."""

    def __init__(self, folder):
        self.folder, self.stack, self.port = folder, ExitStack(), 0
        load_rig("glove", BENCH).save(folder / "bench.toml")

    def serve(self, *arguments, token=TOKEN):
        made = {"KNITRIG_TOKEN": token, "KNITRIG_VIEW_TOKEN": "", "XDG_STATE_HOME": self.folder}
        arguments += ("--port", self.port, "--set=safety.unwound=5.9")
        rig = self.folder / "bench.toml"
        self.served = self.stack.enter_context(serving(self.folder, *arguments, rig=rig, env=made))
        self.port = urlsplit(self.served.url).port


@pytest.fixture(scope="module")
def bench(tmp_path_factory, context):
    bench = Bench(tmp_path_factory.mktemp("shift"))
    with bench.stack:
        bench.serve()
        yield bench


@pytest.fixture
def served(bench):
    return bench.served


@pytest.fixture
def page(context, bench):
    errors, page = [], context.new_page()
    page.on("pageerror", lambda error: errors.append(error))
    page.goto(f"{bench.served.url}#token={TOKEN}")
    expect(page.locator("#state")).to_have_text("Idle")
    yield page
    for each in context.pages[1:]:
        each.close()
    assert not errors
    served = bench.served
    if served.http.post("/api/stop").is_success:  # A restart has changed the token.
        holder = {"X-Knitrig-Client": served.status["holder"] or "test"}
        served.http.post("/api/reset", headers=holder)
        served.until(lambda status: status["state"] == "idle")
        for command in ("revert", "release"):
            served.http.post(f"/api/{command}", headers=holder)


def as_page(page, served, command, **body):
    name = {"X-Knitrig-Client": page.evaluate("halts.client")}
    served.http.post(f"/api/{command}", json=body, headers=name).raise_for_status()


def pretend(page, served, about=(), **status):
    """Have the page told of a state that this bench cannot be brought into at will."""
    with served.http.stream("GET", "/api/events") as stream:
        message = json.loads(next(stream.iter_lines()).removeprefix("data: "))
    message["status"] |= status
    rig = served.http.get("/api/rig").json() | dict(about)
    page.route("**/api/rig", lambda route: route.fulfill(json=rig))
    page.route("**/api/events", lambda r: r.fulfill(body=f"data: {json.dumps(message)}\n\n"))
    page.reload()


def test_names_units_drawing_and_panels_are_the_rig_s(page, served):
    expect(page.locator("#live-plot")).to_contain_text("Belt power, W")
    expect(page.locator("[data-setpoint=valve] strong")).to_have_text("4 mA")
    expect(page.locator("[data-input=oil_pump_feedback]")).to_have_text(
        "Oil pump: contactordropped out"
    )
    expect(page.locator("[data-device=analog]")).to_contain_text("analog on meters✓ answers")
    page.click("[data-language=uk]")
    expect(page.locator("#outputs")).to_contain_text("Насос оливи")

    inputs = {name: served.status["inputs"][name] for name in ("torque", "speed")}
    parts = [asdict(part) for part in schematic(load_rig("zipper"))]
    pretend(page, served, {"parts": parts}, inputs=inputs, auxiliaries={}, setpoints={})
    expect(page.locator("#drive [data-kind=geneva]")).to_contain_text("Feed")
    for absent in ("outputs-card", "readings-card", "campaign", "outside", "warnings", "plotted"):
        expect(page.locator(f"#{absent}")).to_be_hidden()
    assert page.locator("[data-output=clutch_2]").count() == 0


def test_an_ambiguous_an_overtaken_and_an_unused_delay(page, served):
    page.click("[data-tab=settings]")
    page.fill(DELAY, "1,000")
    expect(page.locator("#apply-why")).to_contain_text("two ways. Write 1000 or 1.")
    expect(page.locator("#apply")).to_be_disabled()

    page.fill(DELAY, "200")
    as_page(page, served, "set", settings={"start.delay": 0.12})  # as a tuned delay is applied
    expect(page.locator(".clash")).to_contain_text("it was changed to 120 ms")
    expect(page.locator("#apply")).to_be_disabled()
    page.press("text=Keep mine", "Enter")
    page.press(DELAY, "Enter")
    expect(page.locator("#apply-why")).to_have_text("✓ Applied")
    assert served.status["settings"]["start.delay"]["value"] == 0.2

    page.press("#revert", "Enter")
    expect(page.locator(DELAY)).to_have_value("142")
    expect(page.locator("#apply-why")).not_to_contain_text("Applied")
    page.select_option("[name='start.mode']", "on-torque")
    expect(page.locator(DELAY)).to_be_disabled()


def test_release_asks_before_it_stops_the_machine_and_a_start_by_hand_passes_nothing(page, served):
    page.press("#start", "Enter")
    expect(page.locator("#warnings")).to_contain_text("Speed passed its limit of 10 rpm")
    page.press("#control button", "Enter")
    expect(page.locator("#releasing")).to_contain_text("the machine stops")
    page.keyboard.press("Enter")  # A second press keeps control.
    expect(page.locator("#releasing")).to_be_hidden()
    assert served.status["holder"]
    assert served.status["outputs"]["motor"]
    page.click("#control button")
    page.click("#release-anyway")
    expect(page.locator("#run .verdict")).to_have_text("Recorded")
    page.click("[data-tab=runs]")
    expect(page.locator("#run-list tbody tr").first).to_contain_text("Recorded")

    page.route("**/tune", lambda route: None)  # The fit never ends.
    page.locator("[data-action='runs.tune']").first.click()
    page.route("**/report*", lambda route: route.fulfill(body="<title>report</title>"))
    page.click("[data-tab=bench]")
    page.click("#run button")
    expect(page.locator("#paper iframe")).to_be_visible()


def test_outputs_are_set_from_the_keyboard(page, served):
    page.press("[data-auxiliary=oil_pump]", "Space")
    expect(page.locator("[data-input=oil_pump_feedback] strong")).to_have_text("pulled in")
    for typed, told in (("12,000", "two ways"), ("21", "from 4 to 20")):
        page.fill("[data-setpoint=valve] input", typed)
        page.keyboard.press("Enter")
        expect(page.locator("#notice")).to_contain_text(told)
    page.fill("[data-setpoint=valve] input", "12,5")
    page.keyboard.press("Enter")
    expect(page.locator("[data-setpoint=valve] strong")).to_have_text("12.5 mA")
    assert served.status["setpoints"]["valve"]["value"] == pytest.approx(0.0125)
    page.click("#control button")
    expect(page.locator("#releasing")).to_contain_text("safe values")


def test_a_jog_is_renewed_while_it_is_held_and_stopped_as_it_is_let_go(page, served):
    page.select_option("#jogged", "brake")
    for press, let_go in (
        (page.mouse.down, page.mouse.up),
        (lambda: page.keyboard.down("Space"), lambda: page.keyboard.up("Space")),
        (lambda: page.keyboard.down("Enter"), lambda: page.evaluate("jog.blur()")),
    ):
        expect(page.locator("#jog")).to_be_enabled()
        page.hover("#jog")
        page.focus("#jog")
        press()
        for _ in range(2):
            page.wait_for_event("response", lambda reply: reply.url.endswith("/hold") and reply.ok)
        expect(page.locator("#doing")).to_have_text("Jog: Brake")
        with page.expect_response("**/api/stop"):
            let_go()
        assert served.status["jog"] is None
        expect(page.locator("#run .verdict")).to_have_text("Recorded")


def test_lateness_breaches_and_a_noisy_bus_are_told_in_words(page, served):
    late = CheckResult("timing", False, "an edge was late", value=0.034, max=0.02, unit="s")
    run = {"test": "start-stop", "verdict": "fail", "checks": [asdict(late)]}
    devices = served.status["devices"]
    devices["relays"]["warning"] = "many requests fail"
    pretend(page, served, run=run, devices=devices)
    expect(page.locator("#run")).to_contain_text("switched 34 ms late, and 20 ms is allowed")
    expect(page.locator("#run")).to_contain_text("Close other programs")
    expect(page.locator("#warnings")).to_contain_text("Many requests to relays fail")

    outside = {"ports": {"io": "port"}, "connected": True, "lost": None, "section_delays": []}
    outside |= {"breaches": [{"time": 0, "rule": "guard_ignored"}], "reactions": []}
    pretend(page, served, outside=outside)
    expect(page.locator("#outside .bad")).to_contain_text("Open guard ignored")
    expect(page.locator("#warnings")).to_contain_text("broke a rule")
    expect(page.locator("#jog-card")).to_be_hidden()
    expect(page.locator("#abort-why")).to_contain_text("Only ends the test")


def test_an_accessibility_check_finds_nothing_serious_and_every_control_takes_the_focus(page):
    page.evaluate(Axe().axe_script)
    for tab in ("bench", "runs", "settings", "faults"):
        page.press(f"[data-tab={tab}]", "Enter")
        where = "body" if tab == "bench" else f"#{tab}"
        found = page.evaluate("where => axe.run(where).then(all => all.violations)", where)
        serious = [each for each in found if each["impact"] in ("serious", "critical")]
        assert [(each["id"], each["nodes"][0]["html"]) for each in serious] == []
        unreachable = """all => all.filter(e => e.checkVisibility() && !e.disabled
            && (e.onclick || e.onpointerdown || e.oninput || e.onchange) && e.tabIndex < 0)"""
        assert page.eval_on_selector_all("body *", unreachable) == []


def test_after_a_restart_settings_hold_a_campaign_resumes_and_the_wall_is_back(page, bench):
    wall = page.context.new_page()
    wall.goto(bench.served.ready["view_url"])
    expect(wall.locator("#state")).to_have_text("Idle")
    page.bring_to_front()
    page.click("[data-tab=settings]")
    page.fill("#changer", "Olena")
    page.fill(DELAY, "150")
    page.click("#apply")
    page.click("[data-tab=bench]")
    page.select_option("#tests", "life")
    page.click("#run-test")
    for done in (1, 2):
        page.click("#yes")
        expect(page.locator("#cycles")).to_contain_text(f"{done} of 3 cycles done")
    page.wait_for_function("() => document.querySelector('#trend-plot').data?.[0].x.length == 2")

    bench.stack.close()
    expect(wall.locator("#state")).to_have_text("Not known")
    expect(wall.locator("[data-input=torque] strong")).to_have_text("–")
    bench.serve("--set=start.delay=0.1", token=f"new-{TOKEN}")
    expect(wall.locator("#state")).to_have_text("Idle")
    expect(wall.locator("#sign-in")).to_be_hidden()
    expect(wall.locator("#warnings")).to_contain_text("The rig file has changed")
    assert (bench.folder / "knitrig/view-token").stat().st_mode & 0o077 == 0

    expect(page.locator("#token-wrong")).to_contain_text("only watches")
    expect(page.locator("#start-why")).to_have_text("This display can only watch")
    page.fill("#token", f"new-{TOKEN}")
    page.keyboard.press("Enter")
    page.click("#resume")
    page.click("#yes")
    expect(page.locator("#run .verdict")).to_have_text("✓ Passed")
    expect(page.locator("#cycles")).to_contain_text("3 of 3 cycles done")
    expect(page.locator("#resume")).to_be_hidden()
    page.click("[data-tab=settings]")
    expect(page.locator(DELAY)).to_have_value("150")
    remarks = page.locator("[data-setting='start.delay'] .remarks")
    expect(remarks).to_contain_text("Changed by Olena")
    expect(remarks).to_contain_text("The rig file has: 100 ms")
    page.click("#confirming button")
    expect(page.locator("#warnings")).to_be_hidden()
