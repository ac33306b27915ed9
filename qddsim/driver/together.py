"""Adding up the blocks of several points side by side, so that they share what they draw.

Each point gets the blocks that it would get alone, in the same order. The others only save it work.
"""

import mmap
from collections.abc import Callable, Hashable, Sequence
from contextlib import closing
from dataclasses import dataclass
from typing import Any, Generic, TypeVar

from qddsim.driver.blocks import LocalBlocks

_T = TypeVar("_T")
_Part = TypeVar("_Part")


class Shelf:
    """What one point has drawn of a block, for the next point. Each place holds only its latest.

    So a block takes no more memory for many points than for one.
    """

    def __init__(self) -> None:
        self._places: dict[Hashable, tuple[Hashable, Any]] = {}

    def get(self, place: Hashable, key: Hashable, compute: Callable[[], _T]) -> _T:
        """`compute()`, unless it is here already. `key` names all that it depends on."""
        held = self._places.get(place)
        if held is None or held[0] != key:
            held = self._places[place] = key, compute()
        value: _T = held[1]
        return value


@dataclass(frozen=True)
class SharingBlocks(Generic[_Part]):
    """Like `LocalBlocks`, but `compute` also takes the `Shelf` of the block."""

    compute: Callable[[int, int, Shelf], _Part]
    size: int
    threads: int
    keys: tuple[int, ...]
    """They stand for what it draws. Points that differ in the first have nothing to share."""


@dataclass
class Member(Generic[_Part]):
    """A point that wants its blocks from trajectory `start`, a block's first, up to `stop`."""

    blocks: SharingBlocks[_Part]
    start: int
    stop: int
    take: Callable[[_Part], bool]
    """Is given each block in order. Returning true ends the point."""


def advance_together(members: Sequence[Member[_Part]]) -> None:
    """Hand each member its blocks, until it has them all or has had enough."""
    kin: dict[tuple[int, int, int], list[Member[_Part]]] = {}
    for member in sorted(members, key=lambda member: member.blocks.keys):
        blocks = member.blocks
        kin.setdefault((blocks.keys[0], blocks.size, blocks.threads), []).append(member)
    for (_, size, threads), related in kin.items():
        _advance(related, size, threads)


def _advance(members: list[Member[_Part]], size: int, threads: int) -> None:
    # The threads run ahead, and so may compute a few blocks for a point that has just ended.
    # Copies of this process see which have, since this memory is shared.
    going = mmap.mmap(-1, len(members))
    going.write(bytes([True]) * len(members))

    def block(number: int, _: int) -> list[tuple[int, _Part]]:
        shelf, first = Shelf(), number * size
        return [
            (place, member.blocks.compute(number, min(size, member.stop - first), shelf))
            for place, member in enumerate(members)
            if going[place] and member.start <= first < member.stop
        ]

    start, stop = min(each.start for each in members), max(each.stop for each in members)
    with closing(LocalBlocks(block, size, threads, is_pure=True).between(start, stop)) as blocks:
        for parts in blocks:
            for place, part in parts:
                if going[place] and members[place].take(part):
                    going[place] = False
            if not any(going[:]):
                return
