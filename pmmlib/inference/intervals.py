"""Intervals and p-values from bootstrap replicates, given as (replicates, k) with NaN where undefined."""

from statistics import NormalDist
from typing import Literal

import numpy as np

from pmmlib.base import arguments
from pmmlib.base.arrays import Floats

Method = Literal["percentile", "basic", "normal", "t"]
PLAIN_METHODS = ("percentile", "basic", "normal")


def quantile(values: Floats, q: float) -> Floats:
    """The inverted empirical distribution function of each column (section 4)."""
    ranks = np.ceil(np.round(q * np.count_nonzero(~np.isnan(values), axis=0), 8)).astype(int)
    return np.take_along_axis(np.sort(values, axis=0), np.maximum(ranks - 1, 0)[None], axis=0)[0]


def standard_error(values: Floats) -> Floats:
    """The replicates' standard deviation."""
    return np.nanstd(values, axis=0, ddof=1)


def _studentised(estimate: Floats, values: Floats, errors: Floats) -> Floats:
    """Each replicate's t: infinite where it has no error of its own, and zero for what varies only by rounding."""
    deviations, varies = values - estimate, standard_error(values) > 1e-13 * np.abs(estimate)
    with np.errstate(divide="ignore"):
        return np.divide(deviations, errors, out=0 * deviations, where=varies & (deviations != 0))


def interval(
    estimate: Floats, values: Floats, level: float, method: Method, errors: Floats | None = None
) -> tuple[Floats, Floats]:
    """Lower and upper ends. The bootstrap-t needs `errors`, each replicate's own standard error."""
    arguments.choice("interval method", method, PLAIN_METHODS if errors is None else (*PLAIN_METHODS, "t"))
    tail = (1 - arguments.level(level)) / 2
    if method == "normal":
        half = NormalDist().inv_cdf(1 - tail) * standard_error(values)
        return estimate - half, estimate + half
    if method == "t" and errors is not None:
        t, se = _studentised(estimate, values, errors), standard_error(values)
        return estimate - quantile(t, 1 - tail) * se, estimate - quantile(t, tail) * se
    lower, upper = quantile(values, tail), quantile(values, 1 - tail)
    return (2 * estimate - upper, 2 * estimate - lower) if method == "basic" else (lower, upper)


def simultaneous(estimate: Floats, values: Floats, level: float) -> tuple[Floats, Floats]:
    """Intervals that cover all k targets at once: estimate +- c se, with c from the largest |t| of each replicate."""
    se = standard_error(values)
    half = quantile(np.abs(_studentised(estimate, values, se)).max(axis=1), arguments.level(level)) * se
    return estimate - half, estimate + half


def p_value(values: Floats, null: float = 0.0) -> Floats:
    """Two-sided: twice the share of replicates beyond `null`, counting one more so that it is never zero."""
    null = arguments.number("null", null)
    beyond = np.minimum((values <= null).sum(axis=0), (values >= null).sum(axis=0))
    return np.minimum(2 * (beyond + 1) / (np.count_nonzero(~np.isnan(values), axis=0) + 1), 1)
