"""The overlap of the noise on one axis with a frame's filter function, at the noise's true power.

Each result is found for the unit spectrum, and is remembered for the other points of a sweep. Only
small results are. Whatever is large is made when it is first needed, and goes with the point.
"""

from collections.abc import Callable
from functools import cached_property
from typing import TypeVar

import numpy as np

from qddsim.base.arrays import Floats
from qddsim.base.remembering import remembered
from qddsim.control.pulse_train import PulseTrain
from qddsim.model import magnus
from qddsim.model.axis_noise import AxisNoise
from qddsim.model.condensed_pulses import CondensedFrame
from qddsim.model.gaussian_misses import MissTerms
from qddsim.model.overlap import FastBands, as_matrix
from qddsim.model.schedule_draws import Batch
from qddsim.model.stepped_frame import Frame
from qddsim.model.toggling_frame import SwitchingFunction, TogglingFrame

_MANY_SCHEDULES = 1000
"""A round guess at the schedules in an average. It decides whether a table is worth making."""

_T = TypeVar("_T")


class AxisOverlap:
    """Covariances are in rad², and costs in rough nanoseconds per schedule."""

    def __init__(self, noise: AxisNoise, train: PulseTrain, frame: Frame, pilot: Batch) -> None:
        self._noise, self._train, self._frame, self._pilot = noise, train, frame, pilot
        self._key = AxisOverlap, noise.token, noise.axis, frame.pieces, frame.rows

    def _once(self, name: str, batch: Batch, compute: Callable[[], _T]) -> _T:
        return remembered((self._key, name, batch.key), compute)

    def _switching(self, batch: Batch) -> SwitchingFunction:
        return batch.switching(self._frame, self._noise.axis, weighted=True)

    @cached_property
    def _bands(self) -> FastBands:
        noise = self._noise
        return FastBands(noise.spectrum, self._switching(self._pilot), self._train, noise.axis)

    @cached_property
    def _bands_for_many(self) -> FastBands:
        return self._bands.prepared_for(_MANY_SCHEDULES)

    @property
    def slow_cost(self) -> float:
        def unit() -> float:
            return self._noise.spectrum.slow_cost(self._switching(self._pilot))

        signals = 30 * len(self._noise.signals) * self._frame.rows
        return signals + self._once("slow cost", self._pilot, unit)

    @property
    def fast_cost(self) -> float:
        return self._once("cost", self._pilot, lambda: self._bands.cost)

    @property
    def cost_of_many(self) -> float:
        """`fast_cost`, once the bands are made ready for many schedules."""
        return self._once("cost of many", self._pilot, lambda: self._bands_for_many.cost)

    @property
    def rounding(self) -> float:
        """About how far rounding moves `at_pilot`."""
        return self._noise.power * self._once("rounding", self._pilot, lambda: self._bands.rounding)

    def at_pilot(self) -> Floats:
        """The covariance from all bands. If the noise has a blur, it is averaged over misses."""

        def unit() -> Floats:
            added = self._added_at_pilot
            return np.asarray(self._bands.whole_at_pilot() + added + added.T)

        return self._noise.power * self._once("whole", self._pilot, unit)

    def slow(self, batch: Batch) -> Floats:
        """The mean covariance from the slow band."""

        def unit() -> Floats:
            return self._noise.spectrum.slow_part(self._switching(batch))

        return self._noise.power * self._once("slow", batch, unit)

    def fast(self, batch: Batch) -> Floats:
        """The mean covariance from the passband and the far band."""

        def unit() -> Floats:
            added = self._within_pulses(batch)
            return np.asarray(self._bands_for_many.part(self._switching(batch)) + added + added.T)

        return self._noise.power * self._once("fast", batch, unit)

    def ordered(self, schedule: Batch) -> Floats:
        """One schedule's overlap over t₁ > t₂, up to a symmetric part."""

        def unit() -> Floats:
            path = self._switching(schedule)
            if len(path.values) == 1:
                return np.zeros((3, 3))
            if schedule is self._pilot:
                fast = self._bands.ordered_part(path) + self._added_at_pilot
            else:
                fast = self._bands_for_many.ordered_part(path) + self._within_pulses(schedule)
            return np.asarray(magnus.by_quadrature(path, *self._noise.slow) + fast)

        return self._noise.power * self._once("ordered", schedule, unit)

    def square_angle(self, schedule: Batch) -> float:
        """⟨θ²⟩ of about the farthest that the noise turns the qubit in one schedule."""

        def farthest() -> float:
            path = self._switching(schedule)
            sums = (path.values[:, :, 0] * np.diff(path.times[:, 0])).cumsum(axis=1)
            spans = sums.max(axis=1, initial=0.0) - sums.min(axis=1, initial=0.0)
            return float(np.linalg.norm(spans))

        return self._noise.square_angle(self._once("farthest", schedule, farthest))

    @cached_property
    def _added_at_pilot(self) -> Floats:
        """What the bands leave out of the overlap over t₁ > t₂."""
        added = self._within_pulses(self._pilot)
        if self._noise.blur:
            assert isinstance(self._frame, TogglingFrame)
            misses = MissTerms(self._noise.spectrum)
            added += as_matrix(misses.ordered(self._switching(self._pilot), self._frame.path.marks))
        return added

    def _within_pulses(self, batch: Batch) -> Floats:
        if not isinstance(self._frame, CondensedFrame):
            return np.zeros((3, 3))
        return self._frame.over_pulses(self._correction, batch.schedules, self._noise.axis)

    @cached_property
    def _correction(self) -> Floats:
        assert isinstance(self._frame, CondensedFrame)
        return self._frame.correction(self._noise.spectrum, self._noise.axis)
