"""The short spelling of a random time: a rate, or a family and its numbers, as in gamma:2,0.5."""

import math
from pathlib import Path
from typing import Any

from aoc_env.support.checks import require_choice
from aoc_env.support.errors import InputError

SPELLINGS = {
    "const": "DURATION",
    "exp": "MEAN",
    "gamma": "SHAPE,MEAN",
    "weibull": "SHAPE,MEAN",
    "pareto": "SHAPE,MEAN",
    "lognormal": "SIGMA,MEAN",
    "uniform": "LOW,HIGH",
    "empirical": "FILE",
}
SPELLINGS_HELP = ", ".join(f"{family}:{numbers}" for family, numbers in SPELLINGS.items())


def parse_time(option: str, text: str) -> Any:
    """Read the text of an option as a time that `aoc_env.tandem` takes."""
    from scipy import stats

    from aoc_env.tandem import Constant, Empirical
    from aoc_env.times.random_times import as_time

    family, colon, rest = (part.strip() for part in text.lower().partition(":"))
    if not colon:
        try:
            return _number(text)
        except ValueError:
            raise InputError(f"{option} takes a rate or {SPELLINGS_HELP}; got {text!r}") from None
    require_choice(f"distribution for {option}", family, SPELLINGS)
    expected = f"{option} takes {family}:{SPELLINGS[family]}"
    if family == "empirical":
        try:
            lines = Path(text.partition(":")[2].strip()).read_text("utf-8-sig").splitlines()
            return Empirical([float(line) for line in lines if line.strip()])
        except (OSError, ValueError) as error:
            raise InputError(f"{expected}, with one time in each line: {error}") from None
    try:
        numbers = [_number(item) for item in rest.split(",")]
    except ValueError:
        numbers = []
    if len(numbers) != SPELLINGS[family].count(",") + 1 or not all(map(math.isfinite, numbers)):
        raise InputError(f"{expected}, got {text!r}")
    first, last = numbers[0], numbers[-1]
    if family == "const":
        return Constant(first)
    if family == "uniform":
        if first >= last:
            raise InputError(f"{expected} with LOW below HIGH, got {text!r}")
        return stats.uniform(first, last - first)
    if min(numbers) <= 0:
        raise InputError(f"{expected} with positive numbers, got {text!r}")
    if family == "exp":
        return 1 / last
    shaped = {"weibull": stats.weibull_min, "lognormal": stats.lognorm}.get(family)
    shaped = shaped or getattr(stats, family)
    return as_time(option.removeprefix("--"), shaped(first)).with_mean(last)


def _number(text: str) -> float:
    """A decimal, or a fraction such as 1/3."""
    top, slash, bottom = text.partition("/")
    if slash and float(bottom) == 0:
        raise ValueError
    return float(top) / float(bottom) if slash else float(top)
