"""Schedulers that need no training, bounds and evaluation."""

from aoc_policies.base import Policy
from aoc_policies.baselines.aloha import AdaptiveAloha, Aloha, TimeDivision
from aoc_policies.baselines.index import Index
from aoc_policies.baselines.max_weight import MaxWeight
from aoc_policies.baselines.offloading import Offloading
from aoc_policies.baselines.optimal import Optimal
from aoc_policies.baselines.running_mean import RunningMean
from aoc_policies.baselines.simple import MaxAgeFirst, RoundRobin, StationaryRandom
from aoc_policies.bounds import lower_bound
from aoc_policies.evaluation import Evaluation, evaluate
from aoc_policies.settings import Setting

__all__ = [
    "AdaptiveAloha",
    "Aloha",
    "Evaluation",
    "Index",
    "MaxAgeFirst",
    "MaxWeight",
    "Offloading",
    "Optimal",
    "Policy",
    "RoundRobin",
    "RunningMean",
    "Setting",
    "StationaryRandom",
    "TimeDivision",
    "evaluate",
    "lower_bound",
]
