"""`pmmlib patterns`: who misses what, and which restrictions have donors."""

import sys
import textwrap
from argparse import Namespace
from collections.abc import Sequence

import numpy as np
import pandas as pd

from pmmlib.base.errors import NoDonorsError
from pmmlib.base.patterns import spell
from pmmlib.base.table import Table
from pmmlib.base.text import printable
from pmmlib.cli.inputs import match, read
from pmmlib.cli.tables import as_text
from pmmlib.cli.terminal import write
from pmmlib.cli.wording import reword
from pmmlib.donors.arm import Arm
from pmmlib.donors.plan import Options, Plan
from pmmlib.donors.restrictions import AvailableCase, Gaps, as_restriction
from pmmlib.files.cells import listing
from pmmlib.trials.columns import with_binary_visits
from pmmlib.trials.events import after_dropout
from pmmlib.trials.strategies import STRATEGIES, Pools
from pmmlib.trials.trial import arm_names


def show_patterns(args: Namespace) -> None:
    data = read(args)
    wide, visits, columns = data.wide, data.visits, data.pattern_columns
    table = Table(np.where(wide[columns].isna(), np.nan, 0), pd.Index(columns), wide.index, (None,) * len(columns))
    names = [] if args.arm is None else arm_names(wide[args.arm])
    arms = [Arm(table, np.flatnonzero(wide[args.arm] == name), name) for name in names] or [Arm(table)]
    control = None if args.control is None else arms[names.index(match("arm", args.control, names))]
    binary = isinstance(with_binary_visits(wide, visits)[visits[-1]].dtype, pd.CategoricalDtype)
    refusals: dict[str, str] = {}

    def support(name: str, gaps: Gaps) -> str:
        options, strategy = Options(None, gaps, len(columns) - len(visits)), STRATEGIES.get(name)
        shifted = strategy is not None and strategy.needs_gap
        try:  # J2R and CIR shift the outcome by the gap between the arms, which they estimate under AC.
            if strategy is None:
                plans = [Plan(table, arm, as_restriction(name), options) for arm in arms]
            else:
                plans = [
                    Plan(table, arm, after_dropout(strategy, arm, Pools(control), options), options) for arm in arms
                ]
            plans += [Plan(table, arm, AvailableCase(), options) for arm in arms if shifted]
        except NoDonorsError as error:
            refusals.setdefault(name, reword(str(error)))
            return "no"
        donors = [len(step.donors) for plan in plans for chain in plan.chains for step in chain.steps()]
        return "no" if shifted and binary else f"yes ({min(donors):,})" if donors else "yes"

    nearest = [f"{k or ''}NC" for k in range(max(min(len(columns) - 2, 9), 3), -1, -1)]
    gaps: dict[str, Gaps] = {"no --gaps": None, "--gaps fill": "fill", "--gaps nearest": "nearest"}
    answers = [
        {"restriction": name} | {heading: support(name, option) for heading, option in gaps.items()}
        for name in ["AC", "CC", *nearest, *(["CR", "J2R", "CIR"] if control else [])]
    ]
    notes = [refusals.get("AC") or refusals.get("NC", "")]
    if len(arms) > 1 and control is None:
        notes.append("Add --control NAME to check CR, J2R and CIR too.")
    lines = [
        textwrap.fill(
            f"Patients with each pattern (1 = observed, 0 = missing) of {listing(columns, len(columns))}", 110
        ),
        as_text(pattern_counts(arms)),
        "",
        "Restrictions that these data support (in brackets, the fewest donors of any step)",
        as_text(pd.DataFrame(answers)),
        *(f"\n{textwrap.fill(printable(note), 110, break_on_hyphens=False)}" for note in notes if note),
    ]
    write("\n".join(lines) + "\n", sys.stdout)


def pattern_counts(arms: Sequence[Arm]) -> pd.DataFrame:
    """How many patients of each arm have each pattern, the fullest first, and in all."""
    sizes = {arm.name or "patients": pd.Series(arm.sizes, list(map(spell, arm.observed))) for arm in arms}
    counts = pd.DataFrame(sizes).fillna(0).astype(int).sort_index(ascending=False)
    counts.loc["total"] = counts.sum()
    return counts.reset_index(names="pattern", allow_duplicates=True)
