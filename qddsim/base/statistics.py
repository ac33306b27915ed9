"""Running means and standard errors that merge, and keep their digits near fidelity 1."""

import math
from dataclasses import dataclass, replace

import numpy as np

from qddsim.base.arrays import Floats

ALLOWED_BIAS = 1e-3
"""The share of C² by which the numerical methods may bias it, unless a warning says more."""


@dataclass(frozen=True)
class WeightSums:
    """What a tally of weighted samples has to keep besides, so that it can be merged."""

    total: float
    """Σ w."""
    squares: float
    """Σ w²."""
    deviations: Floats
    """Σ w² (x − mean)."""


@dataclass(frozen=True)
class Tally:
    """The count, mean and scatter of some samples. Adding two gives the tally of all their samples.

    With δ the difference of the means, the squared deviations merge as M = M₁ + M₂ + δ² n₁n₂/n.
    This follows from expanding each sum about the common mean, and it subtracts no large numbers.

    Samples x with weights w have the mean Σ w x / Σ w. Linearising that ratio gives its variance as
    Σ w² (x − mean)² / (Σ w)². Its bias falls as 1/n, and so stays far below its standard error.
    """

    count: int
    mean: Floats
    squares: Floats
    """The sum of squared deviations from the mean, each times its squared weight."""
    weights: WeightSums | None = None
    """None if every weight is 1."""

    @classmethod
    def of(cls, samples: Floats, weights: Floats | None = None) -> "Tally":
        """The tally of samples that run along the last axis."""
        # Measured from a typical sample, equal samples have a spread of exactly zero.
        origin = samples[..., 0 if weights is None else int(weights.argmax())]
        deviations, sums = samples - origin[..., None], None
        shift = deviations.mean(-1) if weights is None else np.average(deviations, -1, weights)
        deviations -= np.asarray(shift)[..., None]
        if weights is not None:
            deviations *= weights
            sums = WeightSums(float(weights.sum()), float(weights @ weights), deviations @ weights)
        squares = np.einsum("...i,...i->...", deviations, deviations)
        return cls(samples.shape[-1], origin + shift, squares, sums)

    def of_members(self, group: int) -> "Tally":
        """The tally of single samples, if this one is of the `group_means` of `group` each.

        Its squares are those that independent samples would need for the same standard error. It
        then merges with any other, since the variance of a sum is the sum of the variances.
        """
        if group == 1:
            return self
        count = self.count * group
        return Tally(count, self.mean, self.squares * (group * (count - 1) / (self.count - 1)))

    def __add__(self, other: "Tally") -> "Tally":
        count, gap = self.count + other.count, other.mean - self.mean
        if self.weights is None and other.weights is None:
            squares = self.squares + other.squares + gap**2 * (self.count * other.count / count)
            return Tally(count, self.mean + gap * (other.count / count), squares)
        weight = self.weight + other.weight
        shifts = gap * (other.weight / weight), -gap * (self.weight / weight)
        (ours, our), (theirs, their) = self._about(shifts[0]), other._about(shifts[1])
        sums = WeightSums(weight, our.squares + their.squares, our.deviations + their.deviations)
        # The heavier mean moves least, and so keeps its digits.
        mean = self.mean + shifts[0] if self.weight >= other.weight else other.mean + shifts[1]
        return Tally(count, mean, np.maximum(ours + theirs, 0.0), sums)

    def _about(self, shift: Floats) -> tuple[Floats, WeightSums]:
        """`squares` and `weights`, with the deviations measured from mean + `shift`."""
        sums = self.weights or WeightSums(self.count, self.count, np.zeros_like(self.mean))
        squares = self.squares - 2 * shift * sums.deviations + shift**2 * sums.squares
        return squares, replace(sums, deviations=sums.deviations - shift * sums.squares)

    @property
    def weight(self) -> float:
        """The sum of the weights."""
        return self.count if self.weights is None else self.weights.total

    @property
    def standard_error(self) -> Floats:
        variance = self.squares / (self.count * (self.count - 1.0))
        return np.sqrt(variance) * (self.count / self.weight)


def group_means(samples: Floats, group: int) -> Floats:
    """The means of each `group` consecutive samples along the last axis."""
    if group == 1:
        return samples
    return np.asarray(np.add.reduce(samples.reshape(*samples.shape[:-1], -1, group), -1) / group)


def joint_weights(*factors: Floats | None) -> Floats | None:
    """The product of independent weights, where None stands for weights that are all 1."""
    given = [factor for factor in factors if factor is not None]
    return math.prod(given[1:], start=given[0]) if given else None
