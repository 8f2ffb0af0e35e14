import sys

import pytest

from knitrig.server.http.places import Places
from tests.drivers.bench import bench


@pytest.mark.skipif(sys.platform == "win32", reason="needs ptys")
@pytest.mark.asyncio
async def test_an_emulated_port_goes_by_its_name_and_a_real_one_stays_whole():
    from drivers.emulators.pty import serve_pty

    async with bench("waveshare-relay-8d", connect=False) as b:
        with serve_pty(b.emulated.buses["io"]) as port:
            said = Places()(f"no reply on {port}, nor on /dev/ttyUSB0")
    assert said == "no reply on tty, nor on /dev/ttyUSB0"
