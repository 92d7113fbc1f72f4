"""A `Design` as text, as a protocol file and as a plot."""

import io

import numpy as np

from .design import Design


def _labelled(name: str, unit: str | None) -> str:
    return f"{name} ({unit})" if unit else name


def _friction_unit(units: dict[str, str]) -> str:
    return "{force} {time}/{trap}".format(**units) if len(units) == 3 else ""


def summary(design: Design, units: dict[str, str]) -> str:
    profile, protocol = design.profile, design.protocol
    columns = [
        ("trap position", units.get("trap"), profile.positions, ".6g"),
        ("samples", None, design.samples, "d"),
        ("friction", _friction_unit(units), profile.friction, "#.3g"),
        ("std. error", None, design.friction_error, "#.2g"),
        ("relaxation", units.get("time"), profile.relaxation_time, "#.3g"),
        ("window", units.get("time"), design.windows, "#.3g"),
    ]
    cells = [
        [_labelled(name, unit), *(format(value, style).rstrip(".") for value in values)]
        for name, unit, values, style in columns
    ]
    padded = [[cell.rjust(max(map(len, column))) for cell in column] for column in cells]
    duration = f"{protocol.duration:g} {units.get('time', '')}".strip()
    return "\n".join(
        [
            *("  ".join(row) for row in zip(*padded, strict=True)),
            "",
            f"Protocol: from {protocol.start:g} to {protocol.end:g} in a time of {duration}.",
            "Predicted saving over constant speed: "
            f"{100 * design.saving:.1f} +/- {100 * design.saving_error:.1f}% of the excess work.",
            f"Excess work, in the energy unit of --kT: {design.naive_work:.3g} at constant speed, "
            f"{design.designed_work:.3g} designed.",
            "For an active system the ratio is reliable and the absolute work is not.",
        ]
    )


def protocol_csv(design: Design, points: int) -> bytes:
    times = np.linspace(0, design.protocol.duration, points)
    rows = (f"{t:.10g},{x:.10g}\n" for t, x in zip(times, design.protocol(times), strict=True))
    return ("time,trap_position\n" + "".join(rows)).encode()


def plot(design: Design, units: dict[str, str], kind: str) -> bytes:
    try:
        from matplotlib.figure import Figure
    except ImportError as error:
        raise ImportError("--plot needs matplotlib: pip install matplotlib") from error
    profile, protocol = design.profile, design.protocol
    figure = Figure(figsize=(8, 3.4), layout="constrained")
    left, right = figure.subplots(1, 2)
    position = _labelled("trap position", units.get("trap"))
    left.errorbar(profile.positions, profile.friction, design.friction_error, fmt="o", ms=4)
    left.set(xlabel=position, ylabel=_labelled("friction", _friction_unit(units)), ylim=(0, None))
    ends = [protocol.start, protocol.end]
    right.plot([0, protocol.duration], ends, "--", color="tab:red", label="constant speed")
    right.plot(protocol.times, protocol.positions, color="tab:blue", label="designed")
    right.set(xlabel=_labelled("time", units.get("time")), ylabel=position)
    right.legend(frameon=False)
    image = io.BytesIO()
    figure.savefig(image, format=kind, dpi=150)
    return image.getvalue()
