"""Simulated trials whose truth is known, for the tests and for `outcomes.py`."""

import numpy as np
import pandas as pd
from scipy.special import expit

BENEFIT = np.array([0, -1.0, -2.0, -3.0, -4.0])
"""The drug's effect at each visit of `followed_after_stopping`, for a patient who stays on it."""


def counts_with_zeros(n, seed, dropout="by chance", shape="gamma"):
    """Four visits of counts, over half of them zero. Returns the observed data and the full data.

    Each patient has a Poisson rate: one for all visits ("gamma"), or one that drifts ("lognormal"). About a third
    leave, "by chance" or "when high".
    """
    rng = np.random.default_rng(seed)
    if shape == "gamma":
        rate = rng.gamma(0.5, 2.0, (n, 1)) * np.ones(4)
    else:
        rate = np.exp(-0.7 + 0.9 * rng.standard_normal((n, 1)) + 0.4 * rng.standard_normal((n, 4)).cumsum(axis=1))
    full = rng.poisson(rate).astype(float)
    hazard = 0.13 if dropout == "by chance" else expit(-2.3 + 0.8 * np.log1p(full[:, :-1]))
    left = np.logical_or.accumulate(rng.random((n, 3)) < hazard, axis=1)
    return pd.DataFrame(np.where(np.c_[np.zeros(n, bool), left], np.nan, full)), pd.DataFrame(full)


def rare_events(n, seed, rate):
    """A binary outcome at five visits with no effect. 10% of placebo and 35% of drug leave by chance."""
    rng, drug = np.random.default_rng(seed), np.repeat([False, True], n)[:, None]
    y = 1.0 * (rng.random((2 * n, 5)) < rate)
    y[:, 1:][np.logical_or.accumulate(rng.random((2 * n, 4)) < np.where(drug, 0.102, 0.026), axis=1)] = np.nan
    return pd.DataFrame(y).assign(arm=np.where(drug[:, 0], "drug", "placebo"))


def followed_after_stopping(strategy, n, seed, skips=0.0):
    """A trial in which 45% stop treatment, more often with a high score, and most are seen for a while after that.

    From the event on, a drug patient's mean follows the strategy; under "RD" it is worse than placebo's. Returns the
    data, with each event's visit in "at", and the full data. A share `skips` of visit 1 is missing by chance.
    """
    rng, visits = np.random.default_rng(seed), np.arange(5)
    drug, noise = np.repeat([0, 1], n)[:, None], rng.standard_normal((2 * n, 5))
    for s in range(1, 5):
        noise[:, s] = 0.7 * noise[:, s - 1] + 0.7 * noise[:, s]
    noise *= 3
    stops = rng.random((2 * n, 2)) < expit(-1.1 + 0.15 * noise[:, :1])
    at = np.where(stops[:, 0], 2, np.where(stops[:, 1], 3, 5))[:, None]
    kept = BENEFIT[at - 1]
    after = {"AC": BENEFIT, "J2R": 0, "CIR": kept, "CR": kept * 0.7 ** (visits - at + 1), "RD": 2.0}[strategy]
    full = 20 + noise + drug * np.where(visits >= at, after, BENEFIT)
    leaves = np.where(at < 5, at + rng.choice([0, 1, 5], (2 * n, 1), p=[0.25, 0.35, 0.4]), 5)
    missing = (visits >= leaves) | ((visits == 1) & (rng.random((2 * n, 1)) < skips))
    wide = pd.DataFrame(np.where(missing, np.nan, full)).assign(arm=np.where(drug[:, 0], "drug", "placebo"))
    return wide.assign(at=np.where(at < 5, at, np.nan), reason=np.where(at[:, 0] < 5, "stopped", None)), full
