"""|W| at one duration, from trajectories or from the model."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from qddsim.base.errors import InputError
from qddsim.base.statistics import Tally, group_means
from qddsim.coherence.durations import at_duration, outside_pulses
from qddsim.driver.blocks import LocalBlocks, add_up
from qddsim.engines.protocol import row_of_plus
from qddsim.model.prediction import predict_with_cumulants
from qddsim.study.study import Study
from qddsim.trajectories.simulation import Simulation


@dataclass(frozen=True)
class Sample:
    """|W| at the duration `time`, with its standard error."""

    time: float
    value: float
    error: float = 0.0
    trajectories: int = 0
    warnings: tuple[str, ...] = ()
    is_exact: bool = False
    """Whether it is the exact engine's. `trajectories` then counts its random schedules."""


Measure = Callable[[float, int | None], Sample]
"""Takes a duration, and a count of trajectories or None for a plain point of the curve.

It raises `InputError` for an impossible duration.
"""
_STEPS_PER_POINT, _FEWEST = 10**7, 250
"""A plain point gets fewer trajectories if they would take more steps than this in all, but keeps
enough for |W| to 0.04. The round figure bounds the wait for a qubit that never decays.
"""


def modulus(tally: Tally) -> tuple[float, float]:
    """|W| and its standard error, from a tally of Re W, Im W and their sum.

    The mean Ŵ of a sample has ⟨|Ŵ|²⟩ = |W|² + var Re Ŵ + var Im Ŵ, so its plain modulus is too
    high, most of all in the tail of a curve. Those variances are subtracted. The standard error is
    that of Ŵ along its own direction.
    """
    (real, imaginary, _), (xx, yy, of_sum) = tally.mean, tally.standard_error**2
    angle = math.atan2(imaginary, real)
    cos, sin = math.cos(angle), math.sin(angle)
    along = cos**2 * xx + sin**2 * yy + cos * sin * (of_sum - xx - yy)
    square = real**2 + imaginary**2 - xx - yy
    return math.sqrt(min(max(square, 0.0), 1.0)), math.sqrt(max(along, 0.0))


class Trajectories:
    """A `Measure` whose every call has a seed of its own, so that its errors are independent.

    `curve` picks the seeds, and a plain point gets `count` trajectories.
    """

    def __init__(self, study: Study, curve: int, count: int, cores: int) -> None:
        self._study, self._count, self._cores = study, count, cores
        self._seeds = np.random.SeedSequence(study.run.seed, spawn_key=(curve,))

    def __call__(self, time: float, count: int | None) -> Sample:
        time = outside_pulses(self._study, time)
        seed = int(self._seeds.spawn(1)[0].generate_state(1, np.uint64)[0])
        run = self._study.run.model_copy(
            update={"seed": seed, "trajectories": count or self._count}
        )
        study = at_duration(self._study, time).model_copy(update={"run": run})
        simulation = Simulation(study, self._cores)
        affordable = max(_FEWEST, _STEPS_PER_POINT // simulation.ensemble.grid.knot_count)
        count = count or min(self._count, affordable)

        def tally(number: int, size: int) -> Tally:
            block, outcomes = simulation.trajectories(number, size)
            real, imaginary = 1 - 2 * outcomes[row_of_plus(outcomes)], outcomes[1]
            means = group_means(np.array([real, imaginary, real + imaginary]), block.group)
            return Tally.of(means, block.weights).of_members(block.group)

        threads = simulation.threads if count > simulation.block_size else 1
        total = add_up(LocalBlocks(tally, simulation.block_size, threads, is_pure=True), count)
        return Sample(time, *modulus(total), count, simulation.warnings)


def model_sample(study: Study, time: float, count: int | None = None) -> Sample:
    """With its study, this is the model's `Measure`. It has no use for `count`."""
    time = outside_pulses(study, time)
    model = predict_with_cumulants(at_duration(study, time))[0]
    if model.coherence is None:
        raise InputError(model.note)
    return Sample(time, min(abs(model.coherence), 1.0), warnings=model.warnings)
