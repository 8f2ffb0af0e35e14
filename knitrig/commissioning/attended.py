"""Work at a bench with somebody at the terminal, and the one way out of it."""

import asyncio
import time
from collections.abc import Awaitable, Callable, Sequence
from dataclasses import dataclass

from controller.errors import Fault, Refused, RigFault
from knitrig.bench.connection import Connection, connection
from knitrig.bench.options import RunOptions
from knitrig.bench.own_loop import run_in
from knitrig.bench.prompts import ask_at_terminal
from knitrig.bench.signals import stop_signals
from rig_configs.rig import Rig

Ask = Callable[[str], Awaitable[bool]]
"""Puts a question of yes or no. Control goes on while it stands."""

_PACE = 0.005


@dataclass
class Ending:
    """How the work ended. By then the rig has been made safe."""

    fault: Fault | None = None
    signal: int | None = None
    safe_state_confirmed: bool = True
    mode: str = ""
    """What it was done on."""
    emulated: Sequence[str] = ()


def attend(
    rig: Rig, options: RunOptions, work: Callable[[Connection, Ask], Awaitable[None]]
) -> Ending:
    """Do the work, which connects the controller itself. A stop signal cancels it."""
    ending = Ending(mode=options.mode)
    opened: list[Connection] = []

    async def main() -> None:
        loop, task = asyncio.get_running_loop(), asyncio.current_task()
        assert task is not None
        with signals.calling(lambda: loop.call_soon_threadsafe(task.cancel)):
            async with connection(rig, options) as made:
                opened.append(made)
                await work(made, _ask_paced if options.mode == "virtual" else ask_at_terminal)

    with stop_signals(pass_on=False) as signals:
        try:
            run_in(options.mode, main())
        except RigFault as error:
            ending.fault = error.fault
        except Refused as error:
            ending.fault = Fault("refused", f"{str(error).capitalize()}.", "Then try again.")
        except (asyncio.CancelledError, KeyboardInterrupt):
            if signals.number is None:
                raise
    ending.signal = signals.number
    for made in opened:
        ending.fault = ending.fault or made.controller.fault
        ending.safe_state_confirmed = not made.controller.unconfirmed
        ending.mode, ending.emulated = made.measured_on, made.emulated
    return ending


async def _ask_paced(question: str) -> bool:
    """Left to itself, virtual time would race through hours while somebody reads."""
    answer = asyncio.ensure_future(ask_at_terminal(question))
    try:
        while not (await asyncio.wait([answer], timeout=_PACE))[0]:
            time.sleep(_PACE)  # noqa: ASYNC251 - no virtual time passes in it
        return answer.result()
    finally:
        answer.cancel()
