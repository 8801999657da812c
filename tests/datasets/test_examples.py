"""The worked examples, run as a user runs them."""

import re
import runpy
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from mmdopt_carla import RunLog

EXAMPLES = Path(__file__).parents[2] / "examples"


def test_an_outside_predictor_drives_a_scenario(tmp_path):
    pytest.importorskip("carla")
    command = [sys.executable, EXAMPLES / "own_predictor.py", tmp_path / "run"]
    assert "goal, 0 collisions" in subprocess.check_output(command, text=True, timeout=300)
    odds = RunLog(tmp_path / "run")[5].report.predictions[0].intents
    assert odds == pytest.approx({"brake": 0.05, "hold": 0.85, "speed up": 0.1}, abs=1e-3)


def test_the_ego_gives_way_to_a_crossing_car_from_trajectron(mmdopt, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    runpy.run_path(str(EXAMPLES / "trajectron_output.py"))
    status, out, _ = mmdopt("plan", "crossing.npz", "--out", "plans", "--mode", "in_lane")
    assert status == 0
    assert float(re.search(r"hits (\S+)% of", out)[1]) < 2.0
    assert np.load("plans/crossing.npz")["xy"][28, 0] < 621  # the car crosses x = 625 at 2.8 s


def test_a_one_percent_mode_counts_only_under_a_smaller_budget(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    runpy.run_path(str(EXAMPLES / "challenge_json.py"))
    careful, bold = map(float, re.findall(r"(\d+) m in", capsys.readouterr().out))
    assert careful <= 25 + 4 * 6 - 5  # it stays behind the car
    assert bold == pytest.approx(12 * 6, abs=2)
