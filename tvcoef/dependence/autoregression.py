"""An autoregression with few parameters, whose first coefficient may drift."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.polynomial.legendre import legvander
from scipy.linalg.lapack import dtbtrs

from tvcoef._typing import Array
from tvcoef.smoothing.running import slabs

MAX_ORDER = 30
MAX_DRIFT = 3
#: Rates of a geometric tail of lags. One is what a persistent series plus noise
#: needs: each lag is too weak to be chosen alone, but together they matter.
TAIL_DECAYS = (0.6, 0.75, 0.87)
_NEGLIGIBLE_WEIGHT = 0.01
#: The filter is stored as rows times lags, which limits the seasons of a long series.
_FILTER_VALUES = 30_000_000


class Habits(NamedTuple):
    """The `longest` run of lags, the highest degree of `drift`, and any shape of the `first`.

    The correction for smoothing may go a `restored` share of the way to a unit root.
    """

    longest: float = np.inf
    drift: int = MAX_DRIFT
    first: Array | None = None
    restored: float = 0.8


@dataclass(frozen=True)
class Autoregression:
    """A regression on (terms, order) `shapes`: weighted sums of past values.

    The first shape is lag 1, if that drifts. Coefficients beyond those of the shapes are the
    Legendre coefficients of its drift. Lags count rows, and values before the
    first row count as zero.
    """

    times: Array
    shapes: Array
    coefficients: Array

    @classmethod
    def select(
        cls,
        series: Array,
        times: Array,
        seasons: tuple[int, ...] = (),
        drained: bool = False,
        habits: Habits | None = None,
    ) -> "Autoregression":
        """Fit one series, choosing the lags, the tail, the seasons and the drift by BIC.

        Idle lags are dropped, because each adds noise to the sum of the
        coefficients, which decides how far the errors can wander. A series may have been
        `drained` of its slowest movement by smoothing.
        """
        habits = habits or Habits()
        nobs = len(times)
        reach = min(nobs // 5, MAX_ORDER)
        if not reach:
            return cls(times, np.empty((0, 0)), np.empty(0))
        tails = np.power.outer(TAIL_DECAYS, np.arange(reach))
        tails[(tails < _NEGLIGIBLE_WEIGHT) | (reach < 4)] = 0
        shapes = _with_seasons(np.vstack([np.eye(reach), tails]), seasons, nobs)
        if (first := habits.first) is not None:
            shapes[0, : min(len(first), reach)] = first[:reach]
        gram = cls(times, shapes, np.zeros(len(shapes) + MAX_DRIFT))._gram(series[None])
        used = _best_nested(gram, reach, nobs, habits)
        used = _add_lags(gram, used, shapes, reach, nobs)
        if drained:
            used = _seasons_first(gram, used, shapes, reach, nobs)
        used = _drop_lags(gram, used, reach, nobs)
        shapes = shapes[[j for j in used if j < len(shapes)]]
        order = np.flatnonzero(shapes.any(axis=0)).max(initial=-1) + 1
        coefficients = _solve(gram, used)
        return cls(times, shapes[:, :order], coefficients).with_coefficients(coefficients)

    @property
    def order(self) -> int:
        """The longest lag."""
        return self.shapes.shape[1]

    @property
    def persistence(self) -> float:
        """The sum of the lag coefficients, drift aside."""
        return float(self._polynomial.sum())

    def least_squares(self, series: Array) -> Array:
        """Estimate this model's coefficients from (series, n) values, pooled."""
        return _solve(self._gram(series), list(range(len(self.coefficients))))

    def sampling_root(self, series: Array) -> Array:
        """Give a square root of the covariance of `least_squares` on one series."""
        precision = self._gram(series[None])[:-1, :-1] / self.whiten(series).var()
        return np.linalg.inv(np.linalg.cholesky(precision)).T

    def with_coefficients(self, coefficients: Array) -> "Autoregression":
        """Take other coefficients, shrunk as far as stability requires."""
        cap = max(1 - 5 / len(self.times), 0.95)
        own, drift = np.split(coefficients, [len(self.shapes)])
        step = 1e-3
        while not _is_stable(own @ self.shapes, cap):
            own, step = (1 - step) * own, min(1.3 * step, 0.5)
        if len(drift):
            shifts = legvander(np.linspace(-1, 1, 9), len(drift))[:, 1:] @ drift
            shifts = np.outer(shifts, self.shapes[0])
            while not _is_stable(own @ self.shapes + shifts, cap + 1e-4):
                shifts, drift = 0.9 * shifts, 0.9 * drift
        return replace(self, coefficients=np.concatenate([own, drift]))

    def whiten(self, series: Array, transposed: bool = False) -> Array:
        """Turn (..., n) values into their innovations, or apply the transpose of that."""
        innovations = series.copy()
        for lag in np.flatnonzero(self.shapes.any(axis=0)) + 1:
            slope = self._first_slope if lag == 1 else self._polynomial[lag - 1]
            if transposed:
                innovations[..., :-lag] -= slope * series[..., lag:]
            else:
                innovations[..., lag:] -= slope * series[..., :-lag]
        return innovations

    def colour(self, innovations: Array, transposed: bool = False) -> Array:
        """Undo `whiten` on (series, n) values, or apply the transpose of that."""
        if not self.order or not len(innovations):
            return innovations
        trans = "T" if transposed else "N"
        return dtbtrs(self._bands, innovations.T, uplo="L", trans=trans, diag="U")[0].T

    def surprise(self, missing: int) -> float:
        """Give the deviation, in innovations, of what `whiten` leaves after missing rows."""
        impulse = np.eye(1, len(self.times) + missing)[0]
        responses = recursion([1], self._polynomial, impulse)
        skipped = np.append(np.zeros(missing), (responses - impulse)[: len(self.times)])
        return float(np.linalg.norm(responses - skipped))

    @cached_property
    def _polynomial(self) -> Array:
        return self.coefficients[: len(self.shapes)] @ self.shapes

    @cached_property
    def _first_slope(self) -> Array:
        """The coefficient of lag 1, from the second row on."""
        drift = self.coefficients[len(self.shapes) :]
        return self._polynomial[0] + drift @ self._drift_basis(slice(1, None))

    @cached_property
    def _bands(self) -> Array:
        """The whitening filter in LAPACK's lower band storage."""
        bands = np.tile(np.append(1, -self._polynomial), (len(self.times), 1)).T
        bands[1, :-1] = -self._first_slope
        return bands

    def _drift_basis(self, rows: slice) -> Array:
        degree = len(self.coefficients) - len(self.shapes)
        return legvander(2 * self.times[rows] - 1, degree).T[1:]

    def _gram(self, series: Array) -> Array:
        """Cross products of the shapes, the drift terms and the series itself."""
        size, count = len(self.coefficients) + 1, len(self.shapes)
        padded = np.concatenate([np.zeros((len(series), self.order)), series], axis=1)
        lags = np.flatnonzero(self.shapes.any(axis=0))
        gram = np.zeros((size, size))
        for rows in slabs(0, len(self.times)):
            past = np.array([padded[:, self.order - 1 - j :][:, rows] for j in lags])
            columns = np.empty((size, *past.shape[1:]))
            columns[:count] = np.tensordot(self.shapes[:, lags], past, 1)
            columns[count:-1] = self._drift_basis(rows)[:, None] * past[0]
            columns[-1] = series[:, rows]
            flat = columns.reshape(size, -1)
            gram += flat @ flat.T
        return gram + 1e-10 * (gram[-1, -1] + 1) * np.eye(size)


def _with_seasons(shapes: Array, seasons: tuple[int, ...], nobs: int) -> Array:
    """Add each season's lag, the lag after it, and a tail of seasons for a slow pattern."""
    longest, rows = min(nobs // 4, _FILTER_VALUES // nobs), []
    for season in (s for s in seasons if s < longest):
        rows += [{season: 1.0}, {season + 1: -1.0}]
        if 4 * season <= min(longest, 100):
            rows.append({j * season: 0.7**j for j in range(1, 5)})
    order = max([shapes.shape[1], *map(max, rows)])
    extended = np.zeros((len(shapes) + len(rows), order))
    extended[: len(shapes), : shapes.shape[1]] = shapes
    for row, weights in zip(extended[len(shapes) :], rows, strict=True):
        row[np.array(list(weights)) - 1] = list(weights.values())
    return extended


def _is_stable(lags: Array, cap: float) -> bool:
    """Tell whether the roots lie within `cap`, or the coefficients could grow by it.

    A seasonal lag has roots near one even when its coefficient is moderate.
    """
    if np.abs(lags).sum(axis=-1).max() <= cap:
        return True
    return bool(largest_root(lags).max() <= cap or largest_root(lags / cap).max() <= 1)


def _solve(gram: Array, used: list[int]) -> Array:
    """Regress the last variable of a Gram matrix on some of the others."""
    return np.linalg.solve(gram[np.ix_(used, used)], gram[used, -1])


def _best_nested(gram: Array, reach: int, nobs: int, habits: Habits) -> list[int]:
    """Minimise BIC over the order, the tail and the degree of drift.

    The variables of `gram` are the lags, the tails, the seasons, the drift and the series.
    """
    best: tuple[float, list[int]] = (nobs * np.log(gram[-1, -1]), [])
    first_drift = len(gram) - 1 - MAX_DRIFT
    longest = int(min(np.ceil(2 * nobs**0.25), reach, habits.longest))
    for degree in range(habits.drift + 1):
        for tail in ([], *([j] for j in range(reach, reach + len(TAIL_DECAYS)))):
            extra = [*tail, *range(first_drift, first_drift + degree)]
            order = [*extra, *range(longest), -1]
            explained = np.linalg.cholesky(gram[np.ix_(order, order)])[-1] ** 2
            rss = explained[::-1].cumsum()[::-1][len(extra) + 1 :]
            bic = nobs * np.log(rss) + (len(extra) + np.arange(1, longest + 1)) * np.log(nobs)
            lags = list(range(bic.argmin() + 1))
            # A negative tail is only the mark that smoothing leaves on residuals.
            if bic.min() < best[0] and not (tail and _solve(gram, lags + extra)[len(lags)] < 0):
                best = bic.min(), lags + extra
    return best[1]


def _add_lags(gram: Array, used: list[int], shapes: Array, reach: int, nobs: int) -> list[int]:
    """Add positive shapes one at a time: seasons at BIC's price, other lags at more."""
    longest = min(int(np.ceil(3 * nobs**0.25)), reach)
    prices = dict.fromkeys(range(1, longest), np.log(nobs * longest))
    prices |= dict.fromkeys(range(reach + len(TAIL_DECAYS), len(shapes)), np.log(nobs))
    while unused := [j for j in prices if j not in used]:
        base = used or [0]
        left = gram - gram[:, base] @ np.linalg.solve(gram[np.ix_(base, base)], gram[base])
        own = np.maximum(left[unused, unused], 1e-6 * gram[unused, unused])
        shares = np.maximum(left[unused, -1], 0) ** 2 / own / left[-1, -1]
        gains = -nobs * np.log1p(-np.minimum(shares, 1 - 1e-12)) - [prices[j] for j in unused]
        if gains.max() < 0:
            break
        used = sorted([*base, unused[gains.argmax()]])
    return used


def _seasons_first(
    gram: Array, used: list[int], shapes: Array, reach: int, nobs: int
) -> list[int]:
    """Put a season's lag in the place of negative lags before it.

    1 - L^s is (1 - L)(1 + L + ... + L^(s - 1)). Smoothing hides the first factor, which is
    the one that lets the errors wander, and leaves the second.
    """
    for j in range(reach + len(TAIL_DECAYS), len(shapes)):
        lag, pair = int(shapes[j].argmax()), [0, j]
        if shapes[j, lag] == 1 and len(used) > 1:
            slope, own = _solve(gram, pair)[1], _solve(gram, used)
            variance = (gram[-1, -1] - _solve(gram, pair) @ gram[pair, -1]) / nobs
            if slope > np.sqrt(
                np.log(nobs) * variance * np.linalg.inv(gram[np.ix_(pair, pair)])[1, 1]
            ):
                masks = [
                    k
                    for k, c in zip(used, own, strict=True)
                    if 0 < k < min(lag, reach) and c < 0
                ]
                if masks:
                    used = sorted({*used, j} - {*masks, lag if lag < reach else -1})
    return used


def _drop_lags(gram: Array, used: list[int], reach: int, nobs: int) -> list[int]:
    """Drop lags after the first one at a time, for as long as that lowers BIC."""
    while later := [i for i, j in enumerate(used) if 0 < j < reach]:
        inverse = np.linalg.inv(gram[np.ix_(used, used)])
        coefficients = inverse @ gram[used, -1]
        rss = gram[-1, -1] - coefficients @ gram[used, -1]
        losses = coefficients**2 / inverse.diagonal() / rss
        weakest = min(later, key=losses.__getitem__)
        if nobs * np.log1p(losses[weakest]) > np.log(nobs):
            break
        used = used[:weakest] + used[weakest + 1 :]
    return used


def largest_root(lags: Array) -> Array:
    """Give the largest inverse root in modulus, for (..., order) coefficients."""
    order = lags.shape[-1]
    if not order:
        return np.zeros(lags.shape[:-1])
    companion = np.zeros((*lags.shape, order)) + np.eye(order, k=-1)
    companion[..., 0, :] = lags
    return np.abs(np.linalg.eigvals(companion)).max(axis=-1)


def recursion(gains: Any, lags: Any, values: Array) -> Array:
    """Filter (..., n) values by `gains` from lag 0 on, and by the result's own `lags`."""
    from scipy.signal import lfilter

    return lfilter(gains, np.append(1, np.negative(lags)), values)
