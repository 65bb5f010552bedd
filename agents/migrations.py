"""Bringing what an earlier release stored up to today's format, as it is loaded.

- Format 2 adds further fields to format 1, and `records.safetensors` for a network's traces.
- Format 3 adds the setting `hold_out`, weights with 35 features, and those of a policy that sources
  share.
- Format 4 adds `own_code`, the hashes of the user's processes and cost, and `start`, the agent
  whose weights the run began with. It also stores the name of the features with the weights.
- Format 5 adds the `settings` of each extension of the user's, which must be the same to open it.
  Its checkpoints hold a learner whose step is a slot. Earlier ones held CMA-ES, or a learner whose
  step was a decision.
"""

import uuid
from collections.abc import Mapping
from typing import Any

from aoc_agents.recipes import RETIRED, Recipe, make_recipe
from aoc_env.support.arrays import Array

FORMAT_VERSION = 5
_FEATURES_BY_INPUTS = {18: "basic", 27: "link", 35: "link-memory", 9: "access", 14: "access-memory"}


def migrated_settings(settings: Mapping[str, Any]) -> dict[str, Any]:
    """A run's settings. A network's field that is newer than they are gets its default."""
    return {"hold_out": None, "own_code": {}, "start": None, **settings}


def migrated_notes(notes: Mapping[str, Any], arrays: Mapping[str, Array]) -> dict[str, Any]:
    """The notes of a file with these arrays, which is an agent, a checkpoint or a run's traces."""
    notes = dict(notes)
    if "recipe" in notes:
        notes["recipe"] = migrated_settings(notes["recipe"])
        if "features" not in notes:
            first_layer = arrays["best/encode.weight" if "curve" in notes else "encode.weight"]
            notes["features"] = _FEATURES_BY_INPUTS[first_layer.shape[1]]
    if "curve" in notes:
        notes.setdefault("run_id", uuid.uuid4().hex)
        # In format 1, a point has only the mean AoC, which is its cost.
        notes["curve"] = [
            one if "mean_cost" in one else one | {"mean_cost": one["mean_aoc"]}
            for one in notes["curve"]
        ]
    return notes


def migrated_arrays(arrays: dict[str, Array], notes: Mapping[str, Any]) -> dict[str, Array]:
    """A file's arrays. Of an earlier learner, only the weights of the best agent are of use."""
    if "curve" in notes and notes["format_version"] < 5:
        return {name: array for name, array in arrays.items() if name.startswith("best/")}
    return arrays


def for_todays_learner(recipe: Recipe) -> Recipe:
    """The recipe with which an interrupted run goes on. One of CMA-ES becomes a default one."""
    if recipe.algorithm != RETIRED:
        return recipe
    return make_recipe(recipe.whole_network, seed=recipe.seed, hold_out=recipe.hold_out)
