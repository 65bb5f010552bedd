"""Computing the features of an observation, for agents and for the scaled environments alike."""

import math

import numpy as np

from aoc_env.engine.beliefs import known_task, task_sums
from aoc_env.engine.layout import ABSENT, Layout
from aoc_env.engine.observing import expected_chance, is_engaged, is_open, read_source
from aoc_env.engine.stages import aoc_drop, is_late
from aoc_env.features import constants as names
from aoc_env.features.constants import FeatureData
from aoc_env.features.memory import HORIZONS, remember
from aoc_env.features.sets import LONGEST_SPELL
from aoc_env.support.arrays import Array, Record, Records
from aoc_env.support.compiling import inner_kernel, kernel


@kernel
def write_batch(
    batch: Array, layout: Layout, data: FeatureData, memories: Records, is_new: Array, out: Array
) -> None:
    """Take in each observation that `is_new`, and write (copies, K, N, features) for all."""
    for copy, observation in enumerate(batch):
        if is_new[copy]:
            remember(observation, layout, data.constants, memories[copy])
        for node, features in enumerate(out[copy]):
            write_features(observation, layout, data, memories[copy], node, features)


@inner_kernel
def write_features(
    observation: Array, layout: Layout, data: FeatureData, memory: Records, node: int, out: Array
) -> None:
    """Fill in a row of `out` for each source, for one node's choice.

    `memory` has a LINK_MEMORY for each link, if the features need it.
    """
    for i, row in enumerate(out[: layout.num_sources]):
        _write_basic(observation, layout, data.constants[node, i], i, node, row)
        if data.sees_links:
            _write_link(observation, layout, data, i, node, row)
        if data.remembers:
            _write_memory(data.constants[node, i], memory, i * layout.num_nodes + node, row)
        write_further(observation, data, i, i, node, row)


@inner_kernel
def write_further(
    observation: Array, data: FeatureData, i: int, index: int, node: int, row: Array
) -> None:
    """End the row of source i, number `index` in the observation, with the further features."""
    for number, (start, stride, node_stride) in enumerate(data.places):
        value = data.settings[number, i]
        if start != ABSENT:
            value = min(observation[start + stride * index + node_stride * node], value)
        row[len(row) - len(data.places) + number] = _compress(value / data.units[number, i])


@inner_kernel
def _usable_task(observation: Array, layout: Layout, own: Record, i: int) -> tuple[float, float]:
    oldest = np.floor(own.deadline) - 1 if own.hard else np.inf
    return known_task(observation, layout, i, own.arrival_rate, oldest)


@inner_kernel
def can_send(observation: Array, layout: Layout, own: Record, i: int) -> bool:
    """Whether a source is free, and may hold a task that can give a result or blocks a queue."""
    _, delay = _usable_task(observation, layout, own, i)
    is_worth_sending = (delay > 0) & ((layout.queued != ABSENT) | (not _is_lost(delay, own)))
    return is_worth_sending & (not is_engaged(read_source(observation, layout, i)))


@inner_kernel
def link_chance(observation: Array, layout: Layout, link: Record, i: int, node: int) -> float:
    """The expected probability of a link in this slot."""
    rate, persistence, evidence = link.transmit_rate, link.persistence, link.evidence
    return float(expected_chance(observation, layout, i, node, rate, persistence, evidence))


@inner_kernel
def _is_lost(delay: float, own: Record) -> bool:
    return bool(own.hard and is_late(delay + 1, own.deadline))


@inner_kernel
def _compress(value: float) -> float:
    """A logarithmic scale that keeps the sign, and is about 2 · value near 0."""
    return math.copysign(2 * math.log1p(abs(value)), value)


@inner_kernel
def _write_basic(
    observation: Array, layout: Layout, own: Record, i: int, node: int, row: Array
) -> None:
    source = read_source(observation, layout, i)
    task_chance, delay = _usable_task(observation, layout, own, i)
    deadline, hard = own.deadline, own.hard
    row[names.READY] = is_open(observation, layout, node) and can_send(observation, layout, own, i)
    row[names.AGE] = min(_compress(source.aoc / own.cycle), own.oldest)
    row[names.DROP] = row[names.EXPECTED_DROP] = 0
    row[names.STALENESS] = row[names.READY]  # for a task that is lost, but blocks a queue
    row[names.LATE_RATIO] = 0 if hard else source.late_ratio
    row[names.BUSY] = is_engaged(source)
    for column in range(len(own.fixed_features)):
        row[names.FIRST_FIXED + column] = own.fixed_features[column]
    if delay == 0 or _is_lost(delay, own):
        return

    drop = task_chance * aoc_drop(source.aoc, delay, source.late_ratio, deadline, hard) / own.cycle
    row[names.DROP] = row[names.EXPECTED_DROP] = min(_compress(drop), own.oldest)
    if hard:
        chance = link_chance(observation, layout, own, i, node)
        misses = (1 - chance) ** (np.floor(deadline) - delay)
        row[names.EXPECTED_DROP] = min(_compress(drop * (1 - misses)), own.oldest)
    row[names.STALENESS] = staleness(delay, own)


@inner_kernel
def staleness(delay: float, own: Record) -> float:
    """How long a task has waited, from 0 to 1 while it can still give a result."""
    waited = delay * own.arrival_rate
    return float((delay - 1) / (own.deadline - 1) if own.hard else waited / (1 + waited))


@inner_kernel
def _write_link(
    observation: Array, layout: Layout, data: FeatureData, i: int, node: int, row: Array
) -> None:
    own = data.constants[node, i]
    task_chance, delay = _usable_task(observation, layout, own, i)
    counts_late = data.counts_late_tasks and layout.queued != ABSENT and delay > 0
    best_later = best_other = later_nodes = 0.0
    for k in range(layout.num_nodes):
        link = data.constants[k, i]
        chance = link_chance(observation, layout, link, i, k)
        result_chance = task_chance * chance * (1 if counts_late else in_time_chance(link, delay))
        if k == node:
            row[names.LINK_CHANCE], row[names.RESULT_CHANCE] = chance, result_chance
        else:
            best_other = max(best_other, result_chance)
        if k > node and is_open(observation, layout, k):
            best_later, later_nodes = max(best_later, result_chance), later_nodes + 1
    row[names.BEST_LATER], row[names.BEST_OTHER] = best_later, best_other
    row[names.LATER_NODES] = later_nodes / layout.num_nodes

    row[names.QUEUE_LENGTH] = 0
    if layout.queued != ABSENT:
        row[names.QUEUE_LENGTH] = math.log1p(observation[layout.queued + i])
    elif layout.has_task == ABSENT:  # the expected number of tasks, usable or not
        tasks, _ = task_sums(observation, layout, i, own.arrival_rate, np.inf)
        row[names.QUEUE_LENGTH] = math.log1p(tasks)
    row[names.COMPUTE_RATE], row[names.ENERGY] = own.compute_rate, own.energy
    row[names.AGE_COST] = _age_cost(own, row[names.AGE])


@inner_kernel
def _write_memory(own: Record, memory: Records, link: int, row: Array) -> None:
    # Without a channel, a link's chance is its rate in every slot.
    for place in range(len(HORIZONS)):
        mean = memory[link].means[place] if len(memory) else own.transmit_rate
        row[names.FIRST_MEAN + place] = mean
    row[names.SPELL] = _spell_feature(memory[link].spell) if len(memory) else 0
    row[names.OUTAGE] = _spell_feature(memory[link].outage) if len(memory) else 0
    row[names.LINK_PERSISTENCE] = -math.log(max(1 - own.persistence, 1e-3)) / 2
    row[names.LINK_WAIT] = -math.log(max(row[names.LINK_CHANCE], 1e-3)) / 2
    row[names.LATER_AGE_COST] = _age_cost(own, row[names.AGE] + 1)


@inner_kernel
def _spell_feature(slots: float) -> float:
    return _compress(min(max(slots, -LONGEST_SPELL), LONGEST_SPELL)) / 4


@inner_kernel
def _age_cost(own: Record, age: float) -> float:
    """The cost at this value of the feature "age". It runs in straight lines between its knots."""
    costs, place = own.knot_costs, min(age, names.COST_KNOTS[-1]) / names.COST_KNOTS[1]
    below = min(int(place), len(costs) - 2)
    return float(costs[below] + (place - below) * (costs[below + 1] - costs[below]))


@inner_kernel
def in_time_chance(link: Record, delay: float) -> float:
    """The chance that a task which gets through now is computed by its deadline."""
    slots_left = np.floor(link.deadline) - delay
    if delay == 0 or slots_left <= 0:
        return 0.0
    return 1.0 if link.compute_rate == 1 else float(1 - (1 - link.compute_rate) ** slots_left)
