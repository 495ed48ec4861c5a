"""Registry sizes: time and memory to fit and complete the Gaussian panel, on one thread."""

import argparse
import warnings
from collections.abc import Iterable
from functools import partial
from itertools import product
from pathlib import Path
from typing import NamedTuple
from unittest import mock

import numpy as np
import pandas as pd

import pmmlib as pmm
from pmmlib.base.canvas import look_of
from pmmlib.compiled import tree

from .measure import SURROGATES, chosen_parts, in_fresh_process, in_turn, seconds, show_markdown

SIZES, DRAWS = (5_000, 50_000), 10
FULL_SCAN = "kde, without the tree"
SLOW = ("local-linear", FULL_SCAN)  # These may cost the square of the rows, so they are timed only once.


def estimate(data: pd.DataFrame, surrogate: str, functional: str, draws: int) -> None:
    pmm.fit(data, surrogate=surrogate).estimate(functional, draws, n_jobs=1)


def estimate_by_full_scan(data: pd.DataFrame, functional: str, draws: int) -> None:
    with mock.patch.object(tree, "worthwhile", return_value=False):
        estimate(data, "kde", functional, draws)


def growth(cases: Iterable[tuple[str, str]], rounds: int) -> pd.DataFrame:
    """Show and return the seconds at each size, for each surrogate and functional of the `cases`."""
    panels = {rows: pmm.datasets.simulate_panel("gaussian", rows) for rows in SIZES}
    found = []
    for surrogate, functional in cases:
        run = estimate_by_full_scan if surrogate == FULL_SCAN else partial(estimate, surrogate=surrogate)
        runs = {rows: partial(run, data, functional=functional, draws=DRAWS) for rows, data in panels.items()}
        run(panels[SIZES[0]][:2000], functional=functional, draws=1)  # Compile.
        times = in_turn(runs, 1 if surrogate in SLOW else rounds)
        found.append(
            {"surrogate": surrogate, "functional": functional, **times, "ratio": times.iloc[1] / times.iloc[0]}
        )
    table = pd.DataFrame(found)
    named = table.rename(columns={rows: f"seconds for {rows:,} rows" for rows in SIZES})
    show_markdown(f"Ten times the rows, with {DRAWS} draws", named)
    return table


def plot(table: pd.DataFrame, path: Path) -> None:
    from matplotlib.figure import Figure

    figure = Figure((7, 3.6), layout="constrained")
    ax = figure.subplots()
    for _, row in table[table["functional"] == "mean"].iterrows():
        look, dashes = look_of(row["surrogate"].split(",")[0]), ":" if row["surrogate"] == FULL_SCAN else "-"
        ax.loglog(SIZES, row[list(SIZES)], color=look.colour, marker=look.marker, ls=dashes, label=row["surrogate"])
    ax.set(xlabel="rows", ylabel="seconds", title="The means of six visits: ten draws, one thread")
    ax.set_xticks(SIZES, [f"{rows:,}" for rows in SIZES])
    ax.set_xticks([], minor=True)
    figure.legend(loc="outside right center", frameon=False)
    figure.savefig(path, dpi=110)


class Case(NamedTuple):
    """A shape of problem. With `holes`, that share of the values is missing at scattered places."""

    rows: int
    draws: int = DRAWS
    surrogate: str = "kde"
    functional: str = "mean"
    columns: int = 6
    holes: float = 0
    replicates: int = 0


MILLION = [Case(10**6, 1, surrogate) for surrogate in SURROGATES if surrogate not in SLOW]
MILLION += [Case(10**6, 1, "spline", "median")]
SHAPES = [
    Case(10_000, columns=30),
    Case(10_000, columns=20, holes=0.1),
    Case(1000, 10_000),
    Case(1000, replicates=1000),
]


def _timed(case: Case) -> tuple[float, int]:
    """The seconds and the number of patterns. This runs in a process of its own."""
    warnings.simplefilter("ignore", pmm.DataWarning)
    estimate(pmm.datasets.simulate_panel("gaussian", 4000), case.surrogate, case.functional, 1)  # Load compiled code.
    data = pmm.datasets.simulate_panel("gaussian", case.rows, visits=case.columns, dropout=not case.holes)
    if case.holes:
        data = data.mask(np.random.default_rng(1).random(data.shape) < case.holes)

    def run() -> None:
        if not case.replicates:
            return estimate(data, case.surrogate, case.functional, case.draws)
        model = pmm.fit(data, surrogate=case.surrogate)
        pmm.bootstrap(model, case.functional, case.replicates, case.draws, n_jobs=1, progress=False)

    return seconds(run), len(data.isna().drop_duplicates())


def measured(cases: list[Case], shown: list[str]) -> pd.DataFrame:
    found = []
    for case in cases:
        (time, patterns), memory = in_fresh_process(partial(_timed, case))
        found.append(case._asdict() | {"patterns": patterns, "seconds": time, "peak MB": memory})
    return pd.DataFrame(found)[[*shown, "seconds", "peak MB"]]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--plot", type=Path, help="where to save a plot of the growth")
    parser.add_argument("--rounds", type=int, default=3, help="how many turns each size takes in the growth")
    options = chosen_parts(parser, ["growth", "million", "shapes"])
    warnings.simplefilter("ignore", pmm.DataWarning)
    if "growth" in options.parts:
        table = growth([*product(SURROGATES, ["mean", "median"]), (FULL_SCAN, "mean")], options.rounds)
        if options.plot:
            plot(table, options.plot)
    if "million" in options.parts:
        show_markdown("A million rows, with one draw", measured(MILLION, ["surrogate", "functional"]))
    if "shapes" in options.parts:
        shown = ["rows", "columns", "patterns", "draws", "replicates"]
        show_markdown("Other shapes, for the kernel's means", measured(SHAPES, shown))


if __name__ == "__main__":
    main()
