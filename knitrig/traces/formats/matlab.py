"""MAT files: vectors, the columns of matrices, and both inside structs."""

import math
import struct
import zlib
from collections.abc import Iterator, Mapping
from typing import Any, BinaryIO

import numpy as np

from knitrig.records.export.extras import optional_library
from knitrig.traces.formats.arrays import column_of
from knitrig.traces.formats.preamble import Preamble
from knitrig.traces.headings import is_time
from knitrig.traces.sheet import Column, Sheet, require_size
from knitrig.traces.trace import MAX_COLUMNS, MAX_UNPACKED, MAX_VALUES
from knitrig_ground.errors import InputError, Problem, shown
from knitrig_ground.sentences import saying

_MATRIX, _COMPRESSED = 14, 15
_PLAIN = {*range(1, 8), 9, 12, 13, 16, 17, 18}
_CONTAINERS = (1, 2, 3)
"""The classes cell, struct and object."""


def read_mat(file: BinaryIO, source: str) -> Sheet:
    found = dict(_leaves("", _variables(file, source)))
    numbers = {name: np.asarray(v) for name, v in found.items() if not isinstance(v, str)}
    arrays = {name: a for name, a in numbers.items() if a.size > 1 and a.ndim <= 2}
    require_size(
        source, (max(a.shape) for a in arrays.values() for _ in range(a.size // max(a.shape)))
    )
    vectors = {}
    for name, array in arrays.items():
        if array.ndim == 1:
            vectors[name] = array
        else:
            rows = array if array.shape[0] < array.shape[1] else array.T
            vectors |= {f"{name}_{n}": row for n, row in enumerate(rows, 1)}
    columns = []
    for place, (name, values) in enumerate(vectors.items()):
        # Our own exports have these two structs.
        heading, unit = found.get(f"names.{name}", name), found.get(f"units.{name}", "")
        columns.append(column_of(source, place, str(heading), str(unit), values))
    scalars = {n.split(".")[-1]: repr(float(a.item())) for n, a in numbers.items() if a.size == 1}
    sheet = Sheet(source, "MAT", columns, Preamble(scalars.items()).steps)
    _pair_with_times(sheet, {c: len(v) for c, v in zip(columns, vectors.values(), strict=True)})
    return sheet


def _pair_with_times(sheet: Sheet, lengths: dict[Column, int]) -> None:
    """A vector goes with the time vector of its own length and struct."""
    axes = [c for c in sheet.columns if is_time(c.heading.split(".")[-1])]
    for column in [c for c in sheet.columns if axes and c not in axes]:
        fitting = [axis for axis in axes if lengths[axis] == lengths[column]]
        near = [a for a in fitting if column.heading.startswith(a.heading.rpartition(".")[0])]
        if not fitting:
            sheet.columns.remove(column)
            sheet.notes.append(
                saying(
                    "{name} has no times of its length, and is left out.", name=shown(column.name)
                )
            )
        elif len(near or fitting) == 1:
            column.clock = (near or fitting)[0]


def _leaves(path: str, node: Any) -> Iterator[tuple[str, Any]]:
    if isinstance(node, Mapping):
        for name, inner in node.items():
            if not name.startswith("__"):
                yield from _leaves(f"{path}.{name}".lstrip("."), inner)
    elif isinstance(node, list) or (isinstance(node, np.ndarray) and node.dtype == object):
        for number, inner in enumerate(node if np.ndim(node) else (), 1):
            yield from _leaves(f"{path}_{number}", inner)
    elif isinstance(node, str) or np.asarray(node).dtype.kind in "biuf":
        yield path, node


def _variables(file: Any, source: str) -> Mapping[str, Any]:
    """SciPy takes an open file, though its type stubs do not say so."""
    from scipy.io import loadmat, whosmat
    from scipy.io.matlab import matfile_version

    version = matfile_version(file)[0]
    if version == 2:
        return _from_hdf5(file, source)
    if version == 1:
        file.seek(126)
        order = "<" if file.read(2) == b"IM" else ">"
        _Budget(source, order).spend(memoryview(file.read()))
    else:
        _Budget(source).count(
            sum(int(np.prod(shape, dtype=float)) for _, shape, _ in whosmat(file))
        )
    file.seek(0)
    return loadmat(file, simplify_cells=True)


def _from_hdf5(file: BinaryIO, source: str) -> dict[str, Any]:
    h5py, budget, found = optional_library("h5py", "hdf5"), _Budget(source), {}

    def take(name: str, node: Any) -> None:
        if not isinstance(node, h5py.Dataset) or name.startswith("#"):
            return
        is_text = node.attrs.get("MATLAB_class") == b"char" or "MATLAB_empty" in node.attrs
        if node.dtype.kind in "biuf" and not (is_text or node.external or node.is_virtual):
            budget.count(max(node.size, math.prod(node.chunks or ())))
            found[name.replace("/", ".")] = np.squeeze(node[()])

    with h5py.File(file) as opened:
        opened.visititems(take)
    return found


class _Budget:
    """SciPy sets aside whatever memory a file asks for, so the sizes are added up first."""

    def __init__(self, source: str, order: str = "<") -> None:
        self._source, self._order = source, order
        self._values, self._bytes = MAX_VALUES, MAX_UNPACKED // 2

    def count(self, values: int) -> None:
        self._values -= values
        if self._values < 0:
            message = f"is over the limit of {MAX_VALUES} values; save only the variables needed"
            raise InputError(Problem(message, self._source))

    def spend(self, data: memoryview) -> None:
        for kind, body in self._elements(data):
            if kind == _COMPRESSED:
                self._unpack(body)
            elif kind == _MATRIX and len(body):
                parts = self._elements(body)
                (_, flags), (_, shape) = next(parts), next(parts)
                group = struct.unpack_from(f"{self._order}I", flags)[0] & 0xFF
                size = math.prod(np.frombuffer(shape, f"{self._order}u4").tolist()) * (group < 16)
                # Each array costs more than its numbers, and each element of a struct is one.
                self.count(MAX_COLUMNS + size * (MAX_COLUMNS if group in _CONTAINERS else 1))
                self.spend(body)
            elif kind not in (*_PLAIN, _MATRIX):
                raise ValueError("it has an unknown kind of data")

    def _unpack(self, packed: memoryview) -> None:
        stream = zlib.decompressobj()
        tag = stream.decompress(packed, 8)
        size = struct.unpack(f"{self._order}2I", tag)[1]
        self._bytes -= size
        if self._bytes < 0:
            self.count(MAX_VALUES + 1)
        self.spend(memoryview(tag + stream.decompress(stream.unconsumed_tail, size + 1)[:size]))

    def _elements(self, data: memoryview) -> Iterator[tuple[int, memoryview]]:
        at = 0
        while at + 8 <= len(data):
            kind, size = struct.unpack_from(f"{self._order}2I", data, at)
            if kind >> 16:  # Up to four bytes stand in the tag itself.
                yield kind & 0xFFFF, data[at + 4 : at + 4 + min(kind >> 16, 4)]
                size = 0
            elif at + 8 + size > len(data):
                raise ValueError("its end is missing")
            else:
                yield kind, data[at + 8 : at + 8 + size]
            at += 8 + size + (0 if kind == _COMPRESSED else -size % 8)
