"""Small OpenStreetMap files, and the maps that CARLA's converter makes of them."""

import math

DEGREE = 111_320.0  # at the equator [m]
SMALL = {"highway": "residential"}
ONE_WAY = SMALL | {"oneway": "yes"}
WIDE = {"highway": "primary", "lanes": "4", "maxspeed": "50"}


def osm(*ways, signals=()):
    """Each way is its points [m] and its tags. Ways meet where they share a point."""
    ids = {}
    for points, _ in ways:
        for point in points:
            ids.setdefault(point, len(ids) + 1)
    light = '<tag k="highway" v="traffic_signals"/>'
    parts = [
        f'<node id="{key}" lat="{y / DEGREE:.8f}" lon="{x / DEGREE:.8f}">'
        f"{light * ((x, y) in signals)}</node>"
        for (x, y), key in ids.items()
    ]
    for key, (points, tags) in enumerate(ways, start=1000):
        nodes = "".join(f'<nd ref="{ids[point]}"/>' for point in points)
        keys = "".join(f'<tag k="{name}" v="{value}"/>' for name, value in tags.items())
        parts.append(f'<way id="{key}">{nodes}{keys}</way>')
    return f'<?xml version="1.0"?><osm version="0.6">{"".join(parts)}</osm>'


def _cross(along, across, **options):
    return osm(
        ([(-80, 0), (0, 0), (80, 0)], along), ([(0, -80), (0, 0), (0, 80)], across), **options
    )


def _roundabout():
    ring = [(20 * math.cos(math.tau * i / 16), 20 * math.sin(math.tau * i / 16)) for i in range(16)]
    arms = [([(4 * x, 4 * y), (x, y)], SMALL) for x, y in ring[::4]]
    return osm(([*ring, ring[0]], SMALL | {"junction": "roundabout"}), *arms)


_WINDING = [(x, round(12 * math.sin(x / 25), 2)) for x in range(-100, 101, 10)]
STREETS = {
    "tee": osm(([(-80, 0), (0, 0), (80, 0)], SMALL), ([(0, 80), (0, 0)], SMALL)),
    "crossroads": _cross(SMALL, SMALL),
    "one way": _cross(ONE_WAY, ONE_WAY),
    "several lanes": _cross(WIDE, SMALL),
    "lights": _cross(WIDE, SMALL, signals=[(0, 0)]),
    "roundabout": _roundabout(),
    "winding": osm((_WINDING, SMALL), ([(0, 0), (-5, 30), (10, 55), (40, 70)], SMALL)),
    "lane drop": osm(
        ([(-120, 0), (0, 0)], WIDE | {"oneway": "yes", "lanes": "3"}),
        ([(0, 0), (120, 0)], WIDE | {"oneway": "yes", "lanes": "2"}),
    ),
    "one street": osm(([(0, 0), (120, 0)], SMALL)),
}


def convert(name, *, lights=False):
    """The OpenDRIVE text. `lights` puts them at every junction."""
    import carla

    settings = carla.Osm2OdrSettings()
    settings.generate_traffic_lights = lights or name == "lights"
    settings.all_junctions_with_traffic_lights = lights
    return carla.Osm2Odr.convert(STREETS[name], settings)
