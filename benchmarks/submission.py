"""An analysis of the size of a real submission: its time and memory under each surrogate.

It is an ANCOVA under AC and J2R with 100 draws, and then a 10 by 10 tipping map of J2R.
"""

import argparse
import warnings
from functools import partial

import numpy as np
import pandas as pd

import pmmlib as pmm

from .measure import SURROGATES, chosen_parts, in_fresh_process, seconds, show_markdown

PATIENTS, VISITS, REPLICATES = 1000, 10, 1000
COVARIATES = ["age", "bmi", "years ill", "sex", "region"]
DELTAS = np.arange(10.0)
FEWER = {"local-linear": 10}
"""A surrogate that is too slow to wait for runs this many replicates, and its time is extrapolated."""


def large_trial(seed: int = 0) -> pd.DataFrame:
    """Two equal arms, a baseline and ten visits. About 30% drop out, more readily when they are worse."""
    rng, drug = np.random.default_rng(seed), np.arange(PATIENTS) % 2 == 1
    times = np.arange(VISITS + 1)
    correlation = 0.4 + 0.6 * 0.8 ** np.abs(np.subtract.outer(times, times))
    z = rng.multivariate_normal(np.zeros(len(times)), correlation, PATIENTS, method="cholesky")
    age = rng.normal(45, 12, PATIENTS).round()
    scores = 30 + 6 * z + (age[:, None] - 45) / 10 - np.outer(np.where(drug, 1.0, 0.6), times)
    leaves = rng.random((PATIENTS, VISITS)) < 1 / (1 + np.exp(3.4 - 0.7 * z[:, :-1]))
    scores[:, 1:][np.logical_or.accumulate(leaves, axis=1)] = np.nan
    covariates = {
        "age": age,
        "bmi": rng.normal(27, 4, PATIENTS).round(1),
        "years ill": rng.gamma(2, 3, PATIENTS).round(1),
        "sex": rng.choice(["F", "M"], PATIENTS),
        "region": rng.choice(["Americas", "Asia", "Europe"], PATIENTS),
    }
    return pd.DataFrame(scores).assign(arm=np.where(drug, "drug", "placebo"), **covariates)


def times(wide: pd.DataFrame, surrogate: str, replicates: int, n_jobs: int) -> np.ndarray:
    """The seconds for the effects, and for the tipping map."""
    model = {"visits": list(range(VISITS + 1)), "covariates": COVARIATES, "control": "placebo", "effect": "ancova"}
    running, results = {"n_jobs": n_jobs, "progress": False}, []

    def analyse() -> None:
        settings = {"restrictions": ["AC", "J2R"], "surrogate": surrogate, "replicates": replicates}
        results.append(pmm.treatment_effects(wide, **model, **settings, **running))

    def tip() -> None:
        pmm.tipping_point(results[0], DELTAS, -DELTAS, restriction="J2R", **running)

    return np.array([seconds(analyse), seconds(tip)])


def times_of_all_replicates(surrogate: str, replicates: int, n_jobs: int) -> np.ndarray:
    """`times` for `REPLICATES`, from a run of this many. This runs in a process of its own."""
    warnings.simplefilter("ignore", pmm.DataWarning)
    wide = large_trial()
    times(wide[:200], surrogate, 2, n_jobs)  # Load compiled code.
    found = times(wide, surrogate, replicates, n_jobs)
    if replicates == REPLICATES:
        return found
    each = (found - times(wide, surrogate, 2, n_jobs)) / (replicates - 2)
    return found + [each[0] * (REPLICATES - replicates), np.nan]  # A short map's time says nothing of a long one's.


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--replicates", type=int, default=REPLICATES, help="run so many (3 or more), and extrapolate")
    parser.add_argument("--n-jobs", type=int, default=-1, help="threads; by default all cores")
    options = chosen_parts(parser, SURROGATES)
    rows = []
    for surrogate in options.parts:
        replicates = min(options.replicates, FEWER.get(surrogate, REPLICATES))
        (effects, tipping), memory = in_fresh_process(
            partial(times_of_all_replicates, surrogate, replicates, options.n_jobs)
        )
        rows.append([surrogate, replicates, effects, tipping, memory])
    columns = ["surrogate", "replicates run", "seconds for the effects", "seconds for the map", "peak MB"]
    title = f"{PATIENTS:,} patients and {REPLICATES:,} replicates, with n_jobs={options.n_jobs}"
    show_markdown(title, pd.DataFrame(rows, columns=columns))


if __name__ == "__main__":
    main()
