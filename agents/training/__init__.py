"""Training an agent with Stable-Baselines3.

A run goes through the files of this folder in this order:

1. `loop.py` has the whole run: learn a rollout, validate, keep the best weights, save.
2. `learner.py` builds PPO, A2C or DQN for the recipe, around the neural network of `scorer.py`.
3. The learner plays `environment.py`, whose `player.py` goes from decision to decision with one of
   the `potentials.py`, and it discounts as in `discounting.py`. A generalist's networks come from
   `random_networks.py`, and links with outages from `made_up_links.py`.
   Under distributed control or with extensions, `evolution.py` takes the place of steps 2 and 3.
4. `validation.py` scores the weights on random numbers of its own.

`streams.py` keeps the learner's draws apart from the caller's.
"""

import os
import warnings
from pathlib import Path
from typing import Any

from aoc_agents.agent import Agent
from aoc_agents.recipes import make_recipe
from aoc_agents.runs import warn_of_own_code
from aoc_agents.training.loop import Callback, Training
from aoc_env.model.network import require_no_test_split
from aoc_env.model.scenarios import NetworkLike, as_network
from aoc_env.support.errors import InputError
from aoc_env.support.progress import working
from aoc_policies.evaluation.recovery import NO_RECOVERY


def train(
    network: NetworkLike,
    seed: int = 0,
    *,
    algorithm: str | None = None,
    steps: int | None = None,
    folder: str | os.PathLike[str] | None = None,
    plain: bool = False,
    callback: Callback | None = None,
    tensorboard_log: str | os.PathLike[str] | None = None,
    **hyperparameters: Any,
) -> Agent:
    """Train an agent on one network.

    Args:
        network: The network to train on, or a scenario's name or file.
        seed: Fixes the run on one machine. The run leaves the global random streams of Python,
            NumPy and torch as they were, and a callback's draws do not change it.
        algorithm: "ppo", "a2c" or "dqn", by default "ppo". Distributed control and extensions take
            "cma", also by default.
        steps: How long to train, in decisions of a node. The default is 10^6 where the Lagrangian
            relaxation shapes the reward, or 2·10^5 for equal sources in the paper's model. It is
            10^6 on a trace or with hidden links, where a run starts from the generalist's weights,
            and 2·10^6 elsewhere. A step of "cma" is a slot. Its default is 1.5·10^8, or 8·10^7 with
            extensions, and fewer beyond 16 links.
        folder: A new or empty folder in which the run is saved as it goes. None saves nothing.
        plain: Whether to learn from the environment's own reward instead of the shaped one.
        callback: A function that is called as `callback(agent, validation)` after each of the up to
            eight validations. The second is a dict with `steps`, `seconds`, `mean_cost`, `ci95` and
            `recovers`. If the function returns False, the training stops there.
        tensorboard_log: A folder in which the run makes a subfolder for TensorBoard, as in
            Stable-Baselines3. This needs the package `tensorboard`.
        **hyperparameters: Changes to the algorithm's settings, such as `gamma=0.9`.

    Returns:
        The agent with the latest weights that validation found no worse than earlier ones.
        Weights that recover from very old ages come before any that do not.

    Raises:
        ValueError: A setting is unknown or not valid, `network` is a test split, `folder` is
            in use, the run would not fit in memory, or the training diverged.

    Warns:
        RuntimeWarning: The agent does not recover from very old ages.
        UserWarning: `folder` cannot store a process, a cost or an extension of your own.
    """
    if callback is not None and not callable(callback):
        raise InputError(f"callback must be a function of (agent, validation), got {callback!r}")
    network = require_no_test_split("network", as_network(network))
    recipe = make_recipe(network, algorithm, steps, seed, plain, hyperparameters)
    training = Training(recipe, None if folder is None else Path(folder), False, tensorboard_log)
    if folder is not None:
        warn_of_own_code(Path(folder), recipe)
    with working("training", recipe.steps) as report:
        agent = training.run(lambda: report(training.steps), callback)
    if not training.best_score().recovers:
        warnings.warn(f"{NO_RECOVERY}; it may need more steps", RuntimeWarning, stacklevel=2)
    return agent
