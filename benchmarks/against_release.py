"""Time this checkout against another, such as the last release's. Each has a process of its own, and they take turns.

For example: git worktree add build/release dec1dd1 && python -m benchmarks.against_release build/release
"""

import argparse
import os
import subprocess
import sys
import tempfile
from functools import partial
from pathlib import Path

import pandas as pd

from . import baselines
from .measure import in_turn, machine, seconds, show_markdown
from .speed import DRAWS, arms_of, exponentials, load_trial, numpy_version

THIS = Path(__file__).parents[1]

# It runs each line that it is sent, and answers with its peak memory in MB.
WORKER = """
import resource, sys, warnings, pandas, pmmlib as pmm
from functools import partial
warnings.simplefilter("ignore")
trial = partial(pmm.treatment_effects, pandas.read_pickle(sys.argv[1]), progress=False)
def small_fit(seed):
    pmm.bootstrap(pmm.fit(pmm.datasets.simulate_panel("gaussian", 200, seed)), replicates=99, seed=seed, n_jobs=1)
for line in sys.stdin:
    eval(line)
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    print(peak / (1e6 if sys.platform == "darwin" else 1e6 / 1024), flush=True)
"""
ANALYSES = {
    "kernel, with its check": "trial(n_jobs={})",
    "spline": "trial(n_jobs={}, surrogate='spline')",
    "spline, responder rule": "trial(n_jobs={}, surrogate='spline', responder='percent <= -20')",
    "spline, 10,000 replicates": "trial(n_jobs={}, surrogate='spline', replicates=10_000)",
    "study of 16 small fits": "pmm.study(small_fit, 16, n_jobs={})",
}


def start(checkout: Path, trial_file: Path, **variables: str) -> subprocess.Popen[str]:
    """A worker that imports pmmlib from this checkout."""
    environment = os.environ | {"PYTHONPATH": str(checkout.resolve()), "PMMLIB_QUIET": "1"} | variables
    command = [sys.executable, "-P", "-c", WORKER, str(trial_file)]
    return subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True, env=environment)


def ask(worker: subprocess.Popen[str], line: str) -> float:
    """Have a worker run one line, and return its peak memory so far."""
    print(line, file=worker.stdin, flush=True)
    return float(worker.stdout.readline())


def first_use(checkout: Path, trial_file: Path) -> None:
    """The kernel's analysis in a new process with nothing compiled."""
    with tempfile.TemporaryDirectory() as cache, start(checkout, trial_file, NUMBA_CACHE_DIR=cache) as worker:
        ask(worker, "trial(n_jobs=1)")


def compare(checkouts: dict[str, Path], wide: pd.DataFrame, trial_file: Path, rounds: int) -> None:
    with start(checkouts["other"], trial_file) as other, start(checkouts["this"], trial_file) as this:
        workers = {"other": other, "this": this}
        runs = {
            (name, version, threads): partial(ask, worker, line.format(threads))
            for name, line in ANALYSES.items()
            for threads in (1, 2)
            for version, worker in workers.items()
        }
        baseline = numpy_version(baselines.vectorised, arms_of(wide), 25, DRAWS)
        references = {("baseline", "", 1): baseline.run}
        references |= {("plain loop", "", threads): partial(exponentials, 2**29, threads) for threads in (1, 2)}
        times = in_turn(runs | references, rounds)
        memory = {version: ask(worker, "None") for version, worker in workers.items()}

    rows = [
        {
            "analysis": name,
            "seconds, one thread": times[name, "this", 1],
            "speed over the other's, one thread": times[name, "other", 1] / times[name, "this", 1],
            "the same, two threads": times[name, "other", 2] / times[name, "this", 2],
            "a second thread's gain": times[name, "this", 1] / times[name, "this", 2],
            "the other's gain": times[name, "other", 1] / times[name, "other", 2],
        }
        for name in ANALYSES
    ]
    show_markdown(f"Medians of {rounds} turns", pd.DataFrame(rows))
    print(f"\nA second thread gains {times['plain loop', '', 1] / times['plain loop', '', 2]:.2f} in a plain loop.")
    for version, checkout in checkouts.items():
        speed = times["baseline", "", 1] * baseline.factor / times["kernel, with its check", version, 2]
        compiling = seconds(partial(first_use, checkout, trial_file))
        print(
            f"{version.capitalize()} checkout: the kernel on two threads is {speed:.0f} times as fast as the NumPy "
            f"baseline, its first use takes {compiling:.1f} s, and the peak memory is {memory[version]:.0f} MB."
        )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("other", type=Path, help="the other checkout")
    parser.add_argument("--rounds", type=int, default=5)
    options = parser.parse_args()
    name, wide = load_trial()
    print(f"{machine()}. The trial is {name}.")
    with tempfile.TemporaryDirectory() as folder:
        trial_file = Path(folder, "trial.pickle")
        wide.to_pickle(trial_file)
        compare({"other": options.other, "this": THIS}, wide, trial_file, options.rounds)


if __name__ == "__main__":
    main()
