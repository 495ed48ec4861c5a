# %% [markdown]
# # 9. Can we get rid of the smoothing bias?
#
# [Notebook 4](04_bootstrap.ipynb) found that the paper's interval aims at a *smoothed* target. Here we measure what
# that costs when the restriction is right, see where the bias comes from, and remove most of it. The remedy,
# `surrogate="local-linear"`, is **our extension** of [the paper](https://arxiv.org/abs/1904.11085).
#
# The simulations are small, so that they run in under a minute. [The manual](../docs/surrogates.md) has the full study.

# %% tags=["parameters"]
seed = 0
output_dir = "../figures"
n = 1000  # patients, for the errors
data_sets = 30
coverage_n = 200
coverage_sets = 60
replicates = 79

# %%
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from scipy import stats

import pmmlib as pmm
from pmmlib.course import Output
from pmmlib.datasets import simulate_panel

out = Output(output_dir, "09")

# %% [markdown]
# ## Three populations
#
# Each has six visits. $X_1$ and each $e$ are standard normal, and each visit follows from the one before:
#
# | population | $X_s$ |
# | --- | --- |
# | gaussian | $0.8 X_{s-1} + 0.6 e$ |
# | skewed | $0.8 X_{s-1} + 0.6\,(\text{Exp}(1) - 1)$ |
# | curved | $0.5 X_{s-1} + 0.8 \lvert X_{s-1} \rvert - 0.7 + 0.5 e$ |
#
# A patient leaves before visit $s$ with probability $\text{logistic}(X_{s-1} - 2.2)$. That depends only on what was
# seen, so AC is right, and any bias is the estimator's own. We want three features of the last visit, and get their
# true values from a million patients with nothing hidden.

# %%
SHAPES, TARGETS = ["gaussian", "skewed", "curved"], ["mean", "median", "P(X > 1)"]


def targets(last):
    return np.array([last.mean(), np.median(last), (last > 1).mean()])


truth = {shape: targets(simulate_panel(shape, 10**6, seed + 1, dropout=False)[6]) for shape in SHAPES}
pd.DataFrame(truth, TARGETS).T.round(3)

# %% [markdown]
# ## Where does the bias come from?
#
# Look at one step. Take the patients who stayed to the last visit, and ask each surrogate to impute that visit for
# made-up patients whose five earlier scores all equal $x$. The textbook rival is least squares: regress each visit on
# the earlier ones among those still there, and add normal noise.


# %%
def least_squares(data, draws, seed):
    rng, completed = np.random.default_rng([seed, 1]), np.tile(data.to_numpy(), (draws, 1, 1))
    for s in range(1, data.shape[1]):
        seen = data.iloc[:, s].notna().to_numpy()
        design = np.c_[np.ones(seen.sum()), completed[0, seen, :s]]
        slopes = np.linalg.lstsq(design, completed[0, seen, s])[0]
        sd = np.std(completed[0, seen, s] - design @ slopes, ddof=s + 1)
        completed[:, ~seen, s] = rng.normal(slopes[0] + completed[:, ~seen, :s] @ slopes[1:], sd)
    return completed


METHODS = {
    "least squares": least_squares,
    "the paper's kernel": lambda data, *how: np.asarray(pmm.fit(data).sample(*how)),
    "local-linear": lambda data, *how: np.asarray(pmm.fit(data, surrogate="local-linear").sample(*how)),
}

# %%
x = np.linspace(-2.5, 3, 23)
made_up = pd.DataFrame({visit: x for visit in range(1, 6)})
true_means = {"gaussian": 0.8 * x, "curved": 0.5 * x + 0.8 * np.abs(x) - 0.7}

fig, axes = plt.subplots(1, 2, figsize=(8.5, 3.8), sharey=True)
for ax, (shape, true_mean) in zip(axes, true_means.items(), strict=True):
    donors = simulate_panel(shape, n, seed).dropna()
    ax.plot(donors[5], donors[6], ".", color="0.8", ms=3, label="donors")
    for name, complete in METHODS.items():
        drawn = complete(pd.concat([donors, made_up]), 400, seed)[:, len(donors) :, -1]
        ax.plot(x, drawn.mean(axis=0), label=name)
    ax.plot(x, true_mean, "k:", label="truth")
    ax.set(title=shape, xlabel="x, the score at visit 5")
axes[0].set(ylabel="mean imputation of visit 6")
fig.legend(*ax.get_legend_handles_labels(), loc="outside lower center", ncols=5)
out.figure(fig, "one_step")

# %% [markdown]
# The kernel can only average donors. Few are near in all five visits, so its curve is ragged. On the right nearly
# all lie *below* the patient, so it goes flat. And the right is where the dropouts are, since high scores make people
# leave. Least squares extends the trend without trouble, but it cannot bend.
#
# ## The remedy
#
# Let the donors supply only what a regression leaves over. A local-linear draw is
#
# $$\underbrace{\hat a + \hat b^\top x}_{\text{plane}} + \underbrace{\hat m(x)}_{\text{curve}}
# + \underbrace{\hat\varepsilon_\ell}_{\text{a donor's residual}}.$$
#
# The curve is a local-linear fit to the plane's residuals. A visit enters it only if that lowers the leave-one-out
# error, so on linear data the curve is absent or slight. The residual is a real one, with no kernel noise added.
# Does that keep the shape of the distribution? Impute a patient whose scores are all zero
# in the skewed population, where we know the answer.

# %%
donors = simulate_panel("skewed", n, seed).dropna()
with_patient = pd.concat([donors, made_up[x == 0]])
grid, law = np.linspace(-1.8, 2.5, 200), stats.expon(-0.6, 0.6)

fig, ax = plt.subplots(figsize=(6.5, 3.4))
for name, complete in METHODS.items():
    drawn = complete(with_patient, 4000, seed)[:, -1, -1]
    ax.plot(grid, (drawn <= grid[:, None]).mean(axis=1), label=name)
    print(f"{name}: largest distance from the true CDF {stats.kstest(drawn, law.cdf).statistic:.2f}")
ax.plot(grid, law.cdf(grid), "k:", label="truth")
ax.set(xlabel="visit 6", ylabel="distribution function")
ax.legend()
out.figure(fig, "shape")

# %% [markdown]
# The truth has a floor at $-0.6$. Normal noise runs through it, and so does the kernel's. The residuals respect it, up
# to the error of the fitted plane.
#
# ## How large are the errors?
#
# Complete many data sets by each method, and compare with the truth.


# %%
def errors_on(shape):
    def one(s):
        data = simulate_panel(shape, n, s)
        return [targets(complete(data, 10, s)[..., -1]) - truth[shape] for complete in METHODS.values()]

    found = np.array(pmm.study(one, data_sets, seed=seed, progress=False))
    return pd.DataFrame(found.reshape(data_sets, -1), columns=pd.MultiIndex.from_product([METHODS, TARGETS]))


errors = pd.concat({shape: errors_on(shape) for shape in SHAPES}, axis=1, names=["population", "method", "target"])

# %%
fig, axes = plt.subplots(1, 3, figsize=(8.5, 3.5))
for ax, target in zip(axes, TARGETS, strict=True):
    for k, method in enumerate(METHODS):
        some = errors.xs((method, target), axis=1, level=["method", "target"])
        ax.errorbar(np.arange(3) + 0.22 * (k - 1), some.mean(), some.std(), fmt="o", label=method)
    ax.axhline(0, color="0.6", lw=0.8, zorder=0)
    ax.set(title=target, xticks=range(3), xticklabels=SHAPES)
axes[0].set(ylabel="bias ± one standard deviation")
fig.legend(*ax.get_legend_handles_labels(), loc="outside lower center", ncols=3)
out.figure(fig, "errors")

# %%
rmse = (errors**2).mean() ** 0.5
summary = pd.DataFrame(
    {"bias": errors.mean(), "se of bias": errors.sem(), "RMSE": rmse, "se of RMSE": (errors**2).sem() / rmse / 2}
)
out.table(summary, "errors")
summary.xs("mean", level="target").round(3)

# %% [markdown]
# The kernel is too low everywhere. Least squares gets the mean right on the two linear populations, but not the skewed
# one's median, and it is far off on the curved one. The local-linear surrogate matches least squares where that is
# right, and stays close to the truth where it is not.
#
# ## Do the intervals now cover the truth?
#
# Bootstrap each of many data sets, with the bandwidths chosen afresh in every replicate.


# %%
def covers(shape, surrogate):
    def one(s):
        model = pmm.fit(simulate_panel(shape, coverage_n, s), surrogate=surrogate)
        interval = pmm.bootstrap(model, pmm.Mean(6), replicates, 4, s, progress=False).to_frame().iloc[0]
        return interval.lower <= truth[shape][0] <= interval.upper

    covered = pmm.study(one, coverage_sets, seed=seed, progress=False)
    return {"coverage": np.mean(covered), "se": stats.sem(covered)}


rows = {(shape, surrogate): covers(shape, surrogate) for shape in SHAPES[1:] for surrogate in ["kde", "local-linear"]}
coverage = pd.DataFrame(rows).T.rename_axis(["population", "surrogate"])
out.table(coverage, "coverage")
coverage.round(2)

# %% [markdown]
# On the skewed population the paper's interval misses the true mean far too often, and the local-linear one does not.
# The curved population is a warning. Among 200 patients too few stay with high scores to show the bend, so some bias
# remains and *neither* interval is near 95%. No surrogate can learn a shape where there are no donors: look at
# `model.diagnostics()`, and compare surrogates as you compare restrictions.
#
# ## Exercises
#
# **Exercise 1.** Why not simply use narrower kernels? Try a quarter of the bandwidth on the made-up patient with
# $x = 3$ in the gaussian population, whose true mean is 2.4.
#
# <details><summary>Solution</summary>
#
# A narrower kernel picks the nearest donor, but no bandwidth gives a mean above the highest one. Where there are no
# donors, only an assumed trend can help.
#
# ```python
# donors = simulate_panel("gaussian", 200, seed).dropna()
# narrow = pmm.fit(pd.concat([donors, made_up[-1:]], ignore_index=True), bandwidth_scale=0.25)
# assert narrow.donor_weights(len(donors))[:-1] @ donors[6].to_numpy() <= donors[6].max()
# assert narrow.donor_weights(len(donors)).max() > 0.5
# ```
# </details>

# %% [markdown]
# **Exercise 2.** The kernel also adds variance. How much, for a patient with no history? Does the local-linear
# surrogate?
#
# <details><summary>Solution</summary>
#
# A donor's value plus noise has the donors' variance plus $h^2$. A donor's residual has only the donors' variance.
#
# ```python
# y = pd.DataFrame({"y": [*np.random.default_rng(seed).normal(size=100), np.nan]})
# added = {"kde": pmm.fit(y).bandwidths.y ** 2, "local-linear": 0}
# for surrogate, extra in added.items():
#     drawn = np.asarray(pmm.fit(y, surrogate=surrogate).sample(20_000, seed))[:, -1, 0]
#     expected = y.y.var(ddof=int(surrogate != "kde")) + extra
#     assert abs(drawn.var() - expected) < 4 * stats.sem((drawn - drawn.mean()) ** 2)
# ```
# </details>
