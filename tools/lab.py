"""JupyterLab as `./reproduce.sh lab` starts it.

Saving a notebook that was not edited leaves its files as they were, and opening one shows its latest version.
"""

import copy
import sys
from pathlib import Path
from typing import Any

import jupytext

from .project import METADATA, cell_metadata
from .restore import save_copies

OPTIONS = [
    "--LabApp.default_url=/lab/tree/notebooks",
    "--ContentsManager.pre_save_hook=tools.lab.tidy",
    "--ServerApp.contents_manager_class=tools.lab.PairedFiles",
]
PAIRED = "notebooks/[0-9][0-9]_*.ipynb"


class PairedFiles(jupytext.AsyncTextFileContentsManager):
    """Takes a notebook's cells from its ``.ipynb``, unless the ``.py`` has been edited since.

    jupytext takes them from the ``.py``, where an unclosed triple quote swallows the later cells, and it refuses a pair
    whose ``.ipynb`` is newer. Its setting `outdated_text_notebook_margin` would lift that refusal, but the next save
    would then write over any work that was done on the ``.ipynb`` in another editor.
    """

    async def get(
        self,
        path: str,
        content: bool = True,
        type: str | None = None,
        format: str | None = None,
        require_hash: bool = False,
    ) -> dict[str, Any]:
        twin = Path(self.root_dir, path.strip("/"))
        source = twin.with_suffix(".py") if twin.match(PAIRED) and content and type != "file" else None
        if source is None or not source.exists():
            return await super().get(path, content, type, format, require_hash)

        notebook = (await super().get(path, type="notebook", load_alternative_format=False))["content"]
        text = jupytext.writes(copy.deepcopy(notebook), "py:percent", config=await self.get_config(path.strip("/")))
        if text != source.read_text(encoding="utf-8") and twin.stat().st_mtime > source.stat().st_mtime:
            folder = save_copies(twin.parents[1], [source], source.stem)
            self.log.warning("%s is older than its notebook, and is written again. It is saved in %s.", source, folder)
            source.write_text(text, encoding="utf-8")

        model = await super().get(path, content, type, format, require_hash)
        if text == source.read_text(encoding="utf-8"):
            model["content"]["cells"] = notebook["cells"]
        return model


def tidy(model: dict[str, Any], path: str, contents_manager: Any, **_: Any) -> None:
    """Before a paired notebook is saved, drop what describes the session: Python's version, and what is unfolded."""
    file = Path(contents_manager.root_dir, path.strip("/"))
    if model["type"] != "notebook" or not file.match(PAIRED):
        return
    model["content"] = copy.deepcopy(model["content"])  # jupytext writes the .py from the original, with its spacing
    model["content"]["metadata"] = copy.deepcopy(METADATA)
    for cell in model["content"]["cells"]:
        cell["metadata"] = cell_metadata(cell)


if __name__ == "__main__":
    from jupyterlab.labapp import main

    main([*OPTIONS, *sys.argv[1:]])
