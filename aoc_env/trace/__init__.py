"""AoC of a task log: from arrays, from a file or a data frame, and from the environment.

`measure` and `curves` take the arrays of one source. `measure_log` takes a whole log, which
`aoc_env.reading` turns into such arrays. `RecordTasks` writes the log of an environment.
"""

from typing import TYPE_CHECKING, Any

from aoc_env.trace._arrays import curves, measure
from aoc_env.trace._curves import Curves, Measurement
from aoc_env.trace._recorder import RecordTasks
from aoc_env.trace._report import Report

if TYPE_CHECKING:
    from aoc_env.trace._log import measure_log

__all__ = ["Curves", "Measurement", "RecordTasks", "Report", "curves", "measure", "measure_log"]


def __getattr__(name: str) -> Any:
    # Polars is loaded on use: arrays do not need it, and its threads do not survive a fork.
    if name == "measure_log":
        from aoc_env.trace._log import measure_log

        return measure_log
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
