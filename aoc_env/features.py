"""Features of each source, scaled to about 1 on any network. Saved agents depend on them."""

import numpy as np

from aoc_env.engine.slot import aoc_drop, is_late, task_delay
from aoc_env.network import Network
from aoc_env.observation import AOC, COMPUTING, LATE_RATIO, TRANSMITTING
from aoc_env.scales import cycle_slots, service_slots, slot_value, valid_share
from aoc_env.support.arrays import Array
from aoc_env.support.compiling import lean_kernel

# The first features change from slot to slot, and the others describe the source and the network.
READY, AGE, DROP, SURE_DROP, STALENESS, LATENESS, BUSY, CHANGING = range(8)
ARRIVAL, TRANSMISSION, PRESENT = range(CHANGING, CHANGING + 3)
FEATURES = 18
FEATURE_LIMIT = 200.0
# A row of constants has a source's features, and then these.
CYCLE, DEADLINE, HARD, CONSTANTS = range(FEATURES, FEATURES + 4)


def feature_constants(network: Network) -> Array:
    """A row for each source, with all that `write_features` needs of the network."""
    count, cycle, valid = network.num_sources, cycle_slots(network), valid_share(network)
    per_result, hard = service_slots(network) / valid, network.deadline_type == "hard"
    urgency = min(2 / network.deadline, 2)
    columns = (
        network.arrival_rate,
        network.transmit_rate,
        1.0,
        np.log(network.weights * cycle**2 / (2 * per_result * slot_value(network))),
        np.log(count * per_result / cycle),  # against an even share of the channel
        1 / (valid * cycle * network.arrival_rate),  # how scarce its tasks are
        1 / service_slots(network),
        urgency * hard,
        urgency * (not hard),
        float(network.protocol == "hold"),
        2 / count,
        cycle,
        network.deadline,
        hard,
    )
    constants = np.zeros((count, CONSTANTS))
    constants[:, CHANGING:] = np.column_stack(np.broadcast_arrays(*columns))
    constants[:, :FEATURES] = constants[:, :FEATURES].clip(-FEATURE_LIMIT, FEATURE_LIMIT)
    return constants


@lean_kernel
def is_usable(delay: float, deadline: float, hard: bool) -> bool:
    """Whether there is a task (delay 0: none) that can still give a result."""
    return delay > 0 and not (hard and is_late(delay + 1, deadline))


@lean_kernel
def any_ready(observation: Array, constants: Array) -> bool:
    count, ready = len(constants), False
    for index in range(count):
        delay = task_delay(observation, count, index)
        ready |= is_usable(delay, constants[index, DEADLINE], constants[index, HARD] != 0)
    return ready


@lean_kernel
def _compress(value: float) -> float:
    return float(2 * np.sign(value) * np.log1p(abs(value)))


@lean_kernel
def write_features(observation: Array, constants: Array, features: Array) -> None:
    """Fill a row of `features` for each source."""
    count = len(constants)
    for index in range(count):
        own, row = constants[index], features[index]
        for column in range(FEATURES):
            row[column] = own[column]
        aoc, late_ratio = observation[AOC * count + index], observation[LATE_RATIO * count + index]
        delay = task_delay(observation, count, index)
        deadline, hard = own[DEADLINE], own[HARD] != 0
        row[AGE], row[LATENESS] = _compress(aoc / own[CYCLE]), late_ratio * (not hard)
        busy = observation[TRANSMITTING * count + index] + observation[COMPUTING * count + index]
        row[BUSY] = busy > 0
        if is_usable(delay, deadline, hard):
            drop = aoc_drop(aoc, delay, late_ratio, deadline, hard) / own[CYCLE]
            misses = (1 - own[TRANSMISSION]) ** (np.floor(deadline) - delay) if hard else 0.0
            waited = delay * own[ARRIVAL]
            row[READY] = observation[len(observation) - 1]
            row[DROP], row[SURE_DROP] = _compress(drop), _compress(drop * (1 - misses))
            row[STALENESS] = (delay - 1) / (deadline - 1) if hard else waited / (1 + waited)
