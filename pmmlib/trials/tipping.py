"""Tipping points: how far imputed values must be moved before an interval reaches the null value. Our extension."""

from collections.abc import Callable, Hashable, Iterable, Iterator
from dataclasses import dataclass, replace
from functools import partial
from typing import TYPE_CHECKING, Any, Literal

import numpy as np
import pandas as pd

from pmmlib.base import arguments
from pmmlib.base.arrays import Floats
from pmmlib.base.display import Result, with_p_values
from pmmlib.base.errors import Argument, InputError, Note, announce
from pmmlib.inference import intervals
from pmmlib.sampling import resampling
from pmmlib.sampling.montecarlo import averages, observed_batch
from pmmlib.sampling.scale_notes import tilt_notes
from pmmlib.sampling.use import Use
from pmmlib.surrogates.conditional import Batch
from pmmlib.trials.analysis import Analysis
from pmmlib.trials.departures import Departure
from pmmlib.trials.effects import Effects
from pmmlib.trials.plots import EffectAxis, Panels, arm_style, plot_tipping
from pmmlib.trials.trial import Trial

if TYPE_CHECKING:
    from matplotlib.figure import Figure

By = Literal["delta", "tilt"]
CLOSER_LOOKS = 4
"""How many further points are tried between the last one of the grid that holds and the first that does not."""


@dataclass(repr=False, eq=False)
class TippingPoint(Result):
    """A treatment effect over a grid of deltas or tilts, as `tipping_point` returns it.

    Attributes
    ----------
    delta : float or None
        The treatment arm's delta (or tilt) nearest zero at which the interval reaches the null value, with the control
        left alone. It is 0 if the interval holds that value already, and None if the grid never gets there.
    settings : dict
        The comparison, and the arguments that repeat it.
    notes : list of str
        All that the analysis guessed or doubted, including its warnings.

    Examples
    --------
    >>> import pmmlib as pmm
    >>> wide = pmm.datasets.simulate_trial()
    >>> effects = pmm.treatment_effects(wide, "arm", [0, 4, 8], "AC", 50, control="placebo", surrogate="spline")
    >>> tipping = pmm.tipping_point(effects, [20, 40, 60], treatment="risperidone")
    >>> 0 < tipping.delta < 60
    True
    """

    delta: float | None
    settings: dict[str, Any]
    notes: list[Note]
    _grid: pd.DataFrame
    _axis: EffectAxis
    _colour: str

    def to_frame(self) -> pd.DataFrame:
        """Tabulate the effect at each point of the grid.

        Returns
        -------
        DataFrame
            The columns delta, control_delta, estimate, se, lower, upper and p_value. The first two may hold tilts.

        Examples
        --------
        >>> import pmmlib as pmm
        >>> wide = pmm.datasets.simulate_trial()
        >>> effects = pmm.treatment_effects(wide, "arm", [0, 4, 8], "AC", 50, control="placebo", surrogate="spline")
        >>> tipping = pmm.tipping_point(effects, [20, 40, 60], treatment="risperidone")
        >>> tipping.to_frame().delta.tolist()
        [0.0, 20.0, 40.0, 60.0]
        """
        return self._grid.copy()

    def plot(self, ax: Panels = None) -> "Figure":
        """Plot the effect and its interval against delta or, with control deltas, the map over both arms' deltas.

        Parameters
        ----------
        ax : Axes, default=None
            Where to draw. By default a new figure.

        Returns
        -------
        Figure
            The figure that holds the plot.

        Examples
        --------
        >>> import pmmlib as pmm
        >>> wide = pmm.datasets.simulate_trial()
        >>> effects = pmm.treatment_effects(wide, "arm", [0, 4, 8], "AC", 50, control="placebo", surrogate="spline")
        >>> tipping = pmm.tipping_point(effects, [20, 40, 60], treatment="risperidone")
        >>> tipping.plot().axes[0].get_xlabel()
        'shift of imputed values, risperidone'
        """
        return plot_tipping(self._grid, self.delta, self.settings, ax, self._axis, self._colour)

    def _show(self) -> tuple[str, pd.DataFrame]:
        found = self.delta is not None
        title = f"Tipping point: {self.settings['by']} = {self.delta:.3g}" if found else "No tipping point on this grid"
        table = self._grid[self._grid["control_delta"] == 0].reset_index(drop=True)
        return title, with_p_values(table, self.settings["replicates"])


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
    null: float | None = None,
    by: By | None = None,
    n_jobs: int = -1,
    progress: bool | None = None,
) -> TippingPoint:
    """Find how far the imputed values must be shifted before an interval reaches the null value.

    One effect is estimated again at each point of a grid. Every point uses the resamples and random numbers of
    `effects`, so the curve is smooth. This is an extension of the paper.

    Parameters
    ----------
    effects : Effects
        The result of `treatment_effects`, without a shift of the kind that is to be varied.
    deltas : iterable of float
        The amounts to add to the treatment arm's imputed values. Zero is always included.
    control_deltas : iterable of float, default=()
        The same for the control arm. Every pair of a delta and a control delta is tried.
    treatment, control : hashable, default=None
        The two arms. They need naming only where `effects` has several contrasts.
    visit : hashable, default=None
        The visit. By default the last.
    restriction : str, default=None
        The name of one of the restrictions. By default the first.
    carry : bool, default=False
        Whether later draws are conditioned on the shifted values. They always are if `effects` has ``carry=True``.
    null : float, default=None
        The value, such as a margin, that the interval is to reach. By default that of `effects`.
    by : {"delta", "tilt"}, default=None
        Whether the grids hold deltas or tilts. By default tilts for a categorical outcome, and otherwise deltas.
    n_jobs : int, default=-1
        The number of threads, or -1 for all. It changes no result.
    progress : bool, default=None
        Whether to show a progress bar. By default on a long run in a terminal or notebook.

    Returns
    -------
    TippingPoint
        The tipping point, and the effect at each point of the grid.

    Examples
    --------
    >>> import pmmlib as pmm
    >>> wide = pmm.datasets.simulate_trial()
    >>> effects = pmm.treatment_effects(wide, "arm", [0, 4, 8], "AC", 50, control="placebo", surrogate="spline")
    >>> tipping = pmm.tipping_point(effects, [20, 40, 60], treatment="risperidone")
    >>> tipping.to_frame().estimate.is_monotonic_increasing
    True
    """
    if not isinstance(effects, Effects):
        raise InputError("tipping_point takes the result of treatment_effects. Run that first.")
    trial, settings, analysis = effects.trial, effects.settings, effects.analysis(restriction)
    by = by or ("tilt" if trial.table.levels[trial.visits].any() else "delta")
    arguments.choice("way to tip", by, ["delta", "tilt"])
    if any(departure.delta if by == "delta" else departure.tilts for departure in analysis.departures):
        raise InputError(f"These effects already have a {by}. Start from effects without one.")
    if carry and by == "tilt":
        raise InputError("Later draws always see a tilt, so ", Argument("carry", True), " is for deltas. Leave it out.")
    carry = by == "delta" and bool(carry or settings["carry"])
    null = effects.null if null is None else trial.contrast.checked_null(null)
    visits = trial.outcome.functional.labels
    visit = arguments.choice("visit", visits[-1] if visit is None else visit, visits)
    pair = _pair(trial, treatment, control)
    comparison = _Comparison(analysis, *pair, visits.index(visit), by, carry)
    evaluate = _effect_over_grids(comparison, effects, n_jobs, progress)
    correction = effects.resampler.correction(*pair)

    def table_over(own: Floats, others: Floats) -> pd.DataFrame:
        estimate, replicates = evaluate(own, others)
        level, method = settings["level"], settings["method"]
        summary = intervals.summarise(estimate, replicates, level, method, trial.contrast.working(null), correction)
        index = pd.MultiIndex.from_product([own, others], names=["delta", "control_delta"])
        return pd.DataFrame(trial.contrast.columns(estimate, summary), index).reset_index()

    grid = table_over(_with_zero(deltas), _with_zero(control_deltas))
    point = _crossing(grid[grid["control_delta"] == 0], null, lambda own: table_over(own, np.zeros(1)))
    about = {"treatment": trial.names[pair[0]], "control": trial.names[pair[1]], "visit": visit}
    own = {"restrictions": analysis.name, "carry": carry or settings["carry"], "null": null, "by": by}
    axis, style = EffectAxis(effects.measure, null, trial.contrast.is_ratio), arm_style(trial, *pair)
    notes = announce(_notes(comparison, grid, point, null)) + effects.notes
    return TippingPoint(point, about | settings | own, notes, grid, axis, style["color"])


def _pair(trial: Trial, treatment: Hashable, control: Hashable) -> tuple[int, int]:
    """The places of the two arms that are compared."""
    if treatment is not None and control is not None:
        pairs = [(trial.place(treatment), trial.place(control))]
    else:
        names = trial.names
        pairs = [(a, c) for a, c in trial.pairs if treatment in (None, names[a]) and control in (None, names[c])]
    if len(pairs) != 1 or len(set(pairs[0])) != 2:
        both = Argument("treatment", ...), " and ", Argument("control", ...)
        raise InputError("Choose one comparison: give ", *both, f", two of {trial.names}.")
    return pairs[0]


def _with_zero(grid: Any) -> Floats:
    return np.unique([0.0, *(arguments.number("A delta", delta) for delta in arguments.listed(grid))])


def _crossing(line: pd.DataFrame, null: float, table_over: Callable[[Floats], pd.DataFrame]) -> float | None:
    """The delta nearest zero at which the interval reaches `null`."""
    above = line.loc[line["delta"] == 0, "lower"].item() > null

    def clearance(table: pd.DataFrame) -> pd.Series:
        """By delta: how far the interval stays from the null value on the side where it began."""
        return (table["lower"] - null if above else null - table["upper"]).set_axis(table["delta"])

    clear = clearance(line)
    if not clear[0.0] > 0:
        return 0.0
    found = []
    for outwards in (clear[clear.index >= 0], clear[clear.index <= 0][::-1]):
        if (outwards <= 0).any():
            first = int(np.argmax(outwards <= 0))
            closer = np.linspace(outwards.index[first - 1], outwards.index[first], CLOSER_LOOKS + 2)
            looks = np.r_[outwards.iloc[first - 1], clearance(table_over(closer[1:-1])), outwards.iloc[first]]
            k = int(np.argmax(looks <= 0))
            found.append(float(np.interp(0, looks[[k, k - 1]], closer[[k, k - 1]])))
    return min(found, key=abs, default=None)


def _notes(comparison: "_Comparison", grid: pd.DataFrame, point: float | None, null: float) -> Iterator[Note]:
    kind = "shift" if comparison.by == "delta" else "tilt"
    # A kernel only repeats a few similar donors, so it moves less than a tilt or a carried shift asks of it.
    if comparison.analysis.imputation.surrogate.is_product_kernel and (kind == "tilt" or comparison.carry):
        doubt = f"A kernel follows only part of a {'carried ' * comparison.carry}{kind}, so the conclusion may look "
        yield Note(doubt, "more robust than it is. Use ", Argument("surrogate", "spline"), ".", warns=True)
    yield Note(f"{kind.title()}s of imputed values are an extension of the paper.")
    if kind == "tilt":
        yield Note("The deltas are tilts. For a binary outcome, a tilt of t multiplies an imputed event's odds by e^t.")
        analysis, a = comparison.analysis, comparison.treatment
        tilts = analysis.trial.by_arm("tilt", max(grid["delta"], key=abs) if point is None else point)[a]
        yield from tilt_notes([replace(analysis.samplers[a], adjustment=Departure(tilts=tilts))])
    if point == 0:
        yield Note(f"The interval holds {f'{null:g}' if null else 'zero'} without any {kind}.")
    if len(grid) > 1 and grid["estimate"].nunique() == 1:
        yield Note(f"{kind.title()}s change nothing here, as they reach no drawn value at this visit.")


@dataclass(frozen=True)
class _Comparison:
    """Which effect is followed, and how imputed values are moved. Arms and the visit go by their places."""

    analysis: Analysis
    treatment: int
    control: int
    visit: int
    by: By
    carry: bool

    def averages(self, batch: Batch, a: int, departure: Departure, amount: float = 0.0) -> Floats:
        """One arm's averages (replicates, features), with its imputed values moved by this amount."""
        analysis, own = self.analysis, {self.analysis.trial.names[a]: amount}
        if amount and self.by == "delta":
            departure = replace(departure, delta=analysis.shifts(own)[a], carry=self.carry)
        elif amount:
            departure = replace(departure, tilts=analysis.trial.by_arm("tilt", own)[a])
        sampler = replace(analysis.samplers[a], adjustment=departure)
        return averages(sampler, analysis.trial.outcome.functional, batch, analysis.draws)[:, 0]

    def effect(self, batch: Batch, arms: list[Floats], a: int, own: Floats) -> Floats:
        """The effect (amounts, replicates) from the arms' averages (amounts or 1, replicates, features).

        `own` takes the place of the averages of arm `a`.
        """
        trial, sizes = self.analysis.trial, self.analysis.sizes(batch).swapaxes(1, 2)
        values = trial.outcome.arm_values(np.array(np.broadcast_arrays(*arms[:a], own, *arms[a + 1 :])), sizes)
        return trial.contrast.between(values[self.treatment, ..., self.visit], values[self.control, ..., self.visit])

    def at_every_point(self, own: Floats, others: Floats, batch: Batch) -> Floats:
        """The effect at every point of the grid. Each arm is completed once for each of its own amounts."""
        amounts = {self.treatment: own, self.control: others}
        arms = [
            np.array([self.averages(batch, a, departure, amount) for amount in amounts.get(a, [0.0])])
            for a, departure in enumerate(self.analysis.departures_in(batch))
        ]
        return np.concatenate([self.effect(batch, arms, self.treatment, one[None]) for one in arms[self.treatment]]).T

    def slopes(self, batch: Batch) -> Floats:
        """What a delta of one adds to the effect, in the treatment arm and in the control arm.

        A delta that is added afterwards moves a mean in a straight line. The slope depends only on which values are
        imputed, so nothing need be drawn: zeros stand in for the draws.
        """
        arms = [self._averages_with_zeros(batch, a, 0.0) for a in range(len(self.analysis.samplers))]
        pair = self.treatment, self.control
        moved = [self.effect(batch, arms, a, self._averages_with_zeros(batch, a, 1.0)) for a in pair]
        return (np.concatenate(moved) - self.effect(batch, arms, 0, arms[0])).T

    def _averages_with_zeros(self, batch: Batch, a: int, delta: float) -> Floats:
        """An arm's averages (1, replicates, features), with zero plus this delta for each imputed value."""
        trial, shifts = self.analysis.trial, self.analysis.shifts(delta)[a]
        table, rows = trial.table, trial.arms[a].rows
        columns = [np.nan_to_num(table.scores(j, x[:, None])) for j, x in enumerate(table.values[rows].T)]
        moved = [x + shifts[j][rows, None] if j in shifts else x for j, x in enumerate(columns)]
        counts = batch.counts[:, rows]
        return (counts @ np.hstack(trial.outcome.functional.features(moved)) / counts.sum(axis=1, keepdims=True))[None]


def _effect_over_grids(
    comparison: _Comparison, effects: Effects, n_jobs: int, progress: bool | None
) -> Callable[[Floats, Floats], tuple[Floats, Floats]]:
    """A function from the two arms' grids to the effect's estimates (points,) and replicates (replicates, points)."""
    trial, settings, analysis = comparison.analysis.trial, effects.settings, comparison.analysis

    def run(function: Callable[[Batch], Floats]) -> tuple[Floats, resampling.Replicates]:
        statistic = resampling.StatisticOf(function, analysis.plans, analysis.draws)
        [estimate] = statistic(observed_batch(len(trial.table.values), settings["seed"]))
        [replicates] = resampling.replicate(effects.resampler, [statistic], settings["replicates"], n_jobs, progress)
        return estimate, replicates

    def at_every_point(own: Floats, others: Floats) -> tuple[Floats, Floats]:
        estimate, replicates = run(partial(comparison.at_every_point, own, others))
        return estimate, replicates.values

    if comparison.by == "tilt" or comparison.carry or trial.outcome.functional.use is not Use.MEANS:
        return at_every_point
    slopes, resampled = run(comparison.slopes)
    if (resampled.redrawn != effects.redrawn.loc[analysis.name]).any():
        return at_every_point  # Some resamples were redrawn for having only zero weights, which takes draws to see.
    treated, controls = (effects.arm_estimates(analysis)[a] for a in (comparison.treatment, comparison.control))
    unmoved = trial.contrast.between(treated.point, controls.point)[comparison.visit]
    unmoved_replicates = trial.contrast.between(treated.replicates, controls.replicates)[:, [comparison.visit]]

    def on_plane(own: Floats, others: Floats) -> tuple[Floats, Floats]:
        trial.by_arm("delta", np.abs([*own, *others]).max())  # This refuses a delta that is too large.
        deltas = np.array([[delta, control_delta] for delta in own for control_delta in others]).T
        return unmoved + slopes @ deltas, unmoved_replicates + resampled.values @ deltas

    return on_plane
