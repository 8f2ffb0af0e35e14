"""Carries out a test's steps."""

import asyncio
from collections.abc import Sequence

from controller.controller import Controller
from controller.states import State
from controller.testing.steps import Command, Hold, Step
from drivers.clock import now


async def run_steps(controller: Controller, steps: Sequence[Step]) -> None:
    """Raises RigFault as soon as the rig trips."""
    for step in steps:
        controller.raise_if_latched()
        match step:
            case Command(do=command):
                controller.drive.journal.event(now(), "step", {"text": command})
                await (controller.start() if command == "start" else controller.stop())
            case Hold(hold=duration):
                controller.drive.journal.event(now(), "step", {"text": f"hold {duration:g} s"})
                await hold(controller, duration)


async def hold(controller: Controller, duration: float) -> None:
    """Let time pass, unless the rig trips."""
    try:
        async with asyncio.timeout(duration):
            await controller.drive.states.until(lambda state: state is State.FAULT)
    except TimeoutError:
        return
    controller.raise_if_latched()
