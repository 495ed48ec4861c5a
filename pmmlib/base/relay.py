"""Carry the warnings of a task in another process back to its caller."""

import os
import threading
import uuid
import warnings
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from typing import Any, NamedTuple

Process = tuple[uuid.UUID, int]
_LOADED = uuid.uuid4()  # Processes on different machines can have the same number. Forked ones share this instead.


class Heard(NamedTuple):
    """One warning, in the order in which `warnings.warn_explicit` takes its parts."""

    text: str
    category: type[Warning]
    filename: str
    line: int


def this_process() -> Process:
    """What tells this process from every other of a cluster."""
    return _LOADED, os.getpid()


class _Listener:
    """Gives each warning to the task whose thread raised it.

    Python's filters belong to the whole process, and a worker runs several tasks at once. So the first task to
    start changes them, and the last to end puts them back.
    """

    def __init__(self) -> None:
        self.lock, self.undo = threading.Lock(), ExitStack()
        self.heard_by_thread: dict[int, list[Heard]] = {}

    def start(self, heard: list[Heard]) -> None:
        with self.lock:
            if not self.heard_by_thread:
                self.undo.enter_context(warnings.catch_warnings(action="always"))  # The caller's filters decide.
                self.usual, warnings.showwarning = warnings.showwarning, self.hear
            self.heard_by_thread[threading.get_ident()] = heard

    def stop(self) -> None:
        with self.lock:
            del self.heard_by_thread[threading.get_ident()]
            if not self.heard_by_thread:
                self.undo.close()

    def hear(self, message: Any, category: Any, filename: str, lineno: int, file: Any = None, line: Any = None) -> None:
        heard = self.heard_by_thread.get(threading.get_ident())
        if heard is None:
            self.usual(message, category, filename, lineno, file, line)
        elif (warning := Heard(str(message), category, filename, lineno)) not in heard:
            heard.append(warning)


_listener = _Listener()


@contextmanager
def listening(caller: Process) -> Iterator[list[Heard]]:
    """Collect this thread's warnings, each once. In the caller's own process they reach it without help."""
    heard: list[Heard] = []
    if caller == this_process():
        yield heard
        return
    _listener.start(heard)
    try:
        yield heard
    finally:
        _listener.stop()


def repeat(heard: list[Heard], shown: dict[Any, Any]) -> None:
    """Raise these warnings here. In `shown` Python notes those that it need not show twice."""
    for text, category, filename, line in heard:
        try:
            warning = category(text)
        except TypeError:  # This kind of warning is not made from its text.
            warning = UserWarning(text)
        warnings.warn_explicit(warning, type(warning), filename, line, registry=shown)
