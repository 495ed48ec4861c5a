"""`python -m pmmlib`."""

import sys

from pmmlib.cli import main

if __name__ == "__main__":
    sys.exit(main())
