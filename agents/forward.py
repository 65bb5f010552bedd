"""`Scorer.forward` for one observation, without torch."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from aoc_env.features.constants import BASIC_FEATURES, FIRST_FIXED, READY
from aoc_env.support.arrays import Array, Records
from aoc_env.support.compiling import inner_kernel


class Layers(NamedTuple):
    """The weights, with a row for each input of a layer."""

    changing: Array  # the places of the features that are not fixed
    encode: Array
    encode_bias: Array  # for each node and source, with its fixed features
    context: Array
    context_bias: Array
    own: Array
    score: Array
    score_bias: float


def as_layers(weights: Mapping[str, Array], constants: Records) -> Layers:
    """The Layers from the arrays of a `Scorer`, for the network of these feature constants."""
    arrays = {
        name: np.array(np.transpose(one), np.float32, order="C") for name, one in weights.items()
    }
    encode, fixed = arrays["encode.weight"], slice(FIRST_FIXED, BASIC_FEATURES)
    # A matrix product may round equal rows differently, and equal sources must tie.
    from_fixed = np.einsum("...i,iu->...u", constants["fixed_features"], encode[fixed])
    return Layers(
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
def score_sources(features: Array, layers: Layers, node: int, scores: Array, units: Array) -> None:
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
