"""`aoc-env evaluate`."""

import functools
import warnings
from pathlib import Path
from typing import Annotated, Any

import typer

from aoc_cli.options import (
    BoundOption,
    HoldOutOption,
    NoBoundOption,
    ScenarioOption,
    SlotsOption,
    chosen_network,
    running_own_code,
    with_network_fields,
)
from aoc_cli.output import ColumnsOption, JsonOption, LatexOption, print_json
from aoc_env.model.scenarios import SCENARIOS
from aoc_env.support.files import require_writable, write_csv

_POLICY_HELP = (
    "Run folders, or any of max-weight, max-age-first, stationary-random, max-weight-tuned, "
    "max-weight-link-aware, max-age-first-skip-empty, stationary-random-tuned, "
    "stationary-random-skip-empty, round-robin, running-mean, running-mean-tuned, offloading, "
    "offloading-tuned, index, optimal, aloha, aloha-tuned, adaptive-aloha, adaptive-aloha-tuned, "
    "time-division, generalist, pretrained, pretrained:SCENARIO. "
    "Or your own: FILE.py:NAME[-tuned][:SETTING=VALUE], likewise package.module:NAME, or a "
    "Stable-Baselines3 MODEL.zip or "
    "MODEL.zip+VECNORMALIZE.pkl. These run the code in the files, so name only files you trust. "
    "LABEL=A,B,C makes one row of the policies from several training seeds."
)


@with_network_fields
def evaluate(
    policies: Annotated[list[str] | None, typer.Argument(help=_POLICY_HELP)] = None,
    scenario: ScenarioOption = None,
    slots: SlotsOption = None,
    hold_out: HoldOutOption = None,
    seed: Annotated[int, typer.Option(help="Fixes the random numbers.")] = 0,
    baselines: Annotated[bool, typer.Option(help="Add the usual and the best baselines.")] = True,
    bound: BoundOption = "quick",
    no_bound: NoBoundOption = False,
    against: Annotated[
        str | None, typer.Option(help="Take differences from this policy, not the best baseline.")
    ] = None,
    per_source: Annotated[bool, typer.Option("--per-source", help="Show each source.")] = False,
    tail: Annotated[
        bool,
        typer.Option("--tail", help="Show attempts, the mean peak AoC, percentiles and fairness."),
    ] = False,
    above: Annotated[
        list[int] | None,
        typer.Option(metavar="AGE", help="Show the share of slots above this AoC. Repeatable."),
    ] = None,
    columns: ColumnsOption = None,
    csv: Annotated[Path | None, typer.Option(help="Also write the table to this file.")] = None,
    latex: LatexOption = None,
    plot: Annotated[Path | None, typer.Option(help="Draw the means in this PDF or PNG.")] = None,
    plot_distribution: Annotated[
        Path | None, typer.Option(help="Draw the distribution of the AoC in this PDF or PNG.")
    ] = None,
    json: JsonOption = False,
    *,
    fields: dict[str, Any],
) -> None:
    """Compare policies on one network.

    Without --scenario, the network is that of the first saved run, or else `paper`.
    """
    from aoc_experiments import compare
    from aoc_experiments.comparison import Played, comparison, entrants, tables
    from aoc_experiments.comparison.quantities import chosen
    from aoc_experiments.loading import catalog
    from aoc_experiments.loading.own_fields import with_code

    effort = None if no_bound else bound
    for file in filter(None, [csv, latex, plot, plot_distribution]):
        require_writable(file)
    for file in filter(None, [plot, plot_distribution]):
        from aoc_experiments.output.figures import figure_format

        figure_format(file)
    labelled = entrants.labelled(policies or [])
    with running_own_code():
        fields = with_code(fields)
        recipes = [catalog.recipe_of(name, fields) for names in labelled.values() for name in names]
    trained_on = (one.whole_network for one in recipes if one and one.whole_network)
    network = chosen_network(scenario, fields, next(trained_on, SCENARIOS["paper"]))
    names = None if columns is None else columns.split(",")
    unplayed = Played(comparison(network, {}, None), {}, network, above or [])
    chosen({"": unplayed}, names or [])  # so that a misspelt name costs no run
    with running_own_code(), warnings.catch_warnings(action="always", category=entrants.Caveat):
        result = compare(
            labelled,
            network,
            slots,
            seed,
            baselines=baselines,
            bound=effort or False,
            against=against,
            hold_out=hold_out,
            above=above or [],
        )
    [played] = result.played.values()
    shown = functools.partial(tables.listed, result.played, names, tables.TAIL_COLUMNS * tail)
    if json:
        print_json(played.document)
    else:
        print(shown(), *(tables.of_sources(played) if per_source else ()), sep="\n\n")
    if csv:
        write_csv(csv, tables.csv_rows(played))
    if plot:
        result.plot(plot)
    if plot_distribution:
        result.plot_distribution(plot_distribution)
    if latex:  # last, since it may refuse a label
        shown(for_paper=True).to_latex(latex)
