"""A run whose uneventful bursts are put off is the same, to the bit, as one burst by burst."""

import random
from collections import defaultdict
from dataclasses import dataclass, field

import numpy as np
import pytest

import knitrig
from drivers.emulators.stream import encode_dyn_200, encode_dyn_200_block
from drivers.links.port import Port
from drivers.stream import dyn200
from drivers.stream.driver import StreamDriver
from drivers.stream.framer import SlidingFramer
from knitrig.bench.recording import Recording
from knitrig_ground.clock import VirtualLoop, now, run_virtual, running_loop
from plant_models.errors import PlantError

START, STOP = {"do": "start"}, {"do": "stop"}
SHORT = {"start.speed": "300 rpm", "plant.shaft.belt.damping": 0.01, "stop.timeout": "1 s"}


@dataclass
class Seen:
    events: list = field(default_factory=list)
    links: dict = field(default_factory=lambda: defaultdict(list))
    samples: dict = field(default_factory=lambda: defaultdict(list))
    result: list = field(default_factory=list)
    put_off: int = field(default=0, compare=False)

    @property
    def causes(self):
        return [data["cause"] for _, kind, data in self.events if kind == "fault"]


def watch(rig, out, looks_ahead, listener=None):
    seen, shown = Seen(), {}

    def foresee(driver, data, arrivals):
        size = len(data) // len(arrivals)
        shown[driver] = [data[at : at + size] for at in range(0, len(data), size)]

    def catch_up(driver, arrivals):
        seen.put_off += len(arrivals)
        seen.links[driver._port.label] += zip(arrivals, shown[driver], strict=False)

    def passed(port, data):
        seen.links[port.label].append((now(), data))

    def samples(_, name, times, values):
        seen.samples[name] += zip(times, values, strict=True)

    with pytest.MonkeyPatch.context() as patch:

        def spy(owner, name, note):
            method = getattr(owner, name)
            patch.setattr(owner, name, lambda *given: note(*given) or method(*given))

        patch.setattr(VirtualLoop, "looks_ahead", looks_ahead)
        spy(StreamDriver, "foresee", foresee)
        spy(StreamDriver, "catch_up", catch_up)
        spy(Port, "_received", passed)
        spy(Port, "write", passed)
        spy(Recording, "samples", samples)
        spy(Recording, "event", lambda _, *event: seen.events.append(event))
        options = knitrig.RunOptions(out=out)
        try:
            summary = knitrig.run_test(rig, "it", options, listener=listener).summary()
        except PlantError as error:
            seen.result = [str(error)]
            return seen
    seen.result = [summary[key] for key in ("verdict", "checks", "timing", "plant", "inputs")]
    return seen


def both_ways(out, name, steps, settings):
    rig = knitrig.load_rig(name, {**settings, "test.it": {"steps": steps}})
    quick, plain = watch(rig, out, True), watch(rig, out, False)
    assert quick.events == plain.events
    assert quick == plain
    assert quick.put_off > 50 and plain.put_off == 0
    return quick


@pytest.mark.parametrize(
    ("fault", "target", "causes"),
    [
        ("jam", "machine", ["overload"]),
        ("broken-belt", "belt", ["stall"]),
        ("sensor-gone", "torque", ["stale_input"]),
        ("sensor-frozen", "torque", ["frozen_input"]),
        ("device-reboot", "relays", ["read_back"]),
        ("bus-corrupt", "sensor", []),
    ],
)
def test_a_fault_at_any_instant_has_the_same_outcome(tmp_path, fault, target, causes):
    after = random.Random(fault).uniform(0.05, 0.3)
    inject = {"inject": fault, "target": target, "when": "running", "after": after}
    steps = [inject, START, {"hold": 1.0}, {"clear": "all"}, {"hold": 0.3}]
    settings = SHORT | {"input.torque.frozen_after": "0.1 s"}
    assert both_ways(tmp_path, "glove", steps, settings).causes == causes


@pytest.mark.parametrize("delay", [0.0, 0.03])
def test_a_limit_that_the_machine_reaches_by_itself_trips_at_the_same_instant(tmp_path, delay):
    above = random.Random(delay).uniform(35, 50)
    limits = {
        "trip.fast": {"input": "speed", "above": above, "delay": delay},
        "input.speed.ratio": 1.5,
    }
    assert both_ways(tmp_path, "glove", [START, {"hold": 2}], SHORT | limits).causes == ["fast"]


def test_waits_warnings_and_rows_come_at_the_same_instants(tmp_path):
    wait = {"wait": "speed", "above": 35, "lasting": 0.1}
    settings = SHORT | {"warning.fast": {"input": "speed", "above": 37}}
    seen = both_ways(tmp_path, "glove", [{"repeat": 2, "steps": [START, wait, STOP]}], settings)
    assert seen.result[0] == "pass"
    assert {"begin", "end"} == {data["edge"] for _, kind, data in seen.events if kind == "warning"}


def test_two_streams_of_two_kinds_are_put_off_together(tmp_path):
    assert both_ways(tmp_path, "zipper", [START], {}).result[0] == "pass"


def test_a_plant_that_runs_away_later_does_so_at_its_own_instant(tmp_path):
    kick = {"on": "rotor", "value": [[0, 0], [0.7, 0], [0.71, 1e9]]}
    settings = {"plant.torque.kick": kick, "test.it": {"steps": [START]}}
    rig = knitrig.load_rig("glove", SHORT | settings)
    quick, plain = watch(rig, tmp_path, True), watch(rig, tmp_path, False)
    assert quick == plain
    assert "ran away" in quick.result[0] and quick.put_off


def test_a_listener_for_samples_hears_each_burst_as_it_comes(tmp_path):
    ages = []

    class Eager(knitrig.Listener):
        def samples(self, name, times, values):
            ages.append(now() - times[0])

    rig = knitrig.load_rig("glove", {"test.it": {"steps": [{"hold": 0.5}]}})
    watch(rig, tmp_path, True, Eager())
    assert len(ages) > 200 and max(ages[10:]) < 0.005


def test_blocks_of_frames_are_coded_as_single_ones_are():
    columns = np.random.default_rng(1).normal(0, [[30_000], [20_000]], (2, 500)).round(1)
    columns[:, :4] = [-0.4, -0.5, 0.5, 1.5]
    data = encode_dyn_200_block(columns)
    assert data == encode_dyn_200(columns.tolist())
    rows = [dyn200.decode(data[at : at + 6]) for at in range(0, len(data), 6)]
    assert dyn200.decode_block(data).tobytes() == np.array(rows, float).tobytes()
    assert dyn200.decode_block(data[:-1] + bytes([data[-1] ^ 1])) is None


def test_a_timer_that_a_listener_sets_reads_fresh_samples(tmp_path):
    """The read-back, which finds this fault, runs while bursts are put off."""
    refusals = []

    def read():
        try:
            refusals.append(bench.read("torque") and None)
        except knitrig.Refused as refusal:
            refusals.append(refusal)

    class Later(knitrig.Listener):
        def event(self, time, kind, data):
            for delay in (0.3, 0.7, 1.1) if kind == "fault" else ():
                running_loop().call_later(delay, read)

    async def program():
        async with bench:
            await bench.start()
            await bench.inject("device-reboot", "relays")
            await bench.expect_trip("read_back")
            await bench.hold(1.5)

    rig = knitrig.load_rig("glove", SHORT)
    bench = knitrig.Bench(rig, knitrig.RunOptions(out=tmp_path), listener=Later())
    run_virtual(program())
    assert len(refusals) == 3 and not any(refusals)


def test_a_users_encoder_is_not_run_ahead_for_a_plain_framer(tmp_path, monkeypatch):
    """It may number its frames."""
    encoded = []

    def encode(columns):
        encoded.extend(columns[0])
        return encode_dyn_200(columns)

    monkeypatch.setattr("drivers.families.encode_dyn_200", encode)
    monkeypatch.setattr(dyn200, "framer", lambda: SlidingFramer(6, dyn200.decode))
    seen = watch(knitrig.load_rig("glove", {"test.it": {"steps": [{"hold": 0.5}]}}), tmp_path, True)
    assert len(encoded) == pytest.approx(len(seen.samples["torque"]), abs=50)
