"""An analysis of the size of a real submission: its time and memory under each surrogate."""

import argparse
import warnings
from functools import partial

import numpy as np
import pandas as pd

import pmmlib as pmm

PATIENTS, VISITS = 1000, 10
COVARIATES = ["age", "bmi", "years ill", "sex", "region"]
DELTAS = np.arange(10.0)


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
