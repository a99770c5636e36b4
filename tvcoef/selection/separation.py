"""Where the likelihood of a GLM rises for ever: in the whole sample, or in a stretch."""

from bisect import bisect_left

import numpy as np

from tvcoef._typing import Array, Indices, Mask
from tvcoef.smoothing.rank import collinear, triangle

#: A stretch is told of if it holds this share of the rows, and the constant fit gives it
#: this small a chance, wherever it lies.
_LEAST_SHARE, _CHANCE = 0.1, 0.01


class SeparationError(Exception):
    """The likelihood rises for ever as the coefficients of some `columns` grow."""

    def __init__(self, columns: Mask) -> None:
        super().__init__(columns)
        self.columns = columns


def separating(x: Array, sides: Array) -> tuple[Mask, Mask]:
    """Mark columns of which a sum moves some rows to their `sides`, and mark those rows.

    That is a linear programme. No row may move the other way, nor at all if it has no side.
    """
    is_inner = sides == 0
    none = (np.zeros(len(x), dtype=bool), np.zeros(len(sides), dtype=bool))
    if is_inner.all() or not collinear(triangle(x[:, is_inner])).any():
        return none
    from scipy.optimize import linprog

    x = x / [[np.median(own[own > 0]) if own.any() else 1] for own in np.abs(x)]
    x = x / (np.abs(x).max(axis=0) + 1e-300)
    moves, still = (x * sides).T, x.T[is_inner]
    found = linprog(-moves.sum(axis=0), -moves, 0 * sides, still, sides[is_inner], (-1, 1))
    if not found.success or found.fun > -1e-5:
        return none
    return (np.abs(found.x) > 1e-3) & x.any(axis=1), moves @ found.x > 1e-7


def unbounded(x: Array, sides: Array, deviances: Array, edf: float) -> Indices:
    """Give the (stretches, 2) first and last rows in which the varying columns `x` separate.

    `deviances` are each row's under the constant fit and under the paths. Paths with `edf`
    degrees of freedom cannot follow a shorter stretch than one of them takes up.
    """
    nobs, found, start = len(sides), [], 0
    length, (flat, fitted) = int(nobs * max(1 / edf, _LEAST_SHARE)), deviances * (sides != 0)
    surprise = 2 * np.log(nobs / _CHANCE)

    def separates(first: int, stop: int) -> bool:
        rows = slice(first, stop)
        return bool(flat[rows][separating(x[:, rows], sides[rows])[1]].sum() > surprise)

    def widest(start: int, stop: int) -> tuple[int, int]:
        first = bisect_left(range(start), True, key=lambda row: separates(row, stop))
        more = bisect_left(
            range(stop, nobs), True, key=lambda row: not separates(first, row + 1)
        )
        return first, stop + more - 1

    while (stop := start + length) <= nobs:
        gain = flat[start:stop].sum() - fitted[start:stop].sum()
        if gain > max(surprise, flat[start:stop].sum()) / 3 and separates(start, stop):
            found.append(widest(start, stop))
            start = found[-1][1] + 1
        else:
            start += max(min(length // 8, nobs - stop), 1)
    return np.array(found, dtype=np.intp).reshape(-1, 2)
