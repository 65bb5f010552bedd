"""Features of each source, scaled to about 1 on any network. Saved agents depend on them."""

from typing import Any

import numpy as np

from aoc_env.engine.observing import SourceView, is_engaged, read_source, task_delay
from aoc_env.engine.slot import aoc_drop, is_late
from aoc_env.features.scales import cycle_slots, link_service_slots, slot_value, valid_share
from aoc_env.fields import by_link
from aoc_env.network import Network
from aoc_env.observation import BLOCKS
from aoc_env.support.arrays import Array, Record, Records
from aoc_env.support.compiling import inner_kernel
from aoc_env.support.vectors import log1p, power, total, where

# The first features change from slot to slot. The others describe the source and the network.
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
FEATURE_NAMES = CHANGING_FEATURES + FIXED_FEATURES
FEATURES, FIRST_FIXED = len(FEATURE_NAMES), len(CHANGING_FEATURES)
READY, AGE, DROP, EXPECTED_DROP, STALENESS, LATE_RATIO, BUSY = range(FIRST_FIXED)
PRESENT = FEATURE_NAMES.index("present")
FEATURE_LIMIT = 200.0
COST_KNOTS = np.arange(13) / 2  # the values of the feature "age" at which its cost is known

# All that `write_features` needs to know of one source and its network.
SOURCE_CONSTANTS = np.dtype(
    [
        ("arrival_rate", np.float64),
        ("transmit_rate", np.float64),
        ("cycle", np.float64),  # T_i, the unit of its ages
        ("deadline", np.float64),
        ("hard", np.bool_),
        # These are filled in only for the features of pairs.
        ("compute_rate", np.float64),
        ("persistence", np.float64),  # of the link
        ("energy", np.float64),
        ("oldest", np.float64),  # the limit on the features of the age and its drop
        ("cost_rises", np.float32, len(COST_KNOTS) - 1),
        ("fixed_features", np.float32, len(FIXED_FEATURES)),
    ],
    align=True,
)


def feature_constants(network: Network) -> Records:
    """A SOURCE_CONSTANTS for each node and source."""
    count, cycle, valid = network.num_sources, cycle_slots(network), valid_share(network)
    service, transmit_rate = link_service_slots(network).T, by_link(network, "transmit_rate").T
    per_result, hard = service / valid, network.deadline_type == "hard"
    urgency = np.minimum(2 / np.array(network.deadline), 2)
    fixed = {
        "arrival_rate": network.arrival_rate,
        "transmit_rate": transmit_rate,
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
    constants = np.zeros(service.shape, SOURCE_CONSTANTS)
    for column, name in enumerate(FIXED_FEATURES):
        constants["fixed_features"][..., column] = np.clip(
            fixed[name], -FEATURE_LIMIT, FEATURE_LIMIT
        )
    constants["arrival_rate"] = network.arrival_rate
    constants["transmit_rate"] = transmit_rate
    constants["cycle"], constants["deadline"], constants["hard"] = cycle, network.deadline, hard
    return constants


@inner_kernel
def is_usable(delay: Any, deadline: float, hard: bool) -> Any:
    """Whether there is a task (delay 0: none) that can still give a result."""
    return where(is_late(delay + 1, deadline) & hard, False, delay > 0)


@inner_kernel
def compress(value: Any) -> Any:
    """A logarithmic scale that keeps the sign, and is about 2 · value near 0."""
    return where(value < 0, -2.0, 2.0) * log1p(max(value, 0 - value))


@inner_kernel
def write_source_features(
    source: SourceView, own: Record, chance: Any, can_schedule: Any, row: Array
) -> None:
    """Fill one source's 18 features. `chance` is that of a success on its link."""
    for column in range(len(FIXED_FEATURES)):
        row[FIRST_FIXED + column] = own.fixed_features[column]
    delay, deadline, hard = task_delay(source), own.deadline, own.hard
    usable = is_usable(delay, deadline, hard)
    row[READY], row[AGE] = usable & (can_schedule != 0), compress(source.aoc / own.cycle)
    row[LATE_RATIO] = source.late_ratio * (not hard)
    row[BUSY] = is_engaged(source)
    row[DROP] = row[EXPECTED_DROP] = row[STALENESS] = 0
    if total(usable):
        drop = aoc_drop(source.aoc, delay, source.late_ratio, deadline, hard)
        drop = where(usable, drop / own.cycle, 0.0)
        row[DROP] = row[EXPECTED_DROP] = compress(drop)
        if hard:
            misses = power(1 - chance, where(usable, np.floor(deadline) - delay, 0.0))
            row[EXPECTED_DROP] = compress(drop * (1 - misses))
        waited = delay * own.arrival_rate
        staleness = (delay - 1) / (deadline - 1) if hard else waited / (1 + waited)
        row[STALENESS] = where(usable, staleness, 0.0)


@inner_kernel
def write_features(observation: Array, constants: Records, features: Array) -> None:
    """Fill in each source's features in turn, for a network with one node.

    The observation and the features are numbers, or Vectors for several copies at once.
    """
    count = len(constants)
    for index in range(count):
        source, own = read_source(observation, count, index), constants[index]
        can_schedule, row = observation[BLOCKS * count], features[index * FEATURES :]
        write_source_features(source, own, own.transmit_rate, can_schedule, row)
