"""`pmmlib analyze` without --arm: one sample's mean at each visit."""

from argparse import Namespace
from functools import partial
from typing import Any

import pandas as pd

from pmmlib.cli.flags import BOOTSTRAP, MODEL
from pmmlib.cli.inputs import Data, match, passed_on
from pmmlib.cli.report import Report
from pmmlib.diagnostics import Diagnostics
from pmmlib.inference.bootstrapping import bootstrap
from pmmlib.model import fit
from pmmlib.sampling.functionals import Mean
from pmmlib.trials.columns import with_binary_visits
from pmmlib.trials.plots import plot_intervals


def analyze_sample(args: Namespace, data: Data, names: list[str]) -> Report:
    """The means under the restrictions with these names."""
    wide, covariates, visits = data
    columns = with_binary_visits(wide[covariates + visits], visits)
    models = {name: fit(columns, name, **passed_on(args, MODEL)) for name in names}
    cluster = None if args.cluster is None else wide[match("column", args.cluster, wide)]
    frames, notes = [], []
    for name, model in models.items():
        result = bootstrap(model, Mean(visits), cluster=cluster, **passed_on(args, BOOTSTRAP))
        frame = result.to_frame(simultaneous=args.simultaneous).assign(mc_error=result.mc_error.to_numpy())
        frames.append(pd.DataFrame({"restriction": name, "visit": visits}).join(frame.reset_index(drop=True)))
        notes += [note for note in result.notes if note not in notes]
    table = pd.concat(frames, ignore_index=True)
    settings = {"restrictions": ", ".join(names), "covariates": covariates or None, "cluster": args.cluster}
    settings |= {key: value for key, value in result.settings.items() if key not in ("functional", "restriction")}
    diagnostics = Diagnostics({name: [model.sampler] for name, model in models.items()}, args.n_jobs)
    plots: dict[str, Any] = {"means": partial(plot_intervals, table.assign(line="all patients"), "mean")}
    return Report("Means", table, settings, notes, diagnostics, plots)
