"""An analysis that is ready to be shown, and its form on standard output."""

import textwrap
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import pandas as pd

from pmmlib.base.display import in_use
from pmmlib.base.text import printable
from pmmlib.cli.tables import as_csv, as_text
from pmmlib.diagnostics import Diagnostics

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass
class Report:
    """An analysis, ready to be shown. The first of `plots` names the CSV."""

    title: str
    table: pd.DataFrame
    settings: dict[str, Any]
    notes: list[str]
    diagnostics: Diagnostics
    plots: dict[str, Callable[[], "Figure"]]
    source: dict[str, str] = field(default_factory=dict)
    simulated: bool = False

    def text(self) -> str:
        """The table with its title, settings and notes."""
        settings = "; ".join(f"{key}={value}" for key, value in in_use(self.settings).items())
        source = f"Data: {self.source['data']}. Patients: {self.source['patients']}."
        footer = (textwrap.fill(printable(line), 110, subsequent_indent="  ") for line in [settings, *self.notes])
        return "\n".join([printable(self.title), printable(source), "", as_text(self.table), "", *footer, ""])

    def csv(self) -> str:
        """The columns of `to_frame`."""
        return as_csv(self.table.drop(columns=["p_value", "mc_error"], errors="ignore"))
