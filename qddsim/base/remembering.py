"""Set-up that the points of a sweep have in common is done once, and forgotten with the sweep.

Nothing here may change a digit: a key has to name everything that its value depends on.
"""

import itertools
from collections.abc import Callable, Hashable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any, TypeVar

_T = TypeVar("_T")
_MEMORY: ContextVar[dict[Hashable, Any] | None] = ContextVar("memory", default=None)
_TOKENS = itertools.count()


@contextmanager
def remembering() -> Iterator[None]:
    """Within this context, `remembered` keeps its values. An outer one takes precedence."""
    if _MEMORY.get() is not None:
        yield
        return
    before = _MEMORY.set({})
    try:
        yield
    finally:
        _MEMORY.reset(before)


def is_remembering() -> bool:
    return _MEMORY.get() is not None


def remembered(key: Hashable, compute: Callable[[], _T]) -> _T:
    """`compute()`, or what it gave for this key before. The caller must not change the value."""
    memory = _MEMORY.get()
    if memory is None:
        return compute()
    # Two threads may both compute it. The first to finish then speaks for both.
    value: _T = memory[key] if key in memory else memory.setdefault(key, compute())
    return value


class Same:
    """Part of a key that stands for one immutable object, and is quick however much that holds."""

    def __init__(self, held: object) -> None:
        self._held = held

    def __hash__(self) -> int:
        return id(self._held)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Same) and other._held is self._held


def token(*key: Hashable) -> int:
    """A number that stands for `key`, and is quick to compare. No other key ever gets it."""
    return remembered((token, key), lambda: next(_TOKENS))
