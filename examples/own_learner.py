"""A learner in plain torch that works on every network, measured as on the leaderboard."""

import torch

from aoc_agents import SharedNetwork, training_envs
from aoc_experiments import benchmark

GAMMA = 0.95


class Model:
    """With the spaces that it was trained in, `predict` gets the same features as in training."""

    def __init__(self, envs, network):
        self.observation_space = envs.single_observation_space
        self.action_space = envs.single_action_space
        self.layers = SharedNetwork(self.observation_space, self.action_space)
        # Under random access the sources must draw their actions, or they would keep colliding.
        self.takes_likeliest = network.control != "distributed"

    @torch.no_grad()
    def predict(self, features):
        actions, _, _ = self.layers(torch.tensor(features), deterministic=self.takes_likeliest)
        return actions.numpy()


def learn(network, seed, steps):
    """An advantage actor-critic, which learns after each slot."""
    torch.manual_seed(seed)
    envs = training_envs(network).envs
    model = Model(envs, network)
    optimizer = torch.optim.Adam(model.layers.parameters(), lr=1e-3)
    state = torch.tensor(envs.reset(seed=seed)[0])
    for _ in range(steps // envs.num_envs):
        actions, log_probability, entropy = model.layers(state)
        features, rewards, _, truncated, _ = envs.step(actions.numpy())
        following = torch.tensor(features)
        target = torch.tensor(rewards) + GAMMA * model.layers.value(following).flatten().detach()
        advantage = target - model.layers.value(state).flatten()
        centred = (advantage - advantage.mean()).detach()
        loss = advantage.square() - log_probability * centred - 0.003 * entropy
        optimizer.zero_grad()
        loss.mean().backward()
        optimizer.step()
        state = torch.tensor(envs.reset()[0]) if truncated.all() else following
    return model


if __name__ == "__main__":
    print(benchmark({"my actor-critic": learn}, "sparse"))
