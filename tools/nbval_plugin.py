"""A pytest plugin that cleans fresh outputs as the stored ones were cleaned, before nbval compares them."""

from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import pytest
from nbformat import NotebookNode

from .clean import clean_outputs
from .compare import forgive_rounding


def pytest_addoption(parser: pytest.Parser) -> None:
    parser.addoption("--project", type=Path, help="the folder that holds notebooks/ and figures/")


def pytest_collection_modifyitems(config: pytest.Config, items: list[Any]) -> None:
    for cell in items:
        cell.compare_outputs = partial(_compare, cell.compare_outputs, config.getoption("project"))


def _compare(compare: Callable[..., bool], root: Path, fresh: list[NotebookNode], stored: list[NotebookNode]) -> bool:
    fresh = clean_outputs(fresh, root)
    for new, old in zip(fresh, stored, strict=False):
        ours, theirs = new.get("data", new), old.get("data", old)
        for kind in ours.keys() & theirs.keys():
            if kind.startswith("text"):
                ours[kind] = forgive_rounding(ours[kind], theirs[kind])
    return compare(fresh, stored)
