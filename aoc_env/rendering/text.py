"""A scene as plain text, at most 80 columns wide."""

import math

from aoc_env.rendering.scene import Scene, short

_CURVE_WIDTH, _BAR_WIDTH = 30, 8  # in characters; a curve has one for each slot
_LEVELS = "▁▂▃▄▅▆▇█"
AS_ASCII = str.maketrans(_LEVELS, "_.,:-=+#")


def draw_text(scene: Scene) -> str:
    """The frame as a table with a line for each row of the scene, between a title and a legend."""
    levels = (scene.aoc.T * len(_LEVELS) / scene.aoc_limit).astype(int)
    curves = [[_LEVELS[level] for level in row] for row in levels]
    for column, row, late in scene.results:
        if late:
            curves[row][column] = "x"
    sending = [row for column, row in scene.attempts if column == len(scene.aoc) - 1]
    heading = f"AoC, 0 to {short(scene.aoc_limit)}"
    table = [("", "source", heading, "now", "waiting", "node", scene.late_word)]
    for row, label in enumerate(scene.labels):
        at_node = scene.computing[row]
        table.append(
            (
                ">" * (row in sending),
                label,
                "".join(curves[row][-_CURVE_WIDTH:]),
                short(scene.aoc[-1, row]),
                _waiting_bar(scene, row),
                short(at_node.delay) if at_node else "",
                scene.tallies[row],
            )
        )
    width = max(len(cells[1]) for cells in table)
    layout = f"{{:1}} {{:>{width}}} {{:{_CURVE_WIDTH}}} {{:>7}} {{:14}} {{:>4}} {{:>9}}"
    legend = f"> had the channel   x {scene.late_word}   | deadline   ! cannot meet it"
    rows = [layout.format(*cells) for cells in table]
    return "\n".join([f"{scene.title} ({scene.setting})", scene.news, *rows, legend, ""])


def _waiting_bar(scene: Scene, row: int) -> str:
    """The task's delay as a bar, with the deadline in it, and as a number."""
    task, per_slot = scene.waiting[row], _BAR_WIDTH / scene.delay_limit
    filled = ("!" if task.doomed else "=") * math.ceil(task.delay * per_slot) if task else ""
    bar = filled[:_BAR_WIDTH].ljust(_BAR_WIDTH)
    if scene.network.deadline <= scene.delay_limit:
        place = round(scene.network.deadline * per_slot)
        bar = f"{bar[:place]}|{bar[place:]}"
    return f"{bar} {short(task.delay) if task else ''}"
