"""The comparison of two devices, with the CPU as both."""

import sys

import pytest

from benchmarks import devices


def test_a_device_agrees_with_itself():
    assert devices.risks(["cpu", "cpu"], 100).agrees
    row = devices.open_loop(["cpu", "cpu"], 100, obstacles=1, is_published=False, count=2)
    assert row.agrees and min(row.milliseconds) > 0.0


def test_a_disagreement_fails_the_command(monkeypatch, capsys):
    def drive(name, samples):
        return [(1.0, 15.0 if name == "cpu" else 14.0, 0.0)]

    monkeypatch.setattr(devices, "_drive", drive)
    monkeypatch.setattr(devices, "comparisons", lambda names, *_: [devices.closed_loop(names, 8)])
    monkeypatch.setattr(sys, "argv", ["devices", "--device", "cpu:0"])
    assert devices.main() == 1 and "| NO |" in capsys.readouterr().out


def test_a_missing_device_is_named(monkeypatch, capsys):
    monkeypatch.setattr(sys, "argv", ["devices", "--device", "gpu:99"])
    with pytest.raises(SystemExit):
        devices.main()
    assert "planner.device" in capsys.readouterr().err
