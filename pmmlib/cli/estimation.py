"""The two analyses of `pmmlib analyze`: a trial's treatment effects with --arm, and otherwise one sample's means."""

import warnings
from argparse import Namespace
from functools import partial
from typing import Any

import pandas as pd

from pmmlib.base.canvas import style_of_arm
from pmmlib.base.display import with_p_values
from pmmlib.base.errors import DataWarning, InputError, Note, announce
from pmmlib.cli import tipping
from pmmlib.cli.assumptions import nested_amounts, rules, without_events
from pmmlib.cli.flags import BOOTSTRAP, MODEL
from pmmlib.cli.inputs import Data, match, passed_on, warn_if_out_of_order
from pmmlib.cli.report import Report
from pmmlib.diagnostics import Diagnostics
from pmmlib.donors.restrictions import as_restriction
from pmmlib.files.cells import listing
from pmmlib.inference.bootstrapping import Bootstrap, bootstrap
from pmmlib.model import INFLATED_CATEGORY, OUT_OF_ORDER, Model, fit
from pmmlib.sampling.functionals import Mean
from pmmlib.trials.columns import with_binary_visits
from pmmlib.trials.effects import Effects
from pmmlib.trials.estimation import treatment_effects
from pmmlib.trials.plots import EffectAxis, plot_intervals, plot_patterns
from pmmlib.trials.result_checks import gather_warnings
from pmmlib.trials.trial import arm_names


def analyze_trial(args: Namespace, data: Data, names: list[str]) -> Report:
    """The effects under the restrictions with these names, and all that the flags ask to be made from them."""
    effects = _effects(args, data, names)
    followed = [restriction.name for analysis in effects.analyses for restriction in analysis.followed]
    report = Report(
        title=_title(args, effects),
        table=with_p_values(effects.summary(simultaneous=args.simultaneous), args.replicates),
        about_effects=_about_effects(args, effects),
        csv_tables={"effects": effects.to_frame(simultaneous=args.simultaneous), "means": effects.means()},
        outcomes=data.by_arm(args.arm),
        assumptions=list(dict.fromkeys(followed)),
        settings=effects.settings | ({"baseline": "none"} if data.baseline is False else {}),
        notes=[*effects.notes, *without_events(args, names)],
        diagnostics=effects.diagnostics(),
        kernel_check=effects.kernel_check,
        plots={
            "effects": partial(effects.plot, simultaneous=args.simultaneous),
            "means": effects.plot_means,
            "patterns": partial(plot_patterns, data.wide, args.arm, effects.trial.columns.visits),
        },
    )
    if args.tipping_point:
        report.tipping = tipping.find(args, effects)
        report.csv_tables["tipping"] = tipping.table(report.tipping)
        report.plots["tipping"] = partial(tipping.plot, report.tipping)
    if args.imputations:
        report.csv_tables["imputations"] = effects.imputations(args.imputations, args.seed)
        report.notes.append(_about_imputations(args, data, effects))
    return report


def _about_imputations(args: Namespace, data: Data, effects: Effects) -> str:
    note = (
        f"imputations.csv holds {args.imputations:,} imputations under {effects.analyses[0].name}, to be analysed one "
        "by one and pooled by Rubin's rules."
    )
    if data.wide.index.name is None:
        note += " Its patients are numbered from 1, in the order read. To keep your own identifiers, use --id."
    return note


def _effects(args: Namespace, data: Data, names: list[str]) -> Effects:
    arms = _checked_arms(data.wide[args.arm])
    return treatment_effects(
        data.wide,
        args.arm,
        data.visits,
        rules(args, data, names, arms),
        control=match("arm", args.control, arms),
        baseline=data.baseline,
        covariates=data.covariates,
        delta=nested_amounts("--delta", args.delta, arm=arms, visit=data.visits) or 0,
        tilt=nested_amounts("--tilt", args.tilt, arm=arms, visit=data.visits) or 0,
        shift_skipped=not args.no_shift_skipped,
        cluster=match("column", args.cluster, data.wide),
        **passed_on(args, f"{MODEL} {BOOTSTRAP} outcome effect null responder carry bounds step"),
    )


def _checked_arms(labels: pd.Series) -> list[Any]:
    """The arms' names. An arm of one patient is usually a misspelling."""
    if len(alone := labels.drop_duplicates(keep=False)):
        raise InputError(
            f"Patient {alone.index.tolist()[0]!r} is alone in the arm {alone.iloc[0]!r}, which cannot be resampled. "
            f"Check its spelling in column {labels.name!r}, or choose arms with --where."
        )
    return arm_names(labels)


def _title(args: Namespace, effects: Effects) -> str:
    """What is compared, and what it is adjusted for."""
    columns = effects.trial.columns
    baseline = columns.visits[:1] if columns.has_baseline else []
    visit = "visit " if baseline and not isinstance(baseline[0], str) else ""  # A bare number would puzzle.
    title = f"Treatment effects: {effects.measure}"
    if args.responder:
        title += f" of {args.responder}"
    if args.effect == "ancova":
        return f"{title} (ANCOVA on {visit}{listing(baseline + columns.covariates) or 'nothing'})"
    if effects.trial.outcome.change:
        return f"{title} from {visit}{listing(baseline) or 'baseline'}"
    if columns.baseline == "named" or columns.covariates:
        return f"{title} (not adjusted for baseline)"
    return title


def _about_effects(args: Namespace, effects: Effects) -> str:
    contrast = "divided by" if effects.trial.contrast.is_ratio else "minus"
    visits = "allows for all the visits" if args.simultaneous else "is for one visit alone"
    return (
        f"The estimate is treatment {contrast} control. p_value is two-sided, against {effects.null:g} (the figure's "
        f"grey line), and {visits}."
    )


def analyze_sample(args: Namespace, data: Data, names: list[str]) -> Report:
    """The means under the restrictions with these names."""
    warn_if_out_of_order(data)
    cluster = None if args.cluster is None else data.wide[match("column", args.cluster, data.wide)]
    with warnings.catch_warnings(action="ignore", category=DataWarning):  # `_notes` gathers these and raises them.
        models = {as_restriction(name).name: _model(args, data, name) for name in names}
        results = {
            name: bootstrap(model, Mean(data.visits), cluster=cluster, **passed_on(args, BOOTSTRAP))
            for name, model in models.items()
        }
    frames = {name: result.summary(simultaneous=args.simultaneous) for name, result in results.items()}
    checks = {name: result.kernel_check for name, result in results.items() if result.kernel_check is not None}
    settings = {"restrictions": ", ".join(models), "covariates": data.covariates or None, "cluster": args.cluster}
    shared = next(iter(results.values())).settings
    settings |= {key: value for key, value in shared.items() if key not in ("functional", "restriction")}
    missing = data.wide[data.visits].isna().sum().tolist()
    counted = (
        f"The {len(data.wide):,} patients lack {sum(missing):,} of {len(data.wide) * len(missing):,} outcomes "
        f"({missing[-1]:,} at the last visit)."
    )
    samplers = {name: [model.sampler] for name, model in models.items()}
    table = _stacked(frames, data).drop(columns="p_value")  # Nobody asks whether a mean is zero.
    styles = {"all patients": style_of_arm(0)}
    bars = f"{100 * args.level:g}% interval"
    return Report(
        title="Means",
        table=table,
        csv_tables={"means": table.drop(columns="mc_error")},
        outcomes=data.by_arm(None),
        assumptions=list(models),
        settings=settings | passed_on(args, "bounds step"),
        notes=[counted, *_notes(results)],
        diagnostics=Diagnostics(samplers, args.n_jobs, ("visit", "outcome")),
        kernel_check=_stacked(checks, data).drop(columns="target") if checks else None,
        plots={
            "means": partial(plot_intervals, table.assign(line="all patients"), EffectAxis("mean"), None, styles, bars),
            "patterns": partial(plot_patterns, data.wide, None, data.pattern_columns),
        },
    )


def _model(args: Namespace, data: Data, restriction: str) -> Model:
    columns = with_binary_visits(data.wide[data.covariates + data.visits], data.visits)
    incomplete = [visit for visit in data.visits if columns[visit].isna().any()]  # The scale is not the covariates'.
    bounds = None if args.bounds is None else dict.fromkeys(incomplete, args.bounds)
    step = None if args.step is None else dict.fromkeys(incomplete, args.step)
    return fit(columns, restriction, bounds=bounds, step=step, **passed_on(args, MODEL))


def _notes(results: dict[str, Bootstrap]) -> list[Note]:
    """Each note once, with the warnings gathered. An inflated category biases a rate, so here it is a warning too."""
    notes = gather_warnings({name: result.notes for name, result in results.items()})
    inflated = [note for note in next(iter(results.values())).notes if note.summary == INFLATED_CATEGORY]
    cure = " The rates are therefore too near one half. Use --surrogate spline, which does not smooth categories."
    # The order of the visits has been checked already, with a cure in the command's own terms.
    notes = [note for note in notes if note not in inflated and note.summary != OUT_OF_ORDER]
    return announce(notes + [Note(note, cure, warns=True) for note in inflated[-1:]])


def _stacked(frames: dict[str, pd.DataFrame], data: Data) -> pd.DataFrame:
    """One table from a table for each restriction, whose rows are the visits."""
    labelled = {name: frame.set_axis(data.visits) for name, frame in frames.items()}
    return pd.concat(labelled, names=["restriction", "visit"]).reset_index()
