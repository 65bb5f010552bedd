"""Checking actions before a kernel sees them."""

import reprlib
from typing import Any

import numpy as np
from numpy.typing import NDArray

from aoc_env.layout import Layout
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
    try:
        array = np.asarray(actions)
    except ValueError:  # rows of different lengths
        array = np.asarray(actions, object)
    if array.shape != shape:
        raise InputError(f"{field} must have shape {shape}, one per {one_per}, got {array.shape}")
    if array.dtype.kind not in "iu":
        raise InputError(f"{field} must be integers, got {array.dtype}: {array[:3].tolist()}")
    if array.min() < 0 or array.max() >= choices:
        first = np.argwhere((array < 0) | (array >= choices))[0]
        raise action_error(array[*first].item(), layout, f"{field}{first.tolist()}")
    return array.astype(np.int64).ravel()
