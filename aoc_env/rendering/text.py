"""A scene as plain text, about 80 columns wide."""

import math
from collections.abc import Mapping

import numpy as np

from aoc_env.engine.state import NOBODY
from aoc_env.rendering.scene import Scene, short
from aoc_env.support.arrays import Array

_CURVE_WIDTH, _BAR_WIDTH = 30, 8  # in characters; a curve has one for each slot
_LEAST_CURVE_WIDTH = 14
_LEVELS = "▁▂▃▄▅▆▇█"
AS_ASCII = str.maketrans(_LEVELS, "_.,:-=+#")


def draw_text(scene: Scene) -> str:
    """The frame as a table with a line for each row of the scene, between a title and a legend."""
    levels = (scene.aoc.T * len(_LEVELS) / scene.aoc_limit).astype(int)
    curves = [[_LEVELS[level] for level in row] for row in levels]
    for column, row in scene.lost_turns:
        curves[row][column] = "o"
    for column, row, late in scene.results:
        if late:
            curves[row][column] = "x"
    sending = [row for column, row in scene.attempts if column == len(scene.aoc) - 1]
    further = _further_columns(scene.columns, len(scene.labels))
    curve_width = max(_CURVE_WIDTH - len(further[0]), _LEAST_CURVE_WIDTH)
    heading = f"AoC, 0 to {short(scene.aoc_limit)}"
    table = [("", "source", heading, "now", "waiting", "node", scene.late_word)]
    for row, label in enumerate(scene.labels):
        at_node = scene.computing[row]
        table.append(
            (
                ">" * (row in sending),
                label,
                "".join(curves[row][-curve_width:]),
                short(scene.aoc[-1, row]),
                _waiting_bar(scene, row),
                short(at_node.delay) if at_node else "",
                scene.tallies[row],
            )
        )
    width = max(len(cells[1]) for cells in table)
    layout = f"{{:1}} {{:>{width}}} {{:{curve_width}}} {{:>7}} {{:14}} {{:>4}} {{:>9}}"
    legend = f"> had the channel   x {scene.late_word}   | deadline   ! cannot meet it"
    legend += f"   o {scene.lost_word}" if scene.lost_word else ""
    rows = [layout.format(*cells) + more for cells, more in zip(table, further, strict=True)]
    title = f"{scene.title} ({scene.setting})"
    return "\n".join([title, scene.news, *rows, legend, *_node_lines(scene), ""])


def _further_columns(columns: Mapping[str, Array], rows: int) -> list[str]:
    """The end of the heading and of each row, such as the deadline and the queue."""
    lines = [""] * (1 + rows)
    for heading, values in columns.items():
        cells = [heading, *map(short, values)]
        width = 1 + max(map(len, cells))
        lines = [line + cell.rjust(width) for line, cell in zip(lines, cells, strict=True)]
    return lines


def _node_lines(scene: Scene) -> list[str]:
    """A line for each node: what it does, and a digit for its link to each row."""
    if not scene.nodes:
        return []
    links = [""] * (1 + len(scene.nodes))
    if scene.links is not None:
        tenths = np.minimum(scene.links.T * 10 + 1e-4, 9).astype(int)  # float32 has 0.8999...
        gap = " " * (len(scene.labels) <= 25)
        links = ["link of each row, in tenths", *(gap.join(map(str, node)) for node in tenths)]
    cells = [("node", "state", "source")]
    for node, (activity, source) in enumerate(scene.nodes):
        cells.append((str(node), activity, "" if source == NOBODY else str(source)))
    further = _further_columns(scene.node_columns, len(scene.nodes))
    return [
        "{:>8} {:9} {:>6}{}  {}".format(*one, more, digits).rstrip()
        for one, more, digits in zip(cells, further, links, strict=True)
    ]


def _waiting_bar(scene: Scene, row: int) -> str:
    """The task's delay as a bar, with the deadline in it, and as a number."""
    task, per_slot = scene.waiting[row], _BAR_WIDTH / scene.delay_limit
    filled = ("!" if task.doomed else "=") * math.ceil(task.delay * per_slot) if task else ""
    bar = filled[:_BAR_WIDTH].ljust(_BAR_WIDTH)
    if scene.deadlines[row] <= scene.delay_limit:
        place = round(scene.deadlines[row] * per_slot)
        bar = f"{bar[:place]}|{bar[place:]}"
    return f"{bar} {short(task.delay) if task else ''}"
