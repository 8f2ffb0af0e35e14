"""Runs whose controller is mbpoll, a socket of the test's, a failing program, or missing."""

import asyncio
import os
import select
import socket
import struct
import subprocess
import threading
import time
import tty
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

import psutil
import pytest

from drivers.emulators.serving import Reach
from drivers.recognition import MARK, QUESTION, TRANSACTION
from drivers.settings import Endpoint
from knitrig import (
    CheckFailed,
    Listener,
    Outside,
    OutsideBench,
    Record,
    RunOptions,
    load_rig,
    run_test,
    write_report,
)
from knitrig.bench.outside.connection import either_connection
from knitrig.server.station.control_process import attend
from knitrig.server.station.station import Station
from knitrig.simulation.machine import Machine
from tests.knitrig.cli.commands import eventually, knitrig, spawn
from tests.knitrig.server.station.front import Front
from tests.support import need

pytestmark = pytest.mark.xdist_group("outside")
SERIAL = {"bus.io.port": "COM3"}


def rig(*steps, **changes):
    own = {"test.own": {"steps": list(steps)}} if steps else {}
    return load_rig("glove-acceptance", {"outside.lag": 1, **own, **changes})


def machine(changes=None, traffic=False, **outside):
    options = RunOptions(outside=Outside(**outside), traffic=traffic)
    return OutsideBench(rig(**changes or {}), options)


def failures(result):
    return {c["name"]: c["message"] for c in result.summary()["checks"] if not c["passed"]}


def connect(port):
    endpoint = Endpoint.parse(port)
    return socket.create_connection((endpoint.target, endpoint.tcp_port), timeout=5)


def frame(function, address, value, transaction=1):
    return struct.pack(">HHHBBHH", transaction, 0, 6, 1, function, address, value)


def switch(link, coil, on):
    link.sendall(request := frame(5, coil, 0xFF00 * on))
    assert link.recv(256) == request


@contextmanager
def null_modem():
    """Two serial ports with a cable between them."""
    (left, near), (right, far) = os.openpty(), os.openpty()
    done = threading.Event()

    def carry():
        while not done.is_set():
            for end in select.select([left, right], [], [], 0.05)[0]:
                os.write(left + right - end, os.read(end, 256))

    for end in (near, far):
        tty.setraw(end)
    cable = threading.Thread(target=carry)
    cable.start()
    try:
        yield os.ttyname(near), os.ttyname(far), far
    finally:
        done.set()
        cable.join()
        for end in (left, near, right, far):
            os.close(end)


def work_with_mbpoll(bench, line, target):
    def mbpoll(*arguments, values=()):
        command = [need("mbpoll"), *line, "-1", "-o", "5", *arguments, target, *values]
        return subprocess.run(command, capture_output=True, text=True, check=True).stdout

    mbpoll("-t", "0", values="111")
    bench.wait("speed", above="20 rpm")
    bench.turn("stop", True)
    assert "[4]: \t1" in mbpoll("-t", "1", "-c", "8")
    mbpoll("-t", "0", values="000")
    bench.expect("drive", False, within=0.5)


def test_mbpoll_works_a_run_over_tcp_at_a_chosen_address_and_port():
    with socket.create_server(("127.0.0.2", 0)) as free:
        number = free.getsockname()[1]
    with machine(listen="127.0.0.2", buses={"io": number}, traffic=True) as bench:
        assert bench.ports["io"] == f"tcp://127.0.0.2:{number}"
        work_with_mbpoll(bench, ["-m", "tcp", "-p", str(number)], "127.0.0.2")
        with connect(bench.ports["io"]) as link:
            link.sendall(frame(2, 0, 8, int.from_bytes(TRANSACTION)))
            assert link.recv(len(MARK)) == MARK
    assert bench.result.verdict == "pass"
    assert bench.result.summary()["section_delays"][0]["delay"] == 0
    with Record(bench.record) as record:
        assert [each.direction for each in record.traffic()][:4] == ["tx", "rx"] * 2


def test_mbpoll_works_a_run_over_a_serial_line():
    with null_modem() as (ours, theirs, end), machine(SERIAL, buses={"io": ours}) as bench:
        os.write(end, QUESTION)
        assert select.select([end], [], [], 5)[0]
        assert os.read(end, 256) == MARK
        work_with_mbpoll(bench, ["-m", "rtu", "-b", "115200", "-P", "none"], theirs)
    assert bench.result.verdict == "pass"


def test_junk_floods_and_half_open_connections_harm_neither_controller_nor_plant():
    with ExitStack() as links, machine() as bench:
        port = bench.ports["io"]
        controller = links.enter_context(connect(port))
        switch(controller, 3, True)
        for _ in range(12):
            links.enter_context(connect(port)).send(frame(5, 0, 0xFF00)[:9])
            switch(controller, 3, True)
        for flood in (frame(2, 0, 8), bytes(range(256))):
            link = links.enter_context(connect(port))
            link.setblocking(False)
            with suppress(BlockingIOError):
                link.send(flood * (1_000_000 // len(flood)))
        for n in range(20):
            switch(controller, 3, n % 2)
            bench.hold(0.015)
    run = bench.result.summary()
    assert (run["verdict"], len(run["switches"])) == ("pass", 21)
    times = bench.result.channel("speed").times
    assert abs(times[1:] - times[:-1] - 0.001).max() < 1e-6


def test_expectations_fail_and_a_controller_that_leaves_the_drive_on_is_no_pass():
    with machine() as bench, connect(bench.ports["io"]) as link:
        with pytest.raises(CheckFailed, match=r"it was off after 0\.02 s"):
            bench.expect("motor", True, within=0.02)
        soon = threading.Timer(0.3, switch, (link, 0, True))
        soon.start()
        with pytest.raises(CheckFailed, match="it went on after"):
            bench.expect("drive", False, lasting=5)
        soon.join()
        bench.inject("guard-open")  # The last step is judged too.
    assert "went away" in failures(bench.result)["controller"]
    assert [each["rule"] for each in bench.result.summary()["breaches"]] == ["guard_ignored"]


def test_a_bench_that_is_no_glove_machine_has_its_auxiliaries_and_setpoints_recorded():
    ports = {f"bus.{name}.port": f"tcp://{name}" for name in ("io", "drive")}
    with OutsideBench(load_rig("dynamometer", {"outside.lag": 1, **ports})) as bench:
        with connect(bench.ports["io"]) as relays, connect(bench.ports["drive"]) as drive:
            switch(relays, 5, True)
            drive.sendall(request := frame(6, 0x2001, 2500))
            assert drive.recv(256) == request
        bench.hold(0.03)
    run = bench.result.summary()
    assert (run["verdict"], run["setpoints"]["frequency"]["final"]) == ("pass", 25)
    assert [(each["output"], each["on"]) for each in run["switches"]] == [("fan", True)]


def test_a_controller_that_never_connects_is_no_pass():
    result = run_test(
        rig({"hold": 60}, **{"outside.connect": 0.05}), "own", RunOptions(outside=Outside())
    )
    assert result.verdict == "fail"
    assert "never connected" in failures(result)["controller"]


def test_a_plant_that_fell_behind_blames_the_computer():
    class Stall(Listener):
        def event(self, at, kind, data):
            if kind == "step":
                time.sleep(0.15)

    def poll(ports):
        with connect(ports["io"]) as link:
            switch(link, 3, True)

    stalled = rig({"hold": 0.02}, **{"outside.lag": 0.1})
    result = run_test(stalled, "own", RunOptions(outside=Outside(on_ready=poll)), listener=Stall())
    assert result.verdict == "fail"
    assert "this computer was at fault, not the controller" in failures(result)["timing"]
    assert result.summary()["timing"]["lost_steps"] > 0


def is_gone(pid):
    with suppress(psutil.NoSuchProcess):
        return psutil.Process(pid).status() == psutil.STATUS_ZOMBIE
    return True


DAEMON = "(setsid sleep 100 & echo $! > pid.new; mv pid.new daemon.pid)"


def test_a_program_that_dies_is_no_pass_and_leaves_its_words_and_no_child():
    command = f"{DAEMON}; echo $KNITRIG_BUS_IO; printf '<b>\\377' >&2; exit 7"
    result = run_test(rig({"hold": 60}), "own", RunOptions(outside=Outside(command=command)))
    assert "ended with status 7 before it connected" in failures(result)["controller"]
    outside = result.summary()["outside"]
    assert outside["program"]["output"] == [outside["ports"]["io"], "<b>\ufffd"]
    assert is_gone(int(Path("daemon.pid").read_text()))
    assert "&lt;b&gt;\ufffd</pre>" in write_report(result.record).read_text("utf-8")


def test_the_program_ends_even_if_knitrig_is_killed():
    with spawn("run", "glove-acceptance", "--outside", "--exec", f"{DAEMON}; sleep 100") as run:
        try:
            eventually(Path("daemon.pid").exists, 120)
        finally:
            run.kill()
    eventually(lambda: is_gone(int(Path("daemon.pid").read_text())))


def test_a_station_shows_the_run_and_injects_faults(monkeypatch):
    readers, truth = set(), Machine.truth

    def noted(machine):
        readers.add(threading.current_thread())
        return truth(machine)

    monkeypatch.setattr(Machine, "truth", noted)

    async def main():
        loaded = rig({"inject": "guard-open"}, {"hold": 0.01}, **{"outside.silence": 60})
        async with either_connection(loaded, RunOptions(outside=Outside())) as made:
            front = Front(Station(made))
            attending = asyncio.create_task(attend(front.station, front, lambda: None))
            await front.link.fed.wait()
            assert front.status.outside["connected"] is False
            with connect(front.status.outside["ports"]["io"]) as link:
                await asyncio.to_thread(switch, link, 0, True)
                await front.until(lambda status: status.outputs["motor"])
                assert await front.call("start") == "outside"
                assert await front.call("test", test="reference") == "invalid"
                assert await front.call("test", test="own") is None
                status = await front.until(lambda status: status.run.verdict)
                assert status.run.verdict == "fail"
                assert await front.call("inject", inject="estop-pressed") is None
                status = await front.until(lambda status: len(status.outside["breaches"]) == 2)
            await front.station.close()
            attending.cancel()
            await asyncio.wait([attending])
        return status.outside["breaches"]

    first, second = asyncio.run(main())
    assert readers == {threading.current_thread()}, "another thread moved the running plant"
    assert (first["rule"], second["rule"]) == ("guard_ignored", "estop_ignored")
    assert first["time"] == pytest.approx(time.time(), abs=60)


@pytest.mark.parametrize(
    ("arguments", "said"),
    [
        ("glove --outside", "only knitrig's own controller can do this"),
        ("glove-faults --all --outside", "only knitrig's own controller can do this"),
        ("glove-acceptance jam", "add --outside"),
        ("glove-acceptance --exec true", "add --outside"),
        ("glove-acceptance --outside --mode hardware --yes", "against the simulated machine"),
        ("glove-acceptance --outside --exec=", "--exec: is not a command"),
        ("glove-acceptance --outside --listen plc", "--listen: "),
        ("glove-acceptance --outside --bus io=70000", "up to 65535"),
        ("glove-acceptance --outside --bus oi=5020", "--bus: "),
        ("glove-acceptance --outside --bus io=COM3", "this bus is Modbus TCP"),
        ("glove-acceptance --outside --bus gauge=COM3", "only Modbus"),
        ("glove-acceptance --outside --set bus.io.port=COM3 --bus io=absent", "no such port"),
        ("glove-acceptance --set test.jam.steps=[{press='speed'}]", "switch"),
    ],
)
def test_what_cannot_work_is_refused_before_the_run(arguments, said):
    outcome = knitrig("run", *arguments.split())
    assert (outcome.status, said in outcome.err) == (2, True), outcome.err
    assert not list(Path().glob("runs/*.sqlite"))


def test_a_port_that_is_taken_is_named():
    with socket.create_server(("127.0.0.1", 0)) as taken:
        number = taken.getsockname()[1]
        outcome = knitrig("run", "glove-acceptance", "--outside", "--bus", f"io={number}")
    assert (outcome.status, f"port {number}: address already in use" in outcome.err) == (2, True)


def test_only_loopback_goes_without_a_warning():
    assert [Reach(each).warning for each in ("127.0.0.1", "127.0.0.2", "::1")] == [None] * 3
    assert "Modbus has no authentication" in Reach("0.0.0.0").warning  # Nothing is opened.


def test_the_register_map_has_the_addresses_of_the_makers_manuals():
    changes = ("output.brake={to='relays.8',spring_applied=true}", "input.tacho.ratio=2")
    listed = knitrig("registers", "glove-acceptance", "--json", *(f"--set={c}" for c in changes))
    found = {r["signal"]: (r["table"], r["address"], r["value"]) for r in listed.json["registers"]}
    assert found["brake"] == ("coil", 7, "0 = on")
    assert found["guard"] == ("discrete input", 1, "1 = closed")
    assert found["tacho"] == ("holding register", 2, "uint32, high word first; 1 = 2 rpm")
