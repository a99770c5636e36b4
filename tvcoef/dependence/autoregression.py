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
    """Lag coefficients, then the Legendre coefficients of the first one's drift.

    Lags count rows, and values before the first row count as zero.
    """

    times: Array
    order: int
    coefficients: Array

    @classmethod
    def select(cls, series: Array, times: Array) -> "Autoregression":
        """Fit one series, choosing the order and the degree of drift by BIC."""
        nobs = len(times)
        longest = min(int(np.ceil(3 * nobs**0.25)), nobs // 5, MAX_ORDER)
        gram = cls(times, longest, np.zeros(longest + MAX_DRIFT))._gram(series[None])
        best = (nobs * np.log(gram[-1, -1]), 0, 0)
        for degree in range(MAX_DRIFT + 1 if longest else 0):
            used = [*range(longest, longest + degree), *range(longest), -1]
            explained = np.linalg.cholesky(gram[np.ix_(used, used)])[-1] ** 2
            rss = explained[::-1].cumsum()[::-1][degree + 1 :]
            size = degree + np.arange(1, longest + 1)
            bic = nobs * np.log(rss) + size * np.log(nobs)
            best = min(best, (bic.min(), int(bic.argmin()) + 1, degree))
        _, order, degree = best
        shape = cls(times, order, np.zeros(order + degree))
        return shape.with_coefficients(shape.least_squares(series[None]))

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
        lags, drift = np.split(coefficients.copy(), [self.order])
        radius = largest_root(lags)
        if radius > cap:
            lags *= (cap / radius) ** np.arange(1, self.order + 1)
        if len(drift):
            shifts = legvander(np.linspace(-1, 1, 9), len(drift))[:, 1:] @ drift
            first = np.eye(self.order)[0]
            while largest_root(lags + np.outer(shifts, first)).max() > cap + 1e-4:
                shifts, drift = 0.9 * shifts, 0.9 * drift
        return replace(self, coefficients=np.concatenate([lags, drift]))

    @property
    def persistence(self) -> float:
        """The sum of the lag coefficients, drift aside."""
        return float(self.coefficients[: self.order].sum())

    def whiten(self, series: Array) -> Array:
        """Turn (..., n) values into their innovations."""
        innovations = series.copy()
        for lag in range(1, self.order + 1):
            innovations[..., lag:] += self._bands[lag, :-lag] * series[..., :-lag]
        return innovations

    def colour(self, innovations: Array, transposed: bool = False) -> Array:
        """Undo `whiten` on (series, n) values, or apply the transpose of that."""
        if not self.order or not len(innovations):
            return innovations
        trans = "T" if transposed else "N"
        return dtbtrs(self._bands, innovations.T, uplo="L", trans=trans, diag="U")[0].T

    @cached_property
    def _bands(self) -> Array:
        """The whitening filter in LAPACK's lower band storage."""
        bands = np.ones((self.order + 1, len(self.times)), order="F")
        bands[1:] = -self.coefficients[: self.order, None]
        drift = self.coefficients[self.order :]
        if len(drift):
            bands[1, :-1] -= drift @ self._drift_basis(slice(1, None))
        return bands

    def _drift_basis(self, rows: slice) -> Array:
        degree = len(self.coefficients) - self.order
        return legvander(2 * self.times[rows] - 1, degree).T[1:]

    def _gram(self, series: Array) -> Array:
        """Cross products of the lags, the drift terms and the series itself."""
        size = len(self.coefficients) + 1
        padded = np.concatenate([np.zeros((len(series), self.order), float), series], 1)
        gram = np.zeros((size, size))
        for rows in slabs(0, len(self.times)):
            columns = np.zeros((size, len(series), rows.stop - rows.start))
            for lag in range(1, self.order + 1):
                columns[lag - 1] = padded[:, self.order - lag :][:, rows]
            if size > self.order + 1:
                columns[self.order : -1] = self._drift_basis(rows)[:, None] * columns[0]
            columns[-1] = series[:, rows]
            flat = columns.reshape(size, -1)
            gram += flat @ flat.T
        return gram + 1e-10 * (gram[-1, -1] + 1) * np.eye(size)


def largest_root(lags: Array) -> Array:
    """Give the largest inverse root in modulus, for (..., order) coefficients."""
    order = lags.shape[-1]
    if not order:
        return np.zeros(lags.shape[:-1])
    companion = np.zeros((*lags.shape, order)) + np.eye(order, k=-1)
    companion[..., 0, :] = lags
    return np.abs(np.linalg.eigvals(companion)).max(axis=-1)
