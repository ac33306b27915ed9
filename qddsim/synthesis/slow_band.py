"""The slow band, below one cycle per idle time: a random polynomial in t.

DD cancels this band by many orders of magnitude. A polynomial is smooth, is evaluated exactly
wherever a pulse lands, and is drawn from a square root of its covariance, so nothing is lost.

Measure t from the middle of the duration T, and let x = 2t/T. A component A cos ωt + B sin ωt of β,
with normal A and B, integrates to the Taylor series

    ∫β = T/2 · Σₙ ± (A for even n, B for odd n) · (ωT/2)ⁿ xⁿ⁺¹/(n + 1)!.

A QR decomposition reduces all the band's frequencies to at most `TERMS` normals, without ever
forming the ill-conditioned covariance of the coefficients.
"""

import functools
import math

import numpy as np

from qddsim.base.arrays import Floats, Singles, aligned
from qddsim.base.compiling import LANES, kernel
from qddsim.base.formulas import PACK, Pack, formula, pack_at, store, zeros
from qddsim.synthesis.mixing import mix
from qddsim.synthesis.spectrum_cells import SpectrumCells

_Pair = tuple[Pack, Pack]
TERMS = 18
_TERM_COUNTS = 10, 12, TERMS
"""The lengths that a polynomial may have.

At the top of the band ωT/2 = π, so 18 terms leave out π¹⁸/19! = 7·10⁻⁹ of the amplitude. The
shorter two are round figures, and `trimmed` picks one only where it is accurate enough.
"""


@functools.lru_cache(maxsize=2)
def slow_factor(cells: SpectrumCells, duration: float) -> Floats:
    """Rows that, weighted by independent normals, give the coefficients of x, x², … in ∫β.

    Here x = 2t/duration − 1. Cosines of ωt feed the odd powers, and sines the even ones.
    """
    omega, variance = cells.band(0.0, math.tau / duration)
    powers = np.arange(TERMS)
    series = duration / 2 * (-1.0) ** (powers // 2) / np.cumprod(powers + 1.0)
    modes = np.empty((TERMS, omega.size))
    modes[0] = np.sqrt(variance)
    for power in range(1, TERMS):
        modes[power] = modes[power - 1] * (omega * (duration / 2))
    factor = np.zeros((TERMS, TERMS))
    for parity in (0, 1) if omega.size else ():
        triangle = np.linalg.qr(modes[parity::2].T, mode="r") * series[parity::2]
        factor[parity::2, parity::2][: len(triangle)] = triangle
    return factor[factor.any(axis=1)]


def slow_powers(times: Floats, duration: float) -> Floats:
    """x, x², … in a row for each time."""
    return np.vander(2 * times / duration - 1, TERMS + 1, True)[:, 1:]


@functools.cache
def _to_chebyshev() -> Floats:
    """x, x², … in a row each, by their parts of T₁, T₂, …: xⁿ = 2¹⁻ⁿ Σₖ C(n, (n − k)/2) Tₖ."""
    powers = range(1, TERMS + 1)
    return np.array(
        [
            [
                math.comb(n, (n - k) // 2) * 2.0 ** (1 - n) if k in range(n, 0, -2) else 0.0
                for k in powers
            ]
            for n in powers
        ]
    )


def trimmed(factor: Floats, slack: float) -> Floats:
    """`factor`, without the terms and normals that change ∫β by less than `slack` radians.

    This is Chebyshev economisation. A normal that is left out is independent of the rest, and so
    changes C² only at second order. It may be 50 times as large, and still cost under a tenth as
    much of C².
    """
    to_chebyshev = _to_chebyshev()
    series = factor @ to_chebyshev
    sizes = np.linalg.norm(series, axis=0)
    terms = next(count for count in _TERM_COUNTS if sizes[count:].sum() <= slack)
    if terms == TERMS:
        return factor
    triangle = np.asarray(np.linalg.qr(series[:, :terms], mode="r"))
    tails = np.cumsum(np.abs(triangle[::-1]).sum(axis=1) ** 2)[::-1]
    kept = (triangle * np.where(triangle.diagonal() < 0, -1, 1)[:, None])[tails > (50 * slack) ** 2]
    return np.asarray(kept @ np.linalg.inv(to_chebyshev[:terms, :terms]))


@formula
def _stretched(times: Floats, k: int, first: int, stretch: float) -> Pack:
    return times[k, pack_at(first)] * stretch - 1


@formula
def _horner(sums: _Pair, x: Pack, coefficients: Floats, term: int, lane: int) -> _Pair:
    """Take in two more terms, of an odd and an even power of x."""
    odd, even = (sums[n] * (x * x) + coefficients[term + n, pack_at(lane)] for n in range(2))
    return odd, even


@formula
def _joined(sums: _Pair, x: Pack, steady: float) -> Pack:
    return x * (sums[0] + steady) + (x * x) * sums[1]


def draw_slow(
    weights: Floats, mean: float, duration: float, draws: Singles, times: Floats
) -> Floats:
    """The slow band's ∫β, with the mean, at `times`. `weights` has a row per power of x."""
    work, phases = (
        (aligned(len(weights), LANES), aligned(len(draws) * LANES)),
        aligned(*times.shape),
    )
    _draw_polynomials(weights, mean, duration, draws, times, *work, phases)
    return phases


@kernel
def _draw_polynomials(
    weights: Floats,
    mean: float,
    duration: float,
    draws: Singles,
    times: Floats,
    coefficients: Floats,
    copied: Floats,
    phases: Floats,
) -> None:
    terms = weights.shape[0]
    for tile in range(0, times.shape[1], LANES):
        mix(weights, False, draws, tile, copied, coefficients, 0)
        for k in range(times.shape[0]):
            for lane in range(0, LANES, PACK):
                x, sums = _stretched(times, k, tile + lane, 2 / duration), (zeros(), zeros())
                for term in range(terms - 2, -1, -2):
                    sums = _horner(sums, x, coefficients, term, lane)
                store(phases, k, tile + lane, _joined(sums, x, mean * duration / 2))
