"""Expanding a sweep's settings into its grid of cells."""

import itertools
import math
import warnings
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from aoc_agents import Agent
from aoc_agents.learning.potentials import best_potential
from aoc_agents.recipes import make_recipe
from aoc_env.control import control_of
from aoc_env.control.central import CENTRAL
from aoc_env.extensions import Interference
from aoc_env.model.kinds import PROCESS, is_users_code
from aoc_env.model.network import RATE_OF, Network, traces_of
from aoc_env.model.scenarios import as_network
from aoc_env.model.storing import spelled
from aoc_env.processes import Replay
from aoc_env.support.errors import TooLargeError, located
from aoc_experiments.comparison import BEST_BASELINE
from aoc_experiments.comparison.entrants import Caveat, held_out_share, listed_for, warn_of_origin
from aoc_experiments.comparison.held_out import split
from aoc_experiments.loading import catalog
from aoc_experiments.loading.own_code import OwnCode, TriedCode, takes_seed
from aoc_experiments.loading.own_fields import own_code, tried_network
from aoc_experiments.loading.own_objects import OwnObject, object_digest
from aoc_experiments.loading.own_settings import field_columns
from aoc_experiments.output.formatting import place_label
from aoc_experiments.sweeping.cells import Cell, Player, SavedAgent, may_use_torch
from aoc_experiments.sweeping.code_version import code_version
from aoc_experiments.sweeping.setting_axes import is_setting, with_settings
from aoc_experiments.sweeping.settings import MOST_CELLS, Settings, check_settings, require_distinct
from aoc_policies import Policy
from aoc_policies.baselines.catalog import UNTRAINED
from aoc_policies.evaluation import checked_slots

# What a cell's network has in place of code that a worker loads, if not None. A pipelined network
# with slow nodes is valid only with an extension that acts during the slot.
_STAND_INS = {"extensions": [Interference(0)]}


class Point(NamedTuple):
    """A point of the grid: the value on each axis, and the network that these values give."""

    coordinates: dict[str, Any]
    network: Network
    own_fields: dict[str, TriedCode]


class SeedGroup(NamedTuple):
    """One label at one point of the grid, with a cell for each of its policies and each seed."""

    point: Point
    policy: str
    cells: list[Cell]
    has_seen_test: bool  # whether it was trained on slots of a trace that are played


def build_grid(settings: Settings) -> list[SeedGroup]:
    """Return every group of the sweep. What can be refused without computing is refused here."""
    check_settings(settings)
    labels, seeds = settings.labels(), settings.seed_list()
    count = math.prod(map(len, [*settings.vary.values(), labels or CENTRAL.baselines, seeds]))
    if count > MOST_CELLS:
        raise TooLargeError(f"the grid has {count:,} cells, and the limit is {MOST_CELLS:,}")
    points = _points(settings)
    controls = {point.network.control for point in points}
    groups = [group for point in points for group in _groups_at(point, settings, controls)]
    trained = (group.point.network for group in groups if group.cells[0].trains)
    if not settings.plain and len(set(map(best_potential, trained))) > 1:
        # A change of the training's method could pass for the effect of an axis.
        warning = "the relaxation shapes the reward in only some cells; --plain trains all alike"
        warnings.warn(warning, Caveat, stacklevel=1)
    return groups


def _groups_at(point: Point, settings: Settings, controls: set[str]) -> Iterator[SeedGroup]:
    whole, seeds, where = point.network, settings.seed_list(), place_label(point.coordinates)
    with located(where):
        listed = listed_for(settings.labelled_policies(), where)
        hold_out = held_out_share(listed, whole, settings.hold_out)
        known, played = split(whole, hold_out)
        objects = [
            x
            for name, x in vars(whole).items()
            if is_users_code(x) and name not in point.own_fields
        ]
        own_objects = object_digest(objects) if objects else ""
    listed = _entries_at(whole, listed | {name: [name] for name in settings.algorithms}, controls)
    listed |= {BEST_BASELINE: [BEST_BASELINE]} if settings.with_best_baseline() else {}
    slots = checked_slots(settings.slots, played)
    for label, entries in listed.items():
        cells, has_seen = [], False
        for entry in entries:
            # The errors of the user's own code name it themselves.
            is_code = isinstance(entry, str) and catalog.own_policy(entry)
            with located(place_label(point.coordinates, "" if is_code else label)):
                if label in settings.algorithms:
                    training = settings.plain, settings.hyperparameters, hold_out
                    players: list[Player] = [
                        make_recipe(whole, label, settings.steps, seed, *training) for seed in seeds
                    ]
                    has_seen = bool(traces_of(whole)) and not hold_out
                else:
                    policy, players = _players(entry, known, seeds)
                    has_seen |= warn_of_origin(label, [policy], whole, known, hold_out)
            version = code_version(may_use_torch(players[0]))
            for player, seed in zip(players, seeds, strict=True):
                cell = Cell(
                    whole, player, slots, seed, version, point.own_fields, hold_out, own_objects
                )
                cells.append(cell.with_fields({x: _STAND_INS.get(x) for x in point.own_fields}))
        yield SeedGroup(point, label, cells, has_seen)


def _entries_at(
    network: Network, listed: dict[str, list[Any]], controls: set[str]
) -> dict[str, list[Any]]:
    """The policies of one point. One that is for another of the grid's `controls` plays only there.

    A policy with no point, or a point with no policy, is kept, so that it is refused by name.
    """
    kept = {}
    for label, (first, *_) in listed.items():
        own = (
            catalog.controls_of(first) if isinstance(first, str) else getattr(first, "controls", ())
        )
        if network.control in own or controls.isdisjoint(own):
            kept[label] = listed[label]
    return kept or listed or {name: [name] for name in control_of(network).baselines}


def _built(field: str, value: Any) -> Any:
    """Build a scenario or a process here, so that all points share it and a file is read once."""
    if field == "scenario":
        return as_network(value)
    return (
        PROCESS.checked(field, value) if field in RATE_OF and not own_code(field, value) else value
    )


def _points(settings: Settings) -> list[Point]:
    start = {"scenario": "paper" if settings.scenario is None else settings.scenario}
    fixed = {field: _built(field, value) for field, value in (start | settings.network).items()}
    axes = {
        axis: [one.tolist() if isinstance(one, np.generic | np.ndarray) else one for one in values]
        for axis, values in settings.vary.items()
    }
    meant = dict(axes)
    if isinstance(networks := settings.vary.get("scenario"), Mapping):
        meant["scenario"] = list(networks.values())  # the axis shows their labels
    built = [[_built(axis, value) for value in values] for axis, values in meant.items()]
    points = []
    for given, changes in zip(_grid(axes, axes.values()), _grid(axes, built), strict=True):
        fields = fixed | changes
        with located(place_label(given)):
            network, own = tried_network(
                first := fields.pop("scenario"), with_settings(first, fields)
            )
        # Reading the values back from the network makes 4 equal to 4.0, and inf to "inf".
        shown = given | field_columns(network)
        for axis, value in given.items():
            listed = isinstance(value, Mapping) and "values" in value
            is_no_number = (is_setting(axis) or axis == "scenario") and not isinstance(
                value, int | float
            )
            is_file = isinstance(changes[axis], Replay) and not listed
            if axis in own or is_no_number or is_file:
                shown[axis] = spelled(value)  # the name of its file says more than its hash
        points.append(Point({axis: shown[axis] for axis in axes}, network, own))
    require_distinct("the grid", [place_label(point.coordinates) for point in points])
    return points


def _grid(axes: Collection[str], values: Iterable[list[Any]]) -> list[dict[str, Any]]:
    return [dict(zip(axes, chosen, strict=True)) for chosen in itertools.product(*values)]


def _players(entry: Any, network: Network, seeds: Sequence[int]) -> tuple[Any, list[Player]]:
    """Return any finished policy, and what stands for it on each seed, if it can run."""
    player: Player
    if not isinstance(entry, str):
        if isinstance(entry, Policy):
            entry.copy_for_run(network, 0)  # which refuses one for another network
        if isinstance(entry, Agent):
            return entry, [SavedAgent(entry.weights, entry.features)] * len(seeds)
        digest, differs = object_digest(entry), takes_seed(entry)
        return entry, [OwnObject(entry, digest, seed if differs else None) for seed in seeds]
    if entry in UNTRAINED or entry == BEST_BASELINE:
        catalog.require_buildable(player := entry, network)
    elif isinstance(own := catalog.own_policy(entry), OwnCode):
        player = own.try_out(network, seeds[0])
        if player.seed is not None:  # each seed may read files of its own
            return None, [player, *(own.try_out(network, seed) for seed in seeds[1:])]
    elif own:
        player = own.read()
        player.load(network)
    else:
        return _players(catalog.build(entry, network), network, seeds)
    return None, [player] * len(seeds)
