"""The scorecard's page, in Markdown."""

from __future__ import annotations

import math
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Sequence

from benchmarks.scorecard.measures import MEASURES, Measure, Pair
from benchmarks.scorecard.rows import Row
from mmdopt_carla.evaluation.conduct.judge import COUNTED_EVENTS

WORST = 12
_MOST_KINDS = 6  # named for one cause


def page(rows: Sequence[Row], baseline: Sequence[Row], notes: Iterable[str]) -> str:
    """`notes` are sentences that stand under the title."""
    earlier = {row.key: row for row in baseline}
    parts: dict[str, list[Row]] = defaultdict(list)
    for row in rows:
        parts[row.part].append(row)
    figures = [line for part in parts.values() for line in _figures(part, earlier)]
    header = "Part", "Measure", "Baseline", "Now", "Difference [95 %]", ""
    sections = ["# Scorecard", "\n".join(notes), _table(header, figures, right=(2, 3, 4))]
    if failures := [line for part in parts.values() for line in _failures(part)]:
        sections += [
            "## Failures by cause",
            _table(("Part", "Cause", "Count", "Kinds"), failures, (2,)),
        ]
    if cases := [row for row in worst(rows, baseline) if row.replay]:
        lines = (f"{row.replay}  # {_complaint(row, earlier.get(row.key))}" for row in cases)
        sections += ["## The worst cases", "\n".join(["```sh", *lines, "```"])]
    return "\n\n".join(sections) + "\n"


def worst(rows: Sequence[Row], baseline: Sequence[Row]) -> list[Row]:
    """New failures, then collisions, other failures and bad manners; one of each kind first."""
    earlier = {row.key: row for row in baseline}

    def severity(row: Row) -> tuple[float, ...]:
        hits = (row.figures.get(it, 0) for it in ("at_fault", "collision"))
        return _is_new(row, earlier.get(row.key)), *hits, bool(row.cause), _lapses(row)

    bad = sorted((row for row in rows if row.cause or _lapses(row)), key=severity, reverse=True)
    seen: Counter[tuple[str, str]] = Counter()
    repeats = {}
    for row in bad:
        repeats[row.key] = seen[row.part, row.kind]
        seen[row.part, row.kind] += 1
    return sorted(bad, key=lambda row: (not row.cause, repeats[row.key]))[:WORST]


def _is_new(row: Row, before: Row | None) -> bool:
    return bool(row.cause) and before is not None and not before.cause


def _lapses(row: Row) -> float:
    return sum(row.figures.get(count, 0) for count in COUNTED_EVENTS.values())


def _complaint(row: Row, before: Row | None) -> str:
    words = row.cause or "bad manners"
    return f"{_text(row.kind)}: {_text(words)}{', new' * _is_new(row, before)}"


def _figures(rows: Sequence[Row], earlier: dict[tuple[str, str, str], Row]) -> Iterator[list[str]]:
    """Where there are pairs, both columns are of those alone."""
    paired = [(earlier[row.key], row) for row in rows if row.key in earlier]
    km = sum(row.figures.get("km", 0.0) for row in rows)
    labels = [f"**{rows[0].part}** ({len(rows)}{f', {km:.1f} km' * bool(km)})"]
    if 0 < len(paired) < len(rows):
        labels[0] += f", {len(paired)} paired"
    for measure in MEASURES:
        pairs = [pair for pair in paired if all(map(measure.has, pair))]
        if pairs:
            values = [measure.value(side) for side in zip(*pairs, strict=True)]
        else:
            values = (
                [math.nan, measure.value(own)] if (own := list(filter(measure.has, rows))) else []
            )
        # Bad manners that neither version has shown are left off the page.
        if values and (measure.per is None or any(it > 0.0 for it in values)):
            cells = ["" if math.isnan(it) else f"{it:.{measure.decimals}f}" for it in values]
            yield [labels.pop() if labels else "", measure.title, *cells, *_change(measure, pairs)]


def _change(measure: Measure, pairs: Sequence[Pair]) -> tuple[str, str]:
    if not pairs:
        return "", ""
    change = measure.difference(pairs)
    value, low, high = (
        f"{round(it, measure.decimals) + 0.0:+.{measure.decimals}f}" for it in change
    )
    verdict = "better" if change.value * measure.better > 0 else "worse"
    interval = "" if math.isnan(change.low) else f" [{low}, {high}]"
    is_shown = change.excludes_zero and float(value) != 0.0  # a few metres change any rate a little
    return value + interval, verdict if is_shown else ""


def _failures(rows: Sequence[Row]) -> Iterator[list[str]]:
    for cause, count in Counter(row.cause for row in rows if row.cause).most_common():
        kinds = Counter(row.kind for row in rows if row.cause == cause).most_common()
        named = [_text(kind) + f" ({it})" * (it > 1) for kind, it in kinds[:_MOST_KINDS]]
        more = [f"and {len(kinds) - _MOST_KINDS} more"] * (len(kinds) > _MOST_KINDS)
        yield [rows[0].part, _text(cause), str(count), ", ".join(named + more)]


def _text(words: str) -> str:
    """A name from a user's file stays inside its cell and its line."""
    return "".join(it if it.isalnum() or it in "_-+.,=%" else " " for it in words)


def _table(header: Sequence[str], lines: Sequence[Sequence[str]], right: Sequence[int]) -> str:
    """The last column is not padded, since one long cell would widen every line."""
    widths = [max(3, *map(len, column)) for column in zip(header, *lines, strict=True)]
    widths[-1] = 3
    rule = ["-" * (width - 1) + "-:"[column in right] for column, width in enumerate(widths)]

    def line(cells: Sequence[str]) -> str:
        padded = (
            cell.rjust(width) if column in right else cell.ljust(width)
            for column, (cell, width) in enumerate(zip(cells, widths, strict=True))
        )
        return f"| {' | '.join(padded)} |"

    return "\n".join(map(line, (header, rule, *lines)))
