"""The fence round what Numba does not document. Run this before raising its version bound."""

import ctypes
import re
import tomllib

import llvmlite.binding as llvm
import numpy as np
from numba import types

from plant_models.memory import Memory
from plant_models.solver import native
from plant_models.solver.code_cache import target_machine
from tests.support import ROOT

UNDOCUMENTED = re.compile(
    r"numba\.core|cgutils|\bcontext\.|\.overloads|\.fndesc|call_conv|_getvalue|\b_nrt|no_\w+_wrapper"
)


def test_one_file_reaches_into_numba_and_its_version_is_bounded():
    sources = {path.name: path.read_text("utf-8") for path in ROOT.glob("plant_models/**/*.py")}
    assert [name for name, text in sources.items() if UNDOCUMENTED.search(text)] == ["native.py"]
    needs = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["project"]["dependencies"]
    assert any(re.fullmatch(r"numba>=[\d.]+,<[\d.]+", need) for need in needs)


def test_c_can_call_a_function_that_reads_and_writes_a_table():
    """The solver itself may come from the cache, which a new Numba does not empty."""
    header, bodies = native.header, native.bodies

    def double_last(block):
        table = bodies(header(block))
        table[len(table) - 1].inertia *= 2
        return len(table)

    module = native.c_function(double_last, (types.CPointer(types.float64),), "double_last")
    with llvm.create_mcjit_compiler(module, target_machine()) as engine:
        engine.finalize_object()
        address = engine.get_function_address("double_last")
        memory = Memory.blank({"bodies": 3})
        memory.set("bodies", 2, inertia=1.5)
        assert ctypes.CFUNCTYPE(ctypes.c_int64, ctypes.c_void_p)(address)(memory.pointer) == 3
    assert np.array_equal(memory.column("bodies", "inertia", 3), [0, 0, 3])
