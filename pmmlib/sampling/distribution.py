"""The estimated distribution function and density (sections 3.1 and 3.3)."""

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
from pmmlib.base.table import Table, as_frame
from pmmlib.donors.steps import Ordering, PatternPlan, Step
from pmmlib.sampling.blocks import Block
from pmmlib.sampling.sampler import Sampler
from pmmlib.surrogates.conditional import Batch, Components, Conditional, ZeroWeights
from pmmlib.surrogates.kernels import kernel

Points = ArrayLike | Mapping[Hashable, ArrayLike] | pd.DataFrame


def as_points(table: Table, x: Any, finite: bool) -> tuple[Floats, bool]:
    """Points as stored values (m, columns), and whether just one was given. A category is given by its label."""
    x, names = as_frame(x), table.columns.tolist()
    labels = list(x.keys()) if isinstance(x, Mapping | pd.Series | pd.DataFrame) else []
    if len(labels) == len(names) and table.columns.to_flat_index().isin(labels).all():
        x = x.loc[:, table.columns] if isinstance(x, pd.DataFrame) else np.array([x[name] for name in names], object).T
    elif isinstance(x, Mapping | pd.DataFrame) or (isinstance(x, pd.Series) and not isinstance(x.index, pd.RangeIndex)):
        raise InputError(f"x has the labels {labels}. Give it the data's columns: {names}.")
    raw = np.asarray(x, None if isinstance(x, np.ndarray) else object)
    if raw.ndim not in (1, 2) or raw.shape[-1] != len(names):
        raise InputError(f"x has shape {raw.shape}. Give one point, ({len(names)},), or several, (m, {len(names)}).")
    points = np.empty(np.atleast_2d(raw).shape)
    for j, column in enumerate(np.atleast_2d(raw).T):
        if categories := table.categories(j):
            codes = {np.inf: np.inf} if not finite else {}
            codes |= {category: code for code, category in enumerate(categories)}
            column = [codes[arguments.choice(f"category of {names[j]!r}", value, codes)] for value in column]
        numbers = pd.to_numeric(column, errors="coerce")
        points[:, j] = np.nan if np.iscomplexobj(numbers) else numbers
    if np.isnan(points).any() or (finite and np.isinf(points).any()):
        cure = "Give finite numbers." if finite else "Use inf for a variable that may take any value."
        raise InputError(f"x has a value that is missing or no usable number. {cure}")
    return points, raw.ndim == 1


def _slices(size: int, width: int) -> Iterator[slice]:
    """Pieces of `size` rows such that a piece by `width` is a small array."""
    step = max(2**20 // max(width, 1), 1)
    return (slice(start, start + step) for start in range(0, size, step))


def components(conditional: Conditional, x: Floats) -> Components:
    """A conditional's components at the points x, or an error that names a point where it is undefined."""
    try:
        return conditional.components(x)
    except ZeroWeights as zero:
        table, point = conditional.table, x[zero.cases][0]
        where = {table.name(j): table.categories(j)[int(point[j])] for j in conditional.step.given if table.levels[j]}
        raise NoDonorsError(
            f"Every donor has weight zero at {where}: none shares these categories. Use a bandwidth below 1 for "
            "unordered categories and above 0 for ordered ones."
        ) from None


def _conditional_density(conditional: Conditional, x: Floats) -> Floats:
    out, j = np.empty(len(x)), conditional.step.target
    if j in conditional.table.scales:
        raise InputError("With bounds or a step, draws are donors' own values and have no density. Use cdf or sample.")
    for some in _slices(len(x), conditional.work):
        weights, centres, spreads = components(conditional, x[some])
        out[some] = (weights * kernel(conditional.table, j, x[some, j, None], centres, spreads)).sum(axis=1)
    return out


def extrapolation(conditional_of: Callable[[Step], Conditional], orderings: Iterable[Ordering], x: Floats) -> Floats:
    """f(x_missing | x_observed, r): the product of the steps' densities (equation 11)."""
    total = np.zeros(len(x))
    for ordering in orderings:
        product = np.full(len(x), ordering.weight)
        for mixture in ordering.mixtures:
            live = product > 0
            densities = [_conditional_density(conditional_of(step), x[live]) for step in mixture.steps]
            product[live] *= np.dot(mixture.weights, densities)
        total += product
    return total


def density(sampler: Sampler, batch: Batch, pattern_plans: list[PatternPlan], x: Floats) -> Floats:
    """The sum over `pattern_plans` of f(x, r) = g_h(x_r, r) f(x_missing | x_r, r), in a batch's first replicate."""
    arm, counts, total = sampler.plan.arm, batch.counts[0], np.zeros(len(x))
    conditional_of = cache(partial(sampler.conditional, batch=batch))
    for pattern_plan in pattern_plans:
        if share := counts[pattern_plan.rows].sum() / counts.sum():
            # The pattern's own density, by the chain rule, with its members as the donors.
            own = np.flatnonzero((arm.observed == pattern_plan.pattern).all(axis=1))
            seen = np.flatnonzero(pattern_plan.pattern).tolist()
            start = Ordering.through(Step(j, tuple(seen[:at]), arm, own) for at, j in enumerate(seen))
            joint = [replace(rest, mixtures=start.mixtures + rest.mixtures) for rest in pattern_plan.orderings]
            total += share * extrapolation(conditional_of, joint, x)
    return total


def cumulative(sampler: Sampler, batch: Batch, pattern_plans: list[PatternPlan], x: Floats, draws: int) -> Floats:
    """The sum over `pattern_plans` of F(x, r) (equation 10): exact where possible, and otherwise from draws."""
    table, total = sampler.plan.table, np.zeros(len(x))
    for pattern_plan in pattern_plans:
        for ordering in pattern_plan.orderings:
            lengths = _draws_that_matter(ordering, x)
            simulate = np.zeros(len(x), bool)
            for length in np.unique(lengths):
                some, start = lengths == length, Ordering(ordering.mixtures[:length])
                if _has_closed_form(sampler, start):
                    total[some] += ordering.weight * _exact(sampler, batch, pattern_plan.along(start), x[some])
                else:
                    simulate |= some
            if simulate.any():
                along = pattern_plan.along(ordering)
                total[simulate] += ordering.weight * _simulated(sampler, batch, along, x[simulate], draws)
    return total / len(table.values)


def _draws_that_matter(ordering: Ordering, x: Floats) -> Ints:
    """For each point, the number of variables drawn up to the last that has a bound. Later ones integrate to one."""
    lengths = np.zeros(len(x), np.int64)
    for at, mixture in enumerate(ordering.mixtures):
        lengths[x[:, mixture.target] < np.inf] = at + 1
    return lengths


def _has_closed_form(sampler: Sampler, ordering: Ordering) -> bool:
    """Whether `_exact` serves this ordering. Draws that are kept on a scale or adjusted are always simulated."""
    table = sampler.plan.table
    surrogates = [sampler.surrogate.for_column(table, mixture.target) for mixture in ordering.mixtures]
    if ordering.mixtures and not sampler.adjustment.is_idle:
        return False
    if any(mixture.target in sampler.scales for mixture in ordering.mixtures):
        return False
    kernels = all(surrogate.is_product_kernel for surrogate in surrogates) and ordering.has_one_donor_set()
    return kernels or (len(surrogates) == 1 and surrogates[0].has_components)


def _exact(sampler: Sampler, batch: Batch, pattern_plan: PatternPlan, x: Floats) -> Floats:
    """Add up the rows' P(X <= x), if at most one variable is drawn or product kernels share one donor set."""
    table, mixtures, total = sampler.plan.table, pattern_plan.orderings[0].mixtures, np.zeros(len(x))
    first_steps = mixtures[0].options() if mixtures else []
    conditionals = [(weight, sampler.conditional(step, batch)) for weight, step in first_steps]
    width = max((conditional.work for _, conditional in conditionals), default=1)
    for some in _slices(len(pattern_plan.rows), max(width, len(x))):
        rows = table.values[pattern_plan.rows[some]]
        below = np.ones((len(x), len(rows)), bool)
        for j in np.flatnonzero(pattern_plan.pattern).tolist():
            below &= rows[:, j] <= x[:, j, None]
        if not mixtures:
            total += below.sum(axis=1)
        for weight, conditional in conditionals:
            total += weight * _drawn_below(conditional, [mixture.target for mixture in mixtures[1:]], rows, x, below)
    return total


def _drawn_below(conditional: Conditional, later: list[int], rows: Floats, x: Floats, counted: Bools) -> Floats:
    """For each point, the chance that a row's draws lie below it, added over the rows `counted` (points, rows).

    The `later` columns come from the same donor as the conditional's own.
    """
    table, target, total = conditional.table, conditional.step.target, np.empty(len(x))
    weights, centres, spreads = components(conditional, rows)
    for some in _slices(len(x), centres.size):
        points = x[some, :, None, None]
        by_component = kernel(table, target, points[:, target], centres, spreads, cumulative=True)
        for j in later:
            values, h = table.values[conditional.donors, j], conditional.bandwidths[0, j]
            by_component = by_component * kernel(table, j, points[:, j], values, h, cumulative=True)
        rows_share_centres = len(centres) == 1
        by_row = by_component[:, 0] @ weights.T if rows_share_centres else (by_component * weights).sum(axis=2)
        total[some] = (by_row * counted[some]).sum(axis=1)
    return total


def _simulated(sampler: Sampler, batch: Batch, pattern_plan: PatternPlan, x: Floats, draws: int) -> Floats:
    """Add up the rows' P(X <= x) from draws."""

    def count(block: Block) -> Floats:
        shape, found = (len(block.cases.rows), len(block.draws)), np.empty(len(x))
        for some in _slices(len(x), shape[0] * shape[1]):
            below = np.ones((len(x[some]), *shape), bool)
            for j, column in enumerate(block.columns):
                below &= column <= x[some, j, None, None]
            found[some] = below.sum(axis=(1, 2))
        return found

    return np.sum(list(sampler.map(count, batch, draws, pattern_plans=[pattern_plan])), axis=0) / draws


def mean_weights(sampler: Sampler, batch: Batch, j: int) -> Floats:
    """Appendix A's omega_i, where each ordering has one donor set: the mean of column j is sum omega_i X_ij."""
    table = sampler.plan.table
    weights = 1.0 * ~np.isnan(table.values[:, j])
    for pattern_plan in (pattern_plan for pattern_plan in sampler.plan.pattern_plans if not pattern_plan.pattern[j]):
        conditional = sampler.conditional(next(pattern_plan.steps()), batch)
        for some in _slices(len(pattern_plan.rows), len(conditional.donors)):
            rows = table.values[pattern_plan.rows[some]]
            weights[conditional.donors] += components(conditional, rows).weights.sum(axis=0)
    return weights / len(weights)
