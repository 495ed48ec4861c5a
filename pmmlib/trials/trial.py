"""A trial's arms, visits and covariates."""

from collections.abc import Hashable, Mapping
from itertools import combinations
from typing import Any

import numpy as np
import pandas as pd

from pmmlib.base import arguments
from pmmlib.base.arrays import Floats
from pmmlib.base.errors import InputError
from pmmlib.base.table import as_table
from pmmlib.donors.arm import Arm
from pmmlib.trials.outcomes import Effect, Outcome, as_responder, with_binary_visits


def arm_names(labels: pd.Series) -> list[Any]:
    """The arms in order: that of the categories, or else sorted, with a placebo or control first."""
    if labels.isna().any():
        row = labels.index[labels.isna()].tolist()[0]
        raise InputError(f"Row {row!r} has no arm in column {labels.name!r}. Fill it in, or leave the row out.")
    names = labels.astype("category").cat.remove_unused_categories().cat.categories.tolist()
    if isinstance(labels.dtype, pd.CategoricalDtype):
        return names
    return sorted(names, key=lambda name: str(name).lower() not in ("placebo", "control"))


class Trial:
    """A checked trial. Its table holds the covariates and then the visits, of which the first is the baseline."""

    def __init__(
        self,
        wide: pd.DataFrame,
        arm: Hashable,
        visits: list[Any],
        covariates: list[Any],
        control: Hashable,
        effect: Effect,
        responder: Any,
        has_baseline: bool,
    ) -> None:
        names = [arguments.choice("column", name, wide.columns.tolist()) for name in [arm, *covariates, *visits]]
        if repeated := [name for name in names if names.count(name) > 1 or wide[name].ndim > 1]:
            raise InputError(f"Column {repeated[0]!r} is there twice. Each column is an arm, a covariate or one visit.")
        arguments.choice("effect", effect, ["difference", "change", "ancova"])
        uses_baseline = (
            has_baseline or effect != "difference" or str(responder).strip().startswith(("change", "percent"))
        )
        if len(visits) < 1 + uses_baseline:
            raise InputError("Name the outcome's columns in time order with visits=[...]: the baseline and later ones.")
        self.wide = wide
        self.table = table = as_table(with_binary_visits(wide[names[1:]], visits))
        self.baseline = len(covariates)
        self.visits = list(range(self.baseline + uses_baseline, len(table.columns)))
        for j in range(self.baseline, len(table.columns)):
            if table.is_text(j) and table.levels[j] != 2:
                raise InputError(
                    f"Visit {table.name(j)!r} holds text. An outcome needs numbers or exactly two categories."
                )
        if responder is not None and effect == "change":
            raise InputError("A responder rate has no change from baseline. Put it in the rule, as in 'change <= -7'.")
        rule = None if responder is None else as_responder(responder, table.values[:, self.baseline])
        self.outcome = Outcome(table, self.visits, self.baseline, effect, rule)

        self.arms = [Arm(table, np.flatnonzero(wide[arm] == name), name) for name in arm_names(wide[arm])]
        self.names = [one.name for one in self.arms]
        if len(self.arms) < 2:
            raise InputError(
                f"Column {arm!r} has only the arm {self.names[0]!r}. For one sample use fit and bootstrap."
            )
        self.control = None if control is None else self.place(control)
        pairs = [(later, earlier) for earlier, later in combinations(range(len(self.arms)), 2)]
        self.pairs = (
            pairs if self.control is None else [(a, self.control) for a in range(len(self.arms)) if a != self.control]
        )
        if effect == "ancova":
            self.check_adjustable()

    def place(self, name: Hashable) -> int:
        """Where a named arm stands."""
        return self.names.index(arguments.choice("arm", name, self.names))

    def check_adjustable(self) -> None:
        """Refuse covariates that tell the arms apart, since no adjusted effect exists then."""
        table = self.table
        rows = np.flatnonzero(~np.isnan(table.values[:, : self.baseline + 1]).any(axis=1))
        z = [r for j in range(self.baseline + 1) for r in table.regressors(j, table.values[rows, j])]
        arms: list[Floats] = [np.isin(rows, arm.rows).astype(float) for arm in self.arms]

        def rank(columns: list[Floats]) -> int:
            return int(np.linalg.matrix_rank(np.array([x / (np.abs(x).max(initial=0) or 1) for x in columns]).T))

        if rank(z + arms) < rank([*z, np.ones(len(rows))]) + len(arms) - 1:
            raise InputError(
                f"The columns {table.columns[: self.baseline + 1].tolist()} determine a patient's arm, so no effect "
                "can be adjusted for them. Leave out the covariate that lies within arms; a site can be a cluster."
            )

    def by_arm(self, what: str, amounts: Any) -> list[dict[int, float]]:
        """A delta or tilt for each arm and column, from a number, {arm: number} or {arm: {visit: number}}."""
        result: list[dict[int, float]] = [{} for _ in self.arms]
        for name, amount in (amounts if isinstance(amounts, Mapping) else dict.fromkeys(self.names, amounts)).items():
            visits = {self.table.name(j): j for j in range(self.baseline, len(self.table.columns))}
            each = amount if isinstance(amount, Mapping) else {self.table.name(j): amount for j in self.visits}
            for visit, value in each.items():
                j = visits[arguments.choice("visit", visit, visits)]
                if abs(arguments.number(what, value)) > 1e100:
                    raise InputError(
                        f"A {what} of {value:g} is too large to compute with. Use the outcome's own scale."
                    )
                if value:
                    if what == "delta" and self.table.levels[j]:
                        raise InputError(f"Visit {visit!r} is categorical and cannot be shifted. Use tilt, not delta.")
                    result[self.place(name)][j] = float(value)
        return result
