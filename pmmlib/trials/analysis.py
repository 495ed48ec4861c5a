"""A trial under one restriction: the statistic that the bootstrap evaluates."""

from dataclasses import replace

import numpy as np

from pmmlib.base.arrays import Floats
from pmmlib.base.errors import InputError
from pmmlib.donors.plan import Options, Plan
from pmmlib.donors.restrictions import AvailableCase
from pmmlib.sampling.montecarlo import averages, group_shares
from pmmlib.sampling.sampler import Sampler
from pmmlib.surrogates.bandwidths import Bandwidths
from pmmlib.surrogates.conditional import Batch, Conditional
from pmmlib.trials.departures import Departure
from pmmlib.trials.events import assign
from pmmlib.trials.outcomes import Outcome
from pmmlib.trials.strategies import Assumption, ByReason, Strategy
from pmmlib.trials.trial import Trial


class Analysis:
    """A trial under one restriction: the statistic that the bootstrap evaluates."""

    stored = 0

    def __init__(
        self,
        trial: Trial,
        restriction: Assumption | ByReason,
        options: Options,
        surrogate: type[Conditional],
        bandwidths: Bandwidths,
        departures: list[Departure],
        draws: int,
    ) -> None:
        table = trial.table
        self.trial, self.name, self.draws = trial, restriction.name, draws
        self.departures = departures
        self.samplers = [
            Sampler(Plan(table, arm, assign(trial, restriction, arm), options), surrogate, bandwidths, departure)
            for arm, departure in zip(trial.arms, departures, strict=True)
        ]
        followed = (chain.restriction for sampler in self.samplers for chain in sampler.plan.chains)
        self.strategies = {type(one) for one in followed if isinstance(one, Strategy)}
        self.references: list[Sampler] = []  # Each arm under AC, which the gap between the arms is estimated from.
        if any(strategy.needs_gap for strategy in self.strategies):
            if table.levels[trial.baseline :].any():
                raise InputError("J2R and CIR shift the outcome, so it cannot be categorical. Use CR.")
            trial.check_adjustable()
            plans = (Plan(table, arm, AvailableCase(), options) for arm in trial.arms)
            self.references = [Sampler(plan, surrogate, bandwidths) for plan in plans]
        self.plans = [sampler.plan for sampler in self.samplers + self.references]

    def sizes(self, batch: Batch) -> Floats:
        """The arms' sizes, as (arms, replicates, 1)."""
        return np.array([batch.counts.take(arm.rows, axis=1).sum(axis=1, keepdims=True) for arm in self.trial.arms])

    def departures_in(self, batch: Batch, n_jobs: int = 1) -> list[Departure]:
        """The arms' departures, each told its baseline-adjusted gap to the control in this batch if it needs one."""
        trial = self.trial
        if not self.references:
            return self.departures
        later = list(range(trial.baseline + 1, len(trial.table.columns)))
        outcome = Outcome(trial.table, later, trial.baseline, "ancova")
        means = [averages(sampler, outcome.recipe, batch, self.draws, 1, n_jobs) for sampler in self.references]
        values = outcome.arm_values(np.array(means), self.sizes(batch))[:, :, 0]
        gaps = np.pad(values - values[trial.control], [(0, 0), (0, 0), (trial.baseline + 1, 0)])
        return [replace(departure, gap=gap) for departure, gap in zip(self.departures, gaps, strict=True)]

    def ready(self, batch: Batch, n_jobs: int = 1) -> list[Sampler]:
        """The arms' samplers for this batch."""
        pairs = zip(self.samplers, self.departures_in(batch, n_jobs), strict=True)
        return [replace(sampler, adjustment=departure) for sampler, departure in pairs]

    def values(self, batch: Batch, groups: int = 1, n_jobs: int = 1) -> tuple[Floats, Floats]:
        """Each arm's values (arms, replicates, visits), and those of separate groups of draws."""
        outcome, sizes = self.trial.outcome, self.sizes(batch)
        samplers = self.ready(batch, n_jobs)
        means = np.array([averages(s, outcome.recipe, batch, self.draws, groups, n_jobs) for s in samplers])
        whole = outcome.arm_values(group_shares(self.draws, groups) @ means, sizes[..., 0])
        return whole, whole[:, :, None] if groups == 1 else outcome.arm_values(means, sizes)

    def __call__(self, batch: Batch) -> Floats:
        """Each arm's values side by side, as (replicates, arms x visits)."""
        return np.hstack(list(self.values(batch)[0]))
