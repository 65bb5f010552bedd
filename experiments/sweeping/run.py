"""Running a sweep: finding the cells that are saved, and computing the others."""

import contextlib
import logging
import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from aoc_env.model.scenarios import NetworkLike
from aoc_env.support.checks import whole_number
from aoc_env.support.compiling import thread_count
from aoc_env.support.errors import InputError
from aoc_env.support.files import write_csv
from aoc_env.support.progress import working
from aoc_experiments.comparison import BEST_BASELINE, Row
from aoc_experiments.comparison.entrants import as_list, require_labels
from aoc_experiments.comparison.quantities import axes_of
from aoc_experiments.comparison.result import Comparison
from aoc_experiments.comparison.tables import as_cell
from aoc_experiments.output.formatting import place_label
from aoc_experiments.sweeping import cluster, store
from aoc_experiments.sweeping import workers as local
from aoc_experiments.sweeping.cells import FORMAT_VERSION, Cell
from aoc_experiments.sweeping.grid import build_grid
from aoc_experiments.sweeping.results import gathered
from aoc_experiments.sweeping.settings import Settings

_log = logging.getLogger("aoc_env")


def sweep(
    policies: Mapping[str, Any],
    network: NetworkLike | None = None,
    vary: Mapping[str, Sequence[Any] | Mapping[str, NetworkLike]] | None = None,
    slots: float | None = None,
    seeds: int | Sequence[int] = 3,
    *,
    baselines: bool | None = None,
    hold_out: float | None = None,
    algorithms: Sequence[str] = (),
    steps: float | None = None,
    plain: bool = False,
    hyperparameters: Mapping[str, Any] | None = None,
    folder: str | os.PathLike[str] | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    partial: bool = False,
    shows: Sequence[str] = (),
    **fields: Any,
) -> Comparison:
    """Compare policies on a grid of networks with several seeds, as `aoc-env sweep` does.

    Each cell is one policy on one network with one seed, and is saved as soon as it finishes. A
    later call computes only the cells that are new, or whose code, data or settings have changed.

    Args:
        policies: As for `compare`. A function such as `def learn(network, seed)` is called in each
            cell, so it can train. Without policies or algorithms, a sweep has the usual baselines.
        network: The network to start from, or a scenario's name or file. By default `paper`.
        vary: The values on each axis, as in `{"deadline": [4, 10]}`. An axis is a field,
            `scenario`, or a setting such as `battery.capacity`, `channel.good` or `HARQ.decay`.
            For `scenario`, a dict gives each network a label.
        slots: The slots to measure in each cell, by default as for `compare`.
        seeds: The number of seeds, or a list of them.
        baselines: Whether to add the best baseline of each network. By default it is added, unless
            all the policies are names of baselines.
        hold_out: As for `compare`.
        algorithms: Those of `train` that train an agent in each cell, such as `["ppo"]`.
        steps: As for `train`, for those algorithms.
        plain: Likewise.
        hyperparameters: Likewise, by their names.
        folder: Where the cells and results.csv are kept. By default it is a folder in sweeps/.
        workers: The number of local processes, by default one for each core.
        scheduler: The address of a Dask scheduler, whose workers then compute the cells.
        partial: Whether to return the finished cells if others fail, or after Ctrl-C.
        shows: The names of quantities that you will plot or list. They are checked before any work.
        **fields: Fields of `Network`, which override those of `network`.

    Returns:
        The results, which print as a table.

    Raises:
        ValueError: An argument is not valid, or a cell has failed. The other cells are kept.

    Warns:
        UserWarning: As for `compare`.
    """
    require_labels(policies)
    if scheduler is not None and (workers is not None or not scheduler):
        raise InputError("--scheduler takes an address, and no --workers: the cluster has its own")
    processes = thread_count() if workers is None else whole_number("workers", workers, 1)
    grid = network, fields, dict(vary or {}), policies, as_list(algorithms), seeds, slots, hold_out
    groups = build_grid(Settings(*grid, steps, plain, dict(hyperparameters or {}), baselines))
    gathered(groups, {}, {}).table(shows)
    folder = store.usual_folder(vary or ()) if folder is None else Path(folder)
    store.create(folder)
    run = _Run({cell.key: cell for group in groups for cell in group.cells}, folder)
    with contextlib.suppress(KeyboardInterrupt) if partial else contextlib.nullcontext():
        run.compute(processes, scheduler)
    results = gathered(groups, run.results, run.errors)
    rows = (row for row in results.cells if row["policy"] != BEST_BASELINE)
    flat = ({key: as_cell(value) for key, value in row.items()} for row in rows)
    write_csv(folder / store.TABLE_FILE, [x | {"format_version": FORMAT_VERSION} for x in flat])
    if run.errors and not partial:
        raise InputError("; ".join([*failures(results), f"the other cells are kept in {folder}"]))
    return results


def failures(results: Comparison) -> list[str]:
    """A line for each cause of failure, since one broken worker can fail every cell."""
    causes: dict[str, list[Row]] = {}
    for row in (row for row in results.cells if row["error"]):
        causes.setdefault(row["error"], []).append(row)
    lines = []
    for error, (first, *others) in causes.items():
        place = {name: first[name] for name in [*axes_of(results.played), "seed"]}
        more = f" and {len(others):,} more" if others else ""
        lines.append(f"failed: {place_label(place, first['policy'])}{more}: {error}")
    return lines


class _Run:
    """The `results` and the `errors` of some cells, by their keys, with those that are saved."""

    def __init__(self, cells: Mapping[str, Cell], folder: Path) -> None:
        self._cells, self._folder = cells, folder
        saved = {key: store.load(folder, cell) for key, cell in cells.items()}
        self.results = {key: result for key, result in saved.items() if result}
        self.errors: dict[str, str] = {}

    def compute(self, processes: int, scheduler: str | None) -> None:
        """Compute and save the cells that have no result. A failed one stays missing."""
        missing = [cell for key, cell in self._cells.items() if key not in self.results]
        # Trainings take longest. With them first, no core idles while the last one runs.
        missing.sort(key=lambda cell: not cell.differs_by_seed)
        if scheduler and missing:
            attempts = cluster.run_on_cluster(missing, scheduler, _log.warning)
        else:
            attempts = local.run_locally(missing, processes)
        _log.info(f"cells: {len(self.results):,} saved, {len(missing):,} to compute")
        with contextlib.closing(attempts), working("sweeping", len(self._cells)) as report:
            report(len(self.results))
            for cell, outcome in attempts:
                if outcome.error:
                    self.errors[cell.key] = outcome.error
                else:
                    store.save(self._folder, cell, outcome)
                    self.results[cell.key] = outcome.result
                failed = f", {len(self.errors):,} failed" if self.errors else ""
                report(len(self.results) + len(self.errors), f"sweeping{failed}")
