"""What a header says: the role for which it is a usual name, and its unit."""

import functools
import re
import unicodedata

from aoc_env.reading.units import UNITS

ROLES = ("arrival", "start", "finish", "duration", "source", "status")
TIME_ROLES = ROLES[:4]
# Each pair is a time and one that cannot come before it.
TIME_ORDER = (("arrival", "finish"), ("arrival", "start"), ("start", "finish"))

# The plain names of a role. They are preferred to the other names below.
PLAIN = {
    "arrival": "arrival|arrived?|created|creation|generated|generation|submit|submitted|submission"
    "|enqueued?|queued",
    "finish": "finish|finished|end|ended|completed|completion|done|departure",
    "start": "start|started|begin|began",
    "source": "source|src|device|sensor|client|sender",
    "duration": "duration|elapsed|latency",
}
# A message is received by the node, which is an arrival, or by its user, which is a finish.
RECEIVED = "received?|recv|reception|rx"
# Durations that leave out the wait before the start, and durations that include it.
RUN_TIME = "elapsed(?:raw)?|(?:run|running|exec|execution|service|processing|compute|wall)time"
DELAY = "latency|delay|e2e|rtt|jct|timetaken|(?:response|sojourn|turnaround|total)time"
OTHER = {
    "arrival": f"create|gen|sent|send|tx|issued?|published?|captured?|requested|{RECEIVED}",
    "finish": "finishing|ending|complete|stop|stopped|departed"
    "|processed|delivered|delivery|responded",
    "start": "starting|beginning",
    "duration": f"dur|{RUN_TIME}|{DELAY}",
}

_PREFIXES = "task|job|compute|computation|processing|service|date|timestamp|time|ts|t|of"
_MORE_PREFIXES = "request|req|response|message|msg|packet|query|exec|execution|run|total|e2e|vm|pod"
_SUFFIXES = "stamp|date|time|ts|at|on|utc|epoch|unix|in|id|name"


def is_plain_name(name: str, role: str) -> bool:
    """Whether a header, such as "Submit Time" or "device_id", is a plain name of the role."""
    return _matches(name, _PREFIXES, PLAIN[role])


def is_usual_name(name: str, role: str) -> bool:
    """Whether a header is any usual name of the role, also as the end of a dotted name."""
    if role == "source":
        return is_plain_name(name, role) or is_plain_name(name.rpartition(".")[2], role)
    return has_stem(name, f"{PLAIN[role]}|{OTHER[role]}")


def has_stem(name: str, stems: str) -> bool:
    """Whether a header is one of the `stems`, apart from additions such as "request" or "at"."""
    prefixes = f"{_PREFIXES}|{_MORE_PREFIXES}"
    return any(_matches(each, prefixes, stems) for each in (name, name.rpartition(".")[2]))


def is_timestamp_name(name: str) -> bool:
    """Whether a header says that it holds a time, but not which."""
    return _matches(name, "event|log|unix", "timestamp|datetime|time|ts|epoch")


def header_unit(name: str) -> str | None:
    """The unit that ends a header such as "arrival_ms" or "Finish (s)"."""
    words = _words(name)
    return UNITS.get(words[-1]) if len(words) > 1 else None


def letters(name: str) -> str:
    """A header without its case, spaces and punctuation."""
    return "".join(_words(name))


def _matches(name: str, prefixes: str, stems: str) -> bool:
    pattern = f"(?:{prefixes}){{0,3}}(?:{stems})(?:{_SUFFIXES}){{0,4}}(?:{'|'.join(UNITS)})?"
    return bool(re.fullmatch(pattern, letters(name)))


@functools.lru_cache(2**12)
def _words(name: str) -> list[str]:
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", unicodedata.normalize("NFKC", name[:200]))
    return re.findall(r"[^\W_]+", spaced.casefold())
