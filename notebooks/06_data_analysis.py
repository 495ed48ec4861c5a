# %% [markdown]
# # 6. Is the new drug better? A schizophrenia trial
#
# Section 6 of [the paper](https://arxiv.org/abs/1904.11085) compares risperidone (the new drug), haloperidol (the
# standard one) and a placebo. The outcome is the PANSS score of symptoms, on which **lower is better**. Many patients
# left before week 8, so any comparison rests on an assumption about what their scores would have been. This notebook
# repeats the paper's analysis under three such assumptions, and asks which of its findings come out again.

# %% tags=["parameters"]
dataset = "auto"  # "panss", "simulated", or "auto": the real extract where it can be had
restrictions = ["AC", "3NC", "NC"]  # a list, or comma-separated text
draws = 100  # V, the completions of each patient
replicates = 1000  # B, the bootstrap resamples
bandwidth_scale = 1.0  # times Silverman's rule
seed = 0
output_dir = "../figures"

# %%
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd

import pmmlib as pmm
from pmmlib.course import Output, listed, plain_warnings, real_trial, say

plain_warnings()
real = real_trial(dataset, "panss", pmm.datasets.load_panss)
simulated = real is None
trial = pmm.datasets.simulate_trial(seed=seed) if simulated else real
source = "the simulated trial" if simulated else "the real extract"
out = Output(output_dir, "06", simulated=simulated)

arms, scores = ["placebo", "haloperidol", "risperidone"], trial.drop(columns="arm")
weeks = scores.columns.tolist()
say(f"This run analyses {source}: {len(trial)} patients, scored in weeks {weeks}.")
if simulated:
    say("Every table and figure below is simulated, and says nothing about the real drugs.")

# %% [markdown]
# ## Which data are these?
#
# **The extract is not the paper's data**, which are not public. It holds 150 patients of the same trial, comes from
# Peter J. Diggle, and is shipped in the R package [FLIM](https://github.com/cran/FLIM) 1.2 (GPL-2). The paper has more
# patients and one more visit, a week before randomisation, and it uses the 6 mg dose of risperidone. The extract does
# not state a dose.
#
# **The arms' names are inferred.** The extract only numbers them. We read 1 as haloperidol, 2 as placebo and 3 as
# risperidone, from their observed means and dropout.
#
# Where the extract cannot be had, a simulated trial stands in, and the line above says so. Outputs always describe the
# run at hand. Paragraphs that start with **On the extract** describe the real data at the default settings.
#
# ## Who left, and when?
#
# Nobody who left came back, so a patient's pattern is just the last week seen.

# %%
last_seen = scores.apply(pd.Series.last_valid_index, axis=1).rename("last week seen")
counts = pd.crosstab(trial.arm, last_seen).loc[arms]
out.table(counts, "dropout")
counts

# %% [markdown]
# The paper's Figure 3 draws these counts, and the observed means of two patterns.

# %%
fig, (left, centre, right) = plt.subplots(1, 3, figsize=(10, 3.5))
counts.T.plot.bar(ax=left, rot=0, width=0.8, legend=False, title="Dropout", ylabel="patients")
right.sharey(centre)
for ax, week, title in (centre, 4, "Last seen in week 4"), (right, 8, "Completed the trial"):
    means = trial[last_seen == week].groupby("arm").mean().reindex(arms)
    for name, style in zip(arms, ["o-", "s:", "^--"], strict=True):
        ax.plot(weeks, means.loc[name], style, ms=4, label=name)
    ax.set(title=title, xlabel="week", xticks=weeks, xlim=(weeks[0] - 0.4, 8.4), ylabel="observed mean PANSS")
fig.legend(*right.get_legend_handles_labels(), loc="outside lower center", ncols=3)
out.figure(fig, "dropout")

# %% [markdown]
# **On the extract**, only 68 of the 150 finish, and fewest on placebo. Those who left after week 4 were doing
# worse than the completers in every arm, and their scores had just risen. So the completers are not a fair sample.
#
# ## What would their scores have been?
#
# Each arm is completed separately, a visit at a time. A patient who lacks visit $s$ takes the score of a *donor* $i$
# who has it, plus a little kernel noise. Donors with a like history are the likeliest to be chosen:
#
# $$W_i \propto \prod_{j<s} K\!\left(\frac{x_j - X_{ij}}{h_j}\right),$$
#
# where $K$ is Gaussian and $h_j$ comes from Silverman's rule. The **restriction** says who may donate:
#
# | restriction | donors of visit $s$ | those who left are like |
# | --- | --- | --- |
# | AC, available cases | all who were seen at $s$ | all who stayed longer: missing at random (MAR) |
# | 3NC | those last seen at $s$, or at most 3 visits later | those who stayed a while longer |
# | NC, neighbouring cases | those last seen at $s$ | those who were next to leave |
#
# No data can tell which is right ([notebook 1](01_identification.ipynb)), so we try each. With $\mu_{j,A}$ an arm's
# mean in week $j$ under restriction $A$, an effect is a difference such as
# $\mu^{\text{risperidone}}_{j,A} - \mu^{\text{haloperidol}}_{j,A}$. Its 95% interval comes from resampling the patients
# of each arm ([notebook 4](04_bootstrap.ipynb)). Here is the paper's Figure 4, drawn from our data.

# %%
settings = {
    "visits": [week for week in weeks if week > 0],
    "baseline": 0,
    "covariates": [week for week in weeks if week < 0],  # a run-in score enters the donor weights too
    "draws": draws,
    "replicates": replicates,
    "bandwidth_scale": bandwidth_scale,
    "seed": seed,
    "progress": False,
}
effects = pmm.treatment_effects(trial, arm="arm", restrictions=listed(restrictions), **settings)
out.table(effects.to_frame(), "effects")

fig = effects.plot()
plt.setp(fig.axes, xlabel="week")
fig.axes[0].set(ylabel="difference in mean PANSS")
out.figure(fig, "effects")

# %% [markdown]
# Below zero, the drug named first did better. Each bar is an interval for its own week alone.
#
# **On the extract**, the intervals against placebo lie below zero from week 1 for risperidone, and from week 6 for
# haloperidol. Between the two drugs, only week 4's does. AC and 3NC can hardly be told apart: with six visits they
# differ only in the donors of week 1. NC has much wider intervals in week 6, for the reason that the warning gives.
# In the haloperidol arm, three patients supply all the missing scores of that week.
#
# ## Where do the arms stand in week 8?


# %%
def week_8(result):
    frame = result.summary().query("visit == 8").drop(columns="visit")
    frame["contrast"] = frame.pop("treatment") + " − " + frame.pop("control")
    return frame.sort_values("contrast", kind="stable").set_index(["contrast", "restriction"])


final = week_8(effects)
out.table(effects.summary().query("visit == 8"), "week_8")
final.round(2).assign(p_value=final.p_value.round(3))

# %% [markdown]
# `mc_error` is the noise from a finite number of draws, to be compared with the standard error `se`. Behind these
# differences lie the arms' own means. Set them beside the means of those who completed the trial:

# %%
arm_means = effects.means().query("visit == 8").pivot_table("estimate", "arm", "restriction", sort=False)
arm_means.insert(0, "completers", trial.groupby("arm")[8].mean())
if simulated:
    arm_means["truth"] = pmm.datasets.simulated_means()[8]
arm_means.loc[arms].rename_axis(columns=None).round(1)

# %% [markdown]
# **On the extract**, the completers flatter every arm, by 4 to 9 points. The restrictions differ from each other by at
# most 2. For an arm's mean, allowing for dropout matters more than the choice among these three ways of doing so.
#
# ## What if a resample has no donors?
#
# NC draws on single patterns, and a resample can miss a small one altogether. The paper does not say what to do then.
# The library draws that arm again, and counts how often:

# %%
effects.redrawn

# %% [markdown]
# Leaving such resamples out could distort an interval. The Bayesian bootstrap is a check: it gives every patient a
# random positive weight in place of a count, so it never loses a donor. Here is risperidone against haloperidol in
# week 8, both ways.

# %%
bayesian = pmm.treatment_effects(trial, restrictions=listed(restrictions), weights="bayesian", **settings)
both = {"redrawing": final, "Bayesian weights": week_8(bayesian)}
main = "risperidone − haloperidol"
pd.concat({name: table.loc[main, ["se", "lower", "upper"]] for name, table in both.items()}, axis=1).round(1)

# %% [markdown]
# **On the extract**, only NC needs redraws, in about 6% of the haloperidol resamples. The Bayesian intervals
# still include zero. They are narrower even under AC, which redraws nothing, so the redraws are not the main reason.
# More likely it is that a patient's nearest donor keeps most of the kernel weight unless it is left out altogether,
# and Bayesian weights never leave it out. We keep the paper's bootstrap, which is the more cautious.
#
# ## Which of the paper's findings come out again?
#
# The paper's main finding is that in week 8 risperidone beats haloperidol, with an interval wholly below zero under
# every restriction. Here is what this run says of each contrast.

# %%
for contrast, rows in final.groupby("contrast"):
    sides = np.select([rows.upper < 0, rows.lower > 0], ["lies below zero", "lies above zero"], "includes zero")
    under = rows.reset_index().groupby(sides).restriction.agg(", ".join)
    verdicts = "; ".join(f"{side} under {names}" for side, names in under.items())
    say(f"{contrast}: about {rows.estimate.mean():.0f}. The interval {verdicts}.")

holds = (final.loc[main].upper < 0).all()
if simulated:
    say("These verdicts are about the simulated trial. They neither support nor contradict the paper.")
else:
    say(f"With these settings, the extract {'reproduces' if holds else 'does not reproduce'} the paper's main finding.")

# %% [markdown]
# **On the extract**, at the default settings:
#
# | the paper | the extract | reproduced? |
# | --- | --- | --- |
# | Risperidone's week-8 mean is below haloperidol's | By about 5 points, under each restriction | Yes, in sign |
# | That difference has an interval wholly below zero | Every interval includes zero, by a wide margin | **No** |
# | The verdict is the same under AC, 3NC and NC | It is, but the verdict is "not shown" | In part |
# | AC is the same as 5NC | With one visit fewer it is 4NC already (exercise 1) | Yes, in kind |
#
# So the extract does not show that risperidone is the better drug. Nor does it contradict the paper, since its
# intervals also allow an advantage of 15 points. It has only 50 patients in an arm, and perhaps another dose.
#
# **On the extract**, both drugs do beat placebo in week 8, under all three restrictions. But the arms were named partly
# from their observed means, so the *order* of the three, and the sign in the table, is no independent confirmation.
#
# All three restrictions take donors from patients who were still in the trial. [Notebook 8](08_sensitivity.ipynb) asks,
# of another trial, what happens if those who left did worse than any such donors suggest.
# [Notebook 7](07_your_own_trial.ipynb) takes the analysis to a file of your own.
#
# ## Exercises
#
# **Exercise 1.** What is the smallest $k$ for which $k$NC is the same as AC? Check it.
#
# <details><summary>Solution</summary>
#
# The first visit that anyone misses is week 1, and week 8 comes four visits later. So 4NC admits every donor that AC
# does, and 3NC leaves the completers out of week 1. The paper has one more visit, and names 5NC.
#
# ```python
# placebo = scores[trial.arm == "placebo"]
# means = {A: pmm.fit(placebo, A).estimate("mean", seed=seed) for A in ["AC", "4NC", "3NC"]}
# assert np.allclose(means["4NC"], means["AC"]) and not np.allclose(means["3NC"], means["AC"])
# ```
# </details>
#
# **Exercise 2.** Predict the share of the haloperidol resamples that NC must redraw, from `counts` alone.
#
# <details><summary>Solution</summary>
#
# A resample of $n$ patients misses a pattern of $m$ with probability $(1 - m/n)^n$. Add that up over the patterns
# that donate, those last seen in week 1 or later. The smallest of them carry nearly all the risk.
#
# ```python
# sizes = counts.loc["haloperidol"]
# predicted = ((1 - sizes.loc[1:] / sizes.sum()) ** sizes.sum()).sum()
# redrawn = pmm.treatment_effects(trial, restrictions="NC", draws=1, seed=seed).redrawn.loc["NC", "haloperidol"]
# assert abs(redrawn / (redrawn + 1000) - predicted) < 0.025
# ```
# </details>
#
# **Exercise 3.** Make the bandwidths a thousand times as wide, so that a patient's history counts for nothing. What
# becomes of AC's week-8 means?
#
# <details><summary>Solution</summary>
#
# All donors weigh the same, and the donors of week 8 are the completers, so the estimate falls back to their mean. Too
# much smoothing undoes the correction for dropout. (Week 8 keeps a narrow kernel here, which spares us its noise.)
#
# ```python
# for name, patients in scores.groupby(trial.arm):
#     wide = 1000 * pmm.fit(patients, "AC").bandwidths.drop(8)
#     flat = pmm.fit(patients, "AC", bandwidth=wide).estimate("mean", draws=1000, seed=seed)
#     assert abs(flat[8] - patients[8].mean()) < 0.3
# ```
# </details>
