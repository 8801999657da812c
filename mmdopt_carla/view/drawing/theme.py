"""Every colour. The road is dark and quiet, so that colour always means something."""

import zlib

from mmdopt_carla.world import Light

Colour = tuple[int, int, int]

GROUND: Colour = (17, 22, 31)
GRID: Colour = (36, 44, 58)
VERGE: Colour = (25, 32, 43)
ASPHALT: Colour = (37, 44, 57)
ROAD_EDGE: Colour = (104, 115, 134)
MARKING: Colour = (140, 151, 169)
CENTRE_LINE: Colour = (176, 152, 84)

PANEL: Colour = (11, 14, 21)
TRACK: Colour = (34, 41, 54)
TEXT: Colour = (234, 239, 246)
MUTED: Colour = (139, 151, 170)

EGO: Colour = (52, 224, 196)
WARNING: Colour = (255, 190, 70)
DANGER: Colour = (255, 88, 98)
ROUTE: Colour = (48, 128, 126)
HIDDEN: Colour = (128, 104, 190)

CAR_BODIES: tuple[Colour, ...] = ((222, 228, 237), (184, 195, 212), (205, 200, 192))
GLASS: Colour = (24, 33, 48)
PERSON: Colour = (255, 214, 150)
PROP: Colour = (240, 140, 70)
SCENERY: Colour = (96, 107, 126)

LIGHTS: dict[Light, Colour] = {
    Light.RED: DANGER,
    Light.YELLOW: WARNING,
    Light.GREEN: (84, 220, 120),
    Light.OFF: MUTED,
}

_BLUE: Colour = (96, 165, 255)
_ORANGE: Colour = (255, 160, 72)
_PINK: Colour = (247, 116, 190)
_VIOLET: Colour = (178, 148, 255)
_LIME: Colour = (190, 226, 100)
_YELLOW: Colour = (250, 222, 104)
_SLATE: Colour = (158, 172, 196)
SPARE_COLOURS = (_BLUE, _ORANGE, _PINK, _VIOLET, _LIME, _YELLOW, _SLATE)
RUNS = (EGO, (255, 150, 220))  # of two runs side by side

# The legend lists the intents of all road users together, so no two share a colour.
_INTENTS = {
    "keep lane": _BLUE,
    "go straight": (150, 222, 255),
    "walk on": (112, 122, 255),
    "change left": _PINK,
    "change right": _ORANGE,
    "turn left": _VIOLET,
    "turn right": _YELLOW,
    "cross": (226, 92, 255),
    "turn back": (255, 92, 170),
    "reverse": (120, 214, 160),
    "wrong way": (255, 84, 84),
    "pull out": (204, 118, 52),
    "yield": _LIME,
    "leave the road": (150, 156, 168),
    "drift": (255, 132, 120),
    "stand": (206, 200, 186),
    "parked": _SLATE,
    "steps out": (255, 226, 200),
    "comes out": (190, 255, 232),
    "nobody": (110, 118, 134),
}
INTENT_COLOURS = tuple(_INTENTS.values())


def intent_colour(name: str) -> Colour:
    """An unknown intent gets the same colour in every run."""
    spare = SPARE_COLOURS[zlib.crc32(name.encode(errors="replace")) % len(SPARE_COLOURS)]
    return _INTENTS.get(name, spare)


def mix(start: Colour, end: Colour, share: float) -> Colour:
    """The colour a share of the way from one to another."""
    red, green, blue = (round(a + (b - a) * share) for a, b in zip(start, end, strict=True))
    return red, green, blue
