"""`mmdopt recorded`, from the files to the run folders."""

import re

import pytest

from mmdopt_carla import RunLog, load_config
from tests.datasets.scenarios import scenario

solutions = pytest.importorskip("commonroad.common.solution")
CommonRoadFileReader = pytest.importorskip("commonroad.common.file_reader").CommonRoadFileReader
read_recording = pytest.importorskip("mmdopt_carla.datasets.recorded.reader").read_recording


def drive(mmdopt, folder, *options, **files):
    for name, text in files.items():
        (folder / f"{name}.xml").write_text(text, encoding="utf-8")
    paths = [folder / f"{name}.xml" for name in files]
    return mmdopt("recorded", *paths, "--out", folder / "runs", "--headless", *options)


def test_a_goal_in_the_next_lane_is_met_though_another_file_is_refused(mmdopt, tmp_path):
    bad = re.sub("<planningProblem.*</planningProblem>", "", scenario())
    status, out, err = drive(mmdopt, tmp_path, bad=bad, good=scenario(goal=(78, 3.5)))
    assert status == 2
    assert "bad.xml: it has no planning problem" in err
    assert "1 of 1 goals met; 0 collisions at fault and 0 others" in out

    run = tmp_path / "runs" / "good"
    problem = CommonRoadFileReader(tmp_path / "good.xml").open()[1].planning_problem_dict[99]
    (solved,) = solutions.CommonRoadSolutionReader.open(
        str(run / "solution.xml")
    ).planning_problem_solutions
    assert problem.goal_reached(solved.trajectory)[0]
    assert RunLog(run)[-1].observation.ego.x == pytest.approx(
        solved.trajectory.final_state.position[0]
    )
    assert mmdopt("replay", run, "--export", tmp_path / "run.png")[0] == 0
    assert (tmp_path / "run.png").stat().st_size > 1000
    assert "already" in drive(mmdopt, tmp_path, good=scenario())[2]


def test_being_run_into_from_behind_is_counted_apart(mmdopt, tmp_path, caplog):
    status, out, _ = drive(mmdopt, tmp_path, hit=scenario(cars=[(15, 0, 20)], goal=(70, 0)))
    assert "0 collisions at fault and 1 others" in out
    assert "checker rejects" in caplog.text
    assert status == (0 if "1 of 1 goals met" in out else 1)


def test_a_goal_beyond_a_blocked_road_is_missed_and_nobody_is_hit(mmdopt, tmp_path):
    status, out, _ = drive(mmdopt, tmp_path, blocked=scenario(cars=[(65, 0, 0), (65, 3.5, 0)]))
    assert status == 1
    assert "m from the region" in out
    assert "0 of 1 goals met; 0 collisions at fault and 0 others" in out


@pytest.mark.parametrize(
    ("options", "name", "overrides"),
    [
        (("--set", "planner.risk_budget=0.03"), None, ["planner.risk_budget=0.03"]),
        (("--config", "assertive"), "assertive", []),
    ],
)
def test_the_config_is_the_default_unless_one_is_named(options, name, overrides, mmdopt, tmp_path):
    drive(mmdopt, tmp_path, *options, empty=scenario(cars=[]))
    assert load_config(tmp_path / "runs" / "empty" / "config.yaml") == load_config(name, overrides)


def test_the_ngsim_recordings_are_driven_without_fault(mmdopt, shared, tmp_path):
    files = sorted((shared / "traffic").glob("USA_*_T-1.xml"))
    _, out, _ = mmdopt("recorded", *files, "--out", tmp_path, "--headless")
    goals, at_fault = re.search(r"(\d+) of 12 goals met; (\d+) collisions at fault", out).groups()
    assert int(goals) >= 9 and int(at_fault) == 0, out


def test_a_goal_that_is_only_a_time_is_driven_to_its_end_and_a_second_problem_noted(
    mmdopt, tmp_path, caplog
):
    text = re.sub("<goalState>.*?</position>", "<goalState>", scenario()).replace(
        ">40</intervalStart", ">0</intervalStart"
    )
    problem = re.search("<planningProblem.*</planningProblem>", text)[0]
    text = text.replace(problem, problem + problem.replace('id="99"', 'id="100"'))
    assert "(4.5 s)" in drive(mmdopt, tmp_path, timed=text)[1]
    assert "only the first planning problem" in caplog.text


def test_circles_have_their_whole_radius(tmp_path):
    text = re.sub(
        "<shape>.*?</shape>", "<shape><circle><radius>0.6</radius></circle></shape>", scenario()
    )
    goal = "<circle><radius>4</radius><center><x>78</x><y>0</y></center></circle>"
    (tmp_path / "round.xml").write_text(re.sub("<rectangle>.*</rectangle>", goal, text), "utf-8")
    recording = read_recording(tmp_path / "round.xml")
    assert recording.replay.others(0).half_size[0] == pytest.approx((0.6, 0.6))
    assert recording.goals[0].region.bounds == pytest.approx((74, -4, 82, 4))


def test_a_bus_lane_is_no_lane_and_a_half_solid_line_is_not_crossed(tmp_path):
    def lanes(old, new):
        (tmp_path / "road.xml").write_text(scenario().replace(old, new), "utf-8")
        return read_recording(tmp_path / "road.xml").graph.lanes

    second = '<adjacentRight ref="1" drivingDir="same"/>'
    assert len(lanes(second, f"{second}<laneletType>busLane</laneletType>")) == 1
    marked = lanes("</leftBound>", "<lineMarking>solid_dashed</lineMarking></leftBound>")
    assert not marked[0].may_cross_left.any()
