"""Hide another package's warnings for a while, in a way that is safe on any thread.

`warnings.catch_warnings` saves the whole process's filters and later puts them back. When two threads overlap, the
second saves the first one's filter and puts it back for good. So code that a `study` may run must not use it.
"""

import re
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any


@contextmanager
def ignoring_warnings(*packages: str, message: str = "") -> Iterator[None]:
    """Ignore each `UserWarning` from these packages whose text starts with `message`.

    Other threads see the filter too, which is why it must name the packages. Only this one filter is added and removed.
    """
    modules = re.compile(rf"({'|'.join(map(re.escape, packages))})(\.|$)")
    entry = ("ignore", re.compile(re.escape(message)), UserWarning, modules, 0)
    filters: Any = warnings.filters
    filters.insert(0, entry)  # `filterwarnings` would merge it with the same filter of another thread.
    try:
        yield
    finally:
        with suppress(ValueError):  # The filters were reset meanwhile.
            filters.remove(entry)
