"""Blocking calls inside a running event loop, which is where a notebook's cells run."""

import asyncio
import signal
import threading

import pytest

import knitrig
from knitrig import RunOptions
from tests.end_to_end.realtime.emulator import PATIENT


def in_a_cell(call):
    """As in Jupyter, a loop is running, and SIGINT raises KeyboardInterrupt."""

    async def cell():
        return call()

    loop, threads = asyncio.new_event_loop(), set(threading.enumerate())
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        return loop.run_until_complete(cell())
    finally:
        signal.signal(signal.SIGINT, before)
        loop.close()
        assert [t for t in set(threading.enumerate()) - threads if not t.daemon] == []


def interrupt():
    signal.pthread_kill(threading.main_thread().ident, signal.SIGINT)


def test_a_run_is_the_same_as_in_a_script(tmp_path):
    def run():
        return knitrig.run_test("glove", options=RunOptions(out=tmp_path)).summary()

    inside, outside = in_a_cell(run), run()
    assert inside["verdict"] == "pass"
    assert (inside["switches"], inside["inputs"]) == (outside["switches"], outside["inputs"])


@pytest.mark.xdist_group("realtime")
@pytest.mark.parametrize("mode", ["virtual", "realtime"])
def test_an_interrupted_cell_ends_only_when_the_rig_is_safe(mode, tmp_path):
    class Impatient(knitrig.Listener):
        def event(self, time, kind, data):
            if kind == "switch":  # Also at each switch of the safe routine.
                interrupt()

    steps = [{"do": "start"}, {"hold": "1000 s"}]
    rig = knitrig.load_rig("glove", {**PATIENT, "test.long.steps": steps})
    options = RunOptions(mode=mode, out=tmp_path)
    with pytest.raises(KeyboardInterrupt):
        in_a_cell(lambda: knitrig.run_test(rig, "long", options, listener=Impatient()))
    with knitrig.Record(next(tmp_path.glob("*.sqlite"))) as record:
        run = record.summary()
    assert (run["verdict"], run["safe_state_confirmed"]) == ("interrupted", True)
    assert [s["on"] for s in run["switches"] if s["output"] == "motor"] == [True, False]


def test_the_rig_does_not_wait_for_a_program_that_swallows_the_interrupt(tmp_path):
    states = []

    async def stubborn():
        async with knitrig.Bench("glove", RunOptions(out=tmp_path)) as bench:
            await bench.start()
            interrupt()
            for pause in (1000, 5, 5):
                try:
                    await asyncio.sleep(pause)
                except asyncio.CancelledError:
                    continue
            states.append(bench.state)

    with pytest.raises(KeyboardInterrupt):
        in_a_cell(lambda: knitrig.run_virtual(stubborn()))
    assert states == ["offline"]


def test_run_virtual_gives_its_value_or_its_error_and_can_be_interrupted():
    async def after_an_hour(call):
        await asyncio.sleep(3600)
        return call()

    async def endless():
        interrupt()
        await asyncio.Event().wait()

    clock = after_an_hour(lambda: asyncio.get_running_loop().time())
    assert in_a_cell(lambda: knitrig.run_virtual(clock)) == 3600
    with pytest.raises(ZeroDivisionError):
        in_a_cell(lambda: knitrig.run_virtual(after_an_hour(lambda: 1 / 0)))
    with pytest.raises(KeyboardInterrupt):
        in_a_cell(lambda: knitrig.run_virtual(endless()))
