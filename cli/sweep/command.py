"""The options of `aoc-env sweep`, and the steps of the command."""

import contextlib
import re
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from aoc_cli.options import (
    HoldOutOption,
    HyperparametersOption,
    ScenarioOption,
    SlotsOption,
    chosen_hyperparameters,
    name_and_value,
    running_own_code,
    with_network_fields,
)
from aoc_cli.output import JsonOption, LatexOption, note, print_json
from aoc_env.model.fields import is_table, parse_lists
from aoc_env.model.kinds import split_outside_brackets
from aoc_env.model.network import FIELDS
from aoc_env.support.checks import require_choice, whole_number
from aoc_env.support.compiling import thread_count
from aoc_env.support.errors import InputError
from aoc_env.support.files import require_writable, write_csv

if TYPE_CHECKING:
    from aoc_experiments.sweep.grid import SeedGroup

_VARY = typer.Option(
    "--vary",
    metavar="FIELD=A,B",
    help="A network field, scenario, or a setting of an extension, and its values, such as "
    'channel=none,bursty:5,bursty:20, battery.capacity=2,8 or "transmit_rate=0.5,[[0.8,0.2]]". '
    "Repeatable.",
)
_POLICY = typer.Option(
    "--policy",
    metavar="A,B",
    help="Policies as for `evaluate`: names, run folders, FILE.py:NAME, package.module:NAME or "
    "MODEL.zip[+VECNORMALIZE.pkl]. The last three run the code in the files. Repeatable.",
)
_ALGORITHM = typer.Option(
    "--algorithm",
    metavar="A,B",
    help="ppo, a2c or dqn, trained anew in each cell. Repeatable.",
)


@with_network_fields
def sweep(
    file: Annotated[Path | None, typer.Argument(help="A TOML file; options override it.")] = None,
    vary: Annotated[list[str] | None, _VARY] = None,
    policies: Annotated[list[str] | None, _POLICY] = None,
    algorithms: Annotated[list[str] | None, _ALGORITHM] = None,
    baselines: Annotated[
        bool | None,
        typer.Option(
            help="Add the best baseline. This is the default unless you name only baselines."
        ),
    ] = None,
    seeds: Annotated[
        str | None,
        typer.Option(
            metavar="N", help="The number of seeds, by default 3, or a list such as 4,7,9."
        ),
    ] = None,
    scenario: ScenarioOption = None,
    slots: SlotsOption = None,
    hold_out: HoldOutOption = None,
    steps: Annotated[float | None, typer.Option(metavar="N", help="How long to train.")] = None,
    plain: Annotated[
        bool | None, typer.Option("--plain", help="Train without reward shaping.")
    ] = None,
    tuning: HyperparametersOption = None,
    out: Annotated[Path | None, typer.Option(help="The folder; by default in sweeps/.")] = None,
    plot: Annotated[Path | None, typer.Option(help="Also save the figure to this file.")] = None,
    latex: LatexOption = None,
    workers: Annotated[
        int | None, typer.Option(help="Local processes; by default one for each core.")
    ] = None,
    scheduler: Annotated[
        str | None, typer.Option(metavar="ADDRESS", help="Run on this Dask cluster.")
    ] = None,
    json: JsonOption = False,
    *,
    fields: dict[str, Any],
) -> None:
    """Compare policies on a grid of networks, with several seeds.

    Finished cells are kept: the same command resumes a sweep, and a larger grid extends it.
    """
    from aoc_cli.sweep.plot import draw, draw_curves
    from aoc_cli.sweep.report import csv_rows, note_failures, table_of_means
    from aoc_experiments.output.figures import figure_format, is_foreign, save_figure
    from aoc_experiments.sweep.grid import build_grid
    from aoc_experiments.sweep.results import results_document
    from aoc_experiments.sweep.run import SweepRun
    from aoc_experiments.sweep.settings import Settings, read_settings
    from aoc_experiments.sweep.store import CURVES_FILE, FIGURE_FILE, TABLE_FILE

    settings = (read_settings(file) if file else Settings()).overridden(
        scenario=scenario,
        network=fields,
        vary=_parse_axes(vary),
        policies=_split_names(policies),
        algorithms=_split_names(algorithms),
        baselines=baselines,
        seeds=None if seeds is None else _parse_seeds(seeds),
        slots=slots,
        hold_out=hold_out,
        steps=steps,
        plain=plain,
        hyperparameters=chosen_hyperparameters(tuning),
    )
    with running_own_code():
        groups = build_grid(settings)
    if scheduler is not None and (workers is not None or not scheduler):
        raise InputError("--scheduler takes an address, and no --workers: the cluster has its own")
    processes = thread_count() if workers is None else whole_number("workers", workers, 1)
    folder = out or Path("sweeps", file.stem if file else "-".join(settings.vary) or "policies")
    if plot:
        figure_format(plot)
    for extra in filter(None, [plot, latex]):
        if extra.parent != folder:
            require_writable(extra)
    run = SweepRun(groups, folder)
    lists = [
        value
        for name, value in fields.items()
        if isinstance(value, list) and not is_table(value) and name != "extensions"
    ]
    if lists and not settings.vary:
        note("note: a field's option lists one value per source; --vary makes it an axis")
    if not settings.plain:
        _note_different_methods(groups)

    finished = False
    with contextlib.suppress(KeyboardInterrupt):  # the cells so far are still reported
        run.compute(processes, scheduler, note)
        finished = True
    document = results_document(run)
    write_csv(folder / TABLE_FILE, csv_rows(document))
    figures = {folder / FIGURE_FILE: draw(document)}
    if document["curves"]:
        figures[folder / CURVES_FILE] = draw_curves(document)
    for path, figure in figures.items():
        for file in (path, path.with_suffix(".pdf")):
            if file.name != FIGURE_FILE and is_foreign(file):
                note(f"note: {file} is not from this sweep, so it is left as it is")
            else:
                save_figure(figure, file)
    if plot:
        save_figure(figures[folder / FIGURE_FILE], plot)
    table = table_of_means(document)
    if json:
        print_json(document)
    else:
        print(table)
    note(f"wrote {folder / TABLE_FILE} and {' and '.join(map(str, figures))}")
    note_failures(document)
    if latex:
        table.to_latex(latex)
    if run.errors or not finished:
        outcome = f"{len(run.errors):,} of the cells failed" if finished else "interrupted"
        note(f"{outcome}; the same command computes only what is missing")
        raise typer.Exit(1 if finished else 130)


def _note_different_methods(groups: list["SeedGroup"]) -> None:
    """A change of the training's method could pass for the effect of an axis."""
    from aoc_agents.learning.potentials import best_potential

    trained = (group for group in groups if group.cells[0].trains)
    if len({best_potential(group.point.network) for group in trained}) > 1:
        note("note: the relaxation shapes the reward in only some cells; --plain trains all alike")


def _parse_axes(texts: list[str] | None) -> dict[str, list[Any]]:
    from aoc_experiments.sweep.settings import AXES

    axes = {}
    for text in texts or []:
        field, values = name_and_value(text)
        if "=" not in text or field in axes:
            raise InputError(f"--vary takes NAME=VALUE, once for each name, got {text!r}")
        require_choice("field to vary", field, AXES)
        axes[field] = _axis_values(field, values)
    return axes


def _axis_values(field: str, text: str) -> list[Any]:
    from aoc_experiments.loading.own_fields import parse_field

    parts = split_outside_brackets(text)
    if field == "scenario":
        return parts
    if field not in FIELDS:  # a setting of an extension
        return [parse_lists(field, part) for part in parts]
    # Without its brackets, a list of one number serves all sources.
    return [parse_field(field, re.sub(r"^\[([^][]*)\]$", r"\1", part)) for part in parts]


def _split_names(texts: list[str] | None) -> list[str] | None:
    """Split each text at commas, unless it is the path of something that exists."""
    if not texts:
        return None
    lists = ([text] if Path(text).exists() else text.split(",") for text in texts)
    return [name.strip() for names in lists for name in names]


def _parse_seeds(text: str) -> int | list[int]:
    try:
        return [int(part) for part in text.rstrip(",").split(",")] if "," in text else int(text)
    except ValueError:
        raise InputError(f"seeds must be a count, or a list such as 4,7,9, got {text!r}") from None
