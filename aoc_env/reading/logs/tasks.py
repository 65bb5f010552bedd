"""Which rows are tasks, and which of these tasks were lost."""

import re
import shlex
from collections import Counter
from collections.abc import Iterable

import polars as pl

from aoc_env.reading.cells import SPACES, factorize, null_unless, tidy_series
from aoc_env.reading.logs.options import ReadingOptions
from aoc_env.reading.logs.status import verdicts
from aoc_env.reading.logs.task_table import TaskTable
from aoc_env.support.checks import is_list
from aoc_env.support.errors import InputError

_MOST_STATUSES = 10_000
_CODE = re.compile(r"-?\d+|true|false")
_JOB_STEP = r"^\s*(\d[\d_+]*)\.(?:batch|extern|interactive|\d+)[+\s]*$"
# What programs write for a time that was never set: 0, -1, or the first date that they know.
_NEVER_SET = r"^\s*(?:(?:0+|-1)(?:[.,]0*)?|(?:1970-01-01|0001-01-01|0000-00-00)[T 0:.+Z]*)\s*$"


class _Values:
    """A column of few distinct values, compared without their case and the spaces around them."""

    def __init__(self, cells: pl.Series) -> None:
        texts, codes = factorize(cells)
        self._texts, self._codes = [*texts, ""], codes.fill_null(len(texts))
        self.counts: Counter[str] = Counter()
        self._spellings: dict[str, str] = {}
        for code, count in sorted(self._codes.rename("code").value_counts().rows()):
            self.counts[_key(self._texts[code])] += count
            self._spellings[_key(self._texts[code])] = self._texts[code].strip(SPACES)

    def among(self, keys: Iterable[str]) -> pl.Series:
        keys = set(keys)
        return pl.Series([_key(text) in keys for text in self._texts]).gather(self._codes)

    def listed(self, keys: Iterable[str]) -> str:
        keys = sorted(keys, key=lambda key: (-self.counts[key], key))
        parts = [f"{self._spellings[key][:40]!r} ({self.counts[key]:,})" for key in keys[:6]]
        return ", ".join(parts) + ", ..." * (len(keys) > 6)


def _key(value: object) -> str:
    return re.sub(r"^(-?\d+)\.0$", r"\1", str(value).strip(SPACES).casefold())


def keep_tasks(table: TaskTable, options: ReadingOptions) -> None:
    """Drop Slurm's job steps, rows of other kinds, and the rows that fail a condition."""
    if "job" in table.names and table.cells["job"].dtype in (pl.String, pl.Categorical):
        ids = table.cells["job"].cast(pl.String)
        jobs = ids.str.extract(_JOB_STEP)
        if jobs.count():
            # Other systems number whole jobs 12.0 and 12.1, so a step's job must have a row too.
            is_step = jobs.is_in(ids.str.strip_chars().implode()) | (
                jobs.is_not_null() & ids.str.contains("[a-z]")
            )
            table.drop(is_step.fill_null(False), "job steps passed over")
    if table.cells.is_empty():
        raise InputError("the log has a header but no tasks")
    if "kind" in table.names:
        _drop_other_kinds(table)
    for number, (column, is_equal, wanted) in enumerate(options.conditions):
        values = _Values(table.cells[f"where {number}"])
        fails = values.among(map(_key, wanted)) != is_equal
        if fails.all():
            held = values.listed(values.counts)
            raise InputError(
                f"the condition (--where) leaves no row; column {column!r} holds {held}"
            )
        table.drop(fails, f"rows left out by the condition on {column!r}")


def _drop_other_kinds(table: TaskTable) -> None:
    """Drop the kinds of row that never have a finish, unless the kind says that a task failed."""
    kinds = _Values(table.cells["kind"])
    has_finish = tidy_series(table.cells["finish"].cast(pl.String)).is_not_null()
    finishing = set(map(_key, table.cells["kind"].filter(has_finish).unique()))
    if finishing and (others := kinds.counts.keys() - finishing - {*verdicts("", kinds.counts)}):
        what = f"{kinds.listed(others)}; --source 1 counts them as lost tasks"
        table.cells = table.cells.filter(~kinds.among(others))
        table.notes.append(f"passed over kinds of row that never have a finish: {what}")


def find_failures(table: TaskTable, options: ReadingOptions) -> pl.Series | None:
    """Which tasks did not succeed, by the first column that holds a status. None if none does."""
    keys = [key for key in table.names if key.startswith("status ")]
    if options.ok is not None and not keys:
        raise InputError("no column of statuses goes with --ok; name it with --status")
    for key in keys:
        name, is_named = table.names[key], bool(options.named.get("status"))
        if options.ok is None and not is_named and table.cells[key].n_unique() > _MOST_STATUSES:
            continue
        values = _Values(table.cells[key])
        counts, everything = values.counts, values.listed(values.counts)
        if options.ok is not None:
            given = options.ok if is_list(options.ok) else str(options.ok).split(",")
            ok = set(map(_key, given))  # type: ignore[call-overload]
            known = {value: value in ok for value in counts}
            if not any(known.values()):
                raise InputError(f"no row has a value of --ok; column {name!r} holds {everything}")
        else:
            known = verdicts(name, counts)
        unknown = counts.keys() - known.keys()
        failures = [value for value, is_ok in known.items() if not is_ok]
        advice = f"give --status {shlex.quote(name)} and the values that mean success with --ok"
        if is_named and unknown - {""}:
            raise InputError(f"column {name!r} holds {everything}; {advice}")
        if sum(counts[value] for value in unknown - {""}) >= sum(counts[value] for value in known):
            is_likely = "status" in name.lower() or all(map(_CODE.fullmatch, counts))
            if failures or (is_likely and 1 < len(counts) < 7):
                table.notes.append(
                    f"column {name!r} holds {everything}; if it shows failures, {advice}"
                )
            continue
        table.names["status"] = name
        if unknown:
            table.notes.append(
                f"column {name!r} has values of unknown meaning, which count as success: "
                f"{values.listed(unknown)}; otherwise {advice}"
            )
        if failures and options.needs_finish:
            table.notes.append(
                f"tasks counted as lost by column {name!r}: {values.listed(failures)}; "
                "--status '' ignores the column"
            )
        return values.among(failures) if failures else None
    return None


def clear_unset_times(table: TaskTable, failed: pl.Series | None) -> None:
    """Empty the cells that hold a placeholder such as 0, and the later times of failed tasks."""
    if "arrival" not in table.names:
        # No arrival follows from such a finish, so its row will be a bad one.
        is_unset = pl.col("finish").cast(pl.String).str.contains(_NEVER_SET)
        table.cells = table.cells.with_columns(finish=pl.when(~is_unset).then("finish"))
        return
    for role in filter(table.names.__contains__, ("start", "finish", "duration")):
        cells = table.cells[role] if failed is None else null_unless(table.cells[role], ~failed)
        if len(unset := _placeholders(cells, role, table.cells["arrival"])):
            if role != "start":
                example = f"a {role} such as {table.text(unset[0], role)}"
                table.notes.append(f"tasks counted as lost for {example}: {len(unset):,}")
            is_set = pl.repeat(True, len(cells), eager=True).scatter(unset, False)
            cells = null_unless(cells, is_set)
        table.cells = table.cells.with_columns(cells.alias(role))


def _placeholders(cells: pl.Series, role: str, arrivals: pl.Series) -> pl.Series:
    """The positions of the cells that stand for a time that was never set."""
    if cells.dtype.is_numeric() or cells.dtype.is_temporal():
        positions = (cells.to_physical() <= 0).arg_true()
    else:
        positions = cells.cast(pl.String).str.contains(_NEVER_SET).arg_true()
    if not len(positions):
        return positions
    own, arrival = (each.gather(positions).cast(pl.String) for each in (cells, arrivals))
    number, earliest = (
        each.str.strip_chars().str.replace(",", ".").cast(pl.Float64, strict=False)
        for each in (own, arrival)
    )
    # On a clock that begins at 0, a task may well start or finish then.
    is_real = number == 0 if role == "duration" else (own == arrival) | (earliest <= number)
    return positions.filter(own.str.contains(_NEVER_SET) & ~is_real.fill_null(False))
