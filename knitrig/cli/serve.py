"""`knitrig serve`: the bench behind a dashboard and an HTTP API."""

import gc
import os
import sys
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any
from urllib.parse import quote

import typer

from controller.errors import NOT_SAFE
from knitrig.bench.options import LOOPBACK, Mode, RunOptions
from knitrig.bench.signals import StopSignals, stop_signals
from knitrig.cli import options as flags
from knitrig.cli import output
from knitrig.cli import outside as other
from knitrig.cli.options import Texts
from knitrig.cli.run import prepare

if TYPE_CHECKING:
    from knitrig.server.http.settings import ServerSettings
    from knitrig.server.station.control_process import Ending
    from rig_configs.rig import Rig

_SERVED = {"hardware": "the real machine", "mixed": "a partly emulated rig"}
_SHORT_TOKEN = 16


def serve(
    rig: flags.RigName,
    mode: flags.FarEnd = "realtime",
    port: Annotated[int, typer.Option(min=0, max=65535, help="0 takes a free one.")] = 8750,
    host: Annotated[
        str, flags.taking("ADDRESS", "Where to listen; 0.0.0.0 is everywhere.")
    ] = "127.0.0.1",
    allow_host: Annotated[
        Texts, flags.taking("NAME", "A further name under which clients reach it.")
    ] = None,
    tls_cert: Annotated[
        Path | None, flags.taking("FILE", "Serve HTTPS with this PEM certificate.")
    ] = None,
    tls_key: Annotated[
        Path | None, flags.taking("FILE", "Its key, unless that file holds it too.")
    ] = None,
    yes: Annotated[bool, typer.Option("--yes", help="Connect to hardware without asking.")] = False,
    out: flags.Out = Path("runs"),
    seed: flags.Seed = 0,
    traffic: flags.Traffic = False,
    overrides: flags.Overrides = None,
    as_json: flags.Json = False,
    outside: other.Flag = False,
    command: other.Exec = None,
    write: other.Write = None,
    listen: other.Listen = LOOPBACK,
    buses: other.Buses = None,
) -> None:
    """Serve the dashboard and the HTTP API, until Ctrl-C.

    The token is KNITRIG_TOKEN and the read-only one KNITRIG_VIEW_TOKEN; else they are made.
    """
    import asyncio

    from knitrig.server.http.settings import TOKEN, ServerSettings, lasting_view_token, token_from

    settings = ServerSettings(
        token=token_from(TOKEN),
        view_token=lasting_view_token(),
        host=host.strip("[]") or "127.0.0.1",
        port=port,
        allowed_hosts=tuple(allow_host or ()),
        certificate=tls_cert,
        key=tls_key,
    )
    if mode == "virtual":
        output.warn("Nobody could follow virtual time, so the simulation is served in real time.")
        mode = "realtime"
    theirs = other.outside_from(outside, command, write, listen, buses)
    options = RunOptions(mode=mode, out=out, seed=seed, traffic=traffic, outside=theirs)
    with stop_signals(pass_on=False) as signals:
        try:
            loaded = flags.load(rig, overrides)
            _prepare(loaded, mode, yes, settings)
            ending = asyncio.run(
                _serve(loaded, options, settings, signals, _announcer(settings, as_json))
            )
        except KeyboardInterrupt:
            raise typer.Exit(128 + (signals.number or 2)) from None
    if ending.front_lost:
        output.warn("The web server ended unexpectedly, so the rig was stopped.")
    if not outside:  # That machine was neither real nor ours to stop.
        output.warn("The rig is safe." if ending.safe else NOT_SAFE)
    gc.freeze()  # The last collection would take longer than the stop did.
    raise typer.Exit(128 + signals.number if signals.number else output.RIG_FAULT)


def _prepare(rig: "Rig", mode: Mode, yes: bool, settings: "ServerSettings") -> None:
    from knitrig.bench.preflight import require_wiring
    from knitrig.server.http.settings import TOKEN, is_loopback

    require_wiring(rig)
    if rig.mqtt is not None:
        from knitrig.server.mqtt.bridge import require_usable

        require_usable(rig)
    if not is_loopback(settings.host):
        if not settings.certificate:
            output.warn("Warning: the token crosses the network in the clear; add --tls-cert.")
        if len(settings.token) < _SHORT_TOKEN:
            output.warn(f"Warning: {TOKEN} is easy to guess; use {_SHORT_TOKEN} signs or more.")
    # Nothing moves until a command comes, so a service with nobody to ask may go ahead.
    attended = sys.stdin is not None and sys.stdin.isatty()
    prepare(rig, mode, yes or not attended, "take commands from the dashboard")


def _announcer(settings: "ServerSettings", as_json: bool) -> Callable[[Mapping[str, Any]], None]:
    def link(url: str, token: str) -> str:
        # A service's output goes to a log, where a token that its owner chose must not land.
        kept_secret = token in map(str.strip, os.environ.values()) and not sys.stdout.isatty()
        return url if kept_secret else f"{url}#token={quote(token, safe='')}"

    def announce(details: Mapping[str, Any]) -> None:
        url, view_url = (link(details["url"], t) for t in (settings.token, settings.view_token))
        if as_json:
            output.say_json({"url": url, "view_url": view_url, "mode": details["mode"]})
            return
        what = _SERVED.get(details["mode"], "a simulated rig")
        output.warn(f"Serving {what}. Open this link; Ctrl-C makes the rig safe and ends it.")
        output.say(url)

    return announce


async def _serve(
    rig: "Rig",
    options: RunOptions,
    settings: "ServerSettings",
    signals: StopSignals,
    announce: Callable[[Mapping[str, Any]], None],
) -> "Ending":
    import asyncio

    from knitrig.server.station import control_process

    loop, stop = asyncio.get_running_loop(), asyncio.Event()
    with signals.calling(lambda: loop.call_soon_threadsafe(stop.set)):
        return await control_process.serve(
            rig, options, "knitrig.server.front", settings, announce, stop
        )
