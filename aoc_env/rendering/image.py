"""A scene as an image. Pillow draws a frame in a fraction of matplotlib's time."""

import functools

import numpy as np
from PIL import Image, ImageDraw, ImageFont

from aoc_env.rendering.scene import HISTORY, Scene, short
from aoc_env.support.arrays import Array

# Okabe and Ito's colours, which colour-blind readers can tell apart.
CURVE, CHANNEL, ON_TIME, LATE, AT_NODE = "#0072B2", "#F0E442", "#009E73", "#D55E00", "#CC79A7"
_AREA, _INK, _FAINT, _RULE = "#B9DCF2", "#1A1A1A", "#666666", "#DDDDDD"
# In pixels. Video codecs want both sides of the image divisible by 16.
_WIDTH, _HEADER_HEIGHT, _FOOTER_HEIGHT = 800, 80, 48
# From left to right, a row has its AoC curve, its tasks' delays as bars, and its tally.
_CURVES_LEFT, _CURVES_RIGHT = 72, 492
_BARS_LEFT, _BARS_RIGHT = 560, 680
_ROW_RIGHT = 788
_ZOOM = 2  # shapes are drawn larger and then shrunk, which smooths their edges

Point = tuple[float, float]


class _Canvas:
    """An image to draw on, in the pixels of the finished frame."""

    def __init__(self, height: int) -> None:
        self._image = Image.new("RGB", (_WIDTH * _ZOOM, height * _ZOOM), "white")
        self._pen = ImageDraw.Draw(self._image)

    def box(self, left: float, top: float, right: float, bottom: float, color: str) -> None:
        self._pen.rectangle(_zoomed([(left, top), (right, bottom)]), color)

    def line(self, points: list[Point] | Array, color: str, width: float = 1) -> None:
        self._pen.line(_zoomed(points), color, round(width * _ZOOM))

    def area(self, points: Array, color: str) -> None:
        self._pen.polygon(_zoomed(points), color)

    def result(self, x: float, y: float, late: bool, radius: float = 4) -> None:
        """Mark a finished task: a cross if it is late, and otherwise a dot."""
        corners = [(x - radius, y - radius), (x + radius, y + radius)]
        if late:
            self.line(corners, LATE, 2)
            self.line([(x - radius, y + radius), (x + radius, y - radius)], LATE, 2)
        else:
            self._pen.ellipse(_zoomed(corners), ON_TIME)

    def text(
        self, x: float, y: float, text: str, size: int = 12, color: str = _INK, align: float = 0
    ) -> float:
        """Write text centred on height y, and return its width.

        With `align` 0 the text starts at x, with 0.5 it is centred there, and with 1 it ends there.
        """
        mask = _text_mask(text, size * _ZOOM)
        corner = round(x * _ZOOM - align * mask.width), round(y * _ZOOM - mask.height / 2)
        self._image.paste(color, corner, mask)
        return mask.width / _ZOOM

    def pixels(self) -> Array:
        return np.array(self._image.reduce(_ZOOM))


def draw_image(scene: Scene) -> Array:
    """The frame as an RGB array of uint8, with shape (height, width, 3)."""
    rows = len(scene.labels)
    height = min(max(288 // rows, 12), 96)
    bottom = _HEADER_HEIGHT + rows * height
    canvas = _Canvas(-(-(bottom + _FOOTER_HEIGHT) // 16) * 16)
    canvas.text(12, 18, scene.title, 17)
    canvas.text(_ROW_RIGHT, 18, scene.setting, 13, _FAINT, align=1)
    canvas.text(12, 41, scene.news, 13)
    for x, heading, align in (
        (_CURVES_LEFT - 10, "source", 1),
        (_CURVES_LEFT, f"AoC, each row from 0 to {short(scene.aoc_limit)}", 0),
        (_BARS_LEFT - 16, "now", 1),
        (_BARS_LEFT, "delay of waiting task", 0),
        (_ROW_RIGHT, scene.late_word, 1),
    ):
        canvas.text(x, _HEADER_HEIGHT - 11, heading, color=_FAINT, align=align)
    _draw_curves(canvas, scene, height)
    _draw_tasks(canvas, scene, height)
    size = min(13, height - 2)
    for row, label in enumerate(scene.labels):
        y = _HEADER_HEIGHT + (row + 0.5) * height
        canvas.text(_CURVES_LEFT - 10, y, label, size, align=1)
        canvas.text(_BARS_LEFT - 16, y, short(scene.aoc[-1, row]), size, align=1)
        canvas.text(_ROW_RIGHT, y, scene.tallies[row], size, align=1)
    _draw_legend(canvas, scene, bottom + 34)
    return canvas.pixels()


def _draw_curves(canvas: _Canvas, scene: Scene, height: int) -> None:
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
        canvas.area(np.vstack([(x[0], baseline), teeth, (x[-1], baseline)]), _AREA)
        canvas.line([(_CURVES_LEFT, baseline), (_ROW_RIGHT, baseline)], _RULE, 0.5)
        canvas.line(teeth, CURVE, 1.5 if height > 24 else 0.5)
    for column, row in scene.attempts:
        canvas.box(x[column - 1], baselines[row] - 2, x[column], baselines[row], CHANNEL)
    radius = min(4, height / 4)
    for column, row, late in scene.results:
        canvas.result(x[column], min(y[column, row], baselines[row] - radius), late, radius)
    first = scene.slot - slots + 1
    canvas.text(_CURVES_LEFT - 10, baselines[-1] + 11, "slot", 11, _FAINT, align=1)
    for column in range(-first % 10, HISTORY, 10):
        canvas.text(
            _CURVES_LEFT + step * column, baselines[-1] + 11, str(first + column), 11, _FAINT, 0.5
        )


def _draw_tasks(canvas: _Canvas, scene: Scene, height: int) -> None:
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
    bottom, deadline = _HEADER_HEIGHT + len(scene.labels) * height, scene.network.deadline
    canvas.line([(_BARS_LEFT, _HEADER_HEIGHT), (_BARS_LEFT, bottom)], _RULE)
    if deadline <= scene.delay_limit:
        x = _BARS_LEFT + per_slot * deadline
        canvas.line([(x, _HEADER_HEIGHT), (x, bottom)], _INK)
        canvas.text(x, bottom + 11, f"deadline {deadline:g}", 11, align=0.5)
    else:
        canvas.text(_BARS_LEFT, bottom + 11, "0", 11, _FAINT, 0.5)
        canvas.text(_BARS_RIGHT, bottom + 11, short(scene.delay_limit), 11, _FAINT, 0.5)


def _draw_legend(canvas: _Canvas, scene: Scene, y: int) -> None:
    x: float = _CURVES_LEFT
    for late, label in (False, "result on time"), (True, scene.late_word):
        canvas.result(x + 5, y, late)
        x += 34 + canvas.text(x + 15, y, label)
    for color, label in (
        (CHANNEL, "has the channel"),
        (CURVE, "can be on time"),
        (LATE, "will be late"),
        (AT_NODE, "at the node"),
    ):
        canvas.box(x, y - 5, x + 10, y + 5, color)
        x += 34 + canvas.text(x + 15, y, label)


def _zoomed(points: list[Point] | Array) -> list[float]:
    return list(np.multiply(points, _ZOOM).ravel().tolist())


@functools.lru_cache(maxsize=1024)
def _text_mask(text: str, size: int) -> Image.Image:
    """Text as a mask. It is cached, as typesetting takes most of a frame's time."""
    font = _font(size)
    mask = Image.new("L", (int(font.getlength(text)) + 1, size * 3 // 2))
    ImageDraw.Draw(mask).text((0, mask.height / 2), text, 255, font, anchor="lm")
    return mask


@functools.cache
def _font(size: int) -> ImageFont.FreeTypeFont | ImageFont.ImageFont:
    return ImageFont.load_default(size)
