"""The local-linear surrogate, against least squares and against populations whose answer is known."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import pmmlib as pmm
from pmmlib import populations
from pmmlib.compiled.smoother import smooth
from pmmlib.datasets import simulate_panel

pytestmark = pytest.mark.filterwarnings("ignore::pmmlib.DataWarning")


def fit(data, *arguments, **options):
    return pmm.fit(data, *arguments, surrogate="local-linear", **options)


def draws_at(donors, patients, draws=4000):
    """Draws of the last column for patients with the given other columns."""
    data = np.vstack([donors, np.c_[patients, np.full(len(patients), np.nan)]])
    return np.asarray(fit(data).sample(draws))[:, len(donors) :, -1]


def test_smoother_is_weighted_least_squares_without_every_copy_of_the_patient():
    rng = np.random.default_rng(0)
    z, y = rng.uniform(-1, 1, (2, 400)), rng.standard_normal((1, 400))
    z[:, 7], counts = 0.1, rng.integers(0, 4, (1, 400)) * 1.0
    counts[0, 7] = 3
    [found] = smooth(z, counts, np.array([[2.0, 3.0]]), y, z.T[[7]].copy(), np.array([0]), np.array([7]))
    d = (z.T - 0.1) * [2, 3]
    weights, design = counts[0] * np.exp(-(d**2).sum(axis=1) / 2) * (np.arange(400) != 7), np.c_[np.ones(400), d]
    gram = design.T * weights @ design + np.diag([0.01, 0.25, 0.25])
    assert found == pytest.approx(np.linalg.solve(gram, design.T * weights @ y[0])[0], rel=1e-6)


def test_with_too_few_donors_for_a_curve_the_mean_is_that_of_least_squares():
    rng = np.random.default_rng(0)
    x = rng.standard_normal((25, 3)).cumsum(axis=1)
    slopes = np.linalg.lstsq(np.c_[np.ones(15), x[:15, :2]], x[:15, 2])[0]
    expected = np.r_[x[:15, 2], slopes[0] + x[15:, :2] @ slopes[1:]].mean()
    x[15:, 2] = np.nan
    assert fit(x).estimate()[2] == pytest.approx(expected, abs=1e-7)


def test_draws_follow_a_curve():
    rng = np.random.default_rng(0)
    x = rng.uniform(-2, 2, (3000, 2))
    donors, at = np.c_[x, x[:, 1] ** 2 + x[:, 0] + 0.3 * rng.standard_normal(3000)], np.array([[1, 0], [0, 1.5]])
    # A Gaussian kernel's bias on x^2 is h^2, and Silverman's h is 0.21 here. Some 400 donors count at a point.
    np.testing.assert_allclose(draws_at(donors, at).mean(axis=0), [1, 2.25], atol=0.21**2 + 4 * 0.3 / 400**0.5)


def test_with_many_donors_on_a_plane_no_curve_wins_by_chance():
    x = simulate_panel("gaussian", 6000, 0, dropout=False).to_numpy(copy=True)
    slopes = np.linalg.lstsq(np.c_[np.ones(5000), x[:5000, :5]], x[:5000, 5])[0]
    expected = np.r_[x[:5000, 5], slopes[0] + x[5000:, :5] @ slopes[1:]].mean()
    x[5000:, 5] = np.nan
    assert fit(x).estimate()[5] == pytest.approx(expected, abs=1e-9)


def test_draws_keep_the_shape_and_variance_of_the_errors():
    rng = np.random.default_rng(0)
    x, errors = rng.standard_normal(4000), rng.exponential(size=4000) - 1
    drawn = draws_at(np.c_[x, 2 * x + errors], [[0.5]])[:, 0] - 1
    assert abs(drawn.var() - errors.var()) < 4 * stats.sem(drawn**2)
    assert abs((drawn < 0).mean() - (1 - np.exp(-1))) < 4 * np.sqrt(0.25 * 2 / 4000)


def test_residuals_come_from_nearby_donors_when_their_spread_varies():
    rng = np.random.default_rng(0)
    x = rng.uniform(-3, 3, 4000)
    # One history draws on two pools of 32 donors, so each side's histories span 500 donors.
    histories = np.r_[np.linspace(-2.9, -2.15, 200), np.linspace(2.15, 2.9, 200)]
    errors = draws_at(np.c_[x, x + np.where(x > 0, 2, 0.2) * rng.standard_normal(4000)], histories, 20) - histories
    np.testing.assert_allclose([errors[:, :200].std(), errors[:, 200:].std()], [0.2, 2], rtol=4 / np.sqrt(2 * 500))


def test_it_removes_the_kernels_bias():
    def errors(seed):
        data = simulate_panel("gaussian", 150, seed)
        return [pmm.fit(data, surrogate=s).estimate("mean", 10, seed)[6] for s in ("kde", "local-linear")]

    def complete(seed):
        return simulate_panel("gaussian", 150, seed, dropout=False)[6].mean()

    found = np.array(pmm.study(errors, 120)) - np.array(pmm.study(complete, 120))[:, None]
    kernel, ours = found.mean(axis=0) / stats.sem(found)
    assert kernel < -3.5 < ours < 3.5


@pytest.mark.parametrize("restriction", ["CC", "AC", "NC", "1NC"])
@pytest.mark.parametrize("population", [populations.monotone(), populations.nonmonotone()], ids=["dropout", "gaps"])
def test_it_finds_each_restrictions_own_mean(population, restriction):
    found = np.array([fit(population.sample(500, s), restriction).estimate("mean", 10, s) for s in range(12)])
    assert stats.ttest_1samp(found, population.law(restriction).mean().to_numpy()).pvalue.min() > 1e-4


def test_categorical_covariates_enter_the_trend():
    rng = np.random.default_rng(0)
    site = rng.choice(["a", "b", "c"], 300)
    y = pd.Series(site).map({"a": 0.0, "b": 10.0, "c": 3.0})
    data = pd.DataFrame({"site": site, "y": y.mask((site == "b") & (rng.random(300) < 0.8))})
    assert fit(data).estimate(pmm.Mean("y")).item() == pytest.approx(y.mean(), abs=1e-6)


@given(st.integers(0, 2**32), st.integers(1, 5))
def test_fewer_donors_than_visits_give_sound_draws(seed, donors):
    data = simulate_panel("gaussian", 20, seed, visits=8, dropout=False)
    data.iloc[donors:, 6:] = np.nan
    drawn = np.asarray(fit(data).sample(20, seed))
    assert np.abs(drawn).max() < 10 * data.abs().max(axis=None)


def test_shifting_and_rescaling_move_the_result_as_they_should():
    data = simulate_panel("curved", 400, 0)
    moved = fit(data * 1e6 + 1e9).estimate("mean", 20)
    np.testing.assert_allclose((moved - 1e9) / 1e6, fit(data).estimate("mean", 20), atol=1e-6)


def test_it_has_a_distribution_function_and_says_that_it_has_no_density():
    model = fit(simulate_panel("skewed", 200, 0, visits=3))
    share = (np.asarray(model.sample(2000, seed=1))[..., 2] <= 0.5).mean()
    assert model.cdf([np.inf, np.inf, 0.5], draws=2000) == pytest.approx(share, abs=4 * 0.5 * np.sqrt(2 / (200 * 2000)))
    with pytest.raises(pmm.InputError, match="no density"):
        model.pdf([0, 0, 0])
