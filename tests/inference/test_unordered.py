"""Unordered categories, which every surrogate leaves to the kernel: their note, and the check of them."""

import numpy as np
import pandas as pd
import pytest
from by_hand import Z
from scipy import stats
from scipy.special import expit, softmax

import pmmlib as pmm
from pmmlib.inference import kernel_bias
from pmmlib.sampling.montecarlo import observed_batch
from pmmlib.surrogates.conditional import History
from pmmlib.surrogates.multinomial import MOST_CATEGORIES, MultinomialConditional


def with_kinds(seed, n, selection):
    """Five columns predict the kind "a". With `selection`, they also predict that the kind is missing."""
    rng = np.random.default_rng(seed)
    x = rng.normal(size=(n, 5))
    kind = np.where(rng.random(n) < expit(x.sum(axis=1) - 1), "a", rng.choice(["b", "c"], n))
    is_missing = rng.random(n) < expit(selection * x.sum(axis=1) - 0.5)
    return pd.DataFrame(x).assign(kind=np.where(is_missing, None, kind)), np.mean(kind == "a")


def share_of_a(frame):
    return (frame["kind"] == "a").mean()


@pytest.mark.parametrize("surrogate", ["spline", "gaussian", "local-linear", "kde"])
def test_a_bias_in_unordered_categories_gets_a_warning(surrogate):
    data, truth = with_kinds(0, 3000, selection=1)
    with pytest.warns(pmm.DataWarning, match="disagree.*'kind'.*True and False"):
        boot = pmm.bootstrap(pmm.fit(data, surrogate=surrogate), share_of_a, 30, 4)
    [row] = boot.kernel_check.itertuples()
    assert row.biased and abs(row.spline - truth) < abs(row.kernel - truth)
    assert any("drawn by the kernel" in note for note in boot.notes) == (surrogate != "kde")


@pytest.mark.filterwarnings("ignore::pmmlib.DataWarning")
def test_categories_missing_by_chance_get_the_note_and_seldom_a_warning():
    models = [pmm.fit(with_kinds(seed, 300, selection=0)[0], surrogate="spline") for seed in range(15)]
    assert all("['kind'] hold unordered categories" in " ".join(model.notes) for model in models)
    checks = pd.concat(pmm.bootstrap(model, share_of_a, 30, 4).kernel_check for model in models)
    assert checks.biased.sum() <= stats.binom.isf(0.005, 15, kernel_bias.SIGNIFICANCE)


def test_complete_or_binary_categories_get_neither():
    data, _ = with_kinds(0, 200, selection=0)
    binary = data.replace({"kind": {"c": "b"}})
    complete = data.fillna({"kind": "c"}).assign(y=data[0].where(data[1] < 1))
    for table in binary, complete:
        boot = pmm.bootstrap(pmm.fit(table, surrogate="spline"), share_of_a, 10, 2)
        assert boot.kernel_check is None and "unordered" not in " ".join(boot.notes)


def test_too_many_categories_are_said_to_be_unchecked():
    data, _ = with_kinds(0, 300, selection=0)
    data["kind"] = pd.Categorical(data.index % (MOST_CATEGORIES + 1))
    data.loc[:50, "kind"] = np.nan
    boot = pmm.bootstrap(pmm.fit(data, surrogate="spline"), pmm.Mean("kind"), 10, 2)
    assert boot.kernel_check is None and "but not for ['kind']" in " ".join(boot.notes)


@pytest.mark.filterwarnings("ignore::pmmlib.DataWarning")
def test_a_trial_with_rare_unordered_categories_is_checked():
    rng = np.random.default_rng(0)
    codes = np.r_[3, 3, rng.integers(3, size=58)].astype(float)
    codes[rng.random(60) < np.r_[0, 0, np.full(58, 0.3)]] = np.nan
    wide = pd.DataFrame({"arm": ["a", "b"] * 30, "x": rng.normal(size=60), "y": pd.Categorical(codes, range(5))})
    effects = pmm.treatment_effects(wide, "arm", ["y"], "AC", 30, 4, covariates=["x"], surrogate="spline")
    assert np.isfinite(effects.kernel_check.gap).all() and "['y'] hold unordered" in " ".join(effects.notes)


@pytest.mark.parametrize("tilt", [0.0, 0.7])
def test_the_regression_recovers_a_multinomial_logit_model(tilt):
    rng = np.random.default_rng(0)
    n = 20_000

    def chances(x, tilt=0.0):
        return softmax(np.outer(x, [0, 1, -1]) + [0, 0.5, -0.3] + tilt * np.arange(3), axis=1)

    x = rng.normal(size=n)
    codes = (rng.random((n, 1)) > chances(x).cumsum(axis=1)).sum(axis=1)
    model = pmm.fit(pd.DataFrame({"x": x, "y": pd.Categorical.from_codes(np.r_[-1, codes[1:]], range(3))}))
    [step] = model.sampler.plan.steps()
    batch = observed_batch(n, 0)
    law = MultinomialConditional(model.table, step, batch.counts, np.ones((1, 2)), tilt)

    points = np.array([[-1.0, np.nan], [0.0, np.nan], [1.0, np.nan]])
    history = History.start(points, np.arange(3), np.zeros(3, np.int64), batch.keys.repeat(3), 1, range(n))
    means = law.draw(history, history.drawn[0])
    shares = (history.drawn[0][..., None] == np.arange(3)).mean(axis=1)
    # A share has an error from the draws, and one from the fit, to which about a quarter of the donors contribute.
    error = np.sqrt(0.25 / n + 0.25 / (n / 4))
    expected = chances(points[:, 0], tilt)
    assert shares == pytest.approx(expected, abs=Z * error)
    assert means[:, 0] == pytest.approx(expected @ np.arange(3), abs=2 * Z * error)
