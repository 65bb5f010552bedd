"""How a field of `Network` is declared. Checks, files, options and sweeps all read this."""

import dataclasses
import enum
from typing import Any, NamedTuple, Protocol

from aoc_env.support.checks import parse_numbers, per_source, require_choice, whole_number


class Shape(enum.IntEnum):
    """How many values a field can have. A wider shape takes the narrower ones too."""

    ONE = enum.auto()
    PER_SOURCE = enum.auto()


class Allowed(Protocol):
    """The values that a field may take: a `Range` of numbers, a `Count` or a `Choice`."""

    @property
    def description(self) -> str: ...

    def checked(self, name: str, value: object) -> Any: ...


class Count(NamedTuple):
    """The whole numbers from `least` to `most`."""

    least: int
    most: int

    @property
    def description(self) -> str:
        return f"{self.least:,} to {self.most:,}"

    def checked(self, name: str, value: object) -> int:
        return whole_number(name, value, self.least, self.most)


class Choice:
    """One of a few words."""

    def __init__(self, *words: str) -> None:
        self.words = words
        self.description = f"{', '.join(words[:-1])} or {words[-1]}"

    def checked(self, name: str, value: object) -> object:
        require_choice(name, value, self.words)
        return value


class Field(NamedTuple):
    """The declaration of one field."""

    name: str
    default: Any
    allowed: Allowed
    meaning: str
    shape: Shape

    @property
    def help(self) -> str:
        """For the command line and the API reference."""
        shapes = "; one value for all sources, or a list" * (self.shape == Shape.PER_SOURCE)
        return f"{self.meaning} Allowed: {self.allowed.description}{shapes}."

    def checked(self, value: object, num_sources: int) -> Any:
        """The value as a network holds it: a tuple if the field is per source."""
        if self.shape == Shape.PER_SOURCE:
            return per_source(self.name, value, num_sources, self.allowed.checked)
        return self.allowed.checked(self.name, value)

    def parse(self, text: str) -> Any:
        """The value, not yet checked, from its spelling on the command line."""
        return text.strip() if isinstance(self.allowed, Choice) else parse_numbers(self.name, text)


def declare(default: Any, allowed: Allowed, meaning: str, shape: Shape = Shape.ONE) -> Any:
    """Declare a field in the body of `Network`. `meaning` is a sentence, with the symbol."""
    return dataclasses.field(metadata={"declaration": Field("", default, allowed, meaning, shape)})


def declared_fields(network: Any) -> dict[str, Field]:
    """The fields of a network or of its class, by name and in their order."""
    return {
        field.name: field.metadata["declaration"]._replace(name=field.name)
        for field in dataclasses.fields(network)
    }


def shortest_form(value: Any) -> Any:
    """A field's value, with one number where all sources agree."""
    return value[0] if isinstance(value, tuple) and len(set(value)) == 1 else value


def shape_of(value: Any) -> Shape:
    """The narrowest shape that can hold a field's value."""
    return Shape.PER_SOURCE if isinstance(shortest_form(value), tuple) else Shape.ONE


def field_values(network: object) -> dict[str, Any]:
    """Every field of a network, set or not, in its shortest form."""
    return {name: shortest_form(getattr(network, name)) for name in declared_fields(network)}
