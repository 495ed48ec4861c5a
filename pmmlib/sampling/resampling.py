"""Bootstrap replicates (section 4): resample patients within arm, redraw what has no donors, evaluate.

A resample is never built as a table. It is a row of counts, which say how often it holds each row of the data.
"""

from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass, replace
from functools import cache
from typing import Any, Literal, NamedTuple, Protocol, TypeVar

import numpy as np
import pandas as pd

from pmmlib.base import parallel
from pmmlib.base.arrays import Bools, Floats, Ints, Keys
from pmmlib.base.errors import Argument, InputError, NoDonorsError, Note
from pmmlib.base.patterns import Arm
from pmmlib.compiled.streams import root, spawn, uniforms
from pmmlib.donors.plan import Plan
from pmmlib.sampling.clusters import FEW_CLUSTERS, NO_CORRECTION, Correction, correction_for, fewest_clusters
from pmmlib.sampling.sampler import ZeroWeightsError
from pmmlib.surrogates.conditional import Batch

Output = TypeVar("Output")
Weights = Literal["multinomial", "bayesian"]
MANY_REDRAWS = 0.2
"""Warn when more than this share of the resamples had to be redrawn."""
_BAYESIAN = Argument("weights", "bayesian")
_BAYESIAN_CAVEAT = Note(
    "Bayesian weights never remove a donor, so the intervals tend to be too narrow, most of all with few patients. "
    "Use them only as a check on the ordinary bootstrap."
)
_COUNTS, _INNER = 2**62, 2**61  # Labels of random streams that no row uses.
_TASK_VALUES, _TASK_REPLICATES = 2**21, 250  # One task holds at most about so many numbers, and so many replicates.


class Statistic(Protocol):
    """What the bootstrap evaluates."""

    plans: list[Plan]
    draws: int
    stored: int  # How many values one replicate holds in memory.

    def __call__(self, batch: Batch) -> Floats:
        """Its values, (replicates, k)."""


@dataclass(eq=False)
class StatisticOf:
    """A plain function of a batch, as a `Statistic`."""

    function: Callable[[Batch], Floats]
    plans: list[Plan]
    draws: int
    stored: int = 0

    def __call__(self, batch: Batch) -> Floats:
        return self.function(batch)


class Replicates(NamedTuple):
    """A statistic's `values` (replicates, k), and how many resamples of each stratum had to be `redrawn`."""

    values: Floats
    redrawn: Ints


class Stratum(NamedTuple):
    """Rows that are resampled together. `unit` numbers their patients or clusters, and `pool` is drawn from."""

    name: Hashable
    rows: Ints
    unit: Ints
    pool: Ints


@dataclass(frozen=True, eq=False)
class Resampler:
    """Makes replicate b's counts from the seed and b alone."""

    strata: list[Stratum]
    key: Keys
    integer_counts: bool  # Whether the counts are whole numbers. Bayesian weights are not.
    cluster_sizes: Floats | None = None  # Each arm's rows in each cluster, as (arms, clusters).

    @classmethod
    def of(cls, arms: Sequence[Arm], seed: int, weights: str, cluster: pd.Series | None = None) -> "Resampler":
        """Resample within each arm, or across them if some cluster spans arms."""
        if not (isinstance(weights, str) and weights in ("multinomial", "bayesian")):
            shown = repr(weights) if isinstance(weights, str) else f"of type {type(weights).__name__}"
            raise InputError(
                f"Unknown weights {shown}. Survey weights are not supported: ",
                Argument("weights"),
                " says how the bootstrap resamples, and is 'multinomial' or 'bayesian'.",
            )
        all_rows = np.arange(sum(len(arm.rows) for arm in arms))
        units = all_rows if cluster is None else pd.factorize(cluster)[0]
        if cluster is not None and (units < 0).any():
            raise InputError(f"Row {cluster.index[units < 0].tolist()[0]!r} has no cluster. Give every row one.")

        def stratum(name: Hashable, rows: Ints) -> Stratum:
            distinct, unit = np.unique(units[rows], return_inverse=True)
            if len(distinct) < 2:
                what = ("row" if cluster is None else "cluster") + ("" if name is None else f" in {name!r}")
                raise InputError(f"There is only one {what}, and the bootstrap needs several to resample.")
            return Stratum(name, rows, unit, np.arange(len(distinct)))

        sizes = None
        if cluster is not None:
            sizes = np.array([np.bincount(units[arm.rows], minlength=units.max() + 1) for arm in arms], float)
        spans_arms = sizes is not None and (np.count_nonzero(sizes, axis=0) > 1).any()
        strata = [stratum("all arms", all_rows)] if spans_arms else [stratum(arm.name, arm.rows) for arm in arms]
        return cls(strata, root(seed), weights == "multinomial", sizes)

    @property
    def clusters(self) -> int | None:
        """The number of clusters, if there are any."""
        return None if self.cluster_sizes is None else self.cluster_sizes.shape[1]

    def correction(self, *arms: int) -> Correction:
        """The correction for few clusters of one arm's value, or of the contrast of two. Arms go by their places."""
        if self.cluster_sizes is None:
            return NO_CORRECTION
        sizes = self.cluster_sizes[list(arms)] if arms else self.cluster_sizes
        return correction_for(sizes, bayesian=not self.integer_counts)

    def caveats(self) -> list[Note]:
        """What a result's reader must know about these weights and clusters."""
        notes = [] if self.integer_counts else [_BAYESIAN_CAVEAT]
        if self.cluster_sizes is None:
            return notes
        one_arm = len(self.cluster_sizes) == 1
        how = "" if one_arm else " within arms" if len(self.strata) > 1 else " across arms, which some of them span"
        corrected = "Standard errors, intervals and p-values are corrected for their number and sizes."
        notes.append(Note(f"{self.clusters:,} clusters were resampled{how}. {corrected}"))
        if (fewest := fewest_clusters(self.cluster_sizes)) < FEW_CLUSTERS:
            text = (
                f"Too few clusters: only {fewest}{'' if one_arm else ' in an arm'}. With fewer than {FEW_CLUSTERS}, "
                "the intervals are very wide and may still miss too often. To speak of these clusters alone, and not "
                "of others like them, leave out "
            )
            notes.append(Note(text, Argument("cluster", ...), ".", warns=True, summary="too few clusters"))
        return notes

    def within(self, batch: Batch, b: int) -> "Resampler":
        """A resampler of one replicate, for the nested bootstrap."""
        strata = []
        for stratum in self.strata:
            times = np.zeros(len(stratum.pool), np.int64)
            times[stratum.unit] = batch.counts[b, stratum.rows]
            strata.append(stratum._replace(pool=np.repeat(stratum.pool, times)))
        return replace(self, strata=strata, key=spawn(batch.keys[b : b + 1], _INNER))

    def counts(self, keys: Keys, attempts: Ints) -> Floats:
        """How often each replicate holds each row, at these attempts (replicates, strata)."""
        counts = np.empty((len(keys), sum(len(stratum.rows) for stratum in self.strata)))
        for s, stratum in enumerate(self.strata):
            size = len(stratum.pool)
            uniform = uniforms(spawn(spawn(keys, _COUNTS + s), attempts[:, s]), size)
            if self.integer_counts:
                weights = _tally(stratum.pool[(uniform * size).astype(np.int64)])
            else:  # Rubin's (1981) Bayesian bootstrap: Dirichlet weights with mean one.
                weights = np.log(uniform) / np.log(uniform).mean(axis=1, keepdims=True)
            counts[:, stratum.rows] = weights[:, stratum.unit]
        return counts

    def _stratum_of(self, arm: Arm) -> int:
        """The place of the stratum that holds an arm."""
        return [stratum.name for stratum in self.strata].index(arm.name) if len(self.strata) > 1 else 0

    def _lacking(self, plans: list[Plan], counts: Floats) -> Bools:
        """Where a replicate has somebody to impute and no donor, or an empty arm, as (replicates, strata)."""
        lacking = np.zeros((len(counts), len(self.strata)), bool)
        patterns_in = cache(lambda arm: arm.totals(counts) > 0)  # Which of an arm's patterns each replicate holds.
        for plan in plans:
            lacking[:, self._stratum_of(plan.arm)] |= ~patterns_in(plan.arm).any(axis=1)
            for pattern_plan in plan.pattern_plans:
                for step in pattern_plan.steps():
                    no_donor = ~patterns_in(step.arm)[:, step.patterns].any(axis=1)
                    if no_donor.any():
                        needs_one = counts[:, pattern_plan.rows].any(axis=1)
                        lacking[:, self._stratum_of(step.arm)] |= no_donor & needs_one
        return lacking

    def evaluate(self, statistic: Statistic, numbers: range, batches: dict[bytes, Batch]) -> Replicates:
        """The statistic in the replicates with these numbers. A stratum that lacks donors is drawn again.

        `batches` holds those on which other statistics were evaluated, by their attempts, with their caches.
        """
        keys = spawn(self.key, np.array(numbers) + 1)
        attempts = np.zeros((len(keys), len(self.strata)), np.int64)
        counts, unchecked = self.counts(keys, attempts), np.arange(len(keys))
        while True:
            lacking = self._lacking(statistic.plans, counts[unchecked])
            if lacking.any():
                attempts[unchecked] += lacking
                unchecked = unchecked[lacking.any(axis=1)]
            else:
                batch = batches.setdefault(attempts.tobytes(), Batch(counts.copy(), keys, self.integer_counts))
                try:
                    return Replicates(statistic(batch), attempts.sum(axis=0))
                except ZeroWeightsError as error:  # There are donors, but all have weight zero.
                    unchecked = error.replicates
                    attempts[unchecked] += 1
            self._stop_if_hopeless(attempts)
            counts[unchecked] = self.counts(keys[unchecked], attempts[unchecked])

    def _stop_if_hopeless(self, attempts: Ints) -> None:
        """Give up when a stratum needs over 20 tries for each replicate, with some slack for small batches."""
        redrawn = attempts.sum(axis=0)
        if redrawn.max() > 20 * len(attempts) + 200:
            name = self.strata[redrawn.argmax()].name
            raise NoDonorsError(
                f"Nearly every resample{'' if name is None else f' of {name!r}'} loses all donors of some step, so "
                "redrawing is hopeless. Use ",
                _BAYESIAN,
                ", which loses no donor, or a wider restriction.",
            )


def _tally(picks: Ints) -> Floats:
    """How often each row of `picks` (replicates, size) holds each of the numbers 0 to size - 1."""
    replicates, size = picks.shape
    own_bins = picks + size * np.arange(replicates)[:, None]  # So that one call counts for all the replicates.
    return np.bincount(own_bins.ravel(), minlength=picks.size).reshape(picks.shape).astype(float)


def _run(resampler: Resampler, statistics: Sequence[Statistic], numbers: range) -> list[Replicates]:
    batches: dict[bytes, Batch] = {}
    return [resampler.evaluate(statistic, numbers, batches) for statistic in statistics]


def _replicates_per_task(statistic: Statistic) -> int:
    """As many as fit in memory at once. It depends on the problem alone, so the threads cannot change a result."""
    incomplete_rows = sum(len(pattern_plan.rows) for plan in statistic.plans for pattern_plan in plan.incomplete())
    load = max(incomplete_rows * statistic.draws, statistic.plans[0].table.values.size, statistic.stored // 2)
    return min(max(_TASK_VALUES // load, 1), _TASK_REPLICATES)


def replicate(
    resampler: Resampler, statistics: Sequence[Statistic], replicates: int, n_jobs: int, progress: bool | None
) -> list[Replicates]:
    """Each statistic's replicates. All see the same resamples, but for redraws, and so can share work."""
    results, _ = replicate_beside(None, resampler, statistics, replicates, n_jobs, progress)
    return results


def replicate_beside(
    other_work: Callable[[], Output] | None,
    resampler: Resampler,
    statistics: Sequence[Statistic],
    replicates: int,
    n_jobs: int,
    progress: bool | None,
) -> tuple[list[Replicates], Output | None]:
    """As `replicate`, with the result of any `other_work`. That runs as one more task, so no core waits for it."""

    def run_task(numbers: range | None) -> Any:
        if numbers is not None:
            return _run(resampler, statistics, numbers)
        return other_work() if other_work else None

    size = min(map(_replicates_per_task, statistics))
    tasks = [range(start, min(start + size, replicates)) for start in range(0, replicates, size)]
    other_task = [None] if other_work else []
    by_task = parallel.run(run_task, [*other_task, *tasks], n_jobs, progress, "Bootstrap")
    other_result = by_task.pop(0) if other_work else None

    results = []
    for batches in zip(*by_task, strict=True):
        values = np.concatenate([batch.values for batch in batches])
        redrawn = np.sum([batch.redrawn for batch in batches], axis=0)
        results.append(Replicates(values, redrawn))
    return results, other_result


def redraw_notes(name: str, resampler: Resampler, replicates: int, redrawn: Ints) -> list[Note]:
    """A note on each stratum whose resamples had to be redrawn. It warns if there were many."""
    notes = []
    for stratum, count in zip(resampler.strata, redrawn, strict=True):
        if count:
            share, where = count / (count + replicates), "" if stratum.name is None else f" of {stratum.name!r}"
            noun, verb = ("resample", "was") if count == 1 else ("resamples", "were")
            note = Note(f"{name}: {count:,} {noun}{where} ({share:.1%}) had no donors and {verb} redrawn.")
            if share > MANY_REDRAWS:
                advice = " The result leaves them out. Use a wider restriction, or check a bootstrap with "
                note = Note(note, advice, _BAYESIAN, ".", warns=True, summary="many resamples had to be redrawn")
            notes.append(note)
    return notes


def report(name: str, resampler: Resampler, values: Floats, redrawn: Ints) -> list[Note]:
    """Notes on redrawn and undefined replicates. Those that put an interval in doubt warn."""
    notes = redraw_notes(name, resampler, len(values), redrawn)
    if undefined := np.count_nonzero(np.isnan(values).any(axis=1)):
        text = f"{name}: a value is undefined in {undefined:,} replicates, and its interval uses the others."
        notes.append(Note(text, warns=True, summary="undefined replicates"))
    return notes
