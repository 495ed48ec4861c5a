"""A trial under one restriction: the statistic that the bootstrap evaluates (section 6).

Algorithm 1 completes each arm by itself. `Analysis.values` turns the completed arms into their means or rates.
"""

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
            bandwidth = self.bandwidth
            names = trial.columns.covariates + trial.columns.visits
            if isinstance(bandwidth, list | tuple | np.ndarray) and np.shape(bandwidth) == (len(names),):
                bandwidth = dict(zip(names, bandwidth, strict=True))  # The table may have indicators too.
            # The constants that stand for missing covariates would shrink those columns' spread.
            observed = replace(table, values=np.where(trial.filled, np.nan, table.values))
            self._bandwidths[table] = Bandwidths(observed, bandwidth, self.bandwidth_scale)
        return self._bandwidths[table]


class Analysis:
    """A trial under one restriction, strategy or `ByReason`.

    `departures`, `samplers` and `references` have an entry for each arm. `references` is empty unless a strategy needs
    the effect on treatment. `followed` is what each group of patients follows, and `strategies` the kinds among them.
    """

    stored = 0  # The number of completed values that a replicate keeps in memory. Averages need none.

    def __init__(self, trial: Trial, restriction: Assumption | ByReason, imputation: Imputation) -> None:
        self.restriction = restriction
        self.name = restriction.name
        self.imputation = imputation
        self.draws = imputation.draws

        # Find each patient's event. Some strategies change the trial's table.
        events = find_events(trial, restriction)
        trial = events.trial
        self.events = events
        self.trial = trial

        # Plan each arm's draws.
        self.options = replace(
            imputation.options, covariates=trial.first, always_given=trial.treated, ignored=events.pools.ignored
        )
        self.bandwidths = imputation.bandwidths_for(trial, events.on_treatment)
        self.departures = self._departures()
        plans = [Plan(trial.table, arm, events.groups(arm), self.options) for arm in events.arms]
        self.samplers = [
            Sampler(plan, imputation.surrogate, self.bandwidths, departure, trial.outcome.functional.use)
            for plan, departure in zip(plans, self.departures, strict=True)
        ]

        # Plan the further draws that give J2R and CIR their effect on treatment.
        self.followed = [pattern_plan.restriction for plan in plans for pattern_plan in plan.pattern_plans]
        self.strategies = {type(followed) for followed in self.followed if isinstance(followed, Strategy)}
        needs_effect = any(strategy.needs_effect for strategy in self.strategies)
        self.references = self._references() if needs_effect else []
        self.plans = plans + [sampler.plan for sampler in self.references]

    def with_surrogate(self, surrogate: type[Conditional], draws: int) -> "Analysis":
        """The same analysis with another surrogate and number of draws. The plans need not be made again."""
        other = copy(self)
        other.imputation = replace(self.imputation, surrogate=surrogate, draws=draws)
        other.draws = draws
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
        deltas = self.shifts(self.imputation.delta)
        if isinstance(self.restriction, ByReason):
            for reason, amounts in self.restriction.delta.items():
                self._add_delta_for_reason(deltas, reason, amounts)
        tilts = self.trial.by_arm("tilt", self.imputation.tilt)
        failure = np.nan if self.trial.outcome.responder else 0.0
        return [
            Departure(arm_deltas, self.imputation.carry, arm_tilts, failure=failure)
            for arm_deltas, arm_tilts in zip(deltas, tilts, strict=True)
        ]

    def _add_delta_for_reason(self, deltas: list[dict[int, Floats]], reason: Hashable, amounts: Amounts) -> None:
        """Add further `amounts` to the arms' `deltas`, in the rows that give this reason."""
        for arm_deltas, further_shifts in zip(deltas, self.shifts(amounts), strict=True):
            for j, shift in further_shifts.items():
                arm_deltas[j] = np.where(self.events.with_reason(reason), shift, 0.0) + arm_deltas.get(j, 0.0)

    def shifts(self, delta: Amounts) -> list[dict[int, Floats]]:
        """For each arm and column, what a delta adds in each row of the table."""
        is_shifted = self.events.missing if self.imputation.shift_skipped else self.events.affected()
        return [
            {j: np.where(is_shifted[:, j], amount, 0.0) for j, amount in arm_amounts.items()}
            for arm_amounts in self.trial.by_arm("delta", delta)
        ]

    def sizes(self, batch: Batch) -> Floats:
        """The arms' sizes, as (arms, replicates, 1)."""
        return np.array([batch.counts.take(arm.rows, axis=1).sum(axis=1, keepdims=True) for arm in self.trial.arms])

    def _averages(self, sampler: Sampler, outcome: Outcome, batch: Batch, groups: int, n_jobs: int) -> Floats:
        """An arm's averages of the outcome's features, as (replicates, groups, features).

        The sums over plain draws are cached, because analyses often have them in common. For instance, AC in the
        control arm serves the AC analysis, J2R's effect on treatment, and J2R itself.
        """
        cache = None
        if sampler.adjustment.is_idle:
            caches_of_batch = _SHARED_SUMS.setdefault(batch, {})
            cache = caches_of_batch.setdefault((outcome, self.draws, groups), {})
        return averages(sampler, outcome.functional, batch, self.draws, groups, n_jobs, cache)

    def _adjusted_score(self) -> Outcome:
        """The plain score at every visit, adjusted for all that precedes treatment. It may be the trial's own."""
        table = self.events.on_treatment
        adjusted = self.trial.before_treatment
        visits = list(range(self.trial.treated, len(table.columns)))
        outcome = self.trial.outcome
        is_plain_score = outcome.table is table and not outcome.change and outcome.responder is None
        if is_plain_score and outcome.adjusted == adjusted and outcome.visits == visits:
            return outcome  # Its sums are then shared.
        return Outcome(table, visits, adjusted)

    def departures_in(self, batch: Batch, n_jobs: int = 1) -> list[Departure]:
        """The arms' departures, each with its adjusted effect on treatment in this batch if it needs one."""
        if not self.references:
            return self.departures
        outcome = self._adjusted_score()
        arm_averages = np.array([self._averages(sampler, outcome, batch, 1, n_jobs) for sampler in self.references])
        adjusted_means = outcome.arm_values(arm_averages, self.sizes(batch))[:, :, 0]  # (arms, replicates, visits)
        effects = adjusted_means - adjusted_means[self.trial.control]
        # The covariates and the baseline come first in the table, and treatment has no effect on them.
        effects = np.pad(effects, [(0, 0), (0, 0), (self.trial.treated, 0)])
        return [replace(departure, effect=effect) for departure, effect in zip(self.departures, effects, strict=True)]

    def ready(self, batch: Batch, n_jobs: int = 1) -> list[Sampler]:
        """The arms' samplers for this batch."""
        pairs = zip(self.samplers, self.departures_in(batch, n_jobs), strict=True)
        return [replace(sampler, adjustment=departure) for sampler, departure in pairs]

    def values(self, batch: Batch, groups: int = 1, n_jobs: int = 1) -> tuple[Floats, Floats]:
        """Each arm's values (arms, replicates, visits), and those of separate groups of draws.

        The latter are (arms, replicates, groups, visits). Their spread gives the Monte Carlo error.
        """
        outcome = self.trial.outcome
        sizes = self.sizes(batch)
        samplers = self.ready(batch, n_jobs)
        group_averages = np.array([self._averages(sampler, outcome, batch, groups, n_jobs) for sampler in samplers])
        overall_averages = group_shares(self.draws, groups) @ group_averages  # (arms, replicates, features)
        values = outcome.arm_values(overall_averages, sizes[..., 0])
        if groups == 1:
            return values, values[:, :, None]
        return values, outcome.arm_values(group_averages, sizes)

    def __call__(self, batch: Batch) -> Floats:
        """Each arm's values side by side, as (replicates, arms x visits)."""
        values, _ = self.values(batch)
        return np.hstack(list(values))
