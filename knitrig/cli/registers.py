"""`knitrig registers`: a rig's register map, for whoever programs the outside controller."""

from knitrig.cli.options import Json, Overrides, RigName, load
from knitrig.cli.output import say, say_json, say_table


def registers(rig: RigName, overrides: Overrides = None, as_json: Json = False) -> None:
    """Print where a PLC finds each output and input. Addresses count from zero."""
    from knitrig.bench.outside.register_map import HEADINGS, bus_lines, register_map
    from knitrig.bench.preflight import require_wiring

    loaded = load(rig, overrides)
    require_wiring(loaded)
    found, buses = list(register_map(loaded)), list(bus_lines(loaded))
    if as_json:
        say_json({"buses": buses, "registers": [each._asdict() for each in found]})
        return
    say("\n".join(buses) + "\n")
    say_table(HEADINGS, [each.cells for each in found])
