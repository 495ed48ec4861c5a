"""Bootstrap replicates (section 4): resample patients within arm, redraw what has no donors, evaluate."""

import warnings
from collections.abc import Hashable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Literal, NamedTuple, Protocol

import numpy as np
import pandas as pd

from pmmlib.base import arguments, parallel
from pmmlib.base.arrays import Bools, Floats, Ints, Keys
from pmmlib.base.errors import DataWarning, InputError, NoDonorsError
from pmmlib.compiled.streams import root, spawn, uniforms
from pmmlib.donors.arm import Arm
from pmmlib.donors.plan import Plan
from pmmlib.inference.clusters import NO_CORRECTION, Correction, correction_for
from pmmlib.sampling.sampler import StuckError
from pmmlib.surrogates.conditional import Batch

Weights = Literal["multinomial", "bayesian"]
MANY_REDRAWS = 0.2
"""Warn when more than this share of the resamples had to be redrawn."""
_COUNTS, _INNER = 2**62, 2**61  # Labels of streams that no row uses.


class Statistic(Protocol):
    """What the bootstrap evaluates."""

    plans: list[Plan]
    draws: int
    stored: int  # How many values one replicate holds in memory.

    def __call__(self, batch: Batch) -> Floats:
        """Its values, (replicates, k)."""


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
    whole: bool
    cluster_sizes: Floats | None = None  # Each arm's rows in each cluster, as (arms, clusters).

    @classmethod
    def of(cls, arms: Sequence[Arm], seed: int, weights: str, cluster: pd.Series | None = None) -> "Resampler":
        """Resample within each arm, or across them if some cluster spans arms."""
        whole = arguments.choice("weights", weights, ["multinomial", "bayesian"]) == "multinomial"
        groups = [(arm.name, arm.rows) for arm in arms]
        units = np.arange(sum(len(rows) for _, rows in groups))
        if cluster is not None:
            units = pd.factorize(cluster)[0]
            if (units < 0).any():
                raise InputError(f"Row {cluster.index[units < 0].tolist()[0]!r} has no cluster. Give every row one.")
            if sum(len(np.unique(units[rows])) for _, rows in groups) > units.max() + 1:
                groups = [("all arms", np.arange(len(units)))]
        strata = []
        for name, rows in groups:
            distinct, unit = np.unique(units[rows], return_inverse=True)
            if len(distinct) < 2:
                what = ("row" if cluster is None else "cluster") + ("" if name is None else f" in {name!r}")
                raise InputError(f"There is only one {what}, and the bootstrap needs several to resample.")
            strata.append(Stratum(name, rows, unit, np.arange(len(distinct))))
        if cluster is None:
            return cls(strata, root(seed), whole)
        sizes = np.array([np.bincount(units[arm.rows], minlength=units.max() + 1) for arm in arms], float)
        for arm, own in zip(arms, sizes, strict=True):
            if np.count_nonzero(own) < 2:
                raise InputError(
                    f"There is only one cluster in {arm.name!r}, and the bootstrap needs several to resample."
                )
        return cls(strata, root(seed), whole, sizes)

    def correction(self, *arms: int) -> Correction:
        """The correction for few clusters of one arm's value, or of the contrast of two. Arms go by their places."""
        if self.cluster_sizes is None:
            return NO_CORRECTION
        return correction_for(self.cluster_sizes[list(arms)] if arms else self.cluster_sizes)

    def caveats(self, surrogate: str) -> list[str]:
        """What a result's reader must know about these weights."""
        narrow = "Bayesian weights never remove a nearest donor, so with kernels the intervals tend to be too narrow."
        return [narrow] if surrogate == "kde" and not self.whole else []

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
            u = uniforms(spawn(spawn(keys, _COUNTS + s), attempts[:, s]), size)
            if self.whole:
                picks = stratum.pool[(u * size).astype(np.int64)] + size * np.arange(len(keys))[:, None]
                weights = np.bincount(picks.ravel(), minlength=u.size).reshape(u.shape) * 1.0
            else:  # Rubin's (1981) Bayesian bootstrap: Dirichlet weights with mean one.
                weights = np.log(u) / np.log(u).mean(axis=1, keepdims=True)
            counts[:, stratum.rows] = weights[:, stratum.unit]
        return counts

    def _lacking(self, plans: list[Plan], counts: Floats) -> Bools:
        """Where a replicate has somebody to impute and no donor, or an empty arm, as (replicates, strata)."""
        lacking, present = np.zeros((len(counts), len(self.strata)), bool), {}

        def patterns_in(arm: Arm) -> tuple[int, Bools]:
            if arm not in present:
                place = [stratum.name for stratum in self.strata].index(arm.name) if len(self.strata) > 1 else 0
                present[arm] = place, arm.totals(counts) > 0
            return present[arm]

        for plan in plans:
            s, found = patterns_in(plan.arm)
            lacking[:, s] |= ~found.any(axis=1)
            for chain in plan.chains:
                for step in chain.steps():
                    s, found = patterns_in(step.arm)
                    if (none := ~found[:, step.patterns].any(axis=1)).any():
                        lacking[:, s] |= none & counts[:, chain.rows].any(axis=1)
        return lacking

    def evaluate(self, statistic: Statistic, numbers: range) -> tuple[Floats, Ints]:
        """The statistic in these replicates, and how many resamples of each stratum had to be redrawn."""
        keys = spawn(self.key, np.array(numbers) + 1)
        attempts = np.zeros((len(keys), len(self.strata)), np.int64)
        counts, again = self.counts(keys, attempts), np.arange(len(keys))
        while True:
            lacking = self._lacking(statistic.plans, counts[again])
            if lacking.any():
                attempts[again] += lacking
                again = again[lacking.any(axis=1)]
            else:
                try:
                    return statistic(Batch(counts, keys, self.whole)), attempts.sum(axis=0)
                except StuckError as stuck:
                    again = stuck.replicates
                    attempts[again] += 1
            if attempts.sum(axis=0).max() > 20 * len(keys) + 200:
                name = self.strata[attempts.sum(axis=0).argmax()].name
                raise NoDonorsError(
                    f"Nearly every resample{'' if name is None else f' of {name!r}'} loses all donors of some step, so "
                    "redrawing is hopeless. Use weights='bayesian', which loses no donor, or a wider restriction."
                )
            counts[again] = self.counts(keys[again], attempts[again])


def _one_task(resampler: Resampler, statistics: Sequence[Statistic], task: tuple[int, range]) -> tuple[Floats, Ints]:
    return resampler.evaluate(statistics[task[0]], task[1])


def replicate(
    resampler: Resampler, statistics: Sequence[Statistic], replicates: int, n_jobs: int, progress: bool | None
) -> list[tuple[Floats, Ints]]:
    """Each statistic's values (replicates, k) and redraws by stratum. All see the same resamples, but for redraws."""
    tasks = []
    for at, statistic in enumerate(statistics):
        table = statistic.plans[0].table
        incomplete = sum(
            len(chain.rows) for plan in statistic.plans for chain in plan.chains if not chain.pattern.all()
        )
        loads = incomplete * statistic.draws, table.values.size, statistic.stored // 2
        size = min(max(2**21 // max(loads), 1), 250)
        tasks += [(at, range(start, min(start + size, replicates))) for start in range(0, replicates, size)]
    done = parallel.run(partial(_one_task, resampler, statistics), tasks, n_jobs, progress, "Bootstrap")
    results = [
        [result for result, task in zip(done, tasks, strict=True) if task[0] == at] for at in range(len(statistics))
    ]
    return [(np.concatenate([v for v, _ in some]), np.sum([r for _, r in some], axis=0)) for some in results]


def report(name: str, resampler: Resampler, values: Floats, redrawn: Ints) -> list[str]:
    """Notes on redrawn and undefined replicates. Those that put an interval in doubt are warnings too."""
    notes = []
    for stratum, count in zip(resampler.strata, redrawn, strict=True):
        if count:
            share, where = count / (count + len(values)), "" if stratum.name is None else f" of {stratum.name!r}"
            noun, verb = ("resample", "was") if count == 1 else ("resamples", "were")
            notes.append(f"{name}: {count:,} {noun}{where} ({share:.1%}) had no donors and {verb} redrawn.")
            if share > MANY_REDRAWS:
                advice = " The interval leaves them out. Use a wider restriction, or check with weights='bayesian'."
                warnings.warn(notes[-1] + advice, DataWarning, stacklevel=3)
    if undefined := np.count_nonzero(np.isnan(values).any(axis=1)):
        notes.append(f"{name}: a value is undefined in {undefined:,} replicates, and its interval uses the others.")
        warnings.warn(notes[-1], DataWarning, stacklevel=3)
    return notes
