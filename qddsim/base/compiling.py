"""How kernels are compiled by Numba, and how many trajectories they take at once."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba

from qddsim.base.kernel_cache import attach_cache
from qddsim.base.kernel_pipeline import KernelCompiler, PluginCompiler

LANES = 64
"""Kernels take trajectories this many at a time, as the last and contiguous axis. It is a multiple
of every SIMD width, so that no loop has a remainder, and a row of 512 bytes lets a kernel's working
rows stay in the first-level cache. The random streams depend on it."""
_F = TypeVar("_F", bound=Callable[..., Any])
_SHARED_OPTIONS: dict[str, Any] = {"nogil": True, "error_model": "numpy"}
_PLUGIN_OPTIONS = _SHARED_OPTIONS | {"pipeline_class": PluginCompiler}
_OPTIONS = _SHARED_OPTIONS | {
    "pipeline_class": KernelCompiler,
    "fastmath": {"contract"},
    "no_cfunc_wrapper": True,
}


def _cached(function: _F, options: dict[str, Any]) -> _F:
    dispatcher = numba.njit(**options)(function)
    attach_cache(dispatcher)
    return cast(_F, dispatcher)


def numba_kernel(function: _F) -> _F:
    """A decorator that compiles a plugin's function with Numba, and keeps the code between runs.

    Use it in place of `numba.njit(cache=True)`. The function is compiled again whenever it changes,
    or any function or constant that it uses from any module. A cache that is damaged or cannot be
    written costs only a compilation. The function releases the interpreter's lock, so that blocks
    of trajectories run in parallel, and it divides by zero as NumPy does.

    Args:
        function: A function of numbers, arrays and NumPy `Generator`s that `numba.njit` accepts.

    Returns:
        A function that is called in the same way, and is compiled at its first call.

    Examples:
        >>> @qddsim.numba_kernel
        ... def phase(beta, step):
        ...     return step * np.cumsum(beta)
        >>> phase(np.array([1.0, -3.0]), 0.5).tolist()
        [0.5, -1.0]
    """
    return _cached(function, _PLUGIN_OPTIONS)


def kernel(function: _F) -> _F:
    """As `numba_kernel`, but a product and a sum may fuse into one instruction, and round once."""
    return _cached(function, _OPTIONS)


def inlined(function: _F) -> _F:
    """Compile a function into the kernels that call it.

    It can allocate no array. In return it counts no references, which costs more than a short loop.
    """
    options = _OPTIONS | {"forceinline": True, "no_cpython_wrapper": True, "_nrt": False}
    return cast(_F, numba.njit(**options)(function))
