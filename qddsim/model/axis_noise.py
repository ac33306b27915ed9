"""The noise on one axis as the model sees it: a mean, and a power times a spectrum of unit size.

The unit spectrum is the same at every amplitude of a sweep, so what is found from it is remembered.
"""

from functools import cached_property, partial

import numpy as np

from qddsim.base.arrays import Floats
from qddsim.base.remembering import remembered, token
from qddsim.control.pulse_train import PulseTrain
from qddsim.model.overlap import BandedSpectrum, as_vectors
from qddsim.model.toggling_frame import SwitchingFunction
from qddsim.specs.content import content_token
from qddsim.specs.noise import Axis, Noise
from qddsim.specs.unit_noise import by_spectrum
from qddsim.study.study import Study

_MOST_APART = 3
"""Up to so many sources on one axis are each taken alone, so that a sweep of one's amplitude finds
nothing anew. Each costs about half as much again as their sum would, so more are summed."""
_MOST_PULSES_APART = 32
"""With more pulses than this round figure, sampled schedules take the sum. Their average then takes
long, and the draws that it needs change with the mixture."""


def is_signal(source: Noise) -> bool:
    """Whether the source varies in time alike in every trajectory."""
    return source.fixed_integral(np.zeros(1)) is not None


def _has_power(source: Noise) -> bool:
    has_spectrum = type(source).spectrum is not Noise.spectrum
    return has_spectrum or any(variance for _, variance in source.lines())


def parts_of_noise(study: Study, blur: float, *, rough: bool) -> list["AxisNoise"]:
    """The study's noise in independent parts. The first part on each axis has that axis's mean."""
    parts, duration = [], study.sequence.longest
    is_costly = rough and PulseTrain.of(study).targets.size > _MOST_PULSES_APART
    most = 1 if is_costly else _MOST_APART
    for axis in dict.fromkeys(source.axis for source in study.noise):
        sources = [source for source in study.noise if source.axis == axis]
        random = [source for source in sources if not is_signal(source) and _has_power(source)]
        first, *others = [[each] for each in random] if 1 < len(random) <= most else [random]
        part = partial(AxisNoise, axis, duration=duration, blur=blur, rough=rough)
        parts += [part(first, sources), *(part(each, []) for each in others)]
    return parts


class AxisNoise:
    """On one `axis`, the spectra of the `random` sources and the mean of those `with_means`.

    `blur` and `rough` are those of its `BandedSpectrum`.
    """

    def __init__(
        self,
        axis: Axis,
        random: list[Noise],
        with_means: list[Noise],
        *,
        duration: float,
        blur: float,
        rough: bool,
    ) -> None:
        self.axis, self.blur, self._rough, self._duration = axis, blur, rough, duration
        self.signals = [source for source in with_means if is_signal(source)]
        self.mean = sum(source.mean_shift() for source in with_means if not is_signal(source))
        self.units, self.power = random, 1.0
        if len(self.units) == 1:
            unit, scale = by_spectrum(self.units[0], self._duration)
            self.units, self.power = [unit], scale**2
        self.token = token(AxisNoise, self._duration, blur, rough, *map(content_token, self.units))
        """Stands for the unit `spectrum`."""
        self.mean_token = token(AxisNoise, axis, self.mean, *map(content_token, self.signals))
        """Stands for ⟨β(t)⟩."""

    @cached_property
    def spectrum(self) -> BandedSpectrum:
        """That of the `units`. It takes time, so it is made only for what is not remembered."""
        make = partial(BandedSpectrum, self.units, self._duration, self.blur, rough=self._rough)
        return remembered((self.token, "spectrum"), make).without_fast_bands()

    @property
    def slow(self) -> tuple[Floats, Floats]:
        """The unit spectrum's frequencies and variances in the slow band."""
        return remembered((self.token, "slow"), lambda: self.spectrum.slow)

    @property
    def has_mean(self) -> bool:
        return bool(self.mean or self.signals)

    def mean_phase(self, times: Floats) -> Floats:
        """∫⟨β⟩ dt up to each time."""
        phases = (np.asarray(source.fixed_integral(times), dtype=float) for source in self.signals)
        return sum(phases, self.mean * times)

    def square_angle(self, time: float) -> float:
        """About the largest ⟨θ²⟩ that the noise gathers within `time`, were it never reversed."""

        def gathered(omega: Floats, variance: Floats) -> float:
            return float(variance @ (4 / (4 + (omega * time) ** 2)))

        unit = remembered((self.token, "angle", time), lambda: gathered(*self.spectrum.whole))
        lines = [each for source in self.signals for each in source.lines()]
        lines += [(0.0, source.mean_shift() ** 2) for source in self.signals]
        fixed = gathered(*np.reshape(lines, (-1, 2)).T)
        return float(time**2 * (self.mean**2 + self.power * unit + fixed))

    def coherent(self, switching: SwitchingFunction) -> Floats:
        """C¹ = ∫ y ⟨β⟩ dt in radians, by component and schedule (the paper's `eq::C1_R`)."""
        error = self.mean * switching.area
        for source in self.signals:
            phases = np.asarray(source.fixed_integral(switching.times), dtype=float)
            error += np.einsum("akn,kn->an", switching.jumps, phases)
        return as_vectors(error)
