"""Local covariances that are positive semidefinite by construction."""

from functools import cached_property

import numpy as np
from scipy.ndimage import uniform_filter1d

from tvcoef._typing import Array
from tvcoef.dependence.covariance import CovarianceEstimator, Tuning
from tvcoef.dependence.volatility import rule_bandwidth
from tvcoef.smoothing import stacked
from tvcoef.smoothing.grid import Grid
from tvcoef.smoothing.kernel.local import LocalLinear, influence
from tvcoef.smoothing.kernel.systems import Equations

_MAX_PERSISTENCE = 0.97


class Prewhitened(CovarianceEstimator):
    """Smoothed Bartlett block sums of the scores M(t_i)^-1 x_i e_i.

    Each score is prewhitened by its own AR(1) and recoloured afterwards, so
    the result does not depend on units or on which other scores are asked for.
    """

    name = "prewhitened"
    floor = 0.02

    def __init__(self, smoother: LocalLinear, residuals: Array, tuning: Tuning) -> None:
        super().__init__(smoother, residuals, tuning)
        # No narrower than the fit's own window, in which the design has full rank.
        default = max(rule_bandwidth(smoother.nobs), smoother.bandwidth)
        self.design_bandwidth = tuning.design_bandwidth or default
        self.long_run_bandwidth = tuning.long_run_bandwidth or default
        block = round(smoother.nobs ** (1 / 3))
        self.lags = block - 1 if tuning.lags is None else tuning.lags

    def design(self, at: Array) -> Array:
        """Give M(t) by local constant weights."""
        return self._windows(at, self.design_bandwidth).mean_outer(self.regressors.x)

    def long_run(self, residuals: Array, at: Array) -> Array:
        """Give Lambda(t) = M(t) Xi(t) M(t)."""
        design = self.design(at)
        sandwich = self.sandwich(residuals[None], at, np.eye(len(design)))[:, :, 0]
        return stacked.product(stacked.product(design, sandwich), design)

    def sandwich(self, residuals: Array, at: Array, rows: Array) -> Array:
        """Give A Xi(t) A' from the scores that A involves."""
        used = rows.any(axis=0)
        return self._sandwich(self._score_loadings[used], residuals, at, rows[:, used])

    def redrawn_sandwich(self, x: Array, residuals: Array, grid: Grid, rows: Array) -> Array:
        """Give A Xi(t) A' where each series has its own design, in (p, series, n)."""
        used, basis = rows.any(axis=0), self.regressors.basis
        z = stacked.transform(basis, x)
        factor = stacked.cholesky(
            self._windows(grid.times, self.design_bandwidth).mean_outer(z)
        )
        units = np.broadcast_to(
            basis[:, used, None, None], (len(z), used.sum(), *factor.shape[2:])
        )
        inverse = stacked.backward(factor, stacked.forward(factor, units))
        times = self.regressors.times
        loadings = np.sum(
            [grid.interpolate(a, times) * b for a, b in zip(inverse, z, strict=True)], 0
        )
        return self._sandwich(loadings, residuals, grid.times, rows[:, used])

    def _sandwich(self, loadings: Array, residuals: Array, at: Array, rows: Array) -> Array:
        blocks = np.empty((len(loadings), *residuals.shape))
        for block, loading in zip(blocks, loadings, strict=True):
            block[:] = self._block_sums(loading * residuals)
        covariance = self._windows(at, self.long_run_bandwidth).mean_outer(blocks)
        return stacked.congruence(rows, covariance)

    def _block_sums(self, scores: Array) -> Array:
        """Give centred block sums whose mean square is the long-run variance."""
        past, present = scores[:, :-1], scores[:, 1:]
        slope = np.einsum("kt,kt->k", past, present)
        slope /= np.einsum("kt,kt->k", past, past) + 1e-300
        slope = np.clip(slope, -_MAX_PERSISTENCE, _MAX_PERSISTENCE)[:, None]
        present -= slope * past
        scores[:, :1] *= np.sqrt(1 - slope**2)
        length = self.lags + 1
        filled = uniform_filter1d(np.ones(scores.shape[1]), length, mode="constant")
        blocks = uniform_filter1d(scores, length, mode="constant")
        blocks *= np.sqrt(length / filled)
        blocks /= 1 - slope
        return blocks

    @cached_property
    def _score_loadings(self) -> Array:
        """M(t_i)^-1 x_i for each observation."""
        design, bandwidth = self.regressors, self.design_bandwidth
        totals = self._windows(design.times, bandwidth).totals
        solved = influence(Equations(design, bandwidth, self.kernel, degree=0))
        return design.basis.T @ solved * totals
