"""The features of a source that decides for itself. They come from its own row alone.

Saved agents depend on the values.
"""

import math

import numpy as np

from aoc_env.control.random_access import COLLISION, NO_ROUND, SILENCE, THRESHOLD_FACTORS
from aoc_env.engine.layout import Layout
from aoc_env.engine.observing import is_open, read_source, task_delay
from aoc_env.engine.stages import aoc_drop
from aoc_env.features.constants import FeatureData
from aoc_env.features.sets import ACCESS_FEATURES, FEATURE_SETS, FEEDBACK_FEATURES
from aoc_env.features.writing import can_send, in_time_chance, link_chance, staleness, write_further
from aoc_env.support.arrays import Array, Record, Records
from aoc_env.support.compiling import inner_kernel, kernel

_place = FEATURE_SETS["access-memory"].columns.index
READY, DROP, STALENESS, RESULT_CHANCE = map(_place, ACCESS_FEATURES[:4])
SENT, WAS_SILENT, HAD_COLLISION, TURN, OWN_TURN = map(_place, ACCESS_FEATURES[4:])
LEAD, FIRST_SILENCE, _, FIRST_COLLISIONS, _ = map(_place, FEEDBACK_FEATURES)
LEAD_SCALE = 4.0
_HORIZONS = (4.0, 16.0)  # in rounds
_LOWEST_LEVEL, _MOST_LEAD, _MOST_DROP = -4.0, 10.0, 4.0

# What is remembered of a channel. Every source hears the same. All zeros at an episode's start.
CHANNEL_MEMORY = np.dtype(
    [
        ("level", np.float64),  # ln Γ of adaptive ALOHA, with Γ in times between results
        ("silence", np.float64, len(_HORIZONS)),  # the share of such rounds, over each horizon
        ("collisions", np.float64, len(_HORIZONS)),
    ]
)


@inner_kernel
def listen(observation: Array, layout: Layout, memory: Records) -> None:
    """Take in one slot's feedback, with a CHANNEL_MEMORY for each node."""
    for k, channel in enumerate(memory):
        heard = int(observation[layout.heard + k])
        if heard != NO_ROUND:
            channel.level = max(channel.level + math.log(THRESHOLD_FACTORS[heard]), _LOWEST_LEVEL)
            for place, rounds in enumerate(_HORIZONS):
                silence, collisions = channel.silence, channel.collisions
                silence[place] += ((heard == SILENCE) - silence[place]) / rounds
                collisions[place] += ((heard == COLLISION) - collisions[place]) / rounds


@inner_kernel
def is_ready(row: Array, layout: Layout, own: Record, node: int) -> bool:
    """Whether the source of this row can send to the node, and has a task that is worth it."""
    return bool(is_open(row, layout, node) and can_send(row, layout, own, 0))


@inner_kernel
def write_access(
    row: Array,
    layout: Layout,
    data: FeatureData,
    memory: Records,
    i: int,
    node: int,
    features: Array,
) -> None:
    """Fill in the `features` of source i and one node, from that source's row."""
    own, source = data.constants[node, i], read_source(row, layout, 0)
    heard, turn = row[layout.heard + node], row[layout.turn + node]
    late_ratio = 0.0 if own.hard else source.late_ratio
    # As if a late task counted, since one that blocks a queue has to be sent too.
    drop = aoc_drop(source.aoc, source.delay, late_ratio, own.deadline, False)
    drop = max(drop, 0.5) / own.cycle
    chance = link_chance(row, layout, own, 0, node)
    features[READY], features[DROP] = is_ready(row, layout, own, node), min(drop, _MOST_DROP)
    features[STALENESS] = min(staleness(task_delay(source), own), 1) * features[READY]
    features[RESULT_CHANCE] = in_time_chance(own, task_delay(source)) * chance
    features[SENT] = row[layout.sent]
    features[WAS_SILENT], features[HAD_COLLISION] = heard == SILENCE, heard == COLLISION
    features[TURN], features[OWN_TURN] = turn / layout.num_sources, turn == 0
    write_further(row, data, i, 0, node, features)
    if data.remembers:
        lead = LEAD_SCALE * (math.log(drop) - memory[node].level)
        features[LEAD] = min(max(lead, -_MOST_LEAD), _MOST_LEAD)
        for place in range(len(_HORIZONS)):
            features[FIRST_SILENCE + place] = memory[node].silence[place]
            features[FIRST_COLLISIONS + place] = memory[node].collisions[place]


@kernel
def write_access_batch(
    batch: Array, layout: Layout, data: FeatureData, memories: Records, is_new: Array, out: Array
) -> None:
    """Take in each observation that `is_new`, and write (copies, N, K, features) for all."""
    for copy in range(len(batch)):
        if is_new[copy]:
            listen(batch[copy], layout, memories[copy])
        for i, row in enumerate(batch[copy].reshape(layout.num_sources, layout.row_size)):
            for k in range(layout.num_nodes):
                write_access(row, layout, data, memories[copy], i, k, out[copy, i, k])
