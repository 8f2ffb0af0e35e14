"""Where a Modbus master finds each of a rig's outputs and inputs."""

from collections.abc import Iterator
from typing import NamedTuple

from controller.wiring import SwitchWiring
from drivers.modbus.layout import ModbusLayout, RegisterInput
from drivers.wiring import Member, plan_buses
from knitrig_ground.units import describe
from rig_configs.rig import Rig

HEADINGS = ("Signal", "Bus", "Unit", "Table", "Address", "Functions", "Value")
_LEVELS = {"estop": "released", "guard": "closed", "permit": "given"}
_TABLES = {3: "holding register", 4: "input register"}


class Register(NamedTuple):
    """`address` is as on the wire, from zero. A device that is not Modbus has none."""

    signal: str
    bus: str
    unit: int | None
    table: str
    address: int | None
    functions: str
    value: str

    @property
    def cells(self) -> list[str]:
        return ["" if each is None else str(each) for each in self]


_Place = tuple[str, int | None, str, str]


def register_map(rig: Rig) -> Iterator[Register]:
    members = {m.name: m for p in plan_buses(rig.bus, rig.device, rig.profiles) for m in p.members}
    for wires, place in (
        (_switches(rig), _switch),
        (rig.setpoint, _setpoint),
        (rig.sensors, _input),
    ):
        for name, wire in wires.items():
            member = members[wire.device]
            if isinstance(layout := member.profile.layout, ModbusLayout):
                found = place(rig, name, member, layout)
            else:
                found = (
                    "not Modbus",
                    None,
                    "",
                    f"channel {wire.channel} of a {member.settings.profile}",
                )
            yield Register(name, member.settings.bus, member.unit, *found)


def bus_lines(rig: Rig) -> Iterator[str]:
    for plan in plan_buses(rig.bus, rig.device, rig.profiles):
        line, is_modbus = plan.line, isinstance(plan.first.profile.layout, ModbusLayout)
        protocol = f"Modbus {line.framing.upper()}" if is_modbus else plan.first.profile.title
        serial = f"{line.baud} baud, {line.data_bits}{line.parity[0].upper()}{line.stop_bits}"
        how = "its bytes over TCP" if plan.settings.endpoint.tcp_port else serial
        yield f"Bus {plan.name}: {'Modbus TCP' if plan.is_plain_tcp else f'{protocol}, {how}'}"


def _switches(rig: Rig) -> dict[str, SwitchWiring]:
    return {**{str(role): wire for role, wire in rig.output.items()}, **rig.auxiliary}


def _switch(rig: Rig, name: str, member: Member, layout: ModbusLayout) -> _Place:
    wire = _switches(rig)[name]
    if output := layout.output.get(wire.channel):
        on, off = (output.on if wire.level(acting) else output.off for acting in (True, False))
        writes = _writes(layout.writes_at(output.address))
        return _TABLES[3], output.address, writes, f"{on} = on, {off} = off"
    assert layout.coils is not None
    coils, reads = layout.coils, ""
    if coils.read_back:
        reads = f"; {_reads(1, coils.address + coils.read_back_offset, coils.count, layout)}"
    address = coils.address + layout.relays.index(wire.channel)
    return "coil", address, _writes(coils.write_functions) + reads, f"{wire.level(True):d} = on"


def _setpoint(rig: Rig, name: str, member: Member, layout: ModbusLayout) -> _Place:
    spec = layout.setpoint[rig.setpoint[name].channel]
    value = _number(spec, spec.step(None), spec.offset, spec.unit)
    return _TABLES[3], spec.address, _writes(layout.writes_at(spec.address)), value


def _input(rig: Rig, name: str, member: Member, layout: ModbusLayout) -> _Place:
    wire, (unit, gain, offset) = rig.sensors[name], rig.sensing[name]
    if (spec := layout.input.get(wire.channel)) is None:
        bits = layout.discrete_inputs
        assert bits is not None
        address = bits.address + layout.digital_inputs.index(wire.channel)
        value = f"{gain > 0:d} = {_LEVELS.get(name, 'on')}"
        return "discrete input", address, _reads(2, bits.address, bits.count, layout), value
    step, zero = member.step(wire.channel) * gain, spec.offset * gain + offset
    if wire.per_revolution:
        value = _number(spec, 1 / wire.per_revolution, 0.0, "")
        value += " turn of the sensor's shaft"
    else:
        value = _number(spec, step, zero, unit)
    return _TABLES[spec.function], spec.address, f"read {spec.function}", value


def _writes(functions: tuple[int, ...]) -> str:
    return f"write {' or '.join(map(str, functions))}"


def _reads(function: int, first: int, count: int, layout: ModbusLayout) -> str:
    whole = f", all {count} at once" if layout.emulator.whole_bank_only else ""
    return f"read {function}{whole}" + f", from {first}" * bool(first)


def _number(spec: RegisterInput, step: float, zero: float, unit: str) -> str:
    order = f", {spec.word_order.removesuffix('-first')} word first" * (spec.words > 1)
    order += ", low byte first" * (spec.byte_order == "low-first")
    # A step is a difference, which a unit with an offset, such as °C, would misstate.
    each = f"{step:.6g} K" if unit == "K" else describe(step, unit, 6)
    return f"{spec.type}{order}; 1 = {each}" + f", from {describe(zero, unit, 6)}" * bool(zero)
