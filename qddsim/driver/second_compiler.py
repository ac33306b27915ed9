"""Compiling on two cores.

Numba compiles one function at a time, and learns of each only when it is called. So a copy of this
process rehearses a later part of the work, which leaves that part's kernels in the cache. Nothing
else comes back from it, and if it fails, those kernels are compiled here.
"""

import ctypes
import signal
from collections.abc import Callable
from contextlib import suppress
from typing import TypeVar

from qddsim.base.kernel_cache import before_compiling
from qddsim.driver.forks import can_fork, copies

_T = TypeVar("_T")
_LONGEST_SECONDS = 20
"""The copy's life, and so the longest wait for it. It is ten times what it usually needs."""
_POLL_SECONDS = 0.01
"""How often the cache is looked at. It is a tenth of the time to compile a small kernel."""
_SET_PARENT_DEATH_SIGNAL = 1
"""PR_SET_PDEATHSIG of Linux's prctl."""


class _NotCompiled(BaseException):
    """Ends work at its first kernel that is not in the cache. No handler of errors may take it."""


def compiled_on_two_cores(
    work: Callable[[], _T], cores: int, *, here: Callable[[], object], there: Callable[[], object]
) -> _T:
    """`work()`. If it has to compile, `here` and `there` first compile their kernels side by side.

    This process then calls `there` too, and begins `work` again. So none of the three may have any
    effect, beyond keeping a result for later.
    """
    if cores < 2 or not can_fork():
        return work()
    with suppress(_NotCompiled), before_compiling(_give_up):
        return work()
    # If an error matters, the work itself will meet it.
    with copies(lambda _: _rehearse(there), 1) as pipes, suppress(Exception):
        if pipes:
            pipes[0].send(None)
            here()
            with before_compiling(lambda: not pipes[0].poll(_POLL_SECONDS)):
                there()
    return work()


def _give_up() -> bool:
    raise _NotCompiled


def _rehearse(rehearsal: Callable[[], object]) -> None:
    """The copy ends in time, and with its parent, even if the rehearsal never does."""
    signal.signal(signal.SIGALRM, signal.SIG_DFL)
    signal.alarm(_LONGEST_SECONDS)
    ctypes.CDLL(None).prctl(_SET_PARENT_DEATH_SIGNAL, signal.SIGKILL)
    rehearsal()
