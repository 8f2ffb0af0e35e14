"""The collections at a process's end are left out only where nobody can miss them."""

import subprocess
import sys

SCRIPT = """
import atexit, gc, sys
from knitrig_ground.quick_exit import exit_quickly
from knitrig_ground.registry import Registry

log = open("log.txt", "w")
log.write("kept")
Registry("gauge", "knitrig.gauges", lambda *_: None).register("dial", lambda: 0, sys.argv[1])
atexit.register(lambda: print(gc.get_freeze_count() > 0))
exit_quickly()
"""


def test_only_a_process_with_a_plugin_is_collected_and_its_open_file_is_flushed(tmp_path):
    for home, frozen in (("drivers", "True"), ("shop", "False")):
        said = subprocess.check_output([sys.executable, "-c", SCRIPT, home], cwd=tmp_path)
        assert said.decode().strip() == frozen
    assert (tmp_path / "log.txt").read_text() == "kept"
