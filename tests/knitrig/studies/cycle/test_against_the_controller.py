"""What a study finds on the bare plant is what the controller does, through drivers and bytes."""

import asyncio

import pytest

from controller.wiring import DRIVE
from knitrig import load_rig
from knitrig.studies.cycle.columns import with_columns
from knitrig.studies.cycle.controlled import run_controlled
from knitrig.studies.cycle.plan import HOLD, plan_cycle
from knitrig.studies.cycle.plant_alone import Cycle
from plant_models.plant import Plant
from rig_configs.actuators import shaping_a_start
from rig_configs.loader import shipped_rigs
from tests.controller.lab import lab, virtual

SLOW_BUS = {"bus.io.baud": 9600}


def cases():
    for name in shipped_rigs():
        rig = load_rig(name)
        if any(shaping_a_start(rig)):  # The studies refuse it.
            continue
        wired = {*rig.output, *rig.input}
        yield from ((name, {"start.mode": mode}) for mode in rig.start.modes_for(wired))
        stops = [mode for mode in rig.stop.modes_for(wired) if mode != rig.stop.mode]
        yield from ((name, {"stop.mode": mode}) for mode in stops)
    yield "glove", {"start.mode": "on-torque", "start.lag": 0.08}
    yield "glove", {"start.mode": "on-torque", **SLOW_BUS}
    yield "glove", {"start.delay": 0.005, **SLOW_BUS}
    yield "circular", {"stop.lead": 0, **SLOW_BUS}


def order(moves):
    """The moves by instant."""
    instants = []
    for time, *move in sorted(moves):
        if not instants or time - instants[-1][0] > 1e-4:
            instants.append((time, set()))
        instants[-1][1].add(tuple(move))
    return [together for _, together in instants]


@pytest.mark.parametrize(("name", "settings"), list(cases()), ids=str)
@virtual
async def test_the_same_switch_order_and_peaks(name, settings, monkeypatch):
    rig = load_rig(name, settings)
    plan, peaks = plan_cycle(rig, (), "both"), []
    async with lab(rig=rig) as bench:
        for auxiliary, on in rig.tune.auxiliaries.items():
            await bench.controller.set(auxiliary, ((0.0, on),), False)
        for step in (bench.controller.start, bench.controller.stop):
            bench.machine.sampler.catch_up().reset_extremes()
            await step()
            seen = bench.machine.sampler.catch_up().extremes()
            peaks.append(max(abs(end) for load in plan.loads for end in seen[load]))
            await asyncio.sleep(HOLD)
    moves, switch = set(), Plant.switch

    def noted(plant, output, on, at):
        if output not in rig.auxiliary:
            moves.add((at, output, on))
        switch(plant, output, on, at)

    monkeypatch.setattr(Plant, "switch", noted)
    figures = Cycle(plan)({})
    assert [figures.start_peak, figures.stop_peak] == pytest.approx(peaks, rel=0.03)
    # A study has no need to release a brake before the start, nor any coil after the stop.
    first = min(time for time, role, _ in bench.contacts if role in DRIVE)
    felt = [move for move in bench.contacts if move[0] >= first and move[1] in plan.plant.outputs]
    assert len(order(moves)) >= 2
    assert order(moves) == order(felt)[: len(order(moves))]
    assert not any(on for later in order(felt)[len(order(moves)) :] for _, on in later)


def test_a_run_up_counts_from_the_command_either_way():
    steps = {"test.once": {"steps": [{"do": "start"}, {"do": "stop"}]}}
    rig = load_rig("glove", steps)
    reach = f"time-to-reach:during=start,input=speed,level={rig.start.speed / 2}"
    plan = with_columns(plan_cycle(rig, (), "start"), reach)
    alone = Cycle(plan)({})
    controlled = run_controlled(rig, "once", plan.loads, columns=plan.columns).figures
    for name in ("run_up_time", "time-to-reach"):
        assert abs(alone.value(name) - controlled.value(name)) < plan.link.start_lag / 2
