"""Compiling on two cores.

Numba compiles one function at a time, and learns of each only when it is called. So a second
process rehearses a later part of the work, which leaves that part's kernels in the cache. Nothing
else comes back from it, and if it fails, those kernels are compiled here.

The process is forked, since a fresh one would take as long to start as it saves. That is safe only
on Linux, and in a process of one thread.
"""

import ctypes
import multiprocessing
import os
import signal
import sys
import threading
import time
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from multiprocessing.process import BaseProcess
from typing import TypeVar

from qddsim.base.kernel_cache import before_compiling

_T = TypeVar("_T")
_LONGEST_SECONDS = 20
"""The helper's life, and so the longest wait for it. It is ten times what it usually needs."""
_POLL_SECONDS = 0.01
"""How often the cache is looked at. It is a twentieth of the time to compile a small kernel."""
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
    if cores < 2 or not _may_fork():
        return work()
    with suppress(_NotCompiled), before_compiling(_give_up):
        return work()
    # If an error matters, the work itself will meet it.
    with _helper(there) as helper, suppress(Exception):
        if helper is not None:
            here()
            with before_compiling(lambda: _wait_for(helper)):
                there()
    return work()


def _may_fork() -> bool:
    """A process that is itself a worker leaves the cores to its own pool."""
    alone = threading.active_count() == 1 and multiprocessing.parent_process() is None
    return sys.platform == "linux" and alone


def _give_up() -> bool:
    raise _NotCompiled


def _wait_for(helper: BaseProcess) -> bool:
    if alive := helper.is_alive():
        time.sleep(_POLL_SECONDS)
    return alive


@contextmanager
def _helper(rehearsal: Callable[[], object]) -> Iterator[BaseProcess | None]:
    """A process that ends with this block. It starts with Ctrl-C blocked, and so stays silent."""
    process = multiprocessing.get_context("fork").Process(target=_rehearse, args=(rehearsal,))
    try:
        before = signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGINT])
        try:
            # Python warns of BLAS's idle threads, which BLAS itself makes safe for a fork.
            with suppress(OSError), warnings.catch_warnings(action="ignore"):
                if _may_fork():
                    process.start()
        finally:
            signal.pthread_sigmask(signal.SIG_SETMASK, before)
        yield process if process.pid else None
    finally:
        if process.pid:
            process.kill()
            process.join()


def _rehearse(rehearsal: Callable[[], object]) -> None:
    """Run with no hold on the parent's files, locks or screen, and never outlive it."""
    try:
        signal.signal(signal.SIGALRM, signal.SIG_DFL)
        signal.alarm(_LONGEST_SECONDS)
        ctypes.CDLL(None).prctl(_SET_PARENT_DEATH_SIGNAL, signal.SIGKILL)
        nowhere = os.open(os.devnull, os.O_RDWR)
        for descriptor in os.listdir("/proc/self/fd"):
            os.dup2(nowhere, int(descriptor))
        rehearsal()
    finally:
        os._exit(0)
