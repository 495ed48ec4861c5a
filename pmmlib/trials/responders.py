"""Responder rules, which turn a patient's score into yes or no."""

import re
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from pmmlib.base.arrays import Bools, Floats
from pmmlib.base.errors import InputError
from pmmlib.base.scale import Scale

_RULE = re.compile(r"\s*(value|change|percent|)\s*([<>]=?)\s*([-+]?(?:\d+\.?\d*|\.\d+))\s*")


@dataclass(frozen=True)
class Threshold:
    """A rule such as "change <= -7". A value within `error` of the limit counts as lying on it."""

    quantity: str  # "value", "change" or "percent"
    comparison: str
    limit: float
    error: float = 0.0

    @classmethod
    def parse(cls, rule: Any) -> "Threshold":
        """The rule that a text states."""
        match = _RULE.fullmatch(str(rule))
        if not match:
            raise InputError(
                f"Cannot read the responder rule {rule!r}. Write 'value <= 7', 'change < -10' or 'percent <= -50', or "
                "one of the outcome's two labels."
            )
        quantity, comparison, limit = match.groups()
        return cls(quantity or "value", comparison, float(limit))

    def __call__(self, score: Floats, baseline: Any) -> Bools:
        # Every rule is turned into a boundary for the score itself, so that nothing is divided by a baseline.
        boundary = self.limit
        error = self.error
        if self.quantity == "change":
            boundary = baseline + self.limit
        elif self.quantity == "percent":
            boundary = baseline + np.abs(baseline) * self.limit / 100
            error = self.error * (1 + abs(self.limit) / 100)

        if self.comparison == "<=":
            return score <= boundary + error
        if self.comparison == "<":
            return score < boundary - error
        if self.comparison == ">=":
            return score >= boundary - error
        return score > boundary + error


@dataclass(frozen=True)
class Responder:
    """A `rule` of (score, baseline) that is shown only values which could have been observed."""

    rule: Callable[[Floats, Any], Any]
    grid: Scale
    baseline_grid: Scale

    def __call__(self, score: Floats, baseline: Floats | None) -> Floats:
        """1 for a response and 0 for none. A score that is NaN, as under NRI, is no response."""
        rounded_baseline = None if baseline is None else self.baseline_grid.nearest(baseline)
        meets_rule = np.asarray(self.rule(self.grid.nearest(score), rounded_baseline), bool)
        return 1.0 * (meets_rule & ~np.isnan(score))
