"""The neural network that all sources share under distributed control, as a compiled rule.

It gives a source a logit for each node that it can send to, against 0 for waiting. The logit is
linear in the features, plus a bounded correction from one hidden layer. So in a state that training
never met, the chance still falls as collisions raise the threshold.
"""

import math
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from aoc_env.control.random_access import WAIT
from aoc_env.features.access import ACCESS_FEATURES, is_ready, listen, write_access
from aoc_env.layout import Layout
from aoc_env.support.arrays import Array, Records
from aoc_env.support.compiling import inner_kernel
from aoc_policies.compiled import Decision, Memory, random_share

_MOST_LOGIT = 50.0


class SharedData(NamedTuple):
    """The constants of the features, and the weights. `encode` has a row for each feature."""

    constants: Records
    direct: Array
    encode: Array
    score: Array


def shared_shapes(width: int) -> dict[str, tuple[int, ...]]:
    """The weights of a shared policy, by their names. The feature `ready` serves as a bias."""
    return {
        "direct.weight": (ACCESS_FEATURES,),
        "encode.weight": (width, ACCESS_FEATURES),
        "score.weight": (width,),
    }


def shared_data(weights: Mapping[str, Array], constants: Records) -> SharedData:
    """What the rule needs, for the network of these feature constants."""
    layers = (np.array(weights[name].T, np.float32, order="C") for name in shared_shapes(0))
    return SharedData(constants, *layers)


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
def draw_senders(
    observation: Array, layout: Layout, data: SharedData, memory: Memory, decision: Decision
) -> None:
    """Draw each source's action from the softmax of its logits."""
    features, units = decision.room[:ACCESS_FEATURES], decision.room[ACCESS_FEATURES:]
    listen(observation, layout, memory.kept)
    for i, row in enumerate(observation.reshape(layout.num_sources, layout.row_size)):
        decision.actions[i], total = WAIT, 1.0
        for k in range(layout.num_nodes):
            if is_ready(row, layout, data.constants[k, i], k):
                write_access(row, layout, data.constants[k, i], memory.kept, k, features)
                odds = math.exp(_logit(features, data, units))
                total += odds
                # A node replaces the earlier choice with its share of the odds so far.
                if random_share(memory) * total < odds:
                    decision.actions[i] = k + 1
