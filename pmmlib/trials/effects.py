"""Treatment effects over the visits of a trial, under several restrictions (section 6)."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
import pandas as pd

from pmmlib.base import arguments
from pmmlib.base.arrays import Floats
from pmmlib.base.display import Result, with_p_values
from pmmlib.base.errors import InputError, Note
from pmmlib.diagnostics import Diagnostics
from pmmlib.inference import intervals, kernel_bias
from pmmlib.sampling.clusters import Correction
from pmmlib.sampling.imputations import impute
from pmmlib.sampling.montecarlo import monte_carlo_error, observed_batch
from pmmlib.sampling.resampler import Resampler
from pmmlib.trials.analysis import Analysis
from pmmlib.trials.imputations import long_form
from pmmlib.trials.outcomes import CONTRASTS, Contrast
from pmmlib.trials.plots import EffectAxis, Panels, arm_style, contrast_name, plot_intervals
from pmmlib.trials.strategies import as_assumption
from pmmlib.trials.trial import Trial

if TYPE_CHECKING:
    from matplotlib.figure import Figure

NEGLIGIBLE_MC_ERROR = 1e-9
"""A Monte Carlo error below this share of the standard error is only rounding error, and is shown as zero."""


class Estimates(NamedTuple):
    """One quantity at each visit, which is the last axis of each field."""

    point: Floats
    replicates: Floats
    groups: Floats  # From separate groups of draws, for the Monte Carlo error.


class Line(NamedTuple):
    """One arm's values or one contrast, under one restriction. A ratio is held as its logarithm."""

    labels: dict[str, Any]
    estimates: Estimates
    correction: Correction


@dataclass(repr=False, eq=False)
class Effects(Result):
    """Treatment effects with bootstrap intervals, as `treatment_effects` returns them.

    Attributes
    ----------
    counts : DataFrame
        Each arm's number of patients, and of missing outcomes at each visit.
    redrawn : DataFrame
        The number of resamples that had no donors and were drawn again, by restriction and arm.
    kernel_check : DataFrame or None
        If a kernel drew the missing values, each estimate beside the spline's. The column ``biased`` marks those on
        which the two disagree.
    measure : str
        What the effects measure, such as "adjusted difference in means".
    null : float
        The effect that the p-values test.
    settings : dict
        The arguments that repeat the analysis.
    notes : list of str
        All that the analysis guessed or doubted, including its warnings.
    trial, analyses, resampler : object
        The checked data, their analysis under each restriction, and the source of the resamples. `tipping_point` and
        the methods below work from these.

    Examples
    --------
    >>> import pmmlib as pmm
    >>> wide = pmm.datasets.simulate_trial()
    >>> effects = pmm.treatment_effects(wide, "arm", [0, 4, 8], "AC", 50, control="placebo", surrogate="spline")
    >>> effects.measure, effects.null
    ('difference in means', 0.0)
    >>> effects.counts.patients.tolist()
    [87, 87, 87]
    """

    trial: Trial
    analyses: list[Analysis]
    resampler: Resampler
    settings: dict[str, Any]
    counts: pd.DataFrame
    measure: str
    null: float
    redrawn: pd.DataFrame
    _arms: dict[str, list[Estimates]]  # By the restriction's name, each arm's estimates.
    _n_jobs: int
    kernel_check: pd.DataFrame | None = None
    notes: list[Note] = field(default_factory=list)

    def arm_estimates(self, analysis: Analysis) -> list[Estimates]:
        """Return each arm's estimates and replicates in one of the analyses.

        Parameters
        ----------
        analysis : Analysis
            One of `analyses`.

        Returns
        -------
        list of Estimates
            For each arm, arrays with a last axis of visits. `means` gives the same as a table.

        Examples
        --------
        >>> import pmmlib as pmm
        >>> wide = pmm.datasets.simulate_trial()
        >>> effects = pmm.treatment_effects(wide, "arm", [0, 4, 8], "AC", 50, control="placebo", surrogate="spline")
        >>> effects.arm_estimates(effects.analysis())[0].replicates.shape
        (50, 3)
        """
        return self._arms[analysis.name]

    def _line(self, estimates: Estimates, arms: tuple[int, ...], **labels: Any) -> Line:
        labels["visit"] = self.trial.outcome.functional.labels
        return Line(labels, estimates, self.resampler.correction(*arms))

    def contrast_lines(self) -> Iterator[Line]:
        """Iterate over each contrast under each restriction, in the order of the table's rows.

        Yields
        ------
        Line
            Labels and arrays, with ratios as logarithms. `summary` gives the same as a table.

        Examples
        --------
        >>> import pmmlib as pmm
        >>> wide = pmm.datasets.simulate_trial()
        >>> effects = pmm.treatment_effects(wide, "arm", [0, 4, 8], "AC", 50, control="placebo", surrogate="spline")
        >>> [line.labels["treatment"] for line in effects.contrast_lines()]
        ['haloperidol', 'risperidone']
        """
        names = self.trial.names
        between = self.trial.contrast.between
        for restriction, arms in self._arms.items():
            for treatment, control in self.trial.pairs:
                effects = Estimates(
                    point=between(arms[treatment].point, arms[control].point),
                    replicates=between(arms[treatment].replicates, arms[control].replicates),
                    groups=between(arms[treatment].groups, arms[control].groups),
                )
                labels = {"restriction": restriction, "treatment": names[treatment], "control": names[control]}
                yield self._line(effects, (treatment, control), **labels)

    def _table(
        self, lines: Iterator[Line], contrast: Contrast, level: float | None, method: Any, simultaneous: bool = False
    ) -> pd.DataFrame:
        """A row for each line and visit, with its interval (section 4), p-value and Monte Carlo error."""
        level = self.settings["level"] if level is None else level
        method = method or self.settings["method"]
        null = self.trial.contrast.working(self.null)
        frames = []
        for labels, (point, replicates, groups), correction in lines:
            summary = intervals.summarise(point, replicates, level, method, null, correction, simultaneous=simultaneous)
            with np.errstate(invalid="ignore"):  # A ratio may be infinite.
                mc_error = monte_carlo_error(groups, self.settings["draws"])
            mc_error[mc_error < NEGLIGIBLE_MC_ERROR * summary.se] = 0
            frames.append(pd.DataFrame(labels | contrast.columns(point, summary) | {"mc_error": mc_error}))
        return pd.concat(frames, ignore_index=True)

    def summary(
        self, level: float | None = None, method: intervals.Method | None = None, *, simultaneous: bool = False
    ) -> pd.DataFrame:
        """Tabulate the effects with their intervals, p-values and Monte Carlo errors.

        Parameters
        ----------
        level : float, default=None
            The confidence level. By default that of the analysis.
        method : {"percentile", "basic", "normal"}, default=None
            The kind of interval. By default that of the analysis.
        simultaneous : bool, default=False
            Whether the intervals cover all the visits of one contrast under one restriction at once.

        Returns
        -------
        DataFrame
            The columns of `to_frame`, then the two-sided ``p_value`` against `null`, and ``mc_error``, the standard
            error that the finite number of draws adds to the estimate.

        Examples
        --------
        >>> import pmmlib as pmm
        >>> wide = pmm.datasets.simulate_trial()
        >>> effects = pmm.treatment_effects(wide, "arm", [0, 4, 8], "AC", 50, control="placebo", surrogate="spline")
        >>> effects.summary().columns[-2:].tolist()
        ['p_value', 'mc_error']
        """
        return self._table(self.contrast_lines(), self.trial.contrast, level, method, simultaneous)

    def to_frame(
        self, level: float | None = None, method: intervals.Method | None = None, *, simultaneous: bool = False
    ) -> pd.DataFrame:
        """Tabulate the effects with their intervals.

        Parameters
        ----------
        level : float, default=None
            The confidence level. By default that of the analysis.
        method : {"percentile", "basic", "normal"}, default=None
            The kind of interval. By default that of the analysis.
        simultaneous : bool, default=False
            Whether the intervals cover all the visits of one contrast under one restriction at once.

        Returns
        -------
        DataFrame
            The columns restriction, treatment, control, visit, estimate, se, lower and upper. For a ratio, ``se`` is
            that of its logarithm.

        Examples
        --------
        >>> import pmmlib as pmm
        >>> wide = pmm.datasets.simulate_trial()
        >>> effects = pmm.treatment_effects(wide, "arm", [0, 4, 8], "AC", 50, control="placebo", surrogate="spline")
        >>> effects.to_frame(level=0.9).shape
        (6, 8)
        """
        return self.summary(level, method, simultaneous=simultaneous).drop(columns=["p_value", "mc_error"])

    def means(self, level: float | None = None, method: intervals.Method | None = None) -> pd.DataFrame:
        """Tabulate each arm's own mean, change, rate or adjusted mean, which the effects compare.

        Parameters
        ----------
        level : float, default=None
            The confidence level. By default that of the analysis.
        method : {"percentile", "basic", "normal"}, default=None
            The kind of interval. By default that of the analysis.

        Returns
        -------
        DataFrame
            The columns restriction, arm, visit, estimate, se, lower and upper.

        Examples
        --------
        >>> import pmmlib as pmm
        >>> wide = pmm.datasets.simulate_trial()
        >>> effects = pmm.treatment_effects(wide, "arm", [0, 4, 8], "AC", 50, control="placebo", surrogate="spline")
        >>> effects.means().arm.unique().tolist()
        ['placebo', 'haloperidol', 'risperidone']
        """
        lines = (
            self._line(estimates, (arm,), restriction=restriction, arm=self.trial.names[arm])
            for restriction, arms in self._arms.items()
            for arm, estimates in enumerate(arms)
        )
        # An arm's own values are never logarithms, so they are shown as a difference is.
        return self._table(lines, CONTRASTS["difference"], level, method).drop(columns=["p_value", "mc_error"])

    @property
    def replicates(self) -> pd.DataFrame:
        """The effects in each bootstrap replicate.

        Returns
        -------
        DataFrame
            A row for each replicate, and a column for each row of `to_frame`.

        Examples
        --------
        >>> import pmmlib as pmm
        >>> wide = pmm.datasets.simulate_trial()
        >>> effects = pmm.treatment_effects(wide, "arm", [0, 4, 8], "AC", 50, control="placebo", surrogate="spline")
        >>> effects.replicates.shape
        (50, 6)
        """
        lines = list(self.contrast_lines())
        labels = pd.MultiIndex.from_frame(pd.concat([pd.DataFrame(line.labels) for line in lines]))
        values = np.hstack([line.estimates.replicates for line in lines])
        return pd.DataFrame(self.trial.contrast.shown(values), columns=labels)

    def analysis(self, restriction: str | None = None) -> Analysis:
        """Return the analysis under one restriction.

        Parameters
        ----------
        restriction : str, default=None
            The name of one of the restrictions. By default the first.

        Returns
        -------
        Analysis
            One of `analyses`.

        Examples
        --------
        >>> import pmmlib as pmm
        >>> wide = pmm.datasets.simulate_trial()
        >>> effects = pmm.treatment_effects(wide, "arm", [0, 4, 8], "AC", 50, control="placebo", surrogate="spline")
        >>> effects.analysis().name
        'AC'
        """
        analyses = {analysis.name: analysis for analysis in self.analyses}
        name = self.analyses[0].name if restriction is None else restriction
        if name not in analyses:
            with suppress(InputError):
                name = as_assumption(name).name  # Such as "J2R" for "JR".
        return analyses[arguments.choice("restriction", name, analyses)]

    def imputations(self, m: int = 100, seed: arguments.Seed = 0, restriction: str | None = None) -> pd.DataFrame:
        """Draw proper multiple imputations, to be analysed one by one and pooled by Rubin's rules.

        Each imputation takes its donors from a new resample, and completes the original patients once.

        Parameters
        ----------
        m : int, default=100
            The number of imputations.
        seed : int, Generator, SeedSequence or None, default=0
            The source of the random numbers. None takes a fresh seed.
        restriction : str, default=None
            The name of one of the restrictions. By default the first.

        Returns
        -------
        DataFrame
            The columns imputation (from 1), patient (the data's index), arm, visit, value and imputed. The baseline
            is a visit. With a responder rule there is also ``responder``, and a value that is counted as a failure
            stays blank.

        Examples
        --------
        >>> import pmmlib as pmm
        >>> wide = pmm.datasets.simulate_trial()
        >>> effects = pmm.treatment_effects(wide, "arm", [0, 4, 8], "AC", 50, control="placebo", surrogate="spline")
        >>> len(effects.imputations(5)) == 5 * len(wide) * 3
        True
        """
        analysis = self.analysis(restriction)
        seed = arguments.seed(seed)
        m = arguments.repeats("m", m)
        completed = impute(analysis.ready, analysis.plans, self.resampler, m, seed, self._n_jobs)
        frame = long_form(analysis.trial, completed.values)
        frame.attrs = {"restriction": analysis.name, "surrogate": self.settings["surrogate"], "seed": seed}
        return frame

    def diagnostics(self) -> Diagnostics:
        """Count the donors that each step really uses, and find the patients who are far from all of them.

        Returns
        -------
        Diagnostics
            Tables of the steps and of the patients, under each restriction.

        Examples
        --------
        >>> import pmmlib as pmm
        >>> wide = pmm.datasets.simulate_trial()
        >>> effects = pmm.treatment_effects(wide, "arm", [0, 4, 8], "AC", 50, control="placebo", surrogate="spline")
        >>> effects.diagnostics().steps.variable.unique().tolist()
        [4, 8]
        """
        batch = observed_batch(len(self.trial.table.values), self.settings["seed"])
        samplers = {analysis.name: analysis.ready(batch) for analysis in self.analyses}
        outcome_name = str(self.trial.wide.attrs.get("value") or "outcome")
        return Diagnostics(samplers, self._n_jobs, axis_names=("visit", outcome_name))

    def plot(self, ax: Panels = None, *, simultaneous: bool = False) -> "Figure":
        """Plot the effects over time, as in the paper's Figure 4.

        Parameters
        ----------
        ax : Axes or sequence of Axes, default=None
            Where to draw: a panel for each restriction, or one panel for them all. By default a new figure.
        simultaneous : bool, default=False
            Whether the intervals cover all the visits of one contrast under one restriction at once.

        Returns
        -------
        Figure
            The figure that holds the plot.

        Examples
        --------
        >>> import pmmlib as pmm
        >>> wide = pmm.datasets.simulate_trial()
        >>> effects = pmm.treatment_effects(wide, "arm", [0, 4, 8], "AC", 50, control="placebo", surrogate="spline")
        >>> len(effects.plot().axes)
        1
        """
        frame = self.to_frame(simultaneous=simultaneous)
        names = self.trial.names
        is_ratio = self.trial.contrast.is_ratio
        lines = [contrast_name(*pair, is_ratio) for pair in zip(frame["treatment"], frame["control"], strict=True)]
        styles = {
            contrast_name(names[treatment], names[control], is_ratio): arm_style(self.trial, treatment, control)
            for treatment, control in self.trial.pairs
        }
        bars = f"{'simultaneous ' if simultaneous else ''}{100 * self.settings['level']:g}% interval"
        axis = EffectAxis(self.measure, self.null, is_ratio)
        return plot_intervals(frame.assign(line=lines), axis, ax, styles=styles, bars=bars)

    def plot_means(self, ax: Panels = None) -> "Figure":
        """Plot each arm's own values over time.

        Parameters
        ----------
        ax : Axes or sequence of Axes, default=None
            Where to draw: a panel for each restriction, or one panel for them all. By default a new figure.

        Returns
        -------
        Figure
            The figure that holds the plot.

        Examples
        --------
        >>> import pmmlib as pmm
        >>> wide = pmm.datasets.simulate_trial()
        >>> effects = pmm.treatment_effects(wide, "arm", [0, 4, 8], "AC", 50, control="placebo", surrogate="spline")
        >>> effects.plot_means().axes[0].get_ylabel()
        'mean'
        """
        frame = self.means()
        label = "rate" if self.trial.contrast.is_ratio else self.measure.replace("difference in ", "").removesuffix("s")
        styles = {str(name): arm_style(self.trial, arm) for arm, name in enumerate(self.trial.names)}
        bars = f"{100 * self.settings['level']:g}% interval"
        return plot_intervals(frame.assign(line=frame["arm"].astype(str)), EffectAxis(label), ax, styles, bars)

    def _show(self) -> tuple[str, pd.DataFrame]:
        title = f"Treatment effects: {self.measure}, with {100 * self.settings['level']:g}% intervals"
        table = with_p_values(self.summary(), self.settings["replicates"])
        return title, kernel_bias.with_gap(table, self.kernel_check)
