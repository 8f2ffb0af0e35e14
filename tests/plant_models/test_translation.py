"""Compiled code gives what Python gives for the same source, and what it cannot give is refused."""

import ctypes
import inspect
import itertools
import math

import numpy as np
import pytest

from plant_models.errors import PlantError
from plant_models.memory import Memory
from plant_models.solver.compiler import machine_code
from plant_models.solver.layout import CORE, Row
from plant_models.solver.native import bodies, inlined, shafts
from plant_models.solver.processor import loaded
from plant_models.solver.translation import translated

SIZE, LAST = 7, -1
WEIGHTS = np.array([0.5, -2.0, 8.0])
REALS = [-2.5, -1.0, 0.0, 0.25, 1.0, 3.0, math.inf, math.nan]


def compiled(function, kinds, *c_types):
    return ctypes.CFUNCTYPE(*c_types)(loaded(machine_code("tried", function, kinds), "tried"))


@inlined
def halved(x: float) -> float:
    return x / 2


def is_odd(n: int) -> bool:
    return n ^ 1 < n


def arithmetic(a: float, b: float, n: int) -> float:
    whole = -n * 3 + (a < b) - SIZE // 2
    return abs(a) - b**3 + whole / 4 + halved(n) + math.floor(n / 4) + math.sqrt(n * n * 1.0)


def least_and_greatest(a: float, b: float, n: int) -> float:
    return min(a, b) if n > 0 else max(a, b) if n else max(n, -1) + min(n, a)


def logic(a: float, b: float, n: int) -> float:
    bits = (a == b) + 2 * (a != b) + 4 * (a >= b) + 8 * (not -1 <= a < b) + 16 * bool(a)
    if (a > 0 and not n) or is_odd(n) or b <= -1:
        bits += 32
    elif b:
        bits -= 64
    return float(bits)


def loops(a: float, b: float, n: int) -> float:
    total = count = 0.0
    for k in range(n, SIZE):
        if k == 1:
            continue
        for each in (a, b):
            if each < 0:
                break
            total += each
        if k > 4:
            break
        a, b = b, a
    while True:
        count += 1
        for k in range(3):
            total *= WEIGHTS[k]
            if count > n and k:
                return total
    return 0.0


@pytest.mark.parametrize("function", [arithmetic, least_and_greatest, logic, loops])
def test_it_agrees_with_python(function):
    """The numbers are exact in binary, so that fusing a product and a sum changes nothing."""
    real, whole = ctypes.c_double, ctypes.c_int64
    fast = compiled(function, (float, float, int), real, real, real, whole)
    cases = list(itertools.product(REALS, REALS, [-3, 0, 1, 2, 9]))
    np.testing.assert_array_equal([fast(*c) for c in cases], [function(*c) for c in cases])


def test_it_reads_and_writes_the_tables():
    def change(core: Row) -> int:
        table = bodies(core)
        table[len(table) - 1].inertia *= 2
        for body in table:
            body.root, body.speed[0] = body.inertia > 0, len(shafts(core))
        return len(table)

    memory = Memory.blank({"bodies": 3, "shafts": 2})
    memory.set("bodies", 2, inertia=1.5)
    assert compiled(change, (CORE,), ctypes.c_int64, ctypes.c_void_p)(memory.pointer) == 3
    columns = [list(memory.column("bodies", name, 3)) for name in ("inertia", "root", "speed")]
    assert columns == [[0, 0, 3], [0, 0, 1], [2, 2, 2]]


def narrows(core: Row) -> None:
    core.steps = 0.5


def misspells(core: Row) -> None:
    core.step = 1


def changes_kind(core: Row) -> None:
    core = bodies(core)


def counts_from_the_end(core: Row) -> None:
    core.hull[-1] = 0.0


def allocates(core: Row) -> None:
    core.now = [1.0][0]


def raises(core: Row) -> None:
    raise ValueError


def counts_back_by_name(core: Row) -> None:
    core.hull[LAST] = 0.0


def picks_a_number(core: Row) -> None:
    core.now = core.now or 2.0


def calls_between_limits(core: Row) -> None:
    core.steps = 0 < halved(core.now) < 1


def calls_in_a_target(core: Row) -> None:
    core.hull[is_odd(core.steps)] += 1.0


@pytest.mark.parametrize(
    "function",
    [
        *(narrows, misspells, changes_kind, counts_from_the_end, allocates, raises),
        *(counts_back_by_name, picks_a_number, calls_between_limits, calls_in_a_target),
    ],
)
def test_the_rest_of_python_is_refused_with_its_line(function):
    line = inspect.getsourcelines(function)[1] + 1
    with pytest.raises(PlantError, match=rf"did not compile \(.*test_translation.py, line {line}:"):
        translated(function, (CORE,), "tried")


def test_an_install_without_source_is_told_so():
    code = halved.__code__.replace(co_filename="gone.py")
    with pytest.raises(PlantError, match=r"cannot read gone\.py; install knitrig with its"):
        translated(type(halved)(code, {}), (float,), "tried")
