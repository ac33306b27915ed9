"""Rough filter functions of a study, from a few of its schedules. Each is called a probe.

A probe's response is r(ω) = ω² F(ω), with F the filter function of the paper's `eq::FF`, so that C²
= ∫ r S/ω² dω/π. Probes only steer how finely the noise is sampled. The covariance of the samples
does not depend on them, so the round figures here trade only the time spent on planning against the
quality of the plan.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from qddsim.base.arrays import Floats
from qddsim.base.remembering import remembered, token
from qddsim.control.schedules import EMPTY, ScheduleSampler
from qddsim.specs.noise import Axis
from qddsim.study.study import Study
from qddsim.synthesis.rotating_axes import steady_fields, stepped_axis, toggling_axis
from qddsim.synthesis.shared_control import schedule_token
from qddsim.synthesis.slow_band import slow_factor, slow_powers
from qddsim.synthesis.spectrum_cells import SpectrumCells

_SCHEDULES = 4
"""The number of schedules that are probed, if they vary."""
_QUANTILES = 128
"""The number of frequencies above the table at which the response is found exactly."""
_PER_BIN = 8
"""Responses are tabulated at this many frequencies per bin, which is a band of 2π/duration."""


@dataclass(frozen=True)
class Probe:
    """The error is Σ jumps · Φ(times), where Φ = ∫β; `jumps` has a row for each component."""

    times: Floats
    jumps: Floats
    stretch: float
    """The typical time in seconds between two jumps, over which noise accumulates."""

    def response(self, omega: Floats) -> Floats:
        """r(ω) = |Σ jumps · e^{iωt}|², summed directly."""
        waves = self.jumps @ np.exp(1j * np.outer(self.times, omega))
        return np.asarray((np.abs(waves) ** 2).sum(axis=0))


Prober = Callable[[Study, Axis, float], list[Probe]]
"""The type of `draw_probes`. A system other than one qubit brings its own."""


def draw_probes(study: Study, axis: Axis, until: float = math.inf) -> list[Probe]:
    """Probes of the noise on `axis` up to the time `until`, the same for every seed."""
    fields = steady_fields(study, axis)
    key = schedule_token(study), study.pulse.angle_error, fields is not None and fields.tobytes()
    found = remembered((draw_probes, *key, axis, until), lambda: _drawn(study, axis, until, fields))
    return list(found)


def _drawn(study: Study, axis: Axis, until: float, fields: Floats | None) -> list[Probe]:
    schedule_sampler = ScheduleSampler(study)
    varied = schedule_sampler.is_random or (fields is not None and len(fields) > 1)
    drawn = schedule_sampler.draw(np.random.default_rng(0), _SCHEDULES if varied else 1)
    probes = []
    for n, end in enumerate(drawn.durations):
        applied = drawn.pulses[:, n] != EMPTY
        starts, axes = drawn.starts[applied, n], schedule_sampler.axes[drawn.pulses[applied, n]]
        if not schedule_sampler.train.is_plain:
            field = np.zeros(3) if fields is None else fields[n % len(fields)]
            times, weights = stepped_axis(schedule_sampler.train, axis, field, drawn, n)
        elif fields is None:
            times, weights = _flipped_axis(study.pulse.width, axis, starts, axes, end)
        else:
            times, weights = toggling_axis(study, axis, fields[n % len(fields)], starts, axes, end)
        probes.append(probe_of(np.minimum(times, until), weights))
    return probes


def probe_of(times: Floats, weights: Floats) -> Probe:
    """The probe whose switching function is a column of `weights` between each two `times`."""
    lengths = np.diff(times)[weights.any(axis=0) & (np.diff(times) > 0)]
    stretch = np.median(lengths) if lengths.size else times[-1]
    return Probe(times, -np.diff(weights, prepend=0, append=0), float(stretch))


def _flipped_axis(
    width: float, axis: Axis, starts: Floats, axes: Floats, end: float
) -> tuple[Floats, Floats]:
    """`toggling_axis`, where the pulses are plain flips and nothing else rotates the qubit."""
    times = np.r_[0.0, starts + width / 2, end]
    signs = (-1.0) ** np.arange(times.size - 1)
    if axis == "z":
        return times, signs[None]
    # Each pulse mirrors the equator about its axis.
    turned = np.r_[0.0, np.cumsum(2 * signs[:-1] * axes)]
    weights = np.exp(1j * (turned + signs * (math.pi / 2 if axis == "y" else 0.0)))
    if axis == "amplitude":
        times = np.r_[0.0, np.c_[starts, starts + width].ravel(), end]
        weights = np.zeros(times.size - 1, complex)
        weights[1::2] = np.exp(1j * (turned[:-1] + signs[:-1] * axes))
    return times, np.array([weights.real, weights.imag])


class ProbeResponse:
    """r(ω) = |Σ jumps · e^{iωt}|² of each probe: tabulated up to `bins` cycles, smooth above."""

    def __init__(self, probes: list[Probe], duration: float, bins: int) -> None:
        self._probes, self._duration, self.bins = probes, duration, bins
        self.omega = math.tau / duration / _PER_BIN * np.arange(bins * _PER_BIN + 1)
        self._table = np.array([self._tabulate(probe) for probe in probes])
        top = self._table[:, self.omega.size // 2 :]
        self._far_mean, self._far_square = top.mean(axis=1), (top**2).mean(axis=1)
        peaks = self._table[:, 1:].reshape(len(probes), bins, _PER_BIN).max(axis=2)
        self._peaks = np.maximum(peaks, self._table[:, :-1:_PER_BIN])

    def _tabulate(self, probe: Probe) -> Floats:
        """r on the table's grid, by one FFT per term of a Taylor series.

        The series is in each time's distance δ from an even grid. Since |ωδ| ≤ π/4, six terms leave
        an error of 3·10⁻⁴ per jump, and far less at low frequency.
        """
        size = 4 * self.bins * _PER_BIN
        step = self._duration * _PER_BIN / size
        nearest = np.rint(probe.times / step)
        table = np.zeros(self.omega.size)
        for jumps in probe.jumps:
            total = np.zeros(self.omega.size, complex)
            for order in range(5, -1, -1):
                placed = np.bincount(
                    nearest.astype(int), jumps * (probe.times / step - nearest) ** order, size
                )
                total *= -1j * self.omega * step / (order + 1)
                total += np.fft.rfft(placed)[: self.omega.size]
            table += np.abs(total) ** 2
        return table

    def _rise(self, omega: Floats) -> Floats:
        """How r grows above the table: as ω², up to the inverse of the probe's `stretch`."""
        stretch = np.array([[probe.stretch] for probe in self._probes])
        rise: Floats = np.minimum(omega * stretch, 1) / np.minimum(self.omega[-1] * stretch, 1)
        return rise**2

    def mean(self, omega: Floats) -> Floats:
        """r at each ω, with a row per probe. Above the table it is averaged over the harmonics."""
        near = np.array([np.interp(omega, self.omega, row) for row in self._table])
        return np.where(omega <= self.omega[-1], near, self._far_mean[:, None] * self._rise(omega))

    def square(self, lower: Floats, width: Floats) -> Floats:
        """A bound on the mean of r² over each cell of ω, or its general mean above the table.

        A harmonic of many pulses is narrower than a cell, so every bin of the cell is counted.
        """
        ends = np.c_[lower, lower + width] * (self._duration / math.tau)
        bins = np.minimum(ends, self.bins - 1).astype(int) + np.array([0, 1])
        squares = np.pad(self._peaks**2, [(0, 0), (0, 1)])
        sums = np.add.reduceat(squares, bins.ravel(), axis=1)[:, ::2]
        far = self._far_square[:, None] * self._rise(lower + width / 2) ** 2
        near = sums / np.diff(bins)[:, 0] + 1e-24 * far
        return np.asarray(np.where(lower + width <= self.omega[-1], near, far))

    @property
    def plateau(self) -> Floats:
        """The mean of r at high frequency, for each probe."""
        return np.array([(probe.jumps**2).sum() for probe in self._probes])

    def variances(self, cells: SpectrumCells) -> Floats:
        """The variance of the phase that each probe gathers."""
        factor = slow_factor(cells, self._duration)
        omega, variance = cells.band(math.tau / self._duration, math.inf)
        # Comb teeth are narrower than the cells, so the table's own grid cuts them further.
        edges = cells.cut(self.omega[_PER_BIN:])
        near, near_variance = cells.quadrature(edges)
        kept = (omega >= edges[-1]) | np.isin(omega, cells.line_omega)
        far, far_power = omega[kept], variance[kept] / omega[kept] ** 2
        power = near_variance.sum(axis=1) / near[:, 1] ** 2
        # A narrow peak above the table may sit where r is far below its mean.
        beyond = np.minimum(self.mean(far) @ far_power, self._sampled(far, far_power))
        totals: Floats = self.mean(near[:, 1]) @ power + beyond
        for index, probe in enumerate(self._probes):
            powers = slow_powers(probe.times, self._duration)
            totals[index] += ((probe.jumps @ powers @ factor.T) ** 2).sum()
        plateau = np.where(self.plateau > 0, self.plateau, 1.0)  # A probe may feel nothing.
        return totals.clip(min=1e-20 * plateau * (power.sum() + far_power.sum()) + 1e-280)

    def _sampled(self, omega: Floats, power: Floats) -> Floats:
        """Σ power · r for each probe, from the exact r at quantiles of the power."""
        if omega.size == 0:
            return np.zeros(len(self._probes))
        order = omega.argsort()
        total = np.cumsum(power[order])
        quantiles = (np.arange(_QUANTILES) + 0.5) / _QUANTILES * total[-1]
        chosen = np.interp(quantiles, total - power[order] / 2, omega[order])
        sums = np.array([probe.response(chosen).sum() for probe in self._probes])
        return np.asarray(sums * total[-1] / _QUANTILES)


def probes_token(probes: list[Probe]) -> int:
    """Equal for equal probes."""
    return token(*((each.times.tobytes(), each.jumps.tobytes(), each.stretch) for each in probes))


def first_response(probes: list[Probe], duration: float) -> ProbeResponse:
    """The response with the shortest table."""
    key = ProbeResponse, probes_token(probes), duration
    return remembered(key, lambda: ProbeResponse(probes, duration, first_bins(probes)))


def first_bins(probes: list[Probe]) -> int:
    """A table this long holds the first few harmonics of the sequence."""
    return int(2 ** math.ceil(math.log2(max(32, 2 * max(probe.times.size for probe in probes)))))
