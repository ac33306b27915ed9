"""A control variate for long sequences whose pulses have independent timing errors.

Cut the sequence into stretches, and let Aᵢ be the integral of the switching function over stretch
i. Noise that is slow beside a stretch leaves the phase Σ βᵢAᵢ, whose mean square is Σ ⟨βᵢβⱼ⟩ AᵢAⱼ.
Most of its scatter between schedules comes from the many products of distant stretches. Stretches
that are not neighbours are independent, however the pulses change places within them. So the sum of
2 ⟨βᵢβⱼ⟩ cov(Aᵢ, Aⱼ) over j ≥ i + 2, with the sample's covariance, has a mean of zero and can be
subtracted.
"""

from collections.abc import Callable, Hashable
from functools import cached_property

import numpy as np

from qddsim.base.arrays import Floats
from qddsim.base.remembering import remembered
from qddsim.control.pulse_train import PulseTrain
from qddsim.model.axis_noise import AxisNoise
from qddsim.specs.timing import GaussianTiming, SampledTiming
from qddsim.study.study import Study

_FEWEST_STRETCHES = 6
"""A round figure. With fewer stretches, too few pairs are distant to repay the work."""
_MOST_STRETCHES = 128
"""A round figure that bounds the work, which grows with the square of the number of stretches."""
_MISSES_AT_ONCE = 2**15
"""A round figure that bounds the size of the arrays."""


class DistantCovariance:
    """The control variate. `firsts` holds the index of the first pulse of each stretch."""

    def __init__(self, study: Study, noise: list[AxisNoise], firsts: list[int]) -> None:
        self._sequence, self._targets = study.sequence, study.sequence.targets()[0]
        self._noise, self._firsts = noise, firsts

    @cached_property
    def _weights(self) -> Floats:
        """Of each two stretches: under each unit spectrum, and under a mean of 1 rad/s."""
        firsts = self._firsts
        middles = np.add.reduceat(self._targets, firsts) / np.diff([*firsts, self._targets.size])
        covariances = []
        for omega, weights in (each.slow for each in self._noise):
            smooth = omega * np.diff(middles).max() < 1.5
            waves = np.exp(1j * np.outer(middles, omega[smooth]))
            covariances.append(((waves * weights[smooth]) @ waves.conj().T).real)
        return np.asarray(2 * np.triu([*covariances, np.ones(covariances[0].shape)], 2))

    @classmethod
    def of(cls, study: Study, noise: list[AxisNoise]) -> "DistantCovariance | None":
        """None unless the study has enough independent stretches, and noise along z.

        A stretch is longer than the range of a pulse's timing error, and has an even pulse count.
        """
        sequence, timing = study.sequence, study.timing
        along_z = [axis for axis in noise if axis.axis == "z"]
        if not along_z or sequence.shortest < sequence.longest or not PulseTrain.of(study).is_plain:
            return None
        if type(timing) is GaussianTiming:
            spread = 6 * timing.sigma * (1.5 if sequence.robust else 1)
        elif type(timing) is SampledTiming:
            spread = float(np.ptp(timing.pool)) * (2 if sequence.robust else 1)
        else:
            return None
        targets, firsts = sequence.targets()[0], [0]
        while firsts[-1] < targets.size:
            end = int(targets.searchsorted(targets[max(firsts[-1] - 1, 0)] + spread))
            size = max(end - firsts[-1], targets.size // _MOST_STRETCHES + 1)
            firsts.append(firsts[-1] + size + size % 2)
        return cls(study, along_z, firsts[:-1]) if len(firsts) > _FEWEST_STRETCHES else None

    def __call__(self, key: Hashable, draw: Callable[[], Floats]) -> float:
        """The part of c2, in rad², from distant stretches. `key` stands for the misses drawn."""
        tokens, powers = zip(*((each.token, each.power) for each in self._noise), strict=True)
        parts = remembered((DistantCovariance, tokens, key), lambda: self._parts(draw()))
        return float(parts @ [*powers, sum(each.mean for each in self._noise) ** 2])

    def _parts(self, misses: Floats) -> Floats:
        count, width = misses.shape[1], max(8, _MISSES_AT_ONCE // len(misses))
        areas = np.vstack([self._areas(misses[:, n : n + width]) for n in range(0, count, width)])
        areas -= areas.mean(axis=0)
        return np.asarray(np.tensordot(self._weights, areas.T @ areas) / (count - 1))

    def _areas(self, misses: Floats) -> Floats:
        """∫ y dt over each stretch, up to a constant and a sign, with a row per schedule."""
        landings = np.add(self._targets, misses.T, order="C")
        if self._sequence.robust:
            landings[:, 1:] += misses.T[:, :-1]
        landings.sort(axis=1)
        landings.clip(0.0, self._sequence.longest, out=landings)
        landings[:, 1::2] *= -1
        return 2 * np.add.reduceat(landings, self._firsts, axis=1)
