"""Copies of this process, which compute blocks without sharing the interpreter's lock.

A copy starts in milliseconds, with the plan and the compiled kernels. It is only ever a short cut:
if it fails, dies or hangs, it is dropped, and its work is done here. So errors are raised here too.
"""

import gc
import multiprocessing
import os
import signal
import sys
import threading
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from multiprocessing.connection import Connection, Pipe
from queue import SimpleQueue
from typing import Any, NoReturn, TypeVar

import numpy as np

_A = TypeVar("_A")
_T = TypeVar("_T")


def can_fork() -> bool:
    """Only Linux forks safely. A process that is itself a worker leaves the cores to its pool."""
    in_main_thread = threading.current_thread() is threading.main_thread()
    return sys.platform == "linux" and in_main_thread and multiprocessing.parent_process() is None


@contextmanager
def forked(work: Callable[[_A], _T], count: int, patience: float) -> Iterator[Callable[[_A], _T]]:
    """`work`, for `count` threads to call at once. Each call goes to a copy of this process.

    What `work` changes in a copy stays there. A copy that takes `patience` seconds has hung.
    """
    idle: SimpleQueue[Connection | None] = SimpleQueue()

    def call(argument: _A) -> _T:
        pipe, answered = idle.get(), False
        try:
            with suppress(Exception):
                if pipe is not None:
                    pipe.send(argument)
                    if pipe.poll(patience):
                        result: _T = pipe.recv()
                        answered = True
                        return result
            return work(argument)
        finally:
            idle.put(pipe if answered else None)

    with copies(work, count) as pipes:
        for place in range(count):
            idle.put(pipes[place] if place < len(pipes) else None)
        yield call


@contextmanager
def copies(work: Callable[[Any], Any], count: int) -> Iterator[list[Connection]]:
    """Pipes to at most `count` copies, which answer each message with `work` until this ends."""
    children: list[tuple[int, Connection]] = []
    try:
        with suppress(OSError):  # There may be no room for more processes.
            for _ in range(count):
                _fork(work, children)
        yield [pipe for _, pipe in children]
    finally:
        for child, pipe in children:
            pipe.close()
            with suppress(OSError):
                os.kill(child, signal.SIGKILL)
                os.waitpid(child, 0)


def _fork(work: Callable[[Any], Any], children: list[tuple[int, Connection]]) -> None:
    """Start a copy, and note it in `children` before Ctrl-C can interrupt."""
    ours, theirs = Pipe()
    before = signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGINT])
    try:
        with theirs, warnings.catch_warnings():
            # Python warns that a copy may hang on another thread's lock, which `patience` covers.
            warnings.simplefilter("ignore", DeprecationWarning)
            if child := os.fork():
                children.append((child, ours))
            else:
                _serve(work, theirs)
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, before)


def _serve(work: Callable[[Any], Any], pipe: Connection) -> NoReturn:
    """Answer until the pipe closes, as it does however the parent ends. Ctrl-C stays blocked."""
    try:
        # The parent's files, its locks on them and its garbage are not this process's to touch.
        gc.freeze()
        os.closerange(0, pipe.fileno())
        os.closerange(pipe.fileno() + 1, os.sysconf("SC_OPEN_MAX"))
        # A plugin that wrongly uses NumPy's global generator would draw alike in every copy.
        np.random.seed()  # noqa: NPY002
        while True:
            pipe.send(work(pipe.recv()))
    finally:
        os._exit(0)
