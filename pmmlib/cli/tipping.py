"""--tipping-point: each comparison's tipping point at the last visit, under the first restriction."""

from argparse import Namespace
from collections.abc import Iterator
from typing import TYPE_CHECKING

import pandas as pd

from pmmlib.base.display import with_p_values
from pmmlib.base.errors import InputError
from pmmlib.cli.flags import UsageError
from pmmlib.cli.inputs import Data
from pmmlib.trials.columns import with_binary_visits
from pmmlib.trials.effects import Effects
from pmmlib.trials.tipping import TippingPoint, tipping_point

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def check_flags(args: Namespace, data: Data) -> None:
    """Refuse, before the wait, a grid that the outcome cannot take or that lies over a shift of its own kind."""
    if not args.tipping_point:
        return
    last_visit = with_binary_visits(data.wide, data.visits)[data.visits[-1]]
    binary = args.outcome == "value" and isinstance(last_visit.dtype, pd.CategoricalDtype)
    by = args.tipping_by or ("tilt" if binary else "delta")
    if binary and by == "delta":
        raise InputError("An outcome of 0 and 1 cannot be shifted by a delta. Use --tipping-by tilt.")
    if by == "tilt":
        clashes = {"--tilt": args.tilt, "--carry": args.carry}
    else:  # --reason-delta belongs to the restriction by reason, which is the first only if it is alone.
        clashes = {"--delta": args.delta, "--reason-delta": args.reason_delta and not args.restrictions}
    for flag, given in clashes.items():
        if given:
            raise UsageError(f"--tipping-point tries {by}s of its own. Leave {flag} out.")


def find(args: Namespace, effects: Effects) -> list[TippingPoint]:
    """A tipping point for each pair of arms that `effects` compares."""
    names = effects.trial.names
    return [
        tipping_point(
            effects,
            args.tipping_point,
            args.control_deltas,
            treatment=names[treatment],
            control=names[control],
            carry=args.carry,
            by=args.tipping_by,
            n_jobs=args.n_jobs,
        )
        for treatment, control in effects.trial.pairs
    ]


def finding(point: TippingPoint) -> str:
    """A tipping point as a sentence."""
    about = point.settings
    grid = _control_left_alone(point.to_frame())
    by = about["by"]
    null = about["null"]
    treatment = about["treatment"]
    deltas = grid["delta"]
    if grid["estimate"].nunique() == 1:
        found = f"does not move, since the {by}s reach no drawn value in {treatment}"
    elif point.delta is None:
        found = f"does not reach {null:g} for {by}s from {deltas.min():g} to {deltas.max():g} in {treatment}"
        if _only_moves_away(grid, null):
            found += ". They move the effect away from it, so try the other sign"
    elif point.delta == 0:
        found = f"includes {null:g} already, with no {by}"
    else:
        found = f"reaches {null:g} at a {by} of {point.delta:.3g} in {treatment}"
    return (
        f"Tipping point of {treatment} against {about['control']} at visit {about['visit']}, under "
        f"{about['restrictions']}: the {100 * about['level']:g}% interval {found}."
    )


def _control_left_alone(grid: pd.DataFrame) -> pd.DataFrame:
    return grid[grid["control_delta"] == 0].drop(columns="control_delta")


def _only_moves_away(grid: pd.DataFrame, null: float) -> bool:
    """Whether every delta puts the estimate further from the null value, on the side where it began."""
    offsets = grid.set_index("delta")["estimate"] - null
    return bool((offsets / offsets[0.0] >= 1).all())


def explanation(point: TippingPoint) -> str:
    """What the numbers on a grid mean."""
    meaning = "A delta is added to the arm's imputed values."
    if point.settings["by"] == "tilt":
        meaning = "A tilt t multiplies each donor's weight by exp(t x its value), and an event's odds by exp(t)."
    return f"{meaning} The intervals are for this visit alone. Tipping points are an extension of the paper."


def results(points: list[TippingPoint]) -> Iterator[tuple[str, pd.DataFrame]]:
    """Each comparison's finding with its effects and, if the control is shifted too, a map of its p-values."""
    for point in points:
        about = point.settings
        grid = with_p_values(point.to_frame(), point.settings["replicates"])
        by = about["by"]
        effects = _control_left_alone(grid)
        effects = effects.assign(delta=effects["delta"].map("{:g}".format))
        yield finding(point), effects.rename(columns={"delta": by})
        p_values = grid.pivot(index="delta", columns="control_delta", values="p_value")
        if p_values.shape[1] > 1:
            heading = f"p-values, by the {by} in {about['treatment']} (rows) and in {about['control']} (columns)"
            yield heading, p_values.rename(index="{:g}".format, columns="{:g}".format).reset_index(names=by)


def table(points: list[TippingPoint]) -> pd.DataFrame:
    """Every grid point of every comparison, for tipping.csv."""
    frames = []
    for point in points:
        about = point.settings
        grid = point.to_frame()
        labels = {"restriction": about["restrictions"]}
        labels |= {name: about[name] for name in ("treatment", "control", "visit", "by", "null")}
        frames.append(pd.DataFrame(labels, grid.index).join(grid).assign(tipping_point=point.delta))
    return pd.concat(frames, ignore_index=True)


def plot(points: list[TippingPoint]) -> "Figure":
    """A panel for each comparison."""
    if len(points) == 1:
        return points[0].plot()
    import matplotlib.pyplot as plt

    figure, panels = plt.subplots(len(points), figsize=(6.4, 3.8 * len(points)), layout="constrained")
    for point, panel in zip(points, panels, strict=True):
        point.plot(panel)
    return figure
