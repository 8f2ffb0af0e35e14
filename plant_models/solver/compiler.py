"""Compiles the solver to machine code, which it writes to standard output.

It runs in a process of its own, so that Numba's memory is given back and its settings are ours.
"""

import gc
import sys

import llvmlite.binding as llvm
from numba import types

from plant_models.solver.code_cache import SYMBOL, target_machine
from plant_models.solver.main_loop import run
from plant_models.solver.native import c_function

_WHOLE, _REALS = types.int64, types.CPointer(types.float64)
_ARGUMENTS = (_REALS, _REALS, _WHOLE, types.CPointer(_WHOLE), _WHOLE, _REALS, _WHOLE, types.float64)


def machine_code() -> bytes:
    """An object file whose one function is `run`, and which needs only the C library."""
    module = c_function(run, _ARGUMENTS, SYMBOL)
    for symbol in (*module.functions, *module.global_variables):
        if symbol.name != SYMBOL and not symbol.is_declaration:
            symbol.linkage = "internal"
    # Optimised once and as a whole, it is both quicker to compile and quicker to run.
    machine = target_machine()
    tuning = llvm.create_pipeline_tuning_options(speed_level=3)
    tuning.slp_vectorization, tuning.loop_vectorization = True, False
    builder = llvm.create_pass_builder(machine, tuning)
    builder.getModulePassManager().run(module, builder)
    if needed := [each.name for each in module.functions if each.name.startswith("numba_")]:
        raise SystemExit(f"the solver would need Numba at run time, for {', '.join(needed)}")
    code: bytes = machine.emit_object(module)
    return code


if __name__ == "__main__":
    gc.set_threshold(100_000)  # Compiling makes many objects and little garbage.
    sys.stdout.buffer.write(machine_code())
