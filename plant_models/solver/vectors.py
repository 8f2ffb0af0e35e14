"""Two linear maps of a series, in vector instructions, which LLVM would not find by itself."""

from collections.abc import Callable
from math import comb
from typing import Any

from llvmlite import ir

from plant_models.solver.layout import TERMS
from plant_models.solver.native import Native
from plant_models.solver.operands import REAL, Operand

_VECTOR = ir.VectorType(REAL, TERMS)


def _linear_map(weight: Callable[[int, int], float]) -> Native:
    """Makes `map(series, time, out)`: out[i] = sum of weight(i, k) * series[k] * time ** k."""

    def write(builder: Any, series: Operand, time: Operand, out: Operand) -> None:
        terms = builder.bitcast(series.code, REAL.as_pointer())
        powers, total = [REAL(1.0), time.code], _VECTOR(None)
        for k in range(2, TERMS):
            powers.append(builder.fmul(powers[k // 2], powers[k - k // 2]))
        for k, power in enumerate(powers):
            term = builder.load(builder.gep(terms, [ir.IntType(32)(k)]))
            column = _VECTOR([weight(i, k) for i in range(TERMS)])
            spread = _spread(builder, builder.fmul(term, power))
            part = builder.fmul(column, spread, flags=["contract"])
            total = builder.fadd(total, part, flags=["contract"]) if k else part
        builder.store(total, builder.bitcast(out.code, _VECTOR.as_pointer()), align=8)

    return Native(write)


def _spread(builder: Any, number: Any) -> Any:
    first = builder.insert_element(_VECTOR(ir.Undefined), number, ir.IntType(32)(0))
    return builder.shuffle_vector(first, first, ir.VectorType(ir.IntType(32), TERMS)(None))


hull = _linear_map(lambda i, k: comb(i, k) / comb(TERMS - 1, k))
"""Bernstein's coefficients from 0 to `time`. The curve runs from the first to the last, stays
between the least and the greatest, and turns no more often than they do."""

moments = _linear_map(lambda i, k: 1 / (i + k + 1))
"""The integrals of the series times t ** i from 0 to `time`, each over time ** (i + 1)."""
