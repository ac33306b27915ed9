"""A small system with a sweep, and a way to compare its results."""

import qutip

import qddsim

X, Y, Z = qutip.jmat(1 / 2)
WATCHED = {"x": X}
SWEEP = qddsim.load_study(
    {
        "sequence": {"kind": "cpmg", "pulses": 2, "duration": 1},
        # It drops a pulse rarely, so the trajectories have weights.
        "timing": {"kind": "gaussian", "sigma": 0.08},
        "noise": [{"kind": "ou", "rms": 1, "correlation_time": 1}],
        "sweep": {"noise.0.rms": [1, 2]},
        "run": {"seed": 3},
    }
)


def qubit(**changes):
    start = qutip.Qobj([[0.6], [0.8]])
    given = {"hamiltonian": 0.3 * Z, "drive": (X, Y), "noise_operators": [Z]}
    return qddsim.System(**{"initial_state": start, **given, **changes})


def ran(trajectories, source=SWEEP, **options):
    options = {"system": qubit(), "times": [0.2, 0.7], "observables": WATCHED} | options
    return qddsim.run_system(study=source, trajectories=trajectories, **options)


def digits(result):
    """Every figure of a result, or of each of its points."""
    if isinstance(result, qddsim.SystemSweep):
        return [digits(point) for point in result.points]
    return result.to_dict() | {"resumed_trajectories": 0, "study": None}
