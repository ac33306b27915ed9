"""Names for the array types that the package passes around, and arrays for kernels to fill."""

import math
from ctypes import addressof, c_char
from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[Any]
"""An array of float64. NumPy's own annotations lose the precision through most arithmetic."""
Singles = NDArray[np.float32]
Indices = NDArray[np.int32]
_CACHE_LINE = 64


def aligned(*shape: int) -> Floats:
    """An empty array that starts on a line of the cache, so that no vector straddles two lines."""
    return _on_a_line(np.empty(math.prod(shape) + _CACHE_LINE // 8), shape)


def aligned_zeros(*shape: int) -> Floats:
    return _on_a_line(np.zeros(math.prod(shape) + _CACHE_LINE // 8), shape)


def _on_a_line(spare: Floats, shape: tuple[int, ...]) -> Floats:
    return np.ndarray(shape, float, spare, -addressof(c_char.from_buffer(spare.data)) % _CACHE_LINE)
