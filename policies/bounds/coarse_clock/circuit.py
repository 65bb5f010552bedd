"""A calculation that is recorded once, as a list of steps, and then run on many inputs at a time.

A value in a Circuit is only its number, and an array of such numbers stands for a table of values.
Steps that would give the same value are recorded once. That finds the states of a Markov chain that
need not be told apart, and makes a Bellman step many times shorter.
"""

from typing import NamedTuple

import numpy as np

from aoc_env.support.arrays import Array, Records
from aoc_env.support.compiling import kernel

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
    """The steps of a Circuit, as they work on the rows of a table."""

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
        uses, depths = np.zeros((2, self._size), int)
        uses[outputs], needed = 1, []
        for batch in reversed(self._steps):  # no step uses another of its own batch
            needed.append(batch[uses[batch["target"]] > 0])
            np.add.at(uses, np.append(needed[-1]["first"], needed[-1]["second"]), 1)
        for batch in reversed(needed):
            deeper = np.maximum(depths[batch["first"]], depths[batch["second"]])
            depths[batch["target"]] = deeper + ~batch["is_minimum"]
        steps, rows = np.concatenate(needed[::-1], dtype=STEP), np.full(self._size, UNUSED)
        loaded = np.union1d(np.arange(len(outputs)), np.flatnonzero(uses[: self._inputs]))
        rows[loaded] = np.arange(len(loaded))
        _assign_rows(steps, uses, rows, np.empty_like(rows), len(loaded))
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
        steps["target"] = self._size + np.arange(len(keys))
        steps["is_minimum"] = second_shares is None
        self._steps.append(steps)
        result = np.array(first)
        result[differ] = self._size + places
        self._size += len(keys)
        return result


@kernel
def _assign_rows(steps: Records, uses: Array, rows: Array, free_rows: Array, taken: int) -> None:
    """Give each step's value a row, and put rows in place of the values in the steps."""
    free = 0
    for step in steps:
        if free:
            rows[step.target], free = free_rows[free - 1], free - 1
        else:
            rows[step.target], taken = taken, taken + 1
        for value in (step.first, step.second):
            uses[value] -= 1
            if not uses[value]:
                free_rows[free], free = rows[value], free + 1
        step.first, step.second = rows[step.first], rows[step.second]
        step.target = rows[step.target]


@kernel
def run(steps: Records, table: Array) -> None:
    """Do the steps in each column of the table. The compiler vectorises the inner loops."""
    for step in steps:
        target, first, second = table[step.target], table[step.first], table[step.second]
        first_share, second_share = step.first_share, step.second_share
        if step.is_minimum:
            for column in range(len(target)):
                target[column] = first[column] if first[column] < second[column] else second[column]
        else:
            for column in range(len(target)):
                target[column] = first_share * first[column] + second_share * second[column]
