"""The exact average over independent normal misses, for pulses that never change places.

Each pulse then moves as a whole, and keeps its jumps. The overlap over t₁ > t₂ is

    −Σ cᵢcⱼ D(tᵢ − tⱼ) over i > j,    D(τ) = ∫ S/ω² (1 − cos ωτ) dω/π.

Averaging multiplies the cosine by g = exp(−ω²σ²/2) for each miss that changes the lag. Most pairs
lie in two pulses, and get g². They are covered by the mean schedule under the spectrum g² S, and by
a constant. What is left are the pairs within a pulse, and those with an end of the idle. This is
derived here.
"""

from collections.abc import Callable

import numpy as np

from qddsim.base.arrays import Floats
from qddsim.control.pulse_train import PulseTrain
from qddsim.model.axis_noise import is_signal
from qddsim.model.magnus import of_increments
from qddsim.model.overlap import BandedSpectrum
from qddsim.model.overlap_quadrature import SLOW
from qddsim.model.overlap_time_domain import damping
from qddsim.model.structure_function import StructureFunction, of_band, values_at, with_lines
from qddsim.model.toggling_frame import SwitchingFunction
from qddsim.specs.timing import GaussianTiming
from qddsim.study.study import Study

_CLEARANCE = 7.1
"""Each gap has to be so many of its own standard deviations. It then closes with a chance under
10⁻¹², which the trajectories leave alone too."""
_STATIC = 1e-20
"""A static line is given this ωT, so that it can be divided by."""


def exact_blur(study: Study, train: PulseTrain) -> float:
    """σ in seconds, if this module can average over the study's schedules, and otherwise 0."""
    timing, sequence = study.timing, study.sequence
    if not isinstance(timing, GaussianTiming) or not (train.is_plain and train.targets.size):
        return 0.0
    if sequence.robust or sequence.shortest < sequence.longest or any(map(is_signal, study.noise)):
        return 0.0
    first, *between, last = train.gaps - train.pulse.width
    half = train.pulse.width / 2
    ends = first + half + timing.mean, last + half - timing.mean
    least = min(*ends, min(between, default=np.inf) / 2**0.5)
    return timing.sigma if least > _CLEARANCE * timing.sigma else 0.0


def of_steady_field(jumps: Floats, marks: int, sigma: float) -> Floats:
    """What the misses add to the overlap over t₁ > t₂, for the `jumps` of y β under a steady β.

    Its symmetric part is half the covariance of C¹. Each pulse has so many `marks`.
    """
    return _constant_terms(jumps, marks, sigma**2, sigma**2 / 2)


def _constant_terms(jumps: Floats, marks: int, for_two: float, spared: float) -> Floats:
    """−Σ cᵢcⱼ L, where L is `for_two` between two pulses, and `spared` less with an end."""
    start, end = jumps[:, 0], jumps[:, -1]
    pulses = jumps[:, 1:-1].reshape(len(jumps), -1, marks).sum(axis=2)
    total = pulses.sum(axis=1)
    with_ends = np.outer(total, start) + np.outer(end, total)
    return np.asarray(-for_two * of_increments(pulses) - (for_two - spared) * with_ends)


class MissTerms:
    """What the overlap with a damped `spectrum` leaves out of the average."""

    def __init__(self, spectrum: BandedSpectrum) -> None:
        sigma = spectrum.blur
        self._lost = _structure(spectrum, lambda omega: -np.expm1(-((omega * sigma) ** 2)))
        """Of (1 − g²) S."""
        self._spared = _structure(
            spectrum,
            lambda omega: -np.expm1(-((omega * sigma) ** 2) / 2) * damping(omega, sigma / 2**0.5),
        )
        """Of (g − g²) S."""

    def ordered(self, mean: SwitchingFunction, marks: Floats) -> Floats:
        """Over t₁ > t₂, from the `mean` schedule, in which each pulse jumps at its `marks`."""
        times, jumps = mean.times[:, 0], mean.jumps[:, :, 0]
        start, inner, end = jumps[:, 0], jumps[:, 1:-1], jumps[:, -1]
        total = _constant_terms(jumps, marks.size, self._lost.limit, self._spared.limit)
        within = values_at(np.append(marks[:, None] - marks, times[-1]), self._lost)
        by_pulse = inner.reshape(-1, marks.size) @ within[:-1].reshape(marks.size, -1)
        total -= by_pulse.reshape(inner.shape) @ inner.T + within[-1] * np.outer(end, start)
        since, until = values_at(np.array([times[1:-1], times[-1] - times[1:-1]]), self._spared)
        return np.asarray(total - np.outer(inner @ since, start) - np.outer(end, inner @ until))


def _structure(spectrum: BandedSpectrum, share: Callable[[Floats], Floats]) -> StructureFunction:
    """Of a share of the whole spectrum, which vanishes as ω² at 0."""
    panels, (omega, variance) = spectrum.panels, spectrum.undamped_slow
    omega = np.maximum(omega, _STATIC / spectrum.duration)
    above = of_band(panels, panels.between(SLOW / spectrum.duration, panels.edges[-1]), share)
    return with_lines(above, omega, variance * share(omega))
