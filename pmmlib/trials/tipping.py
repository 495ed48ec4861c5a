"""Tipping points: how far imputed values must be shifted before an interval reaches zero. Our extension."""

from collections.abc import Hashable, Iterable
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from pmmlib.base import arguments
from pmmlib.base.arrays import Floats
from pmmlib.base.display import Result
from pmmlib.base.errors import InputError
from pmmlib.inference import intervals, resampling
from pmmlib.sampling.montecarlo import averages, original
from pmmlib.surrogates.conditional import Batch
from pmmlib.trials.analysis import Analysis
from pmmlib.trials.effects import Effects

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(repr=False, eq=False)
class TippingPoint(Result):
    """`delta` is the treatment arm's shift nearest zero at which the interval reaches zero, with the control's
    unshifted. It is 0 if the interval holds zero already, and None if no delta on the grid gets there."""

    delta: float | None
    settings: dict[str, Any]
    notes: list[str]
    _grid: pd.DataFrame

    def to_frame(self) -> pd.DataFrame:
        """Columns delta, control_delta, estimate, se, lower, upper and p_value."""
        return self._grid.copy()

    def plot(self, ax: Any = None) -> "Figure":
        """The effect and its interval against delta or, with control deltas, the two-arm map."""
        from pmmlib.trials.plots import plot_tipping

        return plot_tipping(self._grid, self.delta, self.settings, ax)

    def _show(self) -> tuple[str, pd.DataFrame]:
        title = "No tipping point on this grid" if self.delta is None else f"Tipping point: delta = {self.delta:.3g}"
        return title, self._grid[self._grid["control_delta"] == 0].reset_index(drop=True)


class _Shifted:
    """One effect for every pair of deltas. Each arm is completed once for each of its own deltas."""

    stored = 0

    def __init__(self, analysis: Analysis, pair: tuple[int, int], visit: int, grids: list[Floats], carry: bool) -> None:
        self.analysis, self.pair, self.visit, self.grids, self.carry = analysis, pair, visit, grids, carry
        self.plans, self.draws = analysis.plans, analysis.draws

    def __call__(self, batch: Batch) -> Floats:
        trial, means = self.analysis.trial, []
        departures = self.analysis.departures_in(batch)
        for a, sampler in enumerate(self.analysis.samplers):
            each = []
            for delta in self.grids[self.pair.index(a)] if a in self.pair else [0.0]:
                shift = trial.by_arm("delta", {trial.names[a]: delta})[a]
                departure = replace(departures[a], delta=shift, carry=self.carry and bool(shift))
                shifted = replace(sampler, adjustment=departure)
                each.append(averages(shifted, trial.outcome.recipe, batch, self.draws)[:, 0])
            means.append(np.array(each))
        treatment, control = self.pair
        effects = []
        for own in means[treatment]:
            arms = np.array(np.broadcast_arrays(*means[:treatment], own, *means[treatment + 1 :]))
            values = trial.outcome.arm_values(arms, self.analysis.sizes(batch).swapaxes(1, 2))[..., self.visit]
            effects.append(values[treatment] - values[control])
        return np.concatenate(effects).T


def tipping_point(
    effects: Effects,
    deltas: Iterable[float],
    control_deltas: Iterable[float] = (),
    *,
    treatment: Hashable = None,
    control: Hashable = None,
    visit: Hashable = None,
    restriction: str | None = None,
    carry: bool = False,
    n_jobs: int = -1,
    progress: bool | None = None,
) -> TippingPoint:
    """Repeat one of `effects` with the imputed values shifted by each of `deltas` in the treatment arm, and by each
    of `control_deltas` in the control arm. Zero is always on both grids.

    Every grid point uses the resamples and random numbers of `effects`, so the map is smooth. By default the effect
    is the last visit's, under the first restriction. `carry` lets later draws see the shift.
    """
    if not isinstance(effects, Effects):
        raise InputError("tipping_point takes the result of treatment_effects. Run that first.")
    trial, settings = effects.trial, effects.settings
    if any(departure.delta for departure in effects.analyses[0].departures):
        raise InputError("These effects already have a delta. Start from effects without one.")
    analyses = {analysis.name: analysis for analysis in effects.analyses}
    analysis = analyses[arguments.choice("restriction", restriction or next(iter(analyses)), analyses)]
    if treatment is not None and control is not None:
        pairs = [(trial.place(treatment), trial.place(control))]
    else:
        pairs = [
            (a, c) for a, c in trial.pairs if treatment in (None, trial.names[a]) and control in (None, trial.names[c])
        ]
    if len(pairs) != 1 or pairs[0][0] == pairs[0][1]:
        raise InputError(f"Choose one comparison: give treatment= and control=, two of {trial.names}.")
    visits = trial.outcome.recipe.labels
    at = visits.index(arguments.choice("visit", visits[-1] if visit is None else visit, visits))

    def over(*grids: Floats) -> pd.DataFrame:
        statistic = _Shifted(analysis, pairs[0], at, list(grids), carry)
        [estimate] = statistic(original(len(trial.table.values), settings["seed"]))
        [(values, _)] = resampling.replicate(effects.resampler, [statistic], settings["replicates"], n_jobs, progress)
        lower, upper = intervals.interval(estimate, values, settings["level"], settings["method"])
        columns = {"estimate": estimate, "se": intervals.standard_error(values), "lower": lower, "upper": upper}
        index = pd.MultiIndex.from_product(grids, names=["delta", "control_delta"])
        return pd.DataFrame(columns | {"p_value": intervals.p_value(values)}, index).reset_index()

    grid = over(
        *(
            np.unique([0.0, *(arguments.number("A delta", d) for d in arguments.listed(g))])
            for g in (deltas, control_deltas)
        )
    )
    line = grid[grid["control_delta"] == 0].set_index("delta")
    end, sign = ("lower", 1) if line.loc[0.0, "lower"] > 0 else ("upper", -1)
    margin = sign * line[end]  # Positive while the interval stays on its side of zero.
    found, notes = [], ["Shifts of imputed values are an extension of the paper."]
    if margin[0.0] <= 0:
        found.append(0.0)
        notes.append("The interval holds zero without any shift.")
    for side in (margin[margin.index >= 0], margin[margin.index <= 0][::-1]) if not found else ():
        if (side <= 0).any():  # Look closer between the last delta that holds and the first that does not.
            first = int(np.argmax(side <= 0))
            closer = np.linspace(side.index[first - 1], side.index[first], 6)
            inside = sign * over(closer[1:-1], np.zeros(1))[end]
            margins = np.array([side.iloc[first - 1], *inside, side.iloc[first]])
            k = int(np.argmax(margins <= 0))
            found.append(float(np.interp(0, margins[[k, k - 1]], closer[[k, k - 1]])))
    about = {"treatment": trial.names[pairs[0][0]], "control": trial.names[pairs[0][1]], "visit": visits[at]}
    record = about | settings | {"restrictions": analysis.name, "carry": carry}
    return TippingPoint(min(found, key=abs, default=None), record, notes, grid)
