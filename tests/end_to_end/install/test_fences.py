"""A library's private members are used in one file, and only in versions known to have them."""

import ast
import re
from importlib.metadata import files
from itertools import chain

import pytest
from packaging.requirements import Requirement

from tests.source import PROJECT, modules

FENCES = {
    "drivers.links.serial": ("pyserial-asyncio-fast",),
    "knitrig.pytest_plugin.internals": ("pytest",),
    "knitrig.server.http.server": ("uvicorn",),
    "knitrig.server.mqtt.client": ("aiomqtt", "paho-mqtt"),
}
DOCUMENTED = {"_asdict", "_exit", "_field_defaults", "_fields", "_getframe", "_make", "_replace"}


def private_names(tree):
    """Those that a module reads, and those that it defines."""
    read, defined = set(), set()
    for node in ast.walk(tree):
        match node:
            case ast.Attribute(ast.Name("self" | "cls"), name, ast.Store()):
                defined.add(name)
            case ast.Attribute(attr=name) | ast.alias(name=name):
                read.add(name)
            case ast.Call(ast.Name("getattr" | "setattr"), [_, ast.Constant(name), *_]):
                read.add(name)
            case ast.ImportFrom(module=str(name)):
                read.update(name.split("."))
            case ast.FunctionDef(name) | ast.AsyncFunctionDef(name) | ast.Name(name, ast.Store()):
                defined.add(name)
    return {name for name in read if re.match("_[a-z]", name)} - DOCUMENTED, defined


def test_no_private_member_of_a_library_is_used_outside_its_fence():
    names = [private_names(tree) for name, tree in modules() if name not in FENCES]
    read, ours = (set().union(*each) for each in zip(*names, strict=True))
    assert read - ours == set()


@pytest.mark.parametrize("module", FENCES)
def test_a_fenced_library_is_bounded_and_has_what_is_used(module):
    project = PROJECT["project"]
    required = chain(project["dependencies"], *project["optional-dependencies"].values())
    bounded = {each.name for each in map(Requirement, required) if "<" in str(each.specifier)}
    assert set(FENCES[module]) <= bounded

    tree = dict(modules())[module]
    read, defined = private_names(tree)
    methods = (m for c in tree.body if isinstance(c, ast.ClassDef) for m in c.body)
    private = {m.name for m in methods if re.match("_[a-z]", getattr(m, "name", ""))}
    overrides = private - read  # We never call them, so the library must.
    source = b"".join(
        file.read_binary()
        for library in FENCES[module]
        for file in files(library)
        if file.suffix == ".py" and "tests" not in file.parts
    )
    used = (read - defined) | overrides
    assert [name for name in used if not re.search(rf"{name}\b".encode(), source)] == []
