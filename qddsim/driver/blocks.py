"""Cutting trajectories into numbered blocks, and adding the blocks up in order.

A block depends only on the seed and on its number, and floating-point sums depend on their order.
So adding blocks strictly in order gives the same digits on any number of cores, on a cluster, and
after a run has been stopped and resumed.
"""

from collections.abc import Callable, Generator
from contextlib import closing
from dataclasses import dataclass
from typing import Any, Generic, Protocol, TypeVar

from qddsim.driver.threads import ordered_map


class _Summable(Protocol):
    def __add__(self, other: Any, /) -> Any: ...


_Part = TypeVar("_Part", covariant=True)
_Sum = TypeVar("_Sum", bound=_Summable)


class Blocks(Protocol[_Part]):
    """Whatever computes blocks: this machine's threads, or a cluster."""

    def between(self, start: int, stop: int) -> Generator[_Part, None, None]:
        """In order, the blocks from trajectory `start`, which is a block's first, up to `stop`."""


@dataclass(frozen=True)
class LocalBlocks(Generic[_Part]):
    """Blocks of `size` trajectories, computed here. Only the last can be shorter."""

    compute: Callable[[int, int], _Part]
    """Takes a block's number and its count of trajectories. `threads` call it at once."""
    size: int
    threads: int = 1
    is_pure: bool = False
    """Whether `compute` changes nothing and returns little, so that other processes may call it."""

    def between(self, start: int, stop: int) -> Generator[_Part, None, None]:
        def block(first: int) -> _Part:
            return self.compute(first // self.size, min(self.size, stop - first))

        firsts = range(start, stop, self.size)
        yield from ordered_map(block, firsts, self.threads, is_pure=self.is_pure)


def add_up(
    blocks: Blocks[_Sum],
    stop: int,
    *,
    start: int = 0,
    onto: _Sum | None = None,
    watch: Callable[[_Sum, _Sum], bool | None] | None = None,
) -> _Sum:
    """The sum of the blocks up to trajectory `stop`.

    Args:
        blocks: Their source.
        stop: The most trajectories that the sum will hold.
        start: How many trajectories `onto` holds already.
        onto: The sum of the blocks before `start`, when a run resumes.
        watch: Told of the sum and of the latest block after each one. Returning true ends the sum.
    """
    total = onto
    with closing(blocks.between(start, stop)) as parts:
        for part in parts:
            total = part if total is None else total + part
            if watch is not None and watch(total, part):
                break
    assert total is not None
    return total
