"""The places of a scheduler's features, and all that any features need to know of a network.

A feature describes one source for one node's choice, and is scaled to about 1 on any network. Saved
agents depend on the values.
"""

from typing import NamedTuple

import numpy as np

from aoc_env.control import links_of
from aoc_env.costs import checked_costs
from aoc_env.engine.layout import HIDDEN_LINKS
from aoc_env.features.sets import (
    CHANGING_FEATURES,
    FEATURE_SETS,
    FIXED_FEATURES,
    LINK_FEATURES,
    MEMORY_FEATURES,
    FeatureSet,
)
from aoc_env.model.fields import by_link
from aoc_env.model.network import Network, link_persistence, outcome_evidence
from aoc_env.model.scales import (
    cycle_slots,
    has_costs,
    link_service_slots,
    slot_value,
    usual_cost,
    valid_share,
)
from aoc_env.support.arrays import Array, Records

_place = FEATURE_SETS["link-memory"].columns.index  # the smaller sets begin alike
READY, AGE, DROP, EXPECTED_DROP, STALENESS, LATE_RATIO, BUSY = map(_place, CHANGING_FEATURES)
FIRST_FIXED, PRESENT = _place(FIXED_FEATURES[0]), _place("present")
LINK_CHANCE, RESULT_CHANCE, BEST_LATER, LATER_NODES = map(_place, LINK_FEATURES[:4])
QUEUE_LENGTH, COMPUTE_RATE, ENERGY, AGE_COST, BEST_OTHER = map(_place, LINK_FEATURES[4:])
FIRST_MEAN, _, _, SPELL, OUTAGE = map(_place, MEMORY_FEATURES[:5])
LINK_PERSISTENCE, LINK_WAIT, LATER_AGE_COST = map(_place, MEMORY_FEATURES[5:])
FEATURE_LIMIT = 200.0
COST_KNOTS = np.arange(13) / 2  # the values of the feature "age" at which its cost is known

# What the features need to know of one source and its link to one node.
CONSTANTS = np.dtype(
    [
        ("arrival_rate", np.float64),
        ("transmit_rate", np.float64),
        ("compute_rate", np.float64),
        ("persistence", np.float64),  # of the link
        ("evidence", np.float64),  # of an attempt's outcome, if the link is hidden
        ("cycle", np.float64),  # T_i, the unit of its ages
        ("deadline", np.float64),
        ("hard", np.bool_),
        ("energy", np.float64),
        ("oldest", np.float64),  # the limit on the features of the age and its drop
        ("knot_costs", np.float32, len(COST_KNOTS)),
        ("fixed_features", np.float32, len(FIXED_FEATURES)),
    ],
    align=True,
)


class FeatureData(NamedTuple):
    """A set of features on one network, as kernels take it. The flags are those of the set."""

    constants: Records
    sees_links: bool
    remembers: bool
    counts_late_tasks: bool
    places: Array  # the start and the two strides of each further feature in the observation
    settings: Array  # for each of those and each source, its limit, or its value if it has no place
    units: Array  # likewise, what it is divided by


def feature_constants(network: Network, features: FeatureSet) -> Records:
    """A CONSTANTS for each node and source."""
    constants = np.zeros((network.num_nodes, network.num_sources), CONSTANTS)
    cycles = cycle_slots(network)
    for column, values in enumerate(_fixed_features(network)):
        constants["fixed_features"][..., column] = np.clip(values, -FEATURE_LIMIT, FEATURE_LIMIT)
    constants["arrival_rate"] = network.arrival_rate
    constants["transmit_rate"] = by_link(network, "transmit_rate").T
    constants["compute_rate"] = by_link(network, "compute_rate").T
    constants["cycle"], constants["deadline"] = cycles, network.deadline
    constants["hard"], constants["oldest"] = network.deadline_type == "hard", np.inf
    if not features.sees_links:
        return constants

    constants["persistence"], usual = link_persistence(network).T, usual_cost(network)
    weighs_outcomes = features.remembers and links_of(network) == HIDDEN_LINKS
    constants["evidence"] = outcome_evidence(network).T if weighs_outcomes else 1
    # An attempt's cost, against the cost of the ages between two results.
    share = np.divide(network.energy_cost, usual * cycles)
    constants["energy"] = np.minimum(2 * np.log1p(4 * share), FEATURE_LIMIT)
    if features.age_limit and not has_costs(network):  # costs can make old ages usual
        constants["oldest"] = 2 * np.log1p(features.age_limit(network) / cycles)
    if network.age_cost is not None:
        ages = np.maximum(np.outer(np.expm1(COST_KNOTS / 2), cycles), 1)
        costs = checked_costs(network.age_cost, ages, may_overflow=True) * network.weights
        knots = np.arcsinh(costs / usual).clip(-FEATURE_LIMIT / 2, FEATURE_LIMIT / 2)
        constants["knot_costs"] = (knots - knots[0]).T
    return constants


def _fixed_features(network: Network) -> list[Array]:
    count, cycle, valid = network.num_sources, cycle_slots(network), valid_share(network)
    service, hard = link_service_slots(network).T, network.deadline_type == "hard"
    per_result, urgency = service / valid, np.minimum(2 / np.array(network.deadline), 2)
    fixed = {
        "arrival_rate": network.arrival_rate,
        "transmit_rate": by_link(network, "transmit_rate").T,
        "present": 1.0,  # 0 in the rows that pad a small network to the size of a larger one
        "importance": np.log(network.weights * cycle**2 / (2 * per_result * slot_value(network))),
        "channel_share": np.log(count * per_result / cycle),  # against an even share
        "scarcity": 1 / (valid * cycle * network.arrival_rate),
        "service_rate": 1 / service,
        "hard_urgency": urgency * hard,
        "soft_urgency": urgency * (not hard),
        "holds": float(network.protocol == "hold"),
        "fewness": 2 / count,
    }
    return [np.asarray(fixed[name]) for name in FIXED_FEATURES]
