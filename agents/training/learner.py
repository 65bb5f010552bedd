"""A Stable-Baselines3 model for a recipe, and its state as plain arrays."""

from typing import Any

import torch
from stable_baselines3 import A2C, DQN, PPO
from stable_baselines3.common.logger import Logger

from aoc_agents.adapter import SB3VecEnv
from aoc_agents.recipes import Recipe
from aoc_agents.runs import pretrained
from aoc_agents.training.discounting import TimedReplay, TimedRollouts
from aoc_agents.training.environment import TrainingEnv
from aoc_agents.training.made_up_links import ChangingLinks
from aoc_agents.training.player import Lesson
from aoc_agents.training.random_networks import random_networks, training_networks
from aoc_agents.training.scorer import ScorerPolicy, ScorerQPolicy
from aoc_agents.training.streams import seed_streams
from aoc_env.engine.random import spawn_seeds
from aoc_env.features.sets import feature_set
from aoc_env.processes import Replay
from aoc_env.support.arrays import Array
from aoc_env.support.checks import require_memory


class Learner:
    """The model of a recipe. `done` is how many steps an earlier part of the run has taken.

    It takes the set of `features` that this part took, or else that of the recipe.
    """

    def __init__(self, recipe: Recipe, done: int, features: str) -> None:
        options = dict(recipe.hyperparameters)
        num_envs, width, rate = (options.pop(key) for key in ("num_envs", "width", "learning_rate"))
        inputs = feature_set(features).width
        _require_room(recipe, inputs)
        seed = spawn_seeds(recipe.seed, f"training from {done}", 1)[0] % 2**32
        lessons = _lessons(recipe, num_envs, features)
        env = TrainingEnv(lessons, num_envs // len(lessons), features)
        kind: Any = {"ppo": PPO, "a2c": A2C, "dqn": DQN}[recipe.algorithm]
        if kind is A2C:
            options.update(use_rms_prop=False, normalize_advantage=True)
        if kind is DQN:
            options.update(exploration_initial_eps=0.2, exploration_final_eps=0.2)
            buffer = {"env": env, "gamma": options["gamma"]}
            options.update(replay_buffer_class=TimedReplay, replay_buffer_kwargs=buffer, gamma=1)
        else:
            options.update(rollout_buffer_class=TimedRollouts, rollout_buffer_kwargs={"env": env})
        self.steps, envs = done, SB3VecEnv(env)
        seed_streams(seed)
        envs.seed(seed)
        envs.action_space.seed(seed)
        self.model = kind(
            ScorerQPolicy if kind is DQN else ScorerPolicy,
            envs,
            learning_rate=lambda _: rate * max(1 - self.steps / recipe.steps, 0),
            policy_kwargs={"width": width, "features": inputs},
            device="cpu",
            **options,
        )
        self.model.set_logger(Logger(None, []))  # or else it would make a folder
        if recipe.start:  # an agent has no estimate of the value, so that is learnt anew
            first = {
                name: torch.tensor(one) for name, one in pretrained(recipe.start).weights.items()
            }
            self.model.policy.scorer.load_state_dict(first, strict=False)

    def learn_one_rollout(self) -> None:
        """Collect 32 steps of each copy, or one longer rollout, and update the networks."""
        before = self.model.num_timesteps
        self.model.learn(32 * self.model.n_envs, log_interval=None, reset_num_timesteps=False)
        self.steps += self.model.num_timesteps - before

    def weights(self) -> dict[str, Array]:
        """The arrays of the Scorer."""
        return _arrays(self.model.policy.scorer.state_dict())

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


def _lessons(recipe: Recipe, count: int, features: str) -> list[Lesson]:
    """The recipe's network, or for a generalist so many random ones."""
    if network := recipe.network:
        played = network
        if isinstance(network.channel, Replay) and not recipe.plain:
            played = network.replace(channel=ChangingLinks(network.channel))
        return [Lesson(network, played, recipe.method)]
    if feature_set(features).remembers:
        networks = training_networks(count, recipe.seed)
    else:  # a run that began without memory keeps to the paper's model
        networks = random_networks(count, "training", recipe.seed)
    return [Lesson(one, one, recipe.method) for one in networks]


def _require_room(recipe: Recipe, inputs: int) -> None:
    options, count = recipe.hyperparameters, recipe.network.num_sources if recipe.network else 50
    rollout = options["num_envs"] * options.get("n_steps", 1)
    stored = 4 * inputs * 2 * (rollout + options.get("buffer_size", 0))
    working = 4 * options["width"] * 6 * options.get("batch_size", rollout)
    sizes = ", ".join(f"{key}={value}" for key, value in options.items() if isinstance(value, int))
    require_memory(
        f"training on num_sources={count:,} with {sizes}",
        count * (stored + working),
    )
