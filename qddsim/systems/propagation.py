"""The propagator of one linear equation, applied to many trajectories at once.

Over a step the generator A = Σ weight · generator is constant, so the propagator is exp(A), which
is found to rounding error, in the quickest way that the step's generators allow. There is no
adaptive integrator that could step over a pulse, and no tolerance that could hide a small
infidelity.
"""

import math
import threading
from collections.abc import Sequence
from functools import cached_property
from itertools import compress
from typing import NamedTuple, Protocol

import numpy as np
from scipy import sparse

from qddsim.base.arrays import Floats, Indices
from qddsim.base.compiling import LANES
from qddsim.base.errors import InputError
from qddsim.systems.dense import DenseExponential, Vectors
from qddsim.systems.kernels import LINE, find_largest, rotate_qubits, turn_phases
from qddsim.systems.operators import (
    MOST_DENSE_LEVELS,
    Operator,
    dense_form,
    is_diagonal,
    norm_bound,
    stored,
)
from qddsim.systems.series import Series, SparseMatrix

MOST_DENSE_ENTRIES = 32**2
"""The most entries of a density matrix whose Liouvillians may be dense. Each then takes 8 MiB."""
MOST_ANGLE = 1e5
"""The most radians that a trajectory may turn by in sparse series, if the system is too large for
dense matrices. Each radian takes a term or two. At this round figure, a trajectory of twelve qubits
takes a few seconds."""
_ROUNDING_OF_WEIGHTS = 2.0**-52
"""A generator is left out of a step if it adds less than this share to its norm. Such a weight
comes from rounding, as the x component of a pulse about y does."""
_LARGEST_ROUNDED_NORM = 64.0
"""That share is taken of at most this norm, so that a large splitting hides no weak coupling."""
_MOST_KEPT_PRODUCTS = 2**24
"""Bounds the sparse matrices that are kept for further steps, to a round 128 MiB."""
_FEWEST_FULL_ROWS = 64
"""From this many real rows on, BLAS is quicker for a matrix that is over a quarter full."""


class StepWeights(NamedTuple):
    """The weights of the generators. The last two indices are the generator and the trajectory."""

    steps: Floats
    """The weights over each whole step."""
    undo_pulses: Floats
    """The weights of the ideal drive over the steps that undo its pulses."""
    partial_steps: Floats
    """For each requested time in order, the weights from the start of the step that it is in."""
    step_of_time: Indices
    """The index of that step, by time and trajectory."""


class Stepper(Protocol):
    lanes: int

    def advance(self, steps: Floats, state: Floats) -> None: ...


class Propagator:
    """exp(Σ weight · generator), acting on a real column for each of a multiple of `lanes` states.

    Complex generators act on kets, which have the layout that `real_rows` gives. If `decays`, the
    first of them also makes kets shrink.
    """

    def __init__(self, generators: Sequence[Operator], *, decays: bool = False) -> None:
        self._decays, self._lock = decays, threading.Lock()
        self._generators, self._size = generators, generators[0].shape[0]
        self._on_kets = np.iscomplexobj(generators[0])
        self._is_small = self._size <= (MOST_DENSE_LEVELS if self._on_kets else MOST_DENSE_ENTRIES)
        self._is_qubit = self._on_kets and self._size == 2
        self.lanes = LANES if self._is_qubit else LINE
        self._matrices: dict[bytes, SparseMatrix] = {}

    def advance(self, steps: Floats, state: Floats) -> None:
        """Take `state` through steps in place. Their weights are by step, generator and column."""
        if not len(steps):
            return
        if self._is_qubit:
            rotate_qubits(state, steps, self._axes)
            return
        largest = np.empty(steps.shape[:2])
        find_largest(steps, largest)
        norms = largest * self._bounds.sum(axis=1)
        floors = _ROUNDING_OF_WEIGHTS * np.minimum(norms.sum(axis=1), _LARGEST_ROUNDED_NORM)
        used = norms > floors[:, None]
        mixes = (used & self._mixes).any(axis=1)
        bounds = (largest * used) @ self._bounds
        if not self._is_small:
            self._check_angle(float(bounds[mixes].sum()))
        for step in np.flatnonzero(used.any(axis=1)).tolist():
            if mixes[step]:
                self._mix(bounds[step], used[step], steps[step], state)
            else:
                turn_phases(state, self._cycles, steps[step], used[step])
                if self._decays:
                    shrinking = np.exp(np.outer(self._shrinking, steps[step, 0]))
                    state.reshape(self._size, 2, -1)[:] *= shrinking[:, None]

    def _mix(self, bounds: Floats, used: np.ndarray, weights: Floats, state: Floats) -> None:
        chosen = weights[used]
        if np.count_nonzero((used & self._mixes)[1:]) > 1:
            # Under several drives, each trajectory may be in the pulse of a different one.
            bounds = (self._bounds[used].T @ np.abs(chosen)).max(axis=1)
        series = Series.of(*bounds.tolist())
        if self._is_small and self._is_quicker_dense(series, int(self._counts @ used)):
            vectors = complex_rows(state) if self._on_kets else state
            advanced = self._dense.apply(weights.T, vectors.T).T
            state[:] = real_rows(advanced)
            return
        self._matrix(used).apply(series, chosen, state)

    def _matrix(self, used: np.ndarray) -> SparseMatrix:
        """The sum of these generators. One thread lays it out, and the latest ones are kept."""
        with self._lock:
            kept, key = self._matrices, used.tobytes()
            if key not in kept:
                while sum(each.size for each in kept.values()) > _MOST_KEPT_PRODUCTS:
                    del kept[next(iter(kept))]
                generators = compress(self._generators, used)
                kept[key] = SparseMatrix(
                    [on_real_rows(each) if self._on_kets else each for each in generators]
                )
            return kept[key]

    def _is_quicker_dense(self, series: Series, elements: int) -> bool:
        """Compare rough counts of the processor's cycles per trajectory. Either way is exact."""
        rows = self._size * (1 + self._on_kets)
        if rows >= _FEWEST_FULL_ROWS and self._counts.max() > rows**2 / 4:
            return True
        products = 13 + math.log2(1 + series.radius)
        squaring = products * (300 + self._size * rows**2 / 4)
        return bool(squaring < series.terms * (rows + min(elements, rows**2) / 3))

    def _check_angle(self, angle: float) -> None:
        if angle > MOST_ANGLE:
            raise InputError(
                f"hamiltonian: with the drive, the noise and any decay, it turns the state by up "
                f"to {angle:.3g} rad, but the limit is {MOST_ANGLE:.0e} for a system this large; "
                "move to a frame that rotates with its largest terms"
            )

    @cached_property
    def _dense(self) -> DenseExponential:
        return DenseExponential(np.array([dense_form(each) for each in self._generators]))

    @cached_property
    def _counts(self) -> np.ndarray:
        """The elements of each generator, as it acts on real rows."""
        reals = (np.count_nonzero(stored(each).view(float)) for each in self._generators)
        return np.array([count * (1 + self._on_kets) for count in reals])

    @cached_property
    def _bounds(self) -> Floats:
        """For each generator, bounds on the norms of the part that turns and that which decays."""
        bounds = np.array([[norm_bound(each), 0.0] for each in self._generators])
        for number in range(self._decays if self._on_kets else len(bounds)):
            own, adjoint = self._generators[number], self._generators[number].conj().T
            bounds[number] = norm_bound(own - adjoint) / 2, norm_bound(own + adjoint) / 2
        return bounds

    @cached_property
    def _mixes(self) -> np.ndarray:
        """Whether each generator does more than turn the phases of a ket."""
        return np.array([not (self._on_kets and is_diagonal(each)) for each in self._generators])

    @cached_property
    def _cycles(self) -> Floats:
        """The phase, in cycles, by level and generator."""
        return np.stack([each.diagonal().imag / math.tau for each in self._generators], axis=1)

    @cached_property
    def _shrinking(self) -> Floats:
        return np.asarray(self._generators[0].diagonal().real)

    @cached_property
    def _axes(self) -> Floats:
        """For each generator −iH of a qubit, the vector a in H = a · σ/2 + constant."""
        matrices = (1j * dense_form(each) for each in self._generators)
        return np.array(
            [[2 * h[1, 0].real, 2 * h[1, 0].imag, (h[0, 0] - h[1, 1]).real] for h in matrices]
        )


def on_real_rows(generator: Operator) -> Operator:
    """A complex matrix as a real one, for kets in the layout of `real_rows`."""
    elements, levels = stored(generator), generator.shape[0]
    real, imaginary, shape = elements.real, elements.imag, (2 * levels, 2 * levels)
    blocks = np.stack([real, -imaginary, imaginary, real], axis=1).reshape(-1, 2, 2)
    if isinstance(generator, np.ndarray):
        return blocks.reshape(levels, levels, 2, 2).swapaxes(1, 2).reshape(shape)
    matrix = sparse.bsr_array((blocks, generator.indices, generator.indptr), shape).tocsr()
    matrix.eliminate_zeros()
    return matrix


def real_rows(columns: Vectors) -> Floats:
    """Each complex row as two rows, its real and its imaginary part. Real rows stay as they are."""
    if not np.iscomplexobj(columns):
        return columns
    return np.stack([columns.real, columns.imag], axis=1).reshape(-1, columns.shape[1])


def complex_rows(states: Floats) -> Vectors:
    """The inverse of `real_rows`, along the last axis but one."""
    kets = np.empty(states[..., ::2, :].shape, complex)
    kets.real, kets.imag = states[..., ::2, :], states[..., 1::2, :]
    return kets


def propagate(
    actual: Stepper, ideal: Propagator, start: Vectors, step_weights: StepWeights, count: int
) -> Vectors:
    """Evolve `start` through every step of the first `count` trajectories.

    It is one state for all of them, or has a column for each.

    Returns:
        The state vectors by time, entry and trajectory. They are those at each requested time, and
        lastly at the end of the sequence, with the ideal pulses undone.
    """
    lanes = -(-count // actual.lanes) * actual.lanes
    steps, undo_pulses, partial_steps, step_of_time = (
        np.ascontiguousarray(each[..., :lanes]) for each in step_weights
    )
    times, columns = len(step_of_time), real_rows(start.reshape(len(start), -1))
    states = np.empty((times + 1, len(columns), lanes))
    state, done = states[-1], 0
    state[:] = columns if start.ndim == 1 else columns[:, np.arange(lanes) % count]
    earliest, latest = step_of_time.min(axis=1), step_of_time.max(axis=1)
    for stop in np.flatnonzero(np.bincount(step_of_time.ravel())).tolist():
        actual.advance(steps[done:stop], state)
        within = slice(latest.searchsorted(stop), earliest.searchsorted(stop, "right"))
        np.copyto(states[within], state, where=step_of_time[within, None] == stop)
        done = stop
    actual.advance(steps[done:], state)
    for index in range(len(partial_steps)):
        actual.advance(partial_steps[index : index + 1], states[index])
    ideal.advance(undo_pulses, state)
    return complex_rows(states[..., :count]) if np.iscomplexobj(start) else states[..., :count]
