"""Evaluate a functional on the Monte Carlo approximation of the full-data distribution (section 3.2.1).

A streamed functional is a function of the averages of its features. Each is (cases, draws), or (cases, 1) if not drawn.
"""

from collections.abc import Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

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
    shares, shifted = group_shares(draws, len(estimates)), estimates - estimates[0]
    return np.sqrt(shares @ (shifted - shares @ shifted) ** 2 / (len(estimates) - 1))


_Sums = tuple[Ints, Floats]
"""The replicates that a block holds, and what it adds to their totals, as (replicates, groups or 1, features)."""


def _sum_complete_rows(table: Table, functional: Streamed, rows: Ints, counts: Floats) -> Floats:
    """The sums (replicates, features) over complete rows, whose features are the same in every replicate."""

    def part(some: Ints) -> Floats:
        checkpoint()
        columns = [table.scores(j, x[:, None]) for j, x in enumerate(table.values.take(some, axis=0).T)]
        features = np.concatenate(functional.features(columns), axis=1)
        return np.einsum("br,rf->bf", counts.take(some, axis=1), features)  # Unlike @, it rounds alike in any batch.

    first, *others = np.split(rows, range(_ROWS_AT_ONCE, len(rows), _ROWS_AT_ONCE))
    return sum(map(part, others), part(first))


def _mean_over_draws(x: Floats) -> Floats:
    """Each case's mean over its draws, as (cases, 1)."""
    return x if x.shape[1] == 1 else np.einsum("cv->c", x)[:, None] / x.shape[1]


def _sum_over_draws(block: Block, features: list[Floats], draws: int) -> _Sums:
    """The block's share of the mean over all `draws`, summed over its cases."""
    cases, starts = block.cases, block.cases.starts()
    each = np.concatenate([_mean_over_draws(x).T for x in features]) * (cases.weight * len(block.draws) / draws)
    return (cases.replicate[starts], np.add.reduceat(each, starts, axis=1).T[:, None])


def _sum_by_group(block: Block, features: list[Floats], sizes: Floats) -> _Sums:
    """As `_sum_over_draws`, for each group of draws by itself. `sizes` has the number of draws in each group."""
    cases, starts, groups = block.cases, block.cases.starts(), len(sizes)
    group = np.array(block.draws) % groups
    by_draw = np.empty((len(starts), len(group), len(features)))
    for f, x in enumerate(features):
        by_draw[..., f] = np.add.reduceat(x * cases.weight[:, None], starts)
    by_draw /= sizes[group, None]
    sums = np.zeros((len(starts), groups, len(features)))
    for first in range(0, len(group), groups):  # No group comes twice in such a run of draws.
        sums[:, group[first : first + groups]] += by_draw[:, first : first + groups]
    return (cases.replicate[starts], sums)


def averages(
    sampler: Sampler,
    functional: Streamed,
    batch: Batch,
    draws: int,
    groups: int = 1,
    n_jobs: int = 1,
    cache: dict[Hashable, Any] | None = None,
) -> Floats:
    """The mean of each feature, as (replicates, groups, features). No draw outlives its block.

    `cache` keeps the sums, for other samplers that have some rows in common with this one. See `Sampler.map_once`.
    """
    sampler = replace(sampler, use=functional.use)
    table, incomplete = sampler.plan.table, sampler.plan.incomplete()
    complete_rows = [pattern_plan.rows for pattern_plan in sampler.plan.pattern_plans if pattern_plan.pattern.all()]

    def add_up(block: Block) -> _Sums:
        columns = block.columns
        if functional.use is not Use.MEANS:  # Conditional means are scores already.
            columns = [table.scores(j, x) for j, x in enumerate(columns)]
        if groups > 1:
            return _sum_by_group(block, functional.features(columns), group_shares(draws, groups) * draws)
        if functional.use.is_linear:  # Then the features of the mean draw are the mean features.
            columns = [_mean_over_draws(x) for x in columns]
        return _sum_over_draws(block, functional.features(columns), draws)

    rows = np.concatenate([np.zeros(0, np.int64), *complete_rows])
    block_sums: Iterable[_Sums]
    if cache is None:
        complete_sums = _sum_complete_rows(table, functional, rows, batch.counts)
        block_sums = sampler.map(add_up, batch, draws, n_jobs, incomplete)
    else:
        name = (table, rows.tobytes())
        if name not in cache:
            cache[name] = _sum_complete_rows(table, functional, rows, batch.counts)
        complete_sums = cache[name]
        block_sums = sampler.map_once(add_up, batch, draws, n_jobs, incomplete, cache)

    totals = complete_sums[:, None].repeat(groups, axis=1)
    for replicates, sums in block_sums:
        totals[replicates] += sums
    return totals / batch.counts.take(sampler.plan.arm.rows, axis=1).sum(axis=1)[:, None, None]


def stack(sampler: Sampler, batch: Batch, draws: int, n_jobs: int = 1) -> list[Floats]:
    """Each replicate's completed rows of the sampler's arm, as stored values (columns, rows, draws)."""
    rows, columns = sampler.plan.arm.rows, len(sampler.plan.table.columns)
    limits.check_completed(draws, len(rows), columns)
    # The replicates lie one after another. In each, a row is followed by its further copies.
    copies = np.zeros(batch.counts.shape, np.int64)
    copies[:, rows] = batch.counts[:, rows] if batch.integer_counts else batch.counts[:, rows] > 0
    ends = copies.cumsum().reshape(copies.shape)
    out, first_place = np.empty((columns, copies.sum(), draws)), ends - copies

    def store(block: Block) -> None:
        at = first_place[block.cases.replicate, block.cases.rows] + block.cases.copy
        for j, x in enumerate(block.columns):
            out[j, at, block.draws.start : block.draws.stop] = x

    for _ in sampler.for_values().map(store, batch, draws, n_jobs=n_jobs):
        pass
    return np.split(out, ends[:-1, -1], axis=1)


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
        split = error or isinstance(self.functional, Streamed)
        overall, by_group = self._evaluate(batch, min(self.draws, ERROR_GROUPS) if split else 1, n_jobs)
        estimate = pd.Series(overall[0], self.labels, name="estimate")
        if not np.isfinite(estimate).all():
            raise InputError(
                f"The functional has no finite value for {estimate.index[~np.isfinite(estimate)].tolist()[0]!r}. Look "
                "for a constant column, collinear predictors, or an estimating equation that needs a better start."
            )
        return estimate, pd.Series(monte_carlo_error(by_group[0], self.draws), self.labels, name="mc_error")

    def _evaluate(self, batch: Batch, groups: int, n_jobs: int) -> tuple[Floats, Floats]:
        """The values from all draws, (replicates, k), and from each group of draws alone, (replicates, groups, k)."""
        functional, groups = self.functional, self.draws if self.average else groups
        if isinstance(functional, Stacked):
            return self._stacked(functional, batch, groups, n_jobs)
        means = averages(self.sampler, functional, batch, self.draws, groups, n_jobs)
        by_group = functional.finish(means)
        if self.average:
            return by_group.mean(axis=1), by_group
        return functional.finish(group_shares(self.draws, groups) @ means), by_group

    def _stacked(self, functional: Stacked, batch: Batch, groups: int, n_jobs: int) -> tuple[Floats, Floats]:
        overall, by_group = [], []
        for values, counts in zip(stack(self.sampler, batch, self.draws, n_jobs), batch.counts, strict=True):
            weights = None if batch.integer_counts else counts[counts > 0]
            each = [self._on(functional, values[..., g::groups], weights) for g in range(groups)]
            by_group.append(each)
            from_groups = self.average or groups == 1
            overall.append(np.mean(each, axis=0) if from_groups else self._on(functional, values, weights))
        return (np.array(overall), np.array(by_group))

    def _on(self, functional: Stacked, values: Floats, weights: Floats | None) -> Floats:
        """The functional on completed values (columns, rows, draws), in the order of the labels that it first gave."""
        checkpoint()
        weights = None if weights is None else np.repeat(weights, values.shape[2])
        result = functional.evaluate(values.reshape(len(values), -1), weights)
        if self.labels is None:
            self.labels = _labelled(result).index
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
