"""The options that several commands share."""

import contextlib
import functools
import inspect
import sys
from collections.abc import Callable, Iterator
from typing import Annotated, Any, Literal

import typer

from aoc_env.model.network import FIELDS, Network
from aoc_env.model.scenarios import SCENARIOS, scenario
from aoc_env.support.checks import parse_numbers
from aoc_env.support.errors import located

ScenarioOption = Annotated[
    str | None,
    typer.Option("--scenario", metavar="NAME", help=f"{', '.join(SCENARIOS)}, or a TOML file."),
]
SlotsOption = Annotated[
    float | None,
    typer.Option(
        metavar="N", help="The slots to measure for each policy, by default 1e7 or fewer."
    ),
]
BoundOption = Annotated[
    Literal["quick", "thorough"],
    typer.Option(
        help="The effort for the lower bound or the optimum. A thorough one takes minutes."
    ),
]
NoBoundOption = Annotated[bool, typer.Option("--no-bound", help="Leave the bound out.")]
HoldOutOption = Annotated[
    float | None,
    typer.Option(
        metavar="SHARE",
        help="Test on this last share of each trace, such as 0.3. Policies know only the rest.",
    ),
]
HyperparametersOption = Annotated[
    list[str] | None,
    typer.Option(
        "--set", metavar="NAME=VALUE", help="A hyperparameter, such as gamma=0.9. Repeatable."
    ),
]
_EXAMPLES = {
    "arrival_rate": "0.1,0.2,0.4",
    "transmit_rate": '"[[0.8,0.5]]" for two nodes',
    "arrivals": "replay:file.csv",
    "channel": "bursty:20, bursty:20:good=0.9:bad=0.1, or your own as mine.py:ThreeState",
    "age_cost": "power:2, or your own as mine.py:cost",
    "extensions": "battery:8:0.1, or your own as mine.py:Name. Repeat it for a list, which "
    "replaces the scenario's",
}


def name_and_value(text: str) -> tuple[str, str]:
    """Split NAME=VALUE. A name may have hyphens in place of its underscores, as options do."""
    name, _, value = text.partition("=")
    return name.strip().replace("-", "_"), value


def chosen_hyperparameters(texts: list[str] | None) -> dict[str, Any]:
    """What --set was given. As with other options, the last value of a name counts."""
    with located("--set takes NAME=VALUE"):
        return {name: parse_numbers(name, text) for name, text in map(name_and_value, texts or [])}


def with_network_fields(command: Callable[..., None]) -> Callable[..., None]:
    """Give a command an option for each field. Those that are set reach it as `fields`."""

    @functools.wraps(command)
    def wrapped(**options: Any) -> None:
        from aoc_experiments.loading.own_fields import parse_field

        texts = {name: options.pop(name) for name in FIELDS}
        texts["extensions"] = "+".join(texts["extensions"]) if texts["extensions"] else None
        fields = {name: parse_field(name, text) for name, text in texts.items() if text is not None}
        command(**options, fields=fields)

    own = inspect.signature(command).parameters
    added = [
        inspect.Parameter(
            name,
            inspect.Parameter.KEYWORD_ONLY,
            default=None,
            annotation=_annotation(name),
        )
        for name in FIELDS
    ]
    parameters = [*(one for name, one in own.items() if name != "fields"), *added]
    wrapped.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
    wrapped.__annotations__ = {one.name: one.annotation for one in parameters}
    return wrapped


def _annotation(name: str) -> Any:
    example = f" For example {_EXAMPLES[name]}." if name in _EXAMPLES else ""
    text = FIELDS[name].help + example
    if name == "extensions":
        option = typer.Option("--extension", "--extensions", metavar="VALUE", help=text)
        return Annotated[list[str] | None, option]
    return Annotated[str | None, typer.Option(metavar="VALUE", help=text)]


@contextlib.contextmanager
def running_own_code() -> Iterator[None]:
    """Keep what the user's code prints out of the results, and show its errors as one line."""
    from aoc_experiments.loading.own_code import reporting_errors

    with contextlib.redirect_stdout(sys.stderr), reporting_errors():
        yield


def chosen_network(name: str | None, fields: dict[str, Any], default: Network) -> Network:
    """The network of --scenario, or else `default`, with the fields that options set."""
    return (default if name is None else scenario(name)).replace(**fields)
