"""Resetting and stepping many copies at once."""

import reprlib
from collections.abc import Mapping
from typing import Any, NamedTuple

import numba
import numpy as np
from numpy.typing import NDArray

from aoc_env.engine.observing import observe
from aoc_env.engine.slot import advance, is_late, restart
from aoc_env.engine.state import LANES, State, allocate, rows
from aoc_env.network import Network
from aoc_env.support import threads
from aoc_env.support.arrays import Array, Record, Records
from aoc_env.support.checks import NOT_NEGATIVE, per_source, require_choice
from aoc_env.support.compiling import lean_kernel, thread_count
from aoc_env.support.errors import InputError

# With fewer sources to step, a thread costs more to wake than it saves.
SOURCES_PER_THREAD = 4096
_SOURCES_PER_PIECE = 512  # what a thread claims at a time
BAD_ACTION = -1
NO_LIMIT = 2**62


class Outputs(NamedTuple):
    """What a step writes, with a row for each copy."""

    observations: Array
    masks: Array
    rewards: Array
    truncated: Array
    finished_source: Array
    delay: Array
    late: Array


def action_error(action: object, num_sources: int, field: str = "action") -> InputError:
    """The error for an action outside the space."""
    return InputError(
        f"{field} must be an integer from 0 to {num_sources} ({num_sources} idles), "
        f"got {reprlib.repr(action)}"
    )


def checked_actions(actions: Any, copies: int, num_sources: int) -> NDArray[np.int64]:
    """The actions in the form that the kernels take, or an error that names the first bad one."""
    array = np.asarray(actions)
    if array.shape != (copies,):
        raise InputError(f"actions must have shape ({copies},), one per copy, got {array.shape}")
    if array.dtype.kind not in "iu":
        raise InputError(f"actions must be integers, got {array.dtype}: {array[:3].tolist()}")
    if array.min() < 0 or array.max() > num_sources:
        first = np.flatnonzero((array < 0) | (array > num_sources))[0]
        raise action_error(array[first].item(), num_sources, f"actions[{first}]")
    return array.astype(np.int64)


def initial_aoc(options: Mapping[str, Any] | None, num_sources: int) -> tuple[float, ...]:
    """c_i(0) from the options of `reset`."""
    options = options or {}
    for key in options:
        require_choice("reset option", key, ("initial_aoc",))
    return per_source(
        "initial_aoc", options.get("initial_aoc", 0), num_sources, NOT_NEGATIVE.checked
    )


def reset_copies(state: State, which: Array, initial: Any = 0.0) -> None:
    """Take the copies where `which` is true to slot 1, with c_i(0) = `initial`."""
    _restart(*state, which, np.full(state.sources.shape[1], initial, float))


def start_copies(network: Network, seeds: list[int], field: str) -> State:
    """A copy for each seed, in slot 1."""
    state = allocate(network, len(seeds), field)
    state.seed(dict(enumerate(seeds)))
    reset_copies(state, np.ones(len(seeds), bool))
    return state


@lean_kernel
def _restart(groups: Records, sources: Records, which: Array, initial: Array) -> None:
    for copy in range(len(which)):
        if which[copy]:
            shared, own, lane = groups[copy // LANES], sources[copy // LANES], copy % LANES
            restart(shared, own, lane)
            for index in range(len(own)):
                own[index].aoc[lane] += initial[index]


@lean_kernel
def _report(shared: Record, sources: Records, part: slice, limit: int, outputs: Outputs) -> int:
    """Write a group's part of the outputs, and return how many of its copies are truncated."""
    observations, masks = outputs.observations[part], outputs.masks[part]
    for lane in range(shared.copies):
        observe(shared, sources, lane, observations[lane], masks[lane])
    rewards, truncated = outputs.rewards[part], outputs.truncated[part]
    source, delay, late = outputs.finished_source[part], outputs.delay[part], outputs.late[part]
    ended, deadline = 0, shared.deadline
    for lane in range(shared.copies):
        rewards[lane], truncated[lane] = shared.reward[lane], shared.steps[lane] >= limit
        source[lane], delay[lane] = shared.finished_source[lane], shared.finished_delay[lane]
        late[lane] = is_late(shared.finished_delay[lane], deadline)
        ended += shared.steps[lane] >= limit
    return ended


@lean_kernel
def report_copies(groups: Records, sources: Records, *outputs: Array) -> None:
    """Write the fields of Outputs for the present slot."""
    for group in range(len(groups)):
        _report(groups[group], sources[group], rows(group), NO_LIMIT, Outputs(*outputs))


@lean_kernel
def _any_outside(actions: Array, idle: int) -> bool:
    outside = False
    for copy in range(len(actions)):
        outside |= (actions[copy] < 0) | (actions[copy] > idle)
    return outside


@lean_kernel
def _step_range(
    first: int,
    stop: int,
    groups: Records,
    sources: Records,
    actions: Array,
    limit: int,
    outputs: Outputs,
) -> int:
    ended = 0
    for group in range(first, stop):
        shared, own = groups[group], sources[group]
        over = False
        for lane in range(shared.copies):
            over |= shared.steps[lane] >= limit
        watched = shared.copies if over else np.uint64(0)
        for lane in range(watched):
            shared.counter_before[lane] = shared.counter[lane]
        advance(shared, own, actions[rows(group)])
        for lane in range(watched):
            if shared.steps[lane] > limit:
                # The copy only moved along with its group, so it takes those draws back.
                shared.counter[lane] = shared.counter_before[lane]
                restart(shared, own, lane)
        ended += _report(shared, own, rows(group), limit, outputs)
    return ended


@lean_kernel
def step_copies(
    groups: Records, sources: Records, actions: Array, limit: int, *outputs: Array
) -> int:
    """Step each copy, or restart one that has reached `limit`. Return how many reach it now.

    `outputs` are the fields of Outputs one by one, which Numba takes more quickly than a tuple.
    With an action outside the space, return BAD_ACTION before any copy moves.
    """
    if _any_outside(actions, sources.shape[1]):
        return BAD_ACTION
    return _step_range(0, len(groups), groups, sources, actions, limit, Outputs(*outputs))


@lean_kernel
def _step_shared(
    thread: int,
    job: int,
    opened: Array,
    tally: Array,
    groups: Records,
    sources: Records,
    actions: Array,
    limit: int,
    *outputs: Array,
) -> int:
    """One thread's part in `step_copies`, in the form that `threads.run_shared` takes."""
    if thread == threads.CALLER:
        if _any_outside(actions, sources.shape[1]):
            return BAD_ACTION
        threads.open_job(opened, job)
    pieces = min(len(groups), sources.size * LANES // _SOURCES_PER_PIECE)
    finished = ended = 0
    piece = threads.claim(tally, thread, pieces)
    while piece >= 0:
        first, stop = len(groups) * piece // pieces, len(groups) * (piece + 1) // pieces
        ended += _step_range(first, stop, groups, sources, actions, limit, Outputs(*outputs))
        finished += 1
        piece = threads.claim(tally, thread, pieces)
    threads.hand_in(tally, finished, ended)
    if thread == threads.CALLER:
        return threads.await_total(tally, pieces)
    return int(threads.await_next_job(opened, job))


def useful_threads(sources: Records) -> int:
    """How many threads a batch of this size gains from."""
    if numba.config.DISABLE_JIT:
        return 1
    return max(1, min(thread_count(), len(sources), sources.size * LANES // SOURCES_PER_THREAD))


def step_many_copies(count: int, *arguments: Any) -> int:
    """`step_copies`, on up to `count` threads."""
    return threads.run_shared(_step_shared, count, arguments)
