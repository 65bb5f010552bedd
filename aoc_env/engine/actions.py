"""Checking actions before a kernel sees them."""

import reprlib
from typing import Any

import numpy as np
from numpy.typing import NDArray

from aoc_env.network import Network
from aoc_env.support.errors import InputError


def action_error(action: object, num_sources: int, field: str = "action") -> InputError:
    """The error for an action outside the space."""
    return InputError(
        f"{field} must be an integer from 0 to {num_sources} ({num_sources} idles), "
        f"got {reprlib.repr(action)}"
    )


def actions_shape(network: Network, *batch: int) -> tuple[int, ...]:
    """The shape of a batch of actions, which has an axis of nodes only if there are several."""
    return (*batch, network.num_nodes) if network.num_nodes > 1 else batch


def checked_actions(actions: Any, network: Network, *batch: int) -> NDArray[np.int64]:
    """The actions as the flat array that kernels take, or an error that names the first bad one."""
    field, shape = "actions" if batch else "action", actions_shape(network, *batch)
    one_per = " and ".join(["copy"] * len(batch) + ["node"] * (network.num_nodes > 1))
    try:
        array = np.asarray(actions)
    except ValueError:  # rows of different lengths
        array = np.asarray(actions, object)
    if array.shape != shape:
        raise InputError(f"{field} must have shape {shape}, one per {one_per}, got {array.shape}")
    if array.dtype.kind not in "iu":
        raise InputError(f"{field} must be integers, got {array.dtype}: {array[:3].tolist()}")
    if array.min() < 0 or array.max() > network.num_sources:
        first = np.argwhere((array < 0) | (array > network.num_sources))[0]
        raise action_error(array[*first].item(), network.num_sources, f"{field}{first.tolist()}")
    return array.astype(np.int64).ravel()
