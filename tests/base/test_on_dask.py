"""Dask, on clusters that listen on loopback alone."""

import asyncio
import os
import re
import sys
import threading
import warnings
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from types import ModuleType

import numpy as np
import pandas as pd
import pytest

import pmmlib as pmm
from pmmlib.base import on_dask
from pmmlib.datasets import simulate_panel, simulate_trial

distributed = pytest.importorskip("distributed")
pytestmark = pytest.mark.filterwarnings("ignore::pmmlib.DataWarning")
LOOPBACK = {"host": "127.0.0.1", "protocol": "tcp", "dashboard_address": "127.0.0.1:0", "silence_logs": 50}


@pytest.fixture(scope="module")
def cluster():
    with distributed.LocalCluster(n_workers=2, threads_per_worker=1, processes=True, **LOOPBACK) as running:
        yield running


@pytest.fixture
def empty_cluster(monkeypatch):
    """A cluster with no workers yet. Those that it gets are threads of this process."""
    monkeypatch.setattr("pmmlib.base.on_dask.PATIENCE_SECONDS", 0.05)
    with distributed.LocalCluster(n_workers=0, threads_per_worker=1, processes=False, **LOOPBACK) as running:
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


def test_one_job_stays_local(cluster):
    with cluster.get_client():
        assert pmm.study(lambda s: os.getpid(), 2, n_jobs=1) == [os.getpid()] * 2
        assert os.getpid() not in pmm.study(lambda s: os.getpid(), 2, n_jobs=2)


@pytest.mark.parametrize("n_jobs", [0, 1.0, "all", None, True])
def test_a_bad_number_of_jobs_is_refused_as_without_dask(cluster, n_jobs):
    with cluster.get_client(), pytest.raises(pmm.InputError, match="n_jobs must be"):
        pmm.study(str, 2, n_jobs=n_jobs)


def test_a_workers_warnings_reach_the_caller_and_obey_its_filters(cluster):
    def experiment(seed):
        warnings.warn(f"Seed {seed}.", pmm.DataWarning, stacklevel=1)
        warnings.warn("Every time.", DeprecationWarning, stacklevel=1)

    with cluster.get_client():
        for _ in range(2):  # A worker that has seen a warning before still hands it on.
            with warnings.catch_warnings(record=True, action="default") as caught:
                pmm.study(experiment, 3)
            recorded = [(str(one.message), one.category) for one in caught if re.match("Seed|Every", str(one.message))]
            seeds = [(f"Seed {seed}.", pmm.DataWarning) for seed in range(3)]
            assert recorded == [seeds[0], ("Every time.", DeprecationWarning), *seeds[1:]]
        with warnings.catch_warnings(action="error", category=pmm.DataWarning):
            with pytest.raises(pmm.DataWarning, match="Seed 0"):
                pmm.study(experiment, 3)


@pytest.mark.parametrize("source", ["the user's code", "an imported module"])
def test_a_filter_by_module_and_category_matches_a_workers_warning(cluster, source):
    class Counted(RuntimeWarning):
        def __init__(self, count, things):
            super().__init__(f"{count} {things}")

    def experiment(seed):
        # One level up is the function of pmmlib that runs a task.
        warnings.warn(Counted(3, "ties"), stacklevel=1 if source == "the user's code" else 2)

    module = __name__ if source == "the user's code" else "pmmlib.base.parallel"
    with cluster.get_client(), warnings.catch_warnings(action="ignore"):
        warnings.filterwarnings("error", category=Counted, module=module)
        with pytest.raises(Counted, match="^3 ties$"):
            pmm.study(experiment, 1)


def test_sending_large_data_is_quiet(cluster):
    low_threshold = sys.modules["dask"].config.set({"distributed.admin.large-graph-warning-threshold": 9999})
    with low_threshold, cluster.get_client(), warnings.catch_warnings(record=True, action="always") as caught:
        assert pmm.study(bytes(20_000).count, 1) == [20_000]
    assert not [warning for warning in caught if "large graph" in str(warning.message)]


def test_tasks_that_overlap_in_a_worker_each_keep_their_own_warnings():
    both_record, before = threading.Barrier(2), (warnings.showwarning, list(warnings.filters))

    def task(text):
        with on_dask.recorder.recording() as recorded:
            both_record.wait(60)
            warnings.warn(text, stacklevel=1)
        return [text for text, *_ in recorded]

    with ThreadPoolExecutor(2) as pool:
        assert list(pool.map(task, "ab")) == [["a"], ["b"]]
    assert (warnings.showwarning, warnings.filters) == before


def test_what_cannot_travel_is_named(cluster, monkeypatch):
    lock, only_here = threading.Lock(), ModuleType("only_here")
    exec("def experiment(seed): return seed", vars(only_here))
    monkeypatch.setitem(sys.modules, "only_here", only_here)
    with cluster.get_client():
        with pytest.raises(pmm.InputError, match="function to run cannot be pickled.*lock.*n_jobs=1"):
            pmm.study(lambda s: lock.locked(), 2)
        with pytest.raises(pmm.InputError, match="result cannot be pickled.*generator"):
            pmm.study(lambda s: (s for _ in "ab"), 2)
        with pytest.raises(pmm.InputError, match="cannot unpickle.*only_here"):
            pmm.study(only_here.experiment, 2)
        with pytest.raises(ZeroDivisionError):
            pmm.study(lambda s: 1 / s, 2)


def test_a_failed_repeat_is_named_or_returned_as_without_dask(cluster):
    class NeedsTwo(Exception):
        def __init__(self, row, column):
            super().__init__(f"cell {row}, {column}")

    def experiment(seed):
        if seed == 1:
            pmm.fit([[1.0, None], [2.0, None], [None, 3.0], [None, 5.0]], "CC")
        if seed == 2:
            raise NeedsTwo(3, 4)  # It can be pickled, but not unpickled.
        if seed == 3:
            raise ValueError(threading.Lock())
        return seed

    with cluster.get_client():
        results = pmm.study(experiment, 5, errors="return")
        with pytest.raises(pmm.NoDonorsError, match="repeat 1 .* seed is 1"):
            pmm.study(experiment, 2)
    assert list(map(type, results)) == [int, pmm.NoDonorsError, RuntimeError, RuntimeError, int]
    assert str(results[2]) == "NeedsTwo: cell 3, 4"
    assert all(f"repeat {k} " in results[k].__notes__[0] for k in (1, 2, 3))


def test_a_cluster_that_asks_for_no_workers_is_an_error(empty_cluster):
    with empty_cluster.get_client(), pytest.raises(pmm.InputError, match="no workers.*scale"):
        pmm.study(str, 2)


def test_workers_that_may_still_come_are_awaited_with_a_warning(empty_cluster):
    recorded = []

    def add_a_worker(message, *details):
        if "no workers" in str(message):
            recorded.append(message)
            empty_cluster.scale(1)

    with distributed.Client(empty_cluster.scheduler_address), warnings.catch_warnings(action="always"):
        warnings.showwarning = add_a_worker
        assert pmm.study(str, 2) == ["0", "1"] and len(recorded) == 1


@pytest.mark.filterwarnings("ignore:The Dask cluster has no workers")
def test_an_adaptive_cluster_grows_from_nothing(empty_cluster):
    empty_cluster.adapt(maximum=1, interval="200ms")
    with empty_cluster.get_client():
        assert pmm.study(str, 2) == ["0", "1"]


def test_an_asynchronous_client_is_refused_and_both_cures_work(cluster):
    async def session():
        async with distributed.Client(cluster.scheduler_address, asynchronous=True):
            with pytest.raises(pmm.InputError, match="asynchronous.*to_thread.*n_jobs=1"):
                pmm.study(str, 2)
            return pmm.study(str, 2, n_jobs=1), await asyncio.to_thread(pmm.study, lambda s: os.getpid(), 2)

    local, remote = asyncio.run(session())
    assert local == ["0", "1"] and {type(pid) for pid in remote} == {int} and os.getpid() not in remote


def test_losing_a_worker_changes_no_number(cluster, tmp_path):
    model, functional = pmm.fit(simulate_panel("gaussian", 100)), watched_mean(tmp_path, fatal_call=300)
    local = pmm.bootstrap(model, functional, 2000, 10)
    with cluster.get_client():
        remote = pmm.bootstrap(model, functional, 2000, 10)
    assert (tmp_path / "ended").exists()
    pd.testing.assert_frame_equal(remote.replicates, local.replicates, check_exact=True)
