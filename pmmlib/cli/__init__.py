"""The `pmmlib` command: section 6's analysis without Python. Start reading at `program.py`.

- The words typed: `flags`, `values` and `parsing`. These load no NumPy, so that --help answers at once.
- The commands: `analyze` and `patterns`, which both read `inputs`.
- An analysis: `trial` or `sample`, with `assumptions`, `defaults` and `tipping`.
- What comes out: `report`, `tables`, `figures`, `page` with its `markup`, and the `folder` of --out.
- The terminal: `terminal`, `wording` and `interrupts`.
"""

from collections.abc import Sequence

__all__ = ["main"]


def main(argv: Sequence[str] | None = None) -> int:
    """Run a command, and return its exit status: 0, 1 for unusable data or files, or 2 for wrong flags."""
    try:  # The imports stand in here, since Ctrl-C can come during them.
        from pmmlib.cli import interrupts

        with interrupts.ending_at_once(as_program=argv is None):
            from pmmlib.cli.program import run

            return run(argv)
    except KeyboardInterrupt:
        return 130
    except BrokenPipeError:
        return 141
