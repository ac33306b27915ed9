"""Spreading a group of trajectories evenly along the few directions that matter most.

Trajectory i of a group of G gets the point (i gₖ/G + sₖ) mod 1 in dimension k. This is a rank-1
lattice rule with Cranley and Patterson's random shift s, which is drawn afresh for every group.
Each point by itself is uniform, so every trajectory keeps its true law, and no mean is biased. The
groups are independent, so the scatter of their means gives the standard error.
"""

import functools
import math
from dataclasses import dataclass
from statistics import NormalDist

import numpy as np
from numpy.polynomial import chebyshev

from qddsim.base.arrays import Floats, Singles
from qddsim.base.formulas import LANE_NUMBERS, Pack, formula, polynomial
from qddsim.base.random_numbers import random_bits_at, squared_radius

DIMENSIONS = 8
"""Further dimensions repeat these, with shifts of their own. It is a round figure."""
_LEAST_NORM = 1e-8
"""A direction that is smaller than this share of the largest may be rounding error."""
_OFFSET, _MIDDLE, _HALF_WIDTH = 6.0, 4.75, 2.3
"""The quantile is a series in (√(`_OFFSET` − 2 ln(1 − p²)) − `_MIDDLE`)/`_HALF_WIDTH`, where p = 2u
− 1. That stays within ±1 for every u of 32 bits, and the offset speeds up the convergence."""


def _quantile_over_p(scaled: float) -> float:
    square = -math.expm1((_OFFSET - (_MIDDLE + _HALF_WIDTH * scaled) ** 2) / 2)
    tail = math.exp((_OFFSET - (_MIDDLE + _HALF_WIDTH * scaled) ** 2) / 2) / (1 + math.sqrt(square))
    return -NormalDist().inv_cdf(tail / 2) / math.sqrt(square)


_QUANTILE = tuple(
    chebyshev.cheb2poly(chebyshev.chebinterpolate(np.vectorize(_quantile_over_p), 15)).tolist()
)


@dataclass(frozen=True)
class Lattice:
    """How to spread some normal deviates, which have a column for each trajectory."""

    group: int
    """So many consecutive trajectories make a group."""
    directions: Singles
    """Orthonormal rows, with an entry for each of a trajectory's deviates."""
    strides: np.ndarray
    """For each direction, gₖ/G in units of 2⁻³²."""

    @classmethod
    def along(cls, vectors: list[Floats], group: int, dimension: int, size: float) -> "Lattice":
        """Along these vectors, from this `dimension` on. Those tiny beside `size` are left."""
        directions = np.zeros((0, vectors[0].size))
        for vector in vectors:
            for _ in range(2):  # Once more removes what rounding left.
                vector = vector - directions @ vector @ directions
            if (norm := np.linalg.norm(vector)) > _LEAST_NORM * size:
                directions = np.vstack([directions, vector / norm])
        chosen = _generator(group)[(dimension + np.arange(len(directions))) % DIMENSIONS]
        return cls(group, directions.astype(np.float32), chosen * 2**32 // group)


@functools.cache
def _generator(group: int) -> np.ndarray:
    """The numbers gₖ, each the best beside those before it (Sloan and Reztsov, 2002).

    The criterion is the worst error over smooth periodic functions. It weighs dimension k by 2⁻ᵏ.
    """
    candidates = np.array([g for g in range(1, group // 2 + 1) if math.gcd(g, group) == 1])
    points = np.outer(candidates, np.arange(group)) % group / group
    errors = 2 * math.pi**2 * (points * points - points + 1 / 6)
    so_far, chosen = np.ones(group), []
    for k in range(DIMENSIONS):
        # Candidates tie by symmetry, and rounding must not choose among them.
        total = errors @ so_far
        best = int(np.argmax(total <= total.min() + 1e-9 * group))
        chosen.append(candidates[best])
        so_far *= 1 + 0.5**k * errors[best]
    return np.array(chosen, np.int64)


@formula
def normal_quantile(point: Pack) -> Pack:
    """The normal deviate at u = ½ + (`point` + ½)/2³², for signed 32 bits, in single precision."""
    p = (point.astype(np.float32) + 0.5) * 2.0**-31
    from_the_end = ((point ^ (point >> 31) ^ 0x7FFFFFFF).astype(np.float32) + 0.5) * 2.0**-31
    root = np.sqrt(_OFFSET + squared_radius(from_the_end * (2 - from_the_end)))
    return p * polynomial(_QUANTILE, (root - _MIDDLE) * (1 / _HALF_WIDTH))


@formula
def lattice_normal(key: Pack, group: Pack, stride: Pack, first: Pack) -> Pack:
    """The deviates of one dimension, for the pack of trajectories from column `first` on."""
    columns = (first + LANE_NUMBERS).astype(np.int32)
    groups = ((columns.astype(np.float32) + 0.5) / group.astype(np.float32)).astype(np.int32)
    shifts = random_bits_at(key, groups).astype(np.int32)
    return normal_quantile(columns * stride.astype(np.int32) + shifts)
