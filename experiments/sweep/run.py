"""One run of a sweep: which cells are saved, which are missing, and which have failed."""

from collections.abc import Callable, Sequence

from aoc_experiments.sweep import cluster, workers
from aoc_experiments.sweep.cells import Attempt, Attempts, Measurement
from aoc_experiments.sweep.grid import SeedGroup
from aoc_experiments.sweep.store import Store


class SweepRun:
    """The state of a grid's cells. It starts from the results that are already in the store.

    Attributes:
        groups: The grid.
        cells: Each distinct cell, by its key.
        results: The result of each finished cell, by its key.
        errors: Why each failed cell failed, by its key.
    """

    def __init__(self, groups: Sequence[SeedGroup], store: Store) -> None:
        self.groups = groups
        self.cells = {cell.key: cell for group in groups for cell in group.cells}
        self.results: dict[str, Measurement] = {
            key: result for key, cell in self.cells.items() if (result := store.load(cell))
        }
        self.errors: dict[str, str] = {}
        self._store = store

    def compute_missing(
        self, processes: int, scheduler: str | None, note: Callable[[str], None]
    ) -> Attempts:
        """Compute the cells that have no result.

        Args:
            processes: How many local workers to use if there is no scheduler.
            scheduler: The address of a Dask scheduler, or None.
            note: A function that shows the user a line of progress.

        Returns:
            A generator of the attempts as they finish. Pass each to `record`, and close the
            generator to stop early.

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
        return attempts

    def record(self, attempt: Attempt) -> None:
        """Save a cell's result. An error is only remembered, so the next run tries again."""
        cell, outcome = attempt.cell, attempt.outcome
        if outcome.error:
            self.errors[cell.key] = outcome.error
        else:
            self._store.save(cell, outcome)
            self.results[cell.key] = outcome.result
