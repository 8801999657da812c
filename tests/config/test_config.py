import runpy
from pathlib import Path

import pytest

from mmdopt_carla.config import Config, load_config
from mmdopt_carla.errors import InputError

ROOT = Path(__file__).parents[2]


def test_overrides_apply_after_the_file(tmp_path):
    (tmp_path / "mine.yaml").write_text("Planner:\n  risk: SAA\n  reduced_set_size: 7\n")
    planner = load_config(
        tmp_path / "mine.yaml", ["planner.risk=CVaR", "PLANNER.risk_budget = 5e-2"]
    ).planner
    assert (planner.risk, planner.reduced_set_size, planner.risk_budget) == ("cvar", 7, 0.05)


@pytest.mark.parametrize(
    ("override", "message"),
    [
        ("planner.risk_buget=0.1", "did you mean 'risk_budget'"),
        ("planer.risk=mmd", "did you mean 'planner'"),
        ("risk_budget=0.1", "did you mean 'planner.risk_budget'"),
        ("planner.risk_budget=2", "planner.risk_budget: should be less than"),
        ("planner.risk_budget=", "expected key=value"),
        ("planner.risk", "expected key=value"),
        ("planner=3", "should hold 'key: value' lines"),
    ],
)
def test_a_bad_override_is_quoted(override, message):
    with pytest.raises(InputError, match=f"--set '{override}': .*{message}"):
        load_config(None, [override])


def test_one_override_needs_no_list():
    assert load_config(overrides="planner.risk=saa").planner.risk == "saa"


def test_shipped_configs_go_by_name():
    assert load_config("Paper") == load_config(ROOT / "configs" / "paper.yaml") != Config()
    with pytest.raises(InputError, match="did you mean 'paper'"):
        load_config("papr")


def test_the_default_file_holds_the_defaults():
    assert load_config("default") == Config(), "run `make docs`"


def test_generated_files_are_current():
    generator = runpy.run_path(str(ROOT / "scripts" / "document_config.py"))
    for path, text in generator["generated_files"]().items():
        assert path.read_text(encoding="utf-8") == text, "run `make docs`"
