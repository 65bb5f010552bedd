"""A trained agent as a compiled policy. Playing one needs no torch."""

import copy
from collections.abc import Mapping
from typing import Any, Self

import numpy as np

from aoc_env._checks import InputError
from aoc_env._features import (
    CHANGING,
    CONSTANTS,
    FEATURES,
    READY,
    any_ready,
    feature_constants,
    write_features,
)
from aoc_env._jit import kernel, lean_kernel
from aoc_env._state import Array
from aoc_env.network import Network
from aoc_policies.base import CompiledPolicy, best_of

UNROLLED = 4  # rows of a matrix in one pass, so a layer's width is a multiple of it
_READ = -(-CHANGING // UNROLLED) * UNROLLED


def layer_shapes(width: int) -> dict[str, tuple[int, ...]]:
    """The weights that an agent needs, by their names in `Scorer`."""
    return {
        "encode.weight": (width, FEATURES),
        "encode.bias": (width,),
        "context.weight": (width, width),
        "context.bias": (width,),
        "own.weight": (width, width),
        "score.weight": (1, width),
        "score.bias": (1,),
    }


@lean_kernel
def _add_product(matrix: Array, inputs: Array, outputs: Array) -> None:
    for row in range(0, len(inputs), UNROLLED):
        factors = inputs[row], inputs[row + 1], inputs[row + 2], inputs[row + 3]
        rows = matrix[row], matrix[row + 1], matrix[row + 2], matrix[row + 3]
        for unit in range(len(outputs)):
            first = factors[0] * rows[0][unit] + factors[1] * rows[1][unit]
            outputs[unit] += first + factors[2] * rows[2][unit] + factors[3] * rows[3][unit]


@lean_kernel
def _score(layers: Array, features: Array, work: Array, scores: Array) -> None:
    """`Scorer.forward` for one observation. `work` starts as each layer's bias."""
    count, width = len(features), layers.shape[1]
    context, own, last = layers[_READ:], layers[_READ + width :], layers[_READ + 2 * width :]
    shared, mean, hidden = work[count], work[count + 1], work[count + 2]
    for index in range(count):
        code = work[index]
        _add_product(layers, features[index, :_READ], code)
        for unit in range(width):
            code[unit] = max(code[unit], 0.0)
            mean[unit] += code[unit] * (1 / count)
    _add_product(context, mean, shared)
    for index in range(count):
        if features[index, READY]:
            for unit in range(width):
                hidden[unit] = shared[unit]
            _add_product(own, work[index], hidden)
            score = last[1, 0]
            for unit in range(width):
                score += max(hidden[unit], 0.0) * last[0, unit]
            scores[index] = score if score > 0 else -np.inf


@kernel
def _best_score(observation: Array, table: Array, memory: Array, scores: Array) -> int:
    count, width = len(scores), int(table[0])
    constants = table[1 : 1 + count * CONSTANTS].reshape(count, CONSTANTS)
    if not any_ready(observation, constants):
        return count
    features = np.empty((count, FEATURES))
    write_features(observation, constants, features)
    rows = table[1 + count * CONSTANTS :].reshape(-1, width)
    scores[:] = -np.inf
    _score(rows[count + 3 :], features, rows[: count + 3].copy(), scores)
    return best_of(scores, memory)


class Agent(CompiledPolicy):
    """A trained scheduler, as `train`, `load` and `pretrained` give it. It takes raw observations.

    A generalist runs on any network: `evaluate` tells it which, and `on(network)` does otherwise.
    """

    _rule = _best_score

    def __init__(self, weights: Mapping[str, Array], network: Network | None) -> None:
        self._weights = {name: weights[name] for name in layer_shapes(0)}
        self.generalist = network is None
        if network is not None:
            self._bind(network)

    def on(self, network: Network) -> Self:
        """The same weights, reading the rates and the deadline of `network`."""
        if not self.generalist:
            self._require_fit(network)
        bound = copy.copy(self)
        bound._bind(network)
        return bound

    def __getattr__(self, name: str) -> Any:
        if name == "network":
            raise InputError("a generalist must know its network: call agent.on(network) first")
        raise AttributeError(f"'Agent' object has no attribute {name!r}")

    def _bind(self, network: Network) -> None:
        CompiledPolicy.__init__(self, network, seed=0)
        encode, encode_bias, context, context_bias, own, score, bias = self._weights.values()
        constants, width = feature_constants(network), len(encode)
        # The features that never change are multiplied out once, into a bias for each source.
        biases = encode_bias + constants[:, _READ:FEATURES] @ encode.T[_READ:]
        work = biases, context_bias, np.zeros((2, width))
        layers = encode.T[:_READ], context.T, own.T, score, bias.repeat(width)
        self._table = np.concatenate([[width], constants, *work, *layers], axis=None)

    def _for_run(self, network: Network, seed: int) -> Self:
        return CompiledPolicy._for_run(self.on(network), network, seed)
