"""A large mixed state as random kets.

With ρ = Σ p_k |k⟩⟨k| and independent uniform phases θ_k, the ket Σ √p_k exp(iθ_k) |k⟩ has the norm
1, and the mean of its projector is ρ. Each ket holds every eigenstate, so none is a rare event.
"""

import math

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from qddsim.base.arrays import Floats
from qddsim.base.errors import InputError
from qddsim.systems.operators import Matrix, Operator

_LARGEST_BLOCK = 1024
"""The most levels that a density matrix may join by its coherences. Diagonalising so many takes a
second or two."""


def eigenstates(density: Operator) -> tuple[Floats, Operator]:
    """The eigenvalues, and the eigenvectors as columns. Each block is diagonalised apart."""
    labels = connected_components(abs(density), directed=False)[1]
    sizes = np.bincount(labels)[labels]
    if sizes.max() > _LARGEST_BLOCK:
        raise InputError(
            f"initial_state: its coherences join {sizes.max():,} levels, and the limit is "
            f"{_LARGEST_BLOCK:,}; if it is pure, give it as a ket"
        )
    values, places, elements = np.empty(labels.size), [], []
    by_block = labels.argsort(kind="stable")
    for size in np.unique(sizes):
        levels = by_block[sizes[by_block] == size].reshape(-1, size)
        rows, columns = (
            each.ravel() for each in np.broadcast_arrays(levels[..., None], levels[:, None])
        )
        blocks = np.asarray(density[rows, columns]).reshape(-1, size, size)
        values[levels], vectors = np.linalg.eigh(blocks)
        places.append([rows, columns])
        elements.append(vectors.ravel())
    return values, sparse.csr_array((np.concatenate(elements), tuple(np.hstack(places))))


class Mixture:
    def __init__(self, density: Operator) -> None:
        values, self._vectors = eigenstates(density)
        values = values.clip(min=0)
        self._amplitudes = np.sqrt(values / values.sum())[:, None]

    def draw(self, rng: np.random.Generator, count: int) -> Matrix:
        """So many kets, as columns."""
        phases = rng.uniform(0, math.tau, (self._amplitudes.size, count))
        return np.asarray(self._vectors @ (self._amplitudes * np.exp(1j * phases)))
