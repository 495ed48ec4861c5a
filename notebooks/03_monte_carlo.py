# %% [markdown]
# # 3. Computing with the estimate: Monte Carlo
#
# [Notebook 2](02_surrogate_kde.ipynb) built an estimate $\hat F$ of the whole distribution. What we usually want is one
# number from it, such as a mean, a median or a correlation. A number computed from a distribution is called a
# **parameter**, or a **functional**. For $\hat F$, each of them is an awkward integral.
#
# There is an easy way round. It is simple to *draw* random values from $\hat F$, so we fill every hole many times and
# compute the ordinary statistic on the filled-in data. Replacing an integral by random draws is called *Monte Carlo*.
#
# We will:
#
# 1. write the paper's algorithm in a few lines, and test that its draws have the right law;
# 2. find a case where the mean has a formula, and use it to see how many draws are enough;
# 3. learn why the draws should be stacked and not analysed one by one;
# 4. estimate a regression from incomplete data.
#
# This covers section 3.2, Theorem 4 and appendix A of the paper ([Chen and Sadinle 2019](../docs/bibliography.md)).

# %% tags=["parameters"]
seed = 0
output_dir = "../figures"
n = 200  # patients
dropout_strength = 1.0  # 0 is completely at random
restriction = "AC"  # or "NC" or "CC"
bandwidth_scale = 1.0  # multiplies the bandwidths
surrogate = "kde"  # for the section on estimates
repeats = 200  # runs behind each measured error

# %% tags=["hide-input"]
# Import the packages.
import warnings

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from scipy.stats import norm, sem

import pmmlib as pmm
from pmmlib import textbook
from pmmlib.course import (
    Output,
    check,
    colour,
    key,
    line,
    look,
    plain_warnings,
    points,
    prose,
    sealed,
    three_visits,
)

plain_warnings()
out = Output(output_dir, "03")

# %% [markdown]
# The patients come from the same population as before. For our own calculations we also keep the data as a plain array
# `X`, with a row for each patient, and the bandwidths as `h`. Python counts from zero, so column 0 is the first visit.

# %%
population = three_visits(dropout_strength)
data = population.sample(n, seed)
model = pmm.fit(data, restriction, bandwidth_scale=bandwidth_scale)
X = data.to_numpy()
h = model.bandwidths.to_numpy()
rng = np.random.default_rng(seed)

# %% [markdown]
# ## How is a patient completed?
#
# The estimated density of a missing value is a weighted sum of the donors' kernels. To draw from such a sum, we first
# pick one of its terms and then draw from that term. So for each missing visit in turn, the paper's Algorithm 1 does
# this:
#
# 1. Weigh the donors by how close their history is to the patient's.
# 2. Pick one donor at random, with the weights as probabilities.
# 3. Take that donor's value and add the kernel's noise.
#
# The new value then joins the patient's history, and helps to choose the donor for the next visit. This is how the
# draws keep the link between visits. A patient who happens to draw a high second value will be matched with donors
# whose second value was high, and so will tend to draw a high third value too. One patient's visits may come from
# different donors.
#
# You will never need to write this yourself, but it is short, and seeing it leaves no mystery in the method. We need
# two small helpers. The first finds the donors for column `s`, using the rule from notebook 1.


# %%
def donors_for(s):
    needed = np.arange(3) <= s
    return X[textbook.donors(~np.isnan(X), needed, restriction)]


# %% [markdown]
# The second gives their weights. It measures each distance in bandwidths, and applies the normal curve to the total.
# The module `textbook` has this ready, so we only hand it the history and the matching columns of the donors.


# %%
def weights(history, donors):
    s = len(history)
    return textbook.weights(history[None], donors[:, :s], h[:s])[0]


# %% [markdown]
# Now the algorithm itself. Its loop runs over the patient's holes from left to right.


# %%
def complete(row):
    x = row.copy()
    for s in np.flatnonzero(np.isnan(row)):
        donors = donors_for(s)
        value = rng.choice(donors[:, s], p=weights(x[:s], donors))
        x[s] = rng.normal(value, h[s])
    return x


# %% [markdown]
# One filling of every hole in the table is a **draw**, and the paper writes $V$ for the number of draws. We make 100
# with our function, and 100 with the library's compiled version. Each result is an array of draws by patients by
# visits.

# %%
ours = np.array([[complete(x) for x in X] for _ in range(100)])
library = np.asarray(model.sample(draws=100, seed=seed))
library.shape

# %% [markdown]
# The two use different random numbers, so their results cannot be equal. The error that comes from using a finite
# number of draws is the **Monte Carlo error**. For a mean it is easy to measure: take the mean of each draw, and then
# the standard error of those 100 numbers.

# %% tags=["hide-input"]
# Put the result in words.
our_means, library_means = ours[..., 2].mean(axis=1), library[..., 2].mean(axis=1)
apart = abs(our_means.mean() - library_means.mean()) / np.hypot(sem(our_means), sem(library_means))
prose(
    f"""Our mean of X3 is {our_means.mean():.3f} ± {sem(our_means):.3f}, and the library's is
    {library_means.mean():.3f} ± {sem(library_means):.3f}. They are {apart:.1f} standard errors apart, which
    {"chance explains easily" if apart < 2 else "happens by chance in about one run in twenty, or fewer"}."""
)

# %% [markdown]
# Here are 30 draws for each of three patients. The observed values never move, and the drawn ones fan out from them.
# The width of a fan shows how much patients with that history differ. A patient who starts at an extreme tends to be
# drawn back towards the middle, partly because real patients move that way, and partly because most of the donors lie
# on that side.

# %% tags=["hide-input"]
# Draw the figure.
once, twice = data[data.X2.isna()], data[data.X2.notna() & data.X3.isna()]
shown = {"came once, lowest": once.X1.idxmin(), "came once, highest": once.X1.idxmax(), "came twice": twice.index[0]}
fig, axes = plt.subplots(1, 3, figsize=(8.5, 3.1), sharey=True)
for ax, (title, i) in zip(axes, shown.items(), strict=True):
    ax.plot([1, 2, 3], library[:30, i].T, **line(restriction, lw=0.7, alpha=0.5, label=f"a draw under {restriction}"))
    ax.plot([1, 2, 3], X[i], **look("observed", lw=3, ms=8))
    ax.set(title=title, xlabel="visit", xticks=[1, 2, 3])
axes[0].set(ylabel="value")
key(fig)
out.figure(fig, "trajectories")

# %% [markdown]
# ## Do the draws have the right law?
#
# Theorem 4 of the paper says that a patient's draws are independent of each other, and follow exactly the estimated
# extrapolation. Let us test that on a patient who came only once.
#
# For the second visit, we can write down the exact CDF. Each donor's kernel has some area below a bound, and we add
# those areas with the donors' weights.


# %%
def exact_cdf(history, bounds):
    s = len(history)
    donors = donors_for(s)
    areas = norm.cdf(bounds[:, None], donors[:, s], h[s])
    return areas @ weights(history, donors)


# %% [markdown]
# The third visit takes one more step, because its history includes the unknown second value. We cut the range of that
# value into thin slices, apply `exact_cdf` in each slice, and average with the slices' probabilities.


# %%
def exact_cdf_of_third(first, bounds):
    edges = np.linspace(-8, 8, 801)
    chances = np.diff(exact_cdf(np.array([first]), edges))
    middles = (edges[:-1] + edges[1:]) / 2
    each = [exact_cdf(np.array([first, m]), bounds) for m in middles]
    return chances @ each


# %% [markdown]
# We compare these with the *empirical* CDF of 10,000 draws, which is the share of draws below each bound. How close
# should they be? If the draws have the right law, then 99 times in 100 the two curves stay within
# $\sqrt{\log(200) / 2V}$ of each other everywhere ([Dvoretzky et al. 1956; Massart 1990](../docs/bibliography.md)).
#
# A test that nothing can fail is worthless, so we also give it draws that were made under another restriction. The
# figure zooms in on the band, so their curve may run off the edge.

# %% tags=["hide-input"]
# Draw the figure.
V, i, bounds = 10_000, once.index[0], np.linspace(-3, 4, 71)
rival = "NC" if restriction == "CC" else "CC"
fits = {name: pmm.fit(data, name, bandwidth_scale=bandwidth_scale) for name in [restriction, rival]}
drawn = {name: np.asarray(fitted.sample(V, seed))[:, i, 1:].copy() for name, fitted in fits.items()}
exact = [exact_cdf(X[i, :1], bounds), exact_cdf_of_third(X[i, 0], bounds)]
limit, largest = np.sqrt(np.log(200) / (2 * V)), dict.fromkeys(drawn, 0.0)

fig, axes = plt.subplots(1, 2, figsize=(8.5, 3.2), sharey=True)
for j, ax in enumerate(axes):
    ax.axhspan(-limit, limit, color="0.88", label="99% band")
    for name, values in drawn.items():
        distance = (values[:, j] <= bounds[:, None]).mean(axis=1) - exact[j]
        largest[name] = max(largest[name], abs(distance).max())
        ax.plot(bounds, distance, **look(name, ms=4, markevery=7, label=f"draws under {name}"))
    ax.set(xlabel=f"bound on X{j + 2}")
axes[0].set(ylabel=f"empirical CDF minus\nexact CDF under {restriction}", ylim=(-4 * limit, 4 * limit))
key(fig)
out.figure(fig, "exact_cdf")

verdict = {name: "stay inside it" if distance <= limit else "leave it" for name, distance in largest.items()}
serial = np.corrcoef(drawn[restriction][1:, 1], drawn[restriction][:-1, 1])[0, 1]
prose(
    f"""The band reaches {limit:.3f} to each side. The draws under {restriction} {verdict[restriction]}, with a largest
    distance of {largest[restriction]:.3f}. Those under {rival} {verdict[rival]}, with {largest[rival]:.3f}. As for
    independence, the correlation between one draw of X3 and the next is {serial:.3f}, with a standard error of
    {V**-0.5:.3f}."""
)

# %% [markdown]
# ## Is there ever a formula?
#
# Under CC there is one for the mean (appendix A), so the next three sections use CC whatever your setting. Completers
# are then the only donors, and the kernel's noise averages to zero. So each missing value is, on average, a weighted
# mean of the completers' values.
#
# Now count from the completer's side. Completer $i$ stands for themselves, and also for a fraction $W_i$ of each
# dropout. Adding up these fractions, the estimated mean of the last visit is
#
# $$\hat\mu = \sum_{i \text{ a completer}} \omega_i X_{i3}, \qquad
# \omega_i = \frac1n \Big(1 + \sum_{k \text{ a dropout}} W_i(\text{history of } k)\Big).$$
#
# The paper works this out for two variables. It holds for any number, and `mean_weights` gives the $\omega_i$.

# %%
cc = pmm.fit(data, "CC", bandwidth_scale=bandwidth_scale)
omega = cc.mean_weights().X3
formula = (omega * data.X3).sum()
print(f"The weights add up to {omega.sum():.3f}")

# %% tags=["hide-input"]
# Draw the figure.
completers = data.dropna()
fig, ax = plt.subplots(figsize=(6, 3.2))
ax.plot(completers.X2, n * omega[completers.index], **points("CC", ms=4, label="a completer"))
ax.axhline(1, color="0.5", lw=1, label="standing only for themselves")
ax.set(xlabel="the completer's X2", ylabel=r"patients stood for, $n\omega_i$", ylim=0)
key(fig)
out.figure(fig, "mean_weights")

each_draw = np.asarray(cc.sample(2000, seed))[..., 2].mean(axis=1)
prose(
    f"""The formula gives {formula:.3f}, and 2,000 draws give {each_draw.mean():.3f} ± {sem(each_draw):.3f}. The
    completers' plain mean is {data.X3.mean():.3f}. The busiest completer stands for {n * omega.max():.1f} patients."""
)

# %% [markdown]
# This is another way to understand the method. It corrects the completers' mean by giving more say to those completers
# who resemble the dropouts.
#
# ## How many draws are enough?
#
# With the exact answer in hand, we can measure the Monte Carlo error directly. We repeat the drawing with many seeds,
# and take the typical distance from the formula. The helper `pmm.study(experiment, repeats)` does the repeating. It
# calls a function once for each of many seeds, on all your processor's cores, and returns the list of results.


# %%
def typical_error(V):
    def error(s):
        completed = np.asarray(cc.sample(V, s))
        return completed[..., 2].mean() - formula

    errors = pmm.study(error, repeats, seed=seed + V, progress=False)
    return np.sqrt(np.mean(np.square(errors)))


# %% [markdown]
# The draws are independent, so four times as many should halve the error. On logarithmic axes, that is a line with a
# slope of −1/2. For comparison we also show the *sampling error*, which comes from having these patients and not
# others.

# %% tags=["hide-input"]
# Draw the figure.
draws = np.array([1, 4, 16, 64, 256])
errors = np.array([typical_error(V) for V in draws])
slope = np.polyfit(np.log(draws), np.log(errors), 1)[0]
slope_error = (2 * repeats * len(draws) * np.log(draws).var()) ** -0.5
with warnings.catch_warnings(action="ignore", category=pmm.DataWarning):  # Bias is not our subject here.
    sampling = pmm.bootstrap(cc, pmm.Mean("X3"), 300, seed=seed, progress=False).to_frame().se.X3

fig, ax = plt.subplots(figsize=(6.5, 3.4))
ax.axhline(sampling, color="0.3", lw=2.5, label="sampling error")
ax.loglog(draws, each_draw.std() / np.sqrt(draws), color="0.6", lw=1, label="theory: slope −1/2")
ax.loglog(draws, errors, **points("CC", label="Monte Carlo error"))
ax.set(xlabel="draws, V", ylabel="error of the mean of X3")
ax.set_xticks(draws, draws)
ax.set_xticks([], minor=True)
key(fig)
out.figure(fig, "error_rate")
prose(
    f"""The measured slope is {slope:.2f} ± {slope_error:.2f}. At the library's default of 100 draws, the Monte Carlo
    error is {each_draw.std() / 10 / sampling:.0%} of the sampling error."""
)

# %% [markdown]
# More draws can make the Monte Carlo error as small as we like, but they do nothing for the sampling error. Once the
# first is a small fraction of the second, further draws are wasted.
#
# ## Stack the draws, or average over them?
#
# There are two ways to get one number from $V$ completed tables. We can *stack* them into one long table and compute
# the statistic once. Or we can compute it on each table and *average* the results, as is done in multiple imputation
# ([Rubin 1987](../docs/bibliography.md)). The paper allows both, but expects less bias from stacking (Remark 6).
#
# A variance shows why. The variance of the stack has two parts: the variance within a table, and the variance between
# the tables' means. Averaging leaves out the second part, however many tables there are. The loss is small, so we use
# only 30 patients to make it visible.

# %%
few = data.head(30)
small = pmm.fit(few, "CC", bandwidth_scale=bandwidth_scale)
spread = pmm.Variance("X3")
for average in [False, True]:
    value = small.estimate(spread, 1000, seed, average=average)
    print(f"average={average}: {value.item():.3f}")

# %% [markdown]
# Which is right? Under CC, the variance of $\hat F$ has a formula too, since each drawn value brings its donor's square
# plus $h^2$ for the noise. The figure shows how far each way lies from that exact value, on average over many runs.

# %% tags=["hide-input"]
# Draw the figure.
shares = small.mean_weights().X3
mean_square = (shares * few.X3**2).sum() + few.X3.isna().mean() * small.bandwidths.X3**2
exact_variance = mean_square - (shares * few.X3).sum() ** 2
between = np.asarray(small.sample(20_000, seed))[..., 2].mean(axis=1).var()
draws = np.array([4, 16, 64, 256])


def bias(V, average):
    """The estimator's mean error over many runs of V draws, and the standard error of that."""
    values = np.asarray(small.sample(repeats * V, seed + V))[..., 2].reshape(repeats, V, -1)
    runs = values.var(axis=2).mean(axis=1) if average else values.var(axis=(1, 2))
    return np.mean(runs) - exact_variance, sem(runs)


fig, ax = plt.subplots(figsize=(6.5, 3.6))
ways = [("stacked", colour("CC"), "-", -between / draws), ("averaged", "white", ":", np.full(len(draws), -between))]
for (name, face, dashes, predicted), nudge in zip(ways, [0.96, 1.04], strict=True):
    found, error = np.transpose([bias(V, name == "averaged") for V in draws])
    ax.semilogx(draws, predicted, color="0.4", ls=dashes, lw=1.2, label=f"{name}: theory")
    ax.errorbar(nudge * draws, found, 2 * error, **points("CC", mfc=face, label=f"{name}: measured, ± 2 errors"))
ax.set(xlabel="draws, V", ylabel="bias for the variance of X3")
ax.set_xticks(draws, draws)
ax.minorticks_off()
key(fig, 2)
out.figure(fig, "averaging_bias")
prose(f"The exact variance is {exact_variance:.3f}, and the variance between the tables' means is {between:.3f}.")

# %% [markdown]
# In theory, stacking loses that between-table variance divided by $V$, which soon vanishes. Averaging loses all of it.
# Stacking costs nothing more, so it is the library's default.
#
# ## Estimates in one call
#
# In practice, `estimate` does the drawing, the stacking and the computing, and `monte_carlo_error` says how much the
# finite number of draws matters. Both work with every surrogate, so here we use all of your settings.

# %%
final = pmm.fit(
    data,
    restriction,
    surrogate=surrogate,
    bandwidth_scale=bandwidth_scale,
)
median = pmm.Quantile(0.5, "X3")
print(f"{final.estimate(median, seed=seed).item():.3f}")

# %% [markdown]
# The table adds two more parameters, and the values that they have in the population. For a mean, the library averages
# the donors' weighted means where it can, in place of noisy draws. That makes the Monte Carlo error smaller, and under
# CC it gives the formula itself.

# %% tags=["hide-input"]
# Make the table.
wanted = {"mean of X3": pmm.Mean("X3"), "median of X3": median, "correlation of X1, X3": pmm.Correlation("X1", "X3")}
laws = {"restriction's value": population.law(restriction), "truth": population.law()}
estimates = pd.DataFrame(
    {
        "estimate": [final.estimate(functional, seed=seed).item() for functional in wanted.values()],
        "mc_error": [final.monte_carlo_error(functional, seed=seed).item() for functional in wanted.values()],
        **{name: [law.mean().X3, law.median().X3, law.correlation()["X1, X3"]] for name, law in laws.items()},
    },
    pd.Index(wanted, name="parameter"),
)
out.table(estimates, "estimates")
estimates.round(3)

# %% [markdown]
# Do not read `mc_error` as the distance from the truth. It says only how much the estimate would move with another
# seed.
#
# The distance from the estimate to the restriction's value is made of sampling error and the surrogate's bias. The
# distance from there to the truth is the cost of the restriction, and is zero only if the restriction is right. More
# draws reduce neither of them.
#
# ## What if the parameter solves an equation?
#
# Many parameters are defined as the value $\theta$ that makes some average zero:
#
# $$E\,\xi(X, \theta) = 0.$$
#
# This is an **estimating equation**. The mean is one example, with $\xi = X - \theta$. A regression line is another.
# Its **residuals**, the vertical distances from the points to the line, must average to zero and be uncorrelated with
# the predictor. Here is $\xi$ for the regression of X3 on X1, where $\theta$ holds the intercept and the slope.


# %%
def xi(frame, theta):
    residual = frame.X3 - theta[0] - theta[1] * frame.X1
    return np.column_stack([residual, residual * frame.X1])


# %% [markdown]
# The library solves the equation on the stacked table, from a starting guess. Regression is also built in, which gives
# us something to compare with.

# %%
equation = pmm.EstimatingEquation(xi, start=[0, 0])
built_in = pmm.Regression("X3", ["X1"])
for functional in [equation, built_in]:
    print(final.estimate(functional, seed=seed).to_numpy().round(4))

# %% [markdown]
# Each line holds an intercept and a slope. The two lines agree because they solve the same equation on the same draws.
# With a function of your own in place of `xi`, you can fit a logistic regression or a robust mean in the same way.
#
# [Wang and Chen (2009)](../docs/bibliography.md) proposed this for data with a single incomplete variable, drawing the
# donors' values as they are. The paper's method contains theirs: we just set that variable's bandwidth to zero, which
# turns off the noise. Every drawn value is then some donor's own.

# %%
pair = data[["X1", "X3"]]
wang_chen = pmm.fit(pair, bandwidth={"X3": 0})
completed = wang_chen.sample(50, seed).to_frame()
print(completed.X3.isin(data.X3).all())

# %% [markdown]
# ## Exercises

# %% [markdown] tags=["exercise"]
# **Exercise 1.** Our `donors_for` left the work to `textbook`. Write the NC version yourself. It should return the rows
# of `X` that donate for column `s`.


# %% tags=["starter"]
def nc_donors(s):
    return None


# %% [markdown] tags=["solution"]
# **Solution.**
# The donors are those who were last seen at column `s`. Since columns count from zero, they have `s + 1`
# observed values.


# %% tags=["solution"]
# Solution
def nc_donors(s):
    visits = (~np.isnan(X)).sum(axis=1)
    return X[visits == s + 1]


print(len(nc_donors(1)), "and", len(nc_donors(2)), "donors")

# %% tags=["check"]
needs = [np.arange(3) <= s for s in (1, 2)]
rows = [X[textbook.donors(~np.isnan(X), m, "NC")] for m in needs]
hint = "How many visits has a patient last seen at column s?"
check(1, lambda: [nc_donors(1), nc_donors(2)], rows, hint)

# %% [markdown] tags=["exercise"]
# **Exercise 2.** For one of `"mean"` and `"correlation"`, stacking and averaging give exactly the same estimate. Which?

# %% tags=["starter"]
unchanged = None

# %% [markdown] tags=["solution"]
# **Solution.**
# The mean of a stack of equally long tables is the average of their means. A correlation is a ratio, and
# an average of ratios is not the ratio of the averages.

# %% tags=["solution"]
# Solution
for name in ["mean", "correlation"]:
    stacked = model.estimate(name)
    averaged = model.estimate(name, average=True)
    print(name, f"{abs(stacked - averaged).max():.5f}")
unchanged = "mean"

# %% tags=["check"]
hint = "Try model.estimate with and without average=True."
check(2, unchanged, sealed("82523fae"), hint)

# %% [markdown] tags=["exercise"]
# **Exercise 3.** The model `pmm.fit(pair)` is Wang and Chen's with the kernel's noise turned back on. By how much does
# the noise raise the variance of X3? Work it out from that model's `bandwidths` and the data, without making any draws.

# %% tags=["starter"]
extra_variance = None

# %% [markdown] tags=["solution"]
# **Solution.**
# The noise has variance $h^2$, is independent of the donor's value, and is added only to the values that
# are missing. So the variance rises by $h^2$ times the share that is missing.

# %% tags=["solution"]
# Solution
share_missing = pair.X3.isna().mean()
extra_variance = share_missing * pmm.fit(pair).bandwidths.X3 ** 2
print(f"{extra_variance:.4f}")

# %% tags=["check"]
noisy = pmm.fit(pair)
both = [noisy, wang_chen]
high, low = (m.estimate(spread, 10_000).item() for m in both)
error = noisy.monte_carlo_error(spread, 10_000).item()
hint = "What is the noise's variance, and which values get it?"
check(3, extra_variance, high - low, hint, tolerance=6 * error)

# %% [markdown]
# ## Key points
#
# - To draw a missing value, pick a donor by weight and add the kernel's noise. Then go on to the next visit.
# - Any parameter is estimated by the ordinary statistic on the stacked draws.
# - The Monte Carlo error falls as $1 / \sqrt V$. A hundred draws usually make it small beside the sampling error.
# - Under CC, the estimated mean is a weighted mean of the observed values, and needs no draws.
#
# We have yet to see how the sampling error is measured. That is the job of the bootstrap, in
# [notebook 4](04_bootstrap.ipynb).
