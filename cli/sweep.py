"""`aoc-env sweep`."""

import collections
import re
import warnings
from pathlib import Path
from typing import Annotated, Any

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
from aoc_cli.output import ColumnsOption, JsonOption, LatexOption, note, print_json
from aoc_env.model.fields import is_table
from aoc_env.model.kinds import split_outside_brackets
from aoc_env.model.network import FIELDS
from aoc_env.support.errors import InputError
from aoc_env.support.files import require_writable

_VARY = typer.Option(
    "--vary",
    metavar="FIELD=A,B",
    help="A network field, scenario, or a setting of an extension, a process or a cost, and "
    "its values, such as channel=none,bursty:5, battery.capacity=2,8, HARQ.decay=0.2,0.5 or "
    '"transmit_rate=0.5,[[0.8,0.2]]". '
    "Repeatable.",
)
_POLICY = typer.Option(
    "--policy",
    metavar="A,B",
    help="Policies as for `evaluate`: names, run folders, FILE.py:NAME, package.module:NAME or "
    "MODEL.zip[+VECNORMALIZE.pkl]. The last three run the code in the files. LABEL=A,B,C "
    "makes one row of several training seeds. Repeatable.",
)
_X = typer.Option(
    "--x",
    metavar="NAME",
    help="The figure's horizontal axis: a setting, a result such as energy, or a metric.",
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
    x: Annotated[str | None, _X] = None,
    y: Annotated[str, typer.Option("--y", metavar="NAME", help="Its other axis.")] = "mean_cost",
    columns: ColumnsOption = None,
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
    from aoc_experiments.comparison.entrants import Caveat
    from aoc_experiments.output.figures import figure_format
    from aoc_experiments.sweeping import run, store
    from aoc_experiments.sweeping.results import as_document
    from aoc_experiments.sweeping.settings import Settings, read_settings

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
    folder = out or store.usual_folder([file.stem] if file else settings.vary)
    if plot:
        figure_format(plot)
    for extra in filter(None, [plot, latex]):
        if extra.parent != folder:
            require_writable(extra)
    lists = [
        value
        for name, value in fields.items()
        if isinstance(value, list) and not is_table(value) and name != "extensions"
    ]
    if lists and not settings.vary:
        note("note: a field's option lists one value per source; --vary makes it an axis")
    names = None if columns is None else columns.split(",")
    with running_own_code(), warnings.catch_warnings(action="default", category=Caveat):
        results = run.sweep(
            **settings.arguments(),
            folder=folder,
            workers=workers,
            scheduler=scheduler,
            partial=True,
            shows=[*(names or ()), *filter(None, [x, y])],
        )
    if json:
        print_json(as_document(results))
    else:
        print(results.table(names))
    figures = {folder / store.FIGURE_FILE: results.plot(plot, x=x, y=y)}
    if any(played.curves for played in results.played.values()):
        figures[folder / store.CURVES_FILE] = results.plot_learning_curves()
    for path, figure in figures.items():
        _save_with_pdf(figure, path, is_own=path.name == store.FIGURE_FILE)
    note(f"wrote {folder / store.TABLE_FILE} and {' and '.join(map(str, figures))}")
    for line in run.failures(results):
        note(line)
    if latex:
        results.to_latex(latex, names)
    statuses = collections.Counter(row["status"] for row in results.cells)
    if statuses["pending"] or statuses["failed"]:
        outcome = (
            "interrupted" if statuses["pending"] else f"{statuses['failed']:,} of the cells failed"
        )
        note(f"{outcome}; the same command computes only what is missing")
        raise typer.Exit(130 if statuses["pending"] else 1)


def _save_with_pdf(figure: Any, path: Path, is_own: bool) -> None:
    """A file that is not known to be the sweep's own is replaced only if aoc-env drew it."""
    from aoc_experiments.output.figures import is_foreign, save_figure

    for file in (path, path.with_suffix(".pdf")):
        if is_foreign(file) and not (is_own and file == path):
            note(f"note: {file} is not from this sweep, so it is left as it is")
        else:
            save_figure(figure, file)


def _parse_axes(texts: list[str] | None) -> dict[str, list[Any]]:
    from aoc_experiments.sweeping.settings import require_axis

    axes = {}
    for text in texts or []:
        field, values = name_and_value(text)
        if "=" not in text or field in axes:
            raise InputError(f"--vary takes NAME=VALUE, once for each name, got {text!r}")
        require_axis(field)
        axes[field] = _axis_values(field, values)
    return axes


def _axis_values(field: str, text: str) -> list[Any]:
    from aoc_experiments.loading.own_fields import parse_field
    from aoc_experiments.loading.own_settings import parse_value

    parts = split_outside_brackets(text)
    if field == "scenario":
        return parts
    if field not in FIELDS:  # a setting of an object
        return list(map(parse_value, parts))
    # Without its brackets, a list of one number serves all sources.
    return [parse_field(field, re.sub(r"^\[([^][]*)\]$", r"\1", part)) for part in parts]


def _split_names(texts: list[str] | None) -> list[str] | None:
    """Split each text at commas, unless it is a path. A label takes all names up to the next."""
    from aoc_experiments.comparison.entrants import has_label

    names: list[str] = []
    for text in texts or []:
        in_list = False
        for part in [text] if Path(text).exists() else split_outside_brackets(text):
            if in_list and not has_label(part):
                names[-1] += f",{part}"
            else:
                names.append(part)
                in_list = has_label(part)
    return names or None


def _parse_seeds(text: str) -> int | list[int]:
    try:
        return [int(part) for part in text.rstrip(",").split(",")] if "," in text else int(text)
    except ValueError:
        raise InputError(f"seeds must be a count, or a list such as 4,7,9, got {text!r}") from None
