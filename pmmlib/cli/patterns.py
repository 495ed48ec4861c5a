"""`pmmlib patterns`: who misses what, and which restrictions and strategies have donors."""

import sys
from argparse import Namespace
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import pandas as pd

from pmmlib.base.errors import InputError
from pmmlib.base.patterns import Arm, pattern_to_str
from pmmlib.base.table import Table
from pmmlib.cli.assumptions import starting_at
from pmmlib.cli.inputs import Data, match, read, warn_if_out_of_order
from pmmlib.cli.tables import as_text, wrapped
from pmmlib.cli.terminal import render, write
from pmmlib.donors.plan import Options, Plan
from pmmlib.donors.restrictions import Gaps, as_restriction
from pmmlib.files.cells import listing
from pmmlib.surrogates import surrogate_named
from pmmlib.trials.analysis import Analysis, Imputation
from pmmlib.trials.columns import Columns, find_columns
from pmmlib.trials.strategies import STRATEGIES
from pmmlib.trials.trial import Trial

_GAPS: dict[str, Gaps] = {"no --gaps": None, "--gaps fill": "fill", "--gaps nearest": "nearest"}


def show_patterns(args: Namespace) -> None:
    """Print each arm's patterns, and what they support."""
    data = read(args)
    roles = None
    if args.arm is not None:
        roles = find_columns(data.wide, args.arm, data.visits, data.baseline, data.covariates, args.outcome, [])
    warn_if_out_of_order(data)
    columns = roles.visits if roles else data.pattern_columns  # In a trial, a covariate excludes no donor.
    table = _missingness_only(data.wide, columns)
    arms = [Arm(table)]
    if roles:
        arms = [Arm(table, np.flatnonzero(data.wide[args.arm] == name), name) for name in data.by_arm(args.arm)]
    strategies, advice = _strategies(args) if len(arms) > 1 else ([], [])
    control = match("arm", args.control, [arm.name for arm in arms]) if strategies else None
    at = match("column", args.at, data.wide)
    covariates = len(set(columns) & set(data.covariates))

    def plans(name: str, gaps: Gaps) -> list[Plan]:
        baselines = 1 if roles and roles.has_baseline else 0
        options = Options(args.order, gaps, covariates, args.given, always_given=baselines)
        if roles and name in strategies:
            return _strategy_plans(name, data, roles, control, at, options)
        return [Plan(table, arm, as_restriction(name), options) for arm in arms]

    answers, refusals = _support(_restrictions(len(columns)) + strategies, plans)
    # NC's refusal says what would work for all the paper's restrictions, unless not even AC does.
    explained = ["AC"] if "AC" in refusals else ["NC", *STRATEGIES]
    notes = list(dict.fromkeys(refusals[name] for name in explained if name in refusals))
    notes += [*map(render, roles.notes), *advice] if roles else []

    lines = [
        wrapped(f"Patients with each pattern (1 = observed, 0 = missing) of {listing(columns, len(columns))}"),
        as_text(pattern_counts(arms)),
        "",
        "Restrictions that these data support (in brackets, the fewest donors of any step)",
        as_text(answers),
        *(f"\n{wrapped(note)}" for note in notes),
    ]
    write("\n".join(lines) + "\n", sys.stdout)


def pattern_counts(arms: Sequence[Arm]) -> pd.DataFrame:
    """How many patients of each arm have each pattern, the fullest first, and in all."""
    sizes = {arm.name or "patients": pd.Series(arm.sizes, list(map(pattern_to_str, arm.observed))) for arm in arms}
    counts = pd.DataFrame(sizes).fillna(0).astype(int).sort_index(ascending=False)
    counts.loc["total"] = counts.sum()
    return counts.reset_index(names="pattern", allow_duplicates=True)


def _missingness_only(wide: pd.DataFrame, columns: list[Any]) -> Table:
    """A table that holds only what is missing, so that even data that no analysis would take can be shown."""
    return Table(np.where(wide[columns].isna(), np.nan, 0), pd.Index(columns), wide.index, (None,) * len(columns))


def _restrictions(columns: int) -> list[str]:
    """AC, CC and the kNC, from the widest that can differ from AC (within 3NC to 9NC) down to NC."""
    widest = min(max(columns - 2, 3), 9)
    return ["AC", "CC", *(f"{k}NC" for k in range(widest, 0, -1)), "NC"]


def _strategies(args: Namespace) -> tuple[list[str], list[str]]:
    """The strategies that the flags allow to be checked, and advice on the strategies."""
    lacking = [flag for flag, value in (("--control NAME", args.control), ("--at COL", args.at)) if value is None]
    unchecked = [
        name
        for name, strategy in STRATEGIES.items()
        if (strategy.needs_control and args.control is None) or (strategy.needs_events and args.at is None)
    ]
    advice = [f"Add {' and '.join(lacking)} to check {', '.join(unchecked)} too."] if unchecked else []
    advice.append("NRI and composite need an outcome of 0 and 1, or a --responder rule.")
    return [name for name in STRATEGIES if name not in unchecked], advice


def _strategy_plans(name: str, data: Data, roles: Columns, control: Any, at: Any, options: Options) -> list[Plan]:
    """A strategy depends on the outcome's kind and on the events too, so it is planned as `analyze` would."""
    rule = "change > 0" if roles.changes and not roles.has_baseline else "value > 0"  # Any rule has the same donors.
    trial = Trial(data.wide, roles, control, "difference", rule if STRATEGIES[name].counts_as_failure else None)
    imputation = Imputation(surrogate_named("kde"), options, draws=1)
    return Analysis(trial, starting_at(name, at), imputation).plans


def _support(names: list[str], plans: Callable[[str, Gaps], list[Plan]]) -> tuple[pd.DataFrame, dict[str, str]]:
    """A yes or no for each restriction and --gaps option, and the reason for each restriction's first no."""
    rows = []
    refusals: dict[str, str] = {}
    for name in names:
        row = {"restriction": name}
        for heading, gaps in _GAPS.items():
            try:
                donors = [len(step.donors) for plan in plans(name, gaps) for step in plan.steps()]
                row[heading] = f"yes ({min(donors):,})" if donors else "yes"
            except InputError as error:
                row[heading] = "no"
                refusals.setdefault(name, render(error))
        rows.append(row)
    return pd.DataFrame(rows), refusals
