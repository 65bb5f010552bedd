"""The entry point: the list of subcommands, and mistakes turned into one line."""

from collections.abc import Sequence

import typer

from aoc_cli.evaluate import evaluate
from aoc_cli.output import note
from aoc_cli.reproduce import reproduce
from aoc_cli.sweep.command import sweep
from aoc_cli.tandem.command import tandem
from aoc_cli.trace.command import trace
from aoc_cli.train.command import train
from aoc_env.support.errors import InputError

app = typer.Typer(
    help="Age of Computing: train agents, evaluate schedulers, solve queues and measure logs.",
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"]},
)
for command in (train, evaluate, sweep, reproduce, tandem, trace):
    app.command()(command)


def main(arguments: Sequence[str] | None = None) -> int:
    """Run a command and return its exit status: 2 for a user's mistake."""
    try:
        return int(app(arguments, prog_name="aoc-env", standalone_mode=False) or 0)
    except typer.TyperException as error:
        note(f"error: {error.format_message()}")
    except (InputError, OSError) as error:
        note(f"error: {error}")
    return 2
