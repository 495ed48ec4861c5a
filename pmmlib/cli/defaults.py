"""When a default restriction has no donors, the others are still reported. One that was asked for stays an error."""

import warnings
from argparse import Namespace
from collections.abc import Callable

from pmmlib.base.errors import DataWarning, NoDonorsError
from pmmlib.cli.inputs import Data
from pmmlib.cli.report import Report

Analyze = Callable[[Namespace, Data, list[str]], Report]
_TRIAL_REPLICATES = 250  # Enough to find that nearly every resample loses its donors.


def with_those_that_work(analyze: Analyze, args: Namespace, data: Data, names: list[str]) -> Report:
    """The analysis under these restrictions, or under those of them that have donors."""
    try:  # Warnings are held back until it is known that their restriction is reported.
        with warnings.catch_warnings(record=True) as held:
            report = analyze(args, data, names)
    except NoDonorsError:
        refusals = {name: why for name in names if (why := _refusal(analyze, args, data, name))}
        if len(refusals) in (0, len(names)):
            raise
    else:
        for warning in held:
            warnings.showwarning(warning.message, warning.category, warning.filename, warning.lineno)
        return report
    for name, why in refusals.items():
        warnings.warn(f"The default restriction {name} is left out. {why}", DataWarning, stacklevel=2)
    report = analyze(args, data, [name for name in names if name not in refusals])
    report.notes.insert(0, f"Left out for lack of donors: {', '.join(refusals)}.")
    return report


def _refusal(analyze: Analyze, args: Namespace, data: Data, name: str) -> str | None:
    """Why this restriction has no donors, if a quick run finds that it has none."""
    quick = {
        "draws": 1,
        "replicates": min(args.replicates, _TRIAL_REPLICATES),
        "tipping_point": [],
        "imputations": None,
    }
    try:
        with warnings.catch_warnings(action="ignore"):
            analyze(Namespace(**vars(args) | quick), data, [name])
    except NoDonorsError as error:
        return str(error)
    return None
