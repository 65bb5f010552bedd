"""Checks of user input that every package shares."""

import numbers
import reprlib
from collections.abc import Iterable

import psutil

from aoc_env.support.errors import InputError, TooLargeError, unknown_name


def require_choice(kind: str, name: object, known: Iterable[str]) -> None:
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


def require_memory(what: str, needed_bytes: float) -> None:
    """Refuse before allocating; `what` names the fields and values that set the size."""
    available = psutil.virtual_memory().available
    if needed_bytes > available:
        raise TooLargeError(
            f"{what} would need {needed_bytes / 2**30:,.1f} GiB of memory, "
            f"and {available / 2**30:,.1f} GiB is available"
        )
