"""Finding the strongest baselines of a network, against which any other policy is judged.

Each candidate is built and tuned on the network that is known. It then makes a short run on the one
that is played, on random numbers that no tuning and no reported run uses.

The long searches for β and q are skipped if the untuned policy is over 25% behind the best. With
extensions, so is that for the running mean if it is over 50% behind.
"""

import copy
import math
import warnings
from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

from aoc_env.control import as_central, control_of
from aoc_env.extensions import LocalComputing
from aoc_env.model.network import Network
from aoc_env.support.progress import tracked
from aoc_policies.baselines.catalog import UNTRAINED
from aoc_policies.baselines.index import Index
from aoc_policies.baselines.offloading import Offloading
from aoc_policies.baselines.optimal import quick_solution
from aoc_policies.evaluation import Evaluation, measure, ranked
from aoc_policies.evaluation.run import LEAST_SLOTS
from aoc_policies.fingerprints import cached_by_network
from aoc_policies.markov.fitting import fitted_networks
from aoc_policies.markov.relaxation import has_small_tables
from aoc_policies.sources import source_classes
from aoc_policies.tuning import tune
from aoc_policies.tuning.trials import trial_slots

_SEED = 2**62 + 1
_MOST_WINNERS = 3
# A long search is left out if its untuned policy is behind by this share of the lowest cost.
_FAR_BEHIND = {"max-weight-tuned": 0.25, "stationary-random-tuned": 0.25}
_FAR_BEHIND_WITH_EXTENSIONS = _FAR_BEHIND | {"running-mean-tuned": 0.5}
_CLOSE = 0.05  # the share of the cost that counts as a tie where a short run gives no interval
_MOST_TUNED_OPTIONS = 3  # of one extension


class Screening(NamedTuple):
    """The name of the best candidate, and by their names it and those that were not clearly worse.

    `untuned` tells which search was out of reach, so that none of them is known to be best, or "".
    """

    best: str
    winners: dict[str, Any]
    untuned: str


def candidates(network: Network) -> list[str]:
    """The baselines that apply to a network, are quick to build, and differ from each other."""
    sources_differ, links_change = source_classes(network).any(), network.channel is not None
    has_index = Index.modelled_fields.covers(network)
    has_index = has_index and has_small_tables(fitted_networks(network)[-1])
    # Adaptive ALOHA has a threshold of its own, its floor, but it knows no extension.
    aloha_suffices = control_of(network).has_rows and not network.extensions
    applies = {
        "max-weight-tuned": sources_differ,
        "stationary-random-tuned": sources_differ,
        "running-mean": links_change,
        "running-mean-tuned": links_change or network.num_nodes > 1,
        "offloading": any(isinstance(one, LocalComputing) for one in network.extensions),
        "offloading-tuned": not aloha_suffices and (any(network.energy_cost) or not has_index),
        "adaptive-aloha-tuned": aloha_suffices,
        "index": has_index,
        "optimal": quick_solution(network) is not None,
    }
    names = (name for name, one in UNTRAINED.items() if network.control in one.controls)
    return [name for name in names if applies.get(name, True)]


@cached_by_network(4)
def screened(known: Network, played: Network, slots: int) -> Screening:
    """Screen every candidate. `slots` is the length of the run that will be reported."""
    field = _Field(known, played, slots)
    gaps = _FAR_BEHIND_WITH_EXTENSIONS if known.extensions else _FAR_BEHIND
    names = sorted(candidates(known), key=lambda name: name in gaps)
    with warnings.catch_warnings(action="ignore", category=UserWarning):  # see `baselines`
        for name in tracked(names, "screening the baselines"):
            if not (name in gaps and field.is_behind(name.removesuffix("-tuned"), gaps[name])):
                field.enter(name, UNTRAINED[name](known))
        for options in _own_options(known):
            _screen_options(field, options)
    untuned = (
        f"{name} could not be tuned, because {policy.untuned_because}"
        for name, policy in field.policies.items()
        if policy.untuned_because
    )
    return Screening(ranked(field.results)[0], field.winners(), next(untuned, ""))


class _Field:
    """The candidates so far, with their short runs."""

    def __init__(self, known: Network, played: Network, slots: int) -> None:
        self.known, self._played = known, played
        self._slots = max(min(trial_slots(played) or 0, slots), slots // 10, LEAST_SLOTS)
        self.policies, self.results = dict[str, Any](), dict[str, Evaluation]()

    def enter(self, name: str, policy: Any) -> float:
        """Play a candidate, and return its cost."""
        self.policies[name] = policy
        result = measure(policy, self._played, self._slots, _SEED, known=self.known)
        if result not in self.results.values():  # tuning may have found the default settings
            self.results[name] = result
        return math.inf if result.over_limit else result.mean_cost

    def is_behind(self, name: str, share: float) -> bool:
        if (result := self.results.get(name)) is None or result.no_mean or result.over_limit:
            return False
        lowest = min(one.mean_cost for one in self.results.values() if not one.over_limit)
        return result.mean_cost - lowest > share * abs(lowest)

    def winners(self) -> dict[str, Any]:
        """The lowest costs come first, even without a mean, which a longer run may find."""
        best, results = ranked(self.results)[0], self.results
        order = sorted(results, key=lambda name: results[name].mean_cost)
        others = [name for name in order if name != best and _may_win(results[name], results[best])]
        chosen = best, *others[: _MOST_WINNERS - 1]
        return {name: self.policies[name] for name in order if name in chosen}


def _may_win(result: Evaluation, best: Evaluation) -> bool:
    """Whether a longer run could favour `result`, which may also have needed one to settle."""
    if result.over_limit:
        return False
    gap = result - best
    return gap.mean <= (gap.ci95 if gap.ci95 < math.inf else _CLOSE * abs(best.mean_cost))


def _own_options(network: Network) -> Iterator[dict[str, tuple[int, int]]]:
    """For each extension whose choices no rule makes, its options as fixed choices, by labels."""
    choosers = (one for one in network.extensions if one.options > 1)
    for place, extension in enumerate(choosers):
        if not isinstance(extension, LocalComputing):
            name = type(extension).__name__
            yield {f"+{name}={one}": (place, one) for one in range(1, extension.options)}


def _screen_options(field: _Field, options: Mapping[str, tuple[int, int]]) -> None:
    """Play the best rule with each option always taken, and tune the thresholds for the best."""
    name, known = ranked(field.results)[0], field.known
    best, earlier = field.policies[name], "".join(name.partition("+")[1:])

    def choosing(policy: Any, label: str) -> Any:
        policy.fixed_choices = (*best.fixed_choices, options[label])
        return policy

    def tuned(label: str) -> Any:
        def build(**values: Any) -> Any:
            return choosing(Offloading(known, **values), label)

        return tune(known, build, Offloading.tunable(known))

    costs = {
        label: field.enter(name + label, choosing(copy.copy(best), label)) for label in options
    }
    for label in sorted(costs, key=costs.__getitem__)[:_MOST_TUNED_OPTIONS]:
        field.enter(f"offloading-tuned{earlier}{label}", tuned(label))


def baselines(known: Network, played: Network, slots: int) -> dict[str, Any]:
    """The baselines of a table: the three that every table has, and the winners."""
    best = screened(known, played, slots).winners
    # Building a policy again repeats its notes, and is quick unless it must be tuned.
    quick = [name for name, untrained in UNTRAINED.items() if not untrained.is_tuned]
    return {
        name: UNTRAINED[name](known) if name in quick else best[name]
        for name in (*control_of(known).baselines, *best)
    }


def no_verdict(screening: Screening, results: Mapping[str, Evaluation]) -> str:
    """Why the best of the baselines with these full `results` may not be the best of all, or ""."""
    within = [name for name in results if not results[name].over_limit]
    if not within:
        metrics = sorted({metric for one in results.values() for metric in one.over_limit})
        return f"no baseline keeps the limit on {' and '.join(metrics)}"
    lowest = min(within, key=lambda name: results[name].mean_cost)
    if results[lowest].no_mean:
        return f"{lowest} had the lowest cost of the baselines, but no long-run mean"
    return screening.untuned


def central_baseline(network: Network) -> str:
    """The baseline that stands for what a central scheduler reaches on this network."""
    return "index" if "index" in candidates(as_central(network)) else "max-weight-link-aware"
