"""Bandwidths: a rule, which each bootstrap replicate applies anew, or numbers, which stay fixed."""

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


class Bandwidths:
    """The smoothing parameter h of each column.

    Continuous: 0.9 min(sd, IQR / 1.34) m^(-1/5) on the m observed values (Silverman 1986). Where the IQR is zero
    the sd stands alone, and a constant column gets h = 0.
    Categories: a draw leaves the donor's category with probability about m^(-2/5) / 8, which shrinks at the rate
    of the continuous kernel's h^2 bias. `scale` multiplies the smoothing, whether from the rule or given.
    """

    def __init__(self, table: Table, bandwidth: Any = "silverman", scale: float = 1.0) -> None:
        self.table, self.scale = table, arguments.number("bandwidth_scale", scale)
        if self.scale < 0:
            raise InputError(Argument("bandwidth_scale"), f" cannot be negative, and is {scale}. The usual value is 1.")
        self.given = np.full(len(table.columns), np.nan)
        self.rules: dict[int, Rule] = {}
        fixed: dict[Hashable, float | str] = {}
        for j, value in sorted(self._by_column(bandwidth).items()):
            if not callable(value):
                self.given[j] = fixed[table.name(j)] = self._checked(j, value)
            elif table.levels[j]:
                raise InputError(f"Column {table.name(j)!r} is categorical, so its bandwidth must be a number.")
            else:
                self.rules[j] = value
                fixed[table.name(j)] = getattr(value, "__name__", type(value).__name__)
        self.settings = {"bandwidth": fixed or "silverman", "bandwidth_scale": None if self.scale == 1 else self.scale}
        self._sorted: dict[Arm, list[Ints]] = {}

    def _by_column(self, bandwidth: Any) -> dict[int, Any]:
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
        what, levels = f"The bandwidth of column {self.table.name(j)!r}", self.table.levels[j]
        h = arguments.number(what, value)
        if not levels:
            fine, allowed = h >= 0, "zero or positive"
        elif self.table.is_ordered(j):
            fine, allowed = 0 <= h < 1, "at least 0 (no smoothing) and below 1 for ordered categories"
        else:
            fine, allowed = 1 / levels <= h <= 1, f"from 1/{levels} to 1 (no smoothing) for {levels} categories"
        if not fine:
            raise InputError(f"{what} must be {allowed}, not {value!r}.")
        return h

    def _by_rule(self, j: int, rows: Ints, counts: Floats) -> Floats:
        """A user's rule in each replicate, on the values of these rows, each as often as the replicate holds it."""
        values = self.table.values[rows, j]
        # Rounding the running total leaves whole counts as they are, and turns Bayesian weights into counts.
        repeats = np.diff(np.rint(counts[:, rows].cumsum(axis=1)), prepend=0).astype(np.int64)
        h = np.zeros(len(counts))
        for replicate in np.flatnonzero(repeats.sum(axis=1) > 1):  # A single value has no spread to go by.
            h[replicate] = self._checked(j, self.rules[j](values.repeat(repeats[replicate])))
        return h

    def __call__(self, arm: Arm, counts: Floats) -> Floats:
        """An arm's bandwidths (replicates, columns), from each replicate's counts of the table's rows."""
        table = self.table
        if arm not in self._sorted:
            columns = (table.values[arm.rows, j] for j in range(len(table.columns)))
            self._sorted[arm] = [arm.rows[np.argsort(x)[: np.count_nonzero(x == x)]] for x in columns]
        h = np.empty((len(counts), len(table.columns)))
        for j, (rows, given, levels) in enumerate(zip(self._sorted[arm], self.given, table.levels, strict=True)):
            if j in self.rules:
                h[:, j] = self.scale * self._by_rule(j, rows, counts)
                continue
            if not levels:
                h[:, j] = self.scale * (_silverman(table.values[rows, j], rows, counts) if np.isnan(given) else given)
                continue
            ordered = table.is_ordered(j)
            leave = given if ordered else 1 - given
            if np.isnan(given):
                leave = np.maximum(counts[:, rows].sum(axis=1), 1) ** -0.4 / 8
            leave = self.scale * leave
            h[:, j] = np.minimum(leave, 1 - 1e-9) if ordered else np.maximum(1 - leave, 1 / levels)
        return h


@compiled
def _silverman(x: Floats, rows: Ints, counts: Floats) -> Floats:
    """Silverman's rule for the sorted values `x`, each repeated as often as a replicate counts its row."""
    h, below = np.empty(len(counts)), np.empty(len(x))
    for b in range(len(counts)):
        h[b] = m = mean = squares = 0.0
        for i in range(len(x)):
            weight = counts[b, rows[i]]
            m += weight
            below[i] = m
            if weight > 0:  # Welford's update.
                step = x[i] - mean
                mean += step * (weight / m)
                squares += step * (x[i] - mean) * weight
        if m <= 1:
            continue
        iqr, i = 0.0, 0
        for sign in (-1.0, 1.0):  # Quartiles by linear interpolation, as NumPy and R take them.
            position = (0.5 + sign / 4) * (m - 1)
            rank = math.floor(position)
            while below[i] <= rank:
                i += 1
            after = i
            while below[after] <= rank + 1 and below[after] < m:
                after += 1
            iqr += sign * (x[i] + (position - rank) * (x[after] - x[i]))
        sd = math.sqrt(abs(squares) / (m - 1))
        h[b] = 0.9 * (iqr / 1.34 if iqr > 0 and not sd < iqr / 1.34 else sd) * m**-0.2
    return h
