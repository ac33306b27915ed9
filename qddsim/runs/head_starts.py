"""Many small points on several cores.

Most of a small point's time goes on its set-up, which holds the interpreter's lock. So copies of
this process each take whole groups of points. They change nothing, and only hand back plans and
blocks. A point that turns out not to be small is left for the caller to finish.
"""

import time
from collections.abc import Callable, Generator, Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import TypeVar

from qddsim.driver.forks import can_fork, forked
from qddsim.driver.threads import ordered_map
from qddsim.driver.together import advance_together
from qddsim.runs.backends import BlockSource, PointPlan, hand_over
from qddsim.runs.progress import Progress, Request
from qddsim.trajectories.simulation import Summary

_T = TypeVar("_T")
SMALL_SECONDS = 0.15
"""A group that takes less is small. It is a round figure, above which the blocks of one group keep
the cores busy by themselves."""
_HEAD_START_SECONDS = 0.4
"""The most time that a copy spends on a group's blocks. It is a round figure, below the second
between two saves, and long beside the set-up that is repeated if the group needs more."""
_SECONDS_PER_COPY = 0.03
"""The least work for each copy: a round figure, of three times what it takes to start one."""
_PATIENCE = 60.0
"""A copy that is silent for so many seconds has hung. It is a round figure."""


@dataclass
class HeadStart:
    """A point's plan and its first blocks, which may be all that it needs."""

    plan: PointPlan
    blocks: list[Summary] = field(default_factory=list)


def copies_for(groups: int, seconds: float, cores: int) -> int:
    """How many copies to start, if the latest group took `seconds`. It is 0 if none would gain."""
    count = int(min(cores, groups // 2, groups * seconds / _SECONDS_PER_COPY))
    return count if count > 1 and seconds < SMALL_SECONDS and can_fork() else 0


def in_copies(work: Callable[[int], _T], items: int, count: int) -> Generator[_T, None, None]:
    """`work` for each number below `items`, in order, from `count` copies of this process."""
    with forked(work, count, _PATIENCE) as apart:
        yield from ordered_map(apart, range(items), count)


def head_starts(points: Sequence[tuple[Progress, BlockSource, Request]]) -> list[HeadStart]:
    """Begin the points of a group, none of which has any trajectories yet."""
    found = [HeadStart(source.plan) for _, source, _ in points]
    totals: dict[int, Summary] = {}
    deadline = time.monotonic() + _HEAD_START_SECONDS

    def take(place: int, block: Summary) -> bool:
        progress, _, request = points[place]
        found[place].blocks.append(block)
        totals[place] = totals[place] + block if place in totals else block
        return progress.settles(totals[place], request) or time.monotonic() > deadline

    members = [
        hand_over(source, 0, request.trajectories, partial(take, place))
        for place, (_, source, request) in enumerate(points)
    ]
    advance_together([member for member in members if member])
    return found
