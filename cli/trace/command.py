"""`aoc-env trace`."""

import dataclasses
import math
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, NamedTuple

import typer

from aoc_cli.output import JsonOption, note, print_json, print_table
from aoc_env.support.errors import InputError
from aoc_env.support.files import require_writable, write_csv
from aoc_env.support.printing import printable

if TYPE_CHECKING:
    from aoc_env.trace import Measurement, Report

FORMAT_VERSION = 1
_HEADERS = ("source", "tasks", "lost", "late", "AoI", "soft AoC", "hard AoC", "peak AoC", "max AoC")


class _Row(NamedTuple):
    scope: str  # "source", "overall" or "partial"
    source: str  # empty unless the scope is "source"
    result: "Measurement"


def _option(text: str, metavar: str) -> typer.models.OptionInfo:
    return typer.Option(help=text, metavar=metavar, show_default=False)  # type: ignore[no-any-return]


def trace(
    log: Annotated[
        Path,
        typer.Argument(
            help="A CSV, JSON, Parquet or xlsx file with a row for each task, or - for stdin."
        ),
    ],
    deadline: Annotated[
        str | None,
        _option("The deadline, such as 200ms, or a number in the unit of the times.", "TIME"),
    ] = None,
    arrival: Annotated[str | None, _option("When a task arrives.", "COLUMN")] = None,
    finish: Annotated[
        str | None, _option("When a task finishes. An empty cell marks a lost task.", "COLUMN")
    ] = None,
    start: Annotated[
        str | None, _option("When its computation starts. '' ignores such a column.", "COLUMN")
    ] = None,
    source: Annotated[
        str | None, _option("The task's source. '' ignores such a column.", "COLUMN")
    ] = None,
    duration: Annotated[
        str | None, _option("How long a task took, in place of its arrival or finish.", "COLUMN")
    ] = None,
    duration_unit: Annotated[
        str | None, _option("The durations' unit, such as ms.", "UNIT")
    ] = None,
    duration_from: Annotated[
        str | None, _option("What durations count from: arrival or start.", "TIME")
    ] = None,
    status: Annotated[
        str | None, _option("Whether a task succeeded. '' ignores such a column.", "COLUMN")
    ] = None,
    ok: Annotated[
        str | None, _option("The statuses that mean success, separated by commas.", "VALUES")
    ] = None,
    where: Annotated[
        list[str] | None,
        _option("Read only these rows; != leaves rows out. May be repeated.", "COLUMN=VALUE"),
    ] = None,
    time_unit: Annotated[
        str | None,
        _option(
            "The unit of the figures and of unlabelled times: ns, us, ms, s, min, h or d.",
            "UNIT",
        ),
    ] = None,
    decimal: Annotated[str | None, _option("The decimal mark, '.' or ','.", "MARK")] = None,
    date_order: Annotated[
        str | None, _option("How to read 01/02/2024: dmy, mdy or ymd.", "ORDER")
    ] = None,
    time_zone: Annotated[
        str | None,
        _option("The zone of date-times without an offset: UTC, +01:00 or Europe/Vienna.", "ZONE"),
    ] = None,
    encoding: Annotated[str | None, _option("The file's encoding, such as cp1252.", "NAME")] = None,
    skip_bad_rows: Annotated[
        bool, typer.Option("--skip-bad-rows", help="Leave out and count the rows that are wrong.")
    ] = False,
    csv: Annotated[Path | None, _option("Write the figures as CSV.", "FILE")] = None,
    plot: Annotated[Path | None, _option("Draw the curves (png, pdf, svg, jpg).", "FILE")] = None,
    as_json: JsonOption = False,
) -> None:
    """Measure AoI, AoC and throughput on a log of task times.

    Columns with usual names are found without options. A COLUMN is a name, a dotted name in nested
    JSON, or a number from 1. The limit is 100,000,000 rows.
    """
    from aoc_env.reading.logs.options import KEYWORDS
    from aoc_env.trace.figures import report_on_log

    arguments = locals()
    _check_outputs(log, csv, plot)
    options = {name: arguments[name] for name in KEYWORDS}
    report = report_on_log(log, math.inf if deadline is None else deadline, options)
    if deadline is None:
        note("note: without --deadline no task is late, and AoC equals AoI")
    for text in report.notes:
        note(f"note: {text}")
    if csv:
        _write_csv(csv, report)
    if plot:
        from aoc_cli.trace.plot import plot_curves

        plot_curves(report, plot, _columns_read(report))
    (_print_json if as_json else _print_table)(report)


def _check_outputs(log: Path, csv: Path | None, plot: Path | None) -> None:
    if plot:
        from aoc_experiments.output.figures import figure_format

        figure_format(plot)
    for path in filter(None, (csv, plot)):
        require_writable(path)
        if path.exists() and log.exists() and path.samefile(log):
            raise InputError(f"{path} is the log itself; write to another file")
    if csv and plot and csv.resolve() == plot.resolve():
        raise InputError("--csv and --plot name the same file")


def _columns_read(report: "Report") -> str:
    """Which column had which role, and in what unit it was read."""
    units = {role: f" ({unit or 'no unit'})" for role, unit in report.column_units.items()}
    return ", ".join(
        f"{role} {name!r}{units.get(role, '')}" for role, name in report.columns.items()
    )


def _rows(report: "Report") -> list[_Row]:
    """A row for each source, the overall row, and the partial one if it has further figures."""
    rows = [_Row("source", name, result) for name, result in report.sources.items()]
    rows.append(_Row("overall", "", report.overall))
    pairs = zip(*map(dataclasses.astuple, (report.overall, report.partial)), strict=True)
    if any(math.isnan(whole) and not math.isnan(part) for whole, part in pairs):
        rows.append(_Row("partial", "", report.partial))
    return rows


def _print_table(report: "Report") -> None:
    unit = report.unit or "the log's unit"
    # Per millisecond or finer, a throughput would be mostly zeros.
    factor, per = {"ms": (1e3, "/s"), "us": (1e6, "/s"), "ns": (1e9, "/s"), None: (1, "")}.get(
        report.unit, (1, f"/{unit}")
    )
    rows, table = _rows(report), []
    for scope, name, result in rows:
        counts = result.tasks, result.lost, result.late
        ages = result.aoi, result.soft_aoc, result.hard_aoc, result.peak_aoc, result.max_aoc
        figures = map(_figure, (*ages, result.throughput * factor))
        table.append([name or f"({scope})", *(f"{count:,}" for count in counts), *figures])
    title = f"Times in {unit}; deadline {report.deadline:.12g}; {_columns_read(report)}"
    print_table([*_HEADERS, f"throughput{per}"], table, title)

    by_reason: dict[str, list[str]] = {}
    for name, reasons in report.missing.items():
        for reason in reasons.split("; "):
            by_reason.setdefault(reason, []).append(name)
    for reason, names in by_reason.items():
        who = ", ".join(names[:5]) + (f" and {len(names) - 5:,} more" if len(names) > 5 else "")
        print(
            printable(f"{'Every source' if len(names) == len(report.sources) else who}: {reason}.")
        )
    if rows[-1].scope == "partial":
        print("(overall) needs every source; (partial) covers those that have the figure.")
    if report.skipped_rows:
        print(f"Bad rows skipped: {report.skipped_rows:,}.")


def _figure(value: float) -> str:
    """Three decimals, or more where that would leave fewer than four digits."""
    if math.isnan(value):
        return "n/a"
    return f"{value:.3f}" if value >= 1 or value == 0 else f"{value:#.4g}"


def _print_json(report: "Report") -> None:
    print_json(
        {
            "format_version": FORMAT_VERSION,
            "unit": report.unit,
            "deadline": report.deadline,
            "skipped_rows": report.skipped_rows,
            "columns": report.columns,
            "column_units": report.column_units,
            "notes": report.notes,
            "overall": dataclasses.asdict(report.overall),
            "partial": dataclasses.asdict(report.partial),
            "sources": [
                {"source": name, **dataclasses.asdict(result), "missing": report.missing.get(name)}
                for name, result in report.sources.items()
            ],
        }
    )


def _write_csv(path: Path, report: "Report") -> None:
    shared = {
        "unit": report.unit,
        "deadline": report.deadline,
        "skipped_rows": report.skipped_rows,
        "format_version": FORMAT_VERSION,
        "columns": _columns_read(report),
    }
    rows = (
        {
            "source": name,
            "scope": scope,
            **dataclasses.asdict(result),
            "missing": report.missing.get(name),
            **shared,
        }
        for scope, name, result in _rows(report)
    )
    write_csv(path, rows)
