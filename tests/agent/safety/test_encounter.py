"""Ways out and yielding, against closed forms and against a plain simulation."""

from functools import partial

import jax
import numpy as np
import pytest
import shapely
from scipy.integrate import cumulative_trapezoid
from scipy.optimize import brentq

from mmdopt_carla.agent.boxes import Box
from mmdopt_carla.agent.params import Params
from mmdopt_carla.agent.problem import Ego, Yielding
from mmdopt_carla.agent.safety import conflict_zones, encounter, reactions
from mmdopt_carla.agent.safety.reactions import NEVER, Others
from mmdopt_carla.prediction.samples import STEP, TIMES

CAR, WALKER = (2.4, 1.0), (0.3, 0.3)  # half sizes [m]
HARDEST = 7.0  # [m/s²]
CASES = 512  # every call is padded to this, so that all share one compilation
CLOCK = np.linspace(0.0, 6.0, 241)[:, None]  # [s]
AT_STEPS = np.searchsorted(CLOCK[:, 0], TIMES - 1e-9)
LATENCY = Params().reactions.latency
SEEN, AWARE = 1.0, 1.0 + LATENCY  # [s]
HEEDLESS = Yielding(never=1.0, readiness=0.0, reaction=0.5, anticipation=0.0)


@jax.jit
def _meet(braking, lane_ahead, track, others):
    return encounter.meet(Params(), Ego(*CAR, braking, lane_ahead, cos=1.0), track, others)


def moving(x, y, speed, yaw=0.0, z=0.0):
    """Poses (6, time, case) from a start. The speed and the yaw may change with `CLOCK`."""
    x, y, z, speed, yaw, _ = np.broadcast_arrays(x, y, z, speed, yaw, CLOCK)
    cos, sin = np.cos(yaw), np.sin(yaw)
    dx, dy = (cumulative_trapezoid(speed * d, CLOCK[:, 0], axis=0, initial=0) for d in (cos, sin))
    return np.array([x + dx, y + dy, z, cos, sin, speed])


def meet(
    own, other, *, size=CAR, seen=SEEN, braking=HARDEST, yielding=HEEDLESS, lane_ahead=0.0,
    hardest=HARDEST,
):  # fmt: skip
    count = max(own.shape[-1], other.shape[-1], np.size(braking))

    def padded(values):
        values = np.broadcast_to(values, (*np.shape(values)[:-1], count))
        return values[..., None, np.arange(CASES) % count].astype(np.float32)

    poses, believed = tuple(padded(other[:, AT_STEPS])), Yielding(*map(padded, yielding))
    others = Others(poses, *map(padded, (seen, *size, 0.0, 0.0)), believed, padded(0.0))
    rows = own[:, AT_STEPS]
    track = np.array(np.broadcast_arrays(*rows[:6], rows[6] if len(rows) > 6 else 0.0, hardest))
    met = _meet(padded(braking), lane_ahead, padded(track), others)
    return encounter.Encounter(*(np.asarray(part)[0, :count] for part in met))


def hits(*arguments, **options):
    return (meet(*arguments, **options).intrusion > 0.0).tolist()


def margin(speed, closing):
    """Before and behind the ego: for tracking, and for the half step that is swept [m]."""
    return 0.3 + 0.05 * speed + 0.5 * STEP * closing


def stepping_out(speed, gap):
    """A walker who is `gap` ahead of the bumper when the ego can brake, and stops in its lane."""
    x = speed * AWARE + CAR[0] + gap + WALKER[0]
    pace = np.where((CLOCK > SEEN - STEP) & (CLOCK < SEEN + 1.0), 2.0, 0.0)
    return moving(0.0, 0.0, speed), moving(x, -2.5, pace, np.pi / 2)


def test_the_braking_to_stay_within_a_room_just_uses_it_up():
    rng = np.random.default_rng(0)
    speed, time = rng.uniform(1.0, 30.0, 200), rng.uniform(0.3, 6.0, 200)
    room = rng.uniform(0.1, 1.3, 200) * speed * time
    braking = np.asarray(reactions.braking_to_stay_within(room, speed, time))
    clock = np.linspace(0.0, time, 2001)
    covered = cumulative_trapezoid(np.maximum(speed - braking * clock, 0.0), clock, axis=0)[-1]
    possible, stops = braking < 40.0, braking * time > speed
    assert min((possible & stops).sum(), (~stops).sum()) > 40
    np.testing.assert_allclose(covered[possible], room[possible], rtol=1e-3)
    np.testing.assert_array_equal(braking < 0.0, room > speed * time)


def test_no_braking_gives_back_room_that_is_gone():
    assert reactions.braking_to_stay_within(np.array(-0.01), np.array(0.0), np.array(3.0)) > 12.0


@pytest.mark.parametrize("gap", [5.0, 12.0, 25.0])
def test_a_walker_who_steps_out_is_hit_only_above_the_speed_that_stops_in_the_gap(gap):
    limit = brentq(lambda v: v**2 / (2 * HARDEST) + margin(v, v) - gap, 0.0, 40.0)
    speed = limit * np.array([0.7, 0.98, 1.02, 1.3])
    met = meet(*stepping_out(speed, gap), size=WALKER)
    assert (met.intrusion > 0.0).tolist() == [False, False, True, True]
    assert met.intrusion[3] > met.intrusion[2]
    assert met.cost[1] > met.cost[0] > 0.0


def test_the_expected_future_has_no_way_out():
    scene = stepping_out(np.array([8.0]), 25.0)
    assert hits(*scene, size=WALKER) == [False]
    assert hits(*scene, size=WALKER, seen=NEVER) == [True]


def test_without_emergency_braking_every_overlap_is_a_collision():
    scene = stepping_out(np.array([8.0]), np.array([10.0, 25.0, 35.0, 50.0]))
    assert hits(*scene, size=WALKER) == [False] * 4
    assert hits(*scene, size=WALKER, braking=0.0) == [True, True, True, False]


@pytest.mark.parametrize("never", [0.0, 0.2])
def test_a_follower_yields_less_often_the_harder_it_has_to_brake(never):
    speed, closing, reaction, readiness = 6.0, 8.0, 0.5, 2.0
    asked = np.array([1.8, 2.3, 2.75, 3.2, 4.0])
    gap = closing * (STEP + reaction) + closing**2 / (2 * asked) + margin(speed, closing)
    follower = moving(-2 * CAR[0] - gap, 0.0, speed + closing)
    believed = Yielding(never, readiness, reaction, anticipation=1.0)
    met = meet(moving(0.0, 0.0, speed), follower, seen=NEVER, yielding=believed)
    assert (met.intrusion > 0.0).all()
    unwilling = np.array([0.0, 0.2, 0.5, 0.8, 1.0])  # over the 1.5 m/s² beyond its readiness
    np.testing.assert_allclose(met.chance, never + (1 - never) * unwilling, atol=0.01)
    assert (np.diff(met.cost) > 0.0).all()


@pytest.mark.parametrize("degrees", [90.0, -90.0, 135.0, -150.0])
def test_the_ego_can_stop_short_of_a_path_that_it_would_cross(degrees):
    """The other is too slow to have crossed by then, so it is no use to let it pass first."""
    speed, theirs, when, yaw = 10.0, 2.0, 4.0, np.radians(degrees)
    start = speed * when - theirs * when * np.exp(1j * yaw)
    sin, cos = abs(np.sin(yaw)), abs(np.cos(yaw))
    half_length, half_width = CAR[0] + margin(speed, speed), CAR[1] + 0.3
    room = speed * (when - AWARE) - half_length - (CAR[1] + half_width * cos) / sin
    braking = speed**2 / (2 * room) * np.array([0.95, 1.02])
    other = moving(start.real, start.imag, theirs, yaw)
    assert hits(moving(0.0, 0.0, speed), other, braking=braking) == [True, False]


def test_braking_does_not_help_a_car_that_stands_in_the_path():
    for yaw in (0.0, np.pi / 2, np.pi):
        other = moving(-30.0 * np.cos(yaw), -30.0 * np.sin(yaw), 8.0, yaw)
        assert hits(moving(0.0, 0.0, 0.0), other) == [True]


def test_traffic_on_another_level_is_not_met():
    other = moving(30.0, -30.0, 10.0, np.pi / 2, z=np.array([0.0, 1.0, 6.0, -6.0]))
    met = meet(moving(0.0, 0.0, 10.0), other, seen=NEVER)
    assert (met.intrusion > 0.0).tolist() == [True, True, False, False]
    assert met.cost[2:].tolist() == [0.0, 0.0]


def touches(own, other, size):
    """For each case, whether the two true outlines meet at any time."""

    def outlines(poses, half_size):
        x, y, _, cos, sin, _ = poses[..., None]
        corners = (
            np.array([1, 1, -1, -1]) * half_size[0] + np.array([1j, -1j, -1j, 1j]) * half_size[1]
        )
        points = x + 1j * y + corners * (cos + 1j * sin)
        return shapely.polygons(np.stack([points.real, points.imag], -1))

    near = np.hypot(*(own[:2] - other[:2])) < np.hypot(*CAR) + np.hypot(*size)
    touching = np.zeros_like(near)
    touching[near] = shapely.intersects(outlines(own[:, near], CAR), outlines(other[:, near], size))
    return touching.any(0)


def hazards(kind, draw, speed, seen):
    """Road users who do something from a little before they are `seen` to."""
    since = np.maximum(CLOCK - seen + 0.5 * STEP, 0.0)
    if kind == "brakes":
        pace = np.maximum(speed * draw(0.7, 1.1) - draw(1.0, 8.0) * since, 0.0)
        return moving(draw(6.0, 40.0), draw(-1.5, 1.5), pace), CAR
    if kind == "steps out":
        pace = draw(0.8, 3.0) * (since > 0.0)
        return moving(speed * draw(1.5, 5.5), draw(-5.0, -2.0), pace, draw(0.6, 2.5)), WALKER
    if kind == "crosses":
        pace, yaw, when = draw(3.0, 15.0), draw(0.4, 2.8), draw(2.0, 5.5)
        start = speed * when + draw(-6.0, 6.0) - pace * when * np.exp(1j * yaw)
        return moving(start.real, start.imag, pace, yaw), CAR
    oncoming, duration = kind == "swerves over", draw(2.0, 4.0)
    pace = draw(3.0, 12.0) if oncoming else speed * draw(0.4, 1.1)
    sideways = -draw(1.5, 3.5) / duration * (1 - np.cos(2 * np.pi * (since / duration).clip(0, 1)))
    yaw = np.arctan2(sideways, -pace if oncoming else pace)
    x = (speed + pace) * draw(2.5, 6.0) if oncoming else draw(-5.0, 30.0)
    return moving(x, 3.5, np.hypot(pace, sideways), yaw), CAR


BRAKINGS = np.arange(0.0, HARDEST + 0.1, 0.25)


@jax.jit
@partial(jax.vmap, in_axes=(-1, -1, None, None), out_axes=-1)
def _hardest(plan, poses, size, most):
    s = np.arange(0.0, 140.0, 0.5)
    found = conflict_zones.zones(Box(s, 0.0, 0.0, 1.0, 0.0, 0.0, *CAR), s, Box(*poses, *size))
    return conflict_zones.hardest_braking(found, plan[0, :, None], plan[5, :, None], most)[:, 0]


def hardest_among(plan, others, most):
    """The limit on a way out, among others who are expected to do as they do."""
    limits = [_hardest(plan[:, AT_STEPS], it[:, AT_STEPS, None], size, most) for it, size in others]
    return np.min(limits, axis=0) if limits else most


def ways_out(*kinds):
    """Random plans, each among one hazard of every kind, and the way out that they are granted.

    It begins for the first hazard that needs one, and brakes as hard as any of them needs. The
    result is which plans depend on one, and which of those touch somebody if they take it.
    """
    rng = np.random.default_rng(0)

    def draw(low, high):
        return rng.uniform(low, high, CASES)

    speed, seen = draw(3.0, 18.0), STEP * rng.integers(1, 9, CASES)
    planned = np.maximum(speed + draw(-1.0, 1.0) * CLOCK, 0.0)
    plan, others = moving(0.0, 0.0, planned), [hazards(it, draw, speed, seen) for it in kinds]
    safe = np.ones((len(BRAKINGS), CASES), bool)
    for number, (other, size) in enumerate(others):
        rest = others[:number] + others[number + 1 :]
        limits = [hardest_among(plan, rest, most) for most in BRAKINGS]
        given = zip(BRAKINGS, limits, strict=True)
        safe &= ~np.array(
            [hits(plan, other, size=size, seen=seen, braking=b, hardest=it) for b, it in given]
        )
        assert not (safe[0] & touches(plan, other, size)).any()

    granted, gentlest, aware = safe[-1] & ~safe[0], BRAKINGS[safe.argmax(0)], seen + LATENCY
    then = planned[np.searchsorted(CLOCK[:, 0], aware - 1e-9), np.arange(CASES)]
    braked = np.where(aware > CLOCK, planned, np.maximum(then - gentlest * (CLOCK - aware), 0.0))
    touched = np.any([touches(moving(0.0, 0.0, braked), *other) for other in others], axis=0)
    return granted, granted & touched


@pytest.mark.parametrize("kind", ["brakes", "cuts in", "steps out", "crosses", "swerves over"])
def test_a_way_out_that_is_granted_touches_nothing(kind):
    granted, touched = ways_out(kind)
    assert granted.sum() > 50
    assert np.flatnonzero(touched).tolist() == []


@pytest.mark.parametrize(
    "kinds", [("brakes", "brakes"), ("steps out", "crosses"), ("brakes", "crosses")]
)
def test_a_way_out_from_two_road_users_touches_neither(kinds):
    granted, touched = ways_out(*kinds)
    assert granted.sum() > 50
    assert np.flatnonzero(touched).tolist() == []


@pytest.mark.parametrize(
    ("seen", "lane_ahead", "is_hit"), [(0.5, 100.0, False), (2.0, 100.0, True), (0.5, 15.0, True)]
)
def test_a_lane_change_can_be_given_up_while_there_is_time_and_a_lane(seen, lane_ahead, is_hit):
    sideways = 3.5 / 3.0 * (1 - np.cos(2 * np.pi * ((CLOCK - 0.5) / 3.0).clip(0, 1)))
    plan = moving(0.0, 0.0, np.hypot(14.0, sideways), np.arctan2(sideways, 14.0))
    plan = np.concatenate([plan, plan[None, 1]])  # on a road along x, the offset is y
    other = moving(-12.0, 3.5, 18.0)
    assert hits(plan, other, seen=seen, lane_ahead=lane_ahead) == [is_hit]


def test_a_car_that_holds_its_line_owes_no_gap_to_a_neighbour_who_comes_in_behind_it():
    def cost(**beliefs):
        own, behind = moving(0.0, 0.0, 15.0), moving(-14.0, 0.0, 15.0)
        return meet(own, behind, yielding=HEEDLESS._replace(**beliefs)).cost.item()

    neighbour = Params().yielding.in_its_lane
    assert cost(priority=neighbour, is_owed=0.0) == cost(priority=0.0)
    assert cost(priority=neighbour, is_owed=1.0) > cost(priority=0.0) + 1.0


@pytest.mark.parametrize(
    ("start", "shift", "is_owed", "is_hit"),
    [(-30, 0, 0, False), (-30, 1, 0, True), (-30, 0, 1, True), (-6, 0, 0, True)],
)
def test_whoever_changes_lane_behind_the_ego_has_to_keep_their_distance(
    start, shift, is_owed, is_hit
):
    sideways = -3.5 / 2.0 * (1 - np.cos(2 * np.pi * (CLOCK / 2.0).clip(0, 1)))
    other = moving(start, 3.5, np.hypot(16.0, sideways), np.arctan2(sideways, 16.0))
    plan = moving(0.0, 0.0, 10.0, np.arcsin(shift / 60.0))
    plan = np.concatenate([plan, plan[None, 1]])
    assert hits(plan, other, yielding=HEEDLESS._replace(is_owed=is_owed)) == [is_hit]
