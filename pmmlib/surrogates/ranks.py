"""The local residual draw for three or more ordered categories. This is our extension, not part of the paper.

The model of `ordinal.py` can fit the mean and still miss the shares, as when most patients keep their category. Where
shares matter, it therefore only predicts. The categories are ranked among those that donors show, so that no other is
ever drawn.
"""

import numpy as np

from pmmlib.base.arrays import Floats
from pmmlib.base.column_scale import ColumnScale
from pmmlib.surrogates.conditional import Conditional, History
from pmmlib.surrogates.local_residuals import LocalResiduals
from pmmlib.surrogates.ordinal import OrdinalConditional
from pmmlib.surrogates.regression import RegressionConditional


class RankRegression(RegressionConditional):
    """The ordinal model's prediction of a category's rank."""

    def fit(self) -> None:
        target = self.step.target
        self.codes, ranks = np.unique(self.table.values[self.donors, target], return_inverse=True)
        self.values = ranks.astype(np.float64)
        self.score_of_rank = self.table.scores(target, self.codes)
        self.model = OrdinalConditional(self.table, self.step, self.counts_of_all_rows, self.bandwidths, self.tilt)
        # The model's mean is an average of its `scores`, which are to be the ranks.
        self.model.scores = np.searchsorted(self.codes, np.arange(self.table.levels[target])).astype(np.float64)
        self.design = self.model.design
        self.work = self.model.work

    def mean(self, history: History) -> Floats:
        return self.model.draw(history, None)

    def scores(self, values: Floats) -> Floats:
        return np.interp(values, np.arange(len(self.codes)), self.score_of_rank)


class LocalRanks(Conditional):
    """Draw a rank by local residuals, and give its category."""

    def __init__(self, regression: RankRegression, tilt: float) -> None:
        self.regression = regression
        self.ranks = LocalResiduals(regression, ColumnScale.of_ranks(len(regression.codes)), tilt)
        self.step = regression.step
        self.work = regression.work

    def draw(self, history: History, out: Floats | None) -> Floats:
        ranks = np.empty(history.shape)
        self.ranks.draw(history, ranks)
        places = ranks.astype(np.int64)
        if out is not None:
            out[:] = self.regression.codes[places]
        return self.regression.score_of_rank[places]
