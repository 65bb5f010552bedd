"""The neural network that all sources share under distributed control, as a compiled rule.

It gives a source a logit for each node that it can send to, against 0 for waiting. The logit is
linear in the features, plus a bounded correction from one hidden layer. So in a state that training
never met, the chance still falls as collisions raise the threshold.
"""

import math
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from aoc_agents.architecture import Architecture
from aoc_env.control.random_access import WAIT
from aoc_env.features.access import is_ready, listen, write_access
from aoc_env.features.constants import FeatureData
from aoc_env.layout import Layout
from aoc_env.support.arrays import Array
from aoc_env.support.compiling import inner_kernel
from aoc_policies.compiled import Decision, Memory, random_share

_MOST_LOGIT = 50.0


class SharedData(NamedTuple):
    """The features and the weights. `encode` has a row for each feature."""

    features: FeatureData
    direct: Array
    encode: Array
    score: Array


def _shapes(width: int, inputs: int) -> dict[str, tuple[int, ...]]:
    """The feature `ready` serves as a bias."""
    return {"direct.weight": (inputs,), "encode.weight": (width, inputs), "score.weight": (width,)}


def _shared_data(weights: Mapping[str, Array], features: FeatureData) -> SharedData:
    layers = (np.array(weights[name].T, np.float32, order="C") for name in _shapes(0, 0))
    return SharedData(features, *layers)


@inner_kernel
def _logit(features: Array, data: SharedData, units: Array) -> float:
    logit = np.float32(0)
    units[:] = 0
    for index, value in enumerate(features):
        logit += value * data.direct[index]
        for unit in range(len(units)):
            units[unit] += value * data.encode[index, unit]
    for unit, value in enumerate(units):
        logit += data.score[unit] * value / (np.float32(1) + abs(value))  # softsign
    return min(float(logit), _MOST_LOGIT)


@inner_kernel
def _draw_senders(
    observation: Array, layout: Layout, data: SharedData, memory: Memory, decision: Decision
) -> None:
    """Draw each source's action from the softmax of its logits."""
    features, units = decision.room[: len(data.direct)], decision.room[len(data.direct) :]
    listen(observation, layout, memory.kept)
    for i, row in enumerate(observation.reshape(layout.num_sources, layout.row_size)):
        decision.actions[i], total = WAIT, 1.0
        for k in range(layout.num_nodes):
            if is_ready(row, layout, data.features.constants[k, i], k):
                write_access(row, layout, data.features, memory.kept, i, k, features)
                odds = math.exp(_logit(features, data, units))
                total += odds
                # A node replaces the earlier choice with its share of the odds so far.
                if random_share(memory) * total < odds:
                    decision.actions[i] = k + 1


SHARED = Architecture(_draw_senders, _shapes, _shared_data, lambda _, width, inputs: inputs + width)
