"""The example's `MaskInObservation`, on every id."""

import runpy
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest

from aoc_env.model.scenarios import SCENARIOS, environment_id

EXAMPLE = Path(__file__).parents[2] / "examples" / "action_masks.py"
IDS = [environment_id(name, scaled=scaled) for name in SCENARIOS for scaled in (False, True)]


def defined(name):
    return runpy.run_path(str(EXAMPLE))[name]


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
    pytest.importorskip("torchrl")  # which is no dependency of the wheel
    rollout, space = defined("for_torchrl")(env_id).rollout(50), gym.make(env_id).action_space
    sizes = space.nvec if space.shape else [space.n]
    places = rollout["action"].numpy().reshape(50, -1) + np.cumsum(sizes) - sizes
    assert np.take_along_axis(rollout["mask"].numpy().reshape(50, -1), places, axis=1).all()
