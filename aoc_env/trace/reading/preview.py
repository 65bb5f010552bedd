"""The header and the first rows of a log: what their values show, and what to tell the user."""

import re
import shlex
import statistics
from collections.abc import Sequence
from dataclasses import dataclass

from aoc_env.support.errors import InputError
from aoc_env.trace.reading.names import header_unit, letters
from aoc_env.trace.units import NANOSECONDS

PREVIEW_ROWS = 200
_NUMBER = re.compile(r"[-+]?(?:\d+[.,]?\d*|\.\d+)(?:[eE][-+]?\d+)?")
_DATE_OR_EPOCH = re.compile(r".{0,12}\d.*\d:\d\d.*|\d{4}-\d\d-\d\d|\d{9,}(?:[.,T]\d+Z?)?")


def is_time(cell: str) -> bool:
    """Whether a cell looks like a number or a date-time, and so not like a header."""
    return len(cell) < 60 and bool(_NUMBER.fullmatch(cell) or _DATE_OR_EPOCH.fullmatch(cell))


@dataclass
class Preview:
    """The start of a log.

    Attributes:
        names: The headers. Without a header they are the columns' numbers, from "1".
        rows: The first rows, with a trimmed text for each column.
        kind: What the log seems to be, such as "JSON Lines".
    """

    names: list[str]
    rows: Sequence[Sequence[str]]
    kind: str

    def places_of(self, name: str) -> list[int]:
        """The columns that the user may mean by a name or by a number, which counts from 1."""
        places = range(len(self.names))
        name, simple = name.strip(), letters(name)
        return (
            [place for place in places if self.names[place].strip() == name]
            or [place for place in places if simple and letters(self.names[place]) == simple]
            or [place for place in places if str(place + 1) == name]
        )

    def option(self, role: str, place: int) -> str:
        """The option that gives a column a role, as it is typed in a shell."""
        name = self.names[place]
        is_clear = name and name.isprintable() and self.places_of(name) == [place]
        return f"--{role} {shlex.quote(name) if is_clear else place + 1}"

    def times(self, place: int) -> list[str]:
        """The cells of a column that look like times."""
        return [row[place] for row in self.rows if is_time(row[place])]

    def numbers(self, place: int) -> list[float]:
        """The numbers in a column, in nanoseconds if its header has a unit."""
        values = (self._value(cell, place) for cell in self.times(place))
        return [value for value in values if isinstance(value, float)]

    def is_earlier(self, first: int, second: int) -> bool:
        """Whether one column's times come before another's in most rows where they differ."""
        votes = []
        for row in self.rows:
            if is_time(row[first]) and is_time(row[second]):
                one, other = self._value(row[first], first), self._value(row[second], second)
                if type(one) is type(other) and one != other:
                    votes.append(one < other)  # type: ignore[operator]
        return bool(votes) and statistics.mean(votes) > 0.5

    def _value(self, cell: str, place: int) -> float | str:
        if not _NUMBER.fullmatch(cell):
            return cell
        return float(cell.replace(",", ".")) * NANOSECONDS[header_unit(self.names[place]) or "ns"]

    def missing(self, what: str, advice: str) -> InputError:
        """The error for a column that was not found, which shows how the log was understood."""
        message = f"found no {what}. The log seems to be {self.kind}"
        if self.names and self.names[0] != "1":
            message += f", with the columns {_listed(self.names)}"
        if self.rows:
            message += f". Its first row is {_listed(self.rows[0])}"
        return InputError(f"{message}. {advice}")

    def guess(self, found: dict[str, int], needs_finish: bool) -> str:
        """Advice on naming the times, with options that suit the values if there are such."""
        places = [place for place in range(len(self.names)) if self.times(place)]
        places = [
            place for place in places if not re.search("id$|^index$", letters(self.names[place]))
        ]
        stamps = [place for place in places if _DATE_OR_EPOCH.fullmatch(self.times(place)[0])]
        known = {role: found[role] for role in ("arrival", "finish") if role in found}
        free = [place for place in stamps or places if place not in known.values()][:30]
        free = sorted(free, key=lambda one: sum(self.is_earlier(other, one) for other in free))
        chosen = {}
        if "arrival" not in known and free:
            chosen["arrival"] = free.pop(0)
        arrival, finish = (known | chosen).get("arrival"), known.get("finish")
        if arrival is not None and finish is not None and self.is_earlier(finish, arrival):
            chosen = {}
        elif needs_finish and arrival is not None and not {"finish", "duration"} & set(found):
            later = [place for place in free if self.is_earlier(arrival, place)]
            if len(later) == 2 and "start" not in found:
                chosen["start"] = later[0]
            chosen = chosen | {"finish": later[-1]} if later else {}
        options = " ".join(self.option(role, place) for role, place in chosen.items())
        if options:
            return f"Give the columns by name or number; their values suggest {options}"
        needed = "two of --arrival, --finish and --duration" if needs_finish else "--arrival"
        return f"It needs a row for each task, and columns given by name or number with {needed}"


def _listed(cells: Sequence[str]) -> str:
    return ", ".join(repr(cell[:60]) for cell in cells[:30]) + ", ..." * (len(cells) > 30)
