"""Expanding a sweep's settings into its grid of cells."""

import itertools
import math
import warnings
from collections.abc import Collection, Iterable, Mapping, Sequence
from typing import Any, NamedTuple

from aoc_agents.recipes import ALGORITHMS, make_recipe
from aoc_env.control import control_of
from aoc_env.control.central import CENTRAL
from aoc_env.model.fields import field_values
from aoc_env.model.kinds import PROCESS
from aoc_env.model.network import RATE_OF, Network
from aoc_env.model.scenarios import scenario
from aoc_env.model.storing import spelled
from aoc_env.processes import Replay
from aoc_env.support.errors import TooLargeError, located
from aoc_experiments.comparison.held_out import default_hold_out, has_seen_test, split
from aoc_experiments.loading import catalog
from aoc_experiments.loading.own_code import OwnCode, TriedCode
from aoc_experiments.loading.own_fields import own_code, tried_network
from aoc_experiments.sweep.cells import BEST_BASELINE, Cell, Player, SavedAgent, may_use_torch
from aoc_experiments.sweep.code_version import code_version
from aoc_experiments.sweep.extension_axes import SETTING_AXES, with_settings
from aoc_experiments.sweep.settings import MOST_CELLS, Settings, check_settings, require_distinct
from aoc_policies.baselines.catalog import UNTRAINED
from aoc_policies.evaluation import checked_slots


class Point(NamedTuple):
    """A point of the grid: the value on each axis, and the network that these values give."""

    coordinates: dict[str, Any]
    network: Network
    own_fields: dict[str, TriedCode]


class SeedGroup(NamedTuple):
    """One policy at one point of the grid, with a cell for each seed."""

    point: Point
    policy: str
    cells: list[Cell]


def build_grid(settings: Settings) -> list[SeedGroup]:
    """Return every group of the sweep. What can be refused without computing is refused here."""
    check_settings(settings)
    names, seeds = settings.policy_names(), settings.seed_list()
    count = math.prod(map(len, [*settings.vary.values(), names or CENTRAL.baselines, seeds]))
    if count > MOST_CELLS:
        raise TooLargeError(f"the grid has {count:,} cells, and the limit is {MOST_CELLS:,}")

    groups, points = [], _points(settings)
    controls = {point.network.control for point in points}
    best = [BEST_BASELINE] if settings.with_best_baseline() else []
    for point in points:
        with located(label(point.coordinates)):
            hold_out = _hold_out(point, settings)
            known, played = split(point.network, hold_out)
        slots = checked_slots(settings.slots, played)
        for name in [*_names_at(point.network, names, controls), *best]:
            # The errors of the user's own policy name it themselves.
            with located(label(point.coordinates, "" if catalog.own_policy(name) else name)):
                if name in ALGORITHMS:
                    players = [_recipe(name, point, hold_out, settings, seed) for seed in seeds]
                elif name == BEST_BASELINE:
                    players = [name] * len(seeds)
                else:
                    players = _players(name, known, seeds)
            version = code_version(may_use_torch(players[0]))
            own = point.own_fields
            cells = [
                Cell(point.network, player, slots, seed, version, own, hold_out).with_fields(
                    dict.fromkeys(own)
                )
                for player, seed in zip(players, seeds, strict=True)
            ]
            groups.append(SeedGroup(point, name, cells))
    return groups


def _hold_out(point: Point, settings: Settings) -> float | None:
    """The share that is held out at a point, by default that of the saved runs on its traces."""
    whole = point.network
    saved = {name: catalog.recipe_of(name, vars(whole)) for name in settings.policies}
    runs = {name: recipe for name, recipe in saved.items() if recipe}
    share = (
        default_hold_out(runs.values(), whole) if settings.hold_out is None else settings.hold_out
    )
    for name in (name for name, recipe in runs.items() if has_seen_test(recipe, whole, share)):
        warnings.warn(f"{name} was trained on slots that this sweep plays", stacklevel=1)
    return share


def _names_at(network: Network, names: list[str], controls: set[str]) -> Sequence[str]:
    """The policies of one point. One that is for another of the grid's `controls` plays only there.

    A policy with no point, or a point with no policy, is kept, so that it is refused by name.
    """
    kept = []
    for name in names:
        own = catalog.controls_of(name)
        if network.control in own or controls.isdisjoint(own):
            kept.append(name)
    return kept or names or control_of(network).baselines


def label(coordinates: dict[str, Any], policy: str = "") -> str:
    """Name a place in the grid, as in "index at deadline=4, protocol=hold"."""
    place = ", ".join(f"{axis}={spelled(value)}" for axis, value in coordinates.items())
    return " at ".join(filter(None, [policy, place]))


def column_values(network: Network) -> dict[str, Any]:
    """Return every field as a row holds it. One that takes objects is spelled as in an option."""
    values = field_values(network)
    return values | {name: spelled(values[name]) for name in (*RATE_OF, "age_cost", "extensions")}


def _built(field: str, value: Any) -> Any:
    """Build a scenario or a process here, so that all points share it and a file is read once."""
    if field == "scenario":
        return scenario(value)
    return (
        PROCESS.checked(field, value) if field in RATE_OF and not own_code(field, value) else value
    )


def _points(settings: Settings) -> list[Point]:
    start = {"scenario": "paper" if settings.scenario is None else settings.scenario}
    fixed = {field: _built(field, value) for field, value in (start | settings.network).items()}
    axes = settings.vary
    built = [[_built(axis, value) for value in values] for axis, values in axes.items()]
    points = []
    for given, changes in zip(_grid(axes, axes.values()), _grid(axes, built), strict=True):
        fields = fixed | changes
        with located(label(given)):
            network, own = tried_network(
                first := fields.pop("scenario"), with_settings(first, fields)
            )
        # Reading the values back from the network makes 4 equal to 4.0, and inf to "inf".
        shown = given | column_values(network)
        for axis, value in given.items():
            listed = isinstance(value, Mapping) and "values" in value
            is_list_of_setting = axis in SETTING_AXES and isinstance(value, list)
            if (
                axis in own
                or is_list_of_setting
                or (isinstance(changes[axis], Replay) and not listed)
            ):
                shown[axis] = spelled(value)  # the name of its file says more than its hash
        points.append(Point({axis: shown[axis] for axis in axes}, network, own))
    require_distinct("the grid", [label(point.coordinates) for point in points])
    return points


def _grid(axes: Collection[str], values: Iterable[list[Any]]) -> list[dict[str, Any]]:
    return [dict(zip(axes, chosen, strict=True)) for chosen in itertools.product(*values)]


def _recipe(
    name: str, point: Point, hold_out: float | None, settings: Settings, seed: int
) -> Player:
    steps, plain, tuning = settings.steps, settings.plain, settings.hyperparameters
    return make_recipe(point.network, name, steps, seed, plain, tuning, hold_out)


def _players(name: str, network: Network, seeds: Sequence[int]) -> list[Player]:
    """Return what stands for a policy on each seed, after checking that it can run."""
    player: Player = name
    if name in UNTRAINED:
        catalog.require_buildable(name, network)
    elif isinstance(own := catalog.own_policy(name), OwnCode):
        player = own.try_out(network, seeds[0])
        if player.seed is not None:  # each seed may read files of its own
            return [player, *(own.try_out(network, seed) for seed in seeds[1:])]
    elif own:
        player = own.read()
        player.load(network)
    else:
        agent = catalog.build(name, network)
        player = SavedAgent(agent.weights, agent.features)
    return [player] * len(seeds)
