"""Real worker processes, some of which are killed."""

import os
import subprocess
import sys
from functools import cache

import numpy as np
import psutil
import pytest

from knitrig import InputError, sweep
from knitrig.studies.sweeping import cluster
from knitrig.studies.sweeping.job_choice import cycle_job
from knitrig.studies.sweeping.jobs import Job
from knitrig.studies.sweeping.local import run_locally
from knitrig.studies.sweeping.points import make_points
from rig_configs.loader import load_rig
from tests.controller.strategies.own import Staggered, registered
from tests.knitrig.cli.commands import eventually

GRID = {"start.delay": "0..400 ms:20", "plant.shaft.belt.stiffness": "1..3:10"}


@cache
def alone():
    return sweep("glove", GRID, workers=1).values


def test_workers_give_the_same_bits_and_a_killed_one_loses_nothing(monkeypatch):
    rig = load_rig("glove")
    points = make_points(rig, GRID, {}, None, 0)
    before, arrived, here = set(psutil.Process().children()), [], Job.run

    def wait_for_the_others(job, rows):
        eventually(lambda: len(arrived) > 10, timeout=120)
        return here(job, rows)

    monkeypatch.setattr(Job, "run", wait_for_the_others)
    batches = [range(first, first + 4) for first in range(0, 200, 4)]
    for finished in run_locally(cycle_job(rig, points, None, ()), batches, points.rows, 2):
        arrived.append(finished)
        if len(arrived) == 2:
            [worker] = set(psutil.Process().children()) - before
            worker.kill()
    in_order = sorted(arrived, key=lambda finished: finished[0][0])
    monkeypatch.undo()
    assert np.array_equal([o.values for _, outcomes in in_order for o in outcomes], alone())
    assert set(psutil.Process().children()) == before


def test_a_script_with_no_main_guard_is_run_once_and_resumes_after_kill_9(tmp_path):
    script = tmp_path / "script.py"
    script.write_text(
        "import sys, knitrig\n"
        "print('began', flush=True)\n"
        "def progress(done, total):\n"
        "    if done > 40:\n"
        "        print('part done', flush=True)\n"
        "        sys.stdin.read()\n"
        f"knitrig.sweep('glove', {GRID}, workers=2, out={str(tmp_path)!r}, progress=progress)\n"
    )
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    with subprocess.Popen([sys.executable, script], **pipes) as process:
        said = [process.stdout.readline() for _ in range(2)]
        workers = psutil.Process(process.pid).children()
        process.kill()
    assert said == ["began\n", "part done\n"]
    result = sweep("glove", GRID, workers=1, out=tmp_path)
    assert 40 < result.resumed < 200 and np.array_equal(result.values, alone())
    eventually(lambda: all(gone(worker) for worker in workers))


def gone(process):
    try:
        return process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


# Dask opens a port for its health pages even with no dashboard, so that is closed at once.
NODE = """
import asyncio, sys, distributed
async def main():
    local = {"host": "127.0.0.1", "port": 0, "dashboard": False, "dashboard_address": "127.0.0.1:0"}
    if sys.argv[1:]:
        node = distributed.Worker(sys.argv[1], nthreads=1, **local)
    else:
        node = distributed.Scheduler(**local)
    async with node:
        node.http_server.stop()
        print(node.address, flush=True)
        await node.finished()
asyncio.run(main())
"""


def test_a_dask_cluster_outlives_one_of_its_two_workers(tmp_path):
    pytest.importorskip("distributed")
    started = []

    def spawn(*arguments):
        pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "stderr": subprocess.DEVNULL}
        environment = os.environ | {"DASK_TEMPORARY_DIRECTORY": str(tmp_path)}
        command = [sys.executable, "-c", NODE, *arguments]
        started.append(subprocess.Popen(command, text=True, env=environment, **pipes))
        return started[-1]

    def kill_one(done, total):
        if 0 < done < total:
            workers[0].kill()

    try:
        address = spawn().stdout.readline().strip()
        assert address.startswith("tcp://127.0.0.1:")
        workers = [spawn(address) for _ in range(2)]
        assert all(worker.stdout.readline().startswith("tcp://127.0.0.1:") for worker in workers)
        result = sweep("glove", GRID, scheduler=address, progress=kill_one)
        assert workers[0].wait(10) != 0 and workers[1].poll() is None
        assert result.passed and np.array_equal(result.values, alone())
        with registered("start", Staggered, "staggered"):
            grid = {"start.staggered.gap": [0.05, 0.14]}
            there, here = sweep("glove", grid, scheduler=address), sweep("glove", grid, workers=1)
        assert there.passed and np.array_equal(there.values, here.values)
    finally:
        for process in started:
            process.kill()
            process.communicate()


def test_without_dask_the_extra_is_named(monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    with pytest.raises(InputError, match=r"knitrig\[dask\]"):
        next(cluster.run_on_cluster(None, [], None, "unused"))
