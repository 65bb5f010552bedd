"""The end of a training run: its evaluation, result files and figures."""

import itertools
import math
import shutil
from pathlib import Path

from aoc_agents import Agent
from aoc_agents.training.loop import Training
from aoc_cli.options import running_own_code
from aoc_cli.output import note, print_json
from aoc_cli.train.plot import AGENT, save_figures, save_records
from aoc_env.model.network import traces_of
from aoc_env.support.files import to_json, write_csv, write_json
from aoc_env.support.progress import working
from aoc_experiments.comparison import FORMAT_VERSION, Document, generalization
from aoc_experiments.comparison.entrants import Entrants
from aoc_experiments.comparison.playing import play
from aoc_experiments.comparison.tables import csv_rows, listed
from aoc_experiments.output.formatting import format_cost
from aoc_experiments.output.tables import Table
from aoc_policies.baselines import screening
from aoc_policies.evaluation import checked_slots
from aoc_policies.evaluation.recovery import NO_RECOVERY

_TIE = 0.001  # a smaller share of the cost is a tie, however certain
_NOT_HELD_OUT = " It was tested on its training slots; for a fair test, train with --hold-out 0.3."


def report(
    training: Training,
    agent: Agent,
    folder: Path,
    slots: float | None,
    effort: str | None,
    json: bool,
    latex: Path | None,
) -> None:
    known, network, played = training.recipe.network, training.recipe.test_network, None
    if known and network:
        has_trace = bool(traces_of(network))
        seen = [AGENT] if has_trace and network is known else []
        with running_own_code():
            lineup = Entrants({AGENT: [agent]}, [], known, network, seen)
            played = play(lineup, slots, 0, True, effort)
            document = played.document
            # A curve with no offset is read against these, on the random numbers of its points.
            baselines = screening.baselines(known, network, checked_slots(slots, network))
            document["curve_baselines"] = {
                name: training.validation.score(one, tests_recovery=False).samples.mean()
                for name, one in baselines.items()
            }
            # Only a long run of the same weights on the same network can correct the curve's level.
            [final], kept = played.runs[AGENT], training.best_score()
            if network is known and kept.recovers and not final.no_mean:
                document["curve_offset"] = final.mean_cost - kept.samples.mean()
        rows, table = csv_rows(played), listed({"": played})
        if network is not known:
            save_records(known, network, folder / "record.png")
    else:
        rows = []
        with working("evaluating", generalization.TEST_NETWORKS) as progress:
            for row in generalization.trials(agent, int(slots or generalization.TEST_SLOTS)):
                rows.append(row)
                progress(len(rows))
        tally = generalization.tally(rows)
        document = {"format_version": FORMAT_VERSION, **tally, "trials": rows}
        lines = [[key.replace("_", " "), f"{value:.4g}"] for key, value in tally.items()]
        table = Table(["against Max-Weight", ""], lines, "Unseen random networks")
    document |= {"curve": training.curve, "recovers": training.best_score().recovers}
    _keep_earlier_results(folder, document)
    write_json(folder / "results.json", document)
    write_csv(folder / "results.csv", rows)
    write_csv(folder / "learning_curve.csv", training.curve)
    save_figures(document, played, folder)
    if json:
        print_json(document | {"folder": str(folder)})
    else:
        print(table)
        if played or not document["recovers"]:
            caveat = _NOT_HELD_OUT if "trained_on_test_slots" in document else ""
            print(_verdict(document) + caveat if played else f"Note that {NO_RECOVERY}.")
    if latex:
        (listed({"": played}, for_paper=True) if played else table).to_latex(latex)


def _keep_earlier_results(folder: Path, document: Document) -> None:
    """Copy the result files to a new subfolder, unless `document` is what they hold already."""
    earlier = folder / "results.json"
    if not earlier.is_file() or earlier.read_bytes().strip() == to_json(document).encode():
        return
    places = (folder / f"earlier-results-{number}" for number in itertools.count(1))
    place = next(place for place in places if not place.exists())
    place.mkdir()
    for pattern in ("results.*", "learning_curve.*", "comparison.*"):
        for file in filter(Path.is_file, folder.glob(pattern)):
            shutil.copy2(file, place)
    note(f"note: the results have changed; the earlier ones are kept in {place}")


def _verdict(document: Document) -> str:
    own = next(row for row in document["policies"] if row["policy"] == AGENT)
    if own["no_mean"]:
        return "The agent has no long-run mean, so there is no verdict; it may need more --steps."
    if over := " and ".join(own["over_limit"]):
        return f"The agent is over the limit on {over}, so there is no verdict."
    if cause := document.get("no_verdict"):
        return f"There is no verdict, since the best baseline is not known: {cause}."
    rival = f"{document['against']}, the strongest baseline here"
    if math.isnan(own["difference"]):
        return f"The difference from {rival}, has no interval; give more --slots."
    margin, rivals_cost = abs(own["difference"]), own["mean_cost"] - own["difference"]
    if not (margin > own["difference_ci95"] and margin > _TIE * abs(rivals_cost)):
        return f"The agent ties with {rival}."
    # A share of a cost that is zero or negative would mean nothing.
    amount = f"{margin / rivals_cost:.1%}" if rivals_cost > 0 else format_cost(margin)
    unit = " in mean cost" if document["has_costs"] else ""
    outcome = "beats" if own["difference"] < 0 else "loses to"
    return f"The agent {outcome} {rival}, by {amount}{unit}."
