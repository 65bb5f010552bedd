"""`Scorer.forward` for one observation, without torch."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from aoc_env.features import READY
from aoc_env.support.arrays import Array, aligned_zeros
from aoc_env.support.compiling import inner_kernel, kernel
from aoc_env.support.vector_memory import as_vectors, new_table
from aoc_env.support.vectors import WIDTH, total

_BLOCK = 2 * WIDTH  # the hidden units that are summed at a time


class Layers(NamedTuple):
    """The weights, with a row for each input of a layer. Units of 0 fill up the last block."""

    encode: Array
    encode_bias: Array
    context: Array
    context_bias: Array
    own: Array
    score: Array
    score_bias: np.float32


def as_layers(weights: Mapping[str, Array]) -> Layers:
    """The Layers from the arrays of a `Scorer`."""

    def padded(values: Array) -> Array:
        *inputs, units = values.shape
        block = aligned_zeros((*inputs, -(-units // _BLOCK) * _BLOCK), np.float32)
        block[..., :units] = values
        return block

    return Layers(
        encode=padded(np.transpose(weights["encode.weight"])),
        encode_bias=padded(np.ravel(weights["encode.bias"])),
        context=padded(np.transpose(weights["context.weight"])),
        context_bias=padded(np.ravel(weights["context.bias"])),
        own=padded(np.transpose(weights["own.weight"])),
        score=padded(np.ravel(weights["score.weight"])),
        score_bias=np.float32(weights["score.bias"][0]),
    )


@inner_kernel
def _linear(inputs: Array, weights: Array, bias: Array, outputs: Array) -> None:
    """outputs = inputs @ weights + bias."""
    stride, rows = weights.shape[1] // WIDTH, as_vectors(weights)
    for first in range(0, stride, 2):
        # Even and odd inputs have sums of their own, so that no sum waits for the one before.
        left, right = as_vectors(bias)[first], as_vectors(bias)[first + 1]
        odd_left = odd_right = 0.0
        for pair in range(len(weights) // 2):
            even, odd = inputs[np.uint64(2 * pair)], inputs[np.uint64(2 * pair + 1)]
            row = rows[2 * pair * stride + first :]
            left, right = left + even * row[0], right + even * row[1]
            odd_left, odd_right = odd_left + odd * row[stride], odd_right + odd * row[stride + 1]
        if len(weights) % 2:
            last, row = inputs[len(weights) - 1], rows[(len(weights) - 1) * stride + first :]
            left, right = left + last * row[0], right + last * row[1]
        as_vectors(outputs)[first], as_vectors(outputs)[first + 1] = (
            left + odd_left,
            right + odd_right,
        )


@kernel
def score_sources(features: Array, layers: Layers, scores: Array) -> None:
    """Score the sources. A source that is not ready, or no better than idling, scores −inf."""
    count, inputs, vectors = len(scores), len(layers.encode), len(layers.score) // WIDTH
    units = new_table((count + 3) * vectors).ravel()
    size = len(layers.score)
    mean, context, hidden = units[:size], units[size : 2 * size], units[2 * size : 3 * size]
    codes = units[3 * size :]
    mean[:] = 0
    for index in range(count):
        code = codes[index * size :]
        _linear(features[index * inputs :], layers.encode, layers.encode_bias, code)
        for part in range(vectors):
            as_vectors(code)[part] = active = max(as_vectors(code)[part], 0.0)
            as_vectors(mean)[part] = as_vectors(mean)[part] + active * (1 / count)
    _linear(mean, layers.context, layers.context_bias, context)
    for index in range(count):
        score = 0.0  # that of idling
        if features[index * inputs + READY]:
            _linear(codes[index * size :], layers.own, context, hidden)
            terms = 0.0
            for part in range(vectors):
                terms = terms + max(as_vectors(hidden)[part], 0.0) * as_vectors(layers.score)[part]
            score = layers.score_bias + total(terms)
        scores[index] = score if score > 0 else -np.inf
