"""The neural network of the stored agents that CMA-ES found, as a compiled rule. None is trained.

It gives a source a logit for each node that it can send to, against 0 for waiting, and one for each
further option of an extension, against 0 for option 0. A logit is linear in the features, plus a
bounded correction from one hidden layer. So in a state that training never met, the probability of
sending still falls as collisions raise the threshold.

Under distributed control a source draws its node. A scheduler takes the pairs with the best logits.
"""

import math
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from aoc_agents.playing.base import Architecture, take_best_options
from aoc_env.control.random_access import WAIT
from aoc_env.engine.layout import Layout
from aoc_env.features.access import is_ready, listen, write_access
from aoc_env.features.constants import READY, FeatureData
from aoc_env.features.memory import remember
from aoc_env.features.writing import write_features
from aoc_env.model.network import Network
from aoc_env.spaces import options_of
from aoc_env.support.arrays import Array
from aoc_env.support.compiling import inner_kernel
from aoc_policies.compiled import Decision, Memory, random_share
from aoc_policies.pairing import take_best_pairs

_MOST_LOGIT = 50.0


class _Weights(NamedTuple):
    """The features and the weights. `encode` has a row for each feature."""

    features: FeatureData
    direct: Array
    encode: Array
    score: Array
    option_direct: Array  # a row for each option but the first of each extension
    option_score: Array
    options: Array  # how many each extension has


def _shapes(width: int, inputs: int, options: int) -> dict[str, tuple[int, ...]]:
    """A constant feature serves as a bias, or without extensions the feature `ready`."""
    sending = {
        "direct.weight": (inputs,),
        "encode.weight": (width, inputs),
        "score.weight": (width,),
    }
    choosing = {"options.direct": (options, inputs), "options.score": (options, width)}
    return sending | (choosing if options else {})


def _as_weights(weights: Mapping[str, Array], features: FeatureData, network: Network) -> _Weights:
    direct, encode, score = (
        np.array(weights[name].T, np.float32, order="C") for name in _shapes(0, 0, 0)
    )
    option_direct = np.array(weights.get("options.direct", []), np.float32, ndmin=2, order="C")
    option_score = np.array(weights.get("options.score", []), np.float32, ndmin=2, order="C")
    options = np.array(options_of(network), np.int64)
    return _Weights(features, direct, encode, score, option_direct, option_score, options)


@inner_kernel
def _logit(features: Array, data: _Weights, units: Array) -> float:
    logit = np.float32(0)
    units[:] = 0
    for index, value in enumerate(features):
        logit += value * data.direct[index]
        for unit in range(len(units)):
            units[unit] += value * data.encode[index, unit]
    for unit, value in enumerate(units):
        logit += data.score[unit] * value / (np.float32(1) + abs(value))  # softsign
    return float(logit)


@inner_kernel
def _add_options(features: Array, units: Array, data: _Weights, logits: Array) -> None:
    """Add the logit of each option, from the `units` that `_logit` left."""
    for option in range(len(logits)):
        for index, value in enumerate(features):
            logits[option] += value * data.option_direct[option, index]
        for unit, value in enumerate(units):
            logits[option] += data.option_score[option, unit] * value / (np.float32(1) + abs(value))


@inner_kernel
def _parts(layout: Layout, data: _Weights, room: Array) -> tuple[Array, Array, Array]:
    """Room for the hidden units, and with a row for each source, its features and its options."""
    count, (inputs, width) = layout.num_sources, data.encode.shape
    features, logits = room[width:][: count * inputs], room[width + count * inputs :]
    logits[:] = 0
    return (
        room[:width],
        features.reshape(count, inputs),
        logits.reshape(count, len(logits) // count),
    )


@inner_kernel
def _draw_senders(
    observation: Array, layout: Layout, data: _Weights, memory: Memory, decision: Decision
) -> None:
    """Draw each source's action from the softmax of its logits."""
    units, features, options = _parts(layout, data, decision.room)
    listen(observation, layout, memory.kept)
    for i, row in enumerate(observation.reshape(layout.num_sources, layout.row_size)):
        decision.actions[i], total = WAIT, 1.0
        for k in range(layout.num_nodes):
            can_send = is_ready(row, layout, data.features.constants[k, i], k)
            if can_send or layout.choosers:
                write_access(row, layout, data.features, memory.kept, i, k, features[i])
                odds = math.exp(min(_logit(features[i], data, units), _MOST_LOGIT)) * can_send
                _add_options(features[i], units, data, options[i])
                total += odds
                # A node replaces the earlier choice with its share of the odds so far.
                if random_share(memory) * total < odds:
                    decision.actions[i] = k + 1
    take_best_options(options, data.options, decision.choices)


@inner_kernel
def _best_logits(
    observation: Array, layout: Layout, data: _Weights, memory: Memory, decision: Decision
) -> None:
    """Schedule the pairs of a node and a ready source whose logits are best, and above 0."""
    units, features, options = _parts(layout, data, decision.room)
    remember(observation, layout, data.features.constants, memory.kept)
    for k in range(layout.num_nodes):
        write_features(observation, layout, data.features, memory.kept, k, features)
        for i, own in enumerate(features):
            logit = _logit(own, data, units) if own[READY] or layout.choosers else 0.0
            _add_options(own, units, data, options[i])
            decision.scores[k * len(features) + i] = logit if own[READY] and logit > 0 else -np.inf
    take_best_pairs(observation, layout, memory, decision)
    take_best_options(options, data.options, decision.choices)


SENDERS = Architecture(
    _draw_senders,
    _shapes,
    _as_weights,
    lambda layout, width, inputs, options: width + layout.num_sources * (inputs + options),
)
SCHEDULER = SENDERS._replace(rule=_best_logits)
