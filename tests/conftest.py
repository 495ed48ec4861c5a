"""Settings and fixtures for the whole suite."""

import os

import pytest
from hypothesis import settings

from pmmlib import datasets

os.environ.setdefault("PMMLIB_OFFLINE", "1")
os.environ["PMMLIB_QUIET"] = "1"  # Whichever test comes first would otherwise print that pmmlib is compiling.

settings.register_profile("quick", max_examples=25, derandomize=True, deadline=None, database=None)
settings.register_profile("thorough", max_examples=500, deadline=None)
settings.load_profile(os.environ.get("HYPOTHESIS_PROFILE", "quick"))


def load_or_skip(load):
    try:
        return load()
    except datasets.DataUnavailableError as error:
        stop = pytest.fail if os.environ.get("PMMLIB_REQUIRE_DATA") == "1" else pytest.skip
        stop(f"The real data cannot be had. {error}")


@pytest.fixture(scope="session")
def panss():
    """The PANSS extract. Shared between tests: copy it before changing it."""
    return load_or_skip(datasets.load_panss)


@pytest.fixture(scope="session")
def antidepressant():
    """The depression trial. Shared between tests: copy it before changing it."""
    return load_or_skip(datasets.load_antidepressant)
