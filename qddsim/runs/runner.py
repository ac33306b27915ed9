"""Running a study: trajectories at each point of its sweep, beside the model."""

import os
from collections.abc import Callable
from contextlib import AbstractContextManager, ExitStack, nullcontext
from typing import TYPE_CHECKING, Any

from qddsim.base.arguments import core_count
from qddsim.base.errors import InputError, show
from qddsim.base.files import check_target
from qddsim.driver.threads import serial_blas
from qddsim.output import RUN_SUFFIX
from qddsim.runs.backends import Backend, ThisMachine
from qddsim.runs.job import Job
from qddsim.runs.results import Result
from qddsim.runs.subject import QUBIT, Subject
from qddsim.runs.target import parse_target, with_default_cap
from qddsim.study.loading import StudyLike, load_study
from qddsim.study.options import seeded
from qddsim.study.study import Study

if TYPE_CHECKING:
    from distributed import Client

    from qddsim.runs.cluster.client import Cluster
    from qddsim.runs.storage.checkpoint import Checkpoint


def run(
    study: StudyLike,
    *,
    trajectories: int | None = None,
    seed: int | None = None,
    engine: str | None = None,
    workers: int | None = None,
    progress: Callable[[int, int], None] | None = None,
    target_error: float | str | None = None,
    out: str | os.PathLike[str] | None = None,
    scheduler: "str | Client | None" = None,
) -> Result:
    """Simulate a study, and evaluate the filter-function model beside it.

    The coherence is W = ⟨σx⟩ + i⟨σy⟩ at the end, with the ideal pulses undone, and the infidelity
    is (1 − Re W)/2. One seed gives the same digits whatever `workers`, `out` and `scheduler` are.

    Args:
        study: A study file, a dictionary of its tables, or a `Study`.
        trajectories: The number at each point, in place of the study's. With `target_error` it is
            the most that a point may take.
        seed: The random seed, in place of the study's. With neither, one is drawn and reported.
        engine: A value of `run.engine`, in place of the study's.
        workers: The most cores to use. The default is all of them.
        progress: Is called with the trajectories that are done, and their total.
        target_error: Run each point until its standard error is this share of its infidelity, such
            as 0.01 or "1%".
        out: A `.qdd` file. It is saved about once per second, and resumed if it exists.
        scheduler: The address of a Dask cluster to compute on, or a client of one.

    Returns:
        The study with its seed, and a point for each combination of its sweep.

    Raises:
        InputError: If the study or an argument is invalid, or `out` holds another study.

    Examples:
        >>> echo = {"kind": "cpmg", "pulses": 1, "duration": "1 s"}
        >>> study = {"sequence": echo, "noise": {"kind": "white", "level": 0.04}}
        >>> point = qddsim.run(study, seed=1).points[0]
        >>> round(point.infidelity, 3), round(point.model_infidelity, 4)
        (0.01, 0.0099)
    """
    loaded, target = requested(study, target_error, trajectories, seed, engine)
    return Result(*run_points(QUBIT, loaded, target, workers, progress, out, scheduler))


def requested(
    study: StudyLike,
    target_error: float | str | None,
    trajectories: int | None,
    seed: int | None,
    engine: str | None = None,
) -> tuple[Study, float | None]:
    """The study with these keys of `[run]` replaced, and the target as a share."""
    flags = {"run.trajectories": trajectories, "run.seed": seed, "run.engine": engine}
    loaded = load_study(study, {key: value for key, value in flags.items() if value is not None})
    target = None if target_error is None else parse_target(target_error)
    return with_default_cap(loaded) if target and trajectories is None else loaded, target


def run_points(
    subject: Subject,
    loaded: Study,
    target: float | None,
    workers: int | None,
    progress: Callable[[int, int], None] | None,
    out: str | os.PathLike[str] | None,
    scheduler: "str | Client | None",
) -> tuple[Study, tuple[Any, ...]]:
    """The study as it ran, and the subject's result at each point."""
    with ExitStack() as stack:
        file = stack.enter_context(_open(out, subject))
        resolved = seeded(loaded, seed=file.seed if file and loaded.run.seed is None else None)
        job = Job(subject, resolved, target, file, progress)
        backend = stack.enter_context(_backend(subject, scheduler, workers, file is not None))
        stack.enter_context(serial_blas())
        return resolved, job.run(backend)


def _open(out: object, subject: Subject) -> "AbstractContextManager[Checkpoint | None]":
    if out is None:
        return nullcontext()
    if not isinstance(out, str | os.PathLike):
        raise InputError(f"out = {show(out)}: should be the path of a {RUN_SUFFIX} file")
    from qddsim.runs.storage.checkpoint import checkpoint

    return checkpoint(check_target(out, overwrite=True, suffixes=(RUN_SUFFIX,)), subject)


def _backend(
    subject: Subject, scheduler: object, workers: int | None, stored: bool
) -> AbstractContextManager[Backend]:
    cores = core_count(workers)
    if scheduler is None:
        return nullcontext(ThisMachine(cores, stored, subject.source))
    return cluster_of(scheduler, workers, subject)


def cluster_of(
    scheduler: object, workers: int | None, subject: Subject = QUBIT
) -> "AbstractContextManager[Cluster]":
    try:
        from qddsim.runs.cluster.client import cluster_at
    except ImportError as error:
        raise InputError(f'a scheduler needs Dask ({error}): pip install "qddsim[dask]"') from None
    return cluster_at(scheduler, workers, subject)
