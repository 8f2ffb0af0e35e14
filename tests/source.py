"""The shipped source, for tests that hold a rule over all of it."""

import ast
import tomllib
from functools import cache
from pathlib import Path

ROOT = Path(__file__).parent.parent
PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))


@cache
def modules():
    """The dotted name and the syntax tree of each."""
    return [
        (
            ".".join(file.relative_to(ROOT).with_suffix("").parts).removesuffix(".__init__"),
            ast.parse(file.read_bytes()),
        )
        for package in PROJECT["tool"]["importlinter"]["root_packages"]
        for file in sorted((ROOT / package).rglob("*.py"))
    ]
