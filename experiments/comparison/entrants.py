"""From what a user lists under each label to the policies that play on one network."""

import os
import re
import warnings
from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

from aoc_agents import Agent
from aoc_agents.recipes import Recipe
from aoc_env.model.kinds import split_outside_brackets
from aoc_env.model.network import Network
from aoc_env.support.errors import InputError, located
from aoc_experiments.comparison.held_out import default_hold_out, has_seen_test, split
from aoc_experiments.loading import catalog
from aoc_experiments.loading.own_code import policy_from
from aoc_policies import Policy
from aoc_policies.baselines.catalog import UNTRAINED


class Caveat(UserWarning):
    """A reason to doubt a policy's figure. The command always shows it."""


class Entrants(NamedTuple):
    """The user's side of a comparison on one network.

    Attributes:
        policies: For each label, a policy for each training seed.
        baselines: The labels of those that were asked for by the name of a baseline.
        known: The network that the policies know.
        played: The one that is simulated, which differs if a part of its traces is held out.
        trained_on_test: The labels of those that have seen slots of a trace that are played.
    """

    policies: dict[str, list[Any]]
    baselines: list[str]
    known: Network
    played: Network
    trained_on_test: list[str]


def entrants(
    policies: Mapping[str, Any], column: str, whole: Network, hold_out: float | None
) -> Entrants:
    """Build the policies for the network that has the label `column`."""
    listed = listed_for(policies, column)
    hold_out = held_out_share(listed, whole, hold_out)
    known, played = split(whole, hold_out)
    built = {label: _built(label, ones, known) for label, ones in listed.items()}
    seen = [
        label
        for label, ones in built.items()
        if warn_of_origin(label, ones, whole, known, hold_out)
    ]
    named = [name for name in UNTRAINED if listed.get(name) == [name]]
    return Entrants(built, named, known, played, seen)


def require_labels(policies: object) -> None:
    """Refuse what is no dict of policies."""
    if not (isinstance(policies, Mapping) and all(isinstance(label, str) for label in policies)):
        raise InputError("policies must be a dict with labels as its keys, as in {'mine': policy}")


def labelled(names: Iterable[str]) -> dict[str, list[str]]:
    """Read each NAME or LABEL=A,B,C. The policies of a repeated label join one list."""
    policies: dict[str, list[str]] = {}
    for text in dict.fromkeys(names):
        if has_label(text):
            label, _, listed = text.partition("=")
            policies.setdefault(label, []).extend(split_outside_brackets(listed))
        else:
            policies.setdefault(text, []).append(text)
    return policies


def has_label(text: str) -> bool:
    """An equals sign may also be in a path, as in lr=0.1/mine.py:policy, or follow a setting."""
    label, _, names = text.partition("=")
    ends = [place for place in range(len(label), len(text)) if text[place] in ":+"]
    # Unlike pathlib, this takes a name that is too long for a file as one that does not exist.
    is_path = any(os.path.exists(text[:end]) for end in [*ends, len(text)])  # noqa: PTH110
    return bool(label and names and not is_path and not re.search(r"\w:[\w.-]+:\w+$", label))


def listed_for(policies: Mapping[str, Any], column: str) -> dict[str, list[Any]]:
    """What each label lists for the network that has the label `column`."""
    listed = {label: as_list(_for_column(label, one, column)) for label, one in policies.items()}
    for label in (label for label, entries in listed.items() if not entries):
        raise InputError(f"{label} has an empty list of policies")
    return listed


def held_out_share(
    listed: Mapping[str, list[Any]], whole: Network, hold_out: float | None
) -> float | None:
    """The share that is given, or else that of the saved runs on the network's traces."""
    recipes = (_recipe(one, whole) for ones in listed.values() for one in ones)
    return default_hold_out(filter(None, recipes), whole) if hold_out is None else hold_out


def warn_of_origin(
    label: str, policies: list[Any], whole: Network, known: Network, hold_out: float | None
) -> bool:
    """Warn of policies from another network. Return whether one has seen slots that are played."""
    if any(_has_seen_test(policy, whole, hold_out) for policy in policies):
        use = "held out" if hold_out else "played"
        warnings.warn(f"{label} was trained on slots that are {use} here", Caveat, stacklevel=1)
        return True
    if origin := next(filter(None, (_other_origin(one, known) for one in policies)), None):
        warnings.warn(f"{label} was {origin} another network", Caveat, stacklevel=1)
    return False


def _for_column(label: str, entry: Any, column: str) -> Any:
    if not isinstance(entry, Mapping):
        return entry
    if column not in entry:
        raise InputError(f"{label} has no policy for the network {column!r}, only for {[*entry]}")
    return entry[column]


def as_list(entry: Any) -> list[Any]:
    """One policy or several as a list, with each path as text."""
    entries = entry if isinstance(entry, list | tuple) else [entry]
    return [os.fspath(one) if isinstance(one, os.PathLike) else one for one in entries]


def _recipe(entry: Any, whole: Network) -> Recipe | None:
    if isinstance(entry, str):
        return catalog.recipe_of(entry, vars(whole))
    return entry.recipe if isinstance(entry, Agent) else None


def _built(label: str, entries: list[Any], network: Network) -> list[Any]:
    policies = []
    for entry in entries:
        if isinstance(entry, str):
            policies.append(catalog.build(entry, network))
            continue
        with located(label):
            policies += as_list(policy_from(entry, network))
    if not policies:
        raise InputError(f"{label} has an empty list of policies")
    with located(label):
        for policy in policies:
            if isinstance(policy, Policy):  # refuse one for another network before any long run
                policy.copy_for_run(network, 0)
    return policies


def _has_seen_test(policy: Any, whole: Network, hold_out: float | None) -> bool:
    if isinstance(policy, Agent):  # whose own network does not count, as a run replaces it
        return bool(policy.recipe and has_seen_test(policy.recipe, whole, hold_out))
    return bool(hold_out and isinstance(policy, Policy) and policy.network == whole)


def _other_origin(policy: Any, network: Network) -> str | None:
    """How a policy came from another network, if it did. A generalist is for all."""
    if not isinstance(policy, Agent):
        return "built for" if isinstance(policy, Policy) and policy.network != network else None
    recipe = policy.recipe
    if recipe and recipe.network and (recipe.network != network or recipe.changed_code()):
        return "trained on"
    return None
