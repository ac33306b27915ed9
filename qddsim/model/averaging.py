"""The average over schedules, by multilevel Monte Carlo.

The average is a sum of terms that are sampled independently. The cheap terms carry most of the
scatter, and the costly ones are small corrections. Let term l have the standard deviation sₗ and
the cost cₗ per schedule. Minimising the work Σ nₗcₗ at a fixed variance ε² = Σ sₗ²/nₗ, with a
Lagrange multiplier, gives

    nₗ = (sₗ/√cₗ) · Σₖ sₖ√cₖ / ε².

Work is counted in estimated nanoseconds. It is never timed, so the digits do not depend on the
speed of the machine.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cache, partial

import numpy as np

from qddsim.base.arrays import Floats
from qddsim.base.remembering import remembered
from qddsim.control.schedules import Schedules
from qddsim.model.control_variate import DistantCovariance
from qddsim.model.moments import SIZE, Moments, sensitivities
from qddsim.model.schedule_draws import SMALLEST_BALANCED, Batch, ScheduleBatches

FEWEST_BATCHES = 8
"""The scatter of this many batches gives a standard error to about 27%, which is 1/√(2 · 7)."""
_MOST_BATCHES_OF_A_SIZE = 32
"""A term that needs more batches starts again with larger ones, which have less overhead."""
_LARGEST_BATCH = 8192
_MISSES_AT_ONCE = 2**19
_TIMES_AT_ONCE = 2**16
"""This and the two limits above are round figures that bound the size of the arrays."""
_WORK_PER_BATCH = 1e5
"""The nanoseconds that a first batch should take: a round figure above Python's overhead."""
_PRECISION = 1.2e-3
"""The relative standard error that is aimed at, about the 0.1% bias allowed to the trajectories.

Up to twice as much is accepted where this would take more work than `_CHEAP_WORK`.
"""
_CHEAP_WORK = 5e7
"""50 ms, a round figure. The model runs at every point of every run, and should not hold it up."""


@dataclass
class SampledTerm:
    """One term of the average, with the batches drawn for it so far.

    `measure` gives the flat `Moments`, averaged over some schedules. Each schedule takes `cost`
    nanoseconds, and has `rows` times in its switching function.
    """

    measure: Callable[[Batch], Floats]
    cost: float
    rows: int
    count: int = 0
    """The number of schedules per batch."""
    control_variate: DistantCovariance | None = None
    """A function of a batch's misses that has a mean of zero, and may correlate with c2."""
    _values: list[Floats] = field(default_factory=list)
    _controls: list[float] = field(default_factory=list)
    _mean_weights: list[float] = field(default_factory=list)

    def __post_init__(self) -> None:
        self.count = self.count or int(np.clip(_WORK_PER_BATCH / self.cost, 1, 64))

    @property
    def drawn(self) -> int:
        return self.count * len(self._values)

    def grow(self, batches: ScheduleBatches, stream: int, wanted: float) -> int:
        """Draw until there are `wanted` schedules, and return how many were drawn.

        If larger batches serve better, it starts again with the fewest batches of those.
        """
        fitting = _MISSES_AT_ONCE // max(1, batches.schedule_sampler.targets.size)
        largest = int(np.clip(fitting, SMALLEST_BALANCED * batches.is_orderly, _LARGEST_BATCH))
        if wanted > _MOST_BATCHES_OF_A_SIZE * self.count and 4 * self.count <= largest:
            # Balanced batches may need far fewer, so they are tried before any larger.
            first_balanced = batches.is_orderly and self.count < SMALLEST_BALANCED
            self.count = min(int(wanted / 16), SMALLEST_BALANCED if first_balanced else largest)
            self._values, self._controls, self._mean_weights = [], [], []
            wanted = 0
        before = self.drawn
        while len(self._values) < FEWEST_BATCHES or self.drawn < wanted:
            self._add(batches, stream * 2**24 + len(self._values))
        return self.drawn - before

    def _add(self, batches: ScheduleBatches, number: int) -> None:
        drawn = cache(partial(batches.draw_misses, number, self.count, steered=True))

        def arranged(part: slice) -> Schedules:
            durations, misses, weights = drawn()
            own = None if weights is None else weights[part]
            return batches.schedule_sampler.arrange(durations[part], misses[:, part], own)

        def mean_weight() -> float | None:
            return None if (weights := drawn()[2]) is None else float(weights.mean())

        width, total = max(16, _TIMES_AT_ONCE // self.rows), np.zeros(SIZE)
        for start in range(0, self.count, width):
            stop = min(start + width, self.count)
            part = partial(arranged, slice(start, stop))
            total += self.measure(batches.batch((number, self.count, start, stop), part)) * (
                stop - start
            )
        self._values.append(total / self.count)
        key = batches.token, number, self.count
        weight = remembered((key, "mean weight"), mean_weight)
        variate = self.control_variate if weight is None else None
        self._controls.append(variate(key, lambda: drawn()[1]) if variate else 0.0)
        if weight is not None:
            self._mean_weights.append(weight)

    def values(self) -> Floats:
        """Each batch's moments as a row, less the control variate if that lowers the variance."""
        values = np.array(self._values)
        if self._mean_weights:
            # The mean is the ratio Σ w m / Σ w. Its linearisation has that mean, and its scatter.
            weights = np.array(self._mean_weights)[:, None]
            mean = values.sum(axis=0) / weights.sum()
            values = mean + (values - weights * mean) / weights.mean()
        phase = Moments.of(values).second[:, 2, 2]
        if np.var(phase - self._controls) < np.var(phase):
            phase -= self._controls
        return values


def average(
    terms: list[SampledTerm], batches: ScheduleBatches, reference: Floats, budget: float
) -> tuple[Floats, float]:
    """The sum of the terms' means, and the largest relative standard error of its main figures.

    Those figures are listed in `sensitivities`. The goal is eased to fit `budget` nanoseconds.
    """
    costs, wanted, spent = np.array([term.cost for term in terms]), np.zeros(len(terms)), 0.0
    while True:
        for stream, term in enumerate(terms):
            spent += term.cost * term.grow(batches, stream, wanted[stream])
        values = [term.values() for term in terms]
        total = np.sum([rows.mean(axis=0) for rows in values], axis=0)
        slopes, drawn = sensitivities(total, reference), np.array([term.drawn for term in terms])
        errors = np.array([(rows @ slopes.T).var(axis=0, ddof=1) / len(rows) for rows in values])
        variances = errors[:, errors.sum(axis=0).argmax()]
        error = math.sqrt(variances.sum())
        # The least work gives each term schedules in proportion to its scatter over √cost.
        scatter = np.sqrt(variances * drawn)
        difficulty = float(scatter @ np.sqrt(costs))
        goal = difficulty / math.sqrt(_CHEAP_WORK)
        goal = min(max(goal, _PRECISION), 2 * _PRECISION)
        goal = max(goal, difficulty / math.sqrt(budget))
        if error <= 1.02 * goal or spent > 1.5 * budget or not math.isfinite(error):
            return total, error
        wanted = scatter / np.sqrt(costs) * difficulty / goal**2
        # The scatter of a few batches is rough, so a long way is not gone in one step.
        wanted = np.minimum(wanted, np.maximum(2 * drawn, wanted / 2))
