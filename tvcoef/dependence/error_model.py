"""A model of the errors that can be simulated.

Errors are a smooth local scale times an autoregression. Each innovation keeps
its own variance, so heteroskedasticity of any form is carried along.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from tvcoef._typing import Array
from tvcoef.dependence.autoregression import Autoregression
from tvcoef.smoothing.grid import Grid
from tvcoef.smoothing.partial import PartialRegression
from tvcoef.smoothing.windows import Windows

_ROUNDS = 3
_SIMULATED_VALUES = 16_000
#: With this many observations in half a window the smoother drains under 1% of
#: the long-run variance, and no correction is made.
_NEGLIGIBLE_DRAIN = 2000


def rule_bandwidth(nobs: int) -> float:
    """Give the paper's rule of thumb, n^-1/5."""
    return float(nobs**-0.2)


class Volatility:
    """The smoother of variances: local constant, at the rule's bandwidth."""

    def __init__(self, regression: PartialRegression) -> None:
        self.times = regression.times
        bandwidth = rule_bandwidth(regression.nobs)
        self.grid = Grid.coarse(self.times, bandwidth)
        self.windows = Windows(self.times, self.grid.times, bandwidth, regression.kernel)

    def __call__(self, squares: Array) -> Array:
        """Smooth n squares into a positive variance at each observation."""
        smooth = self.windows.mean(squares)
        smooth = np.maximum(smooth, 1e-16 * smooth.max() + 1e-300)
        return self.grid.interpolate(smooth, self.times)


@dataclass(frozen=True)
class ErrorModel:
    """Errors as `scale` times `dynamics` driven by innovations of size `shocks`."""

    volatility: Volatility
    scale: Array
    standardised: Array
    dynamics: Autoregression
    shocks: Array

    @classmethod
    def fit(cls, regression: PartialRegression, residuals: Array) -> "ErrorModel":
        """Fit the residuals, then restore what smoothing has drained from them."""
        volatility = Volatility(regression)
        scale = np.sqrt(volatility(residuals**2))
        standardised = residuals / scale
        dynamics = Autoregression.select(standardised, regression.times)
        shocks = np.abs(dynamics.whiten(standardised))
        model = cls(volatility, scale, standardised, dynamics, shocks)
        if regression.nobs * regression.bandwidth > _NEGLIGIBLE_DRAIN:
            return model
        return model._corrected(regression)

    def _corrected(self, regression: PartialRegression) -> "ErrorModel":
        """Shift the model until its simulated residuals look like the real ones."""
        leverage = np.clip(regression.leverage, 0, 1)
        squares = self.shocks**2
        # Innovations are inflated by 1 / (1 - h) = 1 + h + h^2 + ..., with the local
        # variance in place of the tail: at leverage 1 the residual says nothing.
        inflated = squares * (1 + leverage) ** 2 + leverage**2 * self.volatility(squares)
        model = replace(self, shocks=np.sqrt(inflated))
        if not self.dynamics.order:
            return model
        count = min(max(_SIMULATED_VALUES // regression.nobs, 2), 100)
        # A fixed seed keeps standard errors a function of the data alone.
        noise = np.random.default_rng(0).standard_normal((count, regression.nobs))
        for _ in range(_ROUNDS):
            errors = model.simulate(noise)
            left = regression.residuals(errors) / self.scale
            drain = self.dynamics.least_squares(errors / self.scale)
            drain -= self.dynamics.least_squares(left)
            corrected = self.dynamics.coefficients + drain
            model = replace(model, dynamics=self.dynamics.with_coefficients(corrected))
        kept = np.mean(self.dynamics.whiten(left) ** 2)
        kept /= np.mean((noise * model.shocks) ** 2) + 1e-300
        size = np.sqrt(squares.mean() / (kept * inflated.mean() + 1e-300))
        return replace(model, shocks=size * model.shocks)

    def simulate(self, noise: Array) -> Array:
        """Turn (draws, n) standard normals into errors."""
        return self.scale * self.dynamics.colour(noise * self.shocks)

    def loadings(self, weights: Array) -> Array:
        """Give the loadings of (k, n) weighted sums of errors on the normals."""
        return self.shocks * self.dynamics.colour(weights * self.scale, transposed=True)

    def covariance(self, weights: Array) -> Array:
        """Give the covariance of (k, n) weighted sums of the errors."""
        loadings = self.loadings(weights)
        return loadings @ loadings.T

    def whiten(self, residuals: Array) -> Array:
        """Apply the square root of the inverse error covariance, up to a factor."""
        return self.dynamics.whiten(residuals / self.scale)

    @cached_property
    def smoothed(self) -> "ErrorModel":
        """The same model with a smooth innovation variance."""
        return replace(self, shocks=np.sqrt(self.volatility(self.shocks**2)))
