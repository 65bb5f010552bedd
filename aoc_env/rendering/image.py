"""A scene as an image. Pillow draws a frame in a fraction of matplotlib's time."""

import functools

import numpy as np
from PIL import Image, ImageDraw, ImageFont

from aoc_env.rendering.scene import HISTORY, Scene, short
from aoc_env.support.arrays import Array

__all__: list[str] = []

# Okabe and Ito's colours, which colour-blind readers can tell apart.
CURVE, CHANNEL, ON_TIME, LATE, AT_NODE = "#0072B2", "#F0E442", "#009E73", "#D55E00", "#CC79A7"
_AREA, _INK, _FAINT, _RULE = "#B9DCF2", "#1A1A1A", "#666666", "#DDDDDD"
# Pixels from the left and the top. Video codecs want both sides divisible by 16.
_WIDTH, _TOP, _FOOT = 800, 80, 48
_CURVES, _NOW, _BARS, _BARS_END, _END = 72, 492, 560, 680, 788
_ZOOM = 2  # shapes are drawn larger and then shrunk, which smooths their edges

Point = tuple[float, float]


class _Canvas:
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
        corners = [(x - radius, y - radius), (x + radius, y + radius)]
        if late:
            self.line(corners, LATE, 2)
            self.line([(x - radius, y + radius), (x + radius, y - radius)], LATE, 2)
        else:
            self._pen.ellipse(_zoomed(corners), ON_TIME)

    def text(
        self, x: float, y: float, text: str, size: int = 12, color: str = _INK, align: float = 0
    ) -> float:
        """Write around height y, from x (`align` 0) or up to it (1). Returns the width."""
        mask = _lettering(text, size * _ZOOM)
        corner = round(x * _ZOOM - align * mask.width), round(y * _ZOOM - mask.height / 2)
        self._image.paste(color, corner, mask)
        return mask.width / _ZOOM

    def pixels(self) -> Array:
        return np.array(self._image.reduce(_ZOOM))


def draw(scene: Scene) -> Array:
    rows = len(scene.labels)
    height = min(max(288 // rows, 12), 96)
    bottom = _TOP + rows * height
    canvas = _Canvas(-(-(bottom + _FOOT) // 16) * 16)
    canvas.text(12, 18, scene.title, 17)
    canvas.text(_END, 18, scene.setting, 13, _FAINT, align=1)
    canvas.text(12, 41, scene.news, 13)
    for x, heading, align in (
        (_CURVES - 10, "source", 1),
        (_CURVES, f"AoC, each row from 0 to {short(scene.aoc_limit)}", 0),
        (_BARS - 16, "now", 1),
        (_BARS, "delay of waiting task", 0),
        (_END, scene.late_word, 1),
    ):
        canvas.text(x, _TOP - 11, heading, color=_FAINT, align=align)
    _curves(canvas, scene, height)
    _tasks(canvas, scene, height)
    size = min(13, height - 2)
    for row, label in enumerate(scene.labels):
        y = _TOP + (row + 0.5) * height
        canvas.text(_CURVES - 10, y, label, size, align=1)
        canvas.text(_BARS - 16, y, short(scene.aoc[-1, row]), size, align=1)
        canvas.text(_END, y, scene.tallies[row], size, align=1)
    _legend(canvas, scene, bottom + 34)
    return canvas.pixels()


def _curves(canvas: _Canvas, scene: Scene, height: int) -> None:
    """Each row's sawtooth, over the slots in which it had the channel."""
    slots, rows = scene.aoc.shape
    step = (_NOW - _CURVES) / (HISTORY - 1)
    x = _CURVES + step * np.arange(slots)
    floors = _TOP + height * np.arange(1, rows + 1)
    per_slot = (height - 1) / scene.aoc_limit
    y = floors - per_slot * scene.aoc
    for column, row in scene.attempts:
        canvas.box(x[column - 1], floors[row] - height + 1, x[column], floors[row], CHANNEL)
    for row, floor in enumerate(floors):
        # AoC rises by 1 during a slot, and a result then moves it at once.
        heights = np.column_stack([y[:, row], y[:, row] - per_slot]).ravel()[:-1]
        teeth = np.column_stack([x.repeat(2)[1:], heights])
        canvas.area(np.vstack([(x[0], floor), teeth, (x[-1], floor)]), _AREA)
        canvas.line([(_CURVES, floor), (_END, floor)], _RULE, 0.5)
        canvas.line(teeth, CURVE, 1.5 if height > 24 else 0.5)
    for column, row in scene.attempts:
        canvas.box(x[column - 1], floors[row] - 2, x[column], floors[row], CHANNEL)
    radius = min(4, height / 4)
    for column, row, late in scene.results:
        canvas.result(x[column], min(y[column, row], floors[row] - radius), late, radius)
    first = scene.slot - slots + 1
    canvas.text(_CURVES - 10, floors[-1] + 11, "slot", 11, _FAINT, align=1)
    for column in range(-first % 10, HISTORY, 10):
        canvas.text(_CURVES + step * column, floors[-1] + 11, str(first + column), 11, _FAINT, 0.5)


def _tasks(canvas: _Canvas, scene: Scene, height: int) -> None:
    """A bar for each waiting task, a thin one below it for the node's, and the deadline."""
    per_slot, half = (_BARS_END - _BARS) / scene.delay_limit, min(7, height / 4)
    for row, (waiting, at_node) in enumerate(zip(scene.waiting, scene.computing, strict=True)):
        y = _TOP + (row + 0.5) * height
        if waiting:
            end = min(_BARS + per_slot * waiting.delay, _BARS_END)
            canvas.box(_BARS, y - half, end, y + half, LATE if waiting.doomed else CURVE)
            canvas.text(_BARS_END + 5, y, short(waiting.delay), min(12, height - 2))
        if at_node:
            end = min(_BARS + per_slot * at_node.delay, _BARS_END)
            canvas.box(_BARS, y + half + 1, end, y + 2 * half, AT_NODE)
    bottom, deadline = _TOP + len(scene.labels) * height, scene.network.deadline
    canvas.line([(_BARS, _TOP), (_BARS, bottom)], _RULE)
    if deadline <= scene.delay_limit:
        x = _BARS + per_slot * deadline
        canvas.line([(x, _TOP), (x, bottom)], _INK)
        canvas.text(x, bottom + 11, f"deadline {deadline:g}", 11, align=0.5)
    else:
        canvas.text(_BARS, bottom + 11, "0", 11, _FAINT, 0.5)
        canvas.text(_BARS_END, bottom + 11, short(scene.delay_limit), 11, _FAINT, 0.5)


def _legend(canvas: _Canvas, scene: Scene, y: int) -> None:
    x: float = _CURVES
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
def _lettering(text: str, size: int) -> Image.Image:
    """Text as a mask. Setting it takes most of a frame's time, and most of it recurs."""
    font = _font(size)
    mask = Image.new("L", (int(font.getlength(text)) + 1, size * 3 // 2))
    ImageDraw.Draw(mask).text((0, mask.height / 2), text, 255, font, anchor="lm")
    return mask


@functools.cache
def _font(size: int) -> ImageFont.FreeTypeFont | ImageFont.ImageFont:
    return ImageFont.load_default(size)
