"""A spectrum as Legendre series on panels, and quadrature rules with it as their weight.

A panel is an interval of ω. The panels start as octaves, and are bisected until the series through
S/ω² at the Gauss–Legendre nodes also matches it between them.
"""

import math
from collections.abc import Sequence

import numpy as np
from numpy.polynomial import legendre

from qddsim.base.arrays import Floats
from qddsim.base.errors import InputError
from qddsim.specs.noise import Noise, corners, density, span

ORDER = 12
"""The nodes and Legendre terms per panel. With 12, one panel fits an octave of 1/f² noise to about
`_ACCURACY`, and flatter power laws better.
"""
_ACCURACY = 1e-6
"""The error allowed to a panel's series, as a share of its integral. It is a round figure that
leaves a factor of 1,000 for cancellation before the 0.1% aimed at is reached.
"""
_MOST_PANELS = 500_000
"""A round figure that bounds the memory, and ends the bisection of a spectrum that is all jumps."""
POINTS, WEIGHTS = legendre.leggauss(ORDER)
TO_SERIES = legendre.legvander(POINTS, ORDER - 1) * WEIGHTS[:, None] * (np.arange(ORDER) + 0.5)


def _checks(count: int) -> tuple[Floats, Floats]:
    """The nodes and then `count` even points, and the matrix from the nodes to the series there."""
    points = np.append(POINTS, np.linspace(-1 + 1e-9, 1 - 1e-9, count))
    return points, TO_SERIES @ legendre.legvander(points, ORDER - 1).T


_DENSE, _SPARSE = _checks(400), _checks(9)
"""The points at which panels wider and narrower than 1% are checked. With either, the spectrum is
sampled at least every 0.25% in frequency, as it is for the trajectories.
"""


class SpectrumPanels:
    """The summed spectrum of `sources`, smooth between any two neighbouring `edges`."""

    def __init__(self, sources: Sequence[Noise], duration: float) -> None:
        self._sources = sources
        low, high = span(sources, duration)
        count = math.ceil(math.log2(high / low))
        octaves = np.append(low * (high / low) ** (np.arange(count) / count), high)
        self.edges = self._refine(np.union1d(octaves, corners(sources)), octaves)
        bottom, above, below, top = self.density(np.array([low, 2 * low, high / 2, high]))
        self.lines = [line for source in sources for line in source.lines() if line[1] > 0]
        if bottom > 0:
            self.lines.append((0.0, bottom * low / math.pi / math.log2(2 * above / bottom)))
        self.beyond = top / high / math.pi / math.log2(2 * below / top) if top * below > 0 else 0.0
        """∫ S/ω² dω/π above the last edge."""

    def density(self, omega: Floats) -> Floats:
        total = np.zeros(omega.shape)
        for source in self._sources:
            total += density(source, omega)
        return total

    def _refine(self, edges: Floats, octaves: Floats) -> Floats:
        lower, upper, done = edges[:-1], edges[1:], [edges]
        masses = np.zeros(octaves.size + 1)
        while lower.size:
            error, mass = np.empty(lower.size), np.empty(lower.size)
            wide = upper > 1.01 * lower
            for chosen, checks in ((wide, _DENSE), (~wide, _SPARSE)):
                if chosen.any():
                    error[chosen], mass[chosen] = self._fit(lower[chosen], upper[chosen], *checks)
            octave = octaves.searchsorted(lower, "right")
            masses = np.maximum(masses, np.bincount(octave, mass, masses.size))
            rough = error > _ACCURACY * np.maximum(mass, 1e-3 * masses[octave])
            rough &= upper - lower > 1e-13 * upper
            middle = (lower + upper)[rough] / 2
            lower, upper = np.append(lower[rough], middle), np.append(middle, upper[rough])
            done.append(middle)
            if sum(map(len, done)) > _MOST_PANELS:
                raise InputError(f"the spectrum is too rough for {_MOST_PANELS:,} panels")
        return np.unique(np.concatenate(done))

    def _fit(
        self, lower: Floats, upper: Floats, points: Floats, predict: Floats
    ) -> tuple[Floats, Floats]:
        """For each panel, the largest error of its series of S/ω², and the integral of that."""
        half = (upper - lower) / 2
        omega = half[:, None] * points
        omega += (upper + lower)[:, None] / 2
        values = self.density(omega)
        values /= np.square(omega, out=omega)
        errors = values[:, :ORDER] @ predict
        errors -= values
        return half * np.abs(errors, out=errors).max(axis=1), half * (values[:, :ORDER] @ WEIGHTS)

    def between(self, low: float, high: float) -> Floats:
        """The edges from `low` to `high`, both included."""
        first, last = self.edges.searchsorted([low, high])
        return np.union1d(self.edges[first:last], [max(low, self.edges[0]), high])

    def nodes(self, lower: Floats, upper: Floats) -> tuple[Floats, Floats]:
        """Gauss-Legendre frequencies and positive weights for ∫ S(ω) f(ω) dω/π over intervals."""
        if lower.size == 0:
            return lower, lower
        half = (upper - lower)[:, None] / 2
        omega = lower[:, None] + half * (1 + POINTS)
        weights = self.density(omega) * half * (WEIGHTS / math.pi)
        return omega[weights > 0], weights[weights > 0]

    def even_rule(self, low: float, high: float, nodes: int) -> tuple[Floats, Floats]:
        """At most `nodes` frequencies and weights for ∫ S(ω) f(ω) dω/π, where f is smooth in ω²."""
        edges = self.between(low, high)
        omega, weights = self.nodes(edges[:-1], edges[1:])
        if omega.size <= nodes:
            return omega, weights
        points, weights = _gauss_rule((omega / high) ** 2, weights, nodes)
        return high * np.sqrt(np.abs(points)), weights

    def rule_over_bands(self, bands: Floats, most: int) -> tuple[Floats, Floats]:
        """Frequencies and weights for ∫ S(ω) f(ω) dω/π, where f is smooth within each band.

        `bands` are their edges. One whose panels have over `most` nodes gets `ORDER` of its own.
        """
        edges = np.union1d(self.between(bands[0], bands[-1]), bands)
        omega, weights = self.nodes(edges[:-1], edges[1:])
        firsts = omega.searchsorted(bands[:-1])
        counts = np.diff(firsts, append=omega.size)
        is_kept = np.repeat(counts <= most, counts)
        found = [(omega[is_kept], weights[is_kept])]
        # Bands of about the same size are padded with nodes of no weight, and are done together.
        sizes = np.where(counts > most, np.frexp(counts)[1], 0)
        for size in set(sizes.tolist()) - {0}:
            chosen = np.flatnonzero(sizes == size)[:, None]
            places, last = np.arange(counts[chosen].max()), counts[chosen] - 1
            index = firsts[chosen] + np.minimum(places, last)
            half = (bands[chosen + 1] - bands[chosen]) / 2
            points, masses = _gauss_rule(
                (omega[index] - bands[chosen]) / half - 1, weights[index] * (places <= last), ORDER
            )
            found.append(((bands[chosen] + half * (1 + points)).ravel(), masses.ravel()))
        return joined(found)


def joined(rules: Sequence[tuple[Floats, Floats]]) -> tuple[Floats, Floats]:
    """The frequencies and the weights of several rules, as one."""
    omega, weights = zip(*rules, strict=True)
    return np.concatenate(omega), np.concatenate(weights)


def _gauss_rule(points: Floats, weights: Floats, nodes: int) -> tuple[Floats, Floats]:
    """The Gauss rule of each discrete measure along the last axis (the Golub–Welsch method).

    A QR factorisation of the powers gives the measure's orthogonal polynomials, and so its Jacobi
    matrix. The eigenvalues of that are the nodes, and the squared first components of its
    eigenvectors give the weights. The powers are nearly dependent, but each is kept to rounding,
    which is all that the rule needs of them.
    """
    powers = np.empty((nodes, *points.shape))
    powers[0] = np.sqrt(weights)
    for order in range(1, nodes):
        np.multiply(powers[order - 1], points, out=powers[order])
    basis = np.linalg.qr(np.moveaxis(powers, 0, -1))[0]
    values, vectors = np.linalg.eigh(basis.mT @ (points[..., None] * basis))
    return values, weights.sum(axis=-1, keepdims=True) * vectors[..., 0, :] ** 2
