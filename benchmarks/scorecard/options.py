"""The scorecard's command line."""

from __future__ import annotations

import argparse
import sys
from collections.abc import Callable, Sequence
from pathlib import Path

PRACTICE_TOWNS = "Town01", "Town03", "Town04", "Town06", "Town10HD", "Town12"
BASELINE = Path(__file__).with_name("baseline.jsonl")
QUICK_PARTS = "encounters", "library"
FULL_PARTS = (
    *QUICK_PARTS,
    *("tight_spots", "hard", "recorded", "cases", "sumo", "regulations", "predictions"),
    *("roaming", "routes"),
)


def parse(arguments: Sequence[str] | None, description: str | None) -> argparse.Namespace:
    parser = argparse.ArgumentParser(
        "python -m benchmarks.scorecard",
        description=description,
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    add = parser.add_argument
    add("tier", nargs="?", choices=("quick", "full"), default="quick")
    add("--out", type=Path, required=True, help="what has a result here is not driven again")
    add("--baseline", type=_existing, default=BASELINE, help="another scorecard's folder or rows")
    add("--config", help="a config file, or a shipped one's name")
    add("--set", action="append", default=[], metavar="KEY=VALUE", help="change one config key")
    add("--seed", type=at_least(0), default=0, help="the stored baseline has 0")
    add("--workers", type=at_least(1), default=2)
    add("--parts", nargs="+", choices=FULL_PARTS, help="only these")
    add("--report", action="store_true", help="drive nothing new, and print what there is")
    add("--towns", nargs="+", default=PRACTICE_TOWNS, help="for the encounters and the roaming")
    add("--encounters", type=at_least(0), default=300, metavar="N")
    add("--tight-spots", type=at_least(0), default=70, metavar="N")
    add("--km", type=at_least(0), default=50, help="of roaming")

    add = parser.add_argument_group("outside material, for the full tier").add_argument
    files = {"type": _existing, "nargs": "+", "default": (), "metavar": "FILE"}
    add("--recorded", **files, help="CommonRoad files")
    add("--cases", **files, help="scenario files, and scripts that exit with 0 if all is right")
    add(
        "--case-maps",
        type=_existing,
        metavar="DIR",
        help="the towns that the cases were written on",
    )
    add("--sumo-exam", type=_existing, metavar="SCRIPT")
    add("--regulation-exam", type=_existing, metavar="SCRIPT")
    add("--predictions", type=_existing, nargs=2, metavar=("SCRIPT", "RECORDINGS"))
    add("--routes", **files, help="Leaderboard routes; they start the Traffic Manager")
    add("--route-maps", type=_existing, metavar="DIR", help="as the route benchmark's --maps")
    add("--tools-python", default=sys.executable, help="the Python that has the evaluator's needs")
    for tool in ("leaderboard", "scenario-runner", "carla-api"):
        add(f"--{tool}", type=_existing, metavar="DIR", help="as for the route benchmark")

    options = parser.parse_args(arguments)
    options.parts = options.parts or (FULL_PARTS if options.tier == "full" else QUICK_PARTS)
    return options


def _existing(text: str) -> Path:
    if not Path(text).exists():
        raise argparse.ArgumentTypeError(f"there is no {text}")
    return Path(text).resolve()


def at_least(least: int) -> Callable[[str], int]:
    def whole_number(text: str) -> int:
        if int(text) < least:
            raise argparse.ArgumentTypeError(f"expected at least {least}, not {text}")
        return int(text)

    return whole_number
