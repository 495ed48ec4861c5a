"""Checks before any value is drawn: what was guessed, and where the data disagree.

None of them warns on an ordinary trial.
"""

import re
from collections.abc import Hashable, Iterator

import numpy as np
import pandas as pd

from pmmlib.base.errors import Argument, Note, PythonOnly
from pmmlib.base.kinds import column_notes, lookalike_notes
from pmmlib.base.visits import is_named_as_baseline, order_notes, says_baseline, time_in
from pmmlib.sampling.scale_notes import delta_notes, observed_scale_notes
from pmmlib.trials.analysis import Analysis
from pmmlib.trials.columns import NO_BASELINE, look_like_changes
from pmmlib.trials.responders import Threshold
from pmmlib.trials.strategies import ByReason, Composite, NonResponse, Strategy
from pmmlib.trials.trial import Trial


def before_analysis(trial: Trial, analyses: list[Analysis], clusters: pd.Series | None) -> Iterator[Note]:
    """All that can be said before any value is drawn."""
    yield from _incomplete_patients(trial)
    yield from trial.columns.notes
    yield from lookalike_notes(trial.columns.arm, trial.names)
    yield from column_notes(trial.table)
    yield from order_notes(trial.columns.visits[trial.columns.baseline == "named" :])
    yield from _assumed_baseline(trial, analyses, clusters)
    yield from _changes_or_values(trial)
    yield from _what_is_compared(trial, analyses)
    for analysis in analyses:
        yield from analysis.events.notes
        yield from _responses_after_the_event(analysis)
        yield from _events_after_dropout(analysis)
        yield from _nobody_to_act_on(analysis)
        yield from (Note(restriction.note) for restriction in analysis.followed if restriction.note)


def _incomplete_patients(trial: Trial) -> Iterator[Note]:
    """Each arm's counts, and what becomes of a patient who lacks a covariate, the baseline or every outcome."""
    arms = (
        f"{name} has {patients:,} patients and lacks {sum(missing):,} of {patients * len(missing):,} outcomes "
        f"({missing[-1]:,} at the last visit)"
        for name, patients, *missing in trial.counts().itertuples(name=None)
    )
    yield Note(f"Arms: {'; '.join(arms)}.")
    table, missing = trial.table, np.isnan(trial.table.values)
    if each := [f"{table.name(j)!r} for {count:,}" for j, count in enumerate(trial.filled.sum(axis=0)) if count]:
        yield Note(
            f"Some patients lack a covariate ({', '.join(each)}). They are kept, and donate like the others: "
            "the value is set to a constant, and an indicator that it was missing is added as a covariate."
        )
    if trial.first not in trial.visits and (count := missing[:, trial.first].sum()):
        yield Note(f"The baseline is missing for {count:,} of the patients, and is imputed like a skipped visit.")
    if count := missing[:, trial.visits].all(axis=1).sum():
        yield Note(
            f"No outcome was observed for {count:,} of the patients. They stay in their arms, as randomised, and count "
            "as having dropped out at the start."
        )


def _responses_after_the_event(analysis: Analysis) -> Iterator[Note]:
    """NRI acts only on missing outcomes, which may surprise a user who means every outcome after the event."""
    trial, events = analysis.trial, analysis.events
    if trial.has_rates and (rows := events.rows_under(NonResponse)).any():
        responded = [(trial.observed_outcome(j) == 1) & events.after[:, j] for j in trial.visits]
        if count := (rows & np.any(responded, axis=0)).sum():
            text = f"NRI changes only missing outcomes, so the responses seen after the event in {count:,} of its "
            yield Note(text, 'patients still count. To count those as failures too, use "composite".', warns=True)


def _events_after_dropout(analysis: Analysis) -> Iterator[Note]:
    """Warn that a patient who is lost can never go on to a composite event, if at least one would be expected to.

    The expectation uses each arm's rate of events at each visit, among the patients who were still followed.
    """
    events = analysis.events
    has_event = events.rows_under(Composite)
    is_imputed = ~events.rows_under(NonResponse) & ~has_event
    expected = 0.0
    for arm in analysis.trial.arms:
        rows = arm.rows
        chance_of_none = np.ones(len(rows))
        for j in range(analysis.trial.treated, events.missing.shape[1]):
            new_events = has_event[rows] & (events.start[rows] == j)
            still_followed = (events.dropout[rows] > j) & ~new_events
            is_lost = is_imputed[rows] & (events.dropout[rows] <= j)
            chance_of_none[is_lost] *= 1 - new_events.sum() / max((new_events | still_followed).sum(), 1)
        expected += (1 - chance_of_none).sum()
    if expected >= 1:
        yield Note(
            f"In {analysis.name!r}, the patients who dropped out borrow only from those with no composite event, so "
            f"they can never have one. At the others' rate about {expected:,.0f} would have, so the rates of response "
            "are too high. To impute the event too, set the score to one value beyond the worst from the event on, and "
            "use plain AC. Counting those dropouts as failures, with NRI, gives a lower bound.",
            warns=True,
        )


def _assumed_baseline(trial: Trial, analyses: list[Analysis], clusters: pd.Series | None) -> Iterator[Note]:
    """Say so when the first visit serves as baseline unasked, and warn if it does not look like one."""
    name, responder = trial.table.name(trial.first), trial.outcome.responder
    if trial.columns.baseline != "assumed" or name == trial.wide.attrs.get("baseline"):
        return
    own_rule = responder is not None and not isinstance(responder.rule, Threshold)
    if trial.first in trial.visits and not own_rule and not any(analysis.references for analysis in analyses):
        return
    taken = f"The first visit, {name!r}, is taken as the baseline"
    cure = ". If it came after treatment began, use ", NO_BASELINE, ", or name the true one with "
    rivals = [j for j in map(trial.table.position, trial.columns.covariates) if _looks_like_baseline(trial, j)]
    p = _chance_of_imbalance(trial, clusters)
    doubt = ""
    if rivals and not is_named_as_baseline(name):
        doubt = f", but the covariate {trial.table.name(rivals[0])!r} looks like the true one"
    elif p < _suspicious_imbalance(name):
        doubt = f", but the arms already differ there (p = {p:.1g})"
    yield Note(taken, doubt, *cure, Argument("baseline", ...), ".", warns=bool(doubt))


def _suspicious_imbalance(name: Hashable) -> float:
    """The p-value below which arms differ too much. "Week 2" needs less evidence against it than "Baseline" does."""
    if is_named_as_baseline(name):
        return 0.0005
    time = time_in(name)
    return 0.05 if time and time.kind in ("", "time", "d", "w", "m") and time.order > 1 else 0.005


def _looks_like_baseline(trial: Trial, j: int) -> bool:
    """Whether covariate j is, by its name or its values, the outcome measured before the first visit."""
    table = trial.table
    name, first_time = table.name(j), time_in(table.name(trial.first))
    time = time_in(name)
    if time and first_time and time.kind == first_time.kind and time.order < first_time.order:
        return True
    if says_baseline(name) and str(name).isalpha():  # "BASE", but not "base_weight".
        return True
    both = table.values[:, [j, trial.first]]
    both = both[~np.isnan(both).any(axis=1) & ~trial.filled[:, j]]
    if table.levels[[j, trial.first]].any() or len(both) < 10 or not both.std(axis=0).all():
        return False
    (covariate_mean, visit_mean), (covariate_sd, visit_sd) = both.mean(axis=0), both.std(axis=0)
    correlation = np.asarray(np.corrcoef(both.T))[0, 1]
    related = correlation > max(0.3, 3 / np.sqrt(len(both)))
    same_scale = 0.5 < covariate_sd / visit_sd < 2 and abs(covariate_mean - visit_mean) < 2 * visit_sd
    return bool(related and same_scale and (says_baseline(name) or correlation > 0.4))


def _chance_of_imbalance(trial: Trial, clusters: pd.Series | None) -> float:
    """The p-value of a one-way analysis of variance of the first visit, on clusters' means if there are clusters."""
    from scipy.special import fdtrc

    values = pd.Series(trial.table.values[:, trial.first])
    units = np.arange(len(values)) if clusters is None else pd.factorize(clusters)[0]
    arms = [values.iloc[arm.rows].groupby(units[arm.rows]).mean().dropna().to_numpy() for arm in trial.arms]
    arms = [arm for arm in arms if len(arm)]
    everyone = np.concatenate(arms)
    between = sum(len(arm) * (arm.mean() - everyone.mean()) ** 2 for arm in arms)
    within = sum(len(arm) * arm.var() for arm in arms)
    if within == 0 or len(arms) < 2:
        return 1.0
    freedom = len(arms) - 1, len(everyone) - len(arms)
    return float(fdtrc(*freedom, between / freedom[0] / (within / freedom[1])))


def _changes_or_values(trial: Trial) -> Iterator[Note]:
    """Warn when the visits plainly hold something other than was said."""
    columns, wide = trial.columns, trial.wide
    if not columns.has_baseline or len(columns.visits) < 2 or trial.table.levels[trial.first :].any():
        return
    baseline, *later = columns.visits
    start = pd.to_numeric(wide[baseline]).astype(float)
    following = next((x for name in later if (x := pd.to_numeric(wide[name]).astype(float)).any()), start)
    named = all(map(_says_change, later)) or _says_change(wide.attrs.get("value"))
    if columns.changes:
        yield Note(f"The visits hold changes from {baseline!r}. Scores are those changes plus the baseline.")
        scores = start.min() >= 0 and following.min() >= 0 and 0.6 < following.mean() / (start.mean() or np.nan) < 1.4
        if scores and not named:
            doubt = f"The visits look like scores, not changes from {baseline!r}. If so, use "
            yield Note(doubt, Argument("outcome", "value"), ".", warns=True)
    elif named or look_like_changes(start, following):
        doubt = (
            f"The visits look like changes from {baseline!r}, but are analysed as scores, so a change or a responder "
            "rule takes the baseline off twice. If they are changes in the score's own unit, use "
        )
        yield Note(doubt, Argument("outcome", "change"), ".", warns=True)


def _says_change(name: Hashable) -> bool:
    return bool(re.search(r"(?<![a-z])(p?chg|change|cfb)(?![a-z])", str(name).lower()))


def _what_is_compared(trial: Trial, analyses: list[Analysis]) -> Iterator[Note]:
    table, last, responder = trial.table, trial.visits[-1], trial.outcome.responder
    if table.is_text(last):
        no, yes = table.categories(last)
        fails = any(strategy.counts_as_failure for analysis in analyses for strategy in analysis.strategies)
        if responder:
            yield Note(f"The responder rule sees {no!r} as 0 and {yes!r} as 1.")
        else:
            other = PythonOnly(f" For the rate of {no!r}, use responder={no!r}." * (trial.response is None))
            doubted = fails and trial.response_is_guessed
            failure = f" A non-response is {no!r}{', only because it is listed first' * doubted}." * fails
            yield Note(f"The outcome is the rate of {yes!r}.", failure, other, warns=doubted)
    if responder and responder.grid.step and responder.grid != table.scales.get(last):
        yield Note(f"Observed values lie in steps of {responder.grid.step:g}. The rule sees imputed ones so rounded.")
    yield from observed_scale_notes(sampler for analysis in analyses for sampler in analysis.samplers)
    if trial.effect == "ancova" and not trial.before_treatment:
        yield Note("With no baseline and no covariates, the ANCOVA adjusts for nothing.")
    if trial.contrast.is_ratio:
        unadjusted = " Covariates enter the imputations, and the ratio is of the arms' overall rates."
        yield Note("se and mc_error are those of the ratio's logarithm." + unadjusted * bool(trial.columns.covariates))
    yield from delta_notes(sampler for analysis in analyses for sampler in analysis.samplers)


def _nobody_to_act_on(analysis: Analysis) -> Iterator[Note]:
    trial, restriction = analysis.trial, analysis.restriction
    if not analysis.events.missing[:, trial.first :].any():
        yield Note(
            "No outcome is missing, so the restrictions have nobody to act on. If patients did drop out, look for "
            "values that were filled in, codes for a missing value, or patients left out of the data.",
            warns=True,
        )
        return
    named: list[object] = [restriction]
    if isinstance(restriction, ByReason):
        named = [*(restriction.strategies or {}).values(), restriction.default]
    asked = {one for one in named if isinstance(one, type) and issubclass(one, Strategy)} | analysis.strategies
    if idle := sorted(strategy.name for strategy in asked if not _acts(analysis, strategy)):
        where = f" in {analysis.name!r}" if isinstance(restriction, ByReason) else ""
        text = f"{' and '.join(idle)} {'has' if len(idle) == 1 else 'have'} nobody to act on{where}: no patient whom "
        yield Note(
            text, "it would affect has a missing value after dropout or an event.", warns=len(idle) == len(asked)
        )


def _acts(analysis: Analysis, strategy: type[Strategy]) -> bool:
    """Whether a strategy decides any missing value. In the control arm, a reference-based one is only AC."""
    return any(
        type(own := pattern_plan.restriction) is strategy
        and isinstance(own, Strategy)
        and not pattern_plan.pattern[own.event :].all()
        for a, sampler in enumerate(analysis.samplers)
        if not (strategy.needs_control and a == analysis.trial.control)
        for pattern_plan in sampler.plan.pattern_plans
    )
