"""CSV and TSV files."""

import csv
import itertools
import re
from collections.abc import Iterator, Sequence
from contextlib import suppress

import polars as pl

from aoc_env.support.errors import InputError
from aoc_env.trace.reading.cells import MISSING, SPACES
from aoc_env.trace.reading.columns import WantedColumns, find_columns
from aoc_env.trace.reading.table import Table, collect_table, frame_from_records
from aoc_env.trace.reading.text import Content, Header, find_header, open_text


def read_separated(
    content: Content, lines: list[str], wanted: WantedColumns, decimal: str | None
) -> Table:
    """Read the file with the fastest of three readers that accepts it.

    They are Polars parsing the numbers, Polars keeping every cell as text, and Python's `csv`.
    `lines` holds the first lines of the content.
    """
    header = find_header(lines, wanted)
    places = find_columns(header.names, wanted)
    # One column more than the header has catches the rows that are too long.
    broken = pl.nth(len(header.names)).str.strip_chars(SPACES).str.len_bytes() > 0
    table = None
    # Polars takes neither a stray quotation mark nor a space beside one.
    if not any(f'{header.separator} "' in line for line in lines):
        for typed in (True, False):
            with suppress(pl.exceptions.ComputeError):
                frame = (
                    _scan_typed(content, header, places, decimal)
                    if typed
                    else _scan(content, header)
                )
                table = collect_table(frame, header.names, places, broken)
                break
    if table is None:
        frame = frame_from_records(_records(content, header), len(header.names) + 1)
        table = collect_table(frame, header.names, places, broken)
    table.separator, table.why_broken = header.separator, "has more cells than the header"
    table.row_number = lambda index: header.lines_above + 2 + index
    if header.lines_above:
        table.notes.append(f"the header is in row {header.lines_above + 1}; ignored what is above")
    return table


def _scan_typed(
    content: Content, header: Header, places: dict[str, int], decimal: str | None
) -> pl.LazyFrame:
    """Let Polars parse the columns whose first cells are unambiguous numbers."""
    head = _scan(content, header).head(1_000).collect()
    has_points = decimal == "." or (decimal is None and header.separator != ";")
    dtypes: dict[str, pl.DataType] = {}
    missing_markers = {}
    for role, place in places.items():
        cells = head.to_series(place).drop_nulls()
        is_missing = cells.str.to_lowercase().is_in(MISSING)
        numbers = cells.filter(~is_missing)
        if role == "source":
            dtypes[cells.name] = pl.Categorical()
            continue
        if len(numbers) and numbers.str.contains(r"^-?\d+$").all():
            dtypes[cells.name] = pl.Int64()
        # Nine digits may be an epoch time, whose decimals a float would round.
        elif len(numbers) and has_points and numbers.str.contains(r"^-?\d{1,8}(\.\d+)?$").all():
            dtypes[cells.name] = pl.Float64()
        if is_missing.any():
            missing_markers[cells.name] = cells.filter(is_missing)[0]
    return _scan(content, header, dtypes, missing_markers)


def _scan(
    content: Content,
    header: Header,
    dtypes: dict[str, pl.DataType] | None = None,
    missing_markers: dict[str, str] | None = None,
) -> pl.LazyFrame:
    texts: dict[str, pl.DataType] = {
        str(place): pl.String() for place in range(len(header.names) + 1)
    }
    return pl.scan_csv(
        content,
        has_header=False,
        separator=header.separator,
        skip_lines=header.lines_above + header.lines,
        schema=texts | (dtypes or {}),
        null_values=missing_markers or None,
        truncate_ragged_lines=True,
        missing_columns="insert",
        extra_columns="ignore",
        glob=False,
    )


def _records(content: Content, header: Header) -> Iterator[Sequence[str]]:
    width, row = len(header.names) + 1, header.lines_above + 2
    padded_quote = re.compile(rf'" +(?=[{header.separator}\r\n]|$)')
    with open_text(content) as file:
        rest = itertools.islice(file, header.lines_above + header.lines, None)
        lines = (padded_quote.sub('"', line) for line in rest)
        try:
            for cells in csv.reader(
                lines, delimiter=header.separator, skipinitialspace=True, strict=True
            ):
                yield (cells + [""] * width)[:width]
                row += 1
        except csv.Error:
            raise InputError(f"row {row} has a quotation mark or line break out of place") from None
