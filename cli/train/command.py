"""`aoc-env train`."""

import itertools
import shlex
from pathlib import Path
from typing import Annotated, Any

import typer

from aoc_cli.options import (
    BoundOption,
    ScenarioOption,
    SlotsOption,
    chosen_network,
    with_network_fields,
)
from aoc_cli.output import JsonOption, note, progress_bar
from aoc_env.scenarios import SCENARIOS
from aoc_env.support.checks import parse_numbers
from aoc_env.support.errors import InputError


@with_network_fields
def train(
    scenario: ScenarioOption = None,
    algorithm: Annotated[str | None, typer.Option(help="ppo (default), a2c or dqn.")] = None,
    steps: Annotated[float | None, typer.Option(metavar="N", help="Default 3e6.")] = None,
    seed: Annotated[int | None, typer.Option(help="Fixes the run. Default 0.")] = None,
    out: Annotated[Path | None, typer.Option(help="The run folder; by default in runs/.")] = None,
    resume: Annotated[Path | None, typer.Option(help="Continue the run in this folder.")] = None,
    generalist: Annotated[
        bool, typer.Option("--generalist", help="Train on random networks, to run on any.")
    ] = False,
    plain: Annotated[
        bool, typer.Option("--plain", help="Learn from every slot and the unshaped reward.")
    ] = False,
    settings: Annotated[
        list[str] | None,
        typer.Option("--set", metavar="NAME=VALUE", help="A hyperparameter, such as gamma=0.9."),
    ] = None,
    slots: SlotsOption = None,
    bound: BoundOption = True,
    json: JsonOption = False,
    *,
    fields: dict[str, Any],
) -> None:
    """Train an agent, and compare it with the baselines. The default scenario is `sparse`."""
    from aoc_agents import runs
    from aoc_agents.recipes import SHAPED_FIELDS, make_recipe
    from aoc_agents.training.loop import Training
    from aoc_cli.train.report import report
    from aoc_experiments import catalog
    from aoc_experiments.comparison import checked_slots

    if resume:
        given = scenario, algorithm, steps, seed, out, settings
        if fields or generalist or plain or any(value is not None for value in given):
            raise InputError("--resume takes its settings from the folder; give no others")
        recipe, folder = runs.read_recipe(resume), resume
    else:
        if generalist and (scenario or fields):
            raise InputError("--generalist trains on random networks; give no scenario or field")
        network = None if generalist else chosen_network(scenario, fields, SCENARIOS["sparse"])
        recipe = make_recipe(network, algorithm or "ppo", steps, seed or 0, plain, _parse(settings))
        if network and recipe.plain and not plain:
            note(f"note: {SHAPED_FIELDS.refusal(network, 'the shaped reward')}; training --plain")
        name = catalog.scenario_name(network) if network else "generalist"
        folder = out or _unused(f"{name or 'custom'}-{recipe.algorithm}-seed{recipe.seed}")
    checked_slots(slots, recipe.network or SCENARIOS["sparse"])

    training = Training(recipe, folder, resume=bool(resume))
    note(f"run folder: {folder}")
    try:
        with progress_bar() as bar:
            task = bar.add_task("training", total=recipe.steps, completed=training.steps)

            def show() -> None:
                latest = "".join(f" {point['mean_aoc']:.3f}" for point in training.curve[-1:])
                bar.update(task, completed=training.steps, description=f"training{latest}")

            agent = training.run(show)
        report(training, agent, folder, slots, bound, json)
    except KeyboardInterrupt:
        note(f"interrupted; continue with: aoc-env train --resume {shlex.quote(str(folder))}")
        raise typer.Exit(130) from None


def _parse(settings: list[str] | None) -> dict[str, Any]:
    pairs = (setting.partition("=") for setting in settings or [])
    return {name.strip(): parse_numbers(name, value) for name, _, value in pairs}


def _unused(name: str) -> Path:
    candidates = (Path("runs", name + (f"-{n}" if n > 1 else "")) for n in itertools.count(1))
    return next(folder for folder in candidates if not folder.exists())
