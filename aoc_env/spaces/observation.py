"""The spaces of a network, and a view of an observation by name."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np
from gymnasium import spaces
from numpy.typing import ArrayLike, NDArray

from aoc_env.control import BY_CODE
from aoc_env.control.central import CENTRAL
from aoc_env.control.polling import POLLING
from aoc_env.engine.layout import ABSENT, UNLIMITED, Block, Layout
from aoc_env.model.network import Network, require_network
from aoc_env.spaces import describe_spaces, extension_blocks, layout_of, options_of
from aoc_env.support.arrays import Array
from aoc_env.support.errors import HiddenError, InputError


def observation_space(network: Network) -> "spaces.Box[Any]":
    """The space of raw observations, in which ages and delays have no upper limit."""
    layout = layout_of(network)
    limits = np.zeros((2, *layout.shape), np.float32)
    for block, both in blocks_of(limits, layout, network).items():
        size, highest = (layout.num_sources, layout.num_nodes), block.highest
        both[0], both[1] = block.lowest, highest(*size) if callable(highest) else highest
    return spaces.Box(limits[0], limits[1], dtype=np.float32)


def action_space(network: Network) -> "spaces.Space[Any]":
    """A source or idling for each node, or under distributed control a node or waiting.

    Each source's choice for each extension that offers one follows.
    """
    layout = layout_of(network)
    if layout.actions_shape:
        choices = np.repeat(options_of(network), layout.num_sources).tolist()
        return spaces.MultiDiscrete([layout.num_choices] * layout.num_actions + choices)
    return spaces.Discrete(layout.num_choices)


def row_space(space: Any, num_sources: int) -> "spaces.Space[Any]":
    """One source's part of a space of observations or actions, under distributed control."""
    if isinstance(space, spaces.MultiDiscrete):
        own = space.nvec[::num_sources]
        return spaces.MultiDiscrete(own) if len(own) > 1 else spaces.Discrete(int(own[0]))
    return spaces.Box(space.low[0], space.high[0], dtype=space.dtype)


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
    if array.size % layout.size:
        raise InputError(
            f"an observation has a row for each of the {layout.num_sources} sources, in their "
            f"order, got shape {array.shape}"
        )
    lowest = 0 if layout.node == ABSENT else -1  # for no node
    core = array[..., : layout.can_schedule + layout.num_nodes]  # an extension may have a debt
    if not (core.min(initial=0) >= lowest and np.isfinite(array).all()):
        raise InputError(f"an observation must be raw, but {next(_wrong_values(array, network))}")
    batch = array.reshape(-1, layout.size)
    if len(batch) and not layout.has_rows:
        found = _scheduler_of(batch[0], layout.num_sources)
        if found not in (None, network.control):
            raise InputError(
                f"this is an observation of control={found!r}, but it is read for a network with "
                f"control={network.control!r}"
            )
    return batch


def ages_in(observations: Array, layout: Layout) -> Array:
    """Each source's AoC in raw observations, on the last axis. It is the first block of a row."""
    return observations[..., 0] if layout.has_rows else observations[..., : layout.num_sources]


def _wrong_values(array: Array, network: Network) -> Iterator[str]:
    """A clause for each value that no raw observation has."""
    for block, values in blocks_of(array, layout_of(network), network).items():
        limit = f" and at least {block.lowest}" * (block.lowest > -UNLIMITED)
        for place in np.argwhere(~np.isfinite(values) | (values < block.lowest)).tolist():
            yield f"{block.name}{place or ''} is {values[*place]:g}, and must be finite{limit}"


def _scheduler_of(observations: Array, count: int) -> str | None:
    """Central control and polling can have one size, but never the same values. None if neither.

    Their second and third blocks differ: `since_found` < `since_empty`, but `delay` ≥ `has_task`.
    """
    second, third = (observations[..., place * count :][..., :count] for place in (1, 2))
    if (second < third).all():
        return POLLING.name
    return CENTRAL.name if third.max() <= 1 <= second.min() else None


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

    Writing to a block, as in `view.has_task[0] = False`, changes the observation itself. Under
    distributed control it views any number of rows, and each block has that row's own part.

    Args:
        observation: A raw observation, or an array with one in each row.
        network: The network that it comes from.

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
        link: each link's probability in the slot before, as (N, K). None without a `channel`.
        can_schedule: whether this step's action counts, for each node. With one node there is no
            axis of nodes.
        since_empty: under polling, s, the slots since the transmitter was known to be empty.
        since_found: under polling, f, the slots since the first failed attempt after that, or 0.
        last_attempt: in place of `link` under polling or with `hidden_links`, whether each link's
            last attempt succeeded, as (N, K). Before the first, it is the mean rate.
        since_attempt: likewise, the slots since that attempt, or since slot 1.
        heard: under distributed control, each channel in the slot before: 0 for a round with no
            sender, 1 for one, 2 for a collision, and 3 for no round.
        sent: under distributed control, whether the source was a sender in the slot before.
        turn: under distributed control, a count for each node that is 0 once in N rounds.
        blocked: whether an extension blocks the source. None if none can. Each entry of an
            extension's state is an attribute too, such as `battery`.

    Raises:
        ValueError: The size does not fit the network. Under polling, reading `delay`, `has_task`
            or `link` raises one that is an AttributeError too. So does reading `link` with
            `hidden_links`.
    """

    aoc: Array
    delay: Array
    has_task: NDArray[np.bool_]
    late_ratio: Array
    transmitting: NDArray[np.bool_]
    computing: Array
    queued: Array | None
    node: Array | None
    link: Array | None
    can_schedule: NDArray[np.bool_]
    since_empty: Array | None
    since_found: Array | None
    last_attempt: Array | None
    since_attempt: Array | None
    heard: Array | None
    sent: NDArray[np.bool_] | None
    turn: Array | None
    blocked: NDArray[np.bool_] | None

    def __init__(self, observation: ArrayLike, network: Network) -> None:
        array: NDArray[Any] = np.asarray(observation)
        layout = layout_of(require_network(network))
        _require_size(array, layout, network)
        blocks = blocks_of(array, layout, network)
        named = {block.name: values for block, values in blocks.items()}
        flags = {block.name: _flags(values) for block, values in blocks.items() if block.is_flag}
        vars(self).update(named | flags, _blocks=named, _code=layout.control)
        self.array = array
        self.num_sources = layout.num_sources

    def __getattr__(self, name: str) -> Any:
        if name not in Observation.__annotations__:
            raise AttributeError(f"'Observation' object has no attribute {name!r}")
        if name in (control := BY_CODE[self._code]).hidden:
            raise HiddenError(
                f"{name} is hidden under control={control.name!r}, where {control.meaning}; "
                f"read {control.hidden[name]} instead"
            )
        if name == "link" and "last_attempt" in self._blocks:
            raise HiddenError("link is hidden by hidden_links=True; read last_attempt instead")
        return None  # a block that this network does not have

    def __setattr__(self, name: str, value: Any) -> None:
        is_block = name in Observation.__annotations__ or name in self._blocks
        old = getattr(self, name) if is_block else None
        if isinstance(old, np.ndarray):
            old[...] = value
        elif isinstance(old, np.bool_):  # one flag of a single observation
            self._blocks[name][...] = vars(self)[name] = np.bool_(value)
        else:
            vars(self)[name] = value

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> Array:
        return np.array(self.array, dtype, copy=copy)

    def __repr__(self) -> str:
        shown = (f"{name}={getattr(self, name)}" for name in ("num_sources", *self._blocks))
        return f"Observation({', '.join(shown)})"


def blocks_of(array: Array, layout: Layout, network: Network) -> dict[Block, Array]:
    """A view of each block that the layout has."""
    views, starts = {}, {one: getattr(layout, one.name) for one in BY_CODE[layout.control].blocks}
    for block, start in (starts | extension_blocks(network)).items():
        if start != ABSENT:
            shape = layout.block_shape(block)
            values = array[..., start : start + math.prod(shape)]
            views[block] = values.reshape(array.shape[:-1] + shape)
    return views


def _require_size(array: Array, layout: Layout, network: Network) -> None:
    if array.shape[-1:] != (layout.row_size,):
        each = " in each source's row" * layout.has_rows
        raise InputError(
            f"an observation of {describe_spaces(network)} has {layout.row_size} values{each}, "
            f"got shape {array.shape}"
        )
