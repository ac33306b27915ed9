"""The description of a user's quantum system, and the checks that it must pass."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, dataclass
from itertools import combinations, product
from typing import Any

import numpy as np
import qutip
from numpy.typing import ArrayLike

from qddsim.base.arguments import real_array
from qddsim.base.arrays import Floats
from qddsim.base.errors import InputError, show
from qddsim.systems.mixtures import eigenstates
from qddsim.systems.operators import (
    MOST_DENSE_LEVELS,
    Matrix,
    Operator,
    commutator,
    dense_form,
    generic_ket,
    largest_element,
    matrix_of,
    norm_bound,
    sparse_form,
    turned,
)

_LARGEST_DRIVE = 4096.0
"""Bounds the norm of a large system's ideal drive, whose check takes a time in proportion. It is
twice that of a spin with 4,096 levels."""


@dataclass(frozen=True)
class Correlated:
    """One noise source that reaches several operators as correlated copies.

    The term in the Hamiltonian is Σ β_j(t) operators[j]. Each copy β_j has the source's mean and
    spectrum S(ω), and the cross-spectrum of two copies is correlation[j, k] · S(ω).

    Examples:
        >>> import qutip
        >>> z, one = qutip.sigmaz() / 2, qutip.qeye(2)
        >>> shared = qddsim.Correlated([z & one, one & z], correlation=0.9)
    """

    operators: Sequence[Any]
    """The Hermitian `qutip.Qobj` that each copy multiplies. They have no unit, as β is in rad/s."""
    correlation: ArrayLike
    """One correlation coefficient for all pairs, or the matrix of coefficients. Zero makes the
    copies independent, and is the only value allowed for noise that is not Gaussian."""

    def mixing(self, name: str) -> Floats:
        """The matrix M that mixes independent draws into the copies, with M Mᵀ = correlation.

        Args:
            name: What to call this entry in an error message.

        Returns:
            M, with one row per operator and one column per independent draw that is needed.

        Raises:
            InputError: If `correlation` does not give a valid correlation matrix.
        """
        size, matrix = len(self.operators), correlation_matrix(self, name)
        square = matrix.shape == (size, size) and np.allclose(matrix, matrix.T)
        if square and np.allclose(matrix.diagonal(), 1):
            values, vectors = np.linalg.eigh(matrix)
            if values[0] > -1e-9:
                mixing: Floats = (vectors * np.sqrt(values.clip(min=0)))[:, values > 1e-12]
                return mixing
        given = np.asarray(self.correlation, float).tolist()
        raise InputError(
            f"{name}.correlation = {show(given)}: should be a coefficient from "
            f"{-1 / max(size - 1, 1):.3g} to 1, or a symmetric {size} × {size} matrix with a "
            "diagonal of 1 and no negative eigenvalue"
        )


def correlation_matrix(entry: Correlated, name: str) -> Floats:
    given = real_array(f"{name}.correlation", entry.correlation)
    return np.where(np.eye(len(entry.operators)), 1.0, given) if given.ndim == 0 else given


@dataclass(frozen=True)
class Drive:
    """One of a system's `drives`, which may have its own sequence, timing error and pulses.

    Its term in the Hamiltonian is Ω_x(t) operators[0] + Ω_y(t) operators[1] + Ω_z(t) operators[2].
    Each drive draws its own timing errors, even if it uses the study's tables.

    Examples:
        >>> import qutip
        >>> x, y, one = qutip.sigmax() / 2, qutip.sigmay() / 2, qutip.qeye(2)
        >>> second = qddsim.Drive((one & x, one & y), sequence={"kind": "cpmg", "pulses": 2})
    """

    operators: Sequence[Any]
    """The operators for x and y, and for z if the sequence needs it. They have no unit."""
    _: KW_ONLY
    ideal_operators: Sequence[Any] | None = None
    """What the drive is meant to do, as `System.ideal_drive` is. The default is `operators`."""
    sequence: Mapping[str, Any] | None = None
    """A `[sequence]` table in place of the study's. The study gives the duration."""
    timing: Mapping[str, Any] | None = None
    """A `[timing]` table in place of the study's."""
    pulse: Mapping[str, Any] | None = None
    """A `[pulse]` table in place of the study's."""

    @property
    def intended(self) -> list[Any]:
        """`ideal_operators`, with any that it leaves out taken from `operators`."""
        ideal = list(self.ideal_operators or ())
        return [*ideal, *self.operators[len(ideal) :]]


@dataclass(frozen=True, kw_only=True)
class System:
    """A quantum system for `run_system`, with the operators that noise and pulses act through.

    `H(t) = hamiltonian + Σ β_k(t) noise_operators[k] + Ω(t) (cos φ drive[0] + sin φ drive[1])`

    H, the noise β and the Rabi frequency Ω are in rad/s. A π pulse about φ has ∫Ω dt = π.
    Every operator is a constant `qutip.Qobj` and enters with no factor of ½, so one qubit has
    `drive=(sigmax() / 2, sigmay() / 2)` and `noise_operators=[sigmaz() / 2]`.

    Raises:
        InputError: If a state is not normalised, an operator has the wrong dimensions or is not
            Hermitian, or if an ideal drive does not make π pulses or commute with the others.

    Examples:
        >>> import qutip
        >>> x, y, z = qutip.jmat(1)
        >>> spin = qddsim.System(initial_state=qutip.basis(3, 0), drive=(x, y), noise_operators=[z])
        >>> spin.dims
        [[3], [3]]
    """

    initial_state: Any
    """A normalised ket or density matrix."""
    hamiltonian: Any = None
    """The constant part of H in rad/s, in the frame that rotates with the drive. None means 0."""
    drive: Sequence[Any] | None = None
    """The operators that the control along x and along y acts through, and a third if the sequence
    turns about z. They have no unit."""
    ideal_drive: Sequence[Any] | None = None
    """What the pulses are meant to do, which is undone at the end. The default is `drive`, so give
    it when `drive` leaks or has crosstalk."""
    drives: Sequence[Drive] = ()
    """In place of `drive`: several, each of which may follow its own sequence and timing."""
    noise_operators: Sequence[Any] = ()
    """An operator with no unit, or a `Correlated`, for each of the study's noise sources in order.
    A source with `axis = "amplitude"` scales Ω, and takes no entry."""
    collapse_operators: Sequence[Any] = ()
    """Lindblad operators in 1/√s. Each includes the root of its rate, as in `qutip.mesolve`."""
    target_state: Any = None
    """The ket that the infidelity is measured from. The default is `initial_state`, if a ket."""

    def __post_init__(self) -> None:
        _check_state("initial_state", self.initial_state)
        if self.target_state is not None:
            _check_state("target_state", self.target_state)
            if not self.target_state.isket or self.target_state.dims[0] != self.dims[0]:
                raise InputError(f"target_state: should be a ket of dimensions {self.dims[0]}")
        if self.hamiltonian is not None:
            checked_operator(self, "hamiltonian", self.hamiltonian)
        for index, operator in enumerate(
            _checked_list("collapse_operators", self.collapse_operators)
        ):
            checked_operator(self, f"collapse_operators.{index}", operator, hermitian=False)
        for index, entry in enumerate(_checked_list("noise_operators", self.noise_operators)):
            name = f"noise_operators.{index}"
            if not isinstance(entry, Correlated):
                checked_operator(self, name, entry)
                continue
            if not _checked_list(f"{name}.operators", entry.operators):
                raise InputError(f"{name}.operators: should list one or more operators")
            for number, operator in enumerate(entry.operators):
                checked_operator(self, f"{name}.operators.{number}", operator)
            entry.mixing(name)
        self._check_drives()

    @property
    def dims(self) -> list[list[int]]:
        """The QuTiP `dims` that every operator of this system must have."""
        return [self.initial_state.dims[0]] * 2

    def matrix(self, name: str, operator: Any, *, hermitian: bool = True) -> Matrix:
        """Check that an operator acts on this system, and convert it to an array.

        Args:
            name: What to call the operator in an error message.
            operator: A constant `qutip.Qobj`, in any unit.
            hermitian: Whether the operator must be Hermitian.

        Returns:
            The dense complex matrix, in the operator's unit.

        Raises:
            InputError: If the operator has the wrong type or dimensions, is not finite, or fails to
                be Hermitian when it must be.
        """
        return dense_form(checked_operator(self, name, operator, hermitian=hermitian))

    def named_drives(self) -> list[tuple[str, str, Drive]]:
        """Every drive, whether it was given as `drive` or in `drives`.

        Returns:
            For each, what messages call its operators and its ideal ones, and the `Drive`.
        """
        if self.drive is not None:
            return [("drive", "ideal_drive", Drive(self.drive, ideal_operators=self.ideal_drive))]
        return [
            (f"drives.{index}.operators", f"drives.{index}.ideal_operators", drive)
            for index, drive in enumerate(self.drives)
        ]

    def _check_drives(self) -> None:
        for index, drive in enumerate(_checked_list("drives", self.drives)):
            if not isinstance(drive, Drive):
                kind = type(drive).__name__
                raise InputError(f"drives.{index}: should be a qddsim.Drive, not a {kind}")
        if self.drives and not (self.drive is None and self.ideal_drive is None):
            raise InputError("drives: takes the place of drive and ideal_drive, so leave those out")
        if self.drive is None and self.ideal_drive is not None:
            raise InputError("drive is missing, and ideal_drive only says what it is meant to do")
        ideals = [self._checked_ideal(*named) for named in self.named_drives()]
        for (i, first), (j, second) in combinations(enumerate(ideals), 2):
            if not all(_vanishes(commutator(a, b)) for a, b in product(first, second)):
                raise InputError(
                    f"drives.{j}: its ideal operators should commute with those of drives.{i}, so "
                    "that each can be undone; if they have crosstalk, also give ideal_operators"
                )

    def _checked_ideal(self, name: str, ideal_name: str, drive: Drive) -> list[Operator]:
        given = {name: drive.operators}
        if drive.ideal_operators is not None:
            given[ideal_name] = drive.ideal_operators
        for key, operators in given.items():
            if not isinstance(operators, list | tuple) or len(operators) not in (2, 3):
                raise InputError(
                    f"{key}: should be a pair, the operators for x and for y, or three with z's"
                )
            for index, operator in enumerate(operators):
                checked_operator(self, f"{key}.{index}", operator)
        if len(drive.intended) > len(drive.operators):
            raise InputError(f"{name}: has no operator for z, but {ideal_name} has one")
        x, y, *z = ideal = [matrix_of(operator) for operator in drive.intended]
        if not (_pi_pulse_reverses(x, y) and _pi_pulse_reverses(y, x)):
            other = f"; if it leaks or has crosstalk, also give {ideal_name}" * (len(given) == 1)
            raise InputError(
                f"{[*given][-1]}: a turn of π by either operator should reverse the other, as with "
                f"(sigmax() / 2, sigmay() / 2){other}"
            )
        if z and not _vanishes(commutator(z[0], x) - 1j * y):
            raise InputError(
                f"{ideal_name if len(given.get(ideal_name, ())) == 3 else name}.2: should turn x "
                "into y, with [z, x] = i y, as sigmaz() / 2 does"
            )
        return ideal


def checked_operator(
    system: System, name: str, operator: Any, *, hermitian: bool = True
) -> Operator:
    """As `System.matrix`, but sparse unless the system is tiny."""
    if not isinstance(operator, qutip.Qobj):
        raise InputError(
            f"{name}: should be a constant qutip.Qobj, not a {type(operator).__name__}; a term "
            "that changes in time is a noise operator whose source is a qddsim.Trace"
        )
    if operator.dims != system.dims:
        raise InputError(f"{name}: has dims {operator.dims}, but initial_state needs {system.dims}")
    matrix = matrix_of(operator)
    if not largest_element(matrix) < 1e30:
        raise InputError(f"{name}: should have finite elements, below 1e30 in size")
    if hermitian and largest_element(matrix - matrix.conj().T) > 1e-12 * largest_element(matrix):
        raise InputError(f"{name}: should be Hermitian")
    return matrix


def _vanishes(difference: Operator) -> bool:
    """Whether products of a drive's operators, whose elements are of order 1, cancel."""
    return largest_element(difference) < 1e-8


def _pi_pulse_reverses(generator: Operator, other: Operator) -> bool:
    """Whether exp(−iπ generator) anticommutes with `other`. This catches a forgotten ½."""
    if (levels := generator.shape[0]) <= MOST_DENSE_LEVELS:
        values, vectors = np.linalg.eigh(dense_form(generator))
        pulse = vectors * np.exp(-1j * math.pi * values) @ vectors.conj().T
        left = pulse @ other + other @ pulse
    elif norm_bound(generator) > _LARGEST_DRIVE:
        return False
    else:
        ket = generic_ket(levels)
        after, before = turned(generator, math.pi, np.c_[other @ ket, ket]).T
        left = after + other @ before
    return bool(np.abs(left).max() < 1e-8 * largest_element(other))


def _checked_list(name: str, values: Any) -> Sequence[Any]:
    if not isinstance(values, list | tuple):
        raise InputError(f"{name}: should be a list, not a {type(values).__name__}")
    return values


def _check_state(name: str, state: Any) -> None:
    if isinstance(state, qutip.Qobj) and state.isket:
        if abs(np.linalg.norm(state.full()) - 1) < 1e-6:
            return
    elif isinstance(state, qutip.Qobj) and np.isfinite((matrix := sparse_form(state)).data).all():
        density = state.isoper and state.isherm and abs(matrix.trace() - 1) < 1e-6
        if density and eigenstates(matrix)[0].min() > -1e-9:
            return
    raise InputError(f"{name}: should be a normalised ket or density matrix, as a qutip.Qobj")
