"""A model of the errors that can be simulated.

Errors are a smooth local scale times an autoregression. Each innovation keeps
its own variance, so heteroskedasticity of any form is carried along.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.special import ndtri, stdtrit

from tvcoef._random import signs, stream
from tvcoef._typing import Array
from tvcoef.dependence.autoregression import Autoregression
from tvcoef.dependence.patterns import fixed_pattern
from tvcoef.smoothing.grid import Grid
from tvcoef.smoothing.kernels import KERNELS, Kernel
from tvcoef.smoothing.partial import PartialRegression
from tvcoef.smoothing.windows import Windows, run_edges

#: A local variance is at least this share of the mean one.
_FLOOR = 0.02
#: Beyond four deviations, a row says no more about its neighbours' variance.
_CAP = 16
_KNOWN_ROWS = 20_000
#: From this leverage on, a row counts as fitted exactly.
_EXACT = 0.99
#: The share of the way to a unit root that the correction for smoothing may go.
_MOST_RESTORED = 0.8
_BINS = 1000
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

    def __init__(self, times: Array, kernel: Kernel = KERNELS["epanechnikov"]) -> None:
        self.times, bandwidth = times, rule_bandwidth(len(times))
        self.grid = Grid.coarse(self.times, bandwidth)
        # A long series is averaged in bins first, which are narrow beside the window.
        is_long = len(times) > 2 * _BINS
        self._starts = run_edges(times // (1 / _BINS) if is_long else times)[:-1]
        counts = np.diff(self._starts, append=len(times))
        centres = np.add.reduceat(times, self._starts) / counts
        self._windows = Windows(centres, self.grid.times, bandwidth, kernel)
        self._totals = self._windows.sums(1.0 * counts)[0]

    def mean(self, values: Array) -> Array:
        """Take the local mean of (..., n) values on `grid`."""
        if len(self._starts) < len(self.times):
            values = np.add.reduceat(values, self._starts, axis=-1)
        return self._windows.sums(values)[0] / self._totals

    def __call__(self, squares: Array) -> Array:
        """Smooth n squares into a positive variance at each observation."""
        smooth = self.mean(squares)
        smooth = np.maximum(smooth, 1e-16 * smooth.max() + 1e-300)
        return self.grid.interpolate(smooth, self.times)

    def scale(self, residuals: Array) -> Array:
        """Give the local deviation by which residuals can safely be divided.

        A few huge rows must not hide their neighbours, so squares are capped; and
        a flat stretch must not outweigh the rest, so the variance has a floor.
        """
        squares = residuals**2
        for _ in range(3):
            variance = self(squares)
            variance = np.maximum(variance, _FLOOR * variance.mean())
            if (squares <= _CAP * variance).all():
                break
            squares = np.minimum(squares, _CAP * variance)
        return np.sqrt(variance)


@dataclass(frozen=True)
class ErrorModel:
    """Errors as `scale` times `dynamics` driven by innovations of size `shocks`.

    A fixed pattern of the calendar gets random signs, which is how an unrelated regressor
    sees it: as white noise.
    """

    volatility: Volatility
    scale: Array
    standardised: Array
    dynamics: Autoregression
    shocks: Array
    has_pattern: bool = False

    @classmethod
    def fit(
        cls,
        regression: PartialRegression,
        residuals: Array,
        seasons: tuple[int, ...],
        to_whiten: bool = False,
    ) -> "ErrorModel":
        """Fit the residuals, then restore what smoothing has drained from them.

        A model that is only `to_whiten` keeps the lags that filter a fixed pattern out.
        """
        volatility = Volatility(regression.times, regression.kernel)
        scale = volatility.scale(residuals)
        # Capped, so that a few huge rows side by side do not pass for autocorrelation.
        standardised: Array = np.clip(residuals / scale, -(_CAP**0.5), _CAP**0.5)
        dynamics = Autoregression.select(standardised, regression.times, seasons)
        pattern = None if to_whiten else fixed_pattern(standardised, dynamics, seasons)
        scaled = residuals / scale
        if pattern is not None:
            scrambled = pattern * (signs(stream(), (1, len(pattern)))[0] - 1)
            standardised, scaled = standardised + scrambled, scaled + scrambled
            dynamics = Autoregression.select(standardised, regression.times, seasons)
        shocks = np.abs(dynamics.whiten(scaled))
        model = cls(volatility, scale, standardised, dynamics, shocks, pattern is not None)
        if regression.nobs * regression.bandwidth > _NEGLIGIBLE_DRAIN:
            return model
        return model._corrected(regression)

    def _corrected(self, regression: PartialRegression) -> "ErrorModel":
        """Shift the model until its simulated residuals look like the real ones."""
        squares = self.shocks**2
        inflated = self._inflated(squares, regression.leverage)
        model = replace(self, shocks=np.sqrt(inflated))
        if not self.dynamics.order:
            return model
        count = min(max(_SIMULATED_VALUES // regression.nobs, 2), 100)
        # A fixed seed keeps standard errors a function of the data alone.
        noise = stream(0).standard_normal((count, regression.nobs))
        for _ in range(_ROUNDS):
            errors = model.simulate(noise)
            left = regression.residuals(errors) / self.scale
            drain = self.dynamics.least_squares(errors / self.scale)
            drain -= self.dynamics.least_squares(left)
            # Under a very rough path, slow errors leave no trace that could stop the shift.
            shift = replace(self.dynamics, coefficients=drain).persistence
            room = _MOST_RESTORED * (1 - self.dynamics.persistence)
            corrected = self.dynamics.coefficients + drain * (
                room / shift if shift > room else 1
            )
            model = replace(model, dynamics=self.dynamics.with_coefficients(corrected))
        kept = np.mean(self.dynamics.whiten(left) ** 2)
        kept /= np.mean((noise * model.shocks) ** 2) + 1e-300
        size = np.sqrt(squares.mean() / (kept * inflated.mean() + 1e-300))
        return replace(model, shocks=size * model.shocks)

    def _inflated(self, squares: Array, leverage: Array) -> Array:
        """Inflate by 1 / (1 - h). Near h = 1 a residual says nothing: use its neighbours."""
        h = np.clip(leverage, 0, 1)
        own = squares * (h < _EXACT) / (1 - np.minimum(h, 0.9)) ** 2
        return own + h**2 * self.volatility(squares)

    def with_shocks_of(self, regression: PartialRegression, residuals: Array) -> "ErrorModel":
        """Average the squared innovations with those of another fit's residuals."""
        squares = self._inflated(self.whiten(residuals) ** 2, regression.leverage)
        return replace(self, shocks=np.sqrt((squares + self.shocks**2) / 2))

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

    def widening(self, weights: Array, leverage: Array) -> Array:
        """Give the ratio of Student's t to the normal for (k, n) weighted sums of errors.

        Their variances are uncertain through the autoregression, and where a few rows
        hold most of them. Sums over 30 rows' worth or more count as known.
        """
        if len(self.scale) > _KNOWN_ROWS:
            return np.ones(len(weights))
        squares = self.loadings(weights) ** 2
        # A row that is fitted exactly has taken its variance from its neighbours.
        shares = squares * (leverage < _EXACT) / (squares.sum(axis=1, keepdims=True) + 1e-300)
        slopes = self.variance_doubt(
            lambda e: np.sum(e.loadings(weights) ** 2, axis=1) + 1e-300
        )
        doubt = (slopes**2).sum(axis=0) + np.maximum(
            2 / 3 * (shares**2).sum(axis=1) - 2 / 30, 0
        )
        return stdtrit(2 / np.clip(doubt, 1e-9, 2 / 3), 0.975) / ndtri(0.975)

    def deviation_doubt(self, weights: Array) -> float:
        """Give the standard error, from the autoregression, of the log deviation of sums."""
        slopes = self.variance_doubt(lambda e: np.sum(e.loadings(weights) ** 2, axis=1))
        return float(np.linalg.norm(slopes.mean(axis=1)) / 2)

    def variance_doubt(self, measure: Callable[["ErrorModel"], Array]) -> Array:
        """Give the loadings of a log variance on the autoregression's sampling error.

        They are central differences along each principal direction of that error.
        """
        dynamics = self.dynamics
        if not dynamics.order:
            return np.empty((0, *np.shape(measure(self))))

        def at(shift: Array) -> Array:
            moved = dynamics.with_coefficients(dynamics.coefficients + shift)
            return np.log(measure(replace(self, dynamics=moved)))

        return np.array(
            [(at(d) - at(-d)) / 2 for d in dynamics.sampling_root(self.standardised).T]
        )

    def whiten(self, residuals: Array) -> Array:
        """Apply the square root of the inverse error covariance, up to a factor."""
        return self.dynamics.whiten(residuals / self.scale)

    @cached_property
    def smoothed(self) -> "ErrorModel":
        """The same model with a smooth innovation variance."""
        return replace(self, shocks=np.sqrt(self.volatility(self.shocks**2)))
