"""The moving covariance of a system's innovations."""

from dataclasses import dataclass

import numpy as np

from tvcoef._typing import Array
from tvcoef.dependence.volatility import rule_bandwidth
from tvcoef.smoothing.kernels import KERNELS
from tvcoef.smoothing.windows import Windows

_KERNEL = KERNELS["epanechnikov"]
_MULTIPLES = 2.0 ** np.arange(-3, 2, 0.5)
#: A window holds at least this many rows for each series, either side.
_ROWS_A_SERIES = 8
#: The sample's covariance counts as this many rows in every window.
_PRIOR_ROWS = 0.25


@dataclass(frozen=True)
class MovingCovariance:
    """A local mean of the outer products of (series, n) `innovations`.

    The weights are positive and the sample's own covariance takes a small part, so
    it is always positive definite. An infinite `bandwidth` gives that alone.
    """

    innovations: Array
    times: Array
    bandwidth: float

    @classmethod
    def choose(cls, innovations: Array, times: Array) -> "MovingCovariance":
        """Take the bandwidth under which each row is likeliest, given the others."""
        least = _ROWS_A_SERIES * len(innovations) / len(times)
        widths = np.unique(np.maximum(rule_bandwidth(len(times)) * _MULTIPLES, least))
        return min((cls(innovations, times, float(b)) for b in widths), key=cls.surprise)

    def surprise(self) -> float:
        """Give the mean of -2 log likelihood, each row under the covariance of the others."""
        rows = slice(None, None, len(self.times) // 1000 + 1)
        sums, totals = self._sums(self.times[rows], np.ones((1, len(self.times))))
        own = self.innovations.T[rows, :, None]
        others = (sums[0] - _KERNEL.peak * own * own.swapaxes(1, 2)) / (
            totals[0] - _KERNEL.peak
        )
        distances = (own * np.linalg.solve(others, own)).sum(axis=(1, 2))
        return float(np.mean(np.linalg.slogdet(others)[1] + distances))

    def __call__(self, at: Array, weights: Array | None = None) -> Array:
        """Give the (draws, targets, series, series) covariances under (draws, n) weights."""
        sums, totals = self._sums(
            at, np.ones((1, len(self.times))) if weights is None else weights
        )
        return sums / totals

    def _sums(self, at: Array, weights: Array) -> tuple[Array, Array]:
        e = self.innovations
        products = (e[:, None] * e).reshape(-1, len(self.times))
        totals = np.empty((len(weights), len(at)))
        sums = np.empty((*totals.shape, len(products)))
        windows = Windows(self.times, at, min(self.bandwidth, 1e9), _KERNEL)
        for j, (first, last) in enumerate(zip(windows.first, windows.last, strict=True)):
            local = weights[:, first:last] * _KERNEL(
                (self.times[first:last] - at[j]) / self.bandwidth
            )
            sums[:, j], totals[:, j] = local @ products[:, first:last].T, local.sum(axis=1)
        sums += _PRIOR_ROWS * products.mean(axis=1)
        return sums.reshape(*totals.shape, len(e), len(e)), totals[
            ..., None, None
        ] + _PRIOR_ROWS
