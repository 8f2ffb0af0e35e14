"""Numbers as people type them: decimal commas, grouped thousands, powers of ten."""

import re
from fractions import Fraction

from knitrig_ground.errors import shown

_PLAIN = str.maketrans(
    dict.fromkeys("−–‑‐", "-")
    | dict.fromkeys("·⋅∙•×", "*")
    | dict.fromkeys("\u200b\ufeff\u200e\u200f", "")
    | {"µ": "μ", "º": "°", "˚": "°", "℃": "°C", "’": "'"}
)
_RAISED = str.maketrans("⁰¹²³⁴⁵⁶⁷⁸⁹⁻⁺", "0123456789-+")
_NUMBER = re.compile(
    r"""(?P<sign>[+-]?)\ ?
    (?P<digits>[.,]?[0-9]+(?:[.,_][0-9]+|[\ '][0-9]{3}(?![0-9]))*\.?)
    (?:(?:[eEеЕ]|\ ?[*xх]\ ?10\^)(?P<power>[+-]?[0-9]+))?""",
    re.VERBOSE,
)
_GROUPED = re.compile(r"([1-9][0-9]{0,2}([.,])[0-9]{3}(?:\2[0-9]{3})*)(?:(?!\2)[.,]([0-9]+))?")
_MAX_POWER = 400


def plain(text: str) -> str:
    """The text with typographic signs, spaces and raised digits in their keyboard form."""
    text = " ".join(text.translate(_PLAIN).replace("**", "^").split())
    return re.sub("[⁰¹²³⁴⁵⁶⁷⁸⁹⁻⁺]+", lambda raised: "^" + raised[0].translate(_RAISED), text)


def split_number(text: str) -> tuple[Fraction, str] | None:
    """The number that `plain` text begins with, and the rest; None if there is no number."""
    match = _NUMBER.match(text)
    if match is None:
        return None
    digits, rest = match["digits"], text[match.end() :].strip()
    if not match["power"] and re.fullmatch(r"[1-9][0-9]{0,2},[0-9]{3}", digits):
        whole, decimal = (text.replace(",", mark, 1) for mark in ("", "."))
        raise ValueError(
            f"the comma in {shown(text)} may mark thousands or decimals; "
            f"write {shown(whole)} or {shown(decimal)}"
        )
    digits = re.sub("[ '_]", "", digits)
    if digits.count(".") + digits.count(",") > 1:
        grouped = _GROUPED.fullmatch(digits)
        if grouped is None:
            return None
        digits = f"{grouped[1].replace(grouped[2], '')}.{grouped[3] or 0}"
    power = int(match["power"] or 0)
    if abs(power) > _MAX_POWER:
        raise ValueError(f"{shown(text)} is out of range; check the power of ten")
    return Fraction(f"{match['sign']}{digits.replace(',', '.')}e{power}"), rest
