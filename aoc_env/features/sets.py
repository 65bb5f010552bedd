"""The sets of features, by the names that stored agents use. Their values must never change."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from aoc_env.control import control_of, links_of, memory_slots
from aoc_env.engine.layout import HIDDEN_LINKS
from aoc_env.features.further import extension_features, own_features
from aoc_env.model.network import Network
from aoc_env.model.scales import usual_ages
from aoc_env.processes import Bursty
from aoc_env.spaces import layout_of, make_layout
from aoc_env.support.arrays import Array
from aoc_env.support.checks import require_choice

CHANGING_FEATURES = ("ready", "age", "drop", "expected_drop", "staleness", "late_ratio", "busy")
FIXED_FEATURES = (
    "arrival_rate",
    "transmit_rate",
    "present",
    "importance",
    "channel_share",
    "scarcity",
    "service_rate",
    "hard_urgency",
    "soft_urgency",
    "holds",
    "fewness",
)
LINK_FEATURES = (
    "link_chance",
    "result_chance",
    "best_later_chance",
    "later_nodes",
    "queue_length",
    "compute_rate",
    "energy",
    "age_cost",
    "best_other_chance",
)
MEMORY_FEATURES = (
    "short_mean",
    "middle_mean",
    "long_mean",
    "spell",
    "outage",
    "link_persistence",
    "link_wait",
    "later_age_cost",
)
ACCESS_FEATURES = (
    "ready",
    "drop",
    "staleness",
    "result_chance",
    "sent",
    "silence",
    "collision",
    "turn",
    "own_turn",
)
FEEDBACK_FEATURES = ("lead", "short_silence", "long_silence", "short_collisions", "long_collisions")
LONGEST_SPELL = 256.0  # in slots; a longer one shows as this
_OLDEST = 10  # in a source's usual times


class FeatureSet(NamedTuple):
    """What describes one source for one node's choice.

    Attributes:
        columns: The names of the features. Each of the `blocks` adds one more.
        has_rows: Whether a source computes them from its own row.
        sees_links: Whether they use the state of the links, and describe the nodes and the costs.
        remembers: Whether they depend on earlier slots.
        age_limit: For a network without costs, the age from which each source's features stop
            growing. A learner hardly meets older ages, and would act at random there.
        counts_late_tasks: Whether a late task in a queue has a chance of a result. It blocks its
            queue, so its links still matter.
        blocks: The names of further features, from `further_columns`.
    """

    columns: tuple[str, ...]
    has_rows: bool = False
    sees_links: bool = True
    remembers: bool = False
    age_limit: Callable[[Network], Array] | None = None
    counts_late_tasks: bool = False
    blocks: tuple[str, ...] = ()

    @property
    def width(self) -> int:
        """The number of features."""
        return len(self.columns) + len(self.blocks)


def _long_past_mixing(network: Network) -> Array:
    return _OLDEST * memory_slots(network)


def _within_an_episode(network: Network) -> Array:
    """A trace's outages can outlast any training episode."""
    usual = np.maximum(_OLDEST * usual_ages(network), LONGEST_SPELL)
    return np.asarray(np.minimum(_long_past_mixing(network), usual))


_BASIC = CHANGING_FEATURES + FIXED_FEATURES
FEATURE_SETS = {
    "basic": FeatureSet(_BASIC, sees_links=False),
    "link": FeatureSet(_BASIC + LINK_FEATURES, age_limit=_long_past_mixing),
    "link-memory": FeatureSet(
        _BASIC + LINK_FEATURES + MEMORY_FEATURES,
        remembers=True,
        age_limit=_within_an_episode,
        counts_late_tasks=True,
    ),
    "access": FeatureSet(ACCESS_FEATURES, has_rows=True),
    "access-memory": FeatureSet(ACCESS_FEATURES + FEEDBACK_FEATURES, has_rows=True, remembers=True),
}


def feature_set(name: str) -> FeatureSet:
    """The set of a name such as "link", or "link+computing" with a further block."""
    first, *blocks = str(name).split("+")
    require_choice("set of features", first, FEATURE_SETS)
    return FEATURE_SETS[first]._replace(blocks=tuple(blocks))


def usual_name(network: Network, memory: bool) -> str:
    """The set of the scaled ids."""
    control, is_simple = control_of(network), layout_of(network) == make_layout(network.num_sources)
    first = control.memory_features if memory else "basic" if is_simple else control.features
    return "+".join([first, *extension_features(network)])


def best_features(network: Network) -> str:
    """The set that a learner should see."""
    control = control_of(network)
    # A bursty link's last slot says all that its past does, but a source needs past feedback.
    has_model = type(network.channel) in (Bursty, type(None))
    remembers = control.has_rows or not has_model or links_of(network) == HIDDEN_LINKS
    first = control.memory_features if remembers else control.features
    own = own_features(network) if control.has_rows else []
    return "+".join([first, *own, *extension_features(network)])
