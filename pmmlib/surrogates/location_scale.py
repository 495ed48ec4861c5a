"""What the spline and local-linear surrogates share: y = mean(x) + spread(x) e. This is not part of the paper.

They assume no distribution for e, so `local_residuals.py` draws for them. The spread is a second regression, of the
absolute residuals (Glejser 1969; Davidian and Carroll 1987). It is shrunk towards a constant by as much as the data
suggest, and held within the range that it has among the donors. It is a factor, with an average of about one.

A tilt t weighs each e by exp(t spread(x) e), which moves the mean.
"""

from copy import copy
from functools import cached_property
from typing import NamedTuple

import numpy as np

from pmmlib.base.arrays import Floats
from pmmlib.compiled.least_squares import least_squares
from pmmlib.compiled.terms import SPLINE, Terms
from pmmlib.surrogates.conditional import History
from pmmlib.surrogates.design import Design, predict
from pmmlib.surrogates.regression import RegressionConditional, average

DONORS_FOR_SPREAD = 30
"""With fewer donors, a fitted spread would be mostly noise, so it is constant."""
LEAST_SPREAD = 0.25
"""A linear fit can reach zero, and a residual divided by so small a spread would be enormous."""
TILTED_SPREADS = 17
"""A tilt's effect is worked out at this many spreads, and is nearly a straight line between them."""


class Regressors(NamedTuple):
    """A design, its terms in each replicate, and the free ones' values (replicates or 1, free terms, donors)."""

    design: Design
    terms: Terms
    x: Floats

    @classmethod
    def of(cls, design: Design, terms: Terms, x: Floats) -> "Regressors":
        """From the values x of all the design's terms."""
        free_x = x[:, : design.free].copy()  # A view would keep all the other terms in memory.
        return cls(design, terms, free_x)


class Spread(NamedTuple):
    """The regression for the spread in each replicate."""

    coefficients: Floats  # (replicates, 1, terms + 1)
    of_donors: Floats  # (replicates, donors)
    least: Floats  # (replicates, 1)
    greatest: Floats  # (replicates, 1)


def _fit_spread(regressors: Regressors, residuals: Floats, counts: Floats) -> Spread:
    """Regress the sizes of the residuals on the design's free terms."""
    design, terms, x = regressors
    free = design.free
    coefficients = np.zeros((len(counts), 1, len(terms.kind) + 1))
    if counts.shape[1] < DONORS_FOR_SPREAD or not free:
        coefficients[..., -1] = 1
        ones = np.ones((len(counts), 1))
        return Spread(coefficients, np.ones(counts.shape), ones, ones)

    sizes = np.abs(residuals)
    typical_size = average(sizes, counts)
    relative_sizes = np.divide(sizes, typical_size, out=np.ones_like(sizes), where=typical_size > 1e-100)

    # The latest visit and its spline terms are shrunk as one group, and all other terms as another.
    is_latest = (np.arange(free) == 0) | (terms.kind[:free] == SPLINE)
    groups = np.where(is_latest, 0, 1)
    no_ridge = np.zeros((len(counts), free))
    fit = least_squares(x, relative_sizes, counts, groups, no_ridge)
    coefficients[:, 0, [*range(free), -1]] = fit.coefficients

    of_donors = np.where(counts > 0, np.maximum(relative_sizes - fit.residuals, LEAST_SPREAD), 1.0)
    least = of_donors.min(axis=1, keepdims=True)
    greatest = of_donors.max(axis=1, keepdims=True)
    return Spread(design.without_mean(coefficients), of_donors, least, greatest)


class LocationScale(RegressionConditional):
    """A regression for the mean, and another for the spread. A subclass supplies the first, and both sets of terms."""

    spread_regressors: Regressors

    def untilted_mean(self, history: History) -> Floats:
        """The regression's prediction, as (cases, draws or 1)."""
        raise NotImplementedError

    @cached_property
    def spread(self) -> Spread:
        """The regression for the spread. It is not fitted until it is needed, and a last visit's mean needs none."""
        return _fit_spread(self.spread_regressors, self.fitted.residuals, self.counts)

    @property
    def spreads_of_donors(self) -> Floats:
        return self.spread.of_donors

    def held_in_range(self, spreads: Floats, history: History) -> Floats:
        """Predicted spreads, changed in place to lie within the donors' range."""
        replicate = history.replicate
        np.maximum(spreads, self.spread.least[replicate], out=spreads)
        return np.minimum(spreads, self.spread.greatest[replicate], out=spreads)

    def mean_and_spread(self, history: History) -> tuple[Floats, Floats]:
        [spreads] = predict(self.spread_regressors.terms, self.spread.coefficients, history)
        return self.untilted_mean(history), self.held_in_range(spreads, history)

    def mean(self, history: History) -> Floats:
        if not self.tilt:
            return self.untilted_mean(history)
        means, spreads = self.mean_and_spread(history)
        least = self.spread.least[history.replicate]
        greatest = self.spread.greatest[history.replicate]

        # The replicates' tables lie end to end, so that one interpolation serves all cases.
        share_of_range = (spreads - least) / np.maximum(greatest - least, 1e-300)
        place = history.replicate[:, None] * TILTED_SPREADS + share_of_range * (TILTED_SPREADS - 1)
        return means + spreads * np.interp(place, np.arange(self._tilted_errors.size), self._tilted_errors.ravel())

    @cached_property
    def _tilted_errors(self) -> Floats:
        """The mean of e under the tilt, in each replicate and at each spread of an even grid."""
        errors = self.fitted.residuals / self.spread.of_donors
        errors -= average(errors, self.counts)
        spreads = np.linspace(self.spread.least, self.spread.greatest, TILTED_SPREADS, axis=1)
        counts = self.counts[:, None]
        powers = np.where(counts > 0, self.tilt * spreads * errors[:, None], -1e300)  # (replicates, spreads, donors)
        weights = counts * np.exp(powers - powers.max(axis=-1, keepdims=True))
        return average(errors[:, None], weights)

    def with_tilt(self, tilt: float) -> "LocationScale":
        """The same regression under another tilt, which changes neither fit."""
        if tilt == self.tilt:
            return self
        other = copy(self)
        other.spread = self.spread
        other.tilt = tilt
        vars(other).pop("_tilted_errors", None)
        return other
