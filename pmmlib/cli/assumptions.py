"""The flags that say what is assumed of missing values: restrictions, strategies, events, deltas and tilts."""

from argparse import Namespace
from contextlib import suppress
from itertools import permutations, product
from typing import Any

from pmmlib.base.errors import InputError
from pmmlib.cli.flags import UsageError
from pmmlib.cli.inputs import Data, match
from pmmlib.donors.restrictions import Restriction
from pmmlib.files.cells import listing
from pmmlib.trials.strategies import Assumption, ByReason, NonResponse, as_assumption

DEFAULTS = ["AC", "3NC", "NC"]


def uses_defaults(args: Namespace) -> bool:
    """Whether no flag chooses a restriction."""
    return not (args.restrictions or args.reason or args.strategy)


def restriction_names(args: Namespace) -> list[str]:
    """The names in --restrictions or the defaults, checked along with --strategy before any file is read.

    They stay as they were typed, since an alias such as MAR carries a note of its own.
    """
    typed = DEFAULTS if uses_defaults(args) else args.restrictions
    names = [as_assumption(name).name for name in typed]
    by_strategy = [as_assumption(name).name for _, name in args.strategy]
    if args.reason is None and (len(by_strategy) > 1 or any(reason for reason, _ in args.strategy)):
        raise UsageError("Without --reason, --strategy takes one name, for everyone. List several in --restrictions.")
    reported = names + (by_strategy if args.reason is None else [])
    if len(set(reported)) < len(reported):
        raise UsageError(f"--restrictions repeats one: {listing(reported)}. Give each once.")
    for assumption in map(as_assumption, names + by_strategy):
        if isinstance(assumption, Restriction):
            continue
        if assumption.needs_control and args.control is None:
            raise UsageError(f"{assumption.name} takes its donors from the control arm. Name it with --control.")
        if assumption.needs_events and args.at is None:
            raise UsageError(f"{assumption.name} must know when each patient's event was. Name that column with --at.")
        if args.arm is None:
            raise UsageError(f"{assumption.name} is a strategy for a trial. Name its arms with --arm.")
    if args.at and not (args.reason or args.strategy or any(map(_starts_at_event, names))):
        raise UsageError("--at needs a strategy for what follows the event. Add one, as in --strategy J2R.")
    return typed


def _starts_at_event(name: str) -> bool:
    """Whether --at bears on it. The paper's restrictions know no events, and NRI alone covers every missing value."""
    assumption = as_assumption(name)
    return not (isinstance(assumption, Restriction) or assumption is NonResponse)


def without_events(args: Namespace, names: list[str]) -> list[str]:
    """A note, if --at is given and some of these restrictions take no account of it."""
    untouched = [as_assumption(name).name for name in names if not _starts_at_event(name)]
    if args.at is None or not untouched:
        return []
    return [
        f"--at has no bearing on {', '.join(untouched)} in --restrictions, where a value seen after an event counts "
        f"like any other. To start one at the event, use --strategy {untouched[0]}."
    ]


def starting_at(name: str, at: Any) -> Assumption | ByReason:
    """What a name in --restrictions stands for, given the column of events if there is one."""
    return ByReason(None, default=name, at=at) if at is not None and _starts_at_event(name) else as_assumption(name)


def rules(args: Namespace, data: Data, names: list[str], arms: list[Any]) -> list[Any]:
    """The `restrictions` of `treatment_effects`: those with these names, and then that of --reason or --strategy."""
    at = match("column", args.at, data.wide)
    chosen = [starting_at(name, at) for name in names]
    if args.reason is None and not args.strategy:
        return chosen
    column = match("column", args.reason, data.wide)
    reasons = [] if column is None else data.wide[column].dropna().unique().tolist()
    strategies = {match("reason", reason, reasons): name for reason, name in args.strategy}
    if len(strategies) < len(args.strategy):
        raise UsageError("--strategy gives one reason two restrictions. Give each once.")
    default = strategies.pop(None, None)
    if not args.strategy:
        _check_holds_names(column, reasons)
    if any(key is None for key, _ in args.reason_delta):
        raise UsageError("--reason-delta needs a reason, as in REASON=2. For every patient, use --delta.")
    delta = nested_amounts("--reason-delta", args.reason_delta, reason=reasons, arm=arms, visit=data.visits)
    return [*chosen, ByReason(column, strategies if args.strategy else None, default, at=at, delta=delta)]


def _check_holds_names(column: Any, reasons: list[Any]) -> None:
    """Without --strategy, the column of reasons must name the restrictions itself."""
    for reason in reasons:
        with suppress(InputError):
            as_assumption(reason)
            return
    raise InputError(
        f"Column {column!r} names no restriction: it holds {listing(reasons, 5) or 'nothing'}. Give each reason's "
        "with --strategy REASON=NAME, or one for all, as in --strategy AC."
    )


def nested_amounts(flag: str, pairs: list[tuple[str | None, float]], **labels: list[Any]) -> Any:
    """Deltas or tilts as the library takes them: one number, or dicts that are nested in the order of the `labels`.

    With the labels of arms and visits, "drug:8=2,placebo=1" becomes {"drug": {8: 2}, "placebo": 1}.
    """
    *outer, innermost = labels
    what = f"{', '.join(outer)} or {innermost} in {flag}:"

    # A place is a tuple of labels, such as ("drug",) or ("drug", 8). The empty one stands for all values.
    kinds = list(labels.values())
    place_of_key = {}
    for depth in range(1, len(kinds) + 1):
        for place in product(*kinds[:depth]):
            place_of_key[":".join(map(str, place))] = place
    places = [place_of_key[match(what, key, place_of_key)] if key else () for key, _ in pairs]
    if any(wider == narrower[: len(wider)] for wider, narrower in permutations(places, 2)):
        raise UsageError(f"{flag} is given twice for the same values. Give one number, or one for each arm or visit.")
    nested: dict[Any, Any] = {}
    for place, (_, amount) in zip(places, pairs, strict=True):
        if not place:
            return amount
        inner = nested
        for label in place[:-1]:
            inner = inner.setdefault(label, {})
        inner[place[-1]] = amount
    return nested
