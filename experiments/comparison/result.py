"""What `compare` returns."""

import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

from aoc_experiments.comparison import Played, tables
from aoc_experiments.output.tables import Table

if TYPE_CHECKING:
    from matplotlib.figure import Figure

File = str | os.PathLike[str] | None


class Comparison:
    """The results of `compare`. They print as a table, and show as one in a notebook.

    Args:
        played: What was measured on each network, by its label.
        own: The labels of the user's policies, which the figures highlight.

    Attributes:
        evaluations: For each network and each policy, by their labels, a list with the
            `Evaluation` of each training seed.
    """

    def __init__(self, played: Mapping[str, Played], own: Sequence[str]) -> None:
        self.played, self._own = played, own
        self.evaluations = {label: one.runs for label, one in played.items()}

    def __repr__(self) -> str:
        return str(self._table())

    def _repr_html_(self) -> str:
        return self._table().to_html()

    def to_dict(self) -> dict[str, list[Any]]:
        """Gather all figures for `pandas.DataFrame`, with a row for each network and policy.

        Returns:
            The columns `network` and `against`, and a policy's keys in `aoc-env evaluate --json`.
        """
        rows = [
            {"network": label, **row, "against": played.document["against"]}
            for label, played in self.played.items()
            for row in played.document["policies"]
        ]
        return {key: [row[key] for row in rows] for key in rows[0]}

    def to_latex(self, file: File = None) -> str:
        """Write the table for the LaTeX package booktabs. Labels are escaped.

        Args:
            file: Where to save it, if anywhere.

        Returns:
            A `table` environment, whose caption says what the intervals cover.
        """
        return self._table().to_latex(Path(file) if file else None)

    def plot(self, file: File = None) -> "Figure":
        """Draw each policy's mean with its interval, for one column of a paper.

        Args:
            file: Where to save it, if anywhere. Its suffix is .pdf, .png, .svg or .jpg.

        Returns:
            A Matplotlib figure, with a panel for each network.
        """
        from aoc_experiments.comparison import plots

        return plots.saved(plots.means(self.played, self._own), file)

    def plot_distribution(self, file: File = None) -> "Figure":
        """Draw how often each policy's AoC exceeds each age, over all sources and slots.

        Args:
            file: Where to save it, if anywhere. Its suffix is .pdf, .png, .svg or .jpg.

        Returns:
            A Matplotlib figure, with a panel for each network.
        """
        from aoc_experiments.comparison import plots

        return plots.saved(plots.distributions(self.played), file)

    def _table(self) -> Table:
        first, *others = self.played.values()
        return tables.side_by_side(self.played, self._own) if others else tables.of_network(first)
