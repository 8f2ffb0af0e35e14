"""`knitrig size`: couplings, clutch sections, brakes and centrifugal shoes."""

from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, Annotated

import typer

from knitrig.cli.options import Json, Texts, taking
from knitrig.cli.output import FAILED, say, say_json, say_table
from knitrig_ground.errors import InputError

if TYPE_CHECKING:
    from pydantic import BaseModel

    from plant_models.sizing.result import Sizing

app = typer.Typer(
    help='Size a coupling, clutch, brake or shoes. Values take units, as in --torque "40 N*m"; '
    "a bare number is SI. The result lists the defaults that it used, and exits with 1 "
    "if the part is overstressed or does not fit.",
    no_args_is_help=True,
    rich_markup_mode=None,
)

_option = partial(taking, "VALUE")

Torque = Annotated[str, _option("The torque to carry.")]
Speed = Annotated[str, _option("The running speed.")]
Packs = Annotated[str | None, _option("How many packs of springs.")]
Width = Annotated[str | None, _option("Of a pack.")]
Modulus = Annotated[str | None, _option("Young's modulus.")]
Stress = Annotated[str | None, _option("In bending; the paper has 400 to 700 MPa.")]
Ratio = Annotated[str | None, _option("Motor speed over the coupling's, for the block.")]
Series = Annotated[str | None, _option("Of the shaft that the block replaces.")]
Name = Annotated[str | None, taking("TEXT", "Its name, for the block.")]
Between = Annotated[tuple[str, str] | None, taking("A B", "Its two inertias, for the block.")]


@app.command()
def sleeve(
    context: typer.Context,
    torque: Torque,
    twist: Annotated[str | None, _option("Under that torque; the paper has 2 to 3 deg.")] = None,
    radii: Annotated[Texts, _option("Once for each sleeve.", "--radius")] = None,
    thickness: Annotated[str | None, _option("Of the largest sleeve.")] = None,
    packs: Packs = None,
    width: Width = None,
    modulus: Modulus = None,
    allowed_stress: Stress = None,
    ratio: Ratio = None,
    shaft_stiffness: Series = None,
    name: Name = None,
    between: Between = None,
    as_json: Json = False,
) -> None:
    """A coupling with packs of nested sleeve springs."""
    _size(context, "SleeveDuty")


@app.command()
def leaf(
    context: typer.Context,
    torque: Torque,
    thickness: Annotated[str | None, _option("Of a leaf.")] = None,
    driven_radius: Annotated[str | None, _option("The driven half's inner radius.")] = None,
    driving_radius: Annotated[str | None, _option("The driving half's outer radius.")] = None,
    slot_arm: Annotated[str | None, _option("The length of leaf in the slot.")] = None,
    working_arm: Annotated[str | None, _option("The length of leaf that bends.")] = None,
    service_factor: Annotated[str | None, _option("The paper has 1.1 to 1.3.")] = None,
    leaves: Annotated[str | None, _option("In a pack; worked out if not given.")] = None,
    packs: Packs = None,
    width: Width = None,
    modulus: Modulus = None,
    allowed_stress: Stress = None,
    ratio: Ratio = None,
    shaft_stiffness: Series = None,
    name: Name = None,
    between: Between = None,
    as_json: Json = False,
) -> None:
    """A coupling with radial packs of leaf springs."""
    _size(context, "LeafDuty")


@app.command()
def clutch(
    context: typer.Context,
    resistance: Annotated[str, _option("The machine's dry resistance.")],
    drive_inertia: Annotated[str, _option("From the clutch to the belt.")],
    machine_inertia: Annotated[str, _option("Behind the belt.")],
    stiffness: Annotated[str, _option("Of the belt.")],
    speed: Speed,
    backlash: Annotated[str | None, _option("The whole gap, all taken to be open.")] = None,
    margin: Annotated[str | None, _option("Both sections' torque over the resistance.")] = None,
    name: Name = None,
    between: Between = None,
    as_json: Json = False,
) -> None:
    """The two sections of a clutch, and the delay between them."""
    _size(context, "ClutchDuty")


@app.command()
def brake(
    context: typer.Context,
    inertia: Annotated[str, _option("All that the brake must stop.")],
    speed: Speed,
    time: Annotated[str | None, _option("Stop within this time.")] = None,
    angle: Annotated[str | None, _option("Or stop within this angle.")] = None,
    resistance: Annotated[str | None, _option("The machine's own, which helps.")] = None,
    delay: Annotated[str | None, _option("From the command until the brake acts.")] = None,
    name: Name = None,
    on: Annotated[str | None, _option("The braked inertia, for the block.")] = None,
    as_json: Json = False,
) -> None:
    """A brake for a stopping time or angle."""
    _size(context, "BrakeDuty")


@app.command()
def shoes(
    context: typer.Context,
    torque: Torque,
    speed: Annotated[str, _option("At which it slips at that torque.")],
    contact_speed: Annotated[str | None, _option("At which the shoes first touch.")] = None,
    shoes: Annotated[str | None, _option("How many.")] = None,
    shoe_radius: Annotated[str | None, _option("To a shoe's centre of mass.")] = None,
    drum_radius: Annotated[str | None, _option("To the rubbing surface.")] = None,
    friction: Annotated[str | None, _option("The coefficient, shoe on drum.")] = None,
    name: Name = None,
    between: Between = None,
    as_json: Json = False,
) -> None:
    """The shoes and springs of a centrifugal clutch."""
    _size(context, "ShoesDuty")


def _size(context: typer.Context, kind: str) -> None:
    """Each option has the name of a field of the duty, which holds its unit and default."""
    from knitrig import sizing

    given = {key: value for key, value in context.params.items() if value not in (None, (), [])}
    as_json = given.pop("as_json")
    try:
        duty = sizing.read_duty(getattr(sizing, kind), given)
    except InputError as error:
        options = {option.name: option.opts[0] for option in context.command.params}
        named = (replace(p, key=options.get(p.key.split(".")[0], "")) for p in error.problems)
        raise InputError(*named) from None
    result = duty.size()
    if as_json:
        say_json({"ok": result.ok, **result.model_dump(), "duty": duty.model_dump()})
    else:
        _show(duty, result)
    if not result.ok:
        raise typer.Exit(FAILED)


def _show(duty: "BaseModel", result: "Sizing") -> None:
    rows = [
        (key.replace("_", " "), text, "given" if key in duty.model_fields_set else "assumed")
        for key, text in _figures(duty).items()
    ]
    say_table(("Sized for", "", ""), rows)
    say()
    fields = type(result).model_fields
    rows_out = [(fields[key].description or key, text) for key, text in _figures(result).items()]
    say_table(("Result", ""), rows_out)
    say()
    for problem in result.problems:
        say(f"Will not do: {problem}.")
    if result.ok and "stress" in fields:
        say("The stress is within what is allowed, and the packs fit.")
    for line in (*(f"Warning: {warning}." for warning in result.warnings), *result.notes):
        say(line)
    if result.ok and result.block:
        say(f"\nFor the rig file, in place of the element that is there:\n\n{result.block}")


def _figures(model: "BaseModel") -> dict[str, str]:
    """Its numbers, with their units."""
    from knitrig.studies.analysis.tables import figure
    from rig_configs.convert import unit_at

    found = {}
    for key, value in model:
        values, path = (value, (key, 0)) if isinstance(value, tuple) else ((value,), (key,))
        if values and isinstance(values[0], int | float):
            unit = unit_at(type(model), path) or ""
            found[key] = ", ".join(figure(each, unit) for each in values)
    return found
