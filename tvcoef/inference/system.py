"""A vector autoregression: its moving covariance, and intervals for what it implies."""

from collections.abc import Callable, Mapping, Sequence
from functools import cached_property
from typing import Any

import numpy as np

from tvcoef import _switches
from tvcoef._progress import track
from tvcoef._random import stream
from tvcoef._typing import Array, Indices, Seed
from tvcoef.dependence.feedback import Feedback
from tvcoef.dependence.innovations import MovingCovariance
from tvcoef.inference.analysis import Analysis
from tvcoef.inference.joint import Joint
from tvcoef.inference.keeping import lasting
from tvcoef.inference.prediction import Uncertainty
from tvcoef.inference.responses import growth_rates, largest_roots
from tvcoef.smoothing.grid import Grid
from tvcoef.smoothing.running import slabs

#: Gives something of (..., order, k, k) lag matrices and (..., k, k) covariances.
Implied = Callable[[Array, Array], Array]

_LEAST_KEPT = 0.25
_LAST_DRAWS = 400
_BATCH_VALUES = 2_000_000


class System(Joint):
    """The analyses of k equations. Column ``places[l, j]`` is series j at lag l + 1, or -1."""

    def __init__(
        self,
        equations: Sequence[Analysis],
        places: Indices,
        times: Array,
        kept: Mapping[str, Any],
    ) -> None:
        super().__init__(equations, kept)
        self.places, self.times = places, times
        self.paths = np.array([own.fit.paths for own in equations])

    @cached_property
    def feedback(self) -> Feedback | None:
        """The lags of all the series. In a long system their bias is small."""
        is_long = len(self.times) > _switches.REGENERATED_SYSTEM
        return None if is_long else Feedback.of(*(own.data for own in self.equations))

    def lag_matrices(self, coefficients: Array) -> Array:
        """Turn (k, p, ...) coefficients into (..., order, k, k)."""
        padded = np.concatenate([coefficients, np.zeros_like(coefficients[:, :1])], axis=1)
        return np.moveaxis(padded[:, self.places], (1, 0, 2), (-3, -2, -1))

    @cached_property
    def grid(self) -> Grid:
        """The times at which costly things are worked out."""
        widths = [own.bandwidth for own in self.equations if self.varying.any()]
        return Grid.coarse(self.times, 2 * min([*widths, self.sigma_bandwidth]))

    @cached_property
    def covariance(self) -> MovingCovariance:
        """The covariance of the innovations. It is constant if the coefficients are."""
        residuals = np.array([own.comparisons.declared.residuals for own in self.equations])
        spare = np.array([1 - own.goodness.trace / own.nobs for own in self.equations])
        innovations = residuals / np.sqrt(spare)[:, None]
        if self.varying.any():
            return MovingCovariance.choose(innovations, self.times)
        return MovingCovariance(innovations, self.times, np.inf)

    @property
    @lasting
    def sigma_bandwidth(self) -> float:
        """The bandwidth of that covariance."""
        return self.covariance.bandwidth

    @property
    @lasting
    def sigma(self) -> Array:
        """That covariance at each time: (n, k, k)."""
        grid = Grid.coarse(self.times, self.sigma_bandwidth)
        on_grid = np.moveaxis(self.covariance(grid.times)[0], 0, -1)
        return np.moveaxis(grid.interpolate(on_grid, self.times), -1, 0)

    @cached_property
    def roots(self) -> Array:
        """The largest root at each time."""
        is_large = len(self.times) * self.places.size**2 > _BATCH_VALUES
        grid = self.grid if is_large else Grid.full(self.times, 1)
        return grid.interpolate(
            largest_roots(self.lag_matrices(self.paths[..., grid.rows])), self.times
        )

    @property
    @lasting
    def last_draws(self) -> Array:
        """Draws of the errors of the (k, p, draws) coefficients at the last time."""
        return self.path_errors(self.times[-1:], _LAST_DRAWS, stream())[..., 0]

    @property
    def uncertainty(self) -> Uncertainty:
        """What intervals for forecasts need. They take the errors to be normal."""
        drawn = self.last_draws.reshape(-1, _LAST_DRAWS)
        root = np.linalg.cholesky(self.sigma[-1])
        return Uncertainty.unchanging(drawn @ drawn.T / _LAST_DRAWS, 1, np.empty(0), root)

    def implied(self, function: Implied, rows: Indices) -> Array:
        """Give something that the fit implies at some rows."""
        return function(self.lag_matrices(self.paths[..., rows]), self.sigma[rows])

    def interval(
        self, function: Implied, rows: Indices, alpha: float, draws: int, rng: Seed
    ) -> Array:
        """Give its (2, rows, ...) pointwise interval, over coefficients and covariance.

        For many rows, the distances to its ends are carried over from a grid.
        """
        is_many = len(rows) > len(self.grid.rows)
        nodes, back = np.unique(self.grid.rows if is_many else rows, return_inverse=True)
        generator, at = stream(rng), self.times[nodes]
        centre = (self.paths - self.bias)[:, :, None, nodes]
        lags = self.lag_matrices(centre - self.path_errors(at, draws, generator))
        parts = slabs(0, draws, max(_BATCH_VALUES // len(self.times), 1))
        weights = (
            generator.exponential(size=(p.stop - p.start, len(self.times))) for p in parts
        )
        sigma = np.concatenate([self.covariance(at, own) for own in weights])
        ends = []
        for j in track(range(len(nodes)), "Bands"):
            # As is usual, explosive draws are left out, or they would swamp long horizons.
            rates = growth_rates(lags[:, j])
            kept = rates <= max(1, self.roots[nodes[j]], np.quantile(rates, _LEAST_KEPT))
            values = function(lags[kept, j], sigma[kept, j])
            ends.append(np.quantile(values, [alpha / 2, 1 - alpha / 2], axis=0))
        if not is_many:
            return np.stack(ends, axis=1)[:, back]
        distances = np.moveaxis(np.stack(ends, axis=1) - self.implied(function, nodes), 1, -1)
        return self.implied(function, rows) + np.moveaxis(
            self.grid.interpolate(distances, self.times[rows]), -1, 1
        )
