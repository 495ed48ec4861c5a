"""The regression for binary and ordered outcomes, against a plain optimiser and against closed forms."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import optimize, special, stats

import pmmlib as pmm
from benchmarks.simulated import rare_events
from pmmlib.surrogates.ordinal import RIDGE

pytestmark = pytest.mark.filterwarnings("ignore::pmmlib.DataWarning")
every_regression = pytest.mark.parametrize("surrogate", ["spline", "local-linear", "gaussian"])


def ranks(codes, levels):
    """Ordered categories 0, 1, ..., with -1 for missing."""
    return pd.Categorical.from_codes(np.array(codes, int), range(levels), ordered=True)


@every_regression
@pytest.mark.parametrize("levels", [2, 4])
def test_the_chances_maximise_the_penalised_likelihood(surrogate, levels):
    rng = np.random.default_rng(0)
    x = rng.integers(2, size=(50, 2))
    y = rng.binomial(levels - 1, special.expit(x @ [1.5, -1]))

    def log_chances(parameters, x):
        return special.log_softmax(np.r_[0, parameters[2:]] + np.outer(x @ parameters[:2], range(levels)), axis=1)

    def loss(parameters):
        return RIDGE * (parameters[:2] ** 2).sum() / 2 - log_chances(parameters, x)[range(50), y].sum()

    [expected] = np.exp(log_chances(optimize.minimize(loss, np.zeros(levels + 1), tol=1e-9).x, np.array([[1, 0]])))
    data = pd.DataFrame({"a": ranks([*x[:, 0], 1], 2), "b": ranks([*x[:, 1], 0], 2), "y": ranks([*y, -1], levels)})
    model = pmm.fit(data, surrogate=surrogate)
    np.testing.assert_allclose(model.extrapolation_pdf([[1, 0, k] for k in range(levels)], "110"), expected, atol=1e-5)
    assert model.estimate(pmm.Mean("y")).item() == pytest.approx((y.sum() + expected @ range(levels)) / 51, abs=1e-6)
    if levels > 2:  # Shares are then drawn from pools, which here means from the donors with the same history.
        expected = np.bincount(y[(x == [1, 0]).all(axis=1)], minlength=levels) / (x == [1, 0]).all(axis=1).sum()
    assert model.cdf([1, 1, 0], "110") == pytest.approx(
        expected[0] / 51, abs=1e-6 if levels == 2 else 2 / 51 / 1000**0.5
    )
    tally = np.bincount(np.asarray(model.sample(5000))[:, -1, -1].astype(int), minlength=levels)
    assert stats.chisquare(tally[expected > 0], 5000 * expected[expected > 0]).pvalue > 1e-4


@given(st.integers(0, 2**32), st.integers(1, 80), st.lists(st.integers(0, 4), min_size=1, max_size=3), st.booleans())
def test_dropouts_like_the_donors_get_the_donors_own_shares_and_no_other_category(seed, donors, shown, separated):
    rng = np.random.default_rng(seed)
    x, y = rng.standard_normal((donors, 3)), rng.choice(shown, donors)
    if separated:
        x[:, -1], y = np.sort(x[:, -1]), np.sort(y)
    data = pd.DataFrame(np.vstack([x, x, 1e6 * x[:1]])).assign(y=ranks([*y, *[-1] * (donors + 1)], 5))
    model = pmm.fit(data, surrogate="spline")
    chances = [model.extrapolation_pdf(np.c_[x, np.full(donors, k)], "1110").sum() for k in range(5)]
    np.testing.assert_allclose(chances, np.bincount(y, minlength=5), atol=1e-4)
    assert set(np.asarray(model.sample(20, seed))[..., -1].ravel()) == set(y)


def test_under_separation_every_replicate_is_sound():
    x = np.linspace(-1, 1, 40)
    data = pd.DataFrame({"x": [*x, *[3] * 10], "y": ranks([*(x > 0), *[-1] * 10], 2)})
    boot = pmm.bootstrap(pmm.fit(data, surrogate="spline"), pmm.Mean("y"), 400, 1)
    assert boot.to_frame().estimate.item() == pytest.approx(30 / 50, abs=1e-3)
    assert boot.to_frame().se.item() == pytest.approx(np.sqrt(0.6 * 0.4 / 50), rel=4 / np.sqrt(2 * 400))


@every_regression
def test_a_tilt_multiplies_the_odds(surrogate):
    wide = pd.DataFrame({"arm": np.repeat(["a", "b"], 8), "y": [0, 0, 0, 1, *[np.nan] * 4] * 2})
    effects = pmm.treatment_effects(wide, "arm", ["y"], "AC", 2, 1, surrogate=surrogate, tilt={"b": np.log(3)})
    assert effects.to_frame().estimate.item() == pytest.approx((1 / 2 - 1 / 4) / 2)


def test_rare_events_are_not_made_commoner():
    def excess(seed):
        arm = rare_events(100, seed, 0.01).query("arm == 'drug'").drop(columns="arm")
        return pmm.fit(arm.astype("boolean"), surrogate="spline").estimate("mean", 5, seed)[4] - arm[4].mean()

    # Dropout is by chance, so the rate among those who stayed has no bias. One invented event would add 0.005.
    excesses = [excess(seed) for seed in range(60)]
    assert abs(np.mean(excesses)) < 4 * stats.sem(excesses) < 0.002


def test_unordered_categories_are_still_drawn_by_kernels():
    data = pd.DataFrame({"x": np.arange(12.0), "y": [*"abc" * 3, None, None, None]})
    spline, kernel = (np.asarray(pmm.fit(data, surrogate=name).sample(20)) for name in ("spline", "kde"))
    np.testing.assert_array_equal(spline, kernel)


@every_regression
def test_a_binary_column_of_numbers_has_the_density_of_its_chances_smoothed(surrogate):
    # The history says nothing, so the chances are the donors' shares.
    data = pd.DataFrame({"x": [0.0, 1, 2] * 4 + [1], "y": [0.0] * 9 + [1] * 3 + [np.nan]})
    model = pmm.fit(data, surrogate=surrogate, bandwidth=0.2)
    expected = stats.norm.pdf(0.3, [0, 1], 0.2) @ [0.75, 0.25]
    assert model.extrapolation_pdf([1, 0.3], "10") == pytest.approx(expected, rel=1e-6)
