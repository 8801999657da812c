"""Rates, means and paired differences, each with a 95 % confidence interval."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.special import ndtri, stdtrit

_UPPER_QUANTILE = 0.975
_Z = float(ndtri(_UPPER_QUANTILE))


class Estimate(NamedTuple):
    """NaN stands for what the data are too few to tell."""

    value: float = math.nan
    low: float = math.nan
    high: float = math.nan

    @property
    def excludes_zero(self) -> bool:
        return self.low > 0 or self.high < 0

    def within(self, least: float, most: float) -> "Estimate":
        """Cut the interval to the values that are possible."""
        return Estimate(self.value, max(self.low, least), min(self.high, most))


def rate(events: Sequence[float]) -> Estimate:
    """The share of ones, with Wilson's interval, which stays honest when there are none."""
    if not (n := len(events)):
        return Estimate()
    share = sum(events) / n
    centre = (share + _Z**2 / (2 * n)) / (1 + _Z**2 / n)
    reach = _Z * math.sqrt(share * (1 - share) / n + _Z**2 / (4 * n**2)) / (1 + _Z**2 / n)
    return Estimate(share, centre - reach if share else 0.0, centre + reach if share < 1 else 1.0)


def mean(*groups: Sequence[float]) -> Estimate:
    """Of all the groups' values, with Student's interval.

    The groups are fixed by design, so only the spread within them is chance. Where each has a
    single value, nothing tells that spread, and they count as one group.
    """
    values = [value for group in groups for value in group]
    if (n := len(values)) < 2:
        return Estimate(*values)
    strata = [group for group in groups if group] if max(map(len, groups)) > 1 else [values]
    freedom = n - len(strata)
    variance = sum(len(group) * float(np.var(group)) for group in strata) / freedom
    centre = float(np.mean(values))
    reach = float(stdtrit(freedom, _UPPER_QUANTILE)) * math.sqrt(variance / n)
    return Estimate(centre, centre - reach, centre + reach)


def rate_difference(differences: Sequence[float]) -> Estimate:
    """From each pair's difference of -1, 0 or 1, with Bonett and Price's interval.

    It adds one pair that disagrees each way, so that agreement in a few pairs is not certainty.
    """
    if not (n := len(differences)):
        return Estimate()
    gained, lost = ((differences.count(sign) + 1) / (n + 2) for sign in (1, -1))
    centre = gained - lost
    reach = _Z * math.sqrt((gained + lost - centre**2) / (n + 2))
    return Estimate(sum(differences) / n, centre - reach, centre + reach).within(-1.0, 1.0)
