"""Cells that are missing, padded, numbers or unreadable."""

import re
from typing import NamedTuple

import polars as pl

SPACES = " \t\r\n\u00a0\u202f\u2009\u3000\u200b\ufeff\x1a\0"
MISSING = ["", "-", "--", "–", "—", "na", "n/a", "#n/a", "<na>", "n.a.", "nan", "nat", "none"]
MISSING += ["null", "(null)", "nil", r"\n", "unknown", "<unknown>", "<none>", "<nil>", "never"]
TRUTH = {"true": 1.0, "false": 0.0, "yes": 1.0, "no": 0.0}
NUMBER = re.compile(r"[-+]?(?:\d+[.,]?\d*|\.\d+)(?:[eE][-+]?\d+)?")
ROW_KIND = re.compile("[A-Z][A-Z_]+")  # such as REQUEST, at the start of a row
DATE_OR_EPOCH = re.compile(r".{0,12}\d.*\d:\d\d.*|\d{4}-\d\d-\d\d|\d{9,}(?:[.,T]\d+Z?)?")


class Factorized(NamedTuple):
    """The distinct texts of a column, and for each cell its index among them."""

    texts: pl.Series
    codes: pl.Series


def tidy(cells: pl.Expr) -> pl.Expr:
    """The cells without the spaces around them, and null where they say that there is no value."""
    text = cells.str.strip_chars(SPACES)
    return pl.when(~text.str.to_lowercase().is_in(MISSING)).then(text)


def tidy_series(cells: pl.Series) -> pl.Series:
    """Apply `tidy` to a column that is in memory."""
    return pl.select(tidy(pl.lit(cells))).to_series()


def unreadable_positions(cells: pl.Series, values: pl.Series) -> pl.Series:
    """The positions of the cells that are not empty, but whose parsed `values` are null."""
    positions = (values.is_null() & cells.is_not_null()).arg_true()
    if cells.dtype != pl.String or positions.is_empty():
        return positions
    return positions.filter(tidy_series(cells.gather(positions)).is_not_null())


def factorize(cells: pl.Series) -> Factorized:
    """Number the distinct texts of a column, so that each needs to be parsed only once."""
    if cells.dtype != pl.Categorical:
        cells = cells.cast(pl.String).cast(pl.Categorical)
    distinct = cells.unique().drop_nulls()
    codes = distinct.to_physical()
    index = pl.zeros(max(codes, default=0) + 1, pl.UInt32, eager=True)
    index = index.scatter(codes, pl.int_range(len(codes), dtype=pl.UInt32, eager=True))
    return Factorized(distinct.cast(pl.String), index.gather(cells.to_physical()))


def null_unless(values: pl.Series, keep: pl.Series) -> pl.Series:
    """The values, with null wherever `keep` is not true."""
    return values if keep.all() else pl.select(pl.when(keep).then(values)).to_series()


def is_time(cell: str) -> bool:
    """Whether a cell looks like a number or a date-time, and so not like a header."""
    return len(cell) < 60 and bool(NUMBER.fullmatch(cell) or DATE_OR_EPOCH.fullmatch(cell))


def is_number(text: pl.Series, mark: str) -> pl.Series:
    """Which tidy cells are numbers with this decimal mark; digits may be grouped in threes."""
    gap = r"[ '’\u00a0\u202f\u2009" + ("," if mark == "." else ".") + "]"
    whole = rf"(?:[0-9]+|[1-9][0-9]{{0,2}}(?:{gap}[0-9]{{3}})+)"
    return text.str.contains(
        rf"^[-+−]?(?:{whole}(?:[{mark}][0-9]*)?|[{mark}][0-9]+)(?:[eE][-+]?[0-9]+)?$"
    )


def to_numbers(cells: pl.Series, mark: str, kind: pl.DataType) -> pl.Series:
    """The cells as numbers of that kind, and null where they are none."""
    plain = cells
    if mark == ",":
        plain = cells.str.replace(".", "?", literal=True).str.replace(",", ".", literal=True)
    values = plain.cast(kind, strict=False)
    failed = unreadable_positions(cells, values)
    if len(failed):
        text = tidy_series(cells.gather(failed))
        plain = text.str.replace("−", "-", literal=True).str.replace_all(f"[^-+0-9eE{mark}]", "")
        plain = null_unless(plain.str.replace(",", "."), is_number(text, mark).fill_null(False))
        values = values.scatter(failed, plain.cast(kind, strict=False))
    return values
