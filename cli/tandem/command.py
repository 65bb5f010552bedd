"""`aoc-env tandem`."""

import dataclasses
import math
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from aoc_cli.output import JsonOption, note, print_json, print_table
from aoc_cli.tandem.times import SPELLINGS_HELP, parse_time
from aoc_env.support.checks import whole_number
from aoc_env.support.errors import InputError
from aoc_env.support.files import require_writable

if TYPE_CHECKING:
    from aoc_env.tandem.metrics import Metrics
    from aoc_experiments.tandem import Comparison

FORMAT_VERSION = 1
LABELS = {
    "aoi": "AoI",
    "soft_aoc": "soft AoC",
    "hard_aoc": "hard AoC",
    "throughput": "throughput",
    "late_share": "late share",
}


def _time_option(name: str, text: str) -> Any:
    return typer.Option(f"--{name}", f"--{name}-rate", help=text, metavar="TIME")


def tandem(
    context: typer.Context,
    arrival: Annotated[
        str, _time_option("arrival", f"The gap between tasks: a rate, or {SPELLINGS_HELP}.")
    ] = "1",
    transmit: Annotated[
        str, _time_option("transmit", "The transmission time, given as for --arrival.")
    ] = "2",
    compute: Annotated[
        str, _time_option("compute", "The computing time, given as for --arrival.")
    ] = "3",
    deadline: Annotated[float, typer.Option(help="The deadline w, or inf for none.")] = 0.5,
    tasks: Annotated[
        float, typer.Option(help="Tasks to simulate, such as 1e7.", metavar="COUNT")
    ] = 2_000_000,
    seed: Annotated[int, typer.Option(help="The seed of the simulation.")] = 0,
    tolerance: Annotated[float, typer.Option(help="The solver's relative error.")] = 2e-3,
    optimize: Annotated[
        str | None,
        typer.Option(
            help="Move to the arrival rate with the least AoC: soft, hard or hard_approx.",
            metavar="OBJECTIVE",
        ),
    ] = None,
    min_throughput: Annotated[
        float | None, typer.Option(help="Optimize among rates with this throughput or more.")
    ] = None,
    check: Annotated[
        bool,
        typer.Option(
            "--check", help="Compare the exact formulas with simulation; exit with 1 if any fails."
        ),
    ] = False,
    plot: Annotated[
        Path | None,
        typer.Option(
            help="Draw the results over the arrival rate, and the curves.", metavar="FILE"
        ),
    ] = None,
    as_json: JsonOption = False,
) -> None:
    """Compare formula, solver and simulation for two queues in tandem.

    A plain number is the rate of an exponential time.
    """
    from aoc_env.tandem import best_arrival_rate
    from aoc_env.tandem.times import checked_tandem
    from aoc_experiments.tandem import compare

    count, seed = whole_number("tasks", tasks, 2), whole_number("seed", seed, 0)
    if check:
        _refuse_all_but(context, ("check", "tasks", "seed", "as_json"))
        _run_check(count, seed, as_json)
        return
    if plot:
        from aoc_experiments.output.figures import figure_format

        figure_format(plot)
        require_writable(plot)
    given = {"arrival": arrival, "transmit": transmit, "compute": compute}
    gap, sending, computing = (parse_time(f"--{name}", text) for name, text in given.items())
    designing = optimize is not None or min_throughput is not None
    system = checked_tandem(gap, sending, computing, deadline, stable=not designing)
    title = ", ".join(f"{name} {text}" for name, text in given.items()) + f", deadline {deadline:g}"
    design = None
    if designing:
        objective, least = "hard" if optimize is None else optimize, min_throughput or 0
        options = {"min_throughput": least, "arrival": gap, "tolerance": tolerance}
        best = best_arrival_rate(sending, computing, deadline, objective, **options)
        design = {"objective": objective, "min_throughput": least, **dataclasses.asdict(best)}
        system = system.at_load(best.load)
        title += f"; best arrival rate ({objective}) {best.arrival_rate:.4g}"
        if best.at_max_load:
            note(f"note: the search ended at a load of {best.load:g}; a higher one may be better")
    comparison = compare(system, count, seed, tolerance)
    for text in filter(None, (comparison.failure, *comparison.simulation.caveats)):
        note(f"note: {text}")
    if as_json:
        setting = {**given, "deadline": deadline, "tasks": count, "seed": seed}
        setting |= {"tolerance": tolerance, "arrival_rate": 1 / system.arrival.mean}
        print_json(
            {"format_version": FORMAT_VERSION, **setting, "load": system.load, "design": design}
            | _as_json(comparison)
        )
    else:
        _print_comparison(comparison, f"{title}, load {system.load:.3g}")
    if plot:
        from aoc_cli.tandem.plot import plot_tandem

        plot_tandem(system, comparison, title, plot, seed=seed, tolerance=tolerance)


def _refuse_all_but(context: typer.Context, allowed: tuple[str, ...]) -> None:
    for name in context.params:
        source = context.get_parameter_source(name)
        if name not in allowed and source is not None and source.name != "DEFAULT":
            raise InputError(f"--check runs its own grid and takes no --{name.replace('_', '-')}")


def _values(metrics: "Metrics") -> dict[str, float]:
    return {name: getattr(metrics, name) for name in LABELS}


def _as_json(comparison: "Comparison") -> dict[str, object]:
    formula, solution, run = comparison.formula, comparison.solution, comparison.simulation
    return {
        "formula": formula and _values(formula) | {"exact": comparison.exact},
        "solver": solution and _values(solution) | {"error": _values(solution.error)},
        "solver_failure": comparison.failure,
        "simulation": _values(run) | {"ci95": _values(run.ci95), "caveats": run.caveats},
        "relative_to_simulation": {
            method: metrics
            and {name: comparison.relative_difference(metrics, name) for name in LABELS}
            for method, metrics in (("formula", formula), ("solver", solution))
        },
    }


def _print_comparison(comparison: "Comparison", title: str) -> None:
    formula, solution, run = comparison.formula, comparison.solution, comparison.simulation

    def cell(value: float, style: str) -> str:
        return "-" if math.isnan(value) else format(value, style)

    def figure(metrics: "Metrics | None", name: str, style: str = "#.5g") -> str:
        return cell(getattr(metrics, name, math.nan), style)

    rows = [
        (
            label,
            figure(formula, name),
            "-" if formula is None else "exact" if name in comparison.exact else "approx.",
            figure(solution, name),
            figure(solution.error if solution else None, name, ".2g"),
            figure(run, name),
            figure(run.ci95, name, ".2g"),
            *(
                cell(comparison.relative_difference(other, name), "+z.2%")
                for other in (formula, solution)
            ),
        )
        for name, label in LABELS.items()
    ]
    headers = ("", "formula", "is", "solver", "± error", "simulation", "± 95%")
    print_table((*headers, "formula vs sim.", "solver vs sim."), rows, title)


def _run_check(tasks: int, seed: int, as_json: bool) -> None:
    from aoc_experiments.tandem import check_formulas

    verdicts = list(check_formulas(tasks, seed))
    wrong = sum(not verdict.agrees for verdict in verdicts)
    if as_json:
        summary = {"format_version": FORMAT_VERSION, "tasks": tasks, "seed": seed}
        checks = [dataclasses.asdict(verdict) for verdict in verdicts]
        print_json(summary | {"passed": not wrong, "checks": checks})
    else:
        rows = [
            (
                LABELS[row.metric],
                *(f"{rate:g}" for rate in (row.arrival_rate, row.transmit_rate, row.compute_rate)),
                f"{row.deadline:g}",
                *(f"{row.formula:#.5g}", f"{row.simulation:#.5g}", f"{row.allowed:.2g}"),
                "ok" if row.agrees else "WRONG",
            )
            for row in verdicts
        ]
        setting = ("arrival", "transmit", "compute", "deadline")
        print_table(("", *setting, "formula", "simulation", "allowed", ""), rows)
        print(f"{len(verdicts) - wrong} of {len(verdicts)} agree within sampling error")
    if wrong:
        raise typer.Exit(1)
