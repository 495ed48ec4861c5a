"""Coverage of 95% intervals for the last visit's mean: Rubin's rules on `imputations` and `sample`, and the bootstrap.

Each data set has 200 normal patients and 4 visits. About 45% drop out, more often after a high value.
"""

import argparse
import warnings

import numpy as np
import pandas as pd
from scipy.special import expit, stdtrit

import pmmlib as pmm
from pmmlib.base.arrays import Floats

from .measure import SURROGATES, show

ROWS, VISITS, IMPUTATIONS = 200, 4, 20


def with_dropout(rng: np.random.Generator) -> Floats:
    """Visits of mean 0 and variance 1, missing at random."""
    lag = np.abs(np.subtract.outer(range(VISITS), range(VISITS)))
    data = rng.multivariate_normal(np.zeros(VISITS), 0.6**lag, ROWS)
    leaves = rng.random((ROWS, VISITS - 1)) < expit(0.7 * data[:, :-1] - 1.55)
    data[:, 1:][leaves.cumsum(axis=1) > 0] = np.nan
    return data


def rubin_interval(estimates: Floats, variances: Floats) -> tuple[float, float, float]:
    """Rubin's (1987) pooled estimate and the ends of its 95% interval, from each imputation's estimate and variance."""
    m = len(estimates)
    within = variances.mean()
    between = (1 + 1 / m) * estimates.var(ddof=1)
    df = (m - 1) * (1 + within / between) ** 2 if between else np.inf
    margin = stdtrit(df, 0.975) * np.sqrt(within + between)
    return estimates.mean(), estimates.mean() - margin, estimates.mean() + margin


def rubin_covers(completed: Floats) -> bool:
    """Whether Rubin's interval for the mean of these values (imputations, rows) holds 0."""
    _, lower, upper = rubin_interval(completed.mean(axis=1), completed.var(axis=1, ddof=1) / ROWS)
    return bool(lower <= 0 <= upper)


def covers(surrogate: str, seed: int) -> dict[str, bool]:
    """Whether each method's interval holds the true mean, in one data set."""
    model = pmm.fit(with_dropout(np.random.default_rng(seed)), surrogate=surrogate)
    interval = pmm.bootstrap(model, pmm.Mean(VISITS - 1), 199, 10, seed, n_jobs=1).to_frame()
    return {
        "sample": rubin_covers(np.asarray(model.sample(IMPUTATIONS, seed, n_jobs=1))[..., -1]),
        "imputations": rubin_covers(np.asarray(model.imputations(IMPUTATIONS, seed, n_jobs=1))[..., -1]),
        "bootstrap": bool(interval["lower"].item() <= 0 <= interval["upper"].item()),
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data-sets", type=int, default=1000)
    parser.add_argument("--surrogates", nargs="+", default=["spline", "kde"], choices=SURROGATES)
    options = parser.parse_args()
    warnings.simplefilter("ignore", pmm.DataWarning)
    rows = []
    for surrogate in options.surrogates:
        found = 100 * pd.DataFrame([covers(surrogate, seed) for seed in range(options.data_sets)], dtype=float)
        found["imputations less bootstrap"] = found["imputations"] - found["bootstrap"]
        rows.append({"surrogate": surrogate} | {name: f"{x.mean():.1f} ± {x.sem():.1f}" for name, x in found.items()})
    show("Coverage (%)", pd.DataFrame(rows))


if __name__ == "__main__":
    main()
