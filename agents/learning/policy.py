"""The shared network as a policy of Stable-Baselines3."""

from typing import Any

import gymnasium as gym
import torch
from stable_baselines3.common.policies import ActorCriticPolicy
from torch import Tensor

from aoc_agents.learning.shared_network import SharedNetwork
from aoc_env.support.errors import InputError


class SharedPolicy(ActorCriticPolicy):
    """`SharedNetwork` for Stable-Baselines3's PPO and A2C, as in `PPO(SharedPolicy, envs)`.

    Args:
        observation_space: That of one scaled environment.
        action_space: That of one environment.
        lr_schedule: The step size.
        use_sde: Must be False.
        optimizer_class: By default Adam.
        optimizer_kwargs: The optimiser's further arguments.
        **sizes: Arguments of `SharedNetwork`, as from `policy_kwargs={"width": 64}`.

    Attributes:
        network: The `SharedNetwork`.
        draws: Whether `evaluate` draws the actions by default. It does under random access, where
            sources that took their likeliest action would collide again and again.

    Raises:
        ValueError: The spaces are not those of a scaled environment.
    """

    _network_class = SharedNetwork

    def __init__(
        self,
        observation_space: gym.Space[Any],
        action_space: gym.Space[Any],
        lr_schedule: Any,
        use_sde: bool = False,
        optimizer_class: type[torch.optim.Optimizer] = torch.optim.Adam,
        optimizer_kwargs: dict[str, Any] | None = None,
        **sizes: Any,
    ) -> None:
        if use_sde:
            raise InputError("use_sde is for continuous actions, so SharedPolicy refuses it")
        self._sizes = sizes
        optimizer: Any = {"optimizer_class": optimizer_class, "optimizer_kwargs": optimizer_kwargs}
        super().__init__(observation_space, action_space, lr_schedule, **optimizer)

    def _build(self, lr_schedule: Any) -> None:
        self.network = self._network_class(self.observation_space, self.action_space, **self._sizes)
        self.draws = self.network.sizes.has_rows
        options = self.optimizer_kwargs | {"lr": lr_schedule(1)}
        self.optimizer = self.optimizer_class(self.parameters(), **options)

    def _get_constructor_parameters(self) -> dict[str, Any]:
        parameters = super()._get_constructor_parameters()
        kept = "observation_space", "action_space", "lr_schedule"
        return {name: parameters[name] for name in kept} | self._sizes

    def forward(self, obs: Tensor, deterministic: bool = False) -> tuple[Tensor, Tensor, Tensor]:
        """Return actions for `obs`, drawn unless `deterministic`, the values and the logarithms."""
        actions, logarithms, _ = self.network(obs, deterministic=deterministic)
        return actions, self.network.value(obs), logarithms

    def evaluate_actions(self, obs: Any, actions: Tensor) -> tuple[Tensor, Tensor, Tensor]:
        """Return the values of `obs`, the log probabilities of `actions`, and the entropies."""
        _, logarithms, entropy = self.network(obs, actions)
        return self.network.value(obs), logarithms, entropy

    def predict_values(self, obs: Any) -> Tensor:
        """Return the values of `obs`."""
        return self.network.value(obs)

    def _predict(self, observation: Any, deterministic: bool = False) -> Tensor:
        return torch.as_tensor(self.network(observation, deterministic=deterministic)[0])
