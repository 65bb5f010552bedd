"""How a field of `Network` is declared. Checks, files, options and sweeps all read this."""

import dataclasses
import enum
import json
import re
import reprlib
from typing import Any, NamedTuple, Protocol

import numpy as np

from aoc_env.support.arrays import Array
from aoc_env.support.checks import is_list, parse_numbers, per_source, require_choice, whole_number
from aoc_env.support.errors import InputError


class Shape(enum.IntEnum):
    """How many values a field can have. A later shape takes the earlier ones too."""

    ONE = enum.auto()
    PER_SOURCE = enum.auto()
    PER_LINK = enum.auto()  # a table with a row for each source and a column for each node


_SHAPE_HELP = {
    Shape.ONE: "",
    Shape.PER_SOURCE: "; one value, or one for each source",
    Shape.PER_LINK: "; one value, one for each source, or a table of sources by nodes",
}


class Allowed(Protocol):
    """The values that a field may take, such as a `Range` of numbers, a `Count` or a `Choice`.

    Unless it has a method `parse(name, text)`, the command line spells a value in numbers.
    """

    @property
    def description(self) -> str: ...

    def checked(self, name: str, value: Any) -> Any: ...


class Count(NamedTuple):
    """The whole numbers from `least` to `most`, and None for one that is not given."""

    least: int
    most: int

    @property
    def description(self) -> str:
        return f"{self.least:,} to {self.most:,}"

    def checked(self, name: str, value: object) -> int | None:
        return None if value is None else whole_number(name, value, self.least, self.most)


class Choice:
    """One of a few words."""

    def __init__(self, *words: str) -> None:
        self.words = words
        self.description = f"{', '.join(words[:-1])} or {words[-1]}"

    def checked(self, name: str, value: object) -> object:
        require_choice(name, value, self.words)
        return value

    def parse(self, name: str, text: str) -> str:
        return text.strip()


class Switch:
    """True or false."""

    description = "true or false"

    def checked(self, name: str, value: object) -> bool:
        if not isinstance(value, bool | np.bool_):
            raise InputError(f"{name} must be true or false, got {reprlib.repr(value)}")
        return bool(value)

    def parse(self, name: str, text: str) -> object:
        return {"true": True, "false": False}.get(text.strip().lower(), text)


class Field(NamedTuple):
    """The declaration of one field."""

    name: str
    default: Any
    allowed: Allowed
    meaning: str
    shape: Shape
    single_if_alike: bool

    @property
    def help(self) -> str:
        """For the command line and the API reference."""
        return f"{self.meaning} Allowed: {self.allowed.description}{_SHAPE_HELP[self.shape]}."

    def checked(self, value: Any, num_sources: int, num_nodes: int) -> Any:
        """The value as a network holds it, which is the same however it was spelled."""
        if self.shape == Shape.ONE:
            return self.allowed.checked(self.name, value)
        if self.shape == Shape.PER_LINK and is_table(value):
            values = self._checked_table(value, num_sources, num_nodes)
        else:
            values = per_source(self.name, value, num_sources, self.allowed.checked)
        alike = self.single_if_alike and shape_of(values) == Shape.ONE
        return values[0] if alike else values

    def _checked_table(self, table: Any, num_sources: int, num_nodes: int) -> tuple[Any, ...]:
        if len(table) not in (1, num_sources):
            raise InputError(
                f"{self.name} has {len(table)} rows, {reprlib.repr(table)}, for "
                f"num_sources={num_sources}; give a row for each source, or one for all"
            )
        rows = []
        for index, row in enumerate(table):
            name = f"{self.name}[{index}]"
            if not is_list(row) or len(row) != num_nodes:
                raise InputError(
                    f"{name} must have a value for each of num_nodes={num_nodes}, "
                    f"got {reprlib.repr(row)}"
                )
            rows.append(tuple(self.allowed.checked(f"{name}[{k}]", x) for k, x in enumerate(row)))
        by_source = all(len(set(row)) == 1 for row in rows)
        return tuple(row[0] if by_source else row for row in rows) * (num_sources // len(rows))

    def parse(self, text: str) -> Any:
        """The value, not yet checked, from its spelling on the command line."""
        return getattr(self.allowed, "parse", parse_lists)(self.name, text)


def parse_lists(name: str, text: str) -> Any:
    """Numbers as 0.1, 0.1,0.2 or [0.1,0.2], or a table as [[0.1,0.2],[0.3,0.4]]."""
    if "[" not in text:
        return parse_numbers(name, text)
    try:
        return json.loads(re.sub(r"[^][,\s]+", lambda word: json.dumps(float(word[0])), text))
    except ValueError:
        raise InputError(
            f"{name} must be a list such as [0.1,0.2], or a table such as [[0.1,0.2],[0.3,0.4]], "
            f"got {text!r}"
        ) from None


def declare(
    default: Any,
    allowed: Allowed,
    meaning: str,
    shape: Shape = Shape.ONE,
    *,
    single_if_alike: bool = False,
) -> Any:
    """Declare a field in the body of `Network`. `meaning` is a sentence, with the symbol.

    A field of several values is held as a tuple. With `single_if_alike`, it is held as one number
    while all sources agree.
    """
    field = Field("", default, allowed, meaning, shape, single_if_alike)
    return dataclasses.field(metadata={"declaration": field})


def declared_fields(network: Any) -> dict[str, Field]:
    """The fields of a network or of its class, by name and in their order."""
    for field in dataclasses.fields(network):
        if "declaration" not in field.metadata:
            raise InputError(f"the simulator does not model {field.name}, which a subclass adds")
    return {
        field.name: field.metadata["declaration"]._replace(name=field.name)
        for field in dataclasses.fields(network)
    }


def is_table(value: Any) -> bool:
    """Whether a value is a list of lists."""
    return is_list(value) and len(value) > 0 and is_list(next(iter(value)))


def shortest_form(value: Any) -> Any:
    """A field's value, with one number or one row where all sources agree."""
    if type(value) is tuple and len(set(value)) == 1:
        return value[:1] if isinstance(value[0], tuple) else value[0]
    return value


def shape_of(value: Any) -> Shape:
    """The narrowest shape that can hold a field's value."""
    if is_table(value):
        return Shape.PER_LINK
    return Shape.PER_SOURCE if type(shortest_form(value)) is tuple else Shape.ONE


def field_values(network: object) -> dict[str, Any]:
    """Every field of a network, set or not, in its shortest form."""
    return {name: shortest_form(getattr(network, name)) for name in declared_fields(network)}


def by_source(network: Any, name: str) -> Array:
    """A per-source field as an array of shape (N,), however the network holds it."""
    return np.full(network.num_sources, getattr(network, name), float)


def by_link(network: Any, name: str) -> Array:
    """A per-link field as an array of shape (N, K), however the network holds it."""
    values = np.array(getattr(network, name), float)
    shape = network.num_sources, network.num_nodes
    return np.full(shape, values[:, None] if values.ndim == 1 else values)
