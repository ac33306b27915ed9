"""Drawing the transverse noise that lies off the qubit's resonance, and the tones that lie on it.

The field is the complex number βx + iβy in the laboratory frame. Its slow part is drawn on a grid.
Tones are drawn as amplitudes. The broad noise above the grid acts only through small kicks, whose
covariance is all that matters, so a few sinusoids of random frequency stand for it.
"""

import math
from dataclasses import dataclass
from typing import ClassVar

import numpy as np
from numpy.typing import ArrayLike
from pydantic import SerializeAsAny

from qddsim.base.arrays import Floats
from qddsim.carrier.beats import Waves, add_waves
from qddsim.carrier.frames import without_frequency
from qddsim.carrier.larmor import LarmorNoise
from qddsim.carrier.parts import DIRECTIONS, Part
from qddsim.carrier.slow_grid import SlowGrid
from qddsim.carrier.validity import mode_count
from qddsim.specs.noise import Noise, corners, density
from qddsim.specs.sampler_checks import checked_sample, sampler_error
from qddsim.specs.tones import Amplitudes, SpectralLines, Tones
from qddsim.synthesis.covariance_factor import CovarianceFactor
from qddsim.synthesis.planning import SynthesisPlanner
from qddsim.synthesis.probe_filters import draw_probes
from qddsim.synthesis.rare_events import NoiseSteering
from qddsim.synthesis.spectrum_cells import SpectrumCells
from qddsim.synthesis.streams import source_stream, stream
from qddsim.synthesis.synthesizer import Synthesizer

BEYOND = 2
"""So many cells past each end let a cubic be centred there."""
_SEEDS = 2**64
"""A study's seed lies below this, so adding multiples of it gives streams of their own."""


class _BelowCutoff(Noise):
    """Gaussian noise whose mean over each cell is the value there of the slow band of `sources`."""

    kind: ClassVar[str] = "below-cutoff"
    sources: tuple[SerializeAsAny[Noise], ...]
    cutoff: float
    spacing: float

    def spectrum(self, omega: Floats) -> ArrayLike:
        slow = np.fmin(omega, self.cutoff)
        level = sum(density(source, slow) for source in self.sources) * (omega <= self.cutoff)
        return np.asarray(level / np.sinc(slow * self.spacing / math.tau) ** 2)

    def breakpoints(self) -> ArrayLike:
        points = corners(self.sources)
        return np.asarray(np.r_[points[points < self.cutoff], self.cutoff])


@dataclass(frozen=True)
class DrawnField:
    """A block's transverse noise. The last index of each array is the trajectory."""

    slow: Amplitudes
    """The slow field in rad/s, in the middle of each cell and of `BEYOND` more at each end."""
    shift: Floats
    """The shift of the qubit's frequency in each cell, in rad/s."""
    beats: Waves
    """The part of the shift that oscillates too fast for the grid."""
    rates: Floats
    """For each fast wave, its frequency in the rotating frame, in rad/s."""
    tilts: Amplitudes
    """For each fast wave, the complex angle by which it has turned the qubit at t = 0."""
    drives: list[tuple[float, Amplitudes]]
    """The frequency in the rotating frame, and the amplitude, of each tone that is followed."""
    weights: Floats | None


class TransverseField:
    """The plan for drawing `noise` with this `grid`. Rare events are forced if `steered`."""

    def __init__(self, noise: LarmorNoise, grid: SlowGrid, *, steered: bool) -> None:
        self._noise, self._grid = noise, grid
        self._edges = grid.spacing * np.arange(grid.cells + 1)
        self._edges[-1] = noise.duration
        self._sampled = [part for part in noise.parts if part.sampler]
        sources = [item for part in self._sampled for item in part.sources.items()]
        self.steering = NoiseSteering(noise.study, sources if steered else [])
        self._tones = [(part, part.tones or self._gaussian_tones(part)) for part in noise.parts]
        self._bands = [
            (part, self._slow_band(part))
            for part in noise.parts
            if part.sampler is None and part.power.cells[noise.edges[1:] <= grid.cutoff].any()
        ]
        fast = [noise.off_resonant(part.power) for part in noise.parts]
        fast = [
            power.times(1 - grid.passed(part, power.omega))
            for part, power in zip(noise.parts, fast, strict=True)
        ]
        tilts = np.array([power.times(noise.tilt_kernel(power.omega)).cells for power in fast])
        self._tilts, self._beats = np.cumsum(tilts), noise.beats(grid.cutoff)
        self._modes = mode_count(noise, grid) if self._tilts[-1] > 0 else 0
        self.undrawn_shift = sum(self._undrawn_shift(part) for part in noise.parts)
        """The part of the mean shift, in rad/s, that `draw` does not give."""

    def _gaussian_tones(self, part: Part) -> Tones:
        """A part's lines, other than those that its sampler puts on the grid."""
        lines = zip(part.power.line_omega.tolist(), part.power.lines.tolist(), strict=True)
        lowest = self._grid.cutoff_of(part) if part.sampler else -1.0
        powers = tuple(line for line in lines if line[0] > lowest)
        return Tones(SpectralLines(mean=part.mean, powers=powers), self._noise.window)

    def _slow_band(self, part: Part) -> CovarianceFactor | Synthesizer:
        sources, grid, duration = tuple(part.sources.values()), self._grid, self._noise.duration
        band = _BelowCutoff(sources=sources, cutoff=grid.cutoff, spacing=grid.spacing)
        cells = SpectrumCells([band], duration)
        if not cells.reaches(math.tau / duration):
            return Synthesizer(cells, 0.0, duration, None)
        probes = draw_probes(without_frequency(self._noise.study, [band]), "z")
        if joint := CovarianceFactor.build(cells, 0.0, self._edges, probes[0]):
            return joint
        planner = SynthesisPlanner(cells, None, [probes], duration, self._edges.size)
        return Synthesizer(cells, 0.0, duration, planner.covering(grid.cutoff))

    def _steady_square(self, part: Part) -> float:
        """The square of such a source's slow part, which the mean over a cell would understate."""
        return float(part.power.variance[part.power.omega < self._noise.carrier / 4].sum())

    def _undrawn_shift(self, part: Part) -> float:
        noise, grid, power = self._noise, self._grid, part.power
        slow = power.omega <= grid.cutoff_of(part)
        if part.steady_square:
            squared = self._steady_square(part)
        elif part.sampler:
            within = np.sin(power.omega * grid.spacing / 2) ** 2
            squared = float(power.variance @ (grid.passed(part, power.omega) * (1 + within)))
        else:
            squared = float(power.variance @ slow)
        # A fast line's shift is drawn with its amplitude.
        expected = noise.mean_shift(power.times(slow | ~power.is_line))
        return expected - squared * float(noise.shift_kernel(np.zeros(1))[0])

    def draw(self, seed: int, block: int, count: int) -> DrawnField:
        noise, seed = self._noise, seed + _SEEDS
        slow, rough, square, static, weights = self._draw_broad(seed, block, count)
        waves = self._draw_tones(seed + _SEEDS, block, slow)
        waves[0.0] = waves[0.0] + static
        extended, slow = _extended(slow, rough), slow + rough
        square = (square + slow.real**2 + slow.imag**2).clip(min=0.0)
        shift = square / (noise.carrier + np.sqrt(noise.carrier**2 + square))
        drives, omega, fields = [], [], []
        for at, field in waves.items():
            if abs(at) <= self._grid.cutoff:
                continue
            if at > 0 and noise.is_followed(np.array(at)):
                drives.append((at - noise.frame, field))
            else:
                shift += np.abs(field) ** 2 / (2 * (noise.carrier - at))
                omega.append(np.full(count, at))
                fields.append(field)
        modes, halves = self._draw_modes(stream(seed, block, 0), count)
        every = np.vstack([*omega, modes, -modes])
        tilts = np.vstack([*fields, *halves]) / (1j * (every - noise.carrier))
        return DrawnField(
            extended, shift, self._beats.of(waves), every - noise.frame, tilts, drives, weights
        )

    def _draw_broad(
        self, seed: int, block: int, count: int
    ) -> tuple[Amplitudes, Amplitudes, Floats, Amplitudes, Floats | None]:
        """The slow Gaussian field, and each cell's mean of the sources that draw themselves.

        Then come what the square of those means lacks, their static line, and the weights.
        """
        times, spacing = np.repeat(self._edges[:, None], count, axis=1), self._grid.spacing
        slow, lacking = np.zeros((self._grid.cells, count), complex), np.zeros((1, count))
        for number, (part, band) in enumerate(self._bands):
            phases = band.draw(stream(seed + _SEEDS, block, number), times, None)
            (slow.real if part.axis == "x" else slow.imag)[:] += np.diff(phases, axis=0) / spacing
        rough, static = np.zeros(slow.shape, complex), np.zeros(count, complex)
        forced, weights = self.steering.draw(seed, block, count)
        for place, part in enumerate(self._sampled):
            ((index, source),) = part.sources.items()
            sampler = forced.get(place, part.sampler)
            assert sampler is not None
            try:
                phases = checked_sample(sampler, source_stream(seed, block, index), times)
            except Exception as error:
                raise sampler_error(index, source, error) from error
            values = np.diff(phases, axis=0) / spacing - part.mean
            rough += DIRECTIONS[part.axis] * values
            if 0 in part.power.line_omega:
                static += DIRECTIONS[part.axis] * values.mean(axis=0)
            if part.steady_square:
                lacking = lacking + self._steady_square(part) - values**2
            else:
                # For jumps and for diffusion, the variance within a cell is a quarter of the
                # square of the change from one cell's mean to the next.
                changes = np.pad(np.diff(values, axis=0) ** 2, [(1, 1), (0, 0)], mode="edge")
                lacking = lacking + (changes[1:] + changes[:-1]) / 8
        return slow, rough, lacking, static, weights

    def _draw_tones(self, seed: int, block: int, slow: Amplitudes) -> Waves:
        """The means and the tones. Those that the grid resolves are also added to `slow`."""
        waves: Waves = {}
        for part, tones in self._tones:
            index, source = next(iter(part.sources.items()))
            try:
                drift, amplitudes = tones.draw(source_stream(seed, block, index), slow.shape[1])
            except Exception as error:
                raise sampler_error(index, source, error) from error
            add_waves(waves, DIRECTIONS[part.axis], drift, tones.omega, amplitudes)
        omega = [at for at in waves if abs(at) <= self._grid.cutoff]
        middles = (self._edges[1:] + self._edges[:-1]) / 2
        slow += np.exp(1j * np.outer(middles, omega)) @ np.array([waves[at] for at in omega])
        return waves

    def _draw_modes(
        self, rng: np.random.Generator, count: int
    ) -> tuple[Floats, tuple[Amplitudes, Amplitudes]]:
        """Frequencies in proportion to their tilt, and the fields that rotate at +ω and at −ω."""
        noise, modes, total = self._noise, self._modes, self._tilts[-1]
        strata, places, phases = rng.random((3, modes, count))
        chosen = self._tilts.searchsorted(
            (np.arange(modes)[:, None] + strata) / max(modes, 1) * total
        )
        part, cell = np.divmod(chosen.clip(max=self._tilts.size - 1), noise.edges.size - 1)
        omega = noise.edges[cell] + places * np.diff(noise.edges)[cell]
        directions = np.array([DIRECTIONS[each.axis] for each in noise.parts], complex)[part]
        half = np.sqrt(total / (2 * max(modes, 1) * noise.tilt_kernel(omega)))
        half = half * np.exp(1j * math.tau * phases)
        return omega, (directions * half, directions * half.conj())


def _extended(smooth: Amplitudes, rough: Amplitudes) -> Amplitudes:
    """Their sum with `BEYOND` more rows at each end. A cubic would overshoot the rough part."""
    ends = [(BEYOND, BEYOND), (0, 0)]
    extended = np.pad(smooth, ends)
    for rows in (extended, extended[::-1]):
        for row in reversed(range(BEYOND)):
            rows[row] = [4, -6, 4, -1] @ rows[row + 1 : row + 5]
    return np.asarray(extended + np.pad(rough, ends, mode="symmetric"))
