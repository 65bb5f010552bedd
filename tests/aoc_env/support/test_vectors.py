"""Vectors compute what NumPy does, and touch nothing outside their arrays."""

import numba
import numpy as np
import pytest

from aoc_env.support.vector_memory import as_vectors, new_table, read_rows, write_rows
from aoc_env.support.vectors import WIDTH, log1p, power, total, where


@numba.njit
def copy_through(table, source, target):
    read_rows(source, as_vectors(table))
    write_rows(as_vectors(table), target)


@pytest.mark.parametrize("dtype", [np.float32, bool])
@pytest.mark.parametrize("rows", [1, 7, 16, 20])
@pytest.mark.parametrize("columns", [1, 16, 37])
def test_rows_become_columns_and_rows_again(rows, columns, dtype):
    source = np.random.default_rng(0).integers(3, size=(rows, columns)).astype(np.float32)
    table, framed, moved = new_table(columns), np.ones((rows + 2, columns), dtype), min(rows, WIDTH)
    copy_through(table, source, framed[1:-1])
    assert (table[:columns, :moved] == source[:moved].T).all()
    assert (framed[1 : 1 + moved] == source[:moved].astype(dtype)).all()
    assert (np.delete(framed, np.s_[1 : 1 + moved], axis=0) == 1).all()


def formulas(table):
    values = as_vectors(table)
    wide, share, whole = values[0], values[1], values[2]
    values[3], values[4] = log1p(wide), power(share, whole)
    values[5] = where((wide > 1) & (whole <= 4), share / 3 - 1, 2 * share + whole)
    values[6] = total(share >= 0.5)


def test_the_formulas_agree_with_numpy():
    table = np.zeros((7, WIDTH), np.float32)
    table[0], table[1] = [0, *np.geomspace(1e-6, 1e30, 15)], np.linspace(0, 1, WIDTH)
    table[2] = [0, 0, 1, 2, 3, 4, 5, 6, 7, np.inf, 8, 13, 31, 64, 100, np.inf]
    expected = table.astype(float)
    formulas(expected)
    numba.njit(formulas)(table)
    assert table == pytest.approx(expected, rel=1e-6, abs=2e-7)
