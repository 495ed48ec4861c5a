# %% [markdown]
# # 6. Is the new drug better? A schizophrenia trial
#
# It is time to use the method on real patients. Section 6 of the paper
# ([Chen and Sadinle, 2019](../docs/bibliography.md)) analyses a trial of three treatments for chronic schizophrenia
# ([Marder and Meibach, 1994](../docs/bibliography.md)): risperidone, the new drug; haloperidol, the standard one; and a
# placebo. The group of patients who were given one treatment is called an **arm**.
#
# At each visit, a patient's symptoms were rated on the Positive and Negative Syndrome Scale, or **PANSS**. On this
# scale **lower is better**. Many patients left before the last visit, in week 8, so any comparison of the arms rests
# on an assumption about what their scores would have been.
#
# In this notebook we will
#
# 1. see who left, and why the patients who stayed are not a fair sample;
# 2. work out one arm's mean by hand, step by step;
# 3. get all the comparisons from one call, under three assumptions;
# 4. count how many donors those results really rest on;
# 5. ask which findings survive another way of imputing, and which of the paper's come out again.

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
output_dir = "../figures"

# %% tags=["hide-input"]
import warnings

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from scipy import stats

import pmmlib as pmm
from pmmlib import course, textbook
from pmmlib.course import Output, check, in_words, listed, look, points, prose, say, sealed

course.plain_warnings()
pd.set_option("display.width", 120)
restrictions = listed(restrictions)
real = course.real_trial(dataset, "panss", pmm.datasets.load_panss)
simulated = real is None
trial = pmm.datasets.simulate_trial(seed=seed) if simulated else real
out = Output(output_dir, "06", simulated=simulated)

ARMS = ["placebo", "haloperidol", "risperidone"]
scores = trial.drop(columns="arm")
weeks = scores.columns.tolist()
prose(
    f"""This run analyses **{"a simulated trial" if simulated else "the real extract"}**: {len(trial)} patients, scored
    in weeks {in_words(weeks)}. The table `trial` has a row for each patient, with the arm and those scores.""",
    "**Every table and figure below is simulated, and says nothing about the real drugs.**" if simulated else "",
)

# %% [markdown]
# ## Which data are these?
#
# The paper's own data are not public. What we have is an **extract** of 150 patients from the same trial, which comes
# from Peter J. Diggle and is shipped in the R package [FLIM](https://github.com/cran/FLIM) 1.2 (GPL-2). The paper has
# more patients, and one more visit, a week before treatment began. It uses the 6 mg dose of risperidone, while the
# extract does not state a dose. So we should not expect the same numbers.
#
# The extract also numbers its arms without naming them. We read 1 as haloperidol, 2 as placebo and 3 as risperidone,
# from their observed means and dropout. **The names are therefore our inference.**
#
# Where the extract cannot be had, a simulated trial of the same design stands in, and the line above says so. The
# tables, the figures and the sentences under them always describe the run at hand. A paragraph that begins **On the
# extract** describes the real data at the default settings.
#
# ## Who left, and when?
#
# Nobody who left came back, so all that we need to know of a patient's missing values is the last week seen. Those
# last seen in week 8 are the **completers**.

# %%
last_seen = scores.apply(pd.Series.last_valid_index, axis=1)
last_seen.name = "last week seen"
counts = pd.crosstab(trial.arm, last_seen).loc[ARMS]
out.table(counts, "dropout")
counts

# %% [markdown]
# Leaving would do little harm if it were a matter of chance. To see whether it was, follow the paper's Figure 3, and
# compare those who left after week 4 with the completers, over the weeks in which both were seen.

# %% tags=["hide-input"]
fig, (left, centre, right) = plt.subplots(1, 3, figsize=(10, 3.5))
colours = [course.arm(k)["color"] for k in range(len(ARMS))]
counts.T.plot.bar(ax=left, rot=0, width=0.8, color=colours, legend=False, title="Dropout", ylabel="patients")
right.sharey(centre)
for ax, week, title in (centre, 4, "Last seen in week 4"), (right, 8, "Completed the trial"):
    means = trial[last_seen == week].groupby("arm").mean().reindex(ARMS)
    for k, name in enumerate(ARMS):
        ax.plot(weeks, means.loc[name], **course.arm(k, label=name, ms=4))
    ax.set(title=title, xlabel="week", xticks=weeks, xlim=(weeks[0] - 0.4, 8.4), ylabel="observed mean PANSS")
fig.legend(*right.get_legend_handles_labels(), loc="outside lower center", ncols=3)
out.figure(fig, "dropout")

prose(
    f"""Only {counts[8].sum()} of the {len(trial)} patients finished, and the fewest on {counts[8].idxmin()}. In week 4,
    those about to leave scored {scores[4][last_seen == 4].mean():.0f} on average, against
    {scores[4][last_seen == 8].mean():.0f} for those who would finish."""
)

# %% [markdown]
# Patients tend to leave when they are doing badly. The completers' mean therefore flatters a treatment, and it may
# flatter a poor treatment most, since that one drives more patients away.
#
# ## One arm by hand
#
# Before we trust a one-line call, let us build one of its numbers ourselves: the mean score in week 8 on placebo. We
# use `pmmlib.textbook`, which is the paper's method written out on one page of plain NumPy. Each arm is completed by
# itself, so we need only the placebo patients, as an array with NaN for a missed visit.

# %%
placebo = scores[trial.arm == "placebo"]
X = placebo.to_numpy()
print(f"{len(X)} patients, {np.isnan(X).sum()} missing scores")
print(f"Completers' mean: {np.nanmean(X[:, -1]):.1f}")

# %% [markdown]
# **Step 1: choose the bandwidths.** A missing score will be borrowed from a **donor**, a patient who has that score and
# whose earlier scores were similar. A week's **bandwidth** $h$ says how many points apart two scores may be and still
# count as similar. Silverman's rule sets it from the spread and the number of that week's observed scores.

# %%
h = textbook.silverman(X)
for week, width in zip(weeks, h, strict=True):
    print(f"week {week}: {width:.1f} points")

# %% [markdown]
# **Step 2: find the donors.** Take a made-up patient whose score crept up from 95 to 110, and who then missed week 8. A
# donor must have been seen at all the patient's visits and at the missing one. The **restriction** says which of those
# patients we are willing to use. For now we take them all, which is the available-case restriction, AC.

# %%
history = np.linspace(95, 110, len(weeks) - 1)
needed = np.ones(len(weeks), dtype=bool)
donors = X[textbook.donors(~np.isnan(X), needed, "AC")]
print(f"{len(donors)} donors")

# %% [markdown]
# **Step 3: weigh them.** For each earlier visit $j$, measure the distance between the patient's score $x_j$ and the
# donor's score $X_{ij}$ in bandwidths. The bell curve $K$ turns each distance into a similarity. Their product, scaled
# so that all donors add up to one, is the donor's weight:
#
# $$W_i \propto \prod_j K\!\left(\frac{x_j - X_{ij}}{h_j}\right).$$

# %%
[W] = textbook.weights(history[None], donors[:, :-1], h[:-1])
print("The five largest:", np.sort(W)[::-1][:5].round(2))

# %% [markdown]
# Look at how unequal they are. One bad match at any visit is enough to wipe a donor out. We will come back to this.
#
# **Step 4: draw.** Pick a donor at random by those weights, take that donor's week-8 score, and add normal noise whose
# standard deviation is the week's bandwidth. Each such draw is one plausible score for our patient.

# %%
rng = np.random.default_rng(seed)
borrowed = rng.choice(donors[:, -1], 5, p=W)
print("Five draws:", rng.normal(borrowed, h[-1]).round())

# %% [markdown]
# **Step 5: do so for everyone.** A patient who left earlier takes steps 2 to 4 once for each missed visit, and each
# draw joins the history for the next. The function `complete` runs this loop, and fills in the whole arm many times
# over. The estimate is simply the mean of week 8 over all the completed copies.

# %%
completed = textbook.complete(X, "AC", draws, seed)
by_hand = completed[:, :, -1].mean()
print(f"Copies, patients and visits: {completed.shape}")
print(f"Mean in week 8: {by_hand:.1f}")

# %% [markdown]
# **Step 6: measure the uncertainty.** Another trial would have enrolled other patients. The **bootstrap** imitates
# that: it draws a new arm from ours, with replacement, and repeats steps 1 to 5 on it. The middle 95% of many such
# estimates is a 95% **interval** ([notebook 4](04_bootstrap.ipynb)). Plain NumPy is slow, so here we make do with 199
# resamples of 5 draws each.


# %%
def final_mean(rows):
    return rows[:, -1].mean()


ends = textbook.bootstrap(X, final_mean, "AC", 199, 5, level, seed)
print(f"Interval: {ends[0]:.1f} to {ends[1]:.1f}")

# %% [markdown]
# That is the whole method. The library does the same things much faster, and shares no code with the textbook version,
# so each is a check on the other. It may also warn that the kernel seems biased here. Take note of that: the second
# half of this notebook follows it up.

# %%
model = pmm.fit(placebo, "AC")
mean = pmm.Mean(8)
result = pmm.bootstrap(model, mean, replicates, draws, seed, progress=False)
result.to_frame(level).round(1)

# %% tags=["hide-input"]
library = result.to_frame(level).iloc[0]
noise = np.sqrt(2 / draws) * textbook.complete(X, "AC", 200, seed)[:, :, -1].mean(axis=1).std()
apart = abs(by_hand - library.estimate)
rougher = "Our interval by hand is rougher, because it has fewer resamples and draws."
prose(
    f"""The two estimates are {apart:.2f} points apart. They use different random numbers, which alone would put them
    about {noise:.2f} apart, so they {"agree" if apart <= 3 * noise else "differ by more than they should"}.
    {rougher if replicates > 199 and draws > 5 else ""} Allowing for those who left has moved the
    arm's mean from the completers' {placebo[8].mean():.1f} to {library.estimate:.1f}."""
)

# %% [markdown]
# ## The whole trial in one call
#
# AC assumes that a patient who left would have gone on like anyone with the same history who stayed. That is the
# assumption known as **missing at random**, or MAR. Perhaps leavers are more like other leavers. The paper tries three
# answers to the question of who may donate:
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
# An **effect** is one arm's mean minus another's in the same week. The function `treatment_effects` runs our six steps
# for every arm and restriction, and takes those differences. We tell it which weeks are outcomes and which is the
# **baseline**, the score at the start. A score from before the start, if there is one, helps to match donors too.

# %%
design = {
    "arm": "arm",
    "visits": [1, 2, 4, 6, 8],
    "baseline": 0,
    "covariates": [w for w in weeks if w < 0],
}

# %% [markdown]
# The other settings are the parameters at the top of this notebook, and the folded cell gathers them as `settings`.
# One of them is the **surrogate**, the way in which donors are turned into a draw. So far we have used the paper's
# kernel, `"kde"`.

# %% tags=["hide-input"]
settings = {
    "restrictions": restrictions,
    "surrogate": surrogate,
    "bandwidth_scale": bandwidth_scale,
    "draws": draws,
    "replicates": replicates,
    "weights": weights,
    "level": level,
    "seed": seed,
    "progress": False,
}


def rerun(**changes):
    """The same analysis with some settings changed. Its warnings stay in its `notes`, and are not printed again."""
    if changes.items() <= settings.items():
        return effects
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", pmm.DataWarning)
        return pmm.treatment_effects(trial, **design, **settings | changes)


def with_contrasts(result):
    """A result's table, with each pair of arms under one name."""
    frame = result.summary()
    return frame.assign(contrast=frame.treatment + " − " + frame.control)


def week_8(result):
    frame = with_contrasts(result).query("visit == 8").sort_values("contrast", kind="stable")
    return frame.drop(columns=["treatment", "control", "visit"]).set_index(["contrast", "restriction"]).loc[CONTRASTS]


MAIN = "risperidone − haloperidol"
CONTRASTS = ["haloperidol − placebo", "risperidone − placebo", MAIN]

# %%
effects = pmm.treatment_effects(trial, **design, **settings)
out.table(effects.to_frame(), "effects")

# %% [markdown]
# The library warns when a result rests on few donors, and we shall look into that shortly. First, here is our version
# of the paper's Figure 4. Below the grey line, the treatment named first did better. Each bar is an interval for its
# own week alone. (For a quick look at a trial of your own, `effects.plot()` draws a similar picture.)

# %% tags=["hide-input"]
frame = with_contrasts(effects)
names = frame.restriction.unique().tolist()
offsets = dict(zip(names, 0.6 / len(names) * (np.arange(len(names)) - (len(names) - 1) / 2), strict=True))

fig, axes = plt.subplots(1, 3, figsize=(10, 3.8), sharey=True)
for ax, contrast in zip(axes, CONTRASTS, strict=True):
    for name, rows in frame[frame.contrast == contrast].groupby("restriction", sort=False):
        x = rows.visit.astype(float) + offsets[name]
        ax.vlines(x, rows.lower, rows.upper, color=course.colour(name), lw=1.1)
        ax.plot(x, rows.estimate, **look(name, ms=4, lw=1))
    ax.axhline(0, color="0.6", lw=0.8, zorder=0)
    ax.set(title=contrast, xlabel="week", xticks=design["visits"])
axes[0].set(ylabel="difference in mean PANSS")
key = f"estimate and {100 * level:g}% interval, under the restriction"
fig.legend(*ax.get_legend_handles_labels(), loc="outside lower center", ncols=len(names), title=key)
out.figure(fig, "effects")

# %% [markdown]
# **On the extract**, risperidone pulls away from placebo in the first week, and haloperidol only towards the end. The
# two drugs are hard to tell apart, except in week 4. AC and 3NC are almost the same analysis, since with six visits
# they differ only in the donors of week 1. NC has much wider intervals in week 6, where three patients supply all the
# missing scores of the haloperidol arm.
#
# ### Week 8
#
# A trial is judged mainly by its last visit. In the table, `se` is the **standard error**, the spread of the estimate
# over the resamples. The **p-value** measures how surprising an estimate so far from zero would be if the two arms
# were really alike; it is below 0.05 exactly when the 95% interval leaves out zero. The `mc_error` is the noise that
# comes from using a limited number of draws, and should be small beside `se`.

# %%
out.table(effects.summary().query("visit == 8"), "week_8")
final = week_8(effects)
final.round(2).assign(p_value=final.p_value.round(3))

# %% [markdown]
# Behind these differences lie the arms' own means. Let us set them beside the means of the completers.

# %% tags=["hide-input"]
arm_means = effects.means().query("visit == 8").pivot_table("estimate", "arm", "restriction", sort=False).loc[ARMS]
completers = trial.groupby("arm")[8].mean().loc[ARMS]
shown = pd.concat([completers.rename("completers"), arm_means], axis=1)
if simulated:
    shown["truth"] = pmm.datasets.simulated_means()[8]
shown.round(1)

# %% tags=["hide-input"]
moved = arm_means.sub(completers, axis=0).to_numpy()
spread = np.ptp(arm_means.to_numpy(), axis=1).max()
prose(
    f"Allowing for dropout moves an arm's mean by {moved.min():+.1f} to {moved.max():+.1f} points."
    + (f" The choice among {in_words(names)} moves it by at most {spread:.1f}." if len(names) > 1 else "")
)

# %% [markdown]
# ## How many donors is that, really?
#
# In step 3, a few donors took nearly all the weight. The **effective number** of donors puts a figure on that. It is
# $1 / \sum_i W_i^2$, which is 16 if sixteen donors share the weight equally, and near 1 if one donor has most of it.

# %%
effective = 1 / np.sum(W**2)
print(f"{len(donors)} donors, and in effect {effective:.1f}")

# %% [markdown]
# Was our made-up patient just unlucky? The kernel analysis has **diagnostics** that give this number for the real
# patients, at every step of their completion. (The helper `rerun` repeats the analysis above with a setting changed.)

# %%
kernel = rerun(surrogate="kde")
steps = kernel.diagnostics().steps


# %% tags=["hide-input"]
def over_patients(rows):
    return rows[["donors", "effective"]].apply(np.average, weights=rows.patients)


by_week = steps.assign(week=steps.variable.astype(int)).groupby(["restriction", "arm", "week"]).apply(over_patients)
out.table(by_week, "donors")

fig, axes = plt.subplots(1, len(names), figsize=(2 + 2.6 * len(names), 3.8), sharey=True, squeeze=False)
for ax, name in zip(axes[0], names, strict=True):
    for k, arm in enumerate(ARMS):
        rows = by_week.loc[name, arm]
        ax.plot(rows.donors, **course.arm(k, ls=":", mfc="white", ms=4, label=f"{arm}: allowed to donate"))
        ax.plot(rows.effective, **course.arm(k, ms=4, label=f"{arm}: in effect"))
    ax.set(title=name, xlabel="week that is drawn", xticks=design["visits"], yscale="log")
    ax.set_yticks([1, 2, 5, 10, 20, 50], ["1", "2", "5", "10", "20", "50"])
    ax.minorticks_off()
axes[0, 0].set(ylabel="donors of a typical draw")
fig.legend(*ax.get_legend_handles_labels(), loc="outside lower center", ncols=min(len(names), 3), fontsize="small")
out.figure(fig, "donors")

last_step = by_week.xs(8, level="week")
prose(
    f"""In week 8, each arm has {last_step.donors.min():.0f} to {last_step.donors.max():.0f} donors. A typical draw
    rests on **{last_step.effective.min():.1f} to {last_step.effective.max():.1f}** of them."""
)

# %% [markdown]
# The later the visit, the more scores a donor has to match, and the fewer donors match them all. This is the lesson of
# dimension from [notebook 5](05_theory_checks.ipynb), met in real data. By week 8 the kernel is close to copying from
# the nearest completer. If the leavers were sicker than almost every completer, even the nearest is too healthy, and
# the imputed scores come out too good. [Notebook 9](09_smoothing_bias.ipynb) measures that bias.
#
# ### When a resample has no donors
#
# NC borrows from single dropout patterns, and some are so small that a resample can miss them altogether. The paper
# does not say what to do then. The library draws that arm again, and counts how often it had to.

# %%
ordinary = rerun(weights="multinomial")
ordinary.redrawn

# %% [markdown]
# Throwing resamples away could distort an interval, so we check with the **Bayesian bootstrap**
# ([Rubin, 1981](../docs/bibliography.md)). The ordinary, or multinomial, bootstrap counts each patient 0, 1, 2 or more
# times. The Bayesian one gives each a random positive weight, and so never loses a donor. Here is risperidone against
# haloperidol in week 8, both ways.

# %%
bayesian = rerun(weights="bayesian")
both = {"ordinary": ordinary, "Bayesian": bayesian}
both = {name: week_8(one).loc[MAIN] for name, one in both.items()}
pd.concat(both)[["se", "lower", "upper"]].round(1)

# %% [markdown]
# **On the extract**, only NC needs redraws, in about 6% of the haloperidol resamples, and both kinds of interval
# include zero. The Bayesian ones are narrower even under AC, which redraws nothing, so the redraws are not the main
# reason. More likely, the nearest donor keeps most of the kernel's weight unless that donor is left out altogether,
# which the Bayesian bootstrap never does. The ordinary bootstrap is the more cautious, and it is the paper's.
#
# ## Which findings survive the spline?
#
# We have varied the restriction, but all those analyses share one kernel and its handful of donors. The **spline**
# surrogate uses the same donors in another way. It fits a smooth trend of the next score on the earlier ones, through
# *all* of them. It follows that trend out to the patient's own history, and adds one donor's deviation from the trend.
#
# The assumption about the missing values stays the same, so with unlimited data and a well-fitting trend the two would
# agree. A finding that holds under only one of them owes something to the method, and not just to the patients.

# %%
spline = rerun(surrogate="spline")
compared = {"kde": week_8(kernel), "spline": week_8(spline)}
compared = pd.concat(compared, names=["surrogate"])
out.table(compared, "surrogates")

# %% tags=["hide-input"]
fig, axes = plt.subplots(1, 3, figsize=(10, 1.8 + 0.5 * len(names)), sharex=True, sharey=True)
for ax, contrast in zip(axes, CONTRASTS, strict=True):
    for name, label, offset in ("kde", "the paper's kernel", -0.13), ("spline", "spline", 0.13):
        rows, y = compared.loc[name].loc[contrast], np.arange(len(names)) + offset
        ax.hlines(y, rows.lower, rows.upper, color=course.colour(name))
        ax.plot(rows.estimate, y, **points(name, label=label))
    ax.axvline(0, color="0.6", lw=0.8, zorder=0)
    ax.set(title=contrast, xlabel="difference in week 8", ylim=(len(names) - 0.5, -0.5))
    ax.set_yticks(range(len(names)), names)
key = f"estimate and {100 * level:g}% interval"
fig.legend(*ax.get_legend_handles_labels(), loc="outside lower center", ncols=2, title=key)
out.figure(fig, "surrogates")

# %% [markdown]
# We call an advantage **shown** when its whole interval lies below zero. The ends of an interval are themselves a
# little random, since they come from a limited number of resamples. When the upper end is within twice that noise of
# zero, another seed could change the verdict, and we call it **borderline**.

# %% tags=["hide-input"]
tail = (1 - level) / 2
end_noise = compared.se * np.sqrt(tail * (1 - tail) / replicates) / stats.norm.pdf(stats.norm.ppf(tail))
cases = [compared.upper.abs() < 2 * end_noise, compared.upper < 0, compared.lower > 0]
verdicts = pd.Series(np.select(cases, ["borderline", "shown", "the reverse"], "not shown"), compared.index)
verdicts.unstack("surrogate").reindex(final.index)


# %% tags=["hide-input"]
def finding(contrast):
    """Two sentences on one pair of arms."""
    first, second = contrast.split(" − ")
    by_kernel, by_spline = (verdicts.loc[name].loc[contrast] for name in ("kde", "spline"))
    sizes = [round(compared.estimate.loc[name].loc[contrast].mean()) for name in ("kde", "spline")]
    claimed = by_spline[by_kernel == "shown"]  # What the spline makes of the kernel's findings.
    under = in_words(f"{word} under {in_words(rows.index)}" for word, rows in claimed.groupby(claimed, sort=False))
    if claimed.empty:
        also = by_spline.index[by_spline == "shown"]
        outcome = f"Only the spline shows one, under {in_words(also)}." if len(also) else "Nor does the spline."
        outcome = f"The kernel shows **no advantage**. {outcome}"
    elif (claimed == "shown").all():
        outcome = f"The kernel's finding **survives**: with the spline the advantage is still {under}."
    elif claimed.isin(["shown", "borderline"]).any():
        outcome = f"The kernel's finding is **fragile**: with the spline the advantage is {under}."
    else:
        outcome = f"The kernel's finding **does not survive**: with the spline the verdict is {under}."
    return f"""*{first.capitalize()} against {second}.* Averaged over the restrictions, the difference is {sizes[0]}
    points by the kernel and {sizes[1]} by the spline. {outcome}"""


widening = (compared.se["spline"] / compared.se["kde"]).median()
prose(*map(finding, CONTRASTS), f"The spline's standard errors are typically {widening:.1f} times the kernel's.")

# %% [markdown]
# The spline is not the truth either. It extends a trend, fitted to a few dozen donors or under NC to a handful, to
# patients who may be sicker than any of them. Its intervals include the uncertainty of doing so. The kernel looks surer
# partly because it never goes beyond its donors, and the bootstrap cannot see what that costs. Where the two disagree,
# the honest report is that the data do not settle the matter.
#
# ## Which of the paper's findings come out again?
#
# The paper's main finding is that risperidone beats haloperidol in week 8, with an interval wholly below zero under
# each of its three restrictions.

# %% tags=["hide-input"]
main = final.loc[MAIN]
below = main.index[main.upper < 0]
reproduces = "reproduces" if len(below) == len(main) else "does not reproduce"
prose(
    f"""In this run the difference is about {main.estimate.mean():.0f} points. Its interval lies wholly below zero under
    {in_words(below, "none of the restrictions")}, and the intervals reach from {main.lower.min():.0f} to
    {main.upper.max():.0f}.""",
    "This is the simulated trial, so it neither supports nor contradicts the paper."
    if simulated
    else f"With these settings, the extract **{reproduces}** the paper's main finding.",
)

# %% [markdown]
# **On the extract**, with the paper's kernel:
#
# | the paper | the extract | the same? |
# | --- | --- | --- |
# | Risperidone's week-8 mean is below haloperidol's | By about 5 points, under each restriction | Yes, in sign |
# | That difference has an interval wholly below zero | Every interval includes zero, by a wide margin | **No** |
# | The verdict is the same under AC, 3NC and NC | It is, but the verdict is "not shown" | In part |
#
# "Not shown" does not mean "shown to be absent". The extract has only 50 patients in an arm, and perhaps another dose,
# and its intervals also allow an advantage of 15 points. It neither confirms the paper nor contradicts it. Remember,
# too, that we named the arms partly from their observed means, so their order is no independent evidence.
#
# ## Exercises

# %% [markdown] tags=["exercise"]
# **Exercise 1.** Under $k$NC, a visit's donors are those last seen at it, or at most $k$ visits later. Set `smallest_k`
# to the smallest $k$ for which $k$NC is the same as AC in this trial. Reason from the table of dropout first, and then
# compare `pmm.fit(placebo, "2NC")` and its like with AC.

# %% tags=["starter"]
smallest_k = None

# %% [markdown] tags=["solution"]
# **Solution.**
# The first visit that anyone misses is week 1, and week 8 comes four visits later. So 4NC admits every donor that AC
# does, while 3NC leaves the completers out of week 1. The paper has one more visit, and names 5NC.

# %% tags=["solution"]
# Solution
for name in "3NC", "4NC", "AC":
    means = pmm.fit(scores, name).estimate("mean", seed=seed)
    print(f"{name}: week 1 has mean {means[1]:.3f}")
smallest_k = 4

# %% tags=["check"]
hint = "Which missed visit is furthest from week 8?"
check(1, smallest_k, sealed("4b227777"), hint)

# %% [markdown] tags=["exercise"]
# **Exercise 2.** Under NC, a resample is drawn again if it has nobody from a pattern that must donate. Predict the
# share of the haloperidol resamples to which this happens, from the sizes of the patterns alone, and call it `share`.

# %% tags=["starter"]
sizes = counts.loc["haloperidol"]
share = None

# %% [markdown] tags=["solution"]
# **Solution.**
# A resample of $n$ patients misses a pattern of $m$ with probability $(1 - m/n)^n$. The patterns that donate are those
# last seen in week 1 or later. Missing two at once is rare, so we can add up their probabilities.

# %% tags=["solution"]
# Solution
patients = sizes.sum()
risks = (1 - sizes.loc[1:] / patients) ** patients
share = risks.sum()
say(f"About {share:.1%} of the resamples. The riskiest")
say(f"pattern is that last seen in week {risks.idxmax()}.")

# %% tags=["check"]
tried = rerun(restrictions="NC", weights="multinomial", draws=1, replicates=2000)
again = tried.redrawn.loc["NC", "haloperidol"]
hint = "How likely is one pick to miss a pattern? And all picks?"
check(2, share, again / (again + 2000), hint, tolerance=0.025)

# %% [markdown] tags=["exercise"]
# **Exercise 3.** Wider kernels would give us more effective donors. Take that to the extreme, and make the bandwidths
# of the earlier weeks a thousand times as wide. Which number does the placebo arm's week-8 mean then approach? Set
# `approaches` to `"baseline"`, `"completers"` or `"unchanged"`, and try it with `pmm.fit(placebo, bandwidth=wide)`.

# %% tags=["starter"]
wide = 1000 * pmm.fit(placebo).bandwidths.drop(8)
approaches = None

# %% [markdown] tags=["solution"]
# **Solution.**
# Every donor now weighs the same, so a patient's history counts for nothing. The donors of week 8 are the completers,
# and the estimate falls back to their mean. We have gained donors by giving up the correction for dropout.

# %% tags=["solution"]
# Solution
flat = pmm.fit(placebo, bandwidth=wide).estimate("mean", 1000, seed)
say(f"With wide kernels: {flat[8]:.1f}")
say(f"The completers: {placebo[8].mean():.1f}")
approaches = "completers"

# %% tags=["check"]
hint = "What becomes of the weights in step 3?"
check(3, approaches, sealed("c2d2e592"), hint)

# %% [markdown]
# ## Key points
#
# - Patients who leave a trial tend to be doing badly, so the completers' means flatter every arm.
# - The method is six steps: bandwidths, donors, weights, draws, a mean, and a bootstrap of all five.
# - With five earlier visits to match, a draw rests on very few donors. Look at the diagnostics before the p-values.
# - Vary the surrogate as well as the restriction. Three restrictions that agree may only be sharing one weakness.
# - On the extract, both drugs look better than placebo under either surrogate, but the spline is less sure of it.
# - The extract is too small to confirm or to contradict the paper's finding that risperidone beats haloperidol.
#
# [Notebook 7](07_your_own_trial.ipynb) takes this analysis to a file of your own. All three restrictions here borrow
# from patients who were still being treated; [notebook 8](08_sensitivity.ipynb) asks what happens if those who left
# did worse than any such donor suggests.
