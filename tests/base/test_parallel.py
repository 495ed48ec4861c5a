"""Threads, Ctrl-C, the progress bar, Dask on loopback, and what importing loads."""

import io
import os
import signal
import subprocess
import sys
import threading
from pathlib import Path
from types import ModuleType

import numpy as np
import pandas as pd
import pytest

import pmmlib as pmm
from pmmlib.datasets import simulate_panel, simulate_trial

pytestmark = pytest.mark.filterwarnings("ignore::pmmlib.DataWarning")


def test_a_study_depends_on_its_seed_alone():
    def experiment(seed):
        return pmm.fit(simulate_panel("gaussian", 50, seed)).estimate("mean", 5, seed)[6]

    found = pmm.study(experiment, 8, n_jobs=1)
    assert found == pmm.study(experiment, 8, n_jobs=3)
    assert len({*found, *pmm.study(experiment, 8, seed=1)}) == 16


@pytest.fixture
def interruptible():
    """A process started in the background ignores Ctrl-C, so give it the handler that it has in a terminal."""
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield
    signal.signal(signal.SIGINT, before)


@pytest.mark.parametrize("n_jobs", [1, 2])
def test_ctrl_c_stops_the_work_and_leaves_no_thread(n_jobs, interruptible):
    calls, threads = [], threading.active_count()

    def functional(frame):
        calls.append(None)
        if len(calls) == 100:
            signal.pthread_kill(threading.main_thread().ident, signal.SIGINT)
        return frame[6].mean()

    with pytest.raises(KeyboardInterrupt):
        pmm.bootstrap(pmm.fit(simulate_panel("gaussian", 50)), functional, 10**5, 5, n_jobs=n_jobs, progress=False)
    assert len(calls) < 10**4
    assert threading.active_count() <= threads


@pytest.fixture
def long_run(monkeypatch):
    """Any run counts as long, and Jupyter is not loaded."""
    monkeypatch.setattr("pmmlib.base.parallel.QUIET_SECONDS", 0)
    monkeypatch.delitem(sys.modules, "ipykernel", raising=False)


def test_a_bar_shows_when_asked_for_and_never_in_a_pipe(monkeypatch, long_run):
    model = pmm.fit(simulate_panel("gaussian", 50))
    for progress in (None, False, True):
        monkeypatch.setattr(sys, "stderr", io.StringIO())
        pmm.bootstrap(model, replicates=10, progress=progress)
        assert ("Bootstrap" in sys.stderr.getvalue()) == bool(progress)


@pytest.mark.parametrize("where", ["terminal", "jupyter"])
def test_a_long_run_shows_a_bar_by_itself(where, monkeypatch, long_run):
    monkeypatch.setattr(sys, "stderr", io.StringIO())
    monkeypatch.setattr(sys.stderr, "isatty", lambda: where == "terminal")
    if where == "jupyter":
        monkeypatch.setitem(sys.modules, "ipykernel", ModuleType("ipykernel"))
    pmm.bootstrap(pmm.fit(simulate_panel("gaussian", 50)), replicates=10)
    assert "Bootstrap" in sys.stderr.getvalue()


def test_importing_loads_no_plots_no_jupyter_and_no_dask():
    code = "import sys; from pmmlib import *; print(*sys.modules)"
    loaded = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout.split()
    assert "pmmlib" in loaded
    assert not {"matplotlib", "IPython", "ipykernel", "distributed", "scipy.stats", "pooch", "rdata"} & set(loaded)


@pytest.fixture(scope="module")
def cluster():
    distributed = pytest.importorskip("distributed")
    options = {"threads_per_worker": 1, "processes": True, "host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    with distributed.LocalCluster(n_workers=2, silence_logs=50, **options) as running:
        yield running


def watched_mean(folder, fatal_call=None):
    """A functional that notes each copy of itself and each process that runs it, and can end one worker."""
    home = os.getpid()

    class Watched:
        calls = 0

        def __call__(self, frame):
            if os.getpid() != home:
                self.calls += 1
                Path(folder, f"ran {os.getpid()}").touch()
                if self.calls == fatal_call and not Path(folder, "ended").exists():
                    Path(folder, "ended").touch()
                    os._exit(1)
            return frame[6].mean()

        def __getstate__(self):
            return {"calls": 0}

        def __setstate__(self, state):
            with Path(folder, "copies").open("a") as copies:
                print(os.getpid(), file=copies)

    return Watched()


def test_dask_gives_the_local_numbers(cluster):
    def analyses():
        effects = pmm.treatment_effects(simulate_trial(40), restrictions=["AC", "J2R"], control="placebo", draws=5)
        study = pmm.study(
            lambda s: (pmm.bootstrap(pmm.fit(simulate_panel("skewed", 40, s)), replicates=9).estimate[6], os.getpid()),
            6,
        )
        return effects.replicates, *np.transpose(study)

    local = analyses()
    with cluster.get_client():
        remote = analyses()
    pd.testing.assert_frame_equal(remote[0], local[0], check_exact=True)
    np.testing.assert_array_equal(remote[1], local[1])
    assert os.getpid() not in remote[2]


def test_each_worker_gets_the_data_once(cluster, tmp_path):
    model = pmm.fit(simulate_panel("gaussian", 100))
    with cluster.get_client() as client:
        client.run(lambda: pmm.fit(simulate_panel("gaussian", 30)).sample(2).shape)
        pmm.bootstrap(model, watched_mean(tmp_path), 10_000, 10)
    workers = sorted(path.name.split()[1] for path in tmp_path.glob("ran *"))
    assert len(workers) == 2
    assert sorted((tmp_path / "copies").read_text().split()) == workers


def test_losing_a_worker_changes_no_number(cluster, tmp_path):
    model, functional = pmm.fit(simulate_panel("gaussian", 100)), watched_mean(tmp_path, fatal_call=300)
    local = pmm.bootstrap(model, functional, 2000, 10)
    with cluster.get_client():
        remote = pmm.bootstrap(model, functional, 2000, 10)
    assert (tmp_path / "ended").exists()
    pd.testing.assert_frame_equal(remote.replicates, local.replicates, check_exact=True)
