"""A table from a Polars or pandas frame, or from a mapping of names to columns."""

import reprlib
from collections.abc import Mapping
from typing import Any

import numpy as np
import polars as pl

from aoc_env.reading.table import LIST, PREVIEW_ROWS, Table
from aoc_env.support.errors import InputError


def read_frame(frame: Any) -> Table:
    """The frame's columns, with their own types. A nested one has a dotted name."""
    if isinstance(frame, pl.DataFrame | pl.LazyFrame):
        lazy = frame.lazy()
        while nested := [name for name, kind in lazy.collect_schema().items() if kind == pl.Struct]:
            lazy = lazy.unnest(nested, separator=".")
        names = lazy.collect_schema().names()
        lazy = lazy.rename({name: str(place) for place, name in enumerate(names)})
    elif isinstance(frame, Mapping) or hasattr(frame, "iloc"):
        names = [str(name) for name in frame]
        columns = [_series(column) for _, column in frame.items()]
        if len({len(column) for column in columns}) > 1:
            raise InputError("the columns of the log differ in length")
        lazy = pl.LazyFrame({str(place): column for place, column in enumerate(columns)})
    else:
        raise InputError(f"a log is a path or a data frame, got {type(frame).__name__}")

    def select(wanted: dict[str, pl.Expr]) -> pl.DataFrame:
        return lazy.with_columns(broken=False).select(**wanted).collect()

    head = lazy.head(PREVIEW_ROWS).with_columns(pl.selectors.temporal().to_physical()).collect()
    rows = [["" if cell is None else str(cell).strip() for cell in row] for row in head.rows()]
    dtypes = dict(enumerate(lazy.collect_schema().dtypes()))
    table = Table(names, rows, "a table", lazy.select(pl.len()).collect().item(), select, dtypes)
    if any(kind.is_nested() or kind == pl.Object for kind in dtypes.values()):
        table.objects = lambda: (
            dict(zip(names, row, strict=True)) for row in lazy.collect().rows()
        )
    return table


def _series(column: Any) -> pl.Series:
    """Convert through NumPy or text, because Polars' own conversion from pandas needs PyArrow."""
    may_nest = isinstance(column, list | tuple) or getattr(column, "dtype", None) == np.dtype("O")
    if may_nest and any(isinstance(cell, (*LIST, dict)) for cell in column):
        return pl.Series(values=list(column), dtype=pl.Object)
    if not hasattr(column, "iloc"):
        if isinstance(column, np.ndarray) and column.dtype.kind in "Mm":
            column = column.astype(f"{column.dtype.kind}8[ns]")
        try:
            return pl.Series(values=column, strict=False)
        except (TypeError, ValueError):
            raise InputError(f"a column must be a sequence, got {reprlib.repr(column)}") from None
    if getattr(column.dtype, "tz", None):
        return _series(column.dt.tz_convert(None)).dt.replace_time_zone("UTC")
    if column.dtype.kind in "Mm":
        return pl.Series(column.dt.as_unit("ns").to_numpy())
    if column.dtype.kind in "iuf" and not hasattr(column.dtype, "na_value"):
        return pl.Series(column.to_numpy(), nan_to_null=True)
    texts = column.astype("string").to_numpy(object, na_value=None)
    return pl.Series(texts.tolist(), dtype=pl.String)
