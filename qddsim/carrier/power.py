"""The variance of a noise by frequency, on cells that resolve a carrier and any peaks."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from qddsim.base.arrays import Floats
from qddsim.specs.noise import Noise, corners, density, span

_FINE, _COARSE = 1.01, 1.3
"""The ratio of a cell's edges, where the spectrum may have features and where it is a power law.
With three nodes per cell, the first resolves the peaks of 1% that need no breakpoint."""
_GRADED = 1.2 ** np.arange(-150.0, -15.0)
"""Edges approach the carrier, and each breakpoint, by these shares of it: from 5% to 10⁻¹²."""
_MOST_GRADED = 16
"""More breakpoints than this round figure are the rows of a table, which is smooth between them."""
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(3)


def cell_edges(sources: Sequence[Noise], carrier: float, duration: float) -> Floats:
    """Edges in rad/s, from 0 to where the spectrum no longer shifts the carrier."""
    points = corners(sources)
    low, top = span(sources, duration)[0], max(carrier, 1 / duration, points.max(initial=0.0))
    slow = 1e-2 * min(1 / duration, carrier)

    def geometric(start: float, end: float, ratio: float) -> Floats:
        return np.geomspace(start, end, 2 + math.ceil(abs(math.log(end / start, ratio))))

    ranges = (low, slow, _COARSE), (slow, 30 * top, _FINE), (30 * top, 1e5 * top, _COARSE)
    centres = np.r_[carrier, points if points.size <= _MOST_GRADED else []]
    # The distance from the carrier is a frequency in the rotating frame, so it is cut more finely.
    offsets = geometric(1e-2 / duration, max(carrier / 2, 1 / duration), 1.05)
    graded = np.r_[np.outer(centres, 1 + np.r_[_GRADED, -_GRADED]).ravel(), points, carrier]
    edges = np.r_[0.0, *(geometric(*each) for each in ranges), graded]
    return np.unique(np.r_[edges, carrier + offsets, carrier - offsets].clip(min=0.0))


def rough_edges(carrier: float, duration: float) -> Floats:
    """Few edges, which are the same for any spectrum, so that a fit sees smooth changes."""
    low, top = 1e-9 / duration, 1e4 * max(carrier, 1 / duration)
    offsets = carrier * np.geomspace(1e-6, 0.5, 20)
    edges = low * _COARSE ** np.arange(math.log(top / low, _COARSE))
    return np.unique(np.r_[0.0, edges, carrier + offsets, carrier - offsets])


@dataclass(frozen=True)
class Power:
    """A variance in rad²/s² for each Gauss–Legendre node of each cell, and for each line."""

    edges: Floats
    variance: Floats
    """The three nodes of each cell in turn, and then the lines."""
    line_omega: Floats

    @classmethod
    def of(cls, sources: Sequence[Noise], edges: Floats) -> "Power":
        """The summed power of `sources`, without their means."""
        half = np.diff(edges)[:, None] / 2
        nodes = edges[:-1, None] + half * (1 + _NODES)
        levels = sum((density(source, nodes) for source in sources), np.zeros(nodes.shape))
        lines = [line for source in sources for line in source.lines() if line[1] > 0]
        omega, variance = np.array(lines, dtype=float).reshape(-1, 2).T
        distinct, place = np.unique(omega, return_inverse=True)
        summed = np.bincount(place, variance, distinct.size)
        return cls(edges, np.r_[(levels * half * _WEIGHTS / math.pi).ravel(), summed], distinct)

    @classmethod
    def steady(cls, value: float, edges: Floats) -> "Power":
        """The power of a constant, in rad/s."""
        return cls(edges, np.r_[np.zeros(3 * (edges.size - 1)), value**2], np.zeros(1))

    @cached_property
    def omega(self) -> Floats:
        """The frequency of each variance, in rad/s."""
        nodes = self.edges[:-1, None] + np.diff(self.edges)[:, None] / 2 * (1 + _NODES)
        return np.asarray(np.r_[nodes.ravel(), self.line_omega])

    @property
    def is_line(self) -> np.ndarray:
        return np.arange(self.variance.size) >= 3 * (self.edges.size - 1)

    @cached_property
    def cells(self) -> Floats:
        """The variance in each cell, without the lines."""
        return np.asarray(self.variance[~self.is_line].reshape(-1, 3).sum(axis=1))

    @property
    def lines(self) -> Floats:
        return np.asarray(self.variance[self.is_line])

    @property
    def total(self) -> float:
        return float(self.variance.sum())

    def above(self, omega: Floats) -> Floats:
        """The variance above each ω, without the lines. Summing downwards keeps a tail's digits."""
        return np.asarray(np.interp(omega, self.edges, self._above_edges))

    @cached_property
    def _above_edges(self) -> Floats:
        return np.append(self.cells[::-1].cumsum()[::-1], 0.0)

    def between(self, omega: Floats) -> Floats:
        """The variance between neighbours of `omega`, which rises along its last axis."""
        above = self.above(omega)
        return np.asarray(np.maximum(above[..., :-1] - above[..., 1:], 0.0))

    def cell_above(self, omega: Floats) -> tuple[Floats, Floats]:
        """How far the cell at each ω goes on above it, and that cell's variance per rad/s."""
        cell = (self.edges.searchsorted(omega, "right") - 1).clip(max=self.cells.size - 1)
        lower, upper = self.edges[cell], self.edges[cell + 1]
        return upper - omega, self.cells[cell] / (upper - lower)

    def times(self, weights: Floats | float) -> "Power":
        return Power(self.edges, self.variance * weights, self.line_omega)

    def __add__(self, other: "Power") -> "Power":
        omega, place = np.unique(np.r_[self.line_omega, other.line_omega], return_inverse=True)
        lines = np.bincount(place, np.r_[self.lines, other.lines], omega.size)
        broad = self.variance[~self.is_line] + other.variance[~other.is_line]
        return Power(self.edges, np.r_[broad, lines], omega)
