import math

import numpy as np
import pytest
from scipy import stats

from mmdopt_carla.study.statistics import mean, rate, rate_difference


@pytest.mark.parametrize(("events", "n"), [(0, 20), (3, 100), (20, 20), (1, 1)])
def test_rates_have_wilsons_interval(events, n):
    expected = stats.binomtest(events, n).proportion_ci(method="wilson")
    assert rate([1] * events + [0] * (n - events)) == pytest.approx((events / n, *expected))


def test_means_have_students_interval():
    values = [1.0, 4.0, 2.5, 8.0]
    expected = stats.ttest_1samp(values, 0).confidence_interval()
    assert mean(values) == pytest.approx((3.875, *expected))


def test_the_spread_between_scenarios_is_not_chance():
    slow, fast = [1.0, 2.0, 4.0], [101.0, 103.0, 108.0]
    low, high = stats.ttest_ind(fast, slow).confidence_interval()
    estimate = mean(slow, fast)  # half their sum, which is as uncertain as half their difference
    assert (estimate.value, estimate.high - estimate.low) == pytest.approx(
        (319 / 6, (high - low) / 2)
    )
    assert mean([1.0], [4.0]) == mean([1.0, 4.0])


def test_too_few_values_give_no_interval():
    assert mean([2.0]) == pytest.approx((2.0, math.nan, math.nan), nan_ok=True)
    assert all(math.isnan(estimate([]).value) for estimate in (mean, rate, rate_difference))


@pytest.mark.parametrize(("gained", "lost", "n"), [(0.02, 0, 100), (0.2, 0.1, 20), (0.1, 0.3, 200)])
def test_the_paired_interval_covers_the_truth(gained, lost, n):
    rng = np.random.default_rng(0)
    trials = rng.choice([1, -1, 0], (2000, n), p=[gained, lost, 1 - gained - lost])
    intervals = [rate_difference(trial) for trial in trials.tolist()]
    coverage = np.mean([low <= gained - lost <= high for _, low, high in intervals])
    assert 0.94 <= coverage <= (1.0 if gained < 0.05 else 0.98)  # rare events: on the safe side
