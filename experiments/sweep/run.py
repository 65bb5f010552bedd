"""One run of a sweep: which cells are saved, which are missing, and which have failed."""

import contextlib
from collections.abc import Callable, Sequence
from pathlib import Path

from aoc_env.support.progress import working
from aoc_experiments.sweep import cluster, store, workers
from aoc_experiments.sweep.grid import SeedGroup


class SweepRun:
    """The state of a grid's cells. It starts from the results that are already in its folder.

    Attributes:
        groups: The grid.
        cells: Each distinct cell, by its key.
        results: The result of each finished cell, by its key.
        errors: Why each failed cell failed, by its key.
    """

    def __init__(self, groups: Sequence[SeedGroup], folder: Path) -> None:
        store.create(folder)
        self.groups, self._folder = groups, folder
        self.cells = {cell.key: cell for group in groups for cell in group.cells}
        saved = {key: store.load(folder, cell) for key, cell in self.cells.items()}
        self.results = {key: result for key, result in saved.items() if result}
        self.errors: dict[str, str] = {}

    def compute(self, processes: int, scheduler: str | None, note: Callable[[str], None]) -> None:
        """Compute and save the cells that have no result. A failed one stays missing.

        Args:
            processes: How many local workers to use if there is no scheduler.
            scheduler: The address of a Dask scheduler, or None.
            note: A function that shows the user a line of progress.

        Raises:
            InputError: If a scheduler is given, and Dask is missing or cannot reach it.
        """
        missing = [cell for key, cell in self.cells.items() if key not in self.results]
        # Trainings take longest. With them first, no core idles while the last one runs.
        missing.sort(key=lambda cell: not cell.trains)
        if scheduler and missing:
            attempts = cluster.run_on_cluster(missing, scheduler, note)
        else:
            attempts = workers.run_locally(missing, processes)
        note(f"cells: {len(self.results):,} saved, {len(missing):,} to compute")
        with contextlib.closing(attempts), working("sweeping", len(self.cells)) as report:
            report(len(self.results))
            for cell, outcome in attempts:
                if outcome.error:
                    self.errors[cell.key] = outcome.error
                else:
                    store.save(self._folder, cell, outcome)
                    self.results[cell.key] = outcome.result
                failed = f", {len(self.errors):,} failed" if self.errors else ""
                report(len(self.results) + len(self.errors), f"sweeping{failed}")
