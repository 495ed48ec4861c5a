"""The bootstrap for one sample: intervals for a functional (section 4) and a band for the density (Remark 8)."""

from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
import pandas as pd

from . import arguments, distribution, intervals, resampling
from .conditional import Batch
from .display import Result
from .errors import InputError
from .jit import Floats
from .model import Model
from .montecarlo import Estimator
from .plan import Chain
from .resampling import Resampler
from .sampler import Sampler

Weights = Literal["multinomial", "bayesian"]


@dataclass(repr=False, eq=False)
class Bootstrap(Result):
    """An estimate with its bootstrap `replicates`. `redrawn` counts the resamples that had no donors."""

    estimate: pd.Series
    replicates: pd.DataFrame
    mc_error: pd.Series
    redrawn: int
    settings: dict[str, Any]
    notes: list[str]
    _errors: Floats | None = None

    def to_frame(
        self, level: float | None = None, method: intervals.Method | None = None, *, simultaneous: bool = False
    ) -> pd.DataFrame:
        """Columns estimate, se, lower and upper. `simultaneous` intervals cover all rows at once."""
        level, method = self.settings["level"] if level is None else level, method or self.settings["method"]
        if method == "t" and self._errors is None:
            raise InputError("The bootstrap-t needs a bootstrap within each replicate. Run bootstrap(method='t').")
        estimate, values = self.estimate.to_numpy(), self.replicates.to_numpy()
        lower, upper = (
            intervals.simultaneous(estimate, values, level)
            if simultaneous
            else intervals.interval(estimate, values, level, method, self._errors)
        )
        columns = {"estimate": estimate, "se": intervals.standard_error(values), "lower": lower, "upper": upper}
        return pd.DataFrame(columns, self.estimate.index)

    def p_values(self, null: float = 0.0) -> pd.Series:
        """Two-sided p-values for the value `null`, which invert the percentile interval."""
        return pd.Series(intervals.p_value(self.replicates.to_numpy(), null), self.estimate.index, name="p_value")

    def _show(self) -> tuple[str, pd.DataFrame]:
        table = self.to_frame().assign(mc_error=self.mc_error.to_numpy())
        return f"Bootstrap {100 * self.settings['level']:g}% intervals", table.set_axis(table.index.tolist())


class _Studentised:
    """An estimator's values and, beside them, their standard errors from a bootstrap within each replicate."""

    def __init__(self, estimator: Estimator, resampler: Resampler, inner: int) -> None:
        self.estimator, self.resampler, self.inner = estimator, resampler, inner
        self.plans, self.draws, self.stored = estimator.plans, estimator.draws * inner, estimator.stored

    def __call__(self, batch: Batch) -> Floats:
        values, errors = self.estimator(batch), []
        for b in range(len(values)):
            [(inner, _)] = resampling.replicate(self.resampler.within(batch, b), [self.estimator], self.inner, 1, False)
            errors.append(intervals.standard_error(inner))
        return np.hstack([values, errors])


def _resampler(model: Model, seed: int, weights: Weights, cluster: Any) -> Resampler:
    if not isinstance(model, Model):
        raise InputError(f"The bootstrap takes a model, not a {type(model).__name__}. Call pmmlib.fit(data) first.")
    index = model._table.index
    if cluster is not None:
        if isinstance(cluster, pd.Series) and not cluster.index.equals(index) and cluster.index.is_unique:
            cluster = cluster.reindex(index)
        if np.shape(cluster) != index.shape:
            raise InputError(f"cluster must hold one label for each of the {len(index):,} rows, such as data['site'].")
        cluster = pd.Series(cluster).set_axis(index)
    return Resampler.of([model._sampler.plan.arm], seed, weights, cluster)


def bootstrap(
    model: Model,
    functional: Any = "mean",
    replicates: int = 1000,
    draws: int = 100,
    seed: int | None = 0,
    n_jobs: int = -1,
    *,
    level: float = 0.95,
    method: intervals.Method = "percentile",
    weights: Weights = "multinomial",
    cluster: Any = None,
    average: bool = False,
    inner: int = 50,
    progress: bool | None = None,
) -> Bootstrap:
    """Bootstrap a functional: resample the rows, refit, and complete each of `replicates` (B) samples `draws` times.

    The interval covers the functional under the restriction and the smoothing, not the true value (section 5.4).

    Parameters
    ----------
    method : "percentile", "basic", "normal" or "t". The last runs `inner` replicates within each replicate.
    weights : "multinomial", or "bayesian" for Dirichlet weights, which never lose a donor but, with kernels, tend to
        give intervals that are too narrow.
    cluster : a label for each row. Whole clusters are then resampled.
    average : use Remark 6's estimator.
    progress : whether to show a bar. By default, on a long run in a terminal or notebook.
    """
    seed, replicates = arguments.seed(seed), arguments.repeats("replicates", replicates, 2)
    level, method = arguments.level(level), arguments.choice("interval method", method, (*intervals.PLAIN_METHODS, "t"))
    resampler = _resampler(model, seed, weights, cluster)
    if method == "t" and not resampler.whole:
        raise InputError("The bootstrap-t resamples each resample, so it needs weights='multinomial'.")
    estimator = model._estimator(functional, draws, average)
    statistic = _Studentised(estimator, resampler, arguments.count("inner", inner, 2)) if method == "t" else estimator
    estimate, mc_error = estimator.point(seed, n_jobs)
    [(values, redrawn)] = resampling.replicate(resampler, [statistic], replicates, n_jobs, progress)
    values, errors = np.hsplit(np.where(np.isfinite(values), values, np.nan), [len(estimate)])
    settings = model._record(functional, draws, seed, average) | {
        "replicates": replicates,
        "weights": weights,
        "clusters": None if cluster is None else len(resampler.strata[0].pool),
        "level": level,
        "method": method,
        "inner": inner if method == "t" else None,
    }
    notes = model.notes + resampling.report(model.settings["restriction"], resampler, values, redrawn)
    notes += resampler.caveats(model.settings["surrogate"])
    frame = pd.DataFrame(values, columns=estimate.index)
    return Bootstrap(estimate, frame, mc_error, int(redrawn.sum()), settings, notes, errors if errors.size else None)


class _Density:
    """The density at some points."""

    def __init__(self, sampler: Sampler, chains: list[Chain], points: Floats) -> None:
        self.sampler, self.chains, self.points = sampler, chains, points
        self.plans, self.draws, self.stored = [sampler.plan], len(points), 0

    def __call__(self, batch: Batch) -> Floats:
        singles = (Batch(batch.counts[b : b + 1], batch.keys[b : b + 1], batch.whole) for b in range(len(batch.keys)))
        return np.array([distribution.density(self.sampler, one, self.chains, self.points) for one in singles])


def density_band(
    model: Model,
    x: Any,
    pattern: Any = None,
    *,
    replicates: int = 1000,
    level: float = 0.95,
    seed: int | None = 0,
    n_jobs: int = -1,
    weights: Weights = "multinomial",
    cluster: Any = None,
    progress: bool | None = None,
) -> pd.DataFrame:
    """A band of constant width that covers the smoothed density at all points `x` at once (Remark 8).

    Its half-width is the `level` quantile of max |f*(x) - f(x)| over the replicates. The columns are estimate, lower
    (cut off at zero) and upper; `attrs` has the half-width and the settings.
    """
    seed, replicates, level = (
        arguments.seed(seed),
        arguments.repeats("replicates", replicates, 2),
        arguments.level(level),
    )
    resampler = _resampler(model, seed, weights, cluster)
    points, _ = distribution.as_points(model._table, x, finite=True)
    if not len(points):
        raise InputError("x is empty. Give the points at which the band is to hold.")
    statistic = _Density(model._sampler, model._chains(pattern), points)
    [estimate] = statistic(model._batch)
    [(values, redrawn)] = resampling.replicate(resampler, [statistic], replicates, n_jobs, progress)
    resampling.report(model.settings["restriction"], resampler, values, redrawn)
    half = float(intervals.quantile(np.abs(values - estimate).max(axis=1), level))
    band = pd.DataFrame({"estimate": estimate, "lower": np.maximum(estimate - half, 0), "upper": estimate + half})
    record = {"half_width": half, "level": level, "replicates": replicates, "redrawn": int(redrawn.sum()), "seed": seed}
    band.attrs = model.settings | record
    return band
