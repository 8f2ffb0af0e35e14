"""Compiles the solver to machine code, which it writes to standard output.

It runs in a process of its own, so that Numba's memory is given back and its settings are ours.
"""

import gc
import sys
from typing import Any

import llvmlite.binding as llvm
from llvmlite import ir
from numba import types

from plant_models.solver.code_cache import SYMBOL, target_machine
from plant_models.solver.main_loop import run
from plant_models.solver.native import compiled

_WHOLE, _REALS = types.int64, types.CPointer(types.float64)
_ARGUMENTS = (_REALS, _REALS, _WHOLE, types.CPointer(_WHOLE), _WHOLE, _REALS, _WHOLE, types.float64)


def machine_code() -> bytes:
    """An object file whose one function is `run`, and which needs only the C library."""
    dispatcher: Any = compiled(run)
    dispatcher.compile(_ARGUMENTS)
    module = llvm.parse_assembly(dispatcher.inspect_llvm(_ARGUMENTS))
    module.link_in(llvm.parse_assembly(_entry(dispatcher.overloads[_ARGUMENTS])))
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


def _entry(result: Any) -> str:
    """A C function that calls Numba's. Numba's own wrapper would call back into Numba."""
    module, convention = ir.Module(), result.target_context.call_conv
    kind = convention.get_function_type(_WHOLE, _ARGUMENTS)
    inner = ir.Function(module, kind, result.fndesc.llvm_func_name)
    outer = ir.Function(module, ir.FunctionType(ir.IntType(64), kind.args[2:]), SYMBOL)
    builder = ir.IRBuilder(outer.append_basic_block())
    status, answer = convention.call_function(builder, inner, _WHOLE, _ARGUMENTS, outer.args)
    builder.ret(builder.select(status.is_ok, answer, answer.type(-1)))
    return str(module)


if __name__ == "__main__":
    gc.set_threshold(100_000)  # Compiling makes many objects and little garbage.
    sys.stdout.buffer.write(machine_code())
