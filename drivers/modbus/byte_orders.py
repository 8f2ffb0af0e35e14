"""Notices a number that is absurd as its profile reads it, and sane in another order. No I/O."""

from itertools import product

from drivers.modbus.layout import RegisterInput

_ORDERS = ("high-first", "low-first")
_SANE_FLOATS = (1e-6, 1e6)
_ABSURD_INTEGER, _SANE_INTEGER = 1 << 24, 1 << 16


def order_advice(name: str, register: RegisterInput, data: bytes, step: float) -> str | None:
    """`data` is as on the wire. Any 16-bit number may be meant, so only wider ones are judged."""
    if register.words == 1 or register.high_first(data) == register.marker():
        return None
    is_float, raw = register.type == "float32", register.number(data)
    if _is_sane(raw, is_float) or (not is_float and abs(raw) < _ABSURD_INTEGER):
        return None
    better = []
    for word, byte in product(_ORDERS, _ORDERS):
        other = register.model_copy(update={"word_order": word, "byte_order": byte}).number(data)
        if _is_sane(other, is_float):
            value = f"{other * step + register.offset:.4g} {register.unit}"
            better.append(f'word_order = "{word}" and byte_order = "{byte}" give {value}')
    if not better:
        return None
    found = f"{name} reads {raw * step + register.offset:.4g} {register.unit}"
    return f"{found}; in its profile, {', or '.join(better)}"


def _is_sane(raw: float, is_float: bool) -> bool:
    if is_float:
        return raw == 0 or _SANE_FLOATS[0] <= abs(raw) <= _SANE_FLOATS[1]
    return abs(raw) < _SANE_INTEGER
