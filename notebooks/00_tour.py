# %% [markdown]
# # 0. A ten-minute tour
#
# Patients leave trials. They move away, or feel better, or feel worse, and the table of results is left with holes.
# This tour shows why those holes matter and what we can do about them. You need to know what a mean is, and a little
# Python.
#
# We will:
#
# 1. see why the mean of those who stayed can mislead;
# 2. meet three kinds of missing data, called MCAR, MAR and MNAR;
# 3. fill one hole by hand, by borrowing from similar patients;
# 4. let the library do that for everybody, and say how sure we can be.
#
# The method is that of [Chen and Sadinle (2019)](../docs/bibliography.md), which we call "the paper". A
# [glossary](../docs/notation.md) collects the terms.
#
# Every notebook starts with settings that you may change. Cells that only import, draw or word a result are folded away
# in the book, and you can skip them.

# %% tags=["parameters"]
seed = 0  # fixes the random numbers
output_dir = "../figures"
n = 500  # patients in the simulated trial

# %% tags=["hide-input"]
# Import the packages.
import warnings

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from scipy.special import expit
from scipy.stats import norm

import pmmlib as pmm
from pmmlib.course import Output, check, colour, in_words, key, line, plain_warnings, points, prose, sealed

plain_warnings()
out = Output(output_dir, "00")

# %% [markdown]
# ## A table with holes
#
# Eight made-up patients rate their pain before a treatment and after it. Higher is worse. Patients G and H never came
# back for the second visit, so they are **dropouts**. The other six are **completers**. Python shows a missing value as
# NaN, for "not a number".

# %%
before = [2, 3, 4, 5, 6, 8, 7, 8]
after = [1, 3, 2, 4, 6, 8, None, None]
pain = pd.DataFrame(index=list("ABCDEFGH"))
pain = pain.assign(before=before, after=after)
pain.T

# %% [markdown]
# What is the mean pain after treatment, over all eight? Most software skips the holes without a word, and gives the
# mean of the completers.

# %%
print(pain.after.mean())

# %% [markdown]
# Now look at who left. G and H started at 7 and 8, among the worst in the table, and the completers who started high
# also ended high. So the two missing values are probably well above 4. If they were 7 and 8, the mean would be nearly
# 5. The treatment looks better than it is, only because those in most pain went away.
#
# A larger trial would not help. It would lose the same kind of patient, and give the same wrong answer with more
# confidence. What matters is *why* values are missing.
#
# ## Three ways to go missing
#
# Statisticians sort the reasons into three kinds ([Rubin 1976; Little and Rubin 2002](../docs/bibliography.md)).
#
# | kind | leaving depends on | example |
# | --- | --- | --- |
# | **MCAR**, missing completely at random | none of the values | A bus strike keeps some patients at home |
# | **MAR**, missing at random | only values that we saw | Patients who began in great pain give up |
# | **MNAR**, missing not at random | the missing value itself | Patients stay at home because it hurts that day |
#
# The name MAR is confusing. It does not say that the dropouts are a random sample of all patients. It says that they
# are a random sample *of the patients with the same observed values*.
#
# With real data we never see what is missing. So let us simulate a trial in which we know every value, and hide some
# ourselves. In the population behind it, the true mean after treatment is 4.

# %%
truth = 4
rng = np.random.default_rng(seed)
before = rng.normal(5, 1.5, n)
after = rng.normal(truth + 0.7 * (before - 5), 1)
full = pd.DataFrame({"before": before, "after": after})

# %% [markdown]
# Next we give each patient a chance of leaving, in each of the three ways. The function `expit` turns any number into a
# probability, and a larger number into a larger one. About a third of the patients leave in each case.

# %%
chances = {
    "MCAR": 0.35,
    "MAR": expit(before - 6),
    "MNAR": expit(after - 5),
}

# %% [markdown]
# A random number then decides who really leaves, and we erase those patients' second value. That makes three versions
# of one trial, which differ only in their holes.

# %%
trials = {}
for kind, chance in chances.items():
    leaves = rng.random(n) < chance
    trials[kind] = full.copy()
    trials[kind].loc[leaves, "after"] = np.nan

# %% tags=["hide-input"]
# Draw the figure.
fig, axes = plt.subplots(1, 3, figsize=(8.5, 3.4), sharex=True, sharey=True)
for ax, (kind, trial) in zip(axes, trials.items(), strict=True):
    gone = trial.after.isna()
    ax.plot(before[~gone], after[~gone], **points("observed", ms=2.5, alpha=0.5, label="completer"))
    ax.plot(before[gone], after[gone], "x", color="#CC3311", ms=3.5, mew=0.8, label="dropout's hidden value")
    ax.axhline(truth, **line("truth", label="true mean"))
    ax.axhline(trial.after.mean(), **line("observed", lw=2, label="completers' mean"))
    ax.set(title=f"{kind}: completers' mean {trial.after.mean():.2f}", xlabel="pain before")
axes[0].set(ylabel="pain after")
key(fig)
out.figure(fig, "three_kinds")

# %% [markdown]
# Under MCAR the crosses are scattered evenly, so the completers' mean is off only by chance. Under MAR the crosses
# gather on the right, and under MNAR at the top. Either way the high values go missing more often, and the completers'
# mean tends to be too low.
#
# There is hope in the middle panel. Take a thin vertical slice of it, so that everybody in the slice began with the
# same pain. Within the slice, dots and crosses lie at the same heights. So a dropout can borrow a value from a
# completer who started out alike.
#
# ## Fill one hole by hand
#
# Filling a hole with a plausible value is called **imputation**, and a patient who lends a value is a **donor**. Go
# back to the small table and to patient G, who started at 7. The six completers are the donors.
#
# First we give each donor a weight. A bell curve centred on 7 gives much weight to those who started near 7, and almost
# none to those far away. We choose a bell with a standard deviation of 1, and scale the weights to add up to one.

# %%
donors = pain.dropna()
closeness = norm.pdf(donors.before, loc=7, scale=1)
weights = closeness / closeness.sum()
donors.assign(weight=weights).round(2).T

# %% [markdown]
# Donors E and F started one point from G, and they share nine tenths of the weight. Now we pick a donor at random, with
# these weights as the probabilities. We add a little noise to the donor's value, since G is like the donor but is not a
# copy. Here are five such **draws**.

# %%
borrowed = rng.choice(donors.after, size=5, p=weights)
rng.normal(borrowed, 1).round(1)

# %% [markdown]
# The draws differ, as they should, because we do not know G's value. A single best guess would make patients look more
# alike than they are. So we keep many draws, and compute our statistic from all of them together.
#
# That is the heart of the paper's method. With more visits, it fills them in one after another in the same way.
#
# ## Let the library do it
#
# `pmm.fit` takes a table with holes and the name of a rule that says who may donate. The rule `"AC"`, for *available
# cases*, uses everybody who has the value. It is the right rule for dropout that is MAR. The library also chooses the
# width of the bell. Then `estimate` fills every hole 100 times and takes the mean.

# %%
model = pmm.fit(trials["MAR"], "AC")
model.estimate("mean", seed=seed).round(2)

# %% tags=["hide-input"]
# Put the result in words.
estimate = model.estimate("mean", seed=seed).after
prose(
    f"""The estimate after treatment is {estimate:.2f}, where the completers' mean was {trials["MAR"].after.mean():.2f}
    and the truth is {truth}. Had nobody left, this sample's mean would have been {after.mean():.2f}."""
)

# %% [markdown]
# ## How sure can we be?
#
# Another sample of patients would give another estimate. The **bootstrap** ([Efron 1979](../docs/bibliography.md))
# imitates that. It draws a new sample from our own patients, holes and all, allowing the same patient to come up more
# than once. It repeats the whole analysis on that sample, and does so a thousand times.
#
# The standard deviation of the thousand estimates is the **standard error**, `se`. Their middle 95%, from `lower` to
# `upper`, is a 95% confidence interval.

# %%
boot = pmm.bootstrap(model, draws=20, seed=seed, progress=False)
boot.to_frame().round(2)

# %% [markdown]
# You may see a warning above the table. Where dropouts lie beyond most of their donors, borrowing pulls them a little
# towards those who stayed. The library looks out for this by comparing its answer with that of a regression, called the
# spline. We can leave that refinement to [notebook 9](09_smoothing_bias.ipynb).
#
# ## Does it always work?
#
# Let us run the same analysis on all three versions of the trial, and compare it with the completers' mean.

# %% tags=["hide-input"]
# Draw the figure.
rows = {}
for kind, trial in trials.items():
    with warnings.catch_warnings(action="ignore", category=pmm.DataWarning):  # The warning was discussed above.
        result = pmm.bootstrap(pmm.fit(trial, "AC"), "mean", draws=20, seed=seed, progress=False)
    rows[kind] = result.to_frame().loc["after"].to_dict() | {"completers": trial.after.mean(), "truth": truth}
results = pd.DataFrame(rows).T.rename_axis("kind")
out.table(results, "estimates")

fig, ax = plt.subplots(figsize=(7, 2.7))
ax.axvline(truth, **line("truth", label="true mean"))
ax.plot(results.completers, results.index, **points("observed", mfc="white", label="completers' mean"))
ax.hlines(results.index, results.lower, results.upper, color=colour("AC"), label="95% interval")
ax.plot(results.estimate, results.index, **points("AC", label="estimate with donors"))
ax.set(xlabel="mean pain after treatment", ylim=(2.5, -0.5))
key(fig)
out.figure(fig, "estimates")

holds = (results.lower <= truth) & (truth <= results.upper)
prose(
    f"""In this run the interval holds the truth under {in_words(results.index[holds], "none of the three")}.
    It misses under {in_words(results.index[~holds], "none of them")}."""
)

# %% [markdown]
# Donors can repair MAR, because they differ from the dropouts only in ways that we can see and match. Under MNAR they
# repair only part of the damage. A dropout then tends to be worse off than a donor *who started the same*, and the
# interval knows nothing of that.
#
# Worse, the observed data cannot tell us whether we are in the MAR case or the MNAR case. The difference lies wholly in
# the values that we never see. So an honest analysis states its assumption, and then tries others. In this method each
# assumption is simply a different choice of donors, which makes it easy to state and easy to vary.
#
# ## Exercises
#
# Put your answer in the cell under each question, then run the cell that checks it.

# %% [markdown] tags=["exercise"]
# **Exercise 1.** Is each of these MCAR, MAR or MNAR? (a) A freezer fails and spoils a shelf of blood samples. (b)
# People who have started smoking again skip the visit at which smoking is tested. (c) A doctor withdraws every patient
# whose last recorded blood pressure was over 180.

# %% tags=["starter"]
kinds = [None, None, None]  # such as "MAR"

# %% [markdown] tags=["solution"]
# **Solution.**
# The freezer knows nothing of the values. The smokers stay away because of the very value that goes
# missing. The doctor acts on a value that is in our table, so that is MAR, however far from random it feels.

# %% tags=["solution"]
# Solution
kinds = ["MCAR", "MNAR", "MAR"]
print(kinds)

# %% tags=["check"]
hint = "Ask what decides: nothing, a seen value or an unseen one?"
check(1, kinds, sealed("d2910d3e"), hint)

# %% [markdown] tags=["exercise"]
# **Exercise 2.** Patient H started at 8. With the same bell as for G, what would be the average of very many draws for
# H?

# %% tags=["starter"]
average_for_h = None

# %% [markdown] tags=["solution"]
# **Solution.**
# The noise averages to zero, so we need only the donors' weighted mean. It lies below 8, the highest
# value of any donor. Borrowing cannot reach beyond the donors, and notebook 9 returns to that weakness.

# %% tags=["solution"]
# Solution
near_h = norm.pdf(donors.before, loc=8, scale=1)
average_for_h = np.average(donors.after, weights=near_h)
print(f"{average_for_h:.2f}")

# %% tags=["check"]
library = pmm.fit(pain, bandwidth=1).donor_weights("H")
expected = (library * pain.after).sum()
hint = "Move the bell to 8, and weigh the donors' values."
check(2, average_for_h, expected, hint, tolerance=0.05)

# %% [markdown]
# ## Key points
#
# - The completers' mean misleads when those who leave differ from those who stay, and more patients do not cure that.
# - Leaving may depend on nothing (MCAR), on what we saw (MAR), or on what we did not see (MNAR).
# - The method fills each hole many times, with values from donors who have a similar past.
# - The bootstrap measures the luck of the sample. It cannot tell whether the donors were the right ones.
#
# ## Where next?
#
# - [Notebook 1](01_identification.ipynb) asks who should donate, and what each choice assumes.
# - Notebooks [2](02_surrogate_kde.ipynb), [3](03_monte_carlo.ipynb) and [4](04_bootstrap.ipynb) explain the weights,
#   the draws and the intervals.
# - Notebooks [5](05_theory_checks.ipynb) and [9](09_smoothing_bias.ipynb) test what the theory promises, and show where
#   it stops.
# - Notebooks [6](06_data_analysis.ipynb), [7](07_your_own_trial.ipynb) and [8](08_sensitivity.ipynb) analyse trials,
#   including your own.
# - The book by [van Buuren (2018)](../docs/bibliography.md) is a gentle guide to missing data in general.
