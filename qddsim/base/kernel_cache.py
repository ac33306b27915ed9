"""Keeping kernels' machine code between runs, in place of Numba's own cache.

Numba's cache notices a change only in a kernel's own file, and trusts the bytes that it finds. Here
each kernel has one file per signature and platform. The file opens with a checksum over its content
and the kernel's digest, so that stale and damaged code are refused alike. It is replaced in one
step, so processes need no lock.

This leans on private parts of Numba. Whatever goes wrong, with those or with a file, the kernel is
compiled as if there were no cache.
"""

import hashlib
import os
import pickle
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from functools import cache
from pathlib import Path
from typing import Any

import llvmlite
import numba
import numpy as np
from llvmlite.binding import address_of_symbol

from qddsim.base.errors import InputError
from qddsim.base.files import write_file
from qddsim.base.kernel_digest import digest_of

_CODE_SETTINGS = ("BOUNDSCHECK", "OPT", "LOOP_VECTORIZE", "SLP_VECTORIZE", "USING_SVML")
"""The settings of Numba that change the machine code."""
_CHECKSUM_BYTES = hashlib.sha256().digest_size
_BEFORE_COMPILING: ContextVar[Callable[[], bool] | None] = ContextVar("compiling", default=None)


def attach_cache(dispatcher: Any) -> None:
    """Let a function from `numba.njit` load and save its machine code."""
    with suppress(AttributeError):
        dispatcher._cache = _KernelCache(dispatcher, dispatcher._cache)


@contextmanager
def before_compiling(look_again: Callable[[], bool]) -> Iterator[None]:
    """Within this, in this thread, a kernel is sought in the cache while `look_again()` is true.

    It is not called for a kernel that could never get there.
    """
    before = _BEFORE_COMPILING.set(look_again)
    try:
        yield
    finally:
        _BEFORE_COMPILING.reset(before)


def _folders(source: Path) -> list[Path]:
    """Where the kernels of a source file may be kept, best first."""
    subfolder = f"{source.parent.name}_{digest_of(str(source.parent))[:16]}"
    if numba.config.CACHE_DIR:
        return [Path(numba.config.CACHE_DIR, subfolder)]
    folders = [source.parent / "__pycache__"]
    with suppress(RuntimeError):  # A batch job may have no home folder.
        home = os.environ.get("XDG_CACHE_HOME") or os.environ.get("LOCALAPPDATA")
        folders.append(Path(home or Path.home() / ".cache", "qddsim", subfolder))
    return folders


def _platform(target: Any) -> tuple[object, ...]:
    versions = sys.version, numba.__version__, llvmlite.__version__, np.__version__
    settings = [str(getattr(numba.config, name, None)) for name in _CODE_SETTINGS]
    return versions, settings, target.codegen().magic_tuple()


@cache
def _compiler_digest() -> str:
    """The machine code also depends on our shortcuts through Numba's compiler."""
    sources = sorted(Path(__file__).parent.glob("kernel_*.py"))
    return hashlib.sha256(b"".join(map(Path.read_bytes, sources))).hexdigest()


def _outside_symbols(library: Any) -> list[str]:
    """The functions and variables that machine code needs from the process that loads it."""
    module = library._final_module
    needed = (
        part.name for part in (*module.functions, *module.global_variables) if part.is_declaration
    )
    return [name for name in needed if not name.startswith("llvm.")]


def _provide(symbols: list[str], target: Any) -> None:
    """Numba's runtime is all that most kernels need. Its whole compiler is slow to load."""
    from numba.core.runtime import rtsys

    rtsys.initialize(target)
    if not all(map(address_of_symbol, symbols)):
        target.refresh()


def _checksum(digest: str, content: bytes) -> bytes:
    return hashlib.sha256(digest.encode() + content).digest()


def _read(files: list[Path], digest: str) -> tuple[Path, bytes] | None:
    """The first of the files that is whole and up to date, and its content."""
    for file in files:
        with suppress(OSError):
            stored = file.read_bytes()
            checksum, content = stored[:_CHECKSUM_BYTES], stored[_CHECKSUM_BYTES:]
            if checksum == _checksum(digest, content):
                return file, content
    return None


def _can_write(file: Path) -> bool:
    with suppress(OSError):
        file.parent.mkdir(parents=True, exist_ok=True)
        return os.access(file.parent, os.W_OK)
    return False


def log(message: str) -> None:
    if os.environ.get("NUMBA_DEBUG_CACHE", "0") != "0":
        print(f"[cache] {message}")


class _KernelCache:
    """Numba calls `load_overload` before it compiles a signature, and `save_overload` after."""

    def __init__(self, dispatcher: Any, no_cache: Any) -> None:
        self._dispatcher, self._no_cache = dispatcher, no_cache
        self._name: str = dispatcher.py_func.__qualname__
        self._missed: dict[Any, tuple[list[Path], str]] = {}
        """For each signature that is being compiled, its files and its digest."""

    def __getattr__(self, name: str) -> Any:
        return getattr(self._no_cache, name)

    def load_overload(self, *arguments: Any, **options: Any) -> Any:
        try:
            return self._load(*arguments, **options)
        except Exception as error:
            log(f"{self._name} cannot be loaded: {error!r}")
            return None

    def save_overload(self, *arguments: Any, **options: Any) -> None:
        try:
            self._save(*arguments, **options)
        except Exception as error:
            log(f"{self._name} cannot be saved: {error!r}")

    def _load(self, signature: Any, target: Any) -> Any:
        from numba.core.compiler import CompileResult

        function = self._dispatcher.py_func
        source = Path(function.__code__.co_filename).absolute()
        if not source.is_file():
            return None
        variant = digest_of((self._name, function.__module__, str(signature), _platform(target)))
        name = f"{source.stem}.{function.__name__.strip('<>')}.{variant[:16]}.nbc"
        digest = variant + _compiler_digest() + digest_of((self._dispatcher, signature))
        files = [folder / name for folder in _folders(source)]
        self._missed[signature] = files, digest
        look_again = _BEFORE_COMPILING.get()
        while (found := _read(files, digest)) is None:
            if look_again is None or not any(map(_can_write, files)):
                return None
            if not look_again():
                look_again = None  # One last look, for a file that came meanwhile.
        symbols, parts = pickle.loads(found[1])
        _provide(symbols, target)
        compiled = CompileResult._rebuild(target, *parts)
        log(f"data loaded from {str(found[0])!r}")
        return compiled

    def _save(self, signature: Any, compiled: Any) -> None:
        from numba.core.serialize import dumps

        # Code that holds addresses in this process's memory would be wrong in any other.
        if signature not in self._missed or compiled.library.has_dynamic_globals or compiled.lifted:
            return
        files, digest = self._missed.pop(signature)
        content = dumps((_outside_symbols(compiled.library), compiled._reduce()))
        for file in files:
            with suppress(OSError, InputError):
                file.parent.mkdir(parents=True, exist_ok=True)
                write_file(file, _checksum(digest, content) + content)
                log(f"data saved to {str(file)!r}")
                return
