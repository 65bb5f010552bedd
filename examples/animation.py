"""Save Max-Weight at work as a GIF: `python examples/animation.py docs/images/episode.gif`."""

import sys

from aoc_experiments import watch

path = sys.argv[1] if len(sys.argv) > 1 else "episode.gif"
watch("max-weight", "paper", slots=40).save(path)
print(f"saved 40 frames to {path}")
