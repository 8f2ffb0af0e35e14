"""`knitrig emulate` and `registers`: the plant and its devices, for any controller or PLC."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from knitrig.bench.options import LOOPBACK
from knitrig.bench.signals import StopSignals, stop_signals
from knitrig.cli.options import Json, Overrides, RigName, Seed, Texts, load, taking
from knitrig.cli.output import compile_solver, say, say_json, say_table
from knitrig.cli.outside import Buses, Listen, Write, reach_from
from knitrig_ground.errors import InputError, Problem

if TYPE_CHECKING:
    from controller.testing.faults import Inject
    from drivers.emulators.serving import Reach
    from rig_configs.rig import Rig

_MOST_MOVES = 100_000


def emulate(
    rig: RigName,
    write: Write = None,
    inject: Annotated[
        Texts, taking("FAULT[:TARGET][=AMOUNT][@TIME]", "A fault, as in jam@10s.")
    ] = None,
    seed: Seed = 0,
    overrides: Overrides = None,
    as_json: Json = False,
    listen: Listen = LOOPBACK,
    buses: Buses = None,
) -> None:
    """Serve the rig's devices and plant on ptys and TCP, with no test, until Ctrl-C."""
    from knitrig.bench.preflight import require_copy_target, require_wiring
    from knitrig.simulation.realtime import run_paced
    from rig_configs.steps_and_checks import parse_injection

    loaded = load(rig, overrides)
    require_wiring(loaded)
    faults = [parse_injection(loaded, text) for text in inject or ()]
    if any(fault.when for fault in faults):
        raise InputError(Problem("an emulator knows no states; give a time", "--inject"))
    require_copy_target(loaded, write)
    reach = reach_from(listen, buses)
    compile_solver(loaded)
    with stop_signals(pass_on=False) as signals:
        seen = run_paced(_serve(loaded, seed, faults, write, reach, signals, quiet=as_json))
    if as_json:
        say_json(seen)
    raise typer.Exit(128 + (signals.number or 0))


async def _serve(
    rig: "Rig",
    seed: int,
    faults: list["Inject"],
    write: Path | None,
    reach: "Reach",
    signals: StopSignals,
    quiet: bool,
) -> dict[str, Any]:
    import asyncio
    from collections import deque
    from concurrent.futures import ThreadPoolExecutor

    from knitrig.simulation.damage import Damage
    from knitrig.simulation.realtime import served
    from rig_configs.fault_targets import choose_target

    loop, ended = asyncio.get_running_loop(), asyncio.Event()
    moves: deque[dict[str, Any]] = deque(maxlen=_MOST_MOVES)
    # A terminal that is slow, or paused, must not hold up the plant.
    printer = ThreadPoolExecutor(1)

    def tell(text: str) -> None:
        if not quiet:
            printer.submit(say, text)

    def moved(time: float, output: str, on: bool) -> None:
        moves.append({"time": time - began, "output": output, "on": on})
        tell(f"{time - began:10.4f} s  {output} {'on' if on else 'off'}")

    with printer, signals.calling(lambda: loop.call_soon_threadsafe(ended.set)):
        async with served(rig, seed, reach=reach) as running:
            began, emulation = loop.time(), running.emulation
            emulation.machine.on_contact = moved
            emulation.on_failure = lambda _: ended.set()
            for fault in faults:
                damage = Damage(
                    fault.inject, choose_target(rig, fault.inject, fault.target), fault.size
                )
                loop.call_later(fault.after, emulation.set_damage, damage, True)
            for name, port in running.ports.items():
                tell(f"Bus {name}: {port}")
            if write:
                await asyncio.to_thread(rig.document.write, write, running.overrides)
                tell(f"To drive it: knitrig run {write} --mode hardware")
            tell("Ready. Contacts are listed as they move; Ctrl-C ends it.")
            await ended.wait()
            return {
                "ports": running.ports,
                "switches": list(moves),
                "plant": emulation.truth(),
                "duration": loop.time() - began,
                "steps": running.steps,
                "worst_lag": running.worst_lag,
            }


def registers(rig: RigName, overrides: Overrides = None, as_json: Json = False) -> None:
    """Print where a PLC finds each output and input. Addresses count from zero."""
    from knitrig.bench.outside.register_map import HEADINGS, bus_lines, register_map
    from knitrig.bench.preflight import require_wiring

    loaded = load(rig, overrides)
    require_wiring(loaded)
    found, buses = list(register_map(loaded)), list(bus_lines(loaded))
    if as_json:
        say_json({"buses": buses, "registers": [each._asdict() for each in found]})
        return
    say("\n".join(buses) + "\n")
    say_table(HEADINGS, [each.cells for each in found])
