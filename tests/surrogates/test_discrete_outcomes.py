"""Shares of counts, ratings, floors and ordered categories, against the full data from which values were hidden."""

import warnings

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import special, stats
from trials_in_tests import SURROGATES, analyse, said

import pmmlib as pmm
from benchmarks.simulated import after_dropout, normal_visits, null_trial, two_arms
from pmmlib.base.column_scale import ColumnScale
from pmmlib.base.scale import Scale
from pmmlib.sampling.scale_notes import tilt_notes

pytestmark = pytest.mark.filterwarnings("ignore::pmmlib.DataWarning")
every_surrogate = pytest.mark.parametrize("surrogate", SURROGATES)
every_regression = pytest.mark.parametrize("surrogate", SURROGATES[1:])
N = 4000
SHARE_ERROR = 0.5 / np.sqrt(N)
"""The standard error of a share of N patients, at most. With up to half missing, imputation adds less than that."""


def counts(rng, n=N):
    return rng.poisson(rng.gamma(1, 1.5, (n, 1)), (n, 3))


def ratings(rng, n=N):
    return normal_visits(rng, n, [2, 0.9, 0.6]).round().clip(0, 4)


def floor(rng, n=N):
    return normal_visits(rng, n, [1, 0.7, 0.4]).clip(0)


def persistent(rng, n=N):
    """60% keep their category from visit to visit."""
    full = rng.integers(0, 5, (n, 3))
    for visit in (1, 2):
        full[:, visit] = np.where(rng.random(n) < 0.6, full[:, visit - 1], full[:, visit])
    return full


def leaving_at_zero(rng, full):
    return after_dropout(rng, full, lambda history: np.where(history[:, -1] == 0, 0.6, 0.1))


def missing_last(rng, full):
    return after_dropout(rng, full, lambda history: 0.4 * (history.shape[1] == full.shape[1] - 1))


def drug_arm(wide, visits=(0, 1, 2), **options):
    means = analyse(wide, visits=list(visits), baseline=0, **{"draws": 4} | options).means()
    return means.query("arm == 'drug'").estimate.iloc[-1]


@every_regression
@pytest.mark.parametrize("population", [counts, ratings, floor, persistent])
def test_every_way_to_ask_fit_for_a_share_gives_the_full_datas(surrogate, population):
    rng = np.random.default_rng(0)
    full = population(rng, 1500 if surrogate == "local-linear" else N)
    model = pmm.fit(leaving_at_zero(rng, full), surrogate=surrogate)
    drawn = np.asarray(model.sample(4))[..., 2]
    shares = [model.estimate(pmm.Proportion(2, at_most=0), 4).item(), model.cdf([np.inf, np.inf, 0], draws=4)]
    np.testing.assert_allclose([*shares, (drawn == 0).mean()], (full[:, 2] == 0).mean(), atol=1.5 / np.sqrt(len(full)))
    assert drawn.min() == 0 and (population is floor or (drawn % 1 == 0).all())
    assert "that the data show" in said(model)


@every_surrogate
def test_a_responder_rate_at_a_floor_is_right_and_ignores_an_unrelated_arm(surrogate):
    rng = np.random.default_rng(0)
    placebo, drug, other = (
        np.maximum(6 * np.exp(0.9 * normal_visits(rng, 1500, means)) - 3, 0).round(1)
        for means in ([1, 1, 1], [1, 0.2, -0.5], [4, 4, 4])
    )
    wide = two_arms(placebo, after_dropout(rng, drug, lambda history: 0.25))
    three = pd.concat([wide, pd.DataFrame(other + 0.01).assign(arm="other")], ignore_index=True)
    alone, among = (drug_arm(one, responder="value <= 0", surrogate=surrogate) for one in (wide, three))
    assert alone == pytest.approx((drug[:, 2] == 0).mean(), abs=1.5 / np.sqrt(1500))
    assert among == pytest.approx(alone, abs=1e-12)


def titres(z, rng):
    return 10 * 2 ** (1.5 * z + 3).round().clip(0, 7)


def mostly_tens(z, rng):
    """Blood pressures, which are often rounded to the nearest ten."""
    return 140 + np.where(rng.random(z.shape) < 0.7, 10 * (1.5 * z).round(), (15 * z).round())


@every_surrogate
@pytest.mark.parametrize(("scores", "limit"), [(titres, 80), (mostly_tens, 140)])
def test_a_responder_rate_is_right_where_the_values_fill_their_grid_unevenly(surrogate, scores, limit):
    rng = np.random.default_rng(0)
    full = scores(normal_visits(rng, N, np.zeros(3)), rng)
    found = drug_arm(two_arms(full, missing_last(rng, full)), responder=f"value < {limit}", surrogate=surrogate)
    assert found == pytest.approx(np.mean(full[:, 2] < limit), abs=3 * SHARE_ERROR)


@every_regression
def test_a_small_arms_mean_ignores_an_arm_on_another_scale(surrogate):
    wide = null_trial(25, 0)[[0, 2, 4, "arm"]]
    three = pd.concat([wide, (100 * wide[[0, 2, 4]]).assign(arm="other")], ignore_index=True)
    alone, among = (drug_arm(one, (0, 2, 4), surrogate=surrogate) for one in (wide, three))
    assert among == pytest.approx(alone, abs=1e-9)


@pytest.mark.parametrize("surrogate", ["kde", "spline", "gaussian"])
@pytest.mark.parametrize("scale", [{}, {"bounds": (0, 4)}, {"step": 1}], ids=str)
@pytest.mark.parametrize(("delta", "rule"), [(0.3, "value <= 1"), (-0.7, "change <= -1")])
def test_a_delta_between_steps_moves_that_share_of_values_one_step(surrogate, scale, delta, rule):
    rng = np.random.default_rng(0)
    full = ratings(rng)
    seen = missing_last(rng, full)
    moved = (full[:, 2] + np.sign(delta) * (np.isnan(seen[:, 2]) & (rng.random(N) < abs(delta)))).clip(0, 4)
    expected = (moved <= (1 if delta > 0 else full[:, 0] - 1)).mean()
    found = drug_arm(two_arms(full, seen), responder=rule, delta={"drug": delta}, surrogate=surrogate, **scale)
    assert found == pytest.approx(expected, abs=3 * SHARE_ERROR)


@pytest.mark.parametrize("surrogate", ["kde", "spline"])
def test_the_offset_of_cir_is_rounded_at_random(surrogate):
    """Visits are independent. The drug raises 40% of scores by one, so CIR does the same to the control's draws."""
    rng = np.random.default_rng(0)
    placebo, drug = rng.integers(0, 2, (2, N, 3))
    drug[:, 1:] += rng.random((N, 2)) < 0.4
    wide = two_arms(placebo, missing_last(rng, drug))
    found = drug_arm(wide, restrictions="CIR", responder="value <= 0.5", surrogate=surrogate)
    assert found == pytest.approx(0.5 * 0.6, abs=3 * SHARE_ERROR)


@pytest.mark.parametrize("surrogate", ["kde", "spline"])
def test_a_carried_delta_between_steps_reaches_later_visits(surrogate):
    """The last visit repeats the one before it, so it shows the delta that was added there."""
    rng = np.random.default_rng(0)
    full = rng.integers(0, 5, (N, 2))[:, [0, 1, 1]]
    seen = np.where((np.arange(N)[:, None] < N / 2) & (np.arange(3) > 0), np.nan, full)
    options = {"responder": "value <= 1", "delta": {"drug": {1: 0.3}}, "carry": True, "surrogate": surrogate}
    expected = np.mean(full[N // 2 :, 2] <= 1) - 0.3 * np.mean(full[N // 2 :, 2] == 1) / 2
    assert drug_arm(two_arms(full, seen), **options) == pytest.approx(expected, abs=3 * SHARE_ERROR)


def test_without_a_rule_or_bounds_a_delta_is_added_in_full():
    rng = np.random.default_rng(0)
    full = ratings(rng, 400)
    wide = two_arms(full, missing_last(rng, full))
    plain, moved = (
        analyse(wide, visits=[0, 1, 2], surrogate="spline", delta=delta).imputations(2) for delta in (0, -3)
    )
    np.testing.assert_allclose(moved.value - plain.value, -3 * plain.imputed)
    assert set(plain.value) <= set(range(5))


@every_regression
def test_ordered_categories_get_their_shares(surrogate):
    rng = np.random.default_rng(0)
    full = persistent(rng)
    wide = two_arms(full, leaving_at_zero(rng, full))
    wide = wide.astype(dict.fromkeys(range(3), pd.CategoricalDtype(range(5), ordered=True)))
    expected = np.bincount(full[:, 2]) / N
    assert drug_arm(wide, responder="value <= 0", surrogate=surrogate) == pytest.approx(
        expected[0], abs=3 * SHARE_ERROR
    )
    model = pmm.fit(wide.query("arm == 'drug'").drop(columns="arm"), surrogate=surrogate)
    np.testing.assert_allclose(model.estimate(pmm.Proportion(2), 4), expected, atol=3 * SHARE_ERROR)


@pytest.mark.parametrize("surrogate", ["spline", "gaussian"])
@pytest.mark.parametrize("scale", [{}, {"bounds": (0, None), "step": 1}], ids=str)
def test_a_tilt_multiplies_a_poisson_mean(surrogate, scale):
    rng = np.random.default_rng(0)
    first = rng.poisson(rng.gamma(2, 1.5, 30_000))
    rate = 0.2 + 0.6 * first
    full = np.c_[first, rng.poisson(rate)]
    seen = missing_last(rng, full)
    expected = np.where(np.isnan(seen[:, 1]), rate * np.exp(0.7), full[:, 1]).mean()
    found = drug_arm(two_arms(full, seen), (0, 1), tilt={"drug": 0.7}, surrogate=surrogate, **scale)
    assert found == pytest.approx(expected, rel=0.05)


def test_a_tilt_reweighs_ordered_categories_by_their_values():
    values, rng = np.array([0, 1, 5]), np.random.default_rng(0)
    full = rng.choice(values, (N, 2))
    seen = missing_last(rng, full)
    wide = two_arms(full, seen).astype(dict.fromkeys(range(2), pd.CategoricalDtype(values, ordered=True)))
    expected = np.where(np.isnan(seen[:, 1]), special.softmax(0.3 * values) @ values, full[:, 1]).mean()
    found = drug_arm(wide, (0, 1), tilt={"drug": 0.3}, surrogate="spline")
    assert found == pytest.approx(expected, abs=3 * values.std() / np.sqrt(N))


def test_a_vanishing_tilt_gives_the_plain_mean():
    rng = np.random.default_rng(0)
    full = counts(rng, 100)
    wide = two_arms(full, leaving_at_zero(rng, full))
    plain, tilted = (drug_arm(wide, tilt=tilt, surrogate="spline") for tilt in (0, 1e-9))
    assert tilted == pytest.approx(plain, abs=1e-6)


@pytest.mark.parametrize(
    ("values", "scale"),
    [
        ([np.pi, np.e, -2.0], Scale()),
        ([np.pi, np.e, 2.0], Scale(0)),
        ([0.3, 1.7, -2.0], Scale(step=0.1)),
        (np.repeat([0, 1, 2, 3, 4], [40, 30, 10, 3, 1]), Scale(0, np.inf, 1)),
        (np.repeat([1, 2, 3, 4, 5], [20, 30, 40, 30, 20]), Scale(1, 5, 1)),
        (np.repeat([-1, -0.5, 0, 0.5], [2, 10, 10, 2]), Scale(step=0.5)),
        (np.repeat([-1, 1], [50, 1]), Scale(-1, 1, 2, -1)),
        ([np.pi] * 5 + [np.e**2, 10, 17**0.5], Scale(np.pi)),
    ],
)
def test_the_scale_is_read_from_the_values(values, scale):
    assert ColumnScale.of(np.array(values, float), None).possible == scale


@given(st.integers(0, 2**32), st.integers(2, 60), st.sampled_from(SURROGATES[1:]), st.sampled_from([1.0, 0.1, 1 / 3]))
def test_few_tied_donors_give_draws_on_the_grid(seed, donors, surrogate, step):
    rng = np.random.default_rng(seed)
    data = step * np.vstack([[[0, 0, 0], [1, 1, 1]] * 2, counts(rng, donors + 10)])
    data[4 + donors :, 1:] = np.nan
    steps = np.asarray(pmm.fit(data, surrogate=surrogate).sample(5, seed)) / step
    np.testing.assert_allclose(steps, steps.round().clip(0), atol=1e-6)


def test_the_kernel_warns_of_shares_only_where_it_has_smoothed_discrete_values():
    rng = np.random.default_rng(0)
    whole, continuous = (leaving_at_zero(rng, x) for x in (counts(rng, 300), normal_visits(rng, 300, np.zeros(3))))
    share = pmm.Proportion(2, at_most=0)
    for data in whole, leaving_at_zero(rng, floor(rng, 300)):
        with pytest.warns(pmm.DataWarning, match="biases their shares.*step="):
            pmm.fit(data).estimate(share, 2)
    with pytest.warns(pmm.DataWarning, match=r"values of \[2\]"):
        pmm.fit(whole).cdf([np.inf, np.inf, 0], draws=2)
    with warnings.catch_warnings(action="error"):
        pmm.fit(whole).estimate("mean", 2)
        pmm.fit(whole).estimate(pmm.Proportion(0, at_most=0), 2)
        pmm.fit(continuous).estimate(share, 2)
        for cure in {"step": 1}, {"surrogate": "spline"}, {"bandwidth": {2: 0}}:
            pmm.fit(whole, **cure).estimate(share, 2)


@pytest.mark.parametrize(("cutoff", "biased"), [(0.95, True), (0.0, False), (1.0, True), (3.0, False)])
def test_the_kernel_warns_of_a_share_near_a_ceiling_and_the_bootstrap_keeps_the_warning(cutoff, biased):
    rng = np.random.default_rng(0)
    full = normal_visits(rng, N, [0.5, 0.5]).clip(max=1)
    result = pmm.bootstrap(pmm.fit(missing_last(rng, full)), pmm.Proportion(1, at_most=cutoff), 2, 4)
    assert (abs(result.estimate.item() - np.mean(full[:, 1] <= cutoff)) > 3 * SHARE_ERROR) == biased
    assert ("biases their shares" in said(result)) == biased


def test_small_pools_follow_a_tilt_in_full():
    """With 60 donors, a tilt t moves nearly normal scores by t times their variance, which is 9."""

    def shift(seed):
        rng = np.random.default_rng(seed)
        full = rng.normal(0, 3, (100, 2)).round()
        wide = two_arms(full, np.where((np.arange(100)[:, None] < 40) & [False, True], np.nan, full))
        return (
            np.subtract(*(drug_arm(wide, (0, 1), tilt=tilt, surrogate="spline", step=1, draws=50) for tilt in (0.1, 0)))
            / 0.4
        )

    shifts = [shift(seed) for seed in range(15)]
    assert np.mean(shifts) == pytest.approx(0.9, abs=4 * stats.sem(shifts))


@pytest.mark.parametrize(("tilt", "warns"), [(0.1, False), (-0.7, False), (1.5, True)])
def test_a_tilt_that_rests_on_a_few_high_counts_is_warned_of(tilt, warns):
    rng = np.random.default_rng(0)
    full = counts(rng, 300)
    effects = analyse(
        two_arms(full, missing_last(rng, full)), visits=[0, 1, 2], surrogate="spline", tilt={"drug": tilt}
    )
    notes = list(tilt_notes(effects.analyses[0].samplers))
    assert bool(notes) == warns and all(note.warns and "in arm 'drug'" in note for note in notes)


@pytest.mark.parametrize("surrogate", ["spline", "gaussian"])
@pytest.mark.parametrize("scale", [{}, {"bounds": (0, None), "step": 1}], ids=str)
def test_a_floor_does_not_weaken_a_strong_tilt_away_from_it(surrogate, scale):
    """With their ties broken, the same scores get the regression's own tilt, which pools all 60 donors."""

    def shortfall(seed):
        rng = np.random.default_rng(seed)
        first = np.r_[rng.normal(30, 5, 88), np.zeros(12)]
        full = np.c_[first, first + rng.normal(0, 3, 100)].round().clip(0)
        seen = np.where((np.arange(100)[:, None] < 40) & [False, True], np.nan, full)
        options = {"tilt": {"drug": 0.7}, "surrogate": surrogate, "draws": 50}
        untied = drug_arm(two_arms(full, seen + rng.normal(0, 1e-3, seen.shape)), (0, 1), **options)
        return untied - drug_arm(two_arms(full, seen), (0, 1), **options, **scale)

    error = 0.4 * 3 / np.sqrt(60)  # The standard error that the donors' residuals give the arm's mean.
    assert np.mean([shortfall(seed) for seed in range(15)]) == pytest.approx(0, abs=3 * error / np.sqrt(15))


@every_regression
@pytest.mark.parametrize("ordered", [False, True])
@pytest.mark.parametrize("tilt", [-30, 30])
def test_no_tilt_takes_ratings_off_their_scale(surrogate, ordered, tilt):
    rng = np.random.default_rng(0)
    full = persistent(rng, 200)[:, :2]
    seen = missing_last(rng, full)
    wide = two_arms(full, seen).astype(
        dict.fromkeys(range(2), pd.CategoricalDtype(range(5), True) if ordered else float)
    )
    effects = analyse(wide, visits=[0, 1], tilt={"drug": tilt}, surrogate=surrogate)
    plain, extreme = full[:, 1].mean(), np.nan_to_num(seen[:, 1], nan=4 * (tilt > 0)).mean()
    assert 0.5 < (effects.means().estimate.iloc[-1] - plain) / (extreme - plain) <= 1 + 1e-9
    assert set(effects.imputations(2).value) <= set(range(5))
