"""The tuning's search against closed forms, and one small tuning from end to end."""

import json
import math

import pytest

pytest.importorskip("carla")

from benchmarks.scorecard import jobs
from benchmarks.tuning.__main__ import main
from benchmarks.tuning.search import chosen_numbers, numbers, search
from mmdopt_carla.agent.params import Params


def test_a_spoilt_weight_and_a_spoilt_share_are_recovered():
    best = {"weights.jerk": 0.04, "risk.spendable": 0.7}
    spoilt = Params().changed({"weights.jerk": 2.0, "risk.spendable": 0.05})

    def losses(_, candidates):
        assert all(0.0 < it["risk.spendable"] < 1.0 for it in candidates)
        return [sum(math.log(it[name] / best[name]) ** 2 for name in best) for it in candidates]

    *_, tuned = search(chosen_numbers(spoilt, list(best)), losses, 40, 6, 0.7)
    assert tuned == pytest.approx(best, rel=0.02)


def test_every_parameter_has_a_unit_and_can_be_tuned():
    every = numbers(Params())
    assert every["reactions.latency"] == (0.25, "s")
    assert len(every) == sum(map(len, Params()))
    assert chosen_numbers(Params(), list(every)) == every


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["weights.jrek"], "did you mean 'weights.jerk'"),
        (["weights.jerk", "--start", "weights.jerk=0"], "cannot be tuned from 0"),
        (["weights.jerk", "--start", "weights.braking=1"], "not for weights.braking"),
    ],
)
def test_a_mistake_is_named_before_anything_is_written(tmp_path, capsys, arguments, cause):
    assert main([*arguments, "--out", str(tmp_path / "out")]) == 2
    assert cause in capsys.readouterr().err
    assert not (tmp_path / "out").exists()


def test_a_tuning_moves_towards_the_better_drive_and_resumes(tmp_path, capsys, monkeypatch):
    """A car that may hardly speed up is late, so a higher limit wins."""
    command = ["limits.acceleration", "--start=limits.acceleration=0.2", f"--out={tmp_path}"]
    command += ["--towns", "crossroads", "crossroads_lights", "crossroads_stop", "--workers=1"]
    command += ["--generations=1", "--population=4", "--encounters=1", "--held-out=2"]
    assert main(command) == 0
    first = capsys.readouterr().out
    assert json.loads((tmp_path / "tuned.json").read_bytes())["limits.acceleration"] > 0.2
    monkeypatch.setattr(jobs, "_Worker", lambda _: pytest.fail("driven again"))
    assert main(command) == 0
    assert capsys.readouterr().out == first
    assert main([*command, "--spread=2"]) == 2
