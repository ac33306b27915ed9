"""`run_system` against QuTiP and dynamiqs on chains, with each trajectory checked on equal noise.

The peers are handed our steps of constant Hamiltonian, so their times leave out drawing the noise.
Each takes the quickest of its methods that finds every infidelity to 0.1% of the mean.
"""

import os

os.environ["OPENBLAS_NUM_THREADS"] = "1"

import sys
import time
from functools import partial

import dynamiqs as dq
import jax
import numpy as np
import qutip
from _chains import chain, cost, study

import qddsim
from qddsim.systems.equation import EquationOfMotion
from qddsim.systems.refinement import choose_steps
from qddsim.systems.sampling import WeightSampler

dq.set_precision("double")
dq.set_progress_meter(False)

# The qubits, and the trajectories for us, for QuTiP and for a batch of dynamiqs.
CASES = [(2, 300_000, 32, 512), (6, 20_000, 16, 32)]
ALLOWED = 1e-3
TOLERANCES = (1e-4, 1e-5, 1e-6, 1e-7)


def drawn(system, qubits, count):
    """The weights by trajectory, step and operator, and the infidelities that we find from them."""
    loaded, no_times = qddsim.load_study(study(qubits)), np.zeros(0)
    equation = EquationOfMotion(system, loaded)
    steps = choose_steps(loaded, equation, no_times)
    sampler = WeightSampler(equation, no_times, 64, steered=False)
    grids = sampler.grids(steps.per_pulse, steps.per_gap)
    (weights,) = sampler.draw(1, 0, sampler.schedules(1, 0, count), [grids])
    kets = equation.solve(weights, count, 1, 0).vectors[-1]
    return weights.steps.transpose(2, 0, 1)[:count], equation.infidelities(kets, equation.target)


def by_qutip(operators, start, tolerance):
    """One solver for each step, or with no tolerance its exponential. XY4 needs no undoing."""
    options = {"atol": (tolerance or 0) / 100, "rtol": tolerance, "normalize_output": False}
    stacked = np.array([each.full() for each in operators])

    def infidelities(weights):
        for trajectory in weights:
            ket = start
            for step in trajectory:
                turn = qutip.Qobj(np.tensordot(step, stacked, 1), dims=operators[0].dims)
                if tolerance:
                    solver = qutip.SESolver(turn, options=options)
                    solver.start(ket, 0)
                    ket = solver.step(1, copy=False)
                else:
                    ket = (-1j * turn).expm() @ ket
            yield 1 - abs(start.overlap(ket.unit())) ** 2

    return lambda weights: np.array(list(infidelities(weights)))


def by_dynamiqs(operators, start, tolerance):
    """Batched and compiled, with time counted in steps so that a batch shares its jump times."""
    layout = dq.dia if tolerance else dq.dense
    matrices, ket = [dq.asqarray(each.full(), layout=layout) for each in operators], start.full()
    method = (
        dq.method.Tsit5(rtol=tolerance, atol=tolerance / 100) if tolerance else dq.method.Expm()
    )

    def infidelities(weights):
        times = np.arange(weights.shape[1] + 1.0)
        terms = [dq.pwc(times, weights[..., k], each) for k, each in enumerate(matrices)]
        options = {"method": method, "cartesian_batching": False}
        found = dq.sesolve(sum(terms[1:], terms[0]), ket, times[[0, -1]], **options)
        return 1 - dq.overlap(dq.unit(found.states[:, -1]), ket)

    compiled = jax.jit(infidelities)
    return lambda weights: np.asarray(compiled(weights))


def seconds_each(solve, weights, expected):
    """The least CPU time per trajectory after a first run, or None if the answers are off."""
    if np.abs(solve(weights) - expected).max() > ALLOWED * expected.mean():
        return None
    times = []
    for _ in range(3):
        start = time.process_time()
        solve(weights)
        times.append(time.process_time() - start)
    return min(times) / len(weights)


def quickest(peer, weights, expected):
    """Of exponentials, and of the integrator at the loosest tolerance that is accurate enough."""
    integrated = (seconds_each(peer(each), weights, expected) for each in TOLERANCES)
    found = seconds_each(peer(None), weights, expected), next(filter(None, integrated), None)
    if found[0] is None:
        sys.exit(f"{peer.func.__name__}: its exponentials differ from ours")
    return min(filter(None, found))


def main():
    for qubits, many, *counts in CASES:
        system, ours = chain(qubits, "zz"), cost(qubits, "zz", many, 3)["each"]
        operators = [system.hamiltonian, *system.drive, *system.noise_operators]
        print(f"{qubits} qubits: {ours * 1e6:.3g} µs per trajectory")
        for name, solver, count in zip(
            ("QuTiP", "dynamiqs"), (by_qutip, by_dynamiqs), counts, strict=True
        ):
            peer = partial(solver, operators, system.initial_state)
            theirs = quickest(peer, *drawn(system, qubits, count))
            print(f"  {name} takes {theirs / ours:.0f} times as long")


if __name__ == "__main__":
    main()
