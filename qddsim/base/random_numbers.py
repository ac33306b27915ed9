"""Uniform and normal random numbers from counters, a pack at a time."""

import math

import numpy as np

from qddsim.base.arrays import Singles
from qddsim.base.compiling import inlined
from qddsim.base.fastmath import single_quarter_sine
from qddsim.base.formulas import LANE_NUMBERS, PACK, Pack, formula, pack_at, polynomial

_STRIDE = 0x9E3779B97F4A7C15
_LANE_STRIDES = LANE_NUMBERS.astype(np.uint64) * _STRIDE
_BITS_OF_ONE = 0x3FF0000000000000
_BITS_OF_ROOT_HALF = 0x3F3504F3
_LOGARITHM_SERIES = tuple(-4 / (2 * n + 1) for n in range(5))


@formula
def _mixed(z: Pack) -> Pack:
    """The output function of SplitMix64.

    The constants are those of Vigna's public-domain splitmix64.c, which follows Steele, Lea and
    Flood, "Fast splittable pseudorandom number generators" (2014).
    """
    z = (z ^ (z >> 30)) * 0xBF58476D1CE4E5B9
    z = (z ^ (z >> 27)) * 0x94D049BB133111EB
    return z ^ (z >> 31)


@formula
def random_bits(key: Pack, counter: Pack) -> Pack:
    """The words from number `counter` on, of the SplitMix64 stream that starts at `key`."""
    return _mixed((key + counter.astype(np.uint64) * _STRIDE) + _LANE_STRIDES)


@formula
def random_bits_at(key: Pack, counters: Pack) -> Pack:
    """The words of that stream with these numbers."""
    return _mixed(key + counters.astype(np.uint64) * _STRIDE)


@formula
def uniform(bits: Pack) -> Pack:
    """A number in [0, 1) from the top 52 bits."""
    return ((bits >> 12) | _BITS_OF_ONE).view(np.float64) - 1.0


@formula
def _split(bits: Pack) -> tuple[Pack, Pack]:
    """In single precision, u in (0, 1) from the top 40 bits, and cycles from the rest."""
    high, low = (bits >> 32).astype(np.uint32), bits.astype(np.uint32)
    finer = (((high & 1) << 8) | (low >> 24)).view(np.int32).astype(np.float32) + 0.5
    share = (high >> 1).view(np.int32).astype(np.float32) * 2.0**-31 + finer * 2.0**-40
    return share, (low << 8).view(np.int32).astype(np.float32) * 2.0**-32


@formula
def squared_radius(share: Pack) -> Pack:
    """−2 ln u, for u = `share`.

    With u = 2ᵏ m and √½ ≤ m < √2, ln u = k ln 2 + 2 Σ s²ⁿ⁺¹/(2n + 1), where s = (m − 1)/(m + 1).
    """
    shifted = share.view(np.int32) - _BITS_OF_ROOT_HALF
    mantissa = ((shifted & 0x7FFFFF) + _BITS_OF_ROOT_HALF).view(np.float32)
    s = (mantissa - 1) / (mantissa + 1)
    square = s * polynomial(_LOGARITHM_SERIES, s * s)
    return abs(square - (shifted >> 23).astype(np.float32) * (2 * math.log(2)))


@formula
def polar_normal(bits: Pack) -> tuple[Pack, Pack]:
    """The radius and the angle (in cycles, about 0) of a pair of standard normal deviates.

    This is the Box–Muller transform: the radius is √(−2 ln u), and u and the angle are uniform.
    Single precision doubles the numbers per instruction, and moves the variance by less than 10⁻⁶.
    """
    share, angle = _split(bits)
    return np.sqrt(squared_radius(share)), angle


@formula
def _store_uniforms(key: Pack, counter: Pack, pairs: Singles, first: int, half: int) -> None:
    pairs[pack_at(first)], pairs[pack_at(first + half)] = _split(random_bits(key, counter))


@formula
def _store_radii(pairs: Singles, first: int) -> None:
    pairs[pack_at(first)] = squared_radius(pairs[pack_at(first)])


@formula
def _store_pairs(pairs: Singles, first: int, half: int) -> None:
    one, other = pack_at(first), pack_at(first + half)
    radius, angle = np.sqrt(pairs[one]), pairs[other]
    folded = 0.25 - abs(angle)
    pairs[one] = radius * single_quarter_sine(folded)
    pairs[other] = np.copysign(radius, angle) * single_quarter_sine(0.25 - abs(folded))


@inlined
def normal_pairs(key: np.uint64, counter: int, pairs: Singles, start: int, half: int) -> None:
    """Write twice `half` normal deviates from `start` on. Each pair takes one word of the stream.

    Three short loops are a third quicker than one, whose instructions would wait for each other.
    """
    for first in range(start, start + half, PACK):
        _store_uniforms(key, counter + first - start, pairs, first, half)
    for first in range(start, start + half, PACK):
        _store_radii(pairs, first)
    for first in range(start, start + half, PACK):
        _store_pairs(pairs, first, half)


def draw_key(rng: np.random.Generator) -> np.uint64:
    """The start of a fresh stream."""
    return np.uint64(rng.bit_generator.random_raw())
