"""Resetting and stepping many copies at once."""

from collections.abc import Callable

import numba
import numpy as np

from aoc_env.engine.observing import observe_group
from aoc_env.engine.outputs import Outputs
from aoc_env.engine.slot import advance, restart
from aoc_env.engine.state import LANES, Group, State, Wider, group_of, rows
from aoc_env.support import threads
from aoc_env.support.arrays import Array
from aoc_env.support.compiling import entry_point, inner_kernel, lean_kernel, thread_count

# With fewer sources to step, a thread costs more to wake than it saves.
SOURCES_PER_THREAD = 4096
_SOURCES_PER_PIECE = 512  # what a thread claims at a time
BAD_ACTION = -1
NO_LIMIT = 2**62


@lean_kernel
def restart_copies(state: State, which: Array, initial: Array) -> None:
    """Take the copies where `which` is true to slot 1, with c_i(0) = `initial`."""
    for copy in range(len(which)):
        if which[copy]:
            group, lane = group_of(state, copy // LANES), np.uint64(copy % LANES)
            restart(group, state.wider, lane)
            for index in range(len(initial)):
                group.sources[index].aoc[lane] += initial[index]


@inner_kernel
def set_actions(group: Group, wider: Wider | None, actions: Array) -> None:
    """Hand a group's nodes their part of `actions`, which has those of each copy in turn."""
    count = np.uint64(1 if wider is None else len(group.nodes))  # a constant makes a quicker loop
    own = actions[group.number * LANES * np.int64(count) :]
    for k in range(count):
        node = group.nodes[k]
        for lane in range(group.shared.copies):
            node.action[lane] = own[lane * count + k]


@inner_kernel
def _report(group: Group, wider: Wider | None, table: Array, limit: int, outputs: Outputs) -> int:
    """Write a group's part of the outputs, and return how many of its copies are truncated."""
    shared, part = group.shared, rows(group.number)
    observe_group(group, wider, table, outputs.observations[part], outputs.masks[part])
    rewards, truncated, ended = outputs.rewards[part], outputs.truncated[part], 0
    for lane in range(shared.copies):
        rewards[lane], truncated[lane] = shared.reward[lane], shared.steps[lane] >= limit
        ended += shared.steps[lane] >= limit
    count = np.uint64(1 if wider is None else len(group.nodes))
    first = group.number * LANES * np.int64(count)
    sources, delays, late = (
        outputs.finished_source[first:],
        outputs.delay[first:],
        outputs.late[first:],
    )
    for k in range(count):
        node = group.nodes[k]
        for lane in range(shared.copies):
            sources[lane * count + k] = node.finished_source[lane]
            delays[lane * count + k] = node.finished_delay[lane]
            late[lane * count + k] = node.finished_late[lane] != 0
    return ended


@lean_kernel
def report_copies(state: State, outputs: Outputs) -> None:
    """Write the outputs for the present slot."""
    for number in range(len(state.shared)):
        _report(group_of(state, number), state.wider, state.tables[0], NO_LIMIT, outputs)


@inner_kernel
def _any_outside(actions: Array, idle: int) -> bool:
    outside = False
    for place in range(len(actions)):
        outside |= (actions[place] < 0) | (actions[place] > idle)
    return outside


@inner_kernel
def _step_range(
    first: int, stop: int, state: State, actions: Array, limit: int, outputs: Outputs
) -> int:
    ended = 0
    for number in range(first, stop):
        group = group_of(state, number)
        shared, over = group.shared, False
        for lane in range(shared.copies):
            over |= shared.steps[lane] >= limit
        watched = shared.copies if over else np.uint64(0)
        for lane in range(watched):
            shared.counter_before[lane] = shared.counter[lane]
        set_actions(group, state.wider, actions)
        advance(group, state.wider)
        for lane in range(watched):
            if shared.steps[lane] > limit:
                # The copy only moved along with its group, so it takes those draws back.
                shared.counter[lane] = shared.counter_before[lane]
                restart(group, state.wider, lane)
        # One table serves the whole range, and so stays in the cache.
        ended += _report(group, state.wider, state.tables[first], limit, outputs)
    return ended


@lean_kernel
def step_copies(state: State, actions: Array, limit: int, outputs: Outputs) -> int:
    """Step each copy, or restart one that has reached `limit`. Return how many reach it now.

    With an action outside the space, return BAD_ACTION before any copy moves.
    """
    if _any_outside(actions, state.sources.shape[1]):
        return BAD_ACTION
    return _step_range(0, len(state.shared), state, actions, limit, outputs)


@lean_kernel
def _step_shared(
    thread: int,
    job: int,
    opened: Array,
    tally: Array,
    state: State,
    actions: Array,
    limit: int,
    outputs: Outputs,
) -> int:
    """One thread's part in `step_copies`, in the form that `threads.shared` takes."""
    groups, sources = state.shared, state.sources
    if thread == threads.CALLER:
        threads.open_job(opened, job)  # the helpers get ready while the actions are checked
        valid = not _any_outside(actions, sources.shape[1])
        threads.give_verdict(tally, valid)
        if not valid:
            return BAD_ACTION
    elif not threads.await_verdict(tally):
        return False
    pieces = min(len(groups), sources.size * LANES // _SOURCES_PER_PIECE)
    finished = ended = 0
    piece = threads.claim(tally, thread, pieces)
    while piece >= 0:
        first, stop = len(groups) * piece // pieces, len(groups) * (piece + 1) // pieces
        ended += _step_range(first, stop, state, actions, limit, outputs)
        finished += 1
        piece = threads.claim(tally, thread, pieces)
    threads.hand_in(tally, thread, finished, ended)
    if thread == threads.CALLER:
        return threads.await_total(tally, pieces)
    return int(threads.await_next_job(opened, job))


def compiled_step(state: State, outputs: Outputs) -> Callable[[State, Array, int, Outputs], int]:
    """`step_copies` for arguments like these, on as many threads as the batch gains from."""
    examples = state, np.empty(0, np.int64), 0, outputs
    worth = state.sources.size * LANES // SOURCES_PER_THREAD
    count = min(thread_count(), len(state.sources), worth)
    if count <= 1 or numba.config.DISABLE_JIT:
        return entry_point(step_copies, *examples)
    return threads.shared(_step_shared, count, examples)
