"""Checking actions before a kernel sees them, and arranging them by source."""

import reprlib
from typing import Any

import numpy as np
from numpy.typing import NDArray

from aoc_env.engine.layout import Layout
from aoc_env.model.network import Network
from aoc_env.spaces import layout_of, options_of
from aoc_env.support.arrays import Array
from aoc_env.support.errors import InputError


def flat_actions(actions: Any, layout: Layout, *batch: int) -> NDArray[np.int64]:
    """Integers of the right shape as the flat array that kernels take, which check their range."""
    field, shape = "actions" if batch else "action", (*batch, *layout.actions_shape)
    try:
        array = np.asarray(actions)
    except ValueError:  # rows of different lengths
        array = np.asarray(actions, object)
    if array.shape == shape and array.dtype.kind in "iu":
        return array.astype(np.int64, copy=False).ravel()
    if not shape:
        raise _action_error(actions, layout, field)
    if array.shape == shape:
        raise InputError(f"{field} must be integers, got {array.dtype}: {array[:3].tolist()}")
    axes = ["copy"] * len(batch) + ["source" if layout.has_rows else "node"]
    one_per = " and ".join(axes[: len(shape)])
    one_per += ", and then each source's choice for each extension" * bool(layout.choosers)
    raise InputError(f"{field} must have shape {shape}, one per {one_per}, got {array.shape}")


def require_in_space(flat: Array, network: Network, *batch: int) -> None:
    """Refuse `flat_actions` that are outside the space, and name the first bad one."""
    layout = layout_of(network)
    actions = flat.reshape((*batch, *layout.actions_shape))
    own = actions[..., : layout.num_actions] if layout.choosers else actions
    for first in np.argwhere((own < 0) | (own >= layout.num_choices))[:1].tolist():
        field = f"{'actions' if batch else 'action'}{first or ''}"
        raise _action_error(actions[*first].item(), layout, field)
    start = layout.num_actions
    for extension, declared in zip(
        network.extensions, network.extensions.declarations, strict=True
    ):
        if declared.options > 1:
            own, start = actions[..., start:][..., : layout.num_sources], start + layout.num_sources
            for wrong in own[(own < 0) | (own >= declared.options)][:1]:
                raise InputError(
                    f"a choice for {type(extension).__name__} must be an integer from 0 to "
                    f"{declared.options - 1}, got {wrong}"
                )


def _action_error(action: object, layout: Layout, field: str) -> InputError:
    last = layout.num_choices - 1
    passing = "0 waits" if layout.has_rows else f"{last} idles"
    return InputError(
        f"{field} must be an integer from 0 to {last} ({passing}), got {reprlib.repr(action)}"
    )


def joint_actions(rows: Array, layout: Layout) -> Array:
    """A batch of actions from a row for each source: its action, and any of its choices."""
    by_source = rows.reshape(len(rows) // layout.num_sources, layout.num_sources, -1)
    return by_source.transpose(0, 2, 1).reshape(len(by_source), -1)


def source_masks(masks: Array, network: Network) -> Array:
    """A row for each source from a batch of masks under distributed control."""
    widths, count = [layout_of(network).num_choices, *options_of(network)], network.num_sources
    parts = np.split(masks, count * np.cumsum(widths)[:-1], axis=-1)
    return np.hstack([part.reshape(-1, width) for part, width in zip(parts, widths, strict=True)])
