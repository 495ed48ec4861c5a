"""Tipping points: how far imputed values must be moved before an interval reaches the null value. Our extension."""

from collections.abc import Callable, Hashable, Iterable, Iterator
from dataclasses import dataclass, replace
from functools import partial
from itertools import product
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
        title = "No tipping point on this grid"
        if self.delta is not None:
            title = f"Tipping point: {self.settings['by']} = {self.delta:.3g}"
        curve = self._grid[self._grid["control_delta"] == 0].reset_index(drop=True)
        return title, with_p_values(curve, self.settings["replicates"])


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
    trial = effects.trial
    settings = effects.settings
    analysis = effects.analysis(restriction)

    # 1. Settle how imputed values are moved, and which effect is followed.
    is_categorical = trial.table.levels[trial.visits].any()
    by = by or ("tilt" if is_categorical else "delta")
    arguments.choice("way to tip", by, ["delta", "tilt"])
    if any(departure.delta if by == "delta" else departure.tilts for departure in analysis.departures):
        raise InputError(f"These effects already have a {by}. Start from effects without one.")
    if carry and by == "tilt":
        raise InputError("Later draws always see a tilt, so ", Argument("carry", True), " is for deltas. Leave it out.")
    carry = by == "delta" and bool(carry or settings["carry"])
    null = effects.null if null is None else trial.contrast.checked_null(null)
    visits = trial.outcome.functional.labels
    visit = arguments.choice("visit", visits[-1] if visit is None else visit, visits)
    treatment_arm, control_arm = _pair(trial, treatment, control)
    comparison = _Comparison(analysis, treatment_arm, control_arm, visits.index(visit), by, carry)

    # 2. Estimate the effect and its interval at each point of the grid.
    effect_over = _effect_over_grids(comparison, effects, n_jobs, progress)
    correction = effects.resampler.correction(treatment_arm, control_arm)
    working_null = trial.contrast.working(null)

    def table_over(treatment_grid: Floats, control_grid: Floats) -> pd.DataFrame:
        estimate, replicates = effect_over(treatment_grid, control_grid)
        summary = intervals.summarise(
            estimate, replicates, settings["level"], settings["method"], working_null, correction
        )
        index = pd.MultiIndex.from_product([treatment_grid, control_grid], names=["delta", "control_delta"])
        return pd.DataFrame(trial.contrast.columns(estimate, summary), index).reset_index()

    grid = table_over(_with_zero(deltas), _with_zero(control_deltas))

    # 3. With the control arm left alone, find where the interval reaches the null value.
    curve = grid[grid["control_delta"] == 0]
    tipping_delta = _crossing(curve, null, partial(table_over, control_grid=np.zeros(1)))

    # 4. Record what was done.
    compared = {"treatment": trial.names[treatment_arm], "control": trial.names[control_arm], "visit": visit}
    choices = {"restrictions": analysis.name, "carry": carry or settings["carry"], "null": null, "by": by}
    axis = EffectAxis(effects.measure, null, trial.contrast.is_ratio)
    colour = arm_style(trial, treatment_arm, control_arm)["color"]
    notes = announce(_notes(comparison, grid, tipping_delta, null)) + effects.notes
    return TippingPoint(tipping_delta, compared | settings | choices, notes, grid, axis, colour)


def _pair(trial: Trial, treatment: Hashable, control: Hashable) -> tuple[int, int]:
    """The places of the two arms that are compared."""
    if treatment is not None and control is not None:
        pairs = [(trial.place(treatment), trial.place(control))]
    else:
        pairs = [
            (arm, against)
            for arm, against in trial.pairs
            if treatment in (None, trial.names[arm]) and control in (None, trial.names[against])
        ]
    if len(pairs) != 1 or len(set(pairs[0])) != 2:
        both = Argument("treatment", ...), " and ", Argument("control", ...)
        raise InputError("Choose one comparison: give ", *both, f", two of {trial.names}.")
    return pairs[0]


def _with_zero(grid: Any) -> Floats:
    return np.unique([0.0, *(arguments.number("A delta", delta) for delta in arguments.listed(grid))])


def _crossing(curve: pd.DataFrame, null: float, table_over: Callable[[Floats], pd.DataFrame]) -> float | None:
    """The delta nearest zero at which the interval reaches `null`. `table_over` gives the curve at further deltas."""
    begins_above = curve.loc[curve["delta"] == 0, "lower"].item() > null

    def clearance_in(table: pd.DataFrame) -> pd.Series:
        """By delta: how far the interval stays from the null value on the side where it began."""
        distance = table["lower"] - null if begins_above else null - table["upper"]
        return distance.set_axis(table["delta"])

    clearance = clearance_in(curve)
    if not clearance[0.0] > 0:
        return 0.0

    upwards = clearance[clearance.index >= 0]
    downwards = clearance[clearance.index <= 0][::-1]
    crossings = []
    for from_zero in (upwards, downwards):
        if not (from_zero <= 0).any():
            continue
        # Look more closely between the last point of the grid that is clear and the first that is not.
        reached = int(np.argmax(from_zero <= 0))
        fine_deltas = np.linspace(from_zero.index[reached - 1], from_zero.index[reached], CLOSER_LOOKS + 2)
        in_between = clearance_in(table_over(fine_deltas[1:-1]))
        fine_clearance = np.r_[from_zero.iloc[reached - 1], in_between, from_zero.iloc[reached]]

        # Join the two points on either side by a straight line. `interp` wants the lower clearance first.
        fine_reached = int(np.argmax(fine_clearance <= 0))
        either_side = [fine_reached, fine_reached - 1]
        crossings.append(float(np.interp(0, fine_clearance[either_side], fine_deltas[either_side])))
    return min(crossings, key=abs, default=None)


def _notes(comparison: "_Comparison", grid: pd.DataFrame, tipping_delta: float | None, null: float) -> Iterator[Note]:
    analysis = comparison.analysis
    kind = "shift" if comparison.by == "delta" else "tilt"
    # A kernel only repeats a few similar donors, so it moves less than a tilt or a carried shift asks of it.
    if analysis.imputation.surrogate.is_product_kernel and (kind == "tilt" or comparison.carry):
        what = f"carried {kind}" if comparison.carry else kind
        doubt = f"A kernel follows only part of a {what}, so the conclusion may look more robust than it is. "
        yield Note(doubt, "Use ", Argument("surrogate", "spline"), ".", warns=True)
    yield Note(f"{kind.title()}s of imputed values are an extension of the paper.")
    if kind == "tilt":
        yield Note("The deltas are tilts. For a binary outcome, a tilt of t multiplies an imputed event's odds by e^t.")
        # The conclusion rests on the tilt at which it tips or, if it never does, on the strongest that was tried.
        decisive_tilt = max(grid["delta"], key=abs) if tipping_delta is None else tipping_delta
        tilts = analysis.trial.by_arm("tilt", decisive_tilt)[comparison.treatment]
        tilted_sampler = replace(analysis.samplers[comparison.treatment], adjustment=Departure(tilts=tilts))
        yield from tilt_notes([tilted_sampler])
    if tipping_delta == 0:
        null_text = f"{null:g}" if null else "zero"
        yield Note(f"The interval holds {null_text} without any {kind}.")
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

    def averages(self, batch: Batch, arm: int, departure: Departure, amount: float = 0.0) -> Floats:
        """One arm's averages (replicates, features), with its imputed values moved by this amount."""
        analysis = self.analysis
        amounts = {analysis.trial.names[arm]: amount}
        if amount and self.by == "delta":
            departure = replace(departure, delta=analysis.shifts(amounts)[arm], carry=self.carry)
        elif amount:
            departure = replace(departure, tilts=analysis.trial.by_arm("tilt", amounts)[arm])
        sampler = replace(analysis.samplers[arm], adjustment=departure)
        return averages(sampler, analysis.trial.outcome.functional, batch, analysis.draws)[:, 0]

    def effect(self, batch: Batch, arm_averages: dict[int, Floats]) -> Floats:
        """The effect (amounts, replicates) from each arm's averages (amounts or 1, replicates, features)."""
        trial = self.analysis.trial
        stacked = np.array(np.broadcast_arrays(*arm_averages.values()))  # (arms, amounts, replicates, features)
        sizes = self.analysis.sizes(batch).swapaxes(1, 2)  # (arms, 1, replicates)
        values = trial.outcome.arm_values(stacked, sizes)[..., self.visit]
        return trial.contrast.between(values[self.treatment], values[self.control])

    def at_every_point(self, treatment_grid: Floats, control_grid: Floats, batch: Batch) -> Floats:
        """The effect (replicates, points of the grid). Each arm is completed once for each of its own amounts."""
        grids = {self.treatment: treatment_grid, self.control: control_grid}
        arm_averages = {}
        for arm, departure in enumerate(self.analysis.departures_in(batch)):
            amounts = grids.get(arm, [0.0])  # The other arms are not moved, but they enter an ANCOVA.
            arm_averages[arm] = np.array([self.averages(batch, arm, departure, amount) for amount in amounts])

        # Pair each of the treatment arm's amounts with all of the control arm's.
        effects = [
            self.effect(batch, arm_averages | {self.treatment: moved[None]}) for moved in arm_averages[self.treatment]
        ]
        return np.concatenate(effects).T

    def slopes(self, batch: Batch) -> Floats:
        """What a delta of one adds to the effect, in the treatment arm and in the control arm: (replicates, 2).

        A delta that is added afterwards moves a mean in a straight line. The slope depends only on which values are
        imputed, so nothing need be drawn: zeros stand in for the draws.
        """
        unmoved = {arm: self._averages_with_zeros(batch, arm, 0.0) for arm in range(len(self.analysis.samplers))}
        moved_effects = [
            self.effect(batch, unmoved | {arm: self._averages_with_zeros(batch, arm, 1.0)})
            for arm in (self.treatment, self.control)
        ]
        return (np.concatenate(moved_effects) - self.effect(batch, unmoved)).T

    def _averages_with_zeros(self, batch: Batch, arm: int, delta: float) -> Floats:
        """An arm's averages (1, replicates, features), with zero plus this delta for each imputed value."""
        trial = self.analysis.trial
        rows = trial.arms[arm].rows
        shifts = self.analysis.shifts(delta)[arm]
        columns = []
        for j, values in enumerate(trial.table.values[rows].T):
            scores = np.nan_to_num(trial.table.scores(j, values[:, None]))
            columns.append(scores + shifts[j][rows, None] if j in shifts else scores)
        features = np.hstack(trial.outcome.functional.features(columns))  # (patients, features)
        counts = batch.counts[:, rows]  # (replicates, patients)
        means = counts @ features / counts.sum(axis=1, keepdims=True)
        return means[None]


def _effect_over_grids(
    comparison: _Comparison, effects: Effects, n_jobs: int, progress: bool | None
) -> Callable[[Floats, Floats], tuple[Floats, Floats]]:
    """A function from the two arms' grids to the effect's estimates (points,) and replicates (replicates, points)."""
    analysis = comparison.analysis
    trial = analysis.trial
    settings = effects.settings

    def bootstrap(function: Callable[[Batch], Floats]) -> tuple[Floats, resampling.Replicates]:
        """A function's values on the data, and on the resamples that `effects` used."""
        statistic = resampling.StatisticOf(function, analysis.plans, analysis.draws)
        [estimate] = statistic(observed_batch(len(trial.table.values), settings["seed"]))
        [replicates] = resampling.replicate(effects.resampler, [statistic], settings["replicates"], n_jobs, progress)
        return estimate, replicates

    def by_drawing(treatment_grid: Floats, control_grid: Floats) -> tuple[Floats, Floats]:
        estimate, replicates = bootstrap(partial(comparison.at_every_point, treatment_grid, control_grid))
        return estimate, replicates.values

    # Drawing again at every point is always right. Where the effect is linear in the deltas, two slopes do instead.
    is_linear = comparison.by == "delta" and not comparison.carry and trial.outcome.functional.use is Use.MEANS
    if not is_linear:
        return by_drawing
    slopes, slope_replicates = bootstrap(comparison.slopes)
    if (slope_replicates.redrawn != effects.redrawn.loc[analysis.name]).any():
        return by_drawing  # Some resamples were redrawn for having only zero weights, which takes draws to see.
    treated = effects.arm_estimates(analysis)[comparison.treatment]
    controls = effects.arm_estimates(analysis)[comparison.control]
    unmoved = trial.contrast.between(treated.point, controls.point)[comparison.visit]
    unmoved_replicates = trial.contrast.between(treated.replicates, controls.replicates)[:, [comparison.visit]]

    def from_slopes(treatment_grid: Floats, control_grid: Floats) -> tuple[Floats, Floats]:
        largest_delta = np.abs([*treatment_grid, *control_grid]).max()
        trial.by_arm("delta", largest_delta)  # This refuses a delta that is too large.
        deltas = np.array(list(product(treatment_grid, control_grid))).T  # (2, points)
        return unmoved + slopes @ deltas, unmoved_replicates + slope_replicates.values @ deltas

    return from_slopes
