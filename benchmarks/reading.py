"""The time and memory that `read_trial` needs for a large ADaM table saved by R, beside another checkout's reader.

The table is `data/advs.rda` of the R package pharmaverseadam. Each reader runs once, in a process of its own.
"""

import argparse
import json
import subprocess
import sys
from pathlib import Path

import pandas as pd

from benchmarks.measure import machine, show

# `python -c` imports the pmmlib of the folder that it runs in.
READ = """
import json, resource, sys, time, warnings
import pandas as pd
from pmmlib import read_trial

warnings.simplefilter("ignore")
rows = {"PARAMCD": "SYSBP", "ATPTN": 815, "DTYPE": None, "ANL01FL": "Y"}
start = time.process_time()
wide = read_trial(sys.argv[1], id="USUBJID", arm="TRT01P", time="AVISITN", value="AVAL", where=rows)
seconds = time.process_time() - start
peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (1 if sys.platform == "darwin" else 1024) / 1e6
checksum = str(pd.util.hash_pandas_object(wide).sum())
print(json.dumps({"CPU seconds": seconds, "peak MB": peak, "patients": len(wide), "checksum": checksum}))
"""


def measure(checkout: Path, file: Path) -> dict:
    """What one read costs with the reader of this checkout, and a checksum of its result."""
    printed = subprocess.check_output([sys.executable, "-c", READ, file.resolve()], cwd=checkout)
    return {"checkout": checkout.resolve().name} | json.loads(printed)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("file", type=Path, help="advs.rda")
    parser.add_argument("--beside", type=Path, nargs="*", default=[], help="other checkouts of pmmlib")
    options = parser.parse_args()
    print(machine())
    costs = pd.DataFrame([measure(checkout, options.file) for checkout in [Path(__file__).parents[1], *options.beside]])
    costs["times as long"] = costs["CPU seconds"] / costs["CPU seconds"][0]
    show(options.file.name, costs)


if __name__ == "__main__":
    main()
