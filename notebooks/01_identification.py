# %% [markdown]
# # 1. What can data with holes tell us?
#
# A trial measures each patient at three visits, and half the patients stop coming. What is the mean at the last
# visit? No amount of data settles that. This notebook shows exactly which part is unknown, and how a *donor-based
# restriction* fills it in. It covers section 2 of Chen and Sadinle's
# [paper](https://arxiv.org/abs/1904.11085), and works with whole populations: estimation starts in
# [notebook 2](02_surrogate_kde.ipynb).

# %% tags=["parameters"]
seed = 0
output_dir = "../figures"

# %%
from itertools import product

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from scipy import stats

import pmmlib as pmm
from pmmlib import populations
from pmmlib.course import Output

out = Output(output_dir, "01")
population = populations.monotone()
population.sample(6, seed).round(2)

# %% [markdown]
# ## Which part is unknown?
#
# A patient's **pattern** $r$ has a 1 for each observed variable and a 0 for each missing one. Write $x_r$ for the
# observed values and $x_{\bar r}$ for the rest. The joint density of values and pattern splits in two:
#
# $$f(x, r) = \underbrace{g(x_r, r)}_{\text{observed-data law}}\;
# \underbrace{f(x_{\bar r} \mid x_r, r)}_{\text{extrapolation}}.$$
#
# Enough data reveal $g$. They say nothing about the second factor, since it describes values that are never seen.
# Adding up over patterns gives $f(x)$, hence the name *pattern-mixture model*.
#
# Our population is simulated, so we know everything. Each pattern is normal, with unit variances and these means:

# %%
pd.DataFrame(population.means, population.columns).T.assign(share=population.shares).round(2)

# %% [markdown]
# `population.law()` is its true full-data law, and `population.law("AC")` the law under a restriction that we meet
# below. Check the factorisation at one point, for those who came only once:

# %%
truth, x = population.law(), [0.5, 1.0, 0.2]
observed_part = population.shares["100"] * stats.norm.pdf(x[0], population.means["100"][0])
print(f"{truth.pdf(x, '100'):.5f} = {observed_part:.5f} * {truth.extrapolation_pdf(x, '100'):.5f}")

# %% [markdown]
# ## Who lends what is missing?
#
# With dropout, a pattern is just the last visit attended, $T$. Take the missing visits one at a time. For a patient
# with $T = t$, assume that visit $s$ follows from the earlier ones as it does among some **donors** who were seen at
# $s$ (Definition 1):
#
# $$f_A(x_s \mid x_{<s}, T = t) = g(x_s \mid x_{<s}, T \in A_{ts}), \qquad A_{ts} \subseteq \{s, \dots, d\}.$$
#
# The right side involves only observed data. A restriction $A$ is no more than a choice of the sets $A_{ts}$:

# %%
d = 5
donor_times = {
    "CC: complete cases": lambda t, s: [d],
    "AC: available cases": lambda t, s: range(s, d + 1),
    "1NC: within one visit": lambda t, s: range(s, min(s + 1, d) + 1),
    "NC: neighbouring cases": lambda t, s: [s],
}

# %%
fig, axes = plt.subplots(1, 4, figsize=(8.5, 2.6), sharey=True)
for ax, (name, times) in zip(axes, donor_times.items(), strict=True):
    for s in range(2, d + 1):
        for T in range(s, d + 1):
            ax.plot(T, s, "o", ms=12, color="C0", mfc="C0" if T in times(1, s) else "white")
    ax.set(title=name, xlabel="donor's last visit, T", xticks=range(2, d + 1), xlim=(1.5, d + 0.5))
axes[0].set(ylabel="visit to fill in, s", yticks=range(2, d + 1), ylim=(d + 0.5, 1.5))
out.figure(fig, "donor_times")

# %% [markdown]
# The picture is for five visits. A circle marks a group that could donate, and a filled one a group that does. CC says
# that dropouts go on like completers, and AC like everybody still there. NC says that they go on like those about to
# leave. $k$NC widens NC by $k$ visits, until it becomes AC. For the last visit there is no choice.
#
# ## Can the data choose among restrictions?
#
# Return to three visits. Tabulate the density $f_A(x, r)$ on a grid, so that integrating is just adding up.

# %%
grid, step = np.linspace(-6, 7, 66, retstep=True)
cube = np.stack(np.meshgrid(grid, grid, grid, indexing="ij"), axis=-1)


def density(law, pattern, keep=(0, 1, 2)):
    """f(x, pattern) on the grid, with the variables that are not in `keep` integrated out."""
    others = tuple({0, 1, 2} - set(keep))
    return law.pdf(cube.reshape(-1, 3), pattern).reshape(cube.shape[:3]).sum(axis=others) * step ** len(others)


laws = {name: population.law(name) for name in ["CC", "AC", "NC"]}

# %%
fig, axes = plt.subplots(1, 3, figsize=(8.5, 2.8), sharey=True)
for j, ax in enumerate(axes):
    ax.fill_between(grid, density(truth, "100", [j]), color="0.88", label="truth")
    for (name, law), style in zip(laws.items(), ["-", "--", ":"], strict=True):
        ax.plot(grid, density(law, "100", [j]), style, lw=2, label=name)
    ax.set(xlabel=f"X{j + 1} ({'missing' if j else 'observed'})", xlim=(-3, 4.5))
axes[0].set(ylabel="density in pattern 100")
fig.legend(*ax.get_legend_handles_labels(), loc="outside right center")
out.figure(fig, "one_observed_law")

# %%
means = pd.DataFrame({name: law.mean() for name, law in {"truth": truth, **laws}.items()})
out.table(means, "means")
means.round(3)

# %% [markdown]
# No. The three laws agree on what is observed (left), so they would produce the same data. They disagree on what is
# missing, and so on the mean of X3. This population was built to satisfy NC, but nobody holding its data could know.
#
# That a restriction leaves $g$ untouched is called *nonparametric saturation*. It is what makes a sensitivity analysis
# fair: when two restrictions give different answers, the assumptions are the only reason.
#
# ## Which parameter are we after?
#
# There are three (the paper's Figure 1). Nature's unknown rule $A_0$ leads from the observed-data law $G$ to the true
# $\theta_0$. Our restriction leads to $\theta_A$. And if we first replace $G$ by a model of it, $G_M$, we arrive at
# $\bar\theta_A$. Here $\theta$ is the mean of X3, $A$ is AC, and the model that we extrapolate from is $G$ blurred
# by a kernel of width 0.5.

# %%
targets = [law.mean()["X3"] for law in (truth, laws["AC"], population.law("AC", bandwidth=0.5))]
columns = [("$G$", "$F = A_0(G)$", r"\theta_0"), ("$G$", "$A(G)$", r"\theta_A"), ("$G_M$", "$A(G_M)$", r"\bar\theta_A")]

fig, ax = plt.subplots(figsize=(7, 3.2))
for at, ((start, law, symbol), value) in enumerate(zip(columns, targets, strict=True)):
    for y, label in [(2, start), (1, law), (0, f"${symbol} = {value:.3f}$")][at == 0 :]:
        ax.text(at, y, label, ha="center", va="center", size=13)
    ax.annotate("", (at, 1.2), (at or 0.9, 1.8), arrowprops={"arrowstyle": "->", "ls": "--"})
    ax.annotate("", (at, 0.2), (at, 0.8), arrowprops={"arrowstyle": "->", "ls": ":"})
ax.annotate("", (1.85, 2), (1.1, 2), arrowprops={"arrowstyle": "->"})
ax.text(1.48, 2.1, "model", ha="center", color="0.35")
for y, label in enumerate(["parameter", "full-data law", "observed-data law"]):
    ax.text(-1.15, y, label, va="center", color="0.35")
ax.set(xlim=(-1.2, 2.4), ylim=(-0.2, 2.35))
ax.axis("off")
out.figure(fig, "three_parameters")

# %% [markdown]
# The gap from $\theta_0$ to $\theta_A$ is the price of a wrong assumption, and no data can shrink it. The gap from
# $\theta_A$ to $\bar\theta_A$ is the price of the model. A nonparametric model closes it as the sample grows, and that
# is the paper's aim.
#
# ## What does a restriction say about why people leave?
#
# Apply Bayes' rule to both sides of Definition 1. It holds exactly when the odds
#
# $$\frac{P(T = t \mid x_{\le s})}{P(T \in A_{ts} \mid x_{\le s})}$$
#
# do not depend on $x_s$ (Remark 1). In words: given the past, visit $s$ does not help to tell a dropout from a donor.
# Take $t = 1$, $s = 2$, and patients with $x_1 = 0$.

# %%
zero, shown = np.abs(grid).argmin(), np.abs(grid) < 2.1
rivals = {"completers": ["111"], "all seen at visit 2": ["110", "111"], "those last seen at visit 2": ["110"]}

fig, axes = plt.subplots(1, 3, figsize=(8.5, 2.9), sharey=True)
for ax, (group, patterns) in zip(axes, rivals.items(), strict=True):
    for name, law in laws.items():
        odds = density(law, "100", [0, 1]) / sum(density(law, r, [0, 1]) for r in patterns)
        ax.semilogy(grid[shown], odds[zero, shown], lw=2, label=name)
    ax.set(title=f"against {group}", xlabel="$x_2$")
axes[0].set(ylabel="odds of T = 1")
fig.legend(*ax.get_legend_handles_labels(), loc="outside right center")
out.figure(fig, "selection_odds")

# %% [markdown]
# Each law is flat against its own donors, and only against them.
#
# The middle panel is special. Under AC, the odds of leaving against staying do not depend on the value that would have
# come next: that is *missing at random* (MAR). Does the converse hold? Build a population of three yes/no visits in
# which leaving depends only on the last value seen. Its counts are exact, so there is no sampling error.

# %%
paths = list(product([0, 1], repeat=3))
sizes = 16 * np.array([6, 2, 1, 3, 2, 1, 2, 7])


def observe(path, size, hazard):
    """The rows of `size` patients with one path, of whom the share hazard(last, next) leaves before each visit."""
    first = round(size * hazard(*path[:2]))
    second = round((size - first) * hazard(*path[1:]))
    return [(path[0], None, None)] * first + [(*path[:2], None)] * second + [path] * (size - first - second)


def recovered(hazard, restriction):
    """Each path's probability, as the restriction rebuilds it. For categories, a bandwidth of 1 is no smoothing."""
    rows = [row for path, size in zip(paths, sizes, strict=True) for row in observe(path, size, hazard)]
    return pmm.fit(pd.DataFrame(rows).astype("category"), restriction, bandwidth=1).pdf(paths)


# %%
def at_random(last, _):
    return 1 / 2 if last else 1 / 4


found = {"truth": sizes / sizes.sum()} | {name: recovered(at_random, name) for name in ["AC", "CC", "NC"]}
pd.DataFrame(found, ["".join(map(str, path)) for path in paths]).rename_axis("values").round(4)

# %% [markdown]
# AC returns the truth, and CC and NC do not. With dropout, AC and MAR are the same assumption.
#
# ## What if patients skip visits?
#
# Without monotone dropout the missing variables have no natural order, so we must choose one. Each step then *needs*
# the variables known so far and the one being filled in. Any pattern that has them all may donate, and a restriction
# picks among those (Definition 2). $k$NC takes the ones with at most $k$ variables to spare.

# %%
PATTERNS = ["".join(marks) for marks in product("01", repeat=4)]


def donors(restriction, needed):
    """The donor patterns for a step that needs the variables marked in `needed`."""
    able = [r for r in PATTERNS if all(has >= need for has, need in zip(r, needed, strict=True))]
    spare = {"NC": 0, "1NC": 1, "AC": 4}
    return (
        ["1111"] if restriction == "CC" else [r for r in able if r.count("1") - needed.count("1") <= spare[restriction]]
    )


def steps(pattern, order):
    """Each missing variable in turn, with what its step needs."""
    for j in order:
        pattern = pattern[: j - 1] + "1" + pattern[j:]
        yield j, pattern


# %% [markdown]
# The paper's example has four variables and the pattern 0100, filled in the order X4, X3, X1.


# %%
def donor_table(pattern, order):
    rules = ["AC", "1NC", "NC", "CC"]
    rows = {
        f"X{j}": [needed, *(" ".join(donors(rule, needed)) for rule in rules)] for j, needed in steps(pattern, order)
    }
    return pd.DataFrame.from_dict(rows, orient="index", columns=["needs", *rules])


donor_table("0100", [4, 3, 1])

# %% [markdown]
# Its other example, 0101, has two possible orders, and they call on different donors:

# %%
pd.concat({"X3 first": donor_table("0101", [3, 1]), "X1 first": donor_table("0101", [1, 3])})

# %% [markdown]
# Does the library choose the same donors? `DonorPatterns` takes any rule, so give it ours and compare with the built-in
# names, on data that have all 16 patterns. (`DonorTimes` does the same for the dropout rules above.)

# %%
rng = np.random.default_rng(seed)
four = pd.DataFrame(rng.normal(size=(800, 4)), columns=[1, 2, 3, 4]).mask(rng.random((800, 4)) < 0.4)


def extrapolate(restriction):
    return pmm.fit(four, restriction, order=[2, 4, 3, 1]).extrapolation_pdf([0, 0, 0, 0], "0100")


ours = {
    name: pmm.DonorPatterns(lambda _, needed, name=name: donors(name, needed)) for name in ["AC", "1NC", "NC", "CC"]
}
pd.DataFrame({name: {"ours": extrapolate(rule), "built in": extrapolate(name)} for name, rule in ours.items()}).round(4)

# %% [markdown]
# ## Does the order matter?
#
# Here is a population with three variables and six patterns. Fill in the missing variables forwards or backwards.

# %%
skipping = populations.nonmonotone()
orders = {"forwards": ["X1", "X2", "X3"], "backwards": ["X3", "X2", "X1"]}
print("Patterns and their shares:", skipping.shares)

by_order = {
    way: {name: skipping.law(name, order=order).mean()["X2"] for name in ["CC", "AC"]} for way, order in orders.items()
}
pd.DataFrame(by_order).rename_axis("mean of X2").round(3)

# %% [markdown]
# Under CC it does not: the donors are the same at every step, so the steps multiply out to one joint law. Under AC it
# does. **The order is part of the assumption.**
#
# The odds show why (Remark 3). A step makes the odds of its pattern against its donors free of the variable being
# drawn, given those known before it. For pattern 100 going backwards, the first step says so of X3, against the donors
# 101 and 111. Going forwards, no step says so.

# %%
fig, ax = plt.subplots(figsize=(5.5, 2.8))
for way, order in orders.items():
    law = skipping.law("AC", order=order)
    odds = density(law, "100", [0, 2]) / (density(law, "101", [0, 2]) + density(law, "111", [0, 2]))
    ax.plot(grid[shown], odds[zero, shown], lw=2, label=f"AC, {way}")
ax.set(xlabel="$x_3$, at $x_1 = 0$", ylabel="odds of pattern 100", ylim=0)
ax.legend()
out.figure(fig, "order_odds")

# %% [markdown]
# ## Must we choose just one?
#
# No. `Mixture` blends donor sets at each step (Remark 2), and `Orders` averages over orders (Remark 4). Both still
# leave $g$ alone, but neither has the simple reading in terms of odds. On a sample, here is the density that each gives
# to one point for pattern 100:

# %%
sample = skipping.sample(2000, seed)
choices = {
    "AC forwards": {"restriction": "AC"},
    "AC backwards": {"restriction": "AC", "order": orders["backwards"]},
    "AC, both orders": {"restriction": "AC", "order": pmm.Orders(orders.values())},
    "CC": {"restriction": "CC"},
    "half AC forwards, half CC": {"restriction": pmm.Mixture({"AC": 0.5, "CC": 0.5})},
}
blends = {name: pmm.fit(sample, **how).extrapolation_pdf([0, 1, 1], "100") for name, how in choices.items()}
pd.DataFrame({"density": blends}).round(4)

# %% [markdown]
# Each blend lies halfway between its parts. An even average over orders always does. A mixture is made step by step,
# so it does only because AC and CC differ here in just one step.
#
# ## Exercises
#
# **Exercise 1.** With six visits, and everybody seen at the first, what is the smallest $k$ for which $k$NC is AC?
#
# <details><summary>Solution</summary>
#
# The earliest visit to fill in is $s = 2$, and its donors must reach $T = 6$, so $k = 4$. In general $k = d - 2$.
#
# ```python
# def is_ac(k, d):
#     return all(min(s + k, d) == d for s in range(2, d + 1))
#
# assert is_ac(4, 6) and not is_ac(3, 6)
# ```
# </details>

# %% [markdown]
# **Exercise 2.** In the yes/no population, let leaving depend on the *next* value. Which way does AC's estimate of
# $P(X_3 = 1)$ err?
#
# <details><summary>Solution</summary>
#
# If a coming "yes" makes patients leave, those who stay show too few of them, and AC copies those who stay.
#
# ```python
# last_is_yes = np.array([path[2] for path in paths])
# rebuilt = recovered(lambda last, coming: 1 / 2 if coming else 1 / 4, "AC")
# assert rebuilt @ last_is_yes < sizes @ last_is_yes / sizes.sum() - 0.05
# ```
# </details>

# %% [markdown]
# **Exercise 3.** Write NC as a `DonorTimes` rule, and check it against the built-in one.
#
# <details><summary>Solution</summary>
#
# ```python
# data = population.sample(300, seed)
# own = pmm.fit(data, pmm.DonorTimes(lambda t, s: [s]))
# assert np.isclose(own.pdf(x), pmm.fit(data, "NC").pdf(x))
# assert not np.isclose(own.pdf(x), pmm.fit(data, "CC").pdf(x))
# ```
# </details>
