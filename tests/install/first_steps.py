"""A new user's first steps, with the knitrig that is installed beside this Python.

.ci/wheel runs it as `python first_steps.py NEW_FOLDER`. It has only the standard library to use.
"""

import json
import shutil
import subprocess
import sys
import sysconfig
import urllib.request
from pathlib import Path

CHECKOUT = Path(__file__).resolve().parents[2]
SCRIPTS = Path(sysconfig.get_path("scripts"))
PATIENCE = 300


def run(folder, program, *arguments):
    command = [SCRIPTS / program, *arguments]
    done = subprocess.run(command, cwd=folder, capture_output=True, text=True, timeout=PATIENCE)
    assert done.returncode == 0, f"{command}: {done.returncode}\n{done.stdout}{done.stderr}"
    return done.stdout


def every_file_is_shipped(folder):
    installed = Path(sysconfig.get_path("purelib"))
    for package in CHECKOUT.glob("*/py.typed"):
        for file in package.parent.rglob("*.*"):
            name = file.relative_to(CHECKOUT)
            assert "__pycache__" in name.parts or (installed / name).exists(), f"{name} is missing"


def a_run_passes(folder):
    assert json.loads(run(folder, "knitrig", "run", "glove", "--json"))["verdict"] == "pass"
    assert list(folder.glob("runs/*.html")), "there is no report"


def the_page_is_served(folder):
    page = CHECKOUT / "knitrig" / "web"
    files = [file.relative_to(page).as_posix() for file in page.glob("static/**/*.*")]
    command = [SCRIPTS / "knitrig", "serve", "glove", "--port", "0", "--json"]
    direct = urllib.request.build_opener(urllib.request.ProxyHandler({}))
    with subprocess.Popen(command, cwd=folder, stdout=subprocess.PIPE, text=True) as server:
        try:
            url, token = json.loads(server.stdout.readline())["url"].split("#token=")
            direct.addheaders = [("Authorization", f"Bearer {token}")]
            for path in ["", "static/plotly.js", *files, "api/state"]:
                with direct.open(url + path, timeout=PATIENCE) as reply:
                    assert reply.read(), path
        finally:
            server.terminate()


def the_example_project_passes(folder):
    project = shutil.copytree(CHECKOUT / "examples" / "glove-line", folder / "glove line")
    run(project, "knitrig", "run", "rig.toml", "--all")
    run(project, "pytest")


def main(folder):
    # A user's own files may well be named like our packages.
    (folder / "drivers").mkdir(parents=True)
    for name in ("controller.py", "drivers/__init__.py"):
        (folder / name).write_text("raise SystemExit('this is not a part of knitrig')")
    for step in (
        every_file_is_shipped,
        a_run_passes,
        the_page_is_served,
        the_example_project_passes,
    ):
        step(folder)
        print("ok:", step.__name__.replace("_", " "), flush=True)


if __name__ == "__main__":
    main(Path(sys.argv[1]))
