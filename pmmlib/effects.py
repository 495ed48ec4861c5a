"""Treatment effects over the visits of a trial, under several restrictions (section 6)."""

from collections.abc import Hashable, Iterator, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from . import arguments, intervals, resampling
from .bandwidths import Bandwidths
from .diagnostics import Diagnostics
from .display import Result
from .errors import InputError
from .functionals import describe
from .inference import Weights
from .jit import Floats
from .montecarlo import ERROR_GROUPS, original, spread_of
from .outcomes import Effect
from .plan import Options, warn_if_scarce
from .resampling import Resampler
from .restrictions import ByReason, Gaps, as_restriction
from .surrogates import surrogate_named
from .trial import Analysis, Trial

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
        self._analyses, self._resampler, self._trial = analyses, resampler, analyses[0].trial
        self.settings, self.notes, self._n_jobs = settings, [], n_jobs
        table, draws = self._trial.table, settings["draws"]
        batch = original(len(table.values), settings["seed"])
        self._points = [analysis.values(batch, min(draws, ERROR_GROUPS), n_jobs) for analysis in analyses]
        results = resampling.replicate(resampler, analyses, settings["replicates"], n_jobs, progress)
        self._values = [np.array(np.hsplit(values, len(self._trial.arms))) for values, _ in results]
        names = pd.Index([analysis.name for analysis in analyses], name="restriction")
        self.redrawn = pd.DataFrame([redrawn for _, redrawn in results], names, [s.name for s in resampler.strata])
        for name, result in zip(names, results, strict=True):
            self.notes += resampling.report(name, resampler, *result)
        self.notes += resampler.caveats(settings["surrogate"])
        if any(chain.reference for analysis in analyses for plan in analysis.plans for chain in plan.chains):
            self.notes.append(
                "Reference-based restrictions are an extension of the paper. Their variance is the frequentist one, "
                "which is usually smaller than that of Rubin's rules."
            )
        last = len(table.columns) - 1
        rates = settings["responder"] is not None or table.levels[last] == 2
        self._measure = _TITLES[settings["effect"]].format("rates" if rates else "means")
        if table.is_text(last):
            self.notes.append(f"The outcome is the rate of {table.categories(last)[1]!r}.")

    def _series(self, arms: bool = False) -> Iterator[tuple[dict[str, Any], Floats, Floats, Floats]]:
        """For each restriction and contrast (or arm): labels, estimates, replicates and estimates by group of draws."""
        trial = self._trial
        visits = trial.outcome.recipe.labels
        for analysis, (whole, groups), values in zip(self._analyses, self._points, self._values, strict=True):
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
        batch = original(len(self._trial.table.values), self.settings["seed"])
        return Diagnostics({analysis.name: analysis.ready(batch) for analysis in self._analyses}, self._n_jobs)

    def plot(self, ax: Any = None, *, simultaneous: bool = False) -> "Figure":
        """The effects over time, a panel for each restriction (the paper's Figure 4), or all in one `ax`."""
        from .plots import plot_intervals

        frame = self.to_frame(simultaneous=simultaneous)
        lines = frame["treatment"].astype(str) + " \N{MINUS SIGN} " + frame["control"].astype(str)
        return plot_intervals(frame.assign(line=lines), self._measure, ax, zero=True)

    def plot_means(self, ax: Any = None) -> "Figure":
        """Each arm's own values over time, laid out as in `plot`."""
        from .plots import plot_intervals

        frame = self.means()
        label = self._measure.replace("difference in ", "").removesuffix("s")
        return plot_intervals(frame.assign(line=frame["arm"].astype(str)), label, ax)

    def _show(self) -> tuple[str, pd.DataFrame]:
        return f"Treatment effects: {self._measure}, with {100 * self.settings['level']:g}% intervals", self.summary()


def treatment_effects(
    wide: pd.DataFrame,
    arm: Hashable = "arm",
    visits: Sequence[Hashable] | None = None,
    restrictions: Any = ("AC", "3NC", "NC"),
    replicates: int = 1000,
    draws: int = 100,
    seed: int | None = 0,
    n_jobs: int = -1,
    *,
    control: Hashable = None,
    baseline: Hashable = None,
    covariates: Sequence[Hashable] = (),
    effect: Effect = "difference",
    responder: Any = None,
    surrogate: str = "kde",
    bandwidth: Any = "silverman",
    bandwidth_scale: float = 1.0,
    order: Any = None,
    gaps: Gaps = None,
    delta: Any = 0,
    carry: bool = False,
    tilt: Any = 0,
    cluster: Hashable = None,
    weights: Weights = "multinomial",
    level: float = 0.95,
    method: intervals.Method = "percentile",
    progress: bool | None = None,
) -> Effects:
    """Estimate each arm by itself under each restriction, and compare the arms at each visit.

    Parameters
    ----------
    wide : one row for each patient, with NaN for a missed visit.
    visits : the outcome's columns in time order. By default those that `read_trial` found, or all with no other role.
    restrictions : as for `fit`; with a control, also "CR", "J2R", "CIR" and `ByReason` (extensions of the paper).
    control : the arm that the others are compared with. By default all pairs are compared.
    baseline : the baseline's column, by default the first visit. Once named or used, it has no effect reported.
    covariates : baseline columns, numeric or categorical, that enter the donor weights and the ANCOVA.
    effect : "difference" in means, in mean "change" from baseline, or "ancova", adjusted for baseline and covariates.
    responder : compare rates of a rule such as "percent <= -50", or of a function of (outcome, baseline) arrays.
    delta : an amount added to imputed values: a number, {arm: number} or {arm: {visit: number}}. An extension.
    carry : whether later draws see the delta. Otherwise it is added afterwards.
    tilt : as `delta`, but it multiplies each donor's weight by exp(tilt x its value). An extension.
    cluster : a column whose groups are resampled whole.

    The other parameters are as for `fit` and `bootstrap`. An outcome of only 0 and 1 is treated as binary.
    """
    if not isinstance(wide, pd.DataFrame):
        raise InputError(f"The trial must be a DataFrame with a row for each patient, not a {type(wide).__name__}.")
    chosen = [r if isinstance(r, ByReason) else as_restriction(r) for r in arguments.listed(restrictions)]
    names, covariates = [r.name for r in chosen], arguments.listed(covariates)
    if not names or len(set(names)) < len(names):
        raise InputError(f"The restrictions are {names}. Give at least one, and each once; your own take name=.")
    if visits is None:
        roles = [arm, cluster, *covariates, *(r.column for r in chosen if isinstance(r, ByReason))]
        visits = [name for name in wide.attrs.get("visits", wide.columns) if name in wide and name not in roles]
    visits = arguments.listed(visits)
    if baseline is not None and visits[:1] != [baseline]:
        visits = [baseline, *visits]
    draws, seed = arguments.repeats("draws", draws), arguments.seed(seed)
    trial = Trial(wide, arm, visits, covariates, control, effect, responder, baseline is not None)
    law, rule = surrogate_named(surrogate), Bandwidths(trial.table, bandwidth, bandwidth_scale)
    options, departures = Options(order, gaps, len(covariates)), trial.departures(delta, carry, tilt)
    clusters = None if cluster is None else wide[arguments.choice("column", cluster, wide.columns.tolist())]
    resampler = Resampler.of(trial.arms, seed, weights, clusters)
    analyses = [Analysis(trial, r, options, law, rule, departures, draws) for r in chosen]
    settings = {
        "restrictions": ", ".join(map(repr, chosen)),
        "effect": effect,
        "responder": None if responder is None else describe(responder),
        "baseline": visits[0] if trial.visits[0] > trial.baseline else None,
        "covariates": covariates or None,
        "surrogate": surrogate,
        **rule.settings,
        **options.settings,
        "delta": delta or None,
        "carry": bool(carry),
        "tilt": tilt or None,
        "cluster": cluster,
        "weights": weights,
        "level": arguments.level(level),
        "method": arguments.choice("interval method", method, intervals.PLAIN_METHODS),
        "replicates": arguments.repeats("replicates", replicates, 2),
        "draws": draws,
        "seed": seed,
    }
    scarce = []
    for analysis in analyses:
        scarce += warn_if_scarce(analysis.name, analysis.plans)
    effects = Effects(analyses, resampler, settings, n_jobs, progress)
    effects.notes[:0] = scarce
    return effects
