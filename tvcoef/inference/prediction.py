"""How uncertain predictions are."""

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr

from tvcoef._random import signs, stream
from tvcoef._typing import Array
from tvcoef.dependence.errors import Errors
from tvcoef.dependence.volatility import Volatility
from tvcoef.inference.resampling import PathErrors, resampler
from tvcoef.smoothing.grid import Grid
from tvcoef.smoothing.partial import PartialRegression
from tvcoef.smoothing.running import slabs

_DRAWS, _QUICK_DRAWS = 2000, 64
_SHOCKS = 1000
_ANGLES = 60


@dataclass(frozen=True)
class Uncertainty:
    """Covariances of the coefficients and scales of the errors, at some `times`.

    `shocks` are quantiles of the standardised residuals.
    """

    times: Array
    covariances: Array
    scales: Array
    shocks: Array

    @classmethod
    def of(
        cls, regression: PartialRegression, errors: Errors, residuals: Array
    ) -> "Uncertainty":
        """Work it out from the error model; fixed draws keep it a function of the data."""
        grid = Grid.coarse(regression.times, regression.bandwidth)
        inflated = residuals / np.sqrt(1 - np.clip(regression.leverage, 0, 0.5))
        scale = np.sqrt(Volatility(regression.times, regression.kernel)(inflated**2))
        covariances = _covariances(regression, errors, grid)
        return cls(grid.times, covariances, scale[grid.rows], _quantiles(inflated / scale))

    @classmethod
    def at_end(
        cls, regression: PartialRegression, residuals: Array, edf: float
    ) -> "Uncertainty":
        """Work it out quickly for the last time, from residuals with signs drawn by block."""
        nobs, varying, last, rng = (
            regression.nobs,
            regression.varying,
            regression.times[-1:],
            stream(),
        )
        inflated = residuals / np.sqrt(max(1 - edf / nobs, 0.5))
        length = round(nobs ** (1 / 3))
        errors = (
            inflated
            * signs(rng, (_QUICK_DRAWS, nobs // length + 1)).repeat(length, axis=1)[:, :nobs]
        )
        drawn = np.empty((len(varying), _QUICK_DRAWS))
        drawn[~varying] = regression.constant_weights @ errors.T
        if varying.any():
            smoother, rest = regression.smoother, errors - drawn[~varying].T @ regression.fixed
            drawn[varying] = (
                smoother.fit(rest, last).level + smoother.bias(last, _QUICK_DRAWS, rng)
            )[..., 0]
        scale = np.sqrt(Volatility(regression.times, regression.kernel)(inflated**2))
        return cls.unchanging(drawn @ drawn.T / _QUICK_DRAWS, scale[-1], inflated / scale)

    @classmethod
    def unchanging(cls, covariance: Array, scale: float, shocks: Array) -> "Uncertainty":
        """Take the same at all times."""
        return cls(
            np.array([0.0, 1.0]),
            np.array([covariance] * 2),
            np.full(2, scale),
            _quantiles(shocks),
        )

    def mean_deviation(self, x: Array, t: Array) -> Array:
        """Give the standard error of x' beta(t) for (p, rows) designs."""
        place = np.interp(t, self.times, np.arange(len(self.times)))
        left = np.minimum(place.astype(np.intp), len(self.times) - 2)
        variance = np.empty(len(t))
        for rows in slabs(0, len(t), max(2**20 // len(x) ** 2, 1)):
            ends = [
                np.einsum(
                    "it,tij,jt->t", x[:, rows], self.covariances[left[rows] + k], x[:, rows]
                )
                for k in (0, 1)
            ]
            variance[rows] = ends[0] + (place - left)[rows] * (ends[1] - ends[0])
        return np.sqrt(np.maximum(variance, 0))

    def scale(self, t: Array) -> Array:
        """Give the standard deviation of the errors."""
        return np.interp(t, self.times, self.scales)

    def quantile(self, level: float, scale: Array, spread: Array) -> Array:
        """Give a quantile of `scale` times a shock plus `spread` times a normal."""
        own = np.maximum(np.arctan2(spread, scale), 1e-4)
        angles = np.unique(own[np.isfinite(own)])[:, None]
        if not 0 < len(angles) < _ANGLES:
            angles = np.linspace(1e-4, np.pi / 2, _ANGLES)[:, None]
        high = np.full(angles.shape, np.abs(self.shocks).max() + 10)
        low, shifted, width = -high, np.cos(angles) * self.shocks, np.sin(angles)
        for _ in range(30):
            middle = (low + high) / 2
            is_low = ndtr((middle - shifted) / width).sum(axis=1, keepdims=True) < level * len(
                self.shocks
            )
            low, high = np.where(is_low, middle, low), np.where(is_low, high, middle)
        unit = np.interp(own, angles[:, 0], high[:, 0])
        return unit * np.hypot(scale, spread)


def _quantiles(shocks: Array) -> Array:
    count = min(len(shocks), _SHOCKS)
    return np.sort(shocks)[(2 * np.arange(count) + 1) * len(shocks) // (2 * count)]


def _covariances(regression: PartialRegression, errors: Errors, grid: Grid) -> Array:
    """Give the (nodes, p, p) covariance of all coefficients."""
    varying, nodes = regression.varying, len(grid.times)
    if not varying.any():
        return np.tile(errors.covariance(regression.constant_weights), (nodes, 1, 1))
    path_errors, total = (
        PathErrors(regression, grid.times),
        np.zeros((nodes, *2 * varying.shape)),
    )
    rng = stream()
    for batch in resampler(regression, errors.smoothed).batches(_DRAWS, rng):
        drawn = np.empty((nodes, len(varying), batch.constants.shape[1]))
        bias = regression.smoother.bias(grid.times, len(drawn[0, 0]), rng)
        drawn[:, varying] = (path_errors(batch) + bias).transpose(2, 0, 1)
        drawn[:, ~varying] = batch.constants
        total += drawn @ drawn.swapaxes(1, 2)
    return total / _DRAWS
