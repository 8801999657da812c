"""What the signals of an OpenDRIVE file mean, by the German and the US catalogue."""

from __future__ import annotations

import math

from mmdopt_carla.world.lanes import Rule

SPEED_UNITS = {"m/s": 1.0, "km/h": 1 / 3.6, "mph": 0.44704}
# CARLA makes a traffic light of each of these.
LIGHT_TYPES = {"F", "W", "A", *(str(1_000_000 + number) for number in (1, 2, *range(7, 21)))}
RULES = dict.fromkeys(LIGHT_TYPES, Rule.LIGHT)
RULES |= {"206": Rule.STOP, "R1-1": Rule.STOP, "205": Rule.YIELD, "R1-2": Rule.YIELD}

_LIMITS = {"274": "km/h", "274.1": "km/h", "R2-1": "mph"}  # with the unit that the sign is in
_ENDS_OF_LIMITS = {"274.2", "278", "282"}
_ZONE = 30.0  # of sign 274.1, unless it says otherwise [km/h]
_OLD_SUBTYPES = {50 + tens: 10.0 * tens for tens in (*range(1, 10), 11, 12, 13)}  # as in 274-53
# No type at all, and the paint of a crosswalk or a stop line.
_WITHOUT_A_RULE = {"", "-1", "none", "1000003", "293", "294"}


def speed_limit(kind: str, subtype: str, value: float, unit: str) -> float | None:
    """What a sign sets; infinite where a limit ends, and None if it is no such sign [m/s]."""
    if kind in _ENDS_OF_LIMITS:
        return math.inf
    if kind not in _LIMITS:
        return None
    number = int(subtype) if subtype.isdecimal() and len(subtype) < 4 else 0
    if not value > 0.0:
        in_kmh = _OLD_SUBTYPES.get(number, number) if kind == "274" else _ZONE * (kind == "274.1")
        return in_kmh * SPEED_UNITS["km/h"] or None
    # The subtype is the number on the sign. CARLA's towns repeat it as a value and call that mph.
    factor = SPEED_UNITS.get(unit or _LIMITS[kind]) if number != value else None
    return value * (factor or SPEED_UNITS[_LIMITS[kind]])


def has_no_rule(kind: str) -> bool:
    """Whether a driver loses nothing by passing a signal over."""
    return kind.lower() in _WITHOUT_A_RULE
