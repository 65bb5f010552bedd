"""The render modes of the single environment. Drawing libraries load with the first frame."""

import collections
import sys
import time
from typing import Any

from aoc_env.engine.slot import NOBODY
from aoc_env.engine.state import State
from aoc_env.network import Network
from aoc_env.rendering import text as rendering_text
from aoc_env.rendering.scene import HISTORY, Scene, Slot
from aoc_env.support.arrays import Array

__all__: list[str] = []

_CLEAR_TERMINAL = "\x1b[H\x1b[J"


class Renderer:
    """Keeps the latest slots and draws them.

    Stable-Baselines3 asks for `rgb_array` even when it only trains, so a step merely takes a copy.
    """

    def __init__(self, mode: str, network: Network, state: State, metadata: dict[str, Any]) -> None:
        self._mode, self._network, self._state, self._metadata = mode, network, state, metadata
        self._history: collections.deque[Slot] = collections.deque(maxlen=HISTORY)
        self._screen: _Window | _Terminal | None = None

    def reset(self, observation: Array) -> None:
        self._history.clear()
        self.record(observation, NOBODY, NOBODY, 0)

    def record(self, observation: Array, action: int, finished_source: int, delay: int) -> None:
        self._history.append(Slot(observation.copy(), action, finished_source, delay))
        if self._mode == "human":
            self.render()

    def render(self) -> str | Array | None:
        began = time.monotonic()
        scene = Scene(self._network, self._state, list(self._history))
        if self._mode == "ansi":
            return rendering_text.draw(scene)
        if self._mode == "rgb_array":
            return _image(scene)
        self._screen = self._screen or (_Window() if _has_windows() else _Terminal())
        self._screen.show(scene, until=began + 1 / self._metadata["render_fps"])
        return None

    def close(self) -> None:
        if isinstance(self._screen, _Window):
            self._screen.close()
        self._screen = None

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_screen": None}  # a copy opens a window of its own


class _Terminal:
    def show(self, scene: Scene, until: float) -> None:
        text = rendering_text.draw(scene)
        try:
            text.encode(sys.stdout.encoding or "utf-8")
        except UnicodeEncodeError:
            text = text.translate(rendering_text.AS_ASCII)
        # Nobody watches a file or a pipe, so it gets every frame at once.
        watched = sys.stdout.isatty()
        print(_CLEAR_TERMINAL * watched + text, flush=True)
        if watched:
            time.sleep(max(until - time.monotonic(), 0))


class _Window:
    def __init__(self) -> None:
        from matplotlib import pyplot

        # A manager of our own stays out of the user's pyplot.gcf() and pyplot.show().
        with pyplot.rc_context({"toolbar": "none"}):
            self._manager = pyplot.new_figure_manager(0)  # type: ignore[no-untyped-call]
        self._canvas, self._open = self._manager.canvas, True
        self._canvas.mpl_connect("close_event", lambda _: setattr(self, "_open", False))
        self._manager.set_window_title("Age of Computing")
        self._axes = self._canvas.figure.add_axes((0, 0, 1, 1))
        self._axes.set_axis_off()

    def show(self, scene: Scene, until: float) -> None:
        if not self._open:
            return
        image = _image(scene)
        if self._axes.images:
            self._axes.images[0].set_data(image)
        else:
            self._axes.imshow(image)
            self._manager.resize(image.shape[1], image.shape[0])
            self._manager.show()
        self._canvas.draw()
        # A timeout of 0 would wait for ever.
        self._canvas.start_event_loop(max(until - time.monotonic(), 1e-3))

    def close(self) -> None:
        if self._open:
            self._manager.destroy()


def _image(scene: Scene) -> Array:
    from aoc_env.rendering import image as rendering_image

    return rendering_image.draw(scene)


def _has_windows() -> bool:
    import matplotlib
    from matplotlib.backends.registry import backend_registry

    backend = matplotlib.get_backend()
    _, toolkit = backend_registry.resolve_backend(backend)  # type: ignore[no-untyped-call]
    return toolkit is not None
