"""The friction at one trap position: choose a window, and say what is wrong with the data."""

import math
from dataclasses import dataclass

import numpy as np
from scipy.special import stdtrit

from .._checks import Array
from ..correlation import Correlation, correlation, jackknife, lag_sums

BLOCKS = 32  # for the jackknife
SPAN = 6  # the shortest automatic window, in relaxation times
ENOUGH = 400  # relaxation times of data, which give the friction to about 25%


@dataclass(frozen=True)
class Estimate:
    """Times are in samples, and `integral` is that of the force autocovariance."""

    mean: float
    variance: float
    integral: float
    error: float
    window: int
    concerns: list[str]


def _correlate(traces: list[Array], lags: int) -> Correlation:
    """Lay the traces end to end and cut them into blocks. No pair of samples spans two traces."""
    size = math.ceil(sum(map(len, traces)) / BLOCKS)
    sums, passed = np.zeros((3, BLOCKS, lags + 1)), 0
    for trace in traces:
        cuts = [0, *range(size - passed % size, trace.size, size), trace.size]
        for first, last in zip(cuts, cuts[1:], strict=False):
            seen = min(first, lags)
            piece = lag_sums(trace[None, first - seen : last], lags, seen)
            sums[:, (passed + first) // size] += piece[:, 0]
        passed += trace.size
    supported = (sums[2] > 0).sum(axis=0) >= BLOCKS // 4
    return correlation(sums[:, sums[2, :, 0] > 0][:, :, supported], 1.0)


def _rise(integral: Array, lag: int) -> tuple[float, float]:
    """How much the integral grows from `lag` to twice that, as a share of it, and the error."""
    rise, error = jackknife(integral[:, min(2 * lag, integral.shape[1] - 1)] - integral[:, lag])
    return float(rise / abs(integral[0, lag])), float(error / abs(integral[0, lag]))


def _first_window(found: Correlation, span: float) -> int:
    """The first lag that is `span` times the relaxation time measured up to it (Sokal's rule)."""
    lags = np.arange(found.integral.shape[1])
    long_enough = (lags >= span * found.integral[0] / found.covariance[0, 0]) & (lags > 0)
    return int(long_enough.argmax() if long_enough.any() else lags[-1])


def _choose_window(found: Correlation) -> tuple[int, bool]:
    """A window, and whether the integral is seen to level off there.

    One exponential is complete to 0.25% after six relaxation times, and gains 5% from three to
    six. A clearly larger gain means a slow tail. Then the window doubles until the growth is lost
    in the noise, and that counts as level only if the noise could not hide a further 20%.
    """
    last, window = found.integral.shape[1] - 1, _first_window(found, SPAN)
    early, early_error = _rise(found.integral, _first_window(found, SPAN / 2))
    rise, error = _rise(found.integral, window)
    if early < 0.08 + 3 * early_error and rise < 3 * error:
        return window, window < last
    while rise > 2 * error and 4 * window <= last:
        window *= 2
        rise, error = _rise(found.integral, window)
    return window, 2 * window <= last and rise <= 2 * error and rise + 2 * error < 0.2


def _drifts(traces: list[Array]) -> bool:
    """Whether the mean has a trend, within the traces or from one repeat to the next."""
    within = np.mean([[part.mean() for part in np.array_split(t, 16)] for t in traces], axis=0)
    across = np.array([part.mean() for part in np.array_split(np.concatenate(traces), BLOCKS)])
    for means in (within, across):
        free, critical = means.size - 2, stdtrit(means.size - 2, 1 - 5e-5)  # 1e-4 by chance
        time, scatter = np.arange(means.size) - (means.size - 1) / 2, means - means.mean()
        explained = (time @ scatter) ** 2 / (time @ time)
        if explained * free > critical**2 * (scatter @ scatter - explained):
            return True
    return False


def estimate(traces: list[Array], window: int | None) -> Estimate:
    """Pool repeated `traces`, and integrate their autocovariance over `window` samples."""
    total = sum(map(len, traces))
    mean = sum(trace.sum() for trace in traces) / total
    traces = [trace - mean for trace in traces]
    most = min(total // BLOCKS, max(map(len, traces)) // 2)
    if window is not None:
        most = max(most, min(2 * window, total // 8, max(map(len, traces)) // 2))

    lags = max(512, 2 * (window or 0))  # few lags are cheap, and nearly always enough
    while True:
        found = _correlate(traces, min(lags, most))
        chosen, level = _choose_window(found)
        if window is not None or lags >= most or 4 * chosen <= lags:
            break
        lags *= 8
    if window is not None:
        if window >= found.integral.shape[1]:
            raise ValueError(
                f"the window of {window} samples is too long for these traces, "
                f"which allow {found.integral.shape[1] - 1}"
            )
        rise, error = _rise(found.integral, window)
        level = rise < 0.02 + 3 * error and (level or window > 4 * chosen)
        chosen = window

    integral, error = map(float, jackknife(found.integral[:, chosen]))
    variance = float(found.covariance[0, 0])
    if integral <= 0:
        raise ValueError(
            f"the autocovariance has no positive integral over {chosen} samples: "
            "the trace oscillates, or is too short for that window"
        )
    relaxations, kept = total * variance / integral, found.covariance[0, 1] / variance
    checks = {
        "the integral of the autocovariance does not level off, so the friction depends on the "
        "window and may be larger than its error suggests": not level,
        "the mean force drifts, which inflates the friction": _drifts(traces),
        f"the trace is too short: {relaxations:.0f} relaxation times, where {ENOUGH} or more "
        "are needed": relaxations < ENOUGH,
        f"the sampling is too coarse: successive samples have a correlation of {kept:.2f}, "
        "where 0.6 or more is needed": kept < 0.6,
    }
    return Estimate(mean, variance, integral, error, chosen, [c for c in checks if checks[c]])
