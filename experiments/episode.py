"""An episode as an animation, which a notebook shows inline."""

import base64
import dataclasses
import io
import os
from pathlib import Path
from typing import Any

from PIL import Image

from aoc_env.env import AoCEnv
from aoc_env.model.network import known_network
from aoc_env.model.scenarios import NetworkLike
from aoc_env.rendering.scene import HISTORY
from aoc_env.support.checks import whole_number
from aoc_env.support.files import write_atomically
from aoc_env.support.progress import tracked
from aoc_experiments.loading import catalog
from aoc_experiments.loading.own_code import policy_from
from aoc_policies import Policy
from aoc_policies.evaluation.models import as_function

_MOST_FRAMES, _COLORS, _MILLISECONDS = 1000, 48, 300


@dataclasses.dataclass(frozen=True)
class Animation:
    """The content of a GIF file."""

    gif: bytes = dataclasses.field(repr=False)

    def save(self, file: str | os.PathLike[str]) -> None:
        """Write the GIF to `file`."""
        write_atomically(Path(file), self.gif)

    def _repr_html_(self) -> str:
        content = base64.b64encode(self.gif).decode()
        return f'<img alt="An episode" src="data:image/gif;base64,{content}">'


def watch(policy: Any, network: NetworkLike, slots: int = 40, seed: int = 0) -> Animation:
    """Record a policy at work, from slot 61 on, when the curves fill the frame.

    Args:
        policy: One policy, as for `compare`.
        network: A Network, or a scenario's name or file.
        slots: The number of frames, up to 1,000.
        seed: Fixes the random numbers.

    Returns:
        An animation, which plays as the last value of a notebook's cell. `save(file)` writes it as
        a GIF.

    Raises:
        ValueError: An argument is not valid, or the policy does not fit the network.
    """
    slots, env = whole_number("slots", slots, 1, _MOST_FRAMES), AoCEnv(network, "rgb_array")
    known = known_network(env.network)
    policy = catalog.build(policy, known) if isinstance(policy, str) else policy_from(policy, known)
    policy = policy.copy_for_run(known, seed) if isinstance(policy, Policy) else policy
    decide, (observation, info), frames = as_function(policy, known, seed), env.reset(seed=seed), []
    for slot in tracked(range(2, HISTORY + slots), "drawing"):
        observation, *_, info = env.step(decide(observation[None], info["action_mask"][None])[0])
        if slot >= HISTORY:
            frames.append(Image.fromarray(env.render()))
    # With one small palette for all frames, the file stores only the pixels that change.
    palette = frames[0].quantize(_COLORS, Image.Quantize.MAXCOVERAGE)
    first, *others = (one.quantize(palette=palette, dither=Image.Dither.NONE) for one in frames)
    first.save(
        gif := io.BytesIO(),
        "gif",
        save_all=True,
        append_images=others,
        duration=_MILLISECONDS,
        loop=0,
    )
    return Animation(gif.getvalue())
