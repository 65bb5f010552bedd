"""The parts of an image that only some networks have: deadlines, queues, links and nodes."""

import math

import numpy as np

from aoc_env.engine.state import NOBODY
from aoc_env.rendering.canvas import AT_NODE, CHANNEL, FAINT, INK, RULE, Canvas
from aoc_env.rendering.scene import Scene, short
from aoc_env.support.arrays import Array

# In pixels.
_COLUMN_WIDTH, _WIDEST_LINK, _NARROWEST_LINK, _LINKS_WIDTH, _MARGIN = 60, 40, 6, 240, 12
_NODE_HEIGHT, _LEGEND_HEIGHT, _LETTER_WIDTH = 22, 24, 7
_NODES_IN_WORDS, _NODES_IN_NUMBERS = 4, 11  # in a line
_NODE_COLORS = {"free": "#FFFFFF", "receiving": CHANNEL, "computing": AT_NODE, "closed": RULE}
_DEAD_LINK, _SURE_LINK = np.array([245, 245, 245]), np.array([0, 73, 115])


def side_width(scene: Scene) -> int:
    """The room that `draw_side` takes."""
    links = 0 if scene.links is None else _link_width(scene) * len(scene.nodes) + 2 * _MARGIN
    columns = sum(map(_column_width, scene.columns))
    return columns + max(links, _MARGIN * bool(columns))


def _column_width(heading: str) -> int:
    return max(_COLUMN_WIDTH, _LETTER_WIDTH * len(heading))


def nodes_height(scene: Scene) -> int:
    """The room that `draw_nodes` takes."""
    lines = math.ceil(len(scene.nodes) / _nodes_in_a_line(scene))
    return lines * _NODE_HEIGHT + (_LEGEND_HEIGHT + _MARGIN) * bool(lines)


def draw_side(canvas: Canvas, scene: Scene, left: int, top: int, height: int) -> None:
    """Beside the rows, which begin at `top` and are `height` high: numbers, and then the links."""
    for heading, values in scene.columns.items():
        left += _column_width(heading)
        canvas.text(left, top - 11, heading, color=FAINT, align=1)
        for row, value in enumerate(values):
            y = top + (row + 0.5) * height
            canvas.text(left, y, short(value), min(13, height - 2), align=1)
    if scene.links is not None:
        _draw_links(canvas, scene, scene.links, left + _MARGIN, top, height)


def draw_nodes(canvas: Canvas, scene: Scene, left: int, right: int, top: int) -> None:
    """A box for each node, in the colour of its state and with the source that it serves."""
    if not scene.nodes:
        return
    in_a_line = _nodes_in_a_line(scene)
    width, middle = (right - left) / in_a_line, top + _LEGEND_HEIGHT / 2
    heading = "node: source" + "".join(f" [{name}]" for name in scene.node_columns)
    x = left + 20 + canvas.text(left, middle, heading, color=FAINT)
    for activity, color in _NODE_COLORS.items():
        canvas.box(x - 1, middle - 6, x + 11, middle + 6, FAINT)
        x += canvas.key(x, middle, color, activity)
    for node, (activity, source) in enumerate(scene.nodes):
        line, place = divmod(node, in_a_line)
        x, y = left + place * width, top + _LEGEND_HEIGHT + line * _NODE_HEIGHT
        canvas.box(x, y, x + width - 4, y + _NODE_HEIGHT - 4, FAINT)
        canvas.box(x + 1, y + 1, x + width - 5, y + _NODE_HEIGHT - 5, _NODE_COLORS[activity])
        if in_a_line == _NODES_IN_WORDS:
            label = f"node {node}: " + (activity if source == NOBODY else f"source {source}")
        else:
            label = f"{node}:" + f" {source}" * (source != NOBODY)
        label += "".join(f" [{short(values[node])}]" for values in scene.node_columns.values())
        canvas.text(x + 5, y + _NODE_HEIGHT / 2 - 2, label)


def _nodes_in_a_line(scene: Scene) -> int:
    if len(scene.nodes) <= 4 * _NODES_IN_WORDS:
        return _NODES_IN_WORDS
    return max(_NODES_IN_NUMBERS // (1 + len(scene.node_columns)), 1)


def _link_width(scene: Scene) -> int:
    return min(max(_LINKS_WIDTH // len(scene.nodes), _NARROWEST_LINK), _WIDEST_LINK)


def _draw_links(
    canvas: Canvas, scene: Scene, links: Array, left: int, top: int, height: int
) -> None:
    """A cell for each row and node, which is darker the better the link is."""
    width, (rows, nodes) = _link_width(scene), links.shape
    heading = "link" if nodes == 1 else "link to node"
    canvas.text(left + width * nodes / 2, top - 11, heading, color=FAINT, align=0.5)
    half = min(height, 32) / 2
    middles = top + height * (np.arange(rows) + 0.5)
    for (row, node), chance in np.ndenumerate(links):
        x, y = left + node * width, middles[row]
        shade = (_DEAD_LINK + chance * (_SURE_LINK - _DEAD_LINK)).astype(np.uint8)
        canvas.box(x, y - half, x + width - 1.5, y + half - 1.5, f"#{shade.tobytes().hex()}")
        if width >= 30:
            size, color = min(11, height - 3), "white" if chance > 0.55 else INK
            canvas.text(x + width / 2 + 1.5, y - 0.5, f"{chance:.2f}", size, color, 0.5)
    marks = [(row, node, CHANNEL) for row, node in scene.used_links]
    for node, (activity, source) in enumerate(scene.nodes):
        if source != NOBODY:
            marks.append((scene.row_of(source), node, _NODE_COLORS[activity]))
    for row, node, color in marks:
        x, y = left + node * width, middles[row]
        canvas.box(x, y - half, x + 4.5, y + half - 1.5, color)
    for node in range(0, nodes * (nodes > 1), math.ceil(20 / width)):
        x = left + (node + 0.5) * width
        canvas.text(x, top + rows * height + 11, str(node), 11, FAINT, 0.5)
