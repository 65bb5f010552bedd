"""The neural network of a scheduler as a compiled rule: `Scorer.forward` without torch."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from aoc_agents.architecture import Architecture
from aoc_env.engine.layout import Layout
from aoc_env.engine.observing import is_open
from aoc_env.features.constants import FIRST_FIXED, READY, FeatureData
from aoc_env.features.memory import remember
from aoc_env.features.sets import FIXED_FEATURES
from aoc_env.features.writing import can_send, write_features
from aoc_env.model.network import Network
from aoc_env.support.arrays import Array, Records
from aoc_env.support.compiling import inlined, inner_kernel
from aoc_policies.compiled import Decision, Memory
from aoc_policies.pairing import best_of


class Layers(NamedTuple):
    """The weights, with a row for each input of a layer, and the features that they take."""

    features: FeatureData
    changing: Array  # the places of the features that are not fixed
    encode: Array
    encode_bias: Array  # for each node and source, with its fixed features
    context: Array
    context_bias: Array
    own: Array
    score: Array
    score_bias: float


def _shapes(width: int, inputs: int, options: int) -> dict[str, tuple[int, ...]]:
    return {
        "encode.weight": (width, inputs),
        "encode.bias": (width,),
        "context.weight": (width, width),
        "context.bias": (width,),
        "own.weight": (width, width),
        "score.weight": (1, width),
        "score.bias": (1,),
    }


def _as_layers(weights: Mapping[str, Array], features: FeatureData, network: Network) -> Layers:
    arrays = {
        name: np.array(np.transpose(one), np.float32, order="C") for name, one in weights.items()
    }
    encode, fixed = arrays["encode.weight"], slice(FIRST_FIXED, FIRST_FIXED + len(FIXED_FEATURES))
    # A matrix product may round equal rows differently, and equal sources must tie.
    from_fixed = np.einsum("...i,iu->...u", features.constants["fixed_features"], encode[fixed])
    return Layers(
        features=features,
        changing=np.delete(np.arange(len(encode), dtype=np.uint64), fixed),
        encode=encode,
        encode_bias=np.ascontiguousarray(arrays["encode.bias"] + from_fixed),
        context=arrays["context.weight"],
        context_bias=arrays["context.bias"],
        own=arrays["own.weight"],
        score=arrays["score.weight"].ravel(),
        score_bias=float(arrays["score.bias"][0]),
    )


@inner_kernel
def _linear(
    inputs: Array, used: Array | range, weights: Array, bias: Array, outputs: Array
) -> None:
    """outputs = inputs[used] @ weights[used] + bias. It skips inputs of 0, which are most."""
    for unit in range(len(bias)):
        outputs[unit] = bias[unit]
    for index in used:
        value, row = inputs[index], weights[index]
        if value != 0:
            for unit in range(len(bias)):
                outputs[unit] += value * row[unit]


@inner_kernel
def _score_sources(features: Array, layers: Layers, node: int, scores: Array, units: Array) -> None:
    """Score the sources. A source that is not ready, or no better than idling, scores −inf.

    `units` is room for the hidden units: a row for each source, and three more.
    """
    count, every = len(scores), range(len(layers.score))
    mean, context, hidden = units[count], units[count + 1], units[count + 2]
    for unit in every:
        mean[unit] = 0
    for i in range(count):
        code = units[i]
        _linear(features[i], layers.changing, layers.encode, layers.encode_bias[node, i], code)
        for unit in every:
            code[unit] = max(code[unit], np.float32(0))
            mean[unit] += code[unit] * np.float32(1 / count)
    _linear(mean, every, layers.context, layers.context_bias, context)
    for i in range(count):
        score = 0.0  # that of idling
        if features[i, READY]:
            _linear(units[i], every, layers.own, context, hidden)
            score = layers.score_bias
            for unit in every:
                score += max(hidden[unit], np.float32(0)) * layers.score[unit]
        scores[i] = score if score > 0 else -np.inf


class Turn(NamedTuple):
    """A copy within a slot, in which the nodes choose one after another."""

    observation: Array
    layout: Layout
    features: FeatureData
    memory: Records  # of the links
    actions: Array  # of each node; N for one that has not chosen yet


@inner_kernel
def is_left(turn: Turn, index: int) -> bool:
    """Whether a source has a task to send, and no node has taken it in this slot."""
    can = can_send(turn.observation, turn.layout, turn.features.constants[0, index], index)
    for action in turn.actions:
        can &= action != index
    return can


@inner_kernel
def has_a_choice(turn: Turn, node: int) -> bool:
    """Whether a node can do anything but idle."""
    if is_open(turn.observation, turn.layout, node):
        for index in range(turn.layout.num_sources):
            if is_left(turn, index):
                return True
    return False


@inlined
def write_turn(turn: Turn, node: int, features: Array) -> None:
    """The features for a node's choice. A source that another node has taken is not ready."""
    write_features(turn.observation, turn.layout, turn.features, turn.memory, node, features)
    for i in turn.actions:
        if i < turn.layout.num_sources:
            features[i, READY] = 0


@inner_kernel
def _best_scores(
    observation: Array, layout: Layout, data: Layers, memory: Memory, decision: Decision
) -> None:
    """Give one node after another its source with the highest score."""
    count, (inputs, width) = layout.num_sources, data.encode.shape
    # The units come first, where they begin on a cache line.
    units = decision.room[: (count + 3) * width].reshape(count + 3, width)
    features, scores = decision.room[units.size :].reshape(count, inputs), decision.scores[:count]
    turn = Turn(observation, layout, data.features, memory.kept, decision.actions)
    turn.actions[:] = count
    remember(observation, layout, data.features.constants, memory.kept)
    for node in range(layout.num_nodes):
        if has_a_choice(turn, node):
            write_turn(turn, node, features)
            _score_sources(features, data, node, scores, units)
            turn.actions[node] = best_of(scores, memory)


SCHEDULER = Architecture(
    _best_scores,
    _shapes,
    _as_layers,
    lambda count, width, inputs, options: count * (inputs + width) + 3 * width,
)
