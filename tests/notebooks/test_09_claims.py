"""What notebook 9 says in words must agree with the tables that it writes."""

import numpy as np
import pytest

KERNEL, LINES = "the paper's kernel", "least squares"


@pytest.fixture
def errors(table):
    return table("09_errors").set_index(["target", "method", "population"]).sort_index()


def test_most_of_the_bias_remains_with_a_narrow_kernel(table):
    found = table("09_bandwidths").set_index(["bandwidth_scale", "population"])
    assert (found.bias < -2 * found["se of bias"]).all()
    assert (found.bias[0.02] / found.bias[1] > 0.5).all()


def test_a_narrow_kernel_helps_only_with_one_visit_to_match(table):
    found = table("09_discrepancies").set_index(["scale", "matched"])
    assert (found.discrepancy < -2 * found.se).all()
    remains = found.discrepancy[0.02] / found.discrepancy[1]
    assert remains[1] < 0.25 and remains[5] > 0.75


def test_both_splines_give_the_promised_two(table):
    found = table("09_one_step")
    assert len(found) == 2
    assert ((found["average draw"] - 2).abs() < 2 * found.se).all()


def test_the_spline_beats_the_kernel_in_all_three_populations(errors):
    kernel, spline = errors.loc["mean", KERNEL], errors.loc["mean", "spline"]
    assert (kernel.bias < -3 * kernel["se of bias"]).all()
    assert (spline.RMSE < kernel.RMSE).all()
    assert (spline.bias.abs() < kernel.bias.abs() / 2).all()


def test_least_squares_is_good_only_where_its_model_is_right(errors):
    rmse = errors.RMSE["mean"]
    assert (rmse[LINES] <= rmse["spline"])[["gaussian", "skewed"]].all()
    assert rmse.xs("curved", level="population").idxmax() == LINES
    median = errors.loc["median", LINES, "skewed"]
    assert abs(median.bias) > 3 * median["se of bias"]


def test_the_spline_has_a_bias_of_its_own_on_the_corner(errors):
    found = errors.loc["mean", "spline", "curved"]
    assert 0.015 <= found.bias < 0.035
    assert found.bias > 3 * found["se of bias"]


def test_coverage_agrees_with_the_larger_runs_that_the_text_quotes(table):
    coverage = table("09_coverage").set_index(["surrogate", "population"]).coverage
    quoted = {"skewed": (0.82, 0.95), "curved": (0.58, 0.94), "interaction": (0.91, 0.60)}
    for population, shares in quoted.items():
        for surrogate, share in zip(["kde", "spline"], shares, strict=True):
            assert coverage[surrogate, population] == pytest.approx(share, abs=3 * np.sqrt(share * (1 - share) / 60))


def test_plain_draws_fail_on_counts_matching_on_weights_and_local_residuals_on_neither(table):
    """Each share comes from 20,000 dropouts, so a difference has an error of 0.005 (zeros) or 0.002 (losses)."""
    shares = table("09_draws").set_index("draw")
    zeros, losses = shares["count of zero"], shares["loss of over 3 kg"]
    assert zeros["plain"] < zeros["truth"] - 6 * 0.005
    assert zeros[["matching", "local residual"]].tolist() == pytest.approx([zeros["truth"]] * 2, abs=3 * 0.005)
    assert losses["matching"] > 3 * losses["truth"]
    assert losses[["plain", "local residual"]].tolist() == pytest.approx([losses["truth"]] * 2, abs=3 * 0.002)


def test_an_interaction_defeats_the_spline_and_not_the_kernel(table):
    bias = table("09_interaction").set_index("method").bias.abs()
    assert 3 * bias[KERNEL] < min(bias["spline"], bias[LINES])
