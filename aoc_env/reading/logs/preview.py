"""The header and the first rows of a log: what their values show, and what to tell the user."""

import itertools
import re
import shlex
from collections.abc import Sequence

import polars as pl

from aoc_env.reading.cells import DATE_OR_EPOCH, NUMBER, is_time, tidy_series
from aoc_env.reading.logs.date_text import DATE_ORDERS, DateColumn
from aoc_env.reading.logs.names import header_unit, letters
from aoc_env.reading.table import Table
from aoc_env.reading.units import NANOSECONDS
from aoc_env.support.errors import InputError


def places_of(name: str, names: list[str]) -> list[int]:
    """The columns that the user may mean by a name or by a number, which counts from 1."""
    places = range(len(names))
    name, simple = name.strip(), letters(name)
    return (
        [place for place in places if names[place].strip() == name]
        or [place for place in places if simple and letters(names[place]) == simple]
        or [place for place in places if str(place + 1) == name]
    )


class Preview:
    """Questions about the first rows of a table."""

    def __init__(self, table: Table) -> None:
        self.table, self.names, self.rows = table, table.names, table.rows

    def option(self, role: str, place: int) -> str:
        """The option that gives a column a role, as it is typed in a shell."""
        name = self.names[place]
        is_clear = name and name.isprintable() and places_of(name, self.names) == [place]
        return f"--{role} {shlex.quote(name) if is_clear else place + 1}"

    def times(self, place: int) -> list[str]:
        """The cells of a column that look like times."""
        return [row[place] for row in self.rows if is_time(row[place])]

    def numbers(self, place: int) -> list[float]:
        """The numbers in a column."""
        return [value for value in map(_value, self.times(place)) if isinstance(value, float)]

    def ratio(self, first: int, second: int) -> float:
        """The largest number in one column over that in another, or 1 if either has none."""
        one, other = (max(self.numbers(place), default=None) for place in (first, second))
        return one * self._unit_ratio(first, second) / other if one is not None and other else 1

    def is_earlier(self, first: int, second: int) -> bool:
        """Whether one column's times come before another's in most rows where they differ."""
        votes, factor = [], self._unit_ratio(first, second)
        for row in self.rows:
            if is_time(row[first]) and is_time(row[second]):
                one, other = _value(row[first], factor), _value(row[second])
                if type(one) is type(other) and one != other:
                    votes.append(one < other)  # type: ignore[operator]
        return 2 * sum(votes) > len(votes)

    def is_just_before(self, first: int, second: int) -> bool:
        """Whether a column is earlier than another and of its size, unlike a count or a wait."""
        return self.ratio(first, second) >= 0.5 and self.is_earlier(first, second)

    def _is_readable(self, place: int) -> bool:
        """Whether most values in a column are numbers or whole date-times, unlike an address."""
        cells = tidy_series(pl.Series([row[place] for row in self.rows], dtype=pl.String))
        dates = DateColumn(cells)
        count = max(dates.read(order, is_given=False).times.count() for order in DATE_ORDERS)
        return bool(self.times(place)) and 2 * max(count, len(self.numbers(place))) > cells.count()

    def _unit_ratio(self, first: int, second: int) -> float:
        one, other = (header_unit(self.names[place]) for place in (first, second))
        return NANOSECONDS[one] / NANOSECONDS[other] if one and other else 1

    def missing(self, what: str, advice: str) -> InputError:
        """The error for a column that was not found, which shows how the log was understood."""
        message = f"found no {what}. The log seems to be {self.table.kind}"
        if self.table.has_header:
            message += f", with the columns {_listed(self.names)}"
        if self.rows:
            message += f". Its first row is {_listed(self.rows[0])}"
        return InputError(f"{message}. {advice}")

    def guess(self, found: dict[str, int], needs_finish: bool) -> str:
        """Advice on naming the times, with options that suit the values if there are such."""
        places = [place for place in range(len(self.names)) if self._is_readable(place)]
        stamps = [place for place in places if DATE_OR_EPOCH.fullmatch(self.times(place)[0])]
        ids = [place for place in places if re.search("id$|^index$", letters(self.names[place]))]
        places = [place for place in (stamps or places)[:12] if place not in ids]
        rank = {one: sum(self.is_earlier(other, one) for other in places) for one in places}
        choices = [{"arrival": place} for place in sorted(places, key=rank.__getitem__)]
        if needs_finish and "duration" not in found:
            # The best pair has the latest finish, and the earliest arrival that suits it.
            ordered = itertools.permutations(places, 2)
            pairs = [(one, other) for one, other in ordered if self.is_just_before(one, other)]
            pairs.sort(key=lambda pair: (-rank[pair[1]], rank[pair[0]]))
            choices = []
            for first, last in pairs:
                between = [one for one in places if (first, one) in pairs and (one, last) in pairs]
                start = {"start": between[0]} if len(between) == 1 and "start" not in found else {}
                choices.append({"arrival": first, **start, "finish": last})
        for role, place in found.items():
            choices = [each for each in choices if each.get(role, place) == place]
        chosen = choices[0] if choices else {}
        options = " ".join(self.option(role, chosen[role]) for role in chosen if role not in found)
        if options:
            return f"Give the columns by name or number; their values suggest {options}"
        needed = "two of --arrival, --finish, --duration" if needs_finish else "--arrival"
        return f"It needs a row for each task, and columns given by name or number with {needed}"


def _value(cell: str, factor: float = 1) -> float | str:
    """A number, or else the text of a date, which sorts rightly if the year comes first."""
    return float(cell.replace(",", ".")) * factor if NUMBER.fullmatch(cell) else cell.rstrip("Z")


def _listed(cells: Sequence[str]) -> str:
    return ", ".join(repr(cell[:60]) for cell in cells[:30]) + ", ..." * (len(cells) > 30)
