# %% [markdown]
# # 5. Do the theorems hold?
#
# The first four notebooks built an estimator and an interval. Section 5 of the paper
# ([Chen and Sadinle 2019](../docs/bibliography.md#chen-and-sadinle-2019)) proves six results about them. We begin with
# the assumption that matters most in practice, because a trial with many visits breaks it. Then we take the results in
# turn, and give each an experiment that could prove it wrong.
#
# This is the most mathematical notebook of the course. You need the central limit theorem and a first derivative. If
# you came for the trials, read the first section and go on to [notebook 6](06_data_analysis.ipynb).

# %% tags=["parameters"]
seed = 0
output_dir = "../figures"
repeats = 400  # data sets for each sample size
cdf_sizes = [200, 800, 3200]  # two or more
pdf_sizes = [2000, 8000, 32_000]  # likewise
draws = 8  # completions of each patient
data_sets = 500  # for coverage, half from each of two populations
n = 200  # patients in each of those
replicates = 119  # bootstrap resamples of each

# %% tags=["hide-input"]
import warnings
from functools import partial

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from scipy import stats

import pmmlib as pmm
from pmmlib import populations
from pmmlib.course import Output, check, colour, key, listed, notice, plain_warnings, points, sealed
from pmmlib.datasets import simulate_panel

# %%
cdf_sizes, pdf_sizes = (sorted(set(listed(x, int))) for x in (cdf_sizes, pdf_sizes))
if min(len(cdf_sizes), len(pdf_sizes)) < 2 or repeats < 12:
    raise ValueError("Give two or more different cdf_sizes and pdf_sizes, and 12 or more repeats.")
notice(
    globals(),
    seed=0,
    repeats=400,
    cdf_sizes=[200, 800, 3200],
    pdf_sizes=[2000, 8000, 32_000],
    draws=8,
    data_sets=500,
    n=200,
    replicates=119,
)
out = Output(output_dir, "05")
plain_warnings()

# %% [markdown]
# ## The lesson of dimension
#
# There are $n$ patients and $d$ visits, and $h$ is the kernel's bandwidth. Four of the six results assume that, as $n$
# grows,
#
# $$h \to 0 \quad\text{and}\quad \frac{n h^d}{\log n} \to \infty. \tag{H}$$
#
# The label (H) is ours. A cube with sides $h$ has volume $h^d$, so $n h^d$ is roughly the number of patients who
# resemble a given one at every visit. The kernel must narrow, and yet take in more and more patients.
#
# Silverman's rule for one variable shrinks $h$ like $n^{-1/5}$, so that $n h^d$ behaves like $n^{1 - d/5}$. That grows
# only if $d \le 4$. **With five or more visits, this rule breaks (H), and those four results no longer apply.** The
# paper has seven visits, and computes its bandwidths "for each week", which we read as this rule.
#
# What does that look like in a data set? A draw picks a donor with the weights $W_i$ of equation (14). The **effective
# number** of donors is $1 / \sum_i W_i^2$ ([Kish 1965](../docs/bibliography.md#kish-1965)). It is 50 if fifty donors
# share the weight equally, and near 1 if one donor has nearly all of it. We simulate five studies with $d$ visits, and
# take its median over patients who missed only the last visit.


# %%
def effective_donors(d, size):
    found = []
    for s in range(seed, seed + 5):
        data = simulate_panel("gaussian", size, s, visits=d)
        model = pmm.fit(data, "AC")
        patients = data.index[data[d].isna() & data[d - 1].notna()][:30]
        found += [1 / np.sum(model.donor_weights(i) ** 2) for i in patients]
    return np.median(found)


studies = pd.MultiIndex.from_product([range(2, 8), [200, 1000, 5000, 25_000]], names=["visits", "n"])
donors = pd.Series([effective_donors(d, size) for d, size in studies], studies, name="effective donors")
out.table(donors, "dimension")

# %% tags=["hide-input"]
fig, ax = plt.subplots(figsize=(7, 3.8))
for d, shade in zip(range(2, 8), plt.cm.viridis(np.linspace(0.8, 0, 6)), strict=True):
    ax.loglog(donors[d], "o-" if d < 5 else "s--", color=shade, ms=4, label=f"{d} visits")
ax.set(xlabel="patients, n", ylabel="effective donors of the last visit")
ax.set_xticks(donors[2].index, [f"{size:,}" for size in donors[2].index])
ax.set_yticks([1, 10, 100, 1000], ["1", "10", "100", "1,000"])
ax.minorticks_off()
fig.legend(loc="outside right center", title="$n h^d / \\log n$\nsolid: grows\ndashed: shrinks")
alt = "Effective donors grow quickly with the sample at two visits, and hardly at all at six."
out.figure(fig, "dimension", alt)

# %% [markdown]
# With two visits, a draw chooses among about 50 donors in a study of 200, and among more than 2,000 in a study of
# 25,000. With six visits it has fewer than five in both. The weights match only the $d - 1$ earlier visits, so the
# effective number grows like $n h^{d-1}$. It still creeps up at five visits, where (H) first fails, and stops at six.
#
# The method then amounts to copying from the nearest few donors, however far away they are. This is the **curse of
# dimensionality**, and [notebook 9](09_smoothing_bias.ipynb) measures the bias that it causes.
#
# Silverman also gives a rule for $d$ variables together. It shrinks $h$ like $n^{-1/(d + 4)}$, and so meets (H) for
# every $d$. With six visits it finds about 200 donors among 25,000 patients. But they are less alike, and among 1,000
# patients the mean's bias nearly doubles. Exercise 3 shows how little room there is between the two faults.
#
# ## How to test a theorem
#
# From here on there are three visits and $h$ shrinks like $n^{-1/5}$, so (H) holds. The proofs are for dropout and
# continuous variables, and they use four more assumptions.
#
# - **(A1)** The true density has bounded second derivatives, so that blurring changes it little. It also stays above
#   some positive number, so that we may divide by it.
# - **(A2)** The parameter responds smoothly to the distribution. We explain this under Corollary 5.
# - **(K1)** The kernel $K$ is smooth, and the integrals of $z^2 K(z)$ and $K(z)^2$ are finite. They set the sizes of
#   the bias and the variance.
# - **(K2)** The kernel's shifted and rescaled copies are not too varied: they form a *VC-type class* (equation 22). A
#   bound that holds at each point can then be made to hold at all points at once.
#
# The Gaussian kernel meets (K1) and (K2). Our data are those of [notebook 1](01_identification.ipynb), normal within
# each dropout pattern. A normal density fades to zero, against (A1), so a failed test would not by itself refute a
# theorem.
#
# The theorems compare the estimated distribution function (CDF) $\hat F$ with three others. The **truth** is $F$. What
# the restriction $A$ would make of unlimited data is $F_A$. If those data are also blurred by the kernel, we get the
# **smoothed target** $\bar F_{A,h}$ of equation (19). For this population we can compute all three by numerical
# integration, with none of the estimator's code. We impute under AC, which is wrong here, so that all three differ.

# %%
population = populations.monotone()


def cdf(law, values):
    """P(X3 <= x) under a distribution, for each of the values x."""
    return law.cdf([[np.inf, np.inf, x] for x in values])


true_value = cdf(population.law(), [1]).item()
under_ac = cdf(population.law("AC"), [1]).item()
blurred = cdf(population.law("AC", 0.4), [1]).item()
print(f"P(X3 <= 1): truth {true_value:.3f}, AC {under_ac:.3f}, AC with h = 0.4 {blurred:.3f}")

# %% [markdown]
# Each **claim** of the paper predicts a number, which a simulation measures with some standard error. We say that the
# claim holds if the two are within three standard errors. A true claim fails about once in 370 tries, so with two dozen
# claims about one seed in fifteen raises a false alarm.
#
# A test that cannot fail tells us nothing. So we also try **controls**, statements that we know to be false, and that
# the same rule ought to reject. The function `judge` keeps every verdict for one table at the end, and speaks up at
# once if a claim fails.

# %%
claims, controls = {}, {}


def judge(record, words, name, predicted, measured, uncertainty, show=False):
    verdict = words[0] if abs(measured - predicted) <= 3 * uncertainty else words[1]
    record[name] = predicted, measured, uncertainty, verdict
    if show or verdict in ("FAILS", "NOT REJECTED"):
        print(f"{verdict}: {name}")
        print(f"    predicted {predicted:.3f}, measured {measured:.3f} ± {uncertainty:.3f}")


claim = partial(judge, claims, ["holds", "FAILS"])
control = partial(judge, controls, ["NOT REJECTED", "rejected"])

# %% [markdown]
# Many claims are about **orders**. An error is $O(h^2)$ if it is at most a constant times $h^2$ once $h$ is small, and
# $O_P$ says the same of a random error's typical size. On logarithmic axes a power is a straight line, so we measure
# the exponent as a `slope`. The function `repeat` runs an experiment on many data sets, and gives a row for each.


# %%
def slope(x, y):
    return np.polyfit(np.log(x), np.log(np.abs(y)), deg=1)[0]


def repeat(experiment, size, times):
    rows = pmm.study(partial(experiment, size), times, seed=seed + size, progress=False)
    return pd.DataFrame(rows)


# %% [markdown]
# ## Theorem 1: small changes stay small
#
# A patient who left after visit $t$ is completed one visit at a time. By equations (2) and (3), the density of all that
# they missed is a product of ratios, $f_A = \prod_{s > t} g(x_{\le s}) / g(x_{<s})$, where each $g$ is a density among
# the donors of visit $s$. Write $\delta$ for a relative change, so that $\delta g = 0.01$ means that $g$ grew by 1%.
#
# > **Theorem 1.** Assume (A1). If every $g$ changes by a uniformly small amount, then, up to a smaller remainder,
# > $\delta f_A = \sum_{s > t} \{ \delta g(x_{\le s}) - \delta g(x_{<s}) \}$.
#
# To see why, take logarithms, which turn the product of ratios into a sum of differences. The later proofs rely on
# this, because a sum of kernel estimates is much easier to handle than a ratio.
#
# The paper prints a plus between the two terms in the theorem, and a minus in its proof. We let the computer decide. We
# move every score of one data set by a random amount of size $\varepsilon$, and compare the actual change in $f_A$ with
# the formula, at 50 places, for a patient who came only once.

# %%
data = population.sample(500, seed)
rng = np.random.default_rng(seed)
nudge, places = rng.normal(size=data.shape), rng.uniform(-1, 1, (50, 3))


def densities(data):
    """f_A, then g(x <= 2), g(x < 2), g(x <= 3) and g(x < 3). Under AC, all who attended donate."""
    found = [pmm.fit(data, "AC", bandwidth=0.5).extrapolation_pdf(places, "100")]
    for s, k in (2, 2), (2, 1), (3, 3), (3, 2):
        attended = data.iloc[:, :s].dropna()
        found.append(pmm.fit(attended.iloc[:, :k], bandwidth=0.5).pdf(places[:, :k]))
    return np.array(found)


# %% [markdown]
# With the right sign, the remainder is of order $\varepsilon^2$. No sampling error enters here, and we allow an
# uncertainty of 0.02 for the terms of still higher order.

# %%
epsilons = [0.0005, 0.001, 0.002, 0.004, 0.008]
changes = [densities(data + e * nudge) / densities(data) - 1 for e in epsilons]
f_A, top_2, bottom_2, top_3, bottom_3 = np.stack(changes, axis=1)
for name, sign in {"plus (as stated)": 1, "minus (as proved)": -1}.items():
    remainder = f_A - (top_2 + top_3 + sign * (bottom_2 + bottom_3))
    order = slope(epsilons, np.abs(remainder).max(axis=1))
    claim(f"Theorem 1, order of the remainder with {name}", 2, order, 0.02)

# %% [markdown]
# With a plus, the remainder shrinks no faster than the change itself. The plus is a misprint, and it does no harm,
# since the later proofs use the minus.
#
# ## Theorem 2: how fast the errors shrink
#
# Equation (24) splits the error in three:
#
# $$\hat F - F = \underbrace{\hat F - \bar F_{A,h}}_{\text{sampling error}}
# + \underbrace{\bar F_{A,h} - F_A}_{\text{smoothing bias}} + \underbrace{F_A - F}_{\text{restriction bias}}.$$
#
# No theorem can help with the last part, which is the price of a wrong assumption about the missing values.
#
# > **Theorem 2.** Assume (A1), (K1), (K2) and (H). The smoothing bias is $O(h^2)$, for the CDF and for the density.
# > The sampling error is $O_P(n^{-1/2})$ for the CDF, and $O_P\big((n h^d)^{-1/2}\big)$ for the density.
#
# A symmetric kernel averages a density over both sides of a point. The slope cancels, and the curvature leaves a term
# in $h^2$. We can compute this bias exactly, for $P(X_3 \le 1)$ and for the joint density at one point.

# %%
POINT = [0.3, 0.3, 0.3]
exactly = pd.DataFrame(index=["CDF", "density"])
for h in 0, 0.025, 0.05, 0.2, 0.4:
    law = population.law("AC", h)
    exactly[h] = [cdf(law, [1]).item(), law.pdf(POINT)]
for name, values in exactly.iterrows():
    narrow, usual = (slope(h, values[h] - values[0]) for h in ([0.025, 0.05], [0.2, 0.4]))
    claim(f"Theorem 2, order of the {name}'s smoothing bias", 2, narrow, 0.02)
    print(f"{name}: slope {narrow:.2f} up to h = 0.05, and {usual:.2f} from 0.2 to 0.4")

# %% [markdown]
# The order is 2 for very narrow kernels, but it is only about 1.5 at the bandwidths that we use. An order describes a
# limit.
#
# The sampling error needs a simulation, which will also serve Theorem 3 and Corollary 5. So we record the CDF of $X_3$
# along a grid, and three parameters: the mean of $X_3$, its median, and its correlation with $X_1$. The function
# `estimates` computes those from completed rows, and `exact` from a distribution.

# %%
PARAMETERS = ["mean", "median", "correlation"]


def estimates(rows):
    first, _, last = rows.T
    mean, median = last.mean(), np.sort(last)[(len(last) - 1) // 2]
    u, v = first - first.mean(), last - mean
    return np.array([mean, median, u @ v / np.sqrt((u @ u) * (v @ v))])


def exact(law):
    return [law.mean().X3, law.median().X3, law.correlation()["X1, X3"]]


# %% [markdown]
# Each study gives one row, with a column for each parameter and for each point of the grid. So column `1.0` is the CDF
# at 1. Subtracting the smoothed target's values leaves the sampling errors. (Corollary 5 will need two more columns.)

# %%
GRID = np.linspace(-3, 3.5, 27).tolist()
smoothed, targets = {}, {}
for size in cdf_sizes:
    law = smoothed[size] = population.law("AC", size**-0.2)
    targets[size] = pd.Series([*exact(law), *cdf(law, GRID)], PARAMETERS + GRID)


# %%
def one_study(size, s):
    model = pmm.fit(population.sample(size, s), "AC", bandwidth=size**-0.2)
    rows = np.asarray(model.sample(draws, s)).reshape(-1, 3)
    last = np.sort(rows[:, 2])
    curve = np.searchsorted(last, GRID, "right") / len(last)
    found = dict(zip(PARAMETERS + GRID, [*estimates(rows), *curve], strict=True))
    found["CDF at the median"] = np.mean(last <= targets[size]["median"])
    return found | {"maximum": last[-1]}


runs = {size: repeat(one_study, size, repeats) for size in cdf_sizes}
errors = {size: runs[size][PARAMETERS + GRID] - targets[size] for size in cdf_sizes}
smallest, largest = cdf_sizes[0], cdf_sizes[-1]

# %% [markdown]
# A CDF adds up over a whole region, and so draws on a fixed share of all $n$ patients. A density is learnt from the
# $n h^3$ or so near one point, so the theorem predicts a slope against $n$ of only $-0.2$. It needs larger samples
# before the limit sets in, and gets a simulation of its own.
#
# There we also test one step of the proof, in appendix C. That step gives the fast rate $n^{-1/2}$ to the *conditional*
# CDF of the next visit, for one fixed history. This looks too good, because only the $n h^2$ or so donors near that
# history can inform it, which would mean a slope of $-0.3$. We add a patient who scored 0 twice and left, and estimate
# the chance that their third score is at most 0. The donors are symmetric about zero, so the answer is one half.


# %%
def errors_at_a_point(size, s):
    data, h = population.sample(size, s), 0.7 * size**-0.2
    data.iloc[0] = [0, 0, np.nan]
    model = pmm.fit(data, "AC", bandwidth=h)
    chance = np.nansum(model.donor_weights(0) * stats.norm.cdf(0, data.X3, h))
    density = model.pdf(POINT) - population.law("AC", h).pdf(POINT)
    return {"density": density, "conditional CDF": chance - 0.5}


local = {size: repeat(errors_at_a_point, size, repeats // 4) for size in pdf_sizes}

# %% [markdown]
# The typical error is the **root mean square error**. The function `rate` takes a table of errors, with a column for
# each sample size. It gives the slope of the typical error against $n$, and that slope's standard error.


# %%
def rate(table):
    squares = table**2
    error_of_log = squares.sem() / squares.mean() / 2
    x = np.log(table.columns.to_numpy())
    x -= x.mean()
    return slope(table.columns, squares.mean() ** 0.5), np.linalg.norm(x * error_of_log) / (x @ x)


# %%
by_size = {"CDF": pd.DataFrame({size: errors[size][1.0] for size in cdf_sizes})}
for name in "density", "conditional CDF":
    by_size[name] = pd.DataFrame({size: local[size][name] for size in pdf_sizes})

claim("Theorem 2, rate of the CDF", -0.5, *rate(by_size["CDF"]))
claim("Theorem 2, rate of the density", -0.2, *rate(by_size["density"]))
control("The density is as fast as the CDF", -0.5, *rate(by_size["density"]))
claim("Theorem 2's proof, rate of the conditional CDF", -0.5, *rate(by_size["conditional CDF"]))

# %% tags=["hide-input"]
fig, axes = plt.subplots(1, 3, figsize=(9, 3.4), sharey=True)
for ax, (name, table), exponent in zip(axes, by_size.items(), [-0.5, -0.2, -0.5], strict=True):
    typical, at = (table**2).mean() ** 0.5, table.columns
    ax.loglog(typical / typical.iloc[0], **points("AC", label=f"measured: slope {rate(table)[0]:.2f}"))
    ax.loglog(at, (at / at[0]) ** exponent, color="0.6", zorder=0, label=f"the paper: slope {exponent}")
    ax.set(title=name, xlabel="patients, n", xticks=at, xticklabels=[f"{size:,}" for size in at])
    ax.margins(x=0.15)
    ax.minorticks_off()
    ax.legend(loc="lower left", fontsize="small")
axes[0].set(ylabel="typical error, relative to the first", yticks=[0.25, 0.5, 1])
axes[0].set_yticklabels(["1/4", "1/2", "1"])
out.figure(fig, "rates", "Only the conditional CDF's error falls more slowly than the paper says.")

# %% [markdown]
# The theorem's two rates come out as promised, and **the step in the proof does not**. Its slope is about $-0.3$. The
# CDF keeps its rate because $\hat F$ averages over many histories, which between them use all the donors.
#
# The false rate returns as equation (36), by which the proof of Theorem 3 discards its term (III). Corollary 5 and
# Theorem 6 rest on that theorem. So two proofs have a gap, and we must see whether their conclusions hold.
#
# Here are the three parts of equation (24) for $P(X_3 \le 1)$, in percentage points. More patients shrink the first two
# and leave the third untouched. If the sampling error is pure noise, then the whole error averages to the sum of the
# two biases. We test that at the largest $n$.

# %%
parts = pd.DataFrame({"sampling error (sd)": by_size["CDF"].std()}).rename_axis("n")
parts["smoothing bias"] = [targets[size][1.0] - under_ac for size in cdf_sizes]
parts["restriction bias"] = under_ac - true_value
_, smoothing, restriction = 100 * parts.loc[largest]
whole = 100 * (runs[largest][1.0] - true_value)
found = whole.mean(), whole.sem()
claim("Theorem 2, average error is the two biases (%)", smoothing + restriction, *found)
control("It is the smoothing bias alone", smoothing, *found)
control("It is the restriction bias alone", restriction, *found)
(100 * parts).round(2)

# %% [markdown]
# ## Theorem 3: the error of the whole curve
#
# A mean or a median depends on more than one point of the CDF, so we need to know how the errors along the curve behave
# together. We magnify them by $\sqrt n$, so that they neither vanish nor explode:
# $Z_n(x) = \sqrt n\,\{\hat F(x) - \bar F_{A,h}(x)\}$. Each data set gives one such random curve.
#
# > **Theorem 3.** Assume (A1), (K1), (K2) and (H). As $n$ grows, $Z_n$ approaches a **Gaussian process**, a random
# > curve whose values at any few points are jointly normal. The paper calls it a Brownian bridge.
#
# Chance enters through which patients need completing, and through which donors there are. The first is an average over
# patients, and Theorem 1 turns the second into a blurred average over donors. Both obey a central limit theorem
# ([Giné and Nickl 2008](../docs/bibliography.md#gine-and-nickl-2008)). If there is a limit, the curves should look
# alike at every sample size.

# %%
Z = {size: np.sqrt(size) * errors[size][GRID] for size in cdf_sizes}

# %% tags=["hide-input"]
fig, axes = plt.subplots(1, len(Z), figsize=(8.5, 3.2), sharey=True)
for ax, (size, curves) in zip(axes, Z.items(), strict=True):
    ax.plot(GRID, curves[:10].T, color=colour("AC"), lw=0.7, label="one data set")
    band = np.quantile(curves, [0.025, 0.975], axis=0)
    ax.fill_between(GRID, *band, color="0.88", label="95% of all data sets")
    ax.set(title=f"n = {size:,}", xlabel="score at the last visit, x")
axes[0].set(ylabel="magnified error, $Z_n(x)$")
key(fig)
out.figure(fig, "process", "The magnified error curves have the same spread at every sample size.")

# %% [markdown]
# Every curve is pinned to zero at both ends, where any CDF is 0 or 1, and that is why it is called a bridge. To put a
# number on "alike", `growth` gives the logarithm of the ratio of two averages, which should be 0. For normality we use
# the test of [Shapiro and Wilk (1965)](../docs/bibliography.md#shapiro-and-wilk-1965), on a scale where normal data
# score $0 \pm 1$.


# %%
def growth(early, late):
    relative_errors = early.sem() / early.mean(), late.sem() / late.mean()
    return np.log(late.mean() / early.mean()), np.hypot(*relative_errors)


def non_normality(values):
    return stats.norm.isf(stats.shapiro(values).pvalue), 1


# %% [markdown]
# We compare the curves' greatest distances from zero at the smallest and the largest $n$. As a control, we measure the
# error from the *truth*. That error includes the biases, and $\sqrt n$ magnifies them. Then we test whether a curve's
# value at 1, and its rise from 0 to 1, are normal.

# %%
heights = [Z[size].abs().max(axis=1) for size in (smallest, largest)]
claim("Theorem 3, growth of the curves", 0, *growth(*heights))
true_curve = cdf(population.law(), GRID)
from_truth = [np.sqrt(size) * (runs[size][GRID] - true_curve) for size in (smallest, largest)]
control("They settle around the truth too", 0, *growth(*(z.abs().max(axis=1) for z in from_truth)))

value, F = Z[largest][1.0], targets[largest][1.0]
claim("Theorem 3, a value is normal", 0, *non_normality(value))
claim("Theorem 3, a rise is normal", 0, *non_normality(value - Z[largest][0.0]))
control("The variance is F (1 - F)", F * (1 - F), (value**2).mean(), (value**2).sem(), show=True)

# %% [markdown]
# The last control tries the variance $F(1 - F)$ that the bridge has when nothing is missing. It does not carry over,
# since imputed values hold less information than observed ones. So we have a normal limit with no handy formula for its
# variance, which is why the paper turns to the bootstrap.
#
# ## Theorem 4: the sampler draws from the estimate
#
# We have been reading $\hat F$ off completed data sets, as if the two were the same thing.
#
# > **Theorem 4.** Given the data, a patient's completions by Algorithm 1 are independent draws from that patient's
# > estimated extrapolation distribution. This needs none of the assumptions, and holds at every $n$.
#
# Equation (13) is a mixture with one kernel for each donor, and picking a donor by weight and then adding noise is
# exactly how one draws from a mixture. Under CC the library has a formula for $\hat F$, which we compare with the
# draws.

# %%
formula = 100 * pmm.fit(data, "CC").cdf([np.inf, np.inf, 1])
drawn = {A: np.asarray(pmm.fit(data, A).sample(500, seed))[..., 2] for A in ("CC", "NC")}
cc, nc = (pd.Series(100 * np.mean(last <= 1, axis=1)) for last in drawn.values())
claim("Theorem 4, draws follow the CDF (%)", formula, cc.mean(), cc.sem())
control("So do the draws of another restriction", formula, nc.mean(), nc.sem())

# %% [markdown]
# ## Corollary 5: smooth parameters are normal
#
# A **parameter** $\theta$ turns a distribution into a number. Write $\hat\theta$ for its value at the estimate, and
# $\bar\theta$ for its value at the smoothed target.
#
# > **Corollary 5.** Assume (A1), (A2), (K1), (K2) and (H). Then $\sqrt n\,(\hat\theta - \bar\theta)$ approaches a
# > normal distribution with mean zero and a fixed variance.
#
# Zoom in on a smooth function, and it looks like a straight line. Assumption (A2), **Hadamard differentiability**
# (appendix B), asks the same of a function of a whole curve: $\theta(F + \varepsilon \eta) - \theta(F) \approx
# \varepsilon\,\dot\theta(\eta)$, with $\dot\theta$ linear, even if the direction $\eta$ wobbles as $\varepsilon \to 0$.
# Our estimate is $\bar F_{A,h} + Z_n / \sqrt n$, so $\sqrt n\,(\hat\theta - \bar\theta) \approx \dot\theta(Z_n)$, and a
# linear function of a Gaussian process is normal. This is the **functional delta method** of equation (30)
# ([van der Vaart 1998](../docs/bibliography.md#van-der-vaart-1998)).
#
# The median $m$ makes it concrete. A CDF that is too high at $m$ crosses one half too early, and it climbs there at the
# rate $f(m)$. So the median's error should be minus the CDF's error at $m$, divided by $f(m)$. The method needs only
# that what this leaves unexplained shrinks faster than $n^{-1/2}$. The paper claims no particular rate, so we test just
# the opposite statement. (For a sample with nothing missing, [Bahadur (1966)](../docs/bibliography.md#bahadur-1966)
# found a slope of about $-3/4$.)

# %%
unexplained = pd.DataFrame()
for size in cdf_sizes:
    m = targets[size]["median"]
    below, above = cdf(smoothed[size], [m - 0.01, m + 0.01])
    predicted = -(runs[size]["CDF at the median"] - 0.5) / ((above - below) / 0.02)
    unexplained[size] = errors[size]["median"] - predicted
control("The unexplained part shrinks no faster than the error", -0.5, *rate(unexplained))

# %% [markdown]
# The corollary says that each magnified error is centred on zero, keeps its spread, and is normal. The control is the
# largest score. It depends on the far tail alone, where a tiny change in the CDF moves it a long way, so it breaks
# (A2).

# %%
for name in PARAMETERS:
    early, late = (np.sqrt(size) * errors[size][name] for size in (smallest, largest))
    claim(f"Corollary 5, {name}: centre", 0, late.mean(), late.sem())
    claim(f"Corollary 5, {name}: growth of the mean square", 0, *growth(early**2, late**2))
    claim(f"Corollary 5, {name}: normal shape", 0, *non_normality(late))
control("The largest score is normal too", 0, *non_normality(runs[largest]["maximum"]))

# %% [markdown]
# ## Theorem 6: the bootstrap interval covers the smoothed target
#
# The **coverage** of an interval is the share of data sets in which it holds its target.
#
# > **Theorem 6.** Assume (A1), (A2) and (H), and through Theorem 3 also (K1) and (K2). In the limit, the bootstrap
# > estimates scatter around $\hat\theta$ just as $\hat\theta$ scatters around $\bar\theta$. So the coverage of
# > $\bar\theta$ by the 95% percentile interval tends to 95%.
#
# The bootstrap can see neither bias, as [notebook 4](04_bootstrap.ipynb) showed. We bootstrap many data sets with one
# fixed bandwidth, and note whether each interval holds its target. The control is an 80% interval.


# %%
def holds(ends, values):
    return (ends[0] <= values) & (values <= ends[1])


def one_bootstrap(source, target, truth, s):
    model = pmm.fit(source.sample(n, s), "AC", bandwidth=n**-0.2)
    result = pmm.bootstrap(model, lambda rows: estimates(rows.to_numpy()), replicates, min(draws, 4), s)
    estimate, se, *at_95 = result.to_frame().to_numpy().T
    at_80 = np.quantile(result.replicates, [0.1, 0.9], axis=0, method="inverted_cdf")
    return estimate, se, holds(at_95, target), holds(at_95, truth), holds(at_80, target)


# %% [markdown]
# The paper says, without proof, that its theory extends to patients who skip a visit and return. So half of our data
# sets come from such a **nonmonotone** population. We test the coverage averaged over the three parameters, which is
# more precise than any one of them.


# %%
def coverage_of(kind, source, times):
    target, truth = exact(source.law("AC", n**-0.2)), exact(source.law())
    with warnings.catch_warnings(action="ignore", category=pmm.DataWarning):  # We know of the smoothing bias.
        found = pmm.study(partial(one_bootstrap, source, target, truth), times, seed=seed, progress=False)
    estimate, se, held, held_truth, held_at_80 = np.stack(found, axis=1)
    at_95, at_80 = held.mean(axis=1), held_at_80.mean(axis=1)
    claim(f"Theorem 6, coverage with {kind} data", 0.95, at_95.mean(), stats.sem(at_95))
    control(f"80% intervals cover 95% with {kind} data", 0.95, at_80.mean(), stats.sem(at_80))
    ratio = se / estimate.std(axis=0, ddof=1)
    columns = {"smoothed target": held, "truth": held_truth, "bootstrap se / actual": ratio}
    return pd.DataFrame({name: x.mean(axis=0) for name, x in columns.items()}, PARAMETERS)


# %%
times = max(data_sets // 2, 2)
sources = {"monotone": population, "nonmonotone": populations.nonmonotone()}
tables = {kind: coverage_of(kind, source, times) for kind, source in sources.items()}
coverage = pd.concat(tables, names=["data", "parameter"])
out.table(coverage, "coverage")
coverage.round(3)

# %% [markdown]
# The intervals hold the smoothed target about 95% of the time, and the bootstrap's standard error is close to the
# actual spread of the estimates. They hold the truth less often: with monotone data, about a fifth of the intervals
# for the mean miss it. That is no fault of the theorem, for AC is wrong here and the smoothing adds a bias of its own.
# Nor can a test of this size tell 95% from 93%, as exercise 1 shows.
#
# ## The verdict

# %%
columns = ["predicted", "measured", "uncertainty", "verdict"]
verdict = pd.DataFrame(claims.values(), claims, columns).rename_axis("claim")
rejections = pd.DataFrame(controls.values(), controls, columns).rename_axis("control")
out.table(verdict, "verdict")
out.table(rejections, "controls")
pd.set_option("display.max_colwidth", 70, "display.width", 120)
pd.concat({"claim": verdict, "control": rejections}).round(3)

# %% [markdown]
# All 10 controls are rejected, and 21 of the 23 claims hold. That leaves a misprint, and a gap in two proofs whose
# conclusions our simulations support. [The manual](../docs/paper.md) lists the paper's other slips. This is evidence
# and not proof, for it comes from one restriction, three visits and two smooth populations.
#
# [Notebook 11](11_open_problems.ipynb) takes up the two problems that the paper leaves open: restrictions without
# donors, and the bootstrap's cost.
#
# ## Exercises

# %% [markdown] tags=["exercise"]
# **Exercise 1.** Suppose that an interval really covers only 93% of the time. We try it on 500 data sets, and test
# the claim of 95% by our rule, with the standard error $\sqrt{0.95 \times 0.05 / 500}$. Set `power` to the probability
# that the claim fails, good to two decimals. You can simulate with `rng.binomial`, or use `stats.binom.cdf`.

# %% tags=["starter"]
power = None

# %% tags=["check"]
check(1, power, sealed("207e96f0", "dc08a4e8", digits=2), "Find the lowest count that still passes.")

# %% [markdown] tags=["exercise"]
# **Exercise 2.** Assumption (A1) keeps the density above a positive number, so the density must end at a cliff. Is the
# smoothing bias of order $h^2$ there? The data below are spread evenly between 0 and 1, where the true density is 1.
# Estimate the density at 0 with ever smaller bandwidths, and set `at_edge` to the value that it settles on.

# %% tags=["starter"]
even = pd.DataFrame({"x": np.linspace(0, 1, 10_001)})
at_edge = None

# %% tags=["check"]
hint = "Use pmm.fit(even, bandwidth=h).pdf([0]), with h from 0.1 to 0.01."
check(2, at_edge, sealed("d2cbad71", digits=1), hint)

# %% [markdown] tags=["exercise"]
# **Exercise 3.** Suppose that the restriction is right, and let $h = n^{-a}$. For the interval to cover the *truth* in
# the limit, the smoothing bias must vanish faster than the interval's width, and (H) must hold too. Write a function
# that says whether a power `a` meets both demands with `d` visits. Up to how many visits does any power do so?


# %% tags=["starter"]
def meets_both(a, d):
    return None


# %% tags=["check"]
cases = [(a, d) for a in (0.1, 0.2, 0.24, 0.26, 0.3, 0.4, 0.6) for d in (1, 2, 3, 4, 6)]
hint = "The bias is of order h^2, and the width of order n^(-1/2). Turn each demand into a bound on a."
check(3, lambda: [meets_both(a, d) for a, d in cases], sealed("41eae14c"), hint)

# %% [markdown]
# ## Key points
#
# - The theory needs $n h^d$ to outgrow $\log n$. With Silverman's rule for each visit, that fails from five visits on,
#   and a draw soon rests on a few donors. A wider kernel finds more donors, but adds bias.
# - An estimate's error has three parts. More patients shrink the sampling error, a narrower kernel shrinks the
#   smoothing bias, and only a better assumption shrinks the restriction bias.
# - Under the assumptions, the CDF and smooth parameters converge at the usual rate $n^{-1/2}$ and are normal in the
#   limit. The density converges far more slowly.
# - The bootstrap interval covers the smoothed target. It covers the truth only if both biases are small beside its
#   width.
# - A simulation can only support a claim if it could have refuted it. Try every test on something false.
#
# [Notebook 6](06_data_analysis.ipynb) takes the method to a real trial with six visits.

# %% [markdown] tags=["solutions"]
# ## Solutions
#
# Each solution runs inside a function, so its names are local and your own answers stay as they are.

# %% [markdown] tags=["solution"]
# **Solution 1.**
# The test fails when the count falls more than three standard errors below 95% of 500. It catches gross faults, and
# usually misses fine ones.


# %% tags=["solution"]
# Solution 1
def solution_1():
    fewest = 500 * (0.95 - 3 * np.sqrt(0.95 * 0.05 / 500))
    power, gross = stats.binom.cdf(fewest, 500, [0.93, 0.90])
    print(f"It catches 93% with probability {power:.2f}, and 90% with probability {gross:.2f}.")


solution_1()

# %% [markdown] tags=["solution"]
# **Solution 2.**
# At the edge, half of the kernel hangs over ground where there are no data. The estimate is half the true density,
# however small $h$ is. The $h^2$ of Theorem 2 is a statement about points in the interior.


# %% tags=["solution"]
# Solution 2
def solution_2():
    for h in 0.1, 0.03, 0.01:
        at_edge, inside = pmm.fit(even, bandwidth=h).pdf([[0], [0.5]])
        print(f"h = {h}: {at_edge:.2f} at the edge, {inside:.2f} inside")


solution_2()

# %% [markdown] tags=["solution"]
# **Solution 3.**
# The bias asks for $2a > 1/2$, that is $a > 1/4$. Choosing so narrow a kernel is called *undersmoothing*. Assumption
# (H) asks for $a < 1/d$. There is room between the two only up to three visits, and Silverman's $a = 1/5$ never
# undersmooths.


# %% tags=["solution"]
# Solution 3
def solution_3():
    def meets_both(a, d):
        return 1 / 4 < a < 1 / d

    print([d for d in range(1, 11) if any(meets_both(a, d) for a in np.linspace(0, 1, 1001))])


solution_3()
