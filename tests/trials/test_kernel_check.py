"""The kernel's comparison with the spline, for a trial and for any functional of one sample."""

import pickle
import warnings
from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd
import pytest
from by_hand import Z
from scipy import stats
from scipy.special import expit

import pmmlib as pmm
from benchmarks.outcome_kinds import POPULATIONS, with_dropout
from benchmarks.simulated import WEEKS, null_trial
from pmmlib.inference import bootstrapping, kernel_bias
from pmmlib.model import Model, resampler_for
from pmmlib.sampling.sampler import Sampler
from pmmlib.surrogates import SURROGATES

pytestmark = pytest.mark.filterwarnings("ignore::pmmlib.DataWarning")


def analyse(data, **options):
    usual = {
        "restrictions": "AC",
        "replicates": 30,
        "draws": 10,
        "effect": "ancova",
        "covariates": ["age", "sex", "bmi"],
    }
    return pmm.treatment_effects(data, visits=WEEKS, n_jobs=1, **usual | options)


def cures(run):
    """The warnings that name the spline."""
    with warnings.catch_warnings(record=True, action="always") as heard:
        result = run()
    named = [str(one.message) for one in heard if one.category is pmm.DataWarning and "'spline'" in str(one.message)]
    assert all(text in result.notes for text in named)
    return named


def test_it_warns_with_opposite_dropout_and_not_with_random_dropout():
    def share(dropout):
        return np.mean([len(cures(lambda s=seed: analyse(null_trial(150, s, dropout)))) for seed in range(15)])

    assert share("opposite") >= 0.8 and share("random") <= 0.12


@pytest.mark.parametrize(
    "options",
    [
        {"restrictions": ["AC", "J2R"], "control": "placebo", "delta": {"drug": 2}},
        {"responder": "percent <= -50", "effect": "odds ratio", "covariates": []},
        {"cluster": "site", "bounds": (0, 52), "step": 1},
    ],
)
def test_the_table_holds_what_the_two_analyses_give(options):
    data = null_trial(80, 1)
    kernel, spline = analyse(data, **options), analyse(data, surrogate="spline", replicates=2, **options)
    table, own, other = kernel.kernel_check, kernel.to_frame(), spline.to_frame()
    assert table.columns.tolist() == [*own.columns[:4], "kernel", "spline", "gap", "biased", "z", "critical_z"]
    assert table.iloc[:, :4].equals(own.iloc[:, :4])
    assert np.allclose(table.kernel, own.estimate) and np.allclose(table.spline, other.estimate)
    scale = np.log if "ratio" in options.get("effect", "") else np.asarray
    assert np.allclose(table.gap, (scale(own.estimate) - scale(other.estimate)) / own.se)
    assert spline.kernel_check is None
    assert pickle.loads(pickle.dumps(kernel)).kernel_check.equals(table)


@pytest.mark.parametrize("seed", range(4))
def test_z_decides_and_a_small_discrepancy_is_never_a_bias(seed):
    table = analyse(null_trial(100, seed), restrictions=["AC", "CC"]).kernel_check
    assert table.z.isna().equals(table.gap.abs() <= 1 / 3) and table.biased.equals(table.z > table.critical_z)
    np.testing.assert_allclose(table.critical_z, stats.t.isf(0.025 / 4, 29))  # For 4 visits and 30 resamples.


def test_a_restrictions_verdict_does_not_depend_on_the_others():
    alone, among = (analyse(null_trial(100, 0), restrictions=names).kernel_check for names in ("AC", ["CC", "AC"]))
    pd.testing.assert_frame_equal(among[among.restriction == "AC"].reset_index(drop=True), alone)


def test_a_sound_analysis_shows_its_widest_gap():
    effects = analyse(null_trial(150, 0, "random"))
    assert f"{effects.kernel_check.gap.abs().max():.2f} standard errors" in " ".join(effects.notes)
    for shown in (repr(effects), effects._repr_html_()):
        assert "se_from_spline" in shown and f"{effects.kernel_check.gap.abs().max():.3f}" in shown


def test_complete_data_need_no_check():
    data = null_trial(40, 0).dropna()
    assert (
        analyse(data).kernel_check is None and pmm.bootstrap(pmm.fit(data[WEEKS]), replicates=20).kernel_check is None
    )


def test_estimates_that_no_draw_reaches_need_no_check():
    data = null_trial(40, 0)
    failures = analyse(data, restrictions="NRI", responder="percent <= -50")
    assert failures.kernel_check is None and "spline" not in repr(failures)
    assert pmm.bootstrap(pmm.fit(data[WEEKS]), pmm.Mean(0), 20, 2).kernel_check is None


def test_a_check_that_fails_says_so_and_changes_no_number(monkeypatch):
    def fail(*_):
        raise np.linalg.LinAlgError("no solution")

    data = null_trial(60, 0)
    checked = analyse(data)
    monkeypatch.setattr(SURROGATES["spline"], "__init__", fail)
    unchecked = analyse(data)
    assert unchecked.summary().equals(checked.summary()) and unchecked.kernel_check is None
    assert "The kernel could not be checked against the spline surrogate: no solution" in unchecked.notes


def test_a_fault_in_the_library_is_not_hidden(monkeypatch):
    def fail(*_):
        raise IndexError("a fault")

    monkeypatch.setattr(SURROGATES["spline"], "__init__", fail)
    with pytest.raises(IndexError, match="a fault"):
        analyse(null_trial(60, 0))
    with pytest.raises(IndexError, match="a fault"):
        pmm.bootstrap(panel("normal", 0)[1], sd_of_change, 10, 2)


def test_a_few_replicates_show_the_gap_but_do_not_judge_it():
    effects = analyse(null_trial(150, 0), replicates=3)
    assert not effects.kernel_check.biased.any() and "too few replicates" in " ".join(effects.notes)


def selective(seed):
    """Those with a high x lack y, which follows x, but the donors span nearly all of x. Four columns are noise."""
    rng = np.random.default_rng(seed)
    data = pd.DataFrame(rng.normal(size=(400, 5)), columns=["a", "b", "c", "d", "x"])
    y = data.x + 0.3 * rng.normal(size=400)
    return data.assign(y=y.where(data.x + rng.normal(size=400) < 0.3))


def test_a_bootstrap_of_a_mean_warns_of_a_bias_that_is_there():
    model = pmm.fit(selective(0))
    assert len(cures(lambda: pmm.bootstrap(model, "mean", 50, 10))) == 1
    boot = pmm.bootstrap(model, pmm.Mean(["x", "y"]), 50, 10)
    x, y = boot.kernel_check.itertuples()
    assert (x.target, x.gap, x.biased, y.target, y.biased) == ("x", 0, False, "y", True)
    assert y.kernel == boot.estimate.y and abs(y.spline - x.kernel) < abs(y.kernel - x.kernel)


def panel(population, seed, dropout="by chance", n=300):
    """The full data, and the kernel's model of them after dropout."""
    rng = np.random.default_rng(seed)
    full = POPULATIONS[population](rng, n)
    return pd.DataFrame(full), pmm.fit(pd.DataFrame(with_dropout(rng, full, dropout)))


def sd_of_change(frame):
    return (frame[3] - frame[0]).std()


@pytest.mark.parametrize(
    "options", [{}, {"average": True}, {"method": "t", "inner": 2}, {"cluster": np.arange(300) // 10}]
)
def test_the_kernels_own_noise_is_caught_in_a_users_function(options):
    full, model = panel("weights", 0)
    with pytest.warns(pmm.DataWarning, match="disagree: for the estimate 'value'.*Either may be biased.*compare both"):
        boot = pmm.bootstrap(model, sd_of_change, 40, 4, **options)
    [row] = boot.kernel_check.itertuples()
    assert row.biased and row.kernel > sd_of_change(full) + 3 * boot.to_frame().se.item()


def test_the_kernels_own_noise_is_caught_in_a_trial():
    """Noise makes responders of patients whose weight hardly changes, and more of them in the arm that more leave."""
    rng = np.random.default_rng(0)
    weights = POPULATIONS["weights"](rng, 600)
    weights[300:] = with_dropout(rng, weights[300:], "by chance")
    wide = pd.DataFrame(weights).assign(arm=np.repeat(["placebo", "drug"], 300))
    with pytest.warns(pmm.DataWarning, match="The kernel and the spline disagree"):
        effects = pmm.treatment_effects(wide, "arm", [0, 1, 2, 3], "AC", 40, 4, baseline=0, responder="percent <= -7")
    assert effects.kernel_check.biased.iloc[-1]


def test_a_bias_that_points_away_from_random_donors_is_caught():
    """Noise takes half of the ratings on the cut above it, while random donors would lower these high dropouts."""
    _, model = panel("ratings", 0, "when high", n=1000)
    [row] = pmm.bootstrap(model, lambda frame: (frame[3] <= 3).mean(), 40, 4).kernel_check.itertuples()
    assert row.biased and row.gap < -1


@pytest.mark.parametrize("functional", [pmm.Variance(3), pmm.Quantile(0.5, 3), pmm.Proportion(3, at_most=45)])
def test_sound_analyses_of_other_functionals_seldom_warn(functional):
    checks = [pmm.bootstrap(panel("normal", seed)[1], functional, 40, 4, seed).kernel_check for seed in range(15)]
    assert pd.concat(checks).biased.sum() <= stats.binom.isf(0.005, 15, kernel_bias.SIGNIFICANCE)


@pytest.mark.parametrize("draws", [2, 80])
def test_a_function_that_counts_on_its_number_of_draws_gets_them(draws):
    model = panel("normal", 0)[1]
    total = pmm.bootstrap(model, lambda frame: frame[3].sum() / draws, 20, draws).kernel_check
    mean = pmm.bootstrap(model, lambda frame: frame[3].mean(), 20, draws).kernel_check
    assert total.gap.item() == pytest.approx(mean.gap.item())


def test_a_users_labels_may_come_in_any_order():
    def by_size(frame):
        return pd.Series({"sd": sd_of_change(frame), "constant": 4.0}).sort_values()

    table = pmm.bootstrap(panel("weights", 0)[1], by_size, 10, 4).kernel_check.set_index("target")
    assert table.spline["sd"] < table.spline["constant"] == 4 < table.kernel["sd"]


def test_a_function_that_fails_on_the_checks_draws_keeps_its_bootstrap():
    model = panel("weights", 0)[1]

    def only_noisy(frame):
        return {True: sd_of_change(frame)}[bool(sd_of_change(frame) > 4.4)]

    boot = pmm.bootstrap(model, only_noisy, 10, 20)
    assert boot.kernel_check is None and "the functional raised KeyError(False)" in boot.notes[-1]
    assert boot.replicates.equals(pmm.bootstrap(model, sd_of_change, 10, 20).replicates)


def test_the_check_depends_on_the_seed_alone():
    model = panel("normal", 0, "when high")[1]
    first, second = (pmm.bootstrap(model, "correlation", 300, 4, 7, n_jobs).kernel_check for n_jobs in (1, 3))
    assert first.z.notna().any() and first.equals(second)


def test_few_clusters_raise_the_limit():
    boot = pmm.bootstrap(panel("normal", 0)[1], pmm.Mean(3), 40, 4, cluster=np.arange(300) % 6)
    assert boot.kernel_check.critical_z.item() == pytest.approx(stats.t.isf(0.025, 5))


def measured_from_age_ten(seed):
    rng = np.random.default_rng(seed)
    age = rng.uniform(0, 21, 700)
    volume = (2 + 20 * expit((age - 13.5) / 1.6)) * rng.lognormal(0, 0.2, 700)
    return pd.DataFrame({"age": age, "volume": np.where((age > 10) & (rng.random(700) < 0.7), volume, np.nan)})


@pytest.mark.parametrize("seed", range(3))
def test_a_spline_that_extrapolates_is_never_recommended(seed):
    with pytest.warns(pmm.DataWarning, match="neither can be trusted.*bounds=") as heard:
        boot = pmm.bootstrap(pmm.fit(measured_from_age_ten(seed)), "mean", 30, 10)
    assert len(heard) == 1 and "'spline'" not in " ".join(boot.notes)


def test_a_trial_warns_when_its_spline_extrapolates():
    wide = pd.concat([measured_from_age_ten(0).assign(arm="a"), measured_from_age_ten(1).assign(arm="b")])
    with pytest.warns(pmm.DataWarning, match="far outside its observed range.*bounds="):
        pmm.treatment_effects(wide, "arm", ["volume"], "AC", 2, 2, covariates=["age"], surrogate="spline")


def test_z_is_the_larger_of_two_paired_distances():
    """The replicates of separate bootstraps with the same seed give z by plain arithmetic."""
    _, model = panel("ratings", 0, "when high")
    blind = Model(replace(model.sampler, surrogate=kernel_bias.RandomDonors), model.restriction, model.settings, [])
    with_spline = pmm.fit(pd.DataFrame(model.table.values), surrogate="spline")

    def statistics(frame):
        return [(frame[3] <= 3).mean(), sd_of_change(frame), frame[2].corr(frame[3])]

    kernel, spline, random = (pmm.bootstrap(each, statistics, 30, 10) for each in (model, with_spline, blind))
    distance = kernel.estimate - spline.estimate
    kernel_z = distance.abs() / (kernel.replicates - spline.replicates).std()
    random_distances = random.replicates - spline.replicates
    random_z = np.sign(distance) * random_distances.mean() / random_distances.std()
    assert (kernel_z > random_z).any() and (kernel_z < random_z).any()
    expected = np.maximum(kernel_z, random_z).where(distance.abs() > kernel.replicates.std() / 3)
    np.testing.assert_allclose(kernel.kernel_check.z, expected)


def test_the_spread_of_random_donors_distance_has_its_closed_form():
    """With y = x + a little noise and a random half missing, it is that of x's observed less its whole mean."""
    rng = np.random.default_rng(0)
    n = 400
    x = rng.normal(size=n)
    model = pmm.fit(pd.DataFrame({"x": x, "y": np.where(np.arange(n) % 2, x + 0.01 * rng.normal(size=n), np.nan)}))
    with_surrogate = partial(bootstrapping._with_surrogate, model.estimator(pmm.Mean("y"), 1, False))

    def spread(seed):
        resampler = resampler_for(model, seed, "multinomial", None)
        settings = {"surrogate": "kde", "seed": seed, "draws": 10, "replicates": 99}
        [found] = kernel_bias._resample([with_surrogate], resampler, settings)
        return np.std(found.random_donors - found.spline, ddof=1)

    seeds = 10
    tolerance = Z / np.sqrt(2 * (kernel_bias.RESAMPLES - 1) * seeds)
    assert np.mean([spread(seed) for seed in range(seeds)]) == pytest.approx(x.std() / np.sqrt(n), rel=tolerance)


@pytest.mark.parametrize("binary", [False, True])
def test_random_donors_give_the_observed_mean(binary):
    data = selective(1)
    if binary:
        data["y"] = pd.Categorical((data.y > 0).where(data.y.notna()).astype(float), ordered=True)
    own = pmm.fit(data)
    blind = Model(Sampler(own.sampler.plan, kernel_bias.RandomDonors, own.sampler.bandwidths), own.restriction, {}, [])
    y = data.y.astype(float)
    error = y.std() / np.sqrt(y.isna().sum() * 100)
    assert blind.estimate(pmm.Mean("y"), 100).item() == pytest.approx(y.mean(), abs=Z * error)
    assert SURROGATES["kde"] is not kernel_bias.RandomDonors
