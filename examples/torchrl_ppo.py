"""TorchRL's PPO on the vector environment. Needs `pip install torchrl`."""

import gymnasium as gym
import torch
from tensordict.nn import TensorDictModule
from torch.distributions import Categorical
from torchrl.collectors import Collector
from torchrl.envs import GymWrapper
from torchrl.modules import MLP, ProbabilisticActor, ValueOperator
from torchrl.objectives import ClipPPOLoss
from torchrl.objectives.value import GAE

from aoc_env.wrappers import ScaledVectorObservation

COPIES, SLOTS, BATCHES, EPISODES = 128, 25, 8, 6  # an episode has BATCHES batches of SLOTS steps
torch.set_num_threads(1)
torch.manual_seed(seed=0)

# TorchRL resets the copies itself.
envs = gym.make_vec("AoC-v0", COPIES, max_episode_steps=BATCHES * SLOTS, autoreset_mode="Disabled")
env = GymWrapper(ScaledVectorObservation(envs), categorical_action_encoding=True)
env.set_seed(seed=0)

inputs, actions = env.observation_spec["observation"].shape[-1], envs.single_action_space.n
logits = TensorDictModule(MLP(inputs, actions, num_cells=[32]), ["observation"], ["logits"])
actor = ProbabilisticActor(logits, ["logits"], distribution_class=Categorical, return_log_prob=True)
critic = ValueOperator(MLP(inputs, 1, num_cells=[32]))
add_advantages = GAE(gamma=0.9, lmbda=0.7, value_network=critic, average_gae=True)
ppo = ClipPPOLoss(actor, critic, entropy_bonus=False)
optimizer = torch.optim.Adam(ppo.parameters(), lr=5e-3)

size = COPIES * SLOTS
collector = Collector(
    env,
    actor,
    frames_per_batch=size,
    total_frames=size * BATCHES * EPISODES,
    auto_register_policy_transforms=True,
)
ages = []
for batch in collector:
    ages.append(-batch["next", "reward"].mean().item())
    batch["next", "reward"] = batch["next", "reward"] / 100  # brings the values to about 1
    with torch.no_grad():
        samples = add_advantages(batch).reshape(-1)
    for _ in range(2):
        for part in torch.randperm(size).chunk(4):
            losses = ppo(samples[part])
            optimizer.zero_grad()
            (losses["loss_objective"] + losses["loss_critic"]).backward()
            optimizer.step()
    if batch["next", "done"].any():
        print(f"episode {len(ages) // BATCHES}: mean AoC {sum(ages[-BATCHES:]) / BATCHES:.2f}")
