"""What Ctrl-C does: it ends the program at once, except while files are written, when it first undoes the writing."""

import atexit
import signal
from collections.abc import Callable, Iterable, Iterator
from contextlib import AbstractContextManager, contextmanager, suppress

Handler = Callable[..., object] | signal.Handlers
END_PROCESS = signal.SIG_DFL
RAISE_INTERRUPT = signal.default_int_handler


@contextmanager
def _replacing(signals: Iterable[int], usual: Handler, handler: Handler) -> Iterator[list[int]]:
    """For a while, give another handler to those of the signals that have the usual one, and say which they are."""
    changed = []
    try:
        for number in signals:
            with suppress(ValueError):  # Only the main thread may.
                if signal.getsignal(number) == usual:
                    signal.signal(number, handler)
                    changed.append(number)
        yield changed
    finally:
        for number in changed:
            signal.signal(number, usual)


@contextmanager
def ending_at_once(as_program: bool) -> Iterator[None]:
    """Let Ctrl-C end the process, since imports and the compiler can swallow a KeyboardInterrupt, or delay it for long.

    A Python program that calls `main` with its own words keeps its own handling.
    """
    with _replacing([signal.SIGINT] if as_program else [], RAISE_INTERRUPT, END_PROCESS) as changed:
        yield
        for number in changed:  # Unloading the libraries takes a moment too. This runs before their exit functions.
            atexit.register(signal.signal, number, END_PROCESS)


def undoing() -> AbstractContextManager[object]:
    """Let a signal raise KeyboardInterrupt, so that the writing of files can be undone."""
    return _replacing([signal.SIGINT, signal.SIGTERM], END_PROCESS, RAISE_INTERRUPT)
