"""A bootstrap band for the density (Remark 8)."""

from typing import Any

import numpy as np
import pandas as pd

from pmmlib.base import arguments
from pmmlib.base.arrays import Floats
from pmmlib.base.errors import InputError
from pmmlib.donors.steps import Chain
from pmmlib.inference import intervals, resampling
from pmmlib.inference.bootstrapping import resampler_for
from pmmlib.inference.resampling import Weights
from pmmlib.model import Model
from pmmlib.sampling import distribution
from pmmlib.sampling.sampler import Sampler
from pmmlib.surrogates.conditional import Batch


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
    seed, level = arguments.seed(seed), arguments.level(level)
    replicates = arguments.repeats("replicates", replicates, 2)
    resampler = resampler_for(model, seed, weights, cluster)
    points, _ = distribution.as_points(model.table, x, finite=True)
    if not len(points):
        raise InputError("x is empty. Give the points at which the band is to hold.")
    statistic = _Density(model.sampler, model.chains(pattern), points)
    [estimate] = statistic(model.batch)
    [(values, redrawn)] = resampling.replicate(resampler, [statistic], replicates, n_jobs, progress)
    resampling.report(model.settings["restriction"], resampler, values, redrawn)
    half = float(intervals.quantile(np.abs(values - estimate).max(axis=1), level))
    band = pd.DataFrame({"estimate": estimate, "lower": np.maximum(estimate - half, 0), "upper": estimate + half})
    record = {"half_width": half, "level": level, "replicates": replicates, "redrawn": int(redrawn.sum()), "seed": seed}
    band.attrs = model.settings | record
    return band
