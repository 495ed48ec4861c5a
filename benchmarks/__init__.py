"""Measurements of speed, memory and bias. Run each as `python -m benchmarks.NAME` from the project's root."""

import os

# One thread means one for NumPy's matrix products too.
for _name in ("OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "OMP_NUM_THREADS"):
    os.environ.setdefault(_name, "1")
