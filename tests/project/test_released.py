"""Programs and files made with a release keep working. `released/` holds a record of each release.

Never edit a record to make a test pass. A new release adds its own.
"""

import importlib
import inspect
import json
import subprocess
import sys
from pathlib import Path

import kernel_numbers
import pytest
import surface

import pmmlib as pmm
from pmmlib import course
from pmmlib.moved import MOVED
from tools.project import ROOT

RECORDS = {
    path.stem: json.loads(path.read_text(encoding="utf-8"))
    for path in sorted(Path(__file__).with_name("released").glob("surface*.json"))
}


@pytest.fixture(params=RECORDS)
def released(request):
    return RECORDS[request.param]


@pytest.fixture(scope="module")
def results():
    return surface.results()


def breaks(old, new, variadic=()):
    """How a call that was right for the old signature could go wrong with the new one."""
    problems = [f"{p[0]} is gone or changed" for p in old if not any(q[::2] == p[::2] for q in new)]
    positional = [name for name, by_position, _ in old if by_position]
    if [name for name, by_position, _ in new if by_position][: len(positional)] != positional:
        problems.append("the order has changed")
    known = {name for name, _, _ in old} | set(variadic)
    return problems + [
        f"{name} is new and required" for name, _, default in new if name not in known and default is None
    ]


def test_the_package_keeps_its_names(released):
    assert set(released["all"]) <= set(pmm.__all__)
    assert all(hasattr(pmm, name) for name in pmm.__all__)
    assert all(hasattr(course, name) and name in course.__all__ for name in released.get("course", []))


@pytest.mark.parametrize(("release", "path"), [(key, path) for key in RECORDS for path in RECORDS[key]["names"]])
def test_a_name_imports_from_its_old_module_with_its_old_signatures(release, path):
    module, name = path.split(":")
    thing = getattr(importlib.import_module(module), name)
    assert module == "pmmlib.textbook" or thing is getattr(pmm, name, thing)
    today = surface.described(thing)
    for member, old in RECORDS[release]["names"][path].items():
        parameters = inspect.signature(thing).parameters.values() if inspect.isfunction(thing) else ()
        assert not breaks(old, today[member], [p.name for p in parameters if p.kind is p.VAR_POSITIONAL]), member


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


def test_results_keep_their_attributes(released, results):
    for kind, names in released["attributes"].items():
        assert not [name for name in names if not hasattr(results[kind], name)], kind


def test_commands_keep_their_flags_and_defaults(released):
    today = surface.flags()
    for command, flags in released["flags"].items():
        assert set(flags) <= set(today[command])
        assert not [flag for flag, default in flags.items() if default and today[command][flag] != default]


def test_notebooks_keep_their_parameters_and_defaults(released):
    today = surface.parameters(ROOT)
    for notebook, parameters in released["parameters"].items():
        assert {name: today[notebook].get(name) for name in parameters} == parameters, notebook


def test_tables_keep_their_columns_in_order(released, results):
    today = surface.columns(ROOT, results)
    for table, columns in released["columns"].items():
        assert today[table][: len(columns)] == columns, table


KERNEL = json.loads(Path(__file__).with_name("released").joinpath("kernel_dec1dd1.json").read_text(encoding="utf-8"))


@pytest.mark.parametrize("name", KERNEL)
def test_the_papers_kernel_keeps_its_numbers(name):
    assert kernel_numbers.numbers(kernel_numbers.analyses()[name]) == pytest.approx(KERNEL[name], rel=1e-6, abs=1e-9)
