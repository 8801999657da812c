import math

import numpy as np
import pytest

from tests.simulator.track import STEP, at, carla


def latest(readings, frame):
    while (reading := readings.get(timeout=10)).frame < frame:
        pass
    return reading


@pytest.mark.parametrize(
    "camera", [at(-4, 1, 3, yaw=10, pitch=-12), at(35, -8, 6, yaw=150, pitch=-20)]
)
def test_the_camera_draws_a_box_where_a_pinhole_puts_it(track, camera):
    carrier = track.car(at(x=50, y=2, yaw=5))
    frames = track.sensor("camera.rgb", carrier, camera, image_size_x=320, image_size_y=200, fov=70)
    track.run(1.0)
    before = np.array(latest(frames, track.world.tick()).raw_data)
    # Only a prop is drawn as exactly its box, and only an unturned one reports its true box.
    target = track.spawn("static.prop.container", at(x=66, y=4, z=0.0))
    track.run(0.3)
    image = latest(frames, track.world.tick())
    rows, columns = np.nonzero((np.array(image.raw_data) != before).reshape(200, 320, 4).any(-1))

    corners = target.bounding_box.get_world_vertices(target.get_transform())
    to_camera = np.array(image.transform.get_inverse_matrix())
    forward, right, up, _ = to_camera @ np.array([(it.x, it.y, it.z, 1) for it in corners]).T
    focal = 160 / math.tan(math.radians(35))
    u, v = 160 + focal * right / forward, 100 - focal * up / forward
    drawn = (columns.min(), columns.max(), rows.min(), rows.max())
    assert drawn == pytest.approx((u.min(), u.max(), v.min(), v.max()), abs=1.1)
    mount = carrier.get_transform().transform(carla.Location(camera.location))
    assert image.transform.location.distance(mount) < 1e-3


def test_the_camera_sees_the_road_from_above(track):
    above = at(200, 0, 10, pitch=-90)
    frames = track.sensor("camera.rgb", None, above, image_size_x=400, image_size_y=100)
    row = np.frombuffer(latest(frames, track.world.tick()).raw_data, np.uint8).reshape(100, 400, 4)[
        50
    ]
    blue, green, red = row[:, :3].astype(int).T
    assert np.flatnonzero(red - blue > 100).mean() == pytest.approx(200, abs=1)  # the yellow line
    paved = np.flatnonzero(green - red < 10)
    assert np.ptp(paved) / 20 == pytest.approx(14.15, abs=0.1)  # 20 pixels a metre


def test_gnss_and_imu(track):
    car = track.car(at(x=100, y=50), speed=10)
    fixes, motions = track.sensor("other.gnss", car), track.sensor("other.imu", car)
    car.apply_control(carla.VehicleControl(steer=0.1))
    track.run(2)
    frame = track.world.tick()
    fix, motion = latest(fixes, frame), latest(motions, frame)
    place = track.world.get_map().transform_to_geolocation(car.get_location())
    assert (fix.latitude, fix.longitude) == pytest.approx((place.latitude, place.longitude))
    centripetal = car.get_velocity().length() * motion.gyroscope.z
    assert motion.accelerometer.y == pytest.approx(centripetal, rel=0.03)
    assert motion.accelerometer.z == pytest.approx(9.81)
    assert math.degrees(motion.compass) == pytest.approx(car.get_transform().rotation.yaw + 90)


def test_sensor_tick_and_noise(track):
    fixes = track.sensor("other.gnss", None, sensor_tick=2 * STEP, noise_alt_stddev=3)
    track.run(20)
    readings = [fixes.get(timeout=5) for _ in range(200)]
    assert set(np.diff([it.frame for it in readings])) == {2}
    assert np.std([it.altitude for it in readings]) == pytest.approx(3, rel=0.15)


def test_obstacle_sensor_and_rays(track):
    car, ahead = track.car(), track.car(at(x=20))
    track.car(at(x=10, y=3))
    events = track.sensor("other.obstacle", car, at(z=0.7), distance=30, hit_radius=0.5)
    event = latest(events, track.world.tick())
    rear = 20 + 0.004 - 2.4508
    assert (event.other_actor.id, event.distance) == (ahead.id, pytest.approx(rear - 0.5))
    (hit,) = track.world.cast_ray(carla.Location(5, 0, 1), carla.Location(40, 0, 1))
    assert (hit.label, hit.location.x) == (carla.CityObjectLabel.Car, pytest.approx(rear))
    assert track.world.ground_projection(carla.Location(40, 0, 5), 10).location.z == 0
    assert track.world.ground_projection(carla.Location(40, 0, 5), 2) is None
