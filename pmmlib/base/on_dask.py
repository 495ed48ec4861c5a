"""Run tasks on a Dask cluster. Dask is optional, and is never imported here unless the user has imported it."""

import sys
import warnings
from collections.abc import Callable, Iterable, Iterator
from typing import Any, TypeVar

import cloudpickle

from pmmlib.base import relay
from pmmlib.base.errors import InputError

Task = TypeVar("Task")
Result = TypeVar("Result")
PATIENCE_SECONDS = 2.0
"""How long to wait for a result before asking whether the cluster has any workers."""
_STAY_LOCAL = "pass n_jobs=1 to stay on this machine"


def open_client() -> Any:
    """The open Dask client, or None. Inside somebody's Dask task there is none, since tasks start no tasks."""
    distributed = sys.modules.get("distributed")
    if distributed is None:
        return None
    try:
        distributed.get_worker()
        return None
    except ValueError:  # This is no worker's thread.
        pass
    try:
        return distributed.default_client()
    except ValueError:
        return None


def on_dask(client: Any, function: Callable[[Task], Result], tasks: Iterable[Task]) -> Iterator[Result]:
    """Results in the tasks' order. A task's warnings are raised here, when its result arrives."""
    if client.asynchronous:
        raise InputError(
            "The open Dask client is asynchronous, and pmmlib cannot wait for it inside its event loop. Make the call "
            f"in a thread, as in `await asyncio.to_thread(pmm.study, ...)`, or {_STAY_LOCAL}."
        )
    # The function holds the data. As the result of a task it reaches each worker once, and unlike scattered data
    # the scheduler can make it again when a worker is lost.
    pickled = _pickled("The function to run", function)
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Sending large graph")
        shared = client.submit(cloudpickle.loads, pickled, pure=False)
    futures, caller, watch = [], relay.this_process(), _Watch(client)
    shown: dict[Any, Any] = {}
    try:
        for task in tasks:
            futures.append(client.submit(_on_worker, shared, task, caller, pure=False))
        watch.wait(shared)
        _check_arrival(shared.exception())
        for future in futures:
            watch.wait(future)
            result, heard = cloudpickle.loads(future.result())
            relay.repeat(heard, shown)
            yield result
    finally:
        client.cancel([*futures, shared])


def _on_worker(function: Callable[[Task], Result], task: Task, caller: relay.Process) -> bytes:
    with relay.listening(caller) as heard:
        result = function(task)
    return _pickled("A result", (result, heard))


def _pickled(what: str, thing: object) -> bytes:
    try:
        return cloudpickle.dumps(thing)
    except Exception as error:  # An object's own pickling may raise anything.
        raise InputError(
            f"{what} cannot be pickled, so it cannot travel through the Dask cluster: {error}. Keep open files, locks "
            f"and connections inside your function, or {_STAY_LOCAL}."
        ) from error


def _check_arrival(error: BaseException | None) -> None:
    if error is not None:
        raise InputError(
            f"A Dask worker cannot unpickle the function to run: {error}. Give every worker this version of pmmlib "
            f"and the modules that your function uses, or {_STAY_LOCAL}."
        ) from error


class _Watch:
    """Waits for results, and speaks up when the cluster has nobody to compute them."""

    def __init__(self, client: Any) -> None:
        self.client, self.warned = client, False

    def wait(self, future: Any) -> None:
        while not future.done():
            try:
                sys.modules["distributed"].wait(future, timeout=PATIENCE_SECONDS)
            except TimeoutError:
                if not self.client.nthreads():
                    self._no_workers()

    def _no_workers(self) -> None:
        """Workers may be on their way, from a queue for one. Then wait, unless it is known that none was asked for."""
        cluster = self.client.cluster
        planned = isinstance(cluster, sys.modules["distributed"].SpecCluster)
        if planned and not cluster.worker_spec and getattr(cluster, "_adaptive", None) is None:
            raise InputError(
                f"The Dask cluster has no workers, and has asked for none. Call its scale or adapt, or {_STAY_LOCAL}."
            )
        if not self.warned:
            self.warned = True
            cure = f"Start one, or interrupt and {_STAY_LOCAL}."
            warnings.warn(
                f"The Dask cluster has no workers, so pmmlib is waiting. {cure}", RuntimeWarning, stacklevel=1
            )
