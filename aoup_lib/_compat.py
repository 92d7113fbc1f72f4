"""Keep earlier releases' paths, keywords and pickles working, and new pickles free of paths.

A pickle normally names the module that defines each class, so it breaks when that module moves.
Ours name only `aoup_lib._blank`, and hand it the name of the class.
"""

import copyreg
import sys
from collections import namedtuple
from collections.abc import Callable
from dataclasses import MISSING, fields
from functools import partialmethod, wraps
from importlib import import_module
from importlib.machinery import ModuleSpec
from importlib.util import module_from_spec
from typing import Any

import numpy as np

from ._checks import Array
from .commands.sweep.plan import Sweep
from .fokker_planck import grid  # noqa: F401 (an old path)
from .fokker_planck.driven import Evolution
from .fokker_planck.stationary import StationaryDensity
from .model import Model, activities, landscapes, tables
from .model.protocols import Protocol
from .model.tables import Tabulated
from .results import FrictionProfile, Outcome, Profile, SampledOutcome, SampledProfile
from .traces.design import Design

# Each module that has gone, and those that hold its contents now. A package precedes its modules.
MOVED = {
    "activities": ["model.activities"],
    "commands.design.design": ["traces.design"],
    "domain": ["model.domain"],
    "experiment": [],
    "experiment.design": ["traces.design"],
    "landscapes": ["model.landscapes", "model.tables"],
    "mesh": ["model.mesh"],
    "protocols": ["model.protocols"],
    "sweep": [],
    "sweep.plan": ["commands.sweep.plan"],
}

RECORDS: list[Any] = [
    Design,
    Evolution,
    FrictionProfile,
    Outcome,
    Profile,
    SampledOutcome,
    SampledProfile,
    StationaryDensity,
    Sweep,
]
INPUTS = [
    Model,
    Protocol,
    Tabulated,
    activities.ActiveBrownian,
    activities.OrnsteinUhlenbeck,
    activities.Passive,
    activities.RunAndTumble,
    activities.WhiteNoise,
    landscapes.Custom,
    landscapes.DoubleWell,
    landscapes.Flat,
    landscapes.Periodic,
]
CLASSES: dict[str, Any] = {kind.__name__: kind for kind in RECORDS + INPUTS}


def _blank(name: str) -> object:
    """An instance of the class `name`, for pickle to fill. Stored pickles call this by its name."""
    return object.__new__(CLASSES[name])


def _reduce(instance: object) -> tuple[Any, ...]:
    return _blank, (type(instance).__name__,), instance.__getstate__()


def _load_record(record: Any, state: dict[str, Any]) -> None:
    """Give the fields that are younger than the pickle their defaults."""
    for field in fields(record):
        if field.default_factory is not MISSING:
            vars(record)[field.name] = field.default_factory()
        elif field.default is not MISSING:
            vars(record)[field.name] = field.default
    vars(record).update(state)


def _load_landscape(landscape: Any, kind: Any, state: dict[str, Any]) -> None:
    """Turn its parameters into floats, since a stored one may be an array."""
    vars(landscape).update(state)
    kind.__post_init__(landscape)


def _save_table(table: Tabulated) -> dict[str, Any]:
    """Leave the curve out. It is drawn again on loading, so no version of SciPy is needed."""
    return {name: value for name, value in vars(table).items() if name != "_regions"}


def _load_table(table: Tabulated, state: dict[str, Any]) -> None:
    """Draw today's curve through the table's bins, which earlier releases kept in their splines."""
    state = dict(state)
    state.pop("unresolved", None)  # which belongs to the curve of its day
    if "_spline" in state:
        x, u = _bins_of(state.pop("_spline"))
    elif "_stretches" in state:
        energies = dict(state["left_out"])
        for stretch in state.pop("_stretches"):
            energies.update(zip(*_bins_of(stretch.curve), strict=True))
        x = state["joints"]
        u = np.array([energies.get(position, np.inf) for position in x])
    else:
        x, u = state["joints"], state["_energies"]
    vars(table).update(vars(Tabulated(x, u)) | state)


def _bins_of(spline: Any) -> tuple[Array, Array]:
    """A spline's knots and its values there. One from another SciPy may not be callable."""
    x, cubics = (spline._x, spline._c) if hasattr(spline, "_x") else (spline.x, spline.c)
    return x, np.append(cubics[-1], np.polyval(cubics[:, -1], x[-1] - x[-2]))


def _accepting_tick(method: Callable) -> Callable:
    """`tick` is an earlier name of the argument `reduced_dt`."""

    @wraps(method)
    def either(*args: Any, **kwargs: Any) -> Any:
        renamed = {"reduced_dt": kwargs.pop("tick")} if "tick" in kwargs else {}
        return method(*args, **kwargs, **renamed)

    return either


def _restore_module(old: str, successors: list[str]) -> None:
    module = module_from_spec(ModuleSpec(f"{__package__}.{old}", loader=None))
    for successor in successors:
        contents = vars(import_module(f".{successor}", __package__))
        vars(module).update({name: value for name, value in contents.items() if name[0] != "_"})
    package, _, name = module.__name__.rpartition(".")
    setattr(import_module(package), name, module)
    sys.modules[module.__name__] = module


for old, successors in MOVED.items():
    _restore_module(old, successors)
vars(tables)["_Stretch"] = namedtuple("_Stretch", ["low", "high", "curve", "rises"])
for swimmer in activities.ActiveBrownian, activities.OrnsteinUhlenbeck, activities.RunAndTumble:
    for name in "draw", "step":
        setattr(swimmer, name, _accepting_tick(getattr(swimmer, name)))

_blank.__module__ = "aoup_lib"
for kind in CLASSES.values():
    copyreg.pickle(kind, _reduce)  # which leaves a user's subclass to pickle under its own name
for kind in RECORDS:
    kind.__setstate__ = _load_record
for kind in landscapes.DoubleWell, landscapes.Periodic:
    kind.__setstate__ = partialmethod(_load_landscape, kind)  # type: ignore[union-attr]
Tabulated.__getstate__ = _save_table  # type: ignore[assignment, method-assign]
Tabulated.__setstate__ = _load_table  # type: ignore[attr-defined]
