"""What the user asks of a sweep: reading it from a TOML file, and checking it."""

import dataclasses
from collections.abc import Collection, Mapping, Sequence
from pathlib import Path
from typing import Any

from aoc_agents.recipes import ALGORITHMS, require_algorithm
from aoc_env.model.fields import Switch
from aoc_env.model.kinds import beside
from aoc_env.model.network import FIELDS
from aoc_env.model.scenarios import SCENARIOS, NetworkLike
from aoc_env.support.checks import is_list, require_choice, whole_number
from aoc_env.support.errors import InputError, located
from aoc_env.support.files import read_toml
from aoc_experiments.comparison import BEST_BASELINE
from aoc_experiments.comparison.entrants import as_list, has_label, labelled
from aoc_experiments.loading import catalog
from aoc_experiments.loading.own_fields import own_code
from aoc_experiments.sweeping.setting_axes import is_setting
from aoc_policies.baselines.catalog import UNTRAINED

FORMAT_VERSION = 1
MOST_CELLS = 100_000
_TYPE_NAMES = {dict: "a table", list: "a list of names", bool: "true or false"}


@dataclasses.dataclass(frozen=True)
class Settings:
    """The settings of a sweep, named as the keys of a sweep file.

    Attributes:
        scenario: The network to start from, or its name or file. None means `paper`.
        network: The value of each network field that is the same in every cell.
        vary: The list of values of each axis. An axis is a network field, `scenario`, or a setting
            of an extension, a process or a cost, such as `battery.capacity`.
        policies: The policies, named as for `aoc-env evaluate` or in a dict as for `compare`.
        algorithms: The algorithms that train a new agent in each cell.
        baselines: Whether to measure the best baseline at each point, and the differences from it.
            None means yes, unless all the policies that are named are baselines themselves.
        seeds: How many seeds to use, counting from 0, or a list of them.
        slots: The slots to measure in each cell. None means the default of `evaluate`.
        hold_out: The last share of each trace, on which alone the cells are measured.
        steps: The steps of each training. None means the default of `train`.
        plain: Whether to train on the environment's own reward.
        hyperparameters: Changes to the hyperparameters of all the algorithms.
    """

    scenario: NetworkLike | None = None
    network: dict[str, Any] = dataclasses.field(default_factory=dict)
    vary: dict[str, Any] = dataclasses.field(default_factory=dict)
    policies: Any = dataclasses.field(default_factory=list)
    algorithms: list[str] = dataclasses.field(default_factory=list)
    seeds: Any = 3
    slots: float | None = None
    hold_out: float | None = None
    steps: float | None = None
    plain: bool = False
    hyperparameters: dict[str, Any] = dataclasses.field(default_factory=dict)
    baselines: bool | None = None

    def overridden(self, **options: Any) -> "Settings":
        """Return a copy with each option that is not None. A table keeps its other entries."""
        given = {name: value for name, value in options.items() if value is not None}
        for name, value in given.items():
            if isinstance(value, dict):
                given[name] = getattr(self, name) | value
        return dataclasses.replace(self, **given)

    def arguments(self) -> dict[str, Any]:
        """Return the settings as those of the function `sweep`."""
        check_settings(self)
        named = {
            name: one for name, one in vars(self).items() if name not in ("scenario", "network")
        }
        return (
            named | {"policies": self.labelled_policies(), "network": self.scenario} | self.network
        )

    def labelled_policies(self) -> dict[str, Any]:
        """Return the policies as `compare` takes them."""
        if isinstance(self.policies, Mapping):
            return dict(self.policies)
        for name in self.policies:
            if not isinstance(name, str) or not name:
                raise InputError(f"a policy must be a name or a run folder, got {name!r}")
        require_distinct("the list of policies and algorithms", self.policies)
        return labelled(self.policies)

    def labels(self) -> list[str]:
        """Return those of the policies and the algorithms. Without any, a sweep has baselines."""
        return [*self.labelled_policies(), *self.algorithms]

    def with_best_baseline(self) -> bool:
        """Return whether each point also has the best baseline."""
        if self.baselines is not None:
            return Switch().checked("baselines", self.baselines)
        entries = [one for own in self.labelled_policies().values() for one in as_list(own)]
        are_baselines = all(isinstance(one, str) and one in UNTRAINED for one in entries)
        return bool(self.algorithms) or not (entries and are_baselines)

    def seed_list(self) -> list[int]:
        """Return the checked seeds, whether they were given as a count or as a list."""
        if not is_list(self.seeds) or not len(self.seeds):
            return list(range(whole_number("seeds", self.seeds, 1, MOST_CELLS)))
        seeds = [whole_number("a seed", seed, 0) for seed in self.seeds]
        require_distinct("the list of seeds", seeds)
        return seeds


def read_settings(path: Path) -> Settings:
    """Read a sweep file. A path in the file starts from the file's own folder."""
    table = read_toml(path)
    with located(str(path)):
        if (version := table.pop("format_version", FORMAT_VERSION)) != FORMAT_VERSION:
            raise InputError(f"this aoc-env reads format_version {FORMAT_VERSION}, not {version!r}")
        if not table:
            raise InputError("the file sets nothing")
        _check_keys(table)
        for field, value in table.get("network", {}).items():
            table["network"][field] = _resolve_field(path, field, value)
        # Without quotes, TOML reads the key battery.capacity as a table.
        for kind in [
            key
            for key, value in table.get("vary", {}).items()
            if isinstance(value, dict) and "kind" not in value
        ]:
            table["vary"] |= {f"{kind}.{key}": one for key, one in table["vary"].pop(kind).items()}
        for field, values in table.get("vary", {}).items():
            if field in FIELDS and isinstance(values, list):
                table["vary"][field] = [_resolve_field(path, field, value) for value in values]
    if "policies" in table:
        table["policies"] = [_resolve_policy(path, name) for name in table["policies"]]
    if "scenario" in table:
        table["scenario"] = _resolve(path, table["scenario"], SCENARIOS)
    if isinstance(names := table.get("vary", {}).get("scenario"), list):
        table["vary"]["scenario"] = [_resolve(path, name, SCENARIOS) for name in names]
    return Settings(**table)


def check_settings(settings: Settings) -> None:
    """Refuse unknown names, and settings that contradict each other or would have no effect."""
    _check_policies(settings)
    _check_axes(settings)


def require_axis(name: str) -> None:
    """Refuse what is neither a field, the scenario nor a setting."""
    if not is_setting(str(name)):
        require_choice("field to vary", name, [*FIELDS, "scenario"])


def require_distinct(what: str, values: Sequence[object]) -> None:
    """Refuse a repeated value. `what` names the list in the message."""
    seen = set()
    for value in values:
        if value in seen:
            raise InputError(f"{what} has {value} twice")
        seen.add(value)


def _check_keys(table: dict[str, Any]) -> None:
    """Refuse an unknown key, and a table, list or flag that is given as something else."""
    defaults = vars(Settings())
    for key, value in table.items():
        if key in FIELDS:
            raise InputError(f"{key} belongs under [network] or [vary]")
        require_choice("key", key, defaults)
        expected = type(defaults[key])
        if expected in _TYPE_NAMES and not isinstance(value, expected):
            raise InputError(f"{key} must be {_TYPE_NAMES[expected]}, got {value!r}")


def _check_policies(settings: Settings) -> None:
    entries = (one for own in settings.labelled_policies().values() for one in as_list(own))
    for name in (one for one in entries if isinstance(one, str)):
        if name in ALGORITHMS:
            raise InputError(f"{name} is trained: give it under algorithms, or as --algorithm")
        catalog.require_known(name)
    for name in settings.algorithms:
        require_algorithm(name)
    require_distinct("the list of policies and algorithms", [*settings.labels(), BEST_BASELINE])
    sets_training = settings.steps is not None or settings.plain or settings.hyperparameters
    if sets_training and not settings.algorithms:
        raise InputError("steps, plain and hyperparameters need an algorithm to train")


def _check_axes(settings: Settings) -> None:
    for field in settings.network:
        require_choice("network field", field, FIELDS)
    for field, values in settings.vary.items():
        require_axis(field)
        has_labels = field == "scenario" and isinstance(values, Mapping)
        if not (is_list(values) or has_labels) or not len(values):
            raise InputError(f"vary needs a list of values for {field}, got {values!r}")
        if field in settings.network or (field == "scenario" and settings.scenario):
            raise InputError(f"{field} is both fixed and varied")


def _resolve_field(file: Path, field: str, value: object) -> object:
    code = own_code(field, value)
    return code.name_from(file.parent) if code else beside(file, value)


def _resolve_policy(file: Path, name: object) -> object:
    if isinstance(name, str) and has_label(name) and has_label(str(file.parent / name)):
        [(label, names)] = labelled([name]).items()
        return f"{label}={','.join(str(_resolve_policy(file, one)) for one in names)}"
    if isinstance(name, str) and (own := catalog.own_policy(name)):
        return own.name_from(file.parent)
    return _resolve(file, name, catalog.NAMES)


def _resolve(file: Path, name: object, known: Collection[str]) -> object:
    """Make a path start from the folder of `file`. A bare word stays, as it may be misspelt."""
    if not isinstance(name, str) or name in known or not name:
        return name
    path = file.parent / name
    is_path = path.exists() or Path(name).exists() or Path(name).stem != name
    return str(path) if is_path else name
