"""The glove machine on a noisy bus, with default settings and its guard and stop on the relays.

It runs in virtual time, so its figures do not depend on the computer. It fails on any trip, and
on any start whose edge was on time but whose peak is more than 2 % over that on a clean bus.

    python benchmarks/noisy_bus.py [--cycles 1000] [--share 0.01] [--set bus.io.baud=9600]
"""

import argparse
import asyncio
import sys
from dataclasses import dataclass, field

from controller.errors import RigFault
from knitrig.bench.connection import connection
from knitrig.bench.options import RunOptions
from knitrig_ground.clock import now, run_virtual
from rig_configs.loader import load_rig

SWITCHES = {"input.estop.from": "relays.di1", "input.guard.from": "relays.di2"}
KINDS = ("lost", "corrupt", "late")
ON_TIME = 0.002
PEAK_MARGIN = 1.02


@dataclass
class Outcome:
    clean_peak: float = 0.0
    on_time: list[float] = field(default_factory=list)
    """The peaks of the starts whose edge is on record as on time."""
    late: list[float] = field(default_factory=list)
    trips: list[str] = field(default_factory=list)
    errors: int = 0
    exchanges: int = 0
    cut_to_trip: float = 0.0

    def __str__(self) -> str:
        starts = {"on time": self.on_time, "recorded as late": self.late}
        return f"{len(self.trips)} trips; " + "; ".join(
            f"{len(peaks)} starts {name}, highest peak {max(peaks, default=0):.3f} N·m"
            for name, peaks in starts.items()
        )

    @property
    def passed(self) -> bool:
        kept = max(self.on_time) <= PEAK_MARGIN * self.clean_peak
        return kept and not self.trips and self.cut_to_trip <= 0.35


async def campaign(cycles: int, shares: dict[str, float], changes: dict[str, str]) -> Outcome:
    outcome, peaks = Outcome(), [0.0]
    async with connection(load_rig("glove", SWITCHES | changes), RunOptions(seed=1)) as made:
        controller, faults = made.controller, made.far_side.rack.buses["io"].faults
        torque, timing = controller.drive.inputs["torque"], controller.drive.timing

        async def cycle() -> tuple[float, float]:
            timing.restart()
            peaks.clear()
            with torque.watched_by(lambda _, values: peaks.append(max(values))):
                await controller.start()
            lateness = timing.worst_edge_lateness
            await controller.stop()
            return max(peaks), lateness

        await controller.connect()
        outcome.clean_peak = max([(await cycle())[0] for _ in range(3)])
        faults.late, faults.late_share = 1.2 * made.rig.bus["io"].timeout, shares.get("late", 0)
        faults.lost_share, faults.corrupt_share = shares.get("lost", 0), shares.get("corrupt", 0)
        for done in range(cycles):
            if done and not done % 50:
                print(f"{done} cycles: {outcome}", file=sys.stderr, flush=True)
            try:
                peak, lateness = await cycle()
                (outcome.on_time if lateness <= ON_TIME else outcome.late).append(peak)
            except RigFault as error:
                outcome.trips.append(error.fault.message)
                await controller.reset()
        health = made.rack.devices["relays"].health
        outcome.errors, outcome.exchanges = health.errors, health.exchanges
        await controller.start()
        faults.cut, cut = True, now()
        await asyncio.sleep(1)
        outcome.cut_to_trip = (controller.tripped_at or now()) - cut
        faults.cut = False
    return outcome


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--cycles", type=int, default=1000)
    parser.add_argument("--share", type=float, default=0.01, help="of all replies")
    parser.add_argument("--kinds", nargs="+", choices=KINDS, default=KINDS, help="that share it")
    parser.add_argument("--set", action="append", default=[], metavar="KEY=VALUE")
    args = parser.parse_args()
    shares = dict.fromkeys(args.kinds, args.share / len(args.kinds))
    changes = dict(each.split("=", 1) for each in args.set)
    found = run_virtual(campaign(args.cycles, shares, changes))
    print(f"{args.cycles} cycles, {found.errors} errors in {found.exchanges} exchanges")
    print(found, *found.trips, sep="\n  ")
    print(f"peak on a clean bus: {found.clean_peak:.3f} N·m")
    print(f"from a cut to the trip: {found.cut_to_trip * 1e3:.0f} ms")
    return 0 if found.passed else 1


if __name__ == "__main__":
    sys.exit(main())
