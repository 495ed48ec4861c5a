"""A trial under one restriction: the statistic that the bootstrap evaluates."""

from collections.abc import Hashable
from copy import copy
from dataclasses import dataclass, field, replace
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np

from pmmlib.base.arrays import Floats
from pmmlib.base.errors import InputError
from pmmlib.base.table import Table
from pmmlib.donors.plan import Options, Plan
from pmmlib.donors.restrictions import AvailableCase
from pmmlib.sampling.montecarlo import averages, group_shares
from pmmlib.sampling.sampler import Sampler
from pmmlib.surrogates.bandwidths import Bandwidths
from pmmlib.surrogates.conditional import Batch, Conditional
from pmmlib.trials.departures import Departure
from pmmlib.trials.events import find_events
from pmmlib.trials.outcomes import Outcome
from pmmlib.trials.strategies import Amounts, Assumption, ByReason, Strategy
from pmmlib.trials.trial import Trial

_SHARED_SUMS = WeakKeyDictionary[Batch, dict[tuple[Outcome, int, int], dict[Hashable, Any]]]()
"""For as long as a batch lives, the caches that `averages` has filled from it, by outcome, draws and groups."""


@dataclass(frozen=True, eq=False)
class Imputation:
    """How missing values are drawn, whatever the restriction. The fields are arguments of `treatment_effects`."""

    surrogate: type[Conditional]
    options: Options
    draws: int
    bandwidth: Any = "silverman"
    bandwidth_scale: float = 1.0
    delta: Amounts = 0
    carry: bool = False
    shift_skipped: bool = True
    tilt: Amounts = 0
    _bandwidths: dict[Table, Bandwidths] = field(default_factory=dict, init=False)

    def bandwidths_for(self, trial: Trial, table: Table) -> Bandwidths:
        """One object for each table, so that the analyses of a batch find their bandwidths only once."""
        if table not in self._bandwidths:
            given, names = self.bandwidth, trial.columns.covariates + trial.columns.visits
            if isinstance(given, list | tuple | np.ndarray) and np.shape(given) == (len(names),):
                given = dict(zip(names, given, strict=True))  # The table may have indicators too.
            observed = replace(table, values=np.where(trial.filled, np.nan, table.values))
            self._bandwidths[table] = Bandwidths(observed, given, self.bandwidth_scale)
        return self._bandwidths[table]


class Analysis:
    """A trial under one restriction, strategy or `ByReason`. It has a sampler for each arm."""

    stored = 0

    def __init__(self, trial: Trial, restriction: Assumption | ByReason, imputation: Imputation) -> None:
        self.events = events = find_events(trial, restriction)
        self.trial = trial = events.trial
        self.restriction, self.imputation = restriction, imputation
        self.name, self.draws = restriction.name, imputation.draws
        ignored = events.pools.ignored
        self.options = replace(imputation.options, covariates=trial.first, always_given=trial.treated, ignored=ignored)
        self.bandwidths = imputation.bandwidths_for(trial, events.on_treatment)
        self.departures = self._departures()
        plans = [Plan(trial.table, arm, events.groups(arm), self.options) for arm in events.arms]
        pairs = zip(plans, self.departures, strict=True)
        use = trial.outcome.functional.use
        self.samplers = [Sampler(plan, imputation.surrogate, self.bandwidths, own, use) for plan, own in pairs]
        self.followed = [pattern_plan.restriction for plan in plans for pattern_plan in plan.pattern_plans]
        self.strategies = {type(one) for one in self.followed if isinstance(one, Strategy)}
        self.references = self._references() if any(strategy.needs_effect for strategy in self.strategies) else []
        self.plans = plans + [sampler.plan for sampler in self.references]

    def with_surrogate(self, surrogate: type[Conditional], draws: int) -> "Analysis":
        """The same analysis with another surrogate and number of draws. The plans need not be made again."""
        other = copy(self)
        other.imputation, other.draws = replace(self.imputation, surrogate=surrogate, draws=draws), draws
        other.samplers = [replace(sampler, surrogate=surrogate) for sampler in self.samplers]
        other.references = [replace(sampler, surrogate=surrogate) for sampler in self.references]
        return other

    def _references(self) -> list[Sampler]:
        """Each arm on treatment under AC, from which J2R and CIR estimate the effect on treatment."""
        if self.trial.table.levels[self.trial.first :].any():
            raise InputError("J2R and CIR shift the outcome, so it cannot be categorical. Use CR.")
        self.trial.check_adjustable()
        plans = (Plan(self.events.on_treatment, arm, AvailableCase(), self.options) for arm in self.events.arms)
        return [Sampler(plan, self.imputation.surrogate, self.bandwidths) for plan in plans]

    def _departures(self) -> list[Departure]:
        """Each arm's departure from its restriction."""
        trial, imputation = self.trial, self.imputation
        deltas = self.shifts(imputation.delta)
        for reason, amounts in self.restriction.delta.items() if isinstance(self.restriction, ByReason) else ():
            for own, more in zip(deltas, self.shifts(amounts), strict=True):
                for j, each in more.items():
                    own[j] = np.where(self.events.with_reason(reason), each, 0.0) + own.get(j, 0.0)
        failure = np.nan if trial.outcome.responder else 0.0
        return [
            Departure(delta, imputation.carry, tilts, failure=failure)
            for delta, tilts in zip(deltas, trial.by_arm("tilt", imputation.tilt), strict=True)
        ]

    def shifts(self, delta: Amounts) -> list[dict[int, Floats]]:
        """For each arm and column, what a delta adds in each row of the table."""
        shifted = self.events.missing if self.imputation.shift_skipped else self.events.affected()
        return [
            {j: np.where(shifted[:, j], amount, 0.0) for j, amount in own.items()}
            for own in self.trial.by_arm("delta", delta)
        ]

    def sizes(self, batch: Batch) -> Floats:
        """The arms' sizes, as (arms, replicates, 1)."""
        return np.array([batch.counts.take(arm.rows, axis=1).sum(axis=1, keepdims=True) for arm in self.trial.arms])

    def _averages(self, sampler: Sampler, outcome: Outcome, batch: Batch, groups: int, n_jobs: int) -> Floats:
        """An arm's averages. The sums over plain draws are cached, because analyses often have them in common.

        For instance, AC in the control arm serves the AC analysis, J2R's effect on treatment, and J2R itself.
        """
        departs = not sampler.adjustment.is_idle
        cache = None if departs else _SHARED_SUMS.setdefault(batch, {}).setdefault((outcome, self.draws, groups), {})
        return averages(sampler, outcome.functional, batch, self.draws, groups, n_jobs, cache)

    def _adjusted_score(self) -> Outcome:
        """The plain score at every visit, adjusted for all that precedes treatment. It may be the trial's own."""
        table, adjusted, own = self.events.on_treatment, self.trial.before_treatment, self.trial.outcome
        visits = list(range(self.trial.treated, len(table.columns)))
        is_plain = own.table is table and not own.change and own.responder is None
        is_same = is_plain and own.adjusted == adjusted and own.visits == visits
        return own if is_same else Outcome(table, visits, adjusted)

    def departures_in(self, batch: Batch, n_jobs: int = 1) -> list[Departure]:
        """The arms' departures, each with its adjusted effect on treatment in this batch if it needs one."""
        if not self.references:
            return self.departures
        outcome = self._adjusted_score()
        means = [self._averages(sampler, outcome, batch, 1, n_jobs) for sampler in self.references]
        values = outcome.arm_values(np.array(means), self.sizes(batch))[:, :, 0]
        effects = np.pad(values - values[self.trial.control], [(0, 0), (0, 0), (self.trial.treated, 0)])
        return [replace(own, effect=effect) for own, effect in zip(self.departures, effects, strict=True)]

    def ready(self, batch: Batch, n_jobs: int = 1) -> list[Sampler]:
        """The arms' samplers for this batch."""
        pairs = zip(self.samplers, self.departures_in(batch, n_jobs), strict=True)
        return [replace(sampler, adjustment=departure) for sampler, departure in pairs]

    def values(self, batch: Batch, groups: int = 1, n_jobs: int = 1) -> tuple[Floats, Floats]:
        """Each arm's values (arms, replicates, visits), and those of separate groups of draws."""
        outcome, sizes = self.trial.outcome, self.sizes(batch)
        samplers = self.ready(batch, n_jobs)
        means = np.array([self._averages(sampler, outcome, batch, groups, n_jobs) for sampler in samplers])
        whole = outcome.arm_values(group_shares(self.draws, groups) @ means, sizes[..., 0])
        return whole, whole[:, :, None] if groups == 1 else outcome.arm_values(means, sizes)

    def __call__(self, batch: Batch) -> Floats:
        """Each arm's values side by side, as (replicates, arms x visits)."""
        return np.hstack(list(self.values(batch)[0]))
