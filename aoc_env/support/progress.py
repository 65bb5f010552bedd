"""How long work tells of its progress: as bars on a terminal, or else as a line a minute."""

import contextlib
import datetime
import logging
from collections.abc import Collection, Iterable, Iterator
from typing import Protocol, TypeVar

from rich.console import Console, RenderableType
from rich.progress import Progress, Task, TimeElapsedColumn

Item = TypeVar("Item")
QUIET_SECONDS = 2.0  # work that ends sooner gets no bar
_SECONDS_BETWEEN_LINES = 60


class Reporter(Protocol):
    """Tells how much of the work is done, and perhaps describes it anew."""

    def __call__(self, completed: float, description: str | None = None) -> None: ...


class _Work(Progress):
    """All work in progress, the outermost first."""

    has_bars = False

    def get_renderables(self) -> Iterable[RenderableType]:
        yield self.make_tasks_table(one for one in self.tasks if (one.elapsed or 0) > QUIET_SECONDS)


_work = _Work(
    *Progress.get_default_columns(),
    TimeElapsedColumn(),
    console=Console(stderr=True),
    transient=True,
    redirect_stdout=False,
)


@contextlib.contextmanager
def showing_progress() -> Iterator[None]:
    """Show bars for the work within, if standard error is a terminal."""
    _work.has_bars = _work.console.is_interactive
    try:
        yield
    finally:
        _work.has_bars = False
        _work.live.stop()  # an error may have left a `tracked` loop unfinished


@contextlib.contextmanager
def working(description: str, total: float | None = None) -> Iterator[Reporter]:
    """A context for work of this total size, if that is known. Contexts may be nested."""
    task = _work.add_task(description, total=total, lines=0)
    if _work.has_bars:
        _work.start()

    def report(completed: float, description: str | None = None) -> None:
        _work.update(task, completed=completed, description=description)
        if not _work.has_bars:
            _log_if_due(_work.tasks)

    try:
        yield report
    finally:
        _work.remove_task(task)
        if not _work.tasks:
            _work.live.stop()  # at once, since results may follow


def tracked(items: Collection[Item], description: str) -> Iterator[Item]:
    """The items, with a report after the work on each."""
    with working(description, len(items)) as report:
        for completed, item in enumerate(items, start=1):
            yield item
            report(completed)


def _log_if_due(tasks: list[Task]) -> None:
    if (lines := (tasks[0].elapsed or 0) // _SECONDS_BETWEEN_LINES) > tasks[0].fields["lines"]:
        tasks[0].fields["lines"] = lines
        logging.getLogger("aoc_env").warning("; ".join(map(_describe, tasks)))


def _describe(task: Task) -> str:
    share = f": {task.percentage:.0f}%" if task.total else ""
    left = datetime.timedelta(seconds=min(task.time_remaining or 0, 1e12))
    return task.description + share + f", about {left} left" * bool(left)
