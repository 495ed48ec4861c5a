"""Run one notebook over a grid of parameters, and collect the tables and one figure."""

import hashlib
import os
import shutil
from functools import partial
from pathlib import Path
from typing import Any

import matplotlib
import pandas as pd

from . import pooling
from .execute import execute, in_parallel
from .grid import Grid, named_columns, read_grid
from .project import ToolError, is_simulated, number, tags
from .summary import draw_summary

OUTPUTS = ("results.csv", "pooled.csv", "summary.png", "summary.pdf")
Runs = dict[Path, dict[str, Any]]  # Each run's folder, and its point of the grid.


def sweep(root: Path, path: Path, workers: int) -> bool:
    """Make the runs that are not yet done, then write the tables and the figure. True if none failed."""
    grid = read_grid(root, path)
    folder = root / "build" / "sweeps" / path.stem
    version = _version(root, grid)
    runs = {folder / "runs" / _digest(version, sorted((grid.fixed | p).items())): p for p in grid.points}
    waiting = [run for run in runs if not (run / "done").exists()]
    print(f"{len(runs)} runs of {grid.source.stem}, {len(runs) - len(waiting)} already done.", flush=True)
    for run, error in in_parallel(partial(_run, grid, runs), waiting, workers):
        label = ", ".join(f"{name}={value}" for name, value in runs[run].items())
        print(f"{label}: {f'FAILED: {error}' if error else 'done'}", flush=True)

    done = {run: point for run, point in runs.items() if (run / "done").exists()}
    simulated = any(is_simulated(run) for run in done)
    for name in OUTPUTS:
        (folder / name).unlink(missing_ok=True)
    if done:
        _summarise(grid, done, folder, simulated)
        print(f"Wrote {', '.join(name for name in OUTPUTS if (folder / name).exists())} in {folder}.")
    if len(done) < len(runs):
        print(f"{len(runs) - len(done)} of {len(runs)} runs failed. The same command tries only those again.")
    if simulated:
        print(f"These results come from a SIMULATED trial. Once you have the real data, delete {folder} and run again.")
    return len(done) == len(runs)


def _summarise(grid: Grid, runs: Runs, folder: Path, simulated: bool) -> None:
    """Write the runs' tables one under another, then pooled over the seeds, then as a figure."""
    tables = {run: pd.read_csv(run / grid.table) for run in runs}
    results = pd.concat([_labelled(tables[run], runs[run], is_simulated(run)) for run in runs], ignore_index=True)
    results.to_csv(folder / "results.csv", index=False)
    pooled = _pooled(grid, runs, tables) if "seed" in grid.points[0] else None
    if pooled is not None:
        pooled.to_csv(folder / "pooled.csv", index=False)

    # A figure that names a column of single runs, such as the seed, shows each run.
    if pooled is None or not all(column in list(pooled) for column in named_columns(grid.plot)):
        figure = draw_summary(results, grid.plot, simulated)
    else:
        between_seeds = grid.plot["y"] not in pooling.error_columns(results)
        figure = draw_summary(pooled, grid.plot, simulated, between_seeds)
    figure.savefig(folder / "summary.png", dpi=110)
    with matplotlib.rc_context({"pdf.fonttype": 42}):  # Journals refuse the default, Type 3 fonts.
        figure.savefig(folder / "summary.pdf", metadata={"CreationDate": None})


def _pooled(grid: Grid, runs: Runs, tables: dict[Path, pd.DataFrame]) -> pd.DataFrame | None:
    """One table for each setting of the other parameters, stacked. None if the seeds' tables cannot be matched."""
    settings = {run: {name: value for name, value in runs[run].items() if name != "seed"} for run in runs}
    by_setting: dict[str, list[Path]] = {}
    for run in runs:
        by_setting.setdefault(repr(settings[run]), []).append(run)
    groups = list(by_setting.values())

    prefix = number(grid.source)
    performance = pooling.performance_function(grid.notebook)
    if performance and grid.table == f"{prefix}_performance.csv":
        repeats = [[pd.read_csv(run / f"{prefix}_repeats.csv") for run in group] for group in groups]
        pooled = [performance(pd.concat(each_seed, ignore_index=True)) for each_seed in repeats]
    else:
        grouped_tables = [[tables[run] for run in group] for group in groups]
        if not all(map(pooling.rows_match, grouped_tables)):
            print(f"The seeds are not pooled, since {grid.table} has other rows for each seed.")
            return None
        varying = pooling.varying_numbers(grouped_tables)
        pooled = [pooling.average(each_seed, varying) for each_seed in grouped_tables]

    labelled = [
        _labelled(table, settings[group[0]] | {"seeds": len(group)}, any(map(is_simulated, group)))
        for table, group in zip(pooled, groups, strict=True)
    ]
    return pd.concat(labelled, ignore_index=True)


def _digest(*parts: object) -> str:
    return hashlib.sha256(repr(parts).encode()).hexdigest()[:12]


def _version(root: Path, grid: Grid) -> str:
    """Changes with the code or the data folder, but not the text, so that old runs are not mistaken for new ones."""
    cells = [(cell.source, "parameters" in tags(cell)) for cell in grid.notebook.cells if cell.cell_type == "code"]
    library = [path.read_bytes() for path in sorted(root.glob("pmmlib/**/*.py"))]
    return _digest(cells, library, grid.table, os.environ.get("PMMLIB_DATA"))


def _run(grid: Grid, runs: Runs, run: Path) -> None:
    shutil.rmtree(run, ignore_errors=True)
    values = grid.fixed | runs[run] | {"output_dir": str(run)}
    execute(grid.notebook, grid.source.parent, run / f"{grid.source.stem}.ipynb", run, values)
    if not (run / grid.table).exists():
        made = ", ".join(sorted(path.name for path in run.glob("*.csv"))) or "no table"
        raise ToolError(f"the notebook wrote {made}, not {grid.table}. Correct 'table' in the grid file.")
    (run / "done").touch()


def _labelled(table: pd.DataFrame, point: dict[str, Any], simulated: bool) -> pd.DataFrame:
    """The table, after one column for each parameter of the grid."""
    frame = table.copy()
    for position, (name, value) in enumerate(point.items()):
        text = ",".join(map(str, value)) if isinstance(value, list) else value
        frame.insert(position, f"{name}_parameter" if name in frame else name, text)
    return frame.assign(simulated=simulated)
