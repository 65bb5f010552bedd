"""Each baseline by its name."""

from collections.abc import Mapping
from typing import Any, NamedTuple

from aoc_env.model.network import Network
from aoc_policies.baselines.aloha import AdaptiveAloha, Aloha, TimeDivision
from aoc_policies.baselines.index import Index
from aoc_policies.baselines.max_weight import MaxWeight
from aoc_policies.baselines.offloading import Offloading
from aoc_policies.baselines.optimal import Optimal
from aoc_policies.baselines.running_mean import RunningMean
from aoc_policies.baselines.simple import MaxAgeFirst, RoundRobin, StationaryRandom, controls_with
from aoc_policies.fingerprints import cached_by_network


class Untrained(NamedTuple):
    """A policy that needs no training: its class, and its settings or whether it tunes them."""

    kind: Any
    settings: Mapping[str, Any] = {}
    is_tuned: bool = False

    @property
    def controls(self) -> tuple[str, ...]:
        """The controls that it is made for."""
        return controls_with(self.kind, **self.settings)

    def __call__(self, network: Network) -> Any:
        return _tuned(network, self.kind) if self.is_tuned else self.kind(network, **self.settings)


@cached_by_network(8)
def _tuned(network: Network, kind: Any) -> Any:
    """The screening needs the same policy as a user who names it."""
    return kind.tuned(network)


UNTRAINED = {
    "max-weight": Untrained(MaxWeight),
    "max-age-first": Untrained(MaxAgeFirst),
    "stationary-random": Untrained(StationaryRandom),
    "max-weight-tuned": Untrained(MaxWeight, is_tuned=True),
    "max-weight-link-aware": Untrained(MaxWeight, {"link_aware": True}),
    "max-age-first-skip-empty": Untrained(MaxAgeFirst, {"skip_empty": True}),
    "stationary-random-tuned": Untrained(StationaryRandom, is_tuned=True),
    "stationary-random-skip-empty": Untrained(StationaryRandom, {"skip_empty": True}),
    "round-robin": Untrained(RoundRobin),
    "running-mean": Untrained(RunningMean),
    "running-mean-tuned": Untrained(RunningMean, is_tuned=True),
    "offloading": Untrained(Offloading),
    "offloading-tuned": Untrained(Offloading, is_tuned=True),
    "index": Untrained(Index),
    "optimal": Untrained(Optimal),
    "aloha": Untrained(Aloha),
    "aloha-tuned": Untrained(Aloha, is_tuned=True),
    "adaptive-aloha": Untrained(AdaptiveAloha),
    "adaptive-aloha-tuned": Untrained(AdaptiveAloha, is_tuned=True),
    "time-division": Untrained(TimeDivision),
}
