"""Exported imputations, pooled by Rubin's rules as an outside analysis would."""

import numpy as np
import pandas as pd
import pytest
from trials_in_tests import SURROGATES, analyse, case, last

import pmmlib as pmm


def ancova_by_rubins_rules(long, baseline, visit):
    """Each imputation's least-squares effect of the drug, and the standard error of their mean."""
    estimates, variances = [], []
    for _, one in long.groupby("imputation"):
        wide = one.pivot(index=["patient", "arm"], columns="visit", values="value").reset_index()
        design = np.column_stack([wide.arm.str.lower() == "drug", wide[baseline], np.ones(len(wide))])
        coefficients, squares, *_ = np.linalg.lstsq(design, wide[visit], rcond=None)
        estimates.append(coefficients[0])
        variances.append(squares[0] / (len(wide) - 3) * np.linalg.inv(design.T @ design)[0, 0])
    return np.array(estimates), np.sqrt(np.mean(variances) + (1 + 1 / len(estimates)) * np.var(estimates, ddof=1))


@pytest.mark.parametrize("surrogate", SURROGATES)
def test_the_long_form_keeps_what_was_observed(surrogate):
    wide = case("trial")
    long = analyse(wide, effect="ancova", surrogate=surrogate).imputations(3)
    assert list(long) == ["imputation", "patient", "arm", "visit", "value", "imputed"]
    assert len(long) == 3 * 120 * 5 and long.value.notna().all()
    for _, one in long.groupby("imputation"):
        seen = one[~one.imputed].pivot(index="patient", columns="visit", values="value")
        np.testing.assert_array_equal(seen, wide.drop(columns="arm"))
    assert long.arm.tolist() == wide.arm[long.patient].tolist()


def test_imputations_depend_on_their_seed_alone():
    effects = analyse(case("trial"))
    pd.testing.assert_frame_equal(effects.imputations(5, seed=1), effects.imputations(5, seed=1))
    assert not effects.imputations(5, seed=1).equals(effects.imputations(5, seed=2))


def test_each_imputation_has_donors_of_its_own():
    """With 20 donors and 180 missing values an arm, the donors' own error is nine times that of the draws."""
    values = np.random.default_rng(0).normal(size=400)
    wide = pd.DataFrame(
        {"arm": ["drug", "placebo"] * 200, "w0": 1.0, "w8": np.where(np.arange(400) < 40, values, np.nan)}
    )
    long = analyse(wide, bandwidth=1e-6).imputations(400).query("imputed and arm == 'drug'")
    expected = values[:40:2].var() * (1 / 20 + 1 / 180)
    assert long.groupby("imputation").value.mean().var() == pytest.approx(expected, rel=4 * np.sqrt(2 / 400))


def test_rubins_rules_agree_with_rbmi_on_the_depression_trial(antidepressant):
    visits = [name for name in antidepressant if isinstance(name, int)]
    control = next(arm for arm in antidepressant.arm.unique() if arm.lower() == "placebo")
    options = {"restrictions": "J2R", "surrogate": "gaussian", "effect": "ancova", "draws": 200}
    effects = analyse(antidepressant, visits=visits, control=control, **options)
    estimates, se = ancova_by_rubins_rules(effects.imputations(300), visits[0], visits[-1])
    assert se == pytest.approx(1.12, rel=0.05)
    assert abs(estimates.mean() - last(effects).estimate) < 4 * estimates.std() / np.sqrt(300)


def test_labels_and_changes_come_back_as_they_were_given():
    wide = case("trial")
    visits = list(wide.columns[1:])
    labels = wide[visits].map(lambda score: "well" if score <= 15 else "ill", na_action="ignore").assign(arm=wide.arm)
    assert set(analyse(labels).imputations(2).value) == {"well", "ill"}
    changes = wide.assign(**{visit: wide[visit] - wide.w0 for visit in visits[1:]})
    long = analyse(changes, baseline="w0", outcome="change").imputations(1).set_index(["visit", "patient"])
    np.testing.assert_array_equal(long.value["w8"][changes.w8.dropna().index], changes.w8.dropna())


def test_a_responder_rule_adds_a_column_that_nri_fills_with_failures():
    long = analyse(case("trial"), restrictions="NRI", responder="value <= 15", baseline="w0").imputations(2)
    later = long[long.visit != "w0"]
    assert (later.responder == (later.value <= 15)).all() and later.value.isna().equals(later.imputed)


def test_an_unknown_restriction_is_refused():
    with pytest.raises(pmm.InputError, match="AC"):
        analyse(case("trial")).imputations(restriction="CR")
