"""The figures of a study: for each variant and scenario, alone and against the first variant."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from itertools import chain
from typing import NamedTuple

from mmdopt_carla.study.results import Key, Result
from mmdopt_carla.study.statistics import Estimate, mean, rate, rate_difference


class Measure(NamedTuple):
    """One number of an episode, which is None where the episode lacks it."""

    column: str
    title: str
    unit: str  # "%" is shown for shares, which are stored as 0 to 1
    read: Callable[[Result], float | None]
    better: int  # +1 if more is better, -1 if less is
    is_event: bool = False
    decimals: int = 1
    most: float = math.inf  # no measure is negative
    needs_whole_drive: bool = False  # a drive that is cut short may do well by it


def _figure(*path: str) -> Callable[[Result], float | None]:
    return lambda result: result.figure(*path) if result.finished else None


def _any(count: str) -> Callable[[Result], float | None]:
    def read(result: Result) -> int | None:
        value = _figure(count)(result)
        return None if value is None else int(value > 0)

    return read


def _of_a_whole_drive(section: str, *rows: tuple[str, str, str]) -> tuple[Measure, ...]:
    """From the key, title and unit of each figure in a summary's section. Less is better."""
    return tuple(
        Measure(key, title, unit, _figure(section, key), -1, decimals=2, needs_whole_drive=True)
        for key, title, unit in rows
    )


SUCCESS = Measure("success", "Success", "%", lambda result: int(result.succeeded), +1, True)
COLLISION = Measure("collision", "Collision", "%", _any("collisions"), -1, True)
AT_FAULT = Measure("at_fault", "At fault", "%", _any("at_fault_collisions"), -1, True)
VULNERABLE = Measure("vulnerable_hit", "Hit a person", "%", _any("vulnerable_hits"), -1, True)
COMPLETION = Measure("route_completion", "Route", "%", _figure("route_completion"), +1, most=1.0)
SCORE = Measure("driving_score", "Score", "", _figure("driving_score"), +1, most=100.0)
SPEED = Measure(
    "speed_mps", "Speed", "m/s", _figure("mean_speed_mps"), +1, decimals=2, needs_whole_drive=True
)
CYCLE = Measure("cycle_ms_median", "Cycle, median", "ms", _figure("cycle_ms", "median"), -1)
CYCLE_P99 = Measure("cycle_ms_p99", "Cycle, p99", "ms", _figure("cycle_ms", "p99"), -1)
COMFORT = _of_a_whole_drive(
    "comfort",
    ("longitudinal_p99_mps2", "Long. accel., p99", "m/s²"),
    ("lateral_p99_mps2", "Lat. accel., p99", "m/s²"),
    ("longitudinal_jerk_p99_mps3", "Long. jerk, p99", "m/s³"),
)
CLEARANCE = Measure(
    "clearance_m", "Min. clearance", "m", _figure("min_clearance_m"), +1, decimals=2
)
CONDUCT_MEASURES = _of_a_whole_drive(
    "conduct",
    ("hard_brakings", "Hard brakings", ""),
    ("needless_stops", "Needless stops", ""),
    ("failures_to_give_way", "Failures to give way", ""),
    ("imposed_brakings", "Imposed brakings", ""),
    ("solid_lines_crossed", "Solid lines", ""),
    ("wrong_side_passes", "Wrong-side passes", ""),
    ("oncoming_lane_s", "Oncoming lane", "s"),
)
RISK_MEASURES = tuple(
    Measure(f"risk_{key}", title, "%", _figure("risk", key), -1, decimals=2, most=1.0)
    for key, title in (
        ("mean", "Held-out risk, mean"),
        ("worst", "Held-out risk, worst"),
        ("share_over_budget", "Plans over budget"),
    )
)
CYCLE_MEAN = Measure("cycle_ms_mean", "Cycle, mean", "ms", _figure("cycle_ms", "mean"), -1)

OUTCOME_MEASURES = (SUCCESS, COLLISION, AT_FAULT, VULNERABLE, COMPLETION, SCORE, SPEED)
RIDE_MEASURES = (CLEARANCE, *COMFORT, CYCLE, CYCLE_P99)
MEASURES = (*OUTCOME_MEASURES, *RIDE_MEASURES, *CONDUCT_MEASURES, *RISK_MEASURES, CYCLE_MEAN)


@dataclass(frozen=True)
class Row:
    """One variant on one scenario, or on all of them if `scenario` is None."""

    variant: str
    scenario: str | None
    episodes: int
    unfinished: int  # episodes without a result; they count against success and nothing else
    estimates: Mapping[str, Estimate]  # by column
    differences: Mapping[str, Estimate]  # from the first variant, for which this is empty
    errors: int  # those of the unfinished episodes in which the agent had an error
    fallbacks: int  # finished episodes in which it fell back on an earlier plan, or braked
    whole_pairs: int | None  # where it and the first variant both arrived with no collision

    def mark(self, measure: Measure) -> str:
        """`better`, `worse` or nothing. No speed or comfort makes up for more collisions."""
        difference = self.differences.get(measure.column, Estimate())
        if not difference.excludes_zero:
            return ""
        if difference.value * measure.better < 0:
            return "worse"
        collides_more = self.differences[COLLISION.column].value > 0
        return "" if measure.needs_whole_drive and collides_more else "better"


def compare(results: Sequence[Result]) -> list[Row]:
    """The totals of each variant, then each scenario's rows, in the order of `results`."""
    baseline = results[0].key.variant
    by_key = {result.key: result for result in results}
    totals: dict[tuple[str, str | None], list[Result]] = defaultdict(list)
    cells: dict[tuple[str, str | None], list[Result]] = defaultdict(list)
    for result in results:
        totals[result.key.variant, None].append(result)
        cells[result.key.variant, result.key.scenario].append(result)
    rows = []
    for (variant, scenario), group in (totals | cells).items():
        partners = (by_key.get(Key(baseline, r.key.scenario, r.key.seed)) for r in group)
        pairs = [(ours, theirs) for ours, theirs in zip(group, partners, strict=True) if theirs]
        estimates = {measure.column: _estimate(measure, group) for measure in MEASURES}
        compared = MEASURES if variant != baseline else ()
        differences = {measure.column: _difference(measure, pairs) for measure in compared}
        rows.append(
            Row(
                variant,
                scenario,
                episodes=len(group),
                unfinished=sum(not result.finished for result in group),
                estimates=estimates,
                differences=differences,
                errors=sum(result.outcome == "error" for result in group),
                fallbacks=sum(bool(_figure("cycles_with_fault")(result)) for result in group),
                whole_pairs=len(_whole(pairs)) if compared else None,
            )
        )
    return rows


def worst_first(results: Sequence[Result]) -> list[Result]:
    """Collisions, then other failures, then the lowest scores and the closest calls."""

    def severity(result: Result) -> tuple[float, ...]:
        clearance = CLEARANCE.read(result)
        return (
            -(AT_FAULT.read(result) or 0),
            -(COLLISION.read(result) or 0),
            result.succeeded,
            SCORE.read(result) or 0,
            math.inf if clearance is None else clearance,
        )

    return sorted(results, key=severity)


def first_errors(results: Sequence[Result]) -> dict[str, Result]:
    """Each variant's first episode that an exception left without a result."""
    first: dict[str, Result] = {}
    for result in results:
        if not result.finished and result.failures[-1].traceback:
            first.setdefault(result.key.variant, result)
    return first


def _estimate(measure: Measure, group: list[Result]) -> Estimate:
    values: dict[str, list[float]] = defaultdict(list)
    for result in group:
        if (value := measure.read(result)) is not None:
            values[result.key.scenario].append(value)
    if measure.is_event:
        return rate(list(chain(*values.values())))
    return mean(*values.values()).within(0.0, measure.most)


def _whole(pairs: list[tuple[Result, Result]]) -> list[tuple[Result, Result]]:
    return [
        pair
        for pair in pairs
        if all(result.succeeded and not COLLISION.read(result) for result in pair)
    ]


def _difference(measure: Measure, pairs: list[tuple[Result, Result]]) -> Estimate:
    differences: dict[str, list[float]] = defaultdict(list)
    for result, baseline in _whole(pairs) if measure.needs_whole_drive else pairs:
        ours, theirs = measure.read(result), measure.read(baseline)
        if ours is not None and theirs is not None:
            differences[result.key.scenario].append(ours - theirs)
    if measure.is_event:
        return rate_difference(list(chain(*differences.values())))
    return mean(*differences.values()).within(-measure.most, measure.most)
