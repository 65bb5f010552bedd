"""Random access through PettingZoo: one actor for all sources, and a critic that sees them all."""

import torch
from tensordict.nn import TensorDictModule
from torchrl.envs import PettingZooWrapper
from torchrl.modules import MaskedCategorical, MultiAgentMLP, ProbabilisticActor
from torchrl.objectives import ClipPPOLoss

from aoc_env import Network, parallel_env

torch.manual_seed(0)
small = Network(num_sources=5, protocol="pipelined", control="distributed")
env = PettingZooWrapper(
    parallel_env(small, scaled=True), use_mask=True, categorical_actions=True, seed=0
)
inputs = env.observation_spec["source", "observation"].shape[-1]


def shared_layers(output, size, centralized):
    layers = MultiAgentMLP(
        inputs, size, small.num_sources, centralized=centralized, share_params=True, num_cells=[32]
    )
    return TensorDictModule(layers, [("source", "observation")], [("source", output)])


actor = ProbabilisticActor(
    shared_layers("logits", 2, centralized=False),
    in_keys={"logits": ("source", "logits"), "mask": ("source", "action_mask")},
    out_keys=[("source", "action")],
    distribution_class=MaskedCategorical,
    return_log_prob=True,
)
ppo = ClipPPOLoss(actor, shared_layers("value", 1, centralized=True))
ppo.set_keys(
    **{name: ("source", name) for name in ("action", "value", "reward", "done", "terminated")}
)
ppo.make_value_estimator(gamma=0.9, lmbda=0.8)
optimizer, rewards = torch.optim.Adam(ppo.parameters(), lr=3e-3), []
for _ in range(20):
    with torch.no_grad():
        episode = ppo.value_estimator(env.rollout(250, actor))
    for _ in range(4):
        losses = ppo(episode)
        optimizer.zero_grad()
        (losses["loss_objective"] + losses["loss_critic"] + losses["loss_entropy"]).backward()
        optimizer.step()
    rewards.append(episode["next", "source", "reward"].mean().item())
print(f"the mean reward went from {rewards[0]:.2f} to {rewards[-1]:.2f}")
