"""Real writes that fail, as on a full disk."""

from contextlib import contextmanager

import pytest


@contextmanager
def no_room_beyond(size):
    """Have the system refuse to let any file grow past this many bytes."""
    resource = pytest.importorskip("resource")
    usual, highest = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (size, highest))
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, (usual, highest))
