"""`pmmlib analyze` without --arm: one sample's mean at each visit."""

import warnings
from argparse import Namespace
from collections.abc import Iterable
from functools import partial
from typing import Any

import pandas as pd

from pmmlib.base.errors import DataWarning
from pmmlib.cli.flags import BOOTSTRAP, MODEL
from pmmlib.cli.inputs import Data, match, passed_on, warn_if_out_of_order
from pmmlib.cli.report import Report
from pmmlib.diagnostics import Diagnostics
from pmmlib.donors.restrictions import as_restriction
from pmmlib.inference.bootstrapping import Bootstrap, bootstrap
from pmmlib.model import Model, fit
from pmmlib.sampling.functionals import Mean
from pmmlib.trials.columns import with_binary_visits
from pmmlib.trials.plots import plot_intervals, plot_patterns


def analyze_sample(args: Namespace, data: Data, names: list[str]) -> Report:
    """The means under the restrictions with these names."""
    warn_if_out_of_order(data)
    models = {as_restriction(name).name: _model(args, data, name) for name in names}
    cluster = None if args.cluster is None else data.wide[match("column", args.cluster, data.wide)]
    results = {
        name: bootstrap(model, Mean(data.visits), cluster=cluster, **passed_on(args, BOOTSTRAP))
        for name, model in models.items()
    }
    table = _stacked({name: _rows(result, args.simultaneous) for name, result in results.items()}, data)
    checks = {
        name: result.kernel_check.drop(columns="target")
        for name, result in results.items()
        if result.kernel_check is not None
    }
    settings = {"restrictions": ", ".join(models), "covariates": data.covariates or None, "cluster": args.cluster}
    shared = next(iter(results.values())).settings
    settings |= {key: value for key, value in shared.items() if key not in ("functional", "restriction")}
    missing = data.wide[data.visits].isna().sum().tolist()
    counted = (
        f"The {len(data.wide):,} patients lack {sum(missing):,} of {len(data.wide) * len(missing):,} outcomes "
        f"({missing[-1]:,} at the last visit)."
    )
    return Report(
        title="Means",
        table=table,
        counts=pd.DataFrame([[len(data.wide), *missing]], ["all"], ["patients", *data.visits]),
        assumptions=list(models),
        settings=settings | passed_on(args, "bounds step"),
        notes=[counted, *_notes(results.values())],
        diagnostics=Diagnostics({name: [model.sampler] for name, model in models.items()}, args.n_jobs),
        kernel_check=_stacked(checks, data) if checks else None,
        plots={
            "means": partial(
                plot_intervals, table.assign(line="all patients"), "mean", bars=f"{100 * args.level:g}% interval"
            ),
            "patterns": partial(plot_patterns, data.wide, None, data.pattern_columns(data.visits)),
        },
    )


def _model(args: Namespace, data: Data, restriction: str) -> Model:
    columns = with_binary_visits(data.wide[data.covariates + data.visits], data.visits)
    incomplete = [visit for visit in data.visits if columns[visit].isna().any()]  # The scale is not the covariates'.
    scale: dict[str, Any] = {
        name: dict.fromkeys(incomplete, value)
        for name, value in passed_on(args, "bounds step").items()
        if value is not None
    }
    return fit(columns, restriction, **scale, **passed_on(args, MODEL))


def _notes(results: Iterable[Bootstrap]) -> list[str]:
    """Each note once. Those on invented events, whose cure needs Python, give way to one warning with a flag."""
    notes = list(dict.fromkeys(note for result in results for note in result.notes))
    inflated = [note for note in notes if note.startswith("Smoothing inflates")]
    if inflated:
        cure = "The rates are therefore too near one half. Use surrogate='spline', which does not smooth categories."
        warnings.warn(f"{inflated[-1]} {cure}", DataWarning, stacklevel=2)
    return [note for note in notes if note not in inflated]


def _rows(result: Bootstrap, simultaneous: bool) -> pd.DataFrame:
    return result.to_frame(simultaneous=simultaneous).assign(mc_error=result.mc_error.to_numpy())


def _stacked(frames: dict[str, pd.DataFrame], data: Data) -> pd.DataFrame:
    """One table from a table for each restriction, whose rows are the visits."""
    labelled = [
        pd.DataFrame({"restriction": name, "visit": data.visits}).join(frame.reset_index(drop=True))
        for name, frame in frames.items()
    ]
    return pd.concat(labelled, ignore_index=True)
