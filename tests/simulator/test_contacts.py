import random

import pytest
import shapely

from tests.simulator.track import LINCOLN, STEP, at, carla

MASS = 1696


def outline(actor):
    corners = actor.bounding_box.get_world_vertices(actor.get_transform())
    return shapely.MultiPoint([(corner.x, corner.y) for corner in corners]).convex_hull


def test_a_spawn_point_is_blocked_exactly_when_the_boxes_overlap(track):
    parked, generator, outcomes = track.car(at(yaw=25)), random.Random(0), set()
    for _ in range(150):
        pose = at(generator.uniform(-6, 6), generator.uniform(-5, 5), yaw=generator.uniform(0, 360))
        corners = parked.bounding_box.get_world_vertices(pose)
        expected = shapely.MultiPoint([(it.x, it.y) for it in corners]).convex_hull
        other = track.world.try_spawn_actor(track.library.find(LINCOLN), pose)
        assert (other is None) == expected.intersects(outline(parked))
        outcomes.add(other is None)
        if other:
            # Before its first tick, an actor's own destroy() may take it for dead and do nothing.
            track.client.apply_batch_sync([carla.command.DestroyActor(other.id)])
    assert outcomes == {True, False}


def test_a_rear_end_collision_keeps_momentum_and_reports_the_impulse(track):
    ahead, behind = track.car(at(x=7)), track.car(speed=10)
    events = track.sensor("other.collision", behind)
    track.run(0.4)
    event = events.get(timeout=5)
    assert (event.actor.id, event.other_actor.id) == (behind.id, ahead.id)
    assert ahead.get_velocity().x + behind.get_velocity().x == pytest.approx(10, rel=0.01)
    assert event.normal_impulse.x == pytest.approx(-MASS * ahead.get_velocity().x, rel=0.01)


@pytest.mark.parametrize("speed", [5, 40, 120])
def test_cars_that_meet_head_on_never_pass_through(track, speed):
    east, west = track.car(), track.car(at(x=20, yaw=180), speed)
    east.set_target_velocity(carla.Vector3D(speed, 0, 0))
    for _ in range(40):
        track.run(STEP)
        assert west.get_location().x - east.get_location().x > 4.89


def test_a_prop_stops_a_car_but_debris_and_things_overhead_do_not(track):
    track.spawn("static.prop.dirtdebris01", at(x=6, z=0))
    track.spawn("static.prop.container", at(x=10, z=3))
    barrier = track.spawn("static.prop.streetbarrier", at(x=20, z=0, yaw=90))
    car = track.car(speed=15)
    events = track.sensor("other.collision", car)
    track.run(2)
    assert events.get(timeout=5).other_actor.id == barrier.id
    assert barrier.get_location().x == 20
    assert outline(car).bounds[2] < 20


def test_a_walker_walks_and_cannot_push_a_car(track):
    car = track.car(at(x=6))
    walker = track.spawn("walker.pedestrian.0001", at(z=1.2))
    walker.apply_control(carla.WalkerControl(carla.Vector3D(1, 0, 0), 1.5))
    track.run(1)
    assert walker.get_velocity().x == pytest.approx(0.75)  # at 20.48 m/s² * 1.5 / 40.96
    track.run(1.2)
    assert walker.get_velocity().x == pytest.approx(1.5)
    assert walker.get_location().z == pytest.approx(walker.bounding_box.extent.z)
    track.run(4)
    assert car.get_location().x == pytest.approx(6)
    assert outline(walker).bounds[2] == pytest.approx(outline(car).bounds[0], abs=0.01)


def test_an_actor_parked_under_the_map_stays_there(track):
    hidden = track.spawn(LINCOLN, at(z=-200))
    hidden.set_simulate_physics(False)
    track.car()
    assert hidden.get_location().z == -200
