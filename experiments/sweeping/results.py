"""A sweep's cells as a `Comparison`, and as the rows that its files and `--json` have."""

import collections
import itertools
import math
from collections.abc import Iterator, Mapping, Sequence

from aoc_agents.recipes import Recipe
from aoc_env.control import links_of
from aoc_env.model.storing import plain_data
from aoc_experiments.comparison import (
    BEST_BASELINE,
    LONG_RUN,
    Document,
    Played,
    Row,
    comparison,
    status_of,
    summary,
)
from aoc_experiments.comparison.held_out import split
from aoc_experiments.comparison.quantities import axes_of
from aoc_experiments.comparison.result import Comparison
from aoc_experiments.comparison.seeds import Runs, difference, mean_curve, merged, pooled
from aoc_experiments.loading.own_settings import field_columns, setting_columns
from aoc_experiments.output.formatting import place_label
from aoc_experiments.sweeping.cells import FORMAT_VERSION, Cell, CellFigures, evaluations_in
from aoc_experiments.sweeping.grid import SeedGroup
from aoc_experiments.sweeping.store import cell_folder
from aoc_policies.evaluation import Evaluation

_PAIRED = "difference", "difference_ci95"
_OF_A_CELL = *LONG_RUN, "throughput", "late_share", "drifting", "no_mean", "slots"


def gathered(
    groups: Sequence[SeedGroup], results: Mapping[str, CellFigures], errors: Mapping[str, str]
) -> Comparison:
    """Gather the cells by their keys. One with neither a result nor an error is pending."""
    played, cells = {}, list[Row]()
    named = dict.fromkeys(name for group in groups for name in group.point.network.to_dict())
    for _, own in itertools.groupby(groups, lambda group: id(group.point)):
        at_point = _AtPoint(list(own), results, errors)
        point = at_point.point
        played[place_label(point.coordinates)] = at_point.played()
        fields = {name: one for name, one in field_columns(point.network).items() if name in named}
        settings = point.coordinates | fields | setting_columns(point.network) | point.coordinates
        cells += [settings | row for row in at_point.cell_rows()]
    labels = dict.fromkeys(group.policy for group in groups if group.policy != BEST_BASELINE)
    return Comparison(played, list(labels), cells)


class _AtPoint:
    """The cells of one point of the grid."""

    def __init__(
        self, groups: list[SeedGroup], results: Mapping[str, CellFigures], errors: Mapping[str, str]
    ) -> None:
        self._groups, self._results, self._errors = groups, results, errors
        self.point, self._hold_out = groups[0].point, groups[0].cells[0].hold_out
        self._known, self._network = split(self.point.network, self._hold_out)
        cells = (cell for one in groups if one.policy == BEST_BASELINE for cell in one.cells)
        self._baselines = {cell.seed: results[cell.key] for cell in cells if cell.key in results}

    def played(self) -> Played:
        """A policy has figures only if all its seeds have, since the others might flatter it."""
        runs, unfinished, curves = dict[str, Runs](), {}, {}
        for _, label, cells, _ in self._groups:
            if missing := [self._status(one) for one in cells if one.key not in self._results]:
                unfinished[label] = _counted(missing, len(cells))
                continue
            runs[label] = self._runs(cells)
            if cells[0].trains:
                curves[label] = [self._results[cell.key]["curve"] for cell in cells]
        baselines = list(self._baselines.values())
        no_verdict = max((one["no_verdict"] for one in baselines), default="")
        if any(one["over_limit"] for one in baselines):  # then none is the best
            baselines, unfinished[BEST_BASELINE] = [], "none keeps the limits"
            runs.pop(BEST_BASELINE, None)
        against = BEST_BASELINE if BEST_BASELINE in runs and not no_verdict else None
        document = comparison(self._network, runs, against)
        document["policies"].sort(key=lambda row: list(runs).index(row["policy"]))
        document |= {
            "seeds": list(dict.fromkeys(cell.seed for cell in self._groups[0].cells)),
            "baseline": " or ".join(dict.fromkeys(one["baseline"] for one in baselines)) or None,
            "no_verdict": no_verdict,
            "trained_on_test_slots": [one.policy for one in self._groups if one.has_seen_test],
        }
        if self._known is not self._network:
            document |= {"known_network": plain_data(self._known), "hold_out": self._hold_out}
        return Played(document, runs, self._network, (), self.point.coordinates, unfinished, curves)

    def cell_rows(self) -> Iterator[Row]:
        """Each cell's figures, with its paired difference from the best baseline on its seed."""
        for label, cell in ((one.policy, cell) for one in self._groups for cell in one.cells):
            result, baseline = self._results.get(cell.key), self._baselines.get(cell.seed)
            row = {"policy": label, "seed": cell.seed, "status": self._status(cell)}
            row |= dict.fromkeys((*_OF_A_CELL, "baseline", "baseline_cost", *_PAIRED))
            if result:
                runs = evaluations_in(result, self._network)
                row |= summary(pooled(runs)) | {"slots": result["slots"]}
                if baseline and not baseline["no_verdict"]:
                    row |= {
                        "baseline": baseline["baseline"],
                        "baseline_cost": baseline["mean_cost"],
                    }
                    paired = difference(runs, evaluations_in(baseline, self._network))
                    row |= dict(zip(_PAIRED, paired, strict=True)) if paired.ci95 < math.inf else {}
            yield row | {
                "steps": cell.player.steps if isinstance(cell.player, Recipe) else None,
                "cell": cell_folder(cell) if result else None,
                "error": self._errors.get(cell.key),
                "hold_out": cell.hold_out,
            }

    def _status(self, cell: Cell) -> str:
        if not (result := self._results.get(cell.key)):
            return "failed" if cell.key in self._errors else "pending"
        status = status_of(result)
        return "unknown" if status == "ok" and result.get("no_verdict") else status

    def _runs(self, cells: Sequence[Cell]) -> Runs:
        """An evaluation for each training seed."""
        by_seed: dict[int, list[Evaluation]] = collections.defaultdict(list)
        for cell in cells:
            by_seed[cell.seed] += evaluations_in(self._results[cell.key], self._network)
        if any(cell.differs_by_seed for cell in cells):
            return [pooled(runs) for runs in by_seed.values()]
        return [merged(measurements) for measurements in zip(*by_seed.values(), strict=True)]


def as_document(results: Comparison) -> Document:
    """What `aoc-env sweep --json` prints. The best baseline has tables of its own."""
    everyone, axes = list(results.played.values()), axes_of(results.played)
    statuses = collections.defaultdict(list)
    for row in results.cells:
        place = place_label({name: row[name] for name in axes})
        statuses[place, row["policy"]].append(row["status"])
    means, curves = [], []
    for label, played in results.played.items():
        for row in played.rows():
            means.append(_mean_row(played, row, statuses[label, row["policy"]]))
        for policy, own in played.curves.items():
            curves += [{**played.place, "policy": policy} | point for point in mean_curve(own)]
    tables = {}
    for name, rows in ("means", means), ("cells", list(results.cells)):
        tables[name] = [row for row in rows if row["policy"] != BEST_BASELINE]
        tables[f"baseline_{name}"] = [row for row in rows if row["policy"] == BEST_BASELINE]
    return {
        "format_version": FORMAT_VERSION,
        "varied": axes,
        "has_costs": any(one.document["has_costs"] for one in everyone),
        "links": sorted({links_of(one.network) for one in everyone} - {""}),
        "no_verdict": sorted({one.document["no_verdict"] for one in everyone} - {""}),
        **tables,
        "curves": curves,
    }


def _mean_row(played: Played, row: Row, statuses: list[str]) -> Row:
    others = [status for status in statuses if status != "ok"]
    blank = dict.fromkeys((*played.place, "policy", *LONG_RUN, *_PAIRED))
    of_seeds = {
        "seeds": len(played.document["seeds"]),
        "status": _counted(others, len(statuses)) or "ok",
        "baseline": played.document["baseline"] if played.document["against"] else None,
        "interval_covers": "training" if row.get("training_seeds", 0) > 1 else "simulation",
    }
    return blank | row | of_seeds


def _counted(statuses: list[str], total: int) -> str:
    counts = collections.Counter(statuses)
    return ", ".join(f"{count} of {total} {status}" for status, count in counts.items())
