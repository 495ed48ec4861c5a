"""`treatment_effects`: section 6 in four steps, which are to prepare, resample, check and return."""

from collections.abc import Callable, Hashable, Sequence
from dataclasses import replace
from typing import Any, Literal

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from pmmlib.base import arguments
from pmmlib.base.errors import InputError, NoDonorsError, Note, PythonOnly, announce
from pmmlib.base.frames import as_frame
from pmmlib.donors.orders import OrderLike
from pmmlib.donors.plan import Given, Options
from pmmlib.donors.restrictions import Gaps, Restriction
from pmmlib.inference import intervals
from pmmlib.sampling import resampling
from pmmlib.sampling.functionals import describe
from pmmlib.sampling.montecarlo import ERROR_GROUPS, observed_batch
from pmmlib.sampling.resampler import Resampler, Weights
from pmmlib.surrogates import surrogate_named
from pmmlib.surrogates.bandwidths import BandwidthLike
from pmmlib.trials import checks, result_checks
from pmmlib.trials.analysis import Analysis, Imputation
from pmmlib.trials.columns import find_columns
from pmmlib.trials.effects import Effects, Estimates
from pmmlib.trials.outcomes import CONTRASTS, Effect
from pmmlib.trials.strategies import Amounts, Assumption, ByReason, as_assumption
from pmmlib.trials.trial import Trial

DEFAULT_RESTRICTIONS = ("AC", "3NC", "NC")
"""Each one's donors are among those of the one before it, so the last is the first to run out of them."""


def treatment_effects(
    wide: pd.DataFrame,
    arm: Hashable = "arm",
    visits: Sequence[Hashable] | None = None,
    restrictions: str | Restriction | ByReason | Sequence[str | Restriction | ByReason] = DEFAULT_RESTRICTIONS,
    replicates: int = 1000,
    draws: int = 100,
    seed: arguments.Seed = 0,
    n_jobs: int = -1,
    *,
    control: Hashable = None,
    baseline: Hashable = None,
    covariates: Sequence[Hashable] = (),
    effect: Effect = "difference",
    responder: str | Callable[..., ArrayLike] | None = None,
    outcome: Literal["value", "change"] = "value",
    bounds: tuple[float | None, float | None] | None = None,
    step: float | None = None,
    null: float | None = None,
    surrogate: str = "kde",
    bandwidth: BandwidthLike = "silverman",
    bandwidth_scale: float = 1.0,
    order: OrderLike = None,
    gaps: Gaps = None,
    given: Given = None,
    delta: Amounts = 0,
    carry: bool = False,
    shift_skipped: bool = True,
    tilt: Amounts = 0,
    cluster: Hashable = None,
    weights: Weights = "multinomial",
    level: float = 0.95,
    method: intervals.Method = "percentile",
    progress: bool | None = None,
) -> Effects:
    """Estimate a trial's treatment effects at each visit, with bootstrap intervals.

    Each arm's missing values are drawn by itself under each restriction, and the arms are then compared. This is
    section 6 of the paper, with extensions that docs/statistics.md defines. An outcome of only 0 and 1, or of two
    labels, is treated as binary.

    Parameters
    ----------
    wide : DataFrame
        A row for each patient, with NaN for a missed visit. A polars or pyarrow table will do too.
        `read_trial` makes one from long data.
    arm : hashable, default="arm"
        The column that holds the arm.
    visits : sequence of hashable, default=None
        The outcome's columns in time order. By default those that `read_trial` found, or all that have no other role.
    restrictions : str, Restriction, ByReason or a sequence of them, default=("AC", "3NC", "NC")
        Any restriction that `fit` takes, a `ByReason`, or a strategy: "NRI" (non-responder imputation),
        "composite" or, with a control, "CR" (copy reference), "J2R" (jump to reference) and "CIR" (copy increments in
        reference). The first is the primary analysis. All doubts about the others are gathered into one warning.
        A default restriction that has no donors is left out, with a note.
    replicates : int, default=1000
        The number of bootstrap replicates, B in the paper.
    draws : int, default=100
        How often each missing value is drawn, V in the paper.
    seed : int, Generator, SeedSequence or None, default=0
        The source of the random numbers. None takes a fresh seed. The result records a number that repeats it.
    n_jobs : int, default=-1
        The number of threads, or -1 for all. It changes no result.
    control : hashable, default=None
        The arm that the others are compared with. By default all pairs are compared.
    baseline : hashable or False, default=None
        The baseline's column, or False if there is none. By default the first visit serves where one is needed. No
        effect is reported at a baseline that was named or used.
    covariates : sequence of hashable, default=()
        Numeric or categorical columns from before treatment. They enter the imputations and the ANCOVA. A missing
        value is handled by the missing-indicator method, so it excludes nobody as a donor. A covariate may have 300
        categories.
    effect : {"difference", "change", "ancova", "risk ratio", "odds ratio"}, default="difference"
        What is compared: the means or rates, the mean changes from baseline, the means adjusted for the baseline and
        the covariates, or the rates by a ratio.
    responder : str or callable, default=None
        Compare the rates of a rule such as "value <= 7", "change < -10" or "percent <= -50", or of a function of two
        arrays, the outcome and the baseline. For an outcome of two labels, give the label that is the response.
    outcome : {"value", "change"}, default="value"
        "change" says that the visits after the baseline hold changes from it, as ADaM's CHG does. A responder rule and
        `bounds` still refer to the scores.
    bounds : tuple of (float or None, float or None), default=None
        The lowest and the highest possible score, such as (0, 52). All draws stay between them.
    step : float, default=None
        The spacing of the possible scores, such as 1 for whole numbers. All draws stay on that grid.
    null : float, default=None
        The effect that p-values and tipping points test, such as a margin. By default 0, or 1 for a ratio.
    surrogate : {"kde", "spline", "gaussian", "local-linear"}, default="kde"
        The model of a missing value given the known ones. "kde" is the paper's, and we recommend "spline".
    bandwidth : "silverman", callable, float, sequence or mapping, default="silverman"
        The kernels' bandwidths, as in `fit`.
    bandwidth_scale : float, default=1.0
        A factor for every bandwidth.
    order : str, sequence or Orders, default=None
        The order in which missing visits are drawn, as in `fit`. By default in time order.
    gaps : {"fill", "nearest"}, default=None
        How NC and kNC treat skipped visits, as in `fit`.
    given : int or mapping, default=None
        Condition each draw on fewer visits, as in `fit`, so that a donor needs only those. The covariates and the
        baseline are always given. It suits many skipped visits, and adds an assumption of conditional independence.
    delta : float or mapping, default=0
        An amount to add to imputed values: a number, ``{arm: number}`` or ``{arm: {visit: number}}``.
    carry : bool, default=False
        Whether later draws are conditioned on the shifted values. Otherwise the delta is added after all are drawn.
    shift_skipped : bool, default=True
        Whether a delta is added to skipped visits too, or only from the dropout or the event on.
    tilt : float or mapping, default=0
        An exponential tilt, in the same forms as `delta`. Each donor's weight is multiplied by exp(tilt x its value).
    cluster : hashable, default=None
        A column whose groups are resampled whole.
    weights : {"multinomial", "bayesian"}, default="multinomial"
        The bootstrap's weights. Bayesian weights never lose a donor, but tend to give intervals that are too narrow.
    level : float, default=0.95
        The confidence level.
    method : {"percentile", "basic", "normal"}, default="percentile"
        The kind of interval.
    progress : bool, default=None
        Whether to show a progress bar. By default on a long run in a terminal or notebook.

    Returns
    -------
    Effects
        The effects, each arm's own values, and notes on all that was guessed or doubted.

    Examples
    --------
    >>> import pmmlib as pmm
    >>> wide = pmm.datasets.simulate_trial()
    >>> effects = pmm.treatment_effects(
    ...     wide, "arm", [0, 4, 8], ["AC", "J2R"], 100, control="placebo", effect="ancova", surrogate="spline"
    ... )
    >>> effects.to_frame().query("visit == 8 and treatment == 'risperidone'").restriction.tolist()
    ['AC', 'J2R']
    """
    # 1. Prepare: check the arguments, plan the analysis under each restriction, and record the settings.
    wide = as_frame(wide, keep_listed_order=[arm])
    if not isinstance(wide, pd.DataFrame):
        raise InputError(f"The trial must be a DataFrame with a row for each patient, not a {type(wide).__name__}.")
    assumptions = _assumptions(restrictions)
    effect = _effect(effect)
    covariates = arguments.listed(covariates)
    draws = arguments.repeats("draws", draws)
    seed = arguments.seed(seed)
    CONTRASTS[effect].checked_null(null)

    other_roles = [cluster]  # Columns that must not be mistaken for visits.
    for assumption in assumptions:
        if isinstance(assumption, ByReason):
            other_roles += [assumption.column, assumption.at]
    columns = find_columns(wide, arm, visits, baseline, covariates, outcome, other_roles)
    trial = Trial(wide, columns, control, effect, responder, bounds, step)

    conditional = surrogate_named(surrogate)
    options = Options(order, gaps, given=given)
    imputation = Imputation(conditional, options, draws, bandwidth, bandwidth_scale, delta, carry, shift_skipped, tilt)
    clusters = None if cluster is None else wide[arguments.choice("column", cluster, wide.columns.tolist())]
    resampler = Resampler.of(trial.arms, seed, weights, clusters)
    analyses, left_out = _analyses(trial, assumptions, imputation, are_defaults=restrictions is DEFAULT_RESTRICTIONS)

    settings = {
        "restrictions": ", ".join(_described(analysis.restriction) for analysis in analyses),
        "effect": effect,
        "responder": None if responder is None else describe(responder),
        "outcome": "change" if columns.changes else None,
        "baseline": None if trial.first in trial.visits else columns.visits[0],
        "covariates": covariates or None,
        "bounds": bounds,
        "step": step,
        "surrogate": surrogate,
        **analyses[0].bandwidths.settings,
        **options.settings,
        "delta": delta or None,
        "carry": bool(carry),
        "skipped visits": None if shift_skipped else "not shifted",
        "tilt": tilt or None,
        "cluster": cluster,
        "weights": weights,
        "null": null,
        "level": arguments.level(level),
        "method": arguments.choice("interval method", method, intervals.PLAIN_METHODS),
        "replicates": arguments.repeats("replicates", replicates, 2),
        "draws": draws,
        "seed": seed,
    }
    notes = announce(checks.before_analysis(trial, analyses, clusters))  # These warnings come before the wait.

    # 2. Resample: evaluate each analysis on the data, and on every bootstrap resample.
    effects = _resample(trial, analyses, resampler, settings, n_jobs, progress)

    # 3. Check: look for too few events or donors, and for a kernel that disagrees with the spline.
    kernel_check, doubts = result_checks.after_resampling(effects)

    # 4. Return the effects with all their notes.
    return replace(effects, kernel_check=kernel_check, notes=left_out + notes + announce(doubts))


def _analyses(
    trial: Trial, restrictions: list[Assumption | ByReason], imputation: Imputation, are_defaults: bool
) -> tuple[list[Analysis], list[Note]]:
    """The analysis under each restriction, and a note on any of the defaults that were left out for lack of donors."""
    analyses: list[Analysis] = []
    for restriction in restrictions:
        try:
            analyses.append(Analysis(trial, restriction, imputation))
        except NoDonorsError as error:
            if not (are_defaults and analyses):
                raise
            names = ", ".join(left_out.name for left_out in restrictions[len(analyses) :])
            return analyses, [Note(f"Left out for lack of donors: {names}. ", error.note)]
    return analyses, []


def _resample(
    trial: Trial,
    analyses: list[Analysis],
    resampler: Resampler,
    settings: dict[str, Any],
    n_jobs: int,
    progress: bool | None,
) -> Effects:
    """Evaluate each analysis on the data, and on the same bootstrap resamples."""
    observed = observed_batch(len(trial.table.values), settings["seed"])
    on_data = [analysis.values(observed, min(analysis.draws, ERROR_GROUPS), n_jobs) for analysis in analyses]
    on_resamples = resampling.replicate(resampler, analyses, settings["replicates"], n_jobs, progress)

    arm_estimates = {}
    for analysis, (values, group_values), resampled in zip(analyses, on_data, on_resamples, strict=True):
        # The data themselves are a batch of one replicate. A resample's row has the arms side by side.
        arm_replicates = np.hsplit(resampled.values, len(trial.arms))
        arm_estimates[analysis.name] = [
            Estimates(values[arm, 0], replicates, group_values[arm, 0]) for arm, replicates in enumerate(arm_replicates)
        ]
    redrawn = pd.DataFrame(
        [resampled.redrawn for resampled in on_resamples],
        index=pd.Index(list(arm_estimates), name="restriction"),
        columns=[stratum.name for stratum in resampler.strata],
    )
    null = trial.contrast.checked_null(settings["null"])
    return Effects(
        trial, analyses, resampler, settings, trial.counts(), trial.measure, null, redrawn, arm_estimates, n_jobs
    )


def _assumptions(restrictions: Any) -> list[Assumption | ByReason]:
    """The restrictions and strategies that were asked for, each with a name of its own."""
    assumptions = [
        restriction if isinstance(restriction, ByReason) else as_assumption(restriction)
        for restriction in arguments.listed(restrictions)
    ]
    names = [assumption.name for assumption in assumptions]
    if not names or len(set(names)) < len(names):
        cure = PythonOnly(" Restrictions of your own take name=.")
        raise InputError(f"The restrictions are {names}. Give at least one, and each once.", cure)
    return assumptions


def _described(assumption: Assumption | ByReason) -> str:
    """An assumption as the settings record it. A `ByReason` is spelt out, since its name says too little."""
    return repr(assumption) if isinstance(assumption, ByReason) else assumption.name


def _effect(name: Any) -> Effect:
    """An effect's name, in which a hyphen or an underscore may stand for the space."""
    spaced = name.replace("-", " ").replace("_", " ") if isinstance(name, str) else name
    return arguments.choice("effect", spaced, CONTRASTS)
