"""The fluctuation friction at one trap position: its value, its error, and faults in the data.

The friction is the area under the force autocovariance, over kT, up to a window that windows.py
chooses. benchmarks/error_bars.py measures how often the error bars hold the truth. All times are in
samples.
"""

import math
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from scipy.fft import irfft, next_fast_len, rfft

from .._checks import Array
from ..theory.correlation import Correlation, correlation, jackknife, lag_sums
from .blocks import BLOCKS, REPEATS_DISAGREE, error_of_mean, unsteady
from .messages import TRANSPORT, WINDOW, Fault
from .windows import (
    LONGEST_WINDOW,
    TAPER,
    RunningIntegral,
    choose_window,
    lag_weights,
    running_integral,
)

# A window that the user chose.
CUT_LEEWAY = 3  # standard errors by which it may differ from a longer one
NEGLIGIBLE = 0.02  # of the integral: a change that does not matter, however precise the data
GENEROUS = 4  # times the automatic window: so long that the faults of that one do not apply

# When to warn.
ENOUGH = 400  # relaxation times of data, which give the friction to about 25%
RESOLVED = 0.6  # correlation of successive samples, at which the trapezoid rule is 2% high
UNRESOLVED = 0.2  # and at which it is 20% high, and soon without limit
HARMLESS = 0.1  # the share of the integral that is unresolved for one exponential that is RESOLVED
SLIGHT = 0.25  # if no more than this is unresolved, the sampling is a little coarse
MOSTLY = 0.5  # if more than this is, and the correlation is UNRESOLVED, it is only an upper bound
OVERSHOOT = 1.5  # an integral that was once this much larger oscillates, since a tail only adds


@dataclass(frozen=True, eq=False)
class Estimate:
    """Times are in samples, and `integral` is that of the force autocovariance."""

    mean: float
    mean_error: float
    variance: float
    variance_error: float
    integral: float
    error: float
    window: float
    curve: RunningIntegral
    upper_bound: bool  # whether the sampling is so coarse that the integral is no more than that
    data_faults: list[Fault]  # whatever the data are used for
    integral_faults: list[Fault]


def _block_error(traces: list[Array], weights: Array) -> float:
    """The error from the scatter between blocks, which rare hops make larger than the Gaussian.

    The integral is a sum with one term for each sample: that sample times the weighted sum of
    those before it. Long blocks of these terms are nearly independent.
    """
    pieces = []
    for trace in traces:
        size = next_fast_len(trace.size + weights.size, real=True)
        weighted_past = irfft(rfft(trace, size) * rfft(weights, size), size)[: trace.size]
        pieces.append(trace * weighted_past)
    terms = np.concatenate(pieces)
    return terms.size * error_of_mean(terms)


def _correlate(traces: list[Array], lags: int) -> Correlation:
    """Lay the traces end to end and cut them into blocks. No pair of samples spans two traces."""
    size = math.ceil(sum(map(len, traces)) / BLOCKS)
    sums = np.zeros((3, BLOCKS, lags + 1))
    passed = 0  # samples in the earlier traces
    for trace in traces:
        cuts = [0, *range(size - passed % size, trace.size, size), trace.size]
        for first, last in pairwise(cuts):
            seen = min(first, lags)  # earlier samples, which pair with those of this block
            piece = lag_sums(trace[None, first - seen : last], lags, seen)
            sums[:, (passed + first) // size] += piece[:, 0]
        passed += trace.size
    _, _, pairs = sums
    filled = pairs[:, 0] > 0
    supported = (pairs > 0).sum(axis=0) >= BLOCKS // 4  # a jackknife needs several blocks a lag
    return correlation(sums[:, filled][:, :, supported], 1.0)


def _sharp_cut(traces: list[Array], window: int) -> tuple[float, float, bool]:
    """The integral up to a sharp cut, its error, and whether doubling the window leaves it be."""
    allowed = min(sum(map(len, traces)) // 8, max(map(len, traces)) // 2)
    integral = _correlate(traces, min(2 * window, allowed)).integral
    if window >= integral.shape[1]:
        raise ValueError(
            f"the window of {window} samples is too long for these traces, "
            f"which allow {integral.shape[1] - 1}"
        )
    value, error = jackknife(integral[:, window])
    change, noise = jackknife(integral[:, -1] - integral[:, window])
    steady = abs(change) < NEGLIGIBLE * value + CUT_LEEWAY * noise
    return float(value), float(error), bool(steady)


def _coarseness(successive: float, unresolved: float) -> tuple[list[Fault], bool]:
    """The fault in the sampling, and whether the integral is only an upper bound.

    `successive` samples have this correlation. What is lost between them may go at once, yet the
    trapezoid rule gives it half a sample's time. That makes up the share `unresolved`.
    """
    if successive >= RESOLVED or unresolved < HARMLESS:
        return [], False
    if successive < UNRESOLVED and unresolved > MOSTLY:
        kind = (
            "the sampling is too coarse to see the force relax, so these frictions are only upper "
            f"bounds, and no saving is claimed. Sample faster, or see {TRANSPORT}"
        )
        return [Fault(kind)], True
    degree = "a little" if unresolved <= SLIGHT else "too"
    kind = f"the sampling is {degree} coarse: at worst, {{}} of the friction is spurious"
    return [Fault(kind, f"{min(unresolved, 1):.0%}")], False


def _autocovariance(traces: list[Array], total: int) -> tuple[Array, Array]:
    """The autocovariance of traces whose mean is zero, and how many pairs each lag has."""
    sums = np.zeros((3, math.ceil((1 + TAPER) * LONGEST_WINDOW * total) + 1))
    for trace in traces:
        lags = min(trace.size, sums.shape[1])
        sums[:, :lags] += lag_sums(trace[None], lags - 1)[:, 0]
    products, _, pairs = sums
    supported = pairs >= total / 2  # short traces have few pairs at long lags
    return products[supported] / pairs[supported], pairs[supported]


def estimate(traces: list[Array], window: int | None) -> Estimate:
    """Pool repeated `traces`, and integrate their autocovariance over `window` samples."""
    total = sum(map(len, traces))
    mean = sum(trace.sum() for trace in traces) / total
    traces = [trace - mean for trace in traces]
    covariance, pairs = _autocovariance(traces, total)
    curve = running_integral(covariance, total)

    chosen, levels_off = choose_window(curve, covariance[0], total)
    used = float(curve.windows[chosen])
    integral = float(curve.integrals[chosen])
    weights = lag_weights(used, total)
    error = max(float(curve.errors[chosen]), _block_error(traces, weights / pairs[: weights.size]))

    if window is not None:  # the automatic estimate then only checks the user's
        automatic, automatic_error = integral, error
        integral, error, steady = _sharp_cut(traces, window)
        leeway = NEGLIGIBLE * integral + CUT_LEEWAY * max(error, automatic_error)
        agrees = abs(integral - automatic) < leeway
        levels_off = steady and agrees and (levels_off or window > GENEROUS * used)
        used = window
    remedy = "" if window is None else f". Leave out {WINDOW}, to have one that fades out"
    if integral <= 0:
        raise ValueError(
            f"the autocovariance has no positive integral over {used:.0f} samples: "
            f"the trace oscillates, or is too short for that window{remedy}"
        )

    # Measuring from the samples' own mean took the variance of that mean off every lag.
    variance_of_mean = 2 * integral / total
    variance = float(covariance[0] + variance_of_mean)

    integral_faults, data_faults = [], []
    if not levels_off:
        kind = "the integral of the autocovariance does not level off"
        effect = ", so the friction may be further off than its error suggests"
        if curve.integrals[: chosen + 1].max() > OVERSHOOT * curve.integrals[chosen]:
            kind += " but oscillates, as with mains hum or inertia"
            effect += remedy
        integral_faults.append(Fault(kind + effect))
    first_drop = covariance[0] - covariance[1]
    coarse, upper_bound = _coarseness(1 - first_drop / variance, first_drop / 2 / integral)
    relaxations = total * variance / integral
    if change := unsteady(traces):
        data_faults.append(Fault(change))
    if change == REPEATS_DISAGREE:  # which passes for a tail that never ends
        integral_faults.clear()
    elif relaxations < ENOUGH:
        kind = f"the trace is too short: {{}} relaxation times, where {ENOUGH} or more are needed"
        data_faults.append(Fault(kind, str(int(relaxations))))

    pooled = np.concatenate(traces)
    return Estimate(
        mean=mean,
        mean_error=max(math.sqrt(variance_of_mean), error_of_mean(pooled)),
        variance=variance,
        variance_error=error_of_mean(pooled**2),
        integral=integral,
        error=error,
        window=used,
        curve=curve,
        upper_bound=upper_bound,
        data_faults=data_faults,
        integral_faults=integral_faults + coarse,
    )
