"""Running a study: trajectories at each point of its sweep, beside the model."""

import os
import threading
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager, nullcontext
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from qddsim.base.arguments import core_count
from qddsim.base.errors import InputError, show
from qddsim.base.files import check_target
from qddsim.driver.blocks import add_up
from qddsim.driver.threads import serial_blas
from qddsim.engines.selection import engine_kind
from qddsim.output import RUN_SUFFIX
from qddsim.runs.backends import Backend, BlockSource, ThisMachine
from qddsim.runs.exact_points import refuse_unless_exact
from qddsim.runs.progress import Progress, Request
from qddsim.runs.result_data import Point
from qddsim.runs.results import Result
from qddsim.runs.subject import QUBIT, Subject
from qddsim.runs.target import parse_target, with_default_cap
from qddsim.study.description import point_label
from qddsim.study.loading import StudyLike, load_study
from qddsim.study.options import seeded
from qddsim.study.study import Study
from qddsim.trajectories.simulation import Summary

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
    flags = {"run.trajectories": trajectories, "run.seed": seed, "run.engine": engine}
    return Result(*run_points(QUBIT, study, flags, workers, progress, target_error, out, scheduler))


def run_points(
    subject: Subject,
    study: StudyLike,
    flags: dict[str, Any],
    workers: int | None,
    progress: Callable[[int, int], None] | None,
    target_error: float | str | None,
    out: str | os.PathLike[str] | None,
    scheduler: "str | Client | None",
) -> tuple[Study, tuple[Any, ...]]:
    """The study as it ran, and the subject's result at each point. `flags` replace its keys."""
    loaded = load_study(study, {key: value for key, value in flags.items() if value is not None})
    target = None if target_error is None else parse_target(target_error)
    if target is not None and flags["run.trajectories"] is None:
        loaded = with_default_cap(loaded)
    with ExitStack() as stack:
        file = stack.enter_context(_open(out, subject))
        resolved = seeded(loaded, seed=file.seed if file and loaded.run.seed is None else None)
        job = _Job(subject, resolved, target, file, progress)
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


def _reseeded(study: Study, generation: int) -> Study:
    """The study with a seed of its own for each time that a stored run's streams have changed."""
    if generation == 0:
        return study
    seeds = np.random.SeedSequence(study.run.seed, spawn_key=(generation,))
    return study.replace({"run.seed": int(seeds.generate_state(1, np.uint64)[0])})


class _Job:
    """The points of one run. On a cluster, several threads each work on one."""

    def __init__(
        self,
        subject: Subject,
        study: Study,
        target: float | None,
        file: "Checkpoint | None",
        report: Callable[[int, int], None] | None,
    ) -> None:
        points = study.points()
        self._studies = [point for _, point in points]
        self._subject, self._requests = subject, list[Request]()
        # A sweep is refused before any of it is computed.
        self._label = partial(point_label, study)
        for swept, point in points:
            with self._naming(swept):
                self._requests.append(Request(swept, subject.trajectories(point), target))
                if study.sweep and not engine_kind(point).samples:
                    refuse_unless_exact(point)
        self._file, self._report, self._lock = file, report, threading.Lock()
        self._done, self._total = 0, sum(request.trajectories for request in self._requests)
        if file is not None:
            file.begin(study, self._studies, self._requests)

    @contextmanager
    def _naming(self, swept: dict[str, Any]) -> Iterator[None]:
        """A refusal says which point of the sweep it is about."""
        try:
            yield
        except InputError as error:
            if swept:
                raise InputError(f"sweep, at {self._label(swept)}:\n{error}") from None
            raise

    def run(self, backend: Backend) -> tuple[Any, ...]:
        if self._file is not None:
            backend.each(lambda index: self._prepare(index, backend)[0], self._file.to_confirm())
        indices = range(len(self._studies))
        return tuple(backend.each(lambda index: self._point(index, backend), indices))

    def _prepare(self, index: int, backend: Backend) -> tuple[Progress, BlockSource]:
        """What is known of a point, and the source of its further blocks."""
        study = self._studies[index]
        stored = self._file.points.get(index) if self._file else None
        generation = stored.inherited.generation if stored else 0
        with self._naming(self._requests[index].parameters):
            source = backend.source(_reseeded(study, generation))
        if self._file is None or stored is None:
            return self._subject.progress(source.plan), source
        with self._lock:
            if self._file.confirm(index, source.plan):
                return stored, source
        source = backend.source(_reseeded(study, generation + 1))
        with self._lock:
            stored.inherit(source.plan)
        return stored, source

    def _exact_point(self, index: int, backend: Backend) -> Point:
        request = self._requests[index]
        point = self._file.exact_point(index) if self._file else None
        if point is None:
            with self._naming(request.parameters):
                point = backend.exact_point(self._studies[index], request.target)
            point = replace(point, parameters=request.parameters)
            if self._file is not None:
                with self._lock:
                    self._file.note_exact(index, point)
        self._advance(request.trajectories)
        return point

    def _point(self, index: int, backend: Backend) -> Any:
        if not engine_kind(self._studies[index]).samples:
            return self._exact_point(index, backend)
        request = self._requests[index]
        progress = self._file.points.get(index) if self._file else None
        total = progress.start(request) if progress else None
        resumed = total.tally.count if total else 0
        self._advance(resumed)
        if progress is None or total is None or not progress.settles(total, request):
            progress, source = self._prepare(index, backend)

            def watch(total: Summary, block: Summary) -> bool:
                progress.rounded |= source.rounded
                self._keep(index, progress, total, resumed)
                self._advance(block.tally.count)
                return progress.settles(total, request)

            first = progress.inherited.count
            stop = request.trajectories - first
            total = add_up(source, stop, start=resumed - first, onto=total, watch=watch)
        self._advance(request.trajectories - total.tally.count)
        return self._subject.point(self._studies[index], progress, total, request, resumed)

    def _keep(self, index: int, progress: Progress, total: Summary, resumed: int) -> None:
        if self._file is not None:
            with self._lock:
                if progress.add(total):
                    progress.resumed = resumed
                    self._file.note(index, progress)

    def _advance(self, count: int) -> None:
        if self._report is not None and count:
            with self._lock:
                self._done += count
                self._report(self._done, self._total)
