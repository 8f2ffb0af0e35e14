"""The two sections of a clutch's winding, and the delay between them."""

from typing import Annotated

from annotated_types import Ge, Le, Unit

from plant_models.papers.glove import LIMITED_TORQUE, GloveStart
from plant_models.quantities import Element, MomentOfInertia, Stiffness, WorkingSpeed, WorkingTorque
from plant_models.sizing.result import Ends, Joules, Name, NewtonMetres, Sizing, Time, block


class ClutchSize(Sizing):
    """A sized two-section clutch."""

    section_1: NewtonMetres
    """Section 1, the most that leaves the machine still"""
    section_2: NewtonMetres
    """Section 2 adds"""
    delay: Time
    """Delay, to the crest of the pretension"""
    peak: NewtonMetres
    """Belt peak, with that delay"""
    peak_without_delay: NewtonMetres
    """Belt peak, both sections at once, with no backlash"""
    run_up_time: Time
    """Run-up time"""
    heat: Joules
    """Clutch heat for each start"""


class ClutchDuty(Element):
    """A machine to start through a belt that is wound up first."""

    resistance: WorkingTorque
    drive_inertia: MomentOfInertia
    """From the clutch to the belt."""
    machine_inertia: MomentOfInertia
    stiffness: Stiffness
    speed: WorkingSpeed
    backlash: Annotated[float, Unit("rad"), Ge(0), Le(1e3)] = 0.0
    """The whole gap. All of it is taken to be open, which is the worst case."""
    margin: Annotated[float, Ge(1.001), Le(100)] = LIMITED_TORQUE
    """Both sections' torque over the resistance."""
    name: Name = "main_clutch"
    between: Ends = ("rotor", "drive")

    def size(self) -> ClutchSize:
        """For an undamped belt and coils that act at once."""
        start = GloveStart(**self.model_dump(include=set(GloveStart.model_fields)))
        total, first = self.margin * self.resistance, start.pretension_limit(self.backlash)
        price = start.run_up(total, self.speed)
        warnings = []
        if self.margin < LIMITED_TORQUE:
            warnings.append(f"a margin of {self.margin:g} is below the paper's {LIMITED_TORQUE:g}")
        sections = {"clutch_1": first, "clutch_2": total - first}
        return ClutchSize(
            section_1=first,
            section_2=total - first,
            delay=start.best_delay(self.backlash),
            peak=start.pretensioned_peak(total),
            peak_without_delay=start.peak(total),
            run_up_time=price.time,
            heat=price.heat,
            warnings=tuple(warnings),
            notes=(
                "Set start.delay to the delay. It is for an undamped belt and coils that act at "
                "once; `knitrig analyze` finds the best one for a rig as built.",
                "Time and heat are rigid-body estimates, with the motor already at speed.",
            ),
            block=block("clutch", self.name, between=self.between, sections=sections),
        )
