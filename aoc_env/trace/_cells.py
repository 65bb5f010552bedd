"""Cells that are missing, padded or unreadable."""

import polars as pl

SPACES = " \t\r\n\u00a0\u202f\u2009\u3000\u200b\ufeff\x1a\0"
MISSING = ["", "-", "--", "–", "—", "na", "n/a", "#n/a", "<na>", "n.a.", "nan", "nat", "none"]
MISSING += ["null", "(null)", "nil", r"\n"]


def tidy(cells: pl.Expr) -> pl.Expr:
    """The cells without the spaces around them, and null where they say that there is no value."""
    text = cells.str.strip_chars(SPACES)
    return pl.when(~text.str.to_lowercase().is_in(MISSING)).then(text)


def tidied(cells: pl.Series) -> pl.Series:
    return pl.select(tidy(pl.lit(cells))).to_series()


def unread(cells: pl.Series, values: pl.Series) -> pl.Series:
    """The positions of the cells that hold something, but gave no value."""
    positions = (values.is_null() & cells.is_not_null()).arg_true()
    if cells.dtype != pl.String:
        return positions
    return positions.filter(tidied(cells.gather(positions)).is_not_null())


def factorized(cells: pl.Series) -> tuple[pl.Series, pl.Series]:
    """The distinct texts, and for each cell its index among them."""
    if cells.dtype != pl.Categorical:
        cells = cells.cast(pl.String).cast(pl.Categorical)
    distinct = cells.unique().drop_nulls()
    codes = distinct.to_physical()
    index = pl.zeros(max(codes, default=0) + 1, pl.UInt32, eager=True)
    index = index.scatter(codes, pl.int_range(len(codes), dtype=pl.UInt32, eager=True))
    return distinct.cast(pl.String), index.gather(cells.to_physical())


def where(values: pl.Series, keep: pl.Series) -> pl.Series:
    return values if keep.all() else pl.select(pl.when(keep).then(values)).to_series()
