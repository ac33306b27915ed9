"""A system and a study's noise as one linear equation, for a ket or for a density matrix."""

from collections.abc import Iterable, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from qddsim.base.arrays import Floats
from qddsim.base.errors import InputError, show
from qddsim.specs.noise import Noise
from qddsim.specs.qubit import Qubit
from qddsim.study.study import Study
from qddsim.synthesis.streams import stream
from qddsim.systems.dense import Vectors
from qddsim.systems.drives import drive_channels, own_studies
from qddsim.systems.mixtures import Mixture
from qddsim.systems.operators import (
    MOST_DENSE_LEVELS,
    Matrix,
    Operator,
    dense_form,
    energy_range,
    identity,
    kron,
    matrix_of,
    norm_bound,
    sparse_form,
    weighted_sum,
    zero,
)
from qddsim.systems.paths import Paths
from qddsim.systems.propagation import MOST_DENSE_ENTRIES, Propagator, StepWeights, propagate
from qddsim.systems.quantum_jumps import QuantumJumps
from qddsim.systems.sizes import holds_kets
from qddsim.systems.system import Correlated, System

_MOST_ELEMENTS = 2**20
"""Bounds the elements of a system that is too large for dense matrices, and so each core's memory
to a few hundred MiB. Twelve qubits that are all coupled to each other need under half of it."""
_MOST_ELEMENTS_PER_LEVEL = 128
"""Larger kets may have this many. A chain of sixteen qubits with exchange and decay has 100."""
_MOST_JUMPS = 1e4
"""Bounds the quantum jumps in a trajectory. At this round figure, a block takes minutes."""
_STREAM_OF_MIXTURES, _STREAM_OF_JUMPS = 101, 102
"""Purposes for `stream` that nothing else uses."""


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

    Where that would be too large, kets stand for it: `Mixture` draws them at the start, and
    `QuantumJumps` applies the collapse operators.
    """

    def __init__(
        self,
        system: System,
        study: Study,
        observables: Iterable[Operator] = (),
        controls: Sequence[Study] | None = None,
    ) -> None:
        state = system.initial_state
        self.levels: int = state.shape[0]
        size = self.levels
        self._on_kets = holds_kets(system)
        self.drives = drive_channels(system, study, controls or own_studies(system, study))
        given = system.hamiltonian
        self.hamiltonian: Operator = zero(size) if given is None else matrix_of(given)
        self.channels: list[NoiseChannel] = []
        for number, source, entry, name in _couplings(system, study):
            self._add_channels(number, source, entry, name)
        driving = [operator for drive in self.drives for operator in drive.operators]
        varying = driving + [each.operator for each in self.channels]
        ideal = [each for drive in self.drives for each in drive.ideal]
        collapse = [matrix_of(each) for each in system.collapse_operators]
        self._check_elements([self.hamiltonian, *varying, *ideal], collapse)
        self._jumps = _jumps(collapse, study) if collapse and self._on_kets else None
        constant = self._generator(self.hamiltonian, collapse)
        self.actual = Propagator([constant, *map(self._generator, varying)], decays=self.has_jumps)
        undoing = [each for drive in self.drives for each in drive.undoing.operators]
        self.ideal = Propagator([*map(self._generator, undoing)])
        self._start: Vectors | Mixture
        if not self._on_kets:
            self._start = _real_form(_density_matrix(state)).ravel()
        else:
            self._start = state.unit().full()[:, 0] if state.isket else Mixture(sparse_form(state))
        target = state if system.target_state is None else system.target_state
        self.target: Matrix = (
            target.unit().full()[:, 0] if target.isket else np.zeros(size, complex)
        )
        self._observables = list(observables)

    @property
    def has_jumps(self) -> bool:
        return self._jumps is not None

    @property
    def initial_ket(self) -> Matrix | None:
        """None, unless every trajectory is one ket that starts as this."""
        is_pure = self._on_kets and not self.has_jumps
        return self._start if is_pure and not isinstance(self._start, Mixture) else None

    @property
    def entries(self) -> int:
        """How many numbers hold a trajectory's state."""
        return self.levels * (1 + self.has_jumps if self._on_kets else self.levels)

    def solve(self, steps: StepWeights, count: int, seed: int, block: int) -> Paths:
        """Evolve the first `count` trajectories of a block."""
        start = self._start
        if isinstance(start, Mixture):
            start = start.draw(stream(seed, block, _STREAM_OF_MIXTURES), count)
        if self._jumps is None:
            return Paths(propagate(self.actual, self.ideal, start, steps, count))
        rng = stream(seed, block, _STREAM_OF_JUMPS)
        return self._jumps.paths(self.actual, self.ideal, start, steps, count, rng)

    def _add_channels(self, number: int, source: Noise, entry: Any, name: str) -> None:
        """Add one channel for a plain operator, or one per independent draw of a `Correlated`."""
        if not isinstance(entry, Correlated):
            self.channels.append(NoiseChannel(number, source, matrix_of(entry)))
            return
        mixing, operators = entry.mixing(name), [matrix_of(each) for each in entry.operators]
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
        if collapse:
            drift = drift - _decay(collapse) / 2
        if self._on_kets:
            return drift
        # With rows stacked, A ρ B† is (A ⊗ B*) ρ.
        products = [(drift, one), (one, drift), *((each, each) for each in collapse)]
        liouvillian: Operator = sum(kron(a, b.conj()) for a, b in products)
        transposed = np.arange(self.levels**2).reshape(self.levels, -1).T.ravel()
        return liouvillian.real + liouvillian.imag[:, transposed]

    def _check_elements(self, operators: list[Operator], collapse: list[Operator]) -> None:
        """Refuse a large system that is not sparse, before its generators are built."""
        if (
            self._on_kets and self.levels <= MOST_DENSE_LEVELS
        ) or self.levels**2 <= MOST_DENSE_ENTRIES:
            return
        count = sum(each.nnz for each in operators)
        count += sum((each.conj().T @ each).nnz for each in collapse)
        if not self._on_kets:
            count = 2 * self.levels * count + sum(each.nnz**2 for each in collapse)
        if count > (most := max(_MOST_ELEMENTS, _MOST_ELEMENTS_PER_LEVEL * self.levels)):
            raise InputError(
                f"system: with {self.levels} levels its operators must be sparse, but its equation "
                f"has {count:,} elements that are not 0, and the limit is {most:,}"
            )

    def infidelities(self, vectors: Vectors, target: Matrix) -> Floats:
        """1 − ⟨target|ρ|target⟩ for each state. The last axis but one runs along a state."""
        if not self._on_kets:
            error_projector = np.eye(self.levels) - np.outer(target, target.conj())
            return np.asarray(_real_form(error_projector).ravel() @ vectors)
        # The norm of the part orthogonal to the target keeps digits that 1 − |overlap|² would lose.
        orthogonal = vectors - target[:, None] * (target.conj() @ vectors)[..., None, :]
        return _real_products(orthogonal, orthogonal)

    def expectation_values(self, vectors: Vectors) -> Floats:
        """By observable, time and trajectory."""
        values = np.empty((len(self._observables), len(vectors), vectors.shape[2]))
        for own, observable in zip(values, self._observables, strict=True):
            if self._on_kets:
                own[:] = [_real_products(kets, observable @ kets) for kets in vectors]
            else:
                own[:] = _real_form(dense_form(observable)).ravel() @ vectors
        return values

    def distances(self, first: Vectors, second: Vectors) -> Floats:
        """½ tr (ρ₁ − ρ₂)² for each pair of states. For kets, this is their infidelity."""
        if self._on_kets:
            orthogonal = first - (second.conj() * first).sum(axis=-2, keepdims=True) * second
            return _real_products(orthogonal, orthogonal)
        return np.asarray(((first - second) ** 2).sum(axis=-2) / 2)


def _decay(collapse: Sequence[Operator]) -> Operator:
    return sum((each.conj().T @ each for each in collapse), zero(collapse[0].shape[0]))


def _jumps(collapse: list[Operator], study: Study) -> QuantumJumps:
    decay = _decay(collapse)
    if (most := norm_bound(decay) * study.sequence.longest) > _MOST_JUMPS:
        raise InputError(
            f"collapse_operators: they may cause up to {most:.3g} quantum jumps per trajectory, "
            f"but the limit is {_MOST_JUMPS:.0e} for a system this large"
        )
    return QuantumJumps(collapse, decay)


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
