"""How long work tells of its progress. The commands show it, and Python only warns of minutes."""

import contextlib
import contextvars
import logging
import math
from collections.abc import Callable, Collection, Iterator
from time import monotonic
from typing import Protocol, TypeVar

Item = TypeVar("Item")
_SAMPLE_SECONDS, _LONG_SECONDS = 10, 180


class Reporter(Protocol):
    """Tells how much of the work is done, and perhaps describes it anew."""

    def __call__(self, completed: float, description: str | None = None) -> None: ...


# Takes the description and the total of some work, and shows it until the context ends.
Display = Callable[[str, float | None], contextlib.AbstractContextManager[Reporter]]
_display: contextvars.ContextVar[Display | None] = contextvars.ContextVar("display", default=None)


class _Forecast:
    """A Reporter that says once, on the logger "aoc_env", that the work will take long."""

    def __init__(self, description: str, total: float) -> None:
        self._description, self._total = description, total
        self._first: tuple[float, float] | None = None

    def __call__(self, completed: float, description: str | None = None) -> None:
        # The pace counts from the first work that is done, which leaves out compiling.
        if self._first is None:
            self._first = (monotonic(), completed) if completed else None
        elif (seconds := monotonic() - self._first[0]) > _SAMPLE_SECONDS:
            left = seconds * (self._total - completed) / max(completed - self._first[1], 1e-9)
            if left > _LONG_SECONDS and completed > self._first[1]:
                message = (
                    f"{self._description} will take about {math.ceil(left / 60):,} more minutes"
                )
                logging.getLogger("aoc_env").warning(message)
                self._total = 0


def working(
    description: str, total: float | None = None
) -> contextlib.AbstractContextManager[Reporter]:
    """A context for work of this total size, if that is known. Contexts may be nested."""
    if display := _display.get():
        return display(description, total)
    return contextlib.nullcontext(_Forecast(description, total or 0))


def tracked(items: Collection[Item], description: str) -> Iterator[Item]:
    """The items, with a report after the work on each."""
    with working(description, len(items)) as report:
        for completed, item in enumerate(items, start=1):
            yield item
            report(completed)


@contextlib.contextmanager
def shown_by(display: Display) -> Iterator[None]:
    """Send the reports of this thread to `display`."""
    token = _display.set(display)
    try:
        yield
    finally:
        _display.reset(token)
