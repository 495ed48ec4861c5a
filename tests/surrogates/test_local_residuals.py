"""The local residual draw: its pools, its rule, and a quick slice of the calibration table."""

from itertools import pairwise

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import special, stats
from trials_in_tests import analyse, said

import pmmlib as pmm
from benchmarks import calibration
from benchmarks.outcome_kinds import POPULATIONS, costs, latent
from benchmarks.simulated import two_arms
from pmmlib.compiled.pools import build_pools
from pmmlib.surrogates.local_residuals import _in_order

pytestmark = pytest.mark.filterwarnings("ignore::pmmlib.DataWarning")
RESIDUAL_SURROGATES = ["spline", "local-linear"]


@given(st.integers(0, 2**32), st.integers(1, 60), st.integers(1, 9))
def test_pools_keep_ties_together_and_give_each_donor_its_chance(seed, donors, size):
    rng = np.random.default_rng(seed)
    counts = rng.choice([0, 0, 1e-9, 1, 1, 2, 50], (3, donors))
    levels = rng.integers(0, donors, (3, donors))
    predictions = levels + rng.normal(0, 1e-13, levels.shape)
    pools = build_pools(_in_order(predictions, np.array([0.0, donors])), counts, predictions, size)
    for b in range(3):
        slots = [slice(*pools.starts[k : k + 2]) for k in range(pools.first[b], pools.first[b + 1])]
        members = [pools.member[chosen] for chosen in slots]
        assert sorted(donor for pool in members for donor in pool) == np.flatnonzero(counts[b]).tolist()
        assert all(levels[b, low].max() < levels[b, high].min() for low, high in pairwise(members))
        for chosen, pool in zip(slots, members, strict=True):
            assert len(pool) >= size / 2 or len(members) == 1
            share = pools.member_chance[chosen].clip(0, 1)
            found = np.bincount(np.r_[pool, pools.alias[chosen]], np.r_[share, 1 - share])[pool] / len(pool)
            np.testing.assert_allclose(found, counts[b, pool] / counts[b, pool].sum(), atol=1e-9)


@pytest.mark.parametrize(("surrogate", "chances"), [("gaussian", [0.25, 0.75, 0]), ("spline", [1 / 3] * 3)])
def test_a_draw_is_the_prediction_plus_the_widened_residual_of_a_donor_from_the_nearest_pools(surrogate, chances):
    """With 15 donors both fit a line, the spline with a slight ridge. The Gaussian has three pools, and it has one."""
    rng = np.random.default_rng(0)
    x = np.sort(rng.normal(size=15))
    y = 3 * x + rng.normal(size=15)
    patient = 0.25 * x[:5].mean() + 0.75 * x[5:10].mean()
    model = pmm.fit(np.r_[np.c_[x, y], [[patient, np.nan]]], surrogate=surrogate, bounds=(-100, 100))
    values, tally = np.unique(np.asarray(model.sample(20_000))[:, -1, 1], return_counts=True)

    line = np.polyfit(x, y, 1)
    offered = pd.Series(np.repeat(chances, 5) / 5, (y - np.polyval(line, x)) * np.sqrt(15 / 13)).sort_index()
    offered = offered[offered > 0]
    np.testing.assert_allclose(values, np.polyval(line, patient) + offered.index, atol=0.03)
    assert stats.chisquare(tally, 20_000 * offered).pvalue > 1e-4


@pytest.mark.parametrize(
    ("population", "least", "most"),
    [("normal", 17, 20), ("weights", 17, 20), ("counts", 0, 0), ("log-normal", 0, 1), ("kept doses", 0, 1)],
)
def test_one_pool_serves_only_where_the_errors_have_one_shape(population, least, most):
    """The test has a level of 5%, so over three rejections of 20 have a chance of 1.6%."""

    def has_one_pool(seed):
        data = POPULATIONS[population](np.random.default_rng(seed), 300)
        data[:50, 3] = np.nan
        model = pmm.fit(data, surrogate="spline")
        [step] = model.sampler.plan.steps()
        return model.sampler._law(step, model.batch).has_one_pool

    assert least <= sum(map(has_one_pool, range(20))) <= most


@pytest.mark.parametrize("surrogate", RESIDUAL_SURROGATES)
@pytest.mark.parametrize("predictors", [1, 3])
def test_draws_from_fifteen_donors_have_the_errors_variance(surrogate, predictors):
    """Residuals as they are would give 13/15 of it with one predictor, and 11/15 with three."""
    rng = np.random.default_rng(0)

    def variance_ratio(seed):
        x, errors = rng.normal(size=(45, predictors)), rng.normal(size=45)
        data = np.c_[x, x[:, -1] + errors]
        data[15:, -1] = np.nan
        drawn = np.asarray(pmm.fit(data, surrogate=surrogate).sample(40, seed, n_jobs=1))[:, 15:, -1]
        # Those patients' own errors never show, so the draws are compared with a least-squares fit to the donors.
        design = np.c_[np.ones(45), x]
        slopes, [squares] = np.linalg.lstsq(design[:15], data[:15, -1])[:2]
        return np.mean((drawn - design[15:] @ slopes) ** 2), squares / (15 - predictors - 1)

    found, unbiased = np.transpose([variance_ratio(seed) for seed in range(150)])
    assert found.mean() == pytest.approx(1, abs=3.5 * stats.sem(found))
    assert found.mean() >= unbiased.mean() - 3.5 * stats.sem(found - unbiased)


@pytest.mark.parametrize(
    ("surrogate", "population", "dropout"),
    [
        ("spline", "weights", "by chance"),
        ("spline", "stable scores", "when high"),
        ("spline", "counts", "when high"),
        ("spline", "log-normal", "when low"),
        ("spline", "titres", "by chance"),
        ("spline", "stable with a ceiling", "when high"),
        ("local-linear", "weights", "when high"),
        ("gaussian", "weights", "by chance"),
    ],
)
def test_a_slice_of_the_calibration_table(surrogate, population, dropout):
    table = calibration.cells(population, dropout, surrogate, n=300, data_sets=20)
    assert not table.fails.any(), table


@pytest.mark.parametrize("surrogate", RESIDUAL_SURROGATES)
@pytest.mark.parametrize("declared", [{}, {"bounds": (0, None)}], ids=str)
def test_one_tie_or_a_far_bound_does_not_change_the_draw(surrogate, declared):
    rng = np.random.default_rng(0)
    data = 100 + 18 * latent(rng, 300, 0.999)[:, :2]
    data[:120, 1] = np.nan
    tied = data.copy()
    first, second = np.argsort(data[:, 1])[100:102]
    tied[first, 1] = tied[second, 1]
    plain = np.asarray(pmm.fit(data, surrogate=surrogate).sample(20))
    other = np.asarray(pmm.fit(tied, surrogate=surrogate, **declared).sample(20))
    assert np.diff(other).std() == pytest.approx(np.diff(plain).std(), rel=4 / np.sqrt(120 * 20))


def test_later_visits_are_given_draws_on_the_scale_even_for_a_mean():
    rng = np.random.default_rng(0)
    full = costs(rng, 30_000)
    leaves = rng.random((30_000, 3)) < np.where(full[:, :3] > 0, 0.35, 0.05)
    seen = np.where(np.c_[np.zeros(30_000, bool), np.logical_or.accumulate(leaves, axis=1)], np.nan, full)
    found = pmm.fit(seen, surrogate="spline").estimate("mean", draws=4).iloc[-1]
    # Those who cost something at every visit are weighted up nearly fourfold, which doubles the standard error.
    assert found == pytest.approx(full[:, 3].mean(), abs=3 * 2 * stats.sem(full[:, 3]))


@pytest.mark.parametrize("surrogate", RESIDUAL_SURROGATES)
def test_positive_measurements_stay_positive_and_the_result_says_so(surrogate):
    data = np.exp(latent(np.random.default_rng(0), 300, 0.7))
    data[data[:, 0] < 1, 2:] = np.nan
    model = pmm.fit(data, surrogate=surrogate)
    assert np.asarray(model.sample(50)).min() > 0
    assert "floor or ceiling that the data show" in said(model)


@pytest.mark.parametrize("store", [lambda k: k / 3, lambda k: (k / 3).round(8), lambda k: 0.1 * k, lambda k: k / 10])
def test_draws_on_a_grid_are_the_very_numbers_that_the_data_hold(store):
    steps = (12 + 3 * latent(np.random.default_rng(0), 400, 0.7)).round().clip(6, 18)
    data = store(steps)
    data[:100, 3] = np.nan
    drawn = np.asarray(pmm.fit(data, surrogate="spline").sample(20))[:, :100, 3]
    assert np.isin(drawn, data[100:, 3]).all()


def test_a_strong_tilt_of_untied_values_is_warned_of():
    full = 10 * latent(np.random.default_rng(0), 100, 0.5)[:, :2]
    seen = pd.DataFrame(full).mask((np.arange(100)[:, None] < 40) & [False, True]).to_numpy()
    for tilt, warns in (0.02, False), (1.0, True):
        effects = analyse(two_arms(full, seen), visits=[0, 1], surrogate="spline", tilt={"drug": tilt})
        assert ("in effect, so its full effect may be missed" in said(effects)) == warns


@pytest.mark.parametrize("surrogate", ["spline", "gaussian"])
def test_rounding_to_ratings_does_not_undo_the_part_of_a_tilt_that_small_pools_cannot_follow(surrogate):
    """Independent ratings from 0 to 4 with chances p have the chances p exp(tilt x rating) under a tilt."""
    chances, ratings = stats.binom.pmf(range(5), 4, 0.3), np.arange(5)

    def tilted_mean(seed):
        rng = np.random.default_rng(seed)
        data = np.c_[rng.normal(size=200), rng.choice(ratings, 200, p=chances)]
        data[:50, 1] = np.nan
        model = pmm.fit(data, surrogate=surrogate, bounds=(0, 4), step=1, tilt=1.0)
        return np.asarray(model.sample(20, seed))[:, :50, 1].mean()

    means = [tilted_mean(seed) for seed in range(40)]
    assert np.mean(means) == pytest.approx(
        special.softmax(np.log(chances) + ratings) @ ratings, abs=4 * stats.sem(means)
    )
