"""The points of one run: what a file holds of each, what is left to add, and reporting on both."""

import math
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager
from dataclasses import dataclass, replace
from functools import partial
from itertools import chain
from typing import TYPE_CHECKING, Any

import numpy as np

from qddsim.base.errors import InputError
from qddsim.base.remembering import remembering
from qddsim.driver.together import Member, advance_together
from qddsim.engines.selection import engine_kind
from qddsim.runs.backends import Backend, BlockSource, ThisMachine, hand_over
from qddsim.runs.exact_points import refuse_unless_exact
from qddsim.runs.head_starts import HeadStart, copies_for, head_starts, in_copies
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
        self._begun: dict[int, _Sum] = {}
        """The points that have had a head start, and need more."""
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
            backend.each(lambda index: self._complete([index], backend), indices)
        return tuple(self._results[index] for index in indices)

    def _run_here(self, backend: ThisMachine, doubted: set[int]) -> None:
        """Related points meet. Only the calling thread reports progress and writes the file."""
        found = batches(self._points, self._subject.points_at_once())
        for batch in found:
            with remembering():
                for index in filter(doubted.__contains__, chain(*batch)):
                    self._prepare(index, backend)
        seconds = math.inf
        for batch in found:
            with remembering():
                for place, group in enumerate(batch):
                    fresh = [each for each in batch[place:] if all(map(self._is_fresh, each))]
                    if count := copies_for(len(fresh), seconds, backend.cores):
                        self._start_apart(fresh, replace(backend, cores=1), count)
                    if left := [index for index in group if index not in self._results]:
                        began = time.monotonic()
                        self._complete(left, backend)
                        seconds = time.monotonic() - began

    def _is_fresh(self, index: int) -> bool:
        """Whether a point has no trajectories yet, and a copy of this process can draw them."""
        kind = engine_kind(self._studies[index])
        known = self._results, self._begun, self._file.points if self._file else {}
        return kind.samples and kind.threaded and not any(index in each for each in known)

    def _start_apart(self, groups: list[Group], backend: ThisMachine, count: int) -> None:
        """Give the points of `groups` a head start in `count` copies of this process."""

        def work(number: int) -> list[HeadStart]:
            group = groups[number]
            return head_starts([(*self._prepare(i, backend), self._requests[i]) for i in group])

        with closing(in_copies(work, len(groups), count)) as found:
            for group in groups:
                try:
                    starts = next(found)
                except InputError:
                    return  # Its point meets it again in turn, and is named then.
                for index, start in zip(group, starts, strict=True):
                    point = _Sum(index, self._subject.progress(start.plan), None, 0)
                    if not any(self._take(point, block) for block in start.blocks):
                        self._begun[index] = point

    def _complete(self, group: Group, backend: Backend) -> None:
        """The points that can share their draws wait for each other, and the rest go one by one."""
        members = []
        for index in group:
            if not engine_kind(self._studies[index]).samples:
                self._results[index] = self._exact_point(index, backend)
            elif member := self._begin(index, backend):
                members.append(member)
        advance_together(members)

    def _begin(self, index: int, backend: Backend) -> Member[Summary] | None:
        """Take a point to its end, unless it can advance together with others."""
        request = self._requests[index]
        if point := self._begun.pop(index, None):
            source = backend.source(self._studies[index])
        else:
            stored = self._file.points.get(index) if self._file else None
            total = stored.start(request) if stored else None
            resumed = total.tally.count if total else 0
            self._advance(resumed)
            if stored is not None and total is not None and stored.settles(total, request):
                self._finish(_Sum(index, stored, total, resumed))
                return None
            progress, source = self._prepare(index, backend)
            point = _Sum(index, progress, total, resumed)

        def take(block: Summary) -> bool:
            point.progress.rounded |= source.rounded
            return self._take(point, block)

        first, done = point.progress.inherited.count, point.total.tally.count if point.total else 0
        naming = partial(self._naming, index)
        return hand_over(source, done - first, request.trajectories - first, take, naming)

    def _take(self, point: _Sum, block: Summary) -> bool:
        """Add a point's next block, and say whether that ends the point."""
        point.total = total = block if point.total is None else point.total + block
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
