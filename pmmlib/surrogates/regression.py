"""What the spline, local-linear and Gaussian surrogates share. `design.py` chooses their terms."""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from pmmlib.base.arrays import Floats
from pmmlib.base.table import Table
from pmmlib.surrogates.conditional import Conditional, History
from pmmlib.surrogates.design import Design, is_ordinal, own_units
from pmmlib.surrogates.kde import KernelConditional
from pmmlib.surrogates.ordinal import OrdinalConditional


class Fitted(NamedTuple):
    """A regression at its own donors. Both arrays are (replicates, donors)."""

    predictions: Floats
    residuals: Floats  # Widened, so that they have the errors' variance.


class RegressionConditional(Conditional):
    """A surrogate that regresses the target on the given columns.

    The methods from `values` on are all that `local_residuals.py` asks of it. As they stand here, they serve a
    regression that has a distribution of its own to draw from.
    """

    design: Design

    @classmethod
    def for_column(cls, table: Table, j: int) -> type[Conditional]:
        """Binary and ordered columns have a regression of their own. Other categories are drawn by kernels."""
        if is_ordinal(table, j):
            return OrdinalConditional
        return KernelConditional if table.levels[j] else cls

    @property
    def unit(self) -> float:
        """The size of the target's standard unit."""
        return own_units(self.step.arm, self.table).spreads[self.step.target]

    @property
    def centre(self) -> float:
        """The origin of the target's standard units."""
        return own_units(self.step.arm, self.table).centres[self.step.target]

    def standardised(self) -> Floats:
        """The donors' values of the target in standard units."""
        with np.errstate(over="ignore"):
            return np.clip((self.values - self.centre) / self.unit, -1e100, 1e100)

    def in_own_units(self, coefficients: Floats) -> Floats:
        """Coefficients (..., terms + 1) for the target itself, from those for the `standardised` target."""
        rescaled = coefficients * self.unit
        rescaled[..., -1] += self.centre
        return rescaled

    @cached_property
    def values(self) -> Floats:
        """The donors' values of the target."""
        return self.table.values[self.donors, self.step.target]

    def scores(self, values: Floats) -> Floats:
        """Values of the target as the numbers that a tilt multiplies."""
        return values

    def mean(self, history: History) -> Floats:
        """The conditional mean at each history, as (cases, draws or 1)."""
        return self.draw(history, None)

    def mean_and_spread(self, history: History) -> tuple[Floats, Floats]:
        """The untilted mean, and the factor by which the errors there are wider than on average."""
        return self.mean(history), np.ones((len(history.replicate), 1))

    @property
    def spreads_of_donors(self) -> Floats | float:
        """That factor at the donors' own histories."""
        return 1.0

    @cached_property
    def fitted(self) -> Fitted:
        """The donors' predictions and residuals in each replicate."""
        replicates, donors = self.counts.shape
        rows = np.tile(self.donors, replicates)
        replicate = np.repeat(np.arange(replicates), donors)
        no_keys = np.zeros(len(rows), np.uint64)  # Nothing is drawn.
        history = History.start(self.table.values[rows], rows, replicate, no_keys, 0, range(1))
        predictions = np.nan_to_num(self.mean(history)).reshape(replicates, donors)
        return Fitted(predictions, (self.values - predictions) * widening(self.design.free + 1, self.counts))

    def with_tilt(self, tilt: float) -> "RegressionConditional":
        """The same regression under another tilt."""
        if tilt == self.tilt:
            return self
        return type(self)(self.table, self.step, self.counts_of_all_rows, self.bandwidths, tilt)


def average(values: Floats, counts: Floats) -> Floats:
    """The weighted mean along the last axis, which is kept. It is 0 in a replicate with no donors."""
    totals = np.einsum("...e,...e->...", values, counts)
    return (totals / np.maximum(counts.sum(axis=-1), 1e-300))[..., None]


def widening(coefficients: Floats | float, counts: Floats) -> Floats:
    """The factor (replicates, 1) that gives residuals the errors' variance, after a fit of so many coefficients.

    It is the root of n / (n - p). A donor who was resampled twice brings no new information, and counts once in n.
    """
    distinct = np.count_nonzero(counts, axis=1)
    return np.sqrt(distinct / np.maximum(distinct - coefficients, 1))[:, None]
