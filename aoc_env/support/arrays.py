"""Names for array types, and arrays that start on a cache line."""

import math
from typing import Any

import numpy as np
from numpy.typing import DTypeLike, NDArray

Array = NDArray[Any]
Records = NDArray[np.void]  # a structured array
Record = Any  # one element of it; inside a kernel, its fields are attributes

CACHE_LINE = 64


def aligned_zeros(shape: tuple[int, ...], dtype: DTypeLike) -> Array:
    """Zeros on cache lines of their own, which load quickly and which no other thread writes."""
    size = math.prod(shape) * np.dtype(dtype).itemsize
    block = np.zeros(size + 2 * CACHE_LINE, np.uint8)
    start = -block.ctypes.data % CACHE_LINE
    return block[start : start + size].view(dtype).reshape(shape)
