"""Checks after the bootstrap: too few events, too few donors, and a kernel that disagrees with the spline."""

from collections.abc import Iterator
from functools import partial

import numpy as np
import pandas as pd

from pmmlib.base.arrays import Floats
from pmmlib.base.errors import Note
from pmmlib.donors.checks import donor_notes
from pmmlib.inference import intervals, kernel_bias
from pmmlib.sampling import resampling
from pmmlib.sampling.scale_notes import extrapolation_notes, tilt_notes
from pmmlib.sampling.surrogate_notes import unordered_notes
from pmmlib.surrogates.conditional import Batch, Conditional
from pmmlib.trials.analysis import Analysis
from pmmlib.trials.effects import Effects
from pmmlib.trials.trial import Trial

FEW_EVENTS = 5
"""An arm should expect at least this many observed events, and as many non-events, as for a chi-squared test."""


def after_resampling(effects: Effects) -> tuple[pd.DataFrame | None, list[Note]]:
    """The table of the kernel check, if one was made, and the notes of all the checks."""
    table, verdicts = _check_kernel(effects)
    by_restriction = {}
    for place, analysis in enumerate(effects.analyses):
        replicates = np.hstack([arm.replicates for arm in effects.arm_estimates(analysis)])
        redrawn = effects.redrawn.to_numpy()[place]
        is_primary = place == 0
        by_restriction[analysis.name] = [
            *donor_notes(analysis.name, analysis.plans),
            *extrapolation_notes(analysis.samplers),
            *tilt_notes(analysis.samplers),
            *unordered_notes(analysis.samplers),
            *resampling.report(analysis.name, effects.resampler, replicates, redrawn),
            *(verdict for verdict in verdicts[place : place + 1] if verdict.warns or is_primary),
        ]
    return table, [
        *_too_few_events(effects),
        *gather_warnings(by_restriction),
        *effects.resampler.caveats(),
        *intervals.too_few_replicates(effects.settings["replicates"], effects.settings["level"]),
    ]


def gather_warnings(by_restriction: dict[str, list[Note]]) -> list[Note]:
    """All the restrictions' notes. The first restriction keeps its warnings, and the others share a single one."""
    (_, primary), *others = by_restriction.items()
    details = []
    doubts = []
    for name, notes in others:
        new_notes = [note for note in notes if note not in primary]
        details += [Note(note) for note in new_notes]  # These copies do not warn.
        if summaries := dict.fromkeys(note.summary or "in doubt" for note in new_notes if note.warns):
            doubts.append(f"{name} ({'; '.join(summaries)})")
    if not doubts:
        return primary + details
    text = f"Do not rely on the results under {' or '.join(doubts)}. The notes give the details."
    return [*primary, Note(text, warns=True), *details]


def _too_few_events(effects: Effects) -> Iterator[Note]:
    """Warn about rates that rest on too few events: at the last visit, or at one where an effect is significant."""
    trial = effects.trial
    table = trial.table
    if not trial.has_rates:
        return
    summary = effects.summary()
    significant = set(summary.loc[summary["p_value"] < 1 - effects.settings["level"], "visit"])
    for j in trial.visits:
        if j != trial.visits[-1] and table.name(j) not in significant:
            continue
        outcome = trial.observed_outcome(j)
        seen = [outcome[arm.rows][~np.isnan(outcome[arm.rows])] for arm in trial.arms]
        if why := _why_too_few(trial, seen):
            yield Note(f"There are too few events to test at visit {table.name(j)!r}: {why}.", warns=True)


def _why_too_few(trial: Trial, seen: list[Floats]) -> str | None:
    rate = np.concatenate(seen).mean()
    what, rare = ("events", seen) if rate <= 0.5 else ("patients without the event", [1 - arm for arm in seen])
    if rate in (0, 1):
        return f"no {what} were observed in any arm"
    expected = min(rate, 1 - rate) * min(len(arm) for arm in seen if len(arm))
    # A ratio also needs events in each arm by itself, however many the others have.
    if expected >= FEW_EVENTS and not (trial.contrast.is_ratio and min(arm.sum() for arm in rare) < FEW_EVENTS):
        return None
    each = ", ".join(f"{arm.sum():.0f} of {len(arm)} in {name!r}" for name, arm in zip(trial.names, rare, strict=True))
    return f"the observed {what} are {each}. Trust neither the interval nor the p-value"


def _effects_with(analysis: Analysis, surrogate: type[Conditional], draws: int) -> resampling.Statistic:
    """The effects under another surrogate, in the order of their table's rows and with ratios as logarithms."""
    other = analysis.with_surrogate(surrogate, draws)
    trial = analysis.trial

    def effects(batch: Batch) -> Floats:
        arms, _ = other.values(batch)
        return np.hstack([trial.contrast.between(arms[treatment], arms[control]) for treatment, control in trial.pairs])

    return resampling.StatisticOf(effects, other.plans, draws)


def _check_kernel(effects: Effects) -> tuple[pd.DataFrame | None, list[Note]]:
    """The kernel check's table, and its verdict under each restriction."""
    if not kernel_bias.applies(sampler for analysis in effects.analyses for sampler in analysis.samplers):
        return None, []
    all_lines = list(effects.contrast_lines())
    kernels = []
    for analysis in effects.analyses:
        lines = [line for line in all_lines if line.labels["restriction"] == analysis.name]
        rows = [line.labels | {"visit": visit} for line in lines for visit in line.labels["visit"]]
        kernel = kernel_bias.KernelResult(
            labels={name: [row[name] for row in rows] for name in rows[0]},
            estimates=np.concatenate([line.estimates.point for line in lines]),
            replicates=np.hstack([line.estimates.replicates for line in lines]),
            corrections=[line.correction for line in lines for _ in line.labels["visit"]],
            samplers=analysis.samplers,
            with_surrogate=partial(_effects_with, analysis),
            describe="{treatment} against {control} at visit {visit} under {restriction}".format_map,
            shown=effects.trial.contrast.shown,
        )
        kernels.append(kernel)
    return kernel_bias.check(kernels, effects.resampler, effects.settings)
