"""`aoc-env evaluate`."""

from pathlib import Path
from typing import Annotated, Any

import typer

from aoc_cli.options import (
    BoundOption,
    EffortOption,
    HoldOutOption,
    ScenarioOption,
    SlotsOption,
    chosen_effort,
    chosen_network,
    running_own_code,
    with_network_fields,
)
from aoc_cli.output import JsonOption, note, print_json
from aoc_env.network import Network
from aoc_env.scenarios import SCENARIOS
from aoc_env.support.checks import require_choice, whole_number
from aoc_env.support.files import require_writable, write_csv

_POLICY_HELP = (
    "Run folders, or any of max-weight, max-age-first, stationary-random, max-weight-tuned, "
    "max-weight-link-aware, max-age-first-skip-empty, stationary-random-tuned, "
    "stationary-random-skip-empty, round-robin, running-mean, running-mean-tuned, offloading, "
    "offloading-tuned, index, optimal, aloha, aloha-tuned, adaptive-aloha, adaptive-aloha-tuned, "
    "time-division, generalist, pretrained, pretrained:SCENARIO. "
    "Or your own: FILE.py:NAME, package.module:NAME, or a Stable-Baselines3 MODEL.zip or "
    "MODEL.zip+VECNORMALIZE.pkl. These run the code in the files, so name only files you trust."
)


@with_network_fields
def evaluate(
    policies: Annotated[list[str] | None, typer.Argument(help=_POLICY_HELP)] = None,
    scenario: ScenarioOption = None,
    slots: SlotsOption = None,
    hold_out: HoldOutOption = None,
    seed: Annotated[int, typer.Option(help="Fixes the random numbers.")] = 0,
    baselines: Annotated[bool, typer.Option(help="Add the usual and the best baselines.")] = True,
    bound: BoundOption = True,
    bound_effort: EffortOption = "quick",
    against: Annotated[
        str | None, typer.Option(help="Take differences from this policy, not the best baseline.")
    ] = None,
    per_source: Annotated[bool, typer.Option("--per-source", help="Show each source.")] = False,
    tail: Annotated[
        bool,
        typer.Option("--tail", help="Show attempts per slot, the mean peak AoC and percentiles."),
    ] = False,
    above: Annotated[
        list[int] | None,
        typer.Option(metavar="AGE", help="Show the share of slots above this AoC. Repeatable."),
    ] = None,
    csv: Annotated[Path | None, typer.Option(help="Also write the table to this file.")] = None,
    json: JsonOption = False,
    *,
    fields: dict[str, Any],
) -> None:
    """Compare policies on one network.

    Without --scenario, the network is that of the first saved run, or else `paper`.
    """
    from aoc_cli.comparison import compare, csv_rows, print_comparison
    from aoc_experiments import catalog, screening
    from aoc_experiments.comparison import checked_slots
    from aoc_experiments.held_out import default_hold_out, has_seen_test, split
    from aoc_experiments.own_fields import with_code
    from aoc_policies.evaluation.tally import MOST_AGE

    effort = chosen_effort(bound, bound_effort)
    with running_own_code():
        fields = with_code(fields)
        recipes = {name: catalog.recipe_of(name, fields) for name in policies or []}
    trained = {name: one for name, one in recipes.items() if one and one.whole_network}
    first = next(iter(trained.values()), None)
    whole = chosen_network(scenario, fields, (first and first.whole_network) or SCENARIOS["paper"])
    if hold_out is None:
        hold_out = default_hold_out(trained.values(), whole)
    known, network = split(whole, hold_out)
    seed = whole_number("seed", seed, 0)
    ages = [whole_number("--above", age, 0, MOST_AGE - 1) for age in above or []]
    if csv:
        require_writable(csv)
    with running_own_code():
        length = checked_slots(slots, network)
        chosen = {name: catalog.build(name, known) for name in recipes}
        with_baselines = baselines or not chosen
        if against is not None and against not in chosen:
            offered = screening.candidates(known) if with_baselines else []
            require_choice("--against policy", against, [*chosen, *offered])
            chosen[against] = catalog.build(against, known)
    seen = [name for name, recipe in trained.items() if has_seen_test(recipe, whole, hold_out)]
    for name, recipe in trained.items():
        if name in seen:
            use = "held out" if hold_out else "played"
            note(f"note: {name} was trained on slots that are {use} here")
        elif recipe.network != known or recipe.changed_code():
            note(f"note: {name} was trained on another network")

    with running_own_code():
        _note_agents_that_do_not_recover(chosen, known, length)
        chosen |= screening.baselines(known, network, length) if with_baselines else {}
        document = compare(chosen, network, length, seed, effort, against, ages, known)
    document |= {"trained_on_test_slots": seen} if seen else {}
    if csv:
        write_csv(csv, csv_rows(document))
    if json:
        print_json(document)
    else:
        print_comparison(document, network, per_source, tail, ages)


def _note_agents_that_do_not_recover(
    policies: dict[str, Any], network: Network, slots: int
) -> None:
    from aoc_agents import Agent
    from aoc_agents.training.validation import NO_RECOVERY
    from aoc_policies.evaluation import DEFAULT_SLOTS, slots_to_settle
    from aoc_policies.evaluation.recovery import recovers

    # The test takes about as long as a run that settles, which may be far more than was asked for.
    if slots_to_settle(network) > max(slots, DEFAULT_SLOTS):
        return
    for name, policy in policies.items():
        if isinstance(policy, Agent) and not recovers(policy, network):
            note(f"note: {name}: {NO_RECOVERY}")
