"""The shift of a carrier by noise across it, which is the second Magnus term.

A field of amplitude b that rotates at ω, across a field c, shifts the precession by b²/2(c − ω).
Noise along one axis is half at +ω and half at −ω, so a variance V at ω gives the mean shift K(ω) V,

    K(ω) = [1/(c − ω) + 1/(c + ω)]/4.

For slow noise u this is u²/2c. The shift fluctuates as the square of the noise does. A product of
two independent noises has the convolution of their spectra, and the square of Gaussian noise has
twice its own convolution (Isserlis' theorem). All of this is derived here.
"""

import math
from collections.abc import Iterable
from typing import ClassVar

import numpy as np
from numpy.typing import ArrayLike

from qddsim.base.arrays import Floats
from qddsim.carrier.power import Power
from qddsim.specs.noise import Noise

_BIN_RATIO, _ROUGH_BIN_RATIO = 1.04, 1.2
"""Of the edges of the bins in which the shift's spectrum is found. Interpolating between such bins
errs by about 2·10⁻⁴ on the tail of a Lorentzian, or by 0.4% if they are rough."""
_STATIC = 1e-6
"""Fluctuations that advance by fewer radians over the duration count as static."""
_MIXED_AT_ONCE = 32
"""So many frequencies are mixed into all the bins at once. Their arrays then stay in the cache."""
_MOST_LINES = 400
"""The shift keeps its strongest lines, up to this round figure, which bounds the work."""


def shift_kernel(omega: Floats, carrier: float, duration: float, *, odd: bool = False) -> Floats:
    """K(ω) in s/rad. Its pole is rounded off over 1/`duration`, which gives the principal value.

    With `odd` the two terms are subtracted, which couples the noise on one axis to the other's.
    """
    with_it, against = (x / (x**2 + duration**-2) for x in (carrier - omega, carrier + omega))
    return np.asarray(with_it - against if odd else with_it + against) / 4


class Shift(Noise):
    """Gaussian noise with a `mean`, `powers` at single frequencies, and a tabulated spectrum."""

    kind: ClassVar[str] = "shift"
    mean: float = 0.0
    powers: tuple[tuple[float, float], ...] = ()
    omega: tuple[float, ...] = ()
    per_log: tuple[float, ...] = ()
    """ω S(ω) at each `omega`. It is interpolated linearly in ln ω, which conserves the variance."""

    def spectrum(self, omega: Floats) -> ArrayLike:
        if not self.omega:
            return np.zeros(omega.shape)
        return np.interp(np.log(omega), np.log(self.omega), self.per_log, 0.0, 0.0) / omega

    def mean_shift(self) -> float:
        return self.mean

    def lines(self) -> Iterable[tuple[float, float]]:
        return self.powers

    def breakpoints(self) -> ArrayLike:
        return self.omega


class ShiftSpectrum:
    """A sum of products of noises, below the `carrier`. Each factor is weighted by |K| already."""

    def __init__(self, carrier: float, duration: float, *, rough: bool = False) -> None:
        self._ratio = _ROUGH_BIN_RATIO if rough else _BIN_RATIO
        count = math.ceil(math.log(max(carrier * duration, 1.0) / _STATIC, self._ratio))
        self._edges = np.r_[0.0, _STATIC / duration * self._ratio ** np.arange(count + 1)]
        self._bins = np.zeros(count + 1)
        self._lines: list[Floats] = [np.zeros((2, 0))]

    def add_product(
        self, first: Power, second: Power, factor: float, *, beats: bool = True
    ) -> None:
        """Add `factor` times the power of the product, with the `beats` of two lines or without."""
        if not (first.total and second.total):
            return
        for one, other in ((first, second), (second, first)):
            middles = (one.edges[1:] + one.edges[:-1]) / 2
            self._mix(middles, factor * one.cells, other, middles)
            self._mix(one.line_omega, factor * one.lines, other, 0 * one.line_omega)
        halves = factor / 2 * np.outer(first.lines, second.lines).ravel()
        for sign in (1, -1) if beats else ():
            omega = np.abs(np.add.outer(first.line_omega, sign * second.line_omega)).ravel()
            self._lines.append(np.array([omega, halves]))

    def add_square(self, slow: Power, fast: Power, *, beats: bool = True) -> None:
        """Add the fluctuation of (slow + fast)² less that of slow², for Gaussian noise."""
        self.add_product(fast, fast + slow.times(2.0), 2.0, beats=beats)

    def hold_amplitudes(self, tones: Power) -> None:
        """Correct the square of lines whose amplitude is steady, and not Gaussian."""
        omega, squares = tones.line_omega, tones.lines**2
        self._lines += [np.array([0 * omega, -squares]), np.array([2 * omega, -squares / 2])]

    def _mix(self, omega: Floats, variance: Floats, other: Power, lowest: Floats) -> None:
        """Mix each variance with the cells of `other` from `lowest` up, into sums and differences.

        Of two cells the slower is taken as a point, so that a narrow peak at 0 is never sampled.
        """
        kept = (variance > 0) & (other.above(lowest) > 0)
        omega, halves, lowest = omega[kept], variance[kept] / 2, lowest[kept]
        edges, bins = self._edges, self._bins
        room, level = other.cell_above(omega)
        for start in range(0, omega.size, _MIXED_AT_ONCE):
            rows = slice(start, start + _MIXED_AT_ONCE)
            at, half, least = omega[rows, None], halves[rows], lowest[rows, None]
            # The first differences stay within one cell, where the density is level.
            near = max(int(edges.searchsorted(room[rows].min())) - 1, 0)
            bins[:near] += half @ level[rows] * np.diff(edges[: near + 1])
            bins[near:] += half @ other.between(at + edges[near:])
            first = max(int(edges.searchsorted((least + at).min())) - 1, 0)
            bins[first:] += half @ other.between(np.fmax(least, edges[first:] - at))
            if not lowest.any():
                bins[::-1] += half @ other.between(np.fmax(0.0, at - edges[::-1]))

    def noise(self, mean: float) -> Shift:
        """The sum as noise along z, about `mean` in rad/s."""
        omega, variance = np.hstack([*self._lines, [[0.0], [self._bins[0]]]])
        omega, place = np.unique(omega, return_inverse=True)
        variance = np.bincount(place, variance) * (omega < self._edges[-1])
        strongest = np.sort(np.argsort(-variance, kind="stable")[:_MOST_LINES])
        powers = tuple((omega[k], variance[k]) for k in strongest if variance[k] > 0)
        per_log = np.r_[0.0, math.pi * self._bins[1:] / math.log(self._ratio), 0.0]
        centres = self._edges[1] * self._ratio ** (np.arange(per_log.size) - 0.5)
        used = np.flatnonzero(np.convolve(per_log > 0, np.ones(3), "same"))
        return Shift(
            mean=mean, powers=powers, omega=tuple(centres[used]), per_log=tuple(per_log[used])
        )
