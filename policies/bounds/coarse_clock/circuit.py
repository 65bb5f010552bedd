"""A calculation that is recorded once, as a list of steps, and then run on many inputs at a time.

A value in a Circuit is only its number, and an array of such numbers stands for a table of values.
Steps that would give the same value are recorded once. That finds the states of a Markov chain that
need not be told apart, and makes a Bellman step many times shorter.
"""

from typing import NamedTuple

import numpy as np

from aoc_env.support.arrays import Array, Records
from aoc_env.support.compiling import kernel, lean_kernel
from aoc_env.support.vector_memory import as_vectors

UNUSED = -1
STEP = np.dtype(
    [
        ("target", np.uint32),
        ("first", np.uint32),
        ("second", np.uint32),
        ("first_share", np.float32),
        ("second_share", np.float32),
        ("is_minimum", np.bool_),  # of the two, in place of their weighted mean
    ],
    align=True,
)


class Program(NamedTuple):
    """The steps of a Circuit, as they work on the rows of a table of Vectors."""

    steps: Records
    rows: int
    input_rows: Array  # UNUSED for an input that no output depends on
    output_rows: Array
    depth: int  # the most weighted means on a way from an input to an output


class Circuit:
    """Records weighted means and minima of the values that `inputs` has given out."""

    def __init__(self) -> None:
        self._inputs = self._size = 0
        self._steps: list[Records] = []

    def inputs(self, count: int) -> Array:
        """New inputs. They must all be made before the first step."""
        self._inputs = self._size = self._size + count
        return np.arange(self._size - count, self._size)

    def minimum(self, first: Array, second: Array) -> Array:
        """The least of two values, for each pair."""
        return self._record(first, second, None)

    def expectation(self, chances: Array, values: Array, axis: int) -> Array:
        """Each row of `chances`, which sums to 1, times the values along one axis."""
        terms = np.count_nonzero(chances, axis=1).max()
        columns = np.argsort(-chances, axis=1)[:, :terms]  # one order lets equal means merge
        chances = np.take_along_axis(chances, columns, axis=1)
        shares = chances / np.cumsum(chances, axis=1)  # of each term in the mean so far
        values = np.moveaxis(values, axis, -1)
        mean = values[..., columns[:, 0]]
        for term in range(1, terms):
            added = np.where(shares[:, term] > 0, values[..., columns[:, term]], mean)
            mean = self._record(mean, added, shares[:, term])
        return np.moveaxis(mean, -1, axis)

    def program(self, outputs: Array) -> Program:
        """The steps that these values need. They use a row again once its value is done with.

        As many inputs as there are outputs get the first rows, in order.
        """
        steps = np.concatenate([np.zeros(0, STEP), *self._steps], dtype=STEP)
        steps, rows, depths = _assign_rows(steps, self._size, outputs)
        inputs = rows[: self._inputs]
        return Program(steps, int(rows.max()) + 1, inputs, rows[outputs], int(depths.max()))

    def _record(self, first: Array, second: Array, second_shares: Array | None) -> Array:
        """A step for each pair that differs. The shares belong to the last axis."""
        shares, kinds = np.unique(
            0 if second_shares is None else second_shares, return_inverse=True
        )
        commutes = second_shares is None or second_shares == 0.5
        first, second = np.where(commutes & (first > second), (second, first), (first, second))
        differ, shape = first != second, (self._size, self._size, len(shares))
        keys = np.ravel_multi_index((first, second, kinds), shape)[differ]
        keys, places = np.unique(keys, return_inverse=True)
        steps = np.zeros(len(keys), STEP)
        steps["first"], steps["second"], kinds = np.unravel_index(keys, shape)
        steps["first_share"], steps["second_share"] = 1 - shares[kinds], shares[kinds]
        steps["target"], steps["is_minimum"] = (
            self._size + np.arange(len(keys)),
            second_shares is None,
        )
        self._steps.append(steps)
        result = np.array(first)
        result[differ] = self._size + places
        self._size += len(keys)
        return result


@kernel
def _assign_rows(steps: Records, size: int, outputs: Array) -> tuple[Records, Array, Array]:
    """The needed steps with rows in place of values, and the row and the depth of each value."""
    uses, depths = np.zeros(size, np.int64), np.zeros(size, np.int64)
    uses[outputs] = 1
    for step in steps[::-1]:
        uses[step.first] += uses[step.target] > 0
        uses[step.second] += uses[step.target] > 0
    rows, free_rows, free, taken = np.full(size, UNUSED), np.empty(size, np.int64), 0, 0
    for value in range(size - len(steps)):
        if uses[value] or value < len(outputs):
            rows[value], taken = taken, taken + 1
    needed = 0
    for step in steps:
        if not uses[step.target]:
            continue
        target, first, second = step.target, step.first, step.second
        depths[target] = max(depths[first], depths[second]) + (not step.is_minimum)
        if free:
            rows[target], free = free_rows[free - 1], free - 1
        else:
            rows[target], taken = taken, taken + 1
        for value in (first, second):
            uses[value] -= 1
            if not uses[value]:
                free_rows[free], free = rows[value], free + 1
        step.target, step.first, step.second = rows[target], rows[first], rows[second]
        steps[needed], needed = step, needed + 1
    return steps[:needed], rows, depths


@lean_kernel
def run(steps: Records, table: Array) -> None:
    """Do the steps in each column of the table."""
    values = as_vectors(table)
    for number in range(len(steps)):
        step = steps[number]
        first, second = values[step.first], values[step.second]
        if step.is_minimum:
            values[step.target] = min(first, second)
        else:
            values[step.target] = step.first_share * first + step.second_share * second
