"""The weighted sum of the trajectories' density matrices, at each time."""

import numpy as np

from qddsim.base.arrays import Floats
from qddsim.systems.dense import Vectors
from qddsim.systems.operators import MOST_DENSE_LEVELS, Matrix
from qddsim.systems.sizes import MOST_STORED_ELEMENTS

_STRIP = 256
"""Large matrices are built this many rows at a time, so that no second one is needed."""


class StateSum:
    """The sum over some trajectories, by time. Only its lower triangles need be right.

    A block of large kets keeps them until it is added, since they take less memory than their sum.
    A sum that is too large for a run's file is changed in place, so only one such ever exists.
    """

    def __init__(self, sums: Matrix | None, kets: Vectors | None = None) -> None:
        self._sums, self._kets = sums, kets

    @classmethod
    def of(cls, vectors: Vectors, weights: Floats | None, levels: int) -> "StateSum":
        if not np.iscomplexobj(vectors):
            summed = vectors.sum(axis=2) if weights is None else vectors @ weights
            real_form = summed.reshape(-1, levels, levels)
            return cls(((1 + 1j) * real_form + (1 - 1j) * real_form.mT) / 2)
        kets = vectors if weights is None else vectors * np.sqrt(weights)
        return cls(None, kets) if levels > MOST_DENSE_LEVELS else cls(kets @ kets.conj().mT)

    def __add__(self, other: "StateSum") -> "StateSum":
        sums = self._to_change()
        if other._kets is None:
            sums += other.matrices()
        else:
            _add_projectors(other._kets, sums)
        return StateSum(sums)

    def matrices(self) -> Matrix:
        if self._sums is not None:
            return self._sums
        assert self._kets is not None
        times, levels, _ = self._kets.shape
        sums = np.zeros((times, levels, levels), complex)
        _add_projectors(self._kets, sums)
        return sums

    def _to_change(self) -> Matrix:
        sums = self.matrices()
        return sums.copy() if sums.size <= MOST_STORED_ELEMENTS else sums

    def into_means(self, weight: float) -> Matrix:
        """The mean density matrices, given the total weight."""
        means = self._to_change()
        for first in range(_STRIP, means.shape[1], _STRIP):
            rows = slice(first, first + _STRIP)
            means[:, :first, rows] = means[:, rows, :first].conj().mT
        means /= weight
        return means


def _add_projectors(kets: Vectors, sums: Matrix) -> None:
    for columns, matrix in zip(kets, sums, strict=True):
        bras = columns.conj().T
        for first in range(0, len(matrix), _STRIP):
            end = first + _STRIP
            matrix[first:end, :end] += columns[first:end] @ bras[:, :end]
