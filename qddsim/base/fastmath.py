"""Elementary functions as formulas, for packs or for single numbers.

They have no branches or calls, so a loop that calls them on single numbers still vectorises. Each
reduces its argument exactly to a short interval, and sums a Taylor series there. The series are
derived here, and end where the next term falls below the precision that the function states.
"""

import math

import numpy as np

from qddsim.base.formulas import Pack, formula, polynomial

SINGLE_ERROR = 3e-7
"""A bound on the absolute error of `single_cos_2pi`. The first term left out is 6e-8, and the rest
allows for two roundings of 1.2e-7 in single precision. A test holds it."""
SMALL_EXPONENT = 0.02
"""Up to here, seven terms give 1 − exp(−x) to rounding."""
_LN2 = math.log(2)
_SINE = tuple((-1) ** n * math.tau ** (2 * n + 1) / math.factorial(2 * n + 1) for n in range(10))
_ARTANH = tuple(2 / (2 * n + 1) for n in range(10))
_EXP = tuple(1 / math.factorial(n) for n in range(1, 14))


@formula
def _quarter_sine(x: Pack) -> Pack:
    """sin 2πx = Σ (−1)ⁿ (2πx)²ⁿ⁺¹/(2n + 1)!, for |x| ≤ 1/4."""
    return x * polynomial(_SINE, x * x)


@formula
def sin_2pi(x: Pack) -> Pack:
    """sin 2πx, to rounding."""
    r = x - np.rint(x)
    return _quarter_sine(np.where(abs(r) <= 0.25, r, np.copysign(0.5, r) - r))


@formula
def cos_2pi(x: Pack) -> Pack:
    """cos 2πx, to rounding."""
    return _quarter_sine(0.25 - abs(x - np.rint(x)))


@formula
def one_minus_exp(x: Pack) -> Pack:
    """1 − exp(−x) for x ≥ 0, which keeps its digits when x is small.

    With −x = r − k ln 2 and |r| ≤ (ln 2)/2, it is (1 − 2⁻ᵏ) − 2⁻ᵏ (exp(r) − 1). Capping x at 700
    keeps 2⁻ᵏ a normal number, whose exponent bits can be written directly.
    """
    x = np.minimum(x, 700.0)
    halvings = np.rint(x * (1 / _LN2))
    r = halvings * _LN2 - x
    scale = ((2.0**52 + 1023 - halvings).view(np.uint64) << 52).view(np.float64)
    return (1 - scale) - scale * r * polynomial(_EXP, r)


@formula
def small_one_minus_exp(x: Pack) -> Pack:
    """`one_minus_exp` in half the time, for x up to `SMALL_EXPONENT`."""
    return x * polynomial(_EXP[:7], -x)


@formula
def logarithm(x: Pack) -> Pack:
    """ln x for a normal number x > 0, to rounding.

    With x = 2ᵏ m and m within √2 of 1, it is k ln 2 + 2 artanh s, where s = (m − 1)/(m + 1). The
    exponent's bits become k through the last digits of 2⁵².
    """
    biased = (x * math.sqrt(2)).view(np.uint64) >> 52
    m = (x.view(np.uint64) - (biased << 52) + (1023 << 52)).view(np.float64)
    k = (biased + ((1023 + 52) << 52)).view(np.float64) - (2.0**52 + 1023)
    s = (m - 1) / (m + 1)
    return k * _LN2 + s * polynomial(_ARTANH, s * s)


@formula
def single_quarter_sine(x: Pack) -> Pack:
    """sin 2πx for |x| ≤ 1/4, in single precision."""
    return x * polynomial(_SINE[:6], x * x)


@formula
def single_cos_2pi(x: Pack) -> Pack:
    """cos 2πx, to within `SINGLE_ERROR`."""
    return single_quarter_sine((0.25 - abs(x - np.rint(x))).astype(np.float32))
