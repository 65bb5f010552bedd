"""Columns of numbers: decimal marks, plain times and epoch times."""

import polars as pl

from aoc_env.reading.cells import (
    is_number,
    null_unless,
    tidy_series,
    to_numbers,
    unreadable_positions,
)
from aoc_env.reading.logs.task_table import TaskTable
from aoc_env.reading.units import NANOSECONDS

# A number that falls between 1990 and 2100 in one of these units is taken for an epoch time.
_EPOCH_SECONDS = (631_152_000, 4_102_444_800)
_EPOCH_DECIMALS = {"s": 9, "ms": 6, "us": 3, "ns": 0}
# What `epoch_unit` returns for a column that holds no number.
NO_NUMBERS = "no numbers"


def evident_decimal_mark(cells: pl.Series) -> str | None:
    """The decimal mark that more cells need than the other; 1,234 and 1.234 fit both."""
    text = tidy_series(cells)
    lead = int(is_number(text, ".").sum()) - int(is_number(text, ",").sum())
    return None if lead == 0 else "." if lead > 0 else ","


def decimal_marks(
    table: TaskTable, samples: dict[str, pl.Series], decimal: str | None
) -> dict[str, str]:
    """Each column's decimal mark.

    It is the user's `decimal`, else the one that the column's cells show, else the one that another
    column shows. Numbers that could have either decimals or thousands are refused.
    """
    texts = {role: sample for role, sample in samples.items() if sample.dtype == pl.String}
    shown = {role: decimal or evident_decimal_mark(sample) for role, sample in texts.items()}
    marks = dict.fromkeys(samples, ".")
    for role, sample in texts.items():
        mark = shown[role] or next(filter(None, shown.values()), None)
        # Files with semicolons have decimal commas as a rule, and the others decimal points.
        usual, unusual = ",." if table.origin.separator == ";" else ".,"
        if mark is None and sample.str.contains(rf"^[-+]?\d+[{unusual}]\d+$").any():
            mark = evident_decimal_mark(table.cells[role])
            if mark is None:
                advice = "give the decimal mark with --decimal . or --decimal ,"
                unclear = table.cells[role].str.contains(unusual, literal=True)
                raise table.error(unclear, role, "{} may have decimals or thousands; " + advice)
        marks[role] = mark or (usual if sample.str.contains(",", literal=True).any() else ".")
    return marks


def epoch_unit(table: TaskTable, role: str, sample: pl.Series, mark: str) -> str | None:
    """The unit in which the numbers are epoch times, None if they are plain, or `NO_NUMBERS`."""
    is_text = sample.dtype == pl.String
    values = (to_numbers(sample, mark, pl.Float64()) if is_text else sample).drop_nulls()
    if not len(values):
        return NO_NUMBERS
    for unit, decimals in _EPOCH_DECIMALS.items():
        if (values / 10 ** (9 - decimals)).is_between(*_EPOCH_SECONDS).sum() > 0.7 * len(values):
            if is_text and sample.str.contains(r"^\d[.,]?\d{0,5}E\+\d+$").all():
                rounded = table.cells[role].str.contains("E+", literal=True)
                problem = "a spreadsheet has rounded this time to {}; "
                raise table.error(rounded, role, problem + "export the column with all its digits")
            return unit
    return None


def read_plain(cells: pl.Series, sample: pl.Series, mark: str) -> pl.Series:
    """Plain numbers as Int64 if all are whole, and else as Float64. Unreadable cells are null."""
    if cells.dtype == pl.String and not sample.str.contains(mark, literal=True).any():
        whole = to_numbers(cells, mark, pl.Int64())
        others = cells.gather(unreadable_positions(cells, whole))
        if not to_numbers(others, mark, pl.Float64()).is_finite().any():
            return whole
    if cells.dtype == pl.String:
        cells = to_numbers(cells, mark, pl.Float64())
    return null_unless(cells, cells.is_finite())


def read_epoch(cells: pl.Series, mark: str, unit: str) -> pl.Series:
    """Nanoseconds since 1970. Decimals never pass through a float, which would round them."""
    size = NANOSECONDS[unit]
    least, most = (seconds * 10**9 // size for seconds in _EPOCH_SECONDS)
    if cells.dtype == pl.String:
        exact = to_numbers(cells, mark, pl.Decimal(38, _EPOCH_DECIMALS[unit]))
        times = exact.to_physical().cast(pl.Int64, strict=False)
        return null_unless(times, times.is_between(least * size, most * size))
    cells = null_unless(cells, cells.is_between(least, most))
    if cells.dtype == pl.Int64:
        return cells * size
    # A float of this size resolves about a microsecond; what is finer is the noise of rounding.
    whole = cells.floor()
    microseconds = ((cells - whole) * (size / 1_000)).round()
    return whole.cast(pl.Int64) * size + microseconds.cast(pl.Int64) * 1_000
