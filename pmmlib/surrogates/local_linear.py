"""A surrogate with little smoothing bias. This is our extension, not part of the paper.

A draw is plane(x) + curve(x) + a donor's residual.

- The plane is least squares on the step's donors, with a ridge only where they are fewer than three for each slope.
- The curve is a local-linear fit of the plane's residuals in at most three continuous variables. Variables enter one
  at a time, with 1, 2 or 4 times their kernel bandwidth, and only by lowering the leave-one-out error by a standard
  error. For the latest variable, which in a trial says most, any gain will do. The plane is then refitted beside the
  curve (Speckman 1988). With no such variable this is a linear model.
- The residual comes from any donor, or from a nearby one where the same test finds that its size varies. It is
  centred among those donors, so it moves no mean, and no kernel noise is added.
"""

import math

import numpy as np

from pmmlib.base.arrays import Floats, blocks_needed
from pmmlib.base.errors import InputError
from pmmlib.base.table import Table
from pmmlib.compiled.scan import gather, scan
from pmmlib.compiled.smoother import MAX_VARIABLES, smooth
from pmmlib.donors.steps import Step
from pmmlib.surrogates.conditional import Components, Conditional, History, Purpose

_CURVE_WIDTHS, _SPREAD_WIDTHS = (1, 2, 4), (2, 4)
_LEAST_DONORS = 20  # With fewer, leave-one-out error cannot tell a curve from noise.
_MOST_SCORED = 2000  # At most this many donors are left out in turn to choose bandwidths.


def _least_squares(x: Floats, y: Floats, counts: Floats, ridge: Floats) -> tuple[Floats, Floats, Floats]:
    """Intercepts, slopes and degrees of freedom for y (replicates, donors) on x (..., donors, slopes)."""
    shares = counts / np.maximum(counts.sum(axis=1, keepdims=True), 1e-300)
    mean, level = shares[:, None] @ x, (shares * y).sum(axis=1)
    weighted = ((x - mean) * counts[..., None]).transpose(0, 2, 1)
    gram = weighted @ (x - mean)
    floor = 1e-9 + 1e-11 * np.diagonal(gram, axis1=1, axis2=2)  # Constant and collinear columns do no harm.
    inverse = np.linalg.inv(gram + np.eye(x.shape[-1]) * (floor + ridge[:, None])[:, None])
    slopes = (inverse @ (weighted @ (y - level[:, None])[..., None]))[..., 0]
    return level - (mean[:, 0] * slopes).sum(axis=1), slopes, 1 + (inverse * gram).sum(axis=(1, 2))


class LocalLinearConditional(Conditional):
    """Follow the trend, then add a donor's residual."""

    name = "local-linear"
    listed = False

    def __init__(self, table: Table, step: Step, counts: Floats, bandwidths: Floats, tilt: float = 0.0) -> None:
        super().__init__(table, step, counts, bandwidths, tilt)
        values, counts = table.values[self.donors], self.counts
        self.distinct = np.count_nonzero(counts, axis=1)
        self.curved = np.array([j for j in step.given if not table.levels[j]], np.int64)
        self.z = np.ascontiguousarray(values[:, self.curved].T)
        parts = [(j, r) for j in step.given for r in table.regressors(j, values[:, j])]
        x = np.reshape([r for _, r in parts], (len(parts), len(values))).T
        y = np.tile(values[:, step.target] - table.centres[step.target], (len(counts), 1))

        ridge = 2 * np.maximum(len(parts) - (self.distinct - 1) / 3, 0)
        level, self.slopes, freedom = _least_squares(x, y, counts, ridge)
        self.rest = y - level[:, None] - self.slopes @ x.T
        residuals = self.rest * np.sqrt(self.distinct / np.maximum(self.distinct - freedom, 1))[:, None]
        self.scale = self._choose(self.rest, _CURVE_WIDTHS, slopes=True)
        if (bent := np.any(self.scale, axis=1)).any():
            straight = np.ones((len(counts), x.shape[1]), bool)  # The curve has its own slopes in its variables.
            straight[:, [at for at, (j, _) in enumerate(parts) if not table.levels[j]]] = self.scale == 0
            rough = np.stack([r - self._left_out(np.tile(r, (len(counts), 1)), self.scale) for r in x.T], axis=2)
            unexplained = self.rest - self._left_out(self.rest, self.scale)
            change = _least_squares(rough * straight[:, None], unexplained, counts, ridge)[1] * np.reshape(
                bent, (-1, 1)
            )
            self.slopes = self.slopes + change
            self.rest = self.rest - change @ x.T
            residuals[bent] = (self.rest - self._left_out(self.rest, self.scale))[bent]
        self.level, self.residuals = level + table.centres[step.target], residuals

        size = np.abs(residuals)
        size -= (size * counts).sum(axis=1, keepdims=True) / np.maximum(counts.sum(axis=1, keepdims=True), 1e-300)
        self.metric = np.zeros((*self.scale.shape, 3))
        self.metric[..., 0] = self._choose(size, _SPREAD_WIDTHS, slopes=False) * math.sqrt(0.5)
        with np.errstate(divide="ignore"):
            self.log_mass = np.log(counts)

    def _left_out(self, y: Floats, scale: Floats, slopes: bool = True, stride: int = 1) -> Floats:
        """The fit at every `stride`-th donor without that patient; zero in a replicate that uses no variable."""
        replicate, own = np.divmod(
            np.flatnonzero(self.counts[:, ::stride] * np.any(scale, axis=1, keepdims=True)), y[:, ::stride].shape[1]
        )
        fitted, own = np.zeros(y.shape), own * stride
        fitted[replicate, own] = smooth(
            self.z, self.counts, scale, y, self.z.T.take(own, axis=0), replicate, own, slopes
        )
        return fitted[:, ::stride]

    def _choose(self, y: Floats, widths: tuple[int, ...], slopes: bool) -> Floats:
        """One over each variable's bandwidth for smoothing y, by forward selection; zero for those not chosen."""
        h, stride = self.bandwidths[:, self.curved], blocks_needed(y.shape[1], _MOST_SCORED)
        scored, weights = y[:, ::stride], self.counts[:, ::stride]
        weights = weights / np.maximum(weights.sum(axis=1, keepdims=True), 1e-300)
        scale, loss, searching = np.zeros(h.shape), scored**2, self.distinct >= _LEAST_DONORS
        for _ in range(MAX_VARIABLES):
            best, best_loss, best_gain = scale.copy(), loss.copy(), np.zeros(len(h))
            won = np.zeros(len(h), bool)
            for j in range(h.shape[1]):
                free = searching & (scale[:, j] == 0) & (h[:, j] > 0)
                for width in widths if free.any() else ():
                    trial = scale * free[:, None]
                    trial[free, j] = 1 / (width * h[free, j])
                    new = (scored - self._left_out(y, trial, slopes, stride)) ** 2
                    gain = ((loss - new) * weights).sum(axis=1)
                    error = np.linalg.norm((loss - new - gain[:, None]) * weights, axis=1)
                    won |= free & (gain > (0 if slopes and j == h.shape[1] - 1 else error))
                    better = free & (gain > best_gain)
                    best[better], best_loss[better], best_gain[better] = trial[better], new[better], gain[better]
            scale[won], loss[won], searching = best[won], best_loss[won], won
        return scale

    def _trend(self, history: History) -> Floats:
        replicate = history.replicate
        trend = self.level[replicate, None]
        regressors = (r for j in self.step.given for r in self.table.regressors(j, history.column(j)))
        for slope, regressor in zip(self.slopes[replicate].T, regressors, strict=True):
            trend = trend + slope[:, None] * regressor
        if len(bent := np.flatnonzero(self.scale[replicate].any(axis=1))):
            x = np.empty((len(bent), trend.shape[1], len(self.curved)))
            for at, j in enumerate(self.curved):
                x[..., at] = history.column(j)[bent]
            each = np.repeat(replicate[bent], trend.shape[1])
            curve = smooth(
                self.z, self.counts, self.scale, self.rest, x.reshape(len(each), -1), each, np.full(len(each), -1)
            )
            trend[bent] += curve.reshape(len(bent), -1)
        return trend

    def _residual(self, history: History, log_mass: Floats, out: Floats | None) -> Floats:
        """Draw a donor's residual into `out`, if given, and return the mean of those on offer."""
        shape = history.shape
        donor, mean = np.full(shape, -1), np.empty(shape)
        known = (
            history.fixed,
            history.drawn,
            history.slot,
            history.replicate,
            history.stream(self.step.target, Purpose.DONOR),
        )
        weighing = self.curved, self.z, self.metric, log_mass, self.residuals
        scan(*known, *weighing, out is not None, donor, mean, np.zeros(shape[0], bool))
        if out is not None:
            gather(self.residuals, history.replicate, donor, out)
        return mean

    def draw(self, history: History, out: Floats | None) -> Floats:
        trend = self._trend(history)
        if out is None and not self.tilt:
            return trend
        mean = self._residual(history, self.log_mass + self.tilt * self.residuals, out)
        centre = self._residual(history, self.log_mass, None) if self.tilt else mean
        if out is not None:
            out += trend - centre
        return trend + mean - centre if self.tilt else trend

    def components(self, x: Floats) -> Components:
        raise InputError(
            "The local-linear surrogate draws donors' residuals as they are, so it has no density. Use cdf or sample, "
            "or fit with surrogate='kde'."
        )
