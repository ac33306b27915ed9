"""Running a user's system, through the job that also runs the built-in qubit."""

import math
import os
import warnings
from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from qddsim.base.arguments import checked_times
from qddsim.base.errors import InputError, show
from qddsim.runs.runner import requested, run_points
from qddsim.study.loading import StudyLike
from qddsim.systems.results import SystemResult
from qddsim.systems.sizes import check_size, why_no_states
from qddsim.systems.subject import SystemSubject
from qddsim.systems.sweeps import SystemSweep
from qddsim.systems.system import System, checked_operator

if TYPE_CHECKING:
    from distributed import Client


def run_system(
    system: System,
    study: StudyLike,
    times: ArrayLike | None = None,
    *,
    observables: Mapping[str, Any] | None = None,
    trajectories: int | None = None,
    seed: int | None = None,
    workers: int | None = None,
    progress: Callable[[int, int], None] | None = None,
    target_error: float | str | None = None,
    out: str | os.PathLike[str] | None = None,
    scheduler: "str | Client | None" = None,
) -> SystemResult | SystemSweep:
    """Evolve a QuTiP system through a study's sequence, timing error, pulses and noise.

    dρ/dt = −i[H(t), ρ] + Σ (L ρ L† − ½{L†L, ρ})

    `System` defines H(t) and the collapse operators L. Each trajectory solves this equation with
    its own noise and pulse times, and the results are means over the trajectories. One seed gives
    the same digits whatever `workers`, `out` and `scheduler` are.

    Args:
        system: The Hamiltonian, the operators that noise and pulses act through, and the states.
        study: A `Study`, the path of a study file, or its tables as a dictionary.
        times: Times in seconds, within the shortest idle, at which to keep the state as well.
        observables: Hermitian `qutip.Qobj` operators by name. They are measured at the end and at
            each of `times`.
        trajectories: The number at each point, in place of the study's. With `target_error` it is
            the most that a point may take.
        seed: The random seed, in place of the study's. With neither, one is drawn and reported.
        workers: The most cores to use. The default is all of them.
        progress: Is called with the trajectories that are done, and their total.
        target_error: Run each point until its standard error is this share of its infidelity, such
            as 0.01 or "1%".
        out: A `.qdd` file. It is saved about once per second, and resumed if it exists.
        scheduler: The address of a Dask cluster to compute on, or a client of one.

    Returns:
        The infidelity, the density matrices and the expectation values, with standard errors. If
        the study has a sweep, it is a `SystemSweep`, which holds such a result for each point.

    Raises:
        InputError: If the study is invalid or does not match the system, or has a setting that
            describes only a qubit, such as `[lindblad]`. Also if the run exceeds the limit on
            levels, steps or times, or if `out` holds another run.

    Examples:
        A spin echo refocuses static noise, but not a decay at the rate 0.2/s. That leaves the
        infidelity (1 − exp(−0.1))/2.

        >>> import qutip
        >>> qubit = qddsim.System(
        ...     initial_state=(qutip.basis(2, 0) + qutip.basis(2, 1)).unit(),
        ...     drive=(qutip.sigmax() / 2, qutip.sigmay() / 2),
        ...     noise_operators=[qutip.sigmaz() / 2],
        ...     collapse_operators=[np.sqrt(0.2) * qutip.sigmam()],
        ... )
        >>> study = {
        ...     "sequence": {"kind": "cpmg", "pulses": 1, "duration": "1 s"},
        ...     "noise": [{"kind": "static", "rms": "1 Hz"}],
        ... }
        >>> round(qddsim.run_system(qubit, study, trajectories=64, seed=1).infidelity, 4)
        0.0476
    """
    if not isinstance(system, System):
        raise InputError(f"system: should be a qddsim.System, not a {type(system).__name__}")
    if not isinstance(observables := {} if observables is None else observables, Mapping):
        raise InputError('observables: should be a dictionary, such as {"z": sigmaz()}')
    if target_error is not None and system.target_state is None and not system.initial_state.isket:
        raise InputError(
            f"target_error = {show(target_error)}: is a share of the infidelity, which a mixed "
            "initial_state has only with a target_state"
        )
    measured = {
        name: checked_operator(system, f"observables.{name}", operator)
        for name, operator in observables.items()
    }
    asked = np.zeros(0) if times is None else checked_times(times, math.inf)
    check_size(system, asked.size)
    loaded, target = requested(study, target_error, trajectories, seed)
    points = math.prod(map(len, loaded.sweep.values()))
    note = why_no_states(system, asked.size, points, stored=out is not None)
    subject = SystemSubject(system, measured, asked, note)
    ran, found = run_points(subject, loaded, target, workers, progress, out, scheduler)
    result: SystemResult | SystemSweep = SystemSweep(ran, found) if ran.sweep else found[0]
    for warning in result.warnings:
        warnings.warn(warning, RuntimeWarning, stacklevel=2)
    return result
