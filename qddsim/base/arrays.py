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


def aligned(*shape: int, dtype: type = float) -> NDArray[Any]:
    """An empty array that starts on a line of the cache, so that no vector straddles two lines."""
    spare: NDArray[Any] = np.empty(math.prod(shape) + _CACHE_LINE, dtype)
    return np.ndarray(shape, dtype, spare, -addressof(c_char.from_buffer(spare.data)) % _CACHE_LINE)
