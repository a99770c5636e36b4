"""How uncertain predictions are."""

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr

from tvcoef._random import stream
from tvcoef._typing import Array
from tvcoef.dependence.error_model import ErrorModel
from tvcoef.inference.resampling import PathErrors, resampler
from tvcoef.smoothing.grid import Grid
from tvcoef.smoothing.partial import PartialRegression
from tvcoef.smoothing.running import slabs

_DRAWS = 2000
_SHOCKS = 1000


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
        cls, regression: PartialRegression, errors: ErrorModel, residuals: Array
    ) -> "Uncertainty":
        """Work it out from the error model; fixed draws keep it a function of the data."""
        grid = Grid.coarse(regression.times, regression.bandwidth)
        inflated = residuals / np.sqrt(1 - np.clip(regression.leverage, 0, 0.5))
        scale = np.sqrt(errors.volatility(inflated**2))
        shocks = np.sort(inflated / scale)
        if len(shocks) > _SHOCKS:
            shocks = shocks[(2 * np.arange(_SHOCKS) + 1) * len(shocks) // (2 * _SHOCKS)]
        covariances = _covariances(regression, errors, grid)
        return cls(grid.times, covariances, scale[grid.rows], shocks)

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
        angles = np.linspace(1e-4, np.pi / 2, 60)[:, None]
        high = np.full(angles.shape, np.abs(self.shocks).max() + 10)
        low = -high
        for _ in range(30):
            middle = (low + high) / 2
            below = ndtr((middle - np.cos(angles) * self.shocks) / np.sin(angles))
            is_low = below.mean(axis=1, keepdims=True) < level
            low, high = np.where(is_low, middle, low), np.where(is_low, high, middle)
        unit = np.interp(np.arctan2(spread, scale), angles[:, 0], high[:, 0])
        return unit * np.hypot(scale, spread)


def _covariances(regression: PartialRegression, errors: ErrorModel, grid: Grid) -> Array:
    """Give the (nodes, p, p) covariance of all coefficients."""
    varying, nodes = regression.varying, len(grid.times)
    if not varying.any():
        return np.tile(errors.covariance(regression.constant_weights), (nodes, 1, 1))
    path_errors, total = PathErrors(regression, grid), np.zeros((nodes, *2 * varying.shape))
    for batch in resampler(regression, errors.smoothed).batches(_DRAWS, stream(0)):
        drawn = np.empty((nodes, len(varying), batch.constants.shape[1]))
        drawn[:, varying] = path_errors(batch).transpose(2, 0, 1)
        drawn[:, ~varying] = batch.constants
        total += drawn @ drawn.swapaxes(1, 2)
    return total / _DRAWS
