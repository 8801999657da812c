"""A smooth line to steer by, and the Frenet frame along it."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike
from scipy.linalg import solveh_banded

from mmdopt_carla.errors import InputError
from mmdopt_carla.road.geometry import arc_length, headings, interpolate, left_normals
from mmdopt_carla.world import Floats, Ints

SPACING = 0.5  # [m]
TOLERANCE = 0.12  # how far smoothing may move the line [m]
SMOOTHING_LENGTH = 6.0  # a step in curvature is spread over a few times this length [m]
SMOOTHING_ROUNDS = 12
MAX_WEIGHT = 2e3  # keeps a corner or a gap in the input from being followed exactly
SEARCH_STRIDE = 6  # the search for the nearest point starts from every sixth one
NEWTON_STEPS = 2
BEND_REACH = 2.0  # further from a point, the line is taken as straight [m]
MIN_STRETCH = 0.2  # guards the centre of a bend, where the frame is singular
WALK_STEP = 4.0  # short enough to follow the tightest bend [m]
MAX_WALK = 50


@dataclass(frozen=True, eq=False)
class ReferenceLine:
    """Evenly spaced points. `s` runs along the line from 0, and `d` to its left.

    Both conversions continue straight on past the line's ends.
    """

    spacing: float  # [m]
    s: Floats  # (point,) [m]
    xy: Floats  # (point, 2) [m]
    z: Floats  # (point,) [m]
    heading: Floats  # (point,) unwrapped [rad]
    curvature: Floats  # (point,) positive to the left [1/m]

    @classmethod
    def from_points(cls, xy: ArrayLike, z: ArrayLike | None = None) -> ReferenceLine:
        """Smooth a polyline."""
        return fit_line(xy, z, TOLERANCE)[0]

    @property
    def length(self) -> float:
        """[m]"""
        return float(self.s[-1])

    def index(self, s: float) -> int:
        """The point nearest to an arc length."""
        return min(max(round(s / self.spacing), 0), len(self.s) - 1)

    def to_world(self, s: ArrayLike, d: ArrayLike = 0.0) -> Floats:
        """Positions (..., 2) of Frenet coordinates (...)."""
        s, d = np.asarray(s, dtype=float), np.asarray(d, dtype=float)
        beyond = s - np.minimum(np.maximum(s, 0.0), self.length)
        turned = (beyond + 1j * d) * np.exp(1j * np.interp(s, self.s, self.heading))
        place = np.interp(s, self.s, self._complex_xy) + turned
        return np.ravel(place).view(float).reshape(*np.shape(place), 2)

    def to_frenet(
        self, xy: ArrayLike, window: tuple[float, float] | None = None
    ) -> tuple[Floats, Floats]:
        """Frenet coordinates (...) of positions (..., 2).

        Routes bend back and cross themselves, so `window` names the range of `s` to project on.
        """
        points = np.asarray(xy, dtype=float)
        flat = points.reshape(-1, 2)
        first, last = (0, len(self.s) - 1) if window is None else map(self._bounded_index, window)
        coarse = self.xy[first : last + 1 : SEARCH_STRIDE]
        scores = flat @ coarse.T
        scores -= self._half_squares[first : last + 1 : SEARCH_STRIDE]
        index = first + SEARCH_STRIDE * scores.argmax(axis=1)
        s, along, d = self._offsets(flat, index)
        for _ in range(NEWTON_STEPS):
            # Unlike `clip`, these two turn NaN into a number.
            steps = np.fmax(np.fmin(np.rint(along / self.spacing), SEARCH_STRIDE), -SEARCH_STRIDE)
            nearest = np.minimum(np.maximum(index + steps.astype(int), first), last)
            if (nearest == index).all():
                break
            index = nearest
            s, along, d = self._offsets(flat, index)
        shape = points.shape[:-1]
        return (s + along).reshape(shape), d.reshape(shape)

    def track(self, x: float, y: float, s: float) -> tuple[float, float]:
        """Frenet coordinates of one position, found by walking along the line from `s`.

        This is `_offsets` in plain floats, which take a tenth of the time of arrays of one.
        """
        point = self.index(s)
        for _ in range(MAX_WALK):
            here, line_x, line_y, cos, sin, curvature = self._table[:, point].tolist()
            dx, dy = x - line_x, y - line_y
            ahead, left = dx * cos + dy * sin, dy * cos - dx * sin
            curvature *= abs(ahead) < BEND_REACH and 0.0 <= here + ahead <= self.length
            along = ahead / max(1.0 - curvature * left, MIN_STRETCH)
            onward = self.index(here + min(max(along, -WALK_STEP), WALK_STEP))
            if abs(onward - point) <= 2:
                break
            point = onward
        return here + along, left - 0.5 * curvature * ahead * along

    def _bounded_index(self, s: float) -> int:
        return self.index(min(max(s, 0.0), self.length))

    def _offsets(self, xy: Floats, index: Ints) -> tuple[Floats, Floats, Floats]:
        """The `s` of some of the line's points, and Frenet coordinates on their circles."""
        s, x, y, cos, sin, curvature = self._table.take(index, axis=1)
        dx, dy = xy[:, 0] - x, xy[:, 1] - y
        ahead, left = dx * cos + dy * sin, dy * cos - dx * sin
        half = self.length / 2
        curvature *= (np.abs(ahead) < BEND_REACH) & (np.abs(s + ahead - half) <= half)
        along = ahead / np.maximum(1.0 - curvature * left, MIN_STRETCH)
        return s, along, left - 0.5 * curvature * ahead * along

    @cached_property
    def _table(self) -> Floats:
        """All that a projection needs of a point, so that it is looked up at once."""
        cos, sin = np.cos(self.heading), np.sin(self.heading)
        return np.array([self.s, *self.xy.T, cos, sin, self.curvature])

    @cached_property
    def _complex_xy(self) -> np.ndarray:
        return self.xy[:, 0] + 1j * self.xy[:, 1]

    @cached_property
    def _half_squares(self) -> Floats:
        return 0.5 * np.sum(self.xy**2, axis=1)


def fit_line(
    xy: ArrayLike, z: ArrayLike | None, tolerance: ArrayLike
) -> tuple[ReferenceLine, Floats]:
    """Smooth a polyline, staying within about `tolerance` (one value, or one a point) of it.

    Also returns the arc length along the polyline that each point of the line came from.
    """
    points = np.asarray(xy, dtype=float)
    given = arc_length(points)
    if not 2 * SPACING <= given[-1] < np.inf:
        raise InputError("a reference line needs finite points that span at least 1 m")
    even = np.linspace(0.0, given[-1], round(given[-1] / SPACING) + 1)
    allowed = np.interp(even, given, np.broadcast_to(tolerance, given.shape))
    raw = interpolate(even, given, points)
    smooth = _smooth(raw, allowed)
    height = np.zeros_like(even) if z is None else np.interp(even, given, np.asarray(z, float))

    # Differentiate before resampling: interpolation would add ripple to the curvature.
    arc, heading = arc_length(smooth), headings(smooth)
    curvature = np.gradient(heading, arc)
    if len(arc) > 4:  # one-sided differences are half a step off at the ends
        curvature[:2], curvature[-2:] = curvature[2], curvature[-3]
    # Smoothing also slides points along the line.
    slid = (smooth - raw) * np.column_stack([np.cos(heading), np.sin(heading)])
    level = np.maximum.accumulate(even + slid.sum(axis=1))
    s = SPACING * np.arange(int(arc[-1] / SPACING + 1e-6) + 1)
    height, heading, curvature, origin = (
        np.interp(s, arc, column) for column in (height, heading, curvature, level)
    )
    return ReferenceLine(
        SPACING, s, interpolate(s, arc, smooth), height, heading, curvature
    ), origin


def _smooth(xy: Floats, tolerance: Floats) -> Floats:
    """Penalise the change of curvature, and pull harder on points that stray too far."""
    stencil = np.array([-1.0, 3.0, -3.0, 1.0])
    count, order = len(xy), len(stencil) - 1
    if count <= order:
        return xy
    stiffness = (SMOOTHING_LENGTH / SPACING) ** (2 * order)
    bands = np.zeros((order + 1, count))  # the lower bands of D'D, for the difference matrix D
    for lag in range(order + 1):
        products = stencil[lag:] * stencil[: len(stencil) - lag]
        bands[lag, : count - lag] = stiffness * np.convolve(np.ones(count - order), products)
    # Solving for the shift, not the position, keeps precision far from the origin.
    roughness = np.diff(xy, n=order, axis=0)
    pull = -stiffness * np.stack([np.convolve(axis, stencil) for axis in roughness.T], axis=-1)
    normals, weights = left_normals(headings(xy)), np.ones(count)
    blur = np.hanning(9) / np.hanning(9).sum()
    for _ in range(SMOOTHING_ROUNDS):
        shift = solveh_banded(np.vstack([bands[0] + weights, bands[1:]]), pull, lower=True)
        excess = np.abs(np.sum(shift * normals, axis=1)) / tolerance
        if excess.max() < 1.15:
            break
        growth = np.convolve(np.clip(excess, 1.0, 2.0) ** 3, blur)[4:-4]
        weights = np.minimum(weights * np.maximum(growth, 1.0), MAX_WEIGHT)
    return xy + shift
