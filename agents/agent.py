"""A trained agent as a compiled policy. Playing one needs no torch."""

import copy
from collections.abc import Mapping
from typing import Any, Self

import numpy as np

from aoc_env.features import (
    CONSTANTS,
    FEATURES,
    READY,
    any_ready,
    feature_constants,
    write_features,
)
from aoc_env.network import Network
from aoc_env.support.arrays import Array
from aoc_env.support.compiling import kernel, lean_kernel
from aoc_env.support.errors import InputError
from aoc_policies.base import CompiledPolicy, best_of

_ZERO = np.float32(0)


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
def _rectify(codes: Array, bias: Array) -> None:
    """Add the bias and apply ReLU. The last row becomes the mean of the others."""
    count, width = len(codes) - 1, len(bias)
    mean, share = codes[count], np.float32(1 / count)
    mean[:] = 0
    for index in range(count):
        for unit in range(width):
            codes[index, unit] = max(codes[index, unit] + bias[unit], _ZERO)
            mean[unit] += share * codes[index, unit]


@lean_kernel
def _read_out(features: Array, own: Array, shared: Array, last: Array, scores: Array) -> None:
    for index in range(len(scores)):
        score = _ZERO  # that of idling
        if features[index, READY]:
            score = last[2, 0]
            for unit in range(len(shared)):
                score += max(own[index, unit] + shared[unit] + last[0, unit], _ZERO) * last[1, unit]
        scores[index] = score if score > 0 else -np.inf


@kernel
def _best_score(observation: Array, table: Array, memory: Array, scores: Array) -> int:
    """`Scorer.forward` for one observation."""
    count, width = len(scores), int(table[0])
    constants = table[1 : 1 + count * CONSTANTS].reshape(count, CONSTANTS)
    if not any_ready(observation, constants):
        return count
    features = np.empty((count, FEATURES), np.float32)
    write_features(observation, constants, features)
    rows = table[1 + count * CONSTANTS :].view(np.float32).reshape(-1, width)
    codes = np.empty((count + 1, width), np.float32)
    np.dot(features, rows[:FEATURES], codes[:count])
    _rectify(codes, rows[FEATURES])
    rows = rows[FEATURES + 1 :]
    shared, own = codes[count] @ rows[:width], codes[:count] @ rows[width : 2 * width]
    _read_out(features, own, shared, rows[2 * width :], scores)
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
        width = len(encode)
        layers = encode.T, encode_bias, context.T, own.T, context_bias, score, bias.repeat(width)
        # A table has one type, so the single-precision rows are packed into it two to a number.
        packed = np.concatenate(layers, axis=None, dtype=np.float32).view(float)
        self._table = np.concatenate([[width], feature_constants(network), packed], axis=None)

    def _for_run(self, network: Network, seed: int) -> Self:
        return CompiledPolicy._for_run(self.on(network), network, seed)
