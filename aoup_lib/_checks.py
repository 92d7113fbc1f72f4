"""Argument checks, and the two ways in which a result can fail to converge."""

import math
from numbers import Integral, Real

import numpy as np
from numpy.typing import ArrayLike, NDArray

Array = NDArray[np.float64]


class ConvergenceError(RuntimeError):
    """The requested accuracy was out of reach, so no result is returned."""


class ConvergenceWarning(UserWarning):
    """A result is returned, but it may be less accurate than it looks."""


def finite(name: str, value: object) -> float:
    if isinstance(value, np.ndarray) and value.ndim == 0:
        value = value.item()
    if isinstance(value, bool) or not isinstance(value, Real):
        raise TypeError(f"{name} must be a number, not {value!r}")
    if not math.isfinite(value):
        raise ValueError(f"{name} must be finite, not {value}")
    return float(value)


def positive(name: str, value: object) -> float:
    number = finite(name, value)
    if number <= 0:
        raise ValueError(f"{name} must be positive, not {value}")
    return number


def non_negative(name: str, value: object) -> float:
    number = finite(name, value)
    if number < 0:
        raise ValueError(f"{name} must not be negative, but is {value}")
    return number


def whole(name: str, value: object, least: int) -> int:
    """Accept an integer, or a float such as ``1e6`` that is one."""
    number = finite(name, value)
    if not number.is_integer() or number < least:
        raise ValueError(f"{name} must be a whole number of at least {least}, not {value}")
    return int(value) if isinstance(value, Integral) else int(number)


def instance(name: str, value: object, kind: type) -> None:
    if not isinstance(value, kind):
        raise TypeError(f"{name} must be an instance of {kind.__name__}, not {value!r}")


def vector(name: str, values: ArrayLike, least: int = 1) -> Array:
    """Return a read-only copy of a finite, one-dimensional sequence."""
    try:
        array = np.array(values, dtype=float, ndmin=1)
    except (TypeError, ValueError) as error:
        raise TypeError(f"{name} must be a sequence of numbers") from error
    if array.ndim != 1:
        raise ValueError(f"{name} must be one-dimensional, but has shape {array.shape}")
    if array.size < least:
        raise ValueError(f"{name} needs at least {least} values, but has {array.size}")
    if not np.isfinite(array).all():
        index = np.flatnonzero(~np.isfinite(array))[0]
        raise ValueError(f"{name} must be finite, but {name}[{index}] is {array[index]}")
    array.flags.writeable = False
    return array


def monotonic(name: str, values: ArrayLike, least: int = 1) -> Array:
    array = vector(name, values, least)
    steps = np.diff(array)
    if not ((steps > 0).all() or (steps < 0).all()):
        raise ValueError(f"{name} must be sorted, up or down, with no value repeated")
    return array


def timeline(name: str, values: ArrayLike, least: int = 1) -> Array:
    array = vector(name, values, least)
    if array[0] < 0 or (np.diff(array) < 0).any():
        raise ValueError(f"{name} must be sorted upwards and not negative")
    return array
