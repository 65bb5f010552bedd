"""Run folders and weight files. They hold JSON and arrays only, so nothing is unpickled.

`migrations.py` describes the formats. A file from `Agent.save` also holds the network's traces.
"""

import contextlib
import dataclasses
import hashlib
import importlib.metadata
import json
import os
import platform
import shutil
import warnings
from collections.abc import Callable, Iterator, Mapping
from pathlib import Path
from typing import Any

import filelock
import numpy as np
import safetensors
import safetensors.numpy

from aoc_agents.agent import Agent, further_options, layer_shapes
from aoc_agents.migrations import FORMAT_VERSION, migrated_arrays, migrated_notes, migrated_settings
from aoc_agents.recipes import Recipe, make_recipe
from aoc_env.model.kinds import is_users_code
from aoc_env.model.network import Network
from aoc_env.model.scenarios import SCENARIOS
from aoc_env.model.storing import (
    STORED_TRACES,
    NeedsNetworkError,
    records_of,
    require_same_settings,
    restored,
)
from aoc_env.support.arrays import Array
from aoc_env.support.checks import require_choice
from aoc_env.support.errors import InputError
from aoc_env.support.files import (
    is_partial,
    partial_path,
    read_text,
    require_writable,
    to_json,
    write_atomically,
    write_json,
)
from aoc_policies.fingerprints import fingerprints

SETTINGS, AGENT, CHECKPOINT = "settings.json", "agent.safetensors", "checkpoint.safetensors"
RECORDS = "records.safetensors"
WEIGHTS = Path(__file__).parent / "weights"
PRETRAINED = (*SCENARIOS, "generalist")
_LIBRARIES = ("aoc-env", "gymnasium", "numba", "numpy", "stable-baselines3", "torch")
_LOCK = ".aoc-env.lock"


class FolderInUseError(InputError):
    """A folder holds something already, or another process is writing to it."""


def load(path: str | os.PathLike[str], network: Network | None = None) -> Agent:
    """Load a trained agent. Nothing is unpickled.

    Args:
        path: A run folder, its `agent.safetensors` alone, or a file from `Agent.save`.
        network: The network to play, by default the run's own. It is needed if the run had a
            process or a cost of your own, since code is not stored.

    Returns:
        The agent that the run selected.

    Raises:
        ValueError: A file is missing or damaged, or has a newer format. Or the run needs a
            network and got none, or one that does not fit.
    """
    agent, _ = read_run(Path(path), network)
    return agent if network is None else agent.on(network)


def read_run(file: Path, given: object) -> tuple[Agent, Recipe]:
    """The agent on its own network, and its recipe. `given` has the code that is not stored."""
    if not file.is_file():
        read_recipe(file, given)
        file /= AGENT
    arrays, notes = read_arrays(file)
    recipe = noted_recipe(file, notes, given)
    return stored_agent(file, arrays, notes, recipe), recipe


def stored_agent(
    file: Path, weights: Mapping[str, Array], notes: Mapping[str, Any], recipe: Recipe
) -> Agent:
    """The agent of weights from a file, and of that file's notes."""
    try:
        width, features = len(weights["encode.weight"]), notes["features"]
        shapes = layer_shapes(width, features, further_options(recipe.network), like=weights)
        for name, shape in shapes.items():
            if weights[name].shape != shape or not width or not np.isfinite(weights[name]).all():
                raise ValueError(f"{name} is not a finite array of shape {shape}")
    except (KeyError, TypeError, ValueError) as error:
        raise damaged(file, error) from None
    agent = Agent(weights, recipe.network, features)
    agent.recipe = recipe
    return agent


def save(agent: Agent, file: Path) -> None:
    """Write a weight file that needs no other, because it also holds the network's traces."""
    recipe = agent.recipe or make_recipe(None if agent.generalist else agent.network)
    require_writable(file)
    warn_of_own_code(file, recipe)
    traces = records_of(recipe.whole_network) if recipe.whole_network else {}
    write_arrays(file, agent.weights | traces, recipe=recipe.to_dict(), features=agent.features)


def warn_of_own_code(path: Path, recipe: Recipe) -> None:
    """Tell the user if their own code is needed to open what is stored at `path`."""
    fields = vars(recipe.network) if recipe.network else {}
    if names := [name for name, value in fields.items() if is_users_code(value)]:
        warnings.warn(
            f"{path} cannot store the code of your {' and '.join(names)}; "
            "open it with load(path, network=network)",
            stacklevel=3,
        )


def pretrained(name: str) -> Agent:
    """Load an agent that comes with the package.

    Args:
        name: That of a scenario, such as "sparse" or "edge", or "generalist".

    Returns:
        The agent.

    Raises:
        ValueError: There is no agent of that name.
    """
    require_choice("pretrained agent", name, PRETRAINED)
    return load(WEIGHTS / f"{name}.safetensors")


def require_unused(folder: Path) -> None:
    """Refuse a folder that already holds something."""
    if folder.exists() and not (
        folder.is_dir() and all(file.name == _LOCK or is_partial(file) for file in folder.iterdir())
    ):
        raise FolderInUseError(
            f"{folder} already exists; choose another folder, or resume that run"
        )


@contextlib.contextmanager
def writing(folder: Path) -> Iterator[None]:
    """Keep other writers out of a folder. A thread may nest this, and a kill ends it."""
    file = folder.resolve() / _LOCK
    lock = filelock.FileLock(file, timeout=0, is_singleton=True)
    try:
        lock.acquire()
    except filelock.Timeout:
        raise FolderInUseError(f"another training is writing to {folder}") from None
    except NotImplementedError:
        pass  # this file system has no locks
    except OSError as error:
        raise InputError(f"cannot write to {folder}: {error.strerror}") from None
    try:
        yield
    finally:
        if lock.lock_counter <= 1:
            with contextlib.suppress(OSError):
                file.unlink()
        lock.release()


def create(folder: Path, recipe: Recipe, fill: Callable[[Path], None]) -> None:
    """Make a run folder, with the settings and what `fill` writes. An empty one is filled."""
    require_unused(folder)

    def write(place: Path) -> None:
        fill(place)
        if recipe.whole_network and (records := records_of(recipe.whole_network)):
            write_arrays(place / RECORDS, records)
        write_settings(place, recipe)  # last, because it marks the folder as a run

    (_fill_in_place if folder.exists() else _create_whole)(folder, write)


def write_settings(folder: Path, recipe: Recipe) -> None:
    """Write the recipe of a run, with the versions of the libraries."""
    versions = {name: importlib.metadata.version(name) for name in _LIBRARIES}
    versions["python"] = platform.python_version()
    settings = {"format_version": FORMAT_VERSION, **recipe.to_dict(), "versions": versions}
    write_json(folder / SETTINGS, settings)


def _fill_in_place(folder: Path, write: Callable[[Path], None]) -> None:
    with writing(folder):
        require_unused(folder)
        remove_partial_files(folder)
        try:
            write(folder)
        except BaseException:
            for name in (SETTINGS, AGENT, CHECKPOINT, RECORDS):
                (folder / name).unlink(missing_ok=True)
            raise


def _create_whole(folder: Path, write: Callable[[Path], None]) -> None:
    target = folder.resolve()
    partial = partial_path(target)
    try:
        partial.mkdir(parents=True)
        write(partial)
        partial.rename(target)  # which fails if another run got there first
    except OSError as error:
        require_unused(folder)
        raise InputError(f"cannot create {folder}: {error.strerror}") from None
    finally:
        shutil.rmtree(partial, ignore_errors=True)


def remove_partial_files(folder: Path) -> list[str]:
    """Remove what a killed writer left half-written, and return the names. Use within `writing`."""
    strays = sorted(file for file in folder.iterdir() if is_partial(file) and file.is_file())
    for file in strays:
        file.unlink()
    return [file.name for file in strays]


def read_recipe(folder: Path, given: object = None) -> Recipe:
    """The recipe in a run folder's settings. `given` has the code that is not stored."""
    file = folder / SETTINGS
    if not file.is_file():
        reason = f"it has no {SETTINGS}" if folder.exists() else "it does not exist"
        raise InputError(f"{folder} is not a run folder: {reason}")
    try:
        settings = dict(json.loads(read_text(file)))
        version = settings["format_version"]
    except (KeyError, TypeError, ValueError) as error:
        raise damaged(file, error) from None
    _require_known(file, version)
    return noted_recipe(file, {"recipe": migrated_settings(settings)}, given)


def noted_recipe(file: Path, notes: Mapping[str, Any], given: object = None) -> Recipe:
    """The recipe in the notes of a file. It is not checked against today's rules for a new run."""

    def read_records() -> dict[str, Array]:
        beside = file.with_name(RECORDS)
        if file.name != SETTINGS and (own := read_arrays(file)[0]).keys() & STORED_TRACES:
            return own  # as `save` writes them
        return read_arrays(beside)[0] if beside.exists() else {}

    try:
        settings = notes["recipe"]
        if (own := settings["network"]) is not None:
            own = Network(**restored(own, read_records, given))
            require_same_settings(settings["network"], own)
        stored = {field.name: settings[field.name] for field in dataclasses.fields(Recipe)[1:]}
        # None stands for code whose fingerprint was not stored.
        unknown = dict.fromkeys(fingerprints(own)) if own else {}
        return Recipe(own, **stored | {"own_code": unknown | settings["own_code"]})
    except NeedsNetworkError as error:
        raise NeedsNetworkError(f"{file.parent}: {error}") from None
    except (AttributeError, KeyError, TypeError, ValueError) as error:
        raise damaged(file, error) from None


def write_arrays(file: Path, arrays: Mapping[str, Array], **notes: Any) -> None:
    """Write a weight file, with its notes as JSON and a checksum of both."""
    text = to_json({"format_version": FORMAT_VERSION, **notes})
    metadata = {"notes": text, "sha256": _digest(arrays, text)}
    write_atomically(file, safetensors.numpy.save(dict(arrays), metadata))


def read_arrays(file: Path) -> tuple[dict[str, Array], dict[str, Any]]:
    """The arrays and the notes of a weight file that is intact."""
    if not file.is_file():
        raise InputError(f"{file} is missing")
    try:
        with safetensors.safe_open(file, "numpy") as opened:
            names, metadata = opened.keys(), opened.metadata()
            arrays = {name: opened.get_tensor(name).copy() for name in names}
        if metadata["sha256"] != _digest(arrays, metadata["notes"]):
            raise ValueError("its checksum does not match")
        notes = json.loads(metadata["notes"])
    except (KeyError, TypeError, ValueError, safetensors.SafetensorError) as error:
        raise damaged(file, error) from None
    _require_known(file, notes.get("format_version"))
    try:
        return migrated_arrays(arrays, notes), migrated_notes(notes, arrays)
    except (IndexError, KeyError, TypeError) as error:
        raise damaged(file, error) from None


def damaged(file: Path, error: Exception) -> InputError:
    """The error for a file whose content gave `error`."""
    reason = f"{error} is missing" if isinstance(error, KeyError) else error
    return InputError(f"{file} is damaged: {reason}")


def _require_known(file: Path, version: object) -> None:
    if version not in range(1, FORMAT_VERSION + 1):
        raise InputError(
            f"{file} has format_version {version!r}, and this aoc-env reads 1 to {FORMAT_VERSION}; "
            "a newer aoc-env may open it"
        )


def _digest(arrays: Mapping[str, Array], notes: str) -> str:
    digest = hashlib.sha256(notes.encode())
    for name in sorted(arrays):
        digest.update(name.encode() + arrays[name].tobytes())
    return digest.hexdigest()
