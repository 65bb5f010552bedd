"""What an extension declares. A network reads it once, and the extension must then keep to it."""

import dataclasses
import numbers
import reprlib
from collections.abc import Mapping
from typing import Any

import numpy as np

from aoc_env.extensions.base import Extension, NamedArrays, defines
from aoc_env.model.extension_settings import attributes_of, first_difference
from aoc_env.model.extension_spelling import require_spelling
from aoc_env.support.checks import is_list, require_choice, whole_number
from aoc_env.support.errors import InputError, located


@dataclasses.dataclass(frozen=True)
class Declaration:
    """An extension as it was when its network was built. Kernels size their arrays by this alone.

    Attributes:
        options: The number of options of each source.
        can_block: Whether it has the hook `blocked`.
        blocks: The shape of each entry of its state that is in the observation.
        settings: Its other attributes, as text.
    """

    options: int
    can_block: bool
    blocks: dict[str, tuple[int, ...]]
    settings: dict[str, str]

    @classmethod
    def of(cls, extension: Extension, state: NamedArrays) -> "Declaration":
        """Read an extension whose `initial_state` has returned `state`."""
        return cls(
            whole_number(f"{type(extension).__name__}.options", extension.options, 1),
            defines(extension, "blocked"),
            {name: array.shape for name, array in state.items() if name not in extension.hidden},
            attributes_of(extension),
        )

    def differs_from(self, other: "Declaration") -> bool:
        """Whether an option, a block or a setting that both have is another in `other`."""
        return bool(first_difference(self.as_texts(), other.as_texts()))

    def as_texts(self) -> dict[str, str]:
        """All of it, by name."""
        spaces = {"options": self.options, "blocking": self.can_block, "state": self.blocks}
        return self.settings | {name: str(value) for name, value in spaces.items()}


class ExtensionList(tuple[Extension, ...]):
    """A network's extensions. Unlike a plain tuple in a field, it has no value for each source."""

    declarations: tuple[Declaration, ...] = ()

    def __reduce__(self) -> tuple[Any, ...]:
        return tuple, (tuple(self),)  # from which a network reads the declarations anew

    def declare(self, network: Any) -> None:
        """Read the declarations. Refuse extensions that go neither with `network` nor together."""
        blocks: set[str] = set()
        for extension in self:
            require_spelling(extension)
            declared = Declaration.of(extension, first_state(extension, network))
            if network.control == "polling" and (declared.options > 1 or declared.can_block):
                name = type(extension).__name__
                raise InputError(
                    f"control='polling' refuses {name}, which blocks or offers choices"
                )
            for name in sorted(blocks & declared.blocks.keys()):
                raise InputError(f"two extensions have a block called {name!r}")
            blocks |= declared.blocks.keys()
            self.declarations += (declared,)


def first_state(extension: Extension, network: Any) -> NamedArrays:
    """The extension's `initial_state`, as arrays."""
    with located(f"{type(extension).__name__}.initial_state"):
        state = extension.initial_state(network)
        if not (isinstance(state, Mapping) and all(str(name).isidentifier() for name in state)):
            raise InputError(f"it must return a dict of named arrays, got {reprlib.repr(state)}")
        arrays = {name: np.array(value) for name, value in state.items()}
        for name, array in arrays.items():
            if array.dtype.kind not in "biuf" or not np.isfinite(array).all():
                raise InputError(f"{name} must be finite numbers, got {reprlib.repr(state[name])}")
        for kind, names in {
            "hidden entry": extension.hidden,
            "counter": extension.counters,
        }.items():
            if isinstance(names, str):
                raise InputError(f"list each {kind} in a tuple, as in ({names!r},)")
            for name in names:
                require_choice(kind, name, arrays)
    return arrays


def numeric_settings(network: Any) -> dict[str, Any]:
    """Each attribute of an extension that is a number or one per source, as "Battery.capacity"."""
    settings = {}
    for extension in network.extensions:
        for name, value in vars(extension).items():
            values = value if is_list(value) and len(value) == network.num_sources else [value]
            if name[0] != "_" and all(isinstance(one, numbers.Real) for one in values):
                settings[f"{type(extension).__name__}.{name}"] = np.array(value, float)
    return {name: value for name, value in settings.items() if np.isfinite(value).all()}
