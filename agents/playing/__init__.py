"""Neural networks as compiled rules, so that an agent plays quickly and without torch."""

from collections.abc import Container

from aoc_agents.playing import evolved, shared
from aoc_agents.playing.base import Architecture
from aoc_env.features.sets import feature_set


def is_evolved(weights: Container[str]) -> bool:
    """Whether weights of these names are from CMA-ES, which an earlier release trained with."""
    return "direct.weight" in weights


def architecture_of(weights: Container[str], features: str) -> Architecture:
    """The kind of neural network with weights of these names and this set of features."""
    family = evolved if is_evolved(weights) else shared
    chosen: Architecture = family.SENDERS if feature_set(features).has_rows else family.SCHEDULER
    return chosen
