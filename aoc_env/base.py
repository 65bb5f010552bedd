"""What the single and the vector environment share: their network, random streams and spec."""

import dataclasses
from collections.abc import Mapping
from typing import Any

import numpy as np
from gymnasium.envs.registration import EnvSpec
from gymnasium.utils import seeding

from aoc_env.engine.random import DRAW_RANGE
from aoc_env.engine.state import by_copy
from aoc_env.model.kinds import as_table
from aoc_env.model.network import Network
from aoc_env.model.scenarios import SCENARIOS, NetworkLike, as_network
from aoc_env.processes import Replay, as_given
from aoc_env.simulator import Simulator
from aoc_env.spaces import describe_spaces, layout_of
from aoc_env.support.arrays import Array
from aoc_env.support.checks import NOT_NEGATIVE, is_list, per_source, require_choice
from aoc_env.support.errors import InputError
from aoc_env.support.files import json_value

RESET_OPTIONS = ("initial_aoc", "network")
_MOST_LISTED = 100_000  # values of a record in a spec, which Gymnasium copies often


class BaseEnv:
    """Copies of one network, which a reset can replace by another.

    It comes before Gymnasium's class among an environment's bases, and overrides its properties.
    """

    _np_random: np.random.Generator | None
    _np_random_seed: int | None
    _spec: EnvSpec | None = None
    _started = False  # whether there has been a reset

    def _new_simulator(self, network: Network) -> Simulator:
        raise NotImplementedError

    def _allocate(self, network: Network) -> None:
        self._simulator = self._new_simulator(network)
        self._state = self._simulator.state
        self._network = self._running_network = network

    @property
    def network(self) -> Network:
        """The network of the episodes to come. Setting it takes effect at the next reset."""
        return self._network

    @network.setter
    def network(self, network: NetworkLike) -> None:
        self._network = self._with_same_spaces(network)

    @property
    def running_network(self) -> Network:
        """The network of the present episode."""
        return self._running_network

    @property
    def np_random(self) -> np.random.Generator:
        """Gymnasium's generator. Setting it reseeds the simulation at once."""
        if self._np_random is None:
            self._np_random, self._np_random_seed = seeding.np_random()
        return self._np_random

    @np_random.setter
    def np_random(self, generator: np.random.Generator) -> None:
        if not isinstance(generator, np.random.Generator | None):
            raise InputError(
                f"np_random must be a Generator, such as np.random.default_rng(0), "
                f"got {generator!r}"
            )
        self._np_random, self._np_random_seed = generator, -1
        if self._started:  # otherwise the first reset does it
            self._seed_from_generator()
            self._simulator.forget_the_future()

    @property
    def spec(self) -> EnvSpec | None:
        """How the environment was made, with arguments that JSON can hold."""
        return self._spec

    @spec.setter
    def spec(self, spec: EnvSpec | None) -> None:
        # A user's own entry point may need its arguments in the types that it was given.
        if spec is not None and str(spec.entry_point).startswith("aoc_env."):
            arguments = {name: _for_spec(name, value) for name, value in spec.kwargs.items()}
            spec = dataclasses.replace(spec, kwargs=arguments)
        self._spec = spec

    def queue_arrivals(self) -> Array:
        """Tell which fifo queues got a task in this slot, which a full one does not show.

        Returns:
            A row of booleans for each environment, with no columns if the network has no queues.
        """
        return np.asarray(by_copy(self._state.queues["arrived"])[: self._simulator.count] != 0)

    def link_probabilities(self) -> Array:
        """Tell each link's probability in the slot before, also if hidden. A policy must not ask.

        Returns:
            An array of shape (environments, N, K).
        """
        thresholds = self._state.links.records["threshold"]
        shape = self._simulator.count, *thresholds.shape[1:2]
        chances = np.resize(by_copy(thresholds), shape) / DRAW_RANGE
        return np.asarray(chances.reshape(shape[0], self._running_network.num_sources, -1))

    def _seed_from_generator(self) -> None:
        seeds = self.np_random.integers(2**63, size=self._simulator.count).tolist()
        self._simulator.seed(dict(enumerate(seeds)))

    def _with_same_spaces(self, given: NetworkLike) -> Network:
        network, running = as_network(given), self._running_network
        if layout_of(network) != layout_of(running):
            raise InputError(
                f"a network with {describe_spaces(network)} has other spaces than this "
                f"environment, which has {describe_spaces(running)}; make a new environment for it"
            )
        return network

    def _read_options(self, options: Mapping[str, Any] | None) -> tuple[Network, tuple[float, ...]]:
        """The network and c_i(0) for a reset with these options."""
        options = options or {}
        for key in options:
            require_choice("reset option", key, RESET_OPTIONS)
        network = self._with_same_spaces(options.get("network", self._network))
        initial = options.get("initial_aoc", 0)
        return network, per_source(
            "initial_aoc", initial, network.num_sources, NOT_NEGATIVE.checked
        )

    def _run(self, network: Network) -> None:
        """Change to `network`. The random streams run on, and every copy then needs a restart."""
        if network != self._running_network:
            streams = self._state.shared["counter"]
            self._allocate(network)
            self._state.shared["counter"] = streams
        self._network = network


def _for_spec(name: str, value: Any) -> Any:
    """An argument of an environment, as the plain data that stands for it."""
    if name == "network" and not (isinstance(value, str) and value in SCENARIOS):
        network = as_network(value)  # a file's fields, so that the spec works without the file
        if type(network) is not Network:
            return network  # a mapping cannot stand for a subclass
        return {field: _for_spec(field, own) for field, own in network.to_dict().items()}
    if name == "extensions" and is_list(value):
        tables = map(as_table, value)
        return [
            {key: _for_spec(key, own) for key, own in one.items()} if isinstance(one, dict) else one
            for one in tables
        ]
    if type(value) is Replay and value.values.size <= _MOST_LISTED:
        origin = {"training": _for_spec(name, value.training)} if value.training else {}
        value = {"kind": "replay", "values": as_given(value), "names": value.names, **origin}
    return json_value(as_table(value))
