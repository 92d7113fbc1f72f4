"""The optimal-transport bound: the least work if any potential may be used on the way."""

from dataclasses import replace

import numpy as np
from scipy.special import logsumexp

from .._checks import Array, ConvergenceError, finite, instance, positive
from ..model import Model
from ..model.domain import Domain, truncated_domain
from ..model.extrapolation import check_mass_beyond_table
from ..model.mesh import mesh_on
from .jko import CellDensity, JKOStep

LOG_CUTOFF = 25  # densities down to exp(-LOG_CUTOFF) count
SUBDIVISIONS = (16, 32, 64, 128, 256, 512)  # of each cell of the mesh, tried in turn
SUDDEN_SUBDIVISIONS = 128  # for averages to about six digits
TOLERANCE = 1e-4  # between two meshes, relative to the excess work + SMALL_EXCESS
SMALL_EXCESS = 0.03  # in kT
CHEAP = 0.1  # in kT: the cost of crossing the whole mesh, at the first of a series of weights
ROUGHLY, CLOSELY = 1e-2, 1e-6  # in kT: the error allowed at each lower weight, and at the true one


def least_work(
    model: Model,
    start: float,
    end: float,
    duration: float = 8.0,
    end_stiffness: float | None = None,
) -> float:
    r"""The mean work that no protocol of this `duration` can beat, for a passive particle.

    The trap goes from `start` to `end`, and its stiffness from the model's to `end_stiffness`.
    With π the two equilibria and W₂ the Wasserstein distance, the bound is

    .. math:: \Delta F + \min_\rho \left[ \frac{W_2^2(\pi_i, \rho)}{\beta D\, t_{dur}}
        + k_B T\, \mathrm{KL}(\rho \| \pi_f) \right].

    Args:
        model: A passive particle. An active one is refused.
        start: The trap's first position.
        end: Its last position.
        duration: The time that the move takes.
        end_stiffness: The trap's last stiffness. None means the model's.

    Returns:
        The bound on the whole mean work, ΔF included.
    """
    instance("model", model, Model)
    if model.activity.peclet > 0:
        raise ValueError(
            f"model is active, with Péclet number {model.activity.peclet:g}, but the transport "
            "bound holds for a passive particle only"
        )
    start, end = finite("start", start), finite("end", end)
    last = model.stiffness if end_stiffness is None else positive("end_stiffness", end_stiffness)
    duration = positive("duration", duration)
    final = replace(model, stiffness=last)
    stiffest = max(model.stiffness, last)

    # Only the first and the last density need cells. The way between them, however long, does not.
    origin = truncated_domain(model, start, model.stiffness, LOG_CUTOFF)
    departure = mesh_on(model, origin, stiffest, LOG_CUTOFF)
    source, _ = _equilibrium(model, start, departure.nodes(SUDDEN_SUBDIVISIONS))
    check_mass_beyond_table(model, source.centres, source.masses)
    if (work := _nearly_sudden(model, start, final, end, duration, source)) is not None:
        return work
    weight = 1 / (model.diffusion * duration)  # of W₂² in the cost
    reach = _destination(final, end, origin, weight)
    destination = mesh_on(model, reach, stiffest, LOG_CUTOFF)

    coarser = np.inf
    for subdivisions in SUBDIVISIONS:
        source, free_before = _equilibrium(model, start, departure.nodes(subdivisions))
        target, free_after = _equilibrium(final, end, destination.nodes(subdivisions))
        arrival, cost = _best_arrival(source, target, weight)
        # The target may lack most of the last equilibrium. ΔF then gains what the entropy loses.
        work = free_after - free_before + cost / model.beta
        change = work - coarser
        if model.beta * abs(change) < TOLERANCE * (cost + SMALL_EXCESS):
            check_mass_beyond_table(model, arrival.centres, arrival.masses)
            return work + change / 3  # the error falls as the square of the cells' width
        coarser = work
    raise ConvergenceError(f"the transport bound has not settled on {target.logs.size} cells")


def _nearly_sudden(
    model: Model, start: float, final: Model, end: float, duration: float, source: CellDensity
) -> float | None:
    """The bound for a `duration` so short that the particle hardly moves, or None if it is longer.

    No mesh could resolve so short a move, and none is needed. A jump of the trap costs more than
    the bound. A particle that slides down the change of the trap's energy, at no cost in entropy or
    in the landscape, costs less. Both have closed forms, and here they agree to the tolerance.
    """
    x, masses = source.centres, source.masses
    jump = final.stiffness / 2 * (x - end) ** 2 - model.stiffness / 2 * (x - start) ** 2
    force = final.stiffness * (end - x) - model.stiffness * (start - x)
    spring = 2 / (model.mobility * duration)  # the drag of a move by d costs ½ spring d²
    curvature = spring + final.stiffness - model.stiffness
    if curvature <= 0:
        return None
    saving = masses @ force**2 / (2 * curvature)
    work = masses @ jump
    excess = model.beta * work + logsumexp(source.logs - model.beta * jump)  # in kT, or less
    if model.beta * saving > TOLERANCE * (excess + SMALL_EXCESS):
        return None
    return float(work - saving)


def _destination(final: Model, end: float, departure: Domain, weight: float) -> Domain:
    """Where the best density ends up.

    The drag acts on each part of it as a spring, tied to where that part set out. The last trap and
    that spring add up to one stiffer trap, and the two ends of `departure` give its extremes.
    """
    spring = 2 * weight / final.beta
    stiffness = final.stiffness + spring
    ties = np.array([departure.low, departure.high])
    positions = (final.stiffness * end + spring * ties) / stiffness
    return truncated_domain(final, positions, stiffness, LOG_CUTOFF)


def _equilibrium(model: Model, position: float, edges: Array) -> tuple[CellDensity, float]:
    """The equilibrium of a particle that is kept to these cells, and its free energy."""
    centres = (edges[1:] + edges[:-1]) / 2
    log_weights = np.log(np.diff(edges)) - model.beta * model.energy(centres, position)
    return CellDensity.of(edges, log_weights), -float(logsumexp(log_weights)) / model.beta


def _best_arrival(
    source: CellDensity, target: CellDensity, weight: float
) -> tuple[CellDensity, float]:
    """The density that attains the bound, and its cost in kT, which is nan if it was not found.

    Newton's method needs a good start. Where carrying is cheap the answer is the target itself, so
    we begin there, and double the weight until it is the true one. Cheap carrying would also let a
    distant trap pull everything to one end of the cells. So its pull, the target's overall slope,
    is raised along with the weight.
    """
    x = target.centres
    slope = (target.logs[-1] - target.logs[0]) / (x[-1] - x[0])
    cheap = CHEAP / np.ptp(x) ** 2
    doublings = int(np.log2(1 + weight / cheap))
    arrival = CellDensity.of(target.edges, target.logs - slope * x)
    for lower in np.geomspace(min(cheap, weight), weight, doublings + 2)[:-1]:
        eased = CellDensity.of(target.edges, target.logs - (1 - lower / weight) * slope * x)
        arrival, _ = JKOStep(source, eased, lower).minimise(arrival, ROUGHLY)
    step = JKOStep(source, target, weight)
    arrival, found = step.minimise(arrival, CLOSELY)
    # Gathering each cell's probability into its centre is a cost of the method, and not a real one.
    discretisation = weight * float(arrival.masses @ arrival.widths**2) / 12
    return arrival, step.cost(arrival) - discretisation if found else np.nan
