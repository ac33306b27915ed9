"""Sums over trajectories, kept in groups so that any figure made of them has a jackknife error.

This is the standard delete-a-group jackknife. With θ₍ₖ₎ the figure when group k of G is left out,
its squared standard error is (G − 1)/G · Σₖ (θ₍ₖ₎ − θ̄)², where θ̄ is the mean of the θ₍ₖ₎.
"""

import math
from dataclasses import dataclass, fields

import numpy as np
from numpy.typing import NDArray

from qddsim.base.arrays import Floats
from qddsim.base.statistics import group_means

GROUPS = 256
"""This many groups give a standard error to about 4%, which is 1/√(2 · 255), in fixed memory."""


@dataclass(frozen=True)
class SampleMoments:
    """Means over trajectories. Entry 0 of each is over all, and each later one omits one group.

    f is the infidelity and φ the phase. q is the infidelity at lowest order in the error vector a,
    which for |+⟩ is (a_y² + a_z²)/4. A digit is a power, so `f2` is ⟨f²⟩, and `fq` is ⟨f q⟩. Each
    quantity is measured from a centre near its mean, which keeps the digits of its powers.
    """

    count: Floats
    f: Floats
    f2: Floats
    q: Floats
    q2: Floats
    fq: Floats
    phase: Floats
    phase2: Floats
    phase3: Floats
    phase4: Floats
    dephased: Floats
    """⟨sin²(φ/2)⟩, the infidelity under pure dephasing. Here φ is measured from zero."""

    @property
    def variance(self) -> Floats:
        """The variance of the phase, in rad²."""
        return np.asarray(np.maximum(self.phase2 - self.phase**2, 0.0))

    def higher_cumulants(self) -> tuple[Floats, Floats]:
        """The k-statistics k₃ and k₄: unbiased estimates of the phase's cumulants c3 and c4."""
        n, m1, m2 = self.count, self.phase, self.variance
        m3 = self.phase3 - 3 * m1 * m2 - m1**3
        m4 = self.phase4 - 4 * m1 * m3 - 6 * m1**2 * m2 - m1**4
        scale = n**2 / ((n - 1) * (n - 2))
        return scale * m3, scale * ((n + 1) * m4 - 3 * (n - 1) * m2**2) / (n - 3)


def jackknife(values: Floats) -> tuple[float, float]:
    """The value and standard error of a figure that was computed from `SampleMoments`."""
    return float(values[0]), math.sqrt((values.size - 2) * (values[1:] - values[0]).var())


class JackknifeSums:
    """Running sums by group, which the trajectories join in turn, however blocks are cut.

    Trajectories that were drawn together join one group together.
    """

    def __init__(self, state_axis: int = 0) -> None:
        self._across = [axis for axis in range(3) if axis != state_axis]
        self.count, self.largest, self._turns = 0, 0.0, 0
        self.centres = np.zeros(3)
        """The values from which f, q and φ are measured: their medians in the first block."""
        self._all = np.zeros((len(fields(SampleMoments)) + 1, GROUPS))
        """Rows: the count, the sum of the weights, and then the weighted sum for each mean."""
        self._cubes = np.zeros(4)
        """Σ w³ fᵏ, for k from 0 to 3."""
        self._orderly = np.zeros_like(self._all)

    def add(
        self,
        infidelities: Floats,
        errors: Floats,
        orderly: NDArray[np.bool_],
        weights: Floats | None,
        together: int = 1,
    ) -> None:
        """Add trajectories, of which so many at a time were drawn `together`.

        In the `orderly` ones, no pulse was dropped or reordered.
        """
        values = np.array([infidelities, (errors[self._across] ** 2).sum(axis=0) / 4, errors[2]])
        if self.count == 0:
            usual = values if weights is None else values[:, weights >= np.median(weights)]
            self.centres = np.median(usual, axis=1)
        f, q, p = values - self.centres[:, None]
        f2, p2 = f * f, p * p
        terms = (1.0, f, f2, q, q * q, f * q, p, p2, p2 * p, p2 * p2)
        rows = np.empty((len(self._all), f.size))
        for row, term in zip(rows, (1.0, *terms, np.sin(errors[2] / 2) ** 2), strict=True):
            row[:] = term
        means = group_means(f, together)
        cubes = np.full(means.size, float(together) ** 3) if weights is None else weights**3
        self._cubes += [cubes.sum(), cubes @ means, cubes @ means**2, cubes @ (means**2 * means)]
        if weights is not None:
            rows[1:] *= weights
            infidelities = infidelities * weights
        self._all += self._dealt(rows, together)
        rows[:, ~orderly] = 0.0
        self._orderly += self._dealt(rows, together)
        self.count, self._turns = self.count + f.size, self._turns + means.size
        self.largest = max(self.largest, float(infidelities.max()))

    def _dealt(self, rows: Floats, together: int) -> Floats:
        """What each group gains from these trajectories."""
        first, turns = self._turns % GROUPS, rows.shape[1] // together
        padded = np.zeros((len(rows), -(-(first + turns) // GROUPS) * GROUPS))
        padded[:, first : first + turns] = rows.reshape(len(rows), turns, together).sum(axis=2)
        return np.asarray(padded.reshape(len(rows), -1, GROUPS).sum(axis=1))

    def third_moment_of_mean(self) -> float:
        """Of the mean infidelity, about its true value: Σ w³ (f − ⟨f⟩)³ / (Σ w)³."""
        weight, total = self._all[1:3].sum(axis=1)
        mean = total / weight
        return float(self._cubes @ [-(mean**3), 3 * mean**2, -3 * mean, 1] / weight**3)

    @property
    def orderly_count(self) -> int:
        return int(self._orderly[0].sum())

    def means(self, *, only_orderly: bool = False) -> SampleMoments:
        sums = self._orderly if only_orderly else self._all
        total = sums.sum(axis=1, keepdims=True)
        kept = np.c_[total, total - sums[:, : self.count]]
        return SampleMoments(kept[0], *(kept[2:] / kept[1]))
