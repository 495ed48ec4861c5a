"""Run tasks on a Dask cluster. Dask is optional, and is never imported here unless the user has imported it."""

import os
import sys
import threading
import traceback
import uuid
import warnings
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from functools import cache
from typing import Any, TypeVar

import cloudpickle

from pmmlib.base.errors import Argument, InputError, Note
from pmmlib.base.ignoring import ignoring_warnings

Task = TypeVar("Task")
Output = TypeVar("Output")
PATIENCE_SECONDS = 2.0
"""How long to wait for a result before asking whether the cluster has any workers."""
_STAY_LOCAL = Note("pass ", Argument("n_jobs", 1), " to stay on this machine.")
_IMPORT_ID = uuid.uuid4()  # With the process id it names a process: ids recur across machines, and a fork keeps this.

ProcessId = tuple[uuid.UUID, int]
RecordedWarning = tuple[str, type[Warning], str, int, str]  # Its text, category, file, line and module.
Registries = defaultdict[str, dict[Any, Any]]  # Where Python notes the warnings of each module that it has shown.


def open_client() -> Any:
    """The open Dask client, or None. Inside somebody's Dask task there is none, since tasks start no tasks."""
    distributed = sys.modules.get("distributed")
    if distributed is None:
        return None
    with suppress(ValueError):  # It is raised outside a worker's thread.
        distributed.get_worker()
        return None
    with suppress(ValueError):
        return distributed.default_client()


def on_dask(client: Any, function: Callable[[Task], Output], tasks: Iterable[Task]) -> Iterator[Output]:
    """Results in the tasks' order. A task's warnings are raised here, when its result arrives."""
    if client.asynchronous:
        raise InputError(
            "The open Dask client is asynchronous, and pmmlib cannot wait for it inside its event loop. Make the call "
            "in a thread, as in `await asyncio.to_thread(pmm.study, ...)`, or ",
            _STAY_LOCAL,
        )
    # The function holds the data. As the result of a task it reaches each worker once, and unlike scattered data
    # the scheduler can make it again when a worker is lost.
    pickled = _pickled("The function to run", function)
    with ignoring_warnings("distributed", message="Sending large graph"):
        shared = client.submit(cloudpickle.loads, pickled, pure=False)
    futures = []
    caller = (_IMPORT_ID, os.getpid())
    waiter = _Waiter(client)
    registries: Registries = defaultdict(dict)
    try:
        for task in tasks:
            futures.append(client.submit(_on_worker, shared, task, caller, pure=False))
        waiter.wait(shared)
        if (error := shared.exception()) is not None:
            raise InputError(
                f"A Dask worker cannot unpickle the function to run: {error}. Give every worker this version of "
                "pmmlib and the modules that your function uses, or ",
                _STAY_LOCAL,
            ) from error
        for future in futures:
            waiter.wait(future)
            result, recorded = cloudpickle.loads(future.result())
            _warn_again(recorded, registries)
            yield result
    finally:
        client.cancel([*futures, shared])


def _on_worker(function: Callable[[Task], Output], task: Task, caller: ProcessId) -> bytes:
    if caller == (_IMPORT_ID, os.getpid()):  # In the caller's own process, warnings reach it without help.
        return _pickled("A result", (function(task), []))
    with recorder.recording() as recorded:
        result = function(task)
    return _pickled("A result", (result, recorded))


def _pickled(what: str, thing: object) -> bytes:
    try:
        return cloudpickle.dumps(thing)
    except Exception as error:  # An object's own pickling may raise anything.
        raise InputError(
            f"{what} cannot be pickled, so it cannot travel through the Dask cluster: {error}. Keep open files, locks "
            "and connections inside your function, or ",
            _STAY_LOCAL,
        ) from error


class _Waiter:
    """Waits for results, and says so when the cluster has nobody to compute them."""

    def __init__(self, client: Any) -> None:
        self.client = client
        self.warned = False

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
                "The Dask cluster has no workers, and has asked for none. Call its scale or adapt, or ", _STAY_LOCAL
            )
        if not self.warned:
            self.warned = True
            text = f"The Dask cluster has no workers, so pmmlib is waiting. Start one, or interrupt and {_STAY_LOCAL}"
            warnings.warn(text, RuntimeWarning, stacklevel=1)


class _WarningRecorder:
    """Gives each warning to the task whose thread raised it.

    Python's filters belong to the whole process, and a worker runs several tasks at once. So the first task to
    start changes them, and the last to end puts them back.
    """

    def __init__(self) -> None:
        self.lock = threading.Lock()
        self.undo = ExitStack()
        self.by_thread: dict[int, list[RecordedWarning]] = {}

    @contextmanager
    def recording(self) -> Iterator[list[RecordedWarning]]:
        """Collect this thread's warnings, each once."""
        with self.lock:
            if not self.by_thread:
                self.undo.enter_context(warnings.catch_warnings(action="always"))  # The caller's filters decide.
                self.show_as_usual = warnings.showwarning
                warnings.showwarning = self._record
            recorded = self.by_thread[threading.get_ident()] = []
        try:
            yield recorded
        finally:
            with self.lock:
                del self.by_thread[threading.get_ident()]
                if not self.by_thread:
                    self.undo.close()

    def _record(
        self, message: Any, category: Any, filename: str, lineno: int, file: Any = None, line: Any = None
    ) -> None:
        recorded = self.by_thread.get(threading.get_ident())
        if recorded is None:
            self.show_as_usual(message, category, filename, lineno, file, line)
        elif (warning := (str(message), category, filename, lineno, _module_of(filename, lineno))) not in recorded:
            recorded.append(warning)


recorder = _WarningRecorder()


def _module_of(filename: str, line: int) -> str:
    """The module that is raising a warning from this line. Python does not pass it on, but its frame is still live."""
    for frame, current_line in traceback.walk_stack(sys._getframe()):
        # The file alone will not do, since cloudpickle gives all the functions that it copies the same file name.
        if frame.f_code.co_filename == filename and current_line == line:
            return frame.f_globals.get("__name__", "<string>")
    return filename.removesuffix(".py")  # As Python names it for `warn_explicit`.


def _warn_again(recorded: list[RecordedWarning], registries: Registries) -> None:
    """Raise a worker's warnings in this process."""
    for text, category, filename, line, module in recorded:
        try:
            warning = category(text)
        except TypeError:  # This kind of warning is not made from its text.
            warning = _made_from_text(category)(text)  # type: ignore[arg-type]
        warnings.warn_explicit(warning, type(warning), filename, line, module, registries[module])


@cache
def _made_from_text(category: type[Warning]) -> type[Warning]:
    """A subclass that takes only a text, and that the filters for its parent still match."""
    return type(category.__name__, (category,), {"__init__": Warning.__init__, "__str__": Warning.__str__})
