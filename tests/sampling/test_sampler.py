"""The compiled sampler: its plain twin, and the tree against the full scan."""

import tracemalloc

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from plain_sampler import plain_sample
from scipy import special, stats

import pmmlib as pmm
from pmmlib import populations
from pmmlib.compiled import tree
from pmmlib.datasets import simulate_panel

pytestmark = pytest.mark.filterwarnings("ignore::pmmlib.DataWarning")
ALPHA = 1e-4  # The chance that one test of a right sampler fails.


@pytest.fixture(params=["scan", "tree"])
def method(request, monkeypatch):
    monkeypatch.setattr(tree, "worthwhile", lambda donors, columns, cases: request.param == "tree" and columns > 0)
    return request.param


def mixed_data():
    x = populations.nonmonotone().sample(60, 1)
    x["X2"] = pd.cut(x.X2, [-9, -0.5, 0, 0.5, 9], labels=False).astype(pd.CategoricalDtype([0, 1, 2, 3], ordered=True))
    x["X3"] = pd.cut(x.X3, [-9, -0.3, 0.4, 9], labels=False).astype(pd.CategoricalDtype([0, 1, 2]))
    return x


def with_empty_rows():
    return simulate_panel("curved", 40, 2, visits=4).reindex(range(43))


TWINS = {
    "AC": lambda: pmm.fit(with_empty_rows(), "AC"),
    "CC": lambda: pmm.fit(with_empty_rows(), "CC"),
    "NC": lambda: pmm.fit(populations.monotone().sample(30, 0), "NC"),
    "1NC": lambda: pmm.fit(with_empty_rows(), "1NC"),
    "mixture": lambda: pmm.fit(populations.monotone().sample(30, 0), pmm.Mixture({"NC": 0.4, "CC": 0.6})),
    "orders": lambda: pmm.fit(populations.nonmonotone().sample(40, 0), "AC", order="all"),
    "categories": lambda: pmm.fit(mixed_data(), "AC", bandwidth={"X2": 0.4, "X3": 0.7}),
}


def assert_same_law(first, second, missing):
    """Compare each drawn cell, and a contrast of each row's cells, which depends on their joint law."""
    contrast = np.cos(np.arange(missing.shape[1]) * 2.0)
    rows = missing.any(axis=1)
    a, b = (np.c_[x[:, missing], (x * missing * contrast).sum(axis=2)[:, rows]] for x in (first, second))
    assert stats.ks_2samp(a, b, method="asymp").pvalue.min() > ALPHA / a.shape[1]
    # The cells of separate rows are independent, so this finds an error that is too small to see in any one.
    z = (a.mean(axis=0) - b.mean(axis=0)) / np.hypot(stats.sem(a), stats.sem(b))
    assert stats.chi2.sf(np.nansum(z[-rows.sum() :] ** 2), rows.sum()) > ALPHA


@pytest.mark.parametrize("case", TWINS)
def test_compiled_sampler_draws_as_its_plain_twin(case, monkeypatch):
    model = TWINS[case]()
    plain = plain_sample(model.sampler.plan, model.bandwidths.to_numpy(), 600)
    for use_tree in (False, True):
        monkeypatch.setattr(tree, "worthwhile", lambda donors, columns, cases, use=use_tree: use and columns > 0)
        completed = model.sample(6000)
        assert_same_law(np.asarray(completed), plain, completed.imputed.to_numpy())


def test_the_twin_comparison_can_fail():
    model = TWINS["AC"]()
    completed = model.sample(6000)
    wider = plain_sample(model.sampler.plan, 1.25 * model.bandwidths.to_numpy(), 600)
    with pytest.raises(AssertionError):
        assert_same_law(np.asarray(completed), wider, completed.imputed.to_numpy())


@pytest.mark.parametrize("case", TWINS)
def test_conditional_means_match_the_draws_with_less_noise(case, method):
    model = TWINS[case]()
    means = np.asarray(model.sample(8000)).mean(axis=1)
    error = model.monte_carlo_error("mean", 8000, seed=1)
    assert (
        np.abs(model.estimate("mean", 8000, seed=1) - means.mean(axis=0))
        <= 4.5 * np.hypot(error, stats.sem(means)) + 1e-12
    ).all()
    if method == "scan":
        assert error.iloc[-1] < stats.sem(means)[-1]


def registry(kind):
    """Donors' histories, and the histories of some patients."""
    rng = np.random.default_rng(3)
    donors, patients = rng.standard_normal((3000, 3)), np.array([[0, 0, 0], [2.5, -2, 1], [-6, 5, 0.0]])
    if kind == "ties":
        donors = donors.round()
    if kind == "outliers":
        donors[:4] = [[1e7, 0, 0], [1e7, 0.3, 0], [40, 40, 40], [0, -300, 0]]
        patients = np.array([[1e7, 0.1, 0], [1e9, 0.2, 0], [20.9, 21, 21], [0, -1e4, 0], [0.1, 0, 0]])
    return donors, patients


@pytest.mark.parametrize("kind", ["normal", "ties", "outliers"])
@pytest.mark.parametrize("h", [0.1, 0.6])
def test_donors_are_drawn_with_their_exact_weights(kind, h, method):
    donors, patients = registry(kind)
    data = np.block([[donors, np.arange(len(donors))[:, None]], [patients, np.full((len(patients), 1), np.nan)]])
    model, draws = pmm.fit(data, bandwidth=[h, h, h, 0]), 20_000
    [pattern_plan] = [
        pattern_plan for pattern_plan in model.sampler.plan.pattern_plans if not pattern_plan.pattern.all()
    ]
    blocks = model.sampler.map(lambda block: block.columns[3], model.batch, draws, pattern_plans=[pattern_plan])
    for patient, picked in zip(patients, np.hstack(list(blocks)).astype(int), strict=True):
        nearest = donors[((donors - patient) ** 2).sum(axis=1).argmin()]
        expected = draws * special.softmax(
            ((donors - nearest) * (2 * patient - donors - nearest)).sum(axis=1) / (2 * h * h)
        )
        counts, common = np.bincount(picked, minlength=len(donors)), expected >= 10
        assert stats.poisson.sf(counts[~common].sum() - 1, expected[~common].sum() + 1e-12) > ALPHA
        if common.sum() > 1:
            assert stats.chi2.sf(((counts - expected)[common] ** 2 / expected[common]).sum(), common.sum()) > ALPHA


def test_tree_is_chosen_for_a_registry_and_agrees_with_the_full_scan(monkeypatch):
    data, built, build = simulate_panel("skewed", 8000, 0).round(1), [], tree.build
    monkeypatch.setattr(tree, "build", lambda *arguments: built.append(1) or build(*arguments))
    model = pmm.fit(data)
    quick = np.asarray(model.sample(10, seed=0))
    assert len(built) == 5
    monkeypatch.setattr(tree, "worthwhile", lambda *_: False)
    slow = np.asarray(model.sample(10, seed=1))
    for power in (1, 2):
        differences = (quick**power - slow**power).mean(axis=0)[:, 1:]
        assert (np.abs(differences.mean(axis=0)) < 4.5 * stats.sem(differences)).all()


def test_tree_serves_resamples_as_the_scan_does(monkeypatch):
    model, found = pmm.fit(simulate_panel("gaussian", 120, 0, visits=4)), []
    for use_tree in (False, True):
        monkeypatch.setattr(tree, "worthwhile", lambda donors, columns, cases, use=use_tree: use and columns > 0)
        found.append(pmm.bootstrap(model, pmm.Mean(4), replicates=20, draws=400))
    noise = np.hypot(*(boot.mc_error[4] for boot in found))
    assert np.abs(found[0].replicates - found[1].replicates).max().item() < 6 * noise < found[0].replicates.std().item()


@given(st.integers(0, 2**32), st.integers(1, 300), st.integers(2, 5), st.sampled_from(["AC", "CC"]))
def test_without_smoothing_every_draw_is_an_observed_value(seed, draws, columns, restriction):
    rng = np.random.default_rng(seed)
    data = rng.standard_normal((25, columns)) * 10.0 ** rng.integers(-6, 7, columns)
    data[2:][rng.random((23, columns)) < 0.4] = np.nan
    completed = np.asarray(pmm.fit(data, restriction, bandwidth=0).sample(draws, seed))
    assert all(np.isin(completed[..., j], data[:, j]).all() for j in range(columns))


@pytest.mark.parametrize("functional", ["mean", "variance"])
def test_moments_need_no_more_memory_for_more_draws_or_replicates(functional):
    model = pmm.fit(simulate_panel("gaussian", 400, 0, visits=3))

    def peak(run):
        tracemalloc.start()
        run()
        size = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return size

    model.estimate(functional)
    few, many = (peak(lambda v=v: model.estimate(functional, v, n_jobs=1)) for v in (1024, 16_384))
    assert many < 1.2 * few
    few, many = (peak(lambda b=b: pmm.bootstrap(model, functional, b, 10, n_jobs=1)) for b in (250, 2500))
    assert many < 1.2 * few


def test_forty_columns_plan_only_the_patterns_that_occur():
    rng = np.random.default_rng(0)
    data = rng.standard_normal((200, 1)) + 0.3 * rng.standard_normal((200, 40))
    hidden = np.where(rng.random(data.shape) < 0.03, np.nan, data)
    imputed = np.asarray(pmm.fit(hidden).sample(5)).mean(axis=0)[np.isnan(hidden)]
    assert np.corrcoef(imputed, data[np.isnan(hidden)])[0, 1] > 0.8
