"""Grids and bounds: finding them, declaring them, and keeping draws on them."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats
from trials_in_tests import SURROGATES

import pmmlib as pmm
from benchmarks.simulated import counts_with_zeros
from pmmlib.base.scale import Scale, grid_of, rounding_error

pytestmark = pytest.mark.filterwarnings("ignore::pmmlib.DataWarning")


@given(
    step=st.sampled_from([1, 0.5, 0.1, 0.25, 5, 1 / 3, 0.01]),
    points=st.lists(st.integers(-200, 200), min_size=1, max_size=30),
    precision=st.sampled_from([np.float32, np.float64]),
)
def test_the_grid_of_typed_values_is_found(step, points, precision):
    values = (step * np.array([*points, points[0] + 1])).astype(precision).astype(float)[:, None]
    grid = grid_of(values, rounding_error(values))
    assert grid.step == pytest.approx(step, rel=1e-4)
    np.testing.assert_allclose(grid.nearest(values + 0.4 * step), values, atol=1e-3 * step)


@pytest.mark.parametrize("precision", [np.float32, np.float64])
def test_continuous_values_have_no_grid(precision):
    values = np.random.default_rng(0).normal(20, 5, (200, 2)).astype(precision).astype(float)
    assert grid_of(values, rounding_error(values)) == Scale()


@given(st.floats(0, 10), st.sampled_from([1, 0.5, 0.1]))
def test_placing_a_value_on_the_grid_keeps_its_mean(value, step):
    chances = (np.arange(1000) + 0.5) / 1000
    placed = Scale(0, 10, step).place(np.full(1000, value), chances)
    assert placed.mean() == pytest.approx(value, abs=step / 1000)
    assert len(set(placed)) <= 2


@pytest.mark.parametrize("surrogate", SURROGATES)
@pytest.mark.parametrize("restriction", ["AC", "CC", "NC"])
def test_draws_stay_on_a_declared_scale(surrogate, restriction):
    data = (2 * pmm.datasets.simulate_panel("skewed", 200, visits=3)).round().clip(-2, 3) / 10
    model = pmm.fit(data, restriction, surrogate=surrogate, bounds=(-0.2, 0.3), step=0.1)
    assert set(np.unique(model.sample(20))) == {-0.2, -0.1, 0, 0.1, 0.2, 0.3}


@pytest.mark.parametrize("surrogate", SURROGATES)
def test_a_scale_biases_neither_the_mean_nor_the_zeros_of_counts(surrogate):
    errors = []
    for seed in range(30):
        seen, full = counts_with_zeros(300, seed)
        completed = np.asarray(pmm.fit(seen, surrogate=surrogate, bounds=(0, None), step=1).sample(10, seed))[..., -1]
        errors.append([completed.mean() - full[3].mean(), (completed == 0).mean() - (full[3] == 0).mean()])
    assert (np.abs(np.mean(errors, axis=0)) < 4 * stats.sem(errors)).all()


def test_without_a_scale_the_draws_are_the_papers():
    draws = np.asarray(pmm.fit(counts_with_zeros(100, 0)[0]).sample(10))
    assert (draws < 0).any() and (draws % 1 != 0).any()


def test_an_estimate_on_a_scale_is_that_of_the_completed_data():
    model = pmm.fit(counts_with_zeros(200, 0)[0], surrogate="spline", bounds=(0, None), step=1)
    means = np.asarray(model.sample(400, seed=1)).mean(axis=1)[:, -1]
    assert abs(model.estimate("mean", 400, seed=2).iloc[-1] - means.mean()) < 4 * np.sqrt(2) * stats.sem(means)


@pytest.mark.parametrize(
    ("scale", "message"),
    [
        ({"bounds": (1, 50)}, "outside the bounds"),
        ({"bounds": (5, 0)}, "lowest value first"),
        ({"bounds": 5}, "lowest and the highest"),
        ({"step": 2}, "not on a grid"),
        ({"step": 0}, "must be positive"),
        ({"step": {"nowhere": 1}}, "nowhere"),
    ],
)
def test_a_scale_that_the_data_contradict_is_refused(scale, message):
    with pytest.raises(pmm.InputError, match=message):
        pmm.fit(counts_with_zeros(100, 0)[0], **scale)


def test_fit_notes_where_the_kernel_inflates_a_rare_category():
    rng = np.random.default_rng(0)

    def with_rate(rate):
        events = pd.Categorical(np.where(np.arange(200) < 200 * rate, "yes", "no"))
        return pd.DataFrame({"x": rng.normal(size=200), "event": pd.Series(events).mask(np.arange(200) >= 150)})

    rare = with_rate(0.01)
    assert "inflates the rare category 'yes'" in " ".join(pmm.fit(rare).notes)
    assert "inflates" not in " ".join(pmm.fit(rare, bandwidth={"event": 1}).notes)
    assert "inflates" not in " ".join(pmm.fit(with_rate(0.4)).notes)
