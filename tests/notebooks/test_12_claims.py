"""Notebook 12: what its text says of the default run, and that its truths and measures hold at other settings."""

import contextlib
import io

import matplotlib
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import special, stats

from pmmlib.datasets import simulate_panel
from tools.pooling import performance_function
from tools.project import ROOT, read_source, tags

NOTEBOOK = read_source(ROOT / "notebooks/12_simulation_study.py")
LABELS = ["restriction", "surrogate", "target"]
MEASURES = ["bias", "empirical_se", "model_se", "rmse", "coverage"]


@pytest.fixture
def results(table):
    return table("12_performance").set_index(LABELS).sort_index()


def test_nc_is_right_and_ccs_own_value_is_too_low(table):
    values = table("12_estimands").set_index("value")
    assert_allclose(values.loc["NC"], values.loc["truth"])
    assert (values.loc["CC"] < values.loc["truth"] - 0.05).all()


def test_under_nc_the_splines_bias_is_small_and_the_kernel_is_too_low(results):
    spline, kernel = results.loc["NC", "spline"], results.loc["NC", "kde"]
    assert (spline.bias.abs() < spline.empirical_se / 3).all()
    assert (kernel.bias < -2 * kernel.bias_mc_error).all()


def test_under_cc_the_intervals_have_the_right_width_and_the_wrong_place(results, table):
    wrong, means = results.loc["CC"], results.xs("mean", level="target")
    assert (wrong.bias < -4 * wrong.bias_mc_error).all()
    assert (abs(means.model_se - means.empirical_se) < 3 * means.empirical_se_mc_error).all()
    assert wrong.coverage.mean() < min(0.95 - 2 * wrong.coverage_mc_error.mean(), results.loc["NC"].coverage.mean())
    repeats = table("12_repeats")
    assert (repeats.upper < repeats.truth).sum() > 2 * (repeats.lower > repeats.truth).sum()


def test_the_completers_mean_is_too_low(table):
    completers, spline = table("12_your_own").itertuples()
    assert completers.bias < -4 * completers.bias_mc_error
    assert abs(spline.bias) < 4 * spline.bias_mc_error


def test_a_sweep_gets_the_notebooks_table_from_its_repeats(table):
    pd.testing.assert_frame_equal(
        performance_function(NOTEBOOK)(table("12_repeats")), table("12_performance"), rtol=1e-4, atol=1e-5
    )


def test_the_monte_carlo_errors_are_the_spread_of_the_measures_over_many_studies():
    """The estimates are skewed, so the usual formula for the error of an empirical standard error would be half."""
    studies, size, rng = 200, 1000, np.random.default_rng(0)
    estimates, se = rng.exponential(size=studies * size), rng.uniform(0.5, 1, studies * size)
    labels = {"restriction": np.repeat(range(studies), size), "surrogate": "", "target": "", "failure": np.nan}
    repeats = pd.DataFrame(labels | {"truth": 0.5, "estimate": estimates, "se": se})
    found = performance_function(NOTEBOOK)(repeats.assign(lower=estimates - se, upper=estimates + se))
    coverage = 1 - 2 * (np.exp(-1) - np.exp(-1.5))
    for measure, expected in zip(MEASURES, [0.5, 1, np.sqrt(7 / 12), np.sqrt(1.25), coverage], strict=True):
        assert found[measure].mean() == pytest.approx(expected, abs=4 * found[measure].sem())
        assert found[f"{measure}_mc_error"].mean() == pytest.approx(found[measure].std(), rel=4 / np.sqrt(2 * studies))


def run_until(name, folder, **settings):
    """The notebook's names, after the cell that first makes the one given."""
    names = {}
    with matplotlib.rc_context(), contextlib.redirect_stdout(io.StringIO()):
        for cell in NOTEBOOK.cells:
            if cell.cell_type == "code" and name not in names:
                exec(cell.source, names)
                names |= settings | {"output_dir": folder} if "parameters" in tags(cell) else {}
    return names


def assert_is_truth(truth, values):
    assert truth["mean"] == pytest.approx(values.mean(), abs=4 * values.sem())
    assert (values < truth["median"]).mean() == pytest.approx(0.5, abs=4 * 0.5 / np.sqrt(len(values)))


@pytest.mark.parametrize("shape", ["gaussian", "skewed", "curved"])
def test_a_panels_truth_and_dropout_are_as_stated(shape, tmp_path):
    names = run_until("truth", tmp_path, population=shape, dropout_strength=2, dropout_odds=0.5)
    assert_is_truth(names["truth"], simulate_panel(shape, 10**6, dropout=False)[6])
    data = names["draw_data"](50_000, 0)
    at_risk = data.dropna(subset=3)
    surprises = at_risk[4].isna() - special.expit(2 * at_risk[3] - 2.2 + np.log(0.5))
    assert stats.ttest_1samp(surprises, 0).pvalue > 0.001
    assert data[4][data[3].isna()].isna().all()


@pytest.mark.parametrize(("population", "strength", "odds"), [("monotone", 3, 2), ("nonmonotone", -2, 0.5)])
def test_a_mixtures_truth_follows_its_dropout_and_nc_stays_right(population, strength, odds, tmp_path):
    names = run_until("truth", tmp_path, population=population, dropout_strength=strength, dropout_odds=odds)
    assert_is_truth(names["truth"], names["draw_data"](200_000, 0, complete=True).X3)
    assert names["mixtures"][population].law("NC").mean().X3 == pytest.approx(names["truth"]["mean"], abs=1e-5)


def test_failures_are_counted_and_kept_with_their_seeds(tmp_path):
    settings = {"population": "gaussian", "n": 30, "restrictions": "NC", "surrogates": "kde", "targets": "median"}
    names = run_until("results", tmp_path, **settings, data_sets=12, replicates=9, seed=1)
    failed = names["failed"]
    assert 0 < len(failed) == names["results"].failures.item() < 12
    with pytest.raises(ValueError, match="no donors"):
        names["analyse"]("NC", "kde", "median", names["draw_data"](30, failed.seed.iloc[0]), 0)
