"""What the names of visits say: "Week 12" comes after "Week 2", and "Baseline" before both.

This is the only parser of such names. The file reader sorts visits with it, and a trial's checks compare with it.
"""

import re
from collections import Counter
from collections.abc import Hashable, Iterator
from itertools import pairwise
from numbers import Real
from typing import Any, NamedTuple

from pmmlib.base.errors import Argument, Note

_NUMBERED = re.compile(r"(?P<before>\D*?)(?P<number>\d+(?:[.,]\d+)?)(?P<after>\D*)")
_BASELINE = re.compile(r"(?<![a-z])(base|baseline|basval|bl)(?![a-z])")
_DAYS = {"day": 1.0, "week": 7.0, "wk": 7.0, "month": 30.4, "year": 365.25}
_UNIT = re.compile(f"({'|'.join(_DAYS)})s?")
_COUNTS_DOWN = re.compile(r"(?<![a-z])(pre|before|prior|minus|run.?in)(?![a-z])")
_UNSCHEDULED = re.compile(r"unsch|unplanned|\buns\b|early.?(term|disc|withdr)|retrieval")
_SUMMARY = re.compile(r"(?<!\d)9{2,}(?!\d)|end.?(of|point)|(?<![a-z])(eo[ts]|locf|lov|last|final)(?![a-z])")
_OCCASION = re.compile(r"(?<![a-z])((pre|post|before|after|start|end|eo[ts]|last|final)(?![a-z])|screen|enrol|follow)")
_BEFORE_TREATMENT = {"screening": -2, "enrollment": -2, "enrolment": -2, "baseline": -1}  # In their order.
_REDCAP_EVENT = re.compile(r"(?P<visit>.+)_(?P<arm>arm_\d+)[a-z]?|(?P<label>.+) \(Arm \d+: (?P<arm_label>.+)\)")


class Time(NamedTuple):
    """The number in a visit's name. Names of one `kind`, such as "w2" and "w12", can be compared by `order`."""

    kind: str
    number: float
    order: float  # The number, in days if the name has a unit.
    wording: tuple[str, str] = ("", "")  # What stands before and after the number, without spaces.


def time_in(name: Hashable, dash_is_minus: bool = False) -> Time | None:
    """The time that a name states, if it has exactly one number. "Week -1" is negative; "w-1" may be."""
    if isinstance(name, Real):
        return Time("", float(name), float(name))
    found = _NUMBERED.fullmatch(str(name).lower().replace("−", "-"))
    if not found:
        return None
    before = found["before"]
    number = float(found["number"].replace(",", "."))
    if before == "-" or before.endswith((" -", "_-")) or (dash_is_minus and before.endswith("-")):
        before = before[:-1]
        number = -number
    words = before + found["after"]
    unit = _UNIT.search(words)
    kind = re.sub(r"[\W_]", "", _UNIT.sub("time", words))
    direction = -1 if _COUNTS_DOWN.search(words) else 1
    wording = _squeezed(before), _squeezed(found["after"])
    days_in_unit = _DAYS[unit[1]] if unit else 1
    return Time(kind, number, direction * number * days_in_unit, wording)


def _squeezed(text: str) -> str:
    return "".join(text.lower().split())


def int_if_whole(number: float) -> float:
    """The number 2.0 as 2, which is how a user would type it."""
    return int(number) if float(number).is_integer() else float(number)


def visit_name(visit: Any) -> Hashable:
    """The name of a visit's column: a number if the visit is only that, and otherwise its label."""
    time = None if isinstance(visit, bool) or "," in str(visit) else time_in(visit)
    return int_if_whole(time.number) if time and not any(time.wording) else visit


def without_arm(event: str) -> str:
    """The visit in a REDCap event such as "week_2_arm_1" or "Week 2 (Arm 1: Drug)". Any other name stays."""
    return (found["visit"] or found["label"]) if (found := _REDCAP_EVENT.fullmatch(event)) else event


def arm_in_event(event: str) -> str:
    """The arm in a REDCap event, or "" for any other name."""
    return (found["arm"] or found["arm_label"]) if (found := _REDCAP_EVENT.fullmatch(event)) else ""


def says_unscheduled(name: Hashable) -> bool:
    """Whether a name says that the visit was not planned."""
    return bool(_UNSCHEDULED.search(str(name).lower()))


def says_summary(name: Hashable) -> bool:
    """Whether a name, such as "End of treatment" or 99, suggests a copy of each patient's last value."""
    return bool(_SUMMARY.search(str(name).lower()))


def says_baseline(name: Hashable) -> bool:
    """Whether a name has a word for the baseline in it."""
    return bool(_BASELINE.search(str(name).lower()))


def is_named_as_baseline(name: Hashable) -> bool:
    """Whether a name has a word for the baseline, or a time of zero or less."""
    time = time_in(name)
    return says_baseline(name) or (time is not None and time.number <= 0)


def baseline_among(names: list[str]) -> list[str]:
    """The visits that are called "Baseline", or else those at time 0, or else the earliest."""
    numbers = {name: time.number for name in names if (time := time_in(name))}
    named = [name for name in names if _squeezed(name) == "baseline"]
    at_zero = [name for name, number in numbers.items() if number == 0]
    earliest = sorted(numbers, key=lambda name: numbers[name])[:1]
    return named or at_zero or earliest


def in_time_order(names: list[str]) -> list[str] | None:
    """The names sorted, if that is certain: they differ only in one number, apart from a screening or a baseline."""
    ranks = {name: _BEFORE_TREATMENT.get(_squeezed(name), 0) for name in names}
    times = {name: time for name in names if (time := time_in(name))}
    keys = {name: (ranks[name], times[name].number if name in times else 0) for name in names}
    all_have_a_place = all(ranks[name] or name in times for name in names)
    are_worded_alike = len({time.wording for time in times.values()}) <= 1
    baseline_is_first = not any(ranks.values()) or all(time.number >= 0 for time in times.values())
    has_no_ties = len(set(keys.values())) == len(names)
    is_certain = all_have_a_place and are_worded_alike and baseline_is_first and has_no_ties
    return sorted(names, key=lambda name: keys[name]) if is_certain or len(names) == 1 else None


def order_by_name(visits: list[Hashable]) -> list[Hashable] | None:
    """The order that the names suggest, if it is not the given one."""
    readings = [_sorted_by_name(visits, dash_is_minus) for dash_is_minus in (False, True)]
    return None if visits in readings else readings[0]


def order_notes(visits: list[Hashable]) -> Iterator[Note]:
    """A warning if the visits' names contradict their order."""
    if order := order_by_name(visits):
        doubt = f"The visits are analysed in the order {visits}, but their names suggest another, and dropouts would "
        yield Note(doubt, "then look like skipped visits. If so, use ", Argument("visits", order), ".", warns=True)


def names_a_time(name: Hashable) -> bool:
    """Whether a name such as "week 2" or "visit3" plainly states a time, as "vitamin B12" does not."""
    time = time_in(name)
    return time is not None and bool(re.search("time|visit", time.kind))


def _says_occasion(name: Hashable) -> bool:
    return says_summary(name) or bool(_OCCASION.search(str(name).lower()))


def stray_notes(visits: list[Hashable]) -> Iterator[Note]:
    """A warning if the columns that were guessed to be visits are a numbered series and a stray, such as "age"."""
    kinds = Counter(time.kind for name in visits if (time := time_in(name)))
    if max(kinds.values(), default=0) < 2:
        return
    strays = [name for name in visits if not (time_in(name) or says_baseline(name) or _says_occasion(name))]
    if strays:
        others = [name for name in visits if name not in strays]
        doubt = f"The columns {strays} were taken to be visits, but are not named like the others. If they are none, "
        yield Note(doubt, "use ", Argument("visits", others), ".", warns=True)


def _sorted_by_name(visits: list[Hashable], dash_is_minus: bool) -> list[Hashable]:
    """Names of one kind are sorted within the places that they hold, and a baseline goes before all positive times."""
    times = {name: time for name in visits if (time := time_in(name, dash_is_minus))}
    result = list(visits)
    for kind in {time.kind for time in times.values()}:
        places = [at for at, name in enumerate(visits) if name in times and times[name].kind == kind]
        in_order = sorted((visits[at] for at in places), key=lambda name: times[name].order)
        for at, name in zip(places, in_order, strict=True):
            result[at] = name
    later = [at for at, name in enumerate(result) if name in times and times[name].order > 0]
    baselines = [name for name in result if says_baseline(name) and name not in times]
    if later and len(baselines) == 1 and result.index(baselines[0]) > later[0]:
        baseline = result.pop(result.index(baselines[0]))
        result.insert(later[0], baseline)
    return result


def increasing_numbers(visits: list[Hashable]) -> list[float] | None:
    """The number in each name, if all are in one unit and increase."""
    times = [time for name in visits if (time := time_in(name))]
    units = {round(time.order / time.number, 6) for time in times if time.number}
    alike = len(times) == len(visits) and len({time.kind for time in times}) == 1 and len(units) <= 1
    numbers = [time.number for time in times]
    increase = all(earlier < later for earlier, later in pairwise(numbers))
    return numbers if alike and increase else None
