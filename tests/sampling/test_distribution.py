"""The estimated distribution function and density, appendix A's weights, and the Gaussian surrogate."""

from itertools import product

import by_hand
import numpy as np
import pandas as pd
import pytest
from by_hand import Z, assert_mean_is, integral_nodes, normal_cdf, normal_pdf, patterns_of, with_patterns
from hypothesis import given
from hypothesis import strategies as st
from scipy.stats import multivariate_normal

import pmmlib as pmm
from pmmlib import populations

INF = np.inf
H = [0.6, 0.7, 0.8]
DATA = {
    "monotone": with_patterns(["000", "100", "110", "111"], [2, 5, 6, 8]),
    "nonmonotone": with_patterns(["".join(marks) for marks in product("01", repeat=3)], [2, 5, 5, 5, 5, 5, 5, 8]),
}
POINTS = np.array([[0.1, -0.2, 0.4], [1.0, 0.8, 0.9], [-0.7, 1.5, -0.3]])
every_model = pytest.mark.parametrize("kind, restriction", list(product(DATA, ["CC", "AC", "NC"])))


def fitted(kind, restriction, **options):
    return pmm.fit(DATA[kind], restriction, bandwidth=H, **options)


def plain_pdf(data, restriction, pattern, x):
    seen = [j for j, mark in enumerate(pattern) if mark == "1"]
    rows = data.to_numpy()[patterns_of(data) == pattern]
    observed = sum(np.prod([normal_pdf(x[j], row[j], H[j]) for j in seen]) for row in rows) / len(data)
    return observed * by_hand.extrapolation(data, H, restriction, pattern, x)


def plain_probability(data, restriction, row, x):
    """P(X <= x) for one row: quadrature over each missing variable in turn, and a normal integral for the last."""
    if (row > x).any():
        return 0.0
    given, missing = np.flatnonzero(~np.isnan(row)).tolist(), np.flatnonzero(np.isnan(row))
    if np.isposinf(x[missing]).all():
        return 1.0
    j = missing[0]
    donors = by_hand.donors(data, [*given, j], restriction)
    weights = by_hand.weights(data, H, donors, given, row)
    if np.isposinf(x[missing[1:]]).all():
        return weights @ normal_cdf(x[j], data[donors, j], H[j])
    return sum(
        mass
        * (weights @ normal_pdf(node, data[donors, j], H[j]))
        * plain_probability(data, restriction, np.where(np.arange(3) == j, node, row), x)
        for node, mass in zip(*integral_nodes(-7, min(x[j], 7), 40 if x[j] == INF else 24), strict=True)
    )


def plain_cdf(data, restriction, x):
    """F(x, r) for each pattern."""
    values = data.to_numpy()
    rows = pd.Series([plain_probability(values, restriction, row, np.asarray(x)) for row in values])
    return rows.groupby(patterns_of(data)).sum() / len(data)


def grid(size, *axes):
    """Points and masses for integrals over the whole line along some axes."""
    nodes, masses = np.linspace(-7, 7, size), np.full(size, 14 / (size - 1))
    return np.array(list(product(nodes, repeat=len(axes)))), np.prod(list(product(masses, repeat=len(axes))), axis=1)


@every_model
def test_densities_against_a_plain_loop(kind, restriction):
    data, model, total = DATA[kind], fitted(kind, restriction), 0
    for pattern in model.patterns.index:
        joint = np.array([plain_pdf(data, restriction, pattern, x) for x in POINTS])
        conditional = [by_hand.extrapolation(data, H, restriction, pattern, x) for x in POINTS]
        assert model.pdf(POINTS, pattern) == pytest.approx(joint)
        assert model.extrapolation_pdf(POINTS, pattern) == pytest.approx(conditional)
        total += joint
    assert model.pdf(POINTS) == pytest.approx(total)


@pytest.mark.parametrize(
    "kind, restriction, options",
    [
        ("monotone", "NC", {}),
        ("nonmonotone", "AC", {"order": "all"}),
        ("nonmonotone", pmm.Mixture({"NC": 0.4, "CC": 0.6}), {}),
    ],
)
def test_each_patterns_density_integrates_to_its_share(kind, restriction, options):
    model, (points, masses) = fitted(kind, restriction, **options), grid(29, 0, 1, 2)
    for pattern, rows in model.patterns.items():
        assert model.pdf(points, pattern) @ masses == pytest.approx(rows / len(DATA[kind]), rel=1e-5)


@pytest.mark.parametrize("surrogate", ["kde", "gaussian"])
@pytest.mark.parametrize("observed", [0.3, 2.0])
def test_the_extrapolation_density_integrates_to_one(surrogate, observed):
    model = pmm.fit(with_patterns(["010", "110", "111"], 30), surrogate=surrogate)
    points, masses = grid(101, 0, 2)
    assert model.extrapolation_pdf(np.insert(points, 1, observed, axis=1), "010") @ masses == pytest.approx(1, rel=1e-5)


@every_model
@pytest.mark.parametrize("x", [[1.0, 0.8, 0.9], [INF, INF, 0.2], [0.5, INF, 0.0], [INF, 0.3, INF]])
def test_the_cdf_against_quadrature(kind, restriction, x):
    data, draws = DATA[kind][1:], 4000
    model, expected = pmm.fit(data, restriction, bandwidth=H), plain_cdf(data, restriction, x)
    for pattern, rows in model.patterns.items():
        exact = restriction == "CC" or all(x[j] == INF for j in np.flatnonzero(np.array(list(pattern)) == "0")[1:])
        error = 1e-6 if exact else Z * 0.5 * np.sqrt(rows / draws) / len(data)
        assert model.cdf(x, pattern, draws=draws) == pytest.approx(expected[pattern], abs=error)
    assert model.cdf(x, draws=draws) == pytest.approx(expected.sum(), abs=Z * 0.5 / np.sqrt(len(data) * draws))


@every_model
def test_theorem_4_completed_samples_follow_the_cdf(kind, restriction):
    draws, data = np.asarray(fitted(kind, restriction).sample(4000, seed=1)), DATA[kind]
    x = [0.6, 0.4, 0.5]
    below, patterns = (draws <= x).all(axis=2), patterns_of(data)
    for pattern, expected in plain_cdf(data, restriction, x).items():
        assert_mean_is((below & (patterns == pattern)).mean(axis=1), expected)


@pytest.mark.parametrize("surrogate", ["kde", "gaussian", "local-linear"])
@pytest.mark.parametrize("order", [None, "all"])
def test_the_cdf_of_a_mixture_agrees_with_its_samples_under_every_surrogate(surrogate, order):
    model = fitted("nonmonotone", pmm.Mixture({"NC": 0.4, "CC": 0.6}), surrogate=surrogate, order=order)
    points, draws = np.array([*POINTS, [0.2, INF, INF], [INF, INF, 0.2]]), 3000
    sampled = (np.asarray(model.sample(draws, seed=1))[:, :, None] <= points).all(axis=3).mean(axis=(0, 1))
    error = 0.5 * np.sqrt(2 / len(DATA["nonmonotone"]) / draws)
    assert model.cdf(points, draws=draws) == pytest.approx(sampled, abs=Z * error)


@every_model
def test_remark_5_the_observed_part_is_exactly_empirical(kind, restriction):
    data, model = DATA[kind], fitted(kind, restriction)
    for pattern, row in zip(patterns_of(data), data.to_numpy(), strict=True):
        expected = np.mean((patterns_of(data) == pattern) & ~(data > row).any(axis=1))
        assert model.cdf(np.nan_to_num(row, nan=INF), pattern) == pytest.approx(expected, abs=1e-15)


@given(st.lists(st.floats(-4, 4), min_size=3, max_size=3), st.lists(st.floats(0, 3), min_size=3, max_size=3))
def test_the_cdf_rises_from_zero_to_one(x, step):
    points = [[x[0], -INF, x[2]], x, np.add(x, step), [INF] * 3]
    values = fitted("nonmonotone", "AC").cdf(points, draws=20)
    assert values[0] == 0 and values[-1] == pytest.approx(1) and (np.diff(values) >= -1e-12).all()


def test_the_cdf_of_categories_adds_up_their_probabilities():
    rng = np.random.default_rng(0)
    grades = ["low", "middle", "high"]
    codes = np.r_[rng.integers(3, size=(12, 2)), [[-1, -1]]]
    data = pd.DataFrame({j: pd.Categorical.from_codes(codes[:, j], grades, ordered=j == 0) for j in range(2)})
    model, points = pmm.fit(data, bandwidth=0.5), list(product(grades, repeat=2))
    masses = model.pdf(points, "00").reshape(3, 3)
    assert masses.sum() == pytest.approx(1 / 13)
    assert model.cdf(points, "00") == pytest.approx(masses.cumsum(axis=0).cumsum(axis=1).ravel())
    assert model.cdf([INF, "low"], "00") == pytest.approx(masses[:, 0].sum())
    with pytest.raises(pmm.InputError, match="Did you mean 'middle'"):
        model.pdf(["midle", "low"])


@pytest.mark.parametrize("method", ["cdf", "pdf"])
def test_every_way_to_give_points(method):
    at = getattr(fitted("monotone", "CC"), method)
    expected, frame = at(POINTS), pd.DataFrame(POINTS, columns=["X1", "X2", "X3"]).iloc[:, ::-1]
    for several in (POINTS.tolist(), frame, frame.to_dict("list")):
        assert at(several) == pytest.approx(expected)
    for one in (POINTS[1], tuple(POINTS[1]), pd.Series(POINTS[1]), frame.iloc[1], frame.iloc[1].to_dict()):
        assert isinstance(at(one), float) and at(one) == pytest.approx(expected[1])
    assert at(POINTS[:1]).shape == (1,)


@pytest.mark.parametrize(
    "x, message",
    [
        (0.5, "shape"),
        ([0, 0], "shape"),
        ([[0, 0, 0], [1]], "shape"),
        ([0, np.nan, 0], "missing"),
        ([0, "high", 0], "no usable number"),
        ([0, 1j, 0], "no usable number"),
        ([0, INF, 0], "finite numbers"),
        ({"X1": 0, "X2": 0}, "the data's columns"),
        (pd.Series({"X3": 0, "X2": 1, "x1": 2}), "the data's columns"),
    ],
)
def test_bad_points(x, message):
    with pytest.raises(pmm.InputError, match=message):
        fitted("monotone", "AC").pdf(x)


def test_every_way_to_give_a_pattern():
    model = fitted("monotone", "AC")
    assert len({model.pdf(POINTS[0], pattern) for pattern in ("110", 2, (1, 1, 0), np.array([True, True, False]))}) == 1
    for pattern in ("11", "1x0", 4):
        with pytest.raises(pmm.InputError, match="not a pattern of 3"):
            model.pdf(POINTS[0], pattern)


def test_a_pattern_that_nobody_has_gets_no_mass_but_can_be_extrapolated():
    model, x = fitted("monotone", "AC"), POINTS[0]
    assert model.pdf(x, "011") == model.cdf(x, "011") == 0
    assert model.extrapolation_pdf(x, "011") == pytest.approx(
        by_hand.extrapolation(DATA["monotone"], H, "AC", "011", x)
    )


@pytest.mark.parametrize("far", [1e3, -1e9, 1e300])
def test_far_from_the_data_only_the_nearest_donor_counts(far):
    data = with_patterns(["10", "11"])
    model, nearest = pmm.fit(data, bandwidth=0.5), (np.sign(far) * data.dropna().X1).idxmax()
    assert model.extrapolation_pdf([far, 0.3], "10") == pytest.approx(normal_pdf(0.3, data.X2[nearest], 0.5))
    assert model.pdf([far, 0.3]) == 0


@every_model
def test_donor_weights_against_a_plain_loop(kind, restriction):
    data = DATA[kind].rename(index="p{}".format)
    model = pmm.fit(data, restriction, bandwidth=H)
    for label, row in data[data.isna().any(axis=1)].iterrows():
        given, expected = np.flatnonzero(row.notna()), pd.Series(0.0, data.index, name="weight")
        donors = by_hand.donors(data, [*given, row.isna().argmax()], restriction)
        expected.iloc[donors] = by_hand.weights(data, H, donors, given, row.to_numpy())
        pd.testing.assert_series_equal(model.donor_weights(label), expected)


def test_donor_weights_of_a_mixture():
    mixed, nc, cc = (fitted("monotone", r).donor_weights(3) for r in (pmm.Mixture({"NC": 0.4, "CC": 0.6}), "NC", "CC"))
    pd.testing.assert_series_equal(mixed, 0.4 * nc + 0.6 * cc)


def test_weights_are_refused_where_they_do_not_exist():
    for refused, message in [
        (lambda: fitted("monotone", "AC").donor_weights(20), "must lack a value"),
        (lambda: fitted("monotone", "AC").donor_weights("nobody"), "exactly one row"),
        (lambda: fitted("monotone", "AC", surrogate="gaussian").donor_weights(0), "surrogate='kde'"),
        (lambda: fitted("monotone", "CC", surrogate="gaussian").mean_weights(), "surrogate='kde'"),
        (lambda: fitted("monotone", "AC").mean_weights(), "restriction='CC'"),
    ]:
        with pytest.raises(pmm.InputError, match=message):
            refused()


def test_appendix_a_for_two_variables():
    data = with_patterns(["00", "10", "01", "11"], [3, 7, 4, 9])
    r, x1 = patterns_of(data), data.X1.to_numpy()
    kernels = normal_pdf(x1[r == "10", None], x1[r == "11"], 0.5)
    alpha = (kernels / kernels.sum(axis=1, keepdims=True)).mean(axis=0)
    omega = (r == "01") / 23
    omega[r == "11"] = (1 + 3 / 9 + 7 * alpha) / 23
    assert pmm.fit(data, "CC", bandwidth=0.5).mean_weights().X2.to_numpy() == pytest.approx(omega)


@pytest.mark.parametrize("order", [None, [4, 2, 0, 3, 1]])
def test_appendix_a_for_five_variables(order):
    data = with_patterns(["00000", "10000", "01010", "11001", "01111", "11111"], [2, 4, 4, 4, 4, 12]).to_numpy()
    model = pmm.fit(data, "CC", order=order)
    h, complete, omega = model.bandwidths, by_hand.donors(data, [], "CC"), ~np.isnan(data) / len(data)
    for row in data:
        weights = by_hand.weights(data, h, complete, np.flatnonzero(~np.isnan(row)), row)
        omega[complete] += np.outer(weights, np.isnan(row)) / len(data)
    means = np.nansum(omega * data, axis=0)
    assert model.mean_weights().to_numpy() == pytest.approx(omega)
    assert model.mean_weights().sum().to_numpy() == pytest.approx(1)
    assert model.estimate("mean", draws=1).to_numpy() == pytest.approx(means, abs=1e-5)
    assert_mean_is(np.asarray(model.sample(4000)).mean(axis=1), means)


def normal_fit(rows):
    return rows.mean(axis=0), np.cov(rows, rowvar=False, ddof=0)


def test_the_gaussian_surrogate_under_cc_is_littles_estimator():
    data = with_patterns(["000", "100", "010", "101", "111"], [3, 8, 8, 8, 25]).to_numpy()
    mean, covariance = normal_fit(data[-25:])
    filled, unexplained = data.copy(), np.zeros((3, 3))
    for row in filled:
        lost, seen = np.isnan(row), ~np.isnan(row)
        slopes = covariance[lost][:, seen] @ np.linalg.inv(covariance[seen][:, seen])
        row[lost] = mean[lost] + slopes @ (row[seen] - mean[seen])
        unexplained[np.ix_(lost, lost)] += covariance[lost][:, lost] - slopes @ covariance[seen][:, lost]
    draws = np.asarray(pmm.fit(data, "CC", surrogate="gaussian").sample(4000))
    assert_mean_is(draws.mean(axis=1), filled.mean(axis=0))
    assert_mean_is(draws.transpose(0, 2, 1) @ draws, filled.T @ filled + unexplained)


def test_the_gaussian_surrogate_for_two_variables_is_the_regression_estimator():
    data = with_patterns(["10", "11"], [10, 20])
    both, model = data.dropna(), pmm.fit(data, surrogate="gaussian")
    line = np.polyfit(both.X1, both.X2, 1)
    sd, lacking = np.std(both.X2 - np.polyval(line, both.X1)), data.X1[:10]
    assert model.estimate(draws=1)["X2"] == pytest.approx(np.polyval(line, data.X1.mean()))
    assert model.extrapolation_pdf([0.4, 1], "10") == pytest.approx(normal_pdf(1, np.polyval(line, 0.4), sd))
    assert model.cdf([INF, 0.2], "10") == pytest.approx(normal_cdf(0.2, np.polyval(line, lacking), sd).sum() / 30)


def test_the_gaussian_surrogate_under_ac_mixes_one_normal_for_each_pattern():
    data = with_patterns(["100", "110", "111"], [10, 15, 25]).to_numpy()

    def g(rows, x):
        return len(rows) / 50 * multivariate_normal(*normal_fit(rows[:, : len(x)])).pdf(x)

    first, second, third = np.split(data, [10, 25])
    for x in POINTS:
        x2 = (g(second, x[:2]) + g(third, x[:2])) / (g(second, x[:1]) + g(third, x[:1]))
        x3 = g(third, x) / g(third, x[:2])
        expected = g(first, x[:1]) * x2 * x3 + g(second, x[:2]) * x3 + g(third, x)
        assert pmm.fit(data, surrogate="gaussian").pdf(x) == pytest.approx(expected)


@pytest.mark.parametrize("population", [populations.monotone(), populations.nonmonotone()], ids=list(DATA))
@pytest.mark.parametrize("restriction", ["CC", "AC", "NC"])
@pytest.mark.parametrize("surrogate, h", [("gaussian", 0), ("kde", 0.8)])
def test_estimates_centre_on_the_populations_targets(population, restriction, surrogate, h):
    law, x, estimates = population.law(restriction, bandwidth=h), [0.5, 0.5, 0.5], []
    for seed in range(30):
        model = pmm.fit(population.sample(1500, seed), restriction, bandwidth=h, surrogate=surrogate)
        means, correlations = (model.estimate(name, 2, seed, n_jobs=1) for name in ("mean", "correlation"))
        estimates.append([*means, *correlations, model.pdf(x)])
    assert_mean_is(estimates, [*law.mean(), *law.correlation(), law.pdf(x)])
