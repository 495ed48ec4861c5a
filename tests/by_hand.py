"""The paper's formulas as plain loops, and small data sets. Nothing here uses pmmlib."""

import numpy as np
import pandas as pd
from scipy.special import ndtr, ndtri, softmax

Z = 4.5
"""Monte Carlo checks allow this many standard errors, which chance exceeds once in 150,000 times."""


def with_patterns(patterns, each=6, seed=0):
    """Correlated columns X1, X2, ... with `each` rows for each pattern. Each pattern has its own mean."""
    rng, d = np.random.default_rng(seed), len(patterns[0])
    seen = np.repeat([[mark == "1" for mark in pattern] for pattern in patterns], each, axis=0)
    shifts = np.repeat(0.5 * rng.normal(size=(len(patterns), d)), each, axis=0)
    x = shifts + 0.7 * rng.normal(size=(len(seen), 1)) + 0.7 * rng.normal(size=seen.shape)
    return pd.DataFrame(np.where(seen, x, np.nan), columns=[f"X{j + 1}" for j in range(d)])


def patterns_of(data):
    """Each row's pattern as text."""
    return np.array(["".join("1" if seen else "0" for seen in row) for row in np.asarray(pd.notna(data))])


def silverman(x):
    """The rule on the observed values of `x`."""
    x = np.asarray(x)[~np.isnan(x)]
    lower, upper = np.quantile(x, [0.25, 0.75])
    sd = x.std(ddof=1) if len(x) > 1 else 0.0
    return 0.9 * (min(sd, (upper - lower) / 1.34) if upper > lower else sd) * len(x) ** -0.2


def normal_pdf(x, centre, sd):
    return np.exp(-(((x - centre) / sd) ** 2) / 2) / sd / np.sqrt(2 * np.pi)


def normal_cdf(x, centre, sd):
    return ndtr((x - centre) / sd)


def normal_quantile(q):
    return ndtri(q)


def donors(data, needed, restriction):
    """The rows that donate to a step that needs these columns (Definition 2)."""
    seen = ~np.isnan(np.asarray(data))
    able = seen[:, needed].all(axis=1)
    if restriction == "CC":
        return np.flatnonzero(seen.all(axis=1))
    k = np.inf if restriction == "AC" else int(restriction[:-2] or 0)
    return np.flatnonzero(able & (seen.sum(axis=1) - len(needed) <= k))


def weights(data, h, rows, given, x):
    """The weights W of the donors `rows` at the point x."""
    data = np.asarray(data)
    return softmax(sum((-(((x[j] - data[rows, j]) / h[j]) ** 2) / 2 for j in given), np.zeros(len(rows))))


def extrapolation(data, h, restriction, pattern, x, order=None):
    """f(x_missing | x_observed, r), a variable at a time."""
    data, product = np.asarray(data), 1.0
    given = [j for j, mark in enumerate(pattern) if mark == "1"]
    for j in (j for j in order or range(len(pattern)) if pattern[j] == "0"):
        rows = donors(data, [*given, j], restriction)
        product *= weights(data, h, rows, given, x) @ normal_pdf(x[j], data[rows, j], h[j])
        given.append(j)
    return product


def integral_nodes(low, high, size):
    """Gauss-Legendre nodes and weights."""
    nodes, masses = np.polynomial.legendre.leggauss(size)
    return low + (high - low) * (nodes + 1) / 2, masses * (high - low) / 2


def assert_mean_is(samples, expected):
    """Independent samples, along the first axis, have the expected mean within Monte Carlo error."""
    samples = np.asarray(samples, float)
    error = samples.std(axis=0, ddof=1) / np.sqrt(len(samples))
    np.testing.assert_array_less(np.abs(samples.mean(axis=0) - np.asarray(expected)), Z * error + 1e-12)


def assert_shares_are(codes, expected):
    """Independent draws of the codes 0, 1, ... have the expected probabilities within binomial error."""
    codes, expected = np.ravel(codes).astype(int), np.asarray(expected)
    shares = np.bincount(codes, minlength=len(expected)) / len(codes)
    np.testing.assert_array_less(np.abs(shares - expected), Z * np.sqrt(expected * (1 - expected) / len(codes)) + 1e-12)
