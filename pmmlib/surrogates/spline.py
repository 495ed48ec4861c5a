"""A regression that is always free to bend, plus a donor's residual. This is our extension, not part of the paper."""

import numpy as np

from pmmlib.base.arrays import Floats
from pmmlib.base.errors import InputError
from pmmlib.base.table import Table
from pmmlib.compiled.streams import uniforms
from pmmlib.donors.steps import Step
from pmmlib.surrogates.conditional import Components, Conditional, History, Purpose
from pmmlib.surrogates.local_linear import _least_squares


class SplineConditional(Conditional):
    """Least squares on the history, with a natural cubic spline in the latest visit."""

    name = "spline"
    listed = False

    @classmethod
    def for_column(cls, table: Table, j: int) -> type[Conditional]:
        return cls if table.levels[j] == 2 and j not in table.scales else super().for_column(table, j)

    def __init__(self, table: Table, step: Step, counts: Floats, bandwidths: Floats, tilt: float = 0.0) -> None:
        super().__init__(table, step, counts, bandwidths, tilt)
        values, distinct = table.values[self.donors], np.count_nonzero(self.counts, axis=1)
        numeric = [j for j in step.given if not table.levels[j]]
        self.latest = min(numeric, key=lambda j: (abs(j - step.target), j), default=-1)
        self.knots = np.unique(np.quantile(values[:, self.latest], np.linspace(0.05, 0.95, 4)))
        terms = self._terms([values[:, j] for j in step.given]) if step.given else []
        x, y = np.reshape(terms, (len(terms), len(values))).T, np.tile(values[:, step.target], (len(counts), 1))
        ridge = 2 * np.maximum(len(terms) - (distinct - 1) / 3, 0)
        self.level, self.slopes, freedom = _least_squares(x, y, self.counts, ridge)
        rest = y - self.level[:, None] - self.slopes @ x.T
        self.residuals = rest * np.sqrt(distinct / np.maximum(distinct - freedom, 1))[:, None]
        mass = self.counts * np.exp(tilt * (self.residuals - self.residuals.max(axis=1, keepdims=True)))
        self.shares = mass / np.maximum(mass.sum(axis=1, keepdims=True), 1e-300)

    def _terms(self, columns: list[Floats]) -> list[Floats]:
        terms, knots = [], self.knots
        for j, x in zip(self.step.given, columns, strict=True):
            terms += self.table.regressors(j, x)
            if j == self.latest and len(knots) > 2 and len(self.donors) >= 20:
                beyond = np.maximum(x - knots[-1], 0) ** 3
                cubes = [(np.maximum(x - knot, 0) ** 3 - beyond) / (knots[-1] - knot) for knot in knots[:-1]]
                terms += [(cube - cubes[-1]) / (knots[-1] - knots[0]) ** 2 for cube in cubes[:-1]]
        return terms

    def draw(self, history: History, out: Floats | None) -> Floats:
        replicate, target = history.replicate, self.step.target
        trend = self.level[replicate, None]
        terms = self._terms([history.column(j) for j in self.step.given])
        for slope, term in zip(self.slopes[replicate].T, terms, strict=True):
            trend = trend + slope[:, None] * term
        u = uniforms(history.stream(target, Purpose.DONOR), 0 if out is None else out.shape[1])
        if self.table.levels[target]:
            chance = np.clip(trend, 0, 1)
            low, high = self.table.scores(target, np.arange(2))
            chance = chance / (chance + (1 - chance) * np.exp(-self.tilt * (high - low)))
            if out is not None:
                out[:] = u < chance
            return low + (high - low) * chance
        for b in () if out is None else np.unique(replicate):
            some = replicate == b
            donor = np.searchsorted(self.shares[b].cumsum()[:-1], u[some])
            out[some] = trend[some] + self.residuals[b, donor]  # type: ignore[index]
        return trend + (self.shares * self.residuals).sum(axis=1)[replicate, None]

    def components(self, x: Floats) -> Components:
        raise InputError("The spline surrogate has no density. Use cdf or sample, or fit with surrogate='kde'.")
