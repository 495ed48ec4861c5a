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

# Randomised arms differ at a true baseline only by chance, so each p-value is also the rate of false warnings.
IMBALANCE_AT_NAMED_BASELINE = 0.0005
"""A visit with a name such as "Baseline" is doubted only on overwhelming evidence."""
IMBALANCE_AT_LATE_VISIT = 0.05
"""A visit with a name such as "Week 2" is probably no baseline, so the usual level of evidence will do."""
IMBALANCE_AT_OTHER_VISIT = 0.005
"""Where the name tells nothing, one sound trial in 200 is warned."""

# When a covariate's values look like the outcome at an earlier time.
FEWEST_PAIRS = 10
"""Fewer patients than this give no usable correlation."""
CORRELATION_IN_SES = 3
"""The correlation must be this many standard errors from zero, so that chance does not explain it."""
CORRELATION_IF_NAMED = 0.3
"""A name such as "base_score" is evidence too, so a weak correlation will do."""
CORRELATION_IF_UNNAMED = 0.4
"""Repeated measurements of one outcome usually correlate more than this, and other covariates less."""
SD_FACTOR = 2
"""One outcome's standard deviation seldom doubles or halves between two visits."""
MEAN_GAP_IN_SDS = 2
"""One outcome's mean seldom moves by this many standard deviations between two visits."""

SIMILAR_MEANS = (0.6, 1.4)
"""A visit whose mean is between these multiples of the baseline's holds scores, as changes would be nearer zero."""


def before_analysis(trial: Trial, analyses: list[Analysis], clusters: pd.Series | None) -> Iterator[Note]:
    """All that can be said before any value is drawn."""
    yield from _incomplete_patients(trial)
    yield from trial.columns.notes
    yield from lookalike_notes(trial.columns.arm, trial.names)
    yield from column_notes(trial.table)
    yield from order_notes(trial.columns.without_named_baseline)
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

    filled_counts = trial.filled.sum(axis=0)
    lacking = [f"{trial.table.name(j)!r} for {count:,}" for j, count in enumerate(filled_counts) if count]
    if lacking:
        yield Note(
            f"Some patients lack a covariate ({', '.join(lacking)}). They are kept, and donate like the others: "
            "the value is set to a constant, and an indicator that it was missing is added as a covariate."
        )

    is_missing = np.isnan(trial.table.values)
    no_baseline = is_missing[:, trial.first].sum()
    if no_baseline and trial.first not in trial.visits:
        yield Note(f"The baseline is missing for {no_baseline:,} of the patients, and is imputed like a skipped visit.")
    no_outcome = is_missing[:, trial.visits].all(axis=1).sum()
    if no_outcome:
        yield Note(
            f"No outcome was observed for {no_outcome:,} of the patients. They stay in their arms, as randomised, and "
            "count as having dropped out at the start."
        )


def _responses_after_the_event(analysis: Analysis) -> Iterator[Note]:
    """NRI acts only on missing outcomes, which may surprise a user who means every outcome after the event."""
    trial = analysis.trial
    if not trial.has_rates:
        return
    is_under_nri = analysis.events.rows_under(NonResponse)
    if not is_under_nri.any():
        return
    responses = [(trial.observed_outcome(j) == 1) & analysis.events.after[:, j] for j in trial.visits]
    responders = (is_under_nri & np.any(responses, axis=0)).sum()
    if responders:
        yield Note(
            f"NRI changes only missing outcomes, so the responses seen after the event in {responders:,} of its "
            'patients still count. To count those as failures too, use "composite".',
            warns=True,
        )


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
            at_risk = (new_events | still_followed).sum()
            hazard = new_events.sum() / max(at_risk, 1)
            chance_of_none[is_lost] *= 1 - hazard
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
    name = trial.table.name(trial.first)
    if trial.columns.baseline != "assumed" or name == trial.wide.attrs.get("baseline"):
        return

    # The guess matters only if something uses the baseline. A user's own rule may, and J2R and CIR adjust for it.
    responder = trial.outcome.responder
    has_users_rule = responder is not None and not isinstance(responder.rule, Threshold)
    is_used = trial.first not in trial.visits or has_users_rule or any(analysis.references for analysis in analyses)
    if not is_used:
        return

    covariates = [trial.table.position(covariate) for covariate in trial.columns.covariates]
    rivals = [j for j in covariates if _looks_like_baseline(trial, j)]
    p_value = _chance_of_imbalance(trial, clusters)
    doubt = ""
    if rivals and not is_named_as_baseline(name):
        doubt = f", but the covariate {trial.table.name(rivals[0])!r} looks like the true one"
    elif p_value < _suspicious_imbalance(name):
        doubt = f", but the arms already differ there (p = {p_value:.1g})"
    guess = f"The first visit, {name!r}, is taken as the baseline"
    cure = ". If it came after treatment began, use ", NO_BASELINE, ", or name the true one with "
    yield Note(guess, doubt, *cure, Argument("baseline", ...), ".", warns=bool(doubt))


def _suspicious_imbalance(name: Hashable) -> float:
    """The p-value below which arms differ too much. "Week 2" needs less evidence against it than "Baseline" does."""
    if is_named_as_baseline(name):
        return IMBALANCE_AT_NAMED_BASELINE
    # "Day 1" is often a baseline, and so is "Visit 2", which counts visits and not time.
    time = time_in(name)
    if time and time.kind in ("", "time", "d", "w", "m") and time.order > 1:
        return IMBALANCE_AT_LATE_VISIT
    return IMBALANCE_AT_OTHER_VISIT


def _looks_like_baseline(trial: Trial, j: int) -> bool:
    """Whether covariate j is, by its name or its values, the outcome measured before the first visit."""
    table = trial.table

    # The name may settle it.
    name = table.name(j)
    time = time_in(name)
    first_time = time_in(table.name(trial.first))
    if time and first_time and time.kind == first_time.kind and time.order < first_time.order:
        return True
    if says_baseline(name) and str(name).isalpha():  # "BASE", but not "base_weight".
        return True

    # Otherwise the values must go with the first visit's, and be on their scale.
    pairs = table.values[:, [j, trial.first]]
    pairs = pairs[~np.isnan(pairs).any(axis=1) & ~trial.filled[:, j]]
    is_categorical = table.levels[[j, trial.first]].any()
    if is_categorical or len(pairs) < FEWEST_PAIRS or not pairs.std(axis=0).all():
        return False
    correlation = np.asarray(np.corrcoef(pairs.T))[0, 1]
    high_enough = CORRELATION_IF_NAMED if says_baseline(name) else CORRELATION_IF_UNNAMED
    beyond_chance = CORRELATION_IN_SES / np.sqrt(len(pairs))
    covariate_mean, visit_mean = pairs.mean(axis=0)
    covariate_sd, visit_sd = pairs.std(axis=0)
    has_same_spread = 1 / SD_FACTOR < covariate_sd / visit_sd < SD_FACTOR
    has_same_level = abs(covariate_mean - visit_mean) < MEAN_GAP_IN_SDS * visit_sd
    return bool(correlation > max(high_enough, beyond_chance) and has_same_spread and has_same_level)


def _chance_of_imbalance(trial: Trial, clusters: pd.Series | None) -> float:
    """The p-value of a one-way analysis of variance of the first visit, on clusters' means if there are clusters."""
    from scipy.special import fdtrc

    values = pd.Series(trial.table.values[:, trial.first])
    unit_of_row = np.arange(len(values)) if clusters is None else pd.factorize(clusters)[0]
    samples = []
    for arm in trial.arms:
        unit_means = values.iloc[arm.rows].groupby(unit_of_row[arm.rows]).mean().dropna()
        if len(unit_means):
            samples.append(unit_means.to_numpy())

    pooled = np.concatenate(samples)
    squares_between = sum(len(sample) * (sample.mean() - pooled.mean()) ** 2 for sample in samples)
    squares_within = sum(len(sample) * sample.var() for sample in samples)
    if squares_within == 0 or len(samples) < 2:
        return 1.0
    df_between = len(samples) - 1
    df_within = len(pooled) - len(samples)
    f_statistic = (squares_between / df_between) / (squares_within / df_within)
    return float(fdtrc(df_between, df_within, f_statistic))


def _changes_or_values(trial: Trial) -> Iterator[Note]:
    """Warn when the visits plainly hold something other than was said."""
    columns = trial.columns
    if not columns.has_baseline or len(columns.visits) < 2 or trial.table.levels[trial.first :].any():
        return
    baseline, *later = columns.visits
    baseline_values = pd.to_numeric(trial.wide[baseline]).astype(float)
    later_columns = (pd.to_numeric(trial.wide[name]).astype(float) for name in later)
    # A visit with only zeros or blanks tells nothing.
    next_values = next((values for values in later_columns if values.any()), baseline_values)
    named_as_changes = all(map(_says_change, later)) or _says_change(trial.wide.attrs.get("value"))
    if columns.changes:
        yield Note(f"The visits hold changes from {baseline!r}. Scores are those changes plus the baseline.")
        if _look_like_scores(baseline_values, next_values) and not named_as_changes:
            doubt = f"The visits look like scores, not changes from {baseline!r}. If so, use "
            yield Note(doubt, Argument("outcome", "value"), ".", warns=True)
    elif named_as_changes or look_like_changes(baseline_values, next_values):
        doubt = (
            f"The visits look like changes from {baseline!r}, but are analysed as scores, so a change or a responder "
            "rule takes the baseline off twice. If they are changes in the score's own unit, use "
        )
        yield Note(doubt, Argument("outcome", "change"), ".", warns=True)


def _look_like_scores(baseline: pd.Series, visit: pd.Series) -> bool:
    """Whether neither is ever negative, and their means are alike."""
    if not (baseline.min() >= 0 and visit.min() >= 0 and baseline.mean() > 0):
        return False
    low, high = SIMILAR_MEANS
    return bool(low < visit.mean() / baseline.mean() < high)


def _says_change(name: Hashable) -> bool:
    return bool(re.search(r"(?<![a-z])(p?chg|change|cfb)(?![a-z])", str(name).lower()))


def _what_is_compared(trial: Trial, analyses: list[Analysis]) -> Iterator[Note]:
    """Say how the outcome is coded, rounded and adjusted, where the user could expect otherwise."""
    last_visit = trial.visits[-1]
    responder = trial.outcome.responder
    samplers = [sampler for analysis in analyses for sampler in analysis.samplers]
    if trial.table.is_text(last_visit):
        yield _which_label_counts(trial, analyses)
    if responder and responder.grid.step and responder.grid != trial.table.scales.get(last_visit):
        yield Note(f"Observed values lie in steps of {responder.grid.step:g}. The rule sees imputed ones so rounded.")
    yield from observed_scale_notes(samplers)
    if trial.effect == "ancova" and not trial.before_treatment:
        yield Note("With no baseline and no covariates, the ANCOVA adjusts for nothing.")
    if trial.contrast.is_ratio:
        text = "se and mc_error are those of the ratio's logarithm."
        if trial.columns.covariates:
            text += " Covariates enter the imputations, and the ratio is of the arms' overall rates."
        yield Note(text)
    yield from delta_notes(samplers)


def _which_label_counts(trial: Trial, analyses: list[Analysis]) -> Note:
    """Say which of an outcome's two labels is the response. It is a warning if failures rest on a guess."""
    no, yes = trial.table.categories(trial.visits[-1])
    if trial.outcome.responder:
        return Note(f"The responder rule sees {no!r} as 0 and {yes!r} as 1.")
    counts_failures = any(strategy.counts_as_failure for analysis in analyses for strategy in analysis.strategies)
    is_doubted = counts_failures and trial.response_is_guessed
    text = f"The outcome is the rate of {yes!r}."
    if is_doubted:
        text += f" A non-response is {no!r}, only because it is listed first."
    elif counts_failures:
        text += f" A non-response is {no!r}."
    hint = PythonOnly(f" For the rate of {no!r}, use responder={no!r}.") if trial.response is None else ""
    return Note(text, hint, warns=is_doubted)


def _nobody_to_act_on(analysis: Analysis) -> Iterator[Note]:
    """Say so when a strategy changes no value. It is a warning if none of those that were asked for does."""
    if not analysis.events.missing[:, analysis.trial.first :].any():
        yield Note(
            "No outcome is missing, so the restrictions have nobody to act on. If patients did drop out, look for "
            "values that were filled in, codes for a missing value, or patients left out of the data.",
            warns=True,
        )
        return
    restriction = analysis.restriction
    assumptions: list[object] = [restriction]
    if isinstance(restriction, ByReason):
        assumptions = [*(restriction.strategies or {}).values(), restriction.default]
    listed = {chosen for chosen in assumptions if isinstance(chosen, type) and issubclass(chosen, Strategy)}
    asked_for = listed | analysis.strategies  # A column of reasons may name strategies itself.
    idle = sorted(strategy.name for strategy in asked_for if not _acts(analysis, strategy))
    if idle:
        verb = "has" if len(idle) == 1 else "have"
        where = f" in {analysis.name!r}" if isinstance(restriction, ByReason) else ""
        yield Note(
            f"{' and '.join(idle)} {verb} nobody to act on{where}: no patient whom it would affect has a missing value "
            "after dropout or an event.",
            warns=len(idle) == len(asked_for),
        )


def _acts(analysis: Analysis, strategy: type[Strategy]) -> bool:
    """Whether a strategy decides any missing value. In the control arm, a reference-based one is only AC."""
    for arm, sampler in enumerate(analysis.samplers):
        if strategy.needs_control and arm == analysis.trial.control:
            continue
        for pattern_plan in sampler.plan.pattern_plans:
            followed = pattern_plan.restriction
            # The types must be the same, since the composite strategy is a subclass of NRI.
            if type(followed) is strategy and not pattern_plan.pattern[followed.event :].all():
                return True
    return False
