"""What a user meets while Numba compiles: one line that explains the wait, and a Ctrl-C that works.

Ctrl-C needs care. A KeyboardInterrupt that is raised inside one of LLVM's callbacks is lost, and a thread that
compiles never sees one. So while pmmlib compiles, the signal is only noted, and raised between two compiler passes.
"""

import gc
import os
import signal
import sys
import threading
from contextlib import suppress
from typing import Any

from numba.core import event

from pmmlib.base.parallel import checkpoint

NOTICE = "pmmlib is compiling its inner loops, which can take half a minute."
_KEPT = "Later runs reuse them."
_NOT_KEPT = "No cache can be written, so every run must. Set NUMBA_CACHE_DIR to a folder that you can write to."


def _say(line: str) -> None:
    if sys.stderr is not None and os.environ.get("PMMLIB_QUIET", "") in ("", "0"):
        with suppress(OSError, ValueError):  # A closed stream must not stop an analysis.
            print(line, file=sys.stderr, flush=True)


class _Compilation(event.Listener):
    """Follows the compiling of pmmlib's functions. Numba lets only one thread compile at a time."""

    def __init__(self) -> None:
        self.is_cached: dict[Any, bool] = {}  # For each of pmmlib's compiled functions.
        self.under_way: Any = None  # The outermost function that is being compiled.
        self.was_collecting = False  # Whether the garbage collector was on before that.
        self.holds_signal = False  # Whether Ctrl-C is being held back,
        self.interrupted = False  # and whether it has been pressed meanwhile.
        self.announced = False
        self.reported_unsaved = False

    def on_start(self, happening: event.Event) -> None:
        function = happening.data["dispatcher"]
        if self.under_way is not None or function not in self.is_cached:
            return
        self._announce(_KEPT if self.is_cached[function] else _NOT_KEPT)
        self.under_way = function
        self.was_collecting = gc.isenabled()
        gc.disable()  # The compiler makes so many objects that looking for garbage takes a tenth of its time.

        # Only the main thread may set a handler, and one that the user's program has set is left alone.
        on_main_thread = threading.current_thread() is threading.main_thread()
        self.holds_signal = on_main_thread and signal.getsignal(signal.SIGINT) is signal.default_int_handler
        if self.holds_signal:
            signal.signal(signal.SIGINT, self._note_signal)

    def on_end(self, happening: event.Event) -> None:
        if happening.data["dispatcher"] is self.under_way:
            self.under_way = None
            if self.was_collecting:
                gc.enable()
            if self.holds_signal:
                signal.signal(signal.SIGINT, signal.default_int_handler)
            self.raise_if_interrupted()

    def raise_if_interrupted(self) -> None:
        """Raise the interrupt that was held back, if there is one."""
        if self.interrupted:
            self.interrupted = False
            raise KeyboardInterrupt

    def _note_signal(self, *details: Any) -> None:
        self.interrupted = True

    def _announce(self, outlook: str) -> None:
        if not self.announced:
            _say(f"{NOTICE} {outlook}")
        self.announced = True


class _Passes(event.Listener):
    """Before each of the compiler's passes, ends a compilation that has been interrupted."""

    def on_start(self, happening: event.Event) -> None:
        if _compilation.under_way is not None:
            _compilation.raise_if_interrupted()
            checkpoint()

    def on_end(self, happening: event.Event) -> None:
        """The next pass will look again."""


_compilation = _Compilation()
event.register("numba:compile", _compilation)
event.register("numba:run_pass", _Passes())


def watched(function: Any, is_cached: bool) -> Any:
    """Have this function's compiling announced and open to Ctrl-C."""
    _compilation.is_cached[function] = is_cached
    return function


def report_unsaved(error: OSError) -> None:
    """Take back, once, the promise that later runs will not have to compile."""
    if not _compilation.reported_unsaved:
        _say(
            f"pmmlib cannot write its cache ({error.strerror}), so the next run will compile again. Free some space, "
            "or set NUMBA_CACHE_DIR to another folder."
        )
    _compilation.reported_unsaved = True
