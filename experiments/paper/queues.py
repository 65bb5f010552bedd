"""The figures of the M/M/1-M/M/1 tandem."""

import operator
from typing import Any

import numpy as np

from aoc_env import tandem
from aoc_experiments.output.figures import COLORS, new_figure
from aoc_experiments.paper.results import Claim, Reproduction, Row, column

DEADLINE, COMPUTE_RATE, TRANSMIT_RATES = 0.5, 3.0, (2.0, 3.0)
_TASKS = 10_000_000
_AGREEMENT = 2  # half-widths of a 95% interval: about four standard errors
# λ, μ_t, μ_c and w, in the order in which the functions of `tandem` take them.
_SYSTEM_COLUMNS = ("arrival_rate", "transmit_rate", "compute_rate", "deadline")
_system = operator.itemgetter(*_SYSTEM_COLUMNS)


def _simulated(effort: float, metrics: tuple[str, ...]) -> list[Row]:
    """Simulate these metrics, in a row for each transmit rate and arrival rate."""
    rows: list[Row] = []
    for transmit in TRANSMIT_RATES:
        for arrival in np.linspace(0.1, 1.8, max(round(18 * effort**0.5), 5)).round(4).tolist():
            system = arrival, transmit, COMPUTE_RATE, DEADLINE
            run = tandem.simulate(*system, tasks=int(_TASKS * effort), seed=len(rows))
            row = dict(zip(_SYSTEM_COLUMNS, system, strict=True))
            for name in metrics:
                row[f"simulated_{name}"] = getattr(run, name)
                row[f"simulated_{name}_ci95"] = getattr(run.ci95, name)
            rows.append(row)
    return rows


def _draw(axes: Any, rows: list[Row], metric: str, lines: dict[str, tuple[str, str]]) -> None:
    """Draw the simulated metric as points. `lines` maps other columns to a style and a label."""
    for transmit, color in zip(TRANSMIT_RATES, COLORS, strict=False):
        own = [row for row in rows if row["transmit_rate"] == transmit]
        rates = column(own, "arrival_rate")
        for name, (style, label) in lines.items():
            axes.plot(
                rates, column(own, name), style, color=color, label=f"{label}, $μ_t$ = {transmit:g}"
            )
        means, errors = (column(own, f"simulated_{metric}{end}") for end in ("", "_ci95"))
        label = f"simulation, $μ_t$ = {transmit:g}"
        axes.errorbar(rates, means, errors, fmt="o", ms=4, color=color, label=label)
    axes.set(xlabel="arrival rate λ", title=f"$μ_c$ = {COMPUTE_RATE:g}, w = {DEADLINE}")
    axes.legend(fontsize="small")


def _half_widths_above(rows: list[Row], name: str, metric: str) -> Any:
    """How far a column is above the simulation, in half-widths of its interval."""
    simulated = column(rows, f"simulated_{metric}")
    return (column(rows, name) - simulated) / column(rows, f"simulated_{metric}_ci95")


def _agrees(statement: str, excess: Any) -> Claim:
    worst = abs(excess).max()
    return Claim(statement, worst < _AGREEMENT, f"at most {worst:.2f} half-widths apart")


def _falls_then_rises(rows: list[Row], name: str) -> Claim:
    holds, minima = True, []
    for transmit in TRANSMIT_RATES:
        values = column(rows, name, transmit_rate=transmit)
        rates = column(rows, "arrival_rate", transmit_rate=transmit)
        lowest, steps = values.argmin(), np.diff(values)
        falls, rises = steps[:lowest] < 0, steps[lowest:] > 0
        holds &= 0 < lowest < len(steps) and falls.all() and rises.all()
        minima.append(f"λ = {rates[lowest]:g} for μ_t = {transmit:g}")
    return Claim("The AoC falls and then rises with λ", holds, f"least at {' and '.join(minima)}")


def soft_aoc(effort: float) -> Reproduction:
    """Θ_soft over the arrival rate, by formula and by simulation."""
    rows = _simulated(effort, ("soft_aoc",))
    for row in rows:
        arrival, transmit, compute, deadline = _system(row)
        row["formula"] = float(tandem.soft_aoc(arrival, transmit, compute, deadline))
        row["formula_rates_swapped"] = float(tandem.soft_aoc(arrival, compute, transmit, deadline))
    figure, [axes] = new_figure()
    _draw(axes, rows, "soft_aoc", {"formula": ("-", "formula")})
    axes.set(ylabel="mean soft AoC")
    change = abs(column(rows, "formula_rates_swapped") / column(rows, "formula") - 1).max()
    claims = [
        _agrees("The formula matches simulation", _half_widths_above(rows, "formula", "soft_aoc")),
        _falls_then_rises(rows, "formula"),
        Claim("Swapping μ_t and μ_c changes nothing", change < 1e-9, f"up to {change:.0%} apart"),
    ]
    return Reproduction(figure, rows, claims)


def hard_aoc(effort: float) -> Reproduction:
    """Θ_hard and the throughput over the arrival rate, by formula, solver and simulation."""
    rows = _simulated(effort, ("hard_aoc", "throughput"))
    for row in rows:
        row["approximation"] = float(tandem.hard_aoc_approx(*_system(row)))
        solution = tandem.solve(*_system(row), tolerance=0.002 / effort**0.5)
        row["exact"], row["exact_error"] = solution.hard_aoc, solution.error.hard_aoc
        row["throughput"] = float(tandem.throughput(*_system(row)))
    figure, [left, right] = new_figure(1, 2, (10.5, 4))
    _draw(
        left, rows, "hard_aoc", {"approximation": ("--", "approximation"), "exact": ("-", "exact")}
    )
    _draw(right, rows, "throughput", {"throughput": ("-", "formula")})
    left.set(ylabel="mean hard AoC", yscale="log")
    left.yaxis.set_major_formatter("{x:g}")
    left.set_yticks([5, 10, 20, 40, 80])
    left.minorticks_off()
    right.set(ylabel="throughput")

    errors = column(rows, "approximation") / column(rows, "exact") - 1
    above = errors > column(rows, "exact_error") / column(rows, "exact")
    rates = column(rows, "arrival_rate")
    light = abs(errors[rates == rates.min()]).max()
    bends = [np.diff(column(rows, "exact", transmit_rate=rate), 2).min() for rate in TRANSMIT_RATES]
    excess = _half_widths_above(rows, "throughput", "throughput")
    below = int((excess < -_AGREEMENT).sum())
    claims = [
        Claim(
            "The approximation is close (within 5%) at light load",
            light < 0.05,
            f"{light:.1%} off at λ = {rates.min():g}",
        ),
        Claim(
            "Here the approximation lies below the true AoC",
            not above.any(),
            f"from {errors.min():+.1%} to {errors.max():+.1%}; above it at {above.sum()} points",
        ),
        _falls_then_rises(rows, "exact"),
        Claim(
            "The AoC is convex in λ", min(bends) > 0, f"least second difference {min(bends):.3f}"
        ),
        _agrees("The throughput formula matches at every load", excess),
        Claim(
            "The throughput formula falls short of the truth",
            below > 0,
            f"beyond sampling error at {below} of {len(rows)} points",
        ),
    ]
    return Reproduction(figure, rows, claims)


def _tradeoff_row(transmit: float, compute: float, rate: float, aoc: float, valid: float) -> Row:
    system = {"transmit_rate": transmit, "compute_rate": compute, "deadline": DEADLINE}
    return system | {"arrival_rate": rate, "approximation": aoc, "throughput": valid}


def tradeoff(effort: float) -> Reproduction:
    """The approximate Θ_hard against the throughput, as the arrival rate varies."""
    rates, rows = np.linspace(0.02, 1.8, 357), []
    figure, [axes] = new_figure()
    aocs, throughputs = {}, {}
    for (transmit, compute), style in (((2, 3), "-"), ((3, 2), "o"), ((2, 5), "--")):
        system = rates, transmit, compute, DEADLINE
        aoc = aocs[transmit, compute] = tandem.hard_aoc_approx(*system)
        throughput = throughputs[transmit, compute] = tandem.throughput(*system)
        label = f"$μ_t$ = {transmit}, $μ_c$ = {compute}"
        axes.plot(throughput, aoc, style, ms=4, markevery=8, label=label)
        points = np.column_stack([rates, aoc, throughput]).tolist()
        rows += [_tradeoff_row(transmit, compute, *point) for point in points]
    axes.set(xlabel="throughput", ylabel="approximate hard AoC", ylim=(0, 40))
    axes.set(title=f"λ from {rates[0]} to {rates[-1]}, w = {DEADLINE}")
    axes.legend()

    loss = max(aocs[pair][throughputs[pair].argmax()] / aocs[pair].min() - 1 for pair in aocs)
    swap = max(abs(one[2, 3] / one[3, 2] - 1).max() for one in (aocs, throughputs))
    better = (aocs[2, 5] < aocs[2, 3]) & (throughputs[2, 5] > throughputs[2, 3])
    claims = [
        Claim(
            "Here the most throughput gives the least approximate AoC (within 1%)",
            loss < 0.01,
            f"it is at most {loss:.3%} above the least",
        ),
        Claim("Rates (2, 3) and (3, 2) give one curve", swap < 1e-9, f"at most {swap:.0e} apart"),
        Claim(
            "μ_c = 5 beats μ_c = 3 on both counts",
            better.all(),
            f"at {better.sum()} of {len(rates)} rates",
        ),
    ]
    return Reproduction(figure, rows, claims)


def optimal_tradeoff(effort: float) -> Reproduction:
    """The least approximate Θ_hard against its throughput, as the compute rate varies."""
    rows = []
    for compute in np.linspace(3, 6, 13).tolist():
        best = tandem.best_arrival_rate(2.0, compute, DEADLINE, "hard_approx")
        rows.append(_tradeoff_row(2.0, compute, best.arrival_rate, best.aoc, best.throughput))
    aoc, throughput = column(rows, "approximation"), column(rows, "throughput")
    figure, [axes] = new_figure()
    axes.plot(throughput, aoc, "o-")
    for row in rows[::4]:
        place = row["throughput"], row["approximation"]
        axes.annotate(f"$μ_c$ = {row['compute_rate']:g}", place, (6, 4), textcoords="offset points")
    axes.margins(0.12)
    axes.set(xlabel="throughput at the best λ", ylabel="least approximate hard AoC")
    axes.set(title=f"$μ_t$ = 2, w = {DEADLINE}")
    claim = Claim(
        "A faster node lowers the least AoC and raises its throughput",
        (np.diff(aoc) < 0).all() and (np.diff(throughput) > 0).all(),
        f"AoC {aoc[0]:.2f} to {aoc[-1]:.2f}, "
        f"throughput {throughput[0]:.3f} to {throughput[-1]:.3f}",
    )
    return Reproduction(figure, rows, [claim])
