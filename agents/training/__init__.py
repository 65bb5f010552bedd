"""Training an agent with Stable-Baselines3.

A run goes through the files of this folder in this order:

1. `loop.py` has the whole run: learn a rollout, validate, keep the best weights, save.
2. `learner.py` builds PPO, A2C or DQN for the recipe, from the public parts in `learning/`.
3. `imitation.py` lets it begin by imitating a baseline.
4. `validation.py` scores the weights on random numbers of its own.

`node_by_node.py` adapts the parts to DQN, and `generalist.py` to the many `random_networks.py`.
`synthetic_links.py` makes links with outages.
`streams.py` keeps the learner's draws apart from the caller's.
"""

import contextlib
import os
import warnings
from pathlib import Path
from typing import Any

from aoc_agents.agent import Agent
from aoc_agents.recipes import Recipe, make_recipe
from aoc_agents.runs import read_recipe, warn_of_own_code, writing
from aoc_agents.training.loop import Callback, Training
from aoc_env.model.network import Network, require_no_test_split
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
    resume: bool = False,
    hold_out: float | None = None,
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
        algorithm: "ppo", "a2c" or "dqn", by default "ppo". DQN needs a scheduler, and cannot make
            the choices of extensions.
        steps: The slots to train for, over all parallel environments. The default is from 6·10^5
            to 5·10^6, depending on the network.
        folder: A new or empty folder in which the run is saved as it goes. None saves nothing.
        resume: Whether to continue the run in `folder`. Repeat the call that began it.
        hold_out: The share at the end of each trace that is kept for a test, which `compare` then
            plays.
        plain: Whether to learn from the environment's own reward alone, without imitation or
            reward shaping.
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
        ValueError: A setting is unknown or not valid, `network` is a test split, `folder` is in use
            or has another run, the run would not fit in memory, or the training diverged.

    Warns:
        RuntimeWarning: The agent does not recover from very old ages.
        UserWarning: `folder` cannot store a process, a cost or an extension of your own. Or
            resuming had to mend the folder.
    """
    if callback is not None and not callable(callback):
        raise InputError(f"callback must be a function of (agent, validation), got {callback!r}")
    network = require_no_test_split("network", as_network(network))
    path = None if folder is None else Path(folder)
    if not resume:
        recipe = make_recipe(network, algorithm, steps, seed, plain, hyperparameters, hold_out)
    elif path is None:
        raise InputError("resume needs the folder of the run")
    else:
        given = {"algorithm": algorithm, "steps": steps} | hyperparameters
        given = {name: value for name, value in given.items() if value is not None}
        recipe = read_recipe(path, network)
        _require_same_run(recipe, network, seed=seed, plain=plain, hold_out=hold_out, **given)
    # Nobody may move the checkpoint on once it is read.
    with writing(path) if path and resume else contextlib.nullcontext():
        training = Training(recipe, path, resume, tensorboard_log)
        for repair in training.repairs:
            warnings.warn(f"{path}: {repair}", stacklevel=2)
        if path and not resume:
            warn_of_own_code(path, recipe)
        with working("training", training.recipe.steps) as report:
            agent = training.run(lambda: report(training.steps), callback)
    if not training.best_score().recovers:
        warnings.warn(f"{NO_RECOVERY}; it may need more steps", RuntimeWarning, stacklevel=2)
    return agent


def _require_same_run(recipe: Recipe, network: Network, **given: Any) -> None:
    if recipe.whole_network != network:
        raise InputError(f"the run to resume is on {recipe.whole_network or 'random networks'}")
    stored = vars(recipe) | recipe.hyperparameters
    for name, value in given.items():
        if stored.get(name) != value:
            raise InputError(f"the run to resume has {name}={stored.get(name)!r}, got {value!r}")
