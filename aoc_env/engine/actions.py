"""Checking actions before a kernel sees them."""

import reprlib
from typing import Any

import numpy as np
from numpy.typing import NDArray

from aoc_env.layout import layout_of
from aoc_env.network import Network
from aoc_env.support.errors import InputError


def action_error(action: object, network: Network, field: str = "action") -> InputError:
    """The error for an action outside the space."""
    last = layout_of(network).num_choices - 1
    passing = "0 waits" if network.control == "distributed" else f"{last} idles"
    return InputError(
        f"{field} must be an integer from 0 to {last} ({passing}), got {reprlib.repr(action)}"
    )


def actions_shape(network: Network, *batch: int) -> tuple[int, ...]:
    """The shape of a batch of actions. A scheduler with one node has no axis of nodes."""
    if network.control == "distributed":
        return (*batch, network.num_sources)
    return (*batch, network.num_nodes) if network.num_nodes > 1 else batch


def checked_actions(actions: Any, network: Network, *batch: int) -> NDArray[np.int64]:
    """The actions as the flat array that kernels take, or an error that names the first bad one."""
    field, shape = "actions" if batch else "action", actions_shape(network, *batch)
    axes = ["copy"] * len(batch) + ["source" if network.control == "distributed" else "node"]
    one_per, choices = " and ".join(axes[: len(shape)]), layout_of(network).num_choices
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
        raise action_error(array[*first].item(), network, f"{field}{first.tolist()}")
    return array.astype(np.int64).ravel()
