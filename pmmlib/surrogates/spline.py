"""A natural cubic spline regression. This is our extension, not part of the paper.

The mean is least squares on the terms that `design.py` chooses. `location_scale.py` adds the spread, and
`local_residuals.py` draws.
"""

from functools import cached_property

import numpy as np

from pmmlib.base.arrays import Floats
from pmmlib.compiled.least_squares import least_squares
from pmmlib.surrogates.conditional import History
from pmmlib.surrogates.design import predict, spline_design, with_own_knots
from pmmlib.surrogates.location_scale import LocationScale, Regressors
from pmmlib.surrogates.regression import Fitted, widening


class SplineConditional(LocationScale):
    """Predict the mean by a spline in the latest visit, and by linear and shrunk terms in all else."""

    name = "spline"

    def fit(self) -> None:
        design = self.design = spline_design(self.step, self.table)
        self.terms, x = with_own_knots(design, self.rows, self.counts)
        self.spread_regressors = Regressors.of(design, self.terms, x)
        y = self.standardised()[None]
        self.least_squares = least_squares(x, y, self.counts, design.groups, design.ridge(self.counts))
        self.coefficients = design.without_mean(self.in_own_units(self.least_squares.coefficients)[:, None])
        self.work = 10 * (x.shape[1] + 1)

    @cached_property
    def fitted(self) -> Fitted:
        residuals = self.least_squares.residuals * self.unit
        return Fitted(self.values - residuals, residuals * widening(self.least_squares.freedom, self.counts))

    def untilted_mean(self, history: History) -> Floats:
        return predict(self.terms, self.coefficients, history)[0]

    def mean_and_spread(self, history: History) -> tuple[Floats, Floats]:
        # The two regressions have the same terms, which are then worked out only once.
        coefficients = np.concatenate([self.coefficients, self.spread.coefficients], axis=1)
        means, spreads = predict(self.terms, coefficients, history)
        return means, self.held_in_range(spreads, history)
