"""A study's noise along x and y, split by what it does to a qubit of a given frequency."""

import math
from collections.abc import Iterable
from functools import cached_property, partial
from typing import ClassVar

import numpy as np

from qddsim.base.arrays import Floats
from qddsim.base.errors import InputError
from qddsim.base.remembering import Same, remembered
from qddsim.carrier.beats import Beats, FixedBeats, Waves, add_waves
from qddsim.carrier.frames import transverse_sources, without_frequency
from qddsim.carrier.parts import DIRECTIONS, parts_of
from qddsim.carrier.power import Power, cell_edges, rough_edges
from qddsim.carrier.second_order import Shift, ShiftSpectrum, shift_kernel
from qddsim.carrier.sidebands import Sidebands
from qddsim.control.pulse_train import PulseTrain
from qddsim.specs.noise import Noise, Window, density
from qddsim.study.study import Study

MOST_CYCLES = 1e11
"""Doubles give the Larmor phase of so many cycles to 10⁻⁴ rad."""
_AVERAGED_WIDTHS = 4.0
"""The sidebands are averaged over this many widths of the qubit's line. It is a round figure,
beyond which the line's width changes the tilt by less than a tenth."""
_FLAT = 3e-4
"""Sidebands are drawn as white noise, which is quick, if that changes their effect by less than
this share. It is about a third of the 0.1% aimed at."""
_LARGEST_TILT, _MOST_BEAT = 0.01, 5e3
"""A tone is followed as a drive if it would tilt the qubit by more radians than the first, whose
square is negligible, unless it beats through more than the second, which 10⁵ steps can follow."""


class Elsewhere(Noise):
    """Keeps the place and the warnings of a source whose effect other sources now carry."""

    kind: ClassVar[str] = "elsewhere"
    notes: tuple[str, ...] = ()

    def warnings(self, duration: float) -> Iterable[str]:
        return self.notes


class LarmorNoise:
    """The transverse noise of a study that has a `qubit.frequency`. Frequencies are in rad/s.

    A `rough` one is quick, but is good to only about 1% and may miss narrow peaks.

    Raises:
        InputError: If there are too many cycles, or the mean along z cancels the frequency.
    """

    def __init__(self, study: Study, *, rough: bool = False) -> None:
        assert study.qubit.frequency is not None
        self.study, self.duration, self._rough = study, study.sequence.longest, rough
        self.frame = math.tau * study.qubit.frequency
        """ω₀, at which the frame rotates."""
        self._along_z = [source for source in study.noise if source.axis == "z"]
        self.carrier = self.frame + sum(source.mean_shift() for source in self._along_z)
        """The mean rate at which the qubit precesses."""
        if study.qubit.frequency * self.duration > MOST_CYCLES:
            raise InputError(
                f"qubit.frequency = {study.qubit.frequency}: gives more than the limit of "
                f"{MOST_CYCLES:.0e} cycles in {self.duration:.6g} s"
            )
        if self.carrier <= 0:
            raise InputError(
                f"qubit.frequency = {study.qubit.frequency}: the mean of the noise along z cancels "
                "it, so the noise along x and y cannot be averaged over its cycles"
            )
        train = PulseTrain.of(study)
        self.turns = max(train.total_angle / math.pi, train.targets.size * (not train.is_drive))
        """The number of pulses, or the angle of all the control in π pulses if that is more."""
        self.control_rate = max(math.pi * (self.turns + 1) / self.duration, train.strongest_field)
        self.sources = transverse_sources(study)
        self.edges = self._edges_for([*self.sources.values()])
        self.window = Window(self.duration, math.pi / 64 / self.control_rate)
        self.parts = parts_of(self.sources, self.edges, self.window)
        self.nothing = Power.of([], self.edges)
        self.means = {a: sum(p.mean for p in self.parts if p.axis == a) for a in DIRECTIONS}
        self.power = sum((part.power for part in self.parts), self.nothing)
        self.linewidth = self._linewidth()
        """How far the qubit's precession strays from the carrier."""
        self._band = self._resonant_band()

    def _edges_for(self, sources: list[Noise]) -> Floats:
        if self._rough:
            return rough_edges(self.carrier, self.duration)
        return cell_edges(sources, self.carrier, self.duration)

    def _linewidth(self) -> float:
        along_z = Power.of(self._along_z, self._edges_for(self._along_z))
        # Noise widens the line by its rms if it is slower than that, and less if it is faster.
        rates = np.geomspace(1 / self.duration, max(self.carrier, 2 / self.duration), 60)
        made = (rates[:, None] / (rates[:, None] ** 2 + along_z.omega**2)) @ along_z.variance
        dephasing = rates[made >= rates].max(initial=0.0)
        slow = self.power.variance[self.power.omega < self.carrier / 2].sum()
        shift = (slow + sum(mean**2 for mean in self.means.values())) / (2 * self.carrier)
        relaxation = sum(density(s, np.full(1, self.carrier))[0] for s in self.sources.values()) / 2
        decay = max(self.study.lindblad.rates) + min(relaxation, 1 / self.duration)
        return float(1 / self.duration + dephasing + shift + decay)

    def _resonant_band(self) -> Sidebands:
        near = self.power.is_line & self.is_followed(self.power.omega)
        within = _AVERAGED_WIDTHS * self.linewidth + math.sqrt(2 * self.power.variance[near].sum())
        sources = tuple(self.sources.values())
        band = Sidebands(sources=sources, carrier=self.carrier, averaged_within=within)
        # The control can add up the tilts by noise at its own rate, until they are no longer small.
        reach = within + 4 * self.control_rate
        omega = self.power.omega
        close = ~self.power.is_line & (np.abs(omega - self.carrier) < min(reach, self.carrier / 2))
        tilts = band.off_resonant_share(omega[close]) * self.tilt_kernel(omega[close])
        if self.turns**2 * (self.power.variance[close] @ tilts) > 0.1:
            return band.model_copy(update={"averaged_within": reach})
        return band

    def is_followed(self, omega: Floats) -> np.ndarray:
        """Which lines at `omega` act as a drive, because they lie so close to the carrier."""
        power, offset = self.power, np.abs(omega - self.carrier)
        at = power.line_omega
        close = np.abs(at - self.carrier)
        strong = (power.lines > 2 * (_LARGEST_TILT * close) ** 2) & (
            close * self.duration < _MOST_BEAT
        )
        reach = _AVERAGED_WIDTHS * (self.linewidth + self.control_rate)
        reach = max(reach, close[strong & (close < self.carrier / 2)].max(initial=0.0))
        return np.asarray((offset <= reach) & (offset < self.carrier / 2))

    def off_resonant(self, power: Power) -> Power:
        """What is left of `power` beside the sidebands and the lines that are followed."""
        lines = ~self.is_followed(power.line_omega)
        return power.times(np.r_[self._off_resonant_share, lines])

    @cached_property
    def _off_resonant_share(self) -> Floats:
        return np.asarray(self._band.off_resonant_share(self.nothing.omega))

    def tilt_kernel(self, omega: Floats) -> Floats:
        """The mean square angle by which noise of unit variance at ω tilts the field."""
        offset = np.fmax(np.abs(omega - self.carrier), 1 / self.duration)
        return np.asarray((offset**-2 + (omega + self.carrier) ** -2) / 2)

    def shift_kernel(self, omega: Floats, *, odd: bool = False) -> Floats:
        return shift_kernel(omega, self.carrier, self.duration, odd=odd)

    @cached_property
    def tilts(self) -> Power:
        """The mean square tilt in rad², by the frequency of the noise and with the means."""
        mean = math.hypot(*self.means.values())
        power = self.off_resonant(self.power) + Power.steady(mean, self.edges)
        return power.times(self.tilt_kernel(power.omega))

    @cached_property
    def sidebands(self) -> Sidebands:
        """Each of the two components of the resonant noise."""
        # Dephasing along a tilted axis flips the qubit, by its spectrum at the tilt's frequency.
        offsets = np.abs(self.tilts.omega - self.carrier).clip(min=1 / self.duration)
        longitudinal, transverse = self.study.lindblad.rates
        along_z = sum((density(source, offsets) for source in self._along_z), 0 * offsets)
        floor = self.tilts.variance @ (along_z + 2 * transverse - longitudinal) / 2
        band = self._band.model_copy(update={"floor": float(floor)})
        flat = band.model_copy(update={"flat": True})
        reach = band.averaged_within + self.control_rate
        offsets = np.unique(np.abs(self.nothing.omega - self.carrier)).clip(min=1e-9 * reach)
        level = density(flat, offsets)
        # The filter function has unit area, and falls as 1/ν² beyond the rate of the control.
        felt = np.diff(np.arctan(offsets / reach), prepend=0.0) * 2 / math.pi
        return flat if felt @ np.abs(density(band, offsets) - level) <= _FLAT * level[0] else band

    @cached_property
    def relaxation(self) -> float:
        """About the duration over T₁."""
        offsets = self.control_rate * np.tan(np.linspace(0, math.pi / 2, 258)[1:-1])
        return float(density(self.sidebands, offsets).mean() * self.duration)

    def mean_shift(self, power: Power) -> float:
        """The mean shift by `power`. Of a followed line, only the counter-rotating half counts."""
        kernel, against = (self.shift_kernel(power.omega, odd=odd) for odd in (False, True))
        followed = power.is_line & self.is_followed(power.omega)
        return float(power.variance @ np.where(followed, (kernel - against) / 2, kernel))

    def shifting(self, power: Power, *, odd: bool = False) -> Power:
        """The off-resonant part of `power`, weighted by the size of the shift that it causes."""
        return self.off_resonant(power).times(np.abs(self.shift_kernel(power.omega, odd=odd)))

    def fluctuation(self, mean: float, cutoffs: Iterable[float] | None = None) -> Shift:
        """The shift as Gaussian noise about `mean`, without the `fixed_beats`.

        With `cutoffs`, one for each part, it leaves out what trajectories draw themselves: the
        square of the noise up to those frequencies, and all products of two lines.
        """
        whole = cutoffs is None
        spectrum = ShiftSpectrum(self.carrier, self.duration, rough=self._rough)
        tops = [-1.0] * len(self.parts) if cutoffs is None else list(cutoffs)
        for axis, value in self.means.items():
            steady = self.shifting(Power.steady(value, self.edges))
            all_slow, all_fast = steady.times(not whole), steady.times(whole)
            own = [pair for pair in zip(self.parts, tops, strict=True) if pair[0].axis == axis]
            for part, top in sorted(own, key=lambda pair: not pair[0].is_locked):
                power, beats = self.shifting(part.power), whole and not part.is_locked
                slow, fast = power.times(power.omega <= top), power.times(power.omega > top)
                spectrum.add_product(all_fast, power, 4.0, beats=beats)
                spectrum.add_product(all_slow, fast, 4.0, beats=beats)
                if not part.steady_square:
                    spectrum.add_square(slow, fast, beats=beats)
                if beats and part.tones:
                    spectrum.hold_amplitudes(power)
                all_slow, all_fast = all_slow + slow, all_fast + fast
        x, y = (self.shifting(self.power_along(axis), odd=True) for axis in DIRECTIONS)
        locked = all(part.is_locked for part in self.parts if part.power.lines.any())
        spectrum.add_product(x, y, 4.0, beats=whole and not locked)
        return spectrum.noise(mean)

    def beats(self, cutoff: float) -> Beats:
        """The pairs of off-resonant waves that are not both slower than `cutoff`."""
        mean = Power.steady(math.hypot(*self.means.values()), self.edges)
        power, sizes = self.power + mean, dict[float, float]()
        for omega, variance in zip(power.line_omega.tolist(), power.lines.tolist(), strict=True):
            sizes[-omega] = variance / 2
            if not self.is_followed(np.array(omega)):
                sizes[omega] = sizes.get(omega, 0.0) + variance / 2
        return Beats(sizes, self.carrier, cutoff, self.duration)

    @cached_property
    def fixed_beats(self) -> FixedBeats:
        """The part of the shift that oscillates alike in every trajectory."""
        waves: Waves = {}
        for part in self.parts:
            add_waves(waves, DIRECTIONS[part.axis], *part.fixed_tones())
        found = self.beats(0.0).of(waves)
        return FixedBeats(beats=tuple((at, complex(size[0])) for at, size in found.items()))

    def power_along(self, axis: str) -> Power:
        return sum((part.power for part in self.parts if part.axis == axis), self.nothing)

    @cached_property
    def shift(self) -> Shift:
        """The whole shift, as Gaussian noise with its mean and spectrum."""
        steady = Power.steady(math.hypot(*self.means.values()), self.edges)
        whole = partial(self.fluctuation, self.mean_shift(self.power + steady))
        # The trajectories and the model of a point both ask for it.
        return remembered((Shift, Same(self.study), self._rough), whole)

    def rotating_study(self, *added: Noise) -> Study:
        """The study with `added` for the transverse sources. The others keep their index."""
        noise = [
            Elsewhere(notes=source_warnings(self.study, source))
            if index in self.sources
            else source
            for index, source in enumerate(self.study.noise)
        ]
        return without_frequency(self.study, [*noise, *added])

    def both_sidebands(self) -> list[Noise]:
        return [self.sidebands.model_copy(update={"axis": axis}) for axis in DIRECTIONS]


def source_warnings(study: Study, source: Noise) -> tuple[str, ...]:
    """A source's own warnings, and one if it was not measured at the qubit's frequency."""
    notes, frequency = [*source.warnings(study.sequence.longest)], study.qubit.frequency
    if frequency and (band := source.measured_band()):
        low, high = band[0] / math.tau, band[1] / math.tau
        if not low <= frequency <= high:
            notes.append(
                f"the qubit relaxes by the spectrum at {frequency:.3g} Hz, which lies outside the "
                f"measured band of {low:.3g} to {high:.3g} Hz. Add a source for the noise there"
            )
    return tuple(notes)
