"""The rules of the leaderboard, by which anyone's learner can be measured."""

import functools
import inspect
import os
from collections.abc import Mapping
from typing import Any

from aoc_env.model.scenarios import SCENARIOS
from aoc_env.support.errors import InputError, located
from aoc_experiments.comparison.entrants import listed_for, require_labels
from aoc_experiments.comparison.playing import Networks, labelled_networks
from aoc_experiments.comparison.result import Comparison
from aoc_experiments.loading import catalog
from aoc_experiments.loading.own_code import OwnCode, makes_policies, reporting_errors, takes_seed
from aoc_experiments.output.formatting import place_label
from aoc_experiments.sweeping.run import sweep

STEPS = 1_000_000
SEEDS = 2025, 2026, 2027


def benchmark(
    learners: Mapping[str, Any],
    scenarios: Networks = tuple(SCENARIOS),
    *,
    folder: str | os.PathLike[str] = "sweeps/benchmark",
    workers: int | None = None,
    scheduler: str | None = None,
    partial: bool = False,
) -> Comparison:
    """Train and measure learners as the leaderboard does, beside the best baseline.

    Each learner trains for 10^6 steps on each scenario, with each of the seeds 2025, 2026 and 2027.
    The result of each training is saved as a cell of a `sweep`, so an interrupted call continues.

    Args:
        learners: For each label, a function such as `def learn(network, seed, steps)` that returns
            a trained policy. A step is one slot of one environment, and the function must keep to
            `steps` itself. A policy that needs no training is given as for `compare`, and so is a
            dict that has a learner for each network.
        scenarios: The networks, given as for `compare`. By default they are all the named ones.
        folder: As for `sweep`.
        workers: Likewise.
        scheduler: Likewise.
        partial: Likewise.

    Returns:
        The results, which print as a table.

    Raises:
        ValueError: A learner does not take both `seed` and `steps`, or as for `sweep`.
    """
    require_labels(learners)
    networks = labelled_networks(scenarios)
    policies: dict[str, dict[str, list[Any]]] = {label: {} for label in learners}
    for name in networks:
        point = place_label({"scenario": name})
        for label, entries in listed_for(learners, name).items():
            with located(label):
                policies[label][point] = [_with_budget(entry) for entry in entries]
    return sweep(
        policies,
        vary={"scenario": networks},
        seeds=SEEDS,
        baselines=True,
        folder=folder,
        workers=workers,
        scheduler=scheduler,
        partial=partial,
    )


def _with_budget(entry: Any) -> Any:
    """A learner with its `steps` filled in, or any other policy as it is."""
    if isinstance(entry, str) and isinstance(code := catalog.own_policy(entry), OwnCode):
        with reporting_errors(entry):
            if takes_seed(code.find()):
                raise InputError("pass the learner itself, since its name cannot take the budget")
    if not (callable(entry) and makes_policies(entry)):
        return entry
    takes_steps = "steps" in inspect.signature(entry).parameters
    if takes_steps != takes_seed(entry):
        raise InputError("a learner takes a seed and a budget, as in learn(network, seed, steps)")
    return functools.partial(entry, steps=STEPS) if takes_steps else entry
