import asyncio
import json
import signal
import subprocess

import pytest

from controller.errors import RigFault
from knitrig.commissioning.wiring_check import WiringCheck
from tests.controller.lab import ENABLE, SPRING, SWITCHES, WAGO, lab, virtual
from tests.drivers.peer import Peer
from tests.knitrig.cli.commands import eventually, knitrig, spawn
from tests.support import CASES


async def guide(bench, answer=lambda question: True, thinking=0.05):
    """Each check's finding, and the sets of contacts that were closed together."""
    together = []
    bench.machine.on_contact = lambda *_: together.append(bench.closed)

    async def ask(question):
        reply = answer(question)
        await asyncio.sleep(thinking)
        return reply

    check = WiringCheck(bench.connection.rig, 0.2)
    await check.run(bench.connection, ask)
    return check.findings, together


@pytest.mark.parametrize("brake", [{}, SPRING])
@virtual
async def test_a_sound_bench_is_confirmed_and_never_driven(brake):
    async with lab(ENABLE | SWITCHES | brake, connect=False) as bench:
        findings, together = await guide(bench)
        assert {finding.result for finding in findings.values()} == {"confirmed"}
        assert [fault["cause"] for fault in bench.said("fault")] == ["estop", "guard"]
        assert bench.machine.truth()["machine.speed"]["max"] == 0
    drives = {frozenset(closed - {"brake"}) for closed in together}
    assert {"enable", "clutch_1", "clutch_2"} in drives
    assert {"motor"} in drives
    assert {"enable", "motor"} in drives
    assert not any("motor" in closed and closed & {"clutch_1", "clutch_2"} for closed in drives)


@virtual
async def test_nothing_moves_without_consent():
    async with lab(ENABLE | SWITCHES, connect=False) as bench:
        findings, together = await guide(bench, lambda _: False)
    assert ({finding.result for finding in findings.values()}, together) == ({"skipped"}, [])


@pytest.mark.parametrize(
    ("seen", "words", "motor"),
    [
        ((), "no current reaches it", "confirmed"),
        (("other way round",), "NC contact", "skipped"),
        (("something else", "Was it the motor"), "relays.2 works motor", "skipped"),
    ],
)
@virtual
async def test_the_likely_mistake_is_named(seen, words, motor):
    def answer(question):
        sound = question.startswith(("Next", "Did the"))
        return sound or any(each in question for each in seen)

    async with lab(connect=False) as bench:
        findings, together = await guide(bench, answer)
    assert (findings["clutch_1"].result, words in findings["clutch_1"].remark) == ("wrong", True)
    assert (findings["clutch_2"].result, findings["motor"].result) == ("skipped", motor)
    assert not any("clutch_2" in closed for closed in together)


@pytest.mark.parametrize(
    ("hands", "words"),
    [
        (lambda name, level: None, "reads 1 both ways"),
        (lambda name, level: ("guard", level), "it moved guard (relays.di2)"),
        (lambda name, level: (name, not level), "wrong way round"),
    ],
)
@virtual
async def test_miswired_switches(hands, words):
    async with lab(SWITCHES, connect=False) as bench:

        def move(damage, on):
            right = damage.target, not on
            if moved := hands(*right) if damage.target == "permit" else right:
                bench.machine.set_switch(*moved)

        def answer(question):
            if "Tripped" in question:
                bench.machine.set_switch("guard", True)
            return "Next" not in question

        bench.connection.far_side.set_damage = move
        findings, _ = await guide(bench, answer)
    assert (findings["permit"].result, words in findings["permit"].remark) == ("wrong", True)


@pytest.mark.parametrize("bridged", ["estop", "guard"])
@virtual
async def test_no_output_is_worked_behind_a_stop_that_does_not_work(bridged, capfd):
    async with lab(SWITCHES, connect=False) as bench:
        far_side, move = bench.connection.far_side, bench.connection.far_side.set_damage
        far_side.set_damage = lambda damage, on: damage.target == bridged or move(damage, on)
        findings, together = await guide(bench)
    assert (findings["permit"].result, findings["motor"].result) == ("confirmed", "skipped")
    assert together == []
    assert f"WRONG: {bridged}: it reads 1 both ways" in capfd.readouterr().err


@virtual
async def test_a_stop_that_reads_pressed_ends_the_check():
    async with lab(SWITCHES, connect=False) as bench:
        bench.inject("estop-pressed")
        check = WiringCheck(bench.connection.rig, 0.2)
        with pytest.raises(RigFault):
            await check.run(bench.connection, lambda _: asyncio.sleep(0, True))
    assert "reads 0 at rest" in check.findings["estop"].remark
    assert bench.contacts == []


@virtual
async def test_a_trip_during_a_question_voids_its_consent():
    async with lab(SWITCHES, connect=False) as bench:
        asked = []

        def answer(question):
            asked.append(question)
            if "brake grip " in question and len(asked) == 7:
                bench.inject("guard-open")
                return True
            if "Tripped" in question:
                assert bench.controller.fault.cause == "guard"
                bench.clear()
            return len(asked) < 9

        _, together = await guide(bench, answer, thinking=0.2)
    assert (asked[8], together) == (asked[6], [])


def test_a_rehearsal_writes_nothing_and_hardware_needs_consent():
    with Peer() as peer:
        rig = ("commission", CASES / "relays-only.toml", "--set", f"bus.io.port={peer.port}")
        status, out, _ = knitrig(*rig, typed="y\n" * 8)
        assert (status, "4 of 4 confirmed, in a rehearsal" in out) == (0, True)
        assert knitrig(*rig, typed="").status == 1
        assert knitrig(*rig, "--mode", "hardware", typed="n\n").status == 2
        assert knitrig(*rig, "--duration", "1 h").status == 2
        assert peer.writes == []


def test_ctrl_c_at_a_question():
    with Peer() as peer:
        rig = ("commission", CASES / "relays-only.toml", "--set", f"bus.io.port={peer.port}")
        slack = ("--set", "safety.overrun=5", "--set", "bus.io.timeout=5")
        options = ("--mode", "hardware", "--duration", "50 ms", "--json")
        with spawn(*rig, *slack, *options, stdin=subprocess.PIPE) as process:
            process.stdin.write("y\ny\n")
            process.stdin.flush()
            next(line for line in process.stderr if "Go ahead?" in line)
            eventually(lambda: len(peer.edges) == 2)
            written = len(peer.writes)
            process.send_signal(signal.SIGINT)
            process.wait(30)
            out, err = process.communicate()
    told = json.loads(out)
    assert (process.returncode, told["safe_state_confirmed"]) == (130, True)
    assert {check["result"] for check in told["checks"]} == {"skipped"}
    assert len(peer.writes) > written
    assert not any(peer.coils)
    assert "Traceback" not in err


@virtual
async def test_the_watchdog_is_fed_while_a_question_stands():
    async with lab(WAGO, connect=False) as bench:
        findings, _ = await guide(bench, lambda q: "the brake grip" in q, thinking=0.7)
        assert not bench.devices["relays"].watchdog.tripped
    assert findings["brake"].result == "confirmed"
