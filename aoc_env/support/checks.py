"""Checks of user input that every package shares."""

import math
import numbers
import reprlib
from collections.abc import Callable, Iterable, Mapping, Sized
from typing import Any, NamedTuple

import numpy as np

from aoc_env.support.errors import InputError, TooLargeError, unknown_name
from aoc_env.support.memory import available_bytes

_TOO_SMALL_TO_CHECK = 2**20  # bytes; reading the limits takes longer than making an environment


class Range(NamedTuple):
    """The numbers for which `holds` is true. `description` completes "it must be"."""

    description: str
    holds: Callable[[float], bool]

    def checked(self, name: str, value: object) -> float:
        """`value` as a float, or an InputError that calls it `name`."""
        if isinstance(value, np.ndarray) and value.ndim == 0:
            value = value.item()
        if isinstance(value, str) and value == "inf":  # how JSON files spell it
            value = math.inf
        if isinstance(value, bool) or not isinstance(value, numbers.Real):
            raise InputError(f"{name} must be a number, got {reprlib.repr(value)}")
        if not self.holds(float(value)):
            raise InputError(f"{name} must be {self.description}, got {value}")
        return float(value)


RATE = Range("in (0, 1]", lambda value: 0 < value <= 1)
INSIDE = Range("between 0 and 1", lambda value: 0 < value < 1)
SHARE = Range("from 0 to 1", lambda value: 0 <= value <= 1)
POSITIVE = Range("positive and finite", lambda value: 0 < value < math.inf)
POSITIVE_OR_INF = Range("positive", lambda value: value > 0)
NOT_NEGATIVE = Range("finite and at least 0", lambda value: 0 <= value < math.inf)
AT_LEAST_ONE = Range("finite and at least 1", lambda value: 1 <= value < math.inf)


def require_choice(kind: str, name: object, known: Iterable[str]) -> None:
    """Refuse a name that is not among `known`, and suggest the nearest one that is."""
    choices = list(known)
    if not isinstance(name, str) or name not in choices:
        raise unknown_name(kind, name, choices)


def whole_number(field: str, value: object, least: int, most: int = 2**63 - 1) -> int:
    """`value` as an int within the limits. A float such as 1e6 counts, a bool does not."""
    integral = isinstance(value, numbers.Integral) and not isinstance(value, bool)
    if integral or (isinstance(value, float) and value.is_integer()):
        number: int = int(value)  # type: ignore[call-overload]
        if least <= number <= most:
            return number
        if number > most:
            raise InputError(f"{field} must be at most {most:,}, got {number:,}")
    raise InputError(
        f"{field} must be a whole number of at least {least:,}, got {reprlib.repr(value)}"
    )


def whole_slots(field: str, value: object) -> int:
    """A duration of at least one slot, as an int."""
    return whole_number(field, value, 1)


def checked_seed(seed: object) -> int:
    """A seed of an environment, a policy or an evaluation, as an int."""
    return whole_number("seed", seed, 0, 2**128)


def is_list(value: object) -> bool:
    """Whether `value` holds several items in order, as a list, a tuple or an array does."""
    if isinstance(value, str | bytes | Mapping | set) or getattr(value, "ndim", 1) == 0:
        return False
    return isinstance(value, Sized) and isinstance(value, Iterable)


def parse_numbers(name: str, text: str) -> float | list[float]:
    """One number, or several with commas, as the command line spells them."""
    try:
        parsed = [float(part) for part in text.split(",")]
    except ValueError:
        raise InputError(f"{name} must be a number, or numbers with commas, got {text!r}") from None
    return parsed if len(parsed) > 1 else parsed[0]


def per_source(
    name: str, value: Any, count: int, checked: Callable[[str, object], Any]
) -> tuple[Any, ...]:
    """A checked value for each of `count` sources, from one for all or a list."""
    if not is_list(value):
        return (checked(name, value),) * count
    if len(value) != count:
        raise InputError(
            f"{name} has {len(value)} values, {reprlib.repr(value)}, for num_sources={count}"
        )
    return tuple(checked(f"{name}[{index}]", item) for index, item in enumerate(value))


def require_memory(what: str, needed_bytes: float) -> None:
    """Refuse before allocating; `what` names the fields and values that set the size."""
    if needed_bytes < _TOO_SMALL_TO_CHECK:
        return
    available = available_bytes()
    if needed_bytes > available:
        raise TooLargeError(
            f"{what} would need {needed_bytes / 2**30:,.1f} GiB of memory, "
            f"and {available / 2**30:,.1f} GiB is available"
        )
