# %% [markdown]
# # 2. From a sample to a full-data distribution
#
# A restriction ([notebook 1](01_identification.ipynb)) says that a dropout's next value follows the same conditional
# density as it does among certain *donors*. But a sample has no density, and no donor has exactly the dropout's past.
# The remedy is a **surrogate**: a kernel estimate of the observed-data density, used only to extrapolate. This
# notebook covers sections 3.1 and 3.3 of [the paper](https://arxiv.org/abs/1904.11085).

# %% tags=["parameters"]
seed = 0
output_dir = "../figures"
n = 300  # patients
sizes = [100, 1000, 10_000]  # for the comparison of the two kinds of saturation

# %%
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from scipy import stats
from scipy.integrate import cumulative_trapezoid

import pmmlib as pmm
from pmmlib import populations
from pmmlib.course import Output

out = Output(output_dir, "02")
population = populations.monotone()
data = population.sample(n, seed)
model = pmm.fit(data, "NC")
model.patterns

# %% [markdown]
# These are simulated patients with three visits. In a pattern, 1 is observed and 0 is missing. We use the restriction
# NC, which is the right one for this population: visit $s$ is borrowed from those who were last seen at $s$.
#
# ## What is a kernel?
#
# A kernel $K(x; X_i, h)$ is a small distribution around one observed value $X_i$, with a *bandwidth* $h$ that sets its
# spread. The surrogate gives each patient a product of kernels, one for each variable observed, and averages them:
#
# $$\hat g_h(x_r, r) = \frac1n \sum_{i:\, R_i = r}\; \prod_{j \text{ observed}} K_j(x_j; X_{ij}, h_j).$$
#
# The library picks the kernel from a column's dtype:
#
# | variable | kernel | $K(x; X_i, h)$ |
# | --- | --- | --- |
# | a number | Gaussian | the normal density with mean $X_i$ and standard deviation $h$ |
# | one of $C$ categories | Aitchison-Aitken | $h$ at $X_i$, and $(1 - h)/(C - 1)$ at each other category |
# | an ordered category | Wang-van Ryzin | proportional to 1 at $X_i$, and to $h^k/2$ at $k$ categories away |
#
# To see one, fit data in which everybody has the same value.


# %%
def kernel(column, h, at):
    return pmm.fit(pd.DataFrame({"x": column}), bandwidth=h).pdf([[x] for x in at])


line, colours, grades = np.linspace(-3, 3, 121), ["red", "green", "blue", "grey"], [1, 2, 3, 4, 5]
fig, axes = plt.subplots(1, 3, figsize=(8.5, 2.7))
axes[0].plot(line, kernel([0.0] * 5, 0.5, line))
axes[1].bar(colours, kernel(pd.Categorical(["green"] * 5, colours), 0.7, colours))
axes[2].bar(grades, kernel(pd.Categorical([2] * 5, grades, ordered=True), 0.4, grades))
axes[0].set(title="continuous: Gaussian\nat 0, h = 0.5", ylabel="density or probability")
axes[1].set(title="unordered: Aitchison-Aitken\nat green, h = 0.7")
axes[2].set(title="ordered: Wang-van Ryzin\nat 2, h = 0.4", xticks=grades)
out.figure(fig, "kernels")

# %% [markdown]
# Mind the middle one: there $h$ is the probability of *keeping* the category, so $h = 1$ is no smoothing. For the other
# two, no smoothing is $h = 0$.
#
# ## How wide should it be?
#
# The default is Silverman's rule, $h = 0.9 \min(\text{sd}, \text{IQR}/1.34)\, m^{-1/5}$, on a column's $m$ observed
# values.


# %%
def silverman(column):
    return 0.9 * min(column.std(), (column.quantile(0.75) - column.quantile(0.25)) / 1.34) * column.count() ** -0.2


h = model.bandwidths
pd.DataFrame({"observed": data.count(), "by hand": data.apply(silverman), "library": h}).round(4)

# %% [markdown]
# ## Who donates to one patient?
#
# Divide the surrogate for visits up to $s$ by the one for visits before $s$. What is left is a mixture of the donors'
# kernels, in which donors with a similar past weigh more:
#
# $$\hat g_h(x_s \mid x_{<s}) = \sum_{i \in \text{donors}} W_i\, K_s(x_s; X_{is}, h_s), \qquad
# W_i \propto \prod_{j < s} K_j(x_j; X_{ij}, h_j).$$
#
# Take the first patient who left after two visits. The donors for visit 3 are the completers.

# %%
patient = data[data.X2.notna() & data.X3.isna()].iloc[0]
donors = data.dropna()
closeness = stats.norm.pdf(patient.X1, donors.X1, h.X1) * stats.norm.pdf(patient.X2, donors.X2, h.X2)
W = closeness / closeness.sum()

print(f"The patient: X1 = {patient.X1:.2f}, X2 = {patient.X2:.2f}")
print("Same as the library's weights:", np.allclose(W, model.donor_weights(patient.name)[donors.index]))
print(f"{len(donors)} donors, worth {1 / (W**2).sum():.1f} of equal weight")

# %%
x3 = np.linspace(-3.5, 4, 151)
futures = np.column_stack(np.broadcast_arrays(patient.X1, patient.X2, x3))

fig, (left, right) = plt.subplots(1, 2, figsize=(8.5, 3.4))
left.scatter(donors.X1, donors.X2, 4, "0.6", label="donor")
left.scatter(donors.X1, donors.X2, 1500 * W, "C0", alpha=0.5, lw=0)
left.plot(patient.X1, patient.X2, "X", color="C1", ms=10, mec="white", label="the patient")
left.set(xlabel="X1", ylabel="X2", title="The donors' pasts; area is weight")
right.fill_between(x3, population.law().extrapolation_pdf(futures, "110"), color="0.88", label="truth")
right.plot(x3, (W * stats.norm.pdf(x3[:, None], donors.X3, h.X3))[:, W > 0.01], "C0", lw=0.6)
right.plot(x3, model.extrapolation_pdf(futures, "110"), "C1", lw=2, label="estimate")
right.set(xlabel="X3", ylabel="density", title="The patient's next visit")
left.legend(frameon=True)
right.legend()
out.figure(fig, "donor_weights")

# %% [markdown]
# The thin curves are the heavier donors' weighted kernels, and the estimate is the sum over all donors. Only a few of
# them really count, so one odd donor makes a bump of its own. With a longer past, fewer still would be close in
# every visit; `model.diagnostics()` reports this for each step.
#
# The bandwidth trades that noise for bias. The truth is again in grey:

# %%
fig, axes = plt.subplots(1, 3, figsize=(8.5, 2.7), sharey=True)
for ax, scale in zip(axes, [0.3, 1, 3], strict=True):
    scaled = pmm.fit(data, "NC", bandwidth_scale=scale)
    worth = 1 / (scaled.donor_weights(patient.name) ** 2).sum()
    ax.fill_between(x3, population.law().extrapolation_pdf(futures, "110"), color="0.88")
    ax.plot(x3, scaled.extrapolation_pdf(futures, "110"), "C1", lw=2)
    ax.set(title=f"{scale} × Silverman: worth {worth:.0f} donors", xlabel="X3")
axes[0].set(ylabel="density")
out.figure(fig, "bandwidths")

# %% [markdown]
# A narrow kernel copies a few donors. A wide one listens to donors unlike the patient, so it drifts towards the donors'
# overall distribution, and it is too spread out.
#
# ## What is the estimated distribution?
#
# Keep every observed value exactly as it is, and attach the extrapolation to it:
#
# $$\hat F(x, r) = \frac1n \sum_{i:\, R_i = r} I(X_{i,r} \le x_r)\; \hat F(x_{\bar r} \mid X_{i,r}, r).$$
#
# `model.cdf` evaluates this, for one pattern or summed over all. A bound of infinity leaves a variable free. Here is
# the distribution of X2, which pattern 110 has and pattern 100 lacks:


# %%
def bound(j, values):
    """Points that limit only variable j, counted from 1."""
    return np.where(np.arange(1, 4) == j, np.reshape(values, (-1, 1)), np.inf)


fine, coarse = np.linspace(-2.5, 3.5, 400), np.linspace(-2.5, 3.5, 25)
fig, axes = plt.subplots(1, 3, figsize=(8.5, 2.9))
for ax, pattern in zip(axes, ["110", "100", None], strict=True):
    ax.plot(coarse, population.law().cdf(bound(2, coarse), pattern), color="0.75", lw=3, label="truth")
    ax.plot(fine, model.cdf(bound(2, fine), pattern), "C1", lw=1.2, label="estimate")
    ax.set(title=f"pattern {pattern}" if pattern else "everybody", xlabel="$x_2$")
ax.plot(fine, [(data.X2.dropna() <= x).mean() for x in fine], "C0--", lw=1, label="observed only")
axes[0].set(ylabel="probability")
fig.legend(*ax.get_legend_handles_labels(), loc="outside lower center", ncols=3)
out.figure(fig, "cdf")

# %% [markdown]
# Where X2 was observed the estimate is a staircase, and where it was extrapolated it is smooth. A pattern's curve
# levels off at its share of the sample, which differs by chance from the population's quarter. The observed values
# alone lie to the left of the estimate, because those who left had higher ones.
#
# ## And the density?
#
# A staircase has no density. To get one, smooth the observed part too:
# $\hat f(x, r) = \hat g_h(x_r, r)\, \hat f(x_{\bar r} \mid x_r, r)$. That is `model.pdf`. Here is the slice $x_1 = 0$.

# %%
x2, x3 = np.meshgrid(np.linspace(-2.5, 3, 56), np.linspace(-2.5, 3, 56))
plane = np.column_stack([0 * x2.ravel(), x2.ravel(), x3.ravel()])
panels = {"truth": population.law(), "smoothed target": population.law("NC", h), "estimate": model}

fig, axes = plt.subplots(1, 3, figsize=(8.5, 2.9), sharey=True)
for ax, (name, law) in zip(axes, panels.items(), strict=True):
    filled = ax.contourf(x2, x3, law.pdf(plane).reshape(x2.shape), np.linspace(0, 0.11, 12), cmap="Blues", extend="max")
    ax.set(title=name, xlabel="$x_2$")
axes[0].set(ylabel="$x_3$")
fig.colorbar(filled, ax=axes, label="density")
out.figure(fig, "density")

# %% [markdown]
# The middle panel is what these bandwidths would give with unlimited data. From left to middle is smoothing bias, and
# from middle to right is sampling noise.
#
# ## Does the estimate still fit the observed data?
#
# A restriction should not alter the law of what was observed. An estimator with that property at every $n$ is
# *finite-sample saturated* (Remark 5). One that has it only in the limit is *asymptotically saturated* (Remark 7).
#
# Test both estimators on $P(X_1 \le x,\ X_2 \text{ missing})$, which the data show directly. For the density we
# integrate numerically, and use just the first two visits to keep the grid small.


# %%
def saturation_gaps(size):
    """The largest distance from the sample's own P(X1 <= x, X2 missing), for the CDF and for the integrated density."""
    two = population.sample(size, seed)[["X1", "X2"]]
    fitted, x1, x2 = pmm.fit(two), np.linspace(-5, 6, 111), np.linspace(-6, 7, 53)
    empirical = np.array([((two.X1 <= x) & two.X2.isna()).mean() for x in x1])
    margin = [np.trapezoid(fitted.pdf(np.column_stack([0 * x2 + x, x2]), "10"), x2) for x in x1]
    from_cdf, from_pdf = fitted.cdf([[x, np.inf] for x in x1], "10"), cumulative_trapezoid(margin, x1, initial=0)
    return {"h": fitted.bandwidths.X1, "cdf": abs(from_cdf - empirical).max(), "pdf": abs(from_pdf - empirical).max()}


gaps = pd.DataFrame(map(saturation_gaps, sizes), pd.Index(sizes, name="n")).round(4)
out.table(gaps, "saturation")
gaps

# %% [markdown]
# The CDF estimator's gap is zero at every size. The density's is not, but it shrinks as $n$ grows and $h$ falls. So the
# two are different distributions, and `pdf` is not the derivative of `cdf`. Parameters are computed from the CDF, as
# [notebook 3](03_monte_carlo.ipynb) shows.
#
# ## Exercises
#
# **Exercise 1.** What does the patient's predicted X3 become as the bandwidth goes to zero, and to infinity?
#
# <details><summary>Solution</summary>
#
# The nearest donor's value, and the plain mean of all donors.
#
# ```python
# def predicted(width):
#     return (pmm.fit(data, "NC", bandwidth=width).donor_weights(patient.name) * data.X3).sum()
#
# nearest = np.hypot(donors.X1 - patient.X1, donors.X2 - patient.X2).idxmin()
# assert np.isclose(predicted(1e-4), donors.X3[nearest])
# assert np.isclose(predicted(1e4), donors.X3.mean())
# ```
# </details>

# %% [markdown]
# **Exercise 2.** Compute $\hat F(x, 110)$ at $x = (1, 1, 0.5)$ from `donor_weights`, and compare it with `model.cdf`.
#
# <details><summary>Solution</summary>
#
# Each patient of that pattern within the first two bounds adds a weighted sum of normal probabilities.
#
# ```python
# inside = data.index[data.X3.isna() & (data.X1 <= 1) & (data.X2 <= 1)]
# below = stats.norm.cdf(0.5, donors.X3, h.X3)
# by_hand = sum(model.donor_weights(i)[donors.index] @ below for i in inside) / n
# assert np.isclose(by_hand, model.cdf([1, 1, 0.5], "110"))
# ```
# </details>

# %% [markdown]
# **Exercise 3.** `surrogate="gaussian"` fits one normal distribution to each pattern, as Little (1993) did. Should it
# beat the kernel here?
#
# <details><summary>Solution</summary>
#
# Yes, because these patterns really are normal. Where they are not, its error stays however large the sample.
#
# ```python
# def error(surrogate):
#     return np.abs(pmm.fit(data, "NC", surrogate=surrogate).pdf(plane) - population.law().pdf(plane)).mean()
#
# assert error("gaussian") < error("kde")
# ```
# </details>
