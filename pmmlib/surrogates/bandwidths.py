"""The bandwidths h_j of equation 8: a rule, which each bootstrap replicate applies anew, or fixed numbers."""

import math
from collections.abc import Callable, Hashable, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from pmmlib.base import arguments
from pmmlib.base.arrays import Floats, Ints
from pmmlib.base.errors import Argument, InputError
from pmmlib.base.patterns import Arm
from pmmlib.base.table import Table
from pmmlib.compiled.jit import compiled

Rule = Callable[[Floats], float]
"""From a column's observed values to its bandwidth."""
BandwidthLike = str | float | Rule | Sequence[float | Rule] | Mapping[Hashable, float | Rule]

WIDEST_ORDERED = 1 - 1e-9
"""Wang and van Ryzin's kernel is defined only for h below 1, so a large `scale` stops here."""


class Bandwidths:
    """The smoothing parameter h of each column.

    Continuous: 0.9 min(sd, IQR / 1.34) m^(-1/5) on the m observed values (Silverman 1986). Where the IQR is zero
    the sd stands alone, and a constant column gets h = 0.
    Categories: a draw leaves the donor's category with probability about m^(-2/5) / 8, which shrinks at the rate
    of the continuous kernel's h^2 bias. `scale` multiplies the smoothing, whether from the rule or given.
    """

    def __init__(self, table: Table, bandwidth: Any = "silverman", scale: float = 1.0) -> None:
        self.table = table
        self.scale = arguments.number("bandwidth_scale", scale)
        if self.scale < 0:
            raise InputError(Argument("bandwidth_scale"), f" cannot be negative, and is {scale}. The usual value is 1.")

        # A column has the user's number, or the user's rule, or neither, and then the default rule.
        self.given = np.full(len(table.columns), np.nan)
        self.rules: dict[int, Rule] = {}
        recorded: dict[Hashable, float | str] = {}
        for j, value in sorted(self._by_column(bandwidth).items()):
            if not callable(value):
                self.given[j] = recorded[table.name(j)] = self._checked(j, value)
            elif table.levels[j]:
                raise InputError(f"Column {table.name(j)!r} is categorical, so its bandwidth must be a number.")
            else:
                self.rules[j] = value
                recorded[table.name(j)] = getattr(value, "__name__", type(value).__name__)
        self.settings = {
            "bandwidth": recorded or "silverman",
            "bandwidth_scale": None if self.scale == 1 else self.scale,
        }
        self._sorted: dict[Arm, list[Ints]] = {}

    def _by_column(self, bandwidth: Any) -> dict[int, Any]:
        """The numbers or rules that the user gave, by the column's position."""
        table = self.table
        if isinstance(bandwidth, str):
            if bandwidth != "silverman":
                raise InputError(f"Unknown bandwidth {bandwidth!r}. Use 'silverman', a function or a number.")
            return {}
        if isinstance(bandwidth, Mapping | pd.Series):
            return {table.position(name): value for name, value in bandwidth.items()}
        if np.array(bandwidth, object).ndim == 0:  # One number is for the continuous columns, if there are any.
            return {j: bandwidth for j, levels in enumerate(table.levels) if not levels or table.levels.all()}
        if len(bandwidth) != len(table.columns):
            raise InputError(f"There are {len(bandwidth)} bandwidths for {len(table.columns)} columns. Give one each.")
        return dict(enumerate(bandwidth))

    def _checked(self, j: int, value: Any) -> float:
        """A bandwidth for column j, if its kind of kernel allows it."""
        subject = f"The bandwidth of column {self.table.name(j)!r}"
        h = arguments.number(subject, value)
        levels = self.table.levels[j]
        if not levels:
            is_allowed = h >= 0
            allowed = "zero or positive"
        elif self.table.is_ordered(j):
            is_allowed = 0 <= h < 1
            allowed = "at least 0 (no smoothing) and below 1 for ordered categories"
        else:
            is_allowed = 1 / levels <= h <= 1
            allowed = f"from 1/{levels} to 1 (no smoothing) for {levels} categories"
        if not is_allowed:
            raise InputError(f"{subject} must be {allowed}, not {value!r}.")
        return h

    def __call__(self, arm: Arm, counts: Floats) -> Floats:
        """An arm's bandwidths (replicates, columns), from each replicate's counts of the table's rows."""
        table = self.table
        h = np.empty((len(counts), len(table.columns)))
        for j, rows in enumerate(self._observed_rows(arm)):
            if table.levels[j]:
                h[:, j] = self._for_categories(j, rows, counts)
            elif j in self.rules:
                h[:, j] = self.scale * self._by_rule(j, rows, counts)
            elif np.isnan(self.given[j]):
                h[:, j] = self.scale * _silverman(table.values[rows, j], rows, counts)
            else:
                h[:, j] = self.scale * self.given[j]
        return h

    def _observed_rows(self, arm: Arm) -> list[Ints]:
        """For each column, the arm's rows that have it, in the order of their values. One sort serves all batches."""
        if arm not in self._sorted:
            rows_by_column = []
            for j in range(len(self.table.columns)):
                values = self.table.values[arm.rows, j]
                observed = np.count_nonzero(~np.isnan(values))
                rows_by_column.append(arm.rows[np.argsort(values)[:observed]])  # NaN is sorted last.
            self._sorted[arm] = rows_by_column
        return self._sorted[arm]

    def _for_categories(self, j: int, rows: Ints, counts: Floats) -> Floats:
        """A categorical column's bandwidth in each replicate.

        The two kernels run in opposite directions. The smoothing is h for ordered categories, and 1 - h for others.
        """
        is_ordered = self.table.is_ordered(j)
        given = self.given[j]
        if np.isnan(given):
            observed = np.maximum(counts[:, rows].sum(axis=1), 1)
            smoothing = observed**-0.4 / 8
        else:
            smoothing = given if is_ordered else 1 - given
        smoothing = self.scale * smoothing
        if is_ordered:
            return np.minimum(smoothing, WIDEST_ORDERED)
        return np.maximum(1 - smoothing, 1 / self.table.levels[j])

    def _by_rule(self, j: int, rows: Ints, counts: Floats) -> Floats:
        """A user's rule in each replicate, on the values of these rows, each as often as the replicate holds it."""
        values = self.table.values[rows, j]
        # Rounding the running total leaves whole counts as they are, and turns Bayesian weights into counts.
        running_totals = np.rint(counts[:, rows].cumsum(axis=1))
        repeats = np.diff(running_totals, prepend=0).astype(np.int64)
        h = np.zeros(len(counts))
        for replicate in np.flatnonzero(repeats.sum(axis=1) > 1):  # A single value has no spread to go by.
            resample = values.repeat(repeats[replicate])
            h[replicate] = self._checked(j, self.rules[j](resample))
        return h


@compiled
def _silverman(x: Floats, rows: Ints, counts: Floats) -> Floats:
    """Silverman's rule for the sorted values `x`, each repeated as often as a replicate counts its row."""
    h = np.empty(len(counts))
    running_count = np.empty(len(x))
    for replicate in range(len(counts)):
        # The number m of values, their mean and their squared deviations, in one pass by Welford's update.
        m = 0.0
        mean = 0.0
        squares = 0.0
        for i in range(len(x)):
            count = counts[replicate, rows[i]]
            m += count
            running_count[i] = m
            if count > 0:
                deviation = x[i] - mean
                mean += deviation * (count / m)
                squares += deviation * (x[i] - mean) * count
        if m <= 1:
            h[replicate] = 0.0
            continue
        sd = math.sqrt(abs(squares) / (m - 1))

        # The upper quartile less the lower, each by linear interpolation, as NumPy and R take them.
        iqr = 0.0
        below = 0
        for sign in (-1.0, 1.0):
            position = (0.5 + sign / 4) * (m - 1)
            rank = math.floor(position)
            while running_count[below] <= rank:
                below += 1
            above = below
            while running_count[above] <= rank + 1 and running_count[above] < m:
                above += 1
            iqr += sign * (x[below] + (position - rank) * (x[above] - x[below]))

        # This is min(sd, IQR / 1.34), written so that an sd that has overflowed to NaN is passed over.
        spread = iqr / 1.34 if iqr > 0 and not sd < iqr / 1.34 else sd
        h[replicate] = 0.9 * spread * m**-0.2
    return h
