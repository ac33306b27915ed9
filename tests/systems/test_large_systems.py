"""Systems that are too large for dense matrices, against their parts and against SciPy."""

import math

import numpy as np
import pytest
import qutip
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.sparse.linalg import expm_multiply

import qddsim
from helpers import assert_sampled, ou, ou_variance, study
from qddsim import System, run_system
from qddsim.systems import simulation
from qddsim.systems.operators import sparse_form
from qddsim.systems.resonances import BoundedResonances, Levels

X, Y, Z = qutip.jmat(1 / 2)
PLUS = (qutip.basis(2, 0) + qutip.basis(2, 1)).unit()


def on_each(operator, qubits):
    return [qutip.expand_operator(operator, [2] * qubits, k) for k in range(qubits)]


def register(qubits, **keys):
    drive = sum(on_each(X, qubits)), sum(on_each(Y, qubits))
    return System(**{"drive": drive, "initial_state": qutip.tensor([PLUS] * qubits), **keys})


def bonds(operator, qubits):
    each = on_each(operator, qubits)
    return sum(each[k] * each[k + 1] for k in range(qubits - 1))


def test_nine_coupled_qubits_follow_scipy():
    hamiltonian = 2 * bonds(Z, 9) + bonds(X, 9) + 3 * on_each(Z, 9)[2]
    system, watched = register(9, hamiltonian=hamiltonian), on_each(Y, 9)[2]
    source = study("xy4", pulses=2, pulse={"width": 0.1})
    found = run_system(system, source, [0.75], observables={"y": watched})
    x, y = (10 * math.pi * each for each in system.drive)
    ket = system.initial_state
    for drive, length in [(0, 0.2), (x, 0.1), (0, 0.4), (y, 0.05)]:
        generator = (-1j * length * (hamiltonian + drive)).to("csr").data_as()
        ket = qutip.Qobj(expm_multiply(generator, ket.full()), dims=ket.dims)
    assert np.abs(found.states[0].full() - ket.proj().full()).max() < 1e-13
    assert found.expect["y"][0] == pytest.approx(qutip.expect(watched, ket), abs=1e-13)


def test_six_decaying_qubits_are_the_product_of_each_alone():
    source, lower = study("xy4", pulses=2, pulse={"width": 0.1}), 0.6 * qutip.sigmam() + 0.2j * Z
    whole, alone = (
        run_system(
            register(n, hamiltonian=sum(on_each(Z, n)), collapse_operators=on_each(lower, n)),
            source,
        ).final_state
        for n in (6, 1)
    )
    assert np.abs(whole.full() - qutip.tensor([alone] * 6).full()).max() < 1e-13


def test_nine_noisy_qubits_dephase_independently_on_any_number_of_workers(monkeypatch):
    monkeypatch.setattr(simulation, "_LARGEST_BLOCK", 128)
    system = register(9, noise_operators=[qddsim.Correlated(on_each(Z, 9), 0)])
    source = study(pulses=1, pulse={"width": 1e-5}, noise=ou(1, 0.5), run={"trajectories": 300})
    found = run_system(system, source, seed=1, workers=1)
    fidelity = (1 + math.exp(-ou_variance([0.5], 1, 1, 0.5) / 2)) / 2
    assert_sampled(found, "infidelity", 1 - fidelity**9)
    assert qutip.expect(found.final_state, system.initial_state) == pytest.approx(
        1 - found.infidelity, abs=1e-12
    )
    again = run_system(system, found.study, workers=2)
    assert np.array_equal(again.final_state.full(), found.final_state.full())


@pytest.mark.parametrize(("field", "noise", "ket"), [(Z, X, qutip.basis(2, 0)), (X, Z, PLUS)])
def test_a_large_system_resolves_white_noise_across_a_splitting(field, noise, ket):
    """One qubit relaxes beside 129 idle levels, under a diagonal Hamiltonian or under another."""
    idle = qutip.qeye(129)
    system = System(
        hamiltonian=8 * math.pi * (field & idle),
        noise_operators=[noise & idle],
        initial_state=ket & qutip.basis(129, 0),
    )
    found = run_system(
        system, study("free", noise={"kind": "white", "level": 0.8}), trajectories=256
    )
    assert_sampled(found, "infidelity", -math.expm1(-0.4) / 2)


@settings(max_examples=30)
@given(
    seed=st.integers(0, 999),
    step=st.sampled_from([0.003, 0.03, 0.3, 3]),
    noise=st.sampled_from(
        [
            ou(1, 0.1),
            {"kind": "white", "level": 1},
            {"kind": "mains", "frequency": 3, "amplitude": 1},
        ]
    ),
)
def test_the_bound_on_unresolved_transitions_holds_from_every_level(seed, step, noise):
    source = study("free", noise=noise).noise[0]
    hamiltonian, operator = (sparse_form(qutip.rand_herm(6, seed=seed + k)) for k in (0, 1))
    exact = Levels(30 * hamiltonian).resonances(operator)
    bound = BoundedResonances.of(30 * hamiltonian, operator)
    # The exact figure is half the sum over all six initial levels.
    mean = exact.unresolved_probability(source, step, 1, 1) / 3
    assert mean <= bound.unresolved_probability(source, step, 1, 1)
    assert exact.omega.max() <= bound.omega.max()


def test_what_is_too_large_is_refused_by_name():
    free, full = study("free"), qutip.Qobj(np.ones((40, 40)))
    with pytest.raises(qddsim.InputError, match="65537 levels exceed the limit of 65536"):
        run_system(System(initial_state=qutip.basis(65537, 0)), free)
    with pytest.raises(qddsim.InputError, match="initial_state: its coherences join 1,025 levels"):
        System(initial_state=qutip.Qobj(np.ones((1025, 1025)) / 1025))
    leak = math.sqrt(1000) * qutip.destroy(65)
    with pytest.raises(qddsim.InputError, match=r"collapse_operators: .* 6.4e\+04 quantum jumps"):
        run_system(System(initial_state=qutip.basis(65, 1), collapse_operators=[leak]), free)
    with pytest.raises(qddsim.InputError, match="with 40 levels its operators must be sparse"):
        run_system(System(initial_state=qutip.basis(40, 0), collapse_operators=[full]), free)
    with pytest.raises(qddsim.InputError, match=r"hamiltonian: .* 2e\+09 rad"):
        run_system(register(9, hamiltonian=1e9 * bonds(X, 9)), free)
    for factor in (2, 1e20):
        with pytest.raises(qddsim.InputError, match="drive: a turn of π"):
            register(9, drive=(factor * sum(on_each(X, 9)), sum(on_each(Y, 9))))
