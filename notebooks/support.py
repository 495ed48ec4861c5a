"""Keeps `import support` working in copies of earlier notebooks. New ones import `pmmlib.course`."""

from pathlib import Path

from pmmlib.course import *  # noqa: F403

ROOT = Path(__file__).resolve().parent.parent
FIGURES = ROOT / "figures"
