"""A system and a study's noise as one linear equation, for a ket or for a density matrix."""

from collections.abc import Iterable, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from qddsim.base.arrays import Floats
from qddsim.base.errors import InputError, show
from qddsim.specs.noise import Noise
from qddsim.specs.qubit import Qubit
from qddsim.study.study import Study
from qddsim.systems.dense import Vectors
from qddsim.systems.drives import drive_channels, own_studies
from qddsim.systems.operators import (
    MOST_DENSE_LEVELS,
    Matrix,
    Operator,
    energy_range,
    identity,
    sparse_form,
    weighted_sum,
    zero,
)
from qddsim.systems.propagation import MOST_DENSE_ENTRIES, Propagator
from qddsim.systems.system import Correlated, System

LARGEST_KET = 4096
"""The most levels of a ket, which admits twelve qubits. The result holds their mean density matrix,
and that takes 256 MiB at this limit."""
LARGEST_DENSITY_MATRIX = 64
"""The most levels of a density matrix, which then has as many entries as the largest ket."""
MOST_ELEMENTS_OF_GENERATORS = 2**20
"""Bounds the elements of a system that is too large for dense matrices, and so each core's memory
to a few hundred MiB. Twelve qubits that are all coupled to each other need under half of it."""


class NoiseChannel(NamedTuple):
    """One independent draw of the study's source `number`, and the operator that it multiplies."""

    number: int
    source: Noise
    operator: Operator


class EquationOfMotion:
    """The Schrödinger equation of a ket, or the Lindblad equation of a density matrix.

    Both have the form dv/dt = Σ w_k(t) G_k v. A generator G_k is −iH_k for a ket, and the
    Liouvillian of H_k for a density matrix. Over one step, the weights are the step's length, the
    angle of each operator of each drive, and ∫β dt for each noise channel, in that order.

    A density matrix ρ is held as the real vector Re ρ + Im ρ. No information is lost, since Re ρ is
    symmetric and Im ρ is antisymmetric, and tr(Aρ) is the dot product of two such vectors.
    """

    def __init__(
        self,
        system: System,
        study: Study,
        observables: Iterable[Operator] = (),
        controls: Sequence[Study] | None = None,
    ) -> None:
        state = system.initial_state
        self.levels = size = state.shape[0]
        self._pure = state.isket and not system.collapse_operators
        if size > (most := LARGEST_KET if self._pure else LARGEST_DENSITY_MATRIX):
            kind = "a ket" if self._pure else "a density matrix, or with collapse operators"
            raise InputError(f"initial_state: {size} levels exceed the limit of {most} for {kind}")
        self.drives = drive_channels(system, study, controls or own_studies(system, study))
        given = system.hamiltonian
        self.hamiltonian: Operator = zero(size) if given is None else sparse_form(given)
        self.channels: list[NoiseChannel] = []
        for number, source, entry, name in _couplings(system, study):
            self._add_channels(number, source, entry, name)
        driving = [operator for drive in self.drives for operator in drive.operators]
        varying = driving + [each.operator for each in self.channels]
        ideal = [each for drive in self.drives for each in drive.ideal]
        collapse = [sparse_form(each) for each in system.collapse_operators]
        self._check_elements([self.hamiltonian, *varying, *ideal], collapse)
        constant = self._generator(self.hamiltonian, collapse)
        self.actual = Propagator([constant, *map(self._generator, varying)])
        undoing = [each for drive in self.drives for each in drive.undoing.operators]
        self.ideal = Propagator([*map(self._generator, undoing)])
        self.start: Vectors = (
            state.unit().full()[:, 0] if self._pure else _real_form(_density_matrix(state)).ravel()
        )
        target = state if system.target_state is None else system.target_state
        self.target: Matrix = (
            target.unit().full()[:, 0] if target.isket else np.zeros(size, complex)
        )
        self._observables = list(observables)

    def _add_channels(self, number: int, source: Noise, entry: Any, name: str) -> None:
        """Add one channel for a plain operator, or one per independent draw of a `Correlated`."""
        if not isinstance(entry, Correlated):
            self.channels.append(NoiseChannel(number, source, sparse_form(entry)))
            return
        mixing, operators = entry.mixing(name), [sparse_form(each) for each in entry.operators]
        independent = np.array_equal(mixing @ mixing.T, np.eye(len(mixing)))
        if not independent and type(source).sampler is not Noise.sampler:
            raise InputError(
                f"{name}.correlation: {source.kind!r} noise is not Gaussian, so a correlation does "
                "not define it; give the operators' sum one shared source, and each its own"
            )
        mixed = [weighted_sum(column, operators) for column in mixing.T]
        self.channels += [NoiseChannel(number, source, operator) for operator in mixed]
        # Every draw carries the source's mean, which each operator should feel just once.
        self.hamiltonian = self.hamiltonian + source.mean_shift() * (sum(operators) - sum(mixed))

    def _generator(self, hamiltonian: Operator, collapse: Sequence[Operator] = ()) -> Operator:
        # A multiple of the identity only changes the global phase.
        one = identity(self.levels)
        drift = -1j * (hamiltonian - sum(energy_range(hamiltonian)) / 2 * one)
        if self._pure:
            return drift
        # With rows stacked, A ρ B† is (A ⊗ B*) ρ.
        drift = drift - sum(each.conj().T @ each for each in collapse) / 2
        products = [(drift, one), (one, drift), *((each, each) for each in collapse)]
        liouvillian: Operator = sum(sparse.kron(a, b.conj(), "csr") for a, b in products)
        transposed = np.arange(self.levels**2).reshape(self.levels, -1).T.ravel()
        return liouvillian.real + liouvillian.imag[:, transposed]

    def _check_elements(self, operators: list[Operator], collapse: list[Operator]) -> None:
        """Refuse a large system that is not sparse, before its generators are built."""
        if (
            self._pure and self.levels <= MOST_DENSE_LEVELS
        ) or self.levels**2 <= MOST_DENSE_ENTRIES:
            return
        count = sum(each.nnz for each in operators)
        if not self._pure:
            count += sum((each.conj().T @ each).nnz for each in collapse)
            count = 2 * self.levels * count + sum(each.nnz**2 for each in collapse)
        if count > MOST_ELEMENTS_OF_GENERATORS:
            raise InputError(
                f"system: with {self.levels} levels its operators must be sparse, but its equation "
                f"has {count:,} elements that are not 0, and the limit is "
                f"{MOST_ELEMENTS_OF_GENERATORS:,}"
            )

    def infidelities(self, vectors: Vectors, target: Matrix) -> Floats:
        """1 − ⟨target|ρ|target⟩ for each state. The last axis but one runs along a state."""
        if not self._pure:
            error_projector = np.eye(self.levels) - np.outer(target, target.conj())
            return np.asarray(_real_form(error_projector).ravel() @ vectors)
        # The norm of the part orthogonal to the target keeps digits that 1 − |overlap|² would lose.
        orthogonal = vectors - target[:, None] * (target.conj() @ vectors)[..., None, :]
        return _real_products(orthogonal, orthogonal)

    def expectation_values(self, vectors: Vectors) -> Floats:
        """By observable, time and trajectory."""
        values = np.empty((len(self._observables), len(vectors), vectors.shape[2]))
        for own, observable in zip(values, self._observables, strict=True):
            if self._pure:
                own[:] = [_real_products(kets, observable @ kets) for kets in vectors]
            else:
                own[:] = _real_form(observable.toarray()).ravel() @ vectors
        return values

    def distances(self, first: Vectors, second: Vectors) -> Floats:
        """½ tr (ρ₁ − ρ₂)² for each pair of states. For kets, this is their infidelity."""
        if self._pure:
            orthogonal = first - (second.conj() * first).sum(axis=-2, keepdims=True) * second
            return _real_products(orthogonal, orthogonal)
        return np.asarray(((first - second) ** 2).sum(axis=-2) / 2)


def _real_products(left: Vectors, right: Vectors) -> Floats:
    """Re ⟨left|right⟩ for each pair of columns."""
    parts = (np.ascontiguousarray(each).view(float) for each in (left, right))
    summed = np.einsum("...in,...in->...n", *parts)
    return np.asarray(summed[..., ::2] + summed[..., 1::2])


def _real_form(matrix: Matrix) -> Floats:
    return matrix.real + matrix.imag


def _density_matrix(state: Any) -> Matrix:
    matrix: Matrix = (state.proj() if state.isket else state).full()
    return matrix / complex(matrix.trace())


def _couplings(system: System, study: Study) -> Iterator[tuple[int, Noise, Any, str]]:
    """For each source that is not on the amplitude: its index, itself, its operator, and that
    operator's name in messages."""
    sources = [pair for pair in enumerate(study.noise) if pair[1].axis != "amplitude"]
    if len(sources) != len(system.noise_operators):
        raise InputError(
            f"noise_operators: has {len(system.noise_operators)} entries, but needs one for each "
            f"of the study's sources off the amplitude: {[source.kind for _, source in sources]}"
        )
    for index, (number, source) in enumerate(sources):
        if source.axis != "z":
            raise InputError(
                f"noise.{number}.axis = {source.axis!r}: leave it out, since "
                f"noise_operators.{index} says how this source acts"
            )
        yield number, source, system.noise_operators[index], f"noise_operators.{index}"


def check_study(system: System, study: Study) -> None:
    """Refuse what only a qubit can follow, and noise that does not match the system's operators."""
    if decay := study.lindblad.model_dump(exclude_defaults=True):
        raise InputError(
            f"lindblad = {show(decay)}: describes one qubit; give a system collapse_operators"
        )
    if study.qubit != Qubit():
        raise InputError(
            f"qubit = {show(study.qubit.model_dump(exclude_defaults=True))}: describes one qubit; "
            "give a system its initial_state and hamiltonian"
        )
    list(_couplings(system, study))
