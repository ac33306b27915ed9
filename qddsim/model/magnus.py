"""The mean of the second Magnus term: the steady turn by errors that do not commute.

    ⟨a₂⟩ = ½ ∬ ⟨β(t₁) β(t₂)⟩ y(t₁) × y(t₂) dt₁ dt₂,    over t₁ > t₂.

Under a drive Ω, slow noise gives the shift ⟨β²⟩/2Ω. The functions here return the matrix of that
integral with y(t₁) y(t₂)ᵀ for the cross product, up to a symmetric part. They are derived here.
"""

import math
from functools import lru_cache

import numpy as np

from qddsim.base.arrays import Floats
from qddsim.base.compiling import kernel
from qddsim.base.fastmath import cos_2pi, sin_2pi
from qddsim.model.toggling_frame import SwitchingFunction

_CELL, _FEWEST_CELLS = 1.0, 4096
"""The fastest noise advances by at most this many radians in a cell of the even grid. Its band is
faded out there, and the grid errs by about 0.1% of the term."""
_PADDING = 8
"""Frequencies are binned this many times more finely than 2π/T. That misplaces 0.06% of the
correlation at the longest lag, and far less at shorter ones."""
_WHOLE, _DIVERGENT = 1.5, math.pi
"""The term is kept whole while the noise turns the qubit by fewer radians than the first, and is
faded out by the second. Beyond it the series diverges, and the term does more harm than good."""


def turn_of(ordered: Floats) -> Floats:
    """⟨a₂⟩ in radians, from the matrix of the integral over t₁ > t₂."""
    return np.asarray((ordered - ordered.T)[[1, 2, 0], [2, 0, 1]] / 2)


def kept_share(square_angle: float) -> float:
    """How much of the term is used, from the mean square of the farthest turn by the noise."""
    beyond = (math.sqrt(square_angle) - _WHOLE) / (_DIVERGENT - _WHOLE)
    return math.cos(math.pi / 2 * max(beyond, 0.0)) ** 2 if beyond < 1 else 0.0


def of_increments(increments: Floats) -> Floats:
    """For errors that are known, with a column for each piece of time."""
    return np.asarray(increments @ (increments.cumsum(axis=1) - increments).T)


def by_quadrature(switching: SwitchingFunction, omega: Floats, weights: Floats) -> Floats:
    """For noise with the variances `weights` at `omega`, in the first schedule."""
    times, values = (np.ascontiguousarray(a[..., 0]) for a in (switching.times, switching.values))
    about_x, about_y, about_z = _loops(times, values, np.maximum(omega, 1e-100)) @ weights
    return np.array([[0.0, about_z, 0.0], [0.0, 0.0, about_x], [about_y, 0.0, 0.0]])


@kernel
def _loops(times: Floats, values: Floats, omega: Floats) -> Floats:
    """Σ cos ω(t₁ − t₂) y(t₁) × y(t₂), integrated over each two pieces with t₁ > t₂, at each ω."""
    sums, loops = np.zeros((6, omega.size)), np.zeros((3, omega.size))
    along, across = np.empty(omega.size), np.empty(omega.size)
    for k in range(times.size - 1):
        middle = (times[k + 1] + times[k]) * (0.5 / math.tau)
        half = (times[k + 1] - times[k]) * (0.5 / math.tau)
        for n in range(omega.size):
            size = 2 * sin_2pi(omega[n] * half) / omega[n]
            along[n], across[n] = (
                size * cos_2pi(omega[n] * middle),
                size * sin_2pi(omega[n] * middle),
            )
        for a in range(3):
            b, c = (a + 1) % 3, (a + 2) % 3
            y, before, after = values[a, k], values[c, k], values[b, k]
            for n in range(omega.size):
                earlier = along[n] * sums[a, n] + across[n] * sums[a + 3, n]
                loops[b, n] += before * earlier
                loops[c, n] -= after * earlier
            for n in range(omega.size):
                sums[a, n] += y * along[n]
                sums[a + 3, n] += y * across[n]
    return loops


def on_a_grid(switching: SwitchingFunction, omega: Floats, weights: Floats) -> Floats:
    """As `by_quadrature`, in n log n steps for n pieces and frequencies.

    Were the noise steady, the pieces would give the integral at once. For the rest, y is averaged
    about even knots, which makes it a convolution. The transform undoes the blur of that average.
    """
    times, values = switching.times[:, 0], switching.values[:, :, 0]
    count = 2 ** math.ceil(math.log2(max(_FEWEST_CELLS, omega.max() * times[-1] / _CELL)))
    cell = times[-1] / (count - 1)
    transform = np.fft.rfft(_under_tents(times, values, cell, count), 2 * count)
    change = _cosine_sums(omega * cell, weights, count) - weights.sum()
    response = np.fft.rfft(change, 2 * count) / _blur(count + 1, 2 * count) / count
    steady = weights.sum() * of_increments(values * np.diff(times))
    return np.asarray(steady + (transform.conj() @ (transform * response).T).real)


def _under_tents(times: Floats, values: Floats, cell: float, count: int) -> Floats:
    """∫ y dt under a tent about each of `count` knots, which falls to zero at the next knots.

    A plain mean over each cell would alias the harmonics of y onto the noise's frequencies.
    """
    cells = np.minimum((times / cell).astype(int), count - 2)
    shares, tents = times / cell - cells, np.empty((3, count))
    # A step up by 1 fills the tents from two knots on, and parts of the two before those.
    first = (1 - shares) ** 2 / 2
    rises = np.array([first, 1 - shares**2 / 2 - first, shares**2 / 2])
    places = (cells + np.arange(3)[:, None]).ravel()
    for tent, steps in zip(tents, np.diff(values, prepend=0.0, append=0.0), strict=True):
        np.cumsum(np.bincount(places, (rises * steps).ravel(), count + 1)[:count], out=tent)
    return cell * tents


def _cosine_sums(angles: Floats, weights: Floats, count: int) -> Floats:
    """Σ weights · cos(k · angles) for each k below `count`, by cubic B-splines and an FFT."""
    size = _PADDING * count
    below, share = np.divmod(angles * size / math.tau, 1)
    rest = 1 - share
    low, high = rest * rest * rest / 6, share * share * share / 6
    splines = np.array([low, rest - 2 * low + high, share + low - 2 * high, high])
    places = (below.astype(int) + np.arange(-1, 3)[:, None]) % size
    binned = np.bincount(places.ravel(), (weights * splines).ravel(), size)
    return np.asarray(np.fft.rfft(binned)[:count].real / _blur(count, size))


@lru_cache(maxsize=2)
def _blur(count: int, size: int) -> Floats:
    """The transform of a cubic B-spline, or a tent's squared, at `count` of `size` frequencies."""
    return np.sinc(np.arange(count) / size) ** 4
