"""Two linear maps of a series, in vector instructions, which Numba would not find by itself."""

from collections.abc import Callable
from math import comb
from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from plant_models.solver.layout import TERMS
from plant_models.solver.native import first_item

_VECTOR = ir.VectorType(ir.DoubleType(), TERMS)


def _linear_map(weight: Callable[[int, int], float]) -> Any:
    """Makes `map(series, time, out)`: out[i] = sum of weight(i, k) * series[k] * time ** k."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        series, out = (
            first_item(context, builder, signature.args[n], arguments[n]) for n in (0, 2)
        )
        powers, total = [ir.DoubleType()(1.0), arguments[1]], _VECTOR(None)
        for k in range(2, TERMS):
            powers.append(builder.fmul(powers[k // 2], powers[k - k // 2]))
        for k, power in enumerate(powers):
            term = builder.load(builder.gep(series, [ir.IntType(32)(k)]))
            column = _VECTOR([weight(i, k) for i in range(TERMS)])
            spread = _spread(builder, builder.fmul(term, power))
            part = builder.fmul(column, spread, flags=["contract"])
            total = builder.fadd(total, part, flags=["contract"]) if k else part
        builder.store(total, builder.bitcast(out, _VECTOR.as_pointer()), align=8)

    return intrinsic(lambda typing, series, time, out: (types.void(series, time, out), generate))


def _spread(builder: Any, number: Any) -> Any:
    first = builder.insert_element(_VECTOR(ir.Undefined), number, ir.IntType(32)(0))
    return builder.shuffle_vector(first, first, ir.VectorType(ir.IntType(32), TERMS)(None))


hull = _linear_map(lambda i, k: comb(i, k) / comb(TERMS - 1, k))
"""Bernstein's coefficients from 0 to `time`. The curve runs from the first to the last, stays
between the least and the greatest, and turns no more often than they do."""

moments = _linear_map(lambda i, k: 1 / (i + k + 1))
"""The integrals of the series times t ** i from 0 to `time`, each over time ** (i + 1)."""
