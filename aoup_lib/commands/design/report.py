"""A `Design` as text, as a protocol file and as a plot."""

import io
import math
from importlib import import_module
from typing import TYPE_CHECKING

import numpy as np

from ...traces.design import Design, is_clear
from ...traces.measurement import Measurement
from ...traces.temperature import ALLOWED

if TYPE_CHECKING:
    from matplotlib.figure import SubFigure

PANELS = 40  # trap positions, at most, whose integral is plotted
PANELS_IN_A_ROW = 5
WIDTH, TOP_HEIGHT, ROW_HEIGHT, LABELS_HEIGHT = 10, 3.4, 1.7, 0.8  # inches


def _labelled(name: str, unit: str | None) -> str:
    return f"{name} ({unit})" if unit else name


def _friction_label(measured: Measurement, units: dict[str, str]) -> str:
    if measured.transport:
        return "transport friction / drag"
    known = {"force", "time", "trap"} <= set(units)
    return _labelled("friction", "{force} {time}/{trap}".format(**units) if known else None)


def table(measured: Measurement, units: dict[str, str]) -> str:
    profile = measured.profile
    columns = [
        (_labelled("trap position", units.get("trap")), profile.positions, ".6g"),
        ("samples", measured.samples, "d"),
        (_friction_label(measured, units), profile.friction, "#.3g"),
        ("std. error", measured.friction_error, "#.2g"),
    ]
    if not measured.transport:
        columns.append(
            (_labelled("relaxation", units.get("time")), profile.relaxation_time, "#.3g")
        )
        columns.append((_labelled("window", units.get("time")), measured.windows, "#.3g"))
    padded = []
    for label, values, style in columns:
        cells = [label, *(format(value, style).rstrip(".") for value in values)]
        width = max(map(len, cells))
        padded.append([cell.rjust(width) for cell in cells])
    return "\n".join("  ".join(row) for row in zip(*padded, strict=True))


def _prediction(measured: Measurement, design: Design) -> list[str]:
    if measured.why_no_saving:
        return [f"No saving is predicted, since {measured.why_no_saving}."]
    saving = f"{100 * design.saving:z.1f} +/- {100 * design.saving_error:.1f}%"
    lines = [f"Predicted saving over constant speed: {saving} of the excess work."]
    if not is_clear(design.saving, design.saving_error):
        lines.append("These data cannot tell the design from constant speed.")
    if measured.transport:
        lines.append("Histograms give no absolute work, since they do not give the bead's drag.")
    elif measured.temperature.verdict or measured.temperature.value > ALLOWED:
        lines.append("No absolute work is given, since the apparent temperature is far from 1.")
    else:
        lines.append(
            f"Excess work, in the energy unit of --kT: {design.naive_work:.3g} at constant speed, "
            f"{design.designed_work:.3g} designed."
        )
        lines.append("That assumes equilibrium: activity can make it several times too large.")
    return [*lines, "Predictions hold for slow driving only: when fast, the design can even lose."]


def _equilibrium(measured: Measurement) -> str:
    temperature = measured.temperature
    if math.isnan(temperature.value):
        has_stiffness = not math.isnan(measured.profile.stiffness)
        lack = "sound data at neighbouring positions" if has_stiffness else "the stiffness"
        return f"Equilibrium and units could not be checked without {lack}."
    if temperature.verdict == "hot" and measured.transport:
        verdict = "so the system is active, or else the units are wrong or the tracking has noise"
    elif temperature.verdict:
        verdict = "where equilibrium gives 1. See the warning"
    elif 1 / ALLOWED <= temperature.value <= ALLOWED:
        verdict = "not clearly different from equilibrium"
    else:
        verdict = "not 1, though noise or the gaps between positions could explain that"
    return f"Apparent temperature: {temperature.value:.3g} kT, {verdict}."


def summary(measured: Measurement, design: Design, units: dict[str, str]) -> str:
    protocol = design.protocol
    duration = f"{protocol.duration:g} {units.get('time', '')}".strip()
    path = f"Protocol: from {protocol.start:g} to {protocol.end:g} in a time of {duration}."
    return "\n".join(["", path, *_prediction(measured, design), _equilibrium(measured)])


def protocol_csv(design: Design, points: int) -> bytes:
    times = np.linspace(0, design.protocol.duration, points)
    rows = (f"{t:.10g},{x:.10g}\n" for t, x in zip(times, design.protocol(times), strict=True))
    return ("time,trap_position\n" + "".join(rows)).encode()


def _draw_design(
    figure: "SubFigure", measured: Measurement, design: Design | None, units: dict[str, str]
) -> None:
    """The friction, and beside it the protocol if there is one."""
    profile = measured.profile
    position = _labelled("trap position", units.get("trap"))
    left, right = figure.subplots(1, 2)
    left.errorbar(profile.positions, profile.friction, measured.friction_error, fmt="o", ms=4)
    left.set(xlabel=position, ylabel=_friction_label(measured, units), yscale="log")
    right.set(xlabel=_labelled("time", units.get("time")), ylabel=position, visible=bool(design))
    if design:
        protocol = design.protocol
        ends = [protocol.start, protocol.end]
        right.plot([0, protocol.duration], ends, "--", color="tab:red", label="constant speed")
        right.plot(protocol.times, protocol.positions, color="tab:blue", label="designed")
        right.legend(frameon=False)


def _draw_curves(
    figure: "SubFigure", measured: Measurement, rows: int, units: dict[str, str]
) -> None:
    """The friction against the window, at the trap positions where it is least certain."""
    profile, errors = measured.profile, measured.friction_error
    shown = np.sort(np.argsort(-errors / profile.friction)[:PANELS])
    figure.suptitle("A sound estimate (point) lies where the curve has levelled off")
    figure.supxlabel(_labelled("window", units.get("time")), fontsize="medium")
    figure.supylabel(_friction_label(measured, units), fontsize="medium")
    for panel, i in enumerate(shown, start=1):
        axes = figure.add_subplot(rows, min(PANELS_IN_A_ROW, shown.size), panel)
        windows, values, noise = measured.curves[i]
        axes.fill_between(windows, values - noise, values + noise, alpha=0.25, linewidth=0)
        axes.semilogx(windows, values)
        axes.errorbar(measured.windows[i], profile.friction[i], errors[i], fmt="ko", ms=4)
        axes.set_title(f"trap at {profile.positions[i]:g}", fontsize="medium")
        axes.set_ylim(0, None)


def require_matplotlib() -> None:
    try:
        import_module("matplotlib.figure")
    except ImportError as error:
        raise ImportError("--plot needs matplotlib: pip install matplotlib") from error


def plot(measured: Measurement, design: Design | None, units: dict[str, str], kind: str) -> bytes:
    from matplotlib.figure import Figure

    rows = math.ceil(min(len(measured.curves), PANELS) / PANELS_IN_A_ROW)
    heights = [TOP_HEIGHT, LABELS_HEIGHT + ROW_HEIGHT * rows] if rows else [TOP_HEIGHT]
    figure = Figure(figsize=(WIDTH, sum(heights)), layout="constrained")
    grid = figure.add_gridspec(len(heights), height_ratios=heights)
    _draw_design(figure.add_subfigure(grid[0]), measured, design, units)
    if rows:
        _draw_curves(figure.add_subfigure(grid[1]), measured, rows, units)
    image = io.BytesIO()
    figure.savefig(image, format=kind, dpi=150)
    return image.getvalue()
