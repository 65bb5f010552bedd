"""The render modes of the single environment. Drawing libraries load with the first frame."""

import collections
import time
from typing import Any, Protocol

from aoc_env.engine.state import State
from aoc_env.model.network import Network
from aoc_env.rendering.events import RecordedSlot
from aoc_env.rendering.scene import HISTORY, Scene
from aoc_env.rendering.terminal import Terminal
from aoc_env.rendering.text import draw_text
from aoc_env.support.arrays import Array


class _Screen(Protocol):
    """Where the mode "human" shows its frames: a `Window` or a `Terminal`."""

    def show(self, scene: Scene, until: float) -> None: ...

    def close(self) -> None: ...


class Renderer:
    """Keeps the latest slots and draws them.

    Stable-Baselines3 asks for `rgb_array` even when it only trains. So a step just copies the
    observation and the events, and nothing is drawn until a frame is asked for.
    """

    def __init__(self, mode: str) -> None:
        self.mode = mode
        self._history: collections.deque[RecordedSlot] = collections.deque(maxlen=HISTORY)
        self._screen: _Screen | None = None

    def reset(
        self, network: Network, state: State, metadata: dict[str, Any], observation: Array
    ) -> None:
        """Forget the last episode, and record the first slot of one on this network and state."""
        self._network, self._state, self._metadata = network, state, metadata
        self._history.clear()
        self.record(observation)

    def record(self, observation: Array) -> None:
        """Keep a step's events and the central observation after it. "human" shows it at once."""
        nodes, sources = self._state.nodes.tobytes(), self._state.sources[0]
        events = sources["attempt"][:, 0].copy(), sources["result_delay"][:, 0].copy()
        self._history.append(RecordedSlot(observation, nodes, *events, sources["deadline"]))
        if self.mode == "human":
            self.render()

    def render(self) -> str | Array | None:
        """Return the frame as text or as an image, or show it if the mode is "human"."""
        began = time.monotonic()
        scene = Scene(self._network, self._state, list(self._history))
        if self.mode == "ansi":
            return draw_text(scene)
        if self.mode == "rgb_array":
            from aoc_env.rendering.image import draw_image

            return draw_image(scene)
        self._screen = self._screen or _open_screen()
        self._screen.show(scene, until=began + 1 / self._metadata["render_fps"])
        return None

    def close(self) -> None:
        """Close the window, if there is one."""
        if self._screen is not None:
            self._screen.close()
        self._screen = None

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_screen": None}  # a copy opens a window of its own


def _open_screen() -> _Screen:
    from aoc_env.rendering.window import Window, can_open_window

    return Window() if can_open_window() else Terminal()
