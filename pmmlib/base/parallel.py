"""Run independent tasks on this machine's cores, or on a Dask cluster when a client is open."""

import os
import sys
import threading
import traceback
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import closing
from functools import cache, partial
from typing import Any, Literal

import cloudpickle
import numpy as np

from pmmlib.base import arguments
from pmmlib.base.errors import Argument, InputError
from pmmlib.base.on_dask import Output, Task, on_dask, open_client

QUIET_SECONDS = 2
_thread = threading.local()  # Has `stop`, an Event, while it runs a task. Tasks start no tasks of their own.


def checkpoint() -> None:
    """End this task if its caller has been interrupted."""
    if hasattr(_thread, "stop") and _thread.stop.is_set():
        raise KeyboardInterrupt


def cores(n_jobs: int) -> int:
    """The number of threads that `n_jobs` asks for: -1 is all cores, -2 all but one."""
    if isinstance(n_jobs, bool) or not hasattr(n_jobs, "__index__") or n_jobs == 0:
        raise InputError(Argument("n_jobs"), f" must be a number of threads, or -1 for all cores, not {n_jobs!r}.")
    available = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    return n_jobs if n_jobs > 0 else max(available + 1 + n_jobs, 1)


@cache
def _reuse_freed_memory() -> None:
    """Free one array of 32 MB. After that glibc reuses the memory of smaller ones, and maps no fresh pages for each."""
    np.empty(4_000_000)


def _run(function: Callable[[Task], Output], task: Task, stop: threading.Event | None = None) -> Output:
    _thread.stop = stop or threading.Event()
    try:
        return function(task)
    finally:
        del _thread.stop


def on_threads(function: Callable[[Task], Output], tasks: Iterable[Task], n_jobs: int) -> Iterator[Output]:
    """Results in the tasks' order, with only a few tasks under way at a time."""
    threads = cores(n_jobs)
    _reuse_freed_memory()
    if threads == 1 or hasattr(_thread, "stop"):
        for task in tasks:
            checkpoint()
            yield function(task)
        return
    # A pool loses track of a thread if Ctrl-C comes while it starts, so each thread also enters this list.
    workers: list[threading.Thread] = []
    pool = ThreadPoolExecutor(threads, initializer=lambda: workers.append(threading.current_thread()))
    stop = threading.Event()
    running: deque[Future[Output]] = deque()
    try:
        for task in tasks:
            running.append(pool.submit(_run, function, task, stop))
            if len(running) > 2 * threads:
                yield running.popleft().result()
        while running:
            yield running.popleft().result()
    finally:
        stop.set()
        pool.shutdown(cancel_futures=True)
        for worker in workers:
            worker.join()


def _client_for(n_jobs: int) -> Any:
    """The Dask client that does the work, or None if it stays on this machine."""
    return None if n_jobs == 1 or hasattr(_thread, "stop") else open_client()


def run(
    function: Callable[[Task], Output], tasks: Sequence[Task], n_jobs: int, progress: bool | None, title: str
) -> list[Output]:
    """All results in order. With `progress` None, a terminal or notebook shows a bar after `QUIET_SECONDS`."""
    cores(n_jobs)  # A bad value is refused on a cluster too.
    inside_task = hasattr(_thread, "stop")
    client = _client_for(n_jobs)
    results: Any
    if client is None:
        results = on_threads(function, tasks, n_jobs)
    else:
        results = on_dask(client, partial(_run, function), tasks)
    watched = "ipykernel" in sys.modules or (sys.stderr is not None and sys.stderr.isatty())
    show_bar = (watched and not inside_task) if progress is None else progress
    with closing(results):
        if not show_bar:
            return list(results)
        from tqdm import tqdm  # The text bar needs no widgets, and redraws itself in Jupyter too.

        shape = "{desc} {percentage:3.0f}%|{bar}| {elapsed}<{remaining}"
        return list(
            tqdm(results, title, len(tasks), leave=False, delay=0 if progress else QUIET_SECONDS, bar_format=shape)
        )


def _picklable(error: Exception) -> Exception:
    """The error or, if it cannot come back from a Dask worker, a RuntimeError with its text."""
    try:
        cloudpickle.loads(cloudpickle.dumps(error))
    except Exception:  # An object's own pickling may raise anything.
        return RuntimeError(f"{type(error).__name__}: {error}")
    return error


def study(
    experiment: Callable[[int], Any],
    repeats: int,
    *,
    seed: arguments.Seed = 0,
    n_jobs: int = -1,
    progress: bool | None = None,
    errors: Literal["raise", "return"] = "raise",
) -> list[Any]:
    """Run a simulation study: call an experiment with many different seeds, in parallel.

    It runs on this machine's cores or, if a ``distributed.Client`` is open, on that Dask cluster, with the same
    results.

    Parameters
    ----------
    experiment : callable
        ``experiment(s)`` runs one repeat with the integer seed s, and returns anything.
    repeats : int
        The number of repeats.
    seed : int, numpy.random.Generator, numpy.random.SeedSequence or None, default=0
        The repeats' seeds depend on it alone, and studies with different seeds share none.
    n_jobs : int, default=-1
        The number of threads: -1 is all cores. If a Dask client is open it does the work, unless this is 1.
    progress : bool, default=None
        Whether to show a progress bar. By default, a long run shows one in a terminal or notebook.
    errors : {"raise", "return"}, default="raise"
        Whether a repeat's exception ends the study, or takes that repeat's place in the list. Either way it keeps its
        type, and gains a note that names the repeat and its seed.

    Returns
    -------
    list
        What each repeat returned, in order.

    Notes
    -----
    On a cluster, each worker needs pmmlib and gets the data once. Your functions and their results must be picklable.
    A lost worker's tasks run again, and a worker's warnings are raised again in the caller. With no workers, pmmlib
    warns and waits, or raises an error if the client's own cluster has asked for none. An asynchronous client is
    refused inside its event loop; there, use ``await asyncio.to_thread(pmm.study, ...)``. The same holds for every
    bootstrap. An exception that cannot be pickled is returned from a cluster as a RuntimeError with its text.

    Examples
    --------
    >>> import pmmlib as pmm
    >>> def experiment(seed):
    ...     data = pmm.populations.monotone().sample(200, seed)
    ...     return pmm.fit(data, "NC").estimate("mean", seed=seed)["X3"]
    >>> len(pmm.study(experiment, repeats=4))
    4
    >>> pmm.study(lambda s: [10, 20][s], repeats=3, errors="return")
    [10, 20, IndexError('list index out of range')]
    """
    first = arguments.seed(seed) << 32  # So studies with different seeds share no s.
    seeds = range(first, first + arguments.count("repeats", repeats))
    arguments.choice("value of errors", errors, ["raise", "return"])
    on_cluster = _client_for(n_jobs) is not None

    def repeat(s: int) -> Any:
        try:
            return experiment(s)
        except Exception as error:
            # A note leaves the exception's type and arguments as its caller expects them.
            origin = f"This came from repeat {s - first} of the study, counting from 0, whose seed is {s}."
            if errors == "raise":
                error.add_note(f"{origin} Pass errors='return' to keep the other repeats.")
                raise
            traceback.clear_frames(error.__traceback__)  # Or each failure would keep its data set in memory.
            failure = _picklable(error) if on_cluster else error
            failure.add_note(origin)
            return failure

    return run(repeat, seeds, n_jobs, progress, "Simulating")
