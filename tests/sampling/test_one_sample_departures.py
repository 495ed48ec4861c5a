"""A delta, a tilt and a bandwidth rule in `fit`."""

import numpy as np
import pandas as pd
import pytest
from scipy import special, stats
from trials_in_tests import SURROGATES, said

import pmmlib as pmm
from benchmarks.outcome_kinds import latent

pytestmark = pytest.mark.filterwarnings("ignore::pmmlib.DataWarning")
every_surrogate = pytest.mark.parametrize("surrogate", SURROGATES)


def panel(n=200):
    """Three visits. A fifth lack the last two, and another fifth the last."""
    data = pd.DataFrame(latent(np.random.default_rng(0), n, 0.6)[:, :3], columns=["a", "b", "c"])
    data.loc[: n // 5 - 1, "b"] = np.nan
    data.loc[: 2 * n // 5 - 1, "c"] = np.nan
    return data


@every_surrogate
@pytest.mark.parametrize("restriction", ["AC", "CC"])
@pytest.mark.parametrize(("delta", "added"), [(2.0, [0, 2, 2]), ({"b": -1.5}, [0, -1.5, 0])])
def test_a_delta_is_added_to_each_imputed_value(surrogate, restriction, delta, added):
    data = panel()
    plain, moved = (pmm.fit(data, restriction, surrogate=surrogate, delta=amount) for amount in (0, delta))
    expected = data.isna() * added
    np.testing.assert_allclose(moved.estimate("mean") - plain.estimate("mean"), expected.mean(), atol=1e-12)
    np.testing.assert_allclose(moved.sample(1)[0] - plain.sample(1)[0], expected, atol=1e-12)
    np.testing.assert_allclose(moved.imputations(1)[0] - plain.imputations(1)[0], expected, atol=1e-12)
    assert moved.settings["delta"] == delta and "delta" not in plain.settings


@every_surrogate
def test_a_tilt_moves_normal_values_by_itself_times_their_variance(surrogate):
    data, tilt = panel(5000)[["a", "c"]], 0.4
    plain, tilted = (pmm.fit(data, surrogate=surrogate, tilt=amount).estimate("mean")["c"] for amount in (0, tilt))
    # The variance given the first visit is 1 - 0.6^4, and 3,000 donors have it to a relative error of sqrt(2 / 3000).
    assert (tilted - plain) / 0.4 == pytest.approx(tilt * (1 - 0.6**4), rel=4 * np.sqrt(2 / 3000))


def test_the_kernels_tilt_and_delta_agree_with_a_plain_sum():
    data, h = panel(60)[["a", "c"]], 0.5
    donors, dropouts = data.dropna(), data[data.c.isna()]
    powers = -(np.subtract.outer(dropouts.a.to_numpy(), donors.a.to_numpy()) ** 2) / (2 * h**2)
    weights = special.softmax(powers + 0.7 * donors.c.to_numpy(), axis=1)
    model = pmm.fit(data, bandwidth=h, tilt=0.7, delta=1.0)
    assert model.estimate("mean")["c"] == pytest.approx((donors.c.sum() + (weights @ donors.c + 1).sum()) / 60)
    share = ((donors.c <= 0.8).sum() + (weights @ stats.norm.cdf(0.8, donors.c + 1, h)).sum()) / 60
    assert model.cdf([np.inf, 0.8], draws=4000) == pytest.approx(share, abs=4 * 0.5 * np.sqrt(24 / 4000) / 60)


@every_surrogate
def test_a_delta_stops_at_declared_bounds_in_the_mean_as_in_the_sample(surrogate):
    data = panel().clip(-1, 1)
    model = pmm.fit(data, surrogate=surrogate, bounds=(-1, 1), delta=1.0)
    completed = model.sample(100).to_frame()
    assert completed.max(axis=None) == 1 and "past the bounds" in said(model)
    np.testing.assert_allclose(model.estimate("mean", 100), completed.mean())


def test_every_replicate_has_the_delta():
    data = panel()
    plain, moved = (pmm.bootstrap(pmm.fit(data, delta=delta), pmm.Mean("c"), 200, 2) for delta in (0, 1))
    shares_missing = (moved.replicates - plain.replicates).to_numpy()[:, 0]
    np.testing.assert_allclose(shares_missing * 200, np.round(shares_missing * 200), atol=1e-9)
    assert shares_missing.std() == pytest.approx(np.sqrt(0.4 * 0.6 / 200), rel=4 / np.sqrt(400))


def test_what_cannot_be_shifted_tilted_or_given_exactly_is_refused():
    data = panel().assign(colour=["red", "green", "blue", None] * 50)
    for options, message in [
        ({"delta": 1}, "'colour' is categorical.*mapping"),
        ({"tilt": 1}, "'colour' has labels with no order"),
        ({"delta": {"d": 1}}, "'d'"),
        ({"tilt": {"c": np.nan}}, "tilt"),
        ({"bandwidth": {"colour": np.std}}, "'colour' is categorical"),
        ({"bandwidth": lambda values: -1}, "bandwidth of column 'a' must be zero or positive"),
    ]:
        with pytest.raises(pmm.InputError, match=message):
            pmm.fit(data, **options)
    model = pmm.fit(panel(), "CC", delta=1)
    for call in lambda: model.pdf([0, 0, 0]), lambda: model.extrapolation_pdf([0, 0, 0], "110"), model.mean_weights:
        with pytest.raises(pmm.InputError, match="not available with a delta or a tilt"):
            call()
    assert "full effect may be missed" in said(pmm.fit(panel(), surrogate="spline", tilt=5))


def silverman(values):
    return 0.9 * min(values.std(ddof=1), stats.iqr(values) / 1.34) * len(values) ** -0.2


def test_each_replicate_applies_a_rule_anew():
    data = panel()
    built_in, by_hand = pmm.fit(data), pmm.fit(data, bandwidth=silverman)
    fixed = pmm.fit(data, bandwidth=built_in.bandwidths)
    expected, found, other = (
        pmm.bootstrap(model, "variance", 20, 2).replicates for model in (built_in, by_hand, fixed)
    )
    np.testing.assert_allclose(found, expected, rtol=1e-6)
    assert not np.allclose(other, expected, rtol=1e-4)
    assert by_hand.settings["bandwidth"] == dict.fromkeys("abc", "silverman")


def test_a_rule_combines_with_numbers_a_scale_bayesian_weights_and_trials():
    data = panel()
    model = pmm.fit(data, bandwidth={"a": 0.3, "c": lambda values: values.std()}, bandwidth_scale=2)
    np.testing.assert_allclose(model.bandwidths / 2, [0.3, silverman(data.b.dropna()), data.c.std(ddof=0)])
    sizes = []
    counted = pmm.fit(data, bandwidth={"c": lambda values: sizes.append(len(values)) or 0.5})
    pmm.bootstrap(counted, replicates=100, draws=1, weights="bayesian", n_jobs=1)
    assert np.mean(sizes) == pytest.approx(120, abs=4 * np.std(sizes) / 10) and np.std(sizes) > 0

    wide = data.assign(arm=["x", "y"] * 100)
    built_in, by_hand = (
        pmm.treatment_effects(wide, "arm", None, "AC", 20, 2, bandwidth=h) for h in ("silverman", silverman)
    )
    pd.testing.assert_frame_equal(by_hand.to_frame(), built_in.to_frame(), rtol=1e-5)
