"""Which interpreter reproduce.sh takes and what it installs, with stand-ins for Python that only record their calls."""

import os
import shutil
import subprocess
import sys

import pytest

from tools.pins import SUPPORTED
from tools.project import ROOT

pytestmark = pytest.mark.skipif(os.name == "nt", reason="the script needs bash")

STAND_IN = """#!{real} -IS
import pathlib, platform, shutil, sys, sysconfig

sysconfig.get_config_vars()
arguments, home = sys.argv[1:], pathlib.Path({home!r})
if arguments[0] == "-c":
    sys.version_info, sys.version, sys.platform = {version}, "{version}", {system!r}
    sys._base_executable, platform.machine = {path!r}, lambda: {machine!r}
    platform.python_implementation = lambda: "CPython"
    exec(arguments[1])
elif arguments[1] == "venv":
    shutil.rmtree(arguments[-1], ignore_errors=True)
    pathlib.Path(arguments[-1], "bin").mkdir(parents=True)
    shutil.copy({path!r}, arguments[-1] + "/bin/python")
elif arguments[1:3] == ["pip", "install"]:
    if (home / "no network").exists():
        sys.exit(1)
    print("pip of {version[0]}.{version[1]}:", arguments[-1])
"""


@pytest.fixture
def home(tmp_path):
    """A clone, and a PATH with the shell's tools and no Python."""
    home = tmp_path / "a clone"
    (home / "bin").mkdir(parents=True)
    for name in ("reproduce.sh", "requirements.txt", "pyproject.toml"):
        shutil.copy(ROOT / name, home)
    for tool in ("bash", "cat", "cksum", "dirname", "grep", "head", "tr"):
        (home / "bin" / tool).symlink_to(shutil.which(tool))
    return home


def add_python(home, name, minor, system="linux", machine="x86_64"):
    path = home / "bin" / name
    values = {"version": (3, minor, 0), "system": system, "machine": machine, "home": str(home), "path": str(path)}
    path.write_text(STAND_IN.format(real=os.path.realpath(sys.executable), **values))
    path.chmod(0o755)


def run(home, *words, **variables):
    """What pip was asked for, or else the error."""
    command = [home / "bin/bash", home / "reproduce.sh", *words]
    done = subprocess.run(command, env={"PATH": str(home / "bin")} | variables, capture_output=True, text=True)
    assert done.returncode in (0, 2), done.stderr
    return done.stderr if done.returncode else [line for line in done.stdout.splitlines() if line.startswith("pip")]


def test_a_command_installs_only_what_it_lacks(home):
    add_python(home, "python3", 12)
    assert run(home) == ["pip of 3.12: .[notebooks,formats]"]
    assert run(home, "coursework") == []
    assert run(home, "html") == ["pip of 3.12: .[book]"]
    assert run(home, "test") == ["pip of 3.12: .[dask,test]"]
    (home / "requirements.txt").write_text("other pins")
    assert run(home) == ["pip of 3.12: .[notebooks,formats]"]


def test_a_failed_installation_is_taken_up_again(home):
    add_python(home, "python3", 12)
    (home / "no network").touch()
    assert "installation failed" in run(home)
    (home / "no network").unlink()
    assert run(home) == ["pip of 3.12: .[notebooks,formats]"]


def test_python_is_honoured_once_the_environment_exists(home):
    for name, minor in {"python3": 12, "other": 13, "too-new": 15}.items():
        add_python(home, name, minor)
    run(home)
    assert run(home, PYTHON="python3") == []
    assert run(home, PYTHON="other") == ["pip of 3.13: .[notebooks,formats]"]
    for wrong in ("too-new", "nowhere"):
        assert f"PYTHON is '{wrong}'" in run(home, PYTHON=wrong)
    assert run(home) == []


@pytest.mark.parametrize(
    ("platform", "system", "machine"),
    [("x86_64-manylinux_2_28", "linux", "x86_64"), ("x86_64-apple-darwin", "darwin", "x86_64")],
)
def test_only_a_python_with_wheels_is_taken(home, platform, system, machine):
    oldest, *_, newest = (int(version[2:]) for version in SUPPORTED[platform])
    add_python(home, "python3", newest + 1, system, machine)
    add_python(home, "python", oldest - 1, system, machine)
    assert "No Python on PATH will do" in run(home)
    add_python(home, f"python3.{newest}", newest, system, machine)
    assert run(home) == [f"pip of 3.{newest}: .[notebooks,formats]"]


@pytest.mark.parametrize(
    ("words", "message"),
    [(["tset"], "no command 'tset'"), (["install", "bok"], "no extra 'bok'"), (["benchmark"], "Name a file")],
)
def test_a_mistake_is_refused_before_installing(home, words, message):
    add_python(home, "python3", 12)
    assert message in run(home, *words)
    assert not (home / ".venv").exists()
