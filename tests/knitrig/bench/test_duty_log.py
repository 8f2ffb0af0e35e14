import pytest

from controller.duty import Duty
from controller.errors import RigFault
from knitrig import load_rig
from knitrig.bench import duty_log
from tests.drivers.bench import virtual


def start_once(rig):
    duty = Duty(rig.clutch, trip=None)
    with duty_log.remembered(rig, duty):
        duty.require_rest()
        with duty.engaged(None):
            pass


@virtual
async def test_starts_count_against_the_next_run(tmp_path, monkeypatch):
    monkeypatch.setattr(duty_log, "user_state_path", lambda name: tmp_path / name)
    rig = load_rig("glove", {"clutch.starts_per_hour": 1})
    start_once(rig)
    with pytest.raises(RigFault, match="starts_per_hour"):
        start_once(rig)


@virtual
async def test_a_log_that_cannot_be_written_costs_only_a_warning(tmp_path, monkeypatch, caplog):
    (tmp_path / "knitrig").touch()
    monkeypatch.setattr(duty_log, "user_state_path", lambda name: tmp_path / name)
    start_once(load_rig("glove", {"clutch.starts_per_hour": 1}))
    assert "The next run will not know" in caplog.text
