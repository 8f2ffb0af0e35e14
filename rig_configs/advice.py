"""What is allowed in a rig, but worth knowing before it runs."""

from controller.wiring import DRIVE
from rig_configs.consistency import Findings
from rig_configs.errors import suggest
from rig_configs.paths import join_path, split_path
from rig_configs.rig import Rig


def warnings(rig: Rig, physical: bool = True) -> list[str]:
    """A line for each. Those that concern only a physical bench can be left out."""
    if not rig.output:
        return []
    found = [*_model(rig), *(_bench(rig) if physical else ())]
    return [f"{join_path(split_path(key))}: {message}" for key, message in found]


def _bench(rig: Rig) -> Findings:
    for role in DRIVE:
        if role in rig.output and rig.output[role].active_low:
            yield (
                ("output", role),
                "active-low, so a dead or unpowered module switches it on; "
                "wire it through a normally-open contact",
            )


def _model(rig: Rig) -> Findings:
    for name in sorted(rig.plant.outputs - set(rig.output)) if rig.plant else ():
        mend = suggest(name, rig.output)
        yield "plant", f'its output "{name}" is not wired, so it never comes on; {mend}'
