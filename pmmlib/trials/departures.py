"""How one arm's imputations depart from the paper's: deltas, tilts, non-response and the control arm's scale.

J2R and CIR (Carpenter, Roger and Kenward 2013) borrow from the control arm. A patient's history holds the benefit of
their own treatment, so that is taken off before the history is compared with the donors'.
"""

from dataclasses import dataclass

import numpy as np

from pmmlib.base.arrays import Floats
from pmmlib.donors.steps import PatternPlan, Step, StepMixture
from pmmlib.sampling.adjustment import DeltaAndTilt
from pmmlib.surrogates.conditional import History
from pmmlib.trials.strategies import Strategy


@dataclass(frozen=True, eq=False)
class Departure(DeltaAndTilt):
    """What a trial changes in one arm's draws."""

    effect: Floats | None = None  # For J2R and CIR: this arm less the control on treatment, (replicates, columns).
    failure: float = 0.0  # What stands for a non-response: the first category, or NaN, which meets no rule.

    @property
    def is_idle(self) -> bool:
        return super().is_idle and (self.effect is None or not self.effect.any())

    def keeps_margins(self, pattern_plan: PatternPlan) -> bool:
        return super().keeps_margins(pattern_plan) and not isinstance(pattern_plan.restriction, Strategy)

    def _offset(self, pattern_plan: PatternPlan, target: int) -> Floats | None:
        """What to subtract from a history (replicates, columns) so that it is on the scale of this target's donors."""
        strategy = pattern_plan.restriction
        if not (isinstance(strategy, Strategy) and strategy.needs_effect):
            return None
        if self.effect is None or not self.effect.any():  # As in the control arm itself.
            return None
        if target >= strategy.event:  # The donors are controls.
            return strategy.advantage(self.effect)
        # The donors are of the patient's own arm, where only values seen after the event are out of place.
        return strategy.advantage(self.effect) - self.effect if strategy.followed else None

    def before(self, pattern_plan: PatternPlan, mixture: StepMixture, history: History) -> None:
        history.subtract(self._offset(pattern_plan, mixture.target))

    def undrawn(self, pattern_plan: PatternPlan) -> dict[int, float]:
        strategy = pattern_plan.restriction
        if not (isinstance(strategy, Strategy) and strategy.counts_as_failure):
            return {}
        missing_columns = np.flatnonzero(~pattern_plan.pattern).tolist()
        return {j: self.failure for j in missing_columns if j >= strategy.event}

    def as_donors_see(self, pattern_plan: PatternPlan, step: Step, rows: Floats) -> Floats:
        offset = self._offset(pattern_plan, step.target)
        return rows if offset is None else rows - offset[0]
