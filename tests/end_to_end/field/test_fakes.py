import pytest

from tests.controller.lab import virtual
from tests.end_to_end.field.fakes import Line, Module, crc
from tests.end_to_end.field.site import GUARDED, site


def test_the_crc_is_that_of_a_vendors_frame():
    assert crc(bytes.fromhex("01 05 00 00 FF 00")) == bytes.fromhex("8C 3A")


@pytest.mark.parametrize("kind", ["serial", "tcp", "rtu+tcp"])
@virtual
async def test_a_start_and_stop_on_a_kind_link(kind):
    module = Module()
    async with site(Line(module, kind), GUARDED) as rig:
        await rig.controller.start()
        assert module.closed == {1, 2, 3}
        await rig.controller.stop()
    closing = {relay: time for time, relay, closed in module.moves if closed}
    assert closing[3] - closing[2] == pytest.approx(0.15, abs=1e-3)
    assert not module.closed
