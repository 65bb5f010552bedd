"""What a training run is: its settings, and each algorithm's hyperparameters."""

import dataclasses
import functools
from typing import Any

from aoc_agents.learning.environments import PPO_SETTINGS
from aoc_agents.learning.potentials import best_potential
from aoc_env.control import CONTROLS, control_of, require_control
from aoc_env.control.central import CENTRAL
from aoc_env.control.polling import POLLING
from aoc_env.features.sets import best_features
from aoc_env.model.network import Network
from aoc_env.model.scope import PAPER_MODEL
from aoc_env.model.storing import plain_data
from aoc_env.spaces import options_of
from aoc_env.support.checks import NOT_NEGATIVE, POSITIVE, SHARE, require_choice, whole_number
from aoc_env.support.errors import InputError
from aoc_policies.fingerprints import fingerprints
from aoc_policies.sources import source_classes

RETIRED = "cma"  # the algorithm of some stored runs
# The controls that each algorithm can train for. DQN makes one choice at a time.
ALGORITHMS = {"ppo": (*CONTROLS,), "a2c": (*CONTROLS,), "dqn": ("central", "polling")}
_SHARED = {"num_envs": 256, "width": 32}
# These go to Stable-Baselines3. The step size falls from `learning_rate` to 0.
_HYPERPARAMETERS: dict[str, dict[str, Any]] = {
    "ppo": PPO_SETTINGS | {"learning_rate": PPO_SETTINGS["learning_rate"](1), "ent_coef": 1e-3},
    "a2c": {
        "learning_rate": 3e-3,
        "gamma": 0.98,
        "gae_lambda": 0.8,
        "n_steps": 8,
        "ent_coef": 3e-3,
    },
    "dqn": {
        "learning_rate": 3e-3,
        "gamma": 0.95,
        "batch_size": 512,
        "buffer_size": 100_000,
        "learning_starts": 2048,
        "train_freq": 2,
        "target_update_interval": 10_000,
    },
}
# The relaxation shows the worth of a choice at once, which allows larger steps.
_WITH_RELAXATION: dict[str, dict[str, Any]] = {
    "ppo": {"learning_rate": 1e-2, "gae_lambda": 0.7, "ent_coef": 0.01},
    "a2c": {"learning_rate": 1e-2, "gae_lambda": 0.7, "ent_coef": 0.01},
    "dqn": {"learning_rate": 1e-2, "gamma": 0.8},
}
_IMITATION = 0.1  # the share of the steps
_LEAST_TO_IMITATE = 100_000  # steps; a shorter run is not worth the search for the best baseline
# A learner that has imitated is nearly there, and gains most by small steps with a long horizon.
_AFTER_IMITATION: dict[str, dict[str, Any]] = {
    "ppo": {
        "learning_rate": 3e-3,
        "gamma": 0.995,
        "gae_lambda": 0.9,
        "batch_size": 2048,
    },
    "a2c": {"gamma": 0.99, "gae_lambda": 0.9},
}
# With a link history to learn from, a run does better to adapt the generalist, in small steps.
_FROM_GENERALIST = {"width": 96, "learning_rate": 1e-3}
# The relaxation is quick to learn from, above all for equal sources in the paper's model.
SHORT_STEPS, SHAPED_STEPS, LONG_STEPS, POLLING_STEPS = 600_000, 2_000_000, 4_000_000, 5_000_000
_LEAST = {"n_steps": 2, "batch_size": 2}
_RANGES = {
    "learning_rate": POSITIVE,
    "gamma": SHARE,
    "gae_lambda": SHARE,
    "ent_coef": NOT_NEGATIVE,
    "imitation": SHARE,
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
    def potential(self) -> str:
        """What shapes the reward. A generalist's networks are made to have a relaxation."""
        return "none" if self.plain else best_potential(self.network or Network())

    @property
    def features(self) -> str:
        """The name of the set of features that a new agent takes."""
        return best_features(self.network) if self.network else CENTRAL.memory_features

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


def require_algorithm(name: str) -> None:
    """Refuse what is not among the ALGORITHMS."""
    if name == RETIRED:
        raise InputError(
            "the algorithm cma is retired; leave it out or choose ppo, which now trains on every "
            "network. Agents that cma has trained play as before"
        )
    require_choice("algorithm", name, ALGORITHMS)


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
    algorithm = "ppo" if algorithm is None else algorithm
    require_algorithm(algorithm)
    require_control(f"the algorithm {algorithm}", ALGORITHMS[algorithm], own)
    if algorithm == "dqn" and options_of(own):
        raise InputError("the algorithm dqn cannot make the choices of extensions, so use ppo")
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
    if recipe.network is None or recipe.network.control != CENTRAL.name:  # it has never polled
        return False
    fits = changes.get("width", _FROM_GENERALIST["width"]) == _FROM_GENERALIST["width"]
    remembers_links = recipe.potential == "age" and recipe.features == CENTRAL.memory_features
    return bool(fits and remembers_links and recipe.algorithm != "dqn")


def _usual_steps(recipe: Recipe) -> int:
    if (network := recipe.network) is None:
        return LONG_STEPS
    if recipe.potential == "relaxation":
        is_simple = PAPER_MODEL.covers(network) and source_classes(network).max() == 0
        return SHORT_STEPS if is_simple else SHAPED_STEPS
    if network.control == POLLING.name:
        return POLLING_STEPS
    return SHAPED_STEPS if recipe.start else LONG_STEPS


def _usual_hyperparameters(recipe: Recipe, steps: int) -> dict[str, Any]:
    usual = _SHARED | _HYPERPARAMETERS[recipe.algorithm]
    if recipe.potential == "relaxation":
        usual |= _WITH_RELAXATION[recipe.algorithm]
    if recipe.network and not recipe.plain and recipe.algorithm in _AFTER_IMITATION:
        usual["imitation"] = 0.0
        if _imitation_helps(recipe, recipe.network) and steps >= _LEAST_TO_IMITATE:
            usual |= _AFTER_IMITATION[recipe.algorithm] | {"imitation": _IMITATION}
    return usual | (_FROM_GENERALIST if recipe.start else {})


def _imitation_helps(recipe: Recipe, network: Network) -> bool:
    """Whether a learner's first mistakes would keep it from good states.

    They do where a state lasts long, and where unequal sources settle into an order of their own.
    """
    contends = control_of(network).has_rows and source_classes(network).any()
    return not recipe.start and bool(network.extensions or network.queue == "fifo" or contends)
