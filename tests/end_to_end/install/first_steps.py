"""A new user's first steps, with the knitrig that is installed beside this Python.

.ci/wheel runs it as `python first_steps.py NEW_FOLDER`. It has only the standard library to use.
The install must be read-only. That does not bind root, who therefore takes the steps as `nobody`.
"""

import json
import os
import pwd
import shlex
import shutil
import subprocess
import sys
import sysconfig
import urllib.request
from pathlib import Path

CHECKOUT = Path(__file__).resolve().parents[3]
SCRIPTS = Path(sysconfig.get_path("scripts"))
INSTALLED = Path(sysconfig.get_path("purelib"))
PATIENCE = 600
USER = pwd.getpwnam("nobody") if os.geteuid() == 0 else None
AS_USER = {"user": USER.pw_uid, "group": USER.pw_gid, "extra_groups": []} if USER else {}


def start(folder, program, *arguments):
    home = Path(sys.argv[1]) / "home"
    settings = {"HOME": str(home), "PATH": os.defpath, "LANG": "C"}
    # Or each process would compile all of its modules anew.
    settings["PYTHONPYCACHEPREFIX"] = str(home / "bytecode")
    pipes = {"stdout": subprocess.PIPE, "encoding": "utf-8"}
    command = [SCRIPTS / program, *arguments]
    return subprocess.Popen(command, cwd=folder, env=settings, **pipes, **AS_USER)


def run(folder, program, *arguments):
    with start(folder, program, *arguments) as process:
        try:
            out, _ = process.communicate(timeout=PATIENCE)
        finally:
            process.kill()
    assert process.returncode == 0, f"{process.args}: {process.returncode}\n{out}"
    return out


def every_file_is_shipped(folder):
    for package in CHECKOUT.glob("*/py.typed"):
        for file in package.parent.rglob("*.*"):
            name = file.relative_to(CHECKOUT)
            assert "__pycache__" in name.parts or (INSTALLED / name).exists(), f"{name} is missing"
    assert not (INSTALLED / "tools").exists()


def a_run_passes(folder):
    assert json.loads(run(folder, "knitrig", "run", "glove", "--json"))["verdict"] == "pass"
    assert list(folder.glob("runs/*.html")), "there is no report"


def the_solver_is_kept_in_the_users_cache(folder):
    assert not list(INSTALLED.glob("plant_models/**/*.bin"))
    assert len(list(folder.glob("home/.cache/knitrig/solver-*"))) == 1


def the_page_is_served(folder):
    page = CHECKOUT / "knitrig" / "server" / "http"
    files = [file.relative_to(page).as_posix() for file in page.glob("static/**/*.*")]
    assert files, "the page has moved"
    direct = urllib.request.build_opener(urllib.request.ProxyHandler({}))
    with start(folder, "knitrig", "serve", "glove", "--port", "0", "--json") as server:
        try:
            url, token = json.loads(server.stdout.readline())["url"].split("#token=")
            direct.addheaders = [("Authorization", f"Bearer {token}")]
            for path in ["", *files, "api/state"]:
                with direct.open(url + path, timeout=PATIENCE) as reply:
                    assert reply.read(), path
        finally:
            server.terminate()


def the_example_project_passes(folder):
    run(folder / "glove line", "knitrig", "run", "rig.toml", "--all")
    run(folder / "glove line", "pytest")


def the_example_plugin_runs_sweeps_and_tunes(folder):
    page = (CHECKOUT / "docs/guides/plugins.md").read_text("utf-8").splitlines()
    commands = [shlex.split(line) for line in page if line.startswith("    knitrig ")]
    assert [command[1] for command in commands] == ["run", "sweep", "tune"]
    ran, swept, tuned = (run(folder, *command, "--json") for command in commands)
    assert json.loads(ran)["verdict"] == "pass" and "steepness" in swept
    # Half a period of the belt's swing, as for the shipped two-section start.
    assert abs(json.loads(tuned)["settings"]["start.three-step.gap"] - 0.142) < 0.01


def furnish(folder):
    shutil.copytree(CHECKOUT / "examples" / "glove-line", folder / "glove line")
    shutil.copy(CHECKOUT / "examples" / "mill-plugin" / "mill.toml", folder)
    (folder / "home").mkdir()
    # A user's own files may well be named like our packages.
    (folder / "drivers").mkdir()
    for name in ("controller.py", "drivers/__init__.py"):
        (folder / name).write_text("raise SystemExit('this is not a part of knitrig')")
    if USER:
        for path in (folder, *folder.rglob("*")):
            os.chown(path, USER.pw_uid, USER.pw_gid)


def main(folder):
    furnish(folder)
    for step in (
        every_file_is_shipped,
        a_run_passes,
        the_solver_is_kept_in_the_users_cache,
        the_page_is_served,
        the_example_project_passes,
        the_example_plugin_runs_sweeps_and_tunes,
    ):
        step(folder)
        print("ok:", step.__name__.replace("_", " "), flush=True)


if __name__ == "__main__":
    main(Path(sys.argv[1]))
