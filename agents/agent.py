"""A trained agent as a compiled policy. Playing one needs no torch."""

import copy
from collections.abc import Mapping
from typing import Any, NamedTuple, Self

import numpy as np

from aoc_agents.forward import Layers, as_layers, score_sources
from aoc_agents.shared_policy import draw_senders, shared_data, shared_shapes
from aoc_env.engine.observing import is_open
from aoc_env.features.access import ACCESS_FEATURES, CHANNEL_MEMORY
from aoc_env.features.constants import ALL_FEATURES, BASIC_FEATURES, FEATURES, feature_constants
from aoc_env.features.memory import new_memory, remember
from aoc_env.features.writing import is_worth_sending, known_task, write_features
from aoc_env.fields import Shape
from aoc_env.fields.scope import PAPER_MODEL
from aoc_env.layout import Layout, layout_of
from aoc_env.network import Network, require_network
from aoc_env.support.arrays import Array, Records
from aoc_env.support.compiling import inner_kernel
from aoc_env.support.errors import InputError
from aoc_policies.compiled import CompiledPolicy, Decision, Memory
from aoc_policies.markov.relaxation import Relaxation
from aoc_policies.pairing import best_of

_ANY_NETWORK = Relaxation.modelled_fields.plus(
    arrivals=Shape.ONE, queue=Shape.ONE, buffer=Shape.ONE
).with_any_kind()


def layer_shapes(width: int, features: int = FEATURES) -> dict[str, tuple[int, ...]]:
    """The weights that an agent needs, by their names in `Scorer` or in a shared policy."""
    if features == ACCESS_FEATURES:
        return shared_shapes(width)
    return {
        "encode.weight": (width, features),
        "encode.bias": (width,),
        "context.weight": (width, width),
        "context.bias": (width,),
        "own.weight": (width, width),
        "score.weight": (1, width),
        "score.bias": (1,),
    }


class _AgentData(NamedTuple):
    constants: Records  # of the features
    layers: Layers


@inner_kernel
def _any_task(observation: Array, layout: Layout, constants: Records) -> bool:
    """Whether some task is worth sending. If none is, the layers can rest."""
    found = False
    for i in range(layout.num_sources):
        _, delay = known_task(observation, layout, constants[i], i)
        found |= is_worth_sending(delay, constants[i], layout)
    return found


@inner_kernel
def _best_scores(
    observation: Array, layout: Layout, data: _AgentData, memory: Memory, decision: Decision
) -> None:
    """Give one node after another its source with the highest score."""
    count, constants, actions = layout.num_sources, data.constants, decision.actions
    (inputs, width), scores = data.layers.encode.shape, decision.scores[:count]
    # The units come first, where they begin on a cache line.
    units = decision.room[: (count + 3) * width].reshape(count + 3, width)
    features = decision.room[units.size :].reshape(count, inputs)
    remember(observation, layout, memory.kept)
    for node in range(layout.num_nodes):
        actions[node] = count
        if is_open(observation, layout, node) and _any_task(observation, layout, constants[node]):
            write_features(
                observation, layout, constants, memory.kept, node, actions[:node], features
            )
            score_sources(features, data.layers, node, scores, units)
            actions[node] = best_of(scores, memory)


class Agent(CompiledPolicy):
    """A trained scheduler, as `train`, `load` and `pretrained` give it. It takes raw observations.

    The generalist, and an agent of a channel that is not `Bursty`, remember each link. One of
    distributed control remembers each channel's feedback, and draws its actions at random. So give
    `predict` the observation of every slot, once.

    Args:
        weights: The arrays of the neural network, by their names in a run's weight file.
        network: The network that it was trained on, or None for a generalist. A generalist runs
            on any network: `evaluate` tells it which, and `on(network)` does so otherwise.

    Attributes:
        weights: The arrays of the neural network.
        generalist: Whether it was trained on random networks.

    Raises:
        KeyError: An array is missing from `weights`.
    """

    rule = _best_scores
    modelled_fields = PAPER_MODEL

    def __init__(self, weights: Mapping[str, Array], network: Network | None) -> None:
        features = np.shape(weights["encode.weight"])[1]
        self.weights = {name: weights[name] for name in layer_shapes(0, features)}
        self.generalist = network is None
        self.controls = ("central" if network is None else require_network(network).control,)
        if network is None and features == ALL_FEATURES:
            self.modelled_fields = _ANY_NETWORK
        if network is not None:
            if features != BASIC_FEATURES:
                # It has met in training whatever its own network sets.
                self.modelled_fields = self.modelled_fields.widened_to(network)
            self._bind(network)

    def on(self, network: Network) -> Self:
        """Move the agent to another network.

        Args:
            network: The network whose rates and deadline the agent is to read.

        Returns:
            A copy with the same weights.

        Raises:
            ValueError: The network sets a field that the agent has not met, or has other spaces
                and the agent is no generalist.
        """
        if not self.generalist:
            self._require_fit(network)
        bound = copy.copy(self)
        bound._bind(network)  # noqa: SLF001
        return bound

    def copy_for_run(self, network: Network, seed: int) -> Self:
        """Return the copy that `evaluate` plays with `seed`, moved to `network` as by `on`."""
        return CompiledPolicy.copy_for_run(self.on(network), network, seed)

    def __getattr__(self, name: str) -> Any:
        if name == "network":
            raise InputError("a generalist must know its network: call agent.on(network) first")
        raise AttributeError(f"'Agent' object has no attribute {name!r}")

    def _bind(self, network: Network) -> None:
        CompiledPolicy.__init__(self, network, seed=0)
        width, features = np.shape(self.weights["encode.weight"])
        constants = feature_constants(network, features)
        if network.control == "distributed":
            vars(self)["rule"], self.rule_room = draw_senders, features + width
            self.rule_data = shared_data(self.weights, constants)
            self.rule_start = np.zeros(network.num_nodes, CHANNEL_MEMORY)
            return
        self.rule_data = _AgentData(constants, as_layers(self.weights, constants))
        self.watches = features > FEATURES and network.channel is not None
        self.rule_start = new_memory(layout_of(network), needed=self.watches)
        self.rule_room = network.num_sources * (features + width) + 3 * width
