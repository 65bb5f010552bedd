"""Columns and sources side by side. Polars, NumPy and the kernels all release the GIL."""

from collections.abc import Callable, Collection
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

import polars as pl

_ROWS_WORTH_A_THREAD = 20_000

Item = TypeVar("Item")
Result = TypeVar("Result")


def in_threads(
    work: Callable[[Item], Result], items: Collection[Item], rows: int
) -> dict[Item, Result]:
    """Work through the items, on as many threads as Polars has if they are large enough."""
    if rows < _ROWS_WORTH_A_THREAD * len(items):
        return {item: work(item) for item in items}
    with ThreadPoolExecutor(pl.thread_pool_size()) as pool:
        return dict(zip(items, pool.map(work, items), strict=True))
