"""Save Max-Weight at work as a GIF: `python examples/animation.py docs/images/episode.gif`."""

import sys

import gymnasium as gym
from PIL import Image

from aoc_policies import MaxWeight

path = sys.argv[1] if len(sys.argv) > 1 else "episode.gif"
env = gym.make("aoc_env:AoC-v0", render_mode="rgb_array")
policy = MaxWeight(env.unwrapped.network, seed=0)
observation, _ = env.reset(seed=0)
frames = []
for step in range(100):
    observation, *_ = env.step(policy.predict(observation)[0])
    if step >= 60:  # by now the curves fill the frame
        frames.append(Image.fromarray(env.render()))

# With one small palette for all frames, the file stores only the pixels that change.
palette = frames[0].quantize(32, Image.Quantize.MAXCOVERAGE)
first, *others = (frame.quantize(palette=palette, dither=Image.Dither.NONE) for frame in frames)
first.save(path, save_all=True, append_images=others, duration=300, loop=0)
print(f"saved {len(frames)} frames to {path}")
