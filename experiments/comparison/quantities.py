"""What a table's column or a figure's axis can show: a result, a metric or a setting."""

import math
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

from aoc_env.model.storing import spelled
from aoc_env.support.checks import require_choice
from aoc_env.support.statistics import format_aoc
from aoc_experiments.comparison import BEST_BASELINE, Played, Row, share_above_key
from aoc_experiments.loading.own_settings import setting_columns
from aoc_experiments.output.formatting import format_cost, mean_label
from aoc_policies.evaluation.metrics import metric_key

_AOC, _COST, _SETTING = "AoC", "cost", "setting"  # ways to write a value, beside Python's formats
# Any other field is called by its name, with spaces.
_SETTING_LABELS = {
    "num_sources": "number of sources",
    "num_nodes": "number of nodes",
    "arrival_rate": "arrival rate (tasks per slot)",
    "transmit_rate": "success probability of a transmission",
    "compute_rate": "probability of finishing in a slot",
    "deadline": "deadline (slots)",
    "buffer": "buffer (tasks)",
}


class Quantity(NamedTuple):
    """The key of a row's value, its column's header, its axis's label, and its interval's key."""

    key: str
    header: str
    label: str
    form: str = _SETTING
    interval: str = ""

    @property
    def is_setting(self) -> bool:
        """Whether the user chose its values, and no run measured them."""
        return self.form == _SETTING

    def value(self, row: Row) -> Any:
        """Its value in a row, or NaN without one."""
        is_reference = self.key == "difference" and row["policy"] == row["against"]
        return math.nan if is_reference else row.get(self.key, math.nan)

    def cell(self, row: Row, for_paper: bool) -> str:
        """Its value as text. For a paper, that has no digits beyond its interval."""
        value, interval = self.value(row), row.get(self.interval)
        if self.is_setting:
            return spelled(value) if self.key in row else ""
        if math.isnan(value):
            has_finished = "no_mean" in row
            missing = "drifting" if has_finished else row["status"]
            return missing if self.key in ("mean_aoc", "mean_cost") else ""
        if self.form in (_AOC, _COST):
            written = format_aoc if self.form == _AOC and not for_paper else format_cost
            return written(value, interval, "+" * (self.key == "difference"))
        return format(value, f"z{self._paper_form(row) if for_paper else self.form}")

    def _paper_form(self, row: Row) -> str:
        """A figure without an interval is taken to be as uncertain, in proportion, as the cost."""
        share = row["cost_ci95"] / abs(row["mean_cost"] or 1)
        error = share * (1 if self.key == "gap" else row[self.key]) * 100 ** ("%" in self.form)
        if not 0 < error < math.inf:
            return self.form
        last = -math.floor(math.log10(share if "g" in self.form else error))
        return f".{min(max(last, 0), int(self.form[1]))}{self.form[2]}"


def quantities(networks: Mapping[str, Played]) -> dict[str, Quantity]:
    """All that these comparisons can show, by the names that a user gives."""
    everyone = list(networks.values())
    costs = any(one.document["has_costs"] for one in everyone)
    references = {one.document["against"] for one in everyone} - {None}
    versus = f"vs {references.pop() if len(references) == 1 else BEST_BASELINE}"
    form, mean = (_COST, "mean cost") if costs else (_AOC, "mean AoC")
    listed = [
        Quantity("mean_cost", mean, mean_label(costs), form, "cost_ci95"),
        Quantity("difference", versus, f"{mean} {versus}", form, "difference_ci95"),
        Quantity("gap", "gap", "share above the bound", ".1%"),
        Quantity("mean_aoc", "mean AoC", mean_label(False), _AOC, "ci95"),
        Quantity("throughput", "throughput", "throughput (results per slot)", ".4f"),
        Quantity("late_share", "late", "late share of the finished tasks", ".1%"),
        Quantity("collisions", "collisions", "collisions per slot", ".4f"),
        Quantity("energy", "total energy", "total energy (units per slot)", _COST, "energy_ci95"),
        Quantity("attempts", "attempts", "attempts per slot", ".4f"),
        Quantity("mean_peak_aoc", "peak AoC", "mean peak AoC (slots)", ".2f"),
        Quantity("p95_aoc", "p95", "95th percentile of the AoC (slots)", ".0f"),
        Quantity("p99_aoc", "p99", "99th percentile of the AoC (slots)", ".0f"),
        Quantity("jain_index", "Jain's index", "Jain's fairness index", ".4f"),
    ]
    for played in everyone:
        for age in played.above:
            above = f"AoC > {age}"
            listed.append(
                Quantity(share_above_key(age), above, f"share of slots with {above}", ".3g")
            )
        for name in ("network", *setting_columns(played.network), *played.place):
            label = name if "." in name else name.replace("_", " ")
            listed.append(Quantity(name, name, _SETTING_LABELS.get(name, label)))
    named = {one.key: one for one in listed}
    for name in dict.fromkeys(name for one in everyone for name in one.network.extensions.metrics):
        key, header = metric_key(name), metric_key(name) if name in named else name
        named[key] = named[header] = Quantity(key, header, header, _COST, metric_key(name, "ci95"))
    return named


def chosen(networks: Mapping[str, Played], names: Sequence[str]) -> list[Quantity]:
    """The quantities of these names."""
    known = quantities(networks)
    for name in names:
        require_choice("quantity", name, known)
    return [known[name] for name in names]


def rows_of(networks: Mapping[str, Played]) -> list[Row]:
    """A row for each network and policy."""
    return [{"network": label} | row for label, one in networks.items() for row in one.rows()]


def axes_of(networks: Mapping[str, Played]) -> list[str]:
    """The axes of a sweep. A comparison has none."""
    return list(next(iter(networks.values())).place)
