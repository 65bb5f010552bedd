"""`aoc-env train`."""

import contextlib
import itertools
import shlex
import types
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from aoc_cli.options import (
    BoundOption,
    HoldOutOption,
    HyperparametersOption,
    NoBoundOption,
    ScenarioOption,
    SlotsOption,
    chosen_hyperparameters,
    chosen_network,
    running_own_code,
    with_network_fields,
)
from aoc_cli.output import JsonOption, LatexOption, note
from aoc_env.model.kinds import is_same, is_users_code
from aoc_env.model.scales import has_costs
from aoc_env.model.scenarios import SCENARIOS
from aoc_env.support.errors import InputError
from aoc_env.support.files import require_writable
from aoc_env.support.progress import working

if TYPE_CHECKING:
    from aoc_agents import Agent
    from aoc_agents.recipes import Recipe
    from aoc_agents.training.loop import Training


@with_network_fields
def train(
    scenario: ScenarioOption = None,
    algorithm: Annotated[
        str | None,
        typer.Option(help="ppo (default), a2c or dqn."),
    ] = None,
    steps: Annotated[
        float | None,
        typer.Option(
            metavar="N", help="The slots to train for. The default depends on the network."
        ),
    ] = None,
    seed: Annotated[
        int | None, typer.Option(help="The seed of the training, by default 0.")
    ] = None,
    out: Annotated[Path | None, typer.Option(help="The run folder; by default in runs/.")] = None,
    resume: Annotated[Path | None, typer.Option(help="Continue the run in this folder.")] = None,
    generalist: Annotated[
        bool, typer.Option("--generalist", help="Train one agent on many random networks.")
    ] = False,
    plain: Annotated[
        bool, typer.Option("--plain", help="Learn without imitation or reward shaping.")
    ] = False,
    hold_out: HoldOutOption = None,
    tuning: HyperparametersOption = None,
    slots: SlotsOption = None,
    bound: BoundOption = "quick",
    no_bound: NoBoundOption = False,
    latex: LatexOption = None,
    tensorboard: Annotated[
        Path | None, typer.Option(help="Log for TensorBoard in a subfolder of this folder.")
    ] = None,
    json: JsonOption = False,
    *,
    fields: dict[str, Any],
) -> None:
    """Train an agent, and compare it with the baselines.

    Without --scenario, fields change `paper`, as in the other commands. With neither, the network
    is `sparse`.
    """
    from aoc_agents import runs
    from aoc_agents.recipes import make_recipe
    from aoc_agents.training.loop import Training
    from aoc_cli.train.report import report
    from aoc_experiments.loading.own_fields import with_code
    from aoc_policies.evaluation import checked_slots

    effort = None if no_bound else bound
    if latex and latex.parent not in (out, resume):
        require_writable(latex)
    with running_own_code():
        fields = with_code(fields)
    if resume:
        given = scenario, algorithm, steps, seed, out, tuning, hold_out
        others = not all(map(is_users_code, fields.values()))  # which no folder stores
        if others or generalist or plain or any(value is not None for value in given):
            raise InputError("--resume takes its settings from the folder; give no others")
        with running_own_code():
            recipe = runs.read_recipe(resume, types.SimpleNamespace(**fields))
        if any(
            not is_same(getattr(recipe.network, name, None), own) for name, own in fields.items()
        ):
            raise InputError("--resume takes only the code of your own that the run began with")
    else:
        if generalist and (scenario or fields):
            raise InputError("--generalist trains on random networks; give no scenario or field")
        if generalist and effort == "thorough":
            raise InputError("--generalist is compared with no bound; give no --bound thorough")
        default = SCENARIOS["paper" if fields else "sparse"]
        network = None if generalist else chosen_network(scenario, fields, default)
        changes = chosen_hyperparameters(tuning)
        with running_own_code():
            recipe = make_recipe(network, algorithm, steps, seed or 0, plain, changes, hold_out)
    with running_own_code():
        checked_slots(slots, recipe.network or SCENARIOS["sparse"])

    folder = resume or out
    with contextlib.ExitStack() as stack:
        if resume:  # nobody may move the checkpoint on once it is read
            stack.enter_context(runs.writing(resume))
        with running_own_code():
            if folder:
                training = Training(recipe, folder, bool(resume), tensorboard)
            else:
                training, folder = _in_default_folder(recipe, tensorboard)
        stack.enter_context(runs.writing(folder))
        note(f"run folder: {folder}")
        if any(map(is_users_code, fields.values())):
            note("note: the folder stores no code, so name yours again to resume or evaluate it")
        for repair in training.repairs:
            note(f"note: {repair}")
        if training.is_finished:
            note("note: this run has finished training, so it is only evaluated")
        try:
            report(training, _run(training), folder, slots, effort, json, latex)
        except KeyboardInterrupt:
            note(f"interrupted; continue with: aoc-env train --resume {shlex.quote(str(folder))}")
            raise typer.Exit(130) from None


def _run(training: "Training") -> "Agent":
    from aoc_experiments.output.formatting import format_cost

    network = training.recipe.network
    costs = network is not None and has_costs(network)
    if not training.is_finished:
        with running_own_code():
            note(f"method: {training.describe()}")
    with working("training", training.recipe.steps) as report, running_own_code():

        def show() -> None:
            latest = "".join(
                f", mean cost {format_cost(mean)}" if costs else f" {mean:.3f}"
                for mean in (point["mean_cost"] for point in training.curve[-1:])
            )
            report(training.steps, f"training{latest}")

        return training.run(show)


def _in_default_folder(recipe: "Recipe", tensorboard: Path | None) -> tuple["Training", Path]:
    """Begin a run under the first name in runs/ that nobody has taken, or takes meanwhile."""
    from aoc_agents.runs import FolderInUseError
    from aoc_agents.training.loop import Training
    from aoc_experiments.loading.catalog import scenario_name

    network = scenario_name(recipe.network) if recipe.network else "generalist"
    name = f"{network or 'custom'}-{recipe.algorithm}-seed{recipe.seed}"
    folder, numbers = Path("runs", name), itertools.count(2)
    while True:
        if not folder.exists():
            with contextlib.suppress(FolderInUseError):
                return Training(recipe, folder, tensorboard_log=tensorboard), folder
        folder = Path("runs", f"{name}-{next(numbers)}")
