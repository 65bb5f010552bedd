"""The manual's `MaskInObservation`, on every id."""

import re
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest

from aoc_env.model.scenarios import SCENARIOS, environment_id

PAGE = Path(__file__).parents[2] / "docs" / "how-to" / "other-libraries.md"
IDS = [environment_id(name, scaled=scaled) for name in SCENARIOS for scaled in (False, True)]


def defined(name):
    """Run the page's code on masks up to the block that defines `name`."""
    section, names = PAGE.read_text("utf-8").split("## Action masks")[1], {}
    for code in re.findall(r"```python\n(.*?)```", section, re.DOTALL):
        if name not in names:
            exec(code, names)
    return names[name]


@pytest.mark.parametrize("env_id", IDS)
def test_the_observation_has_the_mask_of_the_info(env_id):
    wrapper = defined("MaskInObservation")
    single = wrapper(gym.make(env_id))
    for env in (single, gym.make_vec(env_id, 2, "sync", wrappers=[wrapper])):
        env.action_space.seed(0)
        env.reset(seed=0)
        for _ in range(20):
            observation, *_, info = env.step(env.action_space.sample())
            assert observation in env.observation_space
            assert np.array_equal(observation["mask"].ravel(), info["action_mask"].ravel())


@pytest.mark.slow
@pytest.mark.parametrize("env_id", IDS)
def test_torchrl_draws_only_actions_that_the_mask_allows(env_id):
    pytest.importorskip("torchrl")
    rollout, space = defined("for_torchrl")(env_id).rollout(50), gym.make(env_id).action_space
    sizes = space.nvec if space.shape else [space.n]
    places = rollout["action"].numpy().reshape(50, -1) + np.cumsum(sizes) - sizes
    assert np.take_along_axis(rollout["mask"].numpy().reshape(50, -1), places, axis=1).all()
