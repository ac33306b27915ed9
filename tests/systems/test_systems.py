"""A user's own system, against QuTiP's solvers and exact averages."""

import dataclasses
import math
import runpy

import numpy as np
import pytest
import qutip
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.linalg import expm
from scipy.special import j0

import qddsim
from helpers import H2_TIMING, ROOT, assert_sampled, ou, ou_variance, study
from qddsim import Correlated, System, run_system
from qddsim.engines.numba_engine import NumbaEngine
from qddsim.systems import refinement, simulation
from qddsim.systems.dense import DenseExponential
from qddsim.trajectories.ensemble import Ensemble

X, Y, Z = (pauli / 2 for pauli in (qutip.sigmax(), qutip.sigmay(), qutip.sigmaz()))
PLUS = (qutip.basis(2, 0) + qutip.basis(2, 1)).unit()
QUBIT = System(drive=(X, Y), noise_operators=[Z], initial_state=PLUS)
PAIR = [Z & qutip.qeye(2), qutip.qeye(2) & Z]


def qubit(**changes):
    return dataclasses.replace(QUBIT, **changes)


@given(
    size=st.integers(2, 12),
    scale=st.sampled_from([0, 1e-9, 0.01, 0.3, 40]),
    diagonal=st.booleans(),
)
def test_the_exponential_is_exact_for_short_and_long_steps(size, scale, diagonal):
    rng = np.random.default_rng(size)
    matrices = rng.normal(size=(3, size, size)) * (np.eye(size) if diagonal else 1)
    generators = 1j * (matrices + matrices.transpose(0, 2, 1)) + matrices - matrices.mT
    weights, vectors = scale * rng.normal(size=(4, 3)), rng.normal(size=(4, size)) + 0j
    exact = (expm(np.tensordot(weights, generators, 1)) @ vectors[..., None])[..., 0]
    assert DenseExponential(generators).apply(weights, vectors) == pytest.approx(exact, abs=1e-11)


@settings(max_examples=12)
@given(
    pulse=st.sampled_from(
        [{}, {"width": 0.05}, {"shape": "bb1"}, {"shape": "corpse", "width": 0.1}]
    ),
    decay=st.booleans(),
    robust=st.booleans(),
)
def test_one_qubit_as_a_system_is_the_built_in_one(pulse, decay, robust):
    """On one seed the schedules are the same, and so are the dropped and delayed pulses."""
    noise = [{"kind": "static", "mean": 3}]
    noise += [{"kind": "static", "mean": 2, "axis": "amplitude"}] * ("width" in pulse)
    source = study(
        "kdd",
        {"kind": "uniform", "low": 1, "high": 1.2},
        pulses=5,
        robust=robust,
        pulse={"angle_error": 0.04, **pulse},
        timing={"kind": "gaussian", "sigma": 0.15},
        noise=noise,
        run={"seed": 5, "trajectories": 64},
    )
    found = run_system(
        qubit(collapse_operators=[qutip.destroy(2)] * decay), source, observables={"y": 2 * Y}
    )
    ensemble = Ensemble(source.replace({"lindblad.t1": 1.0}) if decay else source)
    block = ensemble.block(0, ensemble.study.run.trajectories)
    infidelity, imaginary, _ = NumbaEngine(ensemble.study, ensemble.grid).outcomes(block)
    assert found.infidelity == pytest.approx(infidelity.mean(), abs=1e-6)
    assert found.infidelity_se == pytest.approx(infidelity.std(ddof=1) / 8, abs=1e-6)
    assert found.final_expect["y"] == pytest.approx(imaginary.mean(), abs=1e-6)
    mistimed = [found.dropped_pulses, found.delayed_pulses, found.reordered_pulses]
    assert mistimed == block.schedules.mistimed.mean(axis=1).tolist()


@pytest.mark.parametrize("mixed", [False, True])
def test_three_levels_follow_mesolve_at_every_time(mixed):
    hamiltonian, coupling = 9 * qutip.rand_herm(3, seed=1), qutip.rand_herm(3, seed=2)
    drive = (qutip.jmat(1, "x") + 0.2 * qutip.rand_herm(3, seed=3), qutip.jmat(1, "y"))
    start = qutip.rand_dm(3, seed=4) if mixed else qutip.rand_ket(3, seed=4)
    collapse, times = [0.7 * qutip.destroy(3) + 0.3j * qutip.num(3)] * mixed, np.linspace(0, 1, 14)
    system = System(
        hamiltonian=hamiltonian,
        drive=drive,
        ideal_drive=qutip.jmat(1)[:2],
        noise_operators=[coupling],
        collapse_operators=collapse,
        initial_state=start,
    )
    line = {"kind": "mains", "frequency": 2, "amplitude": 5, "phase": 1}
    source = study("xy4", pulses=2, pulse={"width": 0.2}, noise=line)
    found = run_system(system, source, times, observables={"c": coupling}, trajectories=2)
    terms = [hamiltonian, [coupling, lambda t: 5 * math.cos(4 * math.pi * t + 1)]]
    terms += [[drive[0], lambda t: 5 * math.pi * (abs(t - 0.25) < 0.1)]]
    terms += [[drive[1], lambda t: 5 * math.pi * (abs(t - 0.75) < 0.1)]]
    options = {"max_step": 2e-3, "atol": 1e-10, "rtol": 1e-9, "nsteps": 10**6}
    density = start if mixed else start.proj()
    exact = qutip.mesolve(terms, density, times, collapse, options=options).states
    assert max((a - b).norm() for a, b in zip(found.states, exact, strict=True)) < 1e-3
    assert found.expect["c"] == pytest.approx(qutip.expect(coupling, found.states))
    undo = (1j * math.pi * qutip.jmat(1, "x")).expm() * (1j * math.pi * qutip.jmat(1, "y")).expm()
    assert (found.final_state - undo * exact[-1] * undo.dag()).norm() < 1e-3
    assert found.infidelity == (
        None if mixed else pytest.approx(1 - qutip.expect(found.final_state, start))
    )


def test_a_system_under_timing_error_matches_the_model():
    source = study(pulses=4, timing=H2_TIMING, pulse={"width": 1e-5}, noise=ou(2, 50))
    assert_sampled(run_system(QUBIT, source), "infidelity", qddsim.predict(source).infidelity)


@pytest.mark.parametrize("splitting", [0, 25])
def test_white_noise_across_a_splitting_is_a_collapse_operator(splitting):
    noisy = qubit(hamiltonian=splitting * Z, noise_operators=[X], initial_state=qutip.basis(2, 0))
    source = study("free", noise={"kind": "white", "level": 0.8})
    found = run_system(noisy, source, [0.5], observables={"z": 2 * Z}, trajectories=2000)
    assert_sampled(found, "infidelity", -math.expm1(-0.4) / 2)
    assert abs(found.expect["z"][0] - math.exp(-0.2)) < 4.5 * found.expect_se["z"][0]


def test_whole_periods_of_a_line_do_not_hide_it():
    """Modulating the splitting slows a weak Rabi oscillation by a Bessel function."""
    system = qubit(hamiltonian=0.5 * X, initial_state=qutip.basis(2, 0))
    line = {"kind": "mains", "frequency": 12, "amplitude": "18 Hz", "phase": 0}
    found = run_system(system, study("free", noise=line), trajectories=2)
    assert found.infidelity == pytest.approx(math.sin(0.25 * j0(1.5)) ** 2, rel=2e-3)


def test_a_transition_above_a_measured_band_gets_a_warning(tmp_path):
    (tmp_path / "psd.csv").write_text("0.0001,1\n100,1e-9\n")
    table = {"kind": "table", "path": tmp_path / "psd.csv", "unit": "rad^2/s", "sides": 2}
    system = qubit(hamiltonian=math.tau * 1e6 * Z, noise_operators=[Z + 1e-3 * X])
    with pytest.warns(RuntimeWarning) as caught:
        run_system(system, study("free", noise=table), trajectories=2)
    assert any("levels that are 1e+06 Hz apart" in str(each.message) for each in caught)


def test_transitions_too_fast_to_follow_are_refused_even_behind_other_noise(monkeypatch):
    monkeypatch.setattr(refinement, "MOST_STEPS", 200)
    system = qubit(hamiltonian=1e9 * Z, noise_operators=[Z, X])
    source = study("free", noise=[ou(), {"kind": "white", "level": 0.1}])
    with pytest.raises(qddsim.InputError, match="hamiltonian: the noise drives transitions"):
        run_system(system, source)
    with pytest.warns(RuntimeWarning, match="the bias may reach"):
        run_system(system, source.replace({"noise.1.level": 1e-3}), trajectories=2)


@pytest.mark.parametrize("correlation", [-1, 0, 0.6, [[1, 0.9], [0.9, 1]]])
@pytest.mark.parametrize(("state", "sign"), [("00", 1), ("10", -1)])
def test_bell_states_feel_the_sum_or_the_difference_of_correlated_noise(correlation, state, sign):
    system = System(
        hamiltonian=7 * PAIR[0] * PAIR[1],
        noise_operators=[Correlated(PAIR, correlation), Correlated(PAIR, correlation)],
        initial_state=qutip.bell_state(state),
    )
    source = study("free", noise=[ou(1, 0.3), {"kind": "static", "mean": 0.2}])
    variance = 2 * (1 + sign * np.min(correlation)) * ou_variance([], 1, 1, 0.3)
    exact = (1 - math.cos(0.2 + 0.2 * sign) * math.exp(-variance / 2)) / 2
    assert_sampled(run_system(system, source), "infidelity", exact)


def test_a_seed_gives_the_same_digits_on_any_number_of_workers(monkeypatch):
    monkeypatch.setattr(simulation, "_LARGEST_BLOCK", 512)
    source = study(pulses=2, pulse={"width": 0.1}, noise=ou(), run={"trajectories": 1100})
    first = run_system(QUBIT, source, [0.3], workers=1)
    again = run_system(QUBIT, first.study, [0.3], workers=2)
    assert (again.infidelity, again.infidelity_se) == (first.infidelity, first.infidelity_se)
    assert np.array_equal(again.states[0].full(), first.states[0].full())
    assert run_system(QUBIT, source, workers=1).infidelity != first.infidelity


def test_the_leakage_example():
    """A square pulse's edges are sudden, and each leaks about Ω²/2α² of the population of |1⟩."""
    results = runpy.run_path(ROOT / "examples/leakage.py")["results"]
    square, gaussian = (results[shape].final_expect["leaked"] for shape in ("square", "gaussian"))
    assert square == pytest.approx(8 * 0.5 * (1 / (2 * 24e-9 * 220e6)) ** 2 / 2, rel=0.3)
    assert gaussian < square / 100


def test_the_two_qubit_example():
    """|00⟩ + |11⟩ feels only the sum of the two noises, and none of the exchange."""
    results = runpy.run_path(ROOT / "examples/two_qubits.py")["results"]
    variance = 2 * 1.9 * ou_variance([], 0.2, math.pi, 1)
    assert_sampled(results["|00⟩ + |11⟩", 0], "infidelity", -math.expm1(-variance / 2) / 2)
    for pulses in (0, 8):
        ratio = (
            results["|00⟩ + |11⟩", pulses].infidelity / results["|01⟩ + |10⟩", pulses].infidelity
        )
        assert ratio > 10


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"initial_state": 2 * PLUS}, "initial_state: should be a normalised"),
        ({"initial_state": [1, 0]}, "initial_state"),
        ({"initial_state": qutip.qeye(2) / 2 + 3 * Z}, "initial_state"),
        ({"target_state": PLUS.proj()}, "target_state: should be a ket"),
        ({"hamiltonian": qutip.num(3)}, "hamiltonian: has dims"),
        ({"hamiltonian": qutip.destroy(2)}, "hamiltonian: should be Hermitian"),
        ({"hamiltonian": math.nan * Z}, "hamiltonian: should have finite"),
        ({"hamiltonian": [Z, [X, math.cos]]}, "hamiltonian: should be a constant"),
        ({"collapse_operators": qutip.destroy(2)}, "collapse_operators: should be a list"),
        ({"drive": X}, "drive: should be a pair"),
        ({"drive": (2 * X, 2 * Y)}, "drive: a turn of π"),
        ({"drive": (X, X)}, "drive: a turn of π"),
        ({"drive": None}, "drive is missing"),
        ({"noise_operators": []}, r"has 0 entries, but needs one for each .* \['ou'\]"),
        ({"noise_operators": [Correlated([Z, X, Y], -0.6)]}, "correlation = -0.6: .* -0.5 to 1"),
        ({"noise_operators": [Correlated([Z, X], np.eye(3))]}, "2 × 2 matrix"),
        ({"noise_operators": [Correlated([], 0)]}, "one or more"),
    ],
)
def test_a_bad_system_is_refused_by_name(changes, message):
    with pytest.raises(qddsim.InputError, match=message):
        run_system(qubit(**changes), study(pulses=1, noise=ou()))


@pytest.mark.parametrize(
    ("changes", "options", "message"),
    [
        ({"lindblad.t1": 3}, {}, "lindblad = .*collapse_operators"),
        ({"lindblad.leakage_rate": 3}, {}, "lindblad = .*leakage_rate"),
        ({"pulse.gate_error": 0.1}, {}, "pulse.gate_error = 0.1"),
        ({"noise.0.axis": "x"}, {}, "noise.0.axis = 'x'"),
        ({"noise": {"kind": "telegraph", "amplitude": 1, "rate": 1}}, {}, "is not Gaussian"),
        ({"sequence.pulses": 15_000}, {}, "limit of 20,000 steps"),
        ({}, {"observables": [Z]}, "observables: should be a dictionary"),
        ({}, {"observables": {"a": qutip.destroy(2)}}, "observables.a: should be Hermitian"),
        ({}, {"times": [2]}, "times: 2.0"),
        ({}, {"times": np.zeros(70_000)}, "times: 70000 exceed"),
    ],
)
def test_what_a_system_cannot_treat_is_refused_by_name(changes, options, message):
    system = qubit(noise_operators=[Correlated([Z, X], 0.5)])
    with pytest.raises(qddsim.InputError, match=message):
        run_system(system, study(pulses=1, noise=[ou()], changes=changes), **options)
