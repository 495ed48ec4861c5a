"""Where a name, a default or a display could promise more than the analysis gives."""

import re

import numpy as np
import pandas as pd
import pytest
from trials_in_tests import analyse

import pmmlib as pmm

COMPOSITE = pmm.ByReason("why", {"rescue": "composite"}, "AC", at="when")
PATIENTS = 4000


def rescued_and_lost(chance_of_loss):
    """A trial with rescue at random, each arm's true rate of response, and how many were rescued after being lost."""
    rng = np.random.default_rng(0)
    scores = rng.normal(size=(PATIENTS, 1)) + rng.normal(size=(PATIENTS, 4))
    is_rescued = np.logical_or.accumulate(rng.random((PATIENTS, 4)) < [0, 0.2, 0.2, 0.2], axis=1)
    is_lost = np.logical_or.accumulate(rng.random((PATIENTS, 4)) < np.array([0, 1, 1, 1]) * chance_of_loss, axis=1)
    is_known = (is_rescued & ~is_lost).any(axis=1)
    wide = pd.DataFrame(scores).mask(is_lost | is_rescued)
    wide["arm"] = ["placebo", "drug"] * (PATIENTS // 2)
    wide["why"] = np.where(is_known, "rescue", None)
    wide["when"] = np.where(is_known, is_rescued.argmax(axis=1), np.nan)
    return wide, ((scores[:, 3] <= 0) & ~is_rescued[:, 3]).mean(), (is_rescued[:, 3] & ~is_known).sum()


def test_composite_beside_dropout_warns_and_counts_the_events_that_it_misses():
    wide, _, unseen = rescued_and_lost(0.15)
    warned = analyse(wide, restrictions=COMPOSITE, responder="value <= 0", surrogate="spline").warned
    expected = int(re.search(r"about (\d+) would have", warned)[1])
    assert abs(expected - unseen) < 3 * np.sqrt(unseen)


@pytest.mark.parametrize("surrogate", ["kde", "spline"])
def test_the_cure_for_composite_beside_dropout_works(surrogate):
    wide, rate, _ = rescued_and_lost(0.15)
    for visit in (1, 2, 3):
        wide.loc[wide["when"] <= visit, visit] = 10
    means = analyse(wide, visits=[0, 1, 2, 3], responder="value <= 0", surrogate=surrogate).means()
    imputed = wide[3].isna().sum()
    assert abs(means.query("visit == 3").estimate.mean() - rate) < 3 * np.sqrt(2 * imputed * rate) / PATIENTS


def test_composite_is_quiet_if_nobody_is_lost_or_the_lost_count_as_failures():
    options = {"responder": "value <= 0", "surrogate": "spline"}
    assert "never have one" not in analyse(rescued_and_lost(0)[0], restrictions=COMPOSITE, **options).warned
    failures = pmm.ByReason("why", {"rescue": "composite"}, "NRI", at="when")
    assert "never have one" not in analyse(rescued_and_lost(0.15)[0], restrictions=failures, **options).warned


@pytest.mark.filterwarnings("ignore::pmmlib.DataWarning")
def test_only_a_default_restriction_is_left_out_for_lack_of_donors():
    wide = pmm.datasets.simulate_trial(40).dropna()
    wide.iloc[::5, -2:] = np.nan  # Nobody leaves just before the last visit, so NC has no donors.
    effects = pmm.treatment_effects(wide, replicates=5, draws=2)
    assert effects.settings["restrictions"] == "AC, 3NC"
    assert effects.notes[0].startswith("Left out for lack of donors: NC. Under NC there are no donors")
    with pytest.raises(pmm.NoDonorsError):
        pmm.treatment_effects(wide, restrictions=["AC", "3NC", "NC"], replicates=5, draws=2)


@pytest.mark.filterwarnings("ignore::pmmlib.DataWarning")
def test_the_smallest_p_value_is_displayed_as_a_bound():
    wide = pmm.datasets.simulate_trial(40)
    wide.loc[wide.arm == "risperidone", 8] -= 100
    effects = analyse(wide, visits=[0, 8], replicates=199, surrogate="spline")
    assert effects.summary().p_value.iloc[-1] == pytest.approx(0.01)
    assert "< 0.01 " in repr(effects) and "&lt; 0.01" in effects._repr_html_()
    assert "< 0.01" in repr(pmm.tipping_point(effects, [1], treatment="risperidone"))


def with_sites(sites):
    wide = pmm.datasets.simulate_trial(300)[["arm", 0, 8]].dropna()
    rng = np.random.default_rng(0)
    site = pd.Categorical(rng.permutation(len(wide)) % sites)
    return wide.assign(site=site, region=rng.choice(list("NESW"), len(wide)))


def test_an_ancova_with_many_sites_is_least_squares_without_a_product_for_each_pair_of_sites():
    wide = with_sites(60)
    effects = analyse(wide, visits=[0, 8], covariates=["site", "region"], effect="ancova")
    dummies = pd.get_dummies(wide[["arm", "site", "region"]], dtype=float).drop(columns="arm_placebo")
    slopes = np.linalg.lstsq(np.c_[dummies, wide[0]], wide[8], rcond=None)[0]
    np.testing.assert_allclose(effects.to_frame().estimate, slopes[:2])
    assert len(effects.trial.outcome.pairs[0]) < 6 * 60


def test_a_covariate_with_too_many_categories_is_refused():
    with pytest.raises(pmm.InputError, match="'site' has 301 categories and the limit is 300.*cluster='site'"):
        analyse(with_sites(301), visits=[0, 8], covariates=["site"])
