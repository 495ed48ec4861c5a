"""MAR, J2R, CR and CIR on the depression trial, against other programs: drug less placebo in week 6, by ANCOVA.

SAS's multiple imputation is in misc/antidepressant_analysis/results_SAS.pdf of rbmi 1.5.2. The conditional mean
imputation with the jackknife is from a separate REML program; rbmi's vignette "CondMean_Inference" has its J2R values.
"""

import numpy as np
import pytest

import pmmlib as pmm

SAS = {"AC": (-2.795, 1.114), "J2R": (-2.124, 1.128), "CR": (-2.366, 1.107), "CIR": (-2.446, 1.107)}
CONDITIONAL_MEAN = {"AC": (-2.802, 1.107), "J2R": (-2.126, 0.858), "CR": (-2.371, 0.981), "CIR": (-2.449, 1.001)}
OTHER_MODEL = 0.06
"""How far fitting each arm by itself may move an estimate. Both programs share one covariance between the arms."""
REPLICATES, IMPUTATIONS = 4000, 1000

each_strategy = pytest.mark.parametrize("strategy", SAS)


def analyse(trial, draws, replicates):
    plan = {"baseline": 0, "control": "placebo", "effect": "ancova", "surrogate": "gaussian", "progress": False}
    return pmm.treatment_effects(trial, restrictions=list(SAS), draws=draws, replicates=replicates, **plan)


def week_6(effects):
    return effects.summary().query("visit == 6").set_index("restriction")


@pytest.fixture(scope="module")
def many_draws(antidepressant):
    return week_6(analyse(antidepressant, 20_000, 2))


@pytest.fixture(scope="module")
def many_replicates(antidepressant):
    """SAS imputes normal draws. We would keep tied scores on their scale, so the ties are broken."""
    scores = antidepressant.drop(columns="arm")
    untied = scores + np.random.default_rng(0).uniform(-1e-3, 1e-3, scores.shape)
    return analyse(untied.assign(arm=antidepressant.arm), 50, REPLICATES)


def ancova(trial, scores):
    """The effect on each column of scores, and its squared standard error."""
    design = np.column_stack([trial.arm == "drug", np.ones(len(trial)), trial[0]])
    coefficients, squares, *_ = np.linalg.lstsq(design, scores, rcond=None)
    return coefficients[0], squares / (len(trial) - 3) * np.linalg.inv(design.T @ design)[0, 0]


@each_strategy
def test_the_estimate_agrees_with_both_programs(many_draws, strategy):
    ours = many_draws.loc[strategy]
    for other in SAS, CONDITIONAL_MEAN:
        assert ours.estimate == pytest.approx(other[strategy][0], abs=OTHER_MODEL + 3 * ours.mc_error)


@each_strategy
def test_the_bootstrap_agrees_with_the_jackknife(many_replicates, strategy):
    """A standard error from B replicates has a relative error of 1 / sqrt(2 B)."""
    expected = CONDITIONAL_MEAN[strategy][1]
    assert week_6(many_replicates).se[strategy] == pytest.approx(expected, rel=3 / np.sqrt(2 * REPLICATES))


@each_strategy
def test_rubins_rules_agree_with_sas(antidepressant, many_replicates, many_draws, strategy):
    copies = many_replicates.imputations(IMPUTATIONS, restriction=strategy).query("visit == 6")
    estimates, variances = ancova(antidepressant, copies.pivot(index="patient", columns="imputation", values="value"))
    between = estimates.var(ddof=1)
    se = np.sqrt(variances.mean() + (1 + 1 / IMPUTATIONS) * between)
    error = between * np.sqrt(2 / IMPUTATIONS) / (2 * se)  # SAS's own is taken to be as large as ours.
    assert se == pytest.approx(SAS[strategy][1], abs=3 * np.sqrt(2) * error)
    assert estimates.mean() == pytest.approx(many_draws.estimate[strategy], abs=3 * np.sqrt(between / IMPUTATIONS))


def mar_by_regressions(trial, shared):
    """Fill each week with its prediction from the earlier ones, by slopes that the arms share or each have alone."""
    scores, drug = trial.drop(columns="arm").to_numpy(copy=True), (trial.arm == "drug").to_numpy()
    seen = np.logical_and.accumulate(~np.isnan(scores), axis=1)
    for s in range(1, scores.shape[1]):
        past = np.column_stack([np.ones(len(trial)), scores[:, :s]])
        design = np.column_stack([past, drug if shared else past * drug[:, None]])
        slopes = np.linalg.lstsq(design[seen[:, s]], scores[seen[:, s], s], rcond=None)[0]
        scores[:, s] = np.where(np.isnan(scores[:, s]), design @ slopes, scores[:, s])
    return ancova(trial, scores[:, -1])[0]


def test_the_shared_covariance_explains_the_difference_under_mar(antidepressant, many_draws):
    """A plain loop gives the other programs' estimate with shared slopes, and ours without."""
    estimates = {"shared": CONDITIONAL_MEAN["AC"][0], "separate": many_draws.estimate["AC"]}
    distance = abs(estimates["shared"] - estimates["separate"])
    for slopes, expected in estimates.items():
        assert mar_by_regressions(antidepressant, slopes == "shared") == pytest.approx(expected, abs=distance / 4)
