"""A Stable-Baselines3 model for a recipe, and its state as plain arrays."""

from typing import Any

import torch
from stable_baselines3 import DQN
from stable_baselines3.common.logger import Logger

from aoc_agents.adapter import SB3VecEnv
from aoc_agents.learning.environments import ShapedReward, raw_envs
from aoc_agents.learning.policy import SharedPolicy
from aoc_agents.learning.shared_network import SharedNetwork
from aoc_agents.recipes import Recipe
from aoc_agents.runs import pretrained
from aoc_agents.training.generalist import PaddedNetwork, PaddedPolicy, RandomNetworks
from aoc_agents.training.imitation import ImitatingA2C, ImitatingPPO, Labelling
from aoc_agents.training.node_by_node import NodeByNode, SharedQPolicy
from aoc_agents.training.streams import seed_streams
from aoc_agents.training.synthetic_links import ChangingLinks
from aoc_env.engine.random import spawn_seeds
from aoc_env.features.sets import feature_set
from aoc_env.processes import Replay
from aoc_env.support.arrays import Array
from aoc_env.support.checks import require_memory
from aoc_env.wrappers import ScaledVectorObservation
from aoc_policies.base import Policy


class Learner:
    """The model of a recipe. `done` is how many steps an earlier part of the run has taken."""

    def __init__(self, recipe: Recipe, done: int) -> None:
        features = recipe.features
        _require_room(recipe, feature_set(features).width)
        self.steps, self._labelling, self._turns = done, None, 1
        envs: Any
        if (network := recipe.network) is None:
            envs = RandomNetworks(recipe.hyperparameters["num_envs"], recipe.seed, features)
        else:
            if isinstance(network.channel, Replay) and not recipe.plain:
                network = network.replace(channel=ChangingLinks(network.channel))
            envs = raw_envs(network, recipe.hyperparameters["num_envs"])
            self._labelling = Labelling(ShapedReward(envs, recipe.potential))
            envs = ScaledVectorObservation(self._labelling, name=features)
            if recipe.algorithm == "dqn":
                envs, self._turns = NodeByNode(envs, network), network.num_nodes
        seed, envs = (
            spawn_seeds(recipe.seed, f"training from {done}", 1)[0] % 2**32,
            SB3VecEnv(envs),
        )
        seed_streams(seed)
        envs.seed(seed)
        envs.action_space.seed(seed)
        self.model = self._new_model(recipe, envs)
        self.model.labels = self._labelling.labels if self._labelling else []
        self.model.set_logger(Logger(None, []))  # or else it would make a folder
        if recipe.start:
            self.take_actor(pretrained(recipe.start).weights)

    def _new_model(self, recipe: Recipe, envs: SB3VecEnv) -> Any:
        options, network = dict(recipe.hyperparameters), recipe.network
        width, rate = options.pop("width"), options["learning_rate"]
        options = {
            name: one for name, one in options.items() if name not in ("num_envs", "imitation")
        }
        options |= {
            "learning_rate": lambda _: rate * max(1 - self.steps / recipe.steps, 0),
            "policy_kwargs": {"width": width, "optimizer_kwargs": {"eps": 1e-5, "fused": True}},
            "device": "cpu",
        }
        if recipe.algorithm == "dqn":
            options["policy_kwargs"]["kind"] = SharedNetwork if network else PaddedNetwork
            options["gamma"] **= 1 / self._turns
            options.update(exploration_initial_eps=0.2, exploration_final_eps=0.2)
            return DQN(SharedQPolicy, envs, **options)
        options["policy_kwargs"]["num_nodes"] = network.num_nodes if network else 1
        policy = SharedPolicy if network else PaddedPolicy
        if recipe.algorithm == "a2c":
            return ImitatingA2C(
                policy, envs, use_rms_prop=False, normalize_advantage=True, **options
            )
        return ImitatingPPO(policy, envs, **options)

    def learn_one_rollout(self, teacher: Policy | None = None) -> None:
        """Play 32 slots in each environment, or one longer rollout, and learn from them.

        With a `teacher`, the model learns that policy's actions and not from the reward.
        """
        if self._labelling:
            self._labelling.teacher = teacher
        before, steps = self.model.num_timesteps, 32 * self._turns * self.model.n_envs
        self.model.learn(steps, log_interval=None, reset_num_timesteps=False)
        self.steps += (self.model.num_timesteps - before) // self._turns

    def weights(self) -> dict[str, Array]:
        """The arrays of the actor and the critic."""
        return _arrays(self.model.policy.network.state_dict())

    def take_actor(self, weights: dict[str, Array]) -> None:
        """Go on from an agent's weights. It has no critic, so that is learnt anew."""
        tensors = {name: torch.tensor(array) for name, array in weights.items()}
        self.model.policy.network.load_state_dict(tensors, strict=False)
        if isinstance(self.model, DQN):
            self.model.q_net_target.load_state_dict(self.model.q_net.state_dict())

    def state(self) -> dict[str, Array]:
        """The networks and the optimiser's moments."""
        arrays = _arrays(self.model.policy.state_dict(), "policy/")
        for index, moments in self.model.policy.optimizer.state_dict()["state"].items():
            arrays |= _arrays(moments, f"optimizer/{index}/")
        return arrays

    def restore(self, arrays: dict[str, Array]) -> None:
        """Take up what `state` gave."""
        policy: dict[str, torch.Tensor] = {}
        moments: dict[int, dict[str, torch.Tensor]] = {}
        for path, array in arrays.items():
            match path.split("/"):
                case ["policy", name]:
                    policy[name] = torch.tensor(array)
                case ["optimizer", index, name]:
                    moments.setdefault(int(index), {})[name] = torch.tensor(array)
        self.model.policy.load_state_dict(policy)
        optimizer = self.model.policy.optimizer
        optimizer.load_state_dict(optimizer.state_dict() | {"state": moments})


def _arrays(tensors: dict[str, torch.Tensor], prefix: str = "") -> dict[str, Array]:
    return {prefix + name: tensor.numpy().copy() for name, tensor in tensors.items()}


def _require_room(recipe: Recipe, inputs: int) -> None:
    options, network = recipe.hyperparameters, recipe.network
    links = network.num_sources * network.num_nodes if network else 50
    rollout = options["num_envs"] * options.get("n_steps", 1)
    stored = 4 * inputs * 2 * (rollout + options.get("buffer_size", 0))
    working = 4 * options["width"] * 6 * options.get("batch_size", rollout)
    sizes = ", ".join(f"{key}={value}" for key, value in options.items() if isinstance(value, int))
    require_memory(
        f"training on {links:,} links with {sizes}",
        links * (stored + working),
    )
