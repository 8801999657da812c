"""Engine, clutch and gearbox, arranged as in PhysX."""

from math import pi

from mmdopt_carla.simulator.car.physics import CENTIMETRES, Physics, interpolate

RPM = 2 * pi / 60  # [rad/s]
NEUTRAL, REVERSE = 0, -1
REVERSE_RATIO = -4.0
LEAVE_NEUTRAL_SPEED = 102.0  # [rad/s] a new car waits in neutral until the engine turns this fast
SHIFT_LEAD = 0.06  # recorded cars shift this share early, as their wheels slip and ours do not
SHIFT_PAUSE = 0.5  # [s] from one automatic shift to the next


class Drivetrain:
    def __init__(self, physics: Physics) -> None:
        self.engine_speed = 0.0  # [rad/s]
        self.gear = self.target_gear = NEUTRAL
        self._shift_left = 0.0  # [s] in neutral until the target gear engages
        self._pause_left = 0.0
        self.configure(physics)

    def configure(self, physics: Physics) -> None:
        self.physics = physics
        self._top_speed = physics.max_rpm * RPM
        self._torque_curve = tuple((rpm * RPM, torque) for rpm, torque in physics.torque_curve)
        per_metre = physics.final_ratio * CENTIMETRES / physics.wheels[0].radius
        # Engine radians per metre driven, indexed by gear: reverse is the last.
        ratios = [0.0, *(gear.ratio for gear in physics.forward_gears), REVERSE_RATIO]
        self._gearing = [ratio * per_metre for ratio in ratios]
        self.select(self.target_gear)

    def select(self, gear: int) -> None:
        """Engage a gear at once."""
        self.gear = self.target_gear = max(REVERSE, min(gear, len(self.physics.forward_gears)))

    def step(self, dt: float, throttle: float, speed: float, mass: float, automatic: bool) -> float:
        """The driving force [N] on a car of this speed and mass; negative in engine braking."""
        physics = self.physics
        self._pause_left -= dt
        if self.gear != self.target_gear:
            throttle = 0.0
            self._shift_left -= dt
            if self._shift_left < 1e-9:
                self.gear = self.target_gear
        elif automatic and self._pause_left <= 0.0 and self.gear != REVERSE:
            self._choose_gear()

        gearing = self._gearing[self.gear]
        if gearing:
            idle_damping = physics.damping_rate_zero_throttle_clutch_engaged
            # The clutch is stiff, so engine and car are stepped together, implicitly. The car's
            # give within the step acts as a softer clutch.
            clutch = physics.clutch_strength
            clutch /= 1.0 + clutch * dt * gearing * gearing / mass
        else:
            idle_damping, clutch = physics.damping_rate_zero_throttle_clutch_disengaged, 0.0
        damping = idle_damping + throttle * (physics.damping_rate_full_throttle - idle_damping)
        torque = throttle and throttle * interpolate(self._torque_curve, self.engine_speed)
        inertia, shaft_speed = physics.moi / dt, gearing * speed
        engine_speed = (inertia * self.engine_speed + torque + clutch * shaft_speed) / (
            inertia + damping + clutch
        )
        if not 0.0 <= engine_speed <= self._top_speed:
            engine_speed = 0.0 if engine_speed < 0.0 else self._top_speed
        self.engine_speed = engine_speed
        return gearing * clutch * (engine_speed - shaft_speed)

    def _choose_gear(self) -> None:
        gear, gears = self.gear, self.physics.forward_gears
        if gear == NEUTRAL:
            if self.engine_speed > LEAVE_NEUTRAL_SPEED:
                self._begin_shift(1)
            return
        _, down, up = gears[gear - 1]
        revs = self.engine_speed / self._top_speed
        if revs > up * (1.0 - SHIFT_LEAD) and gear < len(gears):
            self._begin_shift(gear + 1)
        elif revs < down * (1.0 + SHIFT_LEAD) and gear > 1:
            self._begin_shift(gear - 1)

    def _begin_shift(self, gear: int) -> None:
        self.gear, self.target_gear = NEUTRAL, gear
        self._shift_left = self.physics.gear_switch_time
        self._pause_left = SHIFT_PAUSE
