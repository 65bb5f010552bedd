"""Features of each source, scaled to about 1 on any network. Saved agents depend on them."""

from typing import Any

import numpy as np

from aoc_env.engine.observing import SourceView, is_engaged, read_source, task_delay
from aoc_env.engine.slot import aoc_drop, is_late
from aoc_env.fields import by_link
from aoc_env.network import Network
from aoc_env.scales import cycle_slots, link_service_slots, slot_value, valid_share
from aoc_env.support.arrays import Array, Record, Records
from aoc_env.support.compiling import inner_kernel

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

# All that `write_features` needs to know of one source and its network.
SOURCE_CONSTANTS = np.dtype(
    [
        ("arrival_rate", np.float64),
        ("transmit_rate", np.float64),
        ("cycle", np.float64),  # T_i, the unit of its ages
        ("deadline", np.float64),
        ("hard", np.bool_),
        # These three are filled in only for the features of pairs.
        ("compute_rate", np.float64),
        ("persistence", np.float64),  # of the link
        ("energy", np.float64),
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
def is_usable(delay: float, deadline: float, hard: bool) -> bool:
    """Whether there is a task (delay 0: none) that can still give a result."""
    return delay > 0 and not (hard and is_late(delay + 1, deadline))


@inner_kernel
def compress(value: float) -> float:
    """A logarithmic scale that keeps the sign, and is about 2 · value near 0."""
    return float(2 * np.sign(value) * np.log1p(abs(value)))


@inner_kernel
def write_source_features(
    source: SourceView, own: Record, chance: float, can_schedule: Any, row: Array
) -> None:
    """Fill one source's 18 features. `chance` is that of a success on its link."""
    for column in range(len(FIXED_FEATURES)):
        row[FIRST_FIXED + column] = own.fixed_features[column]
    delay, deadline, hard = task_delay(source), own.deadline, own.hard
    row[AGE] = compress(source.aoc / own.cycle)
    row[LATE_RATIO] = source.late_ratio * (not hard)
    row[BUSY] = is_engaged(source)
    row[READY] = row[DROP] = row[EXPECTED_DROP] = row[STALENESS] = 0
    if is_usable(delay, deadline, hard):
        drop = aoc_drop(source.aoc, delay, source.late_ratio, deadline, hard) / own.cycle
        misses = (1 - chance) ** (np.floor(deadline) - delay) if hard else 0.0
        waited = delay * own.arrival_rate
        row[READY] = can_schedule
        row[DROP], row[EXPECTED_DROP] = compress(drop), compress(drop * (1 - misses))
        row[STALENESS] = (delay - 1) / (deadline - 1) if hard else waited / (1 + waited)


@inner_kernel
def write_features(observation: Array, constants: Records, features: Array) -> None:
    """Fill a row of `features` for each source of a network with one node."""
    count, can_schedule = len(constants), observation[len(observation) - 1]
    for index in range(count):
        source, own = read_source(observation, count, index), constants[index]
        write_source_features(source, own, own.transmit_rate, can_schedule, features[index])
