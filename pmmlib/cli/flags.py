"""The table of flags. Each is named after the library's argument, so its messages can be reworded by rule.

The names of surrogates, restrictions and methods are checked by the library, so a new one needs no line here.
"""

from typing import Any, NamedTuple

from pmmlib.base.errors import InputError
from pmmlib.cli.values import amounts, bounds, codes, condition, effect, grid, name, names, number, pairs, path


class UsageError(InputError):
    """The flags are wrong, whatever the file holds."""


class Command(NamedTuple):
    """A command's line of help, and the flags that it takes."""

    about: str
    flags: list[str]


def argument(flag: str) -> str:
    """The library's name for a flag: n_jobs for --n-jobs."""
    return flag[2:].replace("-", "_")


def _flag(help: str, metavar: str | None = None, type: Any = name, **more: Any) -> dict[str, Any]:
    """What argparse needs for a flag with a value. One that takes a list may be repeated."""
    if type in (names, pairs, amounts, grid):
        more |= {"action": "extend", "default": []}
    elif type in (codes, condition):
        more |= {"action": "append", "default": []}
    elif "default" in more:
        help += " (default: %(default)s)"
    return {"help": help, "metavar": metavar, "type": type, **more}


def _switch(help: str) -> dict[str, Any]:
    """What argparse needs for a flag with no value."""
    return {"help": help, "action": "store_true", "default": False}


GROUPS: dict[str, dict[str, dict[str, Any]]] = {
    "columns": {
        "--arm": _flag("the treatment arm; without it, the file is one sample", "COL"),
        "--visits": _flag("wide data: the outcome's columns in time order; long data: the visits", "A,B,C", names),
        "--id": _flag("the patient's identifier", "COL"),
        "--time": _flag("long data: the visit", "COL"),
        "--value": _flag("long data: the outcome", "COL"),
        "--baseline": _flag("the outcome at baseline; only --effect adjusts for it", "COL"),
        "--no-baseline": _switch("the trial has no baseline: every visit came after treatment began"),
        "--covariates": _flag("baseline covariates, for the donor weights and the ANCOVA", "A,B", names),
        "--categorical": _flag("covariates that are categories although they look like numbers", "A,B", names),
        "--outcome": _flag(
            "what the visits hold: values, or changes from baseline", choices=["value", "change"], default="value"
        ),
    },
    "reading": {
        "--where": _flag("read only these rows; COL= matches a blank; may be repeated", "COL=A,B", condition),
        "--missing": _flag("further codes for a missing value, such as -9,-99", "[COL=]A,B", codes),
        "--levels": _flag("the outcome's categories, such as no,yes, which count as 0, 1, ...", "A,B", names),
        "--decimal": _flag("the decimal mark, a point or a comma", "MARK", choices=[".", ","]),
        "--encoding": _flag("the text's encoding, such as cp1251", "NAME"),
        "--sheet": _flag("the worksheet, R object, SAS member or file in a zip", "NAME"),
        "--header": _flag("the header's row, from 1", "N", int),
    },
    "analysis": {
        "--control": _flag("the arm that the others are compared with (default: all pairs)", "NAME"),
        "--restrictions": _flag(
            "AC or MAR, CC, NC, kNC, NRI; with --control CR, J2R or JR, CIR; with --at RD (default: AC,3NC,NC)",
            "A,B",
            names,
        ),
        "--effect": _flag(
            "difference, change or ancova; for rates also risk-ratio or odds-ratio",
            "NAME",
            effect,
            default="difference",
        ),
        "--null": _flag("the effect to test against, such as a margin; otherwise 0, or 1 for a ratio", "X", number),
        "--bounds": _flag("keep imputed values within the scale, as in 0,52; leave an open end blank", "LO,HI", bounds),
        "--step": _flag("keep imputed values on a grid, such as 1 for whole numbers", "X", number),
        "--responder": _flag('compare rates of a rule: "value <= 7", "change < -10" or "percent <= -50"', "RULE"),
        "--gaps": _flag(
            "for NC and kNC: fill skipped visits under AC, or use the nearest patterns", choices=["fill", "nearest"]
        ),
        "--surrogate": _flag("such as kde (the paper's) or spline (advised for your own trial)", "NAME", default="kde"),
        "--bandwidth-scale": _flag("multiplies every bandwidth", "X", float, default=1.0),
        "--draws": _flag("completions of each patient", "N", int, default=100),
    },
    "intervals": {
        "--replicates": _flag("bootstrap replicates", "N", int, default=1000),
        "--level": _flag("the confidence level", "X", float, default=0.95),
        "--method": _flag("the kind of interval, such as percentile, basic or normal", "NAME", default="percentile"),
        "--simultaneous": _switch("intervals that cover all visits at once"),
        "--weights": _flag("bayesian never loses a donor", choices=["multinomial", "bayesian"], default="multinomial"),
        "--cluster": _flag("resample this column's groups whole", "COL"),
    },
    "intercurrent events": {
        "--reason": _flag("the reason for dropout or an event, which chooses each patient's strategy", "COL"),
        "--strategy": _flag("a reason's strategy or restriction or, alone, that of all others", "[REASON=]NAME", pairs),
        "--at": _flag("each patient's first affected visit, blank for none; otherwise the event is the dropout", "COL"),
    },
    "sensitivity": {
        "--delta": _flag("add X to imputed values; may be repeated", "[ARM[:VISIT]=]X", amounts),
        "--reason-delta": _flag("add X to those of patients with one reason", "REASON[:ARM[:VISIT]]=X", amounts),
        "--carry": _switch("let later draws see the delta"),
        "--no-shift-skipped": _switch("add no delta to skipped visits, only from the dropout or the event on"),
        "--tilt": _flag("multiply each donor's weight by exp(X * its value)", "[ARM[:VISIT]=]X", amounts),
        "--tipping-point": _flag("find it among these treatment deltas: 2,4,6 or FROM:TO:STEP", "GRID", grid),
        "--control-deltas": _flag("shift the control too, for a map of both arms", "GRID", grid),
        "--tipping-by": _flag(
            "read the grids as deltas or as tilts; a binary outcome takes tilts", choices=["delta", "tilt"]
        ),
    },
    "run and output": {
        "--seed": _flag("fixes every random number", "N", int, default=0),
        "--n-jobs": _flag("threads, or -1 for all cores; the result is the same", "N", int, default=-1),
        "--format": _flag("what standard output gets", choices=["table", "csv"], default="table"),
        "--out": _flag("also write the tables, the figures and an HTML report to this folder", "DIR", path),
        "--imputations": _flag("with --out, write M multiple imputations under the first restriction", "M", int),
    },
}
FLAGS = {flag: spec for group in GROUPS.values() for flag, spec in group.items()}
COMMANDS = {
    "analyze": Command("Estimate a trial's treatment effects, or one sample's means.", [*FLAGS]),
    "patterns": Command(
        "Show the missingness patterns, and which restrictions the data can support.",
        [*GROUPS["columns"], *GROUPS["reading"], "--control", "--at"],
    ),
    "demo": Command(
        "Analyze a simulated trial.",
        ["--control", "--restrictions", "--surrogate", "--draws", "--replicates", *GROUPS["run and output"]],
    ),
}
_FOR_TRIALS = "outcome control effect null responder reason at delta tilt tipping-point imputations"
_DELTAS = ["--delta", "--reason-delta", "--tipping-point"]
NEEDS = [
    *((f"--{flag}", ["--arm"]) for flag in _FOR_TRIALS.split()),
    ("--strategy", ["--reason", "--at"]),
    ("--reason-delta", ["--reason"]),
    ("--carry", _DELTAS),
    ("--no-shift-skipped", _DELTAS),
    ("--control-deltas", ["--tipping-point"]),
    ("--tipping-by", ["--tipping-point"]),
    ("--imputations", ["--out"]),
]
"""Flags that would do nothing without one of some others."""
CLASHES = [
    ("--simultaneous", "--method", "--simultaneous intervals have a method of their own."),
    ("--baseline", "--no-baseline", "--baseline names a baseline, and --no-baseline says that there is none."),
]
"""Flags that do not go together, and why."""
MODEL = "surrogate bandwidth_scale gaps"
BOOTSTRAP = "replicates draws seed n_jobs level method weights"
"""The arguments that a trial and one sample both hand to the library as they are."""
