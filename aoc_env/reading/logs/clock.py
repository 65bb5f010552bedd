"""Columns of times, each in its own format and unit, brought onto one clock."""

from dataclasses import dataclass, field

import polars as pl

from aoc_env.reading.cells import is_number, tidy_series, to_numbers, unreadable_positions
from aoc_env.reading.logs import numbers
from aoc_env.reading.logs.date_text import COMPACT
from aoc_env.reading.logs.dates import read_dates
from aoc_env.reading.logs.durations import add_duration, read_spelled
from aoc_env.reading.logs.names import TIME_ROLES, header_unit, is_usual_name
from aoc_env.reading.logs.options import ReadingOptions
from aoc_env.reading.logs.task_table import Fault, TaskTable
from aoc_env.reading.threads import map_in_threads
from aoc_env.reading.units import NANOSECONDS
from aoc_env.support.errors import InputError

# A column's kind is what its cells show: _DATE for date-times, a unit such as "ms" for epoch times
# of that size, or None for plain numbers.
_DATE = "date-time"
_NO_UNIT = "does not show its unit; give it with --time-unit"


@dataclass
class Timeline:
    """The times of a log, all on one scale.

    Attributes:
        unit: The unit of the figures, or None if it is not settled.
        has_units: Whether the columns' own units are known.
        in_nanoseconds: Whether `times` count nanoseconds. Otherwise they are in `unit`.
        times: Each role's times, all Int64 or all Float64, and null where there is none.
        units: How each column was read, such as "ms", "epoch s" or "date-time", if that is known.
    """

    unit: str | None = None
    has_units: bool = False
    in_nanoseconds: bool = False
    times: dict[str, pl.Series] = field(default_factory=dict)
    units: dict[str, str | None] = field(default_factory=dict)

    @property
    def tick(self) -> str:
        """The unit that `times` count, if they have one."""
        return "ns" if self.in_nanoseconds else self.unit or "s"


def read_times(table: TaskTable, options: ReadingOptions, unit: str | None) -> Timeline:
    """Read the time columns for figures in `unit`; without one, in the unit of the columns."""
    cells = {role: _simplified(table, role) for role in TIME_ROLES if role in table.names}
    samples = {role: _sample(cells[role]) for role in cells}
    stamps = [role for role in cells if role != "duration"]
    dated = {role: cells[role] for role in stamps if _holds_dates(samples[role])}
    undated = {role: samples[role] for role in cells if role not in dated}
    marks = numbers.decimal_marks(table, undated, options.decimal)
    kinds: dict[str, str | None] = {}
    for role in stamps:
        sample = samples[role]
        kind = _DATE if role in dated else numbers.epoch_unit(table, role, sample, marks[role])
        # A column without any time does not affect the unit. Its cells are reported one by one.
        if kind != numbers.NO_NUMBERS:
            kinds[role] = kind
    units = _column_units(table, kinds, options.time_unit)
    epochs = {role: own for role, own in units.items() if own in NANOSECONDS and own == kinds[role]}
    if not unit and not dated and len(set(units.values())) == 1:
        unit = next(iter(units.values()))
    clock = Timeline(unit, any(units.values()))

    # Date-times, and epoch times in the unit that their size shows, are read to the nanosecond.
    if kinds and len(dated) + len(epochs) == len(kinds):
        clock.in_nanoseconds = True
        clock.times = read_dates(table, dated, options, bool(epochs)) | map_in_threads(
            lambda role: numbers.read_epoch(cells[role], marks[role], epochs[role]),
            epochs,
            len(table.cells),
        )
    else:
        for role in kinds:
            clock.times[role] = numbers.read_plain(cells[role], samples[role], marks[role])
        _to_one_unit(clock, units, table)

    dtype = next((times.dtype for times in clock.times.values()), pl.Int64())
    for role in stamps:
        clock.units[role] = f"epoch {epochs[role]}" if role in epochs else units.get(role)
        if role not in kinds:
            clock.times[role] = pl.Series(dtype=dtype).extend_constant(None, len(table.cells))
        problem = "{} is not a time"
        if clock.in_nanoseconds and kinds.get(role) in NANOSECONDS:
            problem += f" in epoch {kinds[role]}, as the rest of the column is"
        unreadable = unreadable_positions(cells[role], clock.times[role])
        table.faults.append(Fault(unreadable, role, problem))
    if "duration" in cells:
        beside = units.get("arrival" if "arrival" in cells else "finish")
        duration = _read_duration(table, options, clock, marks["duration"], beside)
        unreadable = unreadable_positions(cells["duration"], duration)
        table.faults.append(Fault(unreadable, "duration", "{} is not a duration"))
        add_duration(clock.times, duration, table.duration_from, clock.in_nanoseconds)
    return clock


def _read_duration(
    table: TaskTable, options: ReadingOptions, clock: Timeline, mark: str, beside: str | None
) -> pl.Series:
    """The durations on the clock's scale. `beside` is the unit or kind of their timestamps."""
    cells, name = _simplified(table, "duration"), table.names["duration"]
    if cells.dtype.is_temporal():
        raise InputError(f"column {name!r} holds date-times; name a duration with --duration")
    sample = _sample(cells)
    unit: str | None
    if sample.dtype == pl.String and 2 * is_number(sample, mark).sum() < len(sample):
        values, unit, clock.units["duration"] = read_spelled(cells), "ns", "as written"
    else:
        values = numbers.read_plain(cells, sample, mark).cast(pl.Float64)
        unit = options.duration_unit or header_unit(name) or options.time_unit
        if unit is None and (name, table.names.get("arrival")) == ("elapsed", "timeStamp"):
            unit = "ms" if clock.has_units else None  # as JMeter writes it
        elif unit is None and (beside == _DATE or (beside == "s" and _has_own_clock(table))):
            raise InputError(
                f"column {name!r} does not show its unit; give it with --duration-unit"
            )
        elif unit is None and (unit := beside):
            table.notes.append(f"read {name!r} in {unit}, like the times (see --duration-unit)")
        clock.units["duration"] = unit
    if unit is None or not any(times.count() for times in clock.times.values()):
        return values
    if not clock.has_units:
        raise _column_error(table, next(iter(clock.times)), _NO_UNIT)
    return values * (NANOSECONDS[unit] / NANOSECONDS[clock.tick])


def _has_own_clock(table: TaskTable) -> bool:
    """Whether a column of mere values has decimals beside whole times, as k6's ms beside its s."""
    stamps = table.cells["arrival" if "arrival" in table.names else "finish"]
    is_finer = stamps.dtype.is_integer() and not table.cells["duration"].dtype.is_integer()
    return is_finer and not is_usual_name(table.names["duration"], "duration")


def _simplified(table: TaskTable, role: str) -> pl.Series:
    """The column as text, Int64, Float64 or date-times."""
    cells = table.cells[role]
    if cells.dtype in (pl.Datetime, pl.Date):
        return cells
    if cells.dtype == pl.Float64:
        return cells.fill_nan(None)
    is_whole = cells.dtype.is_signed_integer() and cells.dtype != pl.Int128
    # Digits such as 20240131120000 spell a date.
    if is_whole and not _are_compact_dates(_sample(cells).cast(pl.String)):
        return cells.cast(pl.Int64)
    return cells.cast(pl.String)


def _sample(cells: pl.Series) -> pl.Series:
    """Cells with a value from all over the column."""
    for stride in (len(cells) // 2_000 + 1, 1):
        sample = cells.gather_every(stride)
        sample = (tidy_series(sample) if sample.dtype == pl.String else sample).drop_nulls()
        if len(sample) >= 20:
            break
    return sample


def _are_compact_dates(sample: pl.Series) -> bool:
    return sample.str.contains(rf"{COMPACT}(?:\d{{3}})?(?:\D|$)").sum() > 0.9 * len(sample)


def _holds_dates(sample: pl.Series) -> bool:
    if sample.dtype != pl.String:
        return sample.dtype.is_temporal() and len(sample) > 0
    if _are_compact_dates(sample):
        return True
    is_plain = is_number(sample, ".") | is_number(sample, ",")
    return sample.filter(~is_plain).str.contains(r"\d\D+\d+\D+\d").sum() > is_plain.sum()


def _column_units(
    table: TaskTable, kinds: dict[str, str | None], time_unit: str | None
) -> dict[str, str | None]:
    """Each column's unit: its header's, else the option's, else that of its epoch times."""
    # Epoch times of different sizes, or beside dates, fall on one clock in one way only.
    if all(kinds.values()) and (len(set(kinds.values())) > 1 or _DATE in kinds.values()):
        return kinds
    units = {
        role: header_unit(table.names[role]) or time_unit or kind for role, kind in kinds.items()
    }
    for role, kind in kinds.items():
        has_no_unit = units[role] is None and any(kinds.values())
        if kind is None and (_DATE in kinds.values() or has_no_unit):
            advice = f"name a column of times with --{role}"
            if role != "arrival":
                advice = table.duration_advice() if role == "finish" else "--start '' ignores it"
            if role != "start" and _runs_like_a_clock(table.cells[role]):
                advice = "the two columns seem to be on different clocks, so name two on one clock"
            problem = "is no epoch time, but another column holds date-times or epoch times"
            raise _column_error(table, role, f"{problem}; {advice}")
        if kind and time_unit == units[role] != kind:
            table.notes.append(
                f"read {table.names[role]!r} in {time_unit}, though it looks like epoch {kind}"
            )
        if units[role] is None and any(units.values()):
            raise _column_error(table, role, _NO_UNIT)
    return units


def _runs_like_a_clock(cells: pl.Series) -> bool:
    """Whether a column's numbers move steadily from row to row, as durations seldom do."""
    values = to_numbers(cells.cast(pl.String), ".", pl.Float64()).drop_nulls()
    trend = pl.select(pl.corr(pl.lit(values), pl.int_range(len(values)))).item()
    return len(values) > 3 and abs(trend) > 0.9


def _to_one_unit(clock: Timeline, units: dict[str, str | None], table: TaskTable) -> None:
    """Give all times one type and one unit. Whole numbers are converted exactly, if they fit."""
    sizes = {role: NANOSECONDS[unit] for role, unit in units.items() if unit}
    if units and not sizes and clock.unit:
        raise _column_error(table, next(iter(units)), _NO_UNIT)
    are_whole = all(times.dtype == pl.Int64 for times in clock.times.values())
    if any(unit != clock.unit for unit in units.values()):
        largest = max(int(clock.times[role].abs().max() or 0) * sizes[role] for role in sizes)  # type: ignore[arg-type]
        clock.in_nanoseconds = are_whole and largest < 2**62
        for role, size in sizes.items():
            clock.times[role] *= size if clock.in_nanoseconds else size / NANOSECONDS[clock.tick]
    elif not are_whole:
        clock.times = {role: times.cast(pl.Float64) for role, times in clock.times.items()}


def _column_error(table: TaskTable, role: str, problem: str) -> InputError:
    """The error for a whole column, with its first cell as the example."""
    return table.error(table.cells[role].is_not_null(), role, "{} " + problem)
