# %% [markdown]
# # 3. Computing with the estimate: Monte Carlo
#
# The estimated distribution $\hat F$ ([notebook 2](02_surrogate_kde.ipynb)) keeps the observed values and attaches a
# kernel mixture for each missing one. Its mean, median or correlation is an awkward integral. But it is easy to draw
# from, so we complete the data $V$ times and compute the ordinary statistic on all $nV$ rows. This notebook covers
# section 3.2, Theorem 4 and appendix A of [the paper](https://arxiv.org/abs/1904.11085).

# %% tags=["parameters"]
seed = 0
output_dir = "../figures"
n = 200  # patients
repeats = 200  # runs behind each measured Monte Carlo error

# %%
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from scipy import stats

import pmmlib as pmm
from pmmlib import populations
from pmmlib.course import Output

out = Output(output_dir, "03")
data = populations.monotone().sample(n, seed)
model = pmm.fit(data, "AC")
model

# %% [markdown]
# ## How is a patient completed?
#
# For each missing visit in turn (Algorithm 1):
#
# 1. Weigh the donors by how close their past is to the patient's. Under AC, all who were seen at that visit donate.
# 2. Pick one donor with those probabilities.
# 3. Take the donor's value and add kernel noise. The result becomes part of the patient's past.

# %%
X, h = data.to_numpy(), model.bandwidths.to_numpy()
rng = np.random.default_rng(seed)


def complete(row):
    x = row.copy()
    for s in np.flatnonzero(np.isnan(row)):
        donors = X[~np.isnan(X[:, s])]
        weights = np.exp(-0.5 * (((x[:s] - donors[:, :s]) / h[:s]) ** 2).sum(axis=1))
        x[s] = rng.normal(rng.choice(donors[:, s], p=weights / weights.sum()), h[s])
    return x


plain = np.array([[complete(row) for row in X] for _ in range(200)])
library = np.asarray(model.sample(draws=200, seed=seed))
plain.shape, library.shape

# %% [markdown]
# That is the whole algorithm. The library's version is compiled and uses other random numbers, so the two should agree
# up to Monte Carlo error, which we get from the spread over the 200 draws:


# %%
def summarise(completed):
    each = pd.DataFrame(
        {
            "mean of X3": completed[..., 2].mean(axis=1),
            "mean of X1 X3": (completed[..., 0] * completed[..., 2]).mean(axis=1),
        }
    )
    return each.agg(["mean", "sem"]).T.set_axis(["value", "error"], axis=1)


pd.concat({"plain": summarise(plain), "library": summarise(library)}, axis=1).round(4)

# %% [markdown]
# They do. Here are 30 completions of three patients: of those who came once, the lowest and the highest, and the first
# patient who came twice.

# %%
once, twice = data[data.X2.isna()], data[data.X2.notna() & data.X3.isna()]
fig, axes = plt.subplots(1, 3, figsize=(8.5, 2.9), sharey=True)
for ax, i in zip(axes, [once.X1.idxmin(), once.X1.idxmax(), twice.index[0]], strict=True):
    ax.plot([1, 2, 3], library[:30, i].T, "C0", lw=0.7, alpha=0.5)
    ax.plot([1, 2, 3], X[i], "o-", color="C1", lw=2.5)
    ax.set(title=f"patient {i}", xlabel="visit", xticks=[1, 2, 3])
axes[0].set(ylabel="observed (orange), drawn (blue)")
out.figure(fig, "trajectories")

# %% [markdown]
# The observed values never move, and the drawn ones fan out from them.
#
# ## Do the draws really come from $\hat F$?
#
# Theorem 4 says that each patient's draws are independent, and have exactly the estimated conditional law. For a
# patient who came once, that law is a finite mixture in X2, and X3 takes one more integral:
#
# $$\hat F(x_3 \mid x_1) = \int \hat g(x_2 \mid x_1) \sum_i W_i(x_1, x_2)\,
# \Phi\!\left(\frac{x_3 - X_{i3}}{h_3}\right) dx_2.$$


# %%
def donor_mixture(past, s):
    """The donors' weights for each row of `past`, and their values in column s."""
    donors = X[~np.isnan(X[:, s])]
    weights = stats.norm.pdf(past[:, None], donors[:, :s], h[:s]).prod(axis=2)
    return weights / weights.sum(axis=1, keepdims=True), donors[:, s]


def exact_cdf(x1, x3):
    x2, step = np.linspace(-5, 5, 401, retstep=True)
    [first], values2 = donor_mixture(np.array([[x1]]), 1)
    second, values3 = donor_mixture(np.column_stack([0 * x2 + x1, x2]), 2)
    mass = step * stats.norm.pdf(x2[:, None], values2, h[1]) @ first
    return stats.norm.cdf(x3[:, None], values3, h[2]) @ (mass @ second)


# %% [markdown]
# By the Dvoretzky-Kiefer-Wolfowitz inequality, the empirical CDF of $V$ such draws stays within
# $\sqrt{\log(2/\alpha) / 2V}$ of the exact one, except with probability $\alpha$. Take $\alpha = 0.01$. To see that the
# test has teeth, also try draws made under another restriction.

# %%
V, i, x3 = 10_000, once.index[0], np.linspace(-3, 4, 141)
drawn = {name: np.asarray(pmm.fit(data, name).sample(V, seed))[:, i, 2].copy() for name in ["AC", "CC"]}
exact, limit = exact_cdf(X[i, 0], x3), np.sqrt(np.log(2 / 0.01) / (2 * V))

fig, ax = plt.subplots(figsize=(7, 3))
ax.axhspan(-limit, limit, color="0.88", label="99% band")
for name, values in drawn.items():
    gap = (values <= x3[:, None]).mean(axis=1) - exact
    ax.plot(x3, gap, label=f"draws under {name}")
    print(f"{name}: largest gap {abs(gap).max():.4f}, limit {limit:.4f}")
ax.set(xlabel="$x_3$", ylabel="empirical minus exact AC CDF")
ax.legend()
out.figure(fig, "exact_cdf")
print(f"Correlation of successive draws: {np.corrcoef(drawn['AC'][1:], drawn['AC'][:-1])[0, 1]:.3f} ± {V**-0.5:.3f}")

# %% [markdown]
# The AC draws stay inside the band and show no serial correlation. The CC draws are caught.
#
# ## Is there ever a formula?
#
# Under CC there is one for the mean (appendix A). The completers are the only donors, and kernel noise averages to
# zero, so each missing value is on average a weighted mean of the completers' values. Collect the terms:
#
# $$\hat\mu = \sum_i \omega_i X_i, \qquad
# \omega_i = \frac1n \Big(1 + \sum_{k \text{ missing}} W_i(\text{patient } k)\Big)$$
#
# for a completer. Anyone else weighs $1/n$ if the value is observed. The paper works out two variables; this
# holds for any number.

# %%
cc = pmm.fit(data, "CC")
omega = cc.mean_weights().X3
formula = (omega * data.X3).sum()
each_draw = np.asarray(cc.sample(2000, seed))[..., 2].mean(axis=1)

print(f"The weights add up to {omega.sum():.4f}")
print(f"Formula      {formula:.4f}")
print(f"Monte Carlo  {each_draw.mean():.4f} ± {stats.sem(each_draw):.4f}")
print(f"Completers   {data.X3.mean():.4f}")

# %%
completers = data.dropna()
fig, ax = plt.subplots(figsize=(6, 3))
ax.scatter(completers.X2, n * omega[completers.index], 14)
ax.axhline(1, color="0.6", lw=1)
ax.set(xlabel="a completer's X2", ylabel=r"patients represented, $n\omega_i$", ylim=0)
out.figure(fig, "mean_weights")

# %% [markdown]
# Each completer counts once for themselves, and more for the dropouts they resemble. Dropouts had high values, so the
# estimate lies above the completers' plain mean.
#
# ## How many draws are enough?
#
# The formula lets us measure the Monte Carlo error exactly. Since draws are independent, it should fall as $V^{-1/2}$.


# %%
def rms_error(V):
    means = pmm.study(lambda s: np.asarray(cc.sample(V, s))[..., 2].mean(), repeats, seed=seed + V, progress=False)
    return np.sqrt(np.mean((np.array(means) - formula) ** 2))


draws = np.array([1, 4, 16, 64, 256])
errors = np.array([rms_error(V) for V in draws])
slope = np.polyfit(np.log(draws), np.log(errors), 1)[0]
slope_error = (2 * repeats * len(draws) * np.log(draws).var()) ** -0.5
sampling = pmm.bootstrap(cc, pmm.Mean("X3"), 500, seed=seed, progress=False).to_frame().se.X3

fig, ax = plt.subplots(figsize=(6, 3.2))
ax.axhline(sampling, color="C1", label="sampling error (bootstrap)")
ax.loglog(draws, errors, "o", label=f"Monte Carlo error: slope {slope:.2f} ± {slope_error:.2f}")
ax.loglog(draws, each_draw.std() / np.sqrt(draws), "0.6", zorder=0, label="$V^{-1/2}$")
ax.set(xlabel="draws, V", ylabel="standard error of the mean of X3")
ax.legend(loc="lower left")
out.figure(fig, "error_rate")

# %% [markdown]
# The slope is as predicted. At the default of 100 draws the Monte Carlo error is a few per cent of the sampling
# error, which no number of draws reduces.
#
# `model.estimate` does the completing and the computing in one call, and `model.monte_carlo_error` says how much
# the finite $V$ matters. For a mean the library averages conditional means where it can, and not noisy draws, so
# under CC it returns the formula itself.

# %%
wanted = {"mean": pmm.Mean("X3"), "median": pmm.Quantile(0.5, "X3"), "correlation": pmm.Correlation("X1", "X3")}
rows = {
    name: [cc.estimate(f, seed=seed).item(), cc.monte_carlo_error(f, seed=seed).item()] for name, f in wanted.items()
}
pd.DataFrame(rows, ["estimate", "Monte Carlo error"]).T.round(4)

# %% [markdown]
# ## Stack the draws, or average over them?
#
# Multiple imputation would compute the statistic on each completed sample and average the $V$ results. Remark 6 allows
# that (`average=True`), but expects more bias than from stacking. A variance shows why. The variance of the stack is
# the average variance within a draw *plus* the variance between the draws' means, and averaging leaves the second term
# out however large $V$ is.
#
# Use 30 patients, to make it visible, and CC, where the variance of $\hat F$ has a formula too: each drawn value brings
# its donor's square, plus $h^2$ for the noise.

# %%
few = data.head(30)
small = pmm.fit(few, "CC")
w = small.mean_weights().X3
variance = (w * few.X3**2).sum() + few.X3.isna().mean() * small.bandwidths.X3**2 - (w * few.X3).sum() ** 2


def bias(V, average):
    """The estimator's mean error over many seeds, and the standard error of that."""
    runs = [small.estimate(pmm.Variance("X3"), V, seed + s, average=average).item() for s in range(repeats)]
    return np.mean(runs) - variance, stats.sem(runs)


# %%
between = np.asarray(small.sample(20_000, seed))[..., 2].mean(axis=1).var()
draws = np.array([16, 64, 256])

fig, ax = plt.subplots(figsize=(6.5, 3.2))
for colour, name, predicted in [("C0", "stacked", -between / draws), ("C1", "averaged", -between + 0 * draws)]:
    found, error = np.transpose([bias(V, name == "averaged") for V in draws])
    ax.errorbar(draws, found, 2 * error, fmt="o", color=colour, label=f"{name}, ± 2 standard errors")
    ax.semilogx(draws, predicted, color=colour, lw=1)
ax.set(xlabel="draws, V", ylabel="bias for the variance of X3")
ax.set_xticks(draws, draws)
ax.minorticks_off()
fig.legend(loc="outside upper center", ncols=2)
out.figure(fig, "averaging_bias")
print(f"Variance of the estimated distribution: {variance:.4f}. Variance between the draws' means: {between:.4f}.")

# %% [markdown]
# The lines are the predictions; the points share their seeds, so they err together. Stacking has a bias of order
# $1/(nV)$, and averaging one of order $1/n$ that more draws do not remove. It is small, but stacking avoids it for
# free, so stacking is the default.
#
# ## What if the parameter solves an equation?
#
# Many parameters are defined by $E\,\xi(X, \theta) = 0$. Solve that on the stacked rows. For the regression of X3 on
# X1, $\xi$ is the residual times $(1, X_1)$:


# %%
def normal_equations(frame, theta):
    residual = frame.X3 - theta[0] - theta[1] * frame.X1
    return np.column_stack([residual, residual * frame.X1])


equation = pmm.EstimatingEquation(normal_equations, start={"intercept": 0, "X1": 0})
solved = {"equation": equation, "built-in regression": pmm.Regression("X3", ["X1"])}
pd.DataFrame({name: model.estimate(functional, seed=seed) for name, functional in solved.items()}).round(4)

# %% [markdown]
# Wang and Chen (2009) did this for one incomplete outcome and complete covariates, drawing the donors' outcomes as they
# are. That is our method with the outcome's bandwidth set to zero. With many draws it is the same as replacing each
# missing outcome by its kernel regression on X1, since $\xi$ is linear in the outcome.

# %%
pair = data[["X1", "X3"]]
wang_chen = pmm.fit(pair, bandwidth={"X3": 0})
print("Every drawn value is a donor's own:", wang_chen.sample(50, seed).to_frame().X3.isin(completers.X3).all())

K = stats.norm.pdf(pair[["X1"]], completers.X1, wang_chen.bandwidths.X1)
filled = pair.X3.fillna(pd.Series(K @ completers.X3 / K.sum(axis=1)))
comparison = {
    "kernel regression": np.polyfit(pair.X1, filled, 1)[::-1],
    "2,000 draws": wang_chen.estimate(equation, 2000, seed),
    "Monte Carlo error": wang_chen.monte_carlo_error(equation, 2000, seed),
}
pd.DataFrame(comparison).round(4)

# %% [markdown]
# The two differ by no more than Monte Carlo error explains.
#
# None of these errors says how far the estimate is from the population's value. That takes the bootstrap:
# [notebook 4](04_bootstrap.ipynb).
#
# ## Exercises
#
# **Exercise 1.** Change one line of `complete` to get NC, and compare its mean of X3 with the library's.
#
# <details><summary>Solution</summary>
#
# The donors for column `s` are now those with exactly `s + 1` visits.
#
# ```python
# def complete_nc(row):
#     x = row.copy()
#     for s in np.flatnonzero(np.isnan(row)):
#         donors = X[np.isfinite(X).sum(axis=1) == s + 1]
#         weights = np.exp(-0.5 * (((x[:s] - donors[:, :s]) / h[:s]) ** 2).sum(axis=1))
#         x[s] = rng.normal(rng.choice(donors[:, s], p=weights / weights.sum()), h[s])
#     return x
#
# means = [np.mean([complete_nc(row)[2] for row in X]) for _ in range(100)]
# assert abs(np.mean(means) - pmm.fit(data, "NC").estimate("mean", 5000).X3) < 4 * stats.sem(means)
# ```
# </details>

# %% [markdown]
# **Exercise 2.** For which of the mean and the correlation does `average=True` change nothing?
#
# <details><summary>Solution</summary>
#
# The mean, because it is linear in the distribution.
#
# ```python
# assert np.allclose(model.estimate("mean"), model.estimate("mean", average=True))
# assert not np.allclose(model.estimate("correlation"), model.estimate("correlation", average=True))
# ```
# </details>

# %% [markdown]
# **Exercise 3.** By how much does the kernel noise inflate the variance of X3, compared with Wang and Chen's draws?
#
# <details><summary>Solution</summary>
#
# By $h^2$ times the share of values that are missing.
#
# ```python
# noisy, spread = pmm.fit(pair), pmm.Variance("X3")
# extra = noisy.estimate(spread, 20_000).item() - wang_chen.estimate(spread, 20_000).item()
# error = np.hypot(*(m.monte_carlo_error(spread, 20_000).item() for m in (noisy, wang_chen)))
# assert abs(extra - pair.X3.isna().mean() * noisy.bandwidths.X3**2) < 4 * error < extra
# ```
# </details>
