"""Compiles the solver to machine code."""

from collections.abc import Callable, Sequence
from typing import Any

import llvmlite.binding as llvm

from plant_models.solver.layout import CORE
from plant_models.solver.main_loop import run
from plant_models.solver.operands import Array
from plant_models.solver.processor import target_machine
from plant_models.solver.translation import translated

_ARGUMENTS = (CORE, Array(float), int, Array(int), int, Array(float), int, float)


def machine_code(
    symbol: str, function: Callable[..., Any] = run, kinds: Sequence[Any] = _ARGUMENTS
) -> bytes:
    """An object file with one function, which needs only the C library."""
    machine = target_machine()
    source = translated(function, kinds, symbol)
    source.triple, source.data_layout = machine.triple, str(machine.target_data)
    module = llvm.parse_assembly(str(source))
    module.verify()
    # Higher levels and unrolling take up to three times as long, for a solver a few percent faster.
    tuning = llvm.create_pipeline_tuning_options(speed_level=1)
    tuning.slp_vectorization = tuning.loop_vectorization = tuning.loop_unrolling = False
    builder = llvm.create_pass_builder(machine, tuning)
    builder.getModulePassManager().run(module, builder)
    code: bytes = machine.emit_object(module)
    return code
