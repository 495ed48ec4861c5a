"""`treatment_effects`: from a user's table and arguments to the analyses of section 6."""

from collections.abc import Hashable, Sequence
from typing import Any

import pandas as pd

from pmmlib.base import arguments
from pmmlib.base.errors import InputError
from pmmlib.donors.plan import Options, warn_if_scarce
from pmmlib.donors.restrictions import Gaps
from pmmlib.inference import intervals
from pmmlib.inference.resampling import Resampler, Weights
from pmmlib.sampling.functionals import describe
from pmmlib.surrogates import surrogate_named
from pmmlib.surrogates.bandwidths import Bandwidths
from pmmlib.trials.analysis import Analysis
from pmmlib.trials.departures import Departure
from pmmlib.trials.effects import Effects
from pmmlib.trials.outcomes import Effect
from pmmlib.trials.strategies import Assumption, ByReason, as_assumption
from pmmlib.trials.trial import Trial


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
    chosen, covariates = _assumptions(restrictions), arguments.listed(covariates)
    other_roles = [arm, cluster, *covariates, *(one.column for one in chosen if isinstance(one, ByReason))]
    visits = _visit_columns(wide, visits, baseline, other_roles)
    draws, seed = arguments.repeats("draws", draws), arguments.seed(seed)
    trial = Trial(wide, arm, visits, covariates, control, effect, responder, baseline is not None)

    law, rule = surrogate_named(surrogate), Bandwidths(trial.table, bandwidth, bandwidth_scale)
    options, departures = Options(order, gaps, len(covariates)), _departures(trial, delta, carry, tilt)
    clusters = None if cluster is None else wide[arguments.choice("column", cluster, wide.columns.tolist())]
    resampler = Resampler.of(trial.arms, seed, weights, clusters)
    analyses = [Analysis(trial, one, options, law, rule, departures, draws) for one in chosen]

    settings = {
        "restrictions": ", ".join(repr(one) if isinstance(one, ByReason) else one.name for one in chosen),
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


def _assumptions(restrictions: Any) -> list[Assumption | ByReason]:
    """The restrictions and strategies that were asked for, each with a name of its own."""
    chosen = [one if isinstance(one, ByReason) else as_assumption(one) for one in arguments.listed(restrictions)]
    names = [one.name for one in chosen]
    if not names or len(set(names)) < len(names):
        raise InputError(f"The restrictions are {names}. Give at least one, and each once; your own take name=.")
    return chosen


def _visit_columns(wide: pd.DataFrame, visits: Any, baseline: Hashable, other_roles: list[Any]) -> list[Any]:
    """The outcome's columns in time order, with a named baseline first."""
    if visits is None:
        visits = [name for name in wide.attrs.get("visits", wide.columns) if name in wide and name not in other_roles]
    visits = arguments.listed(visits)
    return visits if baseline is None or visits[:1] == [baseline] else [baseline, *visits]


def _departures(trial: Trial, delta: Any, carry: bool, tilt: Any) -> list[Departure]:
    """Each arm's departure from its restriction."""
    pairs = zip(trial.by_arm("delta", delta), trial.by_arm("tilt", tilt), strict=True)
    return [Departure(shift, bool(carry and shift), tilts) for shift, tilts in pairs]
