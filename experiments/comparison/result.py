"""What `compare` and `sweep` return."""

import math
import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

from aoc_experiments.comparison import Played, Row, tables
from aoc_experiments.comparison.quantities import axes_of, rows_of
from aoc_experiments.output.tables import Table

if TYPE_CHECKING:
    from matplotlib.figure import Figure

File = str | os.PathLike[str] | None


class Comparison:
    """The results of `compare` or `sweep`. They print as a table, and show as one in a notebook.

    A table's columns and a figure's axes can show any of these quantities, by their names:

    - A result: `mean_cost`, `mean_aoc`, `difference`, `energy`, `gap`, `throughput`, `late_share`,
      `attempts`, `collisions`, `mean_peak_aoc`, `p95_aoc`, `p99_aoc` or `jain_index`. The first
      four have intervals.
    - A metric of an extension, such as `backlog`, with its interval. If a result or a setting has
      the same name, write it as in `metrics.energy`.
    - A setting: a field such as `deadline`, or a name such as `battery.capacity` or `HARQ.decay`.

    Args:
        played: What was measured on each network, by its label.
        own: The labels of the user's policies, which come first in each figure.
        cells: The rows of a sweep's cells.

    Attributes:
        evaluations: For each network and each policy, by their labels, a list with the
            `Evaluation` of each training seed.
        cells: Of a sweep, a row for each cell, as in its results.csv. It has the best baseline too.
    """

    def __init__(
        self, played: Mapping[str, Played], own: Sequence[str], cells: Sequence[Row] = ()
    ) -> None:
        self.played, self._own, self.cells = played, own, cells
        self.evaluations = {label: one.runs for label, one in played.items()}

    def __repr__(self) -> str:
        return str(self.table())

    def _repr_html_(self) -> str:
        return self.table()._repr_html_()

    def to_dict(self) -> dict[str, list[Any]]:
        """Gather all figures for `pandas.DataFrame`, with a row for each network and policy.

        Returns:
            The columns `network`, `against` and `status`, the settings, and a policy's keys in
            `aoc-env evaluate --json`.
        """
        rows = rows_of(self.played)
        keys = dict.fromkeys(key for row in rows for key in row)
        return {key: [row.get(key, math.nan) for row in rows] for key in keys}

    def table(self, columns: Sequence[str] | None = None) -> Table:
        """Make a table with a row for each network and policy.

        Args:
            columns: The names of the quantities to show. Without them, it is the table that prints.

        Returns:
            A table that prints, and shows in a notebook.

        Raises:
            ValueError: A name is unknown.
        """
        return self._table(columns, for_paper=False)

    def to_latex(self, file: File = None, columns: Sequence[str] | None = None) -> str:
        """Write a table for the LaTeX package booktabs. Labels are escaped.

        A figure is rounded to the second digit of its interval. Unless you name the columns, one
        that has only zeros or repeats another is left out.

        Args:
            file: Where to save it, if anywhere.
            columns: As for `table`.

        Returns:
            A `table` environment, whose caption says what the intervals cover.

        Raises:
            ValueError: A name is unknown, or LaTeX lacks a character of a label.
        """
        return self._table(columns, for_paper=True).to_latex(Path(file) if file else None)

    def plot(self, file: File = None, *, x: str | None = None, y: str = "mean_cost") -> "Figure":
        """Draw one quantity against another, with their intervals, for one column of a paper.

        Args:
            file: Where to save it, if anywhere. Its suffix is .pdf, .png, .svg or .jpg.
            x: The name of a quantity. By default it is a sweep's first axis. Without one, each
                policy gets a bar.
            y: The name of the other quantity.

        Returns:
            A Matplotlib figure. A line follows the axis `x`, or else the first one, and each
            combination of the other axes has a panel.

        Raises:
            ValueError: A name is unknown.
        """
        from aoc_experiments.comparison import plots

        if x := x or next(iter(axes_of(self.played)), None):
            return _saved(plots.lines(self.played, self._own, x, y), file)
        return _saved(plots.bars(self.played, self._own, y), file)

    def plot_distribution(self, file: File = None) -> "Figure":
        """Draw how often each policy's AoC exceeds each age, over all sources and slots.

        Args:
            file: Where to save it, if anywhere. Its suffix is .pdf, .png, .svg or .jpg.

        Returns:
            A Matplotlib figure, with a panel for each of the first 12 networks.
        """
        from aoc_experiments.comparison import plots

        return _saved(plots.distributions(self.played, self._own), file)

    def plot_learning_curves(self, file: File = None) -> "Figure":
        """Draw the validations of a sweep's algorithms, with a 95% band over the seeds.

        Args:
            file: Where to save it, if anywhere. Its suffix is .pdf, .png, .svg or .jpg.

        Returns:
            A Matplotlib figure, with a panel for each of the first 12 networks.

        Raises:
            ValueError: No algorithm has trained.
        """
        from aoc_experiments.comparison import plots

        return _saved(plots.learning_curves(self.played, self._own), file)

    def _table(self, columns: Sequence[str] | None, for_paper: bool) -> Table:
        if columns is None and len(self.played) > 1 and not axes_of(self.played):
            return tables.side_by_side(self.played, self._own, for_paper)
        names = [columns] if isinstance(columns, str) else columns
        return tables.listed(self.played, names, for_paper=for_paper)


def _saved(figure: "Figure", file: File) -> "Figure":
    from aoc_experiments.output.figures import save_figure

    if file:
        save_figure(figure, Path(file))
    return figure
