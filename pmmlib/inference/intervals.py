"""Intervals and p-values from bootstrap replicates (section 4). docs/statistics.md defines the methods.

Replicates come as (replicates, k) for k targets. NaN marks an undefined one, which is left out. An infinite one, such
as the logarithm of a ratio of zero, counts in quantiles but not in the standard error.

Each method is one rule that gives the interval's ends at any level. The p-value is read from that same rule, as the
level at which an end reaches the null value, so the two cannot disagree.
"""

import math
from collections.abc import Callable
from typing import Literal, NamedTuple

import numpy as np

from pmmlib.base import arguments
from pmmlib.base.arrays import Bools, Floats
from pmmlib.base.errors import Note
from pmmlib.sampling.clusters import NO_CORRECTION, Correction

Method = Literal["percentile", "basic", "normal", "t"]
PLAIN_METHODS = ("percentile", "basic", "normal")

Ends = Callable[[Floats], tuple[Floats, Floats]]
"""A rule: from the probability left in each tail, 0.025 at the 95% level, to each target's lower and upper end."""

ROUNDING = 1e-12
"""Numbers that differ by less than this share of their size count as equal."""
SMALLEST_P = 1e-16
"""No smaller p-value is sought, since the level 1 - p could not be told from 1 in floating point."""
BISECTIONS = 34
"""Halving the range of log p this many times finds a p-value to `P_PRECISION`."""
P_PRECISION = 1e-8
"""A p-value is found to this share of its size, so one that is this close to 1 is 1."""


class Summary(NamedTuple):
    """One entry for each target. `p_value < 1 - level` exactly when the null lies outside [lower, upper]."""

    se: Floats
    lower: Floats
    upper: Floats
    p_value: Floats


def summarise(
    estimate: Floats,
    values: Floats,
    level: float = 0.95,
    method: Method = "percentile",
    null: float = 0.0,
    correction: Correction = NO_CORRECTION,
    *,
    simultaneous: bool = False,
    errors: Floats | None = None,
) -> Summary:
    """Standard errors, intervals, and two-sided p-values for `null`, from the replicates `values`.

    Parameters
    ----------
    correction : for few clusters, from `Resampler.correction`.
    simultaneous : make the intervals, and the p-values with them, hold for all k targets at once, whatever `method`.
    errors : each replicate's own standard error, which the bootstrap-t needs.
    """
    arguments.choice("interval method", method, PLAIN_METHODS if errors is None else (*PLAIN_METHODS, "t"))
    alpha = 1 - arguments.level(level)
    null = arguments.number("null", null)
    se = standard_error(values)

    # 1. Choose the rule that gives the ends at any level.
    if simultaneous:
        rule = _simultaneous(estimate, values, se, correction)
    else:
        rule = _rule(method, estimate, values, se, correction, errors)

    finite_values = np.where(np.isfinite(values), values, 0)
    tolerance = ROUNDING * np.abs(finite_values).max(axis=0)

    def ends(tail: Floats) -> tuple[Floats, Floats]:
        """The rule's ends. One that misses the null only by rounding, as happens with counts, lies on it."""
        lower, upper = rule(tail)
        lower = np.where(np.abs(lower - null) <= tolerance, null, lower)
        upper = np.where(np.abs(upper - null) <= tolerance, null, upper)
        return lower, upper

    # 2. The interval leaves alpha / 2 in each tail.
    lower, upper = ends(np.full(len(se), alpha / 2))

    # 3. The p-value is the alpha at which an end would reach the null value.
    excludes_null = (null < lower) | (null > upper)
    p_value = _p_value(ends, null, alpha, excludes_null)
    if correction == NO_CORRECTION and (simultaneous or method != "normal"):
        # B replicates cannot show a smaller p-value than this, unless the level itself asked for more than they hold.
        resolution = 2 / (np.count_nonzero(~np.isnan(values), axis=0) + 1)
        p_value = np.where(resolution < alpha - ROUNDING, np.maximum(p_value, resolution), p_value)
    p_value = np.where(np.isnan(lower) | np.isnan(upper), np.nan, p_value)
    return Summary(se * correction.inflation, lower, upper, p_value)


def too_few_replicates(replicates: int, level: float) -> list[Note]:
    """A note, if the replicates are so few that an interval's ends lie beyond the most extreme of them."""
    # The smallest of B replicates is the 1 / (B + 1) quantile. Rounding keeps 40.000000001 from becoming 41.
    needed = math.ceil(round(2 / (1 - level), 8)) - 1
    if replicates >= needed:
        return []
    return [
        Note(
            f"A {100 * level:g}% interval needs at least {needed:,} replicates, and there are {replicates:,}. The "
            "intervals and p-values are only a rough guess. Use more replicates before you report them."
        )
    ]


def standard_error(values: Floats) -> Floats:
    """The standard deviation of the finite replicates, or NaN where there are fewer than two."""
    is_finite = np.isfinite(values)
    has_enough = is_finite.sum(axis=0) >= 2
    finite_or_nan = np.where(is_finite, values, np.nan)
    usable = np.where(has_enough, finite_or_nan, 0)  # NumPy would warn of a column with too few values.
    return np.where(has_enough, np.nanstd(usable, axis=0, ddof=1), np.nan)


def _critical(tail: Floats, correction: Correction = NO_CORRECTION) -> Floats:
    """How many bootstrap standard errors leave `tail` beyond them: 1.96 for 0.025, and more with few clusters."""
    from scipy.special import ndtri, stdtrit

    # These are the normal and Student's quantile functions. scipy.stats has them too, but is slow to import.
    quantile = ndtri(tail) if np.isinf(correction.df) else stdtrit(correction.df, tail)
    return -correction.inflation * quantile


def widening(level: float, correction: Correction) -> float:
    """How many times wider the correction makes a normal interval."""
    tail = np.array((1 - level) / 2)
    return float(_critical(tail, correction) / _critical(tail))


def _low_quantiles(values: Floats, spread: Floats) -> Callable[[Floats], Floats]:
    """Each column's quantile function, for probabilities up to a half or so.

    The i-th smallest of B replicates is the i / (B + 1) quantile, which treats both tails alike, and straight lines
    join neighbours. Below the smallest it continues as Student's law for one more replicate, since a few give only
    a rough idea of their own `spread`. If that is unknown, the tail has no end.
    """
    from scipy.special import stdtrit

    ordered = np.sort(values, axis=0)  # NaN comes last.
    targets = np.arange(values.shape[1])
    count = np.maximum(np.count_nonzero(~np.isnan(values), axis=0), 1)  # B, for each target.

    # Student's law for one more replicate, and the point of it that the smallest replicate stands for.
    df = np.maximum(np.isfinite(values).sum(axis=0) - 1, 1)
    scale = np.nan_to_num(spread) * np.sqrt(1 + 1 / count)
    t_of_smallest = stdtrit(df, 1 / (count + 1))

    def quantile(probability: Floats) -> Floats:
        position = np.round(probability * (count + 1), 10)  # A rank that is whole but for rounding error becomes so.
        rank = np.clip(position, 1, count)
        below = ordered[np.floor(rank).astype(int) - 1, targets]
        above = ordered[np.ceil(rank).astype(int) - 1, targets]
        with np.errstate(invalid="ignore"):  # Next to an infinite replicate, take the outer of the two neighbours.
            gap = above - below
            interpolated = np.where(np.isfinite(gap), below + (rank % 1) * gap, below)

        is_beyond_smallest = position < 1
        if not is_beyond_smallest.any():  # The usual case, and Student's quantiles are slow to find.
            return interpolated
        has_endless_tail = np.isnan(spread) & ~np.isnan(interpolated)
        smallest = np.where(has_endless_tail, -np.inf, interpolated)
        extrapolated = smallest - scale * (t_of_smallest - stdtrit(df, probability))
        return np.where(is_beyond_smallest, extrapolated, interpolated)

    return quantile


def _rule(
    method: Method, estimate: Floats, values: Floats, se: Floats, correction: Correction, errors: Floats | None
) -> Ends:
    """The rule of one method, for each target by itself."""
    if method == "percentile":
        return _percentile(values, se, correction)
    if method == "normal":
        return _normal(estimate, se, correction)
    if method == "t" and errors is not None:
        reflected = _bootstrap_t(estimate, values, se, errors)
    else:  # The basic interval is the percentile interval of the replicates' mirror images about the estimate.
        with np.errstate(invalid="ignore"):  # An infinite estimate has no basic interval.
            reflected = _percentile(2 * estimate - values, se, correction)
    if correction == NO_CORRECTION:
        return reflected

    # Both methods reflect the replicates' skew. Unequal clusters give a skew of their own, which must not be reflected.
    percentile = _percentile(values, se, correction)

    def spanning_both(tail: Floats) -> tuple[Floats, Floats]:
        reflected_lower, reflected_upper = reflected(tail)
        percentile_lower, percentile_upper = percentile(tail)
        return np.minimum(reflected_lower, percentile_lower), np.maximum(reflected_upper, percentile_upper)

    return spanning_both


def _percentile(values: Floats, se: Floats, correction: Correction) -> Ends:
    """The paper's interval (section 4): the replicates' quantiles.

    With few clusters, each moves out by as much as the normal interval's end does.
    """
    low_quantile = _low_quantiles(values, se)
    low_quantile_of_negated = _low_quantiles(-values, se)  # The upper end is found as a lower one, to treat both alike.
    spread = np.nan_to_num(se)

    def ends(tail: Floats) -> tuple[Floats, Floats]:
        cluster_margin = (_critical(tail, correction) - _critical(tail)) * spread
        lower = low_quantile(tail) - cluster_margin
        upper = -low_quantile_of_negated(tail) + cluster_margin
        return lower, upper

    return ends


def _normal(estimate: Floats, se: Floats, correction: Correction) -> Ends:
    """The estimate plus and minus a critical number of standard errors."""

    def ends(tail: Floats) -> tuple[Floats, Floats]:
        half_width = _critical(tail, correction) * se
        return estimate - half_width, estimate + half_width

    return ends


def _studentised(estimate: Floats, values: Floats, errors: Floats) -> Floats:
    """Each replicate's t: infinite where it has no error of its own, and zero for what varies only by rounding."""
    with np.errstate(divide="ignore", invalid="ignore"):
        deviations = values - estimate
        negligible = np.abs(deviations) <= ROUNDING * np.abs(estimate)
        return np.where(negligible & np.isfinite(deviations), 0, deviations / errors)


def _bootstrap_t(estimate: Floats, values: Floats, se: Floats, errors: Floats) -> Ends:
    """The quantiles of the replicates' own t stand in for Student's (Efron and Tibshirani 1994)."""
    t = _studentised(estimate, values, errors)
    quantiles = _percentile(t, standard_error(t), NO_CORRECTION)

    def ends(tail: Floats) -> tuple[Floats, Floats]:
        low_t, high_t = quantiles(tail)
        return estimate - high_t * se, estimate - low_t * se

    return ends


def _simultaneous(estimate: Floats, values: Floats, se: Floats, correction: Correction) -> Ends:
    """The estimate plus and minus c standard errors, where c is a quantile of each replicate's largest |t|."""
    absolute_t = np.abs(_studentised(estimate, values, se))  # (replicates, targets)
    largest_t = np.fmax.reduce(absolute_t, axis=1, keepdims=True)  # `fmax` passes over NaN.
    varies = (absolute_t > 0).any(axis=0)
    targets = max(int(varies.sum()), 1)  # A constant does not count.
    low_quantile_of_negated = _low_quantiles(-largest_t, np.ones(1))

    def ends(tail: Floats) -> tuple[Floats, Floats]:
        critical = -low_quantile_of_negated(2 * tail)  # Both tails of t lie in the upper tail of |t|.
        if correction != NO_CORRECTION:
            critical = _joint_critical(critical, tail, targets, correction)
        with np.errstate(invalid="ignore"):
            half_width = np.where(se == 0, 0, critical * se)
            return estimate - half_width, estimate + half_width

    return ends


def _joint_critical(critical: Floats, tail: Floats, targets: int, correction: Correction) -> Floats:
    """A simultaneous critical value, corrected for few clusters by way of the tail that it leaves to one target.

    Few clusters make the targets look more alike than they are. So that tail moves towards Bonferroni's, and all the
    way there when the targets outnumber the degrees of freedom.
    """
    from scipy.special import ndtr

    bonferroni_tail = tail / targets
    bootstrap_tail = np.clip(ndtr(-critical), bonferroni_tail, tail)
    bonferroni_weight = min(targets / correction.df, 1)
    blended_tail = bonferroni_tail**bonferroni_weight * bootstrap_tail ** (1 - bonferroni_weight)
    corrected = _critical(blended_tail, correction)
    return np.where(np.isinf(critical), np.inf, corrected)


def _p_value(ends: Ends, null: float, alpha: float, excludes_null: Bools) -> Floats:
    """The largest p for which the 1 - p interval holds `null`, by bisection on the side of `alpha` that is known."""

    def holds_null(p: Floats) -> Bools:
        lower, upper = ends(p / 2)
        return (lower <= null) & (null <= upper)

    # In floating point, 1 - 0.95 is not quite 0.05. The p-value must fall on the right side of both.
    smaller_alpha, larger_alpha = sorted([alpha, float(f"{alpha:.12g}")])
    low = np.where(excludes_null, min(SMALLEST_P, alpha / 2), larger_alpha)
    high = np.where(excludes_null, smaller_alpha, 1.0)
    for _ in range(BISECTIONS):
        middle = np.sqrt(low * high)  # The geometric mean gives small p-values as many digits as large ones.
        is_held = holds_null(middle)
        low = np.where(is_held, middle, low)
        high = np.where(is_held, high, middle)
    return np.where(low > 1 - P_PRECISION, 1.0, low)
