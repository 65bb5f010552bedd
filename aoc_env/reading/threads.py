"""Work on several columns or sources at once. Polars, NumPy and the kernels release the GIL."""

from collections.abc import Callable, Collection
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

import polars as pl

_ROWS_WORTH_A_THREAD = 20_000

Item = TypeVar("Item")
Result = TypeVar("Result")


def map_in_threads(
    work: Callable[[Item], Result], items: Collection[Item], rows: int
) -> dict[Item, Result]:
    """Map each item to `work(item)`. Threads are used if the log has enough `rows` per item."""
    if rows < _ROWS_WORTH_A_THREAD * len(items):
        return {item: work(item) for item in items}
    with ThreadPoolExecutor(pl.thread_pool_size()) as pool:
        return dict(zip(items, pool.map(work, items), strict=True))
