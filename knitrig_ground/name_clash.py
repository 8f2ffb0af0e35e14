"""`controller` and `drivers` are common names, so a user's own may hide ours, or be hidden."""

import os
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


class _HiddenModules:
    """Asked last, so only about an import that is failing anyway.

    A user's folder with no `__init__.py` loses to our package, wherever it is on the path.
    """

    def find_spec(self, name: str, path: object = None, target: object = None) -> None:
        package, _, module = name.partition(".")
        if package not in _PACKAGES or "." in module:
            return
        for folder in (Path(entry, package).absolute() for entry in sys.path):
            if any(os.path.lexists(folder / file) for file in (f"{module}.py", module)):
                # With a `name`, `from drivers import scope` would put its own words in place.
                raise ModuleNotFoundError(
                    f"No module named {name!r}: your folder {folder} is hidden by knitrig's "
                    f"package {package!r}; rename the folder, say to my_{package}"
                )


def explain_hidden_modules() -> None:
    """Have a failed import say so, if it was meant for a user's folder of the same name."""
    if not any(isinstance(finder, _HiddenModules) for finder in sys.meta_path):
        sys.meta_path.append(_HiddenModules())
