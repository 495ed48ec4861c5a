"""Kinds of outcome and kinds of dropout, for the calibration table.

A population is a function of a random generator and n. It returns n patients' four visits, with nothing missing.
"""

from collections.abc import Callable

import numpy as np
from scipy.special import expit
from scipy.stats import rankdata

from .baselines import Array

Population = Callable[[np.random.Generator, int], Array]


def latent(rng: np.random.Generator, n: int, correlation: float) -> Array:
    """Four standard normal visits, each of which has this correlation with the one before."""
    z = rng.normal(size=(n, 4))
    for s in range(1, 4):
        z[:, s] = correlation * z[:, s - 1] + np.sqrt(1 - correlation**2) * z[:, s]
    return z


def costs(rng: np.random.Generator, n: int) -> Array:
    """Most patients cost nothing at a visit, and the others cost a log-normal amount."""
    used = latent(rng, n, 0.85) > 0.3
    return (used * rng.lognormal(6, 0.6, (n, 4))).round(2)


def fanning(rng: np.random.Generator, n: int) -> Array:
    """The spread of each visit grows with the first, although its mean does not."""
    z = latent(rng, n, 0.3)
    return np.c_[z[:, 0], z[:, 1:] * np.exp(0.4 * z[:, :1])].round(2)


ORDINARY: dict[str, Population] = {
    "normal": lambda rng, n: 50 + 10 * latent(rng, n, 0.7),
    "whole scores": lambda rng, n: (50 + 10 * latent(rng, n, 0.7)).round(),
    "weights": lambda rng, n: (90 * np.exp(0.2 * latent(rng, n, 0.995))).round(1),
    "stable scores": lambda rng, n: (100 + 15 * latent(rng, n, 0.97)).round(),
    "ratings": lambda rng, n: (3 + 1.2 * latent(rng, n, 0.7)).round().clip(1, 5),
    "counts": lambda rng, n: rng.poisson(np.exp(0.8 * latent(rng, n, 0.9))).astype(float),
    "ceiling": lambda rng, n: (0.85 + 0.2 * latent(rng, n, 0.8)).round(3).clip(max=1),
    "costs": costs,
    "log-normal": lambda rng, n: np.exp(latent(rng, n, 0.7)),
    "rare 0 or 1": lambda rng, n: (latent(rng, n, 0.8) > 1.2).astype(float),
    "fanning": fanning,
}


def heaped_pressures(rng: np.random.Generator, n: int) -> Array:
    """Blood pressures, of which 70% are rounded to the nearest ten."""
    pressures = 140 + 15 * latent(rng, n, 0.8)
    return np.where(rng.random((n, 4)) < 0.7, pressures.round(-1), pressures.round())


def two_groups(rng: np.random.Generator, n: int) -> Array:
    """One patient in twenty is free of the disease and scores 0. The others have stable scores far above that."""
    is_ill = rng.random((n, 1)) < 0.95
    return is_ill * (30 + 5 * latent(rng, n, 0.9)).round(1)


def heavy_tails(rng: np.random.Generator, n: int) -> Array:
    """Levels that mostly drift a little, and sometimes jump."""
    return rng.normal(0, 5, (n, 1)) + rng.standard_t(4, (n, 4)).cumsum(axis=1)


def spike_at_zero(rng: np.random.Generator, n: int) -> Array:
    """Gains and losses, of which the smaller 45% are recorded as no change."""
    z = latent(rng, n, 0.7)
    return np.where(np.abs(z) < 0.6, 0, z)


def kept_doses(rng: np.random.Generator, n: int) -> Array:
    """60% keep their dose exactly from one visit to the next, and the others get an unrelated one."""
    doses = rng.normal(50, 10, (n, 4)).round()
    for s in range(1, 4):
        doses[:, s] = np.where(rng.random(n) < 0.6, doses[:, s - 1], doses[:, s])
    return doses


HARD: dict[str, Population] = {
    "titres": lambda rng, n: 10 * 2 ** (3 + 1.5 * latent(rng, n, 0.8)).round().clip(0, 7),
    "heaped pressures": heaped_pressures,
    "heights": lambda rng, n: (170 + 9 * latent(rng, n, 0.998)).round(),
    "HbA1c": lambda rng, n: (7.5 * np.exp(0.15 * latent(rng, n, 0.95))).round(1),
    "stable with a ceiling": lambda rng, n: (26 + 5 * latent(rng, n, 0.97)).round().clip(0, 30),
    "concentrations": lambda rng, n: np.exp(latent(rng, n, 0.95)).round(3),
    "percentages": lambda rng, n: (100 * expit(2.5 * latent(rng, n, 0.85))).round(),
    "seizure counts": lambda rng, n: rng.poisson(np.exp(2 + latent(rng, n, 0.95))).astype(float),
    "two groups": two_groups,
    "heavy tails": heavy_tails,
    "spike at zero": spike_at_zero,
    "kept doses": kept_doses,
}
"""Populations that were built to defeat one part or another of the draw."""

POPULATIONS = ORDINARY | HARD

DROPOUT = {"by chance": 0.0, "when high": 2.5, "when low": -2.5}
"""How much the log odds of leaving rise from the lowest value of a visit to the highest."""


def with_dropout(rng: np.random.Generator, full: Array, dropout: str) -> Array:
    """The data after about a third have left. That depends on the last value seen at most, so AC is right."""
    n = len(full)
    rank = rankdata(full[:, :3], axis=0) / n - 0.5
    leaves = rng.random(rank.shape) < expit(-2 + DROPOUT[dropout] * rank)
    has_left = np.c_[np.zeros(n, bool), np.logical_or.accumulate(leaves, axis=1)]
    return np.where(has_left, np.nan, full)
