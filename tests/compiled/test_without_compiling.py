"""With NUMBA_DISABLE_JIT=1 the loops run as plain Python, silently, and give the compiled numbers."""

import json
import os
import subprocess
import sys
import warnings
from pathlib import Path
from unittest import mock

import numpy as np
import pandas as pd

import pmmlib as pmm
from pmmlib.compiled import tree


def results():
    data = pmm.datasets.simulate_panel("curved", 40, 1, visits=3)
    ranks = data.apply(lambda x: pd.cut(x, [-9, -0.5, 0.5, 9], labels=range(3)))
    found = {"ranks": pmm.fit(ranks).sample(2), "ranks by regression": pmm.fit(ranks, surrogate="spline").sample(2)}
    for surrogate in ("kde", "spline", "gaussian", "local-linear"):
        found[surrogate] = pmm.fit(data, surrogate=surrogate).sample(3)
    found["on a scale"] = pmm.fit(data.round(), surrogate="spline", step=1).sample(2)
    found["bootstrap"] = pmm.bootstrap(pmm.fit(data), "mean", 3, 40, n_jobs=2).to_frame()["se"]
    with mock.patch.object(tree, "worthwhile", return_value=True):
        found["tree"] = pmm.fit(data).sample(3)
    return {name: np.asarray(values).tolist() for name, values in found.items()}


def test_plain_python_gives_the_compiled_numbers():
    root = Path(__file__).parents[2]
    variables = os.environ | {"NUMBA_DISABLE_JIT": "1", "PMMLIB_QUIET": "0", "PYTHONPATH": str(root)}
    done = subprocess.run([sys.executable, __file__], capture_output=True, text=True, env=variables)
    assert done.stderr == ""
    with warnings.catch_warnings(action="ignore", category=pmm.DataWarning):
        compiled = results()
    for name, values in json.loads(done.stdout).items():
        # The normal noise is made in single precision, where a fused multiply-add rounds differently.
        np.testing.assert_allclose(values, compiled[name], atol=1e-5, err_msg=name)


if __name__ == "__main__":
    warnings.simplefilter("ignore", pmm.DataWarning)
    print(json.dumps(results()))
