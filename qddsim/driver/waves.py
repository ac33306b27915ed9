"""Spreading set-up over cores, where there is enough of it outside the interpreter's lock."""

import time
from collections.abc import Callable, Iterator, Sequence
from contextvars import copy_context
from typing import TypeVar

from qddsim.driver.threads import ordered_map

_T = TypeVar("_T")
_SLOW = 0.02
"""The seconds from which an item is worth a thread. Quicker ones spend most of their time in the
interpreter, where threads only get in each other's way. It is a round figure."""
_ITEMS_PER_THREAD = 4
"""A longer wave would keep its threads busier, and its results waiting longer. A round figure."""


def in_waves(work: Callable[[int], _T], numbers: Sequence[int], threads: int) -> Iterator[_T]:
    """`map`, which takes several items at once after two slow ones. The first may be warming up.

    No thread is at work while the caller has a result in hand, so it is free to use the cores.
    """
    context, done, slow = copy_context(), 0, 0

    def timed(number: int) -> tuple[_T, float]:
        start = time.thread_time()
        return context.copy().run(work, number), time.thread_time() - start

    while done < len(numbers):
        count = _ITEMS_PER_THREAD * threads if slow >= 2 and threads > 1 else 1
        wave = numbers[done : done + count]
        done += len(wave)
        for result, seconds in list(ordered_map(timed, wave, min(threads, len(wave)))):
            slow = slow + 1 if seconds > _SLOW else 0
            yield result
