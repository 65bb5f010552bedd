"""The mode "human" where no window can be opened: frames as text on standard output."""

import sys
import time

from aoc_env.rendering.scene import Scene
from aoc_env.rendering.text import AS_ASCII, draw_text

_CLEAR_TERMINAL = "\x1b[H\x1b[J"


class Terminal:
    """Prints each frame, in ASCII if the output cannot encode the block characters."""

    def show(self, scene: Scene, until: float) -> None:
        """Print the frame. On a terminal, keep it there until `time.monotonic()` is `until`."""
        text = draw_text(scene)
        try:
            text.encode(sys.stdout.encoding or "utf-8")
        except UnicodeEncodeError:
            text = text.translate(AS_ASCII)
        # Nobody watches a file or a pipe, so it gets every frame at once.
        watched = sys.stdout.isatty()
        print(_CLEAR_TERMINAL * watched + text, flush=True)
        if watched:
            time.sleep(max(until - time.monotonic(), 0))

    def close(self) -> None:
        """Do nothing, as standard output is not ours to close."""
