"""Every policy that has a name on the command line."""

import functools
import types
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

from aoc_agents.recipes import ALGORITHMS, Recipe
from aoc_agents.runs import WEIGHTS, pretrained, read_run
from aoc_env.network import CONTROLS, Network, as_central, require_control
from aoc_env.scenarios import SCENARIOS
from aoc_env.support.errors import InputError, unknown_name
from aoc_experiments.own_code import OwnCode
from aoc_experiments.saved_model import ModelFiles
from aoc_policies import (
    AdaptiveAloha,
    Aloha,
    Index,
    MaxAgeFirst,
    MaxWeight,
    Optimal,
    Policy,
    RoundRobin,
    StationaryRandom,
    TimeDivision,
    bounds,
)
from aoc_policies.markov.fitting import fitted_networks
from aoc_policies.markov.relaxation import has_small_tables, require_small_tables
from aoc_policies.optimal import quick_solution, require_solvable
from aoc_policies.sources import source_classes

BASELINES = ("max-weight", "max-age-first", "stationary-random")  # the paper's
ACCESS_BASELINES = ("aloha", "adaptive-aloha", "time-division")
UNTRAINED: dict[str, Callable[[Network], Policy]] = {
    "max-weight": MaxWeight,
    "max-age-first": MaxAgeFirst,
    "stationary-random": StationaryRandom,
    "max-weight-tuned": MaxWeight.tuned,
    "max-weight-link-aware": functools.partial(MaxWeight, link_aware=True),
    "max-age-first-skip-empty": functools.partial(MaxAgeFirst, skip_empty=True),
    "stationary-random-tuned": StationaryRandom.tuned,
    "stationary-random-skip-empty": functools.partial(StationaryRandom, skip_empty=True),
    "round-robin": RoundRobin,
    "index": Index,
    "optimal": Optimal,
    "aloha": Aloha,
    "aloha-tuned": Aloha.tuned,
    "adaptive-aloha": AdaptiveAloha,
    "time-division": TimeDivision,
}
BOUND = "the bound"
# "pretrained" is the shipped agent of whichever scenario the network is.
NAMES = (*UNTRAINED, "generalist", "pretrained", *(f"pretrained:{name}" for name in SCENARIOS))


def controls_of(name: str) -> tuple[str, ...]:
    """The controls that a named policy or an algorithm is made for. Any other tells when built."""
    if name in (*ACCESS_BASELINES, "aloha-tuned"):
        return ("distributed",)
    if name in ("index", "optimal", "generalist") or (name in UNTRAINED and "skip-empty" in name):
        return ("central",)
    return Policy.controls if name in UNTRAINED else ALGORITHMS.get(name, tuple(CONTROLS))


def own_policy(name: str) -> OwnCode | ModelFiles | None:
    """The user's code or Stable-Baselines3 model that a name points to. Nothing is loaded yet."""
    if name in NAMES or name.startswith("pretrained:") or Path(name).is_dir():
        return None
    return ModelFiles.parse(name) or OwnCode.parse(name)


def require_known(name: str) -> None:
    """A policy is one of NAMES, the user's own, or the path of a saved agent."""
    path = Path(name)
    is_path = path.exists() or len(path.parts) > 1 or path.suffix
    if not (name in NAMES or own_policy(name) or is_path):
        raise unknown_name("policy", name, NAMES)


def recipe_of(name: str, fields: Mapping[str, Any]) -> Recipe | None:
    """How a saved or a shipped agent was trained. `fields` has the code that is not stored."""
    require_known(name)
    if name.startswith("pretrained:"):
        return read_run(WEIGHTS / f"{name.removeprefix('pretrained:')}.safetensors", None)[1]
    if name in NAMES or own_policy(name):
        return None
    return read_run(Path(name), types.SimpleNamespace(**fields))[1]


def require_buildable(name: str, network: Network) -> None:
    """Refuse, without computing anything, an untrained policy that cannot serve this network."""
    require_control(name, controls_of(name), network)
    if name == "index":
        Index.modelled_fields.require(network, "Index")
        require_small_tables(fitted_networks(network)[-1])
    if name == "optimal":
        require_solvable(network)


def build(name: str, network: Network) -> Any:
    """The policy of this name or path, for this network."""
    require_known(name)
    require_control(name, controls_of(name), network)
    if name in UNTRAINED:
        return UNTRAINED[name](network)
    own = own_policy(name)
    if isinstance(own, OwnCode):
        own.try_out(network)
        return own.load(network)
    if own:
        return own.read().load(network)
    if name == "pretrained":
        name = scenario_name(network) or ""
        if not name:
            raise InputError("policy 'pretrained' needs a named scenario; try 'generalist'")
        return pretrained(name)
    agent = (
        pretrained(name.removeprefix("pretrained:"))
        if name in NAMES
        else read_run(Path(name), network)[0]
    )
    require_control(f"the agent {name}", agent.controls, network)
    agent.modelled_fields.require(network, f"the agent {name}")
    return agent.on(network)


def scenario_name(network: Network) -> str | None:
    """The name of the scenario that equals the network, if there is one."""
    return next((name for name, known in SCENARIOS.items() if known == network), None)


def baselines(network: Network) -> tuple[str, ...]:
    """The three baselines of the network's control."""
    return ACCESS_BASELINES if network.control == "distributed" else BASELINES


def rivals(network: Network) -> list[str]:
    """The baselines, and each stronger policy that is quick to build."""
    if network.control == "distributed":
        return [*ACCESS_BASELINES, "aloha-tuned"]
    names = list(BASELINES)
    if network.channel is not None or network.num_nodes > 1:
        names.append("max-weight-link-aware")
    if source_classes(network).max() > 0:
        names.append("max-weight-tuned")
    if Index.modelled_fields.covers(network) and has_small_tables(fitted_networks(network)[-1]):
        names.append("index")
    if quick_solution(network):
        names.append("optimal")
    return names


def central_rival(network: Network) -> str:
    """The untrained policy that stands for what a central scheduler reaches on this network."""
    return "index" if "index" in rivals(as_central(network)) else "max-weight-link-aware"


def left_out(network: Network, with_rivals: bool, with_bound: bool) -> dict[str, list[str]]:
    """What a table would have on the paper's model, each with the fields that it does not model."""
    scopes = {"index": Index.modelled_fields, "optimal": Optimal.modelled_fields}
    scopes = (scopes if with_rivals and network.control == "central" else {}) | (
        {BOUND: bounds.MODELLED_FIELDS} if with_bound else {}
    )
    return {name: fields for name, scope in scopes.items() if (fields := scope.unmodelled(network))}
