"""What a passenger would notice of each driving style: `python -m benchmarks.styles`."""

from __future__ import annotations

import tempfile
from pathlib import Path

import numpy as np
import yaml

from mmdopt_carla import RunLog, run_scenario
from mmdopt_carla.config.styles import STYLES

FOLLOWING = {
    "name": "following",
    "map": "country_road",
    "ego": {
        "start": {"road": 1, "lane": -1, "s": 20},
        "goal": {"ahead": 450},
        "speed": 14,
        "target_speed": 18,
    },
    "actors": [{"name": "lead", "start": {"ahead": 30}, "speed": 14}],
}
TOWN = {"name": "town", "map": "town_grid", "ego": {"roam": {"km": 1}, "target_speed": 11}}
SETTLED = 20.0  # [s]
WINDOW = 10  # steps, which make half a second


def drive(scenario: dict, style: str, folder: Path) -> RunLog:
    (file := folder / "scenario.yaml").write_text(yaml.safe_dump(scenario), encoding="utf-8")
    summary = run_scenario(file, out := folder / style / scenario["name"], config=style)
    if summary["outcome"] != "goal":
        raise RuntimeError(f"{style} in {scenario['name']}: {summary['cause']}")
    return RunLog(out)


def row(style: str, folder: Path) -> str:
    following = drive(FOLLOWING, style, folder)
    table, at = following.step_table(), following.index_at(SETTLED)
    headway = table["clearance_m"][at] / table["ego.speed"][at]
    table = drive(TOWN, style, folder).step_table()
    along, across = (
        np.convolve(np.array(table[name][1:], float), np.full(WINDOW, 1 / WINDOW), "valid")
        for name in ("acceleration_mps2", "lateral_acceleration_mps2")
    )
    speeds = 3.6 * np.array([np.percentile(table["ego.speed"], 99), np.mean(table["ego.speed"])])
    peaks = (np.percentile(it, 99) for it in (along, -along, np.abs(across)))
    cells = [*(f"{it:.0f}" for it in speeds), *(f"{it:.1f}" for it in (headway, *peaks))]
    return f"| {style} | {' | '.join(cells)} |"


def main() -> None:
    columns = "Top speed, km/h", "Mean speed, km/h", "Headway, s"
    columns += "Acceleration, m/s²", "Braking, m/s²", "Cornering, m/s²"
    print(f"| Style | {' | '.join(columns)} |\n|---|{'--:|' * len(columns)}")
    with tempfile.TemporaryDirectory() as folder:
        for style in STYLES:
            print(row(style, Path(folder)), flush=True)


if __name__ == "__main__":
    main()
