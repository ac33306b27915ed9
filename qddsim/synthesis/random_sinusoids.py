"""Everything that the comb leaves out: the power above it, narrow peaks, and lines.

    Φ(t) = Σₘ aₘ Rₘ cos(ωₘt + θₘ),

where R is a Rayleigh variable with ⟨R²⟩ = 2 and θ is uniform, so that each term, or mode, is
Gaussian. The frequencies are drawn by stratified importance sampling. Each trajectory draws ωₘ from
stratum m of the spectrum with a density p(ω), and sets aₘ² = S/(π ω² p). Averaging over ωₘ then
gives the exact covariance at every lag, however few the modes are. More of them only bring the
distribution of the phase closer to a Gaussian.
"""

import math
from dataclasses import dataclass

import numpy as np

from qddsim.base.arrays import Floats, Indices
from qddsim.base.compiling import LANES, kernel
from qddsim.base.fastmath import SINGLE_ERROR, cos_2pi, single_cos_2pi
from qddsim.base.formulas import PACK, Pack, add_to, either, formula, pack_at
from qddsim.base.random_numbers import polar_normal, random_bits, uniform

MOST_MODES = 30_000
"""A round figure that bounds the cost of a trajectory. A warning says if it is too few."""
_GUIDES = 2**13
"""About how many entries the guide table has: 32 KiB in all. It changes only the speed."""
_Tables = tuple[Floats, Floats, Indices, Indices]
"""The fields of `RandomSinusoids`."""


@dataclass(frozen=True)
class RandomSinusoids:
    """The tables from which modes are drawn. Importance is p(ω) dω before it is normalised."""

    cells: Floats
    """A column per cell. The rows are its lowest frequency and width in Hz, the variance of ∫β per
    unit of importance, the tilt of that across it, the importance below it, and its own.
    """
    strata: Floats
    """Rows: importance before the stratum, and the stratum's own."""
    cell_range: Indices
    """Rows: the first and last cell of each stratum."""
    guide: Indices
    """For each stratum, the cell in which each equal share of it begins."""

    def add(self, key: np.uint64, times: Floats, phases: Floats, *, single_precision: bool) -> None:
        """Add the modes' ∫β at `times` to `phases`."""
        _add_modes(
            key,
            (self.cells, self.strata, self.cell_range, self.guide),
            single_precision,
            times,
            phases,
        )

    @property
    def rounding(self) -> float:
        """A bound on the rms error in ∫β, in radians, of cosines in single precision."""
        return SINGLE_ERROR * math.sqrt(2 * self.cells[2] @ self.cells[5])

    def __len__(self) -> int:
        return int(self.strata.shape[1])


def stratify(
    spread: Floats, importance: Floats, lines: Floats, duration: float, budget: float, most: int
) -> tuple[RandomSinusoids, float]:
    """Split the spectrum until the modes' scatter is within `budget`, or there are `most`.

    `spread` has rows for the cells' lower ω, width, variance of ∫β and tilt; `lines` for ω and
    variance. A stratum's scatter is its importance squared, and less if it is narrower than the
    inverse of the duration. Returns the modes and the scatter that is left.
    """
    lower, width, power, tilt = spread[:, importance > 0]
    importance = importance[importance > 0]
    total = np.r_[0.0, np.cumsum(importance)]
    bounds, scatter = np.unique(total[[0, -1]]), np.zeros(0)
    cell_range = np.zeros((2, 0), int)
    while bounds.size > 1:
        ends = np.array([bounds[:-1], bounds[1:]])
        cell_range = (
            np.array([total.searchsorted(ends[0], "right"), total.searchsorted(ends[1])]) - 1
        )
        omega = (
            lower[cell_range]
            + width[cell_range] * (ends - total[cell_range]) / importance[cell_range]
        )
        scatter = np.diff(bounds) ** 2 * np.minimum(1, ((omega[1] - omega[0]) * duration / 2) ** 2)
        if scatter.sum() <= budget or scatter.size >= most:
            break
        # Halving a stratum removes at least half its scatter: split no more than may be needed.
        worst = np.argsort(-scatter, kind="stable")[: (scatter > scatter.max() / 3).sum()]
        worst = worst[: np.cumsum(scatter[worst] / 2).searchsorted(scatter.sum() - budget) + 1]
        bounds = np.union1d(bounds, ends[:, worst].mean(axis=0))
    zeros, ones = np.zeros(lines.shape[1]), np.ones(lines.shape[1])
    cells = np.c_[
        np.array([lower, width, power / importance, tilt, total[:-1], importance]),
        np.array([lines[0], zeros, lines[1], zeros, zeros, ones]),
    ]
    cells[:2] /= math.tau
    strata = np.c_[np.array([bounds[:-1], np.diff(bounds)]), np.array([zeros, ones])]
    cell_range = np.c_[cell_range, np.tile(lower.size + np.arange(zeros.size), (2, 1))]
    cells, strata = np.ascontiguousarray(cells), np.ascontiguousarray(strata)
    shares = np.linspace(0, 1, 1 + int(np.clip(_GUIDES // (strata.shape[1] + 1), 1, 1024)))[:-1]
    begun = total.searchsorted(strata[0][:, None] + np.outer(strata[1], shares), "right") - 1
    guide = begun.clip(cell_range[0][:, None], cell_range[1][:, None]).astype(np.int32)
    return RandomSinusoids(cells, strata, np.ascontiguousarray(cell_range, np.int32), guide), float(
        scatter.sum()
    )


@formula
def _aimed(key: Pack, counter: int, tables: _Tables, mode: int) -> tuple[Pack, Pack]:
    """Where in the spectrum's importance each lane's mode falls, and a cell at or below that."""
    _, strata, _, guide = tables
    share = uniform(random_bits(key, counter))
    cell = guide[mode, (share * guide.shape[1]).astype(np.int32)]
    return strata[0, mode] + strata[1, mode] * share, cell


@formula
def _next_cell(tables: _Tables, mode: int, target: Pack, cell: Pack) -> tuple[Pack, Pack]:
    """Move up by one cell where the target lies beyond, and say whether any lane moved."""
    cells, _, cell_range, _ = tables
    above = np.minimum(cell + 1, cell_range[1, mode])
    moved = np.where(cells[4, above] <= target, above, cell)
    return moved, (moved != cell).any()


@formula
def _sinusoid(
    key: Pack, counter: int, tables: _Tables, mode: int, target: Pack, cell: Pack
) -> tuple[Pack, Pack, Pack]:
    """The frequency, the amplitude and the phase in cycles."""
    low, width, variance, tilt, below, own = (tables[0][row, cell] for row in range(6))
    x = np.minimum(np.maximum((target - below) / own, 0.0), 1.0)
    power = tables[1][1, mode] * variance * (1 + tilt * (2 * x - 1))
    radius, start = polar_normal(random_bits(key, counter))
    return low + width * x, radius * np.sqrt(power), start.astype(np.float64)


@formula
def _wave(sinusoid: tuple[Pack, ...], is_single: Pack, times: Floats, k: int, first: int) -> Pack:
    frequency, amplitude, start = sinusoid
    cycles = frequency * times[k, pack_at(first)] + start
    return amplitude * either(is_single, lambda: single_cos_2pi(cycles), lambda: cos_2pi(cycles))


@kernel
def _add_modes(
    key: np.uint64, tables: _Tables, single_precision: bool, times: Floats, phases: Floats
) -> None:
    modes = tables[1].shape[1]
    for first in range(0, times.shape[1], PACK):
        for mode in range(modes):
            counter = (first // LANES * modes + mode) * 2 * LANES + first % LANES
            (target, cell), moved = _aimed(key, counter, tables, mode), True
            while moved:
                cell, moved = _next_cell(tables, mode, target, cell)
            sinusoid = _sinusoid(key, counter + LANES, tables, mode, target, cell)
            for k in range(times.shape[0]):
                add_to(phases, k, first, _wave(sinusoid, single_precision, times, k, first))
