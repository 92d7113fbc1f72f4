"""What a sweep computes, cut into pieces that can run anywhere and in any order."""

import hashlib
import math
from collections.abc import Generator, Iterator
from contextvars import Context
from dataclasses import dataclass
from functools import lru_cache
from itertools import product
from typing import Any, NamedTuple

from ... import paper
from ..._checks import ConvergenceError, non_negative, positive, vector, whole
from ..._progress import progress_bar
from ...fokker_planck.stationary import friction_profile
from ...langevin.driven import run_trajectories, sampled_outcome
from ...langevin.ensemble import check_scheme
from ...model.protocols import naive_protocol
from ...results import FrictionProfile, SampledOutcome
from ...theory.linear_response import designed_protocol

MEASURED = ("quasistatic_work", "work", "work_error", "flux", "flux_error")
SMALLEST_CUT = 4  # realizations: cut evenly from these, every piece has the two that an error needs
SEED_BYTES = 16
# At Heun's step, the bias in the paper's sweep is within the error of its 10⁶ trajectories.
TIME_STEPS = {"euler": paper.TIME_STEP, "heun": 0.025}

Results = Generator[dict[str, Any], None, None]  # a row for each piece, as it ends


class Piece(NamedTuple):
    """Some of the realizations of one point."""

    delta_e: float
    persistence: float
    protocol: str
    duration: float
    part: int
    realizations: int

    @classmethod
    def of(cls, row: dict[str, Any]) -> "Piece":
        """The piece that a row of results belongs to."""
        return cls(*(row[name] for name in cls._fields))


@dataclass(frozen=True)
class Sweep:
    """Naive and designed protocols in the paper's double well, for every combination given.

    Args:
        realizations: The number of trajectories at each point.
        seed: Fixes the result, wherever and in whatever order the pieces run.
        delta_es: The energies ΔE by which the right well is higher.
        persistences: The persistence times t_a.
        durations: Those of the protocols.
        peclet: The Péclet number Pe.
        window: Where the friction integral is cut, for the designed protocols.
        time_step: By default the paper's 8e-4 for ``"euler"``, and 0.025 for ``"heun"``. Both suit
            the paper's parameters.
        piece_steps: The most particle-steps between two saves, unless four trajectories take more.
            It decides how a point is cut into seeded pieces, so it cannot change on resuming.
        scheme: As for `simulate`.
    """

    realizations: int = 1_000_000
    seed: int = 0
    delta_es: tuple[float, ...] = paper.DELTA_ES
    persistences: tuple[float, ...] = paper.PERSISTENCES
    durations: tuple[float, ...] = paper.DURATIONS
    peclet: float = paper.PECLET
    window: float = paper.WINDOW
    time_step: float = None  # type: ignore[assignment]  # until the scheme has set it
    piece_steps: int = 5_000_000_000
    scheme: str = "euler"

    def __post_init__(self) -> None:
        fields = vars(self)  # stored as plain numbers and sorted tuples, so equal sweeps are equal
        check_scheme(self.scheme)
        if self.time_step is None:
            fields["time_step"] = TIME_STEPS[self.scheme]
        for name, least in (("realizations", 2), ("seed", 0), ("piece_steps", 1)):
            fields[name] = whole(name, fields[name], least)
        for name in ("delta_es", "persistences", "durations"):
            fields[name] = tuple(sorted(set(vector(name, fields[name]).tolist())))
        for name in ("window", "time_step"):
            fields[name] = positive(name, fields[name])
        fields["peclet"] = non_negative("peclet", self.peclet)
        positive("durations", self.durations[0])
        positive("persistences", self.persistences[0])
        if self.scheme == "euler" and self.time_step >= self.persistences[0]:
            raise ValueError("time_step must be well below the shortest of the persistences")

    def pieces(self) -> Iterator[Piece]:
        """Short durations come first, so an unfinished sweep already has whole points."""
        points = product(self.durations, self.delta_es, self.persistences, ("naive", "designed"))
        for duration, delta_e, persistence, protocol in points:
            largest = max(SMALLEST_CUT, int(self.piece_steps * self.time_step / duration))
            parts = math.ceil(self.realizations / largest)
            size, extra = divmod(self.realizations, parts)
            for part in range(parts):
                realizations = size + 1 if part < extra else size
                yield Piece(delta_e, persistence, protocol, duration, part, realizations)

    def steps(self, piece: Piece) -> int:
        """The particle-steps of a piece, which measure its cost."""
        return piece.realizations * math.ceil(piece.duration / self.time_step)


@lru_cache(maxsize=64)
def _profile(delta_e: float, persistence: float, peclet: float, window: float) -> FrictionProfile:
    return friction_profile(paper.model(delta_e, persistence, peclet), paper.POSITIONS, window)


def _seed(piece: Piece, sweep: Sweep) -> int:
    """A seed that depends on the piece, and not on when or where it runs."""
    digest = hashlib.sha256(repr((sweep.seed, *piece)).encode()).digest()
    return int.from_bytes(digest[:SEED_BYTES], "big")


def _simulate(piece: Piece, sweep: Sweep, threads: int | None) -> SampledOutcome:
    with progress_bar(show=False):
        if piece.protocol == "naive":
            protocol = naive_protocol(paper.START, paper.END, piece.duration)
        else:
            profile = _profile(piece.delta_e, piece.persistence, sweep.peclet, sweep.window)
            protocol = designed_protocol(profile, piece.duration)
        model = paper.model(piece.delta_e, piece.persistence, sweep.peclet)
        sample = run_trajectories(
            model,
            protocol,
            piece.realizations,
            seed=_seed(piece, sweep),
            time_step=sweep.time_step,
            scheme=sweep.scheme,
            method="fast",
            threads=threads,
        )
        return sampled_outcome(model, protocol, sample, pooled=sweep.realizations)


def compute(piece: Piece, sweep: Sweep, threads: int | None) -> dict[str, Any]:
    """Simulate one piece, and return its row of the sweep file."""
    # An empty context has no progress bar, so the piece cannot draw over that of the whole sweep.
    outcome = Context().run(_simulate, piece, sweep, threads)
    if math.isnan(outcome.quasistatic_work):  # a worker's warning would not reach the user
        raise ConvergenceError(
            f"the quasistatic work has not converged for delta_e {piece.delta_e:g}, persistence "
            f"{piece.persistence:g} and peclet {sweep.peclet:g}, so there is no excess work or flux"
        )
    return piece._asdict() | {name: getattr(outcome, name) for name in MEASURED}
