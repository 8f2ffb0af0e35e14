"""Writes a rig with the files that it names, so that its folder works on another computer."""

import filecmp
import shutil
from collections.abc import Iterator, Mapping
from dataclasses import replace
from itertools import count
from pathlib import Path
from typing import Any

from knitrig_ground.files import drafting
from rig_configs import calibrations
from rig_configs.paths import Parts
from rig_configs.rig import Rig


def write_portable(rig: Rig, target: Path, changes: Mapping[Parts, Any]) -> list[Path]:
    """Returns the files that were copied. One that is in the folder already stays where it is."""
    folder, copied, names = target.parent.resolve(), [], dict(changes)
    for key, name, kind in _named_files(rig):
        file = rig.document.beside(name).resolve()
        if not file.is_relative_to(folder):
            source, file = file, _place(file, folder / kind)
            if not file.exists():
                with drafting(file) as draft:
                    shutil.copyfile(source, draft)
                copied.append(target.parent / file.relative_to(folder))
        names[key] = file.relative_to(folder).as_posix()
    replace(rig.document.seen_from(folder), path=folder / target.name).write(target, names)
    return copied


def _named_files(rig: Rig) -> Iterator[tuple[Parts, str, str]]:
    for name, device in rig.device.items():
        if device.profile.lower().endswith(".toml"):
            yield ("device", name, "profile"), device.profile, "profiles"
    for key, file in calibrations.files(rig).values():
        yield key, file, "calibrations"
    for name, fmu in rig.plant.added.get("fmu", {}).items() if rig.plant else ():
        yield ("plant", "fmu", name, "file"), fmu.file, "models"
    for name, test in rig.test.items():
        for index, check in enumerate(test.checks):
            if check.baseline:
                yield ("test", name, "checks", str(index), "baseline"), check.baseline, "baselines"


def _place(source: Path, folder: Path) -> Path:
    """A name that is free, or that has the same contents."""
    names = (folder / f"{source.stem}{f'-{n}' * (n > 1)}{source.suffix}" for n in count(1))
    return next(p for p in names if not p.exists() or filecmp.cmp(source, p, shallow=False))
