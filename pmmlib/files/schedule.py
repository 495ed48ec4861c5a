"""The visits of a long file: which there are, in what order, and whether they are the planned ones."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from pmmlib.base import limits
from pmmlib.base.errors import InputError
from pmmlib.base.visits import arm_in_event, baseline_among, in_time_order, says_unscheduled, visit_name, without_arm
from pmmlib.files.cells import fold, is_number, listing, text_of
from pmmlib.files.column import Column
from pmmlib.files.numbers import NumberFormat
from pmmlib.files.table import refusal

RARE_FACTOR = 5
"""Dropout only thins the visits out, so one with a fifth of the rows of a later visit was probably not planned."""
FEWEST_PATIENTS = 10
"""With fewer patients than this, a thinly attended visit may be chance."""
SHORT_SCHEDULE = 6
"""So few visits are plausible even if nobody attends half of them, so they are never taken for actual days."""

_LIST_THEM = "List the planned visits with {visits}, which leaves out the other rows and keeps every patient."
_USE_PLANNED = "Give {time} a column of planned visits, such as AVISITN, or add one that assigns each row to a visit."


class Schedule(NamedTuple):
    """The visits in time order, and each row's position among them: -1 for a row whose outcome is not read."""

    visits: list[Any]
    position: np.ndarray


def listed_visits(time: Column, visits: list[Any]) -> Schedule:
    """The visits that were asked for. Rows of other visits still describe their patients."""
    if holds_events(time) and not any(arm_in_event(text_of(visit)) for visit in visits):
        time.names = [without_arm(name) for name in time.names]
    position = time.positions(visits)
    if (other := position < 0).any():
        names = listing(dict.fromkeys(time.names[code] for code in np.unique(time.codes[other])))
        cause = f"{time.at(other.argmax())}: left out {names} (rows: {other.sum():,}),"
        time.table.warn(cause, "which {visits} does not list. Every patient is kept.")
    return Schedule([visit_name(visit) for visit in visits], position)


def found_visits(time: Column, outcome: Column, patient: np.ndarray, number_format: NumberFormat) -> Schedule:
    """All the file's visits, given each row's outcome and patient."""
    if not (given := time.given()).any():
        raise refusal(f"{time.place} is empty.", "Give {time} the column of visits.")
    if not given.all():
        cause = f"{time.at(given.argmin())}: the visit is missing (rows: {(~given).sum():,}),"
        raise refusal(cause, f"as it often is at an unscheduled visit. {_LIST_THEM} Otherwise fill it in.")
    if all(map(is_number, time.texts)) and not time.is_dates():
        times, position = np.unique(number_format.parse(time), return_inverse=True)
        visits = times.tolist()
    else:
        labels = pd.Series(_visits_of_events(time, outcome) if holds_events(time) else time.labels())
        visits = _sorted_labels(time, labels.dropna().unique().tolist())
        position = pd.Index(visits).get_indexer(labels)
    schedule = Schedule([visit_name(visit) for visit in visits], position)
    most = np.bincount(patient).max()
    if len(visits) > max(2 * most, SHORT_SCHEDULE) and not any(map(says_unscheduled, time.names)):
        time.table.warn(
            f"{time.place} has {len(visits):,} different times and no patient has more than {most:,}, so it seems to "
            "hold actual days or dates in place of visits.",
            _USE_PLANNED + " If the rare times are unscheduled visits, list the planned ones with {visits}.",
        )
        if len(visits) > limits.MAX_COLUMNS or len(visits) * (patient.max() + 1) > limits.MAX_CELLS:
            raise InputError(time.table.notes[-1])
    else:
        _note_unscheduled(time, schedule, patient)
    return schedule


def baseline_rows(time: Column, visit: Any = None) -> np.ndarray:
    """The rows of this `visit`, or else those that ADaM's ABLFL flags, or else those that the names suggest."""
    names = [without_arm(name) for name in time.names]
    if visit is not None:
        return (time.positions([visit], False) >= 0) | np.isin(list(map(fold, names)), fold(visit))[time.codes]
    if time.table.has("ABLFL") and (flagged := Column(time.table, "ABLFL").positions(["Y"], False) >= 0).any():
        return flagged
    return np.isin(names, baseline_among(names))[time.codes]


def _sorted_labels(time: Column, names: list[str]) -> list[str]:
    """The visits in the order that their names settle, or else in that of an ordered factor."""
    if visits := in_time_order(names):
        return visits
    if set(names) <= set(time.order):
        return sorted(names, key=time.order.index)
    if unscheduled := list(filter(says_unscheduled, names)):
        cause = f"{time.place}: unscheduled visits have no place in the order: {listing(unscheduled)}."
        raise refusal(cause, _LIST_THEM)
    if time.is_dates():
        raise refusal(f"{time.place} holds actual dates in place of visits.", _USE_PLANNED)
    cause = f"{time.place}: the order of the visits {listing(names)} is not certain."
    raise refusal(cause, "List them in order with {visits}, or use a numeric column as {time}.")


def _note_unscheduled(time: Column, schedule: Schedule, patient: np.ndarray) -> None:
    """Warn of visits that are named as unscheduled, or that few patients have although many come later."""
    read = schedule.position >= 0
    rows = np.bincount(schedule.position[read], minlength=len(schedule.visits))
    most_from_here = np.maximum.accumulate(rows[::-1])[::-1]
    rare = (most_from_here >= FEWEST_PATIENTS) & (rows <= most_from_here / RARE_FACTOR)
    for at, visit in enumerate(schedule.visits):
        label = time.value_labels.get(text_of(visit), text_of(visit))
        # CDISC numbers an unscheduled visit after visit 4 as 4.1.
        follows_planned = isinstance(visit, float) and int(visit) in schedule.visits
        has_few_rows = rows[at] <= rows.max() / RARE_FACTOR
        rare[at] |= (follows_planned and has_few_rows) or says_unscheduled(label)
    most = np.bincount(patient[read]).max()
    if rare.any():
        names = listing(visit for visit, is_rare in zip(schedule.visits, rare, strict=True) if is_rare)
        cause = f"{time.place}: the visits {names} (rows: {rows[rare].sum():,}) look unscheduled, or like actual days,"
        time.table.warn(cause, f"and every other patient counts as missing there. {_LIST_THEM}")
    elif patient.max() >= FEWEST_PATIENTS and len(schedule.visits) >= most + 2:
        cause = f"{time.place}: no patient has more than {most:,} of the {len(schedule.visits):,} visits,"
        time.table.warn(cause, f"so they may be actual days. {_USE_PLANNED}")


def holds_events(time: Column) -> bool:
    """Whether a column holds REDCap's events, by its name or by its cells."""
    named = fold(time.name) in ("redcap_event_name", "eventname")
    return named or (any(time.names) and all(arm_in_event(name) for name in time.names if name))


def arms_of_events(time: Column) -> np.ndarray:
    """Each row's arm, from its REDCap event."""
    if not any(arms := [arm_in_event(name) for name in time.names]):
        cause = f"The column {time.name!r} is named twice in the call, and its visits do not end in an arm"
        raise refusal(cause, "as 'week_2_arm_1' does. Name the arm's own column with {arm}.")
    return time.by_row(arms)


def _visits_of_events(time: Column, outcome: Column) -> np.ndarray:
    """Each row's REDCap event without its arm, or None if the event never has the outcome, as an enrolment may not."""
    events = time.by_row([without_arm(name) for name in time.names])
    unused = ~pd.Series(events).isin(events[outcome.given()]).to_numpy()
    if unused.any() and not unused.all():
        cause = f"{time.at(unused.argmax())}: left out the events {listing(dict.fromkeys(events[unused]))}"
        time.table.warn(f"{cause}, at which nobody has {outcome.name!r}. Every patient is kept.")
        events[unused] = None
    return events
