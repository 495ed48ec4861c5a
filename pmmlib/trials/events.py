"""Each patient's intercurrent event (ICH E9(R1)), and the restriction or strategy that applies from then on."""

import difflib
from collections.abc import Hashable, Iterator
from contextlib import suppress
from dataclasses import replace
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from pmmlib.base import arguments
from pmmlib.base.arrays import Bools, Ints
from pmmlib.base.errors import Argument, InputError, Note, PythonOnly
from pmmlib.base.patterns import Arm, last_seen
from pmmlib.base.visits import increasing_numbers
from pmmlib.donors.plan import Group
from pmmlib.donors.restrictions import AvailableCase, Restriction
from pmmlib.trials import strategies
from pmmlib.trials.strategies import Assumption, ByReason, DonorPools, Strategy, as_assumption
from pmmlib.trials.trial import Trial

BLANK = -1
"""Stands for the visit of an event that the user did not state."""


def find_events(trial: Trial, restriction: Assumption | ByReason) -> "Events":
    """The events under one restriction. Their `trial` is the given one, unless a strategy needs another table.

    The composite strategy discards the values seen after the event. RD adds the off-treatment indicators.
    """
    events = Events(trial, restriction)
    changes: dict[str, Any] = {}
    discarded = events.after[:, trial.first :] & events.rows_under(strategies.Composite)[:, None]
    if discarded.any():
        changes["discarded"] = discarded
    if events.rows_under(strategies.RetrievedDropouts).any():
        earlier_visits = range(trial.treated, len(trial.table.columns) - 1)  # No draw is given the last visit's.
        changes["off_treatment"] = {
            f"off treatment at {trial.table.name(j)}": events.after[:, j] for j in earlier_visits
        }
    return Events(replace(trial, **changes), restriction) if changes else events


class Events:
    """A trial's events under one restriction.

    - `dropout` is the column after each row's last observed one.
    - `start` is each row's first affected column, or the number of columns if there is none.
    - `after` marks the cells from there on, and `has_event` the rows that have any such cell.
    - `on_treatment` is the table without those cells, and `arms` are the arms as donors of that table.
    """

    def __init__(self, trial: Trial, restriction: Assumption | ByReason) -> None:
        self.trial = trial
        self.restriction = restriction
        self.notes: list[Note] = []
        table = trial.table

        # An event is at the visit that the column `at` states, or else at the dropout.
        at = restriction.at if isinstance(restriction, ByReason) else None
        self.missing = np.isnan(table.values)
        self.dropout = np.maximum(last_seen(~self.missing), trial.first)
        stated = np.full(len(table.values), BLANK) if at is None else self._read_visits(at)
        self.start = np.where(stated == BLANK, self.dropout, stated)
        self.after = np.arange(len(table.columns)) >= self.start[:, None]
        self.has_event = self.after[:, -1]

        # Values seen after a stated event do not donate to patients on treatment.
        self.on_treatment = table
        self.arms = trial.arms
        if at is not None:
            self.on_treatment = replace(table, values=np.where(self.after, np.nan, table.values))
            self.arms = [Arm(table, arm.rows, arm.name, hidden=self.after) for arm in trial.arms]
            self.notes += self._describe(at, stated)
        if isinstance(restriction, ByReason) and restriction.column is not None:
            self.notes += self._unused_reasons(restriction, has_no_time=(stated == BLANK) & ~self.has_event)

        control = None if trial.control is None else self.arms[trial.control]
        indicator_of_visit = dict(enumerate(trial.off_treatment_columns, start=trial.treated))
        self.pools = DonorPools(control, table, None if at is None else stated, indicator_of_visit)

    def _column(self, name: Hashable) -> pd.Series:
        wide = self.trial.wide
        return wide[arguments.choice("column", name, wide.columns.tolist())]

    def _read_visits(self, at: Hashable) -> Ints:
        """The column of the table that each row names as first affected, or `BLANK`."""
        codes, values = pd.factorize(self._column(at))
        places = []
        for code, value in enumerate(values.tolist()):
            first_row = int(np.argmax(codes == code))  # For the message, if the value is no visit.
            places.append(self._place(value, first_row, at))
        return np.array([*places, BLANK])[codes]  # A missing value has the code -1, and so takes the last entry.

    def _place(self, value: Any, row: int, at: Hashable) -> int:
        """The visit that a value names. A number between two visits stands for the later one."""
        trial = self.trial
        visits = trial.table.columns.tolist()[trial.treated :]
        if isinstance(value, str) and not value.strip():
            return BLANK

        # The value may be a visit's name.
        names = [str(visit).strip().lower() for visit in visits]
        name = str(value).strip().lower()
        if name in names:
            return trial.treated + names.index(name)

        # Where the visits are times, it may be any time after the baseline.
        times = increasing_numbers(visits)
        time = pd.to_numeric(value, errors="coerce") if isinstance(value, str) else value
        if times and isinstance(time, Real) and not isinstance(value, bool) and float(time) > min(times[0] - 1, 0):
            if float(time) not in times:
                text = f"A time in {at!r} that is no visit stands for the next visit, or past the last one for none."
                self.notes.append(Note(text))
            return trial.treated + int(np.searchsorted(times, float(time)))
        raise InputError(
            f"Row {trial.table.label(row)!r} has {value!r} in column {at!r}, which is no visit after the baseline. "
            f"Give the first visit that the event affects, one of {visits}, or leave it blank if there was no event."
        )

    def _describe(self, at: Hashable, stated: Ints) -> Iterator[Note]:
        """Say how the column `at` was read, and warn if its times seem to be in another unit than the visits."""
        past_last_visit = self.after.shape[1]
        stated_events = ((stated != BLANK) & (stated < past_last_visit)).sum()
        cure = "Give the times in the visits' own unit."
        if not stated_events:
            yield Note(f"Column {at!r} gives nobody an event by the last visit. {cure}", warns=True)
            return
        if (stated == past_last_visit).sum() > stated_events:
            yield Note(f"Most times in {at!r} lie past the last visit. {cure}", warns=True)

        text = f"{at!r} gives {stated_events:,} patients an event."
        seen_after = self.after & ~self.missing
        if seen_after.any():
            patients = seen_after.any(axis=1).sum()
            text += f" The {seen_after.sum():,} values seen from an event on, in {patients:,} patients,"
            text += " stay in the analysis and do not donate to patients on treatment."
        blank_dropouts = ((stated == BLANK) & (self.dropout < past_last_visit)).sum()
        if blank_dropouts:
            text += f" For {blank_dropouts:,} dropouts with a blank there, the event is taken to be the dropout."
        yield Note(text)

    def affected(self) -> Bools:
        """The missing values that are no skipped visit: those from the event or the dropout on."""
        first_affected = np.minimum(self.start, self.dropout)
        return self.missing & (np.arange(self.missing.shape[1]) >= first_affected[:, None])

    def with_reason(self, reason: Any) -> Bools:
        """The rows that give this reason. None matches a blank."""
        assert isinstance(self.restriction, ByReason)
        reasons = self._column(self.restriction.column).astype(object)
        return reasons.isna().to_numpy() if pd.isna(reason) else reasons.isin([reason]).to_numpy()

    def rows_under(self, strategy: type[Strategy]) -> Bools:
        """The rows with an event whose reason a `ByReason` gives this strategy."""
        is_under = np.zeros(len(self.start), bool)
        for reason, rows in self._by_reason(np.flatnonzero(self.has_event)):
            with suppress(InputError):  # A reason needs a strategy only where there is something to impute.
                is_under[rows] = self._assumption_for(reason, rows) is strategy
        return is_under

    def groups(self, arm: Arm) -> Restriction | list[Group]:
        """What an arm's patients follow."""
        if isinstance(self.restriction, Restriction):
            return self.restriction
        if self.restriction is strategies.NonResponse:  # Plain NRI counts skipped visits as failures too.
            return self._by_event(strategies.NonResponse, arm.rows, np.zeros_like(self.start))
        if not isinstance(self.restriction, ByReason):
            return self._by_event(self.restriction, arm.rows, self.start)

        # A patient needs a strategy only with an event, and something to impute.
        needs_strategy = (self.has_event & self.missing.any(axis=1))[arm.rows]
        groups = [] if needs_strategy.all() else [Group(arm.rows[~needs_strategy], AvailableCase())]
        for reason, rows in self._by_reason(arm.rows[needs_strategy]):
            groups += self._by_event(self._assumption_for(reason, rows), rows, self.start)
        return groups

    def _by_reason(self, rows: Ints) -> Iterator[tuple[Any, Ints]]:
        """Each reason among some rows, with those that give it. A blank is None. Only a `ByReason` has any."""
        if not isinstance(self.restriction, ByReason):
            return
        column = self.restriction.column
        reasons = pd.Series([None] * len(rows)) if column is None else self._column(column).iloc[rows]
        codes, distinct_reasons = pd.factorize(reasons, use_na_sentinel=False)
        for code, reason in enumerate(distinct_reasons.tolist()):
            yield (None if pd.isna(reason) else reason), rows[codes == code]

    def _assumption_for(self, reason: Any, rows: Ints) -> Assumption:
        """What the patients with this reason follow. Their `rows` serve only for the message."""
        assert isinstance(self.restriction, ByReason)
        if self.restriction.strategies is None and reason is not None:  # The column holds the strategies' own names.
            return as_assumption(reason)
        listed = self.restriction.strategies or {}
        if assumption := listed.get(reason, self.restriction.default):
            return assumption
        raise InputError(
            f"Row {self.trial.table.label(rows[0])!r} drops out with the reason {reason!r}, which has no strategy. "
            "List that reason, or give a default."
        )

    def _by_event(self, assumption: Assumption, rows: Ints, start: Ints) -> list[Group]:
        """Some rows under one assumption. A strategy groups them by their event, and by whether seen later."""
        if isinstance(assumption, Restriction):
            return [Group(rows, assumption)]
        if assumption.counts_as_failure:
            self.trial.check_response(assumption.name)
            start = np.maximum(start, self.trial.visits[0])  # A missing baseline is drawn as usual.
        if assumption.needs_control and self.pools.control is None:
            raise InputError(f"{assumption.name} needs a control arm. Name it with ", Argument("control", ...), ".")
        if assumption.needs_events and self.pools.events is None:
            cause = f"{assumption.name} borrows from patients seen after their event, so it must know when that was. "
            how = PythonOnly(f" Use ByReason(None, default={assumption.name!r}, at=...).")
            raise InputError(cause, "Give each patient's first affected visit with ", Argument("at", ...), ".", how)

        is_followed = self.dropout > start
        groups = []
        for (event, followed), members in pd.Series(rows).groupby([start[rows], is_followed[rows]]):
            strategy = assumption(self.pools, int(event), bool(followed))
            groups.append(Group(members.to_numpy(), strategy))
        return groups

    def _unused_reasons(self, restriction: ByReason, has_no_time: Bools) -> Iterator[Note]:
        """Warn of a listed reason that nobody gives, and of a composite failure with no time from which to count it."""
        reasons_in_data = self._column(restriction.column).dropna().unique().tolist()
        reason_of_text = {str(reason): reason for reason in reasons_in_data}
        listed = {**restriction.delta, **(restriction.strategies or {})}
        for reason, chosen in listed.items():
            has_reason = self.with_reason(reason)
            untimed = (has_reason & has_no_time).sum()
            if not has_reason.any():
                hint = f"It holds {list(reason_of_text.values())[:10]}."
                if similar := difflib.get_close_matches(str(reason), reason_of_text, n=1):
                    hint = f"Did you mean {reason_of_text[similar[0]]!r}?"
                yield Note(f"Nobody has the reason {reason!r} in column {restriction.column!r}. {hint}", warns=True)
            elif chosen is strategies.Composite and untimed:
                yield Note(
                    f"{untimed:,} patients with the reason {reason!r} have no time of event, so they count as "
                    "observed. Give each one's first affected visit with ",
                    Argument("at", ...),
                    ".",
                    warns=True,
                )
