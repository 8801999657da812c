"""The manual's picture and table of the `hard_risks` study: `python scripts/draw_risks.py DIR`."""

import csv
import sys
from pathlib import Path

from matplotlib.axes import Axes
from matplotlib.figure import Figure

PICTURE = Path(__file__).parents[1] / "docs/images/risks.png"
MEASURES = {"mmd": ("MMD", "#0072b2"), "cvar": ("CVaR", "#d55e00"), "saa": ("SAA", "#009e73")}
SIZES = {5: "o", 10: "s", 25: "^"}
BUDGETS = {"0.1 %": "budget_0.1_percent", "1 %": "default", "10 %": "budget_10_percent"}
Row = dict[str, str]


def difference(row: Row, column: str, scale: float = 1.0) -> tuple[float, float, float]:
    """From the default, with its interval. The default's own cells are empty."""
    value, low, high = (float(row[f"{column}_diff{end}"] or 0.0) for end in ("", "_low", "_high"))
    return scale * value, scale * low, scale * high


def mark(axes: Axes, row: Row, label: str, colour: str, marker: str) -> None:
    (x, left, right), (y, low, high) = (
        difference(row, "speed_mps"),
        difference(row, "collision", 100),
    )
    reach = {"xerr": [[x - left], [right - x]], "yerr": [[y - low], [high - y]]}
    axes.errorbar(x, y, **reach, fmt=marker, color=colour, mfc="none", elinewidth=0.5, label=label)


def cells(row: Row) -> str:
    goals, hits = (round(float(row[it]) * int(row["episodes"])) for it in ("success", "collision"))
    speed, low, high = difference(row, "speed_mps")
    return f"{goals} | {hits} | " + (
        f"{round(speed, 2) + 0.0:+.2f} ± {(high - low) / 2:.2f}" if high > low else "0"
    )


def main(study: Path) -> None:
    with (study / "results.csv").open(encoding="utf-8") as file:
        rows = {row["variant"]: row for row in csv.DictReader(file) if row["scenario"] == "(all)"}
    rows["mmd_5"] = rows["default"]
    figure = Figure(figsize=(10, 3.6), layout="constrained")
    checked, unchecked, budgets = figure.subplots(1, 3, sharey=True)
    for key, (name, colour) in MEASURES.items():
        for size, marker in SIZES.items():
            label, pair = (
                f"{name}, {size}",
                [rows[f"{key}_{size}{it}"] for it in ("", "_unchecked")],
            )
            for axes, row in zip((checked, unchecked), pair, strict=True):
                mark(axes, row, label, colour, marker)
            print(f"| {label} | {' | '.join(map(cells, pair))} |")
    for (label, variant), marker in zip(BUDGETS.items(), "voD", strict=True):
        mark(budgets, rows[variant], label, MEASURES["mmd"][1], marker)
        print(f"| MMD, 5, budget {label} | {cells(rows[variant])} | | | |")
    checked.set(title="With the check", ylabel="Collision rate, less the default's [points]")
    unchecked.set(title="Without the check")
    budgets.set(title="MMD, N′ = 5, by budget")
    figure.supxlabel("Mean speed, less the default's [m/s]", fontsize="medium")
    figure.legend(*checked.get_legend_handles_labels(), loc="outside right", title="Measure, N′")
    budgets.legend(loc="lower right")
    figure.savefig(PICTURE, dpi=110)


if __name__ == "__main__":
    main(Path(sys.argv[1]))
