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
# 2. make them worse in another way, by preferring donors who did badly;
# 3. suppose that dropouts lose the drug's benefit, and go on like patients on placebo;
# 4. compare our results with those of established software;
# 5. see what is gained by following patients after they stop their treatment.
#
# The paper ([Chen and Sadinle, 2019](../docs/bibliography.md#chen-and-sadinle-2019)) varies only the choice of donors
# within an arm, as in [notebook 6](06_data_analysis.ipynb). **The methods here are our extension of it.** They are well
# known in trials, where they usually rest on a normal model. Each turns out to be a small change to Algorithm 1, which
# we write by hand before we ask the library for its interval.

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
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd

import pmmlib as pmm
from pmmlib import course, textbook
from pmmlib.course import Output, check, colour, key, line, listed, look, notice, plain_warnings, points, sealed

# %% [markdown]
# ## The conclusion to be tested
#
# Our data come from a trial in depression ([Goldstein et al., 2004](../docs/bibliography.md#goldstein-et-al-2004)).
# The Drug Information Association's working group on missing data made them public, and the R package
# [rbmi](https://github.com/insightsengineering/rbmi) 1.5.2 (Apache-2.0) ships them. To mask the trial, the arm called
# "drug" was sampled from three active arms. So it is not one antidepressant, and our findings are about methods and not
# about any real drug. The outcome is the Hamilton depression score, HAMD-17, at the start and in weeks 1, 2, 4 and 6.
# **A lower score is better.** Where these data cannot be downloaded, a simulated trial stands in.

# %%
weeks = [0, 1, 2, 4, 6]
trial = course.real_trial(dataset, "antidepressant", pmm.datasets.load_antidepressant)
simulated = trial is None
if simulated:
    two_arms = pmm.datasets.simulate_trial(seed=seed).query("arm != 'haloperidol'")
    trial = two_arms[weeks].assign(arm=np.where(two_arms.arm == "placebo", "placebo", "drug"))
trial.groupby("arm").count().rename_axis(columns="patients seen in week")

# %% [markdown]
# The text describes the real data at the default settings.

# %%
notice(
    globals(), simulated, dataset="auto", surrogate="kde", deltas=None, tilts=None,
    followed=1000, draws=100, replicates=1000, seed=0,
)  # fmt: skip
out = Output(output_dir, "08", simulated=simulated)
plain_warnings()

# %% [markdown]
# Each missing score is **imputed**, or filled in, from **donors**. For dropout, MAR is the restriction AC, whose donors
# are all the patients of the same arm who were seen up to that week. Here is Algorithm 1 once more, with the weights
# (equation 14) and the draw (equation 13) from [`textbook.py`](../pmmlib/textbook.py). We leave two things open to
# change: the arm that supplies the donors, and how a value is drawn from them.

# %%
rng = np.random.default_rng(seed)


def impute(X, donor_arm, draw=textbook.draw):
    h, rows = textbook.silverman(donor_arm), np.tile(X, (draws, 1))
    for s in range(1, len(weeks)):
        donors = donor_arm[~np.isnan(donor_arm[:, : s + 1]).any(axis=1)]
        missing = np.isnan(rows[:, s])
        W = textbook.weights(rows[missing, :s], donors[:, :s], h[:s])
        rows[missing, s] = draw(W, donors[:, s], h[s], rng)
    return rows


# %% [markdown]
# The effect that we care about is the drug arm's mean score less the placebo arm's, adjusted for the score at the
# start. It is the coefficient $\theta_s$ in the least-squares fit, or **ANCOVA**, of each week's score:
#
# $$X_s \approx \theta_s \cdot \text{treated} + \alpha_s + \beta_s X_0.$$


# %%
def ancova(drug_rows, placebo_rows):
    rows = np.vstack([drug_rows, placebo_rows])
    treated = np.arange(len(rows)) < len(drug_rows)
    design = np.column_stack([treated, np.ones(len(rows)), rows[:, 0]])
    return np.linalg.lstsq(design, rows, rcond=None)[0][0]


# %%
drug, placebo = (trial.loc[trial.arm == name, weeks].to_numpy() for name in ["drug", "placebo"])
drug_mar, placebo_mar = impute(drug, drug), impute(placebo, placebo)
theta = ancova(drug_mar, placebo_mar)
print("The effect in weeks 1, 2, 4 and 6:", theta[1:].round(2))

# %% [markdown]
# For an interval we must repeat all that on a thousand resamples, which is a job for the library. We will run many
# versions of one analysis, so we write its plan down once.

# %%
plan = dict(visits=weeks, baseline=0, control="placebo", effect="ancova", surrogate=surrogate)
plan |= dict(draws=draws, replicates=replicates, seed=seed, progress=False)


def analyse(restrictions, data=trial, **changes):
    return pmm.treatment_effects(data, restrictions=restrictions, **plan | changes)


def week_6(effects):
    return effects.summary().query("visit == 6").set_index("restriction").loc[:, "estimate":"p_value"]


# %%
mar = analyse("AC")
week_6(mar).round(3)

# %% [markdown]
# Under MAR the drug lowers the score in week 6 by 2.8 points, and the 95% interval, from `lower` to `upper`, lies
# wholly below zero. That is the conclusion which the sceptic doubts.
#
# ## What if those who left the drug did worse?
#
# The simplest way to grant the objection is to add some points to every imputed score in the drug arm. The amount is
# called a **shift**, or **delta**. Observed scores are never touched:
#
# $$X_s(\delta) = X_s + \delta \cdot 1(X_s \text{ was imputed}).$$
#
# Nobody knows the right $\delta$, so we will try a range that spans about one standard deviation of the scores. By hand
# we try just the largest, which is 8 points.

# %%
unit = round(trial.groupby("arm")[6].std().mean() / 8)
deltas = listed(deltas, float) or unit * np.arange(0, 9, 2)
delta = max(deltas)

# %% [markdown]
# There are two moments at which we could add it. **Added afterwards**, it goes onto scores that were all filled in
# under MAR.

# %%
imputed = np.isnan(np.tile(drug, (draws, 1)))
drug_shifted = drug_mar + delta * imputed
print(f"The effect in week 6: {ancova(drug_shifted, placebo_mar)[-1]:.2f}")

# %% [markdown]
# A **carried** shift is added as soon as a score is drawn. The next draw then starts from a worse history, and gets its
# own $\delta$ on top. So the shifts pile up for a patient who left early.


# %%
def shifted_draw(W, values, h, rng):
    return textbook.draw(W, values, h, rng) + delta


drug_carried = impute(drug, drug, shifted_draw)
print(f"The effect in week 6: {ancova(drug_carried, placebo_mar)[-1]:.2f}")

# %% [markdown]
# The library does the same for each $\delta$ of the range, with intervals. The **tipping point** is the $\delta$ at
# which the interval first reaches zero.

# %%
afterwards = pmm.tipping_point(mar, deltas, progress=False)
carried = pmm.tipping_point(mar, deltas, carry=True, progress=False)
curves = {
    "added afterwards": afterwards.to_frame().set_index("delta"),
    "carried": carried.to_frame().set_index("delta"),
}
out.table(pd.concat(curves, names=["way"]), "delta")

# %% tags=["hide-input"]
EFFECT = "drug − placebo in week 6"
fig, axes = plt.subplots(1, 2, figsize=(8.5, 4), sharey=True)
for ax, found, title in (axes[0], afterwards, "δ added afterwards"), (axes[1], carried, "δ carried"):
    found.plot(ax)
    ax.set(title=title, xlabel="shift δ in the drug arm", ylabel="")
axes[0].set(ylabel=EFFECT)
out.figure(fig, "delta", "The effect shrinks as the shift grows, and its interval reaches zero at about 2 points.")

# %% [markdown]
# At $\delta = 0$ we have the result under MAR, and at the dotted line the band touches zero. The curves are smooth
# because every $\delta$ uses the same random numbers.
#
# The conclusion tips at about 2 points. Is that a lot? The scores in week 6 have a standard deviation of about 7, so it
# is a modest difference, and one that a doctor might well find plausible. Notice, though, that what tips is the
# strength of the *evidence*. The estimate itself still favours the drug at $\delta = 8$.
#
# Do not read much into a tipping point's last digit. The end of the interval varies by about 0.1 from one seed to
# another, and on so gentle a slope that moves the tipping point by about 0.4.
#
# ### What if MAR is wrong in both arms?
#
# So far we have been hard on the drug alone. But patients who left the placebo may have been getting worse too. Let us
# give each arm its own $\delta$, added afterwards, and draw a map of all the combinations.

# %%
grid = unit * np.arange(-4, 9, 2)
both = pmm.tipping_point(mar, grid, control_deltas=grid, progress=False)
out.table(both.to_frame(), "map")

# %% tags=["hide-input"]
fig = both.plot()
[ax] = fig.axes
ax.plot(grid, grid, color="0.2", ls=":", lw=1, label="the same shift in both arms")
ax.set(title="", xlabel="shift δ in the drug arm", ylabel="shift δ in the placebo arm")
ax.legend(loc="lower right", bbox_to_anchor=(1, 1), fontsize="small", borderaxespad=0)
ax.set_title(EFFECT, loc="left")
out.figure(fig, "map", "A map over both arms' shifts. The conclusion holds wherever the two shifts are about equal.")

# %% [markdown]
# Every point of the map is one analysis, and the black dot is MAR. The thin lines join equal estimates, and the
# conclusion holds wherever the map is shaded.
#
# The edge of the shading runs nearly parallel to the dotted line, because the two arms lose about the same share of
# their patients. So MAR may be badly wrong and do no harm, provided that it is equally wrong in both arms. The sceptic
# needs more than "dropouts do worse". The drug's dropouts must fall further below expectation than the placebo's.
#
# ## What if the worse donors are the better guide?
#
# A shift can produce scores that no patient ever had. A **tilt** $\lambda$ keeps the donors' scores as they are, and
# changes who gets picked. If donor $i$ had the weight $W_i$ and scored $X_{is}$ at the visit being filled in, the new
# weight is
#
# $$W_i(\lambda) \propto W_i \, e^{\lambda X_{is}}.$$
#
# With $\lambda = 0$ this is MAR, and a positive $\lambda$ favours the donors who did badly. Again we change the drug
# arm alone, and by hand we try the largest value of a range, 0.4.

# %%
tilts = listed(tilts, float) or (np.linspace(0, 0.4, 5) / unit).round(4)
tilt = max(tilts)


def tilted_draw(W, values, h, rng):
    W = W * np.exp(tilt * (values - values.mean()))
    return textbook.draw(W / W.sum(axis=1, keepdims=True), values, h, rng)


drug_tilted = impute(drug, drug, tilted_draw)
print(f"The effect in week 6: {ancova(drug_tilted, placebo_mar)[-1]:.2f}")

# %% [markdown]
# The tilt also says something about why people leave
# ([Scharfstein et al., 2018](../docs/bibliography.md#scharfstein-et-al-2018)). If only the first missed visit were
# tilted, each further point on that score would multiply the odds of leaving by $e^\lambda$, among patients with the
# same history. With $\lambda = 0.14$, being 5 points worse would double them. But we tilt every missed visit, so
# leaving also depends on later scores, and the estimate moves further. Do not carry a $\lambda$ over from a model of
# the first kind ([notebook 11](11_open_problems.ipynb)).

# %%
tilted = pmm.tipping_point(mar, tilts, by="tilt", progress=False)
by_tilt = tilted.to_frame().drop(columns="control_delta").set_index("delta").rename_axis("tilt")
out.table(by_tilt, "tilt")
by_tilt.round(2)

# %% [markdown]
# The upper end reaches zero at about $\lambda = 0.15$. Each step of the tilt also moves the estimate less than the one
# before, as if even a strong tilt could do only limited harm. Should we take comfort in that?
#
# ### Does the surrogate matter?
#
# The **surrogate** is the model that turns donors into draws. The paper's kernel, `"kde"`, listens only to the few
# donors whose history is close to the patient's. The spline fits a regression to all of them. Let us repeat the three
# searches with the other one, on fewer draws to save time.

# %%
searches = {surrogate: {"δ added afterwards": afterwards, "δ carried": carried, "tilt λ": tilted}}
for name in sorted({"kde", "spline"} - {surrogate}):
    start = analyse("AC", surrogate=name, draws=min(draws, 20))
    searches[name] = {
        "δ added afterwards": pmm.tipping_point(start, deltas, progress=False),
        "δ carried": pmm.tipping_point(start, deltas, carry=True, progress=False),
        "tilt λ": pmm.tipping_point(start, tilts, by="tilt", progress=False),
    }

# %% tags=["hide-input"]
fig, axes = plt.subplots(1, 3, figsize=(9, 3.6), sharey=True)
for name, results in searches.items():
    label = "kernel" if name == "kde" else name
    for ax, (way, found) in zip(axes, results.items(), strict=True):
        curve = found.to_frame()
        ax.plot(curve.delta, curve.estimate, **look(name, ms=4, label=f"{label}: estimate"))
        ax.plot(
            curve.delta, curve.upper, **look(name, ms=4, mfc="white", linestyle="--", label=f"{label}: upper 95% limit")
        )
        if found.delta is not None:
            ax.axvline(found.delta, color=colour(name), ls=":", label=f"{label}: tipping point")
        ax.axhline(0, color="0.6", lw=0.8, zorder=0)
        ax.set(xlabel=way)
axes[0].set(ylabel=EFFECT)
key(fig, 2)
out.figure(fig, "surrogates", "Both surrogates follow a shift added afterwards, but the kernel lags behind a tilt.")

# %%
found = [(name, way, result.delta) for name in searches for way, result in searches[name].items()]
tipping = pd.DataFrame(found, columns=["surrogate", "way", "tipping_point"]).astype({"tipping_point": float})
out.table(tipping, "tipping")
tipping.pivot(index="surrogate", columns="way", values="tipping_point")[tipping.way.unique()].round(2)

# %% [markdown]
# The two agree under MAR, and for a shift added afterwards. They part company over the other two departures. A tilt can
# only choose among the donors that a patient has, and the kernel offers just a few. Once the worst of those is picked
# every time, a stronger tilt changes little. A carried shift meets a similar limit, when it pushes a history to where
# donors are scarce.
#
# So the kernel makes the conclusion look sturdier than it is. The spline has more donors to choose from, and with it a
# clearly smaller tilt is enough. **For a tilt or a carried shift, report the spline's tipping point.** Even the spline
# draws on a limited number of donors, so the far end of any tilted curve deserves little trust.
#
# ## What if leaving means losing the drug?
#
# A shift or a tilt needs a number from outside the data. The sceptic's second remark suggests a way to do without one.
# A patient who leaves stops taking the drug, and we have a whole arm of patients who are not taking it. So let the
# placebo arm, the *reference*, supply the donors. Such assumptions are called **reference-based**
# ([Carpenter, Roger and Kenward, 2013](../docs/bibliography.md#carpenter-et-al-2013)).
#
# Suppose that the drug arm is 2 points ahead when a patient leaves. What becomes of those 2 points? There are three
# usual answers, which the sketch shows for a typical patient who is last seen at visit 2.
#
# - **CIR, copy increments in reference.** The patient keeps them, but gains no more. This suits a drug that has changed
#   the course of the illness.
# - **CR, copy reference.** The patient is treated as a placebo patient who happens to be 2 points better than most.
#   Such luck tends to wear off, so the benefit fades.
# - **J2R, jump to reference.** The patient loses them at once. This suits a drug that only relieves symptoms.

# %% tags=["hide-input"]
visit = np.arange(6)
on_placebo = 20 - 0.6 * visit
ahead = {"MAR": [2, 3, 4, 5], "CIR": [2, 2, 2, 2], "CR": [2, 1.2, 0.7, 0.4], "J2R": [2, 0, 0, 0]}
fig, axes = plt.subplots(1, 4, figsize=(8.5, 3.1), sharey=True)
for ax, (name, benefit) in zip(axes, ahead.items(), strict=True):
    ax.plot(visit, on_placebo, **course.arm(0, ms=3, lw=1, label="placebo arm"))
    ax.plot(visit, on_placebo - visit, **course.arm(1, ms=3, lw=1, label="drug arm"))
    ax.plot(visit[2:], on_placebo[2:] - benefit, color="0.15", lw=2.5, label="a patient who leaves the drug")
    ax.set(title=name, xlabel="visit", xticks=visit)
axes[0].set(ylabel="mean score (made up)")
key(fig)
out.figure(fig, "references", "A sketch of a dropout's expected path under MAR and three reference-based assumptions.")

# %% [markdown]
# CR is the simplest to write. We only hand our function the other arm's donors.

# %%
drug_cr = impute(drug, donor_arm=placebo)
print(f"The effect in week 6: {ancova(drug_cr, placebo_mar)[-1]:.2f}")

# %% [markdown]
# J2R asks what the patient's history would have been without the drug. So it first takes the drug's effect under MAR,
# $\theta_j$, off each observed score, and then draws from the placebo patients with such a history:
#
# $$X_s \sim g_\text{placebo}(x_s \mid x_j = X_j - \theta_j \text{ at the visits before leaving}).$$
#
# The observed scores themselves stay as they were.

# %%
without_drug = impute(drug - theta, donor_arm=placebo)
drug_j2r = np.where(imputed, without_drug, drug_mar)
print(f"The effect in week 6: {ancova(drug_j2r, placebo_mar)[-1]:.2f}")

# %% [markdown]
# CIR is one more step, and is left for exercise 2. An assumption about what follows leaving is also called a
# **strategy**, and it need not be the same for everyone. Someone who left because the drug did nothing is not like
# someone who moved house. **Our data record no reasons, so we make some up** to show how that works. We say "no effect"
# if the last score seen was no better than the first, and "unrelated" otherwise.

# %%
last_score = trial[weeks].ffill(axis=1)[6]
reason = np.where(last_score < trial[0], "unrelated", "no effect")
trial["reason"] = np.where(trial[6].isna(), reason, None)
pd.crosstab(trial.arm, trial.reason)

# %% [markdown]
# With `ByReason`, the first group jumps to reference and the second stays under MAR. One call runs all five analyses.

# %%
by_reason = pmm.ByReason("reason", {"no effect": "J2R", "unrelated": "AC"}, name="by hypothetical reason")
reference_based = analyse(["AC", "CIR", "CR", "J2R", by_reason])
strategies = week_6(reference_based)
out.table(strategies, "strategies")
strategies.round(3)

# %% [markdown]
# With the kernel, the effect shrinks by up to a quarter, most of all under J2R. The made-up reasons give a result
# between AC's and J2R's, as a mixture of the two should. Every interval still excludes zero.
#
# We have now written six analyses by hand. Does the library do what we did?

# %%
completed = {"AC": drug_mar, "CR": drug_cr, "J2R": drug_j2r}
completed |= {"added afterwards": drug_shifted, "carried": drug_carried, "tilt": drug_tilted}
library = dict(strategies.estimate) | {way: curve.estimate[delta] for way, curve in curves.items()}
library["tilt"] = by_tilt.estimate[tilt]
by_hand = {name: [ancova(rows, placebo_mar)[-1], library[name]] for name, rows in completed.items()}
by_hand = pd.DataFrame(by_hand, index=["by hand", "the library"])
out.table(by_hand.T.rename_axis("analysis"), "by_hand")
by_hand.round(2)

# %% [markdown]
# It does, up to the noise of 100 draws, which is a few hundredths.
#
# ## Two kinds of standard error
#
# Look again at the column `se`. The standard error *falls* under J2R, although we have only become more doubtful. This
# is no mistake. Both arms now lean on the same placebo patients, so part of their noise cancels in the difference. The
# bootstrap reports how much the estimate would really vary over repeated trials, which is called the **frequentist**
# standard error.
#
# Multiple imputation usually reports another. It analyses each of $m$ completed copies as if nothing were missing.
# **Rubin's rules** ([Rubin, 1987](../docs/bibliography.md#rubin-1987)) then add the variance $B$ between the copies'
# estimates to the average $W$ of their squared standard errors:
#
# $$\text{se}^2 = W + (1 + 1/m) \, B.$$


# %%
def rubins_se(effects, strategy, m=500):
    copies = effects.imputations(m, seed, restriction=strategy).query("visit == 6")
    scores = copies.pivot(index="patient", columns="imputation", values="value").loc[trial.index]
    design = np.column_stack([trial.arm == "drug", np.ones(len(trial)), trial[0]])
    coefficients, squares, *_ = np.linalg.lstsq(design, scores, rcond=None)
    within = squares.mean() / (len(trial) - 3) * np.linalg.inv(design.T @ design)[0, 0]
    return np.sqrt(within + (1 + 1 / m) * coefficients[0].var(ddof=1))


# %% [markdown]
# ### Do we agree with established software?
#
# This trial is a common test of such software, which uses a normal model. For a fair comparison we add our Gaussian
# surrogate, with more draws to keep their noise out of the way.

# %%
NAMES = ["AC", "J2R", "CR", "CIR"]
runs = {"kernel" if surrogate == "kde" else surrogate: reference_based}
runs["Gaussian surrogate"] = analyse(NAMES, surrogate="gaussian", draws=5 * draws)
results = {}
for source, effects in runs.items():
    results["estimate", source] = week_6(effects).estimate[NAMES].tolist()
    results["frequentist se", source] = week_6(effects).se[NAMES].tolist()
    results["Rubin's se", source] = [rubins_se(effects, name) for name in NAMES]

# %% [markdown]
# We type in two sets of results from elsewhere. The first is multiple imputation in SAS, as published in rbmi's
# repository (`misc/antidepressant_analysis/results_SAS.pdf`). The second is rbmi's conditional mean imputation, with
# the jackknife. Its J2R values are published in a vignette
# ([Noci, Wolbers and Gower-Page](../docs/bibliography.md#noci-et-al)). We computed the other three with a separate
# program for that method, which is not part of this project, and which gives the vignette's J2R values too.

# %%
if simulated:
    print("The published results are for the real trial, so they are left out of this simulated run.")
else:
    results["estimate", "SAS"] = [-2.795, -2.124, -2.366, -2.446]
    results["Rubin's se", "SAS"] = [1.114, 1.128, 1.107, 1.107]
    results["estimate", "conditional mean"] = [-2.802, -2.126, -2.371, -2.449]
    results["frequentist se", "conditional mean"] = [1.107, 0.858, 0.981, 1.001]

# %%
published = pd.DataFrame(results, index=["MAR", "J2R", "CR", "CIR"]).T.rename_axis(["quantity", "source"])
published = published.loc[["estimate", "frequentist se", "Rubin's se"]]
out.table(published, "published")
j2r = pd.concat({"estimate": published.J2R["estimate"], "se": published.J2R["frequentist se"]}, axis=1)
out.table(j2r.dropna().rename({"conditional mean": "rbmi, as published"}).rename_axis("J2R"), "gaussian")
published.round(2)

# %% [markdown]
# **The estimates.** The Gaussian surrogate is within about 0.05 of both programs, and furthest under MAR. Those
# programs fit one covariance matrix to both arms, while we fit each arm by itself, as the paper does. That matters most
# under MAR, where the drug arm's own regressions fill in its dropouts. The kernel lands close by too, so the normal
# model is not what drives these results. Its largest difference is about 0.2, under CR. A kernel matches a history only
# roughly, so the draws slide towards the placebo arm's average, and the benefit fades faster than CR says it should.
#
# **The standard errors.** Each kind agrees with its counterpart to within about 4%. But the two kinds differ from each
# other. Under MAR both are about 1.1. Under J2R the frequentist one falls below 0.9, while Rubin's stays where it was,
# because each copy is analysed as if its imputed patients were independent of the placebo arm. The choice matters here:
# J2R's estimate is about 2.4 frequentist standard errors from zero, but less than 1.96 of Rubin's. **Under Rubin's
# rules, J2R is no longer significant.** So an analysis plan must say which standard error it means.
#
# ## What if patients are followed after they stop?
#
# We have spoken as if stopping the drug and leaving the trial were one thing. They need not be. A patient can give up
# the tablets and still come to be measured, and a well-run trial asks them to. Stopping is an example of an
# **intercurrent event** ([ICH, 2019](../docs/bibliography.md#ich-2019)): something after the start that changes what
# the later scores mean. Suppose that we want the effect of *prescribing* the drug, with those who stop included. Then
# the scores seen after stopping belong in the analysis. They also show us what happens off the drug, which until now we
# could only assume.
#
# The patients who stop but stay are called **retrieved dropouts**. The strategy **RD** makes them the donors for those
# of the same arm who stop and leave. Is that better than J2R? To find out we need to know the truth, so we simulate.
#
# We begin with the scores that the patients would have on placebo. In each arm 40% stop in week 2 or 4: half of those
# who start worse than average, and 30% of the others. Two thirds of those who stop also leave.

# %%
rng, size = np.random.default_rng(seed), 2 * followed
noise = rng.standard_normal((size, len(weeks)))
for s in range(1, len(weeks)):
    noise[:, s] = 0.7 * noise[:, s - 1] + 0.7 * noise[:, s]
stops = rng.random(size) < np.where(noise[:, 0] > 0, 0.5, 0.3)
stopped = np.where(stops, rng.choice([2, 4], size), np.nan)
off_treatment = np.array(weeks) >= stopped[:, None]
unseen = off_treatment & (rng.random((size, 1)) < 2 / 3)

# %% [markdown]
# The drug lowers the week-6 score by 4 points in those who keep taking it. We try two worlds. In the first, the benefit
# is simply lost on stopping. In the second there is a *rebound*, and those who stop the drug end up 3 points worse than
# on placebo. So the true effect is $0.6 \times (-4) = -2.4$ in the first, and $-2.4 + 0.4 \times 3 = -1.2$ in the
# second.


# %%
def stopping_trial(rebound):
    on_drug = np.repeat([False, True], followed)
    drug_effect = np.where(off_treatment, rebound, -4 * np.array(weeks) / 6)
    scores = pd.DataFrame(20 + 3 * noise + on_drug[:, None] * drug_effect, columns=weeks)
    return scores.mask(unseen).assign(arm=np.where(on_drug, "drug", "placebo"), stopped=stopped)


# %% [markdown]
# The column `stopped` holds the first week off treatment. We must point `ByReason` to it with `at=`, or else the scores
# seen off the drug would pass for scores on it. There is no column of reasons this time, so we give `None` and one
# strategy for everybody. These trials are large, so we save time with fewer draws and replicates. We use the spline, so
# that no bias of the kernel's can blur the comparison.

# %%
rules = [pmm.ByReason(None, default=name, at="stopped") for name in ["AC", "J2R", "RD"]]
quick = dict(surrogate="spline", draws=min(draws, 10), replicates=min(replicates, 100))
worlds = {}
for world, rebound in {"benefit lost": 0, "rebound": 3}.items():
    table = week_6(analyse(rules, stopping_trial(rebound), **quick))
    worlds[world] = table.assign(truth=0.6 * -4 + 0.4 * rebound)
out.table(pd.concat(worlds, names=["world"]), "followed")

# %% tags=["hide-input"]
fig, axes = plt.subplots(1, 2, figsize=(8.5, 2.7), sharex=True, sharey=True)
for ax, (world, table) in zip(axes, worlds.items(), strict=True):
    for name, row in table.iterrows():
        ax.plot([row.lower, row.upper], [name, name], color=colour(name), lw=2)
        ax.plot([row.estimate], [name], **points(name, ms=7, label=None))
    ax.axvline(table.truth.iloc[0], **line("truth"))
    ax.set(title=world, xlabel=f"{EFFECT}, with 95% interval", ylim=(2.6, -0.6))
key(fig)
out.figure(fig, "followed", "RD finds the true effect in both worlds, J2R only without a rebound, and AC in neither.")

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
# Not very wrong, in the depression trial. With either surrogate, the finding is lost if the drug's dropouts were about
# 2 points worse than MAR predicts, while the placebo's were not. With the kernel, it survives the loss of the drug at
# dropout if we use the frequentist standard error, but not if we use Rubin's.
#
# A doctor who knows the patients can weigh such amounts, and should name the plausible range before seeing the data.
#
# ## Exercises

# %% [markdown] tags=["exercise"]
# **Exercise 1.** Predict the week-6 effect when $\delta = 4$ is added afterwards in the drug arm. Use only the estimate
# under MAR, and the table of patients seen at the top of this notebook.

# %% tags=["starter"]
under_mar = week_6(mar).estimate.item()
predicted = None

# %% tags=["check"]
hint = "What share of the drug arm's scores get the 4 points?"
check(1, predicted, np.interp(4, grid, both.to_frame().query("control_delta == 0").estimate), hint, tolerance=0.1)

# %% [markdown] tags=["exercise"]
# **Exercise 2.** Write CIR by hand. A patient who was last seen at visit $t$ is drawn as under J2R, but then keeps the
# effect $\theta_t$ that the drug had at that visit. Make the completed rows `drug_cir`, in the shape of `drug_j2r`. The
# starter gives each row's last observed column.

# %% tags=["starter"]
last = np.where(imputed, 0, np.arange(len(weeks))).max(axis=1)
drug_cir = None

# %% tags=["check"]
cir = analyse("CIR", surrogate="kde", replicates=20).summary().iloc[-1]
hint = "Add one number to each row's imputed scores, and leave the observed ones alone."
effect = None if drug_cir is None else lambda: ancova(drug_cir, placebo_mar)[-1]
check(2, effect, cir.estimate, hint, tolerance=5 * cir.mc_error)

# %% [markdown] tags=["exercise"]
# **Exercise 3.** In the world with a rebound, the true effect is −1.2. What would J2R find there in an enormous trial?
# Work it out by hand, and compare your answer with the figure.

# %% tags=["starter"]
j2r_finds = None

# %% tags=["check"]
hint = "Observed scores stay as they are, even after stopping."
sign = {sealed("d4735e3a", digits=2): "Give drug less placebo, with its sign."}
check(3, j2r_finds, sealed("cf3bae39", digits=2), hint, explain=sign)

# %% [markdown]
# ## Key points
#
# - MAR cannot be tested. A sensitivity analysis asks how far it must fail before the conclusion does.
# - A shift adds points to the imputed scores, and a tilt prefers worse donors. The tipping point is the amount at which
#   the interval reaches zero.
# - When the arms lose like shares of their patients, what matters is how differently MAR fails in them.
# - The kernel can understate a tilt or a carried shift. Use the spline for those.
# - CIR, CR and J2R take their donors from the control arm. Say which standard error you report.
# - Keep measuring patients who stop their treatment. They are the best evidence on those who stop and leave.
#
# [Notebook 9](09_smoothing_bias.ipynb) looks more closely at why the kernel and the spline can disagree.

# %% [markdown] tags=["solutions"]
# ## Solutions
#
# Each solution runs inside a function, so its names are local and your own answers stay as they are.

# %% [markdown] tags=["solution"]
# **Solution 1.**
# Only the imputed scores move, so the drug arm's mean rises by 4 times the share that is missing, which is 20 of 84.
# The adjustment for the baseline changes that only a little.


# %% tags=["solution"]
# Solution 1
def solution_1():
    share = np.isnan(drug[:, -1]).mean()
    predicted = under_mar + 4 * share
    print(f"{predicted:.2f}")


solution_1()

# %% [markdown] tags=["solution"]
# **Solution 2.**
# We look up each row's last effect, and add it to the draws without the drug. The result lies between MAR's and J2R's.


# %% tags=["solution"]
# Solution 2
def solution_2():
    drug_cir = np.where(imputed, without_drug + theta[last, None], drug_mar)
    print(f"{ancova(drug_cir, placebo_mar)[-1]:.2f}")


solution_2()

# %% [markdown] tags=["solution"]
# **Solution 3.**
# The drug arm has three groups. The 60% who stay on the drug are 4 points better than on placebo. Of the 40% who stop,
# a third are seen, and they are 3 points worse. J2R makes the other two thirds just like placebo patients. It misses
# their rebound, and no number of patients would mend that.


# %% tags=["solution"]
# Solution 3
def solution_3():
    j2r_finds = 0.6 * -4 + 0.4 * (1 / 3 * 3 + 2 / 3 * 0)
    print(f"{j2r_finds:.1f}")


solution_3()
