"""Regression with some coefficients constant and the rest varying."""

from functools import cached_property
from typing import Literal, NamedTuple

import numpy as np

from tvcoef._typing import Array, Mask
from tvcoef.smoothing.kernels import Kernel
from tvcoef.smoothing.local import LocalLinear, Paths
from tvcoef.smoothing.rank import UnidentifiedError, collinear, triangle
from tvcoef.smoothing.systems import Design

Method = Literal["average", "profile"]


class Estimate(NamedTuple):
    """The (p, n) paths and slopes of one response; constants are flat."""

    paths: Array
    slopes: Array


class Layout:
    """A design split into varying and constant columns, at no bandwidth yet."""

    def __init__(
        self, x: Array, times: Array, varying: Mask, kernel: Kernel, method: Method
    ) -> None:
        self.x, self.times, self.varying = x, times, varying
        self.kernel, self.method = kernel, method
        self.nobs = len(times)

    @cached_property
    def design(self) -> Design:
        """The varying columns."""
        x = self.x if self.varying.all() else self.x[self.varying]
        return Design.of(x, self.times)

    @cached_property
    def all_varying(self) -> "Layout":
        """The same design with every coefficient set free."""
        return self.with_varying(np.ones_like(self.varying))

    def with_varying(self, varying: Mask) -> "Layout":
        """Give the same design with other columns varying, the rest profiled."""
        if varying.all() and self.varying.all():
            return self
        return Layout(self.x, self.times, varying, self.kernel, "profile")

    def of_columns(self, columns: Mask) -> "Layout":
        """Give the design of some of the columns."""
        x, varying = self.x[columns], self.varying[columns]
        return Layout(x, self.times, varying, self.kernel, self.method)

    def at(self, bandwidth: float) -> "PartialRegression":
        """Give the estimator at a bandwidth."""
        return PartialRegression(self, bandwidth)


class PartialRegression:
    """Root-n constants, then the varying paths of what the constants leave.

    Constants are the time averages of the all-varying fit (section 3.1 of the
    paper) or profile least squares estimates (Fan and Huang 2005).
    """

    def __init__(self, layout: Layout, bandwidth: float) -> None:
        self.layout, self.bandwidth = layout, bandwidth
        self.times, self.varying, self.nobs = layout.times, layout.varying, layout.nobs
        self.fixed = layout.x[~layout.varying]

    @cached_property
    def smoother(self) -> LocalLinear:
        """The smoother of the varying columns."""
        return LocalLinear(self.layout.design, self.bandwidth, self.layout.kernel)

    @cached_property
    def all_varying(self) -> "PartialRegression":
        """The estimator with every coefficient set free."""
        if self.varying.all():
            return self
        return self.layout.all_varying.at(self.bandwidth)

    def estimate(self, y: Array) -> Estimate:
        """Estimate every coefficient from one response."""
        constants = self.constants(y[None])[:, 0]
        level, slope = self.second_stage(y, constants)
        if self.varying.all():
            return Estimate(level[:, 0], slope[:, 0])
        paths, slopes = np.zeros((2, *self.layout.x.shape))
        paths[self.varying], slopes[self.varying] = level[:, 0], slope[:, 0]
        paths[~self.varying] = constants[:, None]
        return Estimate(paths, slopes)

    def second_stage(self, y: Array, constants: Array, at: Array | None = None) -> Paths:
        """Smooth y less the constants' part on the varying columns."""
        if not self.varying.any():
            return Paths(*np.empty((2, 0, 1, self.nobs if at is None else len(at))))
        return self.smoother.fit((y - constants @ self.fixed)[None], at)

    def constants(self, y: Array) -> Array:
        """Estimate the (constants, series) coefficients of (series, n) responses."""
        if self.varying.all():
            return np.empty((0, len(y)))
        if self.layout.method == "average":
            return self.all_varying.smoother.fit(y).level[~self.varying].mean(axis=-1)
        return self._profiler @ self._unsmoothed(y).T

    def residuals(self, y: Array) -> Array:
        """Give the residuals of (series, n) responses."""
        rough = self._unsmoothed(y)
        if self.varying.all():
            return rough
        if self.layout.method == "average":
            constants = y @ self.constant_weights.T
        else:
            constants = rough @ self._profiler.T
        return rough - constants @ self._rough_fixed

    def residuals_with_leverage(self, y: Array) -> tuple[Array, Array]:
        """Give one response's residuals and the leverage of the paths, in one pass."""
        columns = np.vstack([y, self.fixed])
        fitted, leverage = self.smoother.smooth_with_leverage(columns)
        rough = columns - fitted
        if self.layout.method == "average" or self.varying.all():
            constants = self.constants(y[None])[:, 0]
        else:
            constants = self._least_squares(rough[1:]) @ rough[0]
        return rough[0] - constants @ rough[1:], leverage

    @cached_property
    def leverage(self) -> Array:
        """The diagonal of the hat matrix."""
        through_constants = (self._rough_fixed * self.constant_weights).sum(axis=0)
        return self._smoothed_fixed[1] + through_constants

    @cached_property
    def constant_weights(self) -> Array:
        """The (constants, n) weights that turn y into the constants."""
        if self.varying.all():
            return np.empty((0, self.nobs))
        if self.layout.method == "average":
            return self.all_varying.smoother.average_weights()[~self.varying]
        if not self.varying.any():
            return self._profiler
        return self._profiler - self.smoother.smooth_transposed(self._profiler)

    def param_weights(self) -> Array:
        """Give the (p, n) weights that turn y into constants and path averages."""
        weights = np.empty(self.layout.x.shape)
        weights[~self.varying] = self.constant_weights
        if self.varying.any():
            direct = self.smoother.average_weights()
            weights[self.varying] = direct - direct @ self.fixed.T @ self.constant_weights
        return weights

    def _unsmoothed(self, y: Array) -> Array:
        return y - self.smoother.smooth(y) if self.varying.any() else y

    @cached_property
    def _smoothed_fixed(self) -> tuple[Array, Array]:
        if not self.varying.any():
            return np.zeros_like(self.fixed), np.zeros(self.nobs)
        return self.smoother.smooth_with_leverage(self.fixed)

    @cached_property
    def _rough_fixed(self) -> Array:
        """What the varying part cannot explain of each constant column."""
        return self.fixed - self._smoothed_fixed[0]

    @cached_property
    def _profiler(self) -> Array:
        """The least squares weights of the rough constant columns."""
        return self._least_squares(self._rough_fixed)

    def _least_squares(self, rough_fixed: Array) -> Array:
        root = triangle(rough_fixed)
        absorbed = collinear(root, np.linalg.norm(self.fixed, axis=1))
        if absorbed.any():
            columns = np.zeros_like(self.varying)
            columns[~self.varying] = absorbed
            raise UnidentifiedError(columns)
        orthonormal, root = np.linalg.qr(rough_fixed.T)
        return np.linalg.solve(root, orthonormal.T)
