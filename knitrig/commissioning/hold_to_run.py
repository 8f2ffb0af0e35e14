"""A jog that is renewed by a held key, by bytes in a pipe, or by the clock."""

import asyncio
import os
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress

from controller.controller import Controller
from controller.errors import Refused
from controller.jog import Jog
from controller.states import State
from knitrig.bench.prompts import write_unlocked
from knitrig_ground.clock import now

Keys = Callable[[], bytes | None]
"""What has been typed since the last call; None once there will be no more."""

_LOOK = 0.02
_RENEWING, _QUITTING = frozenset(b" \r\n"), frozenset(b"qQ\x04")


async def jog_for(controller: Controller, output: str, to: float | None, duration: float) -> None:
    jog, ends = Jog(controller, output, to), now() + duration
    while now() < ends:
        await asyncio.sleep(min(_LOOK, ends - now()))
        jog.renew()
    await controller.stop()


async def jog_by_key(controller: Controller, output: str, to: float | None, keys: Keys) -> None:
    """A jog begins once the key repeats, so neither a tap nor what was typed ahead begins one."""
    jog, last = None, None
    timeout = controller.drive.settings.safety.jog_timeout
    while (typed := keys()) is not None and not _QUITTING & set(typed):
        controller.raise_if_latched()
        if _RENEWING & set(typed):
            if jog and jog.active:
                with suppress(Refused):
                    jog.renew()
            elif controller.state is State.IDLE and not controller.drive.turning:
                if last is not None and now() - last < timeout:
                    jog, last = Jog(controller, output, to), None
                    write_unlocked(f"Jogging {output}.\n")
                else:
                    last = now()
        await asyncio.sleep(_LOOK)
    await controller.stop()


@contextmanager
def keyboard() -> Iterator[Keys]:
    """Standard input, key by key and unechoed. Reading it never waits."""
    if sys.platform == "win32":
        import msvcrt

        yield lambda: b"".join(msvcrt.getch() for _ in iter(msvcrt.kbhit, 0))
    else:
        import select
        import termios
        import tty

        number = sys.stdin.fileno()

        def keys() -> bytes | None:
            ready = select.select([number], [], [], 0)[0]
            return (os.read(number, 65536) or None) if ready else b""

        before = termios.tcgetattr(number) if os.isatty(number) else None
        try:
            if before:
                tty.setcbreak(number)
            yield keys
        finally:
            with suppress(termios.error):  # The terminal may have hung up.
                if before:
                    termios.tcsetattr(number, termios.TCSAFLUSH, before)
