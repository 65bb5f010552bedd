"""How long work tells of its progress. The commands show it, and plain Python stays silent."""

import contextlib
import contextvars
from collections.abc import Callable, Collection, Iterator
from typing import Protocol, TypeVar

Item = TypeVar("Item")


class Reporter(Protocol):
    """Tells how much of the work is done, and perhaps describes it anew."""

    def __call__(self, completed: float, description: str | None = None) -> None: ...


# Takes the description and the total of some work, and shows it until the context ends.
Display = Callable[[str, float | None], contextlib.AbstractContextManager[Reporter]]
_display: contextvars.ContextVar[Display | None] = contextvars.ContextVar("display", default=None)


def working(
    description: str, total: float | None = None
) -> contextlib.AbstractContextManager[Reporter]:
    """A context for work of this total size, if that is known. Contexts may be nested."""
    if display := _display.get():
        return display(description, total)
    return contextlib.nullcontext(lambda completed, description=None: None)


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
