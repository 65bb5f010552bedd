"""Colours and drawing tools. Pillow draws a frame in a fraction of matplotlib's time."""

import functools

import numpy as np
from PIL import Image, ImageDraw, ImageFont

from aoc_env.support.arrays import Array

# Okabe and Ito's colours, which colour-blind readers can tell apart.
CURVE, CHANNEL, ON_TIME, LATE, AT_NODE = "#0072B2", "#F0E442", "#009E73", "#D55E00", "#CC79A7"
AREA, INK, FAINT, RULE = "#B9DCF2", "#1A1A1A", "#666666", "#DDDDDD"
_ZOOM = 2  # shapes are drawn larger and then shrunk, which smooths their edges

Point = tuple[float, float]


class Canvas:
    """An image to draw on, in the pixels of the finished frame."""

    def __init__(self, width: int, height: int) -> None:
        self._image = Image.new("RGB", (width * _ZOOM, height * _ZOOM), "white")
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
        self, x: float, y: float, text: str, size: int = 12, color: str = INK, align: float = 0
    ) -> float:
        """Write text centred on height y, and return its width.

        With `align` 0 the text starts at x, with 0.5 it is centred there, and with 1 it ends there.
        """
        mask = _text_mask(text, size * _ZOOM)
        corner = round(x * _ZOOM - align * mask.width), round(y * _ZOOM - mask.height / 2)
        self._image.paste(color, corner, mask)
        return mask.width / _ZOOM

    def key(self, x: float, y: float, color: str, label: str) -> float:
        """Draw an entry of the legend, and return the room that it takes."""
        self.box(x, y - 5, x + 10, y + 5, color)
        return 34 + self.text(x + 15, y, label)

    def pixels(self) -> Array:
        return np.array(self._image.reduce(_ZOOM))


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
