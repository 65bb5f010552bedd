"""The layout of an observation, the spaces of a network, and a view of an observation by name."""

import functools
from typing import Any, NamedTuple

import numpy as np
from gymnasium import spaces
from numpy.typing import ArrayLike, NDArray

from aoc_env.network import LEAST_DELAY, MOST_NODES, Network, require_network
from aoc_env.support.arrays import Array
from aoc_env.support.compiling import kernel
from aoc_env.support.errors import InputError

# Every observation starts with these blocks, which have a value per source.
AOC, DELAY, HAS_TASK, LATE_RATIO, TRANSMITTING, COMPUTING = range(6)
BLOCKS = 6
ABSENT = -1


class Layout(NamedTuple):
    """The sizes of an observation, and where each of its later blocks starts, or ABSENT."""

    num_sources: int
    num_nodes: int
    queued: int
    node: int
    link: int
    can_schedule: int
    size: int


@functools.lru_cache
def make_layout(count: int, nodes: int = 1, fifo: bool = False, links: bool = False) -> Layout:
    """The layout for N sources and K nodes, with or without queues and the links' states."""
    starts, end = [], BLOCKS * count
    for length in (count * fifo, count * (nodes > 1), count * nodes * links, nodes):
        starts.append(end if length else ABSENT)
        end += length
    return Layout(count, nodes, *starts, end)  # type: ignore[call-arg]


def layout_of(network: Network) -> Layout:
    """The layout of a network's observations. Networks with the same one have the same spaces."""
    fifo, links = network.queue == "fifo", network.channel is not None
    return make_layout(network.num_sources, network.num_nodes, fifo, links)


def describe_spaces(network: Network) -> str:
    """The fields that decide a network's spaces, for messages."""
    parts = [f"num_sources={network.num_sources:,}"]
    parts += [f"num_nodes={network.num_nodes}"] * (network.num_nodes > 1)
    parts += ["queue='fifo'"] * (network.queue == "fifo")
    return ", ".join(parts + ["a channel process"] * (network.channel is not None))


def observation_space(network: Network) -> "spaces.Box[Any]":
    """The space of raw observations, in which ages and delays have no upper limit."""
    size = layout_of(network).size
    low, high = np.zeros(size, np.float32), np.ones(size, np.float32)
    view = Observation(high, network)
    view.aoc[:] = view.delay[:] = view.computing[:] = np.finfo(np.float32).max
    if view.queued is not None:
        view.queued[:] = np.finfo(np.float32).max  # so that the space is the same for any buffer
    if view.node is not None:
        view.node[:] = network.num_nodes - 1
        low[layout_of(network).node :][: network.num_sources] = -1
    return spaces.Box(low, high, dtype=np.float32)


def action_space(network: Network) -> "spaces.Space[Any]":
    """A source or idling, for the one node or for each."""
    choices = network.num_sources + 1
    if network.num_nodes == 1:
        return spaces.Discrete(choices)
    return spaces.MultiDiscrete([choices] * network.num_nodes)


def require_raw_space(wrapper: str, space: "spaces.Space[Any]", network: Network) -> None:
    """Refuse to put a wrapper that reads raw observations around anything else."""
    if space != observation_space(network):
        raise InputError(
            f"{wrapper} must come before wrappers that change observations, and takes no scaled id"
        )


def as_batch(observation: ArrayLike, network: Network) -> NDArray[np.float32]:
    """One observation or many as a matrix that a kernel can read without bounds checks."""
    array, layout = np.require(observation, np.float32, ["C", "W"]), layout_of(network)
    _require_size(array, layout, network)
    lowest = 0 if layout.node == ABSENT else -1  # for no node
    if not (array.min(initial=0) >= lowest and array.max(initial=0) < np.inf):
        raise InputError(f"an observation must be raw: its values are finite and at least {lowest}")
    return array.reshape(-1, layout.size)


class Flags(np.ndarray[Any, np.dtype[np.bool_]]):
    """A block of zeros and ones as booleans, which write each change back to that block."""

    blocks: tuple[Array, Array] | None = None  # all the booleans, and the numbers behind them

    def __array_finalize__(self, parent: Any) -> None:
        if self.base is not None and np.may_share_memory(self, parent):
            self.blocks = getattr(parent, "blocks", None)

    def __setitem__(self, place: Any, value: Any) -> None:
        super().__setitem__(place, value)
        self._write_back()

    def __array_wrap__(self, array: Any, context: Any = None, return_scalar: bool = False) -> Any:
        if array is self:  # after an operation in place, such as &=
            return self._write_back()
        return np.asarray(array)[()] if return_scalar else np.asarray(array)

    def _write_back(self) -> "Flags":
        if self.blocks:
            self.blocks[1][...] = self.blocks[0]
        return self


def _flags(block: Array) -> Any:
    booleans = np.asarray(block != 0)
    flags = booleans.view(Flags)
    flags.blocks = booleans, block
    return flags if block.ndim else booleans[()]


class Observation:
    """A view of one observation or a batch, by name. The axes of a batch come first.

    Writing to a block, as in `view.has_task[0] = False`, changes the observation itself.

    Args:
        observation: A raw observation, or an array with one in each row.
        network: The network that it comes from. This is needed with several nodes, a `fifo` queue
            or a `channel`.

    Attributes:
        array: the observation itself.
        num_sources: N.
        aoc: c_i, the age of computing.
        delay: z_i, the delay of the task that would be sent, or c_i where there is none.
        has_task: whether the transmitter holds a task.
        late_ratio: A_i / G_i, the late share of the finished tasks.
        transmitting: whether the source keeps a channel from an earlier slot.
        computing: the delay of the source's unfinished task at a node, or 0.
        queued: the number of tasks in the transmitter. None without a `fifo` queue.
        node: the node that engages the source, or −1. None with one node.
        link: each link's chance in the slot before, as (N, K). None without a `channel`.
        can_schedule: whether this step's action counts, for each node. With one node there is no
            axis of nodes.

    Raises:
        ValueError: The size does not fit the network, or the observation needs a network.
    """

    def __init__(self, observation: ArrayLike, network: Network | None = None) -> None:
        array: NDArray[Any] = np.asarray(observation)
        if network is None:
            layout = _layout_without_network(array)
        else:
            layout = layout_of(require_network(network))
            _require_size(array, layout, network)
        count, nodes, batch = layout.num_sources, layout.num_nodes, array.shape[:-1]

        def block(start: int, length: int = count) -> Any:
            return None if start == ABSENT else array[..., start : start + length]

        self.array = array
        self.num_sources = count
        self.aoc: Array = block(AOC * count)
        self.delay: Array = block(DELAY * count)
        self.has_task: NDArray[np.bool_] = _flags(block(HAS_TASK * count))
        self.late_ratio: Array = block(LATE_RATIO * count)
        self.transmitting: NDArray[np.bool_] = _flags(block(TRANSMITTING * count))
        self.computing: Array = block(COMPUTING * count)
        self.queued: Array | None = block(layout.queued)
        self.node: Array | None = block(layout.node)
        links = block(layout.link, count * nodes)
        self.link: Array | None = None if links is None else links.reshape(*batch, count, nodes)
        gates = array[..., -1] if nodes == 1 else array[..., -nodes:]
        self.can_schedule: NDArray[np.bool_] = _flags(gates)

    def __setattr__(self, name: str, value: Any) -> None:
        old: Any = vars(self).get(name)
        if not isinstance(old, np.ndarray | np.bool_) or name == "array":
            vars(self)[name] = value
        elif isinstance(old, np.ndarray):
            old[...] = value
        else:  # the one `can_schedule` of a single observation
            self.array[-1] = vars(self)[name] = np.bool_(value)

    def __repr__(self) -> str:
        shown = [item for item in vars(self).items() if item[0] != "array" and item[1] is not None]
        return f"Observation({', '.join(f'{name}={value}' for name, value in shown)})"


def _require_size(array: Array, layout: Layout, network: Network) -> None:
    if array.shape[-1:] != (layout.size,):
        raise InputError(
            f"an observation of {describe_spaces(network)} has {layout.size} values, "
            f"got shape {array.shape}"
        )


def _layout_without_network(array: Array) -> Layout:
    """The layout of 6N + 1 values, unless they are those of fewer sources with further blocks."""
    advice = "for several nodes, a queue or a channel, call Observation(observation, network)"
    if array.ndim == 0 or array.shape[-1] % BLOCKS != 1 or array.shape[-1] == 1:
        raise InputError(f"an observation has 6N + 1 values, got shape {array.shape}; {advice}")
    count = array.shape[-1] // BLOCKS
    rows = np.array(array.reshape(-1, array.shape[-1])[:8], np.float32, order="C")  # a few will do
    if not _could_be_observed(rows, count, BLOCKS * count):
        for layout in _longer_layouts(array.shape[-1]):
            if _could_be_observed(rows, layout.num_sources, layout.can_schedule):
                raise InputError(
                    f"this seems to be an observation of {layout.num_sources} sources with further "
                    f"blocks, not of {count}; {advice}"
                )
    return make_layout(count)


def _longer_layouts(size: int) -> list[Layout]:
    layouts = []
    for count in range(size // BLOCKS - 1, 0, -1):
        for fifo, links in ((False, False), (False, True), (True, False), (True, True)):
            several = (size - (BLOCKS + fifo + 1) * count) // (1 + count * links)
            possible = {1, several} if 1 < several <= MOST_NODES else {1}
            layouts += [make_layout(count, nodes, fifo, links) for nodes in possible]
    return [layout for layout in layouts if layout.size == size]


@kernel
def _could_be_observed(rows: Array, count: int, first_gate: int) -> bool:
    """Whether six blocks of `count` sources, and `can_schedule`, obey the rules of a slot."""
    possible = True
    for number in range(len(rows)):
        row, closed = rows[number], 0
        for gate in row[first_gate:]:
            possible &= (gate == 0) | (gate == 1)
            closed += gate == 0
        for index in range(count):
            aoc, delay = row[AOC * count + index], row[DELAY * count + index]
            has_task, computing = row[HAS_TASK * count + index], row[COMPUTING * count + index]
            transmitting = row[TRANSMITTING * count + index]
            possible &= min(aoc, delay) >= 1 and 0 <= row[LATE_RATIO * count + index] <= 1
            possible &= delay == aoc if has_task == 0 else has_task == 1
            possible &= transmitting == 0 or (transmitting == has_task and computing == 0)
            possible &= computing == 0 or computing >= LEAST_DELAY
            closed -= transmitting + computing > 0
        possible &= closed >= 0  # each engaged source closes a node
    return possible
