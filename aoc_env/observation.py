"""The layout of an observation, and a view of one by name."""

from typing import Any

import numpy as np
from gymnasium import spaces
from numpy.typing import ArrayLike, NDArray

from aoc_env.support.errors import InputError

# Each block has a value per source. `can_schedule` follows them.
AOC, DELAY, HAS_TASK, LATE_RATIO, TRANSMITTING, COMPUTING = range(6)
BLOCKS = 6


def observation_size(num_sources: int) -> int:
    """The number of values in an observation."""
    return BLOCKS * num_sources + 1


def observation_space(num_sources: int) -> "spaces.Box[Any]":
    """The space of raw observations, in which ages and delays have no upper limit."""
    high = np.ones(observation_size(num_sources), np.float32)
    view = Observation(high)
    view.aoc[:] = view.delay[:] = view.computing[:] = np.finfo(np.float32).max
    return spaces.Box(np.zeros_like(high), high, dtype=np.float32)


def require_raw_space(wrapper: str, space: spaces.Space[Any], num_sources: int) -> None:
    """Refuse to put a wrapper that reads raw observations around anything else."""
    if space != observation_space(num_sources):
        raise InputError(
            f"{wrapper} must come before wrappers that change observations, and takes no scaled id"
        )


def as_batch(observation: ArrayLike, num_sources: int) -> NDArray[np.float32]:
    """One observation or many as a matrix that a kernel can read without bounds checks."""
    array = np.require(observation, np.float32, ["C", "W"])
    size = observation_size(num_sources)
    if array.shape[-1:] != (size,):
        raise InputError(
            f"an observation of num_sources={num_sources} has {size} values, "
            f"got shape {array.shape}"
        )
    if not (array.min(initial=0) >= 0 and array.max(initial=0) < np.inf):
        raise InputError("an observation must be raw: its values are finite and at least 0")
    return array.reshape(-1, size)


class Observation:
    """A view of one observation or a batch, by name. Sources are on the last axis.

    Args:
        observation: A raw observation, or an array with one in each row.

    Attributes:
        array: the observation itself.
        num_sources: N.
        aoc: c_i, the age of computing.
        delay: z_i, the delay of the waiting task, or c_i where there is none.
        has_task: whether the transmitter holds a task.
        late_ratio: A_i / G_i, the late share of the finished tasks.
        transmitting: whether the source keeps the channel from an earlier slot.
        computing: the delay of the source's unfinished task at the node, or 0.
        can_schedule: whether this step's action counts; it has no axis of sources.

    Raises:
        ValueError: The last axis does not have 6N + 1 values.
    """

    def __init__(self, observation: ArrayLike) -> None:
        array: NDArray[Any] = np.asarray(observation)
        if array.ndim == 0 or array.shape[-1] % BLOCKS != 1 or array.shape[-1] == 1:
            raise InputError(f"an observation has 6N + 1 values, got shape {array.shape}")
        count = array.shape[-1] // BLOCKS
        blocks = array[..., :-1].reshape(*array.shape[:-1], BLOCKS, count)
        self.array = array
        self.num_sources = count
        self.aoc = blocks[..., AOC, :]
        self.delay = blocks[..., DELAY, :]
        self.has_task: NDArray[np.bool_] = blocks[..., HAS_TASK, :] != 0
        self.late_ratio = blocks[..., LATE_RATIO, :]
        self.transmitting: NDArray[np.bool_] = blocks[..., TRANSMITTING, :] != 0
        self.computing = blocks[..., COMPUTING, :]
        self.can_schedule: NDArray[np.bool_] = array[..., -1] != 0

    def __repr__(self) -> str:
        blocks = [f"{name}={value}" for name, value in vars(self).items() if name != "array"]
        return f"Observation({', '.join(blocks)})"
