"""knitrig's own controller as the outside program. Its argument is the rig that --write made."""

import asyncio
import sys
import tempfile
from contextlib import suppress

import knitrig


async def follow_the_buttons(bench):
    while not bench.fault:
        await asyncio.sleep(0.01)
        with suppress(knitrig.RigFault, knitrig.Refused):
            if bench.state == "idle" and bench.read("start"):
                await bench.start()
            elif bench.state == "running" and bench.read("stop"):
                await bench.stop()
    print(f"Tripped: {bench.fault.message}")
    await asyncio.Event().wait()  # A trip latches, and nobody resets this one.


async def main(rig, records):
    # To this controller the ports are a real bench.
    async with knitrig.Bench(rig, knitrig.RunOptions(mode="hardware", out=records)) as bench:
        await follow_the_buttons(bench)


with tempfile.TemporaryDirectory() as folder:
    asyncio.run(main(sys.argv[1], folder))
