"""Running blocks on several cores, with results in an order that does not depend on them."""

import math
import pickle
import time
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass
from functools import cache
from itertools import islice
from operator import length_hint
from typing import Any, TypeVar

from threadpoolctl import ThreadpoolController

_T = TypeVar("_T")
_SECONDS_PER_TASK = 0.02
"""How long a batch should take. This round figure is four times the 5 ms for which a thread may
have to wait for the interpreter's lock, and is still too short to delay Ctrl-C."""
_TASKS_PER_THREAD = 3
"""The batches in hand per thread. More would ride out a slower batch, but would be wasted when a
run stops early. It is a round figure."""
_BATCH_GROWTH = 8
"""A batch is at most one part in this many of what each thread has done so far. This round figure
shares a short job out evenly, and bounds the work that an early stop wastes."""
_SECONDS_BEFORE_FORKING, _SECONDS_PER_FORK = 0.05, 0.01
"""Threads work for the first, and for the second once per core, before processes take over.
Starting one takes about the second. So a job that stops just then loses a small share of its
time."""
_LEAST_PATIENCE, _PATIENCE = 10.0, 20.0
"""A process has hung after so many seconds and so many times the longest batch. Round figures."""


@cache
def _blas_libraries() -> Any:
    return ThreadpoolController()


def serial_blas() -> AbstractContextManager[object]:
    """Keep BLAS to one thread, so that it takes no extra cores and always rounds alike."""
    limit: AbstractContextManager[object] = _blas_libraries().limit(limits=1)
    return limit


def ordered_map(
    work: Callable[[int], _T], numbers: Iterable[int], threads: int, *, is_pure: bool = False
) -> Iterator[_T]:
    """`map`, with only a few results waiting at any time.

    Quick items go to a thread several at once, since each hand-over takes the interpreter's lock.
    If `work` `is_pure`, so that it changes nothing and returns little, a long job moves on from
    threads to copies of this process.
    """
    if threads == 1:
        yield from map(work, numbers)
        return

    def timed(batch: list[int]) -> tuple[list[_T], float]:
        start = time.perf_counter()
        return [work(number) for number in batch], time.perf_counter() - start

    pace = _Pace(iter(numbers), threads)
    yield from _in_threads(timed, pace, pace.is_long if is_pure else lambda: False)
    if is_pure and length_hint(pace.remaining):
        from qddsim.driver.forks import can_fork, forked

        # A plugin that wrongly keeps a generator of its own would draw alike in every copy.
        number = next(pace.remaining)
        result = work(number)
        may_fork = can_fork() and pickle.dumps(work(number)) == pickle.dumps(result)
        yield result
        patience = _LEAST_PATIENCE + _PATIENCE * pace.longest
        with forked(timed, threads, patience) if may_fork else nullcontext(timed) as apart:
            yield from _in_threads(apart, pace, lambda: False)


@dataclass
class _Pace:
    """How far a job has come, and how quickly."""

    remaining: Iterator[int]
    threads: int
    done: int = 0
    busy: float = 0.0
    """The seconds that all threads together have worked."""
    longest: float = 0.0
    """The seconds of the longest batch."""
    each: float = math.inf
    """The seconds per item in the latest batch."""

    def next_batch(self) -> list[int]:
        size = min(_SECONDS_PER_TASK / self.each, self.done / (_BATCH_GROWTH * self.threads))
        return list(islice(self.remaining, max(1, int(size))))

    def note(self, items: int, seconds: float) -> None:
        self.done, self.busy = self.done + items, self.busy + seconds
        self.longest, self.each = max(self.longest, seconds), max(seconds, 1e-9) / items

    def is_long(self) -> bool:
        """Whether the job has shown itself long enough to pay for a process on each core."""
        least = self.threads * (_SECONDS_BEFORE_FORKING + _SECONDS_PER_FORK * self.threads)
        return self.busy > least and self.each * length_hint(self.remaining) > 2 * least


def _in_threads(
    timed: Callable[[list[int]], tuple[list[_T], float]], pace: _Pace, is_enough: Callable[[], bool]
) -> Iterator[_T]:
    """The results of batches in order, until none are left or it `is_enough`."""
    pool, is_ending = ThreadPoolExecutor(pace.threads), False
    waiting: deque[Future[tuple[list[_T], float]]] = deque()
    try:
        while True:
            while not is_ending and len(waiting) < _TASKS_PER_THREAD * pace.threads:
                if batch := pace.next_batch():
                    waiting.append(pool.submit(timed, batch))
                is_ending = not batch or is_enough()
            if not waiting:
                return
            results, seconds = waiting.popleft().result()
            pace.note(len(results), seconds)
            yield from results
    finally:
        pool.shutdown(cancel_futures=True)
