"""The mode "human" on a screen. Import this on use: it loads matplotlib."""

import time

import matplotlib
from matplotlib.backends.registry import backend_registry

from aoc_env.rendering.image import draw_image
from aoc_env.rendering.scene import Scene


def can_open_window() -> bool:
    """Whether matplotlib's backend has a GUI toolkit, such as Tk or Qt."""
    backend = matplotlib.get_backend()
    _, toolkit = backend_registry.resolve_backend(backend)  # type: ignore[no-untyped-call]
    return toolkit is not None


class Window:
    """Shows each frame as an image. Once the user has closed it, frames are dropped."""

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
        """Draw the frame, and handle the window's events until `time.monotonic()` is `until`."""
        if not self._open:
            return
        image = draw_image(scene)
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
        """Close the window, unless the user already has."""
        if self._open:
            self._manager.destroy()
