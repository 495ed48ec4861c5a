"""Bootstrap replicates (section 4): evaluate statistics on many resamples, and redraw those that have no donors.

`replicate` cuts the replicates into tasks. Each task is a `Batch` of resamples from `resampler.py`, and a statistic is
evaluated on a whole batch at once.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cache, partial
from typing import Any, NamedTuple, Protocol

import numpy as np

from pmmlib.base import parallel
from pmmlib.base.arrays import Bools, Floats, Ints
from pmmlib.base.errors import Argument, NoDonorsError, Note
from pmmlib.base.patterns import Arm
from pmmlib.donors.plan import Plan
from pmmlib.donors.steps import Step
from pmmlib.sampling.resampler import Resampler
from pmmlib.sampling.sampler import ZeroWeightsError
from pmmlib.surrogates.conditional import Batch

TASK_VALUES = 2**21
"""One task holds at most about so many numbers in an array, which bounds the memory that each thread needs."""
REGRESSION_COPIES = 8
"""Fitting an arm's regressions takes about so many numbers, in each replicate, for each value of the arm."""
TASK_REPLICATES = 500
"""Each task pays for its steps in Python, which holds up the other threads. So small problems get few tasks."""
MANY_REDRAWS = 0.2
"""Above this share of redrawn resamples, those that are kept no longer stand for the bootstrap's distribution."""
HOPELESS_REDRAWS = 20
"""With so many redraws for each replicate, over 95% of the resamples lack donors, and the search stops."""
SPARE_REDRAWS = 200
"""These are allowed besides, so that a task of few replicates does not stop by bad luck."""
_BAYESIAN = Argument("weights", "bayesian")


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


def replicate(
    resampler: Resampler, statistics: Sequence[Statistic], replicates: int, n_jobs: int, progress: bool | None
) -> list[Replicates]:
    """Each statistic's replicates. All see the same resamples, but for redraws, and so can share work."""
    size = min(map(_replicates_per_task, statistics))
    tasks = [range(start, min(start + size, replicates)) for start in range(0, replicates, size)]
    by_task = parallel.run(partial(_evaluate_all, resampler, statistics), tasks, n_jobs, progress, "Bootstrap")

    results = []
    for batches in zip(*by_task, strict=True):
        values = np.concatenate([batch.values for batch in batches])
        redrawn = np.sum([batch.redrawn for batch in batches], axis=0)
        results.append(Replicates(values, redrawn))
    return results


def _replicates_per_task(statistic: Statistic) -> int:
    """As many as fit in memory at once. It depends on the problem alone, so the threads cannot change a result."""
    incomplete_rows = sum(len(pattern_plan.rows) for plan in statistic.plans for pattern_plan in plan.incomplete())
    table = statistic.plans[0].table.values
    largest_arm = max(len(plan.arm.rows) for plan in statistic.plans)
    regression_values = REGRESSION_COPIES * largest_arm * table.shape[1]
    # Draws are made a block at a time, so their number bounds a task's time more than its memory.
    drawn_values = incomplete_rows * statistic.draws // 2
    values_per_replicate = max(table.size, regression_values, drawn_values, statistic.stored // 2)
    return min(max(TASK_VALUES // values_per_replicate, 1), TASK_REPLICATES)


def _evaluate_all(resampler: Resampler, statistics: Sequence[Statistic], numbers: range) -> list[Replicates]:
    """Each statistic in the replicates with these numbers."""
    keys = resampler.keys(numbers)
    no_attempts = np.zeros((len(keys), len(resampler.strata)), np.int64)
    first_batch = Batch(resampler.counts(keys, no_attempts), keys, resampler.integer_counts)
    batches = {no_attempts.tobytes(): first_batch}
    return [_evaluate(resampler, statistic, first_batch, batches) for statistic in statistics]


def _evaluate(resampler: Resampler, statistic: Statistic, first: Batch, batches: dict[bytes, Batch]) -> Replicates:
    """The statistic on a batch, after each stratum that lacks donors has been drawn again.

    `batches` holds those met so far, by their redraws. Statistics that need the same redraws share a batch's caches.
    """
    keys = first.keys
    counts = first.counts.copy()
    attempts = np.zeros((len(keys), len(resampler.strata)), np.int64)
    unchecked = np.arange(len(keys))
    while True:
        lacking = _lacking_donors(resampler, statistic.plans, counts[unchecked])
        if lacking.any():
            attempts[unchecked] += lacking
            unchecked = unchecked[lacking.any(axis=1)]
        else:
            batch = batches.setdefault(attempts.tobytes(), Batch(counts.copy(), keys, resampler.integer_counts))
            try:
                return Replicates(statistic(batch), attempts.sum(axis=0))
            except ZeroWeightsError as error:  # There are donors, but all have weight zero.
                unchecked = error.replicates
                attempts[unchecked] += 1
        _stop_if_hopeless(resampler, attempts)
        counts[unchecked] = resampler.counts(keys[unchecked], attempts[unchecked])


def _lacking_donors(resampler: Resampler, plans: list[Plan], counts: Floats) -> Bools:
    """Where a replicate has somebody to impute and no donor, or an empty arm, as (replicates, strata)."""

    @cache
    def holds_pattern(arm: Arm) -> Bools:
        return arm.totals(counts) > 0  # (replicates, patterns)

    @cache
    def has_no_donor(step: Step) -> Any:
        return ~holds_pattern(step.arm)[:, step.patterns].any(axis=1)

    lacking = np.zeros((len(counts), len(resampler.strata)), bool)
    for plan in plans:
        is_empty = ~holds_pattern(plan.arm).any(axis=1)
        lacking[:, resampler.stratum_of(plan.arm)] |= is_empty
        for pattern_plan in plan.pattern_plans:
            for step in pattern_plan.steps():
                if has_no_donor(step).any():
                    needs_donor = counts[:, pattern_plan.rows].any(axis=1)
                    lacking[:, resampler.stratum_of(step.arm)] |= has_no_donor(step) & needs_donor
    return lacking


def _stop_if_hopeless(resampler: Resampler, attempts: Ints) -> None:
    """Give up if some stratum has had too many redraws. `attempts` is (replicates, strata)."""
    redrawn = attempts.sum(axis=0)
    if redrawn.max() > HOPELESS_REDRAWS * len(attempts) + SPARE_REDRAWS:
        name = resampler.strata[redrawn.argmax()].name
        where = "" if name is None else f" of {name!r}"
        raise NoDonorsError(
            f"Nearly every resample{where} loses all donors of some step, so redrawing is hopeless. Use ",
            _BAYESIAN,
            ", which loses no donor, or a wider restriction.",
        )


def redraw_notes(name: str, resampler: Resampler, replicates: int, redrawn: Ints) -> list[Note]:
    """A note on each stratum whose resamples had to be redrawn. It warns if there were many."""
    notes = []
    for stratum, count in zip(resampler.strata, redrawn, strict=True):
        if count:
            share = count / (count + replicates)
            where = "" if stratum.name is None else f" of {stratum.name!r}"
            noun = "resample" if count == 1 else "resamples"
            verb = "was" if count == 1 else "were"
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
