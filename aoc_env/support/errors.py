"""The errors that name a user's mistake."""

import contextlib
import difflib
from collections.abc import Iterable, Iterator


class InputError(ValueError):
    """A mistake in what the user gave. The command line shows it as one line."""


class KeywordError(InputError, TypeError):
    """An unknown keyword argument. Libraries that probe for one expect Python's own wording."""


class HiddenError(InputError, AttributeError):
    """A block of an observation that those who decide cannot see."""


class TooLargeError(InputError):
    """A problem that is valid, but beyond the memory or a stated limit."""


class FileInUseError(InputError):
    """A file cannot be replaced now, but perhaps later."""


class NotModelledError(InputError):
    """A network sets a field that a bound, a policy or a learner does not account for."""


def unknown_name(kind: str, name: object, known: Iterable[str]) -> InputError:
    """The error for a name that is not among `known`, with the nearest one that is."""
    choices = list(known)
    nearest = difflib.get_close_matches(str(name).lower(), choices, n=1, cutoff=0.5)
    hint = f"did you mean {nearest[0]!r}? " if nearest else ""
    return InputError(f"unknown {kind} {name!r}; {hint}(known: {', '.join(choices)})")


@contextlib.contextmanager
def located(where: str) -> Iterator[None]:
    """Begin the message of any InputError with `where`, such as the name of a file."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{where}: {error}" if where else str(error)) from None
