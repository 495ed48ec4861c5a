"""Show that no parameter of a notebook is ignored.

`reading.py` looks for one that the code never reads or overwrites. `varying.py` changes each in turn and watches the
outputs, with the settings in `variations.yaml`.
"""

import subprocess
import sys
import tempfile
from pathlib import Path

from ..execute import in_parallel, kernel_environment
from ..project import ROOT, ToolError


def vary(source: Path) -> str:
    """Vary one notebook's parameters in a process and a folder of their own, and return the report or raise it."""
    with tempfile.TemporaryDirectory() as scratch:
        command = [sys.executable, "-m", "tools.parameters.varying", str(source), scratch]
        environment = kernel_environment(Path(scratch)) | {"MPLBACKEND": "agg"}
        done = subprocess.run(command, cwd=ROOT, env=environment, capture_output=True, text=True)
    if done.returncode:
        raise ToolError("\n".join([done.stdout, *done.stderr.splitlines()[-12:]]).strip())
    return done.stdout.strip()


def vary_all(sources: list[Path], workers: int) -> bool:
    """Print each notebook's report. True if every parameter changes some output."""
    passed = True
    for source, report in in_parallel(vary, sources, workers):
        passed &= not isinstance(report, ToolError)
        verdict = "FAILED" if isinstance(report, ToolError) else "ok"
        print("\n    ".join([f"{source.stem}: {verdict}", *str(report).splitlines()]), flush=True)
    return passed
