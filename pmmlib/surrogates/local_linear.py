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

CURVE_WIDTHS = (1, 2, 4)
"""These multiples of a bandwidth are tried. None is below 1, since a local line needs more data than a mean."""
DONORS_FOR_CURVE = 20
"""With fewer different donors, the search for a curve takes time and improves no estimate."""
MOST_SCORED = 2000
"""At most this many donors are left out in turn to choose the bandwidths, since each costs a pass over all donors."""
CRITICAL_VALUE = 35.6
"""A chi-square with ten degrees of freedom exceeds this once in 10,000 times, so a needless curve is rare."""


class LocalLinearConditional(LocationScale):
    """Predict the mean by a plane, and by a local correction where the data support one.

    The curve is never stored. It is the smooth of `plane_residuals`, with the bandwidths that `inverse_h` (replicates,
    continuous variables) gives as their inverses. A zero there means that the curve does not use the variable.
    """

    name = "local-linear"
    smooths = True

    def fit(self) -> None:
        rows = self.rows

        # The plane.
        self.design = linear_design(self.step, self.table)
        x = self.design.at(rows)  # (terms, donors)
        plane = self.design.fit(x, self.standardised(), self.counts)
        self.coefficients = self.in_own_units(plane.coefficients)[:, None]  # (replicates, 1, terms + 1)
        self.plane_residuals = self.unit * plane.residuals  # (replicates, donors)
        widened = self.plane_residuals * widening(plane.freedom, self.counts)
        self.fitted = Fitted(self.values - self.plane_residuals, widened)

        # The curve.
        self.continuous = np.array([j for j in self.step.given if not self.table.levels[j]], np.int64)
        self.z = np.ascontiguousarray(rows[:, self.continuous].T)  # (continuous variables, donors)
        self.inverse_h = self._select_variables(self.plane_residuals)
        if self.inverse_h.any():
            self._refit_beside_curve(x)
        else:
            self.work = 10 * (len(x) + 1)

        # The spread has the spline surrogate's terms.
        spread_design = spline_design(self.step, self.table)
        self.spread_regressors = Regressors.of(spread_design, spread_design.terms, spread_design.at(rows)[None])

    def _select_variables(self, y: Floats) -> Floats:
        """One over each variable's bandwidth for smoothing y, by forward selection; zero for those not chosen."""
        h = self.bandwidths[:, self.continuous]
        replicates, variables = h.shape
        latest = variables - 1

        # A curve is judged by its leave-one-out error at every `stride`-th donor.
        stride = blocks_needed(y.shape[1], MOST_SCORED)
        scored_y = y[:, ::stride]
        scored_counts = self.counts[:, ::stride]
        weights = scored_counts / np.maximum(scored_counts.sum(axis=1, keepdims=True), 1e-300)

        # Each replicate starts with no curve, and searches until a round brings it no variable.
        inverse_h = np.zeros(h.shape)
        loss = scored_y**2  # (replicates, scored donors)
        searching = np.count_nonzero(self.counts, axis=1) >= DONORS_FOR_CURVE
        if stride > 1:
            searching &= self._varies_by_decile(y)

        for _ in range(MAX_VARIABLES):
            best_inverse_h = inverse_h.copy()
            best_loss = loss.copy()
            best_gain = np.zeros(replicates)
            gains_enough = np.zeros(replicates, bool)
            for variable in range(variables):
                may_enter = searching & (inverse_h[:, variable] == 0) & (h[:, variable] > 0)
                if not may_enter.any():
                    continue
                for width in CURVE_WIDTHS:
                    tried_inverse_h = inverse_h * may_enter[:, None]  # The other replicates then cost nothing.
                    tried_inverse_h[may_enter, variable] = 1 / (width * h[may_enter, variable])
                    tried_loss = (scored_y - self._left_out(y, tried_inverse_h, stride)) ** 2

                    gain_by_donor = loss - tried_loss
                    gain = (gain_by_donor * weights).sum(axis=1)
                    standard_error = np.linalg.norm((gain_by_donor - gain[:, None]) * weights, axis=1)
                    gains_enough |= may_enter & (gain > (0 if variable == latest else standard_error))

                    is_best = may_enter & (gain > best_gain)
                    best_inverse_h[is_best] = tried_inverse_h[is_best]
                    best_loss[is_best] = tried_loss[is_best]
                    best_gain[is_best] = gain[is_best]
            inverse_h[gains_enough] = best_inverse_h[gains_enough]
            loss[gains_enough] = best_loss[gains_enough]
            searching = gains_enough
        return inverse_h

    def _varies_by_decile(self, y: Floats) -> Bools:
        """Whether a centred y differs between the deciles of some variable by a chi-square test, in each replicate.

        With many donors, only some are scored in `_select_variables`, and a variable would often win there by chance.
        Smoothing in it would change next to nothing, and cost the square of the donors' number.
        """
        weighted_y = y * self.counts
        varies = np.zeros(len(y), bool)
        for z in self.z:
            cuts = np.quantile(z, np.arange(1, 10) / 10)
            in_decile = np.searchsorted(cuts, z)[:, None] == np.arange(10)  # (donors, deciles)
            totals = weighted_y @ in_decile
            variances = np.maximum(weighted_y**2 @ in_decile, 1e-300)
            chi_square = (totals**2 / variances).sum(axis=1)
            varies |= chi_square > CRITICAL_VALUE
        return varies

    def _refit_beside_curve(self, x: Floats) -> None:
        """Fit the plane again to what the curve cannot explain, in the replicates that have a curve.

        This is Speckman's estimator: take the smooth out of both the target and each term, and regress what is left.
        """
        design = self.design
        counts = self.counts
        replicates = len(counts)
        has_curve = self.inverse_h.any(axis=1)

        # What is left of each term, as (replicates, terms, donors). The curve has its own slopes in its variables.
        rough_x = np.stack([self._less_smooth(np.tile(term, (replicates, 1))) for term in x], axis=1)
        column_in_curve = np.zeros((replicates, len(self.table.columns)), bool)
        column_in_curve[:, self.continuous] = self.inverse_h > 0
        rough_x[column_in_curve[:, design.terms.source]] = 0

        # Shrunk slopes are first undone, so that they are fitted anew, and not a second time to what shrinking left.
        slopes = self.coefficients[:, 0, :-1]
        undoing = -slopes * (design.groups != FREE)
        rough_y = self._less_smooth(self.plane_residuals) - np.einsum("bt,bte->be", undoing, rough_x)
        refit = least_squares(rough_x, rough_y, counts, design.groups, design.ridge(counts))
        change = undoing + refit.coefficients[:, :-1]
        change[~has_curve] = 0
        slopes += change  # This changes `self.coefficients`, of which it is a view.
        self.plane_residuals = self.plane_residuals - change @ x

        # A donor is left out of its own curve, so these residuals need no widening.
        residuals = self._less_smooth(self.plane_residuals)[has_curve]
        self.fitted.residuals[has_curve] = residuals
        self.fitted.predictions[has_curve] = self.values - residuals

    def _less_smooth(self, y: Floats) -> Floats:
        """y (replicates, donors) less its leave-one-out smooth in the chosen variables."""
        return y - self._left_out(y, self.inverse_h)

    def _left_out(self, y: Floats, inverse_h: Floats, stride: int = 1) -> Floats:
        """The smooth of y at every `stride`-th donor without that patient; zero in a replicate with no curve."""
        wanted = self.counts[:, ::stride] * np.any(inverse_h, axis=1, keepdims=True)
        replicate, place = np.divmod(np.flatnonzero(wanted), wanted.shape[1])
        donor = place * stride
        points = self.z.T.take(donor, axis=0)
        fitted = np.zeros(y.shape)
        fitted[replicate, donor] = smooth(self.z, self.counts, inverse_h, y, points, replicate, donor)
        return fitted[:, ::stride]

    def untilted_mean(self, history: History) -> Floats:
        [means] = predict(self.design.terms, self.coefficients, history)
        cases = np.flatnonzero(self.inverse_h[history.replicate].any(axis=1))  # Those whose replicate has a curve.
        if not len(cases):
            return means

        # The smoother takes one point for each draw of each case.
        draws = means.shape[1]
        points = np.empty((len(cases), draws, len(self.continuous)))
        for variable, j in enumerate(self.continuous):
            points[..., variable] = history.column(j)[cases]
        points = points.reshape(len(cases) * draws, -1)
        replicate = np.repeat(history.replicate[cases], draws)
        leave_none_out = np.full(len(points), -1)
        curve = smooth(self.z, self.counts, self.inverse_h, self.plane_residuals, points, replicate, leave_none_out)
        means[cases] += curve.reshape(len(cases), draws)
        return means
