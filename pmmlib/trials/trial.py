"""A trial's arms, visits and covariates, and the outcome that is compared."""

from collections.abc import Hashable, Mapping
from dataclasses import dataclass, field, replace
from itertools import combinations
from typing import Any, Literal

import numpy as np
import pandas as pd

from pmmlib.base import arguments, limits
from pmmlib.base.arrays import Bools, Floats
from pmmlib.base.errors import Argument, InputError, PythonOnly
from pmmlib.base.patterns import Arm
from pmmlib.base.scale import Scale, grid_of, rounding_error, with_scales
from pmmlib.base.table import Table, as_table
from pmmlib.sampling.adjustment import checked_amounts
from pmmlib.trials.columns import NO_BASELINE, Columns, as_scores
from pmmlib.trials.outcomes import CONTRASTS, Effect, Outcome
from pmmlib.trials.responders import Responder, Threshold

_RESPONSES = {"yes", "y", "true", "responder", "response", "responded", "success"}
"""Labels that plainly stand for the response, as 1 does."""


def arm_names(labels: pd.Series) -> list[Any]:
    """The arms in order: that of the categories, or else sorted, with a placebo or control first."""
    if labels.isna().any():
        row = labels.index[labels.isna()].tolist()[0]
        raise InputError(f"Row {row!r} has no arm in column {labels.name!r}. Fill it in, or leave the row out.")
    names = labels.astype("category").cat.remove_unused_categories().cat.categories.tolist()
    if isinstance(labels.dtype, pd.CategoricalDtype):
        return names
    return sorted(names, key=lambda name: str(name).lower() not in ("placebo", "control"))


@dataclass(eq=False, repr=False)
class Trial:
    """A checked trial.

    Its table holds an indicator for each incomplete covariate, the covariates, any off-treatment indicators, and then
    the visits. These attributes are places in it:

    - `first`, the first visit, and `treated`, the first visit after the baseline;
    - `baseline`, which is the first visit or None;
    - `before_treatment`, the covariates with their indicators, and the baseline;
    - `visits`, those at which effects are reported. The baseline is among them unless it is named or used.

    `names` and `arms` list the arms. `control` is a place in those lists, or None, and `pairs` has the places of the
    treatment and the control in each contrast. `filled` marks the missing covariates, for which constants stand in.
    """

    wide: pd.DataFrame
    columns: Columns
    control_name: Hashable
    effect: Effect
    responder: Any
    bounds: Any = None
    step: Any = None
    off_treatment: dict[str, Bools] = field(default_factory=dict)  # For RD: a column for each visit from `treated` on.
    discarded: Bools | None = None  # For the composite strategy: the visits that count as missing, although seen.

    def __post_init__(self) -> None:
        self.contrast = CONTRASTS[self.effect]

        # `responder` may be one of a binary outcome's labels, a rule in words, or a function.
        rule = self.responder
        self.response = None
        if isinstance(rule, str) and self.wide[self.columns.visits].isin([rule]).to_numpy().any():
            self.response = rule
            rule = None
        elif rule is not None and not callable(rule):
            rule = Threshold.parse(rule)

        frame = self._with_indicators(as_scores(self.wide, self.columns, self.response))
        self._place_visits(rule)
        self._make_table(frame)
        self._make_arms(self.control_name)
        self._make_outcome(rule)

    def _with_indicators(self, frame: pd.DataFrame) -> pd.DataFrame:
        """The covariates and visits with the indicator columns. Covariates that are missing together share one."""
        covariates = self.columns.covariates
        incomplete = [name for name in covariates if frame[name].hasnans]
        covariate_by_pattern = {frame[name].isna().to_numpy().tobytes(): name for name in incomplete}
        indicators = {f"{name} is missing": frame[name].isna() for name in covariate_by_pattern.values()}
        before_visits = [*indicators, *covariates, *self.off_treatment]
        self.first = len(before_visits)
        self.off_treatment_columns = range(self.first - len(self.off_treatment), self.first)
        return frame.assign(**indicators, **self.off_treatment)[before_visits + self.columns.visits]

    def _place_visits(self, rule: Any) -> None:
        """Find the places of the baseline, of the columns from before treatment, and of the visits to report."""
        columns = self.columns
        self.baseline = self.first if columns.has_baseline else None
        self.treated = self.first + 1 if columns.has_baseline else self.first
        self.before_treatment = [j for j in range(self.treated) if j not in self.off_treatment_columns]

        rule_needs_baseline = isinstance(rule, Threshold) and rule.quantity != "value"
        baseline_is_used = columns.changes or self.effect in ("change", "ancova") or rule_needs_baseline
        first_reported = self.treated if baseline_is_used or columns.baseline == "named" else self.first
        self.visits = list(range(first_reported, self.first + len(columns.visits)))
        if not self.visits:
            cure = "Name the baseline and the later visits, in time order, with ", Argument("visits", ...)
            raise InputError(*cure, ". For a trial with no baseline, use ", NO_BASELINE, ".")

    def _make_table(self, frame: pd.DataFrame) -> None:
        """Make the table that Algorithm 1 completes."""
        table = as_table(frame)
        self._check_categories(table)
        visits = list(range(self.first, len(table.columns)))

        # Give the visits their bounds and their grid.
        as_given = table.values[:, visits]
        if self.columns.changes:  # A change carries the rounding error of the baseline, as that was stored.
            as_given = self.wide[self.columns.visits].to_numpy(float, na_value=np.nan)
        self.rounding_error = max(rounding_error(as_given), rounding_error(table.values[:, visits]))
        # A baseline is often an average of visits, and so off the grid. It needs a scale only if it is ever drawn.
        scaled = [j for j in visits if j in self.visits or np.isnan(table.values[:, j]).any()]
        table = with_scales(table, scaled, self.bounds, self.step, self.rounding_error)
        # Categories are smoothed in the donors' weights alone, so that no draw invents an event.
        scales = table.scales | {j: Scale() for j in visits if table.levels[j]}

        # The missing-indicator method (White and Thompson 2005): a missing covariate takes the median, so that it
        # excludes nobody as a donor.
        is_covariate = np.arange(len(table.columns)) < self.first
        self.filled = np.isnan(table.values) & is_covariate
        values = np.where(self.filled, table.centres, table.values)
        if self.discarded is not None:
            values[:, self.first :][self.discarded] = np.nan
        self.table = replace(table, values=values, scales=scales, covariates=self.first)

    def _check_categories(self, table: Table) -> None:
        """Refuse a covariate with too many categories, and a visit whose text is not two labels."""
        for j in range(self.first):
            if table.levels[j] > limits.MAX_COVARIATE_CATEGORIES:
                raise InputError(
                    f"The covariate {table.name(j)!r} has {table.levels[j]:,} categories and the limit is "
                    f"{limits.MAX_COVARIATE_CATEGORIES:,}. Pool the small ones, or leave it out. To allow for patients "
                    "within sites being alike, use ",
                    Argument("cluster", table.name(j)),
                    ".",
                )
        for j in range(self.first, len(table.columns)):
            if table.is_text(j) and table.levels[j] != 2:
                raise InputError(f"Visit {table.name(j)!r} holds text. An outcome needs numbers or exactly two labels.")

    def _make_arms(self, control: Hashable) -> None:
        labels = self.wide[self.columns.arm]
        self.names = arm_names(labels)
        if len(self.names) < 2:
            in_python = PythonOnly(" and use fit and bootstrap. fit takes a delta and a tilt too")
            cure = "For one sample's means, leave ", Argument("arm"), " out", in_python
            raise InputError(f"Column {labels.name!r} has only the arm {self.names[0]!r}. ", *cure, ".")
        self.arms = [Arm(self.table, np.flatnonzero(labels == name), name) for name in self.names]
        self.control = None if control is None else self.place(control)
        if self.control is None:
            self.pairs = [(later, earlier) for earlier, later in combinations(range(len(self.arms)), 2)]
        else:
            self.pairs = [(arm, self.control) for arm in range(len(self.arms)) if arm != self.control]

    def _make_outcome(self, rule: Any) -> None:
        if rule is not None and self.effect == "change":
            raise InputError("A responder rate has no change from baseline. Put it in the rule, as in 'change <= -7'.")
        if self.effect == "change" and self.baseline is None and not self.columns.changes:
            cure = "Use ", Argument("effect", "ancova"), ", or ", Argument("outcome", "change")
            raise InputError("There is no baseline to take a change from. ", *cure, " if the visits hold changes.")
        responder = None if rule is None else self._responder(rule)
        change = responder is None and (self.effect == "change" or self.columns.changes)
        adjusted = self.before_treatment if self.effect == "ancova" else []
        self.outcome = Outcome(self.table, self.visits, adjusted, self.baseline, change, responder)
        if self.effect == "ancova":
            self.check_adjustable()
        if self.contrast.is_ratio:
            self.check_rates(f"The {self.effect}")

    def _responder(self, rule: Any) -> Responder:
        """The rule, with the grids on which it is to see scores and baselines."""
        table = self.table
        if self.baseline is None:
            rule = self._rule_without_baseline(rule)
        if isinstance(rule, Threshold):
            if rule.quantity == "percent" and (table.values[:, self.first] == 0).any():
                raise InputError("A baseline of 0 has no percent change. Use a rule on the change or the value.")
            rule = replace(rule, error=self.rounding_error)
        return Responder(rule, self._grid(self.visits), self._grid([self.first]))

    def _rule_without_baseline(self, rule: Any) -> Any:
        """The rule as it applies to the visits alone. One that needs a baseline is refused."""
        refusal = InputError("The responder rule needs a baseline. Name it with ", Argument("baseline", ...), ".")
        if isinstance(rule, Threshold):
            quantity_in_visits = "change" if self.columns.changes else "value"
            if rule.quantity != quantity_in_visits:
                raise refusal
            return replace(rule, quantity="value")
        try:  # Only a call can show whether a user's function looks at the baseline.
            rule(self.table.values[:, [-1]], None)
        except TypeError as error:
            raise refusal from error
        return rule

    def _grid(self, columns: list[int]) -> Scale:
        """The declared grid of these columns, or else the one on which their observed values lie."""
        table = self.table
        if table.levels[columns].any():
            return Scale()
        declared = {table.scales.get(j) for j in columns}
        if len(declared) == 1 and (scale := declared.pop()) and scale.step:
            return scale
        return grid_of(table.values[:, columns], self.rounding_error)

    @property
    def is_binary(self) -> bool:
        """Whether the outcome has two categories, which count as 0 and 1."""
        table = self.table
        return all(table.levels[j] == 2 and table.scores(j, np.arange(2)).tolist() == [0, 1] for j in self.visits)

    @property
    def has_rates(self) -> bool:
        """Whether each patient's outcome is yes or no."""
        return self.outcome.responder is not None or (self.is_binary and not self.outcome.change)

    @property
    def measure(self) -> str:
        """What the effects measure, such as "difference in rates"."""
        title = self.contrast.title.format("rates" if self.has_rates else "means")
        return title.replace("means", "mean change") if self.outcome.change else title

    def check_rates(self, what: str) -> None:
        """Refuse something that only makes sense for an outcome that is yes or no."""
        if not (self.has_rates or self.is_binary):
            rule = "Give a rule such as ", Argument("responder", "value <= 7"), ", or code every visit as 0 and 1. "
            baseline = "A baseline that is a score then goes among the covariates, with ", NO_BASELINE, "."
            raise InputError(f"{what} needs an outcome that is yes or no. ", *rule, *baseline)

    def check_response(self, what: str) -> None:
        """Refuse to count failures unless it is known which outcome is one. The alphabet does not tell."""
        self.check_rates(what)
        if self.responder is not None or not self.table.is_text(self.visits[-1]):
            return
        labels = self.table.categories(self.visits[-1])
        no, yes = labels
        # pandas sorts categories by default, so only another order, or an ordered type, shows a user's choice.
        is_sorted = labels in (sorted(labels, key=str), sorted(labels, key=lambda label: str(label).lower()))
        dtypes = [dtype for dtype in self.wide[self.columns.visits].dtypes if isinstance(dtype, pd.CategoricalDtype)]
        is_declared = any(list(dtype.categories) == labels and (dtype.ordered or not is_sorted) for dtype in dtypes)
        is_known = is_declared or str(yes).lower() in _RESPONSES
        is_contradicted = str(no).lower() in _RESPONSES
        if is_contradicted or not is_known:
            either = Argument("responder", no), " or ", Argument("responder", yes)
            raise InputError(f"{what} must know which label is the response. Name it, with ", *either, ".")

    @property
    def response_is_guessed(self) -> bool:
        """Whether only the order in which two unordered categories are listed says which of them is the response."""
        if self.responder is not None or not self.table.is_text(self.visits[-1]):
            return False
        is_ordered = any(getattr(dtype, "ordered", False) for dtype in self.wide[self.columns.visits].dtypes)
        yes = self.table.categories(self.visits[-1])[1]
        return not is_ordered and str(yes).lower() not in _RESPONSES

    def observed_outcome(self, j: int) -> Floats:
        """Each patient's outcome at one visit, or NaN if the visit was missed."""
        scores = [self.table.scores(column, values) for column, values in enumerate(self.table.values.T)]
        return np.where(np.isnan(scores[j]), np.nan, self.outcome.measured(scores, j))

    def counts(self) -> pd.DataFrame:
        """Each arm's number of patients, and of missing outcomes at each visit that is reported."""
        missing = np.isnan(self.table.values[:, self.visits])
        rows = [[len(arm.rows), *missing[arm.rows].sum(axis=0)] for arm in self.arms]
        return pd.DataFrame(rows, pd.Index(self.names, name="arm"), ["patients", *self.outcome.functional.labels])

    def place(self, name: Hashable) -> int:
        """Where a named arm stands."""
        return self.names.index(arguments.choice("arm", name, self.names))

    def check_adjustable(self) -> None:
        """Refuse covariates that tell the arms apart, since no adjusted effect exists then."""
        table = self.table
        rows = np.flatnonzero(~np.isnan(table.values[:, self.before_treatment]).any(axis=1))
        terms = [term for j in self.before_treatment for term in table.regressors(j, table.values[rows, j])]
        arm_indicators: list[Floats] = [np.isin(rows, arm.rows).astype(float) for arm in self.arms]
        intercept = np.ones(len(rows))

        def rank(columns: list[Floats]) -> int:
            scaled = [column / (np.abs(column).max(initial=0) or 1) for column in columns]
            return int(np.linalg.matrix_rank(np.array(scaled).T))

        # Each arm but one must add a dimension to the regression.
        added_dimensions = rank(terms + arm_indicators) - rank([*terms, intercept])
        if added_dimensions < len(self.arms) - 1:
            raise InputError(
                f"The columns {table.columns[self.before_treatment].tolist()} determine a patient's arm, so no effect "
                "can be adjusted for them. Leave out the covariate that lies within arms; a site can be a cluster."
            )

    def by_arm(self, what: Literal["delta", "tilt"], amounts: Any) -> list[dict[int, float]]:
        """A delta or tilt for each arm and column, from a number, {arm: number} or {arm: {visit: number}}."""
        if not isinstance(amounts, Mapping):
            amounts = dict.fromkeys(self.names, amounts)
        by_arm: list[dict[int, float]] = [{} for _ in self.arms]
        for name, by_visit in amounts.items():
            if not isinstance(by_visit, Mapping):
                by_visit = {self.table.name(j): by_visit for j in self.visits}
            by_column = {}
            for visit, amount in by_visit.items():
                j = self.table.position(arguments.choice("visit", visit, self.columns.visits))
                by_column[j] = amount
            if checked := checked_amounts(what, self.table, by_column):
                by_arm[self.place(name)] = checked
        return by_arm
