"""The modules of earlier releases, and where their names live now, so that old imports keep working."""

import importlib
import sys
from importlib.machinery import ModuleSpec
from types import ModuleType

_INTO_FOLDERS = {
    "base": ["arguments", "display", "errors", "limits", "parallel", "patterns", "table"],
    "compiled": ["lanes", "smoother", "streams", "tree"],
    "donors": ["orders"],
    "files": ["reading"],
    "inference": ["intervals"],
    "sampling": ["completed", "distribution", "functionals", "montecarlo"],
    "surrogates": ["bandwidths", "conditional", "gaussian", "kde", "kernels", "local_linear"],
    "trials": ["tipping"],
}
"""The modules that kept their names, by the folder that they moved into."""

_SPLIT = {
    "cells": ["files.cells", "files.table", "files.column", "base.text"],
    "effects": ["trials.effects", "trials.estimation"],
    "flags": ["cli.flags", "cli.parsing", "cli.terminal"],
    "formats": ["files.opening"],
    "grids": ["files.grids", "files.formats.text"],
    "jit": ["compiled.jit", "base.arrays"],
    "outcomes": ["trials.outcomes", "trials.columns", "trials.responders"],
    "plan": ["donors.plan", "donors.steps", "base.patterns"],
    "plots": ["trials.plots", "diagnostics"],
    "report": ["cli.report", "cli.tables", "cli.folder", "cli.patterns"],
    "resampling": ["sampling.resampling", "sampling.resampler"],
    "restrictions": ["donors.restrictions", "trials.strategies"],
    "sampler": ["sampling.sampler", "sampling.blocks", "trials.departures"],
    "scan": ["compiled.scan", "compiled.weights"],
    "trial": ["trials.trial", "trials.analysis"],
}
"""The modules whose names now live in one or more others."""

MOVED = {name: [f"{folder}.{name}"] for folder, names in _INTO_FOLDERS.items() for name in names} | _SPLIT


class _OldPaths:
    """Serves `import pmmlib.errors` and its like from the table. Python asks it only when it finds no such file."""

    def find_spec(self, name: str, path: object = None, target: object = None) -> ModuleSpec | None:
        package, _, module = name.partition(".")
        if package != "pmmlib" or module not in MOVED:
            return None
        return ModuleSpec(name, self)  # type: ignore[arg-type]

    def create_module(self, spec: ModuleSpec) -> None:
        """Leave it to Python to make an empty module."""

    def exec_module(self, module: ModuleType) -> None:
        homes = [importlib.import_module(f"pmmlib.{home}") for home in MOVED[module.__name__.removeprefix("pmmlib.")]]
        if len(homes) == 1:  # The very same module, so that setting `limits.MAX_ROWS` still has its effect.
            sys.modules[module.__name__] = homes[0]
            return
        for home in reversed(homes):
            vars(module).update({name: value for name, value in vars(home).items() if not name.startswith("__")})


def install() -> None:
    """Make the old paths importable."""
    sys.meta_path.append(_OldPaths())
