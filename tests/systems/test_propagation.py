"""Each way to take a step, against SciPy's exponential and against the dense one on equal noise."""

import numpy as np
import pytest
import qutip
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import sparse
from scipy.linalg import expm

from helpers import ou, study
from qddsim import Correlated, System, run_system
from qddsim.systems import sampling, undoing
from qddsim.systems.dense import DenseExponential
from qddsim.systems.merged_steps import MergedSteps
from qddsim.systems.operators import dense_form
from qddsim.systems.propagation import Propagator, complex_rows, real_rows
from qddsim.systems.series import Series, SparseMatrix

X, Y, Z = qutip.jmat(1 / 2)
ONE, PLUS = qutip.qeye(2), (qutip.basis(2, 0) + qutip.basis(2, 1)).unit()


def exactly(generators, weights, columns):
    """The columns after each step of `weights`, which is by step, generator and column."""
    for step in weights:
        columns = np.einsum("nij,jn->in", expm(np.tensordot(step.T, generators, 1)), columns)
    return columns


@settings(max_examples=60)
@given(
    size=st.integers(2, 12),
    angle=st.sampled_from([0, 1e-9, 0.01, 0.4, 5, 150]),
    decay=st.sampled_from([1e-200, 1e-9, 0.02, 1, 30]),
    seed=st.integers(0, 999),
    lanes=st.sampled_from([16, 32]),
)
def test_the_series_is_exact_with_and_without_decay(size, angle, decay, seed, lanes):
    """Elements repeat, so that some are shared. The decay is triangular, and far from normal."""
    rng = np.random.default_rng(seed)
    full = rng.choice([0, 0, 0, 1, -1, 0.5], (4, size, size))
    leak = np.triu(np.abs(full[3]), 1)
    generators = np.array([*(full[:3] - full[:3].mT), leak - np.diag(leak.sum(0) + 0.1)])
    weights = np.r_[angle * rng.uniform(-1, 1, (3, lanes)), decay * rng.uniform(0, 1, (1, lanes))]
    summed = np.tensordot(weights.T, generators, 1)
    norms = (np.linalg.norm(summed + s * summed.mT, 2, (1, 2)).max() / 2 for s in (-1, 1))
    state = rng.normal(size=(size, lanes))
    exact = exactly(generators, [weights], state)
    matrix = SparseMatrix([sparse.csr_array(each) for each in generators])
    matrix.apply(Series.of(*norms), weights, state)
    # In extended precision, SciPy's error is found to be ten times that of the series.
    assert state == pytest.approx(exact, abs=2e-13 * (1 + angle))


@settings(max_examples=40)
@given(
    size=st.sampled_from([2, 3, 7, 33]),
    scale=st.sampled_from([0, 1e-9, 0.3, 8, 1e4]),
    filled=st.sampled_from([0, 0.1, 1]),
)
def test_kets_follow_every_kind_of_step(size, scale, filled):
    rng = np.random.default_rng(size)
    kept = (rng.random((3, size, size)) < filled) | np.eye(size, dtype=bool)
    matrices = (rng.normal(size=kept.shape) + 1j * rng.normal(size=kept.shape)) * kept
    matrices[0] *= np.eye(size)
    generators = matrices - matrices.conj().mT
    generators -= np.eye(size) * generators.trace(axis1=1, axis2=2)[:, None, None] / size
    propagator = Propagator([sparse.csr_array(each) for each in generators])
    weights = scale * rng.normal(size=(2, 3, propagator.lanes))
    weights[1, 1:] = 0
    kets = np.exp(1j * rng.uniform(0, 7, (size, propagator.lanes)))
    state = real_rows(kets)
    propagator.advance(weights, state)
    error = np.abs(complex_rows(state) - exactly(generators, weights, kets)).max()
    assert error < 1e-13 * (1 + scale * size)


def densely(self, steps, state):
    general = DenseExponential(np.array([dense_form(each) for each in self._generators]))
    for weights in steps:
        columns = complex_rows(state) if self._on_kets else state
        state[:] = real_rows(general.apply(weights.T, columns.T).T)


def merged(drive, grid, schedules, noise):
    places = np.indices(noise.times.shape, np.int32)[0]
    return MergedSteps([drive], [grid], [schedules]).weights(noise, places, np.zeros(0))


PAIR = {
    "drive": ((X & ONE) + (ONE & X), (Y & ONE) + (ONE & Y)),
    "noise_operators": [Correlated([Z & ONE, ONE & Z], 0.4)],
    "initial_state": PLUS & PLUS,
}
QUBIT = {"drive": (X, Y), "noise_operators": [Z + 0.2 * Y], "initial_state": PLUS}
SYSTEMS = {
    "qubit": System(hamiltonian=Z + 0.3 * X + 5 * ONE, **QUBIT),
    "turned qubit": System(
        **QUBIT | {"drive": (Z, X), "initial_state": qutip.Qobj([[0.6], [0.8j]])}
    ),
    "decaying qubit": System(collapse_operators=[0.5 * qutip.sigmam() + 0.2j * Z], **QUBIT),
    "third level": System(
        drive=(qutip.jmat(1, "x"), qutip.jmat(1, "y")),
        ideal_drive=[qutip.Qobj(np.pad(each.full(), (0, 1))) for each in (X, Y)],
        noise_operators=[qutip.num(3)],
        initial_state=qutip.Qobj(np.ones(3)).unit(),
    ),
    "zz": System(hamiltonian=3 * (Z & Z), **PAIR),
    "exchange": System(hamiltonian=2 * (X & X) + (Y & Z), **PAIR),
    "decaying pair": System(collapse_operators=[0.4 * (qutip.sigmam() & ONE)], **PAIR),
}


@pytest.mark.parametrize(("width", "times"), [(0, None), (0.02, None), (0.02, [0.9, 0.13, 0.9])])
@pytest.mark.parametrize("name", SYSTEMS)
def test_a_run_has_the_digits_of_dense_matrices_and_merged_steps(name, width, times, monkeypatch):
    """The timing error is large enough to drop pulses, and to change their order."""
    source = study(
        "xy4",
        pulses=4,
        pulse={"width": width, "angle_error": 0.02},
        timing={"kind": "gaussian", "sigma": 0.12},
        noise=[ou(0.5, 30)] + [ou(2, 10, axis="amplitude")] * (width > 0),
        run={"seed": 2, "trajectories": 75},
    )
    found = run_system(SYSTEMS[name], source, times, workers=1)
    monkeypatch.setattr(Propagator, "advance", densely)
    monkeypatch.setattr(sampling, "weights_of_one_drive", merged)
    # This also keeps a single qubit from the steps of the built-in one.
    monkeypatch.setattr(undoing, "_spin_operators", lambda ideal: None)
    general = run_system(SYSTEMS[name], source, times, workers=1)
    states = ([*each.states, each.final_state] for each in (found, general))
    assert max(np.abs(a.full() - b.full()).max() for a, b in zip(*states, strict=True)) < 1e-12
    assert found.infidelity_se == pytest.approx(general.infidelity_se, rel=1e-10)


@pytest.mark.parametrize("spin", [0.5, 1.5])
def test_a_tiny_infidelity_keeps_its_digits(spin):
    """A turn by θ about x takes the share 2j θ²/4 out of the top level of a spin j."""
    x, y, _ = qutip.jmat(spin)
    system = System(drive=(x, y), initial_state=qutip.basis(x.shape[0], 0))
    found = run_system(system, study(pulses=2, pulse={"width": 0.1, "angle_error": 1e-10}))
    assert found.infidelity == pytest.approx(spin * (2e-10 * np.pi) ** 2 / 2, rel=1e-4, abs=0)
