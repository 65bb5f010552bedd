"""What a training run is: its settings, and each algorithm's hyperparameters."""

import dataclasses
import functools
from typing import Any

from aoc_env.features.constants import ALL_FEATURES, FEATURES
from aoc_env.fields.scope import PAPER_MODEL
from aoc_env.fields.storing import plain_data
from aoc_env.network import Network, require_control
from aoc_env.processes import Bursty
from aoc_env.support.checks import NOT_NEGATIVE, POSITIVE, SHARE, require_choice, whole_number
from aoc_env.support.errors import InputError
from aoc_policies.fingerprints import fingerprints
from aoc_policies.markov.relaxation import Relaxation, has_small_tables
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
# The plain reward comes later, and a step is then one slot.
_PLAIN: dict[str, dict[str, Any]] = {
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
# With a potential that needs no model, a choice shows in the reward a few slots later.
_MODEL_FREE = _PLAIN | {"ppo": _PLAIN["ppo"] | {"gae_lambda": 0.5}}
# A trial of the evolution strategy lasts so many of the slowest source's times between results.
_EVOLUTION = {"width": 4, "population": 32, "sigma": 1.5, "trial_cycles": 15}
# The controls that each algorithm can train for. The first that applies is the default.
ALGORITHMS = dict.fromkeys(_HYPERPARAMETERS, ("central", "polling")) | {"cma": ("distributed",)}
_EVOLUTION_WORK = 2.4e9  # steps times links
# The shaped reward is quick to learn from, above all for equal sources in the paper's model.
SHORT_STEPS, SHAPED_STEPS, LONG_STEPS, POLLING_STEPS = 200_000, 1_000_000, 3_000_000, 4_000_000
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
    """

    whole_network: Network | None
    algorithm: str
    steps: int
    seed: int
    plain: bool
    hyperparameters: dict[str, Any]
    hold_out: float | None
    own_code: dict[str, str | None]

    @functools.cached_property
    def network(self) -> Network | None:
        """The network that is trained on. With `hold_out`, it has the start of each trace."""
        whole = self.whole_network
        return whole.hold_out(self.hold_out)[0] if whole and self.hold_out else whole

    @property
    def test_network(self) -> Network | None:
        """The network with the records' held-out part, or else the one that is trained on."""
        whole = self.whole_network
        return whole.hold_out(self.hold_out)[1] if whole and self.hold_out else self.network

    @property
    def features(self) -> int:
        """How many features a new agent takes."""
        return FEATURES if self.network and not needs_memory(self.network) else ALL_FEATURES

    def changed_code(self) -> list[str]:
        """The fields whose code now computes something else than when the run began."""
        present = fingerprints(self.network) if self.network else {}
        return [name for name, first in self.own_code.items() if first not in (None, present[name])]

    def to_dict(self) -> dict[str, Any]:
        """The recipe as a run folder stores it."""
        settings = {field.name: getattr(self, field.name) for field in dataclasses.fields(self)}
        whole = settings.pop("whole_network")
        return {"network": whole and plain_data(whole)} | settings


def needs_memory(network: Network) -> bool:
    """Whether the links' past may tell more than their last chances, which a bursty one cannot."""
    return network.control == "central" and type(network.channel) not in (Bursty, type(None))


def needs_no_model(network: Network) -> bool:
    """Whether default training does without the relaxation, which models none of these."""
    return network.control != "central" or needs_memory(network)


def why_not_shaped(network: Network) -> str | None:
    """What keeps the shaped reward from this network, which is then trained plainly."""
    if needs_no_model(network):
        return None
    if not Relaxation.modelled_fields.covers(network):
        return str(Relaxation.modelled_fields.refusal(network, "the shaped reward"))
    # In the paper's model, the user is told to ask for plain training.
    if not (PAPER_MODEL.covers(network) or has_small_tables(network)):
        return "the shaped reward's tables would be too large"
    return None


def make_recipe(
    network: Network | None,
    algorithm: str | None = None,
    steps: float | None = None,
    seed: int = 0,
    plain: bool = False,
    hyperparameters: dict[str, Any] | None = None,
    hold_out: float | None = None,
) -> Recipe:
    """A checked recipe, with the defaults filled in. It is plain where shaping cannot apply."""
    own = network or Network()  # a generalist's networks are central
    if algorithm is None:
        algorithm = next(name for name, controls in ALGORITHMS.items() if own.control in controls)
    require_choice("algorithm", algorithm, ALGORITHMS)
    require_control(f"the algorithm {algorithm}", ALGORITHMS[algorithm], own)
    if plain and network is None:
        raise InputError("a generalist cannot be trained with plain=True")
    if hold_out is not None and network is None:
        raise InputError("a generalist trains on made-up networks, so there is nothing to hold out")
    whole, chosen = network, dict[str, Any](_EVOLUTION)
    if algorithm != "cma":
        chosen = _SHARED | _HYPERPARAMETERS[algorithm]
    if network is not None and hold_out is not None:
        network, _ = network.hold_out(hold_out)
    plain = plain or bool(network and why_not_shaped(network))
    if network is None:
        steps = whole_number("steps", LONG_STEPS if steps is None else steps, 1)
    elif algorithm == "cma":  # which sees only the environment's own reward, plain or not
        usual = int(_EVOLUTION_WORK / max(network.num_sources * network.num_nodes, 16))
        steps = whole_number("steps", usual if steps is None else steps, 1)
    elif plain or needs_no_model(network):
        usual = POLLING_STEPS if network.control == "polling" else LONG_STEPS
        steps = whole_number("steps", usual if steps is None else steps, 1)
        chosen |= (_PLAIN if plain or network.queue == "fifo" else _MODEL_FREE)[algorithm]
        for name in {"gamma", "gae_lambda"} & set(chosen):  # a slot is a step for each node
            chosen[name] = round(chosen[name] ** (1 / network.num_nodes), 6)
    else:
        is_simple = PAPER_MODEL.covers(network) and source_classes(network).max() == 0
        usual = SHORT_STEPS if is_simple else SHAPED_STEPS
        steps = whole_number("steps", usual if steps is None else steps, 1)
        chosen |= _SHORT_PPO if algorithm == "ppo" and steps <= SHAPED_STEPS else {}
    for name, value in (hyperparameters or {}).items():
        require_choice(f"{algorithm} hyperparameter", name, chosen)
        if name in _RANGES:
            chosen[name] = _RANGES[name].checked(name, value)
        else:
            chosen[name] = whole_number(name, value, _LEAST.get(name, 1))
    seed = whole_number("seed", seed, 0)
    own_code = fingerprints(network) if network else {}
    return Recipe(whole, algorithm, steps, seed, bool(plain), chosen, hold_out, own_code)
