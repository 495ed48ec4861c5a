"""How one arm's imputations depart from the paper's: deltas, tilts and the move to the control arm's scale."""

from dataclasses import dataclass, field

import numpy as np

from pmmlib.base.arrays import Floats
from pmmlib.donors.steps import Chain, Move, Step
from pmmlib.sampling.adjustment import Adjustment
from pmmlib.surrogates.conditional import History
from pmmlib.trials.strategies import Strategy


@dataclass(frozen=True, eq=False)
class Departure(Adjustment):
    """The trial's side of the sampler's seam. `delta` and `tilts` are by column."""

    delta: dict[int, float] = field(default_factory=dict)
    carry: bool = False  # Whether later draws see the delta.
    tilts: dict[int, float] = field(default_factory=dict)
    gap: Floats | None = None  # (replicates, columns): this arm less the control, for strategies that need it.

    def tilt(self, target: int) -> float:
        return self.tilts.get(target, 0.0)

    def keeps_margins(self, chain: Chain) -> bool:
        return not (self.carry or self.tilts or isinstance(chain.restriction, Strategy))

    def _offset(self, chain: Chain, target: int) -> Floats | None:
        """What to take off a history (replicates, columns) so that it is on the scale of this target's donors."""
        strategy = chain.restriction
        if self.gap is None or not (isinstance(strategy, Strategy) and strategy.needs_gap) or target < strategy.event:
            return None
        return strategy.advantage(self.gap) if np.any(self.gap) else None

    def before(self, chain: Chain, move: Move, history: History) -> None:
        history.take_off(self._offset(chain, move.target))

    def after(self, chain: Chain, move: Move, history: History, values: Floats) -> Floats:
        target = move.target
        if delta := self.delta.get(target, 0.0):
            values = values + delta
            if self.carry:
                history.add_to(target, delta)
        if history.offset is not None and history.offset[:, target].any():
            values = values + history.offset[history.replicate, target, None]
        return values

    def as_donors_see(self, chain: Chain, step: Step, rows: Floats) -> Floats:
        offset = self._offset(chain, step.target)
        return rows if offset is None else rows - offset[0]
