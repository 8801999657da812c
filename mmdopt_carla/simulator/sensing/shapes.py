"""What a vehicle or a pedestrian looks like: a few boxes within its bounding box."""

from collections.abc import Iterator
from functools import lru_cache

from mmdopt_carla.simulator.geometry import Box

Colour = tuple[int, ...]
Span = tuple[float, float]

_TYRE, _GLASS, _CARGO = (28, 28, 32), (52, 70, 92), (226, 226, 220)
_HEAD_LAMP, _TAIL_LAMP = (255, 250, 220), (205, 30, 30)
_SKIN, _TROUSERS = (232, 188, 152), (48, 56, 84)
_NARROWEST_CAR, _WIDEST_CAR = 0.6, 1.2  # half the width [m]
_WHOLE: Span = (-1.0, 1.0)

# Each part has its spans along and across, from -1 to 1, its span upwards from 0 to 1, and a
# colour unless it has the actor's. Parts are painted in this order, from the ground up.
Part = tuple[Span, Span, Span, Colour | None]
_SIDES: tuple[Span, Span] = (-1.0, -0.72), (0.72, 1.0)
_WHEELS: list[Part] = [
    (along, side, (0.0, 0.3), _TYRE) for along in ((-0.74, -0.46), (0.46, 0.74)) for side in _SIDES
]
_LAMPS: list[Part] = [
    (along, side, (0.44, 0.54), colour)
    for along, colour in (((-1.0, -0.99), _TAIL_LAMP), ((0.99, 1.0), _HEAD_LAMP))
    for side in ((-0.88, -0.45), (0.45, 0.88))
]
_CAR: list[Part] = [
    *_WHEELS,
    ((-0.99, 0.99), (-0.94, 0.94), (0.17, 0.6), None),
    ((-0.62, 0.36), (-0.8, 0.8), (0.6, 0.94), _GLASS),
    ((-0.56, 0.26), (-0.8, 0.8), (0.94, 1.0), None),
]
_TRUCK: list[Part] = [
    *_WHEELS,
    ((-0.99, 0.99), (-0.96, 0.96), (0.16, 0.5), None),
    ((0.45, 0.96), (-0.9, 0.9), (0.5, 0.76), _GLASS),
    ((-0.99, 0.4), _WHOLE, (0.5, 1.0), _CARGO),
]
_PERSON: list[Part] = [
    ((-0.5, 0.5), (-0.9, 0.9), (0.0, 0.48), _TROUSERS),
    ((-0.7, 0.7), (-1.25, 1.25), (0.48, 0.85), None),
    ((-0.55, 0.55), (-0.55, 0.55), (0.86, 1.0), _SKIN),
]
_RIDER: list[Part] = [
    (_WHOLE, (-0.15, 0.15), (0.0, 0.42), _TYRE),
    ((-0.35, 0.15), (-0.8, 0.8), (0.42, 0.86), None),
    ((-0.15, 0.12), (-0.4, 0.4), (0.87, 1.0), _SKIN),
]


@lru_cache(maxsize=256)
def figure(box: Box, colour: Colour, walks: bool, front_is_seen: bool) -> list[tuple[Box, Colour]]:
    """In the order for painting. The lamps at the far end would show through, and are left out."""
    if walks or box.extent[1] < _NARROWEST_CAR:
        return list(_fitted(_PERSON if walks else _RIDER, box, colour))
    parts = _TRUCK if box.extent[1] > _WIDEST_CAR else _CAR
    if parts is _TRUCK and front_is_seen:
        parts = [*parts[:-2], parts[-1], parts[-2]]
    lamps = [lamp for lamp in _LAMPS if (lamp[0][0] > 0.0) == front_is_seen]
    return list(_fitted([*parts, *lamps], box, colour))


def _fitted(parts: list[Part], box: Box, own: Colour) -> Iterator[tuple[Box, Colour]]:
    for along, across, (low, high), colour in parts:
        spans = along, across, (2.0 * low - 1.0, 2.0 * high - 1.0)
        sizes = list(zip(spans, box.centre, box.extent, strict=True))
        x, y, z = (middle + half * (a + b) / 2 for (a, b), middle, half in sizes)
        length, width, height = (half * (b - a) / 2 for (a, b), _, half in sizes)
        yield Box((x, y, z), (length, width, height)), colour or own
