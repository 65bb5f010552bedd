"""Names for array types, and two ways to allocate arrays."""

import math
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from numpy.typing import DTypeLike, NDArray

Array = NDArray[Any]
Records = NDArray[np.void]  # a structured array
Record = Any  # one element of it; inside a kernel, its fields are attributes

CACHE_LINE = 64
_MOST_STEPS, _MOST_VALUES = 32, 2**16  # of the arrays that are allocated together


def aligned_zeros(shape: tuple[int, ...], dtype: DTypeLike) -> Array:
    """Zeros on cache lines of their own, which load quickly and which no other thread writes."""
    size = math.prod(shape) * np.dtype(dtype).itemsize
    block = np.zeros(size + 2 * CACHE_LINE, np.uint8)
    start = -block.ctypes.data % CACHE_LINE
    return block[start : start + size].view(dtype).reshape(shape)


def fresh_arrays(kinds: Sequence[tuple[tuple[int, ...], type]]) -> Iterator[tuple[Array, ...]]:
    """An unused array of each shape and type, again and again.

    Allocating small arrays takes longer than a slot does, so those of many steps come at once.
    """
    steps = min(_MOST_VALUES // sum(math.prod(shape) for shape, _ in kinds), _MOST_STEPS)
    while steps < 3:  # large arrays are quicker one by one
        yield tuple([np.empty(shape, kind) for shape, kind in kinds])
    while True:
        yield from zip(*(np.empty((steps, *shape), kind) for shape, kind in kinds), strict=True)
