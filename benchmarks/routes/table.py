"""The results by scenario type for the terminal, and by route for a spreadsheet."""

from __future__ import annotations

import csv
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import asdict, fields
from pathlib import Path
from statistics import fmean

from benchmarks.routes.results import Result

_FORMULA_STARTS = ("=", "+", "-", "@")


def by_type(results: Sequence[Result]) -> str:
    """A Markdown table, with a last row for all routes. Skipped ones are in no mean."""
    types = sorted({result.type for result in results})
    groups = {name: [it for it in results if it.type == name] for name in types}
    width = max(map(len, ["Scenario type", *types]))
    lines = [
        f"| {'Scenario type':{width}} | Score | Route % | Success | Skipped | Errors "
        "| Infractions |",
        f"|-{'-' * width}-|------:|--------:|--------:|--------:|-------:|---|",
    ]
    for name, group in [*groups.items(), ("All", results)]:
        successes = f"{sum(it.success for it in group)}/{len(group)}"
        infractions = sum((Counter(it.infractions) for it in group), Counter())
        scored = [it for it in group if not it.skipped]
        score, completion = (
            f"{fmean(getattr(it, figure) for it in scored):.1f}" if scored else "-"
            for figure in ("score", "completion")
        )
        lines.append(
            f"| {name:{width}} | {score:>5} | {completion:>7} | {successes:>7} "
            f"| {len(group) - len(scored):7} "
            f"| {sum(bool(it.errors) for it in group):6} | {_counts(infractions)} |"
        )
    return "\n".join(lines)


def in_a_line(result: Result) -> str:
    """One route's result."""
    head = (
        f"{result.route} {result.type}: score {result.score:.1f}, route {result.completion:.1f} %"
    )
    return "; ".join(
        filter(None, [head, result.status, _counts(result.infractions), *result.errors])
    )


def write_csv(results: Sequence[Result], path: Path) -> None:
    """A row for each route."""
    with path.open("w", encoding="utf-8", newline="") as file:
        writer = csv.DictWriter(file, [*(it.name for it in fields(Result)), "success", "skipped"])
        writer.writeheader()
        for result in results:
            row = asdict(result) | {"success": int(result.success), "skipped": int(result.skipped)}
            row |= {"infractions": _counts(result.infractions), "errors": "; ".join(result.errors)}
            writer.writerow({name: _as_text(value) for name, value in row.items()})


def _counts(infractions: Mapping[str, int]) -> str:
    return ", ".join(f"{name} {count}" for name, count in sorted(infractions.items()))


def _as_text(value: object) -> object:
    """The apostrophe keeps a spreadsheet from running a name."""
    is_formula = isinstance(value, str) and value.lstrip().startswith(_FORMULA_STARTS)
    return f"'{value}" if is_formula else value
