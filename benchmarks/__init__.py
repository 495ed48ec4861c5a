"""Measurements of speed, memory and bias. Run each as `python -m benchmarks.NAME` from the project's root."""
