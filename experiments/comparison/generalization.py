"""The test of a generalist: unseen random networks, against Max-Weight."""

import math
import statistics
from collections.abc import Iterator
from typing import Any

from aoc_agents.agent import Agent
from aoc_agents.training.random_networks import random_networks
from aoc_policies import MaxWeight
from aoc_policies.evaluation import measure

TEST_NETWORKS = 100
TEST_SLOTS = 400_000


def trials(agent: Agent, slots: int = TEST_SLOTS) -> Iterator[dict[str, Any]]:
    """A row for each test network, with the agent's and Max-Weight's mean AoC on it."""
    for network in random_networks(TEST_NETWORKS, "test"):
        own, rival = (measure(one, network, slots, 0) for one in (agent, MaxWeight(network)))
        difference, (aoc, rivals_aoc) = (
            own - rival,
            (one.to_dict()["mean_aoc"] for one in (own, rival)),
        )
        yield network.to_dict() | {
            "agent_aoc": aoc,
            "max_weight_aoc": rivals_aoc,
            "ratio": aoc / rivals_aoc,
            "difference": math.nan if own.no_mean or rival.no_mean else difference.mean,
            "difference_ci95": difference.ci95,
            "agent_drifting": bool(own.drifting),
            "max_weight_drifting": bool(rival.drifting),
        }


def tally(rows: list[dict[str, Any]]) -> dict[str, Any]:
    """`clearly` means by more than the paired 95% interval. A drifting agent's ratio is inf."""
    compared = (row for row in rows if row["agent_drifting"] or not row["max_weight_drifting"])
    ratios = sorted(math.inf if row["agent_drifting"] else row["ratio"] for row in compared) or [
        math.nan
    ]
    return {
        "networks": len(rows),
        "at_least_as_good": sum(row["ratio"] <= 1 for row in rows),
        "clearly_better": sum(row["difference"] < -row["difference_ci95"] for row in rows),
        "clearly_worse": sum(row["difference"] > row["difference_ci95"] for row in rows),
        "drifting": sum(row["agent_drifting"] or row["max_weight_drifting"] for row in rows),
        "median_ratio": statistics.median(ratios),
        "worst_ratio": ratios[-1],
    }
