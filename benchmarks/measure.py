"""Timing, memory and tables."""

import argparse
import os
import platform
import re
import resource
import sys
import time
from collections.abc import Callable, Sequence
from concurrent.futures import ProcessPoolExecutor
from importlib.metadata import version
from multiprocessing import get_context
from pathlib import Path
from typing import Any

import pandas as pd

SURROGATES = ("kde", "spline", "gaussian", "local-linear")


def chosen_parts(parser: argparse.ArgumentParser, known: Sequence[str]) -> argparse.Namespace:
    """Read the command line, whose `parts` are those named there or else all. Print the machine's description."""
    parser.add_argument("parts", nargs="*", metavar="PART", help=f"any of {', '.join(known)}; by default all")
    parser.add_argument("--cpu-time", action="store_true", help="time by the processor, for a machine that is busy")
    options = parser.parse_args()
    if unknown := [part for part in options.parts if part not in known]:
        parser.error(f"There is no part {unknown[0]!r}. Choose from {', '.join(known)}.")
    options.parts = options.parts or known
    os.environ["BENCHMARK_CLOCK"] = "cpu" if options.cpu_time else "wall"  # So that fresh processes use it too.
    print(f"{machine()}; {'processor' if options.cpu_time else 'elapsed'} time", flush=True)
    return options


def by_cpu_time() -> bool:
    """Whether the clock is the processor's, which cannot show what a second thread gains."""
    return os.environ.get("BENCHMARK_CLOCK") == "cpu"


def _now() -> float:
    if not by_cpu_time():
        return time.perf_counter()
    return time.process_time() + os.times().children_user + os.times().children_system


def seconds(run: Callable[[], Any]) -> float:
    start = _now()
    run()
    return _now() - start


def in_turn(runs: dict[Any, Callable[[], Any]], rounds: int = 3) -> pd.Series:
    """Each run's median time, which leaves out a cold first one. They take turns, so a busy moment slows all alike."""
    return pd.DataFrame([{key: seconds(run) for key, run in runs.items()} for _ in range(rounds)]).median()


def _with_peak(run: Callable[[], Any]) -> tuple[Any, float]:
    result, status = run(), Path("/proc/self/status")
    if status.exists():  # On Linux, getrusage counts the parent's peak too.
        return result, float(re.findall(r"VmHWM:\s*(\d+)", status.read_text())[0]) * 1024 / 1e6
    return result, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6


def in_fresh_process(run: Callable[[], Any]) -> tuple[Any, float]:
    """The result, and the whole process's peak memory in MB."""
    with ProcessPoolExecutor(1, get_context("spawn")) as pool:
        return pool.submit(_with_peak, run).result()


def in_processes(function: Callable[..., Any], arguments: Sequence[tuple[Any, ...]]) -> list[Any]:
    """`function` of each tuple of arguments, on all cores. Unlike threads, processes can each record their warnings."""
    with ProcessPoolExecutor(mp_context=get_context("spawn")) as pool:
        return list(pool.map(function, *zip(*arguments, strict=True)))


def machine() -> str:
    info = Path("/proc/cpuinfo")
    names = re.findall(r"model name\s*: (.*)", info.read_text()) if info.exists() else []
    versions = ", ".join(f"{name} {version(name)}" for name in ("numpy", "numba", "pandas", "pmmlib"))
    return f"{(names or [platform.machine()])[0]}, {os.cpu_count()} cores; Python {sys.version.split()[0]}, {versions}"


def _number(x: float) -> str:
    return f"{x:,.0f}" if x >= 100 else f"{x:.3g}"


def show(title: str, table: pd.DataFrame) -> None:
    print(f"\n{title}\n{table.to_string(index=False, float_format=_number)}", flush=True)


def show_markdown(title: str, table: pd.DataFrame) -> None:
    """Print a table as the manual has it."""

    def cell(value: Any) -> str:
        return value if isinstance(value, str) else "" if pd.isna(value) else _number(value)

    lines = [table.columns, ["---"] * table.shape[1], *table.to_numpy(object)]
    print(f"\n{title}\n", *(f"| {' | '.join(map(cell, line))} |" for line in lines), sep="\n", flush=True)
