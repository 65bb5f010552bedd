"""The Bellman step of one slot as a Circuit, for any one combination of the sources' ages.

The inputs are the values of the afterstates at the slot's end: with the same ages, and with one
age renewed by a result. The outputs are the values of the afterstates at the end of the slot
before. A table of values has an axis for each source, with that source's own states along it.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from aoc_env.engine.state import NOBODY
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


class SlotProgram(NamedTuple):
    """The program of a slot. Afterstates that it cannot tell apart are one.

    The inputs after a result come in runs, one for each source and delay.
    """

    program: Program
    first_of_run: Array
    run_source: Array
    run_delay: Array
    result_rows: Array  # the program's row for each such input
    # Equal sources are sorted by age, so a result moves its source, which permutes the afterstate.
    result_afterstates: Array  # for each such input, and each place that the source moves to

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
        results = [
            _result_inputs(circuit, released, i, sources[i], labels) for i in range(len(free))
        ]
        idle, best, busy = _choose(circuit, sources, opened, released, engaged, results)
        earlier = [_arrive(circuit, sources, one, NOBODY) for one in (best, idle)[: 1 + pauses]]
        earlier += [_arrive(circuit, sources, one, owner) for owner, one in enumerate(busy)]
        outputs = np.concatenate([table.ravel() for table in earlier])
        if len(np.unique(outputs)) == before:
            return _slot(circuit.program(outputs[np.unique(merged, return_index=True)[1]]), results)
        merged = np.unique(outputs, return_inverse=True)[1]


class _ResultInputs(NamedTuple):
    """The inputs after one source's result."""

    delays: Array
    inputs: Array  # a row for each delay
    afterstates: Array  # of each column of those, for each place that the source moves to
    tables: list[Array]  # the inputs for each delay, with an axis for each source


def _result_inputs(
    circuit: Circuit, released: Array, owner: int, own: Matrices, labels: Sequence[int]
) -> _ResultInputs:
    moved = [
        np.moveaxis(released, place if label == labels[owner] else owner, owner).ravel()
        for place, label in enumerate(labels)
    ]
    afterstates, columns = np.unique(moved, axis=1, return_inverse=True)
    inputs = np.array([circuit.inputs(afterstates.shape[1]) for _ in own.result_delays])
    tables = [row[columns].reshape(released.shape) for row in inputs]
    return _ResultInputs(own.result_delays, inputs, afterstates, tables)


def _choose(
    circuit: Circuit,
    sources: Sequence[Matrices],
    opened: Array,
    released: Array,
    engaged: Sequence[Array],
    results: Sequence[_ResultInputs],
) -> tuple[Array, Array, list[Array]]:
    """The values of the states: if nobody is scheduled, at best, and with each source engaged."""
    best = idle = _wait(circuit, sources, opened, NOBODY)
    busy = []
    for owner, own in enumerate(sources):
        later = np.concatenate([released, engaged[owner], *results[owner].tables], axis=owner)
        moved = _wait(circuit, sources, circuit.expectation(own.moves, later, owner), owner)
        sending, going_on = np.split(moved, [len(own.has_task)], axis=owner)
        has_task = own.has_task.reshape(-1, *[1] * (len(sources) - 1 - owner))
        best = circuit.minimum(best, np.where(has_task, sending, best))
        busy.append(going_on)
    return idle, best, busy


def _wait(circuit: Circuit, sources: Sequence[Matrices], values: Array, owner: int) -> Array:
    for index, source in enumerate(sources):
        if index != owner and values.size:
            values = circuit.expectation(source.waiting, values, index)
    return values


def _arrive(circuit: Circuit, sources: Sequence[Matrices], values: Array, owner: int) -> Array:
    for index, source in enumerate(sources):
        if values.size:
            arrivals = source.engaged_arrivals if index == owner else source.free_arrivals
            values = circuit.expectation(arrivals, values, index)
    return values


def _slot(program: Program, results: Sequence[_ResultInputs]) -> SlotProgram:
    runs = []
    for owner, own in enumerate(results):
        for delay, inputs in zip(own.delays, own.inputs, strict=True):
            rows = program.input_rows[inputs]
            runs.append((owner, delay, rows[rows != UNUSED], own.afterstates[:, rows != UNUSED]))
    owners, delays, rows_of_runs, afterstates = zip(*runs, strict=True)
    return SlotProgram(
        program=program,
        first_of_run=np.cumsum([0, *map(len, rows_of_runs)]),
        run_source=np.array(owners),
        run_delay=np.array(delays),
        result_rows=np.concatenate(rows_of_runs).astype(np.uint32),
        result_afterstates=np.hstack(afterstates).T.astype(np.uint32, order="C"),
    )
