"""The local linear smoother, equation (5) of the paper, and its transpose."""

from collections.abc import Callable
from functools import cached_property

import numpy as np

from tvcoef import _switches
from tvcoef._typing import Array
from tvcoef.smoothing import stacked
from tvcoef.smoothing.kernel.systems import Design, Equations, System
from tvcoef.smoothing.kernels import Kernel
from tvcoef.smoothing.running import slabs
from tvcoef.smoothing.smoother import Batch, Paths, Smoother
from tvcoef.smoothing.windows import Windows, pair_products, pairs, rows_of

#: The jackknife 2 beta(b / sqrt 2) - beta(b) cancels the bias of order b^2.
SHRINK = 2**-0.5
_LOADING_VALUES = 30_000_000


class LocalLinear(Smoother):
    """Regress responses on a design within a kernel window at each time."""

    def __init__(self, design: Design, bandwidth: float, kernel: Kernel) -> None:
        self.design, self.bandwidth, self.kernel = design, bandwidth, kernel
        self.x, self.z, self.times = design.x, design.z, design.times
        self.width, self.nobs = design.x.shape
        self._equations = Equations(design, bandwidth, kernel, degree=1)
        self._no_response = np.empty((0, self.nobs))

    def fit(self, y: Array, at: Array | None = None) -> Paths:
        """Estimate the paths of (series, n) responses at sorted times `at`."""
        at = self.times if at is None else at
        level, slope = np.empty((2, self.width, len(y), len(at)))
        to_x = self.design.basis.T
        for system in self._equations.systems(y, at):
            first, second = np.split(system.coefficients(), 2)
            level[..., system.targets] = stacked.transform(to_x, first)
            slope[..., system.targets] = stacked.transform(to_x / self.bandwidth, second)
        return Paths(level, slope)

    def smooth(self, y: Array) -> Array:
        """Multiply (series, n) responses by the hat matrix H."""
        if self.nobs <= _switches.DIRECT and len(y) > 15:
            return y @ self._hat.T
        return self.smooth_with_leverage(y)[0]

    def smooth_with_leverage(self, y: Array) -> tuple[Array, Array]:
        """Give H y and the diagonal of H, in one pass."""
        fitted, leverage = np.empty(y.shape), np.empty(self.nobs)
        for system in self._equations.systems(y, self.times):
            z = self.z[:, system.targets]
            level = system.coefficients()[: self.width]
            fitted[:, system.targets] = np.einsum("jt,jkt->kt", z, level)
            leverage[system.targets] = self.kernel.peak * system.quadratic(z)
        return fitted, leverage

    def smooth_transposed(self, values: Array) -> Array:
        """Multiply (series, n) values by the transpose of H."""
        if self.nobs <= _switches.DIRECT and len(values) > 15:
            return values @ self._hat
        return np.array([self._spread(self._influence[:, None] * v)[0] for v in values])

    def gain(self, at: Array, columns: slice = slice(None)) -> Array:
        """Give the (2p, columns, targets) map from window sums of z y to paths."""
        unit = self.design.basis[:, columns, None]
        gain = np.empty((2 * self.width, unit.shape[1], len(at)))
        for system in self._equations.systems(self._no_response, at):
            gain[..., system.targets] = system.solve(unit)
        return gain

    def average_weights(self) -> Array:
        """Give the (p, n) weights that turn y into the averages of its paths."""
        size = max(_LOADING_VALUES // (2 * self.width * self.nobs), 1)
        parts = [
            self._spread(self.gain(self.times, columns))
            for columns in slabs(0, self.width, size)
        ]
        return np.concatenate(parts) / self.nobs

    def response(self, at: Array) -> Callable[[Batch], Array]:
        """Give the map from drawn errors to their (p, draws, targets) paths."""
        gain = self.gain(at)

        def paths(batch: Batch) -> Array:
            windows = Windows(batch.times, at, self.bandwidth, self.kernel)
            sums = windows.sums(batch.scores, (0, 1)).reshape(len(gain), -1, len(at))
            return stacked.product(gain.swapaxes(0, 1), sums)

        return paths

    @cached_property
    def edf(self) -> Array:
        """The share of each column in the trace of H."""
        return self.kernel.peak * np.einsum(
            "jt,jt->j", self.x, self.design.basis.T @ self._influence[: self.width]
        )

    def refit(self, x: Array, y: Array, at: Array) -> Array:
        """Give the (p, series, draws, targets) paths of y on each draw's own design."""
        z = stacked.transform(self.design.basis, x)
        windows = Windows(self.times, at, self.bandwidth, self.kernel)
        power, column = np.divmod(np.arange(2 * self.width), self.width)
        position = pairs(self.width)[1][np.ix_(column, column)]
        matrices = windows.sums(pair_products(z), (0, 1, 2))[power[:, None] + power, position]
        moments = np.concatenate(windows.sums(z[:, None] * y, (0, 1)))
        level = System(slice(None), stacked.cholesky(matrices), moments).coefficients()
        return stacked.transform(self.design.basis.T, level[: self.width])

    def debiased(self) -> list[tuple[float, Smoother]]:
        """Give the jackknife."""
        return [(2, LocalLinear(self.design, SHRINK * self.bandwidth, self.kernel)), (-1, self)]

    def _spread(self, loadings: Array) -> Array:
        """Send (2p, k, n) loadings on each window's sums back to observations."""
        times, z = self.times, self.z
        windows = Windows(times, times, self.bandwidth, self.kernel)
        out = np.zeros(loadings.shape[1:])
        for order, part in enumerate(np.split(loadings, 2)):
            flat = part.reshape(-1, self.nobs)
            for rows, sums in windows.chunks(rows_of(flat), (order,)):
                sums = sums.reshape(*part.shape[:2], -1)
                # Seen from the observation, u has the opposite sign.
                out[:, rows] += (-1) ** order * np.einsum("jt,jkt->kt", z[:, rows], sums)
        return out

    @cached_property
    def _influence(self) -> Array:
        return influence(self._equations)

    @cached_property
    def _hat(self) -> Array:
        times, z = self.times, self.z
        level, slope = np.split(self._influence, 2)
        windows = Windows(times, times, self.bandwidth, self.kernel)
        hat = np.zeros((self.nobs, self.nobs))
        for block in slabs(0, self.nobs, 64):
            rows = slice(windows.first[block.start], windows.last[block.stop - 1])
            u = (times[rows] - times[block, None]) / self.bandwidth
            unweighted = level[:, block].T @ z[:, rows]
            unweighted += u * (slope[:, block].T @ z[:, rows])
            hat[block, rows] = self.kernel(u) * unweighted
        return hat


def influence(equations: Equations) -> Array:
    """Give U(t_i)^-1 z_i for each observation, in the whitened basis."""
    z, times = equations.design.z, equations.design.times
    out = np.empty((len(z) * (equations.degree + 1), len(times)))
    for system in equations.systems(np.empty((0, len(times))), times):
        out[:, system.targets] = system.solve(z[:, system.targets])
    return out
