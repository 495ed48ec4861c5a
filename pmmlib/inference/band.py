"""A bootstrap band for the density (Remark 8)."""

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from pmmlib.base import arguments
from pmmlib.base.arrays import Floats
from pmmlib.base.errors import InputError, announce
from pmmlib.base.patterns import PatternLike
from pmmlib.inference import intervals
from pmmlib.model import Model, resampler_for
from pmmlib.sampling import distribution, resampling
from pmmlib.sampling.functionals import quantile
from pmmlib.sampling.resampler import Weights
from pmmlib.surrogates.conditional import Batch


def density_band(
    model: Model,
    x: distribution.Points,
    pattern: PatternLike | None = None,
    *,
    replicates: int = 1000,
    level: float = 0.95,
    seed: arguments.Seed = 0,
    n_jobs: int = -1,
    weights: Weights = "multinomial",
    cluster: ArrayLike | None = None,
    progress: bool | None = None,
) -> pd.DataFrame:
    """Find a bootstrap band of constant width that covers the smoothed density at many points at once (Remark 8).

    Its half-width is the `level` quantile, over the replicates, of the largest absolute difference between the
    replicate's density and the estimate. It is widened if there are few clusters.

    Parameters
    ----------
    model : Model
        The result of `fit`.
    x : array-like of shape (points, columns) or DataFrame
        The points at which the band is to hold.
    pattern : str, sequence or int, default=None
        A pattern r, as "110", (1, 1, 0) or the dropout time 2. By default, the sum over all patterns.
    replicates : int, default=1000
        The number of resamples.
    level : float, default=0.95
        The confidence level.
    seed : int, numpy.random.Generator, numpy.random.SeedSequence or None, default=0
        The result depends on the seed alone. None takes a fresh one. The result records an integer that repeats it.
    n_jobs : int, default=-1
        The number of threads: -1 is all cores. If a Dask client is open it does the work, unless this is 1.
    weights : {"multinomial", "bayesian"}, default="multinomial"
        As for `bootstrap`.
    cluster : array-like of shape (rows,), default=None
        A label for each row, such as its site. Whole clusters are then resampled.
    progress : bool, default=None
        Whether to show a progress bar. By default, a long run shows one in a terminal or notebook.

    Returns
    -------
    DataFrame
        The columns estimate, lower (cut off at zero) and upper, with a row for each point. Its ``attrs`` hold the
        half-width, the settings and the notes.

    Examples
    --------
    >>> import pmmlib as pmm
    >>> model = pmm.fit(pmm.datasets.simulate_panel("gaussian", 200, visits=3))
    >>> pmm.density_band(model, [[0, 0, 0], [1, 1, 1]], replicates=50).shape
    (2, 3)
    """
    # 1. Check the arguments.
    seed = arguments.seed(seed)
    level = arguments.level(level)
    replicates = arguments.repeats("replicates", replicates, 2)
    resampler = resampler_for(model, seed, weights, cluster)
    points, _ = distribution.as_points(model.table, x, finite=True)
    if not len(points):
        raise InputError("x is empty. Give the points at which the band is to hold.")
    pattern_plans = model.pattern_plans(pattern)

    def densities(batch: Batch) -> Floats:
        """The density (replicates, points). It is found for one replicate at a time."""
        rows = []
        for b in range(len(batch.keys)):
            resample = Batch(batch.counts[[b]], batch.keys[[b]], batch.integer_counts)
            rows.append(distribution.density(model.sampler, resample, pattern_plans=pattern_plans, x=points))
        return np.array(rows)

    # 2. Evaluate the density on the data, and on each resample.
    statistic = resampling.StatisticOf(densities, [model.sampler.plan], len(points))  # A point costs about one draw.
    [estimate] = statistic(model.batch)
    [(values, redrawn)] = resampling.replicate(resampler, [statistic], replicates, n_jobs, progress)
    doubts = resampling.report(model.settings["restriction"], resampler, values, redrawn)
    notes = announce(doubts + resampler.caveats())

    # 3. The half-width is a quantile of each replicate's largest error over the points.
    is_defined = ~np.isnan(values).any(axis=1)
    largest_errors = np.abs(values[is_defined] - estimate).max(axis=1)
    half_width = float(quantile(largest_errors, level)) * intervals.widening(level, resampler.correction())

    lower = np.maximum(estimate - half_width, 0)
    upper = estimate + half_width
    band = pd.DataFrame({"estimate": estimate, "lower": lower, "upper": upper})
    band.attrs = model.settings | {
        "half_width": half_width,
        "level": level,
        "replicates": replicates,
        "redrawn": int(redrawn.sum()),
        "seed": seed,
        "notes": model.notes + notes,
    }
    return band
