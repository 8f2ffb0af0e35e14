"""`controller` and `drivers` are common names, and a user's own module may hide ours."""

import sys
from importlib.util import find_spec
from pathlib import Path

_HOME = Path(__file__).resolve().parent.parent
_PACKAGES = ("controller", "drivers", "plant_models", "rig_configs")


def ignore_working_folder() -> None:
    """`python -m` looks there first, which the `knitrig` command does not."""
    here = Path.cwd().resolve()
    if here != _HOME and Path(sys.path[0]).resolve() == here:
        del sys.path[0]


def require_own_packages() -> None:
    """Name the file at fault, where the import itself would name only a missing submodule."""
    for name in _PACKAGES:
        spec = find_spec(name)
        if spec and spec.origin and Path(spec.origin).resolve().parent != _HOME / name:
            raise ImportError(f"{spec.origin} hides knitrig's package {name!r}; rename yours")
