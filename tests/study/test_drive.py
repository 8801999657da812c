from unittest.mock import Mock

import pytest

from mmdopt_carla.study import sweep
from mmdopt_carla.study.design import load_design


def test_a_study_sets_how_long_a_server_may_be_silent(tmp_path, monkeypatch):
    pytest.importorskip("carla")
    (tmp_path / "study.yaml").write_text("{scenarios: cut_in, call_timeout: 45}")
    design, run_episode = load_design(tmp_path / "study.yaml", ()), Mock()
    monkeypatch.setattr("mmdopt_carla.episode.runner.run_episode", run_episode)
    monkeypatch.setattr(sweep, "LocalWorker", lambda _name, drive, _stall_timeout: drive)
    with sweep._hire(design, 1, None, 1) as (drive,):
        drive(*design.episodes().values(), tmp_path / "run", lambda: True)
    assert run_episode.call_args.kwargs["timeout"] == 45
