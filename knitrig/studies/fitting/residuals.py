"""The weighted differences between model and traces, and their slopes."""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from knitrig.studies.fitting.model import Episode, Model
from knitrig.studies.fitting.motion import Signal
from knitrig.traces.trace import Floats
from plant_models.errors import PlantError


class Piece(NamedTuple):
    """The rows that one signal has among the residuals."""

    episode: Episode
    signal: Signal
    rows: slice


class _Block(NamedTuple):
    """What one simulation gives."""

    episode: Episode
    rows: slice
    times: Floats
    channels: tuple[str, ...]
    cells: NDArray[np.intp]
    """Where each row is in the solver's flattened answer."""
    moving: list[int]
    """The unknowns that can change it."""


class Residuals:
    """Over each episode up to its entry in `ends`, with at most so many samples of a signal."""

    def __init__(self, model: Model, ends: Sequence[float] = (), samples: float = math.inf) -> None:
        self.model = model
        self.pieces: list[Piece] = []
        self._blocks: list[_Block] = []
        self._measured = np.empty(0)
        for number, episode in enumerate(model.episodes):
            self._add(episode, ends[number] if ends else math.inf, samples)
        self._weights = np.ones(len(self._measured))
        self._zeros = [
            (place, piece.rows, zero)
            for episode in model.episodes
            for place, zero in enumerate(episode.nuisances.zeros, episode.zeros_at)
            for piece in self.pieces
            if piece.signal is episode.excerpt.signals[zero.signal]
        ]

    def weigh(self, errors: Sequence[float]) -> None:
        """Count each piece's differences in units of its error."""
        for piece, error in zip(self.pieces, errors, strict=True):
            self._weights[piece.rows] = 1 / error

    def at(self, x: Floats) -> Floats:
        """Model less measurement, weighted. Raises PlantError for values that make no plant."""
        plain, point = np.empty(len(self._measured)), x.tolist()
        for block in self._blocks:
            plain[block.rows] = self._respond(block, point)
        for place, rows, zero in self._zeros:
            plain[rows] += zero.at(point[place])
        return (plain - self._measured) * self._weights

    def plain(self, weighted: Floats) -> Iterator[tuple[Piece, Floats]]:
        """Each piece's differences, in SI."""
        return ((piece, weighted[piece.rows] / self._weights[piece.rows]) for piece in self.pieces)

    def slopes(self, x: Floats, here: Floats, step: float = 1e-5) -> Floats:
        """A row for each unknown, by finite differences from `here`, the residuals at `x`."""
        slopes, point = np.zeros((len(x), len(here))), x.tolist()
        base = here / self._weights + self._measured
        for place, rows, zero in self._zeros:
            base[rows] -= zero.at(point[place])
            slopes[place, rows] = zero.spread
        for block in self._blocks:
            for place in block.moving:
                self._slope(block, point, place, step, base[block.rows], slopes[place, block.rows])
        slopes *= self._weights
        return slopes

    def _slope(
        self, block: _Block, x: list[float], place: int, step: float, base: Floats, out: Floats
    ) -> None:
        for change in (step, -step):
            moved = x.copy()
            moved[place] += change
            if self.model.low[place] <= moved[place] <= self.model.high[place]:
                try:
                    np.subtract(self._respond(block, moved), base, out=out)
                except PlantError:
                    continue
                out /= change
                return

    def _respond(self, block: _Block, x: list[float]) -> Floats:
        return self.model.respond(block.episode, x, block.times, block.channels).take(block.cells)

    def _add(self, episode: Episode, end: float, samples: float) -> None:
        first, signals, instants = len(self._measured), [], []
        end = max(end, min(signal.times[2] for signal in episode.excerpt.signals))
        for signal in episode.excerpt.signals:
            if count := int(np.searchsorted(signal.times, end, "right")):
                chosen, row = slice(0, count, math.ceil(count / samples) or 1), len(self._measured)
                self._measured = np.append(self._measured, signal.values[chosen])
                self.pieces.append(Piece(episode, signal, slice(row, len(self._measured))))
                signals.append(signal)
                instants.append(signal.times[chosen])
        times = np.unique(np.concatenate(instants))
        channels = tuple(signal.channel for signal in signals)
        cells = [np.searchsorted(times, own) * len(channels) + n for n, own in enumerate(instants)]
        switchings = enumerate(episode.nuisances.switchings, episode.first)
        moving = [
            # These go first, while the plant of the point itself is still laid out.
            *(place for place, switching in switchings if switching.edges[0].time < end),
            *range(len(self.model.unknowns)),
            *range(episode.ringing_at, episode.zeros_at),
        ]
        rows = slice(first, len(self._measured))
        self._blocks.append(_Block(episode, rows, times, channels, np.concatenate(cells), moving))
