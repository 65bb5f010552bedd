"""Checks of user input that every package shares."""

import difflib
import numbers
import reprlib
from collections.abc import Iterable

import psutil


class InputError(ValueError):
    """A mistake in what the user gave. The command line shows it as one line."""


class KeywordError(InputError, TypeError):
    """An unknown keyword argument. Libraries that probe for one expect Python's own wording."""


class TooLargeError(InputError):
    """A problem that is valid, but beyond the memory or a stated limit."""


def unknown_name(kind: str, name: object, known: Iterable[str]) -> InputError:
    """The error for a name that is not among `known`, with the nearest one that is."""
    choices = list(known)
    nearest = difflib.get_close_matches(str(name).lower(), choices, n=1, cutoff=0.5)
    hint = f"did you mean {nearest[0]!r}? " if nearest else ""
    return InputError(f"unknown {kind} {name!r}; {hint}(known: {', '.join(choices)})")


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
