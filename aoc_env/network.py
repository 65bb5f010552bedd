"""The parameters of a slotted network."""

import dataclasses
import inspect
import reprlib
from collections.abc import Mapping
from typing import Any, Self

from aoc_env.fields import Choice, Count, Shape, declare, declared_fields, field_values
from aoc_env.support.checks import POSITIVE, POSITIVE_OR_INF, RATE, is_list
from aoc_env.support.errors import InputError, KeywordError, unknown_name

DEFAULT_SOURCES = 5
LEAST_DELAY = 2  # a slot to transmit and a slot to compute
# Files and tables always name the first fields. They name a later one only where it is set.
_ALWAYS_NAMED = 8


@dataclasses.dataclass(frozen=True, init=False, repr=False)
class Network:
    """Sources that share one channel to one computing node.

    A network is frozen, and each argument is also an attribute. A per-source field takes one
    number for all sources or one for each, and holds a tuple.

    Args:
        {fields}

    Raises:
        ValueError: A value is not allowed, lists differ in length, or two fields conflict.
        TypeError: A keyword is not a field. This error is a ValueError too.
    """

    num_sources: int = declare(
        None,
        Count(1, 10_000),
        "N, the number of sources. By default it is the length of a per-source value, or else 5.",
    )
    arrival_rate: tuple[float, ...] = declare(
        0.3, RATE, "λ, the chance of a new task in a slot.", Shape.PER_SOURCE
    )
    transmit_rate: tuple[float, ...] = declare(
        0.5, RATE, "μ_t, the chance that a transmission succeeds.", Shape.PER_SOURCE
    )
    compute_rate: float = declare(
        1.0, RATE, "μ_c, the chance that the task at the node finishes in a slot."
    )
    deadline: float = declare(4.0, POSITIVE_OR_INF, "w, the deadline in slots, or inf for none.")
    deadline_type: str = declare(
        "soft", Choice("soft", "hard"), "Whether a late result is penalised or discarded."
    )
    protocol: str = declare(
        "hold", Choice("hold", "release", "pipelined"), "What follows a transmission."
    )
    weights: tuple[float, ...] = declare(
        1.0, POSITIVE, "The factor of a source's AoC in the reward.", Shape.PER_SOURCE
    )

    def __init__(self, *in_order: Any, **by_name: Any) -> None:
        fields = declared_fields(self)
        for name in by_name:
            if name not in fields:
                hint = unknown_name("field", name, fields)
                raise KeywordError(f"got an unexpected keyword argument {name!r}: {hint}")
        given = {name: field.default for name, field in fields.items()}
        given |= _SIGNATURE.bind(*in_order, **by_name).arguments
        given |= given.pop("unknown", {})  # the fields that a subclass adds
        if given["num_sources"] is None:
            lengths = [len(given[name]) for name in self._listed(given)]
            given["num_sources"] = next(iter(lengths), 0) or DEFAULT_SOURCES
        count = fields["num_sources"].checked(given["num_sources"], 1)
        vars(self).update({name: fields[name].checked(given[name], count) for name in fields})
        self._check_combinations()

    def _check_combinations(self) -> None:
        if self.deadline_type == "hard" and self.deadline < LEAST_DELAY:
            raise InputError(
                f"a hard deadline must be at least {LEAST_DELAY}, the least possible delay, "
                f"got deadline={self.deadline:g}"
            )
        if self.protocol == "pipelined" and self.compute_rate != 1:
            raise InputError(f"protocol 'pipelined' needs compute_rate 1, got {self.compute_rate}")

    def _listed(self, values: Mapping[str, Any]) -> list[str]:
        """The per-source fields for which `values` has a list."""
        return [
            name
            for name, field in declared_fields(self).items()
            if field.shape >= Shape.PER_SOURCE and is_list(values.get(name))
        ]

    def to_dict(self) -> dict[str, Any]:
        """Describe the network as plain data.

        Returns:
            Keyword arguments that build an equal network, with one number where all sources
            agree. A field beyond the paper's model is left out while it has its default.
        """
        fields = declared_fields(self)
        return {
            name: value
            for place, (name, value) in enumerate(field_values(self).items())
            if place < _ALWAYS_NAMED or value != fields[name].default
        }

    def replace(self, **changes: Any) -> Self:
        """Make a copy with other values.

        Args:
            **changes: New values of fields. If the sources are alike in all other fields, a new
                `num_sources` or a list of another length changes their number.

        Returns:
            The changed copy.

        Raises:
            ValueError: As for a new network.
        """
        values = self.to_dict() | changes
        listed = self._listed(values)
        if "num_sources" not in changes and listed and all(name in changes for name in listed):
            values["num_sources"] = None
        return type(self)(**values)

    def __setstate__(self, state: dict[str, Any]) -> None:
        # A network that was pickled before a field existed gets that field's default.
        vars(self).update(vars(type(self)(**state)))

    def __repr__(self) -> str:
        return f"Network({', '.join(f'{key}={value!r}' for key, value in self.to_dict().items())})"


FIELDS = declared_fields(Network)

# help(), editors and the API reference show the declarations as the arguments.
_SIGNATURE = Network.__signature__ = inspect.Signature(  # type: ignore[attr-defined]
    [
        *(
            inspect.Parameter(name, inspect.Parameter.POSITIONAL_OR_KEYWORD, default=field.default)
            for name, field in FIELDS.items()
        ),
        inspect.Parameter("unknown", inspect.Parameter.VAR_KEYWORD),
    ]
)
Network.__doc__ = inspect.cleandoc(Network.__doc__ or "").format(
    fields="\n    ".join(f"{name}: {field.help}" for name, field in FIELDS.items())
)


def require_network(network: object) -> Network:
    """Refuse what is not a Network, such as a scenario's name."""
    if not isinstance(network, Network):
        raise InputError(
            f"network must be a Network, such as scenario('sparse') or env.unwrapped.network, "
            f"got {reprlib.repr(network)}"
        )
    return network
