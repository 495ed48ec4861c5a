"""The estimated distribution function (equation 10), density (equation 17) and weights of a mean (appendix A).

All are for the first replicate of a batch. The points x are (points, columns), with values as the table stores them.
"""

from collections.abc import Callable, Hashable, Iterable, Iterator, Mapping
from dataclasses import replace
from functools import cache, partial
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from pmmlib.base import arguments
from pmmlib.base.arrays import Bools, Floats, Ints
from pmmlib.base.errors import InputError, NoDonorsError
from pmmlib.base.patterns import Arm
from pmmlib.base.table import Table, as_frame
from pmmlib.donors.steps import Ordering, PatternPlan, Step
from pmmlib.sampling.blocks import Block
from pmmlib.sampling.sampler import Sampler
from pmmlib.surrogates.conditional import Batch, Components, Conditional, ZeroWeights
from pmmlib.surrogates.kernels import kernel

Points = ArrayLike | Mapping[Hashable, ArrayLike] | pd.DataFrame

MOST_VALUES = 2**20
"""Points and rows are taken in blocks, so that an array holds about this many values (8 MB) at most."""


def as_points(table: Table, x: Any, finite: bool) -> tuple[Floats, bool]:
    """A user's points as (points, columns), and whether just one was given. A category is given by its label."""
    names = table.columns.tolist()
    x = _in_column_order(table, as_frame(x))
    given = np.asarray(x, None if isinstance(x, np.ndarray) else object)
    if given.ndim not in (1, 2) or given.shape[-1] != len(names):
        raise InputError(f"x has shape {given.shape}. Give one point, ({len(names)},), or several, (m, {len(names)}).")
    is_one_point = given.ndim == 1
    given = np.atleast_2d(given)

    points = np.empty(given.shape)
    for j, column in enumerate(given.T):
        if categories := table.categories(j):
            codes = {} if finite else {np.inf: np.inf}
            codes |= {category: code for code, category in enumerate(categories)}
            column = [codes[arguments.choice(f"category of {names[j]!r}", value, codes)] for value in column]
        numbers = pd.to_numeric(column, errors="coerce")
        points[:, j] = np.nan if np.iscomplexobj(numbers) else numbers
    if np.isnan(points).any() or (finite and np.isinf(points).any()):
        cure = "Give finite numbers." if finite else "Use inf for a variable that may take any value."
        raise InputError(f"x has a value that is missing or no usable number. {cure}")
    return points, is_one_point


def _in_column_order(table: Table, x: Any) -> Any:
    """Labelled points with their values in the order of the table's columns, and other points as they are."""
    if not isinstance(x, Mapping | pd.Series | pd.DataFrame):
        return x
    names = table.columns.tolist()
    labels = list(x.keys())
    if len(labels) == len(names) and table.columns.to_flat_index().isin(labels).all():
        if isinstance(x, pd.DataFrame):
            return x.loc[:, table.columns]
        return np.array([x[name] for name in names], object).T
    if isinstance(x, pd.Series) and isinstance(x.index, pd.RangeIndex):  # The user gave it no labels.
        return x
    raise InputError(f"x has the labels {labels}. Give it the data's columns: {names}.")


def _blocks(rows: int, width: int) -> Iterator[slice]:
    """Slices that cut so many rows into blocks, for arrays that hold `width` values for each row."""
    size = max(MOST_VALUES // max(width, 1), 1)
    return (slice(start, start + size) for start in range(0, rows, size))


def components(conditional: Conditional, x: Floats) -> Components:
    """A conditional's components at the points x, or an error that names a point where it is undefined."""
    try:
        return conditional.components(x)
    except ZeroWeights as zero:
        table = conditional.table
        point = x[zero.cases][0]
        categorical = [j for j in conditional.step.given if table.levels[j]]
        where = {table.name(j): table.categories(j)[int(point[j])] for j in categorical}
        raise NoDonorsError(
            f"Every donor has weight zero at {where}: none shares these categories. Use a bandwidth below 1 for "
            "unordered categories and above 0 for ordered ones."
        ) from None


def _conditional_density(conditional: Conditional, x: Floats) -> Floats:
    """One step's density at the points x (equation 13)."""
    table = conditional.table
    target = conditional.step.target
    if target in table.scales:
        raise InputError("With bounds or a step, draws are donors' own values and have no density. Use cdf or sample.")
    densities = np.empty(len(x))
    for block in _blocks(len(x), conditional.work):
        weights, centres, spreads = components(conditional, x[block])
        kernels = kernel(table, target, x[block, target, None], centres, spreads)  # (points, components)
        densities[block] = (weights * kernels).sum(axis=1)
    return densities


def extrapolation(conditional_of: Callable[[Step], Conditional], orderings: Iterable[Ordering], x: Floats) -> Floats:
    """f(x_missing | x_observed, r): the product of the steps' densities (equation 11), averaged over the orderings."""
    total = np.zeros(len(x))
    for ordering in orderings:
        product = np.full(len(x), ordering.weight)
        for mixture in ordering.mixtures:
            is_possible = product > 0  # Given an impossible history, the next step may be undefined.
            densities = [_conditional_density(conditional_of(step), x[is_possible]) for step in mixture.steps]
            product[is_possible] *= np.dot(mixture.weights, densities)
        total += product
    return total


def density(sampler: Sampler, batch: Batch, pattern_plans: list[PatternPlan], x: Floats) -> Floats:
    """The sum over `pattern_plans` of f(x, r) = g_h(x_r, r) f(x_missing | x_r, r) (equation 17)."""
    counts = batch.counts[0]
    conditional_of = cache(partial(sampler.conditional, batch=batch))
    total = np.zeros(len(x))
    for pattern_plan in pattern_plans:
        share = counts[pattern_plan.rows].sum() / counts.sum()
        if not share:
            continue
        observed_steps = _through_observed(sampler.plan.arm, pattern_plan.pattern).mixtures
        through_all = [
            replace(ordering, mixtures=observed_steps + ordering.mixtures) for ordering in pattern_plan.orderings
        ]
        total += share * extrapolation(conditional_of, through_all, x)
    return total


def _through_observed(arm: Arm, pattern: Bools) -> Ordering:
    """Steps whose product is g_h(x_r | r), by the chain rule. The pattern's own members are their donors."""
    donor_patterns = np.flatnonzero((arm.observed == pattern).all(axis=1))
    observed = np.flatnonzero(pattern).tolist()
    return Ordering.through(Step(j, tuple(observed[:place]), arm, donor_patterns) for place, j in enumerate(observed))


def cumulative(sampler: Sampler, batch: Batch, pattern_plans: list[PatternPlan], x: Floats, draws: int) -> Floats:
    """The sum over `pattern_plans` of F(x, r): exact where possible (equation 10), or else from draws (equation 16)."""
    expected_below = np.zeros(len(x))  # The expected number of rows that lie below each point.
    for pattern_plan in pattern_plans:
        for ordering in pattern_plan.orderings:
            steps_needed = _steps_that_matter(ordering, x)
            needs_draws = np.zeros(len(x), bool)
            for steps in np.unique(steps_needed):
                points = steps_needed == steps
                shortened = Ordering(ordering.mixtures[:steps])
                if _has_closed_form(sampler, shortened):
                    exact = _exact(sampler, batch, pattern_plan.along(shortened), x[points])
                    expected_below[points] += ordering.weight * exact
                else:
                    needs_draws |= points
            if needs_draws.any():
                simulated = _simulated(sampler, batch, pattern_plan.along(ordering), x[needs_draws], draws)
                expected_below[needs_draws] += ordering.weight * simulated
    return expected_below / len(sampler.plan.table.values)


def _steps_that_matter(ordering: Ordering, x: Floats) -> Ints:
    """For each point, the number of variables drawn up to the last that has a bound. Later ones integrate to one."""
    steps = np.zeros(len(x), np.int64)
    for number, mixture in enumerate(ordering.mixtures, start=1):
        steps[x[:, mixture.target] < np.inf] = number
    return steps


def _has_closed_form(sampler: Sampler, ordering: Ordering) -> bool:
    """Whether `_exact` serves this ordering. Draws that are kept on a scale or adjusted are always simulated."""
    targets = [mixture.target for mixture in ordering.mixtures]
    if targets and not sampler.adjustment.is_idle:
        return False
    if any(target in sampler.scales for target in targets):
        return False
    laws = [sampler.surrogate.for_column(sampler.plan.table, target) for target in targets]
    if all(law.is_product_kernel for law in laws) and ordering.has_one_donor_set():
        return True
    return len(laws) == 1 and laws[0].has_components


def _exact(sampler: Sampler, batch: Batch, pattern_plan: PatternPlan, x: Floats) -> Floats:
    """Add up the rows' P(X <= x), if at most one variable is drawn or product kernels share one donor set.

    In the second case, all of a row's missing values come from the donor of its first step (appendix A).
    """
    table = sampler.plan.table
    mixtures = pattern_plan.orderings[0].mixtures
    first_steps = mixtures[0].options() if mixtures else []
    conditionals = [(weight, sampler.conditional(step, batch)) for weight, step in first_steps]
    later_targets = [mixture.target for mixture in mixtures[1:]]

    total = np.zeros(len(x))
    work = max((conditional.work for _, conditional in conditionals), default=1)
    for block in _blocks(len(pattern_plan.rows), max(work, len(x))):
        rows = table.values[pattern_plan.rows[block]]
        observed_below = np.ones((len(x), len(rows)), bool)
        for j in np.flatnonzero(pattern_plan.pattern).tolist():
            observed_below &= rows[:, j] <= x[:, j, None]
        if not mixtures:
            total += observed_below.sum(axis=1)
        for weight, conditional in conditionals:
            total += weight * _drawn_below(conditional, later_targets, rows, x, observed_below)
    return total


def _drawn_below(conditional: Conditional, later_targets: list[int], rows: Floats, x: Floats, counted: Bools) -> Floats:
    """For each point, the chance that a row's draws lie below it, added over the rows `counted` (points, rows).

    The later targets come from the same donor as the conditional's own.
    """
    table = conditional.table
    target = conditional.step.target
    weights, centres, spreads = components(conditional, rows)
    rows_share_centres = len(centres) == 1  # As they do under a kernel, whose centres are the donors' values.

    total = np.empty(len(x))
    for block in _blocks(len(x), centres.size):
        points = x[block, :, None, None]
        # The chances are (points, rows or 1, components).
        by_component = kernel(table, target, points[:, target], centres, spreads, cumulative=True)
        for j in later_targets:
            donors_values = table.values[conditional.donors, j]
            h = conditional.bandwidths[0, j]
            by_component = by_component * kernel(table, j, points[:, j], donors_values, h, cumulative=True)
        by_row = by_component[:, 0] @ weights.T if rows_share_centres else (by_component * weights).sum(axis=2)
        total[block] = (by_row * counted[block]).sum(axis=1)
    return total


def _simulated(sampler: Sampler, batch: Batch, pattern_plan: PatternPlan, x: Floats, draws: int) -> Floats:
    """Add up the rows' P(X <= x) from draws."""

    def count_below(completed: Block) -> Floats:
        cases = len(completed.cases.rows)
        draws_here = len(completed.draws)
        counts = np.empty(len(x))
        for block in _blocks(len(x), cases * draws_here):
            points = x[block]
            below = np.ones((len(points), cases, draws_here), bool)
            for j, column in enumerate(completed.columns):
                below &= column <= points[:, j, None, None]
            counts[block] = below.sum(axis=(1, 2))
        return counts

    counts = list(sampler.map(count_below, batch, draws, pattern_plans=[pattern_plan]))
    return np.sum(counts, axis=0) / draws


def mean_weights(sampler: Sampler, batch: Batch, j: int) -> Floats:
    """Appendix A's omega_i, where each ordering has one donor set: the mean of column j is sum omega_i X_ij."""
    table = sampler.plan.table
    # A row that has the column counts once for itself. A row that lacks it shares its weight out among its donors.
    weights = 1.0 * ~np.isnan(table.values[:, j])
    for pattern_plan in sampler.plan.pattern_plans:
        if pattern_plan.pattern[j]:
            continue
        first_step = next(pattern_plan.steps())
        conditional = sampler.conditional(first_step, batch)
        for block in _blocks(len(pattern_plan.rows), len(conditional.donors)):
            rows = table.values[pattern_plan.rows[block]]
            weights[conditional.donors] += components(conditional, rows).weights.sum(axis=0)
    return weights / len(weights)
