"""Live controls for JupyterLab. Their cells are tagged so that the build and nbval skip them."""

import io
import math
from collections.abc import Callable
from html import escape
from typing import NamedTuple

import ipywidgets as widgets
from matplotlib.figure import Figure

from aoup_lib import ConvergenceError

from .plotted import SHOWN_WIDTH

OUTDATED = "<b>The picture is not up to date:</b>"


class Range(NamedTuple):
    label: str
    low: float
    high: float
    logarithmic: bool = False


# Each parameter that a view may take.
CONTROLS = {
    "delta_e": Range("offset ΔE", -4, 4),
    "peclet": Range("Péclet number", 0, 20),
    "persistence": Range("persistence", 1e-3, 1e5, logarithmic=True),
    "trap_position": Range("trap position", -3, 3),
    "duration": Range("duration", 0.1, 1000, logarithmic=True),
    "window": Range("window", 0.1, 1e4, logarithmic=True),
    "stiffness": Range("stiffness", 0.25, 16, logarithmic=True),
    "k": Range("curvature k", 1, 10),
}


class _Panel(widgets.VBox):
    def __repr__(self) -> str:
        """What a saved notebook shows in its place, once the kernel is gone."""
        return "Run all cells to get the live controls."


def _control(name: str, value: float) -> widgets.Widget:
    """A slider that starts at `value`, with its range widened to hold that value."""
    label, low, high, logarithmic = CONTROLS[name]
    low, high = min(low, value), max(high, value)
    kind = widgets.FloatSlider
    if logarithmic:  # its ends and its step are exponents, but its value is not
        kind = widgets.FloatLogSlider
        low, high = math.log10(low), math.log10(high)
    return kind(
        value=value,
        min=low,
        max=high,
        step=0.1,
        description=label,
        continuous_update=False,
        style={"description_width": "8em"},
        layout={"width": "32em"},
    )


def explore(view: Callable[..., Figure], **values: float) -> widgets.VBox:
    """A control for each of `values`, above a picture of `view` that follows them."""
    controls = {name: _control(name, value) for name, value in values.items()}
    picture = widgets.Image(format="png", width=SHOWN_WIDTH)
    status = widgets.HTML()

    def redraw(change: object = None) -> None:
        status.value = "Computing…"
        chosen = {name: control.value for name, control in controls.items()}
        image = io.BytesIO()
        message = f"{OUTDATED} the calculation was stopped"
        try:
            view(**chosen).savefig(image)
            picture.value = image.getvalue()
            message = ""
        except (ValueError, ConvergenceError) as error:
            message = f"{OUTDATED} {escape(str(error))}"
        finally:  # also after an interrupt
            status.value = message

    for control in controls.values():
        control.observe(redraw, "value")
    redraw()
    return _Panel([*controls.values(), picture, status])
