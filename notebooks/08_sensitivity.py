# %% [markdown]
# # 8. How wrong must MAR be before the conclusion changes?
#
# A trial finds that a drug works, but a quarter of its patients left early. The analysis assumed that they were
# **missing at random** (MAR): that they would have gone on like the patients who stayed, in the same arm and with the
# same history. A sceptic objects. "People leave because they feel worse. And once they leave, they no longer take your
# drug."
#
# No data can prove the sceptic wrong, since the argument is about values that nobody saw. What we can do is to grant
# the objection, a little at a time, and watch for the moment when the conclusion gives way. That is a **sensitivity
# analysis**. We will:
#
# 1. make the dropouts' scores worse by a fixed amount, and find the *tipping point*;
# 2. do so in both arms at once;
# 3. make the scores worse in another way, by preferring donors who did badly;
# 4. suppose that dropouts lose the drug's benefit, and go on like patients on placebo;
# 5. see what is gained by following patients after they stop their treatment.
#
# The paper ([Chen and Sadinle 2019](../docs/bibliography.md)) varies only the choice of donors within an arm, as in
# [notebook 6](06_data_analysis.ipynb). **The methods here are our extension of it.** They are well known in trials,
# where they usually rest on a normal model. [Notebook 7](07_your_own_trial.ipynb) introduces the analysis that we start
# from, and the [glossary](../docs/notation.md) explains every term.

# %% tags=["parameters"]
dataset = "auto"  # "antidepressant", "simulated", or "auto": the real trial where it can be had
surrogate = "kde"  # the paper's kernel; or "spline"
deltas = None  # the shifts to try, such as "2,4,6"; None suits them to the scale
tilts = None  # likewise
followed = 1000  # patients in each arm of the last part's simulated trials
draws = 100
replicates = 1000
seed = 0
output_dir = "../figures"

# %% tags=["hide-input"]
# Import the packages, and load the trial.
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from scipy import stats

import pmmlib as pmm
from pmmlib.course import (
    Output,
    arm,
    check,
    colour,
    in_words,
    key,
    line,
    listed,
    look,
    plain_warnings,
    points,
    prose,
    real_trial,
    sealed,
)

plain_warnings()
weeks = [0, 1, 2, 4, 6]
trial = real_trial(dataset, "antidepressant", pmm.datasets.load_antidepressant)
simulated = trial is None
if simulated:
    two_arms = pmm.datasets.simulate_trial(seed=seed).query("arm != 'haloperidol'")
    trial = two_arms[["arm", *weeks]].astype({"arm": str}).replace({"arm": {"risperidone": "drug"}})
source = "the simulated trial" if simulated else "the real depression trial"
out = Output(output_dir, "08", simulated=simulated)

# %% [markdown]
# ## The conclusion to be tested
#
# Our trial compares an antidepressant with a placebo ([Goldstein et al. 2004](../docs/bibliography.md)). The Drug
# Information Association's working group on missing data made these data public, and the R package
# [rbmi](https://github.com/insightsengineering/rbmi) 1.5.2 (Apache-2.0) ships them. The outcome is the Hamilton
# depression score, HAMD-17, measured at the start and in weeks 1, 2, 4 and 6. **A lower score is better.**
#
# Where these data cannot be had, a simulated trial stands in. Tables, figures and computed sentences always describe
# the run at hand. Paragraphs that start with **In the real trial** describe the real data at the default settings.

# %% tags=["hide-input"]
# Count the patients.
notice = "**Every result is simulated, on another scale, and says nothing about the real drug.**" if simulated else ""
prose(f"This run analyses {source}, with {len(trial)} patients. The table counts those seen in each week.", notice)
trial.groupby("arm").count().rename_axis(columns="week")

# %% [markdown]
# The effect that we care about is the drug arm's mean score in week 6, less the placebo arm's, adjusted for the score
# at the start. Each missing score is **imputed**, or filled in, from **donors**. For dropout, MAR is the restriction
# AC, whose donors are all the patients of the same arm who were seen that week.
#
# We will run many versions of one analysis. So we write its plan down once, along with two small helpers.

# %%
plan = dict(visits=weeks, baseline=0, control="placebo")
plan |= dict(effect="ancova", surrogate=surrogate)
plan |= dict(draws=draws, replicates=replicates)
plan |= dict(seed=seed, progress=False)


# %%
def analyse(restrictions="AC", data=trial, **changes):
    options = plan | changes
    return pmm.treatment_effects(data, restrictions=restrictions, **options)


def week_6(effects):
    rows = effects.summary().query("visit == 6")
    return rows.set_index("restriction").loc[:, "estimate":"p_value"]


# %%
mar = analyse("AC")
week_6(mar).round(3)

# %% [markdown]
# **In the real trial** the drug lowers the score by 2.8 points under MAR, and the 95% interval, from `lower` to
# `upper`, lies wholly below zero. That is the conclusion which the sceptic doubts.
#
# ## What if those who left the drug did worse?
#
# The simplest way to grant the objection is to add some points to every imputed score in the drug arm. The amount is
# called a **shift**, or **delta**, $\delta$. With $\delta = 3$, each dropout is 3 points more depressed than MAR
# predicts. Observed scores are never touched.
#
# There are two moments at which we could add it.
#
# - **Added afterwards.** Fill in all the visits under MAR, and then add $\delta$ to each imputed score.
# - **Carried.** Add $\delta$ as soon as a score is drawn. The next draw then starts from a worse history, and gets its
#   own $\delta$ on top. So the shifts pile up for a patient who left early.
#
# Nobody knows the right $\delta$, so we turn the question round and try a whole range. The **tipping point** is the
# $\delta$ at which the interval first reaches zero.

# %% tags=["hide-input"]
# Choose the shifts and tilts to try. By default the shifts span about one standard deviation, whatever the scale.
spread = trial.groupby("arm")[6].std().mean()
unit = round(spread / 8)
deltas = listed(deltas, float) or unit * np.arange(0, 9, 2)
tilts = listed(tilts, float) or (np.linspace(0, 0.4, 5) / unit).round(4)


# %%
def tip(effects, grid, **options):
    return pmm.tipping_point(effects, grid, **options, progress=False)


afterwards = tip(mar, deltas)
carried = tip(mar, deltas, carry=True)

# %% tags=["hide-input"]
# Draw the figure.
EFFECT = "drug − placebo in week 6"
ways = {"added afterwards": afterwards, "carried": carried}

fig, axes = plt.subplots(1, 2, figsize=(8.5, 4), sharey=True)
for ax, (way, found) in zip(axes, ways.items(), strict=True):
    found.plot(ax)
    ax.set(title=f"δ {way}", xlabel="shift δ in the drug arm", ylabel="")
axes[0].set(ylabel=EFFECT)
out.figure(fig, "delta")
curves = {way: found.to_frame().set_index("delta") for way, found in ways.items()}
out.table(pd.concat(curves, names=["way"]), "delta")

# %% [markdown]
# Read each panel from left to right. At $\delta = 0$ we have the result under MAR. As the dropouts get worse, the
# drug's advantage shrinks, and at the dotted line the top of the band touches zero. The curves are smooth because every
# $\delta$ uses the same resamples and the same random numbers.

# %% tags=["hide-input"]
# Put the slope and the precision in words.
share = trial.loc[trial.arm == "drug", 6].isna().mean()
end_error = week_6(mar).se.item() * np.sqrt(0.025 * 0.975 / replicates) / stats.norm.pdf(1.96)
prose(
    f"""The slope on the left is no mystery. In week 6, {share:.0%} of the drug arm is missing, so each point of δ adds
    about {share:.2f} to that arm's mean.""",
    f"""So gentle a slope makes the tipping point hard to pin down. With {replicates:,} bootstrap replicates, the end of
    the interval varies by about {end_error:.2f} from one seed to another. That moves the tipping point by about
    {end_error / share:.1f}, so do not read much into its last digit.""",
)

# %% [markdown]
# **In the real trial** the conclusion tips at about 2 points. Is that a lot? The scores in week 6 have a standard
# deviation of about 7, so it is a modest difference, and one that a doctor might well find plausible. Notice, though,
# that what tips is the strength of the *evidence*. The estimate itself still favours the drug at $\delta = 8$.
#
# ## What if MAR is wrong in both arms?
#
# So far we have been hard on the drug alone. But patients who left the placebo may have been getting worse too. Let us
# give each arm its own $\delta$, added afterwards, and draw a map of all the combinations.

# %%
grid = unit * np.arange(-4, 9, 2)
both = tip(mar, grid, control_deltas=grid)

# %% tags=["hide-input"]
# Draw the figure.
out.table(both.to_frame(), "map")
fig = both.plot()
[ax] = fig.axes
ax.plot(grid, grid, color="0.2", ls=":", lw=1, label="the same shift in both arms")
ax.set(title="", xlabel="shift δ in the drug arm", ylabel="shift δ in the placebo arm")
ax.legend(loc="lower right", bbox_to_anchor=(1, 1), fontsize="small", borderaxespad=0)
ax.set_title(EFFECT, loc="left")
out.figure(fig, "map")

# %% [markdown]
# Every point of the map is one analysis, and the black dot is MAR. The thin lines join analyses with the same estimate,
# like the contours of a hill. The conclusion holds wherever the map is shaded. Walking to the right from the dot
# retraces the left panel of the last figure.
#
# **In the real trial** the edge of the shading runs nearly parallel to the dotted line, because the two arms lose about
# the same share of their patients. So MAR may be badly wrong and do no harm, provided that it is equally wrong in both
# arms. The sceptic needs more than "dropouts do worse". The drug's dropouts must fall further below expectation than
# the placebo's.
#
# ## What if the worse donors are the better guide?
#
# A shift can produce scores that no patient ever had. A **tilt** $\lambda$ keeps the donors' scores as they are, and
# changes who gets picked. If donor $i$ had the weight $W_i$ and scored $X_{is}$ at the visit being filled in, the new
# weight is
#
# $$W_i(\lambda) \propto W_i \, e^{\lambda X_{is}}.$$
#
# With $\lambda = 0$ this is MAR, and a positive $\lambda$ favours the donors who did badly. The tilt also says
# something about why people leave ([Scharfstein et al. 2018](../docs/bibliography.md)). Among patients with the same
# history, each further point on the coming score multiplies the odds of leaving by $e^\lambda$. With $\lambda = 0.14$,
# for instance, being 5 points worse doubles those odds. We tilt the drug arm alone.

# %%
tilted = tip(mar, tilts, by="tilt")

# %% tags=["hide-input"]
# Draw the figure.
by_tilt = tilted.to_frame().drop(columns="control_delta").rename(columns={"delta": "tilt"})
out.table(by_tilt.set_index("tilt"), "tilt")
fig = tilted.plot()
fig.axes[0].set(title="", xlabel="tilt λ in the drug arm", ylabel=EFFECT)
out.figure(fig, "tilt")

# %% [markdown]
# **In the real trial** the conclusion tips at about $\lambda = 0.15$. The curve also flattens, as if even a
# strong tilt could do only limited harm. Before we take comfort in that, we should ask where it comes from.
#
# ### Does the surrogate matter?
#
# The **surrogate** is the model that turns donors into draws. The paper's kernel, `"kde"`, listens only to the few
# donors whose history is close to the patient's. The spline fits a regression to all of them. Let us repeat the three
# searches with each.

# %% tags=["hide-input"]
# Repeat the searches with the other surrogate, and draw the estimates.
searches = {surrogate: {"δ added afterwards": afterwards, "δ carried": carried, "tilt λ": tilted}}
for name in [name for name in ["kde", "spline"] if name != surrogate]:
    start = analyse("AC", surrogate=name)
    searches[name] = {
        "δ added afterwards": tip(start, deltas),
        "δ carried": tip(start, deltas, carry=True),
        "tilt λ": tip(start, tilts, by="tilt"),
    }

fig, axes = plt.subplots(1, 3, figsize=(8.5, 3.3), sharey=True)
for name, results in searches.items():
    for ax, (way, found) in zip(axes, results.items(), strict=True):
        ax.plot("delta", "estimate", data=found.to_frame(), **look(name, ms=4))
        ax.set(xlabel=way)
for ax in axes:
    ax.axhline(0, color="grey", lw=0.8, label="no effect")
axes[0].set(ylabel=EFFECT)
key(fig)
out.figure(fig, "surrogates")

rows = [(name, way, found.delta) for name, results in searches.items() for way, found in results.items()]
tipping = pd.DataFrame(rows, columns=["surrogate", "way", "tipping_point"])
out.table(tipping, "tipping")
shown = tipping.set_index(["way", "surrogate"]).tipping_point.unstack(sort=False).rename_axis("tipping point")
shown.map(lambda point: "beyond the grid" if pd.isna(point) else f"{point:.2g}")

# %% [markdown]
# **In the real trial** the two agree under MAR, and for a shift added afterwards. They part company over the other two
# departures. A tilt can only choose among the donors that a patient has, and the kernel offers just a few. Once the
# worst of those is picked every time, a stronger tilt changes little. A carried shift meets a similar limit, when it
# pushes a history to where donors are scarce.
#
# So the flat curve was a property of the kernel, and not of the drug. It made the conclusion look sturdier than it is:
# with the spline, about half the tilt is enough. **For a tilt or a carried shift, report the spline's tipping point.**
#
# ## What if leaving means losing the drug?
#
# A shift or a tilt needs a number from outside the data. The sceptic's second remark suggests a way to do without one.
# A patient who leaves stops taking the drug, and we have a whole arm of patients who are not taking it. So let the
# placebo arm, the *reference*, supply the donors. Such assumptions are called **reference-based**
# ([Carpenter, Roger and Kenward 2013](../docs/bibliography.md)).
#
# Call the difference between the arms at a visit, under MAR, the **gap**. Suppose that the gap is 2 points when a
# patient leaves. What becomes of those 2 points? There are three usual answers.
#
# - **CIR, copy increments in reference.** The patient keeps them, but gains no more. This suits a drug that has changed
#   the course of the illness.
# - **CR, copy reference.** The patient is treated as a placebo patient who happens to be 2 points better than most.
#   Such luck tends to wear off, so the benefit fades.
# - **J2R, jump to reference.** The patient loses them at once. This suits a drug that only relieves symptoms.

# %% tags=["hide-input"]
# Sketch the assumptions, with made-up means.
visit = np.arange(6)
on_placebo, gap = 20 - 0.6 * visit, -1.0 * visit
later = visit[2:]
kept = {"CIR": gap[2], "CR": gap[2] * 0.6 ** (later - 2), "J2R": np.where(later == 2, gap[2], 0)}

fig, axes = plt.subplots(1, 4, figsize=(8.5, 3.1), sharey=True)
for ax, (name, benefit) in zip(axes, ({"AC": gap[2:]} | kept).items(), strict=True):
    ax.plot(visit, on_placebo, **arm(0, ms=3, lw=1, label="placebo arm"))
    ax.plot(visit, on_placebo + gap, **arm(1, ms=3, lw=1, label="drug arm"))
    ax.plot(later, on_placebo[2:] + benefit, **look(name, lw=2.5, ms=6, label=f"dropout under {name}"))
    ax.set(title=name, xlabel="visit", xticks=visit)
axes[0].set(ylabel="mean score")
key(fig, columns=3)
out.figure(fig, "references")

# %% [markdown]
# The sketch follows a typical drug patient who is last seen at visit 2. To draw such paths from donors, J2R and CIR
# first take the gap off the patient's history, so that it can be compared with the histories on placebo. CIR then adds
# the last gap back to each draw, and J2R adds nothing. CR uses the history just as it is.
#
# An assumption about what follows leaving is also called a **strategy**, and it need not be the same for everyone.
# Someone who left because the drug did nothing is not like someone who moved house. `ByReason` chooses a strategy for
# each reason. **Our data record no reasons, so we make some up** to show how it works. We say "no effect" if the last
# score seen was no better than the first, and "unrelated" otherwise.

# %%
last_seen = trial[weeks].ffill(axis=1)[6]
reason = np.where(last_seen < trial[0], "unrelated", "no effect")
trial["reason"] = np.where(trial[6].isna(), reason, None)
pd.crosstab(trial.arm, trial.reason)

# %% [markdown]
# The first group jumps to reference, and the second stays under MAR. One call runs all five analyses.

# %%
chosen = {"no effect": "J2R", "unrelated": "AC"}
by_reason = pmm.ByReason("reason", chosen, name="by hypothetical reason")
strategies = week_6(analyse(["AC", "CIR", "CR", "J2R", by_reason]))
strategies.round(3)


# %% tags=["hide-input"]
# Draw the figure.
def draw_intervals(ax, table):
    """A row for each analysis, with its estimate and its interval."""
    for y, (name, row) in enumerate(table.iterrows()):
        ax.hlines(y, row.lower, row.upper, color=colour(name), lw=2)
        ax.plot(row.estimate, y, **points(name, ms=7, label=None))
    ax.plot([], [], "o-", color="0.4", lw=2, label="estimate and 95% interval")
    ax.set_yticks(range(len(table)), table.index)
    ax.set(xlabel=EFFECT, ylim=(len(table) - 0.4, -0.6))


out.table(strategies, "strategies")
fig, ax = plt.subplots(figsize=(7, 2.9))
draw_intervals(ax, strategies)
ax.axvline(0, color="grey", lw=0.8, label="no effect")
key(fig)
out.figure(fig, "strategies")

# %% [markdown]
# **In the real trial** the effect shrinks by up to a quarter, most of all under J2R. The made-up reasons give a result
# between AC's and J2R's, as a mixture of the two should. Every interval still excludes zero.
#
# But look at the column `se`. The standard error *falls* under J2R, although we have only become more doubtful. This is
# no mistake. Both arms now lean on the same placebo patients, so part of their noise cancels in the difference. The
# bootstrap reports how much the estimate would really vary over repeated trials, which is called the *frequentist*
# variance. Rubin's rules, the usual formula of multiple imputation, give a larger one, close to that under MAR. With
# AC's standard error, J2R's interval would end at about zero. So an analysis plan must say which variance it means.
#
# ### Does this agree with established software?
#
# rbmi's vignette *Inference with Conditional Mean Imputation* ([Noci, Wolbers and Gower-Page](../docs/bibliography.md))
# reports J2R for the real trial, with the frequentist standard error. It uses a normal model, so for a fair comparison
# we switch to the Gaussian surrogate. We also take more draws, to keep their noise out of the comparison.

# %%
normal = analyse("J2R", surrogate="gaussian", draws=5 * draws)

# %% tags=["hide-input"]
# Make the table.
rows = {"kernel" if surrogate == "kde" else surrogate: strategies.loc["J2R"]}
rows["Gaussian surrogate"] = week_6(normal).loc["J2R"]
if simulated:
    prose("rbmi's result is for the real trial, so it is left out of this simulated run.")
else:  # The vignette gives placebo less drug, so its sign is the opposite.
    rows["rbmi, as published"] = pd.Series({"estimate": -2.126, "se": 0.858})
comparison = pd.DataFrame(rows).T[["estimate", "se"]].rename_axis("J2R")
out.table(comparison, "gaussian")
comparison.round(3)

# %% [markdown]
# **In the real trial** the Gaussian surrogate is about 0.01 from rbmi, in the effect and in its standard error. They
# need not agree exactly, since rbmi shares one covariance matrix between the arms and does not use the bootstrap here.
# The kernel lands close by, so the normal model is not what drives this result.
#
# ## What if patients are followed after they stop?
#
# We have spoken as if stopping the drug and leaving the trial were one thing. They need not be. A patient can give up
# the tablets and still come to be measured, and a well-run trial asks them to. Stopping is an example of an
# **intercurrent event** ([ICH 2019](../docs/bibliography.md)): something after the start that changes what the later
# scores mean. Suppose that we want the effect of *prescribing* the drug, with those who stop included. Then the scores
# seen after stopping belong in the analysis. They also show us what happens off the drug, which until now we could only
# assume.
#
# The patients who stop but stay are called **retrieved dropouts**. The strategy **RD** makes them the donors for those
# of the same arm who stop and leave. Is that better than J2R? To find out we need to know the truth, so we simulate.
#
# In our simulated trial the drug lowers the week-6 score by 4 points in those who keep taking it. In each arm 40% stop,
# and a third of those are followed to the end. We try two worlds. In the first, the benefit is simply lost on stopping.
# In the second there is a *rebound*, and those who stop the drug end up 3 points worse than on placebo. So the true
# effect is $0.6 \times (-4) = -2.4$ in the first world, and $-2.4 + 0.4 \times 3 = -1.2$ in the second.


# %% tags=["hide-input"]
# Define the simulated trial.
def stopping_trial(rebound):
    """A trial whose column "stopped" has each patient's first week off treatment, or is blank."""
    rng, size, week = np.random.default_rng(seed), 2 * followed, np.array(weeks)
    on_drug = np.repeat([False, True], followed)
    noise = rng.standard_normal((size, len(weeks)))
    for s in range(1, len(weeks)):
        noise[:, s] = 0.7 * noise[:, s - 1] + 0.7 * noise[:, s]

    # Half of those who start worse than average stop, and 30% of the others.
    stops = rng.random(size) < np.where(noise[:, 0] > 0, 0.5, 0.3)
    stopped = np.where(stops, rng.choice([2, 4], size), np.nan)
    off_treatment = week >= stopped[:, None]
    drug_effect = np.where(off_treatment, rebound, -4 * week / 6)
    scores = 20 + 3 * noise + on_drug[:, None] * drug_effect

    leaves = rng.random(size) < 2 / 3
    seen = pd.DataFrame(scores, columns=weeks).mask(off_treatment & leaves[:, None])
    return seen.assign(arm=np.where(on_drug, "drug", "placebo"), stopped=stopped)


# %%
rebounds = {"benefit lost": 0, "rebound": 3}
worlds = {name: stopping_trial(r) for name, r in rebounds.items()}
stoppers = worlds["rebound"].query("arm == 'drug' and stopped > 0")
stoppers.head(6).round(1)

# %% [markdown]
# Here are six of the simulated patients who stopped the drug. The column `stopped` holds the first week off treatment.
# We must point `ByReason` to it with `at=`, or else the scores seen off the drug would pass for scores on it. There is
# no column of reasons this time, so we give `None` and one strategy for everybody.
#
# These trials are large, so we save time with fewer draws and replicates. We always use the spline here, so that no
# bias of the kernel's can blur the comparison.

# %%
names = ["AC", "J2R", "RD"]
rules = [pmm.ByReason(None, default=name, at="stopped") for name in names]
quick = dict(surrogate="spline", draws=min(draws, 10))
quick |= dict(replicates=min(replicates, 250))
results = {}
for world, data in worlds.items():
    results[world] = week_6(analyse(rules, data, **quick))

# %% tags=["hide-input"]
# Draw the figure, and say which intervals hold the truth.
truths = {world: 0.6 * -4 + 0.4 * rebound for world, rebound in rebounds.items()}
fig, axes = plt.subplots(1, 2, figsize=(8.5, 2.7), sharex=True, sharey=True)
for ax, (world, table) in zip(axes, results.items(), strict=True):
    draw_intervals(ax, table)
    ax.axvline(truths[world], **line("truth"))
    ax.set(title=world)
key(fig)
out.figure(fig, "followed")

judged = pd.concat({world: table.assign(truth=truths[world]) for world, table in results.items()}, names=["world"])
out.table(judged, "followed")
holds = judged.truth.between(judged.lower, judged.upper)
right = {world: in_words(holds[world].index[holds[world]], "no strategy") for world in worlds}
prose(
    f"""With {followed:,} patients an arm, this run's interval holds the truth under {right["benefit lost"]} where the
    benefit is lost, and under {right["rebound"]} where there is a rebound."""
)

# %% [markdown]
# Any one interval can miss by chance, but the reasons behind this picture hold for every seed. AC fills in the missing
# scores as if those patients were still on the drug, so it exaggerates the effect in both worlds. J2R is right in the
# first world, where its assumption happens to be true. It is often called a cautious choice, but in the second world it
# flatters the drug too, because it cannot imagine anything worse than placebo. RD is right in both, since it looks at
# what happened to those who stopped.
#
# RD has its price. It learns from a small group, so its interval is wider, and a small trial may have too few retrieved
# dropouts to use it at all. It also makes an assumption of its own: that those who stop and leave are like those who
# stop and stay. We built that into the simulation, but in a real trial it cannot be checked.
#
# ## So how wrong must MAR be?
#
# Let us return to the trial that we started with, and answer the sceptic.

# %% tags=["hide-input"]
# Put the result in words.
if week_6(mar).upper.item() >= 0:
    prose(f"> In {source}, the interval does not lie below zero even under MAR. There is no benefit to overturn.")
else:
    kinds = ["a shift added afterwards", "a carried shift", "a tilt"]
    reached = [
        f"beyond our grid for {kind}" if found.delta is None else f"{found.delta:.2g} for {kind}"
        for kind, found in zip(kinds, searches["spline"].values(), strict=True)
    ]
    held = strategies.upper.rename({by_reason.name: "the mix by reason"}) < 0
    failed = "" if held.all() else f", but not under {in_words(held.index[~held])}"
    prose(
        f"""> In {source}, the spline puts the drug arm's tipping point at {in_words(reached)}. Among the strategies
        that we compared, the interval stays below zero under {in_words(held.index[held], "none")}{failed}."""
    )

# %% [markdown]
# **In the real trial**, then, MAR need not be very wrong. The finding survives the loss of the drug at dropout, though
# narrowly. It does not survive if the drug's dropouts were about 2 points worse than MAR predicts, while the placebo's
# were not. Statistics cannot say whether that happened. But it has turned a vague doubt into a precise question, which
# a doctor who knows these patients can weigh. It is best to agree on the plausible range before seeing the data.
#
# ## Exercises

# %% [markdown] tags=["exercise"]
# **Exercise 1.** Predict the week-6 effect when $\delta = 4$ is added afterwards in the drug arm. Use only the estimate
# under MAR, and `share`, the share of the drug arm that is missing in week 6.

# %% tags=["starter"]
under_mar = week_6(mar).estimate.item()
predicted = None

# %% [markdown] tags=["solution"]
# **Solution.**
# Only the imputed scores move, so the drug arm's mean rises by 4 times `share`. The adjustment for the baseline changes
# that only a little.

# %% tags=["solution"]
# Solution
predicted = under_mar + 4 * share
print(f"{predicted:.2f}")

# %% tags=["check"]
shifted = tip(mar, [4]).to_frame().estimate.iloc[-1]
hint = "How many of the drug arm's scores get the 4 points?"
check(1, predicted, shifted, hint, tolerance=0.1)

# %% [markdown] tags=["exercise"]
# **Exercise 2.** Shift only the drug arm's imputed scores in week 4, with `delta={"drug": {4: 5}}`. When does the
# effect in week 6 change: if the shift is added "afterwards", if it is "carried", or in "both" cases?

# %% tags=["starter"]
changes_if = None

# %% [markdown] tags=["solution"]
# **Solution.**
# Added afterwards, the shift never reaches week 6. Carried, it sends patients to donors who were worse in week 4, and
# most of those are worse in week 6 too.

# %% tags=["solution"]
# Solution
print(f"no shift: {week_6(mar).estimate.item():.2f}")
for carry in [False, True]:
    effects = analyse(delta={"drug": {4: 5}}, carry=carry, replicates=20)
    print(f"carry={carry}: {week_6(effects).estimate.item():.2f}")
changes_if = "carried"

# %% tags=["check"]
hint = "Does the draw for week 6 get to see the shift?"
check(2, changes_if, sealed("309074dc"), hint)

# %% [markdown] tags=["exercise"]
# **Exercise 3.** In the world with a rebound, the true effect is −1.2. What would J2R find there in an enormous trial?
# Work it out by hand, and compare your answer with the figure.

# %% tags=["starter"]
j2r_finds = None

# %% [markdown] tags=["solution"]
# **Solution.**
# The drug arm has three groups. The 60% who stay on the drug are 4 points better than on placebo. Of the 40% who stop,
# a third are seen, and they are 3 points worse. J2R makes the other two thirds just like placebo patients. It misses
# their rebound, and no number of patients would mend that.

# %% tags=["solution"]
# Solution
j2r_finds = 0.6 * -4 + 0.4 * (1 / 3 * 3 + 2 / 3 * 0)
print(f"{j2r_finds:.1f}")

# %% tags=["check"]
hint = "Observed scores stay as they are, even after stopping."
check(3, j2r_finds, sealed("cf3bae39"), hint)

# %% [markdown]
# ## Key points
#
# - MAR cannot be tested. A sensitivity analysis asks how far it must fail before the conclusion does.
# - A shift adds points to the imputed scores, and a tilt prefers worse donors. The tipping point is the amount at which
#   the interval reaches zero.
# - When the arms lose like shares of their patients, what matters is how differently MAR fails in them.
# - The kernel can understate a tilt or a carried shift. Use the spline for those.
# - CIR, CR and J2R take their donors from the control arm. Say which variance you report.
# - Keep measuring patients who stop their treatment. They are the best evidence on those who stop and leave.
#
# [Notebook 9](09_smoothing_bias.ipynb) looks more closely at why the kernel and the spline can disagree.
