"""A user's own agent, detections and predictor: the examples, and what a mistake in one gives."""

import json
import signal
import sys
from pathlib import Path

import numpy as np
import pytest

pytest.importorskip("carla")

from mmdopt_carla import (
    EgoState,
    InputError,
    Observation,
    RoadMap,
    RoadUsers,
    RunLog,
    load_config,
    run_scenario,
)
from mmdopt_carla.cli.main import main
from mmdopt_carla.episode.trial import try_here
from mmdopt_carla.inputs.parts import Part
from mmdopt_carla.own_predictor import outside_predictor
from mmdopt_carla.prediction.samples import Sizes

EXAMPLES = Path(__file__).parents[2] / "examples"
SCENE = """
name: trial
map: highway
time_limit: {seconds}
ego: {{start: {{road: 1, lane: -2, s: 60}}, goal: {{ahead: 60}}, speed: 10, target_speed: 10}}
actors: [{{name: other, {other}}}]
"""
MINE = """
import carla

class Agent:
    def __init__(self, vehicle, answers=3):
        self.answers = answers
    def set_destination(self, place):
        pass
    def run_step(self):
        self.answers -= 1
        return carla.VehicleControl() if self.answers >= 0 else {}["oops"]

class NeedsNet(Agent):
    def __init__(self, vehicle, net): ...

class Lost:
    def run_step(self): ...

def typo(observation):
    return observation.others.vel

def silent(observation): ...

def blind(): ...
"""


@pytest.fixture(autouse=True)
def modules(tmp_path, monkeypatch):
    (tmp_path / "mine.py").write_text(MINE)
    (tmp_path / "broken.py").write_text("import numpy\nimport no_such_library\n")
    monkeypatch.chdir(tmp_path)
    monkeypatch.syspath_prepend(EXAMPLES)
    handler = signal.getsignal(signal.SIGTERM)
    yield
    signal.signal(signal.SIGTERM, handler)
    sys.modules.pop("mine", None)


def scene(other="start: {ahead: -30}", seconds=9):
    Path("scene.yaml").write_text(SCENE.format(other=other, seconds=seconds))
    return "scene.yaml"


def mmdopt(capsys, *arguments):
    with pytest.raises(SystemExit) as ended:
        main(arguments)
    return ended.value.code, capsys.readouterr().err


def test_the_example_agent_is_judged_and_its_hit_of_a_pedestrian_counted():
    walker = "kind: pedestrian, start: {ahead: 30}"
    summary = run_scenario(scene(walker), "run", agent="own_agent:PurePursuit")
    assert (summary["outcome"], summary["vulnerable_hits"]) == ("collision", 1)
    assert (summary["agent"], summary["tracking_error_m"]["rms"]) == ("own_agent:PurePursuit", None)
    assert RunLog("run")[-5].observation.ego.speed == pytest.approx(10, abs=1)


def test_the_example_perception_hides_a_pedestrian_and_no_risk_is_made_up():
    config = load_config(overrides="driving.policy=follow_lane")
    for name, other in (("car", "speed: 0"), ("walker", "kind: pedestrian")):
        file = scene(f"{other}, start: {{ahead: 35}}", seconds=5)
        summary = run_scenario(file, name, config=config, agent="own_detections:Radar")
        assert summary["collisions"] == summary["vulnerable_hits"] == (name == "walker")
    step = json.loads(Path("car/steps.jsonl").read_text().splitlines()[-1])
    assert (step["risk"], step["risk_bound"], step["clear"]) == (None, None, True)


def test_the_example_predictor_gets_its_arguments_and_the_map():
    lines = [[(0, 0), (30, 0)], [(30, 0), (30, 100)]]
    road = RoadMap.from_lanes(lines, successors={0: 1})
    overrides = ["prediction.model=lane_predictor:AlongLanes", "prediction.args.spread=0.5"]
    config = load_config(overrides=overrides)
    predictor = outside_predictor(road.graph, config.prediction, Sizes(1, 64, 64))
    sampler = predictor.watch(
        Observation(0, EgoState(0, 0, 0, 0, 0), RoadUsers.of([(10, 0)], (10, 0)))
    )
    x, y = (np.asarray(it)[-1, 0, :24] for it in sampler.draw(np.array([0])).poses[:2])
    assert (*x[[0, -1]], *y[[0, -1]]) == pytest.approx((30, 30, 10, 70))
    assert hash(config) == hash(load_config(overrides=overrides))


def test_an_agent_that_raises_ends_the_run_with_its_traceback(capsys):
    options = "--headless", "--out", "run", "--agent", "mine:Agent", "--agent-arg", "answers=5"
    status, errors = mmdopt(capsys, "run", scene(), *options)
    summary = RunLog("run").summary
    assert (status, summary["outcome"], summary["cycles"]) == (1, "error", 6)
    assert summary["error"]["traceback"] in errors and "in run_step" in errors
    assert errors.endswith("mmdopt: the agent raised KeyError: 'oops' (mine.py:11)\n")


def test_a_predictor_that_raises_is_no_timeout():
    config = load_config(overrides="prediction.model=mine:typo")
    summary = run_scenario(scene(seconds=0.5), "run", config=config)
    assert (summary["outcome"], summary["cycles_with_fault"]) == ("error", summary["cycles"])
    assert summary["cause"].endswith("no attribute 'vel' (mine.py:20)")
    assert "return observation.others.vel" in summary["error"]["traceback"]
    assert np.isnan(RunLog("run")[0].report.collision_probability)


def test_a_study_finds_a_module_beside_it_and_refuses_a_wrong_part_before_it_starts(
    capsys, tmp_path, monkeypatch
):
    text = "scenarios: cut_in\nvariants: {a: , b: {set: {prediction.model: 'mine:silent'}}}"
    (tmp_path / "study.yaml").write_text(text)
    (tmp_path / "elsewhere").mkdir()
    monkeypatch.chdir("elsewhere")
    status, errors = mmdopt(capsys, "study", "../study.yaml", "--out", "out")
    assert (status, Path("out").exists(), errors.count("\n")) == (2, False, 1)
    assert "variant 'b': prediction.model" in errors and "NoneType, not a Forecast" in errors


@pytest.mark.parametrize(
    ("agent", "overrides", "cause"),
    [
        ("mine:Agnet", [], "did you mean 'Agent'"),
        ("mine.py:Agent", [], "leave out the .py"),
        ("absent:Agent", [], "no module absent"),
        ("broken:Agent", [], r"'no_such_library' \(broken.py:2\)"),
        ("mine", [], "expected module:name"),
        ("mine:typo", [], "must be a class"),
        ("mine:Lost", [], "neither set_global_plan nor set_destination"),
        ("mine:NeedsNet", [], "missing .* 'net'"),
        ("mine:Agent", ["perception.delay=0.2"], "takes no settings"),
        (None, ["prediction.model=mine:blind"], r"cannot be called with \(observation\)"),
        (None, ["prediction.model=mine:typo", "prediction.args.k=1"], "unexpected .* 'k'"),
        (None, ["prediction.args.k=1"], "not for intent"),
    ],
)
def test_a_wrong_part_is_refused_with_the_cause(agent, overrides, cause):
    with pytest.raises(InputError, match=cause):
        try_here(load_config(overrides=overrides), agent and Part(agent, {}))


@pytest.mark.parametrize(
    ("name", "text", "advice"),
    [
        ("a.xosc", "<OpenSCENARIO/>", "drive_hero.py --record"),
        ("a.txt", '<?xml version="1.0"?>\n<OpenSCENARIO/>', "--openscenario a.txt"),
        ("a.yaml", "scenarios: all", "mmdopt study a.yaml"),
    ],
)
def test_a_file_of_another_kind_is_told_where_it_belongs(capsys, name, text, advice):
    Path(name).write_text(text)
    status, errors = mmdopt(capsys, "run", name)
    assert status == 2 and advice in errors


def test_an_agent_that_destroys_its_car_ends_the_run_as_an_error():
    Path("wrecker.py").write_text(
        "import carla, mine\n"
        "class Agent(mine.Agent):\n"
        "    def __init__(self, vehicle): self.vehicle = vehicle\n"
        "    def run_step(self): return self.vehicle.destroy() and carla.VehicleControl()\n"
    )
    summary = run_scenario(scene(), "run", agent="wrecker:Agent")
    assert (summary["outcome"], summary["cause"]) == (
        "error",
        "the agent has destroyed its vehicle",
    )
