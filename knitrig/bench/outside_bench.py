"""The simulated machine for someone else's controller, as plain Python drives it."""

import asyncio
import threading
from collections.abc import Callable, Coroutine, Mapping
from concurrent.futures import Future
from dataclasses import replace
from functools import wraps
from pathlib import Path
from typing import Any, Concatenate, ParamSpec, Self, TypeVar, cast

from controller.errors import Refused
from knitrig.bench.bench import Bench
from knitrig.bench.options import Outside, RunOptions, checked_options
from knitrig.bench.outside.onlooker import Onlooker
from knitrig.bench.recording import RunResult
from knitrig_ground.arguments import Quantity
from knitrig_ground.errors import InputError, Problem, unknown
from rig_configs.loader import RigSource

P = ParamSpec("P")
T = TypeVar("T")


def _blocking(
    method: Callable[Concatenate[Bench, P], Coroutine[Any, Any, T]],
) -> Callable[Concatenate["OutsideBench", P], T]:
    @wraps(method)
    def call(self: "OutsideBench", /, *arguments: P.args, **keys: P.kwargs) -> T:
        return self._call(lambda: method(self._bench, *arguments, **keys))

    return call


class OutsideBench:
    """A machine on record, for a controller that is not knitrig's: `with OutsideBench(rig) as m`.

    The plant runs in a thread, so the caller may block, and may itself be the controller.
    A wait, an expectation or a check that fails raises CheckFailed. Breaches fail the `result`.
    """

    def __init__(
        self, rig: RigSource, options: RunOptions | None = None, *, name: str = "outside"
    ) -> None:
        options = checked_options(options)
        self._bench = Bench(rig, replace(options, outside=options.outside or Outside()), name=name)
        self.rig = self._bench.rig
        """The loaded Rig."""
        self._opened: Future[asyncio.AbstractEventLoop] = Future()
        self._ending: Future[BaseException | None] = Future()
        self._error: BaseException | None = None
        self._thread = threading.Thread(target=self._work, name="outside bench", daemon=True)

    def __enter__(self) -> Self:
        if self._thread.ident:
            raise Refused("an OutsideBench opens once; make a new one")
        self._thread.start()
        try:
            self._opened.result()
            if self._bench.options.outside and self._bench.options.outside.command:
                self._call(self._connected)
        except BaseException as error:
            self.__exit__(type(error), error, None)
            raise
        return self

    def __exit__(self, kind: object, error: BaseException | None, traceback: object) -> None:
        if not self._ending.done():
            self._ending.set_result(error)
            self._thread.join()
            if self._error and not error:
                raise self._error

    @property
    def result(self) -> RunResult | None:
        """The RunResult, once it is closed."""
        return self._bench.result

    @property
    def record(self) -> Path:
        """The record's path."""
        return self.result.record if self.result else self._ask(lambda: self._bench.record)

    @property
    def ports(self) -> Mapping[str, str]:
        """Each bus's port, written as in a rig file."""
        return self._ask(lambda: dict(self._onlooker.running.ports))

    @property
    def state(self) -> str:
        """The state that the contacts and the speed show; `connecting` before the first request."""
        return self._ask(lambda: self._bench.state)

    @property
    def contacts(self) -> Mapping[str, bool]:
        """Whether each output acts."""
        return self._ask(lambda: dict(self._onlooker.referee.acting))

    @property
    def breaches(self) -> list[str]:
        """The rule of each breach so far."""
        return self._ask(lambda: [each["rule"] for each in self._onlooker.referee.score.breaches])

    def launch(self, command: str) -> None:
        """Start the controller as `--exec` does, and wait for its first request."""
        self._call(lambda: self._onlooker.launch(command))
        self._call(self._connected)

    def read(self, name: str) -> float:
        """The true value of an input or of a plant channel, in SI, whatever ails its sensor."""
        channels = self.rig.plant.channels if self.rig.plant else {}
        if name in self.rig.units:
            return self._ask(lambda: self._bench.read(name))
        if name not in channels:
            known = [*self.rig.units, *channels]
            raise InputError(Problem(unknown("input or plant channel", name, known), "read"))
        return self._ask(lambda: self._onlooker.machine.sampler.read(name))

    def press(self, switch: str, *, lasting: Quantity | None = None) -> None:
        """Push an operator's button, for 0.2 s unless told otherwise. It returns at once."""
        self._take(press=switch, lasting=lasting)

    def turn(self, switch: str, on: bool) -> None:
        """Set an operator's switch."""
        self._take(turn=switch, on=on)

    def expect(
        self,
        output: str,
        on: bool,
        *,
        within: Quantity | None = None,
        lasting: Quantity | None = None,
    ) -> None:
        """Require an output, or the "drive", to become on or off within a time, and to stay so."""
        self._take(expect=output, on=on, within=within, lasting=lasting)

    hold = _blocking(Bench.hold)
    wait = _blocking(Bench.wait)
    inject = _blocking(Bench.inject)
    clear = _blocking(Bench.clear)
    check = _blocking(Bench.check)
    run = _blocking(Bench.run)

    @property
    def _onlooker(self) -> Onlooker:
        return cast(Onlooker, self._bench._live().controller)

    async def _connected(self) -> None:
        await self._onlooker.arrival()
        self._onlooker.raise_if_lost()

    def _take(self, **keys: object) -> None:
        self._call(lambda: self._bench._take(**keys))

    def _ask(self, look: Callable[[], T]) -> T:
        async def looked() -> T:
            return look()

        return self._call(looked)

    def _call(self, work: Callable[[], Coroutine[Any, Any, T]]) -> T:
        if not self._opened.done() or self._ending.done():
            raise Refused("the bench is not open; use it inside `with OutsideBench(...)`")

        async def done() -> T:
            return await work()

        future = asyncio.run_coroutine_threadsafe(done(), self._opened.result())
        try:
            return future.result()
        except Exception as error:
            raise error.with_traceback(None) from None  # The caller's line is the one to show.
        finally:
            future.cancel()

    def _work(self) -> None:
        try:
            asyncio.run(self._stay_open())
        except BaseException as error:
            if not self._opened.done():
                self._opened.set_exception(error)
            self._error = error

    async def _stay_open(self) -> None:
        async with self._bench:
            self._opened.set_result(asyncio.get_running_loop())
            if error := await asyncio.wrap_future(self._ending):
                raise error if isinstance(error, Exception) else asyncio.CancelledError
