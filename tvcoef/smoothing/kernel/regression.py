"""The kernel fit of a design with constant and varying columns."""

from functools import cached_property
from typing import Literal

import numpy as np

from tvcoef._typing import Array, Mask
from tvcoef.smoothing.grid import Grid
from tvcoef.smoothing.kernel.local import LocalLinear
from tvcoef.smoothing.kernel.systems import Design
from tvcoef.smoothing.kernels import Kernel
from tvcoef.smoothing.partial import PartialRegression, Weighting

Method = Literal["average", "profile"]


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

    def at(self, bandwidth: float) -> "KernelRegression":
        """Give the estimator at a bandwidth."""
        return KernelRegression(self, bandwidth)


class KernelRegression(PartialRegression):
    """Local linear paths, beside profiled constants or averaged ones.

    An averaged constant is the time average of its path in the fit in which
    every column varies (section 3.1 of the paper).
    """

    def __init__(self, layout: Layout, bandwidth: float) -> None:
        super().__init__(
            layout.x, layout.times, layout.varying, bandwidth, layout.kernel, Weighting()
        )
        self.layout = layout
        self._averages = layout.method == "average" and not layout.varying.all()

    @cached_property
    def smoother(self) -> LocalLinear:
        """The smoother of the varying columns."""
        return LocalLinear(self.layout.design, self.bandwidth, self.kernel)

    @cached_property
    def all_varying(self) -> "KernelRegression":
        """The estimator with every coefficient set free."""
        return self if self.varying.all() else self.layout.all_varying.at(self.bandwidth)

    def constants(self, y: Array) -> Array:
        """Estimate the (constants, series) coefficients of (series, n) responses."""
        if self._averages:
            return self.all_varying.smoother.fit(y).level[~self.varying].mean(axis=-1)
        return super().constants(y)

    def residuals_with_leverage(self, y: Array) -> tuple[Array, Array]:
        """Give one response's residuals and the leverage of the paths, in one pass."""
        columns = np.vstack([y, self.fixed])
        fitted, leverage = self.smoother.smooth_with_leverage(columns)
        rough = columns - fitted
        if self._averages or self.varying.all():
            constants = self.constants(y[None])[:, 0]
        else:
            constants = self._least_squares(rough[1:]) @ rough[0]
        return rough[0] - constants @ rough[1:], leverage

    def _refitted_constants(self, x: Array, y: Array, rough: Array, grid: Grid) -> Array:
        if self._averages:
            free = self.all_varying.smoother.refit(x, y[None], grid.times)
            return free[~self.varying, 0] @ grid.shares
        return super()._refitted_constants(x, y, rough, grid)

    def _constants_given(self, y: Array, rough: Array) -> Array:
        return y @ self.constant_weights.T if self._averages else rough @ self._profiler.T

    def _constant_weights(self) -> Array:
        if self._averages:
            return self.all_varying.smoother.average_weights()[~self.varying]
        return super()._constant_weights()
