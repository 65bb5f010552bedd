"""The comparison of schedulers on five equal sources."""

import itertools
from typing import Any

import numpy as np

from aoc_env import Network
from aoc_experiments.loading import catalog
from aoc_experiments.output.figures import COLORS, new_figure
from aoc_experiments.paper.results import Claim, Reproduction, Row, column
from aoc_policies.evaluation import measure

DEADLINES, KINDS = (4, 10), ("soft", "hard")
BENCHMARKS = ("max-age-first", "stationary-random")
PAPER_POLICIES = ("max-weight", *BENCHMARKS)
POLICIES = (*PAPER_POLICIES, "generalist")
_SLOTS = 4_000_000


def scheduling(effort: float) -> Reproduction:
    """Each policy's mean AoC over the arrival rate, for both types of deadline and two sizes."""
    rows, rates = [], np.linspace(0.1, 0.9, 9 if effort >= 1 else 3).round(4).tolist()
    slots = int(_SLOTS * effort)
    for deadline, kind, rate in itertools.product(DEADLINES, KINDS, rates):
        network = Network(5, rate, deadline=deadline, deadline_type=kind)
        place = {"deadline": deadline, "deadline_type": kind, "arrival_rate": rate}
        runs = {name: measure(catalog.build(name, network), network, slots, 0) for name in POLICIES}
        for name, run in runs.items():
            difference = run - runs["max-weight"]
            row = place | {"policy": name, "mean_aoc": run.to_dict()["mean_aoc"], "ci95": run.ci95}
            rows.append(row | {"above_max_weight": difference.mean, "above_ci95": difference.ci95})

    figure, panels = new_figure(2, 2, (9.5, 7), sharex=True)
    for axes, (kind, deadline) in zip(panels, itertools.product(KINDS, DEADLINES), strict=True):
        for name, color, style in zip(POLICIES, COLORS, ("o-", "s-", "^-", "x--"), strict=False):
            curve = rows, kind, deadline, name
            means, errors = _curve(*curve), _curve(*curve, "ci95")
            axes.errorbar(rates, means, errors, fmt=style, ms=4, color=color, label=name)
        axes.set(title=f"{kind} deadline, w = {deadline}", ylabel="mean AoC (slots)")
    for axes in panels[2:]:
        axes.set(xlabel="arrival rate λ")
    panels[0].legend()
    return Reproduction(figure, rows, _claims(rows))


def _curve(rows: list[Row], kind: str, deadline: int, policy: str, key: str = "mean_aoc") -> Any:
    """One policy's values over the arrival rate."""
    return column(rows, key, deadline_type=kind, deadline=deadline, policy=policy)


def _claims(rows: list[Row]) -> list[Claim]:
    curves = [_curve(rows, *one) for one in itertools.product(KINDS, DEADLINES, PAPER_POLICIES)]
    falls = [(np.diff(curve) < 0).all() for curve in curves]
    others = [row for row in rows if row["policy"] in BENCHMARKS]
    margins = column(others, "above_max_weight") / column(others, "above_ci95")
    wins, losses = int((margins > 1).sum()), int((margins < -1).sum())
    ties = len(margins) - wins - losses
    lead_at_4, lead_at_10 = (
        _curve(rows, "soft", one, "max-age-first", "above_max_weight").mean() for one in DEADLINES
    )
    soft, hard = np.reshape(curves, (len(KINDS), len(DEADLINES), -1))
    extra_at_4, extra_at_10 = hard / soft - 1
    return [
        Claim("AoC falls as λ grows", all(falls), f"on {sum(falls)} of {len(falls)} curves"),
        Claim(
            "Max-Weight beats both other policies throughout",
            wins == len(margins),
            f"{wins} wins, {ties} ties and {losses} losses, by paired 95% intervals",
        ),
        Claim(
            "With a soft deadline, its lead over Maximum Age First shrinks as w grows",
            lead_at_10 < lead_at_4,
            f"a mean of {lead_at_4:.2f} at w = 4 and {lead_at_10:.2f} at w = 10",
        ),
        Claim(
            "At w = 4 a hard deadline costs much more (over 10% on average) than a soft one",
            extra_at_4.mean() > 0.1,
            f"{extra_at_4.mean():+.1%}, from {extra_at_4.min():+.1%} to {extra_at_4.max():+.1%}",
        ),
        Claim(
            "At w = 10 the two are closer",
            extra_at_10.mean() < extra_at_4.mean(),
            f"{extra_at_10.mean():+.1%}",
        ),
    ]
