"""Showing the progress of a command on standard error: bars on a terminal, and lines in a log."""

import contextlib
import datetime
import sys
import threading
import time
from collections.abc import Iterator

from rich.console import Console
from rich.live import Live
from rich.progress import Progress, Task, TimeElapsedColumn

from aoc_env.support.progress import Reporter, shown_by

QUIET_SECONDS = 2.0  # a command that ends sooner shows nothing
_TICK_SECONDS = 0.2
_MOST_SECONDS_BETWEEN_LINES = 60

# All work in progress, the outermost first. It only keeps the figures, which `_watch` shows.
_work = Progress(*Progress.get_default_columns(), TimeElapsedColumn(), disable=True)


@contextlib.contextmanager
def showing_progress() -> Iterator[None]:
    """Show what the code within reports, or else that it is still working."""
    finished = threading.Event()
    watcher = threading.Thread(target=_watch, args=[finished], daemon=True)
    watcher.start()
    try:
        with shown_by(_task):
            yield
    finally:
        finished.set()
        watcher.join()
        _bars.hide()  # an error may have left a `tracked` loop unfinished


@contextlib.contextmanager
def _task(description: str, total: float | None) -> Iterator[Reporter]:
    task = _work.add_task(description, total=total)

    def report(completed: float, description: str | None = None) -> None:
        _work.update(task, completed=completed, description=description)

    try:
        yield report
    finally:
        _work.remove_task(task)
        if not _work.tasks:
            _bars.hide()  # at once, since results may follow


class _Bars:
    """The bars on a terminal. They are there only while some work is."""

    def __init__(self) -> None:
        self._live: Live | None = None
        self._lock = threading.Lock()

    def draw(self, console: Console) -> None:
        with self._lock:
            if _work.tasks:
                self._live = self._live or Live(
                    _work,
                    console=console,
                    auto_refresh=False,
                    transient=True,
                    redirect_stdout=False,
                )
                self._live.start()
                self._live.refresh()

    def hide(self) -> None:
        with self._lock:
            if self._live:
                self._live.stop()
            self._live = None


_bars = _Bars()


def _watch(finished: threading.Event) -> None:
    """Runs on a thread of its own, so that work shows even while it is in one long call."""
    console, started, next_line = Console(stderr=True), time.monotonic(), QUIET_SECONDS
    while not finished.wait(_TICK_SECONDS):
        seconds, tasks = time.monotonic() - started, _work.tasks
        if seconds < QUIET_SECONDS:
            continue
        pause = min(seconds, _MOST_SECONDS_BETWEEN_LINES)
        if tasks and console.is_interactive:
            _bars.draw(console)
            next_line = seconds + pause
        elif seconds >= next_line:
            doing = "; ".join(map(_describe, tasks)) or "working"
            sys.stderr.write(f"[{_clock(seconds)}] {doing}\n")
            next_line = seconds + pause


def _describe(task: Task) -> str:
    if not task.total:
        return task.description
    left = f", about {_clock(task.time_remaining)} left" if task.time_remaining else ""
    return f"{task.description}: {task.percentage:.0f}%{left}"


def _clock(seconds: float) -> str:
    return str(datetime.timedelta(seconds=round(min(seconds, 1e12))))
