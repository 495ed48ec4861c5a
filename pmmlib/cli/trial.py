"""`pmmlib analyze` with --arm: a trial's treatment effects."""

from argparse import Namespace
from functools import partial
from typing import Any

from pmmlib.base.errors import InputError
from pmmlib.cli.assumptions import by_arm, by_reason
from pmmlib.cli.flags import BOOTSTRAP, MODEL
from pmmlib.cli.inputs import Data, match, passed_on
from pmmlib.cli.report import Report
from pmmlib.files.cells import listing
from pmmlib.trials.estimation import treatment_effects
from pmmlib.trials.trial import arm_names


def analyze_trial(args: Namespace, data: Data, names: list[str]) -> Report:
    """The effects under the restrictions with these names."""
    wide, covariates, visits = data
    arms = arm_names(wide[args.arm])
    if len(arms) < 2:
        raise InputError(f"Column {args.arm!r} has only the arm {arms[0]!r}. For one sample's means, leave --arm out.")
    if (alone := wide[args.arm].drop_duplicates(keep=False)).size:
        raise InputError(
            f"Patient {alone.index.tolist()[0]!r} is alone in the arm {alone.iloc[0]!r}, which cannot be resampled. "
            f"Check its spelling in column {args.arm!r}, or choose arms with --where."
        )
    effects = treatment_effects(
        wide,
        args.arm,
        visits,
        [*names, *([by_reason(args, wide)] if args.reason else [])],
        control=match("arm", args.control, arms),
        covariates=covariates,
        delta=by_arm("--delta", args.delta, arms, visits),
        tilt=by_arm("--tilt", args.tilt, arms, visits),
        cluster=match("column", args.cluster, wide),
        **passed_on(args, f"{MODEL} {BOOTSTRAP} baseline effect responder carry"),
    )
    title = f"Treatment effects: {effects.measure}" + (f" of {args.responder}" if args.responder else "")
    if args.effect == "ancova":
        title += f" (ANCOVA on {listing([visits[0], *covariates])})"
    elif args.effect == "change":
        title += f" from {visits[0]!r}"
    elif args.baseline or covariates:
        title += " (not adjusted for baseline)"
    plots: dict[str, Any] = {
        "effects": partial(effects.plot, simultaneous=args.simultaneous),
        "means": effects.plot_means,
    }
    table = effects.summary(simultaneous=args.simultaneous)
    return Report(title, table, effects.settings, effects.notes, effects.diagnostics(), plots)
