"""Checks on a kernel method, which fails quietly: how many donors count, and who is far from all of them.

They are our extension. The weights W are those of the paper's equation 14.
"""

from collections.abc import Hashable, Iterator, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
import pandas as pd

from pmmlib.base import arguments
from pmmlib.base.arrays import Floats, Ints, blocks_needed
from pmmlib.base.canvas import Canvas, look_of, set_title, width_in_inches
from pmmlib.base.display import Result
from pmmlib.base.errors import Argument, Note, PythonOnly, announce
from pmmlib.base.patterns import pattern_to_str
from pmmlib.base.table import Table
from pmmlib.compiled.weights import LARGEST
from pmmlib.donors.plan import FEW_DONORS
from pmmlib.donors.steps import PatternPlan, Step
from pmmlib.sampling.distribution import components
from pmmlib.sampling.montecarlo import observed_batch, stack
from pmmlib.sampling.sampler import Sampler
from pmmlib.surrogates.conditional import Batch

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

FAR = 3.0
"""A patient is far when the nearest donor is more than this many bandwidths away, as a root mean square. Many sound
trials have a few such patients."""
VERY_FAR = 20.0
"""Beyond this many bandwidths, which is several standard deviations, it is a warning."""
CROWDED = 3.0
"""A step can be crowded when it has more than this many patients, and as many donors, for each donor in effect."""

# Bounds on the completed data that are kept for the plot, which needs only five quantiles of each variable.
_MOST_ROWS = 20_000
_MOST_DRAWS = 20
# Bounds on the histories, and on the weights (128 MB), that are looked at in one step. They limit time and memory.
_MOST_HISTORIES = 200
_MOST_WEIGHTS = 2**24
_STEP_COLUMNS = ["pattern", "variable", "patients", "donors", "effective", "effective_overall", "crowded"]


class _CompletedArm(NamedTuple):
    """What the plot keeps of one arm under one restriction."""

    table: Table
    rows: Ints
    values: Floats  # (columns, rows, draws)


class Diagnostics(Result):
    """How many donors each step really uses, and which patients are far from all of them.

    The ``diagnostics`` method of a fitted model or of a trial's effects returns it.

    Attributes
    ----------
    steps : DataFrame
        A row for each pattern and missing variable, with its numbers of ``patients`` and ``donors``. ``effective`` is
        the effective number of donors of one draw: the median of 1 / sum(W^2) over the kernel weights W.
        ``effective_overall`` is the effective number that the pattern's patients share: the same for the weights
        averaged over them. A regression fits all its donors, so both equal ``donors`` there. ``crowded`` marks a step
        in which many patients share a small part of the donors.
    patients : DataFrame
        A row for each incomplete patient. ``distance`` is the distance to the nearest donor in the patient's worst
        step, in bandwidths, as a root mean square over the observed continuous variables. Over 3 is ``far``.
    far : DataFrame
        The rows of `patients` that are far.
    settings : dict
        The limit for a far patient, and the seed of the draws that are inspected.
    notes : list of str
        The findings. A crowded step or a patient over 20 bandwidths away under the first restriction is a warning too.

    Examples
    --------
    >>> import pmmlib as pmm
    >>> diagnostics = pmm.fit(pmm.datasets.simulate_panel("gaussian", 200, visits=3)).diagnostics()
    >>> diagnostics.steps[["pattern", "variable"]].to_numpy().tolist()
    [['100', 2], ['100', 3], ['110', 3]]
    """

    def __init__(
        self, samplers: dict[str, list[Sampler]], n_jobs: int = -1, axis_names: tuple[str, str] = ("variable", "value")
    ) -> None:
        self.settings = {"far": f"over {FAR:g} bandwidths", "seed": 0}
        self._axis_names = axis_names
        self._completed: dict[str, dict[Hashable, _CompletedArm]] = {restriction: {} for restriction in samplers}

        step_rows = []
        patient_rows = []
        for restriction, arm_samplers in samplers.items():
            for sampler in arm_samplers:
                # Complete the arm a few times, since the weights of a later step depend on the earlier draws.
                table = sampler.plan.table
                arm = sampler.plan.arm
                batch = observed_batch(len(table.values), 0)
                draws = int(np.clip(_MOST_ROWS // len(arm.rows), 1, _MOST_DRAWS))
                [completed] = stack(sampler, batch, draws, n_jobs)
                self._completed[restriction][arm.name] = _CompletedArm(table, arm.rows, completed)

                labels: dict[str, Hashable] = {"restriction": restriction}
                if arm.name is not None:
                    labels["arm"] = arm.name
                for pattern_plan in sampler.plan.incomplete():
                    step_rows += [labels | row for row in _step_rows(sampler, batch, pattern_plan, completed)]
                    patient_rows.append(_patient_rows(sampler, batch, pattern_plan, labels))

        self.steps = pd.DataFrame(step_rows, columns=[*labels, *_STEP_COLUMNS]).astype({"crowded": bool})
        if patient_rows:
            self.patients = pd.concat(patient_rows)
        else:
            self.patients = pd.DataFrame(columns=[*labels, "pattern", "distance"])
        self.patients["far"] = self.patients["distance"] > FAR
        self.far = self.patients[self.patients["far"]]

        primary = next(iter(samplers))
        arm_sizes = {sampler.plan.arm.name: len(sampler.plan.arm.rows) for sampler in samplers[primary]}
        self.notes = announce([*_few_donors(self.steps, primary), *_far_patients(self.far, primary, arm_sizes)])

    def plot(self, ax: "Axes | Sequence[Axes] | None" = None, restriction: str | None = None) -> "Figure":
        """Plot the observed values beside the imputed ones.

        Parameters
        ----------
        ax : Axes or sequence of Axes, default=None
            Where to draw, with a panel for each arm. By default a new figure.
        restriction : str, default=None
            The name of one of the restrictions. By default the first.

        Returns
        -------
        Figure
            The figure that holds the plot.

        Examples
        --------
        >>> import pmmlib as pmm
        >>> diagnostics = pmm.fit(pmm.datasets.simulate_panel("gaussian", 200, visits=3)).diagnostics()
        >>> len(diagnostics.plot().axes)
        1
        """
        names = list(self._completed)
        restriction = arguments.choice("restriction", restriction or names[0], names)
        arms = self._completed[restriction]
        table = next(iter(arms.values())).table
        incomplete_columns = np.flatnonzero(np.isnan(table.values).any(axis=0)).tolist()
        columns = incomplete_columns or list(range(len(table.columns)))
        x_name, y_name = self._axis_names

        canvas = Canvas(ax, len(arms), np.clip(0.4 * len(columns), 3.4, 10), sharey=True)
        offset = min(0.18, 0.04 * len(columns))  # Observed values stand to the left of a tick, and imputed ones right.
        entries: dict[str, Any] = {}
        for panel, (name, arm) in zip(canvas.panels, arms.items(), strict=True):
            thickness = min(72 * 0.28 * width_in_inches(panel) / len(columns), 9)  # In points.
            for tick, j in enumerate(columns):
                missing = np.isnan(table.values[arm.rows, j])
                observed = arm.values[j, ~missing, 0]
                imputed = arm.values[j, missing].ravel()
                sides = [
                    ("observed", observed, tick - offset, look_of("observed")),
                    (f"imputed under {restriction}", imputed, tick + offset, look_of(restriction)),
                ]
                for label, sample, x, look in sides:
                    if not sample.size:
                        continue
                    if table.levels[j]:  # Categories have no useful quantiles.
                        [entries[label]] = panel.plot(x, table.scores(j, sample).mean(), look.marker, color=look.colour)
                    else:
                        entries[label] = _draw_box(panel, x, sample, look.colour, thickness)
            panel.set(xlim=(-0.5, len(columns) - 0.5), xlabel=x_name)
            set_title(panel, "" if name is None else name)

        only_means = table.levels[columns].all()
        canvas.label(range(len(columns)), list(map(table.name, columns)), "mean" if only_means else y_name)
        if not only_means:
            [entries["median, quartiles, 5% and 95%"]] = panel.plot([], [], linestyle="none")
        canvas.legend(list(entries.items()))
        return canvas.figure

    def _show(self) -> tuple[str, pd.DataFrame]:
        return "Donors of each step", self.steps


def _draw_box(panel: Any, x: float, sample: Floats, colour: str, thickness: float) -> Any:
    """A box plot with whiskers to the 5% and 95% quantiles. Returns the box, for the key."""
    low, first, median, third, high = np.quantile(sample, [0.05, 0.25, 0.5, 0.75, 0.95])
    panel.vlines(x, low, high, color=colour, linewidth=1)
    [box] = panel.plot([x, x], [first, third], color=colour, linewidth=thickness, solid_capstyle="butt")
    panel.plot(x, median, "_", color="white" if first < third else colour, markersize=thickness)
    return box


def _few_donors(steps: pd.DataFrame, primary: str) -> Iterator[Note]:
    """Steps with few donors. One draw has few by design: it is many patients sharing them that moves a result."""
    shared = steps["effective_overall"]
    many_share_few = (shared < FEW_DONORS) & (steps["patients"] > 2 * shared)
    has_few = (steps["donors"] < FEW_DONORS) | many_share_few
    if has_few.any():
        counts = has_few.groupby(steps["restriction"], sort=False).sum()
        listed = ", ".join(f"{count} under {name}" for name, count in counts.items() if count)
        yield Note(
            f"{has_few.sum()} of {len(steps)} steps ({listed}) have fewer than {FEW_DONORS} donors, or over twice as "
            "many patients who share fewer than that (the column effective_overall)."
        )
    for restriction, crowded in steps[steps["crowded"]].groupby("restriction", sort=False):
        squared_weights = crowded["patients"] ** 2 / crowded["effective_overall"]
        worst = crowded.loc[squared_weights.idxmax()]
        where = f" in arm {worst['arm']}" if "arm" in worst else ""
        text = (
            f"Under {restriction}, the {worst['patients']:,} patients with pattern {worst['pattern']}{where} "
            f"share {worst['effective_overall']:.1f} donors in effect, since few of the {worst['donors']:,} are like "
            "them. "
        )
        cure = "Compare with ", Argument("surrogate", "spline"), ", which fits all the donors but may extrapolate."
        yield Note(text, *cure, warns=restriction == primary)


def _far_patients(far: pd.DataFrame, primary: str, sizes: dict[Hashable, int]) -> Iterator[Note]:
    """Patients whom no donor resembles, where they matter. `sizes` are the arms'.

    If k of an arm's n patients are each imputed one standard deviation off, its mean moves by k / sqrt(n) standard
    errors. They matter when that exceeds a third.
    """
    for restriction, patients in far.groupby("restriction", sort=False):
        counts = patients["arm"].value_counts().to_dict() if "arm" in patients else {None: len(patients)}
        if any(count > np.sqrt(sizes[arm]) / 3 for arm, count in counts.items()):
            who = "1 patient is" if len(patients) == 1 else f"{len(patients):,} patients are"
            text = f"Under {restriction}, {who} far from every donor of some step, so the imputations extrapolate."
            yield Note(text, PythonOnly(" They are listed in `far`."))
        farthest = patients["distance"].max()
        if restriction == primary and farthest > VERY_FAR:
            row = patients.index[patients["distance"] == farthest].tolist()[0]
            text = f"Row {row!r} is {farthest:,.0f} bandwidths away, far from every donor of some step."
            yield Note(text, " Check its values.", warns=True)


def _step_rows(
    sampler: Sampler, batch: Batch, pattern_plan: PatternPlan, completed: Floats
) -> Iterator[dict[str, Any]]:
    """The rows of `steps` for one pattern. `completed` is the arm's, as (columns, rows, draws)."""
    places_in_arm = np.searchsorted(sampler.plan.arm.rows, pattern_plan.rows)
    histories = completed[:, places_in_arm].reshape(len(completed), -1).T  # (patients x draws, columns)
    evenly_spaced = np.linspace(0, len(histories) - 1, min(len(histories), _MOST_HISTORIES)).astype(int)
    histories = histories[evenly_spaced]
    for step in dict.fromkeys(pattern_plan.steps()):
        row = {
            "pattern": pattern_to_str(pattern_plan.pattern),
            "variable": sampler.plan.table.name(step.target),
            "patients": len(pattern_plan.rows),
            "donors": len(step.donors),
            "effective": float(len(step.donors)),
            "effective_overall": float(len(step.donors)),
            "crowded": False,
        }
        if sampler.surrogate.is_product_kernel:
            row |= _effective_donors(sampler, batch, pattern_plan, step, histories)
        yield row


def _effective_donors(
    sampler: Sampler, batch: Batch, pattern_plan: PatternPlan, step: Step, histories: Floats
) -> dict[str, Any]:
    """A kernel step's effective numbers of donors, 1 / sum(W^2), and whether the step is crowded."""
    patients = len(pattern_plan.rows)
    donors = len(step.donors)
    stride = blocks_needed(len(histories) * donors, _MOST_WEIGHTS)
    points = sampler.adjustment.as_donors_see(pattern_plan, step, histories[::stride])
    weights = components(sampler.conditional(step, batch), points).weights  # (points, donors)
    per_draw = np.median(1 / (weights**2).sum(axis=1))
    shared = 1 / (weights.mean(axis=0) ** 2).sum()

    # If dropouts were like donors, they would spread over nearly as many donors as there are of either.
    is_concentrated = min(patients, donors, len(points)) > CROWDED * shared
    # The squared weights of the donors' values in the arm's total, against those of a complete arm.
    outweighs_arm = patients**2 / shared > len(sampler.plan.arm.rows)
    return {"effective": per_draw, "effective_overall": shared, "crowded": bool(is_concentrated and outweighs_arm)}


def _patient_rows(
    sampler: Sampler, batch: Batch, pattern_plan: PatternPlan, labels: dict[str, Hashable]
) -> pd.DataFrame:
    """The rows of `patients` for one pattern, with each one's distance to the nearest donor of the worst step."""
    from scipy.spatial import KDTree

    table = sampler.plan.table
    worst_distance = np.zeros(len(pattern_plan.rows))
    for step in dict.fromkeys(pattern_plan.steps()):
        h = batch.bandwidths(sampler.bandwidths, step.arm)[0]
        continuous = [j for j in step.given if pattern_plan.pattern[j] and not table.levels[j] and h[j] > 0]
        if not continuous:
            continue
        histories = sampler.adjustment.as_donors_see(pattern_plan, step, table.values[pattern_plan.rows])
        # Both are measured in bandwidths, and clipped so that no squared distance overflows.
        donors = np.clip(table.values[step.donors][:, continuous] / h[continuous], -LARGEST, LARGEST)
        patients = np.clip(histories[:, continuous] / h[continuous], -LARGEST, LARGEST)
        distance, _ = KDTree(donors).query(patients)
        worst_distance = np.maximum(worst_distance, distance / np.sqrt(len(continuous)))
    columns = labels | {"pattern": pattern_to_str(pattern_plan.pattern), "distance": worst_distance}
    return pd.DataFrame(columns, table.index[pattern_plan.rows])
