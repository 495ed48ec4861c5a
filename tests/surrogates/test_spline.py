"""The spline surrogate, against SciPy's natural splines and against populations whose answer is known."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import interpolate, special, stats

import pmmlib as pmm
from benchmarks.simulated import after_dropout, counts_with_zeros, normal_visits, null_trial
from pmmlib import populations
from pmmlib.compiled.streams import root, spawn
from pmmlib.datasets import simulate_panel
from pmmlib.surrogates.conditional import Batch, History
from pmmlib.trials.departures import Departure

pytestmark = pytest.mark.filterwarnings("ignore::pmmlib.DataWarning")


def fit(data, *arguments, **options):
    return pmm.fit(data, *arguments, surrogate="spline", **options)


def law_of_last(donors, surrogate="spline", tilt=0.0, counts=None):
    """The law of the last column given the others. `counts` has a row for each replicate."""
    model = pmm.fit(np.vstack([donors, [*donors[0, :-1], np.nan]]), surrogate=surrogate)
    [step] = [step for pattern_plan in model.sampler.plan.pattern_plans for step in pattern_plan.steps()]
    counts = np.ones((1, len(donors) + 1)) if counts is None else np.pad(counts, [(0, 0), (0, 1)])
    sampler = replace(model.sampler, adjustment=Departure(tilts={step.target: tilt}))
    return sampler._law(step, Batch(counts, spawn(root(0), np.arange(len(counts)))))


def at(law, points, draws=1, replicate=0, drawn_columns=()):
    """The law's means (points,) and draws (points, draws). Some columns may pose as earlier draws."""
    points = np.c_[points, np.full(len(points), np.nan)]
    cases = np.arange(len(points))
    history = History.start(points, cases, 0 * cases + replicate, spawn(root(0), cases), 3, range(draws))
    for place, j in enumerate(drawn_columns):
        history.drawn[place], history.slot[j], history.fixed[:, j] = points[:, j, None], place, np.nan
    out = np.empty(history.shape)
    means = law.draw(history, out)
    np.testing.assert_allclose(law.draw(history, None), means)
    return means[:, -1], out


def natural_basis(x, knots):
    """SciPy's natural cubic splines through each unit vector, continued as lines."""
    curves, within = interpolate.CubicSpline(knots, np.eye(len(knots)), bc_type="natural"), x.clip(knots[0], knots[-1])
    return curves(within) + curves(within, 1) * (x - within)[:, None]


def test_the_mean_is_least_squares_on_a_natural_spline_in_each_replicate():
    rng = np.random.default_rng(0)
    x, counts = rng.standard_normal(400), rng.poisson(1, (3, 400)) * 1.0
    y, points = np.abs(x) + rng.normal(0, 0.3, 400), np.array([-30, -2, -0.5, 0, 1, 3, 30])
    law = law_of_last(np.c_[x, y], counts=counts)
    for b, root_counts in enumerate(np.sqrt(counts)):
        (centre, per_unit, *_), first_bend, second_bend = law.regression.terms.numbers[b]
        knots = centre + np.r_[first_bend[:3], second_bend[2]] / per_unit
        shares_below = counts[b] @ (x[:, None] < knots) / counts[b].sum()
        np.testing.assert_allclose(shares_below, [0.05, 0.35, 0.65, 0.95], atol=(counts[b].max() + 1) / 400)
        heights = np.linalg.lstsq(natural_basis(x, knots) * root_counts[:, None], y * root_counts)[0]
        # The steadying ridge is (35 / 400)^4.
        np.testing.assert_allclose(at(law, points, replicate=b)[0], natural_basis(points, knots) @ heights, 1e-4, 1e-4)


def test_with_many_donors_it_finds_an_interaction_and_a_bend_in_an_earlier_visit():
    rng = np.random.default_rng(0)
    w, x = rng.uniform(-2, 2, (2, 4000))
    law = law_of_last(np.c_[w, x, w * x + w**2 / 2 + rng.normal(0, 0.2, 4000)])
    points = np.array([[1, 1], [-1, 1], [0, -1], [1.5, -1.5]])
    # Three knots give a parabola to within 0.1 here. A plane would miss by 0.7 and more.
    np.testing.assert_allclose(at(law, points)[0], points.prod(axis=1) + points[:, 0] ** 2 / 2, atol=0.1)


@pytest.mark.parametrize("surrogate", ["spline", "gaussian", "local-linear"])
@pytest.mark.parametrize("columns", [[2], [0], [1, 2]])
def test_a_drawn_history_counts_as_an_observed_one(surrogate, columns):
    law = law_of_last(simulate_panel("curved", 300, 0, visits=4, dropout=False).to_numpy(), surrogate)
    points = np.random.default_rng(0).normal(0, 2, (10, 3))
    for observed, drawn in zip(at(law, points, 5), at(law, points, 5, drawn_columns=columns), strict=True):
        np.testing.assert_allclose(drawn, observed, atol=1e-9)


def fanning(n):
    """Skewed errors, whose standard deviation grows from 0.5 to 2.5."""
    rng = np.random.default_rng(0)
    x = rng.uniform(-2, 2, n)
    return np.c_[x, x + (1.5 + x / 2) * (rng.exponential(size=n) - 1)]


def test_draws_keep_the_errors_shape_and_follow_their_spread():
    means, drawn = at(law_of_last(fanning(20_000)), [-1.5, 1.5], 20_000)
    error = 4 * np.sqrt(2 * 8 / 20_000)  # The relative error of an exponential's sd, fitted by eight terms.
    np.testing.assert_allclose(drawn.std(axis=1), [0.75, 2.25], rtol=error)
    np.testing.assert_allclose((drawn < means[:, None]).mean(axis=1), 1 - np.exp(-1), atol=4 * np.sqrt(0.5 / 20_000))


@pytest.mark.parametrize("surrogate", ["spline", "gaussian", "local-linear"])
@pytest.mark.parametrize("tilt", [0, -0.4, 0.15])
def test_the_mean_that_is_returned_is_that_of_the_draws(surrogate, tilt):
    counts = np.random.default_rng(1).poisson(1, (2, 300)) * 1.0
    law = law_of_last(fanning(300), surrogate, tilt, counts)
    means, drawn = at(law, [-5, -1, 0.3, 1.7, 5], 20_000, replicate=1)
    assert stats.ttest_1samp(drawn, means[:, None], axis=1).pvalue.min() > 1e-4


def test_a_tilt_reweighs_the_untilted_law_at_each_spread():
    donors, points = fanning(200), [-1.7, 0.2, 1.4]
    offered = [np.unique(row) for row in at(law_of_last(donors), points, 10_000)[1]]
    assert all(len(values) == 200 for values in offered)
    expected = [special.softmax(-0.5 * values) @ values for values in offered]
    np.testing.assert_allclose(at(law_of_last(donors, tilt=-0.5), points)[0], expected, atol=1e-3)


def test_it_removes_the_bias_of_a_straight_line_on_curved_data():
    def error(surrogate, seed):
        estimate = pmm.fit(simulate_panel("curved", 400, seed), surrogate=surrogate).estimate("mean", 5, seed)[6]
        return estimate - simulate_panel("curved", 400, seed, dropout=False)[6].mean()

    found = np.array([[error(surrogate, seed) for surrogate in ("gaussian", "spline")] for seed in range(30)])
    straight, bent = found.mean(axis=0) / stats.sem(found)
    assert straight < -3.5 < bent < 3.5


@pytest.mark.parametrize("restriction", ["CC", "AC", "NC"])
@pytest.mark.parametrize("population", [populations.monotone(), populations.nonmonotone()], ids=["dropout", "gaps"])
def test_it_finds_each_restrictions_own_mean(population, restriction):
    found = np.array([fit(population.sample(500, s), restriction).estimate("mean", 10, s) for s in range(12)])
    assert stats.ttest_1samp(found, population.law(restriction).mean().to_numpy()).pvalue.min() > 1e-4


@given(st.integers(0, 2**32), st.integers(1, 30), st.booleans())
def test_few_donors_and_tied_values_give_sound_draws(seed, donors, tied):
    data = simulate_panel("gaussian", 40, seed, visits=10, dropout=False)
    data = data.round().clip(0) if tied else data
    data.iloc[donors:, 6:] = np.nan
    assert np.abs(np.asarray(fit(data).sample(10, seed))).max() <= 10 * data.abs().max(axis=None)


def test_far_from_the_donors_the_mean_grows_as_a_line_and_the_spread_stops():
    law = law_of_last(simulate_panel("curved", 300, 0, visits=3, dropout=False).to_numpy())
    means, drawn = at(law, [[100, 100], [200, 200], [300, 300]], 5000)
    assert means[2] - means[1] == pytest.approx(means[1] - means[0])
    np.testing.assert_allclose(drawn.std(axis=1), 0.5, rtol=0.5)


def test_shifting_rescaling_and_negating_move_the_result_as_they_should():
    data = simulate_panel("curved", 300, 0)
    plain = fit(data).estimate("mean", 20)
    np.testing.assert_allclose((fit(data * 1e6 + 1e9).estimate("mean", 20) - 1e9) / 1e6, plain, atol=1e-6)
    # The units of the ridges rest on the lower of two middle values, which negating swaps.
    np.testing.assert_allclose(-fit(-data).estimate("mean", 20), plain, atol=1e-3)


def test_a_constant_outcome_stays_constant_and_there_is_no_density():
    data = pd.DataFrame({"x": np.arange(100.0), "y": [3.0] * 80 + [np.nan] * 20})
    assert (np.asarray(fit(data).sample(5))[..., 1] == 3).all()
    with pytest.raises(pmm.InputError, match="no density"):
        fit(data).pdf([0, 0])


def test_with_many_visits_and_few_patients_older_visits_still_count():
    def error(seed):
        rng = np.random.default_rng(seed)
        full = normal_visits(rng, 60, np.zeros(14), 0.5, 0.3)
        seen = after_dropout(rng, full, lambda history: special.expit(1.5 * history.mean(axis=1) - 2.7))
        return fit(seen).estimate(pmm.Mean(13), 4).item() - full[:, 13].mean()

    errors = [error(seed) for seed in range(80)]
    assert abs(np.mean(errors)) < 3 * stats.sem(errors)


def test_the_mean_of_shrunk_visits_has_a_free_slope():
    x = np.random.default_rng(0).standard_normal((45, 20))
    law = law_of_last(np.c_[x[:40], x[:40].mean(axis=1)])
    # Only the ridge for small samples and the columns' different units keep this from being exact.
    np.testing.assert_allclose(at(law, x[40:])[0], x[40:].mean(axis=1), atol=0.05)


def measured_from_age_ten(rng):
    age = rng.uniform(0, 21, 700)
    volume = (2 + 20 * special.expit((age - 13.5) / 1.6)) * rng.lognormal(0, 0.2, 700)
    return pd.DataFrame({"age": age, "volume": np.where((age > 10) & (rng.random(700) < 0.7), volume, np.nan)})


@pytest.mark.parametrize("sign", [1, -1])
def test_predictions_far_outside_the_observed_values_are_warned_of(sign):
    data = sign * measured_from_age_ten(np.random.default_rng(0))
    with pytest.warns(pmm.DataWarning, match="predicts 'volume' far outside.*bounds="):
        fit(data)
    assert "far outside" not in " ".join(fit(data, bounds=(0, None) if sign > 0 else (None, 0)).notes)
    assert "far outside" not in " ".join(pmm.fit(data).notes)


@pytest.mark.parametrize("surrogate", ["spline", "gaussian"])
def test_sound_analyses_get_no_warning_of_extrapolation(surrogate):
    for seed in range(5):
        panels = [simulate_panel(shape, 100, seed) for shape in ("gaussian", "skewed", "curved")]
        for data in *panels, counts_with_zeros(2000, seed, "when high")[0], null_trial(50, seed).iloc[:50, :5]:
            assert "far outside" not in " ".join(pmm.fit(data, surrogate=surrogate).notes)
