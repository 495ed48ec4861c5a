"""A trial's outcome: responder rules on a grid, rare events, changes from baseline, ratios and margins."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats
from trials_in_tests import CASES, SURROGATES, analyse, case, last, said

import pmmlib as pmm
from benchmarks.simulated import WEEKS, counts_with_zeros, null_trial, rare_events

each_surrogate = pytest.mark.parametrize("surrogate", SURROGATES)


@each_surrogate
def test_a_trial_with_no_events_has_no_effect(surrogate):
    effects = analyse(case("no_events"), surrogate=surrogate, replicates=50)
    assert (last(effects).estimate, last(effects).p_value) == (0, 1)
    assert "no events were observed" in effects.warned


@each_surrogate
def test_an_arm_without_events_is_given_none(surrogate):
    wide = rare_events(100, 0, 0.2)
    wide.loc[wide.arm == "drug", range(5)] *= 0
    means = analyse(wide, surrogate=surrogate).means()
    assert not means.estimate[means.arm == "drug"].any()


@pytest.mark.parametrize(("rate", "warns"), [(0.01, True), (0.3, False), (0.99, True)])
def test_too_few_events_are_warned_of(rate, warns):
    assert ("too few events" in analyse(rare_events(100, 0, rate)).warned) == warns


@each_surrogate
def test_rules_that_agree_on_every_possible_score_give_one_result(surrogate):
    rules = ["value <= 2", "value < 3", "value <= 2.5", lambda score, baseline: np.isin(score, range(-99, 3))]
    first, *others = (analyse(case("seven_points"), responder=rule, surrogate=surrogate) for rule in rules)
    for other in others:
        pd.testing.assert_frame_equal(other.to_frame(), first.to_frame())
    assert "steps of 1" in said(first)


def test_the_seven_point_case_has_its_known_effect():
    row = last(analyse(case("seven_points"), responder="value <= 2", draws=400))
    assert abs(row.estimate - -0.014) < 0.0005 + 4 * np.sqrt(2) * row.mc_error


@pytest.mark.parametrize("unit", [0.5, 0.1, 5])
@pytest.mark.parametrize("precision", ["float32", "float64"])
def test_a_rule_gives_one_result_in_any_unit(unit, precision):
    wide = case("seven_points")
    scaled = (wide.drop(columns="arm") * unit).astype(precision).assign(arm=wide.arm)
    expected = last(analyse(wide, responder="change <= -2")).estimate
    for rule in (f"change <= {-2 * unit}", f"change < {-unit}"):
        assert last(analyse(scaled, responder=rule)).estimate == pytest.approx(expected)


@pytest.mark.parametrize("precision", ["float32", "float64"])
def test_a_value_on_the_threshold_counts(precision):
    wide = case("on_threshold").astype({"w0": precision, "w8": precision})
    assert last(analyse(wide, responder="change <= -0.3")).estimate == pytest.approx(1)
    assert last(analyse(wide, responder="change < -0.3")).estimate == 0


@given(st.lists(st.integers(1, 2000), min_size=4, max_size=4), st.sampled_from(["float32", "float64"]))
def test_a_halved_score_meets_a_rule_of_fifty_percent(tenths, precision):
    baseline = np.array(tenths) * 2
    later = baseline // 2 + [0, 0, 1, 1]
    wide = pd.DataFrame({"w0": baseline / 10, "w8": later / 10}, dtype=precision)
    wide["arm"] = ["drug", "drug", "placebo", "placebo"]
    assert last(analyse(wide, responder="percent <= -50")).estimate == pytest.approx(1)


@each_surrogate
def test_a_trials_imputations_stay_on_its_scale_under_every_strategy(surrogate):
    scale = {"bounds": (0, 52), "step": 1, "visits": WEEKS, "delta": {"drug": -7.5}}
    effects = analyse(null_trial(60, 0), restrictions=["AC", "J2R", "CIR", "CR"], surrogate=surrogate, **scale)
    for analysis in effects.analyses:
        assert effects.imputations(3, restriction=analysis.name).value.isin(range(53)).all()
    assert "no value past the bounds" in said(effects)


@pytest.mark.parametrize("surrogate", ["spline", "gaussian"])
def test_a_rule_on_counts_with_many_zeros_is_unbiased_with_no_declared_scale(surrogate):
    errors = []
    for seed in range(20):
        seen, full = counts_with_zeros(300, seed)
        wide = pd.concat([seen.assign(arm="drug"), full.assign(arm="placebo")], ignore_index=True)
        effects = analyse(wide, responder="value <= 0", surrogate=surrogate)
        errors.append(last(effects).estimate)
    assert abs(np.mean(errors)) < 4 * stats.sem(errors) and "that the data show" in said(effects)


def adam(value):
    """The ADaM case with a column for each visit after the baseline, which is BASE."""
    long = pd.read_csv(CASES / "adam.csv")
    patients = long.groupby("USUBJID")[["TRTP", "BASE"]].first().rename(columns={"TRTP": "arm"})
    return patients.join(long[long.AVISITN > 0].pivot(index="USUBJID", columns="AVISITN", values=value))


@each_surrogate
@pytest.mark.parametrize("options", [{"effect": "change"}, {"effect": "ancova"}, {"responder": "percent <= -50"}])
def test_declared_changes_give_the_result_of_the_scores(surrogate, options):
    options = options | {"baseline": "BASE", "surrogate": surrogate, "restrictions": ["AC", "J2R"]}
    changes, scores = analyse(adam("CHG"), outcome="change", **options), analyse(adam("AVAL"), **options)
    pd.testing.assert_frame_equal(changes.to_frame(), scores.to_frame())
    assert "look like" not in changes.warned + scores.warned


def test_changes_and_scores_that_are_mistaken_for_each_other_are_warned_of():
    assert "outcome='change'" in analyse(adam("CHG"), baseline="BASE", effect="change").warned
    assert "outcome='value'" in analyse(adam("AVAL"), baseline="BASE", outcome="change").warned


def complete_binary(events, patients=100):
    outcome = np.concatenate([np.arange(patients) < count for count in events])
    return pd.DataFrame({"arm": np.repeat(["drug", "placebo"], patients), "event": outcome.astype(float)})


@pytest.mark.parametrize(
    ("effect", "ratio", "variance"),
    [
        ("risk ratio", 120 / 80, 1 / 120 - 1 / 400 + 1 / 80 - 1 / 400),
        ("odds ratio", 120 / 280 / (80 / 320), 1 / 120 + 1 / 280 + 1 / 80 + 1 / 320),
    ],
)
def test_ratios_match_those_of_a_two_by_two_table(effect, ratio, variance):
    row = last(analyse(complete_binary([120, 80], 400), effect=effect, baseline=False, replicates=2000))
    assert row.estimate == pytest.approx(ratio)
    assert row.se == pytest.approx(np.sqrt(variance), rel=4 / np.sqrt(2 * 2000))
    assert 1 < row.lower < ratio < row.upper and row.p_value < 0.05


@each_surrogate
def test_a_ratio_is_that_of_the_arms_rates(surrogate):
    effects = analyse(case("trial"), responder="value <= 12", effect="risk ratio", surrogate=surrogate)
    rates = effects.means().groupby("arm").estimate.last()
    assert last(effects).estimate == pytest.approx(rates["drug"] / rates["placebo"])


def test_a_ratio_with_no_events_in_one_arm_is_warned_of():
    effects = analyse(complete_binary([30, 0]), effect="odds ratio", baseline=False, replicates=50)
    assert last(effects).estimate == np.inf and "too few events" in effects.warned


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"effect": "odds ratio"}, "yes or no"),
        ({"restrictions": "NRI"}, "yes or no"),
        ({"effect": "risk ratio", "responder": "value <= 12", "null": 0}, "must be positive"),
        ({"outcome": "percent"}, "outcome"),
    ],
)
def test_a_request_that_does_not_fit_the_outcome_is_refused(options, message):
    with pytest.raises(pmm.InputError, match=message):
        analyse(case("trial"), **options)


def test_a_margin_is_tested_like_zero_in_a_shifted_trial():
    wide = case("trial")
    shifted = wide.assign(w8=wide.w8 + 3 * (wide.arm == "drug"))
    options = {"surrogate": "gaussian", "replicates": 200}
    against_margin, against_zero = last(analyse(wide, null=-3, **options)), last(analyse(shifted, **options))
    assert against_margin.p_value == pytest.approx(against_zero.p_value) and against_margin.p_value > 0.05


def test_a_tipping_point_against_a_margin_puts_the_intervals_end_on_it():
    options = {"surrogate": "spline", "effect": "ancova", "replicates": 100, "null": 2}
    tipping = pmm.tipping_point(analyse(case("trial"), **options), range(0, 61, 5))
    assert last(analyse(case("trial"), delta={"drug": tipping.delta}, **options)).upper == pytest.approx(2, abs=0.01)


@pytest.mark.filterwarnings("ignore:A kernel follows only part")
@pytest.mark.parametrize("surrogate", ["kde", "spline"])
def test_a_binary_outcome_tips_by_tilt(surrogate):
    wide = pd.concat([rare_events(150, 0, 0.45).query("arm == 'placebo'"), rare_events(150, 1, 0.25)[150:]])
    options = {"surrogate": surrogate, "replicates": 60}
    tipping = pmm.tipping_point(analyse(wide, **options), [1, 2, 4])
    grid = tipping.to_frame().set_index("delta")
    assert tipping.settings["by"] == "tilt" and 0 < tipping.delta < 4
    assert grid.estimate.is_monotonic_increasing
    assert ("follows only part of a tilt" in said(tipping)) == (surrogate == "kde")
    assert grid.upper[2] == pytest.approx(last(analyse(wide, tilt={"drug": 2}, **options)).upper)
