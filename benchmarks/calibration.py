"""The predictor's errors and coverage on recorded traffic, against constant velocity.

python benchmarks/calibration.py NGSIM/USA_*_T-1.xml
"""

import argparse
from pathlib import Path

import numpy as np

from mmdopt_carla.config import load_config
from mmdopt_carla.datasets.calibration import Case, cases
from mmdopt_carla.datasets.recorded.reader import read_recording
from mmdopt_carla.prediction.constant_velocity import ConstantVelocityPredictor
from mmdopt_carla.prediction.intent import IntentPredictor

HORIZONS = (1.0, 3.0, 5.0)  # [s]
K = 6


def scores(case: Case) -> tuple[float, ...]:
    return case.min_fde(1), case.min_ade(K), case.min_fde(K), case.miss_rate(K), *case.region()


def row(model: str, horizon: float, table: np.ndarray) -> str:
    fde, min_ade, min_fde, missed, covered, _ = table.mean(0)
    region = f"{100 * covered:.1f} % | {np.median(table[:, -1]):.1f}"
    return (
        f"| {horizon:g} s | {len(table)} | {model} | {fde:.2f} | {min_ade:.2f} "
        f"| {min_fde:.2f} | {100 * missed:.0f} % | {region if model == 'intent' else '- | -'} |"
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("files", type=Path, nargs="+")
    parser.add_argument("--set", action="append", default=[], metavar="KEY=VALUE")
    arguments = parser.parse_args()
    config = load_config(None, arguments.set).prediction

    results: dict[tuple[float, str], list[tuple[float, ...]]] = {}
    for path in arguments.files:
        recording = read_recording(path)
        models = {
            "intent": IntentPredictor(recording.graph, config),
            "constant velocity": ConstantVelocityPredictor(),
        }
        for model, predictor in models.items():
            for horizon, case in cases(recording.replay, predictor, HORIZONS):
                results.setdefault((horizon, model), []).append(scores(case))

    print(
        f"| Horizon | Cases | Model | FDE [m] | minADE{K} [m] | minFDE{K} [m] "
        "| Miss rate | Coverage | Area [m²] |\n|--:|--:|---|--:|--:|--:|--:|--:|--:|"
    )
    for (horizon, model), table in sorted(results.items()):
        print(row(model, horizon, np.array(table)))


if __name__ == "__main__":
    main()
