"""REDCap's event names, which end in their arm: "week_2_arm_1", or "Week 2 (Arm 1: Drug)" in an export with labels."""

import re

import numpy as np

from pmmlib.base.errors import InputError
from pmmlib.files.cells import fold
from pmmlib.files.column import Column

_EVENT = re.compile(r"(?P<visit>.+)_(?P<arm>arm_\d+)[a-z]?|(?P<label>.+) \(Arm \d+: (?P<arm_label>.+)\)")


def is_events(clock: Column) -> bool:
    """Whether a column holds REDCap's events, by its name or by its cells."""
    named = fold(clock.name) in ("redcap_event_name", "eventname")
    return named or (any(clock.names) and all(_EVENT.fullmatch(name) for name in clock.names if name))


def visit_of(event: str) -> str:
    """An event's name without its arm."""
    found = _EVENT.fullmatch(event)
    return (found["visit"] or found["label"]) if found else event


def arms_of(clock: Column) -> np.ndarray:
    """Each row's arm, from its event's name."""
    found = [_EVENT.fullmatch(name) for name in clock.names]
    if not any(found):
        raise InputError(
            f"The column {clock.name!r} is named twice in the call, and its visits do not end in an arm as "
            "'week_2_arm_1' does. Name the arm's own column with arm=."
        )
    return clock.by_row([(event["arm"] or event["arm_label"]) if event else "" for event in found])
