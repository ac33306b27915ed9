"""How much the steps miss of two noises that do not commute, and that are faster than the steps.

With θ = ∫β dt, the second Magnus term of noise on two axes is the rotation ½ ∫ θ × θ̇ dt. It grows
with time wherever the two have power at the same frequency, however high that is. A finer step that
still does not resolve that frequency shows no change, so this has to be judged from the spectra.

Over a time T, two independent spectra give that rotation the variance T ∫ S₁ S₂ dω/(π ω²). Two
lines of variance V₁ and V₂ give it at most the size T √(V₁V₂)/ω, which falls if they beat.
"""

import itertools
import math
from collections.abc import Sequence
from functools import partial

import numpy as np

from qddsim.base.arrays import Floats
from qddsim.base.remembering import remembered
from qddsim.specs.noise import Noise, density
from qddsim.synthesis.scaled_cells import Shape, powers_of

RADIANS_PER_STEP = 1.0
"""Steps resolve an ω that advances by no more than this in one of them. They then catch over 80%
of its second-order effect, so that finer steps reveal the rest.
"""
TOLERATED = 0.01
"""The share of the infidelity that this estimate may reach. It is a bound that ignores what the
pulses cancel, so a smaller share would add steps to studies that do not need them.
"""


class Tail:
    """The sum of those `amounts` whose `omega` is too fast for a step."""

    def __init__(self, omega: Floats, amounts: Floats) -> None:
        order = omega.argsort(kind="stable")
        self._omega, self._sums = omega[order], np.r_[amounts[order][::-1].cumsum()[::-1], 0.0]

    def __call__(self, step: float) -> float:
        return float(self._sums[self._omega.searchsorted(RADIANS_PER_STEP / step, "right")])


class UnresolvedNoise:
    """The second-order effect of the sources `first` with the sources `second`.

    `gaps` is the number of intervals between pulses, which can rectify a slow beat. A pair of lines
    that both lie at or above `averaged` rad/s is counted elsewhere, and is left out. `idle` is the
    study's longest idle time, if the `duration` is only a part of it.
    """

    def __init__(
        self,
        first: Sequence[Noise],
        second: Sequence[Noise],
        duration: float,
        gaps: int,
        averaged: float = math.inf,
        idle: float | None = None,
    ) -> None:
        self._pairs = []
        powers = (powers_of(sources, idle or duration) for sources in (first, second))
        for (one, power), (other, other_power) in itertools.product(*powers):
            given = one, other, duration, gaps, averaged
            tails = remembered((_tails, one.key, other.key, *given[2:]), partial(_tails, *given))
            self._pairs.append((*tails, power * other_power))

    def infidelity(self, step: float, found: float) -> float:
        """About the most that steps of this length miss, beside the infidelity `found` by them."""
        angle = sum(angles(step) * math.sqrt(power) for angles, _, power in self._pairs)
        variance = sum(variances(step) * power for _, variances, power in self._pairs)
        return infidelity_of(angle, variance, found)


def _tails(
    one: Shape, other: Shape, duration: float, gaps: int, averaged: float
) -> tuple[Tail, Tail]:
    """The steady rotation and the variance of the random one, for two spectra of unit size."""
    first, second = one.sources, other.sources
    # Their product needs the edges of both.
    cells = one.cells(duration)
    edges = np.union1d(cells.edges, other.cells(duration).edges)
    nodes = cells.nodes(edges)
    widths = np.diff(edges)[:, None] / nodes.shape[1]
    both = _density(first, nodes) * _density(second, nodes)
    omega, variances = [nodes.ravel()], [(duration * both * widths / math.pi / nodes**2).ravel()]
    (at, power), (other_at, other_power) = _lines(first), _lines(second)
    for where, lines, broad in ((at, power, second), (other_at, other_power, first)):
        omega.append(where)
        variances.append(duration * lines * _density(broad, where) / where**2)
    line_omega = np.minimum.outer(at, other_at)
    beats = np.abs(np.subtract.outer(at, other_at)) * duration / (2 * gaps)
    sizes = duration * np.sqrt(np.outer(power, other_power)) / np.maximum.outer(at, other_at)
    angles = sizes / np.maximum(beats, 1.0) * (line_omega < averaged)
    steady = Tail(line_omega.ravel(), angles.ravel())
    return steady, Tail(np.concatenate(omega), np.concatenate(variances))


def infidelity_of(angle: float, variance: float, found: float) -> float:
    """About the most that a steady and a random rotation add to the infidelity `found`."""
    # A steady rotation may add to an error that is there already, and not only in quadrature.
    return min(1.0, (variance + angle**2) / 4 + angle * math.sqrt(found))


def _density(sources: Sequence[Noise], omega: Floats) -> Floats:
    return sum((density(source, omega) for source in sources), np.zeros(omega.shape))


def _lines(sources: Sequence[Noise]) -> Floats:
    """A row of ω and a row of variances, for the lines above 0."""
    lines = [line for source in sources for line in source.lines() if line[0] > 0]
    return np.array(lines, dtype=float).reshape(-1, 2).T
