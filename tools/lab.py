"""JupyterLab as `./reproduce.sh lab` starts it: saving a notebook that was not edited leaves its files as they were."""

import copy
import sys
from pathlib import Path
from typing import Any

from .project import METADATA, cell_metadata

OPTIONS = [
    "--LabApp.default_url=/lab/tree/notebooks",
    "--ContentsManager.pre_save_hook=tools.lab.tidy",
]


def tidy(model: dict[str, Any], path: str, contents_manager: Any, **_: Any) -> None:
    """Before a paired notebook is saved, drop what describes the session: Python's version, and what is unfolded."""
    file = Path(contents_manager.root_dir, path.strip("/"))
    if model["type"] != "notebook" or not file.match("notebooks/[0-9][0-9]_*.ipynb"):
        return
    model["content"] = copy.deepcopy(model["content"])  # jupytext writes the .py from the original, with its spacing
    model["content"]["metadata"] = copy.deepcopy(METADATA)
    for cell in model["content"]["cells"]:
        cell["metadata"] = cell_metadata(cell)


if __name__ == "__main__":
    from jupyterlab.labapp import main

    main([*OPTIONS, *sys.argv[1:]])
