"""Intercurrent events and their strategies, against populations whose truth is known."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from trials_in_tests import SURROGATES, analyse, case, last, said

import pmmlib as pmm
from benchmarks.simulated import followed_after_stopping, normal_visits, two_arms
from pmmlib.trials.strategies import STRATEGIES

VISITS = list(range(5))
each_surrogate = pytest.mark.parametrize("surrogate", SURROGATES)


def stopping(strategy, **options):
    return pmm.ByReason("reason", {"stopped": strategy}, at="at", **options)


@each_surrogate
@pytest.mark.parametrize("strategy", ["AC", "J2R", "CIR", "CR", "RD"])
def test_each_strategy_recovers_the_truth_where_it_holds(strategy, surrogate):
    errors = []
    for seed in range(8):
        wide, full = followed_after_stopping(strategy, 500, seed)
        effects = analyse(wide, visits=VISITS, restrictions=stopping(strategy), surrogate=surrogate, draws=4)
        errors.append(last(effects).estimate - (full[500:, -1].mean() - full[:500, -1].mean()))
    assert abs(np.mean(errors)) < stats.t.isf(0.0005, 7) * stats.sem(errors)


def test_ignoring_the_event_times_misses_the_truth():
    wide, full = followed_after_stopping("J2R", 3000, 0)
    truth = full[3000:, -1].mean() - full[:3000, -1].mean()
    effects = analyse(wide, visits=VISITS, restrictions=["J2R", stopping("J2R")], surrogate="gaussian", replicates=20)
    assert abs(last(effects, "by reason").estimate - truth) < 2 * last(effects, "by reason").se
    assert abs(last(effects, "J2R").estimate - truth) > 2 * last(effects, "J2R").se


@pytest.mark.parametrize("strategy", ["J2R", "CIR", "CR", "RD"])
def test_a_visit_skipped_before_the_event_is_drawn_on_treatment(strategy):
    errors = []
    for seed in range(8):
        wide, full = followed_after_stopping(strategy, 500, seed, skips=0.3)
        means = analyse(wide, visits=VISITS, restrictions=stopping(strategy), surrogate="gaussian").means()
        errors.append(means.set_index(["arm", "visit"]).estimate["drug", 1] - full[500:, 1].mean())
    assert abs(np.mean(errors)) < stats.t.isf(0.0005, 7) * stats.sem(errors)


@each_surrogate
def test_values_after_an_event_stay_in_the_analysis_and_donate_to_nobody_on_treatment(surrogate):
    wide, _ = followed_after_stopping("AC", 100, 0)
    followed = (wide.arm == "drug") & wide["at"].notna() & wide[4].notna()
    changed = wide.copy()
    changed.loc[followed, 4] += 50
    options = {"visits": VISITS, "restrictions": stopping("AC"), "surrogate": surrogate}
    moved = last(analyse(changed, **options)).estimate - last(analyse(wide, **options)).estimate
    assert moved == pytest.approx(50 * followed.sum() / 100)


def test_retrieved_dropouts_are_the_only_donors_under_rd():
    wide, _ = followed_after_stopping("RD", 100, 0)
    wide[4] = wide[4].mask(wide[4].notna(), np.where(wide["at"].notna(), wide.arm == "drug", wide.arm != "drug") + 5.0)
    long = analyse(wide, visits=VISITS, restrictions=stopping("RD"), step={4: 1}).imputations(3)
    drawn = long[long.imputed & (long.visit == 4)]
    assert (drawn.value == np.where(drawn.arm == "drug", 6, 5)).all()


def losing_the_benefit(rng, n, benefit):
    """An arm whose benefit ends on stopping, and whose early stoppers are retrieved less often."""
    stop = rng.geometric(0.1, n).clip(max=5)
    off = np.arange(5) >= stop[:, None]
    full = 4 * normal_visits(rng, n, np.zeros(5), 0.35, 0.6) + benefit * (~off & (np.arange(5) > 0))
    lost = rng.random(n) < np.array([0, 0.7, 0.6, 0.3, 0.15, 0])[stop]
    return full, np.where(off & lost[:, None], np.nan, full), np.where(stop < 5, stop, np.nan)


@pytest.mark.parametrize("surrogate", ["spline", "gaussian"])
def test_rd_allows_for_when_its_donors_stopped(surrogate):
    rng, errors = np.random.default_rng(0), []
    for _ in range(30):  # A large benefit, so that few trials would show the bias of ignoring it.
        full, seen, stop = zip(*(losing_the_benefit(rng, 350, benefit) for benefit in (0, -20)), strict=True)
        wide, restriction = two_arms(*seen, stop=np.concatenate(stop)), pmm.ByReason(None, default="RD", at="stop")
        estimate = last(analyse(wide, restrictions=restriction, surrogate=surrogate, draws=2)).estimate
        errors.append(estimate - (full[1] - full[0])[:, -1].mean())
    assert abs(np.mean(errors)) < stats.t.isf(0.0005, 29) * stats.sem(errors)


@each_surrogate
def test_only_retrieved_dropouts_are_conditioned_on_the_time_off_treatment(surrogate):
    wide, _ = followed_after_stopping("RD", 150, 0)
    wide["reason"] = wide.reason.mask(wide.reason.notna() & (wide.index % 2 == 0), "moved")
    restriction = pmm.ByReason("reason", {"stopped": "RD", "moved": "J2R"}, at="at")
    effects = analyse(wide, visits=VISITS, restrictions=restriction, surrogate=surrogate, effect="ancova")
    given = {}
    for plan in effects.analysis().plans:
        for own in plan.pattern_plans:
            for step in own.steps():
                names = {plan.table.name(j) for j in step.given} - set(VISITS)
                given.setdefault(own.restriction.name, set()).update(names)
    assert given == {"AC": set(), "J2R": set(), "RD": {f"off treatment at {visit}" for visit in (1, 2, 3)}}
    assert set(effects.imputations(2).visit) == set(VISITS) and len(effects.diagnostics().steps)
    assert pmm.tipping_point(effects, [1]).to_frame().estimate[0] == pytest.approx(last(effects).estimate)


def test_rd_says_what_it_lacks():
    wide, _ = followed_after_stopping("RD", 100, 0)
    with pytest.raises(pmm.InputError, match="at="):
        analyse(wide, visits=VISITS, restrictions="RD")
    wide.loc[wide["at"].notna(), 4] = np.nan
    with pytest.raises(pmm.NoDonorsError, match="after their own event"):
        analyse(wide, visits=VISITS, restrictions=stopping("RD"))


@each_surrogate
def test_nri_counts_every_missing_outcome_as_a_failure(surrogate):
    wide = case("trial")
    wide.loc[wide.index[::7], "w4"] = np.nan
    responds = wide.drop(columns="arm") <= 15
    expected = responds.groupby(wide.arm).mean().stack()
    binary = responds.astype(float).where(wide.notna()).assign(arm=wide.arm)
    for data, rule in [(wide, "value <= 15"), (binary, None)]:
        means = analyse(data, restrictions="NRI", responder=rule, baseline="w0", surrogate=surrogate).means()
        rates = means.set_index(["arm", "visit"]).estimate
        np.testing.assert_allclose(rates, expected[rates.index], atol=1e-12)


def test_nri_for_one_reason_leaves_the_others_to_be_drawn():
    wide = case("trial").assign(reason=["no benefit", "moved", "moved"] * 40)
    rule = pmm.ByReason("reason", {"no benefit": "NRI"}, "AC")
    rates = analyse(wide, restrictions=rule, responder="value <= 99").means().groupby("arm").estimate.last()
    failed = wide.w8.isna() & (wide.reason == "no benefit")
    np.testing.assert_allclose(rates, 1 - failed.groupby(wide.arm).mean())


def rescued():
    """A trial in which every third patient is rescued from week 6 on. Returns it, and who responded at each visit."""
    wide = case("trial")
    responds = (wide.drop(columns="arm") <= 15).astype(float).where(wide.notna())
    return wide.assign(reason=["rescue", None, None] * 40, at=["w6", None, None] * 40), responds


@each_surrogate
@pytest.mark.parametrize("binary", [False, True])
def test_composite_fails_a_patient_from_the_event_on_whatever_was_seen(surrogate, binary):
    wide, responds = rescued()
    data, rule = (wide.assign(**responds), None) if binary else (wide, "value <= 15")
    restriction = pmm.ByReason("reason", {"rescue": "composite"}, "NRI", at="at")
    effects = analyse(data, restrictions=restriction, responder=rule, baseline="w0", surrogate=surrogate)
    rates = effects.means().set_index(["visit", "arm"]).estimate
    expected = responds.w8.fillna(0).where(wide.reason.isna(), 0).groupby(wide.arm).mean()
    np.testing.assert_allclose(rates["w8"].sort_index(), expected, atol=1e-12)
    long = effects.imputations(2).query("visit in ['w6', 'w8']")
    assert not long[long.patient.isin(wide.index[::3])]["value" if binary else "responder"].any()
    assert "composite" not in effects.warned


def test_nri_keeps_responses_seen_after_the_event_and_names_composite():
    wide, responds = rescued()
    restriction = pmm.ByReason("reason", {"rescue": "NRI"}, "NRI", at="at")
    effects = analyse(wide, restrictions=restriction, responder="value <= 15", baseline="w0")
    rates = effects.means().set_index(["visit", "arm"]).estimate
    np.testing.assert_allclose(rates["w8"].sort_index(), responds.w8.fillna(0).groupby(wide.arm).mean(), atol=1e-12)
    count = responds[::3][["w6", "w8"]].any(axis=1).sum()
    assert f"in {count} of its patients" in effects.warned and '"composite"' in effects.warned


def test_composite_without_a_time_of_event_is_warned_of():
    restriction = pmm.ByReason("reason", {"rescue": "Composite"}, "AC")
    wide, _ = rescued()
    effects = analyse(wide.drop(columns="at"), restrictions=restriction, responder="value <= 15")
    assert f"{wide.w8[::3].count()} patients with the reason 'rescue' have no time of event" in effects.warned


def labelled(no, yes, dtype=None):
    wide, responds = rescued()
    labels = responds.map({0.0: no, 1.0: yes}.get)
    return (labels if dtype is None else labels.astype(dtype)).assign(arm=wide.arm)


@pytest.mark.parametrize("strategy", ["NRI", "composite"])
@pytest.mark.parametrize("labels", [("not improved", "improved"), ("ill", "well"), ("no", "Yes")])
@pytest.mark.parametrize("dtype", [None, "category"])
def test_the_response_is_never_guessed_from_the_alphabet(strategy, labels, dtype):
    with pytest.raises(pmm.InputError, match="which label is the response"):
        analyse(labelled(*labels, dtype), restrictions=strategy)
    named = analyse(labelled(*labels, dtype), restrictions=strategy, responder=labels[1])
    pd.testing.assert_frame_equal(named.means(), analyse(labelled(0.0, 1.0), restrictions=strategy).means())


@pytest.mark.parametrize(
    ("labels", "dtype"),
    [
        (("N", "Y"), None),
        (("non-responder", "responder"), None),
        (("ill", "well"), pd.CategoricalDtype(["ill", "well"], ordered=True)),
        (("not improved", "improved"), pd.CategoricalDtype(["not improved", "improved"])),
    ],
)
def test_plain_words_and_declared_categories_say_which_label_is_the_response(labels, dtype):
    expected = analyse(labelled(0.0, 1.0), restrictions="NRI").means()
    pd.testing.assert_frame_equal(analyse(labelled(*labels, dtype), restrictions="NRI").means(), expected)


def test_mar_and_jr_are_other_names():
    named = analyse(case("trial"), restrictions=["MAR", "JR"])
    pd.testing.assert_frame_equal(named.to_frame(), analyse(case("trial"), restrictions=["AC", "J2R"]).to_frame())
    assert "for dropout only" in said(named)


@each_surrogate
@pytest.mark.parametrize("shift_skipped", [True, False])
def test_a_delta_by_reason_moves_just_those_values(surrogate, shift_skipped):
    wide = case("trial").assign(reason=["side effect", "moved", "moved"] * 40)
    wide.loc[wide.index[::5], "w4"] = np.nan
    options = {"surrogate": surrogate, "shift_skipped": shift_skipped}

    def means(delta):
        rule = pmm.ByReason("reason", {}, "AC", delta={"side effect": delta})
        return analyse(wide, restrictions=rule, **options).means().set_index(["visit", "arm"]).estimate["w4"]

    shifted = wide.w4.isna() & (wide.reason == "side effect")
    if not shift_skipped:
        shifted &= wide.w6.isna() & wide.w8.isna()
    np.testing.assert_allclose((means(6) - means(0)).sort_index(), 6 * shifted.groupby(wide.arm).mean())


def test_an_event_can_be_given_as_a_name_a_number_or_a_time_between_visits():
    wide, _ = followed_after_stopping("J2R", 60, 0)
    wide = wide.rename(columns={visit: f"Week {2 * visit}" for visit in VISITS})
    ways = [2 * wide["at"], 2 * wide["at"] - 1, wide["at"].map({2: "Week 4", 3: "week 6"})]
    first, *others = (analyse(wide.assign(at=at), restrictions=stopping("J2R")) for at in ways)
    for other in others:
        pd.testing.assert_frame_equal(other.to_frame(), first.to_frame())
    assert "stands for the next visit" in said(others[0])


def test_event_times_that_fit_no_visit_are_not_passed_over():
    wide, _ = followed_after_stopping("J2R", 60, 0)
    options = {"visits": VISITS, "restrictions": stopping("J2R")}
    assert "own unit" in analyse(wide.assign(at=7 * wide["at"]), **options).warned
    with pytest.raises(pmm.InputError, match="no visit after the baseline"):
        analyse(wide.assign(at="soon"), **options)


def test_each_strategy_is_listed_under_its_name():
    for name, strategy in STRATEGIES.items():
        assert strategy.name == name
        assert strategy.reference == (name if strategy.needs_control else None)
