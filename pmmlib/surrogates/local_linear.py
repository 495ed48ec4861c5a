"""A surrogate with little smoothing bias. This is our extension, not part of the paper.

The mean is plane(x) + curve(x). `location_scale.py` adds the spread, and `local_residuals.py` draws.

- The plane is least squares on the step's donors, as in `design.py`.
- The curve is a local-linear fit of the plane's residuals in at most three continuous variables. Variables enter one
  at a time, with 1, 2 or 4 times their kernel bandwidth, and only by lowering the leave-one-out error by a standard
  error. For the latest variable, which in a trial says most, any gain will do. The plane is then refitted beside the
  curve (Speckman 1988). With no such variable this is a linear model.
"""

import numpy as np

from pmmlib.base.arrays import Bools, Floats, blocks_needed
from pmmlib.compiled.least_squares import FREE, least_squares
from pmmlib.compiled.smoother import MAX_VARIABLES, smooth
from pmmlib.surrogates.conditional import History
from pmmlib.surrogates.design import linear_design, predict, spline_design
from pmmlib.surrogates.location_scale import LocationScale, Regressors
from pmmlib.surrogates.regression import Fitted, widening

_CURVE_WIDTHS = (1, 2, 4)
_LEAST_DONORS = 20  # With fewer, leave-one-out error cannot tell a curve from noise.
_MOST_SCORED = 2000  # At most this many donors are left out in turn to choose bandwidths.
_CRITICAL_VALUE = 35.6  # A chi-square with ten degrees of freedom exceeds this once in 10,000 times.


class LocalLinearConditional(LocationScale):
    """Predict the mean by a plane, and by a local correction where the data support one."""

    name = "local-linear"
    smooths = True

    def fit(self) -> None:
        table, step, rows, counts = self.table, self.step, self.rows, self.counts
        self.design = linear_design(step, table)
        self.distinct = np.count_nonzero(counts, axis=1)
        self.curved = np.array([j for j in step.given if not table.levels[j]], np.int64)
        self.z = np.ascontiguousarray(rows[:, self.curved].T)

        x, unit = self.design.at(rows), self.unit
        fit = self.design.fit(x, self.standardised(), counts)
        self.coefficients = self.in_own_units(fit.coefficients)[:, None]
        self.rest = unit * fit.residuals
        self.fitted = Fitted(self.values - self.rest, self.rest * widening(fit.freedom, counts))
        self.inverse_h = self._choose(self.rest)
        if self.inverse_h.any():
            self._refit_beside_curve(x)
        else:
            self.work = 10 * (len(x) + 1)

        spread_design = spline_design(step, table)
        self.spread_regressors = Regressors(spread_design, spread_design.terms, spread_design.at(rows)[None])

    def _refit_beside_curve(self, x: Floats) -> None:
        """Fit the plane again to what the curve cannot explain, in the replicates that have a curve."""
        design, counts, has_curve = self.design, self.counts, self.inverse_h.any(axis=1)
        in_curve = np.zeros((len(counts), len(self.table.columns)), bool)
        in_curve[:, self.curved] = self.inverse_h > 0
        rough = np.stack([term - self._left_out(np.tile(term, (len(counts), 1)), self.inverse_h) for term in x], axis=1)
        rough[in_curve[:, design.terms.source]] = 0  # The curve has its own slopes in its variables.
        # Shrunk terms are fitted anew, and not a second time to what their shrinking has left.
        slopes = self.coefficients[:, 0, :-1]
        undone = -slopes * (design.groups != FREE)
        unexplained = self.rest - self._left_out(self.rest, self.inverse_h) - np.einsum("bt,bte->be", undone, rough)
        refit = least_squares(rough, unexplained, counts, design.groups, design.ridge(counts))
        change = undone + refit.coefficients[:, :-1]
        change[~has_curve] = 0
        slopes += change
        self.rest = self.rest - change @ x
        # A donor is left out of its own curve, so these residuals need no widening.
        residuals = (self.rest - self._left_out(self.rest, self.inverse_h))[has_curve]
        self.fitted.residuals[has_curve] = residuals
        self.fitted.predictions[has_curve] = self.values - residuals

    def _left_out(self, y: Floats, inverse_h: Floats, stride: int = 1) -> Floats:
        """The fit at every `stride`-th donor without that patient; zero in a replicate that uses no variable."""
        wanted = self.counts[:, ::stride] * np.any(inverse_h, axis=1, keepdims=True)
        replicate, place = np.divmod(np.flatnonzero(wanted), wanted.shape[1])
        fitted, own = np.zeros(y.shape), place * stride
        points = self.z.T.take(own, axis=0)
        fitted[replicate, own] = smooth(self.z, self.counts, inverse_h, y, points, replicate, own)
        return fitted[:, ::stride]

    def _varies_by_decile(self, y: Floats) -> Bools:
        """Whether a centred y differs between the deciles of some variable by a chi-square test, in each replicate.

        With many donors, only some are scored in `_choose`, and a variable would often win there by chance. Smoothing
        in it would change next to nothing, and cost the square of the donors' number.
        """
        weighted, varies = y * self.counts, np.zeros(len(y), bool)
        for z in self.z:
            in_decile = np.searchsorted(np.quantile(z, np.arange(1, 10) / 10), z)[:, None] == np.arange(10)
            squared_scores = (weighted @ in_decile) ** 2 / np.maximum(weighted**2 @ in_decile, 1e-300)
            varies |= squared_scores.sum(axis=1) > _CRITICAL_VALUE
        return varies

    def _choose(self, y: Floats) -> Floats:
        """One over each variable's bandwidth for smoothing y, by forward selection; zero for those not chosen."""
        h, stride = self.bandwidths[:, self.curved], blocks_needed(y.shape[1], _MOST_SCORED)
        scored, weights = y[:, ::stride], self.counts[:, ::stride]
        weights = weights / np.maximum(weights.sum(axis=1, keepdims=True), 1e-300)
        inverse_h, loss, searching = np.zeros(h.shape), scored**2, self.distinct >= _LEAST_DONORS
        if stride > 1:
            searching &= self._varies_by_decile(y)
        for _ in range(MAX_VARIABLES):
            best, best_loss, best_gain = inverse_h.copy(), loss.copy(), np.zeros(len(h))
            won = np.zeros(len(h), bool)
            for j in range(h.shape[1]):
                free = searching & (inverse_h[:, j] == 0) & (h[:, j] > 0)
                for width in _CURVE_WIDTHS if free.any() else ():
                    trial = inverse_h * free[:, None]
                    trial[free, j] = 1 / (width * h[free, j])
                    new = (scored - self._left_out(y, trial, stride)) ** 2
                    gain = ((loss - new) * weights).sum(axis=1)
                    error = np.linalg.norm((loss - new - gain[:, None]) * weights, axis=1)
                    won |= free & (gain > (0 if j == h.shape[1] - 1 else error))
                    better = free & (gain > best_gain)
                    best[better], best_loss[better], best_gain[better] = trial[better], new[better], gain[better]
            inverse_h[won], loss[won], searching = best[won], best_loss[won], won
        return inverse_h

    def untilted_mean(self, history: History) -> Floats:
        replicate = history.replicate
        [trend] = predict(self.design.terms, self.coefficients, history)
        if len(has_curve := np.flatnonzero(self.inverse_h[replicate].any(axis=1))):
            x = np.empty((len(has_curve), trend.shape[1], len(self.curved)))
            for at, j in enumerate(self.curved):
                x[..., at] = history.column(j)[has_curve]
            each = np.repeat(replicate[has_curve], trend.shape[1])
            points, left_out = x.reshape(len(each), -1), np.full(len(each), -1)
            curve = smooth(self.z, self.counts, self.inverse_h, self.rest, points, each, left_out)
            trend[has_curve] += curve.reshape(len(has_curve), -1)
        return trend
