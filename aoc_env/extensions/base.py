"""What every extension is."""

import reprlib
from collections.abc import Callable, Mapping
from typing import Any

from numpy.typing import ArrayLike

from aoc_env.extensions.slot import Slot
from aoc_env.support.arrays import Array
from aoc_env.support.checks import is_list, per_source

NamedArrays = dict[str, Array]


class Extension:
    """The base class of extensions. To write your own, subclass it and define the hooks you need.

    One object serves all parallel environments, so keep what changes in `state`, and take random
    numbers from `slot.random`. An attribute that changes once the network is built raises a
    ValueError. Each array of `state` and of `slot` has a row for each environment. Agents see an
    attribute that has a number for each source as a feature.

    Attributes:
        options: The number of options among which each source chooses in each slot. With more than
            1, a choice for each source is appended to the action. Option 0 does nothing new.
        hidden: The names of the entries of the state that are not in the observation.
        counters: The names of the entries that may grow for ever without changing any figure, such
            as a running total. `evaluate` gives a mean only once every other entry has settled.
    """

    options: int = 1
    hidden: tuple[str, ...] = ()
    counters: tuple[str, ...] = ()

    def initial_state(self, network: Any) -> Mapping[str, Any]:
        """Tell the state of one environment in slot 1. Raise a ValueError to refuse a network.

        To start from a random state, give this method a second parameter, `rng`. It is then called
        for each environment at each reset, with a NumPy generator that follows from the seed.

        Args:
            network: The network that has this extension.

        Returns:
            Numbers or arrays by name. Each becomes a block of the observation. One whose first axis
            has a length of N belongs to the sources, each of which sees only its own part under
            random access. An `Entry`, a `Metric` or a `Following` may stand in place of an array.
        """
        return {}

    def blocked(self, state: NamedArrays) -> ArrayLike:
        """Tell which sources can neither send nor choose in the coming slot.

        Args:
            state: This extension's state.

        Returns:
            Booleans of shape (environments, N).
        """
        return False

    def during_slot(self, state: NamedArrays, slot: Slot) -> None:
        """Act once the sources are scheduled, and before they transmit.

        Args:
            state: This extension's state, which it may change.
            slot: Change its probabilities, `take` or `take_over` tasks, or add to its `energy`.
        """

    def after_slot(self, state: NamedArrays, slot: Slot) -> None:
        """Act once the tasks are transmitted, computed and have arrived, and before the reward.

        Args:
            state: This extension's state, which it may change.
            slot: Read what happened, `deliver` results, or add to its `cost`.
        """

    def time_scale(self, network: Any) -> ArrayLike:
        """Tell how long the state takes to forget its start.

        This is a hint for the length of a run. `evaluate` watches the state with or without it.

        Args:
            network: The network that has this extension.

        Returns:
            A number of slots, for all sources or for each. By default 0.
        """
        return 0

    @reprlib.recursive_repr()
    def __repr__(self) -> str:
        settings = ", ".join(f"{name}={value!r}" for name, value in vars(self).items())
        return f"{type(self).__name__}({settings})"


def defines(extension: Extension, hook: str) -> bool:
    """Whether an extension has a hook of its own, from its class or set on the object."""
    return getattr(getattr(extension, hook), "__func__", None) is not getattr(Extension, hook)


def hold_settings(extension: Extension, **checks: Callable[[str, object], Any]) -> None:
    """Check the settings of a frozen extension, each of which is one number or one per source."""
    for name, checked in checks.items():
        value = getattr(extension, name)
        values = per_source(name, value, len(value) if is_list(value) else 1, checked)
        vars(extension)[name] = values if is_list(value) else values[0]
