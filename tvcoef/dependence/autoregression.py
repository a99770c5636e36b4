"""An autoregression whose first coefficient may drift with time."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.polynomial.legendre import legvander
from scipy.linalg.lapack import dtbtrs

from tvcoef._typing import Array
from tvcoef.smoothing.running import slabs

MAX_ORDER = 30
MAX_DRIFT = 3


@dataclass(frozen=True)
class Autoregression:
    """The coefficients of `lags`, then the Legendre coefficients of lag 1's drift.

    Lags count rows, and values before the first row count as zero.
    """

    times: Array
    lags: tuple[int, ...]
    coefficients: Array

    @classmethod
    def select(cls, series: Array, times: Array) -> "Autoregression":
        """Fit one series, choosing the order, the lags and the drift by BIC.

        Idle lags are dropped, because each lag adds noise to the sum of the
        coefficients, which decides how far the errors can wander.
        """
        nobs = len(times)
        longest = min(int(np.ceil(3 * nobs**0.25)), nobs // 5, MAX_ORDER)
        full = cls(times, tuple(range(1, longest + 1)), np.zeros(longest + MAX_DRIFT))
        gram = full._gram(series[None])
        order, degree = _order_and_degree(gram, longest, nobs)
        used = _prune(gram, [*range(order), *range(longest, longest + degree)], order, nobs)
        lags = tuple(j + 1 for j in used if j < order)
        coefficients = np.linalg.solve(gram[np.ix_(used, used)], gram[used, -1])
        return cls(times, lags, coefficients).with_coefficients(coefficients)

    @property
    def order(self) -> int:
        """The longest lag."""
        return max(self.lags, default=0)

    @property
    def persistence(self) -> float:
        """The sum of the lag coefficients, drift aside."""
        return float(self.coefficients[: len(self.lags)].sum())

    def least_squares(self, series: Array) -> Array:
        """Estimate this model's coefficients from (series, n) values, pooled."""
        gram = self._gram(series)
        return np.linalg.solve(gram[:-1, :-1], gram[:-1, -1])

    def sampling_root(self, series: Array) -> Array:
        """Give a square root of the covariance of `least_squares` on one series."""
        precision = self._gram(series[None])[:-1, :-1] / self.whiten(series).var()
        return np.linalg.inv(np.linalg.cholesky(precision)).T

    def with_coefficients(self, coefficients: Array) -> "Autoregression":
        """Take other coefficients, shrunk as far as stability requires."""
        cap = max(1 - 5 / len(self.times), 0.95)
        own, drift = np.split(coefficients.copy(), [len(self.lags)])
        radius = largest_root(self._polynomial(own))
        if radius > cap:
            own *= (cap / radius) ** np.array(self.lags)
        if len(drift):
            shifts = legvander(np.linspace(-1, 1, 9), len(drift))[:, 1:] @ drift
            shifts = np.outer(shifts, np.eye(self.order)[0])
            while largest_root(self._polynomial(own) + shifts).max() > cap + 1e-4:
                shifts, drift = 0.9 * shifts, 0.9 * drift
        return replace(self, coefficients=np.concatenate([own, drift]))

    def whiten(self, series: Array) -> Array:
        """Turn (..., n) values into their innovations."""
        innovations = series.copy()
        for lag in self.lags:
            innovations[..., lag:] += self._bands[lag, :-lag] * series[..., :-lag]
        return innovations

    def colour(self, innovations: Array, transposed: bool = False) -> Array:
        """Undo `whiten` on (series, n) values, or apply the transpose of that."""
        if not self.order or not len(innovations):
            return innovations
        trans = "T" if transposed else "N"
        return dtbtrs(self._bands, innovations.T, uplo="L", trans=trans, diag="U")[0].T

    def _polynomial(self, own: Array) -> Array:
        """Spread the coefficients of `lags` over all lags up to the order."""
        polynomial = np.zeros(self.order)
        polynomial[[lag - 1 for lag in self.lags]] = own
        return polynomial

    @cached_property
    def _bands(self) -> Array:
        """The whitening filter in LAPACK's lower band storage."""
        own, drift = np.split(self.coefficients, [len(self.lags)])
        bands = np.ones((self.order + 1, len(self.times)), order="F")
        bands[1:] = -self._polynomial(own)[:, None]
        if len(drift):
            bands[1, :-1] -= drift @ self._drift_basis(slice(1, None))
        return bands

    def _drift_basis(self, rows: slice) -> Array:
        degree = len(self.coefficients) - len(self.lags)
        return legvander(2 * self.times[rows] - 1, degree).T[1:]

    def _gram(self, series: Array) -> Array:
        """Cross products of the lags, the drift terms and the series itself."""
        size, count = len(self.coefficients) + 1, len(self.lags)
        padded = np.concatenate([np.zeros((len(series), self.order), float), series], 1)
        gram = np.zeros((size, size))
        for rows in slabs(0, len(self.times)):
            columns = np.empty((size, len(series), rows.stop - rows.start))
            for column, lag in zip(columns, self.lags, strict=False):
                column[:] = padded[:, self.order - lag :][:, rows]
            columns[-1] = series[:, rows]
            if size > count + 1:
                columns[count:-1] = self._drift_basis(rows)[:, None] * columns[0] if count else 0
            flat = columns.reshape(size, -1)
            gram += flat @ flat.T
        return gram + 1e-10 * (gram[-1, -1] + 1) * np.eye(size)


def _order_and_degree(gram: Array, longest: int, nobs: int) -> tuple[int, int]:
    """Minimise BIC over the nested models, given the `_gram` of the largest."""
    best = (nobs * np.log(gram[-1, -1]), 0, 0)
    for degree in range(MAX_DRIFT + 1 if longest else 0):
        used = [*range(longest, longest + degree), *range(longest), -1]
        explained = np.linalg.cholesky(gram[np.ix_(used, used)])[-1] ** 2
        rss = explained[::-1].cumsum()[::-1][degree + 1 :]
        bic = nobs * np.log(rss) + (degree + np.arange(1, longest + 1)) * np.log(nobs)
        best = min(best, (bic.min(), int(bic.argmin()) + 1, degree))
    return best[1:]


def _prune(gram: Array, used: list[int], order: int, nobs: int) -> list[int]:
    """Drop lags between the first and the last, for as long as that lowers BIC."""
    while inner := [i for i, j in enumerate(used) if 0 < j < order - 1]:
        inverse = np.linalg.inv(gram[np.ix_(used, used)])
        coefficients = inverse @ gram[used, -1]
        losses = coefficients**2 / inverse.diagonal() / (gram[-1, -1] - coefficients @ gram[used, -1])
        weakest = min(inner, key=losses.__getitem__)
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
