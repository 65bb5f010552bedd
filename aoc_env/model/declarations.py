"""What an extension declares. A network reads it once, and the extension must then keep to it."""

import copy
import dataclasses
import numbers
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from aoc_env.extensions import Following, Metric
from aoc_env.extensions.base import Extension, defines
from aoc_env.model.entries import Entries, first_entries
from aoc_env.model.extension_settings import attributes_of, first_difference
from aoc_env.model.extension_spelling import require_spelling
from aoc_env.processes import Replay
from aoc_env.support.arrays import Array
from aoc_env.support.checks import is_list, whole_number
from aoc_env.support.errors import InputError

_SIZE_OF_ZERO = 0.01  # stands for the size of a limit of 0


class Limit(NamedTuple):
    """A limit b_i on the long-run mean of a metric, and the name of its debt."""

    metric: str
    debt: str
    at_most: Array

    @property
    def size(self) -> Array:
        """|b_i|, as a unit of the metric."""
        return np.where(self.at_most, np.abs(self.at_most), _SIZE_OF_ZERO)

    def next_debt(self, debt: Array, values: Array) -> Array:
        """Q_i after a slot with these values x_i: max(Q_i + x_i − b_i, 0)."""
        return np.asarray(np.maximum(debt + values - self.at_most, 0))

    def excess(self, values: Array) -> Array:
        """(x_i − b_i) / |b_i|, which is −1 for a source without a limit."""
        return np.asarray(values / self.size - np.sign(self.at_most))


@dataclasses.dataclass(frozen=True, eq=False)
class Declaration:
    """An extension as it was when its network was built. Kernels size their arrays by this alone.

    Attributes:
        options: The number of options of each source.
        can_block: Whether it has the hook `blocked`.
        entries: Those of its state.
        blocks: The entries that are in the observation.
        settings: Its other attributes, as text.
    """

    options: int
    can_block: bool
    entries: Entries
    blocks: Entries
    settings: dict[str, str]

    @classmethod
    def of(cls, extension: Extension, entries: Entries) -> "Declaration":
        """Read an extension whose `initial_state` has given these `entries`."""
        return cls(
            whole_number(f"{type(extension).__name__}.options", extension.options, 1),
            defines(extension, "blocked"),
            entries,
            {name: one for name, one in entries.items() if name not in extension.hidden},
            attributes_of(extension),
        )

    @property
    def metrics(self) -> dict[str, Metric]:
        """The entries that are recorded."""
        return {name: one for name, one in self.entries.items() if isinstance(one, Metric)}

    @property
    def limits(self) -> list[Limit]:
        """Those on its metrics."""
        metrics = self.metrics.items()
        return [
            Limit(name, one.debt, one.at_most) for name, one in metrics if one.at_most is not None
        ]

    @property
    def followed(self) -> dict[str, Following]:
        """The entries that follow a process."""
        return {name: one for name, one in self.entries.items() if isinstance(one, Following)}

    def differs_from(self, other: "Declaration") -> bool:
        """Whether an option, a block or a setting that both have is another in `other`."""
        return bool(first_difference(self.as_texts(), other.as_texts()))

    def as_texts(self) -> dict[str, str]:
        """All of it, by name."""
        shapes = {name: one.start.shape for name, one in self.blocks.items()}
        spaces = {"options": self.options, "blocking": self.can_block, "state": shapes}
        return self.settings | {name: str(value) for name, value in spaces.items()}


class ExtensionList(tuple[Extension, ...]):
    """A network's extensions. Unlike a plain tuple in a field, it has no value for each source."""

    declarations: tuple[Declaration, ...] = ()

    def __reduce__(self) -> tuple[Any, ...]:
        return tuple, (tuple(self),)  # from which a network reads the declarations anew

    def declare(self, network: Any) -> None:
        """Read the declarations. Refuse extensions that go neither with `network` nor together."""
        for extension in self:
            require_spelling(extension)
            declared = Declaration.of(extension, first_entries(extension, network))
            if network.control == "polling" and (declared.options > 1 or declared.can_block):
                name = type(extension).__name__
                raise InputError(
                    f"control='polling' refuses {name}, which blocks or offers choices"
                )
            for earlier in self.declarations:
                for name in sorted(earlier.blocks.keys() & declared.blocks.keys()):
                    raise InputError(f"two extensions have a block called {name!r}")
                for name in sorted(earlier.metrics.keys() & declared.metrics.keys()):
                    raise InputError(f"two extensions have a metric called {name!r}")
            self.declarations += (declared,)

    @property
    def metrics(self) -> dict[str, Metric]:
        """Those of all extensions, by name."""
        return {name: one for own in self.declarations for name, one in own.metrics.items()}

    @property
    def limits(self) -> list[Limit]:
        """Those of all extensions."""
        return [limit for one in self.declarations for limit in one.limits]

    @property
    def followed(self) -> dict[str, Following]:
        """The entries that follow a process, by names such as "Battery.harvest"."""
        return {
            f"{type(extension).__name__}.{name}": entry
            for extension, declared in zip(self, self.declarations, strict=True)
            for name, entry in declared.followed.items()
        }

    def with_traces(self, change: Callable[[Replay], Replay]) -> list[Extension]:
        """The extensions, with a copy in place of each whose followed trace `change` replaces."""
        extensions = list(self)
        for place, declared in enumerate(self.declarations):
            for entry in declared.followed.values():
                if isinstance(trace := entry.process, Replay):
                    extension = extensions[place] = copy.copy(extensions[place])
                    names = [name for name, one in vars(self[place]).items() if one is trace]
                    if not names:
                        kind = type(extension).__name__
                        raise InputError(f"{kind} must keep its trace as an attribute, to be cut")
                    vars(extension).update(dict.fromkeys(names, change(trace)))
        return extensions


def numeric_settings(network: Any) -> dict[str, Any]:
    """Each attribute of an extension that is a number or one per source, as "Battery.capacity"."""
    settings = {}
    for extension in network.extensions:
        for name, value in vars(extension).items():
            values = value if is_list(value) and len(value) == network.num_sources else [value]
            if name[0] != "_" and all(isinstance(one, numbers.Real) for one in values):
                settings[f"{type(extension).__name__}.{name}"] = np.array(value, float)
    for name, entry in network.extensions.followed.items():
        if entry.per == "source" and len(getattr(entry.process, "means", ())) > 1:
            settings[name] = entry.rate
    return {name: value for name, value in settings.items() if np.isfinite(value).all()}
