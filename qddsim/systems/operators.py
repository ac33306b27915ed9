"""A system's operators as matrices, and what can be told about them cheaply."""

import math
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

Matrix = NDArray[np.complex128]
Operator: TypeAlias = Any
"""A `scipy.sparse.csr_array`, or a NumPy array if the system is tiny."""

_MOST_TINY_LEVELS = 8
"""Up to here, operators are NumPy arrays. Any operation on a sparse one takes SciPy 0.1 ms, which
would be half of the time of a short run."""
MOST_DENSE_LEVELS = 256
"""The most levels of an operator that is diagonalised, or multiplied as a dense matrix. Both cost
levels³. It is a round figure, which admits eight qubits."""
_TAYLOR_TERMS = 19
"""The series of exp(A) with ‖A‖ ≤ 1 then leaves out 1/20!, which is below rounding error."""


def sparse_form(operator: Any) -> Operator:
    """A `qutip.Qobj` with every element that is not zero, however small."""
    held = operator.data_as(copy=False)
    elements: Any = held if sparse.issparse(held) else operator.full()
    matrix = sparse.csr_array(elements, copy=True)
    matrix.sum_duplicates()
    matrix.eliminate_zeros()
    return matrix


def matrix_of(operator: Any) -> Operator:
    """A `qutip.Qobj` in the form that suits its size."""
    return operator.full() if operator.shape[0] <= _MOST_TINY_LEVELS else sparse_form(operator)


def dense_form(operator: Operator) -> Matrix:
    return np.asarray(operator if isinstance(operator, np.ndarray) else operator.toarray())


def stored(operator: Operator) -> np.ndarray:
    """Every element that is not zero, and perhaps others."""
    return np.asarray(operator.ravel() if isinstance(operator, np.ndarray) else operator.data)


def listed(operator: Operator) -> tuple[np.ndarray, np.ndarray]:
    """The elements that are not zero, after their places in the flattened matrix."""
    if isinstance(operator, np.ndarray):
        places = np.flatnonzero(operator)
        return places, operator.ravel()[places]
    rows = np.repeat(np.arange(operator.shape[0]), np.diff(operator.indptr))
    return rows * operator.shape[1] + operator.indices, operator.data


def kron(first: Operator, second: Operator) -> Operator:
    if isinstance(first, np.ndarray):
        return np.kron(first, second)
    return sparse.kron(first, second, "csr")


def zero(levels: int) -> Operator:
    if levels <= _MOST_TINY_LEVELS:
        return np.zeros((levels, levels), complex)
    return sparse.csr_array((levels, levels), dtype=complex)


def identity(levels: int) -> Operator:
    if levels <= _MOST_TINY_LEVELS:
        return np.eye(levels, dtype=complex)
    return sparse.csr_array(sparse.identity(levels, complex, "csr"))


def weighted_sum(weights: Any, operators: list[Operator]) -> Operator:
    terms = (weight * each for weight, each in zip(weights, operators, strict=True) if weight)
    return sum(terms, zero(operators[0].shape[0]))


def largest_element(operator: Operator) -> float:
    return float(np.abs(stored(operator)).max(initial=0.0))


def is_diagonal(operator: Operator) -> bool:
    return bool(np.count_nonzero(stored(operator)) == np.count_nonzero(operator.diagonal()))


def commutator(first: Operator, second: Operator) -> Operator:
    return first @ second - second @ first


def norm_bound(operator: Operator) -> float:
    """The largest sum over a row, which bounds the norm of a Hermitian or anti-Hermitian matrix."""
    return float(abs(operator).sum(axis=1).max())


def energy_range(hamiltonian: Operator) -> tuple[float, float]:
    """Bounds on the lowest and the highest eigenvalue, from Gershgorin's discs."""
    centres = hamiltonian.diagonal().real
    radii = abs(hamiltonian).sum(axis=1) - np.abs(centres)
    return float((centres - radii).min()), float((centres + radii).max())


def generic_ket(levels: int) -> Matrix:
    """Fixed random phases. Barring a fluke, only a matrix of zeros sends this ket to zero."""
    return np.asarray(np.exp(1j * np.random.default_rng(0).uniform(0, math.tau, levels)))


def turned(generator: Operator, angle: float, kets: Matrix) -> Matrix:
    """exp(−i angle generator) on columns of kets, by Taylor series of at most a radian each."""
    if is_diagonal(generator):
        return np.asarray((np.exp(-1j * angle * generator.diagonal()) * kets.T).T)
    parts = max(1, math.ceil(abs(angle) * norm_bound(generator)))
    small = generator * (-1j * angle / parts)
    for _ in range(parts):
        total = kets
        for order in range(_TAYLOR_TERMS, 0, -1):
            total = kets + small @ total / order
        kets = total
    return kets
