"""The overlap of filter and spectrum above the passband, as a sum over pairs of times.

If the switching function jumps by cᵢ at tᵢ, then F = Σᵢⱼ cᵢcⱼ cos ω(tᵢ − tⱼ)/ω². The jumps sum to
zero, so the overlap ∫ F S dω/π is −Σᵢⱼ cᵢcⱼ D(tᵢ − tⱼ), with D the band's structure function. If
the band sets in smoothly, D soon reaches its limit, and only neighbouring times need be paired.
"""

import math
from functools import cache, partial

import numpy as np

from qddsim.base.arrays import Floats
from qddsim.model.spectrum_panels import SpectrumPanels
from qddsim.model.structure_function import (
    FADE,
    StructureFunction,
    interpolated_at,
    of_band,
    sum_over_pairs,
    tabulated,
    values_at,
)
from qddsim.model.toggling_frame import SwitchingFunction

_ACCURACY = 5e-5
"""The share by which a table of D may move this band's overlap: 5% of the 0.1% aimed at."""
_SAMPLE_ROWS = 48
"""The number of times on which a table is checked. A round figure, which keeps the check cheap."""
_MOST_TABLE_WORK = 3e7
"""Table entries times panels. It is a round figure that bounds the work of one table."""
_LEAST_REACH = 24.0
"""The shortest reach that is tried, in units of 1/low.

The step of `far_share` makes D ring with the envelope exp(−(low · τ/16)²), which has only fallen to
a tenth by then.
"""
_LAG_SAMPLES = 1 + (FADE - 1) * (np.arange(6) * 0.618034 % 1)
"""The multiples of a reach at which D is examined. Steps of the golden ratio keep them from all
falling on the zeros of an oscillation.
"""
_ACROSS_THE_STEP = np.linspace(1, 2, 7)
"""Edges of panels that resolve the step of `far_share`, in units of low."""


def damping(omega: Floats, blur: float) -> Floats:
    """⟨cos ω(ε₁ − ε₂)⟩, for two independent normal misses of standard deviation `blur`."""
    return np.asarray(np.exp(-((omega * blur) ** 2)))


def far_share(omega: Floats, low: float) -> Floats:
    """The share of the spectrum that the far band takes: an erfc step from `low` to twice that."""
    grid = np.clip(12 - 8 * omega / low, -4, 4)
    steep = grid > -4
    share = np.ones(omega.shape)
    share[steep] = np.fromiter(map(math.erfc, grid[steep].tolist()), float) / 2
    return np.where(omega > low, share, 0.0)


class FarBand:
    """The spectrum above `low` rad/s, or if `smooth`, its `far_share`. It is damped by `blur`."""

    def __init__(self, panels: SpectrumPanels, low: float, blur: float, *, smooth: bool) -> None:
        edges = panels.between(low, panels.edges[-1])
        if smooth:
            edges = np.union1d(edges, low * _ACROSS_THE_STEP)

        def share(omega: Floats) -> Floats:
            return damping(omega, blur) * (far_share(omega, low) if smooth else 1.0)

        self._structure = of_band(panels, edges, share)
        self._step = (0.125 if smooth else 0.25) / low
        self._tabulated = cache(partial(_table, self._structure))
        """Copies of this band share their tables."""
        self._low, self.is_empty = low, not len(self._structure.panels)

    def pairs(self, switching: SwitchingFunction) -> int:
        """How many pairs of the first schedule's times are within reach."""
        times = switching.times[:, 0]
        first = times.searchsorted(times - FADE * self._structure.reach)
        return 0 if self.is_empty else int((np.arange(times.size) - first).sum())

    def cost(self, switching: SwitchingFunction) -> float:
        """The rough time per schedule, in nanoseconds."""
        if self._structure.spline.size:
            return self.tabulated_cost(switching)
        return self.pairs(switching) * (50.0 + 6.0 * len(self._structure.panels))

    def tabulated_cost(self, switching: SwitchingFunction) -> float:
        """`cost`, were there a table."""
        return 5.0 * self.pairs(switching)

    def overlap(self, switching: SwitchingFunction) -> Floats:
        """The covariance of the error's components, averaged over the columns."""
        ordered = self.ordered_overlap(switching)
        return ordered + ordered.T

    def ordered_overlap(self, switching: SwitchingFunction) -> Floats:
        """The part of `overlap` in which the first component's time is the later one."""
        if self.is_empty:
            return np.zeros((len(switching.values),) * 2)
        return sum_over_pairs(switching.times, switching.jumps, self._structure)

    def rounding(self, switching: SwitchingFunction) -> float:
        """About how far rounding moves the first schedule's overlap."""
        squares = float((switching.jumps[:, :, 0] ** 2).sum()) / len(switching.times)
        return 2e-16 * self._structure.limit * squares * math.sqrt(self.pairs(switching))

    def shorten(self, times: Floats, flip: float, width: float, allowance: float) -> None:
        """Pair no times further apart than it takes to keep the overlap within `allowance`.

        The bound takes each pulse at `times` as a jump of `flip`, and a bump of `width`.
        """
        count = math.log(max(1.0, (times[-1] - times[0]) * self._low / _LEAST_REACH), FADE)
        reaches = _LEAST_REACH / self._low * FADE ** np.arange(math.ceil(count))
        lags = reaches[:, None] * _LAG_SAMPLES
        shifts = width * np.array([0.0, 1.0, -1.0, 0.62, -0.62] if width else [0.0])
        shifted = np.abs(lags + shifts[:, None, None])
        middle, *sides = self._structure.limit - values_at(shifted, self._structure)
        error_per_pair = flip**2 * np.abs(middle)
        for later, earlier in zip(sides[::2], sides[1::2], strict=True):
            error_per_pair += 4 * np.abs(later - 2 * middle + earlier)
        further = [times.searchsorted(times - reach + width).sum() for reach in reaches]
        pairs = -np.diff(further, append=0)
        lost = np.cumsum((2 * pairs * error_per_pair.max(axis=1))[::-1])[::-1]
        if (enough := reaches[lost <= allowance]).size:
            self._structure = self._structure._replace(reach=float(enough[0]))

    def tabulate(
        self, switching: SwitchingFunction, longest: float, allowance: float, uses: int
    ) -> None:
        """Interpolate D from now on, if a table pays for so many schedules and is accurate.

        It is checked on parts of the first schedule, whose overlap may move by `allowance`.
        """
        exact, rows = self._structure, len(switching.times)
        longest = min(longest, FADE * exact.reach)
        most = min(uses * self.pairs(switching), _MOST_TABLE_WORK / max(1, len(exact.panels)))
        if most < _SAMPLE_ROWS**2 or exact.spline.size:
            return
        strides = {1, max(1, self.pairs(switching) // rows // _SAMPLE_ROWS * 2)}
        samples = [_sample(switching, stride) for stride in sorted(strides)]
        overlaps = np.array([2 * sum_over_pairs(*sample, exact).trace() for sample in samples])
        tolerances = _ACCURACY * np.abs(overlaps) + allowance * min(1.0, _SAMPLE_ROWS / rows)
        # Lags that the schedule does not happen to have are checked too, more loosely.
        lags = longest * np.linspace(0.013, 0.997, 41) ** 3
        values, step, density = values_at(lags, exact), self._step, 8.0
        while longest / step < most:
            table = self._tabulated(exact.reach, longest, step, density)
            missed = np.abs(interpolated_at(lags, table) - values).max()
            found = [2 * sum_over_pairs(*sample, table).trace() for sample in samples]
            close = missed <= 10 * _ACCURACY * exact.limit + allowance / rows
            if close and np.all(np.abs(found - overlaps) <= tolerances):
                self._structure = table
                return
            step, density = step / 4, density * 2


def _table(
    structure: StructureFunction, reach: float, longest: float, step: float, density: float
) -> StructureFunction:
    return tabulated(structure._replace(reach=reach), longest, step, density)


def _sample(switching: SwitchingFunction, stride: int) -> tuple[Floats, Floats]:
    """The times and jumps of the start of the first schedule, thinned out by `stride`."""
    times = switching.times[::stride, :1][:_SAMPLE_ROWS].copy()
    return times, SwitchingFunction(
        times, switching.values[:, ::stride, :1][:, : len(times) - 1]
    ).jumps
