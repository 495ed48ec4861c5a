"""Programs and files made with a release keep working. `released/` holds the record of commit abcfb72.

Never edit that record to make a test pass. A new release only adds to it.
"""

import importlib
import json
import subprocess
import sys
from pathlib import Path

import pytest
import surface

import pmmlib as pmm
from pmmlib.moved import MOVED
from tools.project import ROOT

RELEASED = json.loads((Path(__file__).with_name("released") / "surface.json").read_text(encoding="utf-8"))


@pytest.fixture(scope="module")
def results():
    return surface.results()


def breaks(old, new):
    """How a call that was right for the old signature could go wrong with the new one."""
    problems = [f"{p[0]} is gone or changed" for p in old if not any(q[::2] == p[::2] for q in new)]
    positional = [name for name, by_position, _ in old if by_position]
    if [name for name, by_position, _ in new if by_position][: len(positional)] != positional:
        problems.append("the order has changed")
    known = {name for name, _, _ in old}
    return problems + [
        f"{name} is new and required" for name, _, default in new if name not in known and default is None
    ]


def test_the_package_keeps_its_names():
    assert set(RELEASED["all"]) <= set(pmm.__all__)
    assert all(hasattr(pmm, name) for name in pmm.__all__)


@pytest.mark.parametrize("path", RELEASED["names"])
def test_a_name_imports_from_its_old_module_with_its_old_signatures(path):
    module, name = path.split(":")
    thing = getattr(importlib.import_module(module), name)
    assert thing is getattr(pmm, name, thing)
    today = surface.described(thing)
    for member, old in RELEASED["names"][path].items():
        assert not breaks(old, today[member]), member


@pytest.mark.parametrize(
    "changed",
    [lambda a, b=2: 0, lambda b=1, a=None: 0, lambda a, *, b=1: 0, lambda a: 0, lambda a, b=1, *, c: 0],
)
def test_a_changed_signature_is_noticed(changed):
    old = surface.signature(lambda a, b=1: 0)
    assert breaks(old, surface.signature(changed))
    assert not breaks(old, surface.signature(lambda a, b=1, c=2, *, d=3: 0))


def test_every_old_module_is_reached_in_a_new_process():
    script = "import pmmlib; pmmlib.errors.InputError; from pmmlib import plots; plots.plot_patterns; "
    script += "pmmlib.model.Model; pmmlib.inference.bootstrap; "
    script += "; ".join(f"import pmmlib.{old}" for old in MOVED)
    subprocess.run([sys.executable, "-c", script], check=True, cwd=ROOT)


def test_results_keep_their_attributes(results):
    for kind, names in RELEASED["attributes"].items():
        assert not [name for name in names if not hasattr(results[kind], name)], kind


def test_commands_keep_their_flags_and_defaults():
    today = surface.flags()
    for command, flags in RELEASED["flags"].items():
        assert set(flags) <= set(today[command])
        assert not [flag for flag, default in flags.items() if default and today[command][flag] != default]


def test_notebooks_keep_their_parameters_and_defaults():
    today = surface.parameters(ROOT)
    for notebook, parameters in RELEASED["parameters"].items():
        assert {name: today[notebook].get(name) for name in parameters} == parameters, notebook


def test_tables_keep_their_columns_in_order(results):
    today = surface.columns(ROOT, results)
    for table, columns in RELEASED["columns"].items():
        assert today[table][: len(columns)] == columns, table
