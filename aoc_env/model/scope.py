"""Which fields a bound, a policy or a learner accounts for.

Each of them has a Scope, and falls back or refuses on a network outside it. A new field, or a
new shape of an old one, is outside every scope until someone adds it.
"""

import dataclasses
from collections.abc import Mapping
from typing import TYPE_CHECKING

from aoc_env.model.fields import Shape, declared_fields, field_values, shape_of
from aoc_env.support.errors import NotModelledError

if TYPE_CHECKING:
    from aoc_env.model.network import Network


@dataclasses.dataclass(frozen=True)
class Scope:
    """The fields that something models, each with the most general shape that it can read.

    `kinds` limits a field that holds a process or a cost to these very classes. A subclass may
    behave in any way, so it does not count.

    With `ignores_others`, it stays valid whatever the other fields are. That is so for a
    heuristic, which is defined by what it reads and claims nothing about the rest.
    """

    fields: Mapping[str, Shape]
    ignores_others: bool = False
    kinds: Mapping[str, tuple[type, ...]] = dataclasses.field(default_factory=dict)

    def unmodelled_fields(self, network: "Network") -> dict[str, Shape | type | None]:
        """The fields that `network` sets beyond this scope.

        Each comes with the shape or the kind of value that is beyond it, or None if all of it is.
        """
        declared, beyond = declared_fields(network), dict[str, Shape | type | None]()
        for name, value in field_values(network).items():
            if name in self.fields:
                if shape_of(value) > self.fields[name]:
                    beyond[name] = shape_of(value)
                elif name in self.kinds and type(value) not in (*self.kinds[name], type(None)):
                    beyond[name] = type(value)
            elif value != declared[name].default and not self.ignores_others:
                beyond[name] = None
        return beyond

    def unmodelled(self, network: "Network") -> list[str]:
        """`unmodelled_fields` in words, for a message."""
        phrases = []
        for name, excess in self.unmodelled_fields(network).items():
            if isinstance(excess, Shape):
                phrases.append(f"{name} {excess.name.lower().replace('_', ' ')}")
            elif excess is not None:  # a function is known by its own name
                kind = getattr(getattr(network, name), "__name__", excess.__name__)
                phrases.append(f"{name} {kind}")
            else:
                phrases.append(name)
        return phrases

    def covers(self, network: "Network") -> bool:
        """Whether all that `network` sets is in this scope."""
        return not self.unmodelled_fields(network)

    def plus(self, kinds: Mapping[str, tuple[type, ...]] = {}, **fields: Shape) -> "Scope":
        """This scope, with more fields or more general shapes."""
        return Scope({**self.fields, **fields}, self.ignores_others, {**self.kinds, **kinds})

    def with_any_kind(self) -> "Scope":
        """This scope, with any process or cost in the fields that it has."""
        return dataclasses.replace(self, kinds={})

    def widened_to(self, network: "Network") -> "Scope":
        """This scope, with all that `network` sets."""
        fields, named = dict(self.fields), network.to_dict()
        for name, value in field_values(network).items():
            if name in named:
                fields[name] = max(shape_of(value), fields.get(name, Shape.ONE))
        return dataclasses.replace(self, fields=fields)

    def require(self, network: "Network", who: str) -> None:
        """Refuse a network outside this scope, in the name of `who`."""
        if not self.covers(network):
            raise self.refusal(network, who)

    def refusal(self, network: "Network", who: str) -> NotModelledError:
        """The error that names what `who` does not model."""
        return NotModelledError(f"{who} does not model {', '.join(self.unmodelled(network))}")


# The paper's network. Give a solver a scope of its own rather than extending this one.
PAPER_MODEL = Scope(
    {
        "num_sources": Shape.ONE,
        "arrival_rate": Shape.PER_SOURCE,
        "transmit_rate": Shape.PER_SOURCE,
        "compute_rate": Shape.ONE,
        "deadline": Shape.ONE,
        "deadline_type": Shape.ONE,
        "protocol": Shape.ONE,
        "weights": Shape.PER_SOURCE,
    }
)


def reads_only(**fields: Shape) -> Scope:
    """The scope of a heuristic that reads these fields, and is defined whatever the others are."""
    return Scope(fields, ignores_others=True)
