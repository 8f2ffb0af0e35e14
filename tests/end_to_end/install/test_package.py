"""What pyproject.toml declares, and a user's modules that are named like our packages."""

import ast
import re
import subprocess
import sys
import tomllib
from importlib.metadata import packages_distributions

import pytest

from tests.support import ROOT

SETTINGS = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))
PACKAGES = SETTINGS["tool"]["hatch"]["build"]["targets"]["wheel"]["packages"]
# Exports import theirs by name, and pytest loads the last.
NEVER_IN_AN_IMPORT = {
    "defusedxml",
    "h5py",
    "openpyxl",
    "asammdf",
    "nptdms",
    "pyarrow",
    "pytest-asyncio",
}


def plain(requirement):
    return re.match(r"[\w.-]+", requirement)[0].lower().replace("_", "-")


def imported():
    for file in (file for package in PACKAGES for file in (ROOT / package).rglob("*.py")):
        for node in ast.walk(ast.parse(file.read_bytes())):
            if isinstance(node, ast.Import):
                yield from (alias.name.split(".")[0] for alias in node.names)
            elif isinstance(node, ast.ImportFrom) and not node.level:
                yield node.module.split(".")[0]


def test_what_is_imported_is_what_is_declared():
    project, homes = SETTINGS["project"], packages_distributions()
    declared = list(project["dependencies"])
    for extra, requirements in project["optional-dependencies"].items():
        declared += [] if extra in ("test", "lint", "docs", "benchmarks") else requirements
    modules = set(imported()) - sys.stdlib_module_names - set(PACKAGES)
    used = {plain(homes.get(module, [module])[0]) for module in modules}
    assert used | NEVER_IN_AN_IMPORT == set(map(plain, declared))


@pytest.fixture(params=["controller.py", "drivers/__init__.py"])
def own_file(request, tmp_path):
    file = tmp_path / request.param
    file.parent.mkdir(exist_ok=True)
    file.write_text("")
    return file


def python(folder, *arguments):
    return subprocess.run([sys.executable, *arguments], cwd=folder, capture_output=True, text=True)


def test_the_command_ignores_a_module_in_the_working_folder(own_file, tmp_path):
    done = python(tmp_path, "-m", "knitrig", "check", "glove")
    assert done.returncode == 0, done.stderr


def test_a_script_is_told_which_file_hides_a_package(own_file, tmp_path):
    done = python(tmp_path, "-c", "from knitrig import load_rig")
    assert f"{own_file} hides knitrig's package" in done.stderr


EVERY_HELP = """
import sys, typer
from knitrig.cli.app import app

def ask(command, words):
    root.main([*words, "--help"], "knitrig", standalone_mode=False)
    for name, inner in getattr(command, "commands", {}).items():
        ask(inner, [*words, name])

ask(root := typer.main.get_command(app), [])
print(*sys.modules, file=sys.stderr)
"""
HEAVY = {"numpy", "scipy", "llvmlite", "matplotlib", "pint", "pymodbus", "fastapi"}


def test_no_help_loads_the_numerics():
    done = python(ROOT, "-c", EVERY_HELP)
    assert "Usage: knitrig runs export" in done.stdout, done.stderr
    assert not HEAVY & set(done.stderr.split())
