"""Tones that are too fast to follow step by step, but that still act at second order.

An off-resonant tone shifts the qubit's frequency, although its mean over a step is 0. Such tones
are taken out of the noise, and `tone_averaging` adds their effect to each step. The cost then does
not grow with the number of their periods.
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from qddsim.base.arrays import Floats, Indices
from qddsim.base.statistics import ALLOWED_BIAS
from qddsim.control.pulse_train import PulseTrain
from qddsim.control.schedules import Schedules
from qddsim.control.steps import StepGrid
from qddsim.specs.noise import SPACE, Axis, Noise
from qddsim.specs.sampler_checks import sampler_error
from qddsim.specs.tones import Amplitudes, SpectralLines, Tones, has_only_lines
from qddsim.study.study import Study
from qddsim.synthesis.noise_field import window_of
from qddsim.synthesis.spectrum_cells import SpectrumCells
from qddsim.synthesis.step_counts import (
    MOST_PER_PULSE,
    MOST_STEPS,
    Resolution,
    longest_gap,
    peak_rabi_frequency,
    rms_angle,
    steps_commute,
)
from qddsim.synthesis.streams import source_stream
from qddsim.trajectories.tone_averaging import tone_rotations

_FEWEST_PERIODS = 4
"""A tone with fewer periods than this in a gap is followed by the steps, which is cheap enough."""
_SEPARATION = 50.0
"""A fast tone is this many times faster than anything else turns the qubit. The expansion errs by
the inverse square of that ratio, which is then the 0.04% that steps are allowed.
"""
_LARGEST_ANGLE = 0.04
"""The most that the fast tones may rock the qubit, in radians. The shift that they cause errs by a
share of θ²/4, which is then 0.04% too.
"""
_NEGLIGIBLE = 1e-4
"""A pair of tones is left out if it cannot turn the qubit by this share of their rocking."""
_MOST_PAIRS = 4000
"""A round figure that bounds the cost of a step."""
_STEPS_PER_PERIOD = 8
"""In a pulse that follows the tones: a round figure from which the pilot sees them, and refines."""


@dataclass(frozen=True)
class DrawnTones:
    """The tones of a block's trajectories."""

    fast: Amplitudes
    """By trajectory, tone and axis."""
    slow: list[tuple[Axis, Floats, Floats, Amplitudes]]
    """For each source: its axis, its drift, and the ω and amplitudes of its other tones."""

    def with_slow(self, phases: dict[Axis, Floats], times: Floats) -> dict[Axis, Floats]:
        """`phases`, with ∫β of all but the fast tones added."""
        total = dict(phases)
        for axis, drift, omega, amplitudes in self.slow:
            waves = (a * np.exp(1j * w * times) for w, a in zip(omega, amplitudes, strict=True))
            total[axis] = sum((wave.real for wave in waves), total[axis] + drift * times)
        return total


class FastTones:
    """The tones of a study's `sources`, by index. Those from `lowest` rad/s up are fast."""

    def __init__(self, study: Study, sources: dict[int, Tones], lowest: float) -> None:
        self._study, self._sources, self.lowest = study, sources, lowest
        every = np.concatenate([tones.omega for tones in sources.values()])
        self._omega = np.unique(every[every >= lowest])
        self._peaks = np.zeros((self._omega.size, 3))
        for index, tones in sources.items():
            self._peaks[self._place(index)] += tones.peak[tones.omega >= lowest]
        self._sizes = np.linalg.norm(self._peaks, axis=1)
        self._pairs = self._pairs_that_matter()
        self._in_pulses = PulseTrain.of(study).has_finite_pulses and (
            self._omega[0] >= _SEPARATION * peak_rabi_frequency(study)
        )
        self.rest = self._with({index: SpectralLines() for index in sources})
        """The study with the sources of these tones silenced."""

    @classmethod
    def of(cls, study: Study) -> "FastTones | None":
        """None if the study has no fast tones, or if the expansion does not hold for them."""
        lowest = math.tau * _FEWEST_PERIODS / longest_gap(study)
        if steps_commute(study):
            if not PulseTrain.of(study).has_finite_pulses:
                return None
            lowest = max(lowest, _SEPARATION * peak_rabi_frequency(study))
        if not any(omega >= lowest for source in study.noise for omega, _ in source.lines()):
            return None
        sources = _sources_of_tones(study)
        while sources := {i: t for i, t in sources.items() if t.omega.max(initial=0) >= lowest}:
            tones = cls(study, sources, lowest)
            if tones._is_valid():
                return tones
            lowest = 1.1 * tones._omega[0]
        return None

    @property
    def averaged_in_pulses(self) -> tuple[int, ...]:
        """The indices of the sources whose fast tones the steps of a pulse need not follow."""
        return tuple(self._sources) if self._in_pulses else ()

    def _place(self, index: int) -> tuple[Indices, int]:
        """Where a source's fast tones stand among all of them, and its axis."""
        omega = self._sources[index].omega
        rows = self._omega.searchsorted(omega[omega >= self.lowest]).astype(np.int32)
        return rows, SPACE.index(self._study.noise[index].axis)

    def _with(self, stand_ins: dict[int, SpectralLines], *more: Noise) -> Study:
        noise = [
            stand_ins[i].model_copy(update={"axis": source.axis}) if i in stand_ins else source
            for i, source in enumerate(self._study.noise)
        ]
        return self._study.model_copy(update={"noise": (*noise, *more)})

    def _pairs_that_matter(self) -> Indices:
        omega, found = self._omega, []
        for sign in (-1, 1):
            beats = np.abs(omega[:, None] + sign * omega)
            reach = np.outer(self._sizes, self._sizes) * np.maximum.outer(omega, omega)
            pairs = np.argwhere(reach > _NEGLIGIBLE * self._sizes.sum() * beats)
            found.append(np.c_[pairs, np.full(len(pairs), sign)])
        return np.concatenate(found).astype(np.int32)

    def beats(self) -> list[SpectralLines]:
        """On each axis, about the largest field that the pairs of tones make at second order."""
        first, second, sign = self._pairs.T
        omega, pair = np.unique(
            np.abs(self._omega[first] + sign * self._omega[second]), return_inverse=True
        )
        ours, theirs = self._peaks[first], self._peaks[second] * self._omega[second, None] / 4
        crossed = sum(np.roll(ours, k, axis=1) * np.roll(theirs, -k, axis=1) for k in (1, -1))
        found = []
        for axis, each in zip(SPACE, np.transpose(crossed), strict=True):
            sizes = np.bincount(pair, each).tolist()
            lines = [(at, size**2 / 2) for at, size in zip(omega, sizes, strict=True) if at * size]
            if any(sizes):
                found.append(SpectralLines(axis=axis, mean=sizes[0], powers=tuple(lines)))
        return found

    def as_steps_see_it(self) -> Study:
        """The study with slow stand-ins for these sources, from which the steps can be chosen."""
        stand_ins = {
            index: SpectralLines(
                mean=source.mean_shift(),
                powers=tuple(line for line in source.lines() if line[0] < self.lowest),
            )
            for index, source in enumerate(self._study.noise)
            if index in self._sources
        }
        # The pilot finds how finely a beat has to be followed. Here a slow one counts as steady.
        shifts = []
        for field in self.beats():
            slow = (math.sqrt(2 * power) for omega, power in field.powers if omega < self.lowest)
            shifts.append(SpectralLines(axis=field.axis, mean=field.mean + sum(slow)))
        return self._with(stand_ins, *shifts)

    def _is_valid(self) -> bool:
        if self._sizes.sum() > _LARGEST_ANGLE or len(self._pairs) > _MOST_PAIRS:
            return False
        if any(t.misfit > ALLOWED_BIAS * self._sizes.sum() for t in self._sources.values()):
            return False
        study = self.as_steps_see_it()
        idle = [source for source in study.noise if source.axis != "amplitude"]
        drift = sum(abs(source.mean_shift()) for source in idle) + max(study.lindblad.rates)
        drift += PulseTrain.of(study).strongest_field
        omega, variance = SpectrumCells(idle, study.sequence.longest).band(0.0, math.inf)
        return _SEPARATION * rms_angle(drift, omega, variance, 1 / self._omega[0]) <= 1

    def checked(self, resolution: Resolution) -> Resolution:
        """The steps that the stand-ins need, with what the tones themselves ask for."""
        study, resolution = (
            self._study,
            replace(resolution, warnings=(*resolution.warnings, *self._doubts())),
        )
        if not PulseTrain.of(study).has_finite_pulses:
            return resolution
        pulse, pulses = PulseTrain.of(study).pulse, study.sequence.targets()[0].size
        # No step may come near a full turn, where its rotation vector is ambiguous.
        wanted = math.ceil(peak_rabi_frequency(study) * pulse.width / 2)
        if not self._in_pulses:
            periods = self._omega[-1] * pulse.width / math.tau
            wanted = max(wanted, math.ceil(_STEPS_PER_PERIOD * periods))
        room = (
            MOST_STEPS - resolution.per_gap * (pulses + 1)
        ) // pulses - pulse.segments().angles.size
        most = max(1, min(MOST_PER_PULSE, room))
        note = (
            f"tones of up to {self._omega[-1] / math.tau:.3g} Hz need more than {most} steps per "
            "pulse, the most that fit the limits, so their effect during the pulses is not reliable"
        )
        return replace(
            resolution,
            per_pulse=max(resolution.per_pulse, min(wanted, most)),
            pulses_in_doubt=True,
            warnings=resolution.warnings + (note,) * (wanted > most),
        )

    def _doubts(self) -> list[str]:
        """A warning if the third or fourth order, which are left out, could add up to much."""
        omega, sizes, duration = self._omega, self._sizes, self._study.sequence.longest
        shift = math.hypot(*(field.mean for field in self.beats())) * duration
        left_out = shift * sizes.sum() ** 2 / 8
        if np.count_nonzero(self._peaks.any(axis=0)) > 1:
            # Two tones mix with a third at their sum frequency, to give a steady term.
            sums = np.add.outer(omega, omega)
            third = omega.searchsorted(sums - self.lowest).clip(max=omega.size - 1)
            mixed = np.abs(omega[third] - sums) < self.lowest
            left_out += (
                duration * (mixed * np.outer(sizes, sizes) * (sizes * omega)[third]).sum() / 4
            )
        if left_out <= ALLOWED_BIAS * min(1.0, shift + sizes.sum()):
            return []
        return [
            f"the tones from {omega[0] / math.tau:.3g} Hz up are averaged to second order, and the "
            f"higher orders may turn the qubit by up to {left_out:.2g} rad"
        ]

    def draw(self, seed: int, block: int, count: int) -> DrawnTones:
        fast, slow = np.zeros((self._omega.size, 3, count), complex), []
        for index, tones in self._sources.items():
            source, is_fast = self._study.noise[index], tones.omega >= self.lowest
            try:
                drift, amplitudes = tones.draw(source_stream(seed, block, index), count)
            except Exception as error:
                raise sampler_error(index, source, error) from error
            fast[self._place(index)] += amplitudes[is_fast]
            slow.append((source.axis, drift, tones.omega[~is_fast], amplitudes[~is_fast]))
        return DrawnTones(np.ascontiguousarray(fast.transpose(2, 0, 1)), slow)

    def rotations(
        self, drawn: DrawnTones, starts: Floats, lengths: Floats, driven: np.ndarray, slow: Floats
    ) -> Floats:
        """What the fast tones add to the rotation vectors `slow` of some steps."""
        averaged = np.broadcast_to(~driven | self._in_pulses, starts.shape)
        starts, lengths, averaged, slow = (a.copy() for a in (starts, lengths, averaged, slow))
        added = np.empty(slow.shape)
        tone_rotations(self._omega, drawn.fast, self._pairs, starts, lengths, averaged, slow, added)
        return added

    def with_fast(
        self,
        drawn: DrawnTones,
        grid: StepGrid,
        schedules: Schedules,
        knots: Floats,
        phases: dict[Axis, Floats],
    ) -> dict[Axis, Floats]:
        """`phases`, changed so that each step of the grid has the effect of the fast tones too."""
        steps = grid.steps(schedules, knots, phases)
        starts, driven = knots[grid.edges[:-1]], grid.driven[:, None]
        added = self.rotations(drawn, starts, steps.lengths, driven, steps.rotations)
        gathered = np.zeros((3, *knots.shape))
        np.cumsum(added[:, np.diff(grid.edges) > 0], axis=1, out=gathered[:, 1:])
        return phases | {a: phases.get(a, 0.0) + g for a, g in zip(SPACE, gathered, strict=True)}


def _sources_of_tones(study: Study) -> dict[int, Tones]:
    sources = {}
    for index, source in enumerate(study.noise):
        if source.axis != "amplitude" and has_only_lines(source):
            try:
                sources[index] = Tones(source, window_of(study))
            except Exception as error:
                raise sampler_error(index, source, error) from error
    return sources
