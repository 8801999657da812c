"""Road users seen from above, facing right, drawn once for each size and colour."""

from __future__ import annotations

from dataclasses import dataclass
from functools import lru_cache

import pygame
from PIL import Image, ImageDraw, ImageFilter

from mmdopt_carla.view.drawing import theme
from mmdopt_carla.view.drawing.pen import to_surface
from mmdopt_carla.view.drawing.theme import Colour
from mmdopt_carla.world import Kind

_OVERSAMPLING = 3
_PADDING = 0.7  # room for the shadow [m]
_LONGEST_CAR, _WIDEST_CAR = 5.8, 2.4  # anything larger is drawn as a lorry [m]
_NARROWEST_CAR = 1.2  # anything narrower is drawn as a two-wheeler [m]
_LARGEST_PROP = 2.6  # anything longer is scenery, such as a parked car that is no actor [m]
_MAX_PIXELS = 1024  # along a sprite
_BLACK: Colour = (6, 8, 12)
_WHITE: Colour = (255, 255, 255)


@dataclass(frozen=True)
class Look:
    """All that decides how a road user is drawn."""

    kind: Kind
    length: float  # [m]
    width: float  # [m]
    colour: Colour
    braking: bool = False


def colour_of(kind: Kind, user_id: int, length: float) -> Colour:
    """Quiet colours for cars; warm ones for people and for what stands in the way."""
    if kind is Kind.VEHICLE:
        return theme.CAR_BODIES[user_id % len(theme.CAR_BODIES)]
    if kind is Kind.STATIC:
        return theme.PROP if length <= _LARGEST_PROP else theme.SCENERY
    return theme.PERSON


def sprite(look: Look, scale: float, degrees: float) -> pygame.Surface:
    """A road user at a scale [pixels/m], turned anticlockwise about the centre of its box."""
    # Drawn at the next power of two, since rotozoom is smooth only down to half size.
    sharpest = min(scale, _MAX_PIXELS / max(look.length, look.width))
    resolution = 1 << int(sharpest).bit_length()
    return pygame.transform.rotozoom(_upright(look, resolution), degrees, scale / resolution)


class _Sketch:
    """Draws in a box that runs from -1 to 1 along and across the road user."""

    def __init__(self, look: Look, resolution: int) -> None:
        self.look = look
        self.scale = resolution * _OVERSAMPLING
        sides = (look.length, look.width)
        width, height = (round((side + 2 * _PADDING) * resolution) for side in sides)
        self.image = Image.new("RGBA", (width * _OVERSAMPLING, height * _OVERSAMPLING))
        self._draw = ImageDraw.Draw(self.image)

    def box(
        self, back: float, front: float, half: float, colour: Colour, radius: float, y: float = 0.0
    ) -> None:
        (left, top), (right, bottom) = self._pixel(back, y - half), self._pixel(front, y + half)
        radius = min(radius * self.scale, (right - left) / 2 - 1, (bottom - top) / 2 - 1)
        self._draw.rounded_rectangle((left, top, right, bottom), max(int(radius), 0), fill=colour)

    def oval(self, back: float, front: float, half: float, colour: Colour) -> None:
        self._draw.ellipse((*self._pixel(back, -half), *self._pixel(front, half)), fill=colour)

    def symmetric(self, half_outline: list[tuple[float, float]], colour: Colour) -> None:
        outline = half_outline + [(x, -y) for x, y in reversed(half_outline)]
        self._draw.polygon([self._pixel(x, y) for x, y in outline], fill=colour)

    def _pixel(self, x: float, y: float) -> tuple[int, int]:
        across = self.image.width + x * self.look.length * self.scale
        down = self.image.height + y * self.look.width * self.scale
        return round(across / 2), round(down / 2)


@lru_cache(maxsize=256)
def _upright(look: Look, resolution: int) -> pygame.Surface:
    sketch = _Sketch(look, resolution)
    if look.kind is Kind.PEDESTRIAN:
        _walker(sketch, look.colour)
    elif look.kind is Kind.STATIC:
        _prop(sketch, look.colour)
    elif look.kind is Kind.CYCLIST or look.width < _NARROWEST_CAR:
        _rider(sketch, look.colour)
    else:
        is_lorry = look.length > _LONGEST_CAR or look.width > _WIDEST_CAR
        (_lorry if is_lorry else _car)(sketch, look.colour)
        _lamps(sketch, look.braking)
    body = sketch.image.reduce(_OVERSAMPLING)
    shadow = Image.new("RGBA", body.size, _BLACK)
    shadow.putalpha(body.getchannel("A").filter(ImageFilter.GaussianBlur(0.22 * resolution)))
    return to_surface(Image.alpha_composite(shadow, body))


def _car(sketch: _Sketch, colour: Colour) -> None:
    shade = theme.mix(colour, _BLACK, 0.22)
    sketch.box(0.26, 0.35, 1.1, shade, 0.08)  # mirrors
    sketch.box(-1.0, 0.0, 0.95, shade, 0.45)
    sketch.box(-0.5, 1.0, 0.95, shade, 0.65)
    sketch.box(-0.97, 0.97, 0.82, colour, 0.55)
    cabin = [(0.5, 0.0), (0.48, 0.4), (0.4, 0.76), (-0.58, 0.74), (-0.7, 0.55), (-0.73, 0.0)]
    sketch.symmetric(cabin, theme.GLASS)
    pillars = [(0.2, 0.0), (0.17, 0.5), (0.41, 0.74), (0.39, 0.79), (0.12, 0.6), (-0.44, 0.6)]
    sketch.symmetric([*pillars, (-0.6, 0.78), (-0.67, 0.66), (-0.48, 0.48), (-0.5, 0.0)], colour)
    sketch.box(-0.42, 0.1, 0.42, theme.mix(colour, _WHITE, 0.25), 0.2)


def _lorry(sketch: _Sketch, colour: Colour) -> None:
    metre = 2.0 / sketch.look.length
    shade = theme.mix(colour, _BLACK, 0.22)
    cab = 1 - 1.6 * metre
    sketch.box(1 - 0.8 * metre, 1 - 0.6 * metre, 1.1, shade, 0.08)  # mirrors
    sketch.box(cab, 1.0, 0.86, colour, 0.3)
    sketch.box(1 - 0.75 * metre, 1 - 0.35 * metre, 0.72, theme.GLASS, 0.12)
    sketch.box(-1.0, cab - 0.15 * metre, 1.0, shade, 0.06)
    for rib in range(int((cab + 1) / (0.55 * metre))):  # of the load's roof
        back = -1 + (0.1 + 0.55 * rib) * metre
        sketch.box(back, min(back + 0.43 * metre, cab - 0.25 * metre), 0.9, colour, 0.03)


def _lamps(sketch: _Sketch, braking: bool) -> None:
    metre = 2.0 / sketch.look.length
    rear = theme.DANGER if braking else theme.mix(theme.DANGER, _BLACK, 0.4)
    for y in (-0.55, 0.55):
        sketch.box(1 - 0.3 * metre, 1 - 0.12 * metre, 0.17, (255, 250, 222), 0.08, y)
        sketch.box(-1.0, -1 + (0.3 if braking else 0.15) * metre, 0.23, rear, 0.08, y)


def _rider(sketch: _Sketch, colour: Colour) -> None:
    sketch.box(-1.0, 1.0, 0.16, theme.MARKING, 0.1)
    sketch.box(0.42, 0.52, 0.85, theme.TEXT, 0.05)
    sketch.symmetric([(0.45, 0.55), (0.45, 0.8), (0.0, 0.85), (-0.5, 0.4), (0.1, 0.3)], colour)
    sketch.oval(-0.55, 0.2, 0.75, colour)
    sketch.oval(-0.06, 0.3, 0.42, theme.mix(colour, _BLACK, 0.55))


def _walker(sketch: _Sketch, colour: Colour) -> None:
    sketch.box(0.0, 0.85, 0.17, theme.TEXT, 0.1, 0.35)  # a foot forward, a foot back
    sketch.box(-0.8, 0.0, 0.17, theme.TEXT, 0.1, -0.35)
    sketch.oval(-0.5, 0.45, 1.0, colour)
    sketch.oval(-0.3, 0.5, 0.4, theme.mix(colour, _BLACK, 0.55))


def _prop(sketch: _Sketch, colour: Colour) -> None:
    sketch.box(-1.0, 1.0, 1.0, colour, 0.2)
    inset_x, inset_y = (
        max(0.4, 1 - 0.3 / side) for side in (sketch.look.length, sketch.look.width)
    )
    sketch.box(-inset_x, inset_x, inset_y, theme.mix(colour, _BLACK, 0.35), 0.12)
