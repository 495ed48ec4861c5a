"""Run notebooks through papermill, several at a time."""

import os
import re
import subprocess
import sys
import tempfile
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor, as_completed
from pathlib import Path
from typing import Any, TypeVar

import nbformat
import yaml

from .project import ToolError

Job = TypeVar("Job")
Result = TypeVar("Result")


def kernel_environment(figures: Path) -> dict[str, str]:
    """The environment of a kernel that shares the machine, and writes to ``figures`` what it would commit."""
    sharing = {"OPENBLAS_NUM_THREADS": "1", "OMP_WAIT_POLICY": "passive"}
    ours = {
        "JUPYTER_PREFER_ENV_PATH": "1",
        "MPLBACKEND": "module://matplotlib_inline.backend_inline",
        "PMMLIB_FIGURES": str(figures),
        "PMMLIB_QUIET": "1",
        "PYTHONHASHSEED": "0",
    }
    if data := os.environ.get("PMMLIB_DATA"):
        ours["PMMLIB_DATA"] = str(Path(data).expanduser().resolve())  # the kernel starts in another folder
    return sharing | dict(os.environ) | ours


def execute(
    notebook: nbformat.NotebookNode, cwd: Path, copy: Path, figures: Path, values: dict[str, Any] | None = None
) -> nbformat.NotebookNode:
    """Run the notebook in ``cwd`` with the given parameter values, and keep the executed notebook as ``copy``."""
    copy.parent.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory() as scratch:
        blank = Path(scratch, copy.name)
        nbformat.write(notebook, blank)
        command = [sys.executable, "-m", "papermill", str(blank), str(copy), "--cwd", str(cwd), "--no-progress-bar"]
        command += ["--no-request-save-on-cell-execute", "--parameters_yaml", yaml.safe_dump(values or {})]
        done = subprocess.run(command, env=kernel_environment(figures), capture_output=True, text=True)
    if done.returncode:
        last_lines = re.sub(r"\x1b\[[0-9;]*m", "", done.stderr).strip().splitlines()[-12:]
        raise ToolError("\n    ".join([f"see {copy}", *last_lines]))
    executed = nbformat.read(copy, as_version=4)
    if any(cell.metadata.papermill.status != "completed" for cell in executed.cells):
        raise ToolError(f"it stopped before its last cell; see {copy}")
    return executed


def in_parallel(
    work: Callable[[Job], Result], jobs: Sequence[Job], workers: int
) -> Iterator[tuple[Job, Result | ToolError]]:
    """Each job with its result or its error, as they finish. After Ctrl-C no further job starts."""
    pool = ThreadPoolExecutor(workers)
    try:
        futures = {pool.submit(work, job): job for job in jobs}
        for future in as_completed(futures):
            error = future.exception()
            yield futures[future], error if isinstance(error, ToolError) else future.result()
    finally:
        pool.shutdown(cancel_futures=True)
