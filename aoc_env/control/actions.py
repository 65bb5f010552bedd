"""Checking actions before a kernel sees them, and arranging them by source."""

import reprlib
from typing import Any

import numpy as np
from numpy.typing import NDArray

from aoc_env.control import layout_of, options_of
from aoc_env.layout import Layout
from aoc_env.network import Network
from aoc_env.support.arrays import Array
from aoc_env.support.errors import InputError


def action_error(action: object, layout: Layout, field: str = "action") -> InputError:
    """The error for an action outside the space."""
    last = layout.num_choices - 1
    passing = "0 waits" if layout.has_rows else f"{last} idles"
    return InputError(
        f"{field} must be an integer from 0 to {last} ({passing}), got {reprlib.repr(action)}"
    )


def checked_actions(actions: Any, layout: Layout, *batch: int) -> NDArray[np.int64]:
    """The actions as the flat array that kernels take, or an error that names the first bad one."""
    field, shape = "actions" if batch else "action", (*batch, *layout.actions_shape)
    axes = ["copy"] * len(batch) + ["source" if layout.has_rows else "node"]
    one_per, choices = " and ".join(axes[: len(shape)]), layout.num_choices
    one_per += ", and then each source's choice for each extension" * bool(layout.choosers)
    try:
        array = np.asarray(actions)
    except ValueError:  # rows of different lengths
        array = np.asarray(actions, object)
    if array.shape != shape:
        raise InputError(f"{field} must have shape {shape}, one per {one_per}, got {array.shape}")
    if array.dtype.kind not in "iu":
        raise InputError(f"{field} must be integers, got {array.dtype}: {array[:3].tolist()}")
    own = array[..., : layout.num_actions] if layout.choosers else array
    if own.min() < 0 or own.max() >= choices:
        first = np.argwhere((own < 0) | (own >= choices))[0]
        raise action_error(array[*first].item(), layout, f"{field}{first.tolist()}")
    return array.astype(np.int64).ravel()


def checked_choices(
    actions: Array, network: Network, layout: Layout, blocked: Array
) -> list[Array]:
    """For each extension, the sources' choices in a batch of actions. A blocked one's is 0."""
    choices, start, count = [], layout.num_actions, layout.num_sources
    for extension in network.extensions:
        if extension.options == 1:
            choices.append(np.zeros((len(actions), count), np.int64))
            continue
        own, start = actions[:, start : start + count].copy(), start + count
        if np.count_nonzero(wrong := (own < 0) | (own >= extension.options)):
            raise InputError(
                f"a choice for {type(extension).__name__} must be an integer from 0 to "
                f"{extension.options - 1}, got {own[wrong][0]}"
            )
        choices.append(own * ~blocked)
    return choices


def joint_actions(rows: Array, layout: Layout) -> Array:
    """A batch of actions from a row for each source: its action, and any of its choices."""
    by_source = rows.reshape(len(rows) // layout.num_sources, layout.num_sources, -1)
    return by_source.transpose(0, 2, 1).reshape(len(by_source), -1)


def source_masks(masks: Array, network: Network) -> Array:
    """A row for each source from a batch of masks under distributed control."""
    widths, count = [layout_of(network).num_choices, *options_of(network)], network.num_sources
    parts = np.split(masks, count * np.cumsum(widths)[:-1], axis=-1)
    return np.hstack([part.reshape(-1, width) for part, width in zip(parts, widths, strict=True)])
