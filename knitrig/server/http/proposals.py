"""Fit and tune on one record, as a job. Only its process loads the numerics."""

import base64
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import TYPE_CHECKING

from controller.strategies.strategy import is_shipped
from knitrig.server.station.adjustments import with_settings
from knitrig.server.station.messages import Setting
from knitrig_ground.events import Phrase
from knitrig_ground.sentences import saying
from rig_configs.loader import load_rig
from rig_configs.rig import Rig

if TYPE_CHECKING:
    from knitrig.studies.fitting.result import Fit

DELAY = "start.delay"


@dataclass(frozen=True)
class Estimate:
    """A plant value. Unless `status` is `fitted`, it has no value and no 95 % interval."""

    path: str
    unit: str
    guess: float
    status: str
    value: float | None
    low: float | None
    high: float | None


@dataclass(frozen=True)
class ModelledStart:
    """A way to start, with the peak that it gives on the fitted model."""

    mode: str
    delay: float | None
    peak: float | None


@dataclass(frozen=True)
class Proposal:
    fits: bool
    """Whether the model follows the record. If not, nothing is tuned."""
    estimates: list[Estimate]
    overlay: str
    """A PNG, as a data URL."""
    warnings: list[str]
    notes: list[str]
    present: ModelledStart | None = None
    proposed: ModelledStart | None = None
    changes: dict[str, float | str] = field(default_factory=dict)
    """The `settings` for /api/set. Empty unless they meet the limits and failed no trial."""
    warnings_detail: list[Phrase] = field(default_factory=list)
    notes_detail: list[Phrase] = field(default_factory=list)


def propose(rig: Rig, settings: Mapping[str, Setting], record: Path, picture: Path) -> Proposal:
    """`settings` are the operator's, with their bounds. `picture` is a scratch file."""
    from knitrig.studies.fitting.study import fit

    rig = with_settings(rig, {path: each.value for path, each in settings.items()})
    found = fit(rig, record)
    proposal = _described(found, picture)
    if not (found.fits and found.settings):
        return proposal
    if DELAY not in settings:
        note = saying("The rig has no second clutch section, so there is no delay to tune.")
        return replace(proposal, notes=[*proposal.notes, note])
    return _tuned(proposal, load_rig(rig, found.settings), settings[DELAY])


def _described(found: "Fit", picture: Path) -> Proposal:
    found.plot(picture)
    overlay = f"data:image/png;base64,{base64.b64encode(picture.read_bytes()).decode()}"
    estimates = [
        Estimate(e.path, e.unit, e.guess, e.status, e.value, e.low, e.high) for e in found.estimates
    ]
    return Proposal(found.fits, estimates, overlay, found.warnings, list(found.notes))


def _tuned(proposal: Proposal, fitted: Rig, delay: Setting) -> Proposal:
    from knitrig.studies.tuning.study import tune
    from knitrig_ground.errors import InputError
    from plant_models.errors import PlantError

    start = fitted.start
    if not is_shipped(start.strategy):
        note = saying(
            'The start "{mode}" is a plugin; tune its own settings with knitrig tune.',
            mode=start.mode,
        )
        return replace(proposal, notes=[*proposal.notes, note])
    bounds = (delay.min or 0.0, min(delay.max or 0.0, start.run_up))
    try:
        tuning = tune(fitted, {DELAY: bounds}, trade=False)
    except (InputError, PlantError) as error:
        # The fit is worth seeing all the same.
        return replace(
            proposal,
            warnings=[*proposal.warnings, saying("It cannot be tuned: {error}", error=error)],
        )
    against = [
        saying("No delay within the bounds meets the limits: {text}.", text=text)
        for text in tuning.unmet
    ]
    if tuning.confirmation.status == "failed":
        against.append(
            saying(
                "The controller did not confirm it: {message}", message=tuning.confirmation.message
            )
        )
    timed = start.mode == "two-section"
    return replace(
        proposal,
        warnings=[*proposal.warnings, *against],
        notes=[*proposal.notes, *tuning.notes],
        present=ModelledStart(start.mode, start.delay if timed else None, tuning.peak_before),
        proposed=ModelledStart("two-section", tuning.settings[DELAY], tuning.peak),
        # With the mode, which may have been changed by the time that they are applied.
        changes=tuning.changes | {"start.mode": "two-section"} if tuning.passed else {},
    )
