"""The neural network, and the Stable-Baselines3 policies around it."""

from typing import Any

import torch
from stable_baselines3.common.policies import ActorCriticPolicy
from stable_baselines3.dqn.policies import DQNPolicy, QNetwork
from torch import Tensor, nn

from aoc_env.features.constants import PRESENT, READY

_MASKED = -1e9


class Scorer(nn.Module):
    """Scores each ready source against idling, which scores 0, and values the state.

    One small network serves all sources. Each sees itself and the mean over all, so N is free.
    """

    def __init__(self, width: int, features: int) -> None:
        super().__init__()
        self.encode = nn.Linear(features, width)
        self.context = nn.Linear(width, width)
        self.own = nn.Linear(width, width, bias=False)
        self.score = nn.Linear(width, 1)
        self.value = nn.Sequential(nn.Linear(width, 2 * width), nn.ReLU(), nn.Linear(2 * width, 1))

    def forward(self, observations: Tensor) -> tuple[Tensor, Tensor, Tensor]:
        """The scores (0 where not ready), which actions are ready, and the values."""
        rows = observations.reshape(-1, self.encode.in_features)
        batch, most = len(observations), len(rows) // len(observations)
        ready = rows[:, READY] > 0
        places = ready.nonzero()[:, 0]
        present = rows[:, PRESENT]
        if present.all():
            codes = self.encode(rows).relu_()
            mean, ready_codes = codes.view(batch, most, -1).mean(1), codes.index_select(0, places)
        else:  # padding would take most of the work
            real = present.nonzero()[:, 0]
            codes = self.encode(rows.index_select(0, real)).relu_()
            total = codes.new_zeros(batch, codes.shape[1]).index_add(0, real // most, codes)
            mean = total / present.view(batch, most).sum(1, keepdim=True)
            ready_codes = codes.index_select(0, ready[real].nonzero()[:, 0])
        hidden = self.own(ready_codes) + self.context(mean).index_select(0, places // most)
        scores = rows.new_zeros(len(rows)).index_copy(0, places, self.score(hidden.relu_())[:, 0])
        return (
            nn.functional.pad(scores.view(batch, most), (0, 1)),
            nn.functional.pad(ready.view(batch, most), (0, 1), value=True),
            self.value(mean),
        )


class ScorerPolicy(ActorCriticPolicy):
    """For PPO and A2C: the scores are masked logits."""

    def __init__(self, *arguments: Any, width: int, features: int, **options: Any) -> None:
        self.sizes = width, features
        super().__init__(*arguments, **options)

    def _build(self, lr_schedule: Any) -> None:
        self.scorer = Scorer(*self.sizes)
        self.optimizer = torch.optim.Adam(self.parameters(), lr_schedule(1), eps=1e-5, fused=True)

    def _logarithms(self, observations: Any) -> tuple[Tensor, Tensor]:
        scores, ready, values = self.scorer(observations)
        return scores.masked_fill(~ready, _MASKED).log_softmax(1), values

    def forward(self, obs: Tensor, deterministic: bool = False) -> tuple[Tensor, Tensor, Tensor]:
        logarithms, values = self._logarithms(obs)
        # The largest logarithm plus Gumbel noise is a sample.
        noise = 0 if deterministic else -(-torch.rand_like(logarithms).clamp_(1e-20).log()).log()
        actions = (logarithms + noise).argmax(1)
        return actions, values, logarithms.gather(1, actions[:, None])[:, 0]

    def evaluate_actions(self, obs: Any, actions: Tensor) -> tuple[Tensor, Tensor, Tensor]:
        logarithms, values = self._logarithms(obs)
        entropy = -(logarithms.softmax(1) * logarithms).sum(1)
        return values, logarithms.gather(1, actions[:, None])[:, 0], entropy

    def predict_values(self, obs: Any) -> Tensor:
        return self._logarithms(obs)[1]


class _ScorerQNetwork(QNetwork):
    def __init__(self, width: int, features: int, **options: Any) -> None:
        super().__init__(**options)
        self.q_net, self.scorer = nn.Sequential(), Scorer(width, features)

    def forward(self, obs: Any) -> Tensor:
        # An action that is not ready does nothing, so it is worth just less than idling.
        scores, ready, values = self.scorer(obs)
        return torch.add(values, scores.masked_fill(~ready, -1e-3))


class ScorerQPolicy(DQNPolicy):
    """For DQN: a score is the advantage over idling."""

    def __init__(self, *arguments: Any, width: int, features: int, **options: Any) -> None:
        self.sizes = width, features
        super().__init__(*arguments, **options)

    def make_q_net(self) -> QNetwork:
        return _ScorerQNetwork(*self.sizes, **self._update_features_extractor(self.net_args))

    @property
    def scorer(self) -> Scorer:
        return self.q_net.scorer  # type: ignore[return-value]
