"""The Bellman step of one slot as a Circuit, for any one combination of the sources' ages.

The inputs are the values of the afterstates at the slot's end: with the same ages, and with one
age renewed by a result. The outputs are the values of the afterstates at the end of the slot
before. A table of values has an axis for each source, with that source's own states along it.
"""

import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from aoc_env.support.arrays import Array
from aoc_policies.bounds.coarse_clock.circuit import UNUSED, Circuit, Program
from aoc_policies.markov.lone_source import LoneSource


class Matrices(NamedTuple):
    """A LoneSource's chances, from each row to each column.

    A source is either *free* or *engaged* by the node. The columns of a move are the afterstates:
    the free ones, the engaged ones, and the free ones again for each delay that a result can have.
    """

    result_delays: Array  # D
    free_arrivals: Array  # from the free afterstates to the free states
    engaged_arrivals: Array
    waiting: Array  # from the free states to the free afterstates
    moves: Array  # from the free states when scheduled, and then from the engaged states
    has_task: Array  # of each free state


class ResultInputs(NamedTuple):
    """The inputs that follow a result. Each array has an entry for each of them."""

    source: Array
    delay: Array  # D
    row: Array  # in the program
    # Equal sources are sorted by age, so a result moves its source, which permutes the afterstate.
    afterstates: Array  # with a column for each place that the source moves to


class SlotProgram(NamedTuple):
    """The program of a slot. Afterstates that it cannot tell apart are one."""

    program: Program
    results: ResultInputs

    @property
    def afterstates(self) -> int:
        """How many are told apart."""
        return len(self.program.output_rows)


def matrices(chain: LoneSource) -> Matrices:
    """The matrices of a chain without pauses."""
    links, (first_move, _, outcome, arrival) = chain.link_states, chain.transitions
    states, moves, afterstates = chain.transitions.sizes()
    free = np.tile([one.is_free for one in chain.states], links)
    free_after = np.tile([one.is_free for one in chain.afterstates], links)
    arrivals = np.zeros((afterstates, states))
    np.add.at(arrivals, (arrival["afterstate"], arrival["state"]), arrival["chance"])

    delays, kinds = np.unique(outcome["delay"], return_inverse=True)  # the first is 0: no result
    outcomes = np.zeros((moves, len(delays), afterstates))
    np.add.at(outcomes, (outcome["move"], kinds, outcome["afterstate"]), outcome["chance"])
    results = outcomes[:, 1:, free_after].reshape(moves, -1)
    columns = np.hstack([outcomes[:, 0, free_after], outcomes[:, 0, ~free_after], results])
    first, last = first_move[:-1], first_move[1:] - 1
    return Matrices(
        result_delays=delays[1:],
        free_arrivals=arrivals[free_after][:, free],
        engaged_arrivals=arrivals[~free_after][:, ~free],
        waiting=outcomes[first[free], 0][:, free_after],
        moves=columns[np.append(last[free], first[~free])],
        has_task=(last > first)[free],
    )


def count_states(sources: Sequence[Matrices]) -> float:
    """The states of all sources together, of which at most one is engaged."""
    engaged = sum(one.engaged_arrivals.shape[1] / len(one.waiting) for one in sources)
    return math.prod(len(one.waiting) for one in sources) * (2 + engaged)


def record_slot(sources: Sequence[Matrices], labels: Sequence[int], pauses: bool) -> SlotProgram:
    """Record the slot until no more afterstates merge. Equal labels must stand side by side."""
    free = [len(one.free_arrivals) for one in sources]
    shapes = [free, free] if pauses else [free]  # with the node open, and in its pause
    shapes += [
        [*free[:i], len(one.engaged_arrivals), *free[i + 1 :]] for i, one in enumerate(sources)
    ]
    ends = np.cumsum([math.prod(shape) for shape in shapes])
    merged = np.arange(ends[-1])
    while True:
        circuit, before = Circuit(), merged.max() + 1
        parts = np.split(circuit.inputs(before)[merged], ends[:-1])
        tables = [part.reshape(shape) for part, shape in zip(parts, shapes, strict=True)]
        opened, released, engaged = tables[0], tables[pauses], tables[1 + pauses :]
        later, results = [], []
        for owner, own in enumerate(sources):
            renewed, inputs = _result_inputs(circuit, released, owner, own.result_delays, labels)
            later.append(np.concatenate([released, engaged[owner], *renewed], axis=owner))
            results.append(inputs)
        outputs = _step_back(circuit, sources, opened, later, pauses)
        if len(np.unique(outputs)) == before:
            break
        merged = np.unique(outputs, return_inverse=True)[1]
    program = circuit.program(outputs[np.unique(merged, return_index=True)[1]])
    source, delay, values, afterstates = map(np.concatenate, zip(*results, strict=True))
    rows = program.input_rows[values]
    used = (column[rows != UNUSED] for column in (source, delay, rows, afterstates))
    return SlotProgram(program, ResultInputs(*(one.astype(np.uint32, order="C") for one in used)))


def _result_inputs(
    circuit: Circuit, released: Array, owner: int, delays: Array, labels: Sequence[int]
) -> tuple[Array, tuple[Array, ...]]:
    """New inputs for after a source's result: a table for each delay, and as in ResultInputs."""
    moved = [
        np.moveaxis(released, place if label == labels[owner] else owner, owner).ravel()
        for place, label in enumerate(labels)
    ]
    afterstates, columns = np.unique(moved, axis=1, return_inverse=True)
    inputs = circuit.inputs(len(delays) * afterstates.shape[1])
    tables = inputs.reshape(len(delays), -1)[:, columns].reshape(-1, *released.shape)
    owners, delays = np.full_like(inputs, owner), delays.repeat(afterstates.shape[1])
    return tables, (owners, delays, inputs, np.tile(afterstates, len(tables)).T)


def _step_back(
    circuit: Circuit, sources: Sequence[Matrices], opened: Array, later: list[Array], pauses: bool
) -> Array:
    """The outputs. `later` has, for each source, the inputs along the columns of its moves."""

    def expect(values: Array, chances: Mapping[int, Array]) -> Array:
        for axis, own in chances.items():
            values = circuit.expectation(own, values, axis) if values.size else values
        return values

    waiting = dict(enumerate(one.waiting for one in sources))
    arrivals = dict(enumerate(one.free_arrivals for one in sources))
    best = idle = expect(opened, waiting)
    engaged = []
    for owner, own in enumerate(sources):
        others = {axis: chances for axis, chances in waiting.items() if axis != owner}
        moved = expect(later[owner], {owner: own.moves} | others)
        sending, going_on = np.split(moved, [len(own.has_task)], axis=owner)
        has_task = own.has_task.reshape(-1, *[1] * (len(sources) - 1 - owner))
        best = circuit.minimum(best, np.where(has_task, sending, best))
        engaged.append(expect(going_on, arrivals | {owner: own.engaged_arrivals}))
    free = [expect(values, arrivals) for values in (best, idle)[: 1 + pauses]]
    return np.concatenate([table.ravel() for table in free + engaged])
