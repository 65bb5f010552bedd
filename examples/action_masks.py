"""Put the action mask into the observation, where TorchRL and Tianshou look for it."""

import gymnasium as gym


class MaskInObservation(gym.ObservationWrapper):
    """Apply it to each single environment, after any scaling.

    As TorchRL expects, the mask has a row for each part of the action if all parts have the same
    size, and is flat otherwise. Tianshou's DQN takes it as it is, if the action space is Discrete.
    """

    def __init__(self, env):
        super().__init__(env)
        space = env.action_space
        sizes = space.nvec if space.shape else [space.n]
        self.shape = (*space.shape, sizes[0]) if len(set(sizes)) == 1 else (sum(sizes),)
        mask_space = gym.spaces.Box(0, 1, self.shape, bool)
        self.observation_space = gym.spaces.Dict(obs=env.observation_space, mask=mask_space)

    def observation(self, observation):
        return {"obs": observation, "mask": self.unwrapped.action_masks().reshape(self.shape)}


def for_torchrl(env_id):
    """An environment in which TorchRL draws only the actions that the mask allows."""
    from torchrl.envs import ActionMask, GymWrapper, TransformedEnv  # the wrapper needs no TorchRL

    inner = GymWrapper(MaskInObservation(gym.make(env_id)), categorical_action_encoding=True)
    return TransformedEnv(inner, ActionMask(mask_key="mask"))


if __name__ == "__main__":
    rollout = for_torchrl("aoc_env:AoC-Edge-Scaled-v0").rollout(100)
    print(f"allowed actions: {rollout['mask'].float().mean():.0%}")
