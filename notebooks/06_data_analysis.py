# %% [markdown]
# # 6. Is the new drug better? A schizophrenia trial
#
# It is time to use the method on real patients. Section 6 of the paper
# ([Chen and Sadinle, 2019](../docs/bibliography.md#chen-and-sadinle-2019)) analyses a trial of three treatments for
# chronic schizophrenia ([Marder and Meibach, 1994](../docs/bibliography.md#marder-and-meibach-1994)): risperidone, the
# new drug; haloperidol, the standard one; and a placebo. The patients who were given one treatment form an **arm**.
#
# At each visit, a patient's symptoms were rated on the Positive and Negative Syndrome Scale, or **PANSS**, on which
# **lower is better**. Many patients left before the last visit, in week 8, so any comparison of the arms rests on an
# assumption about what their scores would have been. The paper finds that risperidone beats haloperidol in week 8 under
# each of three such assumptions. Can we find the same? We will
#
# 1. see who left, and why the patients who stayed are not a fair sample;
# 2. estimate one arm's mean, and then all the comparisons;
# 3. count the donors that they rest on, and see what that does to a comparison;
# 4. ask which findings survive another way of imputing;
# 5. repeat the analysis on a second public file, which holds nearly the whole trial.

# %% tags=["parameters"]
dataset = "auto"  # or "panss", or "simulated"
restrictions = ["AC", "3NC", "NC"]
surrogate = "kde"  # the paper's; or "spline"
bandwidth_scale = 1.0  # times Silverman's rule
draws = 100  # completions of each patient
replicates = 1000  # bootstrap resamples
weights = "multinomial"  # or "bayesian"
level = 0.95  # of the intervals
seed = 0
output_dir = "../figures"  # with a path, this becomes ../build/full_trial

# Only for those who hold the paper's own data: see the last section.
path = None
arms = "placebo,haloperidol,risperidone"  # the file's names for these
reading = {}  # options of read_trial

# %% tags=["hide-input"]
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd

import pmmlib as pmm
from pmmlib import course, textbook
from pmmlib.course import Output, check, colour, key, listed, look, notice, plain_warnings, points, real_trial, sealed

# %% [markdown]
# ## Which data are these?
#
# The paper's own file is not public. What we have is an **extract** of 150 patients from the same trial. It comes from
# Peter J. Diggle, and is shipped in the R package [FLIM](https://github.com/cran/FLIM) 1.2 (GPL-2). The paper has more
# patients, and one more visit, a week before treatment began. It uses the 6 mg dose of risperidone, while the extract
# does not state a dose. So we should not expect the same numbers.
#
# The extract also numbers its arms without naming them. **The names are our inference**, from the arms' observed means
# and dropout. Where the extract cannot be downloaded, a simulated trial of the same design stands in.

# %%
ARMS = ["placebo", "haloperidol", "risperidone"]
if path is None:
    real = real_trial(dataset, "panss", pmm.datasets.load_panss)
else:
    real = pmm.read_trial(path, **{"arm": "arm"} | reading)
simulated = real is None
trial = pmm.datasets.simulate_trial(seed=seed) if simulated else real

# %% [markdown]
# Either way we want a row for each patient, with the arm and a column for each week. The extract has that shape
# already, so you can skip the next cell unless you bring a file. It picks the file's three arms, and numbers its weeks.

# %%
if path is not None:
    labels, visits = trial[reading.get("arm", "arm")], trial.attrs["visits"]
    if len(listed(arms)) != 3 or labels[labels.isin(listed(arms))].nunique() != 3:
        raise ValueError(f"Set arms to three of {sorted(set(labels))}, in the order {ARMS}.")
    numbers = pd.to_numeric(pd.Series(visits, dtype=str).str.extract(r"(-?\d+)$")[0]).tolist()
    if numbers not in ([-1, 0, 1, 2, 4, 6, 8], [0, 1, 2, 4, 6, 8]):
        raise ValueError(f"The visits {visits} must end in their weeks: -1 (if present), 0, 1, 2, 4, 6 and 8.")
    names = labels.map(dict(zip(listed(arms), ARMS, strict=True)))
    trial = trial[visits].set_axis(numbers, axis=1).assign(arm=names).dropna(subset="arm")
    output_dir = "../build/full_trial" if output_dir == "../figures" else output_dir

# %% [markdown]
# The text describes the real data at the default settings.

# %%
notice(
    globals(), simulated, dataset="auto", restrictions=["AC", "3NC", "NC"], surrogate="kde",
    bandwidth_scale=1.0, draws=100, replicates=1000, weights="multinomial", level=0.95, seed=0,
    path=None, arms="placebo,haloperidol,risperidone", reading={},
)  # fmt: skip
out = Output(output_dir, "06", simulated=simulated)
plain_warnings()

# %% [markdown]
# ## Who left, and when?
#
# Nobody who left came back, so all that we need to know of a patient's missing values is the last week seen. Those
# last seen in week 8 are the **completers**.

# %%
scores = trial.drop(columns="arm")
weeks = scores.columns.tolist()
last_seen = scores.apply(pd.Series.last_valid_index, axis=1).rename("last week seen")
counts = pd.crosstab(trial.arm, last_seen).loc[ARMS]
out.table(counts, "dropout")
counts

# %% [markdown]
# Only 68 of the 150 patients finished, and the fewest on placebo. That would do little harm if leaving were a matter of
# chance. To see whether it was, we follow the paper's Figure 3, and compare those who left after week 4 with the
# completers.

# %% tags=["hide-input"]
fig, (left, centre, right) = plt.subplots(1, 3, figsize=(10, 3.5))
colours = [course.arm(k)["color"] for k in range(3)]
counts.T.plot.bar(ax=left, rot=0, width=0.8, color=colours, legend=False, title="Dropout", ylabel="patients")
right.sharey(centre)
for ax, week, title in (centre, 4, "Last seen in week 4"), (right, 8, "Completed the trial"):
    means = trial[last_seen == week].groupby("arm").mean().reindex(ARMS)
    for k, name in enumerate(ARMS):
        ax.plot(weeks, means.loc[name], **course.arm(k, label=name, ms=4))
    ax.set(title=title, xlabel="week", xticks=weeks, xlim=(weeks[0] - 0.4, 8.4), ylabel="observed mean PANSS")
fig.legend(*right.get_legend_handles_labels(), loc="outside lower center", ncols=3)
out.figure(fig, "dropout", "Dropout in each arm. Those who left after week 4 had worse scores than the completers.")

# %% [markdown]
# In week 4, those about to leave scored some 20 points worse than those who would finish. Patients tend to leave when
# they are doing badly. The completers' mean therefore flatters a treatment, and it may flatter a poor treatment most,
# since that one drives more patients away.
#
# ## One arm
#
# We begin with the mean score in week 8 on placebo. Each missing score is drawn from a **donor** of the same arm, who
# has that score and a similar history. The **bootstrap** repeats this on resamples of the patients, which gives the
# **standard error**, `se`, and a 95% interval.

# %%
placebo = scores[trial.arm == "placebo"]
model = pmm.fit(placebo, "AC")
library = pmm.bootstrap(model, pmm.Mean(8), replicates, draws, seed, level=level, progress=False)

# %% [markdown]
# As a check, we run the code that notebooks 1 to 4 built by hand, [`textbook.py`](../pmmlib/textbook.py), on fewer
# resamples.

# %%
X = placebo.to_numpy()
estimate = textbook.complete(X, "AC", draws, seed)[..., -1].mean()
estimates = textbook.replicate(X, lambda rows: rows[:, -1].mean(), "AC", 79, 5, seed)
ends = np.quantile(estimates, [(1 - level) / 2, (1 + level) / 2])

both = library.to_frame().set_axis(["the library"])
both.loc["by hand"] = [estimate, estimates.std(ddof=1), *ends]
out.table(both.rename_axis("method"), "by_hand")
both.round(1)

# %% [markdown]
# The two agree, up to the noise of the draws and the resamples. Allowing for those who left has moved the placebo arm's
# mean from the completers' 87 to about 94.
#
# ## The whole trial in one call
#
# The **restriction** says who may donate. AC assumes that a patient who left would have gone on like anyone with the
# same history who stayed. That is the assumption known as **missing at random**, or MAR. But perhaps those who leave
# are more like others who leave. The paper tries three restrictions:
#
# | restriction | the donors of a visit | those who left are like |
# | --- | --- | --- |
# | AC, available cases | all who were seen at it | all who stayed longer |
# | 3NC | those last seen at it, or at most 3 visits later | those who stayed a while longer |
# | NC, neighbouring cases | those last seen at it | those who were next to leave |
#
# No data can tell which is right ([notebook 1](01_identification.ipynb)). So we try each, and see whether the
# conclusion changes. That is called a **sensitivity analysis**.
#
# An **effect** is one arm's mean minus another's in the same week. The function `treatment_effects` completes every arm
# under every restriction, and takes those differences. We tell it which weeks are outcomes and which is the
# **baseline**, the score at the start. A score from before the start, if there is one, helps to match donors too.
# Should a patient skip a visit and return, `gaps="fill"` draws that visit under AC.

# %%
follow_up = [1, 2, 4, 6, 8]
plan = dict(visits=follow_up, baseline=0, covariates=[week for week in weeks if week < 0], gaps="fill")
plan |= dict(restrictions=listed(restrictions), surrogate=surrogate, bandwidth_scale=bandwidth_scale)
plan |= dict(draws=draws, replicates=replicates, weights=weights, level=level, seed=seed, progress=False)
effects = pmm.treatment_effects(trial, **plan)
out.table(effects.to_frame(), "effects")

# %% [markdown]
# The library warns when a result rests on few donors, and we shall look into that shortly. First, here is our version
# of the paper's Figure 4. Below the grey line, the treatment named first did better.


# %%
def by_contrast(effects):
    """The table of results, with one name for each pair of arms."""
    table = effects.summary()
    table["contrast"] = table.pop("treatment") + " − " + table.pop("control")
    return table.set_index(["visit", "contrast", "restriction"])


CONTRASTS = ["haloperidol − placebo", "risperidone − placebo", "risperidone − haloperidol"]

# %% tags=["hide-input"]
fig, axes = plt.subplots(1, 3, figsize=(10, 3.6), sharey=True)
styles = [{"linestyle": "-"}, {"linestyle": "--", "alpha": 0.6, "mfc": "white"}, {"linestyle": ":"}]
for ax, contrast in zip(axes, CONTRASTS, strict=True):
    for k, name in enumerate(listed(restrictions)):
        rows = by_contrast(effects).xs((contrast, name), level=["contrast", "restriction"])
        x = rows.index.astype(float) + 0.28 * (k - 1)
        style = styles[k % len(styles)]
        ax.vlines(x, rows.lower, rows.upper, color=colour(name), lw=1.3, alpha=style.get("alpha"))
        ax.plot(x, rows.estimate, **look(name, ms=6, lw=1.4, **style))
    ax.axhline(0, color="0.6", lw=0.8, zorder=0)
    ax.set(title=contrast, xlabel="week", xticks=follow_up)
axes[0].set(ylabel=f"difference in mean PANSS,\nwith {100 * level:g}% interval")
key(fig)
out.figure(fig, "effects", "The three differences between arms in each week, with intervals, under each restriction.")

# %% [markdown]
# Risperidone pulls away from placebo in the first week, and haloperidol only towards the end. The two drugs are hard to
# tell apart, except in week 4. AC and 3NC are almost the same analysis, since with six visits they differ only in the
# donors of week 1. NC has much wider intervals in week 6, where three patients supply all the missing scores of the
# haloperidol arm.
#
# A trial is judged mainly by its last visit. In the next table, the **p-value** measures how surprising an estimate so
# far from zero would be if the two arms were really alike. It is below 0.05 exactly when the 95% interval leaves out
# zero. The `mc_error` is the noise that comes from using a limited number of draws, and should be small beside `se`.

# %%
out.table(effects.summary().query("visit == 8"), "week_8")
by_contrast(effects).loc[8].loc[CONTRASTS].round(3)

# %% [markdown]
# Both drugs beat placebo under every restriction. Risperidone is about 5 points better than haloperidol, which is the
# paper's direction, but **all three of those intervals include zero**, by a wide margin.
#
# ## How many donors is that, really?
#
# The kernel weighs each donor by how well all the earlier scores match (equation 14), so a few donors may take nearly
# all the weight. The **effective number** of donors ([Kish, 1965](../docs/bibliography.md#kish-1965)) is
# $1 / \sum_i W_i^2$. It is 16 if sixteen donors share the weight equally, and near 1 if one donor has most of it.
#
# The **diagnostics** give this number for each pattern of dropout and each week, and we average over the patients.
# The **surrogate** is the way in which donors are turned into a draw, and `"kde"` is the paper's kernel.

# %%
kernel = effects if surrogate == "kde" else pmm.treatment_effects(trial, **plan | {"surrogate": "kde"})
steps = kernel.diagnostics().steps.rename(columns={"variable": "week"})
per_patient = steps.loc[steps.index.repeat(steps.patients)]
by_week = per_patient.groupby(["restriction", "arm", "week"])[["donors", "effective"]].mean()
out.table(by_week, "donors")

# %% tags=["hide-input"]
first = listed(restrictions)[0]
fig, axes = plt.subplots(1, 2, figsize=(8.5, 3.3), sharey=True)
for ax, column, title in (axes[0], "donors", "Allowed to donate"), (axes[1], "effective", "Effective in one draw"):
    for k, (name, rows) in enumerate(by_week.loc[first, column].unstack("arm").reindex(columns=ARMS).items()):
        ax.plot(rows.index.astype(float), rows, **course.arm(k, ms=4, label=name))
    ax.set(title=title, xlabel="week that is drawn", xticks=follow_up)
axes[0].set(ylabel=f"donors under {first}", ylim=0)
key(fig)
out.figure(fig, "donors", "Dozens of patients may donate, but by week 8 only one or two count in any one draw.")

# %% [markdown]
# In week 8, each arm has 16 to 27 donors, but a typical draw rests on **one or two** of them. The later the visit, the
# more scores a donor has to match, and the fewer donors match them all. This is the lesson of dimension from
# [notebook 5](05_theory_checks.ipynb), met in real data. By week 8 the kernel is close to copying from the nearest
# completer. If those who left were sicker than almost every completer, even the nearest is too healthy, and the imputed
# scores come out too good. [Notebook 9](09_smoothing_bias.ipynb) explains that bias. (The library's notes report a
# larger count, `effective_overall`, of the donors that a pattern's patients use between them.)
#
# ### Does the bias reach the comparisons?
#
# The paper reports differences between arms, and a bias that both arms share cancels in their difference. To measure
# what is left, we simulate trials of the paper's design: seven visits, and 87 patients in an arm. Patients tend to
# leave after a bad score, so AC is right.


# %%
def with_contrasts(means):
    placebo, haloperidol, risperidone = means
    return [*means, haloperidol - placebo, risperidone - placebo, risperidone - haloperidol]


def one_trial(s):
    arms = np.split(pmm.datasets.simulate_trial(seed=s).drop(columns="arm").to_numpy(), 3)
    models = [pmm.fit(arm, "AC", bandwidth_scale=bandwidth_scale) for arm in arms]
    return with_contrasts([np.asarray(model.sample(5, s))[..., -1].mean() for model in models])


# %% [markdown]
# Over 400 trials, the `bias` is the mean error in week 8, and `empirical_se` is the errors' spread. The `coverage` is
# the share of estimates within 1.96 such standard errors of the truth, so it shows what the bias alone costs a 95%
# interval.

# %%
found = np.array(pmm.study(one_trial, min(replicates, 400), seed=seed, progress=False))
errors = pd.DataFrame(found - with_contrasts(pmm.datasets.simulated_means()[8]), columns=ARMS + CONTRASTS)
contrast_bias = pd.DataFrame({"bias": errors.mean(), "bias_mc_error": errors.sem(), "empirical_se": errors.std()})
contrast_bias["coverage"] = (errors.abs() <= 1.96 * errors.std()).mean()
out.table(contrast_bias.rename_axis("target"), "contrast_bias")
contrast_bias.round(2)

# %% [markdown]
# Every arm's mean is too low, and placebo's by about a point. **Between the two drugs, the bias largely cancels**:
# about a tenth of a standard error is left. More is left against placebo, but under a quarter of a standard error,
# which costs an interval about a point of coverage at most. The biases cancel because every arm loses its sickest
# patients. If one arm lost its sickest and another its healthiest, they would add up.
#
# ### When a resample has no donors
#
# NC borrows from single dropout patterns, and some are so small that a resample can miss them altogether. The paper
# does not say what to do then. The library draws that arm again, and counts how often it had to.

# %%
out.table(effects.redrawn, "redrawn")
effects.redrawn

# %% [markdown]
# Only NC needs this, and mostly for haloperidol, in about 6% of the resamples. The Bayesian bootstrap, which `weights`
# can choose, never loses a donor, but its intervals tend to be too narrow ([notebook 4](04_bootstrap.ipynb)).
#
# ## Which findings survive the spline?
#
# We have varied the restriction, but all those analyses share one kernel and its handful of donors. The **spline**
# surrogate uses the same donors in another way. It fits a smooth trend of the next score on the earlier ones, follows
# it out to the patient's own history, and adds a donor's deviation from it.
#
# The assumption about the missing values stays the same, so with unlimited data and a well-fitting trend the two would
# agree. A finding that holds under only one of them owes something to the method, and not just to the patients.

# %%
spline = pmm.treatment_effects(trial, **plan | {"surrogate": "spline"})
results = {"kde": kernel, "spline": spline}
week_8 = {name: by_contrast(result).loc[8].loc[CONTRASTS] for name, result in results.items()}
out.table(pd.concat(week_8, names=["surrogate"]), "surrogates")

# %% tags=["hide-input"]
fig, axes = plt.subplots(1, 3, figsize=(10, 3), sharex=True, sharey=True)
for ax, contrast in zip(axes, CONTRASTS, strict=True):
    for name, label, offset in ("kde", "the paper's kernel", -0.13), ("spline", "spline", 0.13):
        rows = week_8[name].loc[contrast]
        y = np.arange(len(rows)) + offset
        ax.hlines(y, rows.lower, rows.upper, color=colour(name))
        ax.plot(rows.estimate, y, **points(name, label=f"{label}, with {100 * level:g}% interval"))
    ax.axvline(0, color="0.6", lw=0.8, zorder=0)
    ax.set(title=contrast, xlabel="difference in week 8", ylim=(len(rows) - 0.5, -0.5))
    ax.set_yticks(range(len(rows)), rows.index)
key(fig)
out.figure(fig, "surrogates", "The week-8 differences by the kernel and by the spline, whose intervals are wider.")

# %% [markdown]
# Both drugs still come out well ahead of placebo, but every interval is wider. Risperidone's intervals against placebo
# now end close to zero. Between the two drugs, the spline finds even less than the kernel did: about 2 points in favour
# of risperidone under AC and 3NC, and a few points in favour of *haloperidol* under NC.
#
# The spline is not the truth either. It extends a trend, fitted to a few dozen donors or under NC to a handful, to
# patients who may be sicker than any of them. Its intervals include the uncertainty of doing so. The kernel looks surer
# partly because it never goes beyond its donors, and the bootstrap cannot see what that costs. Where the two disagree,
# the honest report is that the data do not settle the matter.
#
# ## More of the same trial
#
# The R package [Surrogate](https://github.com/cran/Surrogate) 3.4.1 (Van der Elst and others; GPL-2 or later) ships
# 2,151 patients from five trials of risperidone, and does not say who was in which. **We infer that one block of its
# rows is the paper's trial.** The loader returns that block's 513 patients with a follow-up visit. It has only changes
# from baseline, and only two arms: risperidone at any dose, and "control".
#
# If this file or the extract cannot be had, we pool the simulated trial in the same way, and say so.

# %%
pooled = real_trial("simulated" if simulated else "auto", "pooled", pmm.datasets.load_panss_pooled)
out_pooled = Output(output_dir, "06_pooled", simulated=pooled is None)
if pooled is None:
    print("The pooled trial is simulated here, so this section says nothing about the real one.")
    made_up = pmm.datasets.simulate_trial(seed=seed).dropna(subset=1)
    pooled = made_up[follow_up].sub(made_up[0], axis=0)
    pooled["arm"] = np.where(made_up.arm == "risperidone", "risperidone", "control")

# %% [markdown]
# ### Is it really the same trial?
#
# A patient's changes from baseline work like a fingerprint. If this is the same trial, each patient of the extract must
# have a row here with exactly the same changes and the same missing weeks. One or two numbers could agree by chance, so
# we look only for the patients with three or more follow-up visits. As a safeguard, we look again after adding one
# point to every change, which shows how many matches chance alone would give.

# %%
changes = scores[follow_up].sub(scores[0], axis=0).dropna(thresh=3)
matches = {}
for search, added in {"as they are": 0, "one point added": 1}.items():
    found = (changes + added).assign(extract=trial.arm).merge(pooled, how="left", on=follow_up)
    matches[search] = pd.crosstab(found.extract, found.arm.fillna("not found"))
matches = pd.concat(matches, names=["changes"]).fillna(0).astype(int).rename_axis(columns="in the pooled file")
out_pooled.table(matches, "matches")
matches

# %% [markdown]
# All 108 patients are found, and the second search finds nobody. Those whom we called risperidone are all in the
# risperidone arm, which **confirms that name**. The other two arms both lie in "control". So the control is a mixture
# of placebo and haloperidol, although the package's help page calls it placebo, and it cannot confirm which of our two
# arms is which.
#
# A second piece of evidence does not need the extract.
# [Rabinowitz and Davidov (2008)](../docs/bibliography.md#rabinowitz-and-davidov-2008) list a trial with the paper's six
# arms and 513 patients, whose last observed change has mean −8.0 and standard deviation 24.3. Our block comes very
# close to that.

# %%
last_change = pooled[follow_up].ffill(axis=1)[8]
print(f"{len(pooled)} patients; mean {last_change.mean():.2f}, standard deviation {last_change.std():.1f}")

# %% [markdown]
# ### The paper's analysis of the pooled arms
#
# We use the same plan as before, but with no baseline. To save time we take 20 draws, whose noise is still under a
# tenth of the standard error. With only five visits, 3NC has the same donors as AC.

# %%
pooled_plan = plan | dict(baseline=False, covariates=None, control="control", draws=min(draws, 20))
runs = {name: pmm.treatment_effects(pooled, **pooled_plan | {"surrogate": name}) for name in ["kde", "spline"]}
pooled_week_8 = pd.concat({name: by_contrast(run).loc[8] for name, run in runs.items()}, names=["surrogate"])
out_pooled.table(pooled_week_8, "effects")
pooled_week_8.loc[:, "estimate":"upper"].round(1)

# %% [markdown]
# Risperidone is 10 or 11 points better than the pooled control, and every interval lies below zero, with either
# surrogate. Behind that steady difference lie the arms' own mean changes in week 8.

# %%
arm_means = {name: run.means().query("visit == 8").set_index(["restriction", "arm"]) for name, run in runs.items()}
arm_means = pd.concat(arm_means, names=["surrogate"]).estimate.unstack(sort=False)
arm_means.loc[("completers", ""), :] = pooled.dropna().groupby("arm")[8].mean()
out_pooled.table(arm_means, "means")
arm_means.round(1)

# %% [markdown]
# These move a good deal. The control's completers improved by 11 points, while the whole arm improved by 5 according to
# the kernel under AC, and hardly at all according to the spline under NC. The difference is steady because both arms
# move together. In every case the kernel stays closer to the completers than the spline does.
#
# But this is *not* the paper's comparison of 6 mg of risperidone with haloperidol. It sets four doses together against
# a control that is about half placebo, and a drug that only equalled haloperidol would win such a comparison too. Nor
# can donors be matched on the baseline, or on the treatment that a patient really had.
#
# ## Which of the paper's findings come out again?
#
# | the paper, in week 8 | our result |
# | --- | --- |
# | Risperidone beats haloperidol | It cannot be tested. On the extract it leads by 5 points, with wide intervals |
# | The verdict is the same under AC, 3NC and NC | With the kernel it is, for the comparisons that we can make |
#
# "Not shown" does not mean "shown to be absent". The extract has only 50 patients in an arm, and perhaps another dose,
# and its intervals also allow an advantage of 15 points. It neither confirms the paper nor contradicts it.
#
# ## If you hold the paper's own file
#
# One command then draws the paper's Figures 3 and 4, as `06_dropout.png` and `06_effects.png` in `build/full_trial`.
# In `arms`, give the file's names for placebo, haloperidol and 6 mg of risperidone, in that order. The other arms are
# left out. For a file with a row for each visit, `reading` names the columns:
#
# ```sh
# papermill notebooks/06_data_analysis.ipynb full.ipynb --cwd notebooks \
#     -p path "$PWD/panss.csv" -p arms "placebo,haloperidol,risperidone 6" \
#     -y "reading: {id: patient, arm: group, time: week, value: panss}"
# ```
#
# A file with a row for each patient needs no `reading` if it has the columns `arm`, `week-1`, `week0` and so on to
# `week8`. [Input files](../docs/input-files.md) lists the formats and the other options.
#
# ## Exercises

# %% [markdown] tags=["exercise"]
# **Exercise 1.** Write a function that returns the rows of the placebo arm, `X`, that donate for column `s` under NC,
# in their original order.


# %% tags=["starter"]
def neighbouring_cases(X, s):
    return None


# %% tags=["check"]
theirs = [X[textbook.donors(~np.isnan(X), np.arange(len(weeks)) <= s, "NC")] for s in (2, 3, 5)]
hint = "Return the rows of those who were seen up to column s, and never after it."
check(1, lambda: [neighbouring_cases(X, s) for s in (2, 3, 5)], theirs, hint)

# %% [markdown] tags=["exercise"]
# **Exercise 2.** An arm of 50 patients has four patterns, with 3, 3, 4 and 40 patients, and under NC each of them must
# donate. What `share` of the resamples lacks some pattern, and has to be drawn again? Simulate it or work it out, to
# two decimals.

# %% tags=["starter"]
patterns = np.repeat([1, 2, 3, 4], [3, 3, 4, 40])
share = None

# %% tags=["check"]
hint = "A resample fails if it misses any one of the patterns."
check(2, share, sealed("14be4b45", "37587849", digits=2), hint)

# %% [markdown] tags=["exercise"]
# **Exercise 3.** With 50 patients in an arm, the difference between the drugs has a standard error of 5.8. Suppose that
# the true difference is 5 points. A trial finds it four times in five if it is 2.8 standard errors from zero. How many
# patients are `needed` in each arm?

# %% tags=["starter"]
needed = None

# %% tags=["check"]
hint = "A standard error falls with the square root of the number of patients."
both_arms = {sealed("8dfd13f4", "ffa6059b", digits=-1): "Give the number in one arm."}
check(3, needed, sealed("87e29676", digits=-1), hint, explain=both_arms)

# %% [markdown]
# ## Key points
#
# - Patients who leave a trial tend to be doing badly, so the completers' means flatter every arm.
# - With five earlier visits to match, a draw rests on one or two donors. That biases each arm's mean, but much of the
#   bias cancels between arms that lose the same kind of patient.
# - Vary the surrogate as well as the restriction. Three restrictions that agree may only be sharing one weakness.
# - On 513 patients, risperidone beats placebo and haloperidol pooled, under every restriction and either surrogate.
# - The public data can neither confirm nor contradict the paper's finding that risperidone beats haloperidol.
#
# [Notebook 7](07_your_own_trial.ipynb) takes this analysis to a file of your own. All three restrictions here borrow
# from patients who were still being treated. [Notebook 8](08_sensitivity.ipynb) asks what happens if those who left
# did worse than any such donor suggests.

# %% [markdown] tags=["solutions"]
# ## Solutions
#
# Each solution runs inside a function, so its names are local and your own answers stay as they are.

# %% [markdown] tags=["solution"]
# **Solution 1.**
# The neighbouring cases are the available cases who have nothing after column `s`. Their numbers are the placebo row
# of the table of dropout. For week 8 nothing comes after, so NC and AC have the same donors there.


# %% tags=["solution"]
# Solution 1
def solution_1():
    def neighbouring_cases(X, s):
        seen = X[~np.isnan(X[:, : s + 1]).any(axis=1)]
        return seen[np.isnan(seen[:, s + 1 :]).all(axis=1)]

    print({week: len(neighbouring_cases(X, s)) for s, week in enumerate(weeks)})


solution_1()

# %% [markdown] tags=["solution"]
# **Solution 2.**
# A resample of $n$ patients misses a pattern of $m$ with probability $(1 - m/n)^n$. Missing two at once is rare, so the
# sum of those probabilities is nearly right. For the haloperidol arm the same sum is 6.6%, close to what we counted.


# %% tags=["solution"]
# Solution 2
def solution_2():
    rng = np.random.default_rng(seed)
    share = np.mean([len(set(row)) < 4 for row in rng.choice(patterns, (20_000, 50)).tolist()])
    by_formula = sum((1 - m / 50) ** 50 for m in [3, 3, 4, 40])
    print(f"{share:.3f} by simulation, and {by_formula:.3f} by the formula")


solution_2()

# %% [markdown] tags=["solution"]
# **Solution 3.**
# The standard error must fall from 5.8 to 5 / 2.8, which takes over ten times as many patients. The whole trial had
# about 87 in an arm. So if the paper's interval excludes zero, its estimate is probably a good deal larger than ours.


# %% tags=["solution"]
# Solution 3
def solution_3():
    needed = 50 * (5.8 / (5 / 2.8)) ** 2
    print(f"{needed:.0f} patients in each arm")


solution_3()
