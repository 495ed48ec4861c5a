"""The regression core that the spline, local-linear and Gaussian surrogates share."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import optimize

import pmmlib as pmm
from pmmlib.compiled import least_squares as core

pytestmark = pytest.mark.filterwarnings("ignore::pmmlib.DataWarning")
every_regression = pytest.mark.parametrize("surrogate", ["spline", "local-linear", "gaussian"])


@given(st.integers(0, 2**32), st.integers(0, 6), st.sampled_from([0.0, 2.5]))
def test_free_terms_get_ridge_regression_on_the_repeated_rows(seed, terms, ridge):
    rng = np.random.default_rng(seed)
    x, y, counts = rng.normal(3, 1, (terms, 40)), rng.standard_normal(40), rng.integers(0, 4, 40)
    groups, ridges = np.full(terms, core.FREE), np.full((1, terms), ridge)
    fit = core.least_squares(x[None], y[None], counts[None] * 1.0, groups, ridges)
    design = np.c_[x.T, np.ones(40)]
    rows = design.repeat(counts, axis=0)
    hat = np.linalg.solve(rows.T @ rows + np.diag([*ridges[0], 0]), rows.T)
    np.testing.assert_allclose(fit.coefficients[0], hat @ y.repeat(counts), atol=1e-7)
    np.testing.assert_allclose(fit.residuals[0], y - design @ fit.coefficients[0], atol=1e-10)
    assert fit.freedom[0] == pytest.approx(np.trace(hat @ rows))


def test_a_shrunk_group_is_near_its_restricted_maximum_likelihood_fit():
    rng = np.random.default_rng(0)
    x, sites = rng.standard_normal(120), np.eye(15)[rng.integers(15, size=120)]
    y, free = 2 * x + sites @ rng.normal(0, 0.8, 15) + rng.standard_normal(120), np.c_[x, np.ones(120)]

    def mixed_model(ratio):
        inverse = np.linalg.inv(np.eye(120) + ratio * sites @ sites.T)
        information = free.T @ inverse @ free
        slopes = np.linalg.solve(information, free.T @ inverse @ y)
        rest = y - free @ slopes
        deviance = 118 * np.log(rest @ inverse @ rest) - np.linalg.slogdet(inverse)[1]
        return deviance + np.linalg.slogdet(information)[1], [slopes[0], *ratio * sites.T @ inverse @ rest, slopes[1]]

    best = optimize.minimize_scalar(lambda ratio: mixed_model(ratio)[0], bounds=(0, 10)).x
    terms, groups = np.vstack([x, sites.T]), np.array([core.FREE] + [0] * 15)
    fit = core.least_squares(terms[None].copy(), y[None], np.ones((1, 120)), groups, np.zeros((1, 16)))
    # The update converges to that fit, and stops after three rounds. A site's standard error is about 0.35.
    np.testing.assert_allclose(fit.coefficients[0], mixed_model(best)[1], atol=0.01)


def slope_on_history(surrogate, covariates):
    """By how much a dropout's imputed mean follows the last visit, which the 30 donors follow with slope one."""
    rng = np.random.default_rng(0)
    before = np.r_[rng.standard_normal(30), np.zeros(10)]
    arm = covariates(rng).assign(before=before, after=np.r_[before[:30] + rng.normal(0, 0.1, 30), [np.nan] * 10])
    wide = pd.concat([arm.assign(arm="a"), arm.assign(arm="b", before=before + (np.arange(40) >= 30))])
    options = {"covariates": list(arm.columns[:-2]), "surrogate": surrogate}
    effects = pmm.treatment_effects(wide.reset_index(drop=True), "arm", ["before", "after"], "AC", 2, 1, **options)
    return effects.to_frame().estimate.iloc[-1] / (10 / 40)


@every_regression
@pytest.mark.parametrize(
    "covariates",
    [
        lambda rng: pd.DataFrame({"site": [f"S{k}" for k in rng.integers(20, size=40)]}),
        lambda rng: pd.DataFrame(rng.standard_normal((40, 25))).add_prefix("x"),
    ],
    ids=["a site", "many numbers"],
)
def test_many_covariates_do_not_shrink_the_outcomes_own_history(surrogate, covariates):
    assert slope_on_history(surrogate, covariates) == pytest.approx(1, abs=4 * 0.1 / np.sqrt(30 - 6))


@every_regression
def test_sites_that_matter_are_followed_and_one_with_no_donor_gets_the_average(surrogate):
    rng = np.random.default_rng(0)
    level, site = 5.0 * np.r_[np.arange(8), 3.5], np.r_[np.arange(8).repeat(6), 0, 7, 8]
    y = np.r_[level[site[:48]] + rng.normal(0, 0.1, 48), [np.nan] * 3]
    model = pmm.fit(pd.DataFrame({"site": pd.Categorical(site), "y": y}), surrogate=surrogate)
    drawn = np.asarray(model.sample(400))[:, 48:, 1]
    np.testing.assert_allclose(drawn.mean(axis=0), level[[0, 7, 8]], atol=4 * 0.1 / np.sqrt(6))


def test_each_surrogate_is_listed_under_its_name_and_says_whether_it_has_components():
    for name, surrogate in pmm.surrogates.SURROGATES.items():
        assert surrogate.name == name
        assert surrogate.has_components == (surrogate.components is not pmm.surrogates.Conditional.components)
