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
# 4. let the library do that for everybody, and say how sure we can be;
# 5. set the method beside others that you may have heard of.
#
# The method is that of [Chen and Sadinle (2019)](../docs/bibliography.md#chen-and-sadinle-2019), which we call "the
# paper". A [glossary](../docs/notation.md) collects the terms.
#
# Every notebook starts with settings that you may change, and its text describes the results at the default settings.
# You can skip the cells that only import packages or draw a figure.

# %% [markdown] tags=["not-in-handout"]
# Change whatever you like. If a notebook breaks or will not open, close it and run `./reproduce.sh restore 00` in a
# terminal, with that notebook's number. It saves your version under `build/` and puts the original back.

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
from scipy.stats import norm

import pmmlib as pmm
from pmmlib.course import Output, check, key, notice, plain_warnings, points, sealed

# %%
notice(globals(), seed=0, n=500)  # says so if you changed a setting
out = Output(output_dir, "00")  # saves the figures and tables
plain_warnings()

# %% [markdown]
# ## A table with holes
#
# Eight made-up patients rate their pain before a treatment and after it. Higher is worse. Patients G and H never came
# back for the second visit, so they are **dropouts**. The other six are **completers**. Python shows a missing value as
# NaN, for "not a number".

# %%
before = [2, 3, 4, 5, 6, 8, 7, 8]
after = [1, 3, 2, 4, 6, 8, None, None]
pain = pd.DataFrame({"before": before, "after": after}, list("ABCDEFGH"))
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
# Statisticians sort the reasons into three kinds ([Rubin 1976](../docs/bibliography.md#rubin-1976);
# [Little and Rubin 2002](../docs/bibliography.md#little-and-rubin-2002)).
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
# Next we give each patient a chance of leaving, in each of the three ways. Under MAR, most of those whose pain was
# above 5 *before* the treatment leave. Under MNAR, most of those whose pain is above 4 *after* it leave. We lose a
# little over a third of the patients in each case.

# %%
chances = {
    "MCAR": 0.375,
    "MAR": np.where(before > 5, 0.7, 0.05),
    "MNAR": np.where(after > 4, 0.7, 0.05),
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
    ax.plot(before[~gone], after[~gone], **points("observed", ms=2.5, alpha=0.6, label="completer"))
    ax.plot(before[gone], after[gone], "x", color="#CC3311", ms=3.5, mew=0.8, label="dropout (hidden)")
    ax.set(title=f"{kind}: completers' mean {trial.after.mean():.1f}", xlabel="pain before")
axes[0].set(ylabel="pain after", xlim=axes[0].get_xlim(), ylim=axes[0].get_ylim())
shade = {"color": "#CC3311", "alpha": 0.1, "lw": 0, "label": "where most patients leave"}
axes[1].axvspan(5, 20, **shade)
axes[2].axhspan(4, 20, **shade)
key(fig)
alt = "Dropouts lie everywhere under MCAR, on the right under MAR, and at the top under MNAR."
out.figure(fig, "three_kinds", alt)

# %% [markdown]
# Under MCAR the crosses are scattered evenly, so the completers' mean is off only by chance. Under MAR the crosses
# gather on the right, and under MNAR at the top. Either way the high values go missing more often, and the completers'
# mean is well below the true 4.
#
# There is hope in the middle panel. Take a thin vertical slice of it, so that everybody in the slice began with the
# same pain. Within the slice, dots and crosses lie at the same heights. So a dropout can borrow a value from a
# completer who started out alike. In a slice of the right-hand panel, the crosses lie above the dots.
#
# ## Fill one hole by hand
#
# Filling a hole with a plausible value is called **imputation**, and a patient who lends a value is a **donor**. Go
# back to the small table and to patient G, who started at 7. The six completers are the donors.
#
# First we give each donor a weight. A bell curve centred on 7 gives much weight to those who started near 7, and almost
# none to those far away. We choose a bell with a standard deviation of 1, and scale the weights to add up to one. This
# is the paper's equation (14).

# %%
donors = pain.dropna()
closeness = norm.pdf(donors.before, loc=7, scale=1)
weights = closeness / closeness.sum()
donors.assign(weight=weights).round(2).T

# %% [markdown]
# Donors E and F started one point from G, and they share nine tenths of the weight. Now we pick a donor at random, with
# these weights as the probabilities. We add a little noise to the donor's value, since G is like the donor but is not a
# copy. We make a thousand such **draws**, and show twenty.

# %%
borrowed = rng.choice(donors.after, size=1000, p=weights)
drawn = rng.normal(borrowed, 1)
print(*drawn[:20].round(1))
print(f"The mean of all of them is {drawn.mean():.1f}.")

# %% [markdown]
# The draws differ, as they should, because we do not know G's value. A single best guess would make patients look more
# alike than they are. So we keep many draws, and compute our statistic from all of them together.
#
# That is the heart of the paper's method, its equation (13). With more visits, it fills them in one after another in
# the same way.
#
# ## Let the library do it
#
# `pmm.fit` takes a table with holes and the name of a rule that says who may donate. The rule `"AC"`, for *available
# cases*, uses everybody who has the value. It is the right rule for dropout that is MAR. The library also chooses the
# width of the bell. Then `estimate` fills every hole 100 times and takes the mean.

# %%
model = pmm.fit(trials["MAR"], "AC")
model.estimate("mean", seed=seed).round(2)

# %% [markdown]
# The estimate after treatment is about 3.9. That is close to the true 4, and much better than the completers' mean.
#
# ## How sure can we be?
#
# Another sample of patients would give another estimate. The **bootstrap**
# ([Efron 1979](../docs/bibliography.md#efron-1979)) imitates that. It draws a new sample from our own patients, holes
# and all, allowing the same patient to come up more than once. It repeats the whole analysis on that sample, and does
# so a thousand times.
#
# The standard deviation of the thousand estimates is the **standard error**, `se`. Their middle 95%, from `lower` to
# `upper`, is a 95% confidence interval. The statistic can be any function of the completed table. Let us analyse all
# three versions of the trial in this way. We silence the library's warnings of a small bias, to which we return below.


# %%
def mean_after(completed):
    return completed.after.mean()


rows = {}
for kind, trial in trials.items():
    with warnings.catch_warnings(action="ignore", category=pmm.DataWarning):
        boot = pmm.bootstrap(pmm.fit(trial, "AC"), mean_after, draws=20, seed=seed, progress=False)
    rows[kind] = {**boot.to_frame().iloc[0], "completers": trial.after.mean()}
results = pd.DataFrame(rows).T.rename_axis("kind").assign(truth=float(truth))
out.table(results, "estimates")
results.round(2)

# %% [markdown]
# The interval holds the truth under MCAR and MAR, and misses it under MNAR. Donors can repair MAR, because they differ
# from the dropouts only in ways that we can see and match. Under MNAR they repair only part of the damage. A dropout
# then tends to be worse off than a donor *who started the same*, and the interval knows nothing of that.
#
# Worse, the observed data cannot tell us whether we are in the MAR case or the MNAR case. The difference lies wholly in
# the values that we never see. So an honest analysis states its assumption, and then tries others. In this method each
# assumption is simply a different choice of donors, which makes it easy to state and easy to vary.
#
# ## Other ways to deal with holes
#
# Two quick remedies are common. **Mean imputation** fills each hole with the completers' mean. **Last observation
# carried forward**, or LOCF, fills it with the patient's own latest value. We try both on the MAR trial, and look at
# the standard deviation (`std`) as well as the mean.

# %%
trial = trials["MAR"]
filled = {
    "had nobody left": full.after,
    "completers only": trial.after.dropna(),
    "mean imputation": trial.after.fillna(trial.after.mean()),
    "LOCF": trial.after.fillna(trial.before),
    "donors": model.sample(100, seed).to_frame().after,
}
methods = pd.DataFrame({name: x.agg(["mean", "std"]) for name, x in filled.items()}).T
out.table(methods.rename_axis("method"), "methods")
methods.round(2)

# %% [markdown]
# Mean imputation keeps the completers' wrong mean, and makes the patients look more alike than they are. LOCF pretends
# that the dropouts never improved, so here its mean is too high. The donors come close on both counts.
#
# Three other methods are sound under MAR, each provided that a model is right.
#
# - **Inverse probability weighting** fills nothing in. A completer who had one chance in three of staying counts three
#   times, as you will see in exercise 3. It needs a model of who leaves, and is noisy if some chances are small.
# - **Mixed models**, such as the mixed model for repeated measures (MMRM) that many trials use, fit a normal
#   distribution to all the observed values. They are precise when each visit depends on the others in a straight line.
# - **Multiple imputation by chained equations**, as in the R package mice, fills each hole several times from a
#   regression on the other columns ([van Buuren 2018](../docs/bibliography.md#van-buuren-2018)). It suits large tables
#   with holes scattered everywhere.
#
# If you are content with MAR and straight lines, those methods serve well. The paper's method offers two other things.
# It assumes no shape for the data, because it borrows real values, as **hot-deck imputation** does in surveys
# ([Andridge and Little 2010](../docs/bibliography.md#andridge-and-little-2010)). And by changing the donors, it goes
# beyond MAR. The price is that donors are never exactly like the dropouts, so the estimate leans a little towards those
# who stayed. With many visits to match, it leans a lot ([notebook 9](09_smoothing_bias.ipynb)).
#
# Its closest relative is in SAS ([SAS Institute 2018](../docs/bibliography.md#sas-institute-2018)). In `PROC MI`, the
# statement `MNAR MODEL` with `MODELOBS=CCMV` or `NCMV` chooses the same donors as the rules CC and NC of the next
# notebook. It then fits a parametric model to them, where the paper uses the bell-shaped weights.
#
# ## Exercises
#
# Put your answer in the cell under each question, then run the cell that checks it.

# %% [markdown] tags=["not-in-handout"]
# The solutions are at the end.

# %% [markdown] tags=["exercise"]
# **Exercise 1.** Is each of these MCAR, MAR or MNAR? (a) A freezer fails and spoils a shelf of blood samples. (b)
# People who have started smoking again skip the visit at which smoking is tested. (c) A doctor withdraws every patient
# whose last recorded blood pressure was over 180.

# %% tags=["starter"]
kinds = [None, None, None]  # such as "MAR"

# %% tags=["check"]
hint = "Ask what decides: nothing, a seen value or an unseen one?"
spelling = {lambda kinds: "NMAR" in str(kinds).upper(): "Write MNAR, which is the same as NMAR."}
check(1, kinds, sealed("d2910d3e"), hint, explain=spelling)

# %% [markdown] tags=["exercise"]
# **Exercise 2.** A dropout joins the small table, with the pain `start` before treatment. Write a function that gives
# the average of very many draws for this patient, exactly and without drawing. Use the same `donors` and the same width
# of bell as for G. What happens as `start` rises to 8, 9 and 10?


# %% tags=["starter"]
def average_draw(start):
    return None


# %% tags=["check"]
hint = "Move the bell to start, and weigh the donors' values after treatment."
check(2, lambda: [average_draw(x) for x in (3, 6, 8)], sealed("a713a118", digits=1), hint)

# %% [markdown] tags=["exercise"]
# **Exercise 3.** Write inverse probability weighting. The function gets two arrays: the completers' values, and the
# chance of *leaving* that each of them had. It returns their weighted mean. Does it repair the MAR trial?


# %% tags=["starter"]
def weighted_mean(values, chance):
    return None


# %% tags=["check"]
hint = "Weigh each value by one over the chance of staying, and divide by the sum of the weights."
example = np.array([1.0, 4.0, 9.0]), np.array([0.2, 0.5, 0.9])
check(3, lambda: weighted_mean(*example), sealed("cfad698a", digits=2), hint)

# %% [markdown]
# ## Key points
#
# - The completers' mean misleads when those who leave differ from those who stay, and more patients do not cure that.
#   Nor do mean imputation and LOCF.
# - Leaving may depend on nothing (MCAR), on what we saw (MAR), or on what we did not see (MNAR).
# - The method fills each hole many times, with values from donors who have a similar past.
# - The bootstrap measures the luck of the sample. It cannot tell whether the donors were the right ones.
#
# ## Where next?
#
# - [Notebook 1](01_identification.ipynb) asks who should donate, and what each choice assumes.
# - Notebooks [2](02_surrogate_kde.ipynb), [3](03_monte_carlo.ipynb) and [4](04_bootstrap.ipynb) build the weights,
#   the draws and the intervals.
# - Notebooks [5](05_theory_checks.ipynb) and [9](09_smoothing_bias.ipynb) test what the theory promises, and show where
#   it stops.
# - Notebooks [6](06_data_analysis.ipynb), [7](07_your_own_trial.ipynb) and [8](08_sensitivity.ipynb) analyse trials,
#   including your own.
# - Notebook [10](10_holes_anywhere.ipynb) takes on a table with holes in any pattern, and
#   [11](11_open_problems.ipynb) the questions that the paper leaves open.
# - The book by [van Buuren (2018)](../docs/bibliography.md#van-buuren-2018) is a gentle guide to missing data in
#   general.

# %% [markdown] tags=["solutions"]
# ## Solutions
#
# Each solution runs inside a function, so its names are local and your own answers stay as they are.

# %% [markdown] tags=["solution"]
# **Solution 1.**
# The freezer knows nothing of the values. The smokers stay away because of the very value that goes missing. The doctor
# acts on a value that is in our table, so that is MAR, however far from random it feels.


# %% tags=["solution"]
# Solution 1
def solution_1():
    kinds = ["MCAR", "MNAR", "MAR"]
    print(kinds)


solution_1()

# %% [markdown] tags=["solution"]
# **Solution 2.**
# The noise averages to zero, so we need only the donors' weighted mean. It never passes 8, the highest value of any
# donor. Borrowing cannot reach beyond the donors, and notebook 9 returns to that weakness.


# %% tags=["solution"]
# Solution 2
def solution_2():
    def average_draw(start):
        closeness = norm.pdf(donors.before, loc=start, scale=1)
        return np.average(donors.after, weights=closeness)

    for start in 8, 9, 10:
        print(f"start {start}: {average_draw(start):.2f}")


solution_2()

# %% [markdown] tags=["solution"]
# **Solution 3.**
# Each completer also stands for the similar patients who left, and the weighted mean is close to 4. We could use the
# true chances only because we made them up. In a real trial they must be estimated.


# %% tags=["solution"]
# Solution 3
def solution_3():
    def weighted_mean(values, chance):
        return np.average(values, weights=1 / (1 - chance))

    stayed = trials["MAR"].after.notna().to_numpy()
    print(f"{weighted_mean(after[stayed], chances['MAR'][stayed]):.2f}")


solution_3()
