"""The visits of a long file: which there are, in what order, and whether they are the planned ones."""

import re
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from pmmlib.base.errors import InputError
from pmmlib.files import redcap
from pmmlib.files.cells import fold, is_number, listing, text_of
from pmmlib.files.column import Column
from pmmlib.files.decimals import Decimals

_VISIT = re.compile(r"(?P<before>\D*?)(?P<number>(?:(?<!\S)-)?\d+(?:[.,]\d+)?)(?P<after>\D*)")
_BEFORE = {"screening": -2, "enrollment": -2, "enrolment": -2, "baseline": -1}
_UNSCHEDULED = re.compile(r"unsch|unplanned|\buns\b|early.?(term|disc|withdr)|retrieval", re.IGNORECASE)
_LIST_THEM = "List the planned visits with visits=, which leaves out the other rows and keeps every patient."
_USE_PLANNED = (
    "Give time= a column of planned visits, such as AVISITN. "
    "If there is none, add one that assigns each row to a visit."
)


class Schedule(NamedTuple):
    """The visits in time order, and each row's position among them: -1 for a row whose outcome is not read."""

    visits: list[Any]
    position: np.ndarray


def listed_visits(clock: Column, visits: list[Any]) -> Schedule:
    """The visits that were asked for. Rows of other visits still describe their patients."""
    if redcap.is_events(clock) and not any(redcap.visit_of(text_of(visit)) != text_of(visit) for visit in visits):
        clock.names = [redcap.visit_of(name) for name in clock.names]
    position = clock.positions(visits)
    if (other := position < 0).any():
        names = listing(dict.fromkeys(clock.names[code] for code in np.unique(clock.codes[other])))
        clock.table.notes.append(
            f"{clock.at(other.argmax())}: left out {names} (rows: {other.sum():,}), which visits= does not list. "
            "Every patient is kept."
        )
    return Schedule([_visit_name(visit) for visit in visits], position)


def found_visits(clock: Column, outcome: Column, patient: np.ndarray, decimals: Decimals) -> Schedule:
    """All the file's visits, given each row's outcome and patient."""
    if not (given := clock.given()).any():
        raise InputError(f"{clock.table.source}, column {clock.name!r} is empty. Give time= the column of visits.")
    if not given.all():
        raise InputError(
            f"{clock.at(given.argmin())}: the visit is missing (rows: {(~given).sum():,}), as it often is at an "
            f"unscheduled visit. {_LIST_THEM} Otherwise fill it in."
        )
    if all(map(is_number, clock.texts)) and not clock.is_dates():
        times, position = np.unique(decimals.numbers(clock), return_inverse=True)
        visits = times.tolist()
    else:
        labels = pd.Series(_events(clock, outcome) if redcap.is_events(clock) else clock.labels())
        names = labels.dropna().unique().tolist()
        visits = _in_time_order(clock, names)
        position = pd.Index(visits).get_indexer(labels)
    schedule = Schedule([_visit_name(visit) for visit in visits], position)
    clock.table.notes += _actual_times(clock, len(visits), patient) or _unscheduled(clock, schedule, patient)
    return schedule


def baseline_rows(clock: Column) -> np.ndarray:
    """The rows that ADaM's ABLFL flags, or else those of the visit named as baseline, or else of the first visit."""
    if clock.table.has("ABLFL") and (flagged := Column(clock.table, "ABLFL").positions(["Y"], False) >= 0).any():
        return flagged
    names = [redcap.visit_of(name) for name in clock.names]
    numbers = {name: _number_in(part) for name in names if (part := _VISIT.fullmatch(name))}
    first = [name for name in names if fold(name) == "baseline"] or [name for name in numbers if numbers[name] == 0]
    first = first or sorted(numbers, key=numbers.__getitem__)[:1]
    return np.array([name in first for name in names], dtype=bool)[clock.codes]


def _number_in(part: re.Match[str]) -> float:
    return float(part["number"].replace(",", "."))


def _visit_name(visit: Any) -> Any:
    """A number, whole where it can be, or else the label."""
    if not re.fullmatch(r"-?\d+(\.\d+)?", text_of(visit)):
        return visit
    return int(float(visit)) if float(visit).is_integer() else float(visit)


def _events(clock: Column, outcome: Column) -> np.ndarray:
    """Each row's REDCap event without its arm, or None if the event never has the outcome, as an enrolment may not."""
    events = clock.by_row([redcap.visit_of(name) for name in clock.names])
    unused = ~pd.Series(events).isin(events[outcome.given()]).to_numpy()
    if unused.any() and not unused.all():
        clock.table.notes.append(
            f"{clock.at(unused.argmax())}: left out the events {listing(dict.fromkeys(events[unused]))}, at which "
            f"nobody has {outcome.name!r}. Every patient is kept."
        )
        events[unused] = None
    return events


def _in_time_order(clock: Column, names: list[str]) -> list[str]:
    """Labels that differ in one number are sorted by it. Others need an ordered factor."""
    parts = {name: _VISIT.fullmatch(name) for name in names if fold(name) not in _BEFORE}
    numbers = {name: _number_in(part) for name, part in parts.items() if part}
    keys = {name: (_BEFORE.get(fold(name), 0), numbers.get(name, 0)) for name in names}
    wordings = {(fold(part["before"]), fold(part["after"])) for part in parts.values() if part}
    one_series = len(numbers) == len(parts) and len(wordings) <= 1
    baseline_is_first = len(parts) == len(names) or min(numbers.values(), default=0) >= 0
    if len(names) == 1 or (one_series and baseline_is_first and len(set(keys.values())) == len(names)):
        return sorted(names, key=keys.__getitem__)
    if set(names) <= set(clock.order):
        return sorted(names, key=clock.order.index)
    place = f"{clock.table.source}, column {clock.name!r}"
    if unscheduled := list(filter(_UNSCHEDULED.search, names)):
        raise InputError(
            f"{place}: unscheduled visits have no place in the order: {listing(unscheduled)}. {_LIST_THEM}"
        )
    if clock.is_dates():
        raise InputError(f"{place} holds actual dates in place of visits. {_USE_PLANNED}")
    raise InputError(
        f"{place}: the order of the visits {listing(names)} is not certain. List them in order with visits=, or use "
        "a numeric column as time=."
    )


def _actual_times(clock: Column, times: int, patient: np.ndarray) -> list[str]:
    """A warning about times that are far more numerous than any patient's visits."""
    most = np.bincount(patient).max()
    if times > max(2 * most, 6) and not any(map(_UNSCHEDULED.search, clock.names)):
        return [
            f"{clock.table.source}, column {clock.name!r} has {times:,} different times and no patient has more than "
            f"{most:,}, so it seems to hold actual days or dates in place of visits. {_USE_PLANNED} If the rare "
            "times are unscheduled visits, list the planned ones with visits=."
        ]
    return []


def _unscheduled(clock: Column, schedule: Schedule, patient: np.ndarray) -> list[str]:
    """A warning about visits that are named as unscheduled, or that few patients have although many come later."""
    read = schedule.position >= 0
    rows = np.bincount(schedule.position[read], minlength=len(schedule.visits))
    most_from_here = np.maximum.accumulate(rows[::-1])[::-1]
    rare = (most_from_here >= 10) & (rows <= most_from_here / 5)
    for at, visit in enumerate(schedule.visits):
        label = clock.value_labels.get(text_of(visit), text_of(visit))
        # CDISC numbers an unscheduled visit after visit 4 as 4.1.
        after_planned = isinstance(visit, float) and int(visit) in schedule.visits and rows[at] <= rows.max() / 5
        rare[at] |= after_planned or bool(_UNSCHEDULED.search(label))
    place, most = f"{clock.table.source}, column {clock.name!r}", np.bincount(patient[read]).max()
    if rare.any():
        names = listing(visit for visit, is_rare in zip(schedule.visits, rare, strict=True) if is_rare)
        return [
            f"{place}: the visits {names} (rows: {rows[rare].sum():,}) look unscheduled, or like actual days, and "
            f"every other patient counts as missing there. {_LIST_THEM}"
        ]
    if patient.max() >= 10 and len(schedule.visits) >= most + 2:
        return [
            f"{place}: no patient has more than {most:,} of the {len(schedule.visits):,} visits, so they may be actual "
            f"days. {_USE_PLANNED}"
        ]
    return []
