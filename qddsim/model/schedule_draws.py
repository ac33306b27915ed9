"""Random pulse schedules for the model's average, with their dropped and reordered pulses.

Two standard ways to reduce variance are used. Idle lengths are stratified. Gaussian timing errors
("misses") are moment-matched, or "balanced": in the directions that slow noise is sensitive to,
each batch is whitened by the Cholesky factor of its sample covariance, so that it has exactly the
true mean and covariance. Whatever is quadratic in those directions is then exact in every batch,
and the scatter between batches measures the rest.
"""

import math
from collections.abc import Callable, Hashable
from functools import cached_property, partial

import numpy as np

from qddsim.base.arrays import Floats
from qddsim.base.remembering import remembered, token
from qddsim.control.rare_misses import FORCED_SHARE, steer
from qddsim.control.schedules import EMPTY, Schedules, ScheduleSampler
from qddsim.control.timing_error import draw_misses
from qddsim.model.stepped_frame import Frame
from qddsim.model.toggling_frame import SwitchingFunction
from qddsim.specs.content import content_token
from qddsim.specs.noise import Axis
from qddsim.specs.timing import GaussianTiming
from qddsim.study.study import Study

_BALANCED_DIRECTIONS = 24
"""The most directions in which the misses are balanced.

With more pulses than this, they are the slowest cosines times the alternating sign of the switching
function, and the last pulse. It is a round figure: more directions remove more scatter, but need
larger batches.
"""
SMALLEST_BALANCED = 8 * _BALANCED_DIRECTIONS
"""The smallest batch that is balanced. Eight schedules per direction is a round figure that keeps
the sample covariance well conditioned, so that whitening hardly distorts the misses.
"""


class Batch:
    """Schedules that are drawn only when a result is not remembered under their `key`."""

    def __init__(self, key: Hashable, draw: Callable[[], Schedules]) -> None:
        self.key, self._draw = key, draw
        self._functions: dict[tuple[Frame, Axis, bool], SwitchingFunction] = {}

    @cached_property
    def schedules(self) -> Schedules:
        return self._draw()

    def switching(self, frame: Frame, axis: Axis, *, weighted: bool = False) -> SwitchingFunction:
        """If it is `weighted`, whatever is quadratic in it has each schedule's weight."""
        key = frame, axis, weighted
        if key not in self._functions:
            self._functions[key] = (
                self.switching(frame, axis).weighted(self.schedules.weights)
                if weighted
                else frame.switching(self.schedules, axis)
            )
        return self._functions[key]


def _token(study: Study) -> int:
    """The noise's axes are part of it, since they decide which rare misses are steered towards."""
    tables = map(content_token, (study.sequence, study.pulse, study.timing))
    return token(_token, *tables, study.device, frozenset(source.axis for source in study.noise))


class ScheduleBatches:
    """Numbered batches of a study's schedules. They do not depend on the study's seed."""

    def __init__(self, study: Study) -> None:
        self._study = study
        self.token = _token(study)
        """Stands for the control, and for all its draws."""
        sampler = partial(ScheduleSampler, study, steered=True)
        self.schedule_sampler = remembered((ScheduleSampler, self.token), sampler)
        pulses = self.schedule_sampler.targets.size
        # Where pulses often change places the error is not quadratic, and balancing is no help.
        sigma = study.timing.sigma if isinstance(study.timing, GaussianTiming) else 0.0
        self.is_orderly = 0 < 2 * sigma * pulses < study.sequence.longest
        """Whether the misses are Gaussian, with σ under half the mean spacing of the pulses."""
        self.cost = (pulses + 4) * (15 + min(sigma / study.sequence.longest, 1) * pulses)
        """The rough time to draw and sort one schedule, in nanoseconds."""

    def batch(self, name: Hashable, draw: Callable[[], Schedules]) -> Batch:
        """`name` has to tell these schedules from any others of this control."""
        return Batch((self.token, name), draw)

    @cached_property
    def _basis(self) -> Floats:
        pulses = self.schedule_sampler.targets.size
        if pulses <= _BALANCED_DIRECTIONS:
            return np.eye(pulses)
        index = np.arange(pulses)[:, None]
        waves = np.cos(math.pi * (index + 0.5) * np.arange(_BALANCED_DIRECTIONS - 1) / pulses)
        return np.linalg.qr(np.c_[(-1.0) ** index * waves, index == pulses - 1])[0]

    def draw(self, number: int, count: int) -> Schedules:
        """Batch `number`, from the true law of the misses, so that it needs no weights."""
        return self.schedule_sampler.arrange(*self.draw_misses(number, count))

    def draw_misses(
        self, number: int, count: int, *, steered: bool = False
    ) -> tuple[Floats, Floats, Floats | None]:
        """The idle lengths of batch `number`, its misses by pulse and schedule, and its weights.

        There are weights only if `steered` is set and the study has rare misses to force.
        """
        rng = np.random.default_rng([count, number])
        sequence, timing = self._study.sequence, self._study.timing
        shares = (np.arange(count) + rng.random(count)) / count
        durations = sequence.shortest + (sequence.longest - sequence.shortest) * shares
        misses = draw_misses(self._study, rng, durations)
        law = self.schedule_sampler.rare_misses if steered else None
        forced = np.zeros(count, bool)
        if law is not None:
            forced = (np.arange(count) * FORCED_SHARE + rng.random()) % 1 < FORCED_SHARE
        if isinstance(timing, GaussianTiming) and self.is_orderly and count >= SMALLEST_BALANCED:
            plain = slice(None) if law is None else ~forced
            mean = timing.mean * self._basis.sum(axis=0)[:, None]
            felt = (self._basis.T @ misses[:, plain] - mean) / timing.sigma
            rows = np.vstack([np.ones(count)[plain], shares[plain] - 0.5, felt])
            balanced = np.linalg.inv(np.linalg.cholesky(rows @ rows.T / felt.shape[1]))[2:] @ rows
            misses[:, plain] += self._basis @ (timing.sigma * (balanced - felt))
        return durations, misses, None if law is None else steer(law, rng, misses, forced)

    def mean(self) -> Schedules:
        """The longest idle, with each pulse on its target but for the mean of Gaussian misses."""
        timing, sampler = self._study.timing, self.schedule_sampler
        late = timing.mean if isinstance(timing, GaussianTiming) else 0.0
        duration = np.array([self._study.sequence.longest])
        return sampler.arrange(duration, np.full((sampler.targets.size, 1), late))

    def pilot(self) -> Schedules:
        """One typical schedule: of a few draws, the one that has dropped the fewest pulses."""
        if not self.schedule_sampler.is_random:
            return self.mean()
        durations, misses, _ = self.draw_misses(0, 8)
        kept = (self.schedule_sampler.arrange(durations, misses).pulses != EMPTY).sum(axis=0)
        best = [int(kept.argmax())]
        return self.schedule_sampler.arrange(durations[best], misses[:, best])
