"""Which column holds what, and what a header says about its unit."""

import re
import unicodedata
from collections.abc import Mapping, Sequence

from aoc_env.support.errors import InputError
from aoc_env.trace.units import UNITS

# For each role the column that the user named, None to look for it, or "" to do without.
WantedColumns = Mapping[str, str | None]

# Each pair is a time and one that cannot come before it.
TIME_ORDER = (("arrival", "finish"), ("arrival", "start"), ("start", "finish"))

_REQUIRED = ("arrival", "finish")
_USUAL_NAMES = {
    "arrival": "arrival|arrived?|created|creation|generated|generation|submit|submitted|submission"
    "|enqueued?|queued",
    "finish": "finish|finished|end|ended|completed|completion|done|departure",
    "start": "start|started|begin|began",
    "source": "source|src|device|sensor|client|sender",
}
_PREFIXES = "(?:task|job|compute|computation|processing|service|date|timestamp|time|ts|t|of){0,3}"
_SUFFIXES = f"(?:stamp|date|time|ts|at|on|utc|epoch|unix|in|id|name){{0,4}}(?:{'|'.join(UNITS)})?"


class AmbiguousColumnsError(InputError):
    """The header was found, but it does not settle which column to take."""


def find_columns(names: Sequence[str], wanted: WantedColumns) -> dict[str, int]:
    """The position of each role's column. Start and source may be absent."""
    found: dict[str, int] = {}
    for role, name in sorted(wanted.items(), key=lambda item: not item[1]):
        # The user may name one column for start and for arrival or finish.
        taken = [place for other, place in found.items() if other != "start"]
        free = [place for place in range(len(names)) if place not in taken]
        if name:
            matches = [place for place, other in enumerate(names) if other.strip() == name.strip()]
            matches = matches or _matching(names, range(len(names)), name)
        elif name is None:
            usual = [place for place in free if _is_usual_name(names[place], role)]
            matches = _matching(names, usual, role) or usual
            if role == "arrival" and "finish" not in wanted:
                matches = matches or _matching(names, free, "timestamp")
        else:
            matches = []
        if len(matches) > 1:
            rivals = " and ".join(repr(names[place]) for place in matches[:4])
            raise AmbiguousColumnsError(
                f"columns {rivals} could each be the {role}; rename one or choose with --{role}"
            )
        if matches and matches[0] in taken and role != "start":
            raise AmbiguousColumnsError(f"--{role} names column {name!r}, which has another role")
        if matches:
            found[role] = matches[0]
        elif name or role in _REQUIRED:
            listed = ", ".join(repr(other[:60]) for other in names[:30]) + ", ..." * (
                len(names) > 30
            )
            missing = f"column {name!r}" if name else f"{role} column"
            raise InputError(f"found no {missing} among {listed}; name it with --{role}")
    return found


def header_unit(name: str) -> str | None:
    """The unit that ends a header such as "arrival_ms" or "Finish (s)"."""
    words = _words(name)
    return UNITS.get(words[-1]) if len(words) > 1 else None


def _matching(names: Sequence[str], places: Sequence[int], name: str) -> list[int]:
    """The columns among `places` called `name`, apart from case, spaces and punctuation."""
    letters = "".join(_words(name))
    return [place for place in places if letters and "".join(_words(names[place])) == letters]


def _is_usual_name(name: str, role: str) -> bool:
    """Whether a header, such as "Submit Time" or "device_id", is a usual one for the role."""
    letters = "".join(_words(name))
    return bool(re.fullmatch(f"{_PREFIXES}(?:{_USUAL_NAMES[role]}){_SUFFIXES}", letters))


def _words(name: str) -> list[str]:
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", unicodedata.normalize("NFKC", name))
    return re.findall(r"[^\W_]+", spaced.casefold())
