"""Makes a rig's inputs: plain, counted and calculated."""

from collections.abc import Mapping

from controller.calculated import CalculatedInput
from controller.counter import CounterInput
from controller.expression import Expression
from controller.inputs import Input, Sensing
from controller.journal import Journal
from controller.settings import ControlSettings
from drivers.device import Device


def make_inputs(
    settings: ControlSettings,
    devices: Mapping[str, Device],
    sensing: Mapping[str, Sensing],
    journal: Journal,
) -> dict[str, Input]:
    inputs: dict[str, Input] = {}
    safety = settings.safety
    rest = safety.stale_after, journal, "stale_after" not in safety.model_fields_set
    for name, wire in settings.sensors.items():
        device = devices[wire.device]
        if wire.per_revolution:
            inputs[name] = CounterInput(name, device, wire, sensing[name], *rest)
        else:
            inputs[name] = Input(name, device, wire.channel, sensing[name], *rest)
    for name, table in settings.calculated.items():
        units = {each: source.unit for each, source in inputs.items()}
        expression = Expression(table.expression, units, table.unit)
        inputs[name] = CalculatedInput(name, expression, inputs, sensing[name], journal)
    return inputs
