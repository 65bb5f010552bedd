"""Running a comparison: the user's policies, the best baselines, and the bound."""

import os
from collections.abc import Mapping, Sequence
from typing import Any

from aoc_env.control import as_central
from aoc_env.control.central import CENTRAL
from aoc_env.model.network import FIELDS, Network
from aoc_env.model.scenarios import NetworkLike, as_network
from aoc_env.model.storing import plain_data
from aoc_env.support.checks import require_choice, whole_number
from aoc_env.support.errors import InputError
from aoc_env.support.progress import working
from aoc_experiments.comparison import Document, Played, comparison, summary
from aoc_experiments.comparison.entrants import Entrants, entrants, require_labels
from aoc_experiments.comparison.result import Comparison
from aoc_experiments.comparison.seeds import pooled
from aoc_experiments.loading import catalog
from aoc_policies.baselines import screening
from aoc_policies.bounds import EFFORTS, best_bound
from aoc_policies.evaluation import checked_slots, measure, ranked
from aoc_policies.evaluation.models import Chosen, can_draw
from aoc_policies.evaluation.tally import MOST_AGE

Networks = NetworkLike | Sequence[NetworkLike] | Mapping[str, NetworkLike]


def compare(
    policies: Mapping[str, Any],
    network: Networks,
    slots: float | None = None,
    seed: int = 0,
    *,
    baselines: bool = True,
    bound: bool | str = True,
    against: str | None = None,
    hold_out: float | None = None,
    above: Sequence[int] = (),
    deterministic: bool | None = None,
) -> Comparison:
    """Compare policies with the best baseline on common random numbers, as `aoc-env evaluate` does.

    Args:
        policies: For each label, a policy or a list with one for each training seed. A policy is
            anything that `evaluate` plays, or a name or a path as on the command line. A class, or
            a function whose first parameter is `network`, is called for each network, and may
            return a list. A dict gives each network, by its label, policies of its own.
        network: A Network, or a scenario's name or file. Several give a column each: a list of
            them, or a dict that maps a label to each.
        slots: The slots to measure for each policy. By default 10^7, or fewer on large networks.
        seed: Fixes the random numbers.
        baselines: Whether to add the three usual baselines and the best ones.
        bound: Whether to compute the lower bound or the optimum, or "thorough" for a closer one.
        against: The label of the policy from which differences are taken. By default it is the
            best baseline.
        hold_out: The last share of the traces, which is played while the policies know only the
            rest. By default it is the share that a saved agent's training held out.
        above: Ages. For each, `to_dict` and the table of a single network give the share of slots
            with an older AoC.
        deterministic: As for `evaluate`, for each model among the policies.

    Returns:
        The results, which print as a table.

    Raises:
        ValueError: An argument is not valid, or a policy does not fit its network.

    Warns:
        UserWarning: An agent was trained on another network or on slots that are played.
    """
    require_labels(policies)
    effort = bound if isinstance(bound, str) else "quick" if bound else None
    require_choice("bound", effort or "quick", EFFORTS)
    seed = whole_number("seed", seed, 0)
    ages = [whole_number("--above", age, 0, MOST_AGE - 1) for age in above]
    baselines, lineups = baselines or not policies, {}
    for label, whole in labelled_networks(network).items():
        lineup = lineups[label] = entrants(policies, label, whole, hold_out)
        if deterministic is not None:
            _choose_draws(lineup, deterministic)
        if against is not None and against not in policies:
            offered = screening.candidates(lineup.known) if baselines else []
            require_choice("--against policy", against, [*policies, *offered])
            lineup.policies[against] = [catalog.build(against, lineup.known)]
            lineup.baselines.append(against)
    results = {
        label: play(lineup, slots, seed, baselines, effort, against, ages)
        for label, lineup in lineups.items()
    }
    return Comparison(results, list(policies))


def play(
    lineup: Entrants,
    slots: float | None,
    seed: int,
    with_baselines: bool,
    effort: str | None,
    against: str | None = None,
    above: Sequence[int] = (),
) -> Played:
    """Play the policies on one network. `effort` is that for the bound, or None for no bound."""
    known, network, runs = lineup.known, lineup.played, {}
    policies, baselines = dict(lineup.policies), list(lineup.baselines)
    slots = checked_slots(slots, network)
    for name, policy in (
        screening.baselines(known, network, slots).items() if with_baselines else ()
    ):
        label = f"{name} (baseline)" if name in policies and name not in baselines else name
        policies[label] = [policy]
        baselines.append(label)
    with working("evaluating", len(policies) + bool(effort)) as report:
        for done, (label, seeds) in enumerate(policies.items()):
            report(done, f"evaluating {label if label in catalog.NAMES else 'your policy'}")
            runs[label] = [measure(one, network, slots, seed, known=known) for one in seeds]
        central = _central(known, network, slots, seed) if with_baselines else {}
        report(len(runs), "proving a bound")
        least = best_bound(network, effort) if effort else None
    results = {label: pooled(own) for label, own in runs.items()}
    order = ranked(results)
    against = against or next((label for label in order if label in baselines), order[0])
    document = comparison(network, runs, against, least, above) | central
    document["left_out"] = catalog.left_out(network, with_baselines, bool(effort) and not least)
    if with_baselines:
        screened = screening.screened(known, network, slots)
        if cause := screening.no_verdict(screened, {label: results[label] for label in baselines}):
            document["no_verdict"] = cause
    if known is not network:
        document["known_network"] = plain_data(known)
    if lineup.trained_on_test:
        document["trained_on_test_slots"] = lineup.trained_on_test
    return Played(document, runs, network, above)


def _choose_draws(lineup: Entrants, deterministic: bool) -> None:
    if not any(can_draw(one) for seeds in lineup.policies.values() for one in seeds):
        raise InputError("deterministic is only for a model, and none of the policies is one")
    for seeds in lineup.policies.values():
        seeds[:] = [Chosen(one, deterministic) if can_draw(one) else one for one in seeds]


def labelled_networks(networks: Any) -> dict[str, Network]:
    """One network or several, each under its own label, its scenario's name or its number."""
    if not isinstance(networks, Mapping) or (networks and networks.keys() <= FIELDS.keys()):
        listed = networks if isinstance(networks, list | tuple) else [networks]
        networks = {_label(one, number): one for number, one in enumerate(listed, 1)}
    if not networks:
        raise InputError("a comparison needs at least one network")
    return {str(label): as_network(network) for label, network in networks.items()}


def _label(network: Any, number: int) -> str:
    if isinstance(network, str | os.PathLike):
        return str(network)
    return catalog.scenario_name(as_network(network)) or f"network {number}"


def _central(known: Network, network: Network, slots: int, seed: int) -> Document:
    """What a scheduler that sees everything reaches, unless the network has central control."""
    if known.control == CENTRAL.name:
        return {}
    name, told = screening.central_baseline(known), as_central(known)
    result = measure(catalog.build(name, told), as_central(network), slots, seed, known=told)
    return {"central": {"policy": name, **summary(result)}}
