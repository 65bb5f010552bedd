"""A sweep's settings, and the checked grid of cells that they describe."""

import contextlib
import dataclasses
import itertools
import math
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any, NamedTuple, cast

from aoc_agents.agent import Agent
from aoc_agents.recipes import ALGORITHMS, make_recipe
from aoc_env.network import FIELDS, Network
from aoc_env.scenarios import SCENARIOS, scenario
from aoc_env.support.checks import require_choice, whole_number
from aoc_env.support.errors import InputError, TooLargeError
from aoc_env.support.files import read_toml
from aoc_experiments import catalog
from aoc_experiments.comparison import checked_slots
from aoc_experiments.sweep.cells import Cell, Player, code_version
from aoc_policies import optimal
from aoc_policies.markov.relaxation import require_small_tables

FORMAT_VERSION = 1
MOST_CELLS = 100_000
AXES = (*FIELDS, "scenario")


@dataclasses.dataclass(frozen=True)
class Settings:
    """The keys of a sweep file."""

    scenario: str | None = None
    network: dict[str, Any] = dataclasses.field(default_factory=dict)
    vary: dict[str, Any] = dataclasses.field(default_factory=dict)
    policies: list[str] = dataclasses.field(default_factory=list)
    algorithms: list[str] = dataclasses.field(default_factory=list)
    seeds: float | list[float] = 3
    slots: float | None = None
    steps: float | None = None
    plain: bool = False
    hyperparameters: dict[str, Any] = dataclasses.field(default_factory=dict)

    def overridden(self, **options: Any) -> "Settings":
        """With the options that are not None. A table keeps its other entries."""
        given = {name: value for name, value in options.items() if value is not None}
        for name, value in given.items():
            if isinstance(value, dict):
                given[name] = getattr(self, name) | value
        return dataclasses.replace(self, **given)


class Group(NamedTuple):
    """One policy at one point of the grid, with a cell for each seed."""

    point: dict[str, Any]
    policy: str
    cells: list[Cell]


def read_settings(path: Path) -> Settings:
    table, blank = read_toml(path), vars(Settings())
    with _located(str(path)):
        if (version := table.pop("format_version", FORMAT_VERSION)) != FORMAT_VERSION:
            raise InputError(f"this aoc-env reads format_version {FORMAT_VERSION}, not {version!r}")
        if not table:
            raise InputError("the file sets nothing")
        for key, value in table.items():
            if key in FIELDS:
                raise InputError(f"{key} belongs under [network] or [vary]")
            require_choice("key", key, blank)
            kind = type(blank[key])
            wanted = {dict: "a table", list: "a list of names", bool: "true or false"}.get(kind)
            if wanted and not isinstance(value, kind):
                raise InputError(f"{key} must be {wanted}, got {value!r}")
    if "policies" in table:
        table["policies"] = [_beside(path, name, catalog.NAMES) for name in table["policies"]]
    if "scenario" in table:
        table["scenario"] = _beside(path, table["scenario"], tuple(SCENARIOS))
    if isinstance(names := table.get("vary", {}).get("scenario"), list):
        table["vary"]["scenario"] = [_beside(path, name, tuple(SCENARIOS)) for name in names]
    return Settings(**table)


def build_grid(settings: Settings) -> list[Group]:
    """Every group of the sweep. Whatever can be refused without computing is refused here."""
    policies = settings.policies or ([] if settings.algorithms else list(catalog.BASELINES))
    _check_names(settings, policies)
    _check_axes(settings)
    seeds = _seeds(settings.seeds)
    count = math.prod(map(len, [*settings.vary.values(), policies + settings.algorithms, seeds]))
    if count > MOST_CELLS:
        raise TooLargeError(f"the grid has {count:,} cells, and the limit is {MOST_CELLS:,}")

    groups = []
    for point, network in _points(settings):
        slots = checked_slots(settings.slots, network)
        for name in policies + settings.algorithms:
            with _located(label(point, name)):
                players = _players(name, network, seeds, settings)
            code = code_version(name in ALGORITHMS)
            pairs = zip(players, seeds, strict=True)
            cells = [Cell(network, player, slots, seed, code) for player, seed in pairs]
            groups.append(Group(point, name, cells))
    return groups


def label(point: dict[str, Any], policy: str = "") -> str:
    place = ", ".join(f"{field}={spelled(value)}" for field, value in point.items())
    return " at ".join(filter(None, [policy, place]))


def spelled(value: object) -> str:
    if isinstance(value, list | tuple):
        return f"[{','.join(map(spelled, value))}]"
    return f"{value:.12g}" if isinstance(value, float) else str(value)


def _check_names(settings: Settings, policies: list[str]) -> None:
    for name in policies:
        if not isinstance(name, str) or not name:
            raise InputError(f"a policy must be a name or a run folder, got {name!r}")
        if name in ALGORITHMS:
            raise InputError(f"{name} is trained: give it under algorithms, or as --algorithm")
        catalog.require_known(name)
    for name in settings.algorithms:
        require_choice("algorithm", name, ALGORITHMS)
    _require_distinct("the list of policies and algorithms", policies + settings.algorithms)
    tuned = settings.steps is not None or settings.plain or settings.hyperparameters
    if tuned and not settings.algorithms:
        raise InputError("steps, plain and hyperparameters need an algorithm to train")


def _check_axes(settings: Settings) -> None:
    for field in settings.network:
        require_choice("network field", field, FIELDS)
    for field, values in settings.vary.items():
        require_choice("field to vary", field, AXES)
        if not isinstance(values, list) or not values:
            raise InputError(f"vary needs a list of values for {field}, got {values!r}")
        if field in settings.network or (field == "scenario" and settings.scenario):
            raise InputError(f"{field} is both fixed and varied")


def _seeds(given: float | list[float]) -> list[int]:
    if not isinstance(given, list) or not given:
        return list(range(whole_number("seeds", given, 1, MOST_CELLS)))
    seeds = [whole_number("a seed", seed, 0) for seed in given]
    _require_distinct("the list of seeds", seeds)
    return seeds


def _points(settings: Settings) -> list[tuple[dict[str, Any], Network]]:
    points = []
    for values in itertools.product(*settings.vary.values()):
        point = dict(zip(settings.vary, values, strict=True))
        changes = settings.network | point
        name = changes.pop("scenario", "paper" if settings.scenario is None else settings.scenario)
        with _located(label(point)):
            network = scenario(name).replace(**changes)
        # The network's own spelling makes 4 and 4.0 one value, as it does inf and "inf".
        fields = network.to_dict() | {"scenario": name}
        points.append(({field: fields[field] for field in point}, network))
    _require_distinct("the grid", [label(point) for point, _ in points])
    return points


def _players(name: str, network: Network, seeds: list[int], settings: Settings) -> Sequence[Player]:
    if name in ALGORITHMS:
        steps, plain, tuning = settings.steps, settings.plain, settings.hyperparameters
        recipes = [make_recipe(network, name, steps, seed, plain, tuning) for seed in seeds]
        if not plain:
            require_small_tables(network, "; train with plain = true (--plain)")
        return recipes
    if name == "index":
        require_small_tables(network)
    if name == "optimal":
        optimal._require_fit(network, 1, optimal.MOST_STATES)
    if name in catalog.UNTRAINED:
        return [name] * len(seeds)
    return [cast(Agent, catalog.build(name, network))._weights] * len(seeds)


def _require_distinct(what: str, values: Sequence[object]) -> None:
    seen = set()
    for value in values:
        if value in seen:
            raise InputError(f"{what} has {value} twice")
        seen.add(value)


def _beside(file: Path, name: object, known: tuple[str, ...]) -> object:
    """A path in a file starts from that file's folder. A bare word may be a misspelt name."""
    if not isinstance(name, str) or name in known or not name:
        return name
    path = file.parent / name
    is_path = path.exists() or Path(name).exists() or Path(name).stem != name
    return str(path) if is_path else name


@contextlib.contextmanager
def _located(where: str) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise InputError(f"{where}: {error}" if where else str(error)) from None
