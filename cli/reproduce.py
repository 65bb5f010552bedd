"""`aoc-env reproduce`."""

from pathlib import Path
from typing import Annotated

import typer

from aoc_cli.output import JsonOption, note, print_json, progress_bar
from aoc_env.support.checks import require_choice
from aoc_env.support.files import write_csv

FIGURES = (
    "soft-curve",
    "hard-curve",
    "soft-aoc",
    "hard-aoc",
    "tradeoff",
    "optimal-tradeoff",
    "scheduling",
)
_QUICK_EFFORT = 0.05


def reproduce(
    names: Annotated[
        list[str] | None, typer.Argument(help=f"By default all: {', '.join(FIGURES)}.")
    ] = None,
    out: Annotated[Path, typer.Option(help="The folder for the files.")] = Path("figures"),
    quick: Annotated[bool, typer.Option("--quick", help="Fewer points and shorter runs.")] = False,
    json: JsonOption = False,
) -> None:
    """Redraw the paper's figures as PNG, PDF and CSV, and check its claims about them."""
    for name in names or []:
        require_choice("figure", name, FIGURES)
    out.mkdir(parents=True, exist_ok=True)

    from aoc_experiments.figures import save_figure
    from aoc_experiments.paper import queues, sawtooth, scheduling

    makers = (
        *(sawtooth.soft_curve, sawtooth.hard_curve),
        *(queues.soft_aoc, queues.hard_aoc, queues.tradeoff, queues.optimal_tradeoff),
        scheduling.scheduling,
    )
    chosen = [pair for pair in zip(FIGURES, makers, strict=True) if pair[0] in (names or FIGURES)]
    claims = {}
    with progress_bar() as bar:
        for name, make in bar.track(chosen, description="reproducing"):
            result = make(_QUICK_EFFORT if quick else 1.0)
            for suffix in ("png", "pdf"):
                save_figure(result.figure, out / f"{name}.{suffix}")
            write_csv(out / f"{name}.csv", result.rows)
            claims[name] = [claim._asdict() for claim in result.claims]
    note(f"figures and data are in {out}")
    if json:
        print_json({"format_version": 1, "claims": claims})
        return
    for name, listed in claims.items():
        print(name)
        for claim in listed:
            verdict = "holds" if claim["holds"] else "FAILS"
            print(f"  {verdict}  {claim['statement']}: {claim['evidence']}.")
