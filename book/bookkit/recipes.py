"""Which friction designs the better protocol? Scores and pictures for a contest of recipes."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from pandas import DataFrame, Series
from scipy.interpolate import CubicSpline

import aoup_lib as aoup
from aoup_lib import FrictionProfile
from aoup_lib.theory import slow_saving
from aoup_lib.theory.linear_response import FIELDS

from . import style
from .style import GUIDE, PINK

PURPLE = "#6a4c9c"
SWIMMERS = {
    "Ornstein–Uhlenbeck": aoup.OrnsteinUhlenbeck,
    "run and tumble": aoup.RunAndTumble,
    "active Brownian": aoup.ActiveBrownian,
}
# None of these colours is a protocol's or a friction's.
SWIMMER_LOOKS: dict[str, dict[str, Any]] = {
    "Ornstein–Uhlenbeck": {"color": style.GREY, "linestyle": "-", "marker": "o"},
    "run and tumble": {"color": PINK, "linestyle": "--", "marker": "s"},
    "active Brownian": {"color": PURPLE, "linestyle": "-.", "marker": "^"},
}
# The transport curve is a broad band under the response curve, so both show where they coincide.
BAND = {"linestyle": "-", "linewidth": 4, "alpha": 0.55}
LOOKS: dict[str, dict[str, Any]] = {
    "fluctuation": style.look("fluctuation") | {"label": "fluctuation (the paper's)"},
    "transport": style.look("transport") | BAND | {"label": "transport"},
    "response": style.look("response") | {"linewidth": 1.2, "label": "response (true)"},
}
SAVING = "excess work saved / %"
# A motor's trap need not have stiffness 1, so its angles and times are not in the trap's units.
ANGLE, TRAP_ANGLE = "position $x$ / rad", r"trap position $\lambda$ / rad"
DURATION, PERSISTENCE = r"duration $t_\mathrm{dur}$", r"persistence $t_\mathrm{a}$"
POSITIONS = 33  # in a picture of the frictions over one period of a motor


class Score(NamedTuple):
    """How the recipes do for slow driving. A saving is a share of the naive excess work."""

    promised: float  #: the saving that the paper's recipe predicts for itself
    fluctuation: float  #: what it truly saves
    transport: float  #: what the transport design truly saves
    best: float  #: what the response design saves
    fluctuation_accuracy: float  #: the naive protocol's true excess work over the predicted one
    transport_accuracy: float

    @property
    def missed(self) -> float:
        """How far the transport design's saving falls short of the best."""
        return self.best - self.transport


def score(profile: FrictionProfile) -> Score:
    """Design with each of the three frictions, and judge by the true one."""
    naive = aoup.naive_protocol(profile.positions[0], profile.positions[-1])
    designs = {kind: aoup.designed_protocol(profile, friction=kind) for kind in LOOKS}
    works = {kind: aoup.linear_response_work(profile, naive, friction=kind) for kind in LOOKS}
    return Score(
        promised=slow_saving(profile, designs["fluctuation"], friction="fluctuation"),
        fluctuation=slow_saving(profile, designs["fluctuation"]),
        transport=slow_saving(profile, designs["transport"]),
        best=slow_saving(profile, designs["response"]),
        fluctuation_accuracy=works["response"] / works["fluctuation"],
        transport_accuracy=works["response"] / works["transport"],
    )


def more_or_less(saving: float, form: str = ".1%") -> str:
    """A saving in words that stay true when its sign changes, as in "costs 4.4% less"."""
    return f"{abs(saving):{form}} {'less' if saving > 0 else 'more'}"


def onwards(durations: Iterable[float], holds: Iterable[bool]) -> str:
    """In words, the run of longest `durations` at which something `holds`."""
    first = None
    for duration, true in sorted(zip(durations, holds, strict=True), reverse=True):
        if not true:
            break
        first = duration
    if first is None:
        return "not at the longest duration tried"
    return f"at every duration tried from {first:.3g} on"


def losing_ranges(savings: Series) -> str:
    """In words, the ranges of the index over which a smooth curve of `savings` is negative."""
    curve = CubicSpline(savings.index, savings)
    edges = [savings.index[0], *curve.roots(extrapolate=False), savings.index[-1]]
    losing = [(low, high) for low, high in pairwise(edges) if curve((low + high) / 2) < 0]
    return ", and again ".join(f"from {low:.2f} to {high:.2f}" for low, high in losing) or "nowhere"


def motor_with_offset(motor: aoup.Model, period: float, offset: float) -> aoup.Model:
    """`motor`, with a run-and-tumble swimmer whose clouds stand `offset` periods from the trap."""
    persistence = motor.activity.persistence
    speed = offset * period / motor.trap_time
    peclet = speed**2 * persistence / motor.diffusion
    return replace(motor, activity=aoup.RunAndTumble(peclet, persistence))


def draw_frictions(ax: Axes, profile: FrictionProfile, xlabel: str = style.TRAP) -> None:
    """All three, on a logarithmic axis: there a constant factor changes no curve's shape."""
    for kind, look in LOOKS.items():
        friction = getattr(profile, FIELDS[kind])
        ax.semilogy(*style.smooth(profile.positions, friction, "y"), **look)
    ax.set(xlabel=xlabel, ylabel=style.FRICTION)
    ax.yaxis.set_major_formatter("{x:g}")
    ax.yaxis.set_minor_formatter("")


def draw_speeds(ax: Axes, profile: FrictionProfile, xlabel: str = style.TRAP) -> None:
    """The trap's speed along the path, in each design and in the naive protocol."""
    for kind in LOOKS:
        protocol = aoup.designed_protocol(profile, friction=kind)
        speeds = np.gradient(protocol.positions, protocol.times)
        mean = (protocol.end - protocol.start) / protocol.duration
        ax.plot(protocol.positions, speeds / mean, **LOOKS[kind])
    ax.axhline(1, label="naive", linewidth=1, **style.look("naive"))
    ax.set(xlabel=xlabel, ylabel=style.VELOCITY, ylim=(0, None))


def legend_above(figure: Figure, ax: Axes) -> None:
    """One row of the labels in `ax`, above the whole figure."""
    handles, labels = ax.get_legend_handles_labels()
    figure.legend(handles, labels, loc="outside upper center", ncols=len(labels), columnspacing=1.2)


def clouds(model: aoup.Model, profile: FrictionProfile, trap_position: float) -> Figure:
    """Where a run-and-tumble swimmer is in a motor, for each heading, beside the frictions."""
    figure, (left, right) = style.pair([ANGLE, ""], ["density × rad", ""], frame=True)
    margin = model.speed * model.trap_time + 2 * model.trap_width  # a cloud's offset and width
    x = np.linspace(profile.positions[0] - margin, profile.positions[-1] + margin, 300)
    relief = model.energy(x) / max(model.energy(x).max(), 1 / model.beta)  # a flat one stays flat
    backdrop = left.get_xaxis_transform()  # heights as shares of the panel
    left.fill_between(x, 0.6 * relief, color="0.9", linewidth=0, transform=backdrop)

    state = aoup.stationary_density(model, trap_position)
    for sign, name, colour in (-1, "swimming left", PINK), (1, "swimming right", PURPLE):
        (density,) = state.conditional([sign * model.speed])
        share = np.interp(x, state.x, density / 2)  # half of the particles swim each way
        left.fill_between(x, share, color=colour, alpha=0.6, linewidth=0, label=name)
    left.set(xlim=(x[0], x[-1]), ylim=(0, None))
    left.legend(loc="lower center", bbox_to_anchor=(0.5, 1))

    draw_frictions(right, profile, TRAP_ANGLE)
    right.legend(loc="lower center", bbox_to_anchor=(0.5, 1), labelspacing=0.1)
    for ax in (left, right):
        ax.axvline(trap_position, **GUIDE | {"color": "black"})
    return figure


def draw_savings(ax: Axes, result: Score) -> None:
    """A bar for what the paper's recipe promises, and one for what each design truly saves."""
    names = ["paper's,\npromised", "paper's,\ntrue", "trans-\nport", "best"]
    savings = 100 * np.array([result.promised, result.fluctuation, result.transport, result.best])
    colours = [style.look(kind)["color"] for kind in ("fluctuation", *LOOKS)]
    bars = ax.bar(names, savings, color=colours, edgecolor=colours)
    bars[0].set_facecolor("white")  # a promise is hollow
    labels = [f"{saving:z.1f}".replace("-", "−") for saving in savings]
    ax.bar_label(bars, labels, padding=2, fontsize=9)
    ax.axhline(0, color="black", linewidth=0.8)
    ax.set_ylabel(SAVING)
    ax.tick_params(axis="x", labelsize=8.5)
    ax.use_sticky_edges = False
    ax.margins(y=0.15)


def contest(barrier: float, stiffness: float, peclet: float, persistence: float) -> Figure:
    """The frictions of a run-and-tumble swimmer in a motor, and what each design saves."""
    rotor = aoup.Periodic(barrier)
    model = aoup.Model(rotor, aoup.RunAndTumble(peclet, persistence), stiffness)
    profile = aoup.friction_profile(model, np.linspace(0, rotor.period, POSITIONS))

    figure, (left, right) = style.pair(["", ""], ["", ""], frame=True)
    draw_frictions(left, profile, TRAP_ANGLE)
    draw_savings(right, score(profile))
    legend_above(figure, left)
    return figure


def band(motor: aoup.Model, period: float, scores: DataFrame, offset: float) -> Figure:
    """The frictions at one `offset` of the clouds, beside the `scores` at all offsets."""
    model = motor_with_offset(motor, period, offset)
    profile = aoup.friction_profile(model, np.linspace(0, period, POSITIONS))

    figure, (left, right) = style.pair(["", "clouds' offset / period"], ["", SAVING], frame=True)
    draw_frictions(left, profile, TRAP_ANGLE)
    left.set_title(f"Pe = {model.activity.peclet:,.0f}")
    for column, look in zip(("fluctuation", "transport", "best"), LOOKS.values(), strict=True):
        right.plot(*style.smooth(scores.index, 100 * scores[column]), **look)
    x, saving = style.smooth(scores.index, 100 * scores.fluctuation)
    right.fill_between(x, np.minimum(saving, 0), color=style.BLUE, alpha=0.15, linewidth=0)
    right.axhline(0, linewidth=1, **style.look("naive"))
    right.axvline(offset, **GUIDE | {"color": "black"})
    legend_above(figure, left)
    return figure


def draw_maps(
    axes: np.ndarray, tables: Sequence[DataFrame], titles: Sequence[str], form: str, **colours: Any
) -> None:
    """A column of `axes` for each table, and a row for each swimmer.

    A table has an index of swimmer and Péclet number, and a column for each persistence time.
    """
    for column, values, title in zip(axes.T, tables, titles, strict=True):
        for ax, swimmer in zip(column, SWIMMERS, strict=True):
            style.heatmap(ax, values.loc[swimmer], form, **colours)
        column[0].set_title(title)
        column[-1].set_xlabel(PERSISTENCE)
    for ax, swimmer in zip(axes[:, 0], SWIMMERS, strict=True):
        ax.set_ylabel(f"{swimmer}\nPe", fontsize=9)
