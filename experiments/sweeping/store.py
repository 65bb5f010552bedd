"""A sweep's folder, where finished cells are kept so that the sweep can resume."""

import contextlib
import json
from collections.abc import Iterable
from pathlib import Path

from aoc_agents import runs
from aoc_env.model.storing import NeedsNetworkError
from aoc_env.support.errors import InputError
from aoc_env.support.files import read_text, to_json, write_atomically, write_json
from aoc_experiments.loading.own_files import changed_file
from aoc_experiments.sweeping.cells import Cell, CellFigures, CellOutcome
from aoc_experiments.sweeping.code_version import digest

TABLE_FILE, FIGURE_FILE = "results.csv", "figure.png"
CURVES_FILE = "learning_curves.png"  # each figure also has a PDF beside it
_CELLS_FOLDER, _RESULT_FILE = "cells", "result.json"


def cell_folder(cell: Cell) -> str:
    """Return a cell's folder within the sweep's. That of a trained cell is also a run folder."""
    return f"{_CELLS_FOLDER}/{cell.key}"


def usual_folder(axes: Iterable[str]) -> Path:
    """Return the folder of a sweep with these axes, for which the user has named none."""
    return Path("sweeps", "-".join(axes) or "policies")


def create(sweep_folder: Path) -> None:
    """Create the folder if need be. Refuse one where a user's own file would be replaced."""
    cells = sweep_folder / _CELLS_FOLDER
    for path in (sweep_folder / TABLE_FILE, sweep_folder / FIGURE_FILE):
        if path.exists() and not cells.is_dir():
            raise InputError(f"{path} exists and is not from a sweep; choose another --out")
    try:
        cells.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"cannot create {cells}: {error.strerror}") from None


def save(sweep_folder: Path, cell: Cell, outcome: CellOutcome) -> None:
    """Write the result of a cell, and the files of its training run if it has one."""
    folder = sweep_folder / cell_folder(cell)
    folder.mkdir(exist_ok=True)
    for name, content in outcome.files.items():
        write_atomically(folder / Path(name).name, content)
    # The result goes last, because it marks the cell as finished.
    record = {"result": outcome.result, "sha256": _checksum(cell, outcome.result)}
    write_json(folder / _RESULT_FILE, cell.to_dict() | record)


def load(sweep_folder: Path, cell: Cell) -> CellFigures | None:
    """Return the saved result, or None if any part of the cell is missing, damaged or outdated."""
    folder = sweep_folder / cell_folder(cell)
    try:
        saved = json.loads(read_text(folder / _RESULT_FILE))
        if cell.trains:
            runs.read_arrays(folder / runs.AGENT)
            with contextlib.suppress(NeedsNetworkError):  # which is the user's code
                runs.load(folder)
        intact = saved["sha256"] == _checksum(cell, saved["result"])
    except (KeyError, TypeError, ValueError):
        return None
    figures: CellFigures = saved["result"]
    return figures if intact and not changed_file(figures.get("files", {})) else None


def _checksum(cell: Cell, result: CellFigures) -> str:
    return digest(to_json([cell.key, result]).encode())
