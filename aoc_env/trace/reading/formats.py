"""A table from a log in any format: CSV, TSV, JSON Lines, Parquet or a data frame."""

import itertools
import json
import re
import reprlib
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from decimal import Decimal
from pathlib import Path
from typing import Any

import numpy as np
import polars as pl

from aoc_env.support.errors import InputError
from aoc_env.trace.reading.columns import WantedColumns, find_columns
from aoc_env.trace.reading.separated import read_separated
from aoc_env.trace.reading.table import Table, collect_table, frame_from_records, require_room
from aoc_env.trace.reading.text import Content, as_utf8, estimate_lines, first_lines, open_text

MAX_BYTES = 32 * 2**30
_UNREADABLE = (pl.exceptions.PolarsError, pl.exceptions.PanicException)
# The first bytes of zip (and xlsx), gzip, zstd, xz, bzip2 and xls files.
_PACKED = (b"PK\3\4", b"\x1f\x8b", b"\x28\xb5\x2f\xfd", b"\xfd7zXZ", b"BZh9", b"\xd0\xcf\x11\xe0")


def read_file(
    path: Path, wanted: WantedColumns, encoding: str | None, decimal: str | None
) -> Table:
    """Read a file. Its format is told from its content, and never from its name."""
    try:
        if path.exists() and not path.is_file():
            raise InputError(f"{path} is not a regular file")
        with path.open("rb") as file:
            head = file.read(2**16)
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from None
    if path.stat().st_size > MAX_BYTES:
        raise InputError(
            f"{path} is over the limit of {MAX_BYTES // 2**30} GiB; split it by source"
        )
    if head.startswith(_PACKED):
        raise InputError(f"{path} is compressed or a workbook; unpack it, or save it as CSV")
    try:
        if head.startswith(b"PAR1"):
            return read_frame(pl.scan_parquet(path.absolute(), glob=False), wanted)
        require_room(estimate_lines(path), path.stat().st_size)
        notes: list[str] = []
        content = as_utf8(path.absolute(), head, encoding, notes)
        lines = first_lines(content)
        first = next((line for line in lines if line.strip()), None)
        if first is None:
            raise InputError(f"{path} is empty")
        if re.match(r"\s*(\[\s*(\{|$)|\{\s*$)", first):
            raise InputError(f"{path} is one JSON document; save it with one object on each line")
        is_json = any(re.match(r'\s*\{\s*"', line) for line in lines[:10])
        if is_json:
            table = _read_json_lines(content, lines, wanted)
        else:
            table = read_separated(content, lines, wanted, decimal)
    except _UNREADABLE as error:
        raise InputError(f"cannot read {path}: {str(error).splitlines()[0]}") from None
    table.notes[:0] = notes
    return table


def read_frame(frame: Any, wanted: WantedColumns) -> Table:
    """Read a Polars or pandas frame, or a mapping from names to columns."""
    if isinstance(frame, pl.DataFrame | pl.LazyFrame):
        lazy, names = frame.lazy(), frame.collect_schema().names()
    elif isinstance(frame, Mapping) or hasattr(frame, "iloc"):
        names = [str(name) for name in frame]
        columns = [_series(column) for _, column in frame.items()]
        if len({len(column) for column in columns}) > 1:
            raise InputError("the columns of the log differ in length")
        lazy = pl.LazyFrame({str(place): column for place, column in enumerate(columns)})
    else:
        raise InputError(f"a log is a path or a data frame, got {type(frame).__name__}")
    places = find_columns(names, wanted)
    require_room(lazy.select(pl.len()).collect().item())
    return collect_table(lazy, names, places)


def _series(column: Any) -> pl.Series:
    """Convert through NumPy or text, because Polars' own conversion from pandas needs PyArrow."""
    if not hasattr(column, "iloc"):
        if isinstance(column, np.ndarray) and column.dtype.kind in "Mm":
            column = column.astype(f"{column.dtype.kind}8[ns]")
        try:
            return pl.Series(values=column, strict=False)
        except (TypeError, ValueError):
            raise InputError(f"a column must be a sequence, got {reprlib.repr(column)}") from None
    if getattr(column.dtype, "tz", None):
        return pl.Series(
            column.dt.tz_convert(None).dt.as_unit("ns").to_numpy()
        ).dt.replace_time_zone("UTC")
    if column.dtype.kind in "Mm":
        return pl.Series(column.dt.as_unit("ns").to_numpy())
    if column.dtype.kind in "iuf" and not hasattr(column.dtype, "na_value"):
        return pl.Series(column.to_numpy(), nan_to_null=True)
    return pl.Series(
        column.astype("string").to_numpy(object, na_value=None).tolist(), dtype=pl.String
    )


def _read_json_lines(content: Content, lines: list[str], wanted: WantedColumns) -> Table:
    names = list({key: None for line in lines[:5_000] for key in _json_object(line) or ()})
    places = find_columns(names, wanted)

    def filled_lines() -> Iterator[tuple[int, str]]:
        with open_text(content) as file:
            yield from (entry for entry in enumerate(file, 1) if entry[1].strip())

    def records() -> Iterator[Sequence[str | None]]:
        for _, line in filled_lines():
            task = _json_object(line)
            values = [(task or {}).get(name) for name in names] + [task is None or None]
            yield [None if value is None else str(value) for value in values]

    table = None
    # Polars rounds an epoch time's decimals to a float, and it stops at NaN or at a broken line.
    epochs = re.findall(r":\s*(\d{9,}\.\d+)", "".join(lines))
    if all(Decimal(repr(float(number))) == Decimal(number) for number in epochs):
        with suppress(pl.exceptions.ComputeError), open_text(content) as file:
            frame = pl.scan_ndjson(file.buffer, schema=dict.fromkeys(names, pl.String))
            table = collect_table(frame, names, places)
    width = len(names)
    table = table or collect_table(
        frame_from_records(records(), width + 1), names, places, pl.nth(width).is_not_null()
    )
    table.why_broken = "is not a JSON object"
    table.row_number = lambda index: next(itertools.islice(filled_lines(), index, None))[0]
    return table


def _json_object(line: str) -> dict[str, Any] | None:
    try:
        value = json.loads(line, parse_float=str, parse_int=str, parse_constant=str)
    except (ValueError, RecursionError):
        return None
    return value if isinstance(value, dict) else None
