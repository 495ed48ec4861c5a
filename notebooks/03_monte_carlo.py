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
# 1. write the paper's Algorithm 1, and estimate any parameter with it;
# 2. check the library against our version, and test that the draws have the right law;
# 3. find a case where the mean has a formula, and use it to see how many draws are enough;
# 4. learn why the draws should be stacked and not analysed one by one;
# 5. estimate a regression from incomplete data.
#
# This covers section 3.2, Theorem 4 and appendix A of the paper
# ([Chen and Sadinle 2019](../docs/bibliography.md#chen-and-sadinle-2019)), whose equation numbers we use. We import
# what notebooks 1 and 2 built from [`textbook.py`](../pmmlib/textbook.py): `donors`, `silverman`, `weights` and `draw`.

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
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from scipy.stats import norm, sem

import pmmlib as pmm
from pmmlib.course import Output, check, colour, key, line, look, notice, plain_warnings, points, sealed, three_visits
from pmmlib.textbook import NoDonors, donors, draw, silverman, weights

# %%
notice(
    globals(), seed=0, n=200, dropout_strength=1.0, restriction="AC", bandwidth_scale=1.0, surrogate="kde", repeats=200
)
plain_warnings()
out = Output(output_dir, "03")  # saves the figures and tables

# %% [markdown]
# The patients come from the same population as before. Again `X` is a plain array with a row for each patient, and its
# column 0 is the first visit.

# %%
population = three_visits(dropout_strength)
data = population.sample(n, seed)
X = data.to_numpy()
T = (~np.isnan(X)).sum(axis=1)  # each patient's last visit
h = bandwidth_scale * silverman(X)
rng = np.random.default_rng(seed)

# %% [markdown]
# ## How is a patient completed?
#
# The estimated extrapolation of a patient last seen at visit $t$ has one factor for each missing visit, and each factor
# is the donors' weighted sum of kernels from notebook 2:
#
# $$\hat f(x_{>t} \mid x_{\le t},\ T = t) = \prod_{s = t + 1}^{d} \hat g(x_s \mid x_{<s},\ T \in A_{ts}).
# \tag{11, 12}$$
#
# To draw from such a product, we draw from its factors in turn. So for each missing visit, we:
#
# 1. find the `donors`;
# 2. give them `weights`, by how close their history is to the patient's;
# 3. `draw` a value, which then joins the patient's history.
#
# The function keeps several copies of the patient in `x`, and completes them side by side. `known` marks the visits
# that have a value so far.


# %%
def complete_row(X, i, restriction, h, draws, rng):
    """Copies of row i, with the holes filled in (equation 11)."""
    x, known = np.tile(X[i], (draws, 1)), ~np.isnan(X[i])
    for s in np.flatnonzero(~known):
        needed = known | (np.arange(len(known)) == s)
        pool = X[donors(~np.isnan(X), needed, restriction)]
        if len(pool) == 0:
            raise NoDonors(f"Under {restriction}, row {i} has no donor for column {s}. Try 'AC'.")
        W = weights(x[:, known], pool[:, known], h[known])
        x[:, s] = draw(W, pool[:, s], h[s], rng)
        known = needed
    return x


# %% [markdown]
# The third step is how the draws keep the link between visits. A copy that happens to draw a high second value will be
# matched with donors whose second value was high, and so will tend to draw a high third value too. Its two values may
# come from different donors.
#
# Here are 30 copies of each of three patients.

# %% tags=["hide-input"]
# Draw the figure.
lowest, highest = data.X1[T == 1].idxmin(), data.X1[T == 1].idxmax()
shown = {"came once, lowest": lowest, "came once, highest": highest, "came twice": np.argmax(T == 2)}
fig, axes = plt.subplots(1, 3, figsize=(8.5, 3.1), sharey=True)
for ax, (title, row) in zip(axes, shown.items(), strict=True):
    copies = complete_row(X, row, restriction, h, 30, rng)
    ax.plot([1, 2, 3], copies.T, **line(restriction, lw=0.7, alpha=0.5, label=f"a draw under {restriction}"))
    ax.plot([1, 2, 3], X[row], **look("observed", lw=3, ms=8))
    ax.set(title=title, xlabel="visit", xticks=[1, 2, 3])
axes[0].set(ylabel="value")
key(fig)
out.figure(fig, "trajectories", "Thirty drawn futures fan out from each of three patients' observed values.")

# %% [markdown]
# The observed values never move, and the drawn ones fan out from them. A fan's width should show how much patients with
# that history differ. But scarce donors can narrow it, as in the middle panel, which rests on about two. A patient who
# starts at an extreme tends to be drawn back towards the middle, partly because real patients move that way, and partly
# because most of the donors lie on that side.
#
# The paper's **Algorithm 1** does this for every patient. One filling of every hole in the table is a **draw**, and the
# paper writes $V$ for their number.


# %%
def complete(X, restriction="AC", draws=100, seed=0):
    """Algorithm 1. The result is an array of draws by patients by visits."""
    X = np.asarray(X, float)
    if X.ndim != 2 or np.isinf(X).any():
        raise ValueError("X must have a row for each patient and hold finite numbers, with NaN for a missing value.")
    h, rng = silverman(X), np.random.default_rng(seed)
    return np.stack([complete_row(X, i, restriction, h, draws, rng) for i in range(len(X))], axis=1)


# %% [markdown]
# ## How is a parameter estimated?
#
# The estimate of a functional $\theta$ is its value for the estimated distribution:
#
# $$\hat\theta = \theta(\hat F). \tag{15}$$
#
# Write $X_i^{(v)}$ for patient $i$ as completed in draw $v$. In place of $\hat F$ we use the distribution that gives
# each of these $nV$ rows the same probability:
#
# $$\hat F^{\text{MC}}(x) = \frac{1}{nV} \sum_{i = 1}^{n} \sum_{v = 1}^{V} I(X_i^{(v)} \le x). \tag{16}$$
#
# That is just a long table with no holes. So we *stack* the completed tables, and compute the ordinary statistic.


# %%
def estimate(X, statistic, restriction, draws=100, seed=0):
    """The statistic of the stacked draws (equations 15 and 16)."""
    return statistic(np.concatenate(complete(X, restriction, draws, seed)))


# %% [markdown]
# The statistic can be any function of a complete table. This one gives three parameters at once.


# %%
def three_numbers(rows):
    first, last = rows[:, 0], rows[:, 2]
    return np.array([last.mean(), np.median(last), np.corrcoef(first, last)[0, 1]])


names = ["mean of X3", "median of X3", "correlation of X1, X3"]
pd.DataFrame({"estimate": estimate(X, three_numbers, restriction, seed=seed)}, names).round(3)

# %% [markdown]
# That is the paper's whole estimator.
#
# ## Does the library agree?
#
# The library's `sample` is the same algorithm, compiled for speed. The two use different random numbers, so their
# results cannot be equal. The error that comes from using a finite number of draws is the **Monte Carlo error**. For a
# mean it is easy to measure: take the mean of each draw, and then the standard error of those numbers.

# %%
ours = complete(X, restriction, draws=200, seed=seed)
library = np.asarray(pmm.fit(data, restriction).sample(draws=200, seed=seed))
each = pd.DataFrame({"ours": ours[..., 2].mean(axis=1), "library": library[..., 2].mean(axis=1)})
agreement = pd.DataFrame({"mean of X3": each.mean(), "mc_error": each.apply(sem)})
out.table(agreement.rename_axis("version"), "agreement")
agreement.round(3)

# %% [markdown]
# They agree within their Monte Carlo errors. In practice, a model's `estimate` does the drawing, the stacking and the
# computing, and `monte_carlo_error` says how much the finite number of draws matters. Both work with every surrogate,
# so here we use all of your settings.

# %%
model = pmm.fit(data, restriction, surrogate=surrogate, bandwidth_scale=bandwidth_scale)
wanted = [pmm.Mean("X3"), pmm.Quantile(0.5, "X3"), pmm.Correlation("X1", "X3")]
estimates = pd.DataFrame(index=pd.Index(names, name="parameter"))
estimates["estimate"] = [model.estimate(f, seed=seed).item() for f in wanted]
estimates["mc_error"] = [model.monte_carlo_error(f, seed=seed).item() for f in wanted]

# %% [markdown]
# Beside them we put the values that these parameters have in the population.

# %%
laws = {"restriction's value": population.law(restriction), "truth": population.law()}
for name, law in laws.items():
    estimates[name] = [law.mean().X3, law.median().X3, law.correlation()["X1, X3"]]
out.table(estimates, "estimates")
estimates.round(3)

# %% [markdown]
# Do not read `mc_error` as the distance from the truth. It says only how much the estimate would move with another
# seed. (For a mean, the library averages the donors' weighted means where it can, in place of noisy draws, which makes
# that error smaller.)
#
# The distance from the estimate to the restriction's value is made of sampling error and the surrogate's bias. The
# distance from there to the truth is the cost of the restriction, and is zero only if the restriction is right. More
# draws reduce neither of them.
#
# ## Do the draws have the right law?
#
# Theorem 4 of the paper says that a patient's draws are independent of each other, and follow exactly the estimated
# extrapolation. Let us test the second claim on a patient who came only once, and whose value was middling.
#
# For the next visit after a given history, we can write down the exact CDF. Each donor's kernel has some area below a
# bound, and we add those areas with the donors' weights.

# %%
bounds = np.linspace(-8, 8, 321)


def exact_cdf(history):
    s = history.shape[1]
    pool = X[donors(~np.isnan(X), np.arange(3) <= s, restriction)]
    return weights(history, pool[:, :s], h[:s]) @ norm.cdf(bounds, pool[:, [s]], h[s])


# %% [markdown]
# The third visit takes one more step, because its history includes the unknown second value. We cut the range of that
# value into thin slices, apply `exact_cdf` in each slice, and average with the slices' probabilities.

# %%
came_once = data[T == 1].sort_values("X1")
i = came_once.index[len(came_once) // 2]
[second] = exact_cdf(X[[i], :1])
middles = (bounds[:-1] + bounds[1:]) / 2
third = np.diff(second) @ exact_cdf(np.array([[X[i, 0], x2] for x2 in middles]))
exact = {"X2": second, "X3": third}

# %% [markdown]
# Now we complete this patient 10,000 times. A test that nothing can fail is worthless, so as a control we also make
# draws under another restriction.

# %%
rival = "CC" if restriction == "NC" else "NC"
drawn = {}
for name in [restriction, rival]:
    drawn[name] = pd.DataFrame(complete_row(X, i, name, h, 10_000, rng), columns=data.columns)

# %% tags=["hide-input"]
# Draw the figure.
fig, axes = plt.subplots(1, 2, figsize=(8.5, 3.2), sharey=True)
for ax, (visit, cdf) in zip(axes, exact.items(), strict=True):
    bars = {"bins": bounds[::3], "density": True}
    ax.hist(drawn[restriction][visit], color=colour(restriction), alpha=0.3, label=f"draws under {restriction}", **bars)
    ax.hist(drawn[rival][visit], histtype="step", color=colour(rival), lw=0.8, label=f"control: {rival}", **bars)
    ax.plot(middles, np.diff(cdf) / np.diff(bounds), **line(restriction, label=f"exact density under {restriction}"))
    ax.set(xlabel=visit, xlim=(-3, 4))
axes[0].set(ylabel="density")
key(fig)
out.figure(fig, "exact_density", "The draws follow the exact density, and the control does not.")

# %% [markdown]
# The draws follow every bump of the exact density. To judge that by more than eye, we compare the exact CDF with the
# share of draws below each bound. If $V$ independent draws have the right law, then 99 times in 100 the two stay within
# $\sqrt{\log(200) / 2V}$ of each other everywhere
# ([Dvoretzky et al. 1956](../docs/bibliography.md#dvoretzky-et-al-1956);
# [Massart 1990](../docs/bibliography.md#massart-1990)). Here are the largest distances.


# %%
def distance(values, cdf):
    return abs((values.to_numpy() <= bounds[:, None]).mean(axis=1) - cdf).max()


distances = pd.DataFrame(index=pd.Index(drawn, name="restriction"))
for visit, cdf in exact.items():
    distances[visit] = [distance(copies[visit], cdf) for copies in drawn.values()]
distances["limit"] = np.sqrt(np.log(200) / (2 * 10_000))
out.table(distances, "distances")
distances.round(3)

# %% [markdown]
# The draws under AC stay within the limit at both visits, and the control does not.
#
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
# \omega_i = \frac1n \Big(1 + \sum_{k \text{ a dropout}} W_i(\text{observed values of } k)\Big).$$
#
# The paper works this out for two variables, and it holds for any number.


# %%
def omega(X):
    T, h = (~np.isnan(X)).sum(axis=1), bandwidth_scale * silverman(X)
    shares = [weights(X[T == t, :t], X[T == 3, :t], h[:t]).sum(axis=0) for t in [1, 2]]
    return (1 + sum(shares)) / len(X)


def formula(X):
    return omega(X) @ X[~np.isnan(X[:, 2]), 2]


# %% [markdown]
# The library has these weights too, as `mean_weights`, and its mean under CC is this formula. The completers' plain
# mean is far lower.

# %%
cc = pmm.fit(data, "CC", bandwidth_scale=bandwidth_scale)
ways = {"formula": formula(X), "library": cc.estimate("mean").X3, "completers": data.X3.mean()}
under_cc = pd.DataFrame(ways, pd.Index(["mean of X3"], name="parameter"))
out.table(under_cc, "formula")
under_cc.round(4)

# %% tags=["hide-input"]
# Draw the figure.
fig, ax = plt.subplots(figsize=(6, 3.2))
ax.plot(X[T == 3, 1], n * omega(X), **points("CC", ms=4, label="a completer"))
ax.axhline(1, color="0.5", lw=1, label="standing only for themselves")
ax.set(xlabel="the completer's X2", ylabel=r"patients stood for, $n\omega_i$", ylim=0)
key(fig)
out.figure(fig, "mean_weights", "Completers with a high second value stand for more patients.")

# %% [markdown]
# This is another way to understand the method. It corrects the completers' mean by giving more say to those completers
# who resemble the dropouts. Here those are the ones with high values.
#
# ## How many draws are enough?
#
# With the exact answer in hand, we can measure the Monte Carlo error directly. We repeat the drawing with many seeds,
# and take the root mean square distance from the formula. The helper `pmm.study(experiment, repeats)` does the
# repeating. It calls a function once for each of many seeds, on all your processor's cores, and returns the list of
# results.


# %%
def error_of_each_draw(s):
    return np.asarray(cc.sample(256, s))[..., 2].mean(axis=1) - formula(X)


runs = np.array(pmm.study(error_of_each_draw, repeats, seed=seed, progress=False))
errors = pd.DataFrame(index=pd.Index([1, 4, 16, 64, 256], name="draws"))
errors["monte_carlo"] = [np.sqrt(np.mean(runs[:, :V].mean(axis=1) ** 2)) for V in errors.index]

# %% [markdown]
# For comparison we also measure the *sampling error*, which comes from having these patients and not others.

# %%
samples = [population.sample(n, seed + s).to_numpy() for s in range(repeats)]
errors["sampling"] = np.std([formula(sample) for sample in samples])
out.table(errors, "errors")

# %% tags=["hide-input"]
# Draw the figure.
fig, ax = plt.subplots(figsize=(6.5, 3.4))
ax.loglog(errors.sampling, color="0.3", lw=2.5, label="sampling error")
ax.loglog(errors.index, runs.std() / np.sqrt(errors.index), color="0.6", lw=1, label="theory: slope −1/2")
ax.loglog(errors.monte_carlo, **points("CC", label="Monte Carlo error"))
ax.set(xlabel="draws, V", ylabel="error of the mean of X3", xticks=errors.index, xticklabels=errors.index)
ax.set_xticks([], minor=True)
key(fig)
out.figure(fig, "error_rate", "More draws reduce the Monte Carlo error, but not the sampling error.")

# %% [markdown]
# The draws are independent, so four times as many halve the error. On logarithmic axes, that is a line with a slope of
# −1/2. More draws can make the Monte Carlo error as small as we like, but they do nothing for the sampling error. At
# the default of 100 draws, the first is already less than a tenth of the second, and further draws are mostly wasted.
#
# ## Stack the draws, or average over them?
#
# There is a second way to get one number from $V$ completed tables. We could compute the statistic on each table and
# *average* the results, as is done in multiple imputation ([Rubin 1987](../docs/bibliography.md#rubin-1987)). The paper
# allows both, but expects less bias from stacking (Remark 6).
#
# A variance shows why. The variance of the stack has two parts: the variance within a table, and the variance between
# the tables' means. Averaging leaves out the second part, however many tables there are. The loss is small, so we use
# only 30 patients to make it visible.

# %%
tables = complete(X[:30], "CC", draws=2000, seed=seed)[..., 2]
variances = pd.Series(name="variance", dtype=float)
variances["stacked"] = tables.var()
variances["averaged"] = tables.var(axis=1).mean()
variances["between the tables' means"] = tables.mean(axis=1).var()
out.table(variances.rename_axis("way"), "variances")
variances.to_frame().round(3)

# %% [markdown]
# The last two add up to the first. By Theorem 4, the stack comes ever closer to $\hat F$ as the draws grow, so it is
# the average that falls short, here by about 1%. Stacking costs nothing more, so it is the library's default. The
# argument `average=True` chooses the other way.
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
    print(model.estimate(functional, seed=seed).to_numpy().round(4))

# %% [markdown]
# Each line holds an intercept and a slope. The two lines agree because they solve the same equation on the same draws.
# With a function of your own in place of `xi`, you can fit a logistic regression or a robust mean in the same way.
#
# [Wang and Chen (2009)](../docs/bibliography.md#wang-and-chen-2009) proposed this for data with a single incomplete
# variable, drawing the donors' values as they are. The paper's method contains theirs: we just set that variable's
# bandwidth to zero, which turns off the noise. Every drawn value is then some donor's own.

# %%
wang_chen = pmm.fit(data[["X1", "X3"]], bandwidth={"X3": 0})
completed = wang_chen.sample(50, seed).to_frame()
print(completed.X3.isin(data.X3).all())

# %% [markdown]
# ## Exercises

# %% [markdown] tags=["exercise"]
# **Exercise 1.** *Coursework, part 4: Algorithm 1.* Our `complete` knows only the named restrictions and the normal
# kernel. Write a version for monotone data that takes its three steps as arguments, and makes one draw of the whole
# table. The bandwidths `h` are given too.
#
# - `rule(T, t, s)` marks the donors, as in part 1. Its visits count from 1.
# - `weigh(history, donor_histories, h)` gives their weights, as in part 2.
# - `pick(W, values, h, rng)` draws the values, as in part 3.
#
# Return a completed copy of `X`, which may have any number of visits. All the patients with the same last visit have
# the same donors, so you can complete them together. The check brings three steps of its own, so you need not have done
# the earlier parts.


# %% tags=["starter"]
def my_complete(X, h, rule, weigh, pick, rng):
    return None


# %% tags=["check"]
toy = np.sin(np.arange(32.0) ** 2).reshape(8, 4)
toy[np.arange(4) >= np.c_[[4, 1, 3, 2, 4, 3, 1, 2]]] = np.nan
steps = (lambda T, t, s: T >= min(s + t - 1, 4)), weights, (lambda W, values, h, rng: W @ values + h)
hint = "Visit s is column s - 1. Each drawn value joins the history. Leave X itself as it was."
given = toy, np.array([0.9, 0.5, 0.7, 0.3]), *steps, rng
check(1, lambda: [my_complete(*given), np.isnan(toy).sum()], sealed("8fc9eabb", digits=2), hint)

# %% [markdown] tags=["exercise"]
# **Exercise 2.** Suppose that low values are good. Among the patients who start above 0, what share have fallen by at
# least 0.5 at the last visit? Such patients are called *responders*. Write a statistic that gives this share, and pass
# it to `estimate`.


# %% tags=["starter"]
def responders(rows):
    return None


# %% tags=["check"]
toy = np.sin(np.arange(600.0) ** 2).reshape(200, 3)
hint = "Keep the rows whose first value is above 0, and compare their first and last values."
check(2, lambda: responders(toy), sealed("599b0bb8", digits=3), hint)

# %% [markdown] tags=["exercise"]
# **Exercise 3.** Wang and Chen add no noise to a donor's value, and the paper does. Take the data `pair` below, with
# Silverman's bandwidths. By how much does the noise raise the estimated variance of X3? Work it out to at least three
# decimals, without making any draws.

# %% tags=["starter"]
pair = three_visits().sample(50, seed=1)[["X1", "X3"]]
extra_variance = None

# %% tags=["check"]
hint = "What is the variance of the noise in X3, and which values get it?"
check(3, extra_variance, sealed("2d6a7bc9", digits=3), hint)

# %% [markdown]
# ## Key points
#
# - Algorithm 1 fills in a patient's holes in turn. Each drawn value joins the history for the next.
# - Any parameter is estimated by the ordinary statistic on the stacked draws.
# - The Monte Carlo error falls as $1 / \sqrt V$. A hundred draws usually make it small beside the sampling error.
# - Under CC, the estimated mean is a weighted mean of the observed values, and needs no draws.
#
# We measured the sampling error by drawing new samples from the population, which a real study cannot do. That is the
# job of the bootstrap, in [notebook 4](04_bootstrap.ipynb).

# %% [markdown] tags=["solutions"]
# ## Solutions
#
# Each solution runs inside a function, so its names are local and your own answers stay as they are.

# %% [markdown] tags=["solution"]
# **Solution 1.**
# One loop runs over the last visits, and one over the visits that follow. The donors come from `X`, and the histories
# from the copy that is being filled in. Given the steps of the lesson, it is the paper's method under NC.


# %% tags=["solution"]
# Solution 1
def solution_1():
    def my_complete(X, h, rule, weigh, pick, rng):
        x, T, d = X.copy(), (~np.isnan(X)).sum(axis=1), X.shape[1]
        for t in np.unique(T):
            for s in range(t + 1, d + 1):
                pool, j = X[rule(T, t, s)], s - 1
                W = weigh(x[T == t, :j], pool[:, :j], h[:j])
                x[T == t, j] = pick(W, pool[:, j], h[j], rng)
        return x

    steps = (lambda T, t, s: T == s), weights, draw
    means = [my_complete(X, silverman(X), *steps, rng)[:, 2].mean() for _ in range(100)]
    print(f"ours {np.mean(means):.3f} ± {sem(means):.3f}")
    print(f"library {pmm.fit(data, 'NC').estimate('mean', 2000).X3:.3f}")


solution_1()

# %% [markdown] tags=["solution"]
# **Solution 2.**
# The statistic needs to know nothing of missing values. In a simulation we can also apply it to the same patients with
# nothing hidden.


# %% tags=["solution"]
# Solution 2
def solution_2():
    def responders(rows):
        high = rows[rows[:, 0] > 0]
        return np.mean(high[:, 0] - high[:, 2] >= 0.5)

    print(f"estimate {estimate(X, responders, restriction, seed=seed):.2f}")
    print(f"nothing hidden {responders(population.sample(n, seed, complete=True).to_numpy()):.2f}")


solution_2()

# %% [markdown] tags=["solution"]
# **Solution 3.**
# The noise has variance $h^2$, is independent of the donor's value, and is added only to the values that
# are missing. So the variance rises by $h^2$ times the share that is missing.


# %% tags=["solution"]
# Solution 3
def solution_3():
    extra_variance = pair.X3.isna().mean() * silverman(pair)[1] ** 2
    print(f"{extra_variance:.4f}")


solution_3()
