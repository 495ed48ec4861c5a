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
    alpha, null = 1 - arguments.level(level), arguments.number("null", null)
    se = standard_error(values)
    tolerance = ROUNDING * np.abs(np.where(np.isfinite(values), values, 0)).max(axis=0)

    if simultaneous:
        rule = _simultaneous(estimate, values, se, correction)
    else:
        rule = _rule(method, estimate, values, se, correction, errors)

    def ends(tail: Floats) -> tuple[Floats, Floats]:
        """The rule's ends. One that misses the null only by rounding, as happens with counts, lies on it."""
        lower, upper = (np.where(np.abs(end - null) <= tolerance, null, end) for end in rule(tail))
        return lower, upper

    lower, upper = ends(np.full(len(se), alpha / 2))
    p = _p_value(ends, null, alpha, (null < lower) | (null > upper))
    if correction == NO_CORRECTION and (simultaneous or method != "normal"):
        # B replicates cannot show a smaller p-value than this, unless the level itself asked for more than they hold.
        resolution = 2 / (np.count_nonzero(~np.isnan(values), axis=0) + 1)
        p = np.where(resolution < alpha - ROUNDING, np.maximum(p, resolution), p)
    return Summary(se * correction.inflation, lower, upper, np.where(np.isnan(lower) | np.isnan(upper), np.nan, p))


def too_few_replicates(replicates: int, level: float) -> list[Note]:
    """A note, if the replicates are so few that an interval's ends lie beyond the most extreme of them."""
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
    finite = np.isfinite(values)
    enough = finite.sum(axis=0) >= 2
    usable = np.where(enough, np.where(finite, values, np.nan), 0)
    return np.where(enough, np.nanstd(usable, axis=0, ddof=1), np.nan)


def _critical(tail: Floats, correction: Correction = NO_CORRECTION) -> Floats:
    """How many bootstrap standard errors leave `tail` beyond them: 1.96 for 0.025, and more with few clusters."""
    from scipy.special import ndtri, stdtrit

    return -correction.inflation * (ndtri(tail) if np.isinf(correction.df) else stdtrit(correction.df, tail))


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

    ordered, count = np.sort(values, axis=0), np.maximum(np.count_nonzero(~np.isnan(values), axis=0), 1)
    columns, df = np.arange(values.shape[1]), np.maximum(np.isfinite(values).sum(axis=0) - 1, 1)
    reach, scale = stdtrit(df, 1 / (count + 1)), np.nan_to_num(spread) * np.sqrt(1 + 1 / count)

    def at(probability: Floats) -> Floats:
        position = np.round(probability * (count + 1), 10)
        rank, in_tail = np.clip(position, 1, count), position < 1
        below, above = (ordered[whole.astype(int) - 1, columns] for whole in (np.floor(rank), np.ceil(rank)))
        with np.errstate(invalid="ignore"):  # Next to an infinite replicate, take the outer of the two neighbours.
            between = np.where(np.isfinite(above - below), below + rank % 1 * (above - below), below)
        if not in_tail.any():  # The usual case, and Student's quantiles are slow to find.
            return between
        start = np.where(np.isnan(spread) & ~np.isnan(between), -np.inf, between)
        return np.where(in_tail, start - scale * (reach - stdtrit(df, probability)), between)

    return at


def _rule(
    method: Method, estimate: Floats, values: Floats, se: Floats, correction: Correction, errors: Floats | None
) -> Ends:
    """The rule of one method, for each target by itself."""
    if method == "normal":
        return lambda tail: (estimate - _critical(tail, correction) * se, estimate + _critical(tail, correction) * se)
    if method == "percentile":
        return _percentile(values, se, correction)
    if method == "t" and errors is not None:
        reflected = _bootstrap_t(estimate, values, se, errors)
    else:
        with np.errstate(invalid="ignore"):  # An infinite estimate has no basic interval.
            reflected = _percentile(2 * estimate - values, se, correction)
    if correction == NO_CORRECTION:
        return reflected
    # Both methods reflect the replicates' skew. Unequal clusters give a skew of their own, which must not be reflected.
    plain = _percentile(values, se, correction)

    def spanning_both(tail: Floats) -> tuple[Floats, Floats]:
        lowers, uppers = zip(reflected(tail), plain(tail), strict=True)
        return np.minimum(*lowers), np.maximum(*uppers)

    return spanning_both


def _percentile(values: Floats, se: Floats, correction: Correction) -> Ends:
    """The replicates' quantiles. With few clusters, each moves out by as much as the normal interval's end does."""
    low, negated_high = _low_quantiles(values, se), _low_quantiles(-values, se)
    spread = np.nan_to_num(se)

    def ends(tail: Floats) -> tuple[Floats, Floats]:
        extra = (_critical(tail, correction) - _critical(tail)) * spread
        return low(tail) - extra, -negated_high(tail) + extra

    return ends


def _studentised(estimate: Floats, values: Floats, errors: Floats) -> Floats:
    """Each replicate's t: infinite where it has no error of its own, and zero for what varies only by rounding."""
    with np.errstate(divide="ignore", invalid="ignore"):
        deviations = values - estimate
        negligible = np.abs(deviations) <= ROUNDING * np.abs(estimate)
        return np.where(negligible & np.isfinite(deviations), 0, deviations / errors)


def _bootstrap_t(estimate: Floats, values: Floats, se: Floats, errors: Floats) -> Ends:
    """The quantiles of the replicates' own t stand in for Student's."""
    t = _studentised(estimate, values, errors)
    quantiles = _percentile(t, standard_error(t), NO_CORRECTION)

    def ends(tail: Floats) -> tuple[Floats, Floats]:
        low, high = quantiles(tail)
        return estimate - high * se, estimate - low * se

    return ends


def _simultaneous(estimate: Floats, values: Floats, se: Floats, correction: Correction) -> Ends:
    """The estimate plus and minus c standard errors, where c is a quantile of each replicate's largest |t|."""
    sizes = np.abs(_studentised(estimate, values, se))
    largest = np.fmax.reduce(sizes, axis=1, keepdims=True)
    targets = max(int((sizes > 0).any(axis=0).sum()), 1)  # A constant does not count.
    negated_high = _low_quantiles(-largest, np.ones(1))

    def ends(tail: Floats) -> tuple[Floats, Floats]:
        critical = -negated_high(2 * tail)
        if correction != NO_CORRECTION:
            critical = _joint_critical(critical, tail, targets, correction)
        with np.errstate(invalid="ignore"):
            half = np.where(se == 0, 0, critical * se)
            return estimate - half, estimate + half

    return ends


def _joint_critical(critical: Floats, tail: Floats, targets: int, correction: Correction) -> Floats:
    """A simultaneous critical value, corrected for few clusters by way of the tail that it leaves to one target.

    Few clusters make the targets look more alike than they are. So that tail moves towards Bonferroni's, and all the
    way there when the targets outnumber the degrees of freedom.
    """
    from scipy.special import ndtr

    bonferroni = tail / targets
    found = np.clip(ndtr(-critical), bonferroni, tail)
    distrust = min(targets / correction.df, 1)
    corrected = _critical(bonferroni**distrust * found ** (1 - distrust), correction)
    return np.where(np.isinf(critical), np.inf, corrected)


def _p_value(ends: Ends, null: float, alpha: float, excluded: Bools) -> Floats:
    """The largest p for which the 1 - p interval holds `null`, by bisection on the side of `alpha` that is known."""

    def holds(p: Floats) -> Bools:
        lower, upper = ends(p / 2)
        return (lower <= null) & (null <= upper)

    # In floating point, 1 - 0.95 is not quite 0.05. The p-value must fall on the right side of both.
    smaller, larger = sorted([alpha, float(f"{alpha:.12g}")])
    low, high = np.where(excluded, min(SMALLEST_P, alpha / 2), larger), np.where(excluded, smaller, 1.0)
    for _ in range(34):  # Enough for eight digits.
        middle = np.sqrt(low * high)
        inside = holds(middle)
        low, high = np.where(inside, middle, low), np.where(inside, high, middle)
    return np.where(low > 1 - 1e-8, 1.0, low)
