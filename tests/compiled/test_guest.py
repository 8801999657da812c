"""The planner in a process whose JAX the user has set up for something else."""

import os
import subprocess
import sys
from dataclasses import replace
from types import ModuleType

import jax
import jax.numpy as jnp
import numpy as np
import pytest

from mmdopt_carla import Driver, EgoState, Observation, RoadMap, RoadUsers, load_config
from mmdopt_carla.compiled.programs import Program
from tests.perception.test_gate import approach

PRELUDE = """
import jax, numpy as np
from mmdopt_carla.compiled import runtime
from mmdopt_carla.compiled.programs import Program, compiling_side_by_side
runtime.prepare()
double = Program(lambda x: print("traced") or 2 * x)
"""


def python(script, **variables):
    command = [sys.executable, "-W", "ignore", "-c", PRELUDE + script]
    return subprocess.check_output(command, env=os.environ | variables, text=True, timeout=240)


def test_64_bit_jax_gives_the_same_drive_and_stays_switched_on():
    def drive():
        return approach(Driver(RoadMap.straight(1, 300), 15), RoadUsers.of([(80, 0)]), seconds=3)

    usual = drive()
    jax.config.update("jax_enable_x64", True)
    try:
        np.testing.assert_allclose(drive(), usual, atol=1e-3)
        halve = Program(lambda x: x / jnp.asarray(2.0))
        assert [halve(np.ones(2))[0].dtype for _ in range(2)] == [np.float32] * 2
        assert jnp.ones(1).dtype == np.float64
    finally:
        jax.config.update("jax_enable_x64", False)


def test_a_chosen_device_is_kept_over_two_starts(tmp_path):
    script = """
with jax.default_device(jax.devices("cpu")[1]):
    with compiling_side_by_side():
        double(np.float32(2))
    (result,) = double(np.float32(2))
print(result, result.device.id)
"""
    two = {"JAX_NUM_CPU_DEVICES": "2", "JAX_COMPILATION_CACHE_DIR": str(tmp_path)}
    assert [python(script, **two) for _ in range(2)] == ["traced\n4.0 1\n", "4.0 1\n"]


@pytest.mark.skipif(not hasattr(os, "fork"), reason="this system has no fork")
def test_a_forked_child_is_told_to_spawn():
    script = """
import os
from mmdopt_carla import Driver, InputError, RoadMap
if not os.fork():
    try:
        Driver(RoadMap.straight())
    except InputError as error:
        print(error, flush=True)
    os._exit(0)
os.wait()
"""
    assert "get_context('spawn')" in python(script)


def test_matrix_products_are_at_full_precision_on_any_device():
    seen = []
    program = Program(lambda x: seen.append(jax.config.jax_default_matmul_precision) or x @ x)
    program(np.eye(2, dtype=np.float32), edition="traced anew")
    assert seen == ["highest"]


@pytest.fixture
def notebook(monkeypatch):
    module = ModuleType("notebook")
    monkeypatch.setitem(sys.modules, "notebook", module)
    return module


def test_a_cost_that_is_redefined_has_a_new_edition_and_so_a_new_program(notebook):
    from mmdopt_carla.agent.method import Method

    config = load_config(overrides="driving.cost=notebook:cost")
    notebook.cost = lambda plans: jnp.abs(plans.speed - notebook.limit).mean(axis=0)
    program, found = Program(lambda x: x * notebook.limit), []
    for notebook.limit in (5.0, 12.0, 5.0):
        found += program(np.float32(1), edition=Method.of(config).own_cost)
    assert found == [5, 12, 5]
    assert len(program._compiled) == 2


def test_a_cost_that_is_not_a_number_for_some_plans_is_named(notebook, monkeypatch):
    from mmdopt_carla.agent.on_road import solver

    notebook.cost = lambda plans: plans.speed.mean(axis=0)
    real, config = solver.solve, load_config(overrides="driving.cost=notebook:cost")

    def solve(setup, *given):
        answer = real(replace(setup, method=setup.method._replace(own_cost=None)), *given)
        return answer._replace(behaviour=answer.behaviour * np.nan)

    monkeypatch.setattr(solver, "solve", solve)
    driver = Driver(RoadMap.straight(1, 300), 15, config=config)
    driver.step(Observation(0.0, EgoState(10, 0, 0, 0, 9), RoadUsers.nobody()))
    assert "driving.cost=notebook:cost" in driver.report.fault


@pytest.mark.parametrize(
    "call",
    [
        "from mmdopt_carla.cli.doctor import command; command(port=-1)",
        "from mmdopt_carla.episode.trial import try_here; from mmdopt_carla import load_config;"
        "try_here(load_config(overrides='planner.risk=own_risk:entropic'), None)",
    ],
)
def test_jax_is_told_to_spare_graphics_memory_before_it_starts(call):
    script = f"""
import os, sys, jax
def started(*arguments, **named):
    print(os.environ.get("XLA_PYTHON_CLIENT_PREALLOCATE"), flush=True)
    os._exit(0)
jax.default_backend = jax.stages.Lowered.as_text = started
sys.path.append("examples")
{call}
"""
    environment = {key: it for key, it in os.environ.items() if not key.startswith("XLA_")}
    output = subprocess.check_output([sys.executable, "-c", script], env=environment, text=True)
    assert output.endswith("false\n")


def test_the_config_chooses_the_device_of_each_planner():
    script = """
from mmdopt_carla import Planner, PlannerConfig
from mmdopt_carla.open_loop import planner
from mmdopt_carla.study.open_loop.scenes import Scene

def solve(scene, *rest, **static):
    raise LookupError(double(scene)[0].device.id)

planner.solve = solve
for name in ("cpu:1", "cpu"):
    try:
        Planner(PlannerConfig(device=name)).plan(Scene("gaussian", 0).problem())
    except LookupError as found:
        print(found)
"""
    assert python(script, JAX_NUM_CPU_DEVICES="2").replace("traced\n", "") == "1\n0\n"


@pytest.mark.parametrize("name", ["gpu:99", "cpu:99", "tpu"])
def test_a_device_that_is_not_there_is_refused_at_once(name):
    from mmdopt_carla import Driver, InputError, RoadMap

    with pytest.raises(InputError, match=r"planner\.device"):
        Driver(RoadMap.straight(), config=load_config(overrides=f"planner.device={name}"))
