"""A spectrum cut into cells, within each of which S/ω² is very nearly a straight line.

The cells start on a geometric grid and are bisected where the spectrum bends. Integrals over a cell
use the three-point Gauss–Legendre rule. A "line" is a delta peak, with its variance.
"""

import math
from collections.abc import Sequence

import numpy as np

from qddsim.base.arrays import Floats
from qddsim.base.errors import InputError
from qddsim.base.remembering import remembered
from qddsim.specs.noise import Noise, corners, density, span

_RATIO = 1.01
"""The ratio of the first cells' edges, which is `SAMPLING_RATIO` to the fourth. It is a round
figure, at which S/ω² of a Lorentzian or a usual power law bends by less than `_BEND`, so that such
spectra need no bisection.
"""
_BEND = 1e-3
"""A cell is bisected if S/ω² leaves its chord by over half this share of its mean. It is a round
figure. It bounds only the shape within a cell, since the cell's power comes from the quadrature.
"""
_MOST_CELLS = 3_000_000
"""A round figure that bounds the memory, and ends the bisection of a spectrum that is all jumps."""
_CHECKS = np.array([1e-9, 0.25, 0.5, 0.75, 1 - 1e-9])
"""Where a cell is compared with its chord. The ends lie just inside, as S may jump at an edge."""
_NODES = 0.5 + math.sqrt(0.15) * np.array([-1.0, 0.0, 1.0])
_WEIGHTS = np.array([5.0, 8.0, 5.0]) / 18


class SpectrumCells:
    """The summed spectrum of `sources`, for an idle time of at most `duration`."""

    def __init__(self, sources: Sequence[Noise], duration: float) -> None:
        self._sources = sources
        low, high = span(sources, duration)
        grid = np.geomspace(low, high, math.ceil(math.log(high / low, _RATIO)))
        self.edges = self._refined(np.union1d(grid, corners(sources)))
        lines = [line for source in sources for line in source.lines()]
        # Beyond either end the spectrum goes on as a power law, which acts as one line.
        ends = self._density(np.array([low, 2 * low, high, high / 2]))
        if ends[0] > 0:
            lines.append((0.0, ends[0] * low / (1 + math.log2(ends[1] / ends[0])) / math.pi))
        slope = math.log2(ends[2] / ends[3]) if ends[2] > 0 else -math.inf
        if slope > 0.2:
            lines.append((high, ends[2] * high / (1 - slope) / math.pi))
        table = np.array([line for line in lines if line[1] > 0], dtype=float).reshape(-1, 2)
        self.line_omega, self.line_variance = table[:, 0], table[:, 1]

    def _density(self, omega: Floats) -> Floats:
        return sum((density(source, omega) for source in self._sources), np.zeros(omega.shape))

    def _refined(self, edges: Floats) -> Floats:
        found, lower, width = [edges], edges[:-1], np.diff(edges)
        floor = None
        while lower.size:
            omega = lower[:, None] + width[:, None] * _CHECKS
            value = self._density(omega) / omega**2
            mean = value.mean(axis=1)
            if floor is None:
                # A cell is left alone once it holds a negligible share of the power in its octave.
                octave = np.log2(lower / lower[0]).astype(int)
                floor = 1e-6 * np.bincount(octave, mean * width)[octave]
            chord = value[:, :1] + (value[:, -1:] - value[:, :1]) * _CHECKS
            bend = 2 * np.abs(value - chord).max(axis=1)
            rough = (bend * width > _BEND * np.maximum(mean * width, floor)) & (
                width > 1e-13 * lower
            )
            lower, width, floor = lower[rough], width[rough] / 2, floor[rough]
            found.append(lower + width)
            lower, width, floor = np.r_[lower, lower + width], np.tile(width, 2), np.tile(floor, 2)
            if sum(map(len, found)) > _MOST_CELLS:
                raise InputError(
                    f"noise: the spectrum is too rough to resolve in {_MOST_CELLS:,} pieces, near "
                    f"{np.median(lower) / math.tau:.3g} Hz; smooth it"
                )
        return np.unique(np.concatenate(found))

    def extended(self, high: float) -> Floats:
        """The edges, going on up to `high` if they end below it."""
        further = np.arange(1, math.log(high / self.edges[-1], _RATIO) + 1)
        return np.concatenate([self.edges, self.edges[-1] * _RATIO**further])

    def cut(self, marks: Floats) -> Floats:
        """The edges between the first and last of the sorted `marks`, with the marks added."""
        first, last = np.searchsorted(self.edges, [marks[0], marks[-1]])
        return np.union1d(self.edges[first:last], marks)

    @staticmethod
    def nodes(edges: Floats) -> Floats:
        """Three nodes ω per cell."""
        return np.asarray(edges[:-1, None] + np.diff(edges)[:, None] * _NODES)

    def quadrature(self, edges: Floats) -> tuple[Floats, Floats]:
        """The `nodes`, and the variance of β that each stands for."""
        omega, width = self.nodes(edges), np.diff(edges)[:, None]
        return omega, self._density(omega) * width * (_WEIGHTS / math.pi)

    def reaches(self, omega: float) -> bool:
        """Whether there is any power from ω up."""
        return self.band(omega, math.inf)[0].size > 0

    def lines_between(self, low: float, high: float) -> tuple[Floats, Floats]:
        """ω and variance of each line with low ≤ ω < high."""
        inside = (low <= self.line_omega) & (self.line_omega < high)
        return self.line_omega[inside], self.line_variance[inside]

    def ramps(self, low: float, high: float) -> Floats:
        """Rows: each cell's lower ω, its width, the variance of ∫β in it, and that one's tilt.

        The density across a cell goes as 1 + tilt · u, for u from −1 to 1.
        """
        edges = self.cut(np.minimum([low, high], self.edges[-1]))
        omega, variance = self.quadrature(edges)
        power = variance / omega**2
        mass = power.sum(axis=1)
        tilt = 3 * (power @ (2 * _NODES - 1)) / np.where(mass > 0, mass, 1.0)
        return np.array([edges[:-1], np.diff(edges), mass, np.clip(tilt, -1, 1)])

    def band(self, low: float, high: float) -> tuple[Floats, Floats]:
        """Nodes and variances, lines included, for low ≤ ω < high."""
        return remembered((self.band, low, high), lambda: self._band(low, high))

    def _band(self, low: float, high: float) -> tuple[Floats, Floats]:
        ends = np.clip([low, high], self.edges[0], self.edges[-1])
        omega, variance = self.quadrature(self.cut(ends))
        line_omega, line_variance = self.lines_between(low, high)
        omega = np.concatenate([omega.ravel(), line_omega])
        variance = np.concatenate([variance.ravel(), line_variance])
        return omega[variance > 0], variance[variance > 0]
