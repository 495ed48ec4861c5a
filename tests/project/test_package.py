"""What the package loads and ships, and the files that describe its environment."""

import ast
import importlib
import re
import subprocess
import sys
import tomllib

import yaml
from packaging.requirements import Requirement
from packaging.specifiers import SpecifierSet

import pmmlib as pmm
from tools.project import ROOT

PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]


def test_fit_loads_nothing_of_trials_files_or_the_command():
    script = "import sys, pmmlib as pmm; pmm.fit(pmm.datasets.simulate_panel('gaussian', 50)); print(*sys.modules)"
    loaded = subprocess.run([sys.executable, "-c", script], cwd=ROOT, capture_output=True, text=True, check=True)
    folders = {name.split(".")[1] for name in loaded.stdout.split() if name.startswith("pmmlib.")}
    assert "model" in folders and not folders & {"trials", "files", "cli"}


def test_type_checkers_see_the_same_names_as_python():
    stub = ast.parse((ROOT / "pmmlib" / "__init__.pyi").read_text(encoding="utf-8"))
    homes = {alias.name: line.module for line in stub.body if isinstance(line, ast.ImportFrom) for alias in line.names}
    assert sorted(homes) == pmm.__all__
    assert all(getattr(importlib.import_module(home), name) is getattr(pmm, name) for name, home in homes.items())
    assert (ROOT / "pmmlib" / "py.typed").exists()


def test_the_conda_environment_keeps_in_step_with_pyproject():
    _python, *packages, by_pip = yaml.safe_load((ROOT / "environment.yml").read_text(encoding="utf-8"))["dependencies"]
    assert by_pip["pip"][0] == "-e ."
    listed = {one.name: one.specifier for one in map(Requirement, packages + by_pip["pip"][1:])}
    extras = PROJECT["optional-dependencies"]
    needed = map(Requirement, [*PROJECT["dependencies"], *extras["notebooks"], *extras["formats"], "nbval", "pytest"])
    wanted = {one.name: one.specifier for one in needed if not one.marker}
    assert not listed.pop("pip")
    assert listed == wanted


def test_the_conda_environment_names_one_python_as_binder_needs():
    packages = yaml.safe_load((ROOT / "environment.yml").read_text(encoding="utf-8"))["dependencies"]
    version = re.fullmatch(r"python=(3\.\d+)", packages[0])
    assert version and version[1] in SpecifierSet(PROJECT["requires-python"])


def test_the_citation_has_the_version():
    assert yaml.safe_load((ROOT / "CITATION.cff").read_text(encoding="utf-8"))["version"] == pmm.__version__


def test_the_course_names_the_extra_that_it_needs():
    script = "import sys; sys.modules['IPython'] = None; import pmmlib.course"
    run = subprocess.run([sys.executable, "-c", script], cwd=ROOT, capture_output=True, text=True)
    assert ".[notebooks]" in run.stderr.splitlines()[-1]
