"""Run one notebook over a grid of parameters, and collect one table and one figure."""

import hashlib
import os
import shutil
from functools import partial
from pathlib import Path
from typing import Any

import pandas as pd

from .execute import execute, in_parallel
from .grid import Grid, read_grid
from .project import ToolError, is_simulated
from .summary import draw_summary


def sweep(root: Path, path: Path, workers: int) -> bool:
    """Make the runs that are not yet done, then write ``results.csv`` and ``summary.png``. True if none failed."""
    grid = read_grid(root, path)
    folder = root / "build" / "sweeps" / path.stem
    version = _version(root, grid)
    runs = {folder / "runs" / _digest(version, sorted((grid.fixed | p).items())): p for p in grid.points}
    waiting = [run for run in runs if not (run / "done").exists()]
    print(f"{len(runs)} runs of {grid.source.stem}, {len(runs) - len(waiting)} already done.", flush=True)
    for run, error in in_parallel(partial(_run, grid, runs), waiting, workers):
        label = ", ".join(f"{name}={value}" for name, value in runs[run].items())
        print(f"{label}: {f'FAILED: {error}' if error else 'done'}", flush=True)

    done = [run for run in runs if (run / "done").exists()]
    simulated = any(is_simulated(run) for run in done)
    for name in ("results.csv", "summary.png"):
        (folder / name).unlink(missing_ok=True)
    if done:
        table = pd.concat([_labelled(run, grid.table, runs[run]) for run in done], ignore_index=True)
        table.to_csv(folder / "results.csv", index=False)
        draw_summary(table, grid.plot, simulated).savefig(folder / "summary.png", dpi=110)
        print(f"Wrote results.csv and summary.png in {folder}.")
    if len(done) < len(runs):
        print(f"{len(runs) - len(done)} of {len(runs)} runs failed. The same command tries only those again.")
    if simulated:
        print(f"These results come from a SIMULATED trial. Once you have the real data, delete {folder} and run again.")
    return len(done) == len(runs)


def _digest(*parts: object) -> str:
    return hashlib.sha256(repr(parts).encode()).hexdigest()[:12]


def _version(root: Path, grid: Grid) -> str:
    """Changes with the code or the data folder, so that old runs are not mistaken for new ones."""
    code = [grid.source, *sorted(root.glob("pmmlib/**/*.py"))]
    return _digest([path.read_bytes() for path in code], grid.table, os.environ.get("PMMLIB_DATA"))


def _run(grid: Grid, runs: dict[Path, dict[str, Any]], run: Path) -> None:
    shutil.rmtree(run, ignore_errors=True)
    values = grid.fixed | runs[run] | {"output_dir": str(run)}
    execute(grid.notebook, grid.source.parent, run / f"{grid.source.stem}.ipynb", run, values)
    if not (run / grid.table).exists():
        made = ", ".join(sorted(path.name for path in run.glob("*.csv"))) or "no table"
        raise ToolError(f"the notebook wrote {made}, not {grid.table}. Correct 'table' in the grid file.")
    (run / "done").touch()


def _labelled(run: Path, table: str, point: dict[str, Any]) -> pd.DataFrame:
    """The run's table, after one column for each parameter of the grid."""
    frame = pd.read_csv(run / table)
    for position, (name, value) in enumerate(point.items()):
        text = ",".join(map(str, value)) if isinstance(value, list) else value
        frame.insert(position, f"{name}_parameter" if name in frame else name, text)
    return frame.assign(simulated=is_simulated(run))
