"""Treatment effects over the visits of a trial, under several restrictions (section 6)."""

from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from pmmlib.base.arrays import Floats
from pmmlib.base.display import Result
from pmmlib.diagnostics import Diagnostics
from pmmlib.inference import intervals, resampling
from pmmlib.inference.resampling import Resampler
from pmmlib.sampling.montecarlo import ERROR_GROUPS, original, spread_of
from pmmlib.trials.analysis import Analysis

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_TITLES = {
    "difference": "difference in {}",
    "change": "difference in mean change",
    "ancova": "adjusted difference in {}",
}


class Effects(Result):
    """Treatment effects with bootstrap intervals. `redrawn` counts resamples with no donors, by restriction and arm."""

    def __init__(
        self,
        analyses: list[Analysis],
        resampler: Resampler,
        settings: dict[str, Any],
        n_jobs: int,
        progress: bool | None,
    ) -> None:
        self.analyses, self.resampler, self.trial = analyses, resampler, analyses[0].trial
        self.settings, self.notes, self._n_jobs = settings, [], n_jobs
        table, draws = self.trial.table, settings["draws"]
        batch = original(len(table.values), settings["seed"])
        self._points = [analysis.values(batch, min(draws, ERROR_GROUPS), n_jobs) for analysis in analyses]
        results = resampling.replicate(resampler, analyses, settings["replicates"], n_jobs, progress)
        self._values = [np.array(np.hsplit(values, len(self.trial.arms))) for values, _ in results]
        names = pd.Index([analysis.name for analysis in analyses], name="restriction")
        self.redrawn = pd.DataFrame([redrawn for _, redrawn in results], names, [s.name for s in resampler.strata])
        for name, result in zip(names, results, strict=True):
            self.notes += resampling.report(name, resampler, *result)
        self.notes += resampler.caveats(settings["surrogate"])
        if any(strategy.needs_control for analysis in analyses for strategy in analysis.strategies):
            self.notes.append(
                "Reference-based restrictions are an extension of the paper. Their variance is the frequentist one, "
                "which is usually smaller than that of Rubin's rules."
            )
        last = len(table.columns) - 1
        rates = settings["responder"] is not None or table.levels[last] == 2
        self.measure = _TITLES[settings["effect"]].format("rates" if rates else "means")
        if table.is_text(last):
            self.notes.append(f"The outcome is the rate of {table.categories(last)[1]!r}.")

    def _series(self, arms: bool = False) -> Iterator[tuple[dict[str, Any], Floats, Floats, Floats]]:
        """For each restriction and contrast (or arm): labels, estimates, replicates and estimates by group of draws."""
        trial = self.trial
        visits = trial.outcome.recipe.labels
        for analysis, (whole, groups), values in zip(self.analyses, self._points, self._values, strict=True):
            parts, about = (whole[:, 0], values, groups[:, 0]), {"restriction": analysis.name}
            for a, name in enumerate(trial.names if arms else []):
                yield about | {"arm": name, "visit": visits}, parts[0][a], parts[1][a], parts[2][a]
            for a, c in [] if arms else trial.pairs:
                labels = about | {"treatment": trial.names[a], "control": trial.names[c], "visit": visits}
                yield labels, parts[0][a] - parts[0][c], parts[1][a] - parts[1][c], parts[2][a] - parts[2][c]

    def _table(self, arms: bool, level: float | None, method: Any, simultaneous: bool) -> pd.DataFrame:
        level, method = self.settings["level"] if level is None else level, method or self.settings["method"]
        frames = []
        for labels, estimate, values, groups in self._series(arms):
            lower, upper = (
                intervals.simultaneous(estimate, values, level)
                if simultaneous
                else intervals.interval(estimate, values, level, method)
            )
            columns = {"estimate": estimate, "se": intervals.standard_error(values), "lower": lower, "upper": upper}
            noise = spread_of(groups, self.settings["draws"])
            noise[noise < 1e-9 * columns["se"]] = 0  # Only rounding error.
            extra = {"p_value": intervals.p_value(values), "mc_error": noise}
            frames.append(pd.DataFrame(labels | columns | extra))
        return pd.concat(frames, ignore_index=True)

    def summary(
        self, level: float | None = None, method: intervals.Method | None = None, *, simultaneous: bool = False
    ) -> pd.DataFrame:
        """`to_frame` with a two-sided bootstrap `p_value` for each visit and the estimate's `mc_error`."""
        return self._table(False, level, method, simultaneous)

    def to_frame(
        self, level: float | None = None, method: intervals.Method | None = None, *, simultaneous: bool = False
    ) -> pd.DataFrame:
        """Columns restriction, treatment, control, visit, estimate, se, lower and upper.

        `simultaneous` intervals cover all the visits of one contrast under one restriction at once.
        """
        return self.summary(level, method, simultaneous=simultaneous).drop(columns=["p_value", "mc_error"])

    def means(self, level: float | None = None, method: intervals.Method | None = None) -> pd.DataFrame:
        """Each arm's own mean, change, rate or adjusted mean, whose differences the effects are."""
        return self._table(True, level, method, False).drop(columns=["p_value", "mc_error"])

    @property
    def replicates(self) -> pd.DataFrame:
        """The effects in each bootstrap replicate, with a column for each row of `to_frame`."""
        labels = pd.MultiIndex.from_frame(pd.concat([pd.DataFrame(labels) for labels, *_ in self._series()]))
        return pd.DataFrame(np.hstack([values for _, _, values, _ in self._series()]), columns=labels)

    def diagnostics(self) -> Diagnostics:
        """How many donors each step really uses, and who is far from all of them."""
        batch = original(len(self.trial.table.values), self.settings["seed"])
        return Diagnostics({analysis.name: analysis.ready(batch) for analysis in self.analyses}, self._n_jobs)

    def plot(self, ax: Any = None, *, simultaneous: bool = False) -> "Figure":
        """The effects over time, a panel for each restriction (the paper's Figure 4), or all in one `ax`."""
        from pmmlib.trials.plots import plot_intervals

        frame = self.to_frame(simultaneous=simultaneous)
        lines = frame["treatment"].astype(str) + " \N{MINUS SIGN} " + frame["control"].astype(str)
        return plot_intervals(frame.assign(line=lines), self.measure, ax, zero=True)

    def plot_means(self, ax: Any = None) -> "Figure":
        """Each arm's own values over time, laid out as in `plot`."""
        from pmmlib.trials.plots import plot_intervals

        frame = self.means()
        label = self.measure.replace("difference in ", "").removesuffix("s")
        return plot_intervals(frame.assign(line=frame["arm"].astype(str)), label, ax)

    def _show(self) -> tuple[str, pd.DataFrame]:
        return f"Treatment effects: {self.measure}, with {100 * self.settings['level']:g}% intervals", self.summary()
