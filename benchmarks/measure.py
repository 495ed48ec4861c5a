"""Timing, memory and tables."""

import os
import platform
import re
import resource
import sys
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from importlib.metadata import version
from multiprocessing import get_context
from pathlib import Path
from typing import Any

import pandas as pd


def seconds(run: Callable[[], Any]) -> float:
    start = time.perf_counter()
    run()
    return time.perf_counter() - start


def in_turn(runs: dict[Any, Callable[[], Any]], rounds: int = 5) -> pd.Series:
    """Each run's median time, warm. They take turns, so that a busy moment slows all alike."""
    return pd.DataFrame([{key: seconds(run) for key, run in runs.items()} for _ in range(rounds + 1)][1:]).median()


def _with_peak(run: Callable[[], Any]) -> tuple[Any, float]:
    result, status = run(), Path("/proc/self/status")
    if status.exists():  # On Linux, getrusage counts the parent's peak too.
        return result, float(re.findall(r"VmHWM:\s*(\d+)", status.read_text())[0]) * 1024 / 1e6
    return result, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6


def in_fresh_process(run: Callable[[], Any]) -> tuple[Any, float]:
    """The result, and the whole process's peak memory in MB."""
    with ProcessPoolExecutor(1, get_context("spawn")) as pool:
        return pool.submit(_with_peak, run).result()


def machine() -> str:
    info = Path("/proc/cpuinfo")
    names = re.findall(r"model name\s*: (.*)", info.read_text()) if info.exists() else []
    versions = ", ".join(f"{name} {version(name)}" for name in ("numpy", "numba", "pandas", "pmmlib"))
    return f"{(names or [platform.machine()])[0]}, {os.cpu_count()} cores; Python {sys.version.split()[0]}, {versions}"


def show(title: str, table: pd.DataFrame) -> None:
    print(
        f"\n{title}\n{table.to_string(index=False, float_format=lambda x: f'{x:,.0f}' if x >= 100 else f'{x:.3g}')}",
        flush=True,
    )
