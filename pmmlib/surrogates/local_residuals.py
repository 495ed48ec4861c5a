"""The local residual draw (Schenker and Taylor 1996; Morris, White and Royston 2014). This is not part of the paper.

A regression supplies a mean m(x) and a spread s(x). For a patient with the history x:

1. Pick a donor j whose prediction m(x_j) is near m(x). The donors are sorted by prediction and cut into pools, and the
   pick is from one of the two pools around m(x). `pool_size.py` says how large they are.
2. Draw m(x) + s(x) / s(x_j) (y_j - m(x_j)), with the residual widened for the fit's degrees of freedom.
3. Round to the nearest point of the column's grid, if it has one, and stop at its bounds.
4. If the donor's value lies on a point mass, such as a floor, or if the draw has reached a bound, give the donor's own
   value instead. This needs the two predictions to be within a residual standard deviation of each other.

On a coarse scale the rounding returns the donor's value, as predictive mean matching would. On a fine one the patient
keeps their own level. Beyond the donors' predictions, the regression still extrapolates.

A tilt t weighs the donors of a pool by exp(t times their residual). A small pool cannot follow a strong tilt, since its
most extreme donor soon has all the weight. So the pools take as much of the tilt as their size allows, and the rest
moves the draws by as much as it moves the regression's mean.
"""

from functools import cached_property

import numpy as np

from pmmlib.base.arrays import Floats, Ints
from pmmlib.base.column_scale import ColumnScale
from pmmlib.compiled.pools import Donors, Limits, Pools, build_pools, draw_local_residuals
from pmmlib.compiled.streams import uniforms
from pmmlib.surrogates.conditional import Conditional, History, Purpose
from pmmlib.surrogates.location_scale import LocationScale
from pmmlib.surrogates.pool_size import TIE, one_pool_will_do, small_pools
from pmmlib.surrogates.regression import RegressionConditional, average

LEAST_LOG_WEIGHT = -600
"""No tilt takes a donor's weight further down, since a weight of zero would mark the donor as absent."""


def _in_order(predictions: Floats, values: Floats) -> Ints:
    """Each replicate's donors by prediction, in the form that `build_pools` takes.

    A donor's number breaks ties, so the order is the same on every machine. Sorting such whole numbers is also several
    times as quick as a stable `argsort`.
    """
    tolerance = TIE * (np.ptp(values) or 1.0)
    ranks = np.rint((predictions - values.min()) / tolerance)
    np.clip(ranks, -(2**31), 2**31 - 1, out=ranks)
    order = ranks.astype(np.int64) << 32
    order |= np.arange(predictions.shape[1])
    order.sort(axis=1)
    return order


class LocalResiduals(Conditional):
    """Draw on a column's `scale`, around the predictions of an untilted `regression`."""

    def __init__(self, regression: RegressionConditional, scale: ColumnScale, tilt: float) -> None:
        self.regression = regression
        self.scale = scale
        self.tilt = tilt
        self.step = regression.step
        self.work = regression.work
        self.values = regression.values
        # A floor or ceiling bends the mean in a way that no regression follows, so means then come from the draws.
        self.mean_is_predicted = not scale.on_bound(self.values).any()

    @cached_property
    def has_one_pool(self) -> bool:
        """Whether all donors form one pool. A regression that models no spread needs small pools to follow it."""
        models_spread = isinstance(self.regression, LocationScale)
        return models_spread and one_pool_will_do(self.step, self.regression.table, self.scale)

    @cached_property
    def size_and_tilt(self) -> tuple[int, float]:
        """The size of the pools, and the part of the tilt that they follow."""
        if self.has_one_pool:
            return len(self.values), self.tilt
        return small_pools(self.regression.scores(self.values), self.tilt)

    @cached_property
    def weights(self) -> Floats:
        """Each donor's weight within its pool, as (replicates, donors)."""
        regression = self.regression
        size, tilt = self.size_and_tilt
        if not tilt:
            return regression.counts
        predictions, residuals = regression.fitted
        score_residuals = regression.scores(predictions + residuals) - regression.scores(predictions)
        # A tilt moves a pool's mean by about itself times the variance within the pool, which is too small by a factor.
        raised_tilt = tilt * size / max(size - 1, 1)
        powers = np.where(regression.counts > 0, raised_tilt * score_residuals, -1e300)
        powers -= powers.max(axis=1, keepdims=True)
        return regression.counts * np.exp(np.maximum(powers, LEAST_LOG_WEIGHT))

    @cached_property
    def pools(self) -> Pools:
        """The donors of each replicate, in pools by their predictions."""
        predictions = self.regression.fitted.predictions
        size, _ = self.size_and_tilt
        if self.has_one_pool:  # All have the same rank.
            order = np.tile(np.arange(len(self.values)), (len(predictions), 1))
        else:
            order = _in_order(predictions, self.values)
        return build_pools(order, self.weights, predictions, size)

    @cached_property
    def pooled_donors(self) -> Donors:
        """What a draw needs to know of the donors. A mean that needs no draw never asks for it."""
        regression = self.regression
        predictions, residuals = regression.fitted
        errors = residuals / regression.spreads_of_donors
        error_sd = np.sqrt(average(errors**2, regression.counts))[:, 0]
        error_sd += TIE * regression.unit  # If the fit is exact, rounding errors must not put a donor out of reach.
        if self.has_one_pool:  # The draws' mean is then exactly the regression's.
            errors -= average(errors, self.weights)
        return Donors(self.values, self.scale.on_point_mass(self.values), predictions, errors, error_sd)

    @cached_property
    def tilted(self) -> RegressionConditional:
        """The regression under the whole tilt."""
        return self.regression.with_tilt(self.tilt)

    @cached_property
    def partly_tilted(self) -> RegressionConditional:
        """The regression under the part of the tilt that the pools follow."""
        _, followed = self.size_and_tilt
        return self.regression.with_tilt(followed)

    @cached_property
    def limits(self) -> Limits:
        """The scale, as compiled code takes it."""
        possible = self.scale.possible
        precision = 10.0**possible.decimals
        return Limits(possible.low, possible.high, possible.step, possible.origin, precision, self.scale.lowest)

    def draw(self, history: History, out: Floats | None) -> Floats:
        if out is None and self.mean_is_predicted:
            return self.scale.within_declared_bounds(self.tilted.mean(history))

        untilted_means, spreads = self.regression.mean_and_spread(history)
        means = self.tilted.mean(history) if self.tilt else untilted_means
        # One pool's errors are centred. Those of small pools have the tilt's effect in them already.
        centres = means if self.has_one_pool else untilted_means

        draws = np.empty(history.shape) if out is None else out
        keys = history.stream(self.step.target, Purpose.DONOR)
        donors = self.pooled_donors
        draw_local_residuals(donors, self.pools, self.limits, centres, spreads, history.replicate, keys, draws)
        _, followed = self.size_and_tilt
        if followed != self.tilt:
            rest_of_tilt = means - self.partly_tilted.mean(history)
            self._move(draws, self._mean_of_draws(centres, history), rest_of_tilt, history)
        self.scale.match_stored_values(draws)
        return self.scale.within_declared_bounds(means) if self.mean_is_predicted else draws

    def _mean_of_draws(self, predictions: Floats, history: History) -> Floats:
        """The predictions plus the mean residual of the pools around them, which a tilt has moved from zero."""
        pools = self.pools
        means = predictions.copy()
        for b in np.unique(history.replicate):
            starts = pools.starts[pools.first[b] : pools.first[b + 1] + 1]
            members = pools.member[starts[0] : starts[-1]]
            weights = self.weights[b, members]
            totals = np.add.reduceat([weights * self.values[members], weights], starts[:-1] - starts[0], axis=1)
            pool_predictions = pools.prediction[pools.first[b] : pools.first[b + 1]]
            cases = slice(*np.searchsorted(history.replicate, [b, b + 1]))
            means[cases] += np.interp(predictions[cases], pool_predictions, totals[0] / totals[1] - pool_predictions)
        return means

    def _move(self, draws: Floats, means: Floats, shifts: Floats, history: History) -> None:
        """Move draws so that their `means` move by the `shifts`, and they still lie on the scale."""
        possible = self.scale.possible
        # A shift towards a bound would be lost on the draws that lie there. So each goes the same share of its way.
        bounds = np.where(shifts > 0, possible.high, possible.low)
        with np.errstate(divide="ignore", invalid="ignore"):
            share_of_way = np.minimum(np.abs(shifts / (bounds - means)), 1)
            moves = np.where(np.isfinite(bounds) & (shifts != 0), share_of_way * (bounds - draws), shifts)
        chances = uniforms(history.stream(self.step.target, Purpose.NOISE), draws.shape[1])
        moved = possible.place(draws + moves, chances)
        draws[:] = np.where(moved <= possible.low, self.scale.lowest, moved)
