"""Pickling that takes a user's own code along, for a process that could not import it."""

import hashlib
import io
import pickle
import sys
from functools import cache
from pathlib import Path
from types import CodeType, FunctionType, ModuleType
from typing import Any

import cloudpickle

from knitrig_ground.errors import InputError
from knitrig_ground.registry import OURS, REGISTRIES, Registry, package_of


def packed(message: object) -> bytes:
    """For `pickle.loads`. A script's, a test's or a notebook's classes and functions go whole."""
    _Packer(file := io.BytesIO()).dump(message)
    return file.getvalue()


def registrations() -> list[bytes]:
    """What was registered by a call, for `adopt`. Entry points are found anew wherever they are."""
    parcels = []
    for registry in REGISTRIES.values():
        for name, (home, thing) in registry.plugins().items():
            if package_of(home) not in Registry.packages:
                try:
                    parcels.append(packed((registry.module, registry.group, name, home, thing)))
                except Exception as error:
                    raise InputError(
                        f'the {registry.kind} "{name}" cannot be sent to another process '
                        f"({error}); put it in a package with an entry point"
                    ) from error
    return parcels


def adopt(parcels: list[bytes]) -> None:
    for module, group, name, home, thing in map(pickle.loads, parcels):
        __import__(module)
        REGISTRIES[group].enter(name, home, thing)


def plugin_digests() -> list[str]:
    """They differ once a plugin's code differs, or a value that its code refers to."""
    digests = []
    for registry in REGISTRIES.values():
        for name in list(registry):
            if name in registry.plugins():
                _Describer(file := io.BytesIO()).dump((name, registry[name]))
                digests.append(hashlib.sha256(file.getvalue()).hexdigest())
    return sorted(digests)


def _module_of(thing: object) -> ModuleType | None:
    if isinstance(thing, type | FunctionType):
        return sys.modules.get(thing.__module__)
    return thing if isinstance(thing, ModuleType) else None


@cache
def _is_loose(module: ModuleType) -> bool:
    """Whether it is Python code that was not installed."""
    if package_of(module.__name__) in OURS or module.__name__ == "__main__":
        return module.__name__ == "__main__"
    file = Path(getattr(module, "__file__", None) or "")
    libraries = {"site-packages", "dist-packages"}.intersection(file.parts)
    standard = file.is_relative_to(Path(pickle.__file__).parent)
    return file.suffix == ".py" and not (libraries or standard)


class _Packer(cloudpickle.Pickler):  # type: ignore[misc]
    def reducer_override(self, thing: object) -> Any:
        module = _module_of(thing)
        if module and _is_loose(module) and package_of(module.__name__) not in Registry.packages:
            cloudpickle.register_pickle_by_value(module)
        return super().reducer_override(thing)


class _Describer(pickle.Pickler):
    """Writes what code does, and unlike a pickle of it, the same in every process."""

    def persistent_id(self, thing: object) -> Any:
        return sorted(map(repr, thing)) if isinstance(thing, set | frozenset) else None

    def reducer_override(self, thing: Any) -> Any:
        if thing is list:
            return NotImplemented
        return list, (), None, iter(self._parts(thing))  # As items, they may lead back to it.

    def _parts(self, thing: Any) -> list[Any]:
        if isinstance(thing, CodeType):
            return [thing.co_code, thing.co_names, thing.co_consts]
        if not isinstance(thing, type | FunctionType | ModuleType):
            try:
                how = getattr(thing, "fget", None) or getattr(thing, "__wrapped__", None)
                return [how or thing.__reduce_ex__(4)]
            except Exception:
                return [type(thing)]
        module = _module_of(thing)
        if module and not (_is_loose(module) or package_of(module.__name__) in Registry.packages):
            return [module.__name__, thing.__name__]
        if isinstance(thing, ModuleType):
            return [{key: value for key, value in vars(thing).items() if key[:2] != "__"}]
        if isinstance(thing, type):
            # Python 3.14 makes a function of the annotations, which holds line numbers and more.
            written = {k: v for k, v in vars(thing).items() if not k.startswith("__annotate")}
            own = [v for k, v in written.items() if k[:2] != "__" or type(v) is FunctionType]
            return [thing.__bases__, own, getattr(thing, "model_fields", None)]
        codes = [thing.__code__]
        for code in codes:
            codes += [inner for inner in code.co_consts if isinstance(inner, CodeType)]
        used = [thing.__globals__.get(name) for code in codes for name in code.co_names]
        held = [cell.cell_contents for cell in thing.__closure__ or ()]
        return [codes[0], used, held, thing.__defaults__, thing.__kwdefaults__]
