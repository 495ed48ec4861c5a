"""Strip from cell outputs whatever differs between two runs or two machines."""

import copy
import os
import re
import sys
import zlib
from pathlib import Path

from nbformat import NotebookNode

WIDGET = "application/vnd.jupyter.widget-view+json"
NOISE = [
    r"(?:(?<=[\r\n])|^)[^\r\n]*\[\d+:[\d:<?]+, [^\r\n]*(?:/s|s/)[^\r\n]*\] *\n?",  # a text progress bar
    r"\r[^\r\n]*\d%\|[^\r\n]*\| [\d:]+<[\d:?]+ *",  # the library's own bar
    r"\r +\r|\r(?!\n)",
    r"Matplotlib is building the font cache.*\n",
    r"(?m)^\S.*\.py:\d+: (?=\w*Warning: )",  # where a warning was raised
    r" at 0x[0-9a-fA-F]+",
]


def clean_text(text: str, root: Path) -> str:
    """The text without progress bars, addresses, random identifiers and this machine's folders."""
    for pattern in NOISE:
        text = re.sub(pattern, "", text)
    folders = {os.environ.get("PMMLIB_DATA", ""): "<data>", sys.prefix: "<env>", str(root): ".", str(Path.home()): "~"}
    for folder, name in folders.items():
        if len(folder) > 1:
            text = re.sub(rf"(?<![\w.]){re.escape(folder)}\b", name, text)
    styled_table = r"\bT_[0-9a-f]{5}(?![0-9a-f])"  # pandas draws this identifier at random
    shape = zlib.crc32(re.sub(rf"{styled_table}|(?<=>)[^<]*(?=</td>)", "", text).encode())
    return re.sub(styled_table, f"T_{shape:08x}", text)


def clean_outputs(outputs: list[NotebookNode], root: Path) -> list[NotebookNode]:
    """One cell's outputs, cleaned, with no widgets and with each stream in one piece."""
    merged, streams = [], dict[str, NotebookNode]()
    for output in copy.deepcopy(outputs):
        if output.output_type == "stream" and streams.setdefault(output.name, output) is not output:
            streams[output.name].text += output.text
        elif WIDGET not in output.get("data", {}):
            merged.append(output)
    for output in merged:
        if "text" in output:
            output.text = clean_text(output.text, root)
        for kind, value in output.get("data", {}).items():
            if kind.startswith("text/"):
                output.data[kind] = clean_text(value, root)
    return [output for output in merged if output.output_type != "stream" or output.text.strip()]
