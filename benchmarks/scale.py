"""Registry sizes: time and memory to fit and complete the Gaussian panel, on one thread."""

import argparse
import warnings
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import pmmlib as pmm
from pmmlib.compiled import tree

from .measure import in_fresh_process, machine, seconds, show


def _timed(rows: int, draws: int, visits: int, holes: float, full_scan: bool, replicates: int) -> tuple[float, int]:
    """Runs in a process of its own. With `holes`, that share of the values is missing at scattered places."""
    warnings.simplefilter("ignore", pmm.DataWarning)
    if full_scan:
        tree.worthwhile = lambda donors, columns, cases: False
    pmm.fit(pmm.datasets.simulate_panel("gaussian", 4000)).sample(1)
    data = pmm.datasets.simulate_panel("gaussian", rows, visits=visits, dropout=not holes)
    if holes:
        data = data.mask(np.random.default_rng(1).random(data.shape) < holes)

    def run() -> Any:
        if replicates:
            return pmm.bootstrap(pmm.fit(data), "mean", replicates, draws, n_jobs=1, progress=False)
        return pmm.fit(data).estimate("mean", draws, n_jobs=1)

    first = seconds(run)
    return np.median([first, *(seconds(run) for _ in range(4 * (first < 3)))]), len(data.isna().drop_duplicates())


def case(
    rows: int, draws: int = 10, visits: int = 6, holes: float = 0, full_scan: bool = False, replicates: int = 0
) -> dict[str, Any]:
    (time, patterns), memory = in_fresh_process(partial(_timed, rows, draws, visits, holes, full_scan, replicates))
    about = {"rows": rows, "columns": visits, "patterns": patterns, "draws": draws, "replicates": replicates}
    return about | {"sampler": "full scan" if full_scan else "automatic", "seconds": time, "peak MB": memory}


def plot(growth: pd.DataFrame, path: Path) -> None:
    from matplotlib.figure import Figure

    figure = Figure((6, 3.6), layout="constrained")
    ax = figure.subplots()
    for (name, rows), colour in zip(growth.groupby("sampler"), ["#0072B2", "#D55E00"], strict=True):
        ax.loglog(rows["rows"], rows["seconds"], "o-", color=colour, label=name)
    ax.set(xlabel="rows", ylabel="seconds", title="Six visits, ten draws, one thread")
    ax.legend(frameon=False)
    ax.grid(color="0.9")
    figure.savefig(path, dpi=110)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--plot", type=Path, help="where to save the scaling plot")
    options = parser.parse_args()
    print(machine())
    sizes = [1000, 3000, 10_000, 30_000, 100_000]
    growth = pd.DataFrame([case(n) for n in [*sizes, 300_000, 10**6]] + [case(n, full_scan=True) for n in sizes])
    show("More rows", growth)
    times = growth[growth["sampler"] == "automatic"].set_index("rows")["seconds"]
    print(f"From 10,000 to 100,000 rows: {times[100_000] / times[10_000]:.1f} times the time")
    if options.plot:
        plot(growth, options.plot)
    others = [case(10**6, 1), case(10_000, visits=30), case(10_000, visits=20, holes=0.1)]
    others += [case(1000, draws) for draws in (100, 10_000)] + [case(1000, replicates=b) for b in (300, 3000)]
    show("Other shapes", pd.DataFrame(others))


if __name__ == "__main__":
    main()
