"""The flags that say what is assumed of missing values: restrictions, strategies by reason, deltas and tilts."""

from argparse import Namespace
from typing import Any

import pandas as pd

from pmmlib.cli.flags import UsageError
from pmmlib.cli.inputs import match
from pmmlib.files.cells import listing
from pmmlib.trials.strategies import ByReason, as_assumption


def restriction_names(args: Namespace) -> list[str]:
    """The restrictions' names, checked along with the strategies before any file is read."""
    names = [as_assumption(name).name for name in args.restrictions or ([] if args.reason else ["AC", "3NC", "NC"])]
    if len(set(names)) < len(names):
        raise UsageError(f"--restrictions repeats one: {listing(names)}. Give each once.")
    for restriction in map(as_assumption, [*names, *(name for _, name in args.strategy)]):
        if getattr(restriction, "needs_control", False) and args.control is None:
            raise UsageError(f"{restriction.name} takes its donors from the control arm. Name it with --control.")
    return names


def by_reason(args: Namespace, wide: pd.DataFrame) -> ByReason:
    column = match("column", args.reason, wide)
    reasons = wide[column].dropna().unique().tolist()
    strategies = {reason and match("reason", reason, reasons): name for reason, name in args.strategy}
    if len(strategies) < len(args.strategy):
        raise UsageError("--strategy gives one reason two restrictions. Give each once.")
    default = strategies.pop(None, None)
    return ByReason(column, strategies if args.strategy else None, default)


def by_arm(flag: str, pairs: list[tuple[str | None, float]], arms: list[Any], visits: list[Any]) -> Any:
    """A delta or tilt as the library takes it: a number, {arm: number} or {arm: {visit: number}}."""
    if len(pairs) == 1 and pairs[0][0] is None:
        return pairs[0][1]
    places = {f"{arm}:{visit}": (arm, visit) for arm in arms for visit in visits}
    places = {arm: (arm, None) for arm in arms} | places
    amounts: dict[Any, Any] = {}
    for key, amount in pairs:
        arm, visit = (None, None) if key is None else places[match(f"arm or visit in {flag}:", key, places)]
        known = amounts.get(arm, {})
        if arm is None or not isinstance(known, dict) or visit in known or (known and visit is None):
            raise UsageError(
                f"{flag} is given twice for the same values. Give one number, or one for each arm or visit."
            )
        amounts[arm] = amount if visit is None else known | {visit: amount}
    return amounts or 0
