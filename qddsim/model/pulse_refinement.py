"""A study's moments for given schedules, with its pulses cut into more or fewer pieces."""

import math
from collections.abc import Callable, Hashable
from functools import cached_property, partial
from typing import Self

import numpy as np

from qddsim.base.arrays import Floats
from qddsim.base.errors import InputError
from qddsim.base.remembering import remembered
from qddsim.control.losses import has_losses, loss_shares
from qddsim.control.pulse_train import PulseTrain
from qddsim.control.schedules import Schedules
from qddsim.model import magnus
from qddsim.model.axis_noise import AxisNoise
from qddsim.model.axis_overlap import AxisOverlap
from qddsim.model.condensed_pulses import CondensedFrame
from qddsim.model.gaussian_misses import of_steady_field
from qddsim.model.moments import SIZE, Moments
from qddsim.model.overlap import as_matrix, as_vectors
from qddsim.model.schedule_draws import Batch
from qddsim.model.stepped_frame import Frame, frame_of
from qddsim.model.toggling_frame import GENERATORS, TogglingFrame, decay_generator
from qddsim.study.study import Study

_PIECE_ACCURACY = 3e-4
"""The share by which finer pieces may still move the cumulants: about a third of the 0.1% aimed at.
"""
_LEAST_VISIBLE_SHARE = 1e-13
"""Changes below this share of the whole variance count as rounding. It is some 500 times the
precision of a double, to allow for long sums.
"""
_MOST_ROUNDING = 1e-3
"""The share of C² that rounding may take before the model refuses: all of the 0.1% aimed at."""
_MOST_PIECES = 2048
_MOST_ROWS = 600_000
"""The most times in a switching function. This and the limit on the pieces per pulse are round
figures that bound time and memory.
"""
_NODES = (4, 6, 10, 16)
"""The nodes of condensed pulses, level by level. Four are exact where D is a cubic, as it nearly is
for slow Lorentzian noise. Noise that needs more than the last swings many times within a pulse, and
gets the pieces themselves."""
_MOST_CONDENSED = 512
"""The most pieces that are condensed. A round figure, as the work grows with their square."""
_KNOTS_OF_A_SIGNAL = 2**14
"""Signals on two axes are followed through so many times. That gives their commutator to 0.2% for
up to 300 cycles, and it falls as the cycles grow."""
_FIRST_ANGLE = 0.06
"""The first pieces of a drive turn by this many radians, and so lose θ²/12 = 0.03%."""


def first_pieces(study: Study) -> int:
    """The number of pieces per pulse that loses under 10⁻⁴ of a white spectrum, or of the decay.

    Averaging y over a piece of angle θ shortens |y|² by θ²/12, during the share of the time that
    the pulses fill.
    """
    train = PulseTrain.of(study)
    if train.is_drive:
        return max(1, math.ceil(train.strongest_field * train.gaps.max() / _FIRST_ANGLE))
    duty = train.targets.size * train.pulse.width / study.sequence.shortest
    angle = train.pulse.segments().angles.sum() * np.abs(train.angles / math.pi).max(initial=1.0)
    return max(1, math.ceil(angle * math.sqrt(duty / 12e-4)))


class PulseResolution:
    """The model with each pulse cut into `pieces`. The `pilot` is one typical schedule.

    Given `nodes`, plain pulses that have more pieces are condensed into those.
    """

    def __init__(
        self, study: Study, noise: list[AxisNoise], pilot: Batch, pieces: int, nodes: int = 0
    ) -> None:
        self._study, self._noise, self._pilot = study, noise, pilot
        self.train = train = PulseTrain.of(study)
        self.is_condensed = 0 < nodes <= pieces and train.is_plain and train.has_finite_pulses
        frame: Callable[[], Frame] = partial(frame_of, train, pieces)
        if self.is_condensed:
            frame = partial(CondensedFrame, train.pulse, train.axes, pieces, nodes)
        # Any other frame may be too large to keep.
        key = frame_of, pilot.key, pieces, nodes
        self.control = remembered(key, frame) if train.is_plain else frame()
        self._overlaps = [AxisOverlap(each, train, self.control, pilot) for each in noise]
        self._with_means = [each for each in noise if each.has_mean]
        means = (each.mean_token for each in self._with_means)
        self._key = PulseResolution, self.control.pieces, self.control.rows, *means
        self.reference = np.zeros(3)
        """The origin from which the error vector is measured, so that its variance keeps its
        digits.
        """

    def in_pieces(self, pieces: int, nodes: int = 0) -> "PulseResolution":
        return PulseResolution(self._study, self._noise, self._pilot, pieces, nodes)

    def _once(self, name: Hashable, batch: Batch, compute: Callable[[Batch], Floats]) -> Floats:
        """For what depends on the control and the noise's means, and on what `name` holds."""
        return remembered((self._key, name, batch.key), lambda: compute(batch))

    @cached_property
    def slow_cost(self) -> float:
        """The rough time per schedule of the slow band and the decay, in nanoseconds."""
        decay = 25.0 * self.control.rows * any(self._study.lindblad.rates)
        return decay + sum(each.slow_cost for each in self._overlaps)

    def cost_of_many(self) -> float:
        """That of the fast bands, once they are made ready for many schedules."""
        return sum(each.cost_of_many for each in self._overlaps)

    @cached_property
    def covariance_at_pilot(self) -> Floats:
        """If the noise has a blur, this is the whole covariance, over the misses too."""
        steady = self._missed_by_means
        return sum((each.at_pilot() for each in self._overlaps), steady + steady.T)

    @cached_property
    def _missed_by_means(self) -> Floats:
        """What a blur adds to the means' overlap over t₁ > t₂."""
        if not (self._with_means and (blur := self._noise[0].blur)):
            return np.zeros((3, 3))
        assert isinstance(self.control, TogglingFrame)
        jumps = (
            each.mean * as_vectors(self._pilot.switching(self.control, each.axis).jumps[:, :, 0])
            for each in self._with_means
        )
        return of_steady_field(np.sum(list(jumps), axis=0), self.control.path.marks.size, blur)

    def coherent(self, batch: Batch) -> Floats:
        """C¹, by component and schedule."""
        errors = (n.coherent(batch.switching(self.control, n.axis)) for n in self._with_means)
        return sum(errors, np.zeros((3, batch.schedules.durations.size)))

    def mean_coherent(self, batch: Batch) -> Floats:
        """C¹, averaged over schedules that have no weights."""
        if not self._with_means:
            return np.zeros(3)
        return self._once("mean", batch, lambda batch: self.coherent(batch).mean(axis=1))

    def measure(self, batch: Batch, *, slow: bool, fast: bool) -> Floats:
        """The flat `Moments`, averaged over the schedules.

        `fast` includes the passband and the far band. `slow` includes the slow band, and all that
        `measure_steady` has.
        """
        flat = self.measure_steady(batch) if slow else np.zeros(SIZE)
        second = Moments.of(flat).second
        for overlap in self._overlaps:
            if slow:
                second += overlap.slow(batch)
            if fast:
                second += overlap.fast(batch)
        return flat

    def measure_steady(self, batch: Batch) -> Floats:
        """The mean `Moments` of the coherent error and of the decay."""
        flat, lindblad = np.zeros(SIZE), self._study.lindblad
        if self._with_means:
            flat += self._once(self.reference.tobytes(), batch, self._coherent_moments)
        if any(lindblad.rates):
            name = "decay", *lindblad.rates, lindblad.equilibrium
            Moments.of(flat).decay[:] = self._once(name, batch, self._decay)
        return flat

    def _coherent_moments(self, batch: Batch) -> Floats:
        flat, error = np.zeros(SIZE), self.coherent(batch) - self.reference[:, None]
        moments, weighted = Moments.of(flat), _weighted(error, batch.schedules)
        moments.first[:] = weighted.mean(axis=1)
        moments.second[:] = weighted @ error.T / error.shape[1]
        return flat

    def _decay(self, batch: Batch) -> Floats:
        pole, schedules = batch.switching(self.control, "z"), batch.schedules
        lengths = _weighted(np.diff(pole.times, axis=0), schedules) / schedules.durations.size
        flat = pole.values.reshape(len(pole.values), -1)
        square = as_matrix((flat * lengths.ravel()) @ flat.T)
        if isinstance(self.control, CondensedFrame):
            square += self.control.over_pulses(self.control.square_correction("z"), schedules, "z")
        area = _weighted(as_vectors(pole.area), schedules).mean(axis=1)
        return decay_generator(self._study.lindblad, float(lengths.sum()), square, area)

    def measure_pulse_errors(self, batch: Batch) -> Floats:
        """The mean `Moments` of angle and gate errors, which do not depend on the pieces."""
        flat, study = np.zeros(SIZE), self._study
        if study.pulse.angle_error or self.train.pulse.has_quadrature:
            flat += self._once("residual", batch, self._residual_moments)
        if has_losses(study):
            name = "losses", study.lindblad.leakage_rate
            Moments.of(flat).losses[:] = self._once(name, batch, self._losses)
        return flat

    def _losses(self, batch: Batch) -> Floats:
        shares = np.array(loss_shares(self._study, batch.schedules))
        return np.asarray(_weighted(shares, batch.schedules).mean(axis=1))

    def _residual_moments(self, batch: Batch) -> Floats:
        flat, schedules = np.zeros(SIZE), batch.schedules
        moments, residuals = Moments.of(flat), self.control.residuals(schedules)
        residuals = _weighted(residuals.T, schedules).T
        moments.residual[:] = residuals.mean(axis=0)
        if self._with_means:
            error = self.coherent(batch)
            error -= np.average(error, axis=1, weights=schedules.weights, keepdims=True)
            weighted = np.tensordot(error, residuals, 1) / schedules.durations.size
            moments.coupling[:] = (weighted @ GENERATORS).sum(axis=0)
        return flat

    def second_order(self, schedule: Batch) -> Floats:
        """The mean second Magnus term of one schedule, in radians."""
        share = magnus.kept_share(sum(each.square_angle(schedule) for each in self._overlaps))
        if share == 0:
            return np.zeros(3)
        ordered = sum((each.ordered(schedule) for each in self._overlaps), self._missed_by_means)
        if self._with_means:
            ordered = ordered + self._once("ordered", schedule, self._ordered_means)
        return share * magnus.turn_of(ordered)

    def _ordered_means(self, schedule: Batch) -> Floats:
        """The part of the second Magnus term that the means of all axes make together."""
        frame = frame_of(self.train, self.control.pieces) if self.is_condensed else self.control
        paths = [schedule.switching(frame, each.axis) for each in self._with_means]
        times = knots = paths[0].times[:, 0]
        if len({each.axis for each in self._noise}) > 1 and any(
            each.signals for each in self._with_means
        ):
            knots = np.union1d(times, np.linspace(0, times[-1], _KNOTS_OF_A_SIGNAL))
        piece = (times.searchsorted(knots[:-1], "right") - 1).clip(max=times.size - 2)
        errors = np.zeros((3, piece.size))
        for noise, path in zip(self._with_means, paths, strict=True):
            errors += as_vectors(path.values[:, piece, 0]) * np.diff(noise.mean_phase(knots))
        return magnus.of_increments(errors)

    @property
    def _rounding(self) -> float:
        return sum(each.rounding for each in self._overlaps)

    def agrees_with(self, coarser: "PulseResolution") -> bool:
        """Whether the pilot's cumulants are the same as at a coarser level."""
        duration, variance = self._study.sequence.longest, self.covariance_at_pilot.trace()
        power = sum(each.power * each.slow[1].sum() + each.mean**2 for each in self._noise)
        floor, mean = 1e-28 * power * duration**2, self.mean_coherent(self._pilot)
        moved = ((mean - coarser.mean_coherent(self._pilot)) ** 2).sum()
        change = np.abs(self.covariance_at_pilot - coarser.covariance_at_pilot)
        # |+⟩ is sensitive only to y and z, which may be a tiny part of the whole error.
        visible = self.covariance_at_pilot[1:, 1:].trace() + (mean[1:] ** 2).sum()
        unseen = floor + _LEAST_VISIBLE_SHARE * variance + self._rounding
        return bool(
            change.max() <= _PIECE_ACCURACY * variance + floor
            and change[1:, 1:].max() <= _PIECE_ACCURACY * visible + unseen
            and moved <= _PIECE_ACCURACY**2 * (variance + (mean**2).sum()) + floor + 1e-24
        )

    def fault(self, most_work: float) -> str | None:
        """Why this level would take too long, or why rounding would spoil it."""
        pulses, pieces = self.train.targets.size, self.control.pieces
        rows = pulses * (pieces + 1) if self.is_condensed else self.control.rows
        is_large = (
            pieces > (_MOST_ROWS if self.train.is_drive else _MOST_PIECES) or rows > _MOST_ROWS
        )
        if is_large or sum(each.fast_cost for each in self._overlaps) > most_work:
            if self.train.is_drive:
                return "a drive of so many cycles is beyond the model's limit of work"
            cut = f" in {pieces} pieces each" if pieces else ""
            return (
                f"{pulses} pulses{cut}, under this spectrum, are beyond the model's limit of work"
            )
        if pieces and self._rounding > _MOST_ROUNDING * abs(self.covariance_at_pilot.trace()):
            return (
                f"pulses of {self.train.pulse.width:.3g} s are too short beside the idle time "
                "for the model to keep its digits under this noise"
            )
        return None

    def checked(self, most_work: float) -> Self:
        """Raises `InputError` if the level has a `fault`."""
        if reason := self.fault(most_work):
            raise InputError(reason)
        return self


def _weighted(values: Floats, schedules: Schedules) -> Floats:
    """Values whose last axis runs over the schedules, each times its schedule's weight."""
    return values if schedules.weights is None else values * schedules.weights


def refine_pieces(
    study: Study, noise: list[AxisNoise], pilot: Batch, most_work: float
) -> tuple[PulseResolution, PulseResolution]:
    """Cut the pulses finer until the pilot's cumulants converge. Returns the last two levels."""
    first = pieces = first_pieces(study)
    if _NODES[0] <= first <= _MOST_CONDENSED // 2 and PulseTrain.of(study).is_plain:
        level = PulseResolution(study, noise, pilot, first, _NODES[0])
        for nodes in _NODES[1:]:
            if (pieces := _finer(pieces)) > _MOST_CONDENSED or level.fault(most_work):
                break
            finer = level.in_pieces(pieces, nodes)
            if not finer.fault(most_work) and finer.agrees_with(level):
                return level, finer
            level = finer
    level = PulseResolution(study, noise, pilot, first).checked(most_work)
    if level.control.pieces == 0 or (level.control.rows == 2 and not level.train.is_drive):
        return level, level
    while True:
        finer = level.in_pieces(_finer(level.control.pieces)).checked(most_work)
        if finer.agrees_with(level):
            return level, finer
        level = finer


def _finer(pieces: int) -> int:
    """An odd count shows what the symmetry of a pulse would hide from an even one."""
    return 2 * pieces + 1
