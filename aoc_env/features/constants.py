"""The names of the features, and all that they need to know of a network.

A feature describes one source for one node's choice, and is scaled to about 1 on any network. Saved
agents depend on the values.
"""

import numpy as np

from aoc_env.costs import checked_costs
from aoc_env.features.scales import (
    cycle_slots,
    has_costs,
    link_service_slots,
    memory_slots,
    slot_value,
    usual_ages,
    usual_cost,
    valid_share,
)
from aoc_env.fields import by_link
from aoc_env.network import Network, link_persistence
from aoc_env.support.arrays import Array, Records

CHANGING_FEATURES = ("ready", "age", "drop", "expected_drop", "staleness", "late_ratio", "busy")
FIXED_FEATURES = (
    "arrival_rate",
    "transmit_rate",
    "present",
    "importance",
    "channel_share",
    "scarcity",
    "service_rate",
    "hard_urgency",
    "soft_urgency",
    "holds",
    "fewness",
)
LINK_FEATURES = (
    "link_chance",
    "result_chance",
    "best_later_chance",
    "later_nodes",
    "queue_length",
    "compute_rate",
    "energy",
    "age_cost",
    "best_other_chance",
)
MEMORY_FEATURES = (
    "short_mean",
    "middle_mean",
    "long_mean",
    "spell",
    "outage",
    "link_persistence",
    "link_wait",
    "later_age_cost",
)
FEATURE_NAMES = CHANGING_FEATURES + FIXED_FEATURES + LINK_FEATURES + MEMORY_FEATURES
# A learner takes the basic features, those of the link too, or all.
BASIC_FEATURES, ALL_FEATURES = len(CHANGING_FEATURES + FIXED_FEATURES), len(FEATURE_NAMES)
FEATURES = BASIC_FEATURES + len(LINK_FEATURES)
FIRST_FIXED, PRESENT = len(CHANGING_FEATURES), FEATURE_NAMES.index("present")
READY, AGE, DROP, EXPECTED_DROP, STALENESS, LATE_RATIO, BUSY = range(FIRST_FIXED)
LINK_CHANCE, RESULT_CHANCE, BEST_LATER, LATER_NODES = range(BASIC_FEATURES, BASIC_FEATURES + 4)
QUEUE_LENGTH, COMPUTE_RATE, ENERGY, AGE_COST, BEST_OTHER = range(BASIC_FEATURES + 4, FEATURES)
FIRST_MEAN, SPELL = FEATURE_NAMES.index("short_mean"), FEATURE_NAMES.index("spell")
OUTAGE, LINK_PERSISTENCE, LINK_WAIT, LATER_AGE_COST = range(SPELL + 1, ALL_FEATURES)
FEATURE_LIMIT = 200.0
COST_KNOTS = np.arange(13) / 2  # the values of the feature "age" at which its cost is known
_OLDEST = 10  # in times of a source's memory
LONGEST_SPELL = 256.0  # in slots; a longer one shows as this

# What the features need to know of one source and its link to one node.
CONSTANTS = np.dtype(
    [
        ("arrival_rate", np.float64),
        ("transmit_rate", np.float64),
        ("compute_rate", np.float64),
        ("persistence", np.float64),  # of the link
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


def feature_constants(network: Network, features: int) -> Records:
    """A CONSTANTS for each node and source, for a learner that takes so many features."""
    constants, cycles = (
        np.zeros((network.num_nodes, network.num_sources), CONSTANTS),
        cycle_slots(network),
    )
    for column, values in enumerate(_fixed_features(network)):
        constants["fixed_features"][..., column] = np.clip(values, -FEATURE_LIMIT, FEATURE_LIMIT)
    constants["arrival_rate"] = network.arrival_rate
    constants["transmit_rate"] = by_link(network, "transmit_rate").T
    constants["compute_rate"] = by_link(network, "compute_rate").T
    constants["cycle"], constants["deadline"] = cycles, network.deadline
    constants["hard"], constants["oldest"] = network.deadline_type == "hard", np.inf
    if features == BASIC_FEATURES:
        return constants

    constants["persistence"], usual = link_persistence(network).T, usual_cost(network)
    # An attempt's cost, against the cost of the ages between two results.
    share = np.divide(network.energy_cost, usual * cycles)
    constants["energy"] = np.minimum(2 * np.log1p(4 * share), FEATURE_LIMIT)
    # A learner hardly meets older ages, and would act at random there. Costs can make them usual.
    if not has_costs(network):
        oldest = _OLDEST * memory_slots(network)
        if features == ALL_FEATURES:  # a record's quiet spells can outlast any training episode
            oldest = np.minimum(oldest, np.maximum(_OLDEST * usual_ages(network), LONGEST_SPELL))
        constants["oldest"] = 2 * np.log1p(oldest / cycles)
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
