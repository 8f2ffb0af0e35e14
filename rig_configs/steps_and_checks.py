"""Steps and checks against a rig: those in its file, and those given in Python or by a flag."""

import os
import re
from collections.abc import Iterator, Mapping
from typing import Any

from controller.errors import CAUSES
from controller.testing.faults import KINDS, Clear, Inject
from controller.testing.measure import LIMITS
from controller.testing.outside import Expect, Press, Turn
from controller.testing.settings import Check
from controller.testing.steps import ExpectTrip, Set, Step, Wait
from knitrig_ground.argument_names import Argument
from knitrig_ground.errors import InputError, Problem, shown, unknown
from knitrig_ground.sentences import quoted
from rig_configs.convert import UnitOf
from rig_configs.document import Document
from rig_configs.fault_targets import choose_target, targets
from rig_configs.output_rules import set_mistakes
from rig_configs.rig import Rig

_INJECTION = re.compile(
    r"(?P<inject>[^:=@]+)(?::(?P<target>[^=@]+))?(?:=(?P<amount>[^@]+))?"
    r"(?:@(?=.)(?P<when>[a-z]+)?\+?(?P<after>.+)?)?"
)


def input_named(table: Mapping[str, Any]) -> object:
    """The input or setpoint whose unit the values of a trip, check or step are in."""
    return table.get("input", table.get("wait", table.get("set")))


def unit_in(table: Mapping[str, Any], key: str, input_unit: str | None) -> str | None:
    """The unit of a value in a trip, check or step: its input's, but a limit has its measure's."""
    if key not in LIMITS:
        return input_unit
    kind = Check.named_model(table)
    return None if kind is None else input_unit if kind.unit is None else kind.unit


def unit_among(units: Mapping[str, str]) -> UnitOf:
    """Finds a value's unit, given that of each input."""
    return lambda table, key: unit_in(table, key, units.get(str(input_named(table))))


def check_mistakes(
    check: Check, units: Mapping[str, str], document: Document
) -> Iterator[tuple[str, str]]:
    """The keys of a check that do not fit these inputs, or that name a file that is not there."""
    if check.input not in units:
        yield "input", unknown("input", check.input, units)
        return
    yield from check.misfits(units[check.input])
    # Path.is_file raises on a long name.
    if check.baseline and not os.path.isfile(file := document.beside(check.baseline)):  # noqa: PTH113
        yield "baseline", f"there is no {file}; run without this check, and copy that record there"


def mistakes(rig: Rig, part: Step | Check) -> Iterator[tuple[str, str]]:
    """The keys of a step or check that name what the rig does not have."""
    match part:
        case Check(input=name) if "." in name and (channels := rig.model_units):
            if name not in channels:
                yield "input", unknown("plant channel", name, channels)
            elif name not in rig.probed:
                yield "input", f'a run does not record "{name}"; add it to simulation.record'
            else:
                yield from check_mistakes(part, channels, rig.document)
        case Check(input=name) | Wait(wait=name) if name not in (names := rig.input_names):
            yield "wait" if isinstance(part, Wait) else "input", unknown("input", name, names)
        case Check(input=name):
            # An input that is wired to nothing has no unit, and is reported by itself.
            if name in (units := rig.units):
                yield from check_mistakes(part, units, rig.document)
        case Set():
            yield from set_mistakes(rig, part)
        case Press(press=name) | Turn(turn=name):
            switches = [n for n, unit in rig.units.items() if not unit and n in rig.input]
            if name not in switches:
                yield (
                    "press" if isinstance(part, Press) else "turn",
                    unknown("switch", name, switches),
                )
        case Expect(expect=name) if name not in ("drive", *rig.output):
            yield "expect", unknown("output", name, ("drive", *rig.output))
        case ExpectTrip(expect_trip=cause) if cause not in ("any", *rig.trip, *CAUSES):
            yield "expect_trip", unknown("trip", cause, ("any", *rig.trip, *CAUSES))
        case Clear(clear="all", target=str(target)):
            parts = dict.fromkeys(name for fault in KINDS for name in targets(rig, fault))
            if target not in parts:
                yield "target", unknown("part", target, parts)
        case Inject(inject=fault) | Clear(clear=fault) if fault != "all":
            try:
                choose_target(rig, fault, part.target)
            except ValueError as error:
                yield "target", quoted(error)


def make_step(rig: Rig, source: str, **keys: object) -> Step:
    """A step from the keys that it would have in a rig file. Raises InputError."""
    step: Step = _make(rig, Step, source, keys)
    return step


def jog_value(rig: Rig, output: str, to: object, source: str) -> float | None:
    """What an output is to be jogged to, in SI, from a value as a step has it."""
    names = ["machine", *(role for role in rig.output if role != "enable")]
    if output not in (everything := [*names, *rig.auxiliary, *rig.setpoint]):
        raise InputError(Problem(unknown("output", output, everything), source))
    if to is None and output in rig.setpoint:
        raise InputError(Problem(f"{output} is a setpoint; give the value to jog it to", source))
    if to is not None and output in names:
        raise InputError(Problem(f"{output} takes no value; leave it out", source))
    step: Set | None = None if to is None else _make(rig, Step, source, {"set": output, "to": to})
    return step.to if step else None


def make_check(rig: Rig, source: str, **keys: object) -> Check:
    """A check from the keys that it would have in a rig file. Raises InputError."""
    check: Check = _make(rig, Check, source, keys)
    return check


def parse_injection(rig: Rig, text: str) -> Inject:
    """FAULT[:TARGET][=AMOUNT][@STATE][+TIME], where a time may also follow the @ alone."""
    written = _INJECTION.fullmatch(text.strip())
    if written is None:
        mend = "write it as in jam@running, welded-relay:motor or worn-clutch=0.5@2s"
        raise InputError(Problem(f"cannot read {shown(text)}; {mend}", Argument("inject")))
    step: Inject = _make(rig, Inject, Argument("inject"), written.groupdict())
    return step


def _make(rig: Rig, model: object, source: str, keys: Mapping[str, object]) -> Any:
    document = Document.from_data({k: v for k, v in keys.items() if v is not None}, source)
    made = document.validate(model, unit_among(rig.units | rig.setpoint_units | rig.model_units))
    if found := list(mistakes(rig, made)):
        raise document.errors(found)
    return made
