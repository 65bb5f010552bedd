"""Every policy that has a name on the command line."""

import types
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from aoc_agents.recipes import ALGORITHMS, Recipe
from aoc_agents.runs import WEIGHTS, pretrained, read_run
from aoc_env.control import CONTROLS, require_control
from aoc_env.model.network import Network
from aoc_env.model.scenarios import SCENARIOS
from aoc_env.support.errors import InputError, unknown_name
from aoc_experiments.loading.own_code import OwnCode
from aoc_experiments.loading.saved_model import ModelFiles
from aoc_policies import (
    Index,
    bounds,
)
from aoc_policies.baselines.catalog import UNTRAINED
from aoc_policies.baselines.optimal import require_solvable
from aoc_policies.markov.fitting import fitted_networks
from aoc_policies.markov.relaxation import require_small_tables

BOUND = "the bound"
# "pretrained" is the shipped agent of whichever scenario the network is.
NAMES = (*UNTRAINED, "generalist", "pretrained", *(f"pretrained:{name}" for name in SCENARIOS))


def controls_of(name: str) -> tuple[str, ...]:
    """The controls that a named policy or an algorithm is made for. Any other tells when built."""
    if name in UNTRAINED:
        return UNTRAINED[name].controls
    return pretrained(name).controls if name == "generalist" else ALGORITHMS.get(name, (*CONTROLS,))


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


def left_out(network: Network, with_baselines: bool, with_bound: bool) -> dict[str, list[str]]:
    """What a table would have on the paper's model, each with the fields that it does not model."""
    solvers = [name for name in ("index", "optimal") if network.control in controls_of(name)]
    scopes = {name: UNTRAINED[name].kind.modelled_fields for name in solvers if with_baselines}
    scopes |= {BOUND: bounds.MODELLED_FIELDS} if with_bound else {}
    return {name: fields for name, scope in scopes.items() if (fields := scope.unmodelled(network))}
