"""`Scorer.forward` for one observation, without torch.

It is quick for two reasons. The fixed features are part of each source's bias, and a layer skips
the inputs that a ReLU has set to 0, which are most of them.
"""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from aoc_env.features.sources import FEATURES, FIRST_FIXED, READY
from aoc_env.support.arrays import Array, Records, aligned_zeros
from aoc_env.support.compiling import inner_kernel
from aoc_env.support.vector_memory import as_vectors
from aoc_env.support.vectors import WIDTH, total

_BLOCK = 2 * WIDTH  # the hidden units that are summed at a time


class Layers(NamedTuple):
    """The weights, with a row for each input of a layer. Units of 0 fill up the last block."""

    changing: Array  # the places of the features that are not fixed
    encode: Array
    encode_bias: Array  # for each node and source, with its fixed features
    context: Array
    context_bias: Array
    own: Array
    score: Array
    score_bias: np.float32


def as_layers(weights: Mapping[str, Array], constants: Records) -> Layers:
    """The Layers from the arrays of a `Scorer`, for the network of these feature constants."""

    def padded(values: Array) -> Array:
        *inputs, units = values.shape
        block = aligned_zeros((*inputs, -(-units // _BLOCK) * _BLOCK), np.float32)
        block[..., :units] = values
        return block

    encode, fixed = np.transpose(weights["encode.weight"]), slice(FIRST_FIXED, FEATURES)
    # A matrix product may round equal rows differently, and equal sources must tie.
    from_fixed = np.einsum("...i,iu->...u", constants["fixed_features"], encode[fixed])
    return Layers(
        changing=np.delete(np.arange(len(encode), dtype=np.uint32), fixed),
        encode=padded(encode),
        encode_bias=padded(np.ravel(weights["encode.bias"]) + from_fixed),
        context=padded(np.transpose(weights["context.weight"])),
        context_bias=padded(np.ravel(weights["context.bias"])),
        own=padded(np.transpose(weights["own.weight"])),
        score=padded(np.ravel(weights["score.weight"])),
        score_bias=np.float32(weights["score.bias"][0]),
    )


@inner_kernel
def _linear(inputs: Array, used: Array, weights: Array, bias: Array, outputs: Array) -> None:
    """outputs = inputs[used] @ weights[used] + bias."""
    stride, rows = weights.shape[1] // WIDTH, as_vectors(weights)
    for first in range(0, stride, 2):
        left, right = as_vectors(bias)[first], as_vectors(bias)[first + 1]
        for step in range(len(used)):
            value, row = inputs[used[step]], rows[np.int64(used[step]) * stride + first :]
            left, right = left + value * row[0], right + value * row[1]
        as_vectors(outputs)[first], as_vectors(outputs)[first + 1] = left, right


@inner_kernel
def _sparse_linear(
    inputs: Array, places: Array, weights: Array, bias: Array, outputs: Array
) -> None:
    """`_linear` over the inputs that are not 0, which it lists in `places`."""
    found = 0
    for index in range(len(weights)):
        places[np.uint64(found)] = index
        found += inputs[index] != 0
    _linear(inputs, places[:found], weights, bias, outputs)


@inner_kernel
def units_needed(layers: Layers, count: int) -> int:
    """How many values `score_sources` works in, for this many sources."""
    return (count + 4) * len(layers.score)


@inner_kernel
def score_sources(features: Array, layers: Layers, node: int, scores: Array, units: Array) -> None:
    """Score the sources. A source that is not ready, or no better than idling, scores −inf."""
    count, inputs, size = len(scores), len(layers.encode), len(layers.score)
    mean, context, hidden = units[:size], units[size : 2 * size], units[2 * size : 3 * size]
    places, codes = units[3 * size : 4 * size].view(np.uint32), units[4 * size :]
    vectors = size // WIDTH
    for part in range(vectors):
        as_vectors(mean)[part] = 0.0
    for index in range(count):
        code, bias = codes[index * size :], layers.encode_bias[node, index]
        _linear(features[index * inputs :], layers.changing, layers.encode, bias, code)
        for part in range(vectors):
            as_vectors(code)[part] = active = max(as_vectors(code)[part], 0.0)
            as_vectors(mean)[part] = as_vectors(mean)[part] + active * (1 / count)
    _sparse_linear(mean, places, layers.context, layers.context_bias, context)
    for index in range(count):
        score = 0.0  # that of idling
        if features[index * inputs + READY]:
            _sparse_linear(codes[index * size :], places, layers.own, context, hidden)
            terms = 0.0
            for part in range(vectors):
                terms = terms + max(as_vectors(hidden)[part], 0.0) * as_vectors(layers.score)[part]
            score = layers.score_bias + total(terms)
        scores[index] = score if score > 0 else -np.inf
