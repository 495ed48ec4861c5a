"""The `pmmlib` command: its flags, its runs and its report. It is section 6's analysis without Python."""

from pmmlib.cli.program import main

__all__ = ["main"]
