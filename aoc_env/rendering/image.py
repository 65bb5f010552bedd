"""A scene as an image: a row for each source, with the panels beside and below the rows."""

import numpy as np

from aoc_env.rendering.canvas import AREA, AT_NODE, CHANNEL, CURVE, FAINT, INK, LATE, RULE, Canvas
from aoc_env.rendering.panels import draw_nodes, draw_side, nodes_height, side_width
from aoc_env.rendering.scene import HISTORY, Scene, short
from aoc_env.support.arrays import Array

# In pixels. Video codecs want both sides of the image divisible by 16.
_WIDTH, _HEADER_HEIGHT, _FOOTER_HEIGHT = 800, 80, 48
# From left to right, a row has its AoC curve, its tasks' delays as bars, and its tally.
_CURVES_LEFT, _CURVES_RIGHT = 72, 492
_BARS_LEFT, _BARS_RIGHT = 560, 680
_ROW_RIGHT = 788


def draw_image(scene: Scene) -> Array:
    """The frame as an RGB array of uint8, with shape (height, width, 3)."""
    rows = len(scene.labels)
    height = min(max(288 // rows, 12), 96)
    bottom = _HEADER_HEIGHT + rows * height
    sides = _WIDTH + side_width(scene), bottom + _FOOTER_HEIGHT + nodes_height(scene)
    canvas = Canvas(*(-(-side // 16) * 16 for side in sides))
    canvas.text(12, 18, scene.title, 17)
    canvas.text(_ROW_RIGHT, 18, scene.setting, 13, FAINT, align=1)
    canvas.text(12, 41, scene.news, 13)
    for x, heading, align in (
        (_CURVES_LEFT - 10, "source", 1),
        (_CURVES_LEFT, f"AoC, each row from 0 to {short(scene.aoc_limit)}", 0),
        (_BARS_LEFT - 16, "now", 1),
        (_BARS_LEFT, "delay of waiting task", 0),
        (_ROW_RIGHT, scene.late_word, 1),
    ):
        canvas.text(x, _HEADER_HEIGHT - 11, heading, color=FAINT, align=align)
    _draw_curves(canvas, scene, height)
    _draw_tasks(canvas, scene, height)
    size = min(13, height - 2)
    for row, label in enumerate(scene.labels):
        y = _HEADER_HEIGHT + (row + 0.5) * height
        canvas.text(_CURVES_LEFT - 10, y, label, size, align=1)
        canvas.text(_BARS_LEFT - 16, y, short(scene.aoc[-1, row]), size, align=1)
        canvas.text(_ROW_RIGHT, y, scene.tallies[row], size, align=1)
    _draw_legend(canvas, scene, bottom + 34)
    draw_side(canvas, scene, _WIDTH, _HEADER_HEIGHT, height)
    draw_nodes(canvas, scene, 12, _ROW_RIGHT, bottom + _FOOTER_HEIGHT)
    return canvas.pixels()


def _draw_curves(canvas: Canvas, scene: Scene, height: int) -> None:
    """Draw each row's AoC curve, and highlight the slots in which the row had the channel."""
    slots, rows = scene.aoc.shape
    step = (_CURVES_RIGHT - _CURVES_LEFT) / (HISTORY - 1)
    x = _CURVES_LEFT + step * np.arange(slots)
    baselines = _HEADER_HEIGHT + height * np.arange(1, rows + 1)
    per_slot = (height - 1) / scene.aoc_limit
    y = baselines - per_slot * scene.aoc
    for column, row in scene.attempts:
        canvas.box(x[column - 1], baselines[row] - height + 1, x[column], baselines[row], CHANNEL)
    for row, baseline in enumerate(baselines):
        # AoC rises by 1 during a slot, and a result then moves it at once.
        heights = np.column_stack([y[:, row], y[:, row] - per_slot]).ravel()[:-1]
        teeth = np.column_stack([x.repeat(2)[1:], heights])
        canvas.area(np.vstack([(x[0], baseline), teeth, (x[-1], baseline)]), AREA)
        canvas.line([(_CURVES_LEFT, baseline), (_ROW_RIGHT, baseline)], RULE, 0.5)
        canvas.line(teeth, CURVE, 1.5 if height > 24 else 0.5)
    for column, row in scene.attempts:
        canvas.box(x[column - 1], baselines[row] - 2, x[column], baselines[row], CHANNEL)
    for column, row in scene.lost_turns:
        canvas.box(x[column - 1] + 1, baselines[row] - height / 2, x[column], baselines[row], FAINT)
    radius = min(4, height / 4)
    for column, row, late in scene.results:
        canvas.result(x[column], min(y[column, row], baselines[row] - radius), late, radius)
    first = scene.slot - slots + 1
    canvas.text(_CURVES_LEFT - 10, baselines[-1] + 11, "slot", 11, FAINT, align=1)
    for column in range(-first % 10, HISTORY, 10):
        canvas.text(
            _CURVES_LEFT + step * column, baselines[-1] + 11, str(first + column), 11, FAINT, 0.5
        )


def _draw_tasks(canvas: Canvas, scene: Scene, height: int) -> None:
    """A bar for each waiting task, a thin one below it for the node's, and the deadline."""
    per_slot, half = (_BARS_RIGHT - _BARS_LEFT) / scene.delay_limit, min(7, height / 4)
    for row, (waiting, at_node) in enumerate(zip(scene.waiting, scene.computing, strict=True)):
        y = _HEADER_HEIGHT + (row + 0.5) * height
        if waiting:
            end = min(_BARS_LEFT + per_slot * waiting.delay, _BARS_RIGHT)
            canvas.box(_BARS_LEFT, y - half, end, y + half, LATE if waiting.doomed else CURVE)
            canvas.text(_BARS_RIGHT + 5, y, short(waiting.delay), min(12, height - 2))
        if at_node:
            end = min(_BARS_LEFT + per_slot * at_node.delay, _BARS_RIGHT)
            canvas.box(_BARS_LEFT, y + half + 1, end, y + 2 * half, AT_NODE)
    bottom = _HEADER_HEIGHT + len(scene.labels) * height
    canvas.line([(_BARS_LEFT, _HEADER_HEIGHT), (_BARS_LEFT, bottom)], RULE)
    for row in np.flatnonzero(scene.deadlines <= scene.delay_limit).tolist():
        x, top = _BARS_LEFT + per_slot * scene.deadlines[row], _HEADER_HEIGHT + row * height
        canvas.line([(x, top), (x, top + height)], INK)
    deadline = scene.deadlines[0]
    if deadline <= scene.delay_limit and not scene.deadlines_differ:
        x = _BARS_LEFT + per_slot * deadline
        canvas.text(x, bottom + 11, f"deadline {deadline:g}", 11, align=0.5)
    else:
        canvas.text(_BARS_LEFT, bottom + 11, "0", 11, FAINT, 0.5)
        canvas.text(_BARS_RIGHT, bottom + 11, short(scene.delay_limit), 11, FAINT, 0.5)


def _draw_legend(canvas: Canvas, scene: Scene, y: int) -> None:
    x = 12 + canvas.key(12, y, FAINT, scene.lost_word) if scene.lost_word else _CURVES_LEFT
    for late, label in (False, "result on time"), (True, scene.late_word):
        canvas.result(x + 5, y, late)
        x += 34 + canvas.text(x + 15, y, label)
    for color, label in (
        (CHANNEL, "has the channel"),
        (CURVE, "can be on time"),
        (LATE, "will be late"),
        (AT_NODE, "at the node"),
    ):
        x += canvas.key(x, y, color, label)
