"""One point's trajectories and its model, side by side."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from qddsim.base.arrays import Floats
from qddsim.driver.blocks import LocalBlocks, add_up
from qddsim.engines.selection import engine_kind
from qddsim.model.cumulants import Cumulants
from qddsim.model.prediction import Prediction, predict_with_cumulants
from qddsim.study.study import Study
from qddsim.trajectories.simulation import Simulation, Summary
from qddsim.validation.error_vectors import error_vectors
from qddsim.validation.jackknife import JackknifeSums, SampleMoments
from qddsim.validation.verdict import Evidence

_ROUNDING = 1e-20
"""Infidelities that differ by less than this are equal. It is the square of a phase error of 10⁻¹⁰
rad, a round figure well above the rounding of doubles.
"""
_ROUNDING_PER_PULSE = 1e-15
"""Added per pulse where the engine finds the infidelity as 1 − fidelity. It is a few units in the
last place of 1.
"""


def rounding_of(study: Study) -> float:
    """Infidelities of this study that differ by no more than this are equal."""
    subtracts = any(study.lindblad.rates) or engine_kind(study).subtracts_fidelity
    return _ROUNDING + subtracts * _ROUNDING_PER_PULSE * (study.sequence.targets()[0].size + 1)


@dataclass(frozen=True)
class Comparison:
    """The simulated trajectories of one point, and the model's prediction for it."""

    study: Study
    summary: Summary
    warnings: tuple[str, ...]
    sums: JackknifeSums
    prediction: Prediction
    cumulants: Cumulants | None

    def shortfall(self, means: SampleMoments) -> Floats:
        """By how much the sample's lowest-order infidelity falls short of the model's.

        For |+⟩ that infidelity is ⟨a_y² + a_z²⟩/4, where a is the error vector. It depends only on
        the mean and spectrum of the noise, so the model has it right even for non-Gaussian noise.
        """
        assert self.cumulants is not None
        squares = self.cumulants.covariance.diagonal() + self.cumulants.mean**2
        return (
            float(
                np.delete(squares, self.study.qubit.state_axis[0]).sum() / 4 - self.sums.centres[1]
            )
            - means.q
        )

    @property
    def model_error(self) -> float:
        """A bound on the standard error of the model's infidelity, from sampling schedules."""
        assert self.cumulants is not None
        return self.cumulants.error * (self.prediction.infidelity or 0.0)

    def evidence(self) -> Evidence:
        """The statistics of the sample on which the verdict rests."""
        assert self.cumulants is not None
        tally, means, study = self.summary.tally, self.sums.means(), self.study
        sampling = float(tally.standard_error[0])
        error = math.hypot(sampling, self.model_error)
        rounding = rounding_of(study)
        return Evidence(
            count=tally.count,
            mean=float(tally.mean[0]),
            error=error,
            model_error=self.model_error,
            skewness=self.sums.third_moment_of_mean() / error**3 if error**3 > 0 else 0.0,
            largest=self.sums.largest,
            missing=float(self.shortfall(means)[0]),
            certain=sampling <= rounding and self.cumulants.is_certain,
            rounding=rounding,
        )


@dataclass(frozen=True)
class _BlockSample(Summary):
    """A block's summary, with what the diagnosis needs of each of its trajectories."""

    infidelities: Floats
    errors: Floats
    orderly: np.ndarray
    weights: Floats | None
    group: int


def compare(study: Study, cores: int, advance: Callable[[int], None]) -> Comparison:
    """Simulate the same trajectories as `run`, and evaluate the model. Call it in `serial_blas`."""
    simulation, sums = Simulation(study, cores), JackknifeSums(study.qubit.state_axis[0])

    def sample(number: int, count: int) -> _BlockSample:
        block, outcomes = simulation.trajectories(number, count)
        dropped, _, reordered = block.schedules.mistimed[:, :count]
        part, errors = (
            simulation.summary_of(block, outcomes),
            error_vectors(simulation.ensemble, block),
        )
        return _BlockSample(
            part.tally,
            part.mistimed,
            outcomes[0],
            errors,
            dropped + reordered == 0,
            block.weights,
            block.group,
            largest=part.largest,
        )

    def watch(_: Summary, part: _BlockSample) -> None:
        sums.add(part.infidelities, part.errors, part.orderly, part.weights, part.group)
        advance(part.tally.count)

    blocks = LocalBlocks(sample, simulation.block_size, simulation.threads)
    summary = add_up(blocks, study.run.trajectories, watch=watch)
    prediction, cumulants = predict_with_cumulants(study)
    doubts = simulation.method.doubts(summary.tally, summary.largest, prediction.infidelity)
    return Comparison(study, summary, (*simulation.warnings, *doubts), sums, prediction, cumulants)
