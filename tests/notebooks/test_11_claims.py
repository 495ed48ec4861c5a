"""What the text of notebook 11 says about its tables, and its one-step estimator against exact answers."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from benchmarks.one_step import from_notebook
from pmmlib.datasets import simulate_panel
from pmmlib.textbook import silverman

one_step = from_notebook()

ORDER = ["AC", "NC", "tilt first visit", "non-future", "tilt every visit"]


def test_only_non_future_dependence_finds_the_exact_answer(table):
    binary = table("11_binary").set_index("rule")
    misses = (binary.estimate - 0.5).abs() > 3 * binary.mc_error
    assert binary.index[~misses].tolist() == ["non-future"]
    assert binary.estimate[ORDER].is_monotonic_increasing


def test_with_continuous_data_it_is_nearest_and_the_whole_history_adds_bias(table):
    bias = table("11_continuous").query("visit == 4").set_index("rule").bias
    assert bias[ORDER].is_monotonic_increasing
    assert bias.abs().idxmin() == "non-future"
    assert bias["non-future, whole history"] < bias["non-future"]


def test_two_draws_with_no_correction_lose_no_coverage_and_are_a_little_wider(table):
    for _, rows in table("11_coverage").set_index("interval").groupby("parameter"):
        assert 0.93 < rows.width["2 draws, corrected"] / rows.width["100 draws, symmetric"] < 1.03
        assert 1.01 < rows.width["2 draws, percentile"] / rows.width["100 draws, percentile"] < 1.05
        assert rows.loss["2 draws, percentile"] <= 2 * rows.loss_se["2 draws, percentile"]


@pytest.fixture
def comparison(table):
    return table("11_one_step").set_index(["method", "population"]).sort_index()


def test_the_one_step_interval_nearly_holds_its_level_in_four_populations(comparison):
    sound = comparison.loc["one-step"].drop("curved")
    assert len(sound) == 4
    assert (0.95 - sound.coverage < 2.5 * sound.coverage_mc_error).all()
    # A standard deviation from 200 data sets has a relative error of 5%.
    assert (sound.se / sound.empirical_se).between(0.8, 1.2).all()
    assert (sound.se / comparison.loc["spline"].se.drop("curved")).between(0.85, 1.15).all()


def test_the_interaction_defeats_the_spline_and_the_curve_defeats_the_one_step_estimator(comparison):
    ours, spline = comparison.loc["one-step"], comparison.loc["spline"]
    assert spline.coverage.interaction < 0.95 - 3 * spline.coverage_mc_error.interaction
    assert abs(ours.bias.interaction) < abs(spline.bias.interaction) / 2
    assert ours.se.interaction > ours.empirical_se.interaction
    assert ours.coverage.curved < min(0.95 - 3 * ours.coverage_mc_error.curved, spline.coverage.curved)
    assert abs(spline.bias.curved) < abs(ours.bias.curved)
    has_gap = abs(ours.bias - spline.bias) > 2.5 * np.hypot(ours.bias_mc_error, spline.bias_mc_error)
    assert set(has_gap.index[has_gap]) == {"curved", "interaction"}


def test_on_the_trial_the_methods_agree_and_the_formula_gives_the_bootstraps_standard_error(table):
    contrasts = table("11_one_step_trial").set_index("method")
    assert contrasts.estimate.round().between(-12, -10).all()
    assert abs(contrasts.estimate.spline - contrasts.estimate["one-step"]) < contrasts.se.spline / 2
    assert contrasts.se["one-step"] == pytest.approx(contrasts.se["one-step, bootstrapped"], rel=2 / np.sqrt(2 * 99))


def test_the_trials_result_holds_at_a_tilt_of_a_twentieth_and_tips_near_a_tenth(table):
    trial = table("11_trial").set_index("tilt")
    assert abs(trial.estimate[0] + 10) < 1 and trial.estimate.is_monotonic_increasing
    assert trial.upper[0.05] < 0 and abs(trial.upper[0.1]) < 1
    assert (trial["tilt every visit"] > trial.estimate)[0.02:].all()


def exact_mean(X, counts, restriction):
    """The last visit's mean when each hole is filled from the donors with exactly the same history."""
    visits = X.shape[1]
    attended = (~np.isnan(X)).sum(axis=1)

    def expected(history):
        s = len(history)
        if s == visits:
            return history[-1]
        may_donate = {"AC": attended > s, "NC": attended == s + 1, "CC": attended == visits}[restriction]
        is_donor = may_donate & (X[:, :s] == history).all(axis=1)
        return np.average([expected(row[: s + 1]) for row in X[is_donor]], weights=counts[is_donor])

    return np.average([expected(row[:last]) for row, last in zip(X, attended, strict=True)], weights=counts)


@pytest.mark.parametrize("restriction", ["AC", "NC", "CC"])
def test_right_weights_mend_a_wrong_regression_with_nearly_the_delta_methods_standard_error(restriction):
    """On binary data a narrow kernel matches exactly, while the regression lacks all interactions."""
    histories = [history for visits in range(1, 5) for history in np.ndindex(*[2] * visits)]
    X = np.array([[*history, *[np.nan] * (4 - len(history))] for history in histories])
    counts = np.random.default_rng(0).integers(2, 30, len(X))
    found = one_step(X.repeat(counts, axis=0), restriction, np.full(4, 0.001))
    assert found["estimate"] == pytest.approx(exact_mean(X, counts, restriction))

    nudged = np.array([exact_mean(X, counts + 1e-5 * nudge, restriction) for nudge in np.eye(len(X))])
    slopes = (nudged - exact_mean(X, counts, restriction)) / 1e-5
    # The formula is exact only if the regression is right too.
    assert found["se"] == pytest.approx(np.sqrt(counts @ slopes**2), rel=0.1)


@settings(max_examples=15, deadline=None, derandomize=True)
@given(st.integers(0, 1000), st.floats(0.01, 100))
def test_a_right_regression_mends_any_weights(seed, bandwidth):
    X = simulate_panel("gaussian", 150, seed, visits=4).to_numpy(copy=True)
    X[:, -1] = np.where(np.isnan(X[:, -1]), np.nan, 3 + 2 * X[:, 0])
    found = one_step(X, "AC", np.full(4, bandwidth))
    assert found["estimate"] == pytest.approx(3 + 2 * X[:, 0].mean())
    assert found["se"] == pytest.approx(2 * X[:, 0].std(ddof=1) / np.sqrt(150))


def test_skipped_visits_and_too_few_donors_are_refused():
    X = simulate_panel("gaussian", 50, visits=3, dropout=False).to_numpy(copy=True)
    with pytest.raises(ValueError, match="Too few donors"):
        one_step(np.where(np.arange(50)[:, None] < [50, 50, 4], X, np.nan), "AC", silverman(X))
    X[0, 1] = np.nan
    with pytest.raises(ValueError, match="skip"):
        one_step(X, "AC", silverman(X))
