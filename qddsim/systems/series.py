"""exp(A) v for a sparse real A = Σ weight · generator, as a Chebyshev series.

The Jacobi–Anger expansion gives exp(A) = J₀(r) + 2 Σ J_k(r) iᵏ T_k(A/ir), where J_k are Bessel
functions and T_k Chebyshev polynomials. If r bounds the angle that A turns by, a few more than r
terms reach rounding error. A Taylor series that loses no digits takes about eleven per radian.
"""

import cmath
import math
from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy.special import jv

from qddsim.base.arrays import Floats, Indices
from qddsim.systems.kernels import LINE, WIDE_LINE, aligned_lines, sum_series
from qddsim.systems.operators import Operator, listed

_LARGEST_RADIUS = 64.0
"""The largest r of one series. Rounding errors grow with its length, and a longer one would save
under half of the terms."""
_LARGEST_GROWTH = 2.0
"""Decay lets the terms of a series add up to e to this power, which loses no whole digit."""
_RUNGS_PER_OCTAVE = 16
"""Bounds are rounded up by at most 4%, so that similar steps share their coefficients."""
_NEGLIGIBLE_TERM = 1e-17
"""The first term left out is below this. That allows for the factor 1 + √2 in `Series.of`."""
_MOST_WIDE_ROWS = 1024
"""With more rows, wide lines no longer fit a second-level cache of 1 MiB, and gain nothing."""


class Series(NamedTuple):
    """exp(A) as the same series for A/`repeats`, applied so many times."""

    coefficients: Floats
    radius: float
    repeats: int

    @staticmethod
    def of(angle: float, decay: float) -> "Series":
        """The series for any A whose antisymmetric and symmetric parts have at most these norms.

        The numerical range of A/ir then lies in an ellipse with foci ±1, where |T_k| ≤ ρᵏ. By the
        theorem of Crouzeix and Palencia, the matrix T_k is at most 1 + √2 times as large.
        """
        return _series(_rounded_up(angle), _rounded_up(decay))

    @property
    def terms(self) -> int:
        return self.repeats * self.coefficients.size


def _rounded_up(bound: float) -> float:
    if bound == 0:
        return 0.0
    return float(2 ** (math.ceil(math.log2(bound) * _RUNGS_PER_OCTAVE) / _RUNGS_PER_OCTAVE))


@lru_cache(maxsize=4096)
def _series(angle: float, decay: float) -> Series:
    radius = angle + decay
    log_rho = cmath.acosh(complex(angle, decay) / radius).real
    growth = radius * math.sinh(log_rho)
    repeats = math.ceil(max(radius / _LARGEST_RADIUS, growth / _LARGEST_GROWTH))
    orders = np.arange(3 * int(_LARGEST_RADIUS))
    bessel = jv(orders, radius / repeats)
    last = np.flatnonzero(2 * np.abs(bessel) * np.exp(log_rho * orders) > _NEGLIGIBLE_TERM)[-1]
    return Series(bessel[: max(last, 2) + 1], radius, repeats)


class SparseMatrix:
    """Σ weight · generator, laid out for `sum_series`.

    Each element of the matrix is a sum of values times weights. Elements with the same sum are
    computed once, and a collective drive has only two. The kernel's work array holds, in this
    order, the distinct elements, the distinct values, the weights, and three states. An element is
    a sum of products of two of its rows, and so is a row of the matrix times a state. `pairs` lists
    those rows, first for each element and then for each row, and `starts` says where each begins.
    """

    def __init__(self, generators: Sequence[Operator]) -> None:
        self._rows = rows = generators[0].shape[0]
        flat, data = zip(*map(listed, generators), strict=True)
        owners = np.repeat(np.arange(len(data), dtype=np.int32), [each.size for each in data])
        (places, place_of), (self._values, value_of) = _distinct(flat), _distinct(data)
        labels = _equal_sums(places.size, place_of, owners, value_of)
        _, examples, element_of = np.unique(labels, return_index=True, return_inverse=True)
        self._elements = examples.size
        terms = np.flatnonzero(examples[element_of[place_of]] == place_of)
        terms = terms[element_of[place_of[terms]].argsort(kind="stable")]
        sums = np.concatenate([element_of[place_of[terms]], examples.size + places // rows])
        self._starts = sums.searchsorted(np.arange(examples.size + rows + 1)).astype(np.int64)
        self._pairs: Indices = np.empty((sums.size, 2), np.int32)
        of_elements, of_rows = self._pairs[: terms.size].T, self._pairs[terms.size :].T
        of_elements[0], of_elements[1] = examples.size + value_of[terms], owners[terms]
        of_rows[0], of_rows[1] = element_of, places % rows

    @property
    def size(self) -> int:
        """How many products it lists."""
        return len(self._pairs)

    def apply(self, series: Series, weights: Floats, state: Floats) -> None:
        """Advance `state` in place. `weights` has a row per generator, a column per trajectory."""
        constants = self._elements + self._values.size
        is_wide = state.shape[1] % WIDE_LINE == 0 and self._rows <= _MOST_WIDE_ROWS
        work = aligned_lines(
            constants + len(weights) + 3 * self._rows, WIDE_LINE if is_wide else LINE
        )
        work[self._elements : constants] = self._values[:, None]
        scaled = weights * (2 / series.radius)
        sum_series(
            state, scaled, series.coefficients, series.repeats, self._pairs, self._starts, work
        )


def _distinct(parts: Sequence[np.ndarray]) -> tuple[np.ndarray, Indices]:
    """As `np.unique` of the joined parts with its inverse, in a third of the memory."""
    ordered = np.concatenate(parts)
    ordered.sort(kind="stable")
    is_first = np.ones(ordered.size, bool)
    is_first[1:] = ordered[1:] != ordered[:-1]
    found = ordered[is_first]
    return found, np.concatenate([found.searchsorted(each).astype(np.int32) for each in parts])


def _equal_sums(
    count: int, places: np.ndarray, owners: np.ndarray, values: np.ndarray
) -> np.ndarray:
    """A label for each of `count` places, shared by those where each owner has the same value."""
    labels, unused = np.zeros(count, np.int64), 1
    for own in np.split(np.arange(owners.size), np.flatnonzero(np.diff(owners)) + 1):
        at = places[own]
        split = np.unique(labels[at] * values.size + values[own], return_inverse=True)[1]
        labels[at] = unused + split
        unused += own.size
    return labels
