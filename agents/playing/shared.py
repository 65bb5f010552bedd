"""The actor of `SharedNetwork` as compiled rules.

A scheduler takes its likeliest action. Under random access, each source draws its node.
"""

import math
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from aoc_agents.playing.base import Architecture, take_best_options
from aoc_env.control.random_access import WAIT
from aoc_env.engine.layout import Layout
from aoc_env.engine.observing import is_open
from aoc_env.engine.state import NOBODY
from aoc_env.features.access import is_ready, listen, write_access
from aoc_env.features.constants import FIRST_FIXED, READY, FeatureData
from aoc_env.features.memory import remember
from aoc_env.features.writing import can_send, write_features
from aoc_env.model.network import Network
from aoc_env.spaces import layout_of, options_of
from aoc_env.support.arrays import Array, Records
from aoc_env.support.compiling import inlined, inner_kernel
from aoc_policies.compiled import Decision, Memory, random_share
from aoc_policies.pairing import best_of

_MOST_LOGIT = 50.0


class Layers(NamedTuple):
    """The weights, with a row for each input of a layer, and the features that they take."""

    features: FeatureData
    changing: Array  # the places of the features that are not fixed
    encode: Array
    encode_bias: Array  # for each choice and each link in it, with its fixed features
    context: Array
    context_bias: Array
    own: Array
    score: Array
    score_bias: float
    option: Array  # a column for each option but the first of each extension
    option_bias: Array
    options: Array  # how many each extension has


def _shapes(width: int, inputs: int, options: int) -> dict[str, tuple[int, ...]]:
    choosing = {"options.weight": (options, width), "options.bias": (options,)}
    return (choosing if options else {}) | {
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
    encode, fixed_features = arrays["encode.weight"], features.constants["fixed_features"]
    if layout_of(network).has_rows:  # no feature is then fixed, and a source's links compete
        fixed_features = fixed_features.swapaxes(0, 1)[..., :0]
    fixed = FIRST_FIXED + np.arange(fixed_features.shape[-1])
    # A matrix product may round equal rows differently, and equal sources must tie.
    from_fixed = np.einsum("...i,iu->...u", fixed_features, encode[fixed])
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
        option=arrays.get("options.weight", np.zeros((0, 0), np.float32)),
        option_bias=arrays.get("options.bias", np.zeros(0, np.float32)),
        options=np.array(options_of(network), np.int64),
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


class _Room(NamedTuple):
    """The arrays in which a rule works. Rivals are the links that compete in one choice."""

    units: Array  # the hidden units: a row for each rival, and three more
    features: Array  # a row for each rival
    options: Array  # the logits of each source's options, summed over its links


def _room_size(layout: Layout, width: int, inputs: int, options: int) -> int:
    rivals = layout.num_nodes if layout.has_rows else layout.num_sources
    return (rivals + 3) * width + rivals * inputs + layout.num_sources * options


@inlined
def _divided(room: Array, layout: Layout, layers: Layers, rivals: int) -> _Room:
    inputs, width = layers.encode.shape
    # The units come first, where they begin on a cache line.
    units = room[: (rivals + 3) * width].reshape(rivals + 3, width)
    features = room[units.size :][: rivals * inputs].reshape(rivals, inputs)
    options = room[units.size + features.size :]
    options[:] = 0
    return _Room(units, features, options.reshape(layout.num_sources, len(layers.option_bias)))


@inner_kernel
def _score_rivals(layers: Layers, biases: Array, room: _Room, scores: Array, source: int) -> None:
    """Write each rival's logit, or −inf if it is not ready, and add to the logits of the options.

    The rivals are the links of one `source`, or for NOBODY those of all sources to one node.
    """
    count, every, units = len(scores), range(len(layers.score)), room.units
    mean, context, hidden = units[count], units[count + 1], units[count + 2]
    for unit in every:
        mean[unit] = 0
    for i in range(count):
        code = units[i]
        _linear(room.features[i], layers.changing, layers.encode, biases[i], code)
        for unit in every:
            code[unit] = max(code[unit], np.float32(0))
            mean[unit] += code[unit] * np.float32(1 / count)
    _linear(mean, every, layers.context, layers.context_bias, context)
    for i in range(count):
        scores[i] = -np.inf
        if room.features[i, READY] or len(layers.options):
            _linear(units[i], every, layers.own, context, hidden)
            score = layers.score_bias
            for unit in every:
                score += max(hidden[unit], np.float32(0)) * layers.score[unit]
            scores[i] = score if room.features[i, READY] else -np.inf
            _add_options(hidden, layers, room.options[i if source == NOBODY else source])


@inner_kernel
def _add_options(hidden: Array, layers: Layers, logits: Array) -> None:
    for option in range(len(logits)):
        logit = layers.option_bias[option]
        for unit, value in enumerate(hidden):
            logit += max(value, np.float32(0)) * layers.option[unit, option]
        logits[option] += logit


@inner_kernel
def _has_a_choice(observation: Array, layout: Layout, constants: Records, taken: Array) -> bool:
    """Whether some source has a task to send, and no node has `taken` it in this slot."""
    for i in range(layout.num_sources):
        is_left = can_send(observation, layout, constants[0, i], i)
        for action in taken:
            is_left &= action != i
        if is_left:
            return True
    return False


@inner_kernel
def _best_scores(
    observation: Array, layout: Layout, data: Layers, memory: Memory, decision: Decision
) -> None:
    """Give one node after another its source with the highest logit, if that is above 0."""
    count, constants, actions = layout.num_sources, data.features.constants, decision.actions
    room, scores = _divided(decision.room, layout, data, count), decision.scores[:count]
    actions[:] = count
    remember(observation, layout, constants, memory.kept)
    for node in range(layout.num_nodes):
        if layout.choosers or (
            is_open(observation, layout, node)
            and _has_a_choice(observation, layout, constants, actions)
        ):
            write_features(observation, layout, data.features, memory.kept, node, room.features)
            for i in actions:
                if i < count:
                    room.features[i, READY] = 0
            _score_rivals(data, data.encode_bias[node], room, scores, NOBODY)
            for i, score in enumerate(scores):
                scores[i] = score if score > 0 else -np.inf
            actions[node] = best_of(scores, memory)
    take_best_options(room.options, data.options, decision.choices)


@inner_kernel
def _draw_senders(
    observation: Array, layout: Layout, data: Layers, memory: Memory, decision: Decision
) -> None:
    """Draw each source's action from the softmax of its logits, where waiting has 0."""
    nodes, constants = layout.num_nodes, data.features.constants
    room, scores = _divided(decision.room, layout, data, nodes), decision.scores[:nodes]
    listen(observation, layout, memory.kept)
    for i, row in enumerate(observation.reshape(layout.num_sources, layout.row_size)):
        decision.actions[i], total, has_a_choice = WAIT, 1.0, layout.choosers > 0
        for k in range(nodes):
            has_a_choice |= is_ready(row, layout, constants[k, i], k)
        if has_a_choice:
            for k in range(nodes):
                write_access(row, layout, data.features, memory.kept, i, k, room.features[k])
            _score_rivals(data, data.encode_bias[i], room, scores, i)
            for k, score in enumerate(scores):
                odds = math.exp(min(score, _MOST_LOGIT))
                total += odds
                # A node replaces the earlier choice with its share of the odds so far.
                if random_share(memory) * total < odds:
                    decision.actions[i] = k + 1
    take_best_options(room.options, data.options, decision.choices)


SCHEDULER = Architecture(_best_scores, _shapes, _as_layers, _room_size)
SENDERS = SCHEDULER._replace(rule=_draw_senders)
