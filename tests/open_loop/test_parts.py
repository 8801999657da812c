import jax
import jax.numpy as jnp
import numpy as np
import pytest

from mmdopt_carla.mmd.basis import polynomial_basis
from mmdopt_carla.mmd.frenet_qp import constrained_fit
from mmdopt_carla.open_loop import bicycle, costs, ellipses, grid, projection, seeds

TIMES = np.linspace(0.0, 15.0, 100)


def test_the_constrained_fit_solves_the_kkt_system():
    rng = np.random.default_rng(0)
    design, pinned, target, values = (rng.normal(size=s) for s in ((9, 5), (2, 5), 9, 2))
    kkt = np.block([[design.T @ design, pinned.T], [pinned, np.zeros((2, 2))]])
    expected = np.linalg.solve(kkt, np.append(design.T @ target, values))[:5]
    from_target, from_values = constrained_fit(design, pinned)
    np.testing.assert_allclose(from_target @ target + from_values @ values, expected)


def test_the_basis_differentiates_a_cubic():
    basis = polynomial_basis(TIMES)
    cubic = np.linalg.lstsq(basis[0], TIMES**3, rcond=None)[0]
    np.testing.assert_allclose(basis[2] @ cubic, 6 * TIMES, atol=1e-7)


def test_projection_leaves_a_sound_plan_and_pulls_in_one_that_leaves_the_road():
    maps = grid.build_grid(TIMES, 25, seeds.seeded_gains(15.0))
    behaviours = np.repeat([[5.0, 5.0], [0.5, 3.0]], 4, axis=0)
    wanted = maps.from_behaviour @ behaviours + 5.0 * maps.from_state[:, 2:3]
    bounds = projection.Bounds(*(jnp.full((25, 1), x) for x in (-2.0, 2.0, 30.0, 18.0)))
    plans = jax.jit(projection.project, static_argnums=3)(wanted, maps, bounds, 10)
    before, after = (np.asarray(maps.at_knots @ x) for x in (wanted, plans))
    np.testing.assert_allclose(after[..., 0], before[..., 0], atol=1e-3)
    np.testing.assert_allclose(after[:, 0], before[:, 0], atol=1e-3)
    assert before[1, :, 1].max() > 2.9
    assert after[1, :, 1].max() == pytest.approx(2.0, abs=0.1)


def test_flatness_gives_the_steering_of_a_circle():
    angle = costs.steering(10.0, 0.0, 0.0, 10.0**2 / 20.0, xp=np)
    assert angle == pytest.approx(np.arctan(costs.WHEELBASE / 20.0), rel=0.01)


def test_a_collision_between_two_steps_is_found():
    plan, parked = np.array([[-5.0, 5.0], [0.0, 0.0]]), np.array([[0.0, 0.0], [0.6, 1.5]])
    clearance = jax.jit(ellipses.clearance)(plan, np.repeat(parked[:, None], 2, axis=1))
    np.testing.assert_allclose(clearance, [-0.4, 0.5], atol=1e-6)


def test_the_bicycle_follows_a_gentle_weave_and_slides_out_of_a_violent_one():
    t, amplitude = np.arange(80)[:, None] * 0.1, np.array([0.1, 4.0])
    d = [amplitude * x for x in (1 - np.cos(2 * t), 2 * np.sin(2 * t), 4 * np.cos(2 * t))]
    s = [x + 0 * d[0] for x in (20 * t, 20.0, 0.0)]
    rates = np.stack([s[0], d[0], s[1], d[1], s[2], d[2]]).astype(np.float32)
    error = abs(jax.jit(bicycle.track)(rates, 0.1)[1] - d[0]).max(0)
    assert error[0] < 0.1
    assert error[1] > 1.0
