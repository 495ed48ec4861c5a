"""How an extension changes what Algorithm 1 draws."""

from collections.abc import Hashable, Mapping
from dataclasses import dataclass, field
from typing import Any, Literal

import numpy as np

from pmmlib.base import arguments
from pmmlib.base.arrays import Floats
from pmmlib.base.errors import InputError
from pmmlib.base.scale import Scale, by_column
from pmmlib.base.table import Table
from pmmlib.compiled.streams import uniforms
from pmmlib.donors.steps import PatternPlan, Step, StepMixture
from pmmlib.surrogates.conditional import History, Purpose

ByColumn = float | Mapping[Hashable, float]
LARGEST_AMOUNT = 1e100
"""The squares of larger deltas, summed over a sample, would come near to overflowing."""


class Adjustment:
    """Adjusts a history before a draw, or the draw after it. This base class is the paper's, and does nothing."""

    @property
    def is_idle(self) -> bool:
        """Whether it leaves every draw as it is."""
        return True

    def tilt(self, target: int) -> float:
        """The t for which each donor's weight is multiplied by exp(t times its value of this column)."""
        return 0.0

    def keeps_margins(self, pattern_plan: PatternPlan) -> bool:
        """Whether these rows' later draws are untouched by what is done to earlier ones, so that closed forms hold."""
        return True

    def before(self, pattern_plan: PatternPlan, mixture: StepMixture, history: History) -> None:
        """Put the history in the form in which this step's donors are to be compared with it."""

    def after(self, target: int, history: History, values: Floats, scale: Scale | None) -> Floats:
        """The values to report for a column's draws, on its scale. It may also change the draws in the history."""
        return values

    def undrawn(self, pattern_plan: PatternPlan) -> dict[int, float]:
        """The value of each missing column that no step draws."""
        return {}

    def as_donors_see(self, pattern_plan: PatternPlan, step: Step, rows: Floats) -> Floats:
        """Completed rows (rows, columns) of the data themselves, in the form that `before` gives them for a step."""
        return rows


@dataclass(frozen=True, eq=False)
class DeltaAndTilt(Adjustment):
    """A sensitivity analysis: a delta is added to imputed values, and a tilt reweighs their donors."""

    delta: dict[int, Floats] = field(default_factory=dict)  # For some columns, what to add in each row of the table.
    carry: bool = False  # Whether later draws see the delta.
    tilts: dict[int, float] = field(default_factory=dict)

    @classmethod
    def for_one_sample(cls, table: Table, delta: ByColumn, tilt: ByColumn) -> "DeltaAndTilt":
        """From the arguments of `fit`. A number is for each column with missing values."""
        incomplete = np.flatnonzero(np.isnan(table.values).any(axis=0)).tolist()
        deltas = checked_amounts("delta", table, by_column(table, incomplete, delta))
        tilts = checked_amounts("tilt", table, by_column(table, incomplete, tilt))
        for j in tilts:
            if table.is_text(j) and not table.is_ordered(j):
                raise InputError(
                    f"Column {table.name(j)!r} has labels with no order, so a tilt has no direction. Make it an "
                    "ordered Categorical, or tilt only other columns by giving a mapping."
                )
        return cls({j: np.full(len(table.values), amount) for j, amount in deltas.items()}, tilts=tilts)

    @property
    def is_idle(self) -> bool:
        return not (self.delta or self.tilts)

    def tilt(self, target: int) -> float:
        return self.tilts.get(target, 0.0)

    def keeps_margins(self, pattern_plan: PatternPlan) -> bool:
        return not ((self.carry and self.delta) or self.tilts)

    def after(self, target: int, history: History, values: Floats, scale: Scale | None) -> Floats:
        if target not in self.delta and history.offset is None:
            return values
        delta = self.delta[target][history.rows, None] if target in self.delta else 0.0
        # What `before` took off the history is added back.
        offset = 0.0 if history.offset is None else history.offset[history.replicate, target, None]
        if not (np.any(delta) or np.any(offset)):
            return values
        shifted = values + delta + offset
        if scale:
            placed = scale.place(shifted, uniforms(history.stream(target, Purpose.ROUNDING), history.shape[1]))
            shifted = np.where(delta + offset != 0, placed, values)
        if self.carry and target in self.delta:  # Later steps see the value that is reported.
            history.add_to(target, shifted - offset - values if scale else delta)
        return shifted


def checked_amounts(what: Literal["delta", "tilt"], table: Table, amounts: Mapping[int, Any]) -> dict[int, float]:
    """The deltas or tilts of some columns as numbers, without those that are zero."""
    checked = {}
    for j, amount in amounts.items():
        if abs(arguments.number(what, amount)) > LARGEST_AMOUNT:
            raise InputError(f"A {what} of {amount:g} is too large to compute with. Use the outcome's own unit.")
        if amount and what == "delta" and table.levels[j]:
            raise InputError(
                f"Column {table.name(j)!r} is categorical and cannot be shifted. Use tilt, not delta, or give a "
                "mapping without it."
            )
        if amount:
            checked[j] = float(amount)
    return checked
