"""Chains of qubits under XY4, each qubit with its own Ornstein-Uhlenbeck noise.

As a script, it prints what one case costs with whichever qddsim it imports.
"""

import json
import sys
import time

import qutip

import qddsim


def chain(qubits, kind):
    """Neighbours have a ZZ coupling. "exchange" adds XX + YY, and "decay" gives each qubit a T1.

    With "drives", each qubit has its own drive, and so its own timing errors.
    """
    x, y, z = (
        [qutip.expand_operator(each, [2] * qubits, k) for k in range(qubits)]
        for each in qutip.jmat(1 / 2)
    )
    coupled = (x, y, z) if kind == "exchange" else (z,)
    bonds = [0.5 * each[k] * each[k + 1] for each in coupled for k in range(qubits - 1)]
    lowering = [0.1 * (a + 1j * b) for a, b in zip(x, y, strict=True)]
    control = {"drive": (sum(x), sum(y))}
    if kind == "drives":
        control = {"drives": [qddsim.Drive(pair) for pair in zip(x, y, strict=True)]}
    return qddsim.System(
        **control,
        hamiltonian=sum(bonds) if bonds else None,
        noise_operators=z,
        collapse_operators=lowering if kind == "decay" else [],
        initial_state=qutip.tensor([(qutip.basis(2, 0) + qutip.basis(2, 1)).unit()] * qubits),
    )


def study(qubits):
    return {
        "sequence": {"kind": "xy4", "pulses": 4, "duration": "1 s"},
        "pulse": {"width": "10 us"},
        "timing": {"kind": "gaussian", "sigma": "5 ms"},
        "noise": [{"kind": "ou", "rms": 1.0, "correlation_time": "1 s"}] * qubits,
    }


def timed(qubits, kind, trajectories, **options):
    """The CPU time of a whole run on one core, and its infidelity with the standard error.

    With "times", it also keeps the state and an observable at ten times.
    """
    options |= {"trajectories": trajectories, "seed": 1, "workers": 1}
    system = chain(qubits, kind)
    if kind == "times":
        times = [0.1 * (k + 1) for k in range(10)]
        options |= {"times": times, "observables": {"x": system.drive[0]}}
    start = time.process_time()
    if kind == "built-in":
        found = qddsim.run(study(1), **options).points[0]
    else:
        found = qddsim.run_system(system, study(qubits), **options)
    return time.process_time() - start, found.infidelity, found.infidelity_se


def cost(qubits, kind, trajectories, repeats):
    """The time of the shortest run, and that of each further trajectory. Each is the least seen.

    With no repeats there is one run, and its blocks after the first give the time of a trajectory.
    """
    timed(min(qubits, 2), kind, 64)
    if not repeats:
        seen = []
        whole = timed(
            qubits,
            kind,
            trajectories,
            progress=lambda done, _: seen.append((done, time.process_time())),
        )[0]
        return {"whole": whole, "each": (seen[-1][1] - seen[0][1]) / (seen[-1][0] - seen[0][0])}
    short = min(timed(qubits, kind, 64)[0] for _ in range(repeats))
    long, infidelity, error = min(timed(qubits, kind, trajectories) for _ in range(repeats))
    each = (long - short) / (trajectories - 64)
    return {"shortest": short, "each": each, "infidelity": infidelity, "error": error}


if __name__ == "__main__":
    print(json.dumps(cost(*json.loads(sys.argv[1])) | {"package": qddsim.__file__}))
