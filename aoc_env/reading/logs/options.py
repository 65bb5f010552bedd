"""What the user has said about how to read a log."""

import re
import shlex
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, fields
from typing import NamedTuple

from aoc_env.reading.logs.date_text import DATE_ORDERS, require_time_zone
from aoc_env.reading.logs.names import ROLES
from aoc_env.reading.units import parse_unit
from aoc_env.support.checks import is_list, require_choice
from aoc_env.support.errors import InputError


class Condition(NamedTuple):
    """Keep the rows in which a column has one of the values, or else those in which it has none."""

    column: str
    is_equal: bool
    values: list[object]


@dataclass
class ReadingOptions:
    """The keywords of `measure_log`, checked. Only `needs_finish` is not the user's to set."""

    needs_finish: bool
    arrival: str | int | None = None
    finish: str | int | None = None
    start: str | int | None = None
    source: str | int | None = None
    duration: str | int | None = None
    status: str | int | None = None
    ok: object = None
    where: str | Iterable[str] | Mapping[str, object] | None = None
    duration_unit: str | None = None
    duration_from: str | None = None
    time_unit: str | None = None
    decimal: str | None = None
    date_order: str | None = None
    time_zone: str | None = None
    encoding: str | None = None
    skip_bad_rows: bool = False

    def __post_init__(self) -> None:
        # A role is absent here if its column is to be looked for, and "" if it is to be ignored.
        self.named = {
            role: str(name) for role in ROLES if (name := getattr(self, role)) is not None
        }
        self.conditions = _conditions(self.where or ())
        if self.time_unit is not None:
            self.time_unit = parse_unit(self.time_unit)
        if self.duration_unit is not None:
            self.duration_unit = parse_unit(self.duration_unit)
        if self.duration_from is not None:
            require_choice("origin of durations", self.duration_from, ("arrival", "start"))
        if self.decimal is not None:
            require_choice("decimal mark", self.decimal, (".", ","))
        if self.date_order is not None:
            require_choice("date order", self.date_order, DATE_ORDERS)
        if self.time_zone is not None:
            require_time_zone(self.time_zone)
        if all(self.named.get(role) for role in ("arrival", "finish", "duration")):
            raise InputError("give only two of the arrival, finish and duration (--duration)")


KEYWORDS = [each.name for each in fields(ReadingOptions) if each.name != "needs_finish"]


_QUOTED = r"(?<!\w)'(?:\\.|[^'\\])*'" + r'|"(?:\\.|[^"\\])*"'  # as by `repr`
_NAMES = "|".join(name.replace("_", "-") for name in ("deadline", *KEYWORDS))
_OPTION = rf"""(?<![^ (])--(?P<name>{_NAMES})(?![\w-])(?: (?P<value>(?:'[^']*'|"'"|[^\s';)])+))?"""


def with_keywords(message: str) -> str:
    """A message for a caller in Python: "--time-unit ms" becomes "time_unit='ms'".

    A word that follows an option is taken as its value, so no message may go on with other words
    there. Quoted cells and names stay as they are.
    """

    def keyword(match: re.Match[str]) -> str:
        if not match["name"]:
            return match[0]
        value = repr(shlex.split(match["value"])[0]) if match["value"] else "..."
        return f"{match['name'].replace('-', '_')}={'True' if 'skip' in match['name'] else value}"

    return re.sub(f"{_QUOTED}|{_OPTION}", keyword, message)


@contextmanager
def naming_keywords() -> Iterator[None]:
    """Apply `with_keywords` to the message of any InputError."""
    try:
        yield
    except InputError as error:
        error.args = (with_keywords(str(error)),)
        raise


def _conditions(where: str | Iterable[str] | Mapping[str, object]) -> list[Condition]:
    if isinstance(where, Mapping):
        return [
            Condition(str(column), True, list(value) if is_list(value) else [value])  # type: ignore[arg-type]
            for column, value in where.items()
        ]
    values: dict[tuple[str, bool], list[object]] = {}
    for text in [where] if isinstance(where, str) else where:
        if not (match := re.fullmatch(r"(.+?)(!=|==?)(.*)", str(text))):
            raise InputError(
                f"a condition (--where) is COLUMN=VALUE or COLUMN!=VALUE, got {text!r}"
            )
        values.setdefault((match[1].strip(), match[2] != "!="), []).append(match[3])
    return [Condition(*key, each) for key, each in values.items()]
