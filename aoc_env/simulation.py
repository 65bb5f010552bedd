"""What the single and the vector environment share: their network, random streams and spec."""

import dataclasses
import enum
import math
import numbers
from collections.abc import Mapping
from typing import Any

import numpy as np
from gymnasium.envs.registration import EnvSpec
from gymnasium.utils import seeding

from aoc_env.engine.state import allocate
from aoc_env.network import Network
from aoc_env.scenarios import SCENARIOS, NetworkLike, as_network
from aoc_env.support.checks import is_list, require_choice
from aoc_env.support.errors import InputError


class Simulation:
    """Copies of one network, which a reset can replace by another.

    It comes before Gymnasium's class among an environment's bases, and overrides its properties.
    """

    _np_random: np.random.Generator | None
    _np_random_seed: int | None
    _spec: EnvSpec | None = None
    _started = False  # whether there has been a reset

    def _allocate(self, network: Network, copies: int) -> None:
        self._state, self._copies = allocate(network, copies), copies
        self._network = self._running_network = network

    @property
    def network(self) -> Network:
        """The network of the episodes to come. Setting it takes effect at the next reset."""
        return self._network

    @network.setter
    def network(self, network: NetworkLike) -> None:
        self._network = self._with_same_spaces(network)
        self._settings_changed()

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

    @property
    def spec(self) -> EnvSpec | None:
        """How the environment was made, with arguments that JSON can hold."""
        return self._spec

    @spec.setter
    def spec(self, spec: EnvSpec | None) -> None:
        # A user's own entry point may need its arguments in the types that it was given.
        if spec is not None and str(spec.entry_point).startswith("aoc_env."):
            arguments = {name: _as_json(name, value) for name, value in spec.kwargs.items()}
            spec = dataclasses.replace(spec, kwargs=arguments)
        self._spec = spec

    def _settings_changed(self) -> None:
        """Called after a setter, for an environment whose `step` has to take notice."""

    def _seed_from_generator(self) -> None:
        seeds = self.np_random.integers(2**63, size=self._copies).tolist()
        self._state.seed(dict(enumerate(seeds)))

    def _with_same_spaces(self, given: NetworkLike) -> Network:
        network, count = as_network(given), self._running_network.num_sources
        if network.num_sources != count:
            raise InputError(
                f"a network with num_sources={network.num_sources} has other spaces than this "
                f"environment, which has num_sources={count}; make a new environment for it"
            )
        return network

    def _take_network(self, options: Mapping[str, Any] | None) -> tuple[Network, dict[str, Any]]:
        """The network for a reset with these options, and the other options."""
        others = dict(options or {})
        for key in others:
            require_choice("reset option", key, ("initial_aoc", "network"))
        return self._with_same_spaces(others.pop("network", self._network)), others

    def _run(self, network: Network) -> None:
        """Change to `network`. The random streams run on, and every copy then needs a restart."""
        if network != self._running_network:
            streams = self._state.shared["counter"]
            self._allocate(network, self._copies)
            self._state.shared["counter"] = streams
        self._network = network


def _as_json(name: str, value: Any) -> Any:
    """An argument of an environment, as the plain data that stands for it."""
    if name == "network" and not (isinstance(value, str) and value in SCENARIOS):
        network = as_network(value)  # a file's fields, so that the spec works without the file
        if type(network) is not Network:
            return network  # a mapping cannot stand for a subclass
        value = network.to_dict()
    return _plain(value)


def _plain(value: Any) -> Any:
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, Mapping):
        return {key: _plain(item) for key, item in value.items()}
    if is_list(value):
        return [_plain(item) for item in value]
    if isinstance(value, numbers.Real) and not isinstance(value, int):
        return "inf" if value == math.inf else float(value)  # strict JSON has no infinity
    return value.value if isinstance(value, enum.Enum) else value
