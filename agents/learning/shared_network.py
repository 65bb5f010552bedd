"""The neural network that all links share, as a plain torch module."""

import math
from collections.abc import Iterator
from typing import Any, NamedTuple

import gymnasium as gym
import numpy as np
import torch
from torch import Tensor, nn
from torch.nn.functional import pad

from aoc_env.features.constants import FEATURE_LIMIT, READY
from aoc_env.features.sets import FEATURE_SETS
from aoc_env.support.checks import whole_number
from aoc_env.support.errors import InputError

MASKED = -1e9  # the logit of a link that is not ready


class Sizes(NamedTuple):
    """What the spaces of a scaled environment consist of."""

    sources: int
    nodes: int
    features: int  # of a link
    options: list[int]  # of each extension that offers a choice
    has_rows: bool  # whether each source decides alone


class SharedNetwork(nn.Module):
    """An actor and a critic for any scaled id, whose weights all links share.

    The actor gives each ready link a logit, against 0 for idling. It sees that link's features, and
    the mean code of the links that compete with it. Under a scheduler those are the links of one
    node. The nodes choose in turn, and a source that one has taken is not ready for the next.
    Under random access they are the links of one source, so each source decides from its own row.
    Each source also chooses among the options of each extension.

    Args:
        observation_space: That of one scaled environment.
        action_space: That of one environment.
        width: The hidden units of a layer.
        num_nodes: K. It is needed only where an error asks for it.

    Raises:
        ValueError: The spaces are not those of a scaled environment.
    """

    def __init__(
        self,
        observation_space: gym.Space[Any],
        action_space: gym.Space[Any],
        width: int = 32,
        num_nodes: int | None = None,
    ) -> None:
        super().__init__()
        self.sizes = sizes = _sizes(observation_space, action_space, num_nodes)
        self._action_shape = action_space.shape or ()
        width = whole_number("width", width, 1)
        self.encode = nn.Linear(sizes.features, width)
        self.context = nn.Linear(width, width)
        self.own = nn.Linear(width, width, bias=False)
        self.score = nn.Linear(width, 1)
        if sizes.has_rows:  # If all sent at first, every round would collide and teach nothing.
            nn.init.constant_(self.score.bias, -math.log(sizes.sources))
        if sizes.options:
            self.options = nn.Linear(width, sum(sizes.options) - len(sizes.options))
        self.critic_encode = nn.Sequential(
            nn.Linear(sizes.features, width), nn.ReLU(inplace=True), nn.Linear(width, width)
        )
        self.critic = nn.Sequential(nn.Linear(width, 2 * width), nn.ReLU(), nn.Linear(2 * width, 1))

    def forward(
        self, observations: Tensor, actions: Tensor | None = None, deterministic: bool = False
    ) -> tuple[Tensor, Tensor, Tensor]:
        """Draw actions, or weigh given ones.

        Args:
            observations: A batch of scaled observations.
            actions: The actions to weigh. One for a link that is not ready counts as idling.
            deterministic: Whether to take the likeliest actions instead of drawing them.

        Returns:
            The actions, the logarithm of their probability, and the entropy, each for every row.
        """
        sizes, batch = self.sizes, len(observations)
        given = None if actions is None else actions.long().reshape(batch, -1)
        picker = _Picker(given, deterministic)
        if sizes.has_rows:
            links = observations.reshape(batch * sizes.sources, sizes.nodes, -1)
            logits, options = self.logits(links)
            picker.pick(logits.roll(1, -1).view(batch, sizes.sources, -1))  # 0 waits
            options = options.sum(1)
        else:
            options = self._schedule(
                observations.reshape(batch, sizes.nodes, sizes.sources, -1), picker
            )
        counts = [count - 1 for count in sizes.options]
        for own in (
            torch.split(options.view(batch, sizes.sources, -1), counts, -1) if counts else ()
        ):
            picker.pick(pad(own, (1, 0)))
        chosen = torch.cat(picker.actions, 1).view(batch, *self._action_shape)
        return chosen, picker.log_probability, picker.entropy

    def value(self, observations: Tensor) -> Tensor:
        """Estimate the return.

        Args:
            observations: A batch of scaled observations.

        Returns:
            A value for each, in shape (batch, 1). Under random access too, it uses all sources.
        """
        links = observations.reshape(len(observations), -1, self.sizes.features)
        return torch.as_tensor(self.critic(self.critic_encode(links).relu_().mean(1)))

    def logits(self, links: Tensor) -> tuple[Tensor, Tensor]:
        """Score links that compete in one choice.

        Args:
            links: Their features, in shape (choices, links, features).

        Returns:
            For each choice the logits of its links and then of idling, and for each link what it
            adds to the logits of its source's options.
        """
        ready = links[..., READY] > 0
        scores, options = links.new_zeros(ready.shape), links.new_zeros(*ready.shape, 0)
        # In many slots there is nothing to choose.
        rows = (ready.any(1) | bool(self.sizes.options)).nonzero()[:, 0]
        codes = self.encode(links.index_select(0, rows)).relu_()
        hidden = (self.own(codes) + self.context(codes.mean(1, keepdim=True))).relu_()
        scores = scores.index_copy(0, rows, self.score(hidden)[..., 0])
        options = self.options(hidden) if self.sizes.options else options
        return pad(scores.masked_fill(~ready, MASKED), (0, 1)), options

    def _schedule(self, links: Tensor, picker: "_Picker") -> Tensor:
        """Let each node pick a source. Return the options' logits, summed over the nodes."""
        all_options = []
        taken = links.new_zeros(len(links), self.sizes.sources + 1, dtype=torch.bool)
        for node, own in enumerate(links.unbind(1)):
            if node:
                own = own.clone()
                own[..., READY] *= ~taken[:, :-1]
            logits, options = self.logits(own)
            taken.scatter_(1, picker.pick(logits[:, None], passing=self.sizes.sources), True)
            all_options.append(options)
        return torch.stack(all_options).sum(0)


class _Picker:
    """Makes the choices of an action one after another, or follows those of `given` actions."""

    def __init__(self, given: Tensor | None, deterministic: bool) -> None:
        self._given, self._deterministic = given, deterministic
        self.actions: list[Tensor] = []
        self.log_probability = self.entropy = torch.zeros(())

    def pick(self, logits: Tensor, passing: int = 0) -> Tensor:
        """Make the next choices, from logits of shape (batch, choices, alternatives)."""
        logarithms = logits.log_softmax(-1)
        if self._given is not None:
            picked, self._given = self._given.tensor_split([logits.shape[1]], 1)
            picked = picked.where(logits.gather(-1, picked[..., None])[..., 0] > MASKED, passing)
        elif self._deterministic:
            picked = logits.argmax(-1)
        else:  # The largest logit plus Gumbel noise is a sample.
            picked = (logits - (-torch.rand_like(logits).clamp_(1e-20).log()).log()).argmax(-1)
        self.actions.append(picked)
        self.log_probability = self.log_probability + logarithms.gather(-1, picked[..., None]).sum(
            (1, 2)
        )
        self.entropy = self.entropy - (logarithms.exp() * logarithms).sum((1, 2))
        return picked


def _sizes(observations: gym.Space[Any], actions: gym.Space[Any], nodes: int | None) -> Sizes:
    """The only network that has these spaces."""
    is_scaled = (
        isinstance(observations, gym.spaces.Box) and observations.high.max() == FEATURE_LIMIT
    )
    counts = np.ravel(getattr(actions, "nvec", getattr(actions, "n", 0))).tolist()
    readings = _readings(observations.shape or (), counts) if is_scaled and counts[0] > 1 else ()
    fitting = [one for one in readings if nodes in (None, one.nodes)]
    if not fitting:
        raise InputError(
            "the shared network needs the spaces of a scaled id or of training_envs, with no "
            f"wrapper that changes them, got {observations} and {actions}"
        )
    if len(fitting) > 1:
        choices = " or ".join(f"num_nodes={one.nodes}" for one in fitting)
        raise InputError(f"these spaces fit several networks, so give {choices}")
    return fitting[0]


def _readings(shape: tuple[int, ...], counts: list[int]) -> Iterator[Sizes]:
    """The networks with observations of this shape, and actions with so many choices each."""
    has_rows = len(shape) == 2
    sources = shape[0] if has_rows else counts[0] - 1
    for nodes in [counts[0] - 1] if has_rows else range(1, len(counts) + 1):
        deciders = sources if has_rows else nodes
        features, rest = divmod(math.prod(shape), sources * nodes)
        smallest_set = "access" if has_rows else "link" if nodes > 1 else "basic"
        options = counts[deciders::sources]
        has_actions = counts == [counts[0]] * deciders + np.repeat(options, sources).tolist()
        if has_actions and not rest and features >= FEATURE_SETS[smallest_set].width:
            yield Sizes(sources, nodes, features, options, has_rows)
