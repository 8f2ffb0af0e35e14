"""A bad day on real servers, read in Ukrainian: its words, its accessibility and its keyboard."""

import re
import socket
from urllib.parse import urlsplit

import pytest
from axe_playwright_python.sync_playwright import Axe
from playwright.sync_api import expect

from tests.browser import chromium
from tests.end_to_end.realtime.emulator import settings
from tests.knitrig.server.http import served as servers
from tests.knitrig.server.http.served import TOKEN, serving
from tests.knitrig.server.mqtt.broker import mosquitto

PATIENCE = 120_000
BENCH = {
    "auxiliary": '{pump = {to = "relays.6"}, heater = {to = "relays.7"}}',
    "interlock.dry": '{output = "heater", needs = ["pump"]}',
    "dashboard": '{lease = 600, names = {pump = {uk = "Помпа"}, heater = {uk = "Нагрівач"}}}',
    "test.t.steps": '[{do = "start"}, {ask = "Усе гаразд?"}, {do = "stop"}]',
    "safety.timing_budget": 1e-7,
    "safety.unwound": 5.9,
}
CONTROLS = "button, input, select, summary, a[href]"
expect.set_options(timeout=PATIENCE)
pytestmark = pytest.mark.xdist_group("web-ukrainian")


@pytest.fixture(scope="module")
def window():
    with chromium() as browser:
        tablet = {"width": 768, "height": 1024}
        page = browser.new_page(viewport=tablet, locale="uk-UA", reduced_motion="reduce")
        page.set_default_timeout(PATIENCE)
        errors = []
        page.on("pageerror", lambda error: errors.append(error))
        yield page
        assert not errors


@pytest.fixture(scope="module")
def served(tmp_path_factory):
    out = tmp_path_factory.mktemp("runs")
    (out / "torn.sqlite").write_text("no record")
    with (
        mosquitto(tmp_path_factory.mktemp("broker")) as broker,
        serving(out, *settings(broker.settings, BENCH)) as served,
    ):
        yield served


@pytest.fixture
def page(window, served):
    if not window.url.startswith(served.url):
        opened(window, served)
    window.press("[data-tab=bench]", "Enter")
    return window


def opened(page, served):
    page.goto(f"{served.url}#token={TOKEN}")
    expect(page.locator("#state")).not_to_have_text("–")
    page.evaluate(Axe().axe_script)


def is_accessible(page, *parts):
    run = "parts => axe.run({include: parts}, {iframes: false}).then(all => all.violations)"
    serious = [v for v in page.evaluate(run, parts) if v["impact"] in ("serious", "critical")]
    assert [(each["id"], each["nodes"][0]["html"]) for each in serious] == []


def tab_reaches_every_control(page, within):
    page.evaluate(
        """([within, kinds]) => {
        const all = [...document.querySelector(within).querySelectorAll(kinds)];
        window.missed = new Set(all.filter(each => each.checkVisibility() && !each.disabled));
        onkeyup = () => missed.delete(document.activeElement);
        [...missed][0].focus();
        missed.delete(document.activeElement);
        }""",
        [within, CONTROLS],
    )
    for _ in range(page.evaluate("missed.size") + 4):  # A list that scrolls takes the focus too.
        page.keyboard.press("Tab")
    assert page.evaluate("[...missed].map(each => each.outerHTML)") == []


def test_refusals_give_their_reasons(page):
    page.press("[data-auxiliary=heater]", "Space")
    expect(page.locator("#notice")).to_contain_text("для «Нагрівач» потрібен «Помпа»")
    tab_reaches_every_control(page, "#bench")
    page.press("[data-tab=settings]", "Enter")
    expect(page.locator("[name='stop.unwind']")).to_contain_text("Імпульсами гальма")
    tab_reaches_every_control(page, "#settings")


def test_a_running_test_its_question_and_its_lateness(page):
    page.select_option("#tests", "t")
    page.press("#run-test", "Enter")
    expect(page.locator("#run")).to_contain_text("запитання: Усе гаразд?")
    is_accessible(page, "body")
    page.press("#yes", "Enter")
    expect(page.locator("#run .verdict")).to_have_text("✕ Не пройдено")
    expect(page.locator("#run li").first).to_have_text(re.compile("^[^A-Za-z]*програми[^A-Za-z]*$"))
    page.press("[data-tab=runs]", "Enter")
    expect(page.locator("#runs")).to_contain_text("шина не встигали")


def test_a_noisy_bus_and_the_trip_when_it_is_unplugged(page, served):
    own = {"X-Knitrig-Client": page.evaluate("halts.client")}
    noise = {"inject": "bus-corrupt", "target": "sensor", "amount": 0.1}
    served.http.post("/api/inject", json=noise, headers=own).raise_for_status()
    expect(page.locator("#warnings")).to_contain_text("shaft")
    expect(page.locator("#devices")).to_contain_text("перевірте проводку та її екран")
    page.press("#start", "Enter")
    expect(page.locator("#stop.primary")).to_be_visible()
    page.press("#control button", "Enter")
    expect(page.locator("#releasing")).to_be_visible()
    is_accessible(page, "#alerts")
    pulled = {"inject": "bus-unplugged", "target": "sensor"}
    served.http.post("/api/inject", json=pulled, headers=own).raise_for_status()
    expect(page.locator("#trip")).to_contain_text("перевірте кабель і живлення")
    is_accessible(page, "#alerts", "#now", "#details", "footer")


def test_history_and_all_benches(page):
    page.press("[data-tab=runs]", "Enter")
    torn = page.locator("[data-record='torn.sqlite']")
    torn.locator("summary").press("Enter")
    expect(torn).to_contain_text("torn.sqlite не є записом knitrig")
    is_accessible(page, "#runs")
    tab_reaches_every_control(page, "#runs")
    page.press("[data-tab=benches]", "Enter")
    expect(page.locator("[data-bench]")).to_be_visible()
    is_accessible(page, "#benches")


def test_an_outside_controller_breaks_a_rule_and_goes_away(window, tmp_path, monkeypatch):
    monkeypatch.setattr(servers, "SPARING", {})
    flags = "--outside", "--set=outside.silence=0.3"
    with serving(tmp_path, *flags, rig="glove-acceptance") as served:
        opened(window, served)
        relays = urlsplit(served.status["outside"]["ports"]["io"])
        with socket.create_connection((relays.hostname, relays.port)) as controller:
            # Modbus TCP: coils 0 to 2 of unit 1 to 101, the motor and section 2 alone.
            controller.sendall(bytes.fromhex("0001 0000 0008 01 0f 0000 0003 01 05"))
            expect(window.locator("#outside")).to_contain_text(re.compile("✕ Секці[яю] 2"))
        expect(window.locator("#outside")).to_contain_text("за ввімкненого привода")
        is_accessible(window, "#alerts", "#outside")
