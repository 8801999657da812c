"""The layout that docs/architecture.md describes."""

import re
from collections import Counter
from pathlib import Path

ROOT = Path(__file__).parents[2]
SOURCES = [
    it for top in ("mmdopt_carla", "benchmarks", "tests") for it in (ROOT / top).rglob("*.py")
]


def test_no_folder_has_over_25_modules():
    counts = Counter(str(it.parent.relative_to(ROOT)) for it in SOURCES)
    assert [folder for folder, count in counts.items() if count > 25] == []


def test_one_class_is_called_driver():
    package = (ROOT / "mmdopt_carla").rglob("*.py")
    found = [it.name for it in package if re.search(r"class _?Driver\b", it.read_text("utf-8"))]
    assert found == ["standalone.py"]
