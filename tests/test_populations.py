"""The populations' targets against closed forms, and the estimator against the smoothed target."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import pmmlib as pmm
from pmmlib import populations
from pmmlib.populations import Population, monotone, nonmonotone

each_population = pytest.mark.parametrize("population", [monotone(), nonmonotone()], ids=["monotone", "nonmonotone"])
POINTS = np.array([[0.5, 0.5, 0.5], [-0.4, 0.3, 0.1], [1.0, 1.5, 0.8]])
BACKWARDS = ["X3", "X2", "X1"]
BLEND = pmm.Mixture({"CC": 0.3, "NC": 0.7})


def summary(law):
    return np.r_[law.mean(), law.median(), law.correlation(), law.cdf(POINTS), law.pdf(POINTS)]


@each_population
def test_true_law_is_the_normal_mixture(population):
    law, shares = population.law(), np.array(list(population.shares.values()))
    means, covariance = np.array(list(population.means.values())), population.covariances["111"]
    total = covariance + np.cov(means.T, aweights=shares, ddof=0)
    assert_allclose(law.mean(), shares @ means, atol=1e-8)
    assert_allclose(law.correlation(), (total / np.sqrt(np.outer(*[np.diag(total)] * 2)))[np.triu_indices(3, 1)], 1e-8)
    assert_allclose(shares @ stats.norm.cdf(law.median().to_numpy() - means), 0.5, atol=1e-8)
    assert_allclose(law.pdf(POINTS), shares @ [stats.multivariate_normal(m, covariance).pdf(POINTS) for m in means])
    assert_allclose(law.cdf([np.inf, 0.3, np.inf]), shares @ stats.norm.cdf(0.3 - means[:, 1]), atol=1e-8)


@each_population
def test_only_nc_is_right(population):
    assert_allclose(summary(population.law("NC")), summary(population.law()), atol=1e-8)
    for wrong in (population.law("AC"), population.law("CC")):
        assert abs(wrong.mean() - population.law().mean()).max() > 0.02


def test_order_matters_except_under_cc():
    population = nonmonotone()
    assert_allclose(population.law("CC", 0.3, BACKWARDS).pdf(POINTS), population.law("CC", 0.3).pdf(POINTS))
    assert abs(population.law("NC", order=BACKWARDS).mean() - population.law("NC").mean()).max() > 0.02


@each_population
@pytest.mark.parametrize("restriction", ["CC", "AC", "NC"])
def test_smoothed_target_keeps_the_observed_law(population, restriction):
    law = population.law(restriction, 0.5)
    for r, share in population.shares.items():
        j = r.index("1")
        bound = np.where(np.arange(3) == j, 0.2, np.inf)
        assert law.cdf(bound, r) == pytest.approx(share * stats.norm.cdf(0.2 - population.means[r][j]), abs=1e-7)


def test_smoothing_flattens_the_regression():
    covariances = {"11": [[1, 0.6], [0.6, 1]], "10": 2 * np.eye(2), "00": np.eye(2)}
    means = {"11": [0, 0], "10": [1, 5], "00": [3, 3]}
    law = Population({"11": 0.6, "10": 0.3, "00": 0.1}, means, covariances).law("CC", [0.5, 0.2])
    slope = 0.6 / (1 + 0.5**2)
    assert law.mean()["X2"] == pytest.approx(0.3 * slope, abs=1e-6)
    spread = np.sqrt(1 + 0.2**2 - 0.6 * slope)
    assert law.extrapolation_pdf([2, 1], "10") == pytest.approx(stats.norm.pdf(1, 2 * slope, spread))


@pytest.mark.parametrize(
    ("times", "name"), [(lambda t, s: [s], "NC"), (lambda t, s: 3, "CC"), (lambda t, s: range(s, 4), "AC")]
)
def test_donor_times_give_the_restriction_that_they_spell_whatever_their_name(times, name):
    by_times = monotone().law(pmm.DonorTimes(times, name="1NC"), 0.3)
    assert_allclose(by_times.pdf(POINTS), monotone().law(name, 0.3).pdf(POINTS))


def test_donor_times_may_depend_on_when_the_patient_left():
    means = {"111": [0, 0, 0], "110": [0, 1, 9], "100": [0, 9, 9], "000": [9, 9, 9]}
    population = Population(dict.fromkeys(means, 0.25), means, np.eye(3))
    early_resemble_leavers = pmm.DonorTimes(lambda t, s: [s] if t == 0 else [3])
    # X2 has mean 1 in pattern 110, which donates it to pattern 000 but not to 100.
    assert population.law(early_resemble_leavers).mean()["X2"] == pytest.approx(0.5, abs=1e-4)


def test_a_mixture_chooses_anew_at_each_step():
    """Each step has one donor pattern under CC and one under NC, so its density mixes two normal regressions."""
    population = nonmonotone()
    covariance = population.covariances["111"]

    def regression(x, target, known, donor):
        mean = population.means[donor]
        slopes = np.linalg.solve(covariance[np.ix_(known, known)], covariance[known, target])
        spread = np.sqrt(covariance[target, target] - slopes @ covariance[known, target])
        return stats.norm.pdf(x[:, target], mean[target] + (x[:, known] - mean[known]) @ slopes, spread)

    first = 0.3 * regression(POINTS, 1, [0], "111") + 0.7 * regression(POINTS, 1, [0], "110")
    second = regression(POINTS, 2, [0, 1], "111")
    assert_allclose(population.law(BLEND).extrapolation_pdf(POINTS, "100"), first * second)

    # With nothing observed, the restrictions differ at two steps. Choosing once would give X1 and X2 a covariance.
    means = {"111": [0, 0, 0], "110": [0, 1, 0], "100": [1, 0, 0], "000": [0, 0, 0]}
    law = Population(dict.fromkeys(means, 0.25), means, np.eye(3)).law(BLEND)
    steps = 0.3 * stats.norm.pdf(POINTS) + 0.7 * stats.norm.pdf(POINTS - [1, 1, 0])
    assert_allclose(law.extrapolation_pdf(POINTS, "000"), steps.prod(axis=1))


def test_a_mixture_may_hold_mixtures_and_donor_times():
    nested = pmm.Mixture({pmm.Mixture({"CC": 0.6, "NC": 0.4}): 0.5, pmm.DonorTimes(lambda t, s: [s]): 0.5, "MAR": 0})
    assert_allclose(monotone().law(nested, 0.3).pdf(POINTS), monotone().law(BLEND, 0.3).pdf(POINTS))


@each_population
def test_quadrature_has_converged(population, monkeypatch):
    law = population.law("AC", 0.3)
    coarse = np.r_[law.mean(), law.correlation(), law.cdf(POINTS)]
    monkeypatch.setattr(populations, "NODES", 90)
    monkeypatch.setattr(populations, "REACH", 9.0)
    assert_allclose(coarse, np.r_[law.mean(), law.correlation(), law.cdf(POINTS)], atol=1e-6)


@each_population
def test_samples_follow_the_true_law(population):
    n, law = 100_000, population.law()
    seen, whole = population.sample(n), population.sample(n, complete=True)
    pd.testing.assert_frame_equal(seen, whole.where(seen.notna()))
    for r in population.shares:
        own = (seen.notna() == [mark == "1" for mark in r]).all(axis=1)
        found = np.array([(own & (whole <= point).all(axis=1)).mean() for point in POINTS])
        p = law.cdf(POINTS, r)
        assert (abs(found - p) < 4 * np.sqrt(p * (1 - p) / n)).all()


@pytest.mark.parametrize(
    ("make", "restriction", "order"),
    [
        (monotone, "CC", None),
        (monotone, "AC", None),
        (monotone, "NC", None),
        (monotone, pmm.DonorTimes({(1, 2): [2], (1, 3): [3], (2, 3): [3]}), None),
        (nonmonotone, BLEND, None),
        (nonmonotone, "AC", None),
        (nonmonotone, "1NC", None),
        (nonmonotone, "NC", BACKWARDS),
    ],
)
def test_estimator_approaches_the_smoothed_target(make, restriction, order):
    population, h, repeats = make(), 0.6, 30

    def experiment(seed):
        model = pmm.fit(population.sample(3000, seed), restriction, bandwidth=h, order=order)
        estimates = [model.estimate(name, draws=4, seed=seed) for name in ("mean", "median", "correlation")]
        return np.concatenate([*estimates, model.cdf(POINTS, draws=4, seed=seed), model.pdf(POINTS)])

    found = np.array(pmm.study(experiment, repeats, progress=False))
    allowed = stats.t.isf(0.001 / 2 / found.shape[1], repeats - 1) * stats.sem(found)  # One false alarm in 1,000.
    assert (abs(found.mean(axis=0) - summary(population.law(restriction, h, order))) < allowed).all()
    # The same tolerance tells the smoothed target from the unsmoothed one.
    assert (abs(found.mean(axis=0) - summary(population.law(restriction, 0, order))) > allowed)[:9].any()


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: Population({"11": 0.5}, {"11": [0, 0]}, np.eye(2)), "add up to 1"),
        (lambda: Population({"1111": 1}, {"1111": np.zeros(4)}, np.eye(4)), "at most 3"),
        (lambda: Population({"11": 1}, {}, np.eye(2)), "needs 2 means"),
        (lambda: Population({"11": 1}, {"11": [0, 0]}, np.ones((2, 2)) - np.eye(2)), "positive definite"),
        (lambda: monotone().law("MAR"), "knows 'CC'"),
        (lambda: monotone().law(pmm.DonorPatterns(lambda r, needed: ["111"], name="NC")), "not 'DonorPatterns'"),
        (lambda: nonmonotone().law(pmm.DonorTimes(lambda t, s: [3])).mean(), "pattern 101 is not drawn so"),
        (lambda: monotone().law(pmm.DonorTimes(lambda t, s: [3]), order=BACKWARDS).mean(), "100 is not drawn so"),
        (lambda: monotone().law(pmm.DonorTimes({(2, 3): [3]})).mean(), r"no entry for \(t, s\) = \(1, 2\)"),
        (lambda: monotone().law(pmm.DonorTimes(lambda t, s: [t])).mean(), "must lie from 3 to 3"),
        (lambda: monotone().law(BLEND, order=BACKWARDS).mean(), r"0.3 CC \+ 0.7 NC pattern 100 has no donors"),
        (lambda: monotone().law(bandwidth=0.3), "Name one"),
        (lambda: monotone().law("AC", -1), "none negative"),
        (lambda: monotone().law("AC", order=["X1"]), "each of"),
        (lambda: monotone().law().pdf([0, 0]), "one point"),
        (lambda: monotone().law().cdf([0, 0, 0], "101"), "Unknown pattern"),
    ],
)
def test_bad_input_is_named(call, message):
    with pytest.raises(pmm.InputError, match=message):
        call()


def test_a_restriction_without_donors_is_an_error():
    with pytest.raises(pmm.NoDonorsError, match="pattern 100 has no donors for X3"):
        monotone().law("NC", order=BACKWARDS).mean()
