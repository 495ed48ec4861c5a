"""Threads, Ctrl-C, the progress bar, and what importing loads."""

import io
import itertools
import signal
import subprocess
import sys
import threading
import time
import weakref
from types import ModuleType

import numpy as np
import pytest

import pmmlib as pmm
from pmmlib.base import parallel
from pmmlib.datasets import simulate_panel

pytestmark = pytest.mark.filterwarnings("ignore::pmmlib.DataWarning")


def test_a_study_depends_on_its_seed_alone():
    def experiment(seed):
        return pmm.fit(simulate_panel("gaussian", 50, seed)).estimate("mean", 5, seed)[6]

    found = pmm.study(experiment, 8, n_jobs=1)
    assert found == pmm.study(experiment, 8, n_jobs=3)
    assert len({*found, *pmm.study(experiment, 8, seed=1)}) == 16


def fails_third(seed):
    if seed % 4 == 2:
        raise KeyError("week")
    return seed % 4


@pytest.mark.parametrize("n_jobs", [1, 2])
def test_a_repeats_error_keeps_its_type_and_names_the_repeat_and_its_seed(n_jobs):
    with pytest.raises(KeyError, match=f"repeat 2 .* seed is {2**32 + 2}.*errors='return'") as caught:
        pmm.study(fails_third, 8, seed=1, n_jobs=n_jobs)
    assert caught.value.args == ("week",)


@pytest.mark.parametrize("n_jobs", [1, 2])
def test_a_failed_repeat_can_leave_its_exception_in_the_list(n_jobs):
    results = pmm.study(fails_third, 5, n_jobs=n_jobs, errors="return")
    failure = results.pop(2)
    assert results == [0, 1, 3, 0]
    assert type(failure) is KeyError and "repeat 2" in failure.__notes__[0]


def test_a_returned_exception_does_not_keep_its_data_alive():
    data_sets = []

    def experiment(seed):
        data = np.zeros(10)
        data_sets.append(weakref.ref(data))
        return data[10]

    [failure] = pmm.study(experiment, 1, errors="return")
    assert failure.__traceback__ and data_sets[0]() is None


def test_ctrl_c_is_not_a_failed_repeat_and_a_misspelt_choice_is_refused():
    def interrupted(seed):
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        pmm.study(interrupted, 2, errors="return")
    with pytest.raises(pmm.InputError, match="Choose from 'raise', 'return'"):
        pmm.study(str, 2, errors="ignore")


@pytest.fixture
def interruptible():
    """A process started in the background ignores Ctrl-C, so give it the handler that it has in a terminal."""
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield
    signal.signal(signal.SIGINT, before)


@pytest.mark.parametrize("n_jobs", [1, 2])
def test_ctrl_c_stops_the_work_and_leaves_no_thread(n_jobs, interruptible):
    calls, threads = itertools.count(1), threading.active_count()

    def functional(frame):
        if next(calls) == 100:  # One step, so that two threads cannot both pass it by.
            signal.pthread_kill(threading.main_thread().ident, signal.SIGINT)
        return frame[6].mean()

    with pytest.raises(KeyboardInterrupt):
        pmm.bootstrap(pmm.fit(simulate_panel("gaussian", 50)), functional, 10**5, 5, n_jobs=n_jobs, progress=False)
    assert next(calls) < 10**4
    assert threading.active_count() <= threads


def test_ctrl_c_while_a_thread_starts_still_waits_for_its_task(monkeypatch):
    start, begun, workers = threading.Thread.start, threading.Event(), []

    def start_and_be_interrupted(thread):
        start(thread)
        assert begun.wait(60)
        raise KeyboardInterrupt

    def task(_):
        workers.append(threading.current_thread())
        begun.set()
        assert parallel._thread.stop.wait(60)
        time.sleep(0.05)

    monkeypatch.setattr(threading.Thread, "start", start_and_be_interrupted)
    with pytest.raises(KeyboardInterrupt):
        list(parallel.on_threads(task, [0], n_jobs=2))
    assert [worker.is_alive() for worker in workers] == [False]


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
