"""A trial's arms, visits and covariates, and its analysis under one restriction."""

from collections.abc import Hashable, Mapping
from dataclasses import replace
from itertools import combinations
from typing import Any

import numpy as np
import pandas as pd

from . import arguments
from .bandwidths import Bandwidths
from .conditional import Batch, Conditional
from .errors import InputError
from .jit import Floats, Ints
from .montecarlo import averages, group_shares
from .outcomes import Effect, Outcome, as_responder, with_binary_visits
from .patterns import last_seen
from .plan import Arm, Options, Plan
from .restrictions import AvailableCase, ByReason, Restriction, as_restriction
from .sampler import Departure, Sampler
from .table import as_table


def arm_names(labels: pd.Series) -> list[Any]:
    """The arms in order: that of the categories, or else sorted, with a placebo or control first."""
    if labels.isna().any():
        row = labels.index[labels.isna()].tolist()[0]
        raise InputError(f"Row {row!r} has no arm in column {labels.name!r}. Fill it in, or leave the row out.")
    names = labels.astype("category").cat.remove_unused_categories().cat.categories.tolist()
    if isinstance(labels.dtype, pd.CategoricalDtype):
        return names
    return sorted(names, key=lambda name: str(name).lower() not in ("placebo", "control"))


class Trial:
    """A checked trial. Its table holds the covariates and then the visits, of which the first is the baseline."""

    def __init__(
        self,
        wide: pd.DataFrame,
        arm: Hashable,
        visits: list[Any],
        covariates: list[Any],
        control: Hashable,
        effect: Effect,
        responder: Any,
        has_baseline: bool,
    ) -> None:
        names = [arguments.choice("column", name, wide.columns.tolist()) for name in [arm, *covariates, *visits]]
        if repeated := [name for name in names if names.count(name) > 1 or wide[name].ndim > 1]:
            raise InputError(f"Column {repeated[0]!r} is there twice. Each column is an arm, a covariate or one visit.")
        arguments.choice("effect", effect, ["difference", "change", "ancova"])
        uses_baseline = (
            has_baseline or effect != "difference" or str(responder).strip().startswith(("change", "percent"))
        )
        if len(visits) < 1 + uses_baseline:
            raise InputError("Name the outcome's columns in time order with visits=[...]: the baseline and later ones.")
        self.wide = wide
        self.table = table = as_table(with_binary_visits(wide[names[1:]], visits))
        self.baseline = len(covariates)
        self.visits = list(range(self.baseline + uses_baseline, len(table.columns)))
        for j in range(self.baseline, len(table.columns)):
            if table.is_text(j) and table.levels[j] != 2:
                raise InputError(
                    f"Visit {table.name(j)!r} holds text. An outcome needs numbers or exactly two categories."
                )
        if responder is not None and effect == "change":
            raise InputError("A responder rate has no change from baseline. Put it in the rule, as in 'change <= -7'.")
        rule = None if responder is None else as_responder(responder, table.values[:, self.baseline])
        self.outcome = Outcome(table, self.visits, self.baseline, effect, rule)

        self.arms = [Arm(table, np.flatnonzero(wide[arm] == name), name) for name in arm_names(wide[arm])]
        self.names = [one.name for one in self.arms]
        if len(self.arms) < 2:
            raise InputError(
                f"Column {arm!r} has only the arm {self.names[0]!r}. For one sample use fit and bootstrap."
            )
        self.control = None if control is None else self.place(control)
        pairs = [(later, earlier) for earlier, later in combinations(range(len(self.arms)), 2)]
        self.pairs = (
            pairs if self.control is None else [(a, self.control) for a in range(len(self.arms)) if a != self.control]
        )
        if effect == "ancova":
            self.check_adjustable()

    def place(self, name: Hashable) -> int:
        """Where a named arm stands."""
        return self.names.index(arguments.choice("arm", name, self.names))

    def check_adjustable(self) -> None:
        """Refuse covariates that tell the arms apart, since no adjusted effect exists then."""
        table = self.table
        rows = np.flatnonzero(~np.isnan(table.values[:, : self.baseline + 1]).any(axis=1))
        z = [r for j in range(self.baseline + 1) for r in table.regressors(j, table.values[rows, j])]
        arms: list[Floats] = [np.isin(rows, arm.rows).astype(float) for arm in self.arms]

        def rank(columns: list[Floats]) -> int:
            return int(np.linalg.matrix_rank(np.array([x / (np.abs(x).max(initial=0) or 1) for x in columns]).T))

        if rank(z + arms) < rank([*z, np.ones(len(rows))]) + len(arms) - 1:
            raise InputError(
                f"The columns {table.columns[: self.baseline + 1].tolist()} determine a patient's arm, so no effect "
                "can be adjusted for them. Leave out the covariate that lies within arms; a site can be a cluster."
            )

    def by_arm(self, what: str, amounts: Any) -> list[dict[int, float]]:
        """A delta or tilt for each arm and column, from a number, {arm: number} or {arm: {visit: number}}."""
        result: list[dict[int, float]] = [{} for _ in self.arms]
        for name, amount in (amounts if isinstance(amounts, Mapping) else dict.fromkeys(self.names, amounts)).items():
            visits = {self.table.name(j): j for j in range(self.baseline, len(self.table.columns))}
            each = amount if isinstance(amount, Mapping) else {self.table.name(j): amount for j in self.visits}
            for visit, value in each.items():
                j = visits[arguments.choice("visit", visit, visits)]
                if abs(arguments.number(what, value)) > 1e100:
                    raise InputError(
                        f"A {what} of {value:g} is too large to compute with. Use the outcome's own scale."
                    )
                if value:
                    if what == "delta" and self.table.levels[j]:
                        raise InputError(f"Visit {visit!r} is categorical and cannot be shifted. Use tilt, not delta.")
                    result[self.place(name)][j] = float(value)
        return result

    def departures(self, delta: Any, carry: bool, tilt: Any) -> list[Departure]:
        """Each arm's departure from its restriction."""
        pairs = zip(self.by_arm("delta", delta), self.by_arm("tilt", tilt), strict=True)
        return [Departure(shift, bool(carry and shift), weights) for shift, weights in pairs]

    def assign(self, rule: ByReason, arm: Arm) -> list[tuple[Ints, Restriction]]:
        """An arm's rows grouped by the restriction that their reason for dropout calls for."""
        reasons = self.wide[arguments.choice("column", rule.column, self.wide.columns.tolist())].iloc[arm.rows]
        stayed = last_seen(~np.isnan(self.table.values[arm.rows])) == len(self.table.columns)
        codes, found = pd.factorize(reasons, use_na_sentinel=False)
        groups: list[tuple[Ints, Restriction]] = [(arm.rows[stayed], AvailableCase())] if stayed.any() else []
        for code, reason in enumerate(found.tolist()):
            if len(rows := arm.rows[(codes == code) & ~stayed]):
                if pd.isna(reason) or rule.strategies is not None:
                    own = (rule.strategies or {}).get(reason, rule.default)
                else:
                    own = as_restriction(reason)
                if own is None:
                    raise InputError(
                        f"Row {self.table.label(rows[0])!r} drops out with the reason {reason!r}, which has no "
                        "strategy. List that reason, or give a default."
                    )
                groups.append((rows, own))
        return groups


class Analysis:
    """A trial under one restriction: the statistic that the bootstrap evaluates."""

    stored = 0

    def __init__(
        self,
        trial: Trial,
        restriction: Restriction | ByReason,
        options: Options,
        surrogate: type[Conditional],
        bandwidths: Bandwidths,
        departures: list[Departure],
        draws: int,
    ) -> None:
        table = trial.table
        self.trial, self.name, self.draws = trial, restriction.name, draws
        options = replace(options, control=None if trial.control is None else trial.arms[trial.control])
        self.samplers = []
        for arm, departure in zip(trial.arms, departures, strict=True):
            own = trial.assign(restriction, arm) if isinstance(restriction, ByReason) else restriction
            self.samplers.append(Sampler(Plan(table, arm, own, options), surrogate, bandwidths, departure))
        self.references: list[Sampler] = []  # Each arm under AC, which the gap between the arms is estimated from.
        if any(chain.reference in ("J2R", "CIR") for sampler in self.samplers for chain in sampler.plan.chains):
            if table.levels[trial.baseline :].any():
                raise InputError("J2R and CIR shift the outcome, so it cannot be categorical. Use CR.")
            trial.check_adjustable()
            plans = (Plan(table, arm, AvailableCase(), options) for arm in trial.arms)
            self.references = [Sampler(plan, surrogate, bandwidths) for plan in plans]
        self.plans = [sampler.plan for sampler in self.samplers + self.references]

    def sizes(self, batch: Batch) -> Floats:
        """The arms' sizes, as (arms, replicates, 1)."""
        return np.array([batch.counts.take(arm.rows, axis=1).sum(axis=1, keepdims=True) for arm in self.trial.arms])

    def ready(self, batch: Batch, n_jobs: int = 1) -> list[Sampler]:
        """The arms' samplers, each told its baseline-adjusted gap to the control in this batch if it needs one."""
        trial = self.trial
        if not self.references:
            return self.samplers
        later = list(range(trial.baseline + 1, len(trial.table.columns)))
        outcome = Outcome(trial.table, later, trial.baseline, "ancova")
        means = [averages(sampler, outcome.recipe, batch, self.draws, 1, n_jobs) for sampler in self.references]
        values = outcome.arm_values(np.array(means), self.sizes(batch))[:, :, 0]
        gaps = np.pad(values - values[trial.control], [(0, 0), (0, 0), (trial.baseline + 1, 0)])
        return [replace(s, departure=replace(s.departure, gap=gap)) for s, gap in zip(self.samplers, gaps, strict=True)]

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
