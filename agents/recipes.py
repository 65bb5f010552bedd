"""What a training run is: its settings, and each algorithm's hyperparameters."""

import dataclasses
import functools
from typing import Any

from aoc_agents.learning.environments import best_features
from aoc_agents.learning.potentials import best_potential
from aoc_env.control import require_control
from aoc_env.control.central import CENTRAL
from aoc_env.features.further import CONSTANT
from aoc_env.model.network import Network
from aoc_env.model.scope import PAPER_MODEL
from aoc_env.model.storing import plain_data
from aoc_env.support.checks import NOT_NEGATIVE, POSITIVE, SHARE, require_choice, whole_number
from aoc_env.support.errors import InputError
from aoc_policies.fingerprints import fingerprints
from aoc_policies.sources import source_classes

_SHARED = {"num_envs": 256, "width": 32, "gamma": 0.97}
# All but `num_envs` and `width` go to Stable-Baselines3. The step size decays to 0.
_HYPERPARAMETERS: dict[str, dict[str, Any]] = {
    "ppo": {
        "learning_rate": 1e-2,
        "n_steps": 32,
        "batch_size": 2048,
        "n_epochs": 2,
        "gae_lambda": 0.3,
        "ent_coef": 0.005,
    },
    "a2c": {"learning_rate": 1e-2, "n_steps": 4, "gae_lambda": 0.5, "ent_coef": 0.003},
    "dqn": {
        "learning_rate": 1e-2,
        "gamma": 0.8,
        "batch_size": 512,
        "buffer_size": 100_000,
        "learning_starts": 2048,
        "train_freq": 2,
        "target_update_interval": 10_000,
    },
}
# Without the relaxation, a choice shows in the reward only some steps later.
_LATER_REWARD: dict[str, dict[str, Any]] = {
    "ppo": {
        "learning_rate": 3e-3,
        "gamma": 0.98,
        "gae_lambda": 0.8,
        "n_epochs": 4,
        "ent_coef": 0.0,
    },
    "a2c": {"learning_rate": 3e-3, "gamma": 0.98, "gae_lambda": 0.8, "n_steps": 8},
    "dqn": {"learning_rate": 3e-3, "gamma": 0.95},
}
# With a link history to learn from, a run does better to adapt the generalist, in small steps.
_FROM_GENERALIST = {"width": 96, "learning_rate": 1e-3}
# A trial of the evolution strategy lasts so many of the slowest source's times between results.
_EVOLUTION = {"width": 4, "population": 32, "sigma": 1.5, "trial_cycles": 15}
_WITH_EXTENSIONS = {"width": 8, "population": 24, "sigma": 0.3, "trial_cycles": 8}
# The controls that each algorithm can train for, without extensions.
ALGORITHMS = dict.fromkeys(_HYPERPARAMETERS, ("central", "polling")) | {"cma": ("distributed",)}
_EVOLUTION_WORK, _EXTENDED_WORK = 2.4e9, 1.28e9  # steps times links
# The ways to learn. The first three are named for the potential that shapes the reward.
METHODS = {
    "relaxation": "a reward that is shaped by the Lagrangian relaxation",
    "age": "a reward that is shaped by the ages, without a model",
    "plain": "the environment's own reward",
    "evolution": "the cost of whole episodes",
}
# The relaxation is quick to learn from, above all for equal sources in the paper's model.
SHORT_STEPS, SHAPED_STEPS, LONG_STEPS, GENERALIST_STEPS = 200_000, 1_000_000, 2_000_000, 3_000_000
_SHORT_PPO = {"num_envs": 128, "batch_size": 1024}  # gives a short run enough updates
_LEAST = {"n_steps": 2, "batch_size": 2, "population": 4}
_RANGES = {
    "learning_rate": POSITIVE,
    "sigma": POSITIVE,
    "gamma": SHARE,
    "gae_lambda": SHARE,
    "ent_coef": NOT_NEGATIVE,
}


@dataclasses.dataclass(frozen=True)
class Recipe:
    """All that fixes a run. Without a network, it trains a generalist on random ones.

    `own_code` has the fingerprint of each process or cost of the user's, as the run began with it.
    `start` names the shipped agent whose weights the run begins with, or is None for random ones.
    """

    whole_network: Network | None
    algorithm: str
    steps: int
    seed: int
    plain: bool
    hyperparameters: dict[str, Any]
    hold_out: float | None
    own_code: dict[str, str | None]
    start: str | None = None

    @functools.cached_property
    def network(self) -> Network | None:
        """The network that is trained on. With `hold_out`, it has the start of each trace."""
        whole = self.whole_network
        return whole.hold_out(self.hold_out)[0] if whole and self.hold_out is not None else whole

    @property
    def test_network(self) -> Network | None:
        """The network with the records' held-out part, or else the one that is trained on."""
        whole = self.whole_network
        return whole.hold_out(self.hold_out)[1] if whole and self.hold_out else self.network

    @functools.cached_property
    def method(self) -> str:
        """Its name among METHODS. A generalist's networks are made to have a relaxation."""
        if self.algorithm == "cma":
            return "evolution"
        return "plain" if self.plain else best_potential(self.network or Network())

    @property
    def features(self) -> str:
        """The name of the set of features that a new agent takes."""
        if self.network is None:
            return CENTRAL.memory_features
        return best_features(self.network) + f"+{CONSTANT}" * bool(self.network.extensions)

    def __deepcopy__(self, copied: object) -> "Recipe":
        return self  # it never changes, and its traces may be large

    def changed_code(self) -> list[str]:
        """The fields whose code now computes something else than when the run began."""
        present = fingerprints(self.network) if self.network else {}
        return [name for name, first in self.own_code.items() if first not in (None, present[name])]

    def to_dict(self) -> dict[str, Any]:
        """The recipe as a run folder stores it."""
        settings = {field.name: getattr(self, field.name) for field in dataclasses.fields(self)}
        whole = settings.pop("whole_network")
        return {"network": whole and plain_data(whole)} | settings


def algorithms_for(network: Network) -> list[str]:
    """The algorithms that can train on a network. The first is the default."""
    if network.extensions:  # the others play each copy at its own pace, in compiled code
        return ["cma"]
    return [name for name, controls in ALGORITHMS.items() if network.control in controls]


def make_recipe(
    network: Network | None,
    algorithm: str | None = None,
    steps: float | None = None,
    seed: int = 0,
    plain: bool = False,
    hyperparameters: dict[str, Any] | None = None,
    hold_out: float | None = None,
) -> Recipe:
    """A checked recipe, with the defaults filled in."""
    own = network or Network()  # a generalist's networks are central
    algorithm = algorithms_for(own)[0] if algorithm is None else algorithm
    require_choice("algorithm", algorithm, ALGORITHMS)
    if not own.extensions:
        require_control(f"the algorithm {algorithm}", ALGORITHMS[algorithm], own)
    elif algorithm not in algorithms_for(own):
        raise InputError(f"the algorithm {algorithm} cannot train with extensions, so use cma")
    if plain and network is None:
        raise InputError("a generalist cannot be trained with plain=True")
    if hold_out is not None and network is None:
        raise InputError(
            "a generalist trains on synthetic networks, so there is nothing to hold out"
        )
    seed, own_code = whole_number("seed", seed, 0), fingerprints(network) if network else {}
    recipe = Recipe(network, algorithm, 0, seed, bool(plain), {}, hold_out, own_code)
    if _adapts_the_generalist(recipe, hyperparameters or {}):
        recipe = dataclasses.replace(recipe, start="generalist")
    usual = _usual_steps(recipe)
    steps = whole_number("steps", usual if steps is None else steps, 1)
    chosen = _usual_hyperparameters(recipe, steps)
    for name, value in (hyperparameters or {}).items():
        require_choice(f"{algorithm} hyperparameter", name, chosen)
        if name in _RANGES:
            chosen[name] = _RANGES[name].checked(name, value)
        else:
            chosen[name] = whole_number(name, value, _LEAST.get(name, 1))
    return dataclasses.replace(recipe, steps=steps, hyperparameters=chosen)


def _adapts_the_generalist(recipe: Recipe, changes: dict[str, Any]) -> bool:
    """Whether the generalist's weights fit. They are no values of actions, which a DQN needs."""
    fits = changes.get("width", _FROM_GENERALIST["width"]) == _FROM_GENERALIST["width"]
    remembers_links = recipe.method == "age" and recipe.features == CENTRAL.memory_features
    return bool(fits and remembers_links and recipe.algorithm != "dqn")


def _usual_steps(recipe: Recipe) -> int:
    if (network := recipe.network) is None:
        return GENERALIST_STEPS
    if recipe.method == "evolution":
        work = _EXTENDED_WORK if network.extensions else _EVOLUTION_WORK
        return int(work / max(network.num_sources * network.num_nodes, 16))
    if recipe.method == "relaxation":
        is_simple = PAPER_MODEL.covers(network) and source_classes(network).max() == 0
        return SHORT_STEPS if is_simple else SHAPED_STEPS
    # The generalist has never polled, so a poller has more to learn.
    return SHAPED_STEPS if recipe.start and network.control == CENTRAL.name else LONG_STEPS


def _usual_hyperparameters(recipe: Recipe, steps: int) -> dict[str, Any]:
    if recipe.method == "evolution":
        return _EVOLUTION | (
            _WITH_EXTENSIONS if recipe.network and recipe.network.extensions else {}
        )
    usual, is_ppo = _SHARED | _HYPERPARAMETERS[recipe.algorithm], recipe.algorithm == "ppo"
    if recipe.method == "relaxation":
        return usual | (_SHORT_PPO if is_ppo and recipe.network and steps <= SHAPED_STEPS else {})
    return usual | _LATER_REWARD[recipe.algorithm] | (_FROM_GENERALIST if recipe.start else {})
