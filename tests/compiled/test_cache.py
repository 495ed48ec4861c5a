"""Numba's cache on a disk that fills up, and in a folder that two machines share."""

import importlib
import os
import shutil
import subprocess
import sys
from pathlib import Path

import numba
import pytest
from full_disk import no_room_beyond

import pmmlib as pmm
from pmmlib.compiled import waiting

pytestmark = pytest.mark.skipif(numba.config.DISABLE_JIT, reason="Nothing is compiled.")

SOURCE = """
from pmmlib.compiled.jit import compiled

@compiled
def scaled(x):
    return {factor} * x
"""
ROOM_FOR_THE_INDEX_ALONE = 3000  # In bytes.


@pytest.fixture
def new_run(tmp_path, monkeypatch):
    """A function that loads a compiled function as a new process would, after an edit if it is given a factor."""
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    monkeypatch.delenv("PMMLIB_QUIET")

    def load(factor=None):
        if factor is not None:
            (tmp_path / "edited.py").write_text(SOURCE.format(factor=factor))
        monkeypatch.setattr(waiting._compilation, "reported_unsaved", False, raising=False)
        sys.modules.pop("edited", None)
        return importlib.import_module("edited").scaled

    yield load
    sys.modules.pop("edited", None)


@pytest.mark.parametrize("room", [0, ROOM_FOR_THE_INDEX_ALONE])
def test_on_a_full_disk_the_code_runs_and_no_earlier_version_comes_back(new_run, capsys, room):
    assert new_run(factor=2)(3) == 6
    scaled = new_run(factor=10)
    with no_room_beyond(room):
        assert (scaled(3), scaled(0.5)) == (30, 5)
    assert capsys.readouterr().err.count("cannot write its cache") == 1
    for hits in (0, 1):
        scaled = new_run()
        assert scaled(3) == 30 and scaled.stats.cache_hits.total() == hits


def test_a_cache_folder_that_cannot_be_made_again_does_not_stop_the_run(new_run):
    scaled = new_run(factor=2)
    folder = Path(scaled.stats.cache_path)
    shutil.rmtree(folder)
    folder.touch()
    assert scaled(3) == 6


def test_a_file_that_holds_the_code_for_other_types_counts_as_absent(new_run):
    scaled = new_run(factor=2)
    assert (scaled(3), scaled(0.25)) == (6, 0.5)
    for_integers, for_floats = sorted(Path(scaled.stats.cache_path).glob("*.nbc"))
    for_floats.write_bytes(for_integers.read_bytes())  # As when two processes both take the next free number.
    for hits in (0, 1):
        scaled = new_run()
        assert scaled(0.25) == 0.5 and scaled.stats.cache_hits.total() == hits


ON_A_MACHINE = """
import sys
import numba.core.codegen

numba.core.codegen.get_host_cpu_features = lambda: sys.argv[1]
from pmmlib.compiled.jit import compiled
from pmmlib.compiled.lanes import WIDTH

@compiled
def width():
    return WIDTH

print(WIDTH, width())
"""


def test_machines_with_different_vectors_can_share_a_cache(tmp_path):
    script = tmp_path / "machine.py"
    script.write_text(ON_A_MACHINE)
    shared = {"NUMBA_CPU_NAME": "generic", "NUMBA_CACHE_DIR": str(tmp_path / "cache")}
    environment = os.environ | shared | {"PYTHONPATH": str(Path(pmm.__file__).parents[1])}
    for features, width in (("+avx2,+avx512f", "32"), ("+avx2", "16")):
        printed = subprocess.check_output([sys.executable, script, features], env=environment, text=True)
        assert printed.split() == [width, width]
    assert len(list(tmp_path.glob("cache/*/*.nbc"))) == 2
