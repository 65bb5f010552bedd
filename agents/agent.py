"""A trained agent as a compiled policy. Playing one needs no torch."""

import copy
import os
from collections.abc import Container, Mapping
from pathlib import Path
from typing import Any, Self

import numpy as np

from aoc_agents.playing import architecture_of
from aoc_agents.playing.shared import SCHEDULER
from aoc_agents.recipes import Recipe
from aoc_env.features.sets import feature_set
from aoc_env.features.stream import Features
from aoc_env.model.fields import Shape
from aoc_env.model.network import Network, known_network, require_network
from aoc_env.model.scope import PAPER_MODEL
from aoc_env.spaces import options_of
from aoc_env.support.arrays import Array
from aoc_env.support.errors import InputError
from aoc_policies.compiled import CompiledPolicy
from aoc_policies.markov.relaxation import Relaxation

_ANY_NETWORK = Relaxation.modelled_fields.plus(
    arrivals=Shape.ONE, queue=Shape.ONE, buffer=Shape.ONE, hidden_links=Shape.ONE
).with_any_kind()


def further_options(network: Network | None) -> int:
    """The options that a network's extensions offer each source, without option 0 of each."""
    return sum(count - 1 for count in options_of(network)) if network else 0


def layer_shapes(
    width: int, features: str, options: int = 0, like: Container[str] = ()
) -> dict[str, tuple[int, ...]]:
    """The weights that an agent with this set of features and `further_options` needs, by name.

    The agent is of today's kind, or of the kind whose weights have the names in `like`.
    """
    return architecture_of(like, features).shapes(width, feature_set(features).width, options)


class Agent(CompiledPolicy):
    """A trained scheduler, as `train`, `load` and `pretrained` give it. It takes raw observations.

    The generalist, and an agent of hidden links or of a channel that is not `Bursty`, remember each
    link. One of distributed control remembers each channel's feedback, and draws its actions at
    random. So give `predict` the observation of every slot, once.

    Args:
        weights: The arrays of the neural network, by their names in a run's weight file.
        network: The network that it was trained on, or None for a generalist. A generalist runs
            on any network: `evaluate` tells it which, and `on(network)` does so otherwise.
        features: The name of the set of features that it takes.

    Attributes:
        weights: The arrays of the neural network.
        features: The name of its set of features.
        generalist: Whether it was trained on random networks.

    Raises:
        KeyError: An array is missing from `weights`.
    """

    rule = SCHEDULER.rule  # each agent takes that of its own architecture
    modelled_fields = PAPER_MODEL
    is_learned = True  # so `evaluate` tests whether it recovers from ages that training never met
    recipe: Recipe | None = None  # how it was trained, if that is known

    def __init__(
        self, weights: Mapping[str, Array], network: Network | None, features: str
    ) -> None:
        self.features = features
        options = further_options(network and require_network(network))
        names = layer_shapes(0, features, options, like=weights)
        self.weights = {name: weights[name] for name in names}
        self.generalist, chosen = network is None, feature_set(self.features)
        self.controls = ("central" if network is None else require_network(network).control,)
        if network is None and chosen.remembers:
            self.modelled_fields = _ANY_NETWORK
        if network is not None:
            if chosen.sees_links:  # it has met in training whatever its own network sets
                self.modelled_fields = self.modelled_fields.widened_to(network)
            self._bind(network)

    def on(self, network: Network) -> Self:
        """Move the agent to another network.

        Args:
            network: The network whose rates and deadline the agent is to read. Of a test split, it
                reads those of the training split.

        Returns:
            A copy with the same weights.

        Raises:
            ValueError: The network sets a field that the agent has not met, or has other spaces
                and the agent is no generalist.
        """
        if not self.generalist:
            self._require_fit(network)
        bound = copy.copy(self)
        bound._bind(known_network(network))  # noqa: SLF001
        return bound

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the agent and the network that it was trained on to one file, for `load`.

        Args:
            path: The file, such as "agent.safetensors". An existing one is replaced.

        Raises:
            ValueError: The file cannot be written.

        Warns:
            UserWarning: The file cannot store a process, a cost or an extension of your own.
        """
        from aoc_agents.runs import save  # which imports this file

        save(self, Path(path))

    def __repr__(self) -> str:
        width = len(self.weights["encode.weight"])
        return f"Agent(features={self.features!r}, {width=}, generalist={self.generalist})"

    def copy_for_run(self, network: Network, seed: int) -> Self:
        """Return the copy that `evaluate` plays with `seed`, moved to `network` as by `on`."""
        return CompiledPolicy.copy_for_run(self.on(network), network, seed)

    def __getattr__(self, name: str) -> Any:
        if name == "network":
            raise InputError("a generalist must know its network: call agent.on(network) first")
        raise AttributeError(f"'Agent' object has no attribute {name!r}")

    def _bind(self, network: Network) -> None:
        CompiledPolicy.__init__(self, network, seed=0)
        features = Features(network, name=self.features)
        architecture = architecture_of(self.weights, self.features)
        width, inputs = np.shape(self.weights["encode.weight"])
        if inputs != feature_set(self.features).width:
            raise InputError(f"the weights have {inputs} inputs, unlike the set {self.features!r}")
        vars(self)["rule"] = architecture.rule
        self.rule_data = architecture.rule_data(self.weights, features.data, network)
        self.rule_room = architecture.room(self.layout, width, inputs, further_options(network))
        self.rule_start = features.new_memory()
        self.watches = self.rule_start.size > 0
