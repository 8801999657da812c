"""Smooth text and rounded boxes, in layout units that scale with the window."""

from __future__ import annotations

import re
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path

import numpy as np
import pygame
from PIL import Image, ImageDraw, ImageFont

from mmdopt_carla.view.drawing import theme
from mmdopt_carla.view.drawing.fonts import legible
from mmdopt_carla.view.drawing.theme import Colour
from mmdopt_carla.world import Floats

_OVERSAMPLING = 3  # also evens out the spacing that hinting gives small letters
_LONGEST_TEXT = 200  # [characters]
_BEYOND_ASCII = re.compile(r"([^\x00-\x7f]+(?: [^\x00-\x7f]+)*)")


@dataclass(frozen=True)
class Pen:
    """Draws on a surface. A layout unit is one pixel of a 1280 x 720 picture."""

    surface: pygame.Surface
    unit: float  # [pixels]

    @property
    def width(self) -> float:
        """Of the surface, in layout units."""
        return self.surface.get_width() / self.unit

    @property
    def height(self) -> float:
        """Of the surface, in layout units."""
        return self.surface.get_height() / self.unit

    @property
    def area(self) -> pygame.Rect:
        """Of the surface, within the window [pixels]."""
        return pygame.Rect(self.surface.get_abs_offset(), self.surface.get_size())

    def text(
        self,
        words: str,
        x: float,
        y: float,
        size: float = 14,
        colour: Colour = theme.TEXT,
        align: float = 0.0,
    ) -> float:
        """Writes a line centred on y, and returns its width. `align` is 0 for left, 1 for right."""
        image = _lettering(words, round(size * self.unit), colour)
        left = x * self.unit - align * image.get_width()
        self.surface.blit(image, (round(left), round(y * self.unit - image.get_height() / 2)))
        return image.get_width() / self.unit

    def measure(self, words: str, size: float = 14) -> float:
        """The width that `text` would return."""
        return _lettering(words, round(size * self.unit), theme.TEXT).get_width() / self.unit

    def shorten(self, words: str, width: float, size: float = 14) -> str:
        """The words on one line, cut to fit a width."""
        words = " ".join(words.split())[:_LONGEST_TEXT]
        needed = self.measure(words, size)
        return (
            words
            if needed <= width
            else f"{words[: max(1, int(len(words) * width / needed) - 3)]}..."
        )

    def box(
        self, x: float, y: float, width: float, height: float, colour: Colour, radius: float = 1e3
    ) -> None:
        """A box centred on y, with round ends unless it is given a smaller radius."""
        size = round(width * self.unit), max(1, round(height * self.unit))
        if size[0] > 0:
            corner = round(x * self.unit), round(y * self.unit - size[1] / 2)
            self.surface.blit(_rounded_box(size, colour, radius * self.unit), corner)

    def bar(self, x: float, y: float, width: float, share: float, colour: Colour) -> None:
        """A gauge, filled to a share between 0 and 1."""
        self.box(x, y, width, 6, theme.TRACK)
        if share > 0.0:
            self.box(x, y, max(6.0, width * min(share, 1.0)), 6, colour)

    def chart(self, curve: Floats, floor: float, colour: Colour) -> None:
        """A line that runs to the right, tinted down to a floor."""
        corner = np.floor((curve.min(axis=0) - 2) * self.unit)
        points = (curve * self.unit - corner) * _OVERSAMPLING
        width, height = points[-1, 0], (floor * self.unit - corner[1]) * _OVERSAMPLING
        mask = Image.new("L", (round(width), round(height) + 2 * _OVERSAMPLING))
        sketch, line = ImageDraw.Draw(mask), points.ravel().tolist()
        sketch.polygon([*line, width, height, line[0], height], fill=34)
        sketch.line(line, fill=255, width=round(2 * _OVERSAMPLING * self.unit))
        self.surface.blit(_tinted(mask, colour), corner.tolist())

    def curve(self, points: Floats, colour: Colour) -> None:
        """A line, with gaps where its points are NaN."""
        known = np.isfinite(points).all(axis=1)
        if not known.any():
            return
        mask, corner, pixels = self._mask_around(points[known])
        for part in np.split(pixels, np.flatnonzero(np.diff(np.flatnonzero(known)) > 1) + 1):
            width = round(1.6 * _OVERSAMPLING * self.unit)
            ImageDraw.Draw(mask).line(part.ravel().tolist(), fill=255, width=width)
        self.surface.blit(_tinted(mask, colour), corner)

    def polygon(self, points: Floats, colour: Colour) -> None:
        """Filled."""
        mask, corner, pixels = self._mask_around(points)
        ImageDraw.Draw(mask).polygon(pixels.ravel().tolist(), fill=255)
        self.surface.blit(_tinted(mask, colour), corner)

    def chip(self, words: str, x: float, y: float, colour: Colour, align: float = 0.0) -> float:
        """A tinted label. Returns its width."""
        width = self.measure(words, 13) + 22
        left = x - align * width
        self.box(left, y, width, 24, theme.mix(theme.PANEL, colour, 0.16))
        self.text(words, left + 11, y, 13, colour)
        return width

    def _mask_around(self, points: Floats) -> tuple[Image.Image, list[float], Floats]:
        """An oversampled blank, its corner on the surface, and the points within it."""
        corner = np.floor((points.min(axis=0) - 2) * self.unit)
        width, height = np.ceil((points.max(axis=0) + 2) * self.unit - corner) * _OVERSAMPLING
        mask = Image.new("L", (int(width), int(height)))
        return mask, corner.tolist(), (points * self.unit - corner) * _OVERSAMPLING


def to_surface(image: Image.Image) -> pygame.Surface:
    """An RGBA image in the pixel order that pygame blends fastest."""
    return pygame.image.frombytes(image.tobytes("raw", "BGRA"), image.size, "BGRA")


@lru_cache(maxsize=64)
def _font(size: int, file: Path | None) -> ImageFont.FreeTypeFont | ImageFont.ImageFont:
    return ImageFont.load_default(size) if file is None else ImageFont.truetype(file, size)


@lru_cache(maxsize=1024)
def _lettering(words: str, size: int, colour: Colour) -> pygame.Surface:
    large = max(size, 1) * _OVERSAMPLING
    # Pillow's own typeface is the finest, but has little besides ASCII.
    parts = [(it, None) if it.isascii() else legible(it) for it in _BEYOND_ASCII.split(words)]
    runs = [(part, _font(large, file)) for part, file in parts]
    starts = np.cumsum([0.0, *(font.getlength(part) for part, font in runs)]).tolist()
    mask = Image.new("L", (int(starts[-1]) + _OVERSAMPLING, round(1.4 * large)))
    for (part, font), x in zip(runs, starts, strict=False):
        ImageDraw.Draw(mask).text((x, 1.05 * large), part, fill=255, font=font, anchor="ls")
    return _tinted(mask, colour)


@lru_cache(maxsize=512)
def _rounded_box(size: tuple[int, int], colour: Colour, radius: float) -> pygame.Surface:
    width, height = (side * _OVERSAMPLING for side in size)
    mask = Image.new("L", (width, height))
    outline = (0, 0, width - 1, height - 1)
    radius = min(round(radius * _OVERSAMPLING), min(width, height) // 2)
    ImageDraw.Draw(mask).rounded_rectangle(outline, radius, fill=255)
    return _tinted(mask, colour)


def _tinted(large_mask: Image.Image, colour: Colour) -> pygame.Surface:
    mask = large_mask.reduce(_OVERSAMPLING)
    image = Image.new("RGBA", mask.size, colour)
    image.putalpha(mask)
    return to_surface(image)
