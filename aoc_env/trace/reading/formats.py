"""A table from a log in any format: separated text, JSON, Parquet or a data frame."""

import re
import reprlib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import polars as pl

from aoc_env.support.errors import InputError
from aoc_env.trace.reading.columns import Columns
from aoc_env.trace.reading.containers import unpack
from aoc_env.trace.reading.json_logs import read_json
from aoc_env.trace.reading.options import ReadingOptions
from aoc_env.trace.reading.preview import PREVIEW_ROWS, Preview
from aoc_env.trace.reading.separated import read_separated
from aoc_env.trace.reading.table import Table, collect_table, require_room
from aoc_env.trace.reading.text import as_utf8, estimate_lines, first_bytes, first_lines, size_of

_UNREADABLE = (pl.exceptions.PolarsError, pl.exceptions.PanicException)
# How the files begin that are not read, what they are, and what to do instead.
_OTHER_BINARIES = {
    rb"\x28\xb5\x2f\xfd": "compressed with zstd; pipe it in, as in zstd -dc FILE | aoc-env trace -",
    rb"(?s).{257}ustar": "a tar archive; unpack the log",
    rb"SQLite format": "an SQLite database; export the table of tasks as CSV",
}
_OTHER_TEXTS = {
    r"(?i)<(!doctype )?html": "a web page; download the raw file instead",
    r"<\?xml|<\w+[^,;|]*>$": "XML; export the log as CSV, in JMeter with "
    "-Jjmeter.save.saveservice.output_format=csv",
    r"version https://git-lfs": "a Git LFS pointer; fetch the data with git lfs pull",
    r"apiVersion:": "YAML; export the log as JSON, in kubectl with -o json",
}


def read_file(path: Path, options: ReadingOptions) -> Table:
    """Read a file. Its format is told from its content, and never from its name."""
    notes: list[str] = []
    content = unpack(path, notes)
    head, name = first_bytes(content), "standard input" if str(path) == "-" else path
    for signature, advice in _OTHER_BINARIES.items():
        if re.match(signature, head):
            raise InputError(f"{name} is {advice}")
    try:
        if head.startswith(b"PAR1"):
            return read_frame(pl.scan_parquet(content, glob=False), options)
        require_room(estimate_lines(content), size_of(content))
        content = as_utf8(content, options.encoding, notes)
        lines = first_lines(content)
        first = next((line.strip() for line in lines if line.strip()), None)
        if first is None:
            raise InputError(f"{name} is empty")
        for start, advice in _OTHER_TEXTS.items():
            if re.match(start, first):
                raise InputError(f"{name} begins with {first[:60]!r}, so it seems to be {advice}")
        table = read_json(content, lines, options) or read_separated(content, lines, options)
    except _UNREADABLE as error:
        raise InputError(f"cannot read {name}: {str(error).splitlines()[0]}") from None
    table.notes[:0] = notes
    return table


def read_frame(frame: Any, options: ReadingOptions) -> Table:
    """Read a Polars or pandas frame, or a mapping from names to columns."""
    if isinstance(frame, pl.DataFrame | pl.LazyFrame):
        lazy = frame.lazy()
        while nested := [name for name, kind in lazy.collect_schema().items() if kind == pl.Struct]:
            lazy = lazy.unnest(nested, separator=".")
        names = lazy.collect_schema().names()
    elif isinstance(frame, Mapping) or hasattr(frame, "iloc"):
        names = [str(name) for name in frame]
        columns = [_series(column) for _, column in frame.items()]
        if len({len(column) for column in columns}) > 1:
            raise InputError("the columns of the log differ in length")
        lazy = pl.LazyFrame({str(place): column for place, column in enumerate(columns)})
    else:
        raise InputError(f"a log is a path or a data frame, got {type(frame).__name__}")
    require_room(lazy.select(pl.len()).collect().item())
    head = lazy.head(PREVIEW_ROWS).with_columns(pl.selectors.temporal().to_physical()).collect()
    rows = [["" if cell is None else str(cell).strip() for cell in row] for row in head.rows()]
    return collect_table(lazy, Columns(Preview(names, rows, "a table"), options))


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
        return _series(column.dt.tz_convert(None)).dt.replace_time_zone("UTC")
    if column.dtype.kind in "Mm":
        return pl.Series(column.dt.as_unit("ns").to_numpy())
    if column.dtype.kind in "iuf" and not hasattr(column.dtype, "na_value"):
        return pl.Series(column.to_numpy(), nan_to_null=True)
    texts = column.astype("string").to_numpy(object, na_value=None)
    return pl.Series(texts.tolist(), dtype=pl.String)
