"""Playing a slot and reporting it in one compiled call, for a batch or for a single environment.

Each report has new arrays, so no later step overwrites it.
"""

import functools
from collections.abc import Callable
from typing import Any

import numpy as np

from aoc_env.engine.layout import Layout
from aoc_env.engine.stages import is_late
from aoc_env.engine.state import LANES, NOBODY, Lanes, State
from aoc_env.model.network import Network
from aoc_env.simulator.slot import play_slot, set_action, show, show_masks
from aoc_env.spaces.actions import flat_actions, require_in_space
from aoc_env.support.arrays import Array, fresh_arrays
from aoc_env.support.compiling import inner_kernel, kernel, specialized

Info = dict[str, Any]
Report = tuple[Array, Any, Info]  # the observation, the reward without an `age_cost`, and the info
Reporter = Callable[[Any], Report]  # takes the actions, or NO_ACTIONS to play no slot
NO_ACTIONS = np.empty(0, np.int64)
_WHOLE = int, np.int64
_FINISHED = "finished_source", "finished_delay"


def _kinds(layout: Layout, *copies: int) -> list[tuple[tuple[int, ...], type]]:
    """The shape and the type of the observation, the mask and the events of the sources.

    Those events have a column for each copy, which is far quicker to write than a row.
    """
    per_source = layout.num_sources, *copies
    return [
        ((*copies, layout.size), np.float32),
        ((*copies, layout.mask_size), np.bool_),
        (per_source, np.int8),
        (per_source, np.float32),
        (per_source, np.float32),
    ]


def batch_reporter(network: Network, state: State, copies: int) -> Reporter:
    """Every value of a report has a row for each copy."""
    layout, per_node = state.layout, (copies * state.layout.num_nodes,)
    further = ((copies,), float), (per_node, np.int64), (per_node, np.int64), (per_node, np.bool_)
    fresh = fresh_arrays([*_kinds(layout, copies), *further])
    step = specialized(_step_batch, state, NO_ACTIONS, next(fresh))

    def report(actions: Any) -> Report:
        flat = actions if actions is NO_ACTIONS else flat_actions(actions, layout, copies)
        if not step(state, flat, outputs := next(fresh)):
            require_in_space(flat, network, copies)
        observations, mask, attempt, energy, result_delay, rewards, source, delay, late = outputs
        if layout.num_nodes > 1:
            source, delay, late = (one.reshape(-1, copies).T for one in (source, delay, late))
        finished = source, delay, late
        if layout.has_rows:
            observations = observations.reshape(copies, *layout.shape)
        return observations, rewards, _info(mask, attempt.T, energy.T, result_delay.T, finished)

    return report


def single_reporter(network: Network, state: State) -> Reporter:
    """A report has no axis of copies, and with one node it has Python's own numbers."""
    layout, fresh = state.layout, fresh_arrays(_kinds(state.layout))
    step = specialized(_step_single, state, 0, *next(fresh))
    deciders = (state.sources if layout.has_rows else state.nodes)["action"][0, :, 0]
    choices = 0 if layout.actions_shape else layout.num_choices  # of an action that is one number
    has_rows, has_nodes = layout.has_rows, layout.num_nodes > 1

    def report(action: Any) -> Report:
        if type(action) in _WHOLE and 0 <= action < choices:
            first = action
        elif action is NO_ACTIONS:
            first = NOBODY
        else:
            deciders[:] = flat = flat_actions(action, layout)
            if not 0 <= flat.min() <= flat.max() < layout.num_choices:
                require_in_space(flat, network)
            first = flat[0]
        observation, mask, attempt, energy, result_delay = next(fresh)
        reward, finished = step(state, first, observation, mask, attempt, energy, result_delay)
        if has_nodes:
            source, delay = (state.nodes[0][name][:, 0] for name in _FINISHED)
            late = is_late(delay, state.sources["deadline"][0, source])
            finished = source.copy(), delay.astype(np.int64), late
        if has_rows:
            observation = observation.reshape(layout.shape)
        return observation, reward, _info(mask, attempt, energy, result_delay, finished)

    return report


def _info(mask: Array, attempt: Array, energy: Array, result_delay: Array, finished: Any) -> Info:
    source, delay, late = finished
    return {
        "action_mask": mask,
        "finished_source": source,
        "delay": delay,
        "late": late,
        "attempt": attempt,
        "energy": energy,
        "result_delay": result_delay,
    }


@inner_kernel
def _finished_task(state: State, group: int, k: Any, lane: Any) -> tuple[int, int, bool]:
    """The source whose task left node k, that task's delay, and whether it was late."""
    node = state.nodes[group, k]
    source, delay = node.finished_source[lane], node.finished_delay[lane]
    return source, int(delay), is_late(delay, state.sources[group, max(source, 0)].deadline)


@inner_kernel
def _report_sources(
    state: State, group: int, lanes: Lanes, attempt: Array, energy: Array, result_delay: Array
) -> None:
    for i, source in enumerate(state.sources[group]):
        _copy(source.attempt, lanes, attempt[i, group * LANES :])
        _copy(source.energy, lanes, energy[i, group * LANES :])
        _copy(source.result_delay, lanes, result_delay[i, group * LANES :])


@inner_kernel
def _copy(values: Array, lanes: Lanes, out: Array) -> None:
    for lane in lanes:
        out[lane] = values[lane]


@kernel
def _step_batch(state: State, actions: Array, outputs: tuple[Array, ...]) -> bool:
    """Play a slot with each copy's actions in turn, and report it. With NO_ACTIONS, only report.

    Return whether all actions are in the space. If not, no copy has moved.
    """
    count, width = np.uint64(state.layout.num_nodes), np.uint64(state.layout.num_actions)
    observations, masks, attempt, energy, result_delay, rewards, source, delay, late = outputs
    valid = True
    for index in range(len(actions)):
        valid &= (actions[index] >= 0) & (actions[index] < state.layout.num_choices)
    for group in range(len(state.shared) if valid else 0):
        shared, first = state.shared[group], np.uint64(group * LANES)
        lanes = range(shared.lanes)
        if len(actions):
            for column in range(width):
                for lane in lanes:
                    set_action(state, group, column, lane, actions[(first + lane) * width + column])
            play_slot(state, group, lanes)
        _copy(shared.reward, lanes, rewards[first:])
        show(state, group, lanes, observations[first:])
        show_masks(state, group, lanes, masks[first:])
        _report_sources(state, group, lanes, attempt, energy, result_delay)
        for k in range(count):
            for lane in lanes:
                place = k * np.uint64(len(rewards)) + first + lane
                source[place], delay[place], late[place] = _finished_task(state, group, k, lane)
    return valid


@functools.partial(kernel, releases_gil=False)  # which would take longer than the slot
def _step_single(
    state: State,
    action: int,
    observation: Array,
    mask: Array,
    attempt: Array,
    energy: Array,
    result_delay: Array,
) -> tuple[float, tuple[int, int, bool]]:
    """Play a slot with this as the first action, or none with NOBODY, and report it.

    Return the reward, and the finished task of node 0.
    """
    lanes = (np.uint64(0),)
    if action != NOBODY:
        set_action(state, 0, 0, 0, action)
        play_slot(state, 0, lanes)
    show(state, 0, lanes, observation[None, :])
    show_masks(state, 0, lanes, mask[None, :])
    for i, source in enumerate(state.sources[0]):
        attempt[i], energy[i] = source.attempt[0], source.energy[0]
        result_delay[i] = source.result_delay[0]
    return state.shared[0].reward[0], _finished_task(state, 0, 0, 0)
