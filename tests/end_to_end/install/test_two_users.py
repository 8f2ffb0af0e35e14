"""A bench PC with more than one account."""

import os
from pathlib import Path

import pytest

from drivers.settings import BusSettings
from knitrig.bench.lock import holding, port_id
from knitrig_ground.errors import InputError


def test_a_lock_file_that_another_user_left_is_used_and_still_locks(tmp_path):
    buses = {"io": BusSettings(port=str(tmp_path / "port"))}
    left, umask = Path("/tmp", f"knitrig-{port_id(buses['io'])}.lock"), os.umask(0o077)
    try:
        with holding(buses):
            assert left.stat().st_mode & 0o044 == 0o044
        # Only root can give a file away, and only others are bound by its mode.
        left.chmod(0o444)
        if os.geteuid() == 0:
            os.chown(left, 65534, 65534)
        with holding(buses), pytest.raises(InputError, match="another program"), holding(buses):
            pass
    finally:
        os.umask(umask)
        left.unlink()
