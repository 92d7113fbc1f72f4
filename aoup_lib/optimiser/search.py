"""The protocol of least mean work, by gradient descent through the Fokker-Planck equation.

The search goes in rounds. Each improves the best protocol so far on a coarse grid, with finer
splines than the last (see `descent.py`), and `solve` then judges the result on a converged grid.
"""

from functools import partial
from typing import NamedTuple

import numpy as np

from .._checks import Array, instance, positive, same_place, vector
from .._progress import progress_bar, report
from .._warn import warn
from ..fokker_planck.driven import energy_scale, solve
from ..model import Model
from ..model.protocols import Protocol, naive_protocol
from .descent import Round, descend
from .guesses import Candidate, left_behind, plain_guess, profile_along, stiff_guess

FEWEST_INTERVALS, MOST_INTERVALS = 8, 64  # of the splines, which double from round to round
MOST_ROUNDS = 20  # a search across a barrier of 20 kT takes 12, as each round has a limited radius
# As in any trust-region method, the radius shrinks after a loss, and grows back after a gain.
SHRINK, GROW = 4, 2
SETTLED = 1e-3  # stop when a round gains less than this share of the excess work
# A smaller loss than this share is within the error of `solve`, and that round is kept. A last
# round gains next to nothing, so the sign of its gain would leave the choice to rounding.
NO_LOSS = 3e-5
LEAST_SCALE = 1e-3  # of the `energy_scale`: a smaller excess work than this counts as this much


class Search(NamedTuple):
    best: Candidate
    gain: float  # the work that its last round saved
    settled: bool


def optimal_protocol(
    model: Model,
    start: float,
    end: float,
    duration: float = 8.0,
    *,
    stiffness_range: tuple[float, float] | None = None,
    end_stiffness: float | None = None,
) -> Protocol:
    """Search for the protocol of least mean work.

    The search starts from the best of the naive and designed protocols, and adds ever finer
    splines until `solve` finds a gain below 0.1% of the excess work. If that leaves the particle
    behind a barrier, and the trap may stiffen, it starts again from a stiff trap that takes the
    particle across. It is a local search, and it warns if it does not settle.

    Args:
        model: The particle, its landscape and its trap.
        start: The trap's first position.
        end: Its last position.
        duration: The time that the move takes.
        stiffness_range: The least and the most stiffness. If they are given, the stiffness is a
            second control, which starts at the model's.
        end_stiffness: The last stiffness. None means the model's, and any other needs a
            `stiffness_range`.

    Returns:
        The best `Protocol` found, with a jump at each end.
    """
    instance("model", model, Model)
    naive = naive_protocol(start, end, duration)
    last = model.stiffness if end_stiffness is None else positive("end_stiffness", end_stiffness)
    if same_place(last, model.stiffness, model.stiffness):
        last = model.stiffness
        if same_place(naive.start, naive.end, model.trap_width):
            raise ValueError("start and end must differ, unless end_stiffness does")
    bounds = _bounds(model, stiffness_range, last)

    with progress_bar():
        profile = profile_along(model, naive)
        guess = plain_guess(model, naive, profile, None if stiffness_range is None else last)
        searches = [_search(model, guess, bounds)]
        if bounds[1] > model.stiffness and left_behind(model, profile, searches[0].best.outcome):
            searches.append(_search(model, stiff_guess(model, naive, last, bounds), bounds))
    search = min(searches, key=lambda search: search.best.outcome.work)
    if not search.settled:
        warn(
            f"the least work has not settled: the last refinement changed it by {-search.gain:.2g}"
        )
    return search.best.protocol


def _search(model: Model, best: Candidate, bounds: Array) -> Search:
    """Improve on the `best` so far, round by round, until a round makes no difference."""
    intervals, radius = FEWEST_INTERVALS, 1.0
    least_scale = LEAST_SCALE * energy_scale(model, best.protocol)
    for done in range(MOST_ROUNDS):
        scale = abs(best.outcome.excess_work) + least_scale
        callback = partial(report, "the optimal protocol", done / MOST_ROUNDS)
        protocol, converged = descend(
            model, best.protocol, bounds, Round(intervals, scale, radius), callback
        )
        outcome = solve(model, protocol)
        gain = best.outcome.work - outcome.work
        if gain > -NO_LOSS * scale:
            best = Candidate(protocol, outcome)
            radius = min(GROW * radius, 1)
        # The first splines are too coarse for a small gain to mean anything.
        if converged and intervals > FEWEST_INTERVALS and abs(gain) < SETTLED * scale:
            return Search(best, gain, settled=True)
        if gain < -SETTLED * scale:  # it went where its coarse steps and cells cannot be trusted
            radius /= SHRINK
        if converged or gain < SETTLED * scale:  # otherwise these splines have more to give
            intervals = min(2 * intervals, MOST_INTERVALS)
    return Search(best, gain, settled=False)


def _bounds(model: Model, stiffness_range: object, end_stiffness: float) -> Array:
    """The least and the most stiffness, which are equal if it is not a control."""
    if stiffness_range is None:
        if end_stiffness != model.stiffness:
            raise ValueError(
                "end_stiffness differs from the model's, which needs a stiffness_range"
            )
        return np.full(2, model.stiffness)
    bounds = vector("stiffness_range", stiffness_range)  # type: ignore[arg-type]
    if bounds.size != 2 or not 0 < bounds[0] <= bounds[1]:
        raise ValueError(
            f"stiffness_range must be two positive numbers, the least first, not {stiffness_range}"
        )
    ends = {"the model's stiffness": model.stiffness, "end_stiffness": end_stiffness}
    for name, value in ends.items():
        if not same_place(value, np.clip(value, *bounds), value):
            raise ValueError(f"stiffness_range {stiffness_range} must include {name}, {value:g}")
    if same_place(bounds[0], bounds[1], model.stiffness):
        return np.full(2, model.stiffness)
    # Rounding may have left an end just outside.
    return np.array([min(bounds[0], *ends.values()), max(bounds[1], *ends.values())])
