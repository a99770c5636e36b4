"""Telling from its numbers what a ready-made column is. No formula can say that."""

import numpy as np
from scipy.fft import irfft, next_fast_len, rfft

from tvcoef import _switches
from tvcoef._typing import Array, Mask
from tvcoef.smoothing.observations import Observations
from tvcoef.smoothing.structure import Lag, Structure

_LONGEST_LAG = 400
#: A column needs this many rows away from its usual value to show a change.
_FEWEST_ROWS = 5


def completed(declared: Structure, x: Array, y: Array) -> Structure:
    """Add what the values of a (p, n) design show to what is declared of it."""
    low, high = x.min(axis=1, keepdims=True), x.max(axis=1, keepdims=True)
    has_two_values = (low < high)[:, 0] & ~((low < x) & (x < high)).any(axis=1)
    usual = np.median(x[:, : 2 * _FEWEST_ROWS + 1], axis=1, keepdims=True)
    away = np.count_nonzero(x != usual, axis=1)
    pulses = (away > 0) & (away < _FEWEST_ROWS)
    lags = declared.lags + _lags(x, y, ~declared.lagged & ~declared.dummies)
    return Structure(declared.dummies | has_two_values, pulses, lags, declared.levels)


def _lags(x: Array, y: Array, unknown: Mask) -> tuple[Lag, ...]:
    """Find the `unknown` columns that are linear in one earlier response."""
    steps, moves = (np.sign(np.diff(own[..., : _switches.EXAMINED])) for own in (x, y))
    size, longest, lags = next_fast_len(2 * len(moves)), min(len(moves) // 2, _LONGEST_LAG), []
    if longest < 2:
        return ()
    agreement = np.abs(irfft(rfft(steps, size) * rfft(moves, size).conj(), size)[:, 1:longest])
    for column in np.flatnonzero(unknown & (agreement.max(axis=1) > 0.4 * np.abs(moves).sum())):
        # A trending or seasonal series agrees with itself at many lags.
        for rows in np.argsort(-agreement[column], kind="stable")[:30] + 1:
            if (slopes := _slopes(x[column, rows:], y[:-rows])) is not None:
                lags.append(Lag(int(column), 0, int(rows), np.append(np.zeros(rows), slopes)))
                break
    return tuple(lags)


def _slopes(column: Array, past: Array) -> Array | None:
    """Give the slope of a column in `past` where it is linear in it, if it mostly is."""
    moved = np.flatnonzero(np.diff(past[: _switches.EXAMINED]))
    if len(moved) < 5:
        return None
    slope = np.median((column[moved + 1] - column[moved]) / (past[moved + 1] - past[moved]))
    rest = column - slope * past
    holds = np.abs(rest - np.median(rest[moved])) <= 1e-6 * abs(slope) * past.std()
    return slope * holds if slope and holds[moved].mean() > 0.5 else None


def reacting(data: Observations) -> Mask:
    """Mark the columns whose news is largely the error of the row before.

    An average of past responses is such a column, and so is the log of a past count.
    """
    x, y = data.x[:, : _switches.EXAMINED], data.y[: _switches.EXAMINED]
    sizes = np.linalg.norm(x, axis=1, keepdims=True) + 1e-300
    errors = (y - np.linalg.lstsq((x / sizes).T, y, rcond=None)[0] @ (x / sizes))[:-1]
    x = data.centred(np.ones(len(x), dtype=bool)).x[:, : len(y)] / sizes
    before, after = x[:, :-1], x[:, 1:]
    slopes = (before * after).sum(axis=1) / ((before**2).sum(axis=1) + 1e-300)
    products = (after - slopes[:, None] * before) * errors
    total = np.abs(products.sum(axis=1))
    scale = np.linalg.norm(after - slopes[:, None] * before, axis=1) * np.linalg.norm(errors)
    marked = (total > 0.4 * scale) & (total > 4 * np.linalg.norm(products, axis=1))
    return marked & (np.arange(len(x)) != data.intercept)


def lag_memory(data: Observations, known: Mask) -> float:
    """Give the rows over which lags of the response remember; zero if there are none.

    Some columns may be `known` to be lags, as those of a system's other series are.
    """
    lags = known | data.structure.lagged | reacting(data)
    if not lags.any():
        return 0.0
    rest = data.y if lags.all() else data.of_columns(~lags).rest
    return float(1 / np.clip(1 - rest[1:] @ rest[:-1] / (rest @ rest), 1e-6, 1))


def overlap(errors: Array) -> int:
    """Count the rows that each error sums over, if neighbours share most of them; else 1.

    The change in a sum of q shocks is a new one less the one that leaves, q rows later. A
    season has a like dip at half its period, but also a peak at the whole.
    """
    steps = np.diff(errors)
    spectrum = np.abs(rfft(steps - steps.mean(), 2 * len(steps))) ** 2
    covariances = irfft(spectrum)[: 2 * min(len(steps) // 4, _LONGEST_LAG) + 1]
    if len(covariances) < 5 or not covariances[0]:
        return 1
    correlations = covariances / covariances[0]
    rows = 2 + int(correlations[2 : len(correlations) // 2 + 1].argmin())
    dip, is_smooth = -correlations[rows], steps.var() < 1.4 * errors.var()
    is_clear = dip > max(0.25, 3 / np.sqrt(len(steps))) and correlations[2 * rows] < dip / 2
    return rows if is_clear and is_smooth else 1
