"""The points of one run: what a file holds of each, what is left to add, and reporting on both."""

import threading
from collections.abc import Callable, Iterable, Iterator
from contextlib import closing, contextmanager
from dataclasses import dataclass, replace
from functools import partial
from itertools import chain, islice
from typing import TYPE_CHECKING, Any

import numpy as np

from qddsim.base.errors import InputError
from qddsim.base.remembering import remembering
from qddsim.driver.together import Member, SharingBlocks, Shelf, advance_together
from qddsim.driver.waves import in_waves
from qddsim.engines.selection import engine_kind
from qddsim.runs.backends import Backend, BlockSource, LocalSource, ThisMachine
from qddsim.runs.exact_points import refuse_unless_exact
from qddsim.runs.progress import Progress, Request
from qddsim.runs.related_points import Group, batches
from qddsim.runs.result_data import Point
from qddsim.runs.subject import Subject
from qddsim.study.description import point_label
from qddsim.study.study import Study
from qddsim.trajectories.simulation import Summary

if TYPE_CHECKING:
    from qddsim.runs.storage.checkpoint import Checkpoint


def _reseeded(study: Study, generation: int) -> Study:
    """The study with a seed of its own for each time that a stored run's streams have changed."""
    if generation == 0:
        return study
    seeds = np.random.SeedSequence(study.run.seed, spawn_key=(generation,))
    return study.replace({"run.seed": int(seeds.generate_state(1, np.uint64)[0])})


@dataclass
class _Sum:
    """A point that is under way."""

    index: int
    progress: Progress
    source: BlockSource | None
    """None if no more blocks are needed."""
    total: Summary | None
    resumed: int
    """The trajectories that a file held of it."""


class Job:
    """Takes each point to its result. Several threads may each work on some."""

    def __init__(
        self,
        subject: Subject,
        study: Study,
        target: float | None,
        file: "Checkpoint | None",
        report: Callable[[int, int], None] | None,
    ) -> None:
        self._points = points = study.points()
        self._studies = [point for _, point in points]
        self._subject, self._requests = subject, list[Request]()
        # A sweep is refused before any of it is computed.
        self._label = partial(point_label, study)
        for index, (swept, point) in enumerate(points):
            with self._naming(index):
                self._requests.append(Request(swept, subject.trajectories(point), target))
                if study.sweep and not engine_kind(point).samples:
                    refuse_unless_exact(point)
        self._file, self._report, self._lock = file, report, threading.Lock()
        self._done, self._total = 0, sum(request.trajectories for request in self._requests)
        self._results: dict[int, Any] = {}
        if file is not None:
            file.begin(study, self._studies, self._requests)

    @contextmanager
    def _naming(self, index: int) -> Iterator[None]:
        """A refusal says which point of the sweep it is about."""
        try:
            yield
        except InputError as error:
            if swept := self._points[index][0]:
                raise InputError(f"sweep, at {self._label(swept)}:\n{error}") from None
            raise

    def run(self, backend: Backend) -> tuple[Any, ...]:
        indices, doubted = range(len(self._studies)), self._file.to_confirm() if self._file else []
        if isinstance(backend, ThisMachine):
            self._run_here(backend, set(doubted))
        else:
            backend.each(lambda index: self._prepare(index, backend)[0], doubted)
            backend.each(
                lambda i: self._complete([i], [self._set_up(i, backend)], backend), indices
            )
        return tuple(self._results[index] for index in indices)

    def _run_here(self, backend: ThisMachine, doubted: set[int]) -> None:
        """Related points meet. Only the calling thread reports progress and writes the file."""
        found = batches(self._points, self._subject.points_at_once())
        for batch in found:
            with remembering():
                for index in filter(doubted.__contains__, chain(*batch)):
                    self._prepare(index, backend)
        is_threaded = all(engine_kind(study).threaded for study in self._studies)
        threads = backend.cores if is_threaded and self._subject.sets_up_in_threads else 1
        for batch in found:
            with remembering():
                points = in_waves(partial(self._set_up, backend=backend), [*chain(*batch)], threads)
                for group in batch:
                    self._complete(group, islice(points, len(group)), backend)

    def _set_up(self, index: int, backend: Backend) -> _Sum | None:
        """A point, ready to go on from what a file holds of it. None if it samples nothing."""
        if not engine_kind(self._studies[index]).samples:
            return None
        request = self._requests[index]
        stored = self._file.points.get(index) if self._file else None
        total = stored.start(request) if stored else None
        resumed = total.tally.count if total else 0
        if stored is not None and total is not None and stored.settles(total, request):
            return _Sum(index, stored, None, total, resumed)
        return _Sum(index, *self._prepare(index, backend), total, resumed)

    def _complete(self, group: Group, points: Iterable[_Sum | None], backend: Backend) -> None:
        """The points that can share their draws wait for each other, and the rest go one by one."""
        members = []
        for index, point in zip(group, points, strict=True):
            if point is None:
                self._results[index] = self._exact_point(index, backend)
            elif member := self._begin(point):
                members.append(member)
        advance_together(members)

    def _begin(self, point: _Sum) -> Member[Summary] | None:
        """Take a point to its end, unless it can advance together with others."""
        self._advance(point.resumed)
        if (source := point.source) is None:
            self._finish(point)
            return None
        take, first = partial(self._take, point, source), point.progress.inherited.count
        start, stop = point.resumed - first, self._requests[point.index].trajectories - first
        if isinstance(source, LocalSource) and (blocks := source.sharing) is not None:
            named = replace(blocks, compute=partial(self._block, point.index, blocks))
            return Member(named, start, stop, take)
        with closing(source.between(start, stop)) as parts:
            while True:
                with self._naming(point.index):
                    part = next(parts)
                if take(part):
                    return None

    def _block(
        self, index: int, blocks: SharingBlocks[Summary], number: int, count: int, shelf: Shelf
    ) -> Summary:
        try:
            return blocks.compute(number, count, shelf)
        except InputError:
            with self._naming(index):
                raise

    def _take(self, point: _Sum, source: BlockSource, block: Summary) -> bool:
        """Add a point's next block, and say whether that ends the point."""
        point.total = total = block if point.total is None else point.total + block
        point.progress.rounded |= source.rounded
        if self._file is not None:
            with self._lock:
                if point.progress.add(total):
                    point.progress.resumed = point.resumed
                    self._file.note(point.index, point.progress)
        self._advance(block.tally.count)
        if ended := point.progress.settles(total, self._requests[point.index]):
            self._finish(point)
        return ended

    def _finish(self, point: _Sum) -> None:
        study, request, total = self._studies[point.index], self._requests[point.index], point.total
        assert total is not None
        # A large system's set-up must not stay in memory beside the next point's.
        point.source = None
        self._advance(request.trajectories - total.tally.count)
        found = self._subject.point(study, point.progress, total, request, point.resumed)
        self._results[point.index] = found

    def _prepare(self, index: int, backend: Backend) -> tuple[Progress, BlockSource]:
        """What is known of a point, and the source of its further blocks."""
        stored = self._file.points.get(index) if self._file else None
        generation = stored.inherited.generation if stored else 0
        source = self._source(index, generation, backend)
        if self._file is None or stored is None:
            return self._subject.progress(source.plan), source
        with self._lock:
            if self._file.confirm(index, source.plan):
                return stored, source
        source = self._source(index, generation + 1, backend)
        with self._lock:
            stored.inherit(source.plan)
        return stored, source

    def _source(self, index: int, generation: int, backend: Backend) -> BlockSource:
        with self._naming(index):
            source = backend.source(_reseeded(self._studies[index], generation))
            # A source may put off its plan, which is slow, and is not to be made under the lock.
            _ = source.plan
        return source

    def _exact_point(self, index: int, backend: Backend) -> Point:
        request = self._requests[index]
        point = self._file.exact_point(index) if self._file else None
        if point is None:
            with self._naming(index):
                point = backend.exact_point(self._studies[index], request.target)
            point = replace(point, parameters=request.parameters)
            if self._file is not None:
                with self._lock:
                    self._file.note_exact(index, point)
        self._advance(request.trajectories)
        return point

    def _advance(self, count: int) -> None:
        if self._report is not None and count:
            with self._lock:
                self._done += count
                self._report(self._done, self._total)
