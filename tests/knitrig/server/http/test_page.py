"""The page in real Chromium. The tests share one server, which the last of them ends."""

import re
import signal
import time

import psutil
import pytest
from playwright.sync_api import expect

from knitrig import Record
from tests.browser import chromium
from tests.knitrig.server.http.served import BELT, TOKEN, VIEW_TOKEN, logged, recorded, serving

MARKUP = "<img src=x onerror=alert(1)><b>bold</b>"
ASKING = f'[{{ask = "{MARKUP}?"}}, {{do = "start"}}, {{do = "stop"}}]'
PATIENCE = 120_000
expect.set_options(timeout=PATIENCE)
pytestmark = pytest.mark.xdist_group("web-page")


@pytest.fixture(scope="module")
def out(tmp_path_factory):
    """With a run of a machine whose belt is stiffer than the rig's."""
    folder = tmp_path_factory.mktemp("runs")
    recorded(folder, {BELT: 3, "name": f"{MARKUP}!"}, notes="stiffer")
    return folder


@pytest.fixture(scope="module")
def context():
    """One window, which a blank tab keeps open: a new one costs more than most tests."""
    with chromium() as browser:
        screen = {"width": 1280, "height": 800}
        context = browser.new_context(viewport=screen, reduced_motion="reduce")
        context.set_default_timeout(PATIENCE)
        context.add_init_script("if (self === top && location.host) localStorage.clear()")
        context.new_page()
        yield context


@pytest.fixture(scope="module")
def served(out, context):
    changes = (f"name={MARKUP}", f"test.asking.steps={ASKING}", "safety.unwound=5.9")
    changes += ("dashboard.lease=600",)  # On busy cores a reload can outlast the usual one.
    with serving(out, *(f"--set={c}" for c in changes)) as served:
        yield served


@pytest.fixture
def visit(context, served):
    """Opens pages. None may raise an error, or ask anything of another host."""
    errors, addresses = [], []

    def visit(token=TOKEN):
        page = context.new_page()
        page.complaints = []
        page.on("pageerror", lambda error: errors.append(error))
        page.on("request", lambda request: addresses.append(request.url))
        page.on("console", lambda m: m.type == "error" and page.complaints.append(m.text))
        page.goto(f"{served.url}#token={token}")
        return page

    yield visit
    for page in context.pages[1:]:
        page.close()
    assert not errors
    assert all(a.removeprefix("blob:").startswith(served.url) for a in addresses)
    assert not any(TOKEN in address.partition("#")[0] for address in addresses)
    if served.process.poll() is None:
        holder = {"X-Knitrig-Client": served.status["holder"] or "test"}
        for command in ("stop", "clear", "reset", "release"):
            served.http.post(f"/api/{command}", headers=holder)
        served.until(lambda status: status["state"] == "idle")


def reaches(page, state):
    expect(page.locator("#state")).to_have_text(state)


def test_an_operator_s_day(visit, served):
    page = visit()
    reaches(page, "Idle")
    assert page.url == served.url
    expect(page.locator("#mode")).to_have_text("SIMULATED")
    expect(page.locator("#name")).to_have_text(MARKUP)
    page.fill("[name=notes]", MARKUP)
    page.click("#start")
    reaches(page, "Running")
    expect(page.locator("#start")).to_be_disabled()
    expect(page.locator("#start-why")).to_have_text("Only while the bench is idle")

    reloaded = time.time()
    page.reload()
    expect(page.locator("#control")).to_contain_text("You have control")
    expect(page.locator("[data-output=clutch_2]")).to_contain_text("ON")
    expect(page.locator("#starts-key")).to_contain_text("peak")
    expect(page.locator("#live-plot")).to_contain_text("limit 6 N·m")
    page.click("#spans >> text=5 min")
    oldest = "Date.now() / 1000 + document.querySelector('#live-plot').data[0].x[0]"
    page.wait_for_function(f"() => {oldest} < {reloaded - 0.5}")
    page.click("#stop")
    reaches(page, "Idle")

    page.click("#start")
    reaches(page, "Running")
    page.click("[data-tab=faults]")
    # A slow machine would stall short of the torque limit.
    served.until(lambda status: (status["inputs"]["speed"]["value"] or 0) > 100)
    page.click("[data-fault=jam]")
    expect(page.locator("#trip")).to_contain_text("Torque passed its limit of 6 N·m")
    page.click("[data-language=uk]")
    expect(page.locator("#trip")).to_contain_text("Знайдіть причину")
    expect(page.locator("#trip small")).to_contain_text("межа — 6 Н·м.")
    page.click("[data-language=en]")
    served.until(lambda status: status["run"]["verdict"])
    page.click("[data-fault=jam]")
    page.click("#reset")
    reaches(page, "Idle")

    page.click("[data-tab=runs]")
    expect(page.locator("#run-list tbody tr").first).to_contain_text(MARKUP)
    page.select_option("#format", "sqlite")
    with page.expect_download() as download:
        page.locator("[data-action='runs.export']").first.click()
    with Record(download.value.path()) as record:
        assert record.summary()["fault"]["cause"] == "overload"
    address = f"/api/runs/{served.status['run']['record']}"
    assert "межа — 6 Н·м" in served.http.get(f"{address}?language=uk").json()["fault"]["message"]
    page.select_option("#format", "csv")
    page.click("[data-language=uk]")
    expect(page.locator("#format option").first).not_to_contain_text("Export")
    assert page.input_value("#format") == "csv"
    assert page.locator("img, #name b, #run-list b").count() == 0
    assert not page.complaints


def test_settings_a_test_with_a_prompt_and_its_report(visit, served):
    page = visit()
    page.click("[data-tab=settings]")
    page.fill("[name='start.delay']", "5000")
    expect(page.locator("#apply")).to_be_disabled()
    page.fill("[name='start.delay']", "150,5")
    page.click("#apply")
    expect(page.locator("#apply-why")).to_contain_text("Applied")
    assert served.status["settings"]["start.delay"]["value"] == pytest.approx(0.1505)

    page.click("[data-tab=bench]")
    page.select_option("#tests", "asking")
    page.click("#run-test")
    expect(page.locator("#prompt h2")).to_have_text(f"{MARKUP}?")
    page.reload()
    page.click("#yes")
    expect(page.locator("#run .verdict")).to_have_text("✓ Passed")
    page.click("#run button")
    expect(page.locator("#paper iframe")).to_have_attribute("srcdoc", re.compile("&lt;img"))
    expect(page.locator("#abort")).to_be_in_viewport(ratio=1)
    assert not page.complaints


def test_a_run_is_fitted_and_tuned_and_only_apply_changes_the_delay(visit, served):
    before = served.status["settings"]
    page = visit()
    page.click("[data-tab=runs]")
    page.click("tr:has-text('stiffer') [data-action='runs.tune']")
    fitted = page.locator(f"[data-path='{BELT}'] strong").inner_text()
    assert float(fitted) == pytest.approx(3, rel=0.02)
    expect(page.locator("#findings .odd").first).to_contain_text(f"another rig: {MARKUP}!")
    page.wait_for_function("() => document.querySelector('#overlay img').naturalWidth")
    assert served.status["settings"] == before
    page.click("#tuning-apply")
    expect(page.locator("#tuning-why")).to_contain_text("is in force")
    delay = served.status["settings"]["start.delay"]["value"]
    assert delay < 0.13  # A stiffer belt swings sooner.
    expect(page.locator("#tuning-proposed")).to_contain_text(f"{1000 * delay:.1f}")
    assert not page.complaints


def test_a_wrong_token_is_asked_for_again_and_a_wall_display_only_watches(visit):
    page = visit("wrong")
    expect(page.locator("#token-wrong")).to_contain_text("not accepted")
    page.keyboard.type(f"{VIEW_TOKEN}\n")
    reaches(page, "Idle")
    page.press("#spans >> text=10 s", "Enter")
    expect(page.locator("#spans [aria-pressed=true]:focus")).to_have_text("10 s")
    for name in ("start", "stop", "abort"):
        expect(page.locator(f"#{name}")).to_be_disabled()
        expect(page.locator(f"#{name}-why")).to_have_text("This display can only watch")


def test_stop_and_abort_work_from_the_first_paint(visit, served):
    page = visit()
    page.click("#start")
    reaches(page, "Running")
    page.route("**/main.js", lambda route: None)  # The rest of the page never comes.
    page.reload(wait_until="commit")
    page.click("#stop:text('Stop')")
    served.until(lambda status: status["state"] == "idle")
    page.route("**/api/abort", lambda route: route.abort(), times=2)
    page.click("#abort")
    expect(page.locator("#unheard")).to_be_visible()
    page.click("#abort")
    assert served.until(lambda status: status["fault"])["fault"]["cause"] == "abort"
    expect(page.locator("#unheard")).to_be_hidden()


def test_the_page_draws_its_plots_with_no_script_that_could_freeze_it(visit):
    page = visit()
    expect(page.locator("#live-plot")).to_contain_text("limit 6 N·m")
    sizes = """performance.getEntriesByType("resource")
        .filter(file => file.name.endsWith(".js")).map(file => file.decodedBodySize)"""
    assert 10_000 < sum(page.evaluate(sizes)) < 200_000


def test_abort_needs_none_of_the_browser_s_six_connections(visit, served):
    page = visit()
    reaches(page, "Idle")
    take_all = """async headers => {
        window.streams = [0, 1, 2, 3, 4, 5].map(n => fetch(`api/events?${n}`, { headers }));
        await Promise.all(streams.slice(0, 4));
        window.queued = true;
        fetch("api/health", { headers }).then(() => (queued = false));
    }"""
    page.evaluate(take_all, {"Authorization": f"Bearer {TOKEN}"})
    page.click("#abort")
    assert served.until(lambda status: status["fault"])["fault"]["cause"] == "abort"
    assert page.evaluate("queued")


def test_a_duplicated_tab_does_not_share_the_control_of_the_first(visit, served):
    page = visit()
    page.click("#start")
    page.reload()
    expect(page.locator("#control")).to_contain_text("You have control")
    with page.expect_popup() as opened:
        page.evaluate("void open(location.href)")  # It copies the storage, as duplicating does.
    expect(opened.value.locator("#control")).to_have_text("Another page has control")
    opened.value.reload()
    expect(opened.value.locator("#control")).to_have_text("Another page has control")
    expect(page.locator("#control")).to_contain_text("You have control")


def test_a_start_that_a_stop_overtakes_on_the_network_or_in_the_page_is_refused(visit, served):
    page, held, before = visit(), [], served.status["run"]
    expect(page.locator("#start")).to_be_enabled()
    page.route("**/api/start", lambda route: held.append(route), times=1)
    page.click("#start")
    with page.expect_response("**/api/stop"):
        page.click("#stop")
    held[0].continue_()
    expect(page.locator("#notice")).to_contain_text("the command came late")

    # A press has its time from when it was made, however long the page takes to get to it.
    page.evaluate("() => { window.press = new MouseEvent('click', { bubbles: true }) }")
    served.http.post("/api/stop")
    served.http.post("/api/take", headers={"X-Knitrig-Client": page.evaluate("halts.client")})
    expect(page.locator("#control")).to_contain_text("You have control")
    with page.expect_response("**/api/start") as answered:
        page.evaluate("document.querySelector('#start').dispatchEvent(press)")
    assert "a stop has come" in answered.value.json()["reason"]
    assert served.status["run"] == before


def test_a_partly_emulated_bench_is_called_neither_hardware_nor_simulated(visit, served):
    with served.http.stream("GET", "/api/events") as stream:
        line = next(line for line in stream.iter_lines() if line.startswith("data: "))
    mixed = line.replace('"mode":"realtime"', '"mode":"mixed"')
    page = visit()
    page.set_viewport_size({"width": 360, "height": 640})
    page.route("**/api/events", lambda route: route.fulfill(body=f"{mixed}\n\n"))
    page.reload()
    expect(page.locator(".hardware #mode")).to_have_text("PARTLY EMULATED")
    page.click("[data-language=uk]")
    expect(page.locator("[data-language=uk]")).to_be_in_viewport(ratio=1)


def test_a_silent_server_greys_the_values_and_the_page_comes_back(visit, served):
    page = visit()
    reaches(page, "Idle")
    served.front.suspend()
    try:
        expect(page.locator("#lost")).to_contain_text("No connection")
        expect(page.locator("#now")).to_have_css("filter", "grayscale(1)")
        expect(page.locator("#start-why")).to_have_text("No connection")
        page.click("#abort")
        expect(page.locator("#notice")).to_contain_text("has not confirmed")
    finally:
        served.front.resume()
    expect(page.locator("#lost")).to_be_hidden()
    expect(page.locator("#trip")).to_contain_text("Aborted")


def test_an_unconfirmed_safe_state_shouts_and_abort_stays_on_a_tablet_s_screen(visit, served):
    page = visit()
    page.set_viewport_size({"width": 768, "height": 1024})
    page.click("[data-tab=faults]")
    page.click("[data-fault=bus-cut]")
    expect(page.locator("#unconfirmed h2")).to_have_text("CUT THE POWER BY HAND")
    expect(page.locator("[data-output=motor] .says")).to_have_text("?")
    expect(page.locator("#abort")).to_be_in_viewport(ratio=1)
    page.click("[data-language=uk]")
    expect(page.locator("#unconfirmed small")).to_contain_text("не підтверджено стан виходів")
    page.click("#clear-faults")
    expect(page.locator("#unconfirmed")).to_be_hidden()


def test_no_control_is_cut_off_on_a_phone_and_another_page_s_control_is_told(visit, served):
    served.http.post("/api/take", headers={"X-Knitrig-Client": "page-1"})
    page = visit()
    page.set_viewport_size({"width": 360, "height": 640})
    expect(page.locator("#control")).to_have_text("Another page has control")
    page.click("[data-language=uk]")
    cut_off = """all => all.filter(e => e.getBoundingClientRect().right > innerWidth
        || e.matches("button") && e.scrollWidth > e.clientWidth).map(e => e.outerHTML)"""
    for tab, last in (("bench", "#tests"), ("runs", ".actions"), ("faults", "[data-fault]")):
        page.click(f"[data-tab={tab}]")
        page.wait_for_selector(last)
        assert page.eval_on_selector_all("button, input, select", cut_off) == []


def test_other_benches_words_stay_text_and_only_web_links_are_links(visit, served):
    about = served.http.get("/api/rig").json() | {"mqtt": True}
    bench = dict.fromkeys(("bench", "rig_name", "mode", "state", "fault", "verdict"), MARKUP)
    urls = ("javascript:alert(1)", served.url)
    benches = [bench | {"online": True, "url": url, "time": 1e99} for url in urls]
    heard = {"connected": True, "benches": benches}
    page = visit()
    page.route("**/api/rig", lambda route: route.fulfill(json=about))
    page.route("**/api/benches", lambda route: route.fulfill(json=heard))
    page.reload()
    page.click("[data-tab=benches]")
    expect(page.locator("#bench-list h2")).to_have_text([MARKUP] * 2)
    expect(page.locator("#bench-list a")).to_have_attribute("href", served.url)
    assert page.locator("img").count() == 0
    heard.update(connected=False, benches=[benches[0] | {"online": False}])
    expect(page.locator("#bench-list .state")).to_have_text(["Not known"])


def test_ctrl_c_with_pages_open_makes_the_rig_safe_and_ends_every_process(visit, served):
    wall, page = visit(VIEW_TOKEN), visit()
    page.click("#start")
    reaches(wall, "Running")
    record = served.status["run"]["record"]
    children = psutil.Process(served.process.pid).children()
    served.front.terminate()  # as a service manager does
    served.process.send_signal(signal.SIGINT)
    assert served.process.wait(20) == 128 + signal.SIGINT
    assert not any(child.is_running() for child in children)
    assert "Traceback" not in served.process.stderr.read()
    with Record(served.out / record) as opened:
        summary = opened.summary()
    assert (summary["verdict"], summary["safe_state_confirmed"]) == ("interrupted", True)
    assert not any({s["output"]: s["on"] for s in summary["switches"]}.values())
    assert logged(served.out)[-1]["client"].startswith("page-")
    expect(page.locator("#lost")).to_contain_text("The program has ended")
