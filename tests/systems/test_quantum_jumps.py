"""Kets with quantum jumps and random starts, against density matrices and closed forms."""

import math

import numpy as np
import pytest
import qutip
from hypothesis import given, settings
from hypothesis import strategies as st

from helpers import assert_sampled, ou, study
from qddsim import System, run_system
from qddsim.systems import sizes
from qddsim.systems.mixtures import eigenstates
from qddsim.systems.operators import sparse_form

X, Y, Z = qutip.jmat(1)
LOWER, TOP = qutip.jmat(1, "-"), qutip.basis(3, 0)
START = qutip.Qobj([[0.6], [0.48j], [0.64]])


def as_kets(*arguments, **options):
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(sizes, "LARGEST_DENSITY_MATRIX", 2)
        return run_system(*arguments, **options)


@pytest.mark.parametrize(
    "keys",
    [
        {"collapse_operators": [1e-4 * LOWER], "hamiltonian": None},
        {"collapse_operators": [0.5 * LOWER, 0.7 * Z]},
        {"collapse_operators": [2 * LOWER + 0.5j * Z], "hamiltonian": 9 * X},
        {"collapse_operators": [1.5 * TOP.proj()], "hamiltonian": 40 * Y, "initial_state": TOP},
        {"collapse_operators": [0.5 * LOWER], "initial_state": qutip.rand_dm(3, seed=1)},
        {"initial_state": qutip.rand_dm(3, seed=1)},
    ],
    ids=["rare", "diagonal", "frequent", "oscillating rate", "mixed", "mixed without decay"],
)
def test_kets_give_the_density_matrix(keys):
    """Two of the times fall in one gap, and another within a pulse."""
    given = {"hamiltonian": Z**2, "initial_state": START, "target_state": START, "drive": (X, Y)}
    system, source = System(**given | keys), study("xy4", pulses=2, pulse={"width": 0.1})
    call = {"times": [0.6, 0.27, 0.4, 0.0, 1.0], "observables": {"x": X, "z": Z}}
    exact = run_system(system, source, **call)
    found = as_kets(system, source, trajectories=3000, **call)
    assert_sampled(found, "infidelity", exact.infidelity, bias=1e-6)
    for name, values in exact.expect.items():
        assert np.all(np.abs(found.expect[name] - values) <= 4.5 * found.expect_se[name] + 1e-14)
    assert qutip.expect(X, found.states[0]) == pytest.approx(found.expect["x"][0], abs=1e-13)
    assert found.final_state.tr() == pytest.approx(1, abs=1e-12)


def test_jumps_follow_noise_and_timing_errors():
    system = System(
        drive=(X, Y), noise_operators=[Z + X], collapse_operators=[0.4 * LOWER], initial_state=START
    )
    source = study("xy4", pulses=4, timing={"kind": "gaussian", "sigma": 0.03}, noise=ou(1, 1))
    call = {"times": [0.38], "observables": {"y": Y}, "trajectories": 1500}
    exact, found = run_system(system, source, **call), as_kets(system, source, seed=5, **call)
    error = math.hypot(found.infidelity_se, exact.infidelity_se)
    assert abs(found.infidelity - exact.infidelity) < 4 * error
    error = math.hypot(*found.expect_se["y"], *exact.expect_se["y"])
    assert abs(found.expect["y"] - exact.expect["y"]) < 4 * error


def test_the_error_bar_of_very_rare_jumps_covers_the_truth():
    """One trajectory in 10⁸ jumps, and its harm depends on when."""
    system = System(hamiltonian=3 * Z, collapse_operators=[1e-4 * X], initial_state=START)
    target = (-3j * Z).expm() * START
    system = System(**vars(system) | {"target_state": target})
    exact = run_system(system, study("free")).infidelity
    sweep = study("free", sweep={"run.seed": list(range(60))})
    found = as_kets(system, sweep, trajectories=64)
    pulls = (found["infidelity"] - exact) / found["infidelity_se"]
    assert abs(pulls.mean()) < 3.5 / math.sqrt(60)
    assert 0.7 < pulls.std() < 1.4
    assert found["infidelity_se"].max() < 0.1 * exact


def test_seven_qubits_decay_independently_on_any_number_of_workers(tmp_path):
    plus, lower = (qutip.basis(2, 0) + qutip.basis(2, 1)).unit(), 0.2 * qutip.sigmam()
    system = System(
        collapse_operators=[qutip.expand_operator(lower, [2] * 7, k) for k in range(7)],
        initial_state=qutip.tensor([plus] * 7),
    )
    found = run_system(system, study("free"), trajectories=600, workers=1)
    assert_sampled(found, "infidelity", 1 - ((1 + math.exp(-0.02)) / 2) ** 7)
    for count in (300, 600):
        again = run_system(system, found.study, trajectories=count, out=tmp_path / "a.qdd")
    assert (again.infidelity, again.resumed_trajectories > 0) == (found.infidelity, True)
    assert np.array_equal(again.final_state.full(), found.final_state.full())


def test_a_rare_kind_of_jump_among_harmless_ones_is_not_passed_over():
    system = System(collapse_operators=[Z, 1e-3 * LOWER], initial_state=TOP)
    with pytest.warns(RuntimeWarning, match=r"collapse_operators\.1: .* probability 2e-06"):
        as_kets(system, study("free"), trajectories=2000)
    with pytest.warns(RuntimeWarning) as caught:
        as_kets(system, study("free"), trajectories=2000, target_error=0.1)
    assert "rare events may be missing" in str(caught[-1].message)


def test_a_state_that_cannot_decay_and_one_that_surely_does():
    dark = System(collapse_operators=[LOWER], initial_state=qutip.basis(3, 2))
    assert as_kets(dark, study("free"), trajectories=8).infidelity == 0
    doomed = System(collapse_operators=[40 * LOWER], initial_state=TOP)
    found = as_kets(doomed, study("free"), trajectories=16)
    assert found.final_state.full()[2, 2] == pytest.approx(1, abs=1e-12)


@settings(max_examples=20)
@given(sizes=st.lists(st.integers(1, 4), min_size=1, max_size=4), seed=st.integers(0, 99))
def test_a_matrix_of_scattered_blocks_is_diagonalised(sizes, seed):
    rng, labels = np.random.default_rng(seed), np.repeat(np.arange(len(sizes)), sizes)
    labels = rng.permutation(np.r_[labels, 9])
    full = rng.normal(size=(labels.size, labels.size, 2)) @ [1, 1j]
    matrix = (full + full.conj().T) * (labels[:, None] == labels)
    values, vectors = eigenstates(sparse_form(qutip.Qobj(matrix)))
    vectors = vectors.toarray()
    assert vectors * values @ vectors.conj().T == pytest.approx(matrix, abs=1e-12)
    assert vectors @ vectors.conj().T == pytest.approx(np.eye(labels.size), abs=1e-12)


def test_a_ket_of_more_than_twelve_qubits_has_figures_but_no_density_matrix():
    idle, qubit = qutip.qeye(2049), qutip.jmat(1 / 2)
    system = System(noise_operators=[qubit[0] & idle], initial_state=qutip.basis([2, 2049], [0, 7]))
    source = study("free", noise={"kind": "static", "mean": 1.0})
    found = run_system(system, source, [0.5], observables={"z": qubit[2] & idle}, trajectories=20)
    assert found.infidelity == pytest.approx(math.sin(0.5) ** 2, rel=1e-12)
    assert found.expect["z"] == pytest.approx(math.cos(0.5) / 2, rel=1e-12)
    assert (found.final_state, found.states) == (None, [])
    assert "there are 4,098 levels" in repr(found)
