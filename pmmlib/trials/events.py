"""Each patient's intercurrent event, and the restriction or strategy that applies from then on."""

import numpy as np
import pandas as pd

from pmmlib.base import arguments
from pmmlib.base.arrays import Ints
from pmmlib.base.errors import InputError
from pmmlib.base.patterns import last_seen
from pmmlib.donors.arm import Arm
from pmmlib.donors.plan import Group, Options
from pmmlib.donors.restrictions import AvailableCase, Restriction
from pmmlib.trials.strategies import Assumption, ByReason, Pools, Strategy, as_assumption
from pmmlib.trials.trial import Trial


def assign(trial: Trial, rule: Assumption | ByReason, arm: Arm) -> Restriction | list[Group]:
    """What an arm's patients follow. The event is a patient's dropout."""
    if isinstance(rule, Restriction):
        return rule
    pools = Pools(None if trial.control is None else trial.arms[trial.control])
    events = np.maximum(last_seen(~np.isnan(trial.table.values)), trial.baseline)
    if not isinstance(rule, ByReason):
        return _by_event(rule, arm.rows, events[arm.rows], pools)
    reasons = trial.wide[arguments.choice("column", rule.column, trial.wide.columns.tolist())].iloc[arm.rows]
    stayed = events[arm.rows] == len(trial.table.columns)
    codes, found = pd.factorize(reasons, use_na_sentinel=False)
    groups = [Group(arm.rows[stayed], AvailableCase())] if stayed.any() else []
    for code, reason in enumerate(found.tolist()):
        if len(rows := arm.rows[(codes == code) & ~stayed]):
            listed = pd.isna(reason) or rule.strategies is not None
            own = (rule.strategies or {}).get(reason, rule.default) if listed else as_assumption(reason)
            if own is None:
                raise InputError(
                    f"Row {trial.table.label(rows[0])!r} drops out with the reason {reason!r}, which has no "
                    "strategy. List that reason, or give a default."
                )
            groups += _by_event(own, rows, events[rows], pools)
    return groups


def after_dropout(strategy: type[Strategy], arm: Arm, pools: Pools, options: Options) -> list[Group]:
    """An arm's patients under one strategy, each with dropout as the event."""
    events = np.repeat(np.maximum(last_seen(arm.observed), options.covariates), arm.sizes)
    return _by_event(strategy, np.concatenate(arm.members), events, pools)


def _by_event(assumption: Assumption, rows: Ints, events: Ints, pools: Pools) -> list[Group]:
    """Some rows under one assumption, grouped by their events if it is a strategy."""
    if isinstance(assumption, Restriction):
        return [Group(rows, assumption)]
    if assumption.needs_control and pools.control is None:
        raise InputError(f"{assumption.name} needs a control arm. Name it with control=.")
    return [Group(rows[events == event], assumption(pools, event)) for event in np.unique(events).tolist()]
