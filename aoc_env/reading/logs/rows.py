"""The rows of a log: which source each belongs to, and which of them are bad."""

import re
import unicodedata
from typing import NamedTuple

import polars as pl

from aoc_env.reading.cells import SPACES, factorize
from aoc_env.reading.logs.clock import Timeline
from aoc_env.reading.logs.names import TIME_ORDER
from aoc_env.reading.logs.task_table import Fault, TaskTable
from aoc_env.support.errors import InputError

_ONLY_SOURCE = "all"


class Sources(NamedTuple):
    """The sources' names, and each row's index among them, which is null if it names none."""

    names: list[str]
    codes: pl.Series


def read_sources(table: TaskTable) -> Sources:
    """Find the sources, in natural order: "node2" comes before "node10"."""
    if "source" not in table.names:
        return Sources([_ONLY_SOURCE], pl.zeros(len(table.cells), pl.UInt32, eager=True))
    spellings, spelling_codes = factorize(table.cells["source"])
    normalized = [unicodedata.normalize("NFC", text.strip(SPACES)) for text in spellings]
    names = sorted(set(normalized) - {""}, key=natural_order)
    alike: dict[str, str] = {}
    for name in names:
        twin = alike.setdefault(unicodedata.normalize("NFKC", name).casefold().rstrip("."), name)
        if twin != name:
            table.notes.append(f"names as alike as {twin!r} and {name!r} count as two sources")
            break
    index = {name: place for place, name in enumerate(names)}
    codes = pl.Series([index.get(name) for name in normalized], dtype=pl.UInt32)
    return Sources(names, codes.gather(spelling_codes))


def natural_order(name: str) -> tuple[str, str]:
    return re.sub(r"[0-9]+", lambda digits: digits[0].zfill(20), name), name


def good_rows(
    table: TaskTable, clock: Timeline, sources: Sources, skip_bad_rows: bool
) -> pl.Series:
    """Which rows are good. A bad one is an error, or with `skip_bad_rows` a note in the table."""
    times, codes = clock.times, sources.codes
    anchor = "arrival" if "arrival" in table.names else "finish"
    faults = [
        Fault(table.cells["broken"].arg_true(), None, table.origin.why_broken),
        *table.faults,
        Fault(times["arrival"].is_null().arg_true(), anchor, "the arrival is missing"),
        Fault(codes.is_null().arg_true(), "source", "the source is missing"),
    ]
    for earlier, later in TIME_ORDER:
        if earlier in times and later in times:
            wrong = (times[later] < times[earlier]) & times.get("finish", codes).is_not_null()
            problem = f"the {later} {{}} is before the {earlier}"
            if later not in table.names:
                later, problem = "duration", f"{{}} puts the finish before the {earlier}"
            elif 2 * wrong.sum() > len(wrong) and not skip_bad_rows:
                # Skipping such rows would hide the cause, which is a column in the wrong role.
                problem += ", as in most rows, so check the columns and their units"
                advice = "--start '' reads the log without starts"
                if "start" not in (earlier, later):
                    advice = table.duration_advice()
                raise table.error(wrong, later, f"{problem}; {advice}")
            faults.append(Fault(wrong.arg_true(), later, problem))
    good = pl.repeat(True, len(codes), eager=True)
    if faults := [fault for fault in faults if len(fault.positions)]:
        positions, role, problem = min(faults, key=lambda fault: fault.positions[0])
        first = f"{table.row(positions[0])} {problem}"
        if role:
            first = table.describe(positions[0], role, problem)
        bad = pl.concat([fault.positions for fault in faults]).unique()
        if len(bad) == len(good):
            advice = f"check the column (--{role or anchor})"
            if role and re.fullmatch(r"'\d\d?:[\d:.,]+'", table.text(positions[0], role)):
                first += ", for it has no date"
                advice = table.duration_advice() if role == "finish" else advice
            raise InputError(f"{first}; no row is good; {advice}")
        if not skip_bad_rows:
            raise InputError(
                f"{first}; leave out such rows ({len(bad):,} here) with --skip-bad-rows"
            )
        table.notes.append(f"bad rows skipped: {len(bad):,}; the first is {first}")
        good = good.scatter(bad, False)
    return good
