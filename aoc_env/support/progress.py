"""How long work tells of its progress: as bars on a terminal or in a notebook, or else in lines."""

import contextlib
import datetime
import html
import importlib
import logging
import multiprocessing
import time
from collections.abc import Collection, Iterable, Iterator
from typing import Any, Protocol, TypeVar

from rich.console import Console, RenderableType
from rich.progress import Progress, Task, TimeElapsedColumn

Item = TypeVar("Item")
QUIET_SECONDS = 2.0  # work that ends sooner gets no bar
_SECONDS_BETWEEN_LINES, _SECONDS_BETWEEN_BARS = 60, 0.5


class Reporter(Protocol):
    """Tells how much of the work is done, and perhaps describes it anew."""

    def __call__(self, completed: float, description: str | None = None) -> None: ...


class _Work(Progress):
    """All work in progress, the outermost first."""

    is_wanted = True

    def lasting(self) -> list[Task]:
        """The work that has lasted long enough for a bar."""
        return [task for task in self.tasks if (task.elapsed or 0) > QUIET_SECONDS]

    def get_renderables(self) -> Iterable[RenderableType]:
        yield self.make_tasks_table(self.lasting())


class _NotebookBars:
    """The bars as one output of a cell. Rich's own would need the package ipywidgets."""

    def __init__(self) -> None:
        self._output: Any = None
        self._drawn = 0.0

    def draw(self, tasks: list[Task]) -> None:
        """Show these tasks. Without any, the output is emptied."""
        display = importlib.import_module("IPython.display").display  # which a notebook has
        if tasks and time.monotonic() - self._drawn < _SECONDS_BETWEEN_BARS:
            return
        values = (f'value="{one.percentage:.0f}"' if one.total else "" for one in tasks)
        texts = list(map(_describe, tasks))
        bars = map(
            '<div><progress max="100" {}></progress> {}</div>'.format,
            values,
            map(html.escape, texts),
        )
        content = {"text/html": "".join(bars), "text/plain": "; ".join(texts)}
        if self._output:
            self._output.update(content, raw=True)
        elif tasks:
            self._output = display(content, raw=True, display_id=True)
        self._output, self._drawn = self._output if tasks else None, time.monotonic()


_work = _Work(
    *Progress.get_default_columns(),
    TimeElapsedColumn(),
    console=Console(stderr=True),
    transient=True,
    redirect_stdout=False,
)
_notebook = _NotebookBars()


def show_progress(wanted: bool) -> None:
    """Choose whether long calls, such as `train`, `compare` and `sweep`, tell of their progress.

    They do by default: with bars on a terminal or in a notebook, and otherwise in a line a minute.

    Args:
        wanted: False to keep them silent from now on.
    """
    _work.is_wanted = bool(wanted)


def end_progress() -> None:
    """Take the bars off a terminal, where an error may have left a `tracked` loop unfinished."""
    _work.live.stop()


@contextlib.contextmanager
def working(description: str, total: float | None = None) -> Iterator[Reporter]:
    """A context for work of this total size, if that is known. Contexts may be nested."""
    task, console = _work.add_task(description, total=total, lines=0), _work.console
    # The bars of several processes would overwrite each other.
    is_shown = _work.is_wanted and not multiprocessing.parent_process()
    in_notebook = is_shown and console.is_jupyter
    if on_terminal := is_shown and console.is_interactive and not in_notebook:
        _work.start()

    def report(completed: float, description: str | None = None) -> None:
        _work.update(task, completed=completed, description=description)
        if in_notebook:
            _notebook.draw(_work.lasting())
        elif is_shown and not on_terminal:
            _log_if_due(_work.tasks)

    try:
        yield report
    finally:
        _work.remove_task(task)
        if not _work.tasks:  # at once, since results may follow
            end_progress()
            if in_notebook:
                _notebook.draw([])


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
