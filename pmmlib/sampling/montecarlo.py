"""Evaluate a functional on the Monte Carlo approximation of the full-data distribution (section 3.2.1).

A streamed functional is a function of the averages of its features. Each is (cases, draws), or (cases, 1) if not drawn.
"""

from collections.abc import Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from pmmlib.base import limits
from pmmlib.base.arrays import Floats, Ints
from pmmlib.base.errors import InputError, Note
from pmmlib.base.parallel import checkpoint
from pmmlib.base.table import Table
from pmmlib.compiled.streams import root, spawn
from pmmlib.sampling.blocks import Block
from pmmlib.sampling.functionals import BoundFunctional, Stacked, Streamed
from pmmlib.sampling.sampler import Sampler
from pmmlib.sampling.use import Use
from pmmlib.surrogates.conditional import Batch

ERROR_GROUPS = 50
"""The Monte Carlo error is the spread over at most this many groups of draws. Draw v is in group v mod groups."""
_ROWS_AT_ONCE = 2**13
"""Complete rows are summed so many at a time, since a row may have thousands of features."""


def observed_batch(rows: int, seed: int) -> Batch:
    """The data themselves, as a batch of one."""
    return Batch(np.ones((1, rows)), spawn(root(seed), 0))


def group_shares(draws: int, groups: int) -> Floats:
    """The share of the draws in each group."""
    return (draws // groups + (np.arange(groups) < draws % groups)) / draws


def monte_carlo_error(estimates: Floats, draws: int) -> Floats:
    """The Monte Carlo standard error, from the estimates (groups, k) of separate groups of draws."""
    if len(estimates) < 2:
        return np.full(estimates.shape[1], np.nan)
    shares = group_shares(draws, len(estimates))
    shifted = estimates - estimates[0]  # So that an estimate which no draw reaches gets exactly zero.
    deviations = shifted - shares @ shifted
    return np.sqrt(shares @ deviations**2 / (len(estimates) - 1))


class _Sums(NamedTuple):
    """What one block adds to the totals of the replicates that it holds."""

    replicates: Ints
    sums: Floats  # (replicates, groups or 1, features)


def averages(
    sampler: Sampler,
    functional: Streamed,
    batch: Batch,
    draws: int,
    groups: int = 1,
    n_jobs: int = 1,
    cache: dict[Hashable, Any] | None = None,
) -> Floats:
    """The mean of each feature over the completed sample, as (replicates, groups, features).

    No draw outlives its block. `cache` keeps the sums, for other samplers that have some rows in common with this one.
    See `Sampler.map_once`.
    """
    sampler = replace(sampler, use=functional.use)
    plan = sampler.plan

    # Complete rows need no draws.
    by_pattern = [pattern_plan.rows for pattern_plan in plan.pattern_plans if pattern_plan.pattern.all()]
    complete_rows = np.concatenate([np.zeros(0, np.int64), *by_pattern])
    known = {} if cache is None else cache
    name = (plan.table, complete_rows.tobytes())
    if name not in known:
        known[name] = _sum_complete_rows(plan.table, functional, complete_rows, batch.counts)
    totals = known[name][:, None].repeat(groups, axis=1)

    # The other rows are completed and added up, a block at a time.
    add_up = partial(_sum_block, plan.table, functional, draws, groups)
    block_sums: Iterable[_Sums]
    if cache is None:
        block_sums = sampler.map(add_up, batch, draws, n_jobs, plan.incomplete())
    else:
        block_sums = sampler.map_once(add_up, batch, draws, n_jobs, plan.incomplete(), cache)
    for replicates, sums in block_sums:
        totals[replicates] += sums

    sample_sizes = batch.counts.take(plan.arm.rows, axis=1).sum(axis=1)
    return totals / sample_sizes[:, None, None]


def _sum_complete_rows(table: Table, functional: Streamed, rows: Ints, counts: Floats) -> Floats:
    """The sums (replicates, features) over complete rows, whose features are the same in every replicate."""

    def sum_over(chosen_rows: Ints) -> Floats:
        checkpoint()
        values = table.values.take(chosen_rows, axis=0)
        columns = [table.scores(j, column[:, None]) for j, column in enumerate(values.T)]
        features = np.concatenate(functional.features(columns), axis=1)  # (rows, features)
        # Unlike a matrix product, einsum rounds alike in a batch of any size.
        return np.einsum("br,rf->bf", counts.take(chosen_rows, axis=1), features)

    first_rows, *later_rows = np.split(rows, range(_ROWS_AT_ONCE, len(rows), _ROWS_AT_ONCE))
    return sum(map(sum_over, later_rows), sum_over(first_rows))


def _sum_block(table: Table, functional: Streamed, draws: int, groups: int, block: Block) -> _Sums:
    """The block's share of each feature's mean over all `draws`, summed over its cases."""
    columns = block.columns
    if functional.use is not Use.MEANS:  # Conditional means are scores already.
        columns = [table.scores(j, column) for j, column in enumerate(columns)]
    if groups > 1:
        return _sum_by_group(block, functional.features(columns), group_shares(draws, groups) * draws)
    if functional.use.is_linear:  # Then the features of the mean draw are the mean features.
        columns = [_mean_over_draws(column) for column in columns]

    case_means = np.concatenate([_mean_over_draws(feature).T for feature in functional.features(columns)])
    weighted = case_means * (block.cases.weight * len(block.draws) / draws)  # (features, cases)
    starts = block.cases.starts()
    sums = np.add.reduceat(weighted, starts, axis=1)
    return _Sums(block.cases.replicate[starts], sums.T[:, None])


def _mean_over_draws(values: Floats) -> Floats:
    """Each case's mean over its draws, as (cases, 1)."""
    if values.shape[1] == 1:
        return values
    return np.einsum("cv->c", values)[:, None] / values.shape[1]


def _sum_by_group(block: Block, features: list[Floats], group_sizes: Floats) -> _Sums:
    """As `_sum_block`, for each group of draws by itself."""
    cases = block.cases
    starts = cases.starts()
    groups = len(group_sizes)
    group_of_draw = np.array(block.draws) % groups

    by_draw = np.empty((len(starts), len(block.draws), len(features)))
    for place, feature in enumerate(features):
        by_draw[..., place] = np.add.reduceat(feature * cases.weight[:, None], starts)
    by_draw /= group_sizes[group_of_draw, None]

    sums = np.zeros((len(starts), groups, len(features)))
    for first in range(0, len(block.draws), groups):
        run = slice(first, first + groups)  # No group comes twice in such a run of draws.
        sums[:, group_of_draw[run]] += by_draw[:, run]
    return _Sums(cases.replicate[starts], sums)


def stack(sampler: Sampler, batch: Batch, draws: int, n_jobs: int = 1) -> list[Floats]:
    """Each replicate's completed rows of the sampler's arm, as stored values (columns, rows, draws)."""
    rows = sampler.plan.arm.rows
    columns = len(sampler.plan.table.columns)
    limits.check_completed(draws, len(rows), columns)

    # The replicates lie one after another. In each, a row is followed by its further copies.
    copies = np.zeros(batch.counts.shape, np.int64)
    copies[:, rows] = batch.counts[:, rows] if batch.integer_counts else batch.counts[:, rows] > 0
    ends = copies.cumsum().reshape(copies.shape)
    first_place = ends - copies
    completed = np.empty((columns, copies.sum(), draws))

    def store(block: Block) -> None:
        places = first_place[block.cases.replicate, block.cases.rows] + block.cases.copy
        for j, column in enumerate(block.columns):
            completed[j, places, block.draws.start : block.draws.stop] = column

    for _ in sampler.for_values().map(store, batch, draws, n_jobs):
        pass
    return np.split(completed, ends[:-1, -1], axis=1)


def _labelled(result: Any) -> pd.Series:
    """What a user's functional returned, as labelled numbers."""
    if isinstance(result, pd.DataFrame):
        result = pd.Series(result.to_numpy().ravel(), [f"{a}, {b}" for a in result.index for b in result.columns])
    try:
        if isinstance(result, pd.Series | Mapping):
            return pd.Series(result, dtype=float)
        if result is not None:
            values = np.asarray(result, float)
            return pd.Series(values.ravel(), None if values.ndim else ["value"])
    except (TypeError, ValueError):
        pass
    raise InputError(f"A functional must return a number, an array, a dict or a Series of numbers, not {result!r:.60}.")


@dataclass(eq=False)
class Estimator:
    """A functional of one sample. With `average`, Remark 6's mean of its values on the separate draws."""

    sampler: Sampler
    functional: BoundFunctional
    draws: int
    average: bool = False
    notes: Sequence[Note] = ()

    def __post_init__(self) -> None:
        self.labels = None if self.functional.labels is None else pd.Index(self.functional.labels, tupleize_cols=False)
        self.plans = [self.sampler.plan]
        self.stored = self.sampler.plan.table.values.size * self.draws if isinstance(self.functional, Stacked) else 0

    def __call__(self, batch: Batch) -> Floats:
        """Its value in each replicate."""
        return self._evaluate(batch, groups=1, n_jobs=1)[0]

    def point(self, seed: int, n_jobs: int, error: bool = True) -> tuple[pd.Series, pd.Series]:
        """The estimate, and its Monte Carlo standard error (NaN unless `error`)."""
        batch = observed_batch(len(self.sampler.plan.table.values), seed)
        # Streamed sums are always taken by group, so that asking for the error does not change their rounding.
        needs_groups = error or isinstance(self.functional, Streamed)
        groups = min(self.draws, ERROR_GROUPS) if needs_groups else 1
        overall, by_group = self._evaluate(batch, groups, n_jobs)
        estimate = pd.Series(overall[0], self.labels, name="estimate")
        if not np.isfinite(estimate).all():
            raise InputError(
                f"The functional has no finite value for {estimate.index[~np.isfinite(estimate)].tolist()[0]!r}. Look "
                "for a constant column, collinear predictors, or an estimating equation that needs a better start."
            )
        return estimate, pd.Series(monte_carlo_error(by_group[0], self.draws), self.labels, name="mc_error")

    def _evaluate(self, batch: Batch, groups: int, n_jobs: int) -> tuple[Floats, Floats]:
        """The values from all draws, (replicates, k), and from each group of draws alone, (replicates, groups, k)."""
        functional = self.functional
        if self.average:  # Each draw is then a group.
            groups = self.draws
        if isinstance(functional, Stacked):
            return self._stacked(functional, batch, groups, n_jobs)
        means = averages(self.sampler, functional, batch, self.draws, groups, n_jobs)
        by_group = functional.finish(means)
        if self.average:
            return by_group.mean(axis=1), by_group
        return functional.finish(group_shares(self.draws, groups) @ means), by_group

    def _stacked(self, functional: Stacked, batch: Batch, groups: int, n_jobs: int) -> tuple[Floats, Floats]:
        """As `_evaluate`, for a functional that needs all of a replicate's draws at once."""
        overall = []
        by_group = []
        for values, counts in zip(stack(self.sampler, batch, self.draws, n_jobs), batch.counts, strict=True):
            weights = None if batch.integer_counts else counts[counts > 0]
            group_values = [self._apply(functional, values[..., group::groups], weights) for group in range(groups)]
            by_group.append(group_values)
            if self.average or groups == 1:
                overall.append(np.mean(group_values, axis=0))
            else:
                overall.append(self._apply(functional, values, weights))
        return np.array(overall), np.array(by_group)

    def _apply(self, functional: Stacked, values: Floats, weights: Floats | None) -> Floats:
        """The functional on completed values (columns, rows, draws), in the order of the labels that it first gave."""
        checkpoint()
        weights = None if weights is None else np.repeat(weights, values.shape[2])
        result = functional.evaluate(values.reshape(len(values), -1), weights)
        if self.labels is None:
            self.labels = _labelled(result).index
        # Plain numbers need no labels, which would cost more than many a functional does.
        if isinstance(result, float | np.ndarray) and np.size(result) == len(self.labels):
            return np.asarray(result, float).ravel()
        if not (isinstance(result, pd.Series) and result.index.equals(self.labels)):
            result = _labelled(result)
            if len(result) != len(self.labels) or not result.index.isin(self.labels).all():
                raise InputError(
                    f"The functional returned {self.labels.tolist()} once and {result.index.tolist()} another time. "
                    "Make it return the same labels for every sample."
                )
            result = result if result.index.equals(self.labels) else result.reindex(self.labels)
        return result.to_numpy(float)
