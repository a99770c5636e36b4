"""The paper's local covariances (section 4.1) and their tuning (section 4.3).

Local linear weights and hard truncation can leave these matrices indefinite,
so their eigenvalues are floored. Tuning and floors are worked out on the
whitened design, which makes them independent of units.

The negative weights at the two ends do most of the harm. So if the bandwidth of
Lambda is left to the data and the best one still needs the floor, Lambda is
smoothed with local constant weights. A given bandwidth is always used as it is.
"""

from functools import lru_cache

import numpy as np
from scipy.ndimage import uniform_filter1d

from tvcoef import _switches
from tvcoef._typing import Array, Mask
from tvcoef.dependence.covariance import CovarianceEstimator, Tuning
from tvcoef.dependence.volatility import rule_bandwidth
from tvcoef.smoothing import stacked
from tvcoef.smoothing.kernel.local import LocalLinear
from tvcoef.smoothing.kernels import Kernel
from tvcoef.smoothing.rank import whitener
from tvcoef.smoothing.windows import Windows, pair_products, pairs

#: The smallest eigenvalue allowed, relative to the sample's average matrix.
EIGENVALUE_FLOOR = 1e-3
_PROBES = 41
_RULE_MULTIPLES = 2.0 ** np.arange(-1, 2, 0.5)


class Truncated(CovarianceEstimator):
    """Local linear smooths of x x' and of truncated sums of score products."""

    name = "truncated"

    def __init__(self, smoother: LocalLinear, residuals: Array, tuning: Tuning) -> None:
        super().__init__(smoother, residuals, tuning)
        z = self.regressors.z
        scores = z * residuals
        self._score_basis = whitener(scores)
        self._designs: dict[Windows, tuple[Array, Mask]] = {}
        self.lags = select_lag(scores) if tuning.lags is None else tuning.lags
        candidates = np.minimum(rule_bandwidth(smoother.nobs) * _RULE_MULTIPLES, 1)
        self.design_bandwidth = tuning.design_bandwidth or self._select_bandwidth(
            pair_products(z), np.eye(len(z)), 1, candidates[_RULE_MULTIPLES >= 1]
        )
        self.long_run_bandwidth = tuning.long_run_bandwidth or self._select_bandwidth(
            score_products(scores, self.lags), self._score_basis, 2 * self.lags, candidates
        )
        self._is_flat = not tuning.long_run_bandwidth and bool(
            self._long_run(residuals[None], self.regressors.times, flat=False)[1].any()
        )

    def design(self, at: Array) -> Array:
        """Give M(t) by local linear weights."""
        to_x = np.linalg.inv(self.regressors.basis)
        return stacked.congruence(to_x, self._design(at)[0])

    def long_run(self, residuals: Array, at: Array) -> Array:
        """Give Lambda(t)."""
        to_x = np.linalg.inv(self.regressors.basis)
        long_run, _ = self._long_run(residuals[None], at, self._is_flat)
        return stacked.congruence(to_x, long_run[:, :, 0])

    def sandwich(self, residuals: Array, at: Array, rows: Array) -> Array:
        """Give A M(t)^-1 Lambda(t) M(t)^-1 A'."""
        factor = stacked.cholesky(self._design(at)[0].copy())
        right = np.repeat((self.regressors.basis @ rows.T)[..., None], len(at), axis=-1)
        bread = stacked.backward(factor, stacked.forward(factor, right))
        half = stacked.product(self._long_run(residuals, at, self._is_flat)[0], bread)
        return stacked.product(bread.swapaxes(0, 1), half)

    def repairs(self, residuals: Array, at: Array) -> tuple[int, int]:
        """Count the targets at which the paper's M and Lambda fall below the floor."""
        _, long_run = self._long_run(residuals[None], at, flat=False)
        return int(self._design(at)[1].sum()), int(long_run.sum())

    def _design(self, at: Array) -> tuple[Array, Mask]:
        z, windows = self.regressors.z, self._windows(at, self.design_bandwidth)
        if windows not in self._designs:
            smooth, _ = _smooth(windows, pair_products(z))
            self._designs[windows] = _floor(smooth[pairs(len(z))[1]], np.eye(len(z)))
        return self._designs[windows]

    def _long_run(self, residuals: Array, at: Array, flat: bool) -> tuple[Array, Mask]:
        z = self.regressors.z
        products = score_products(z[:, None] * residuals, self.lags)
        windows = self._windows(at, self.long_run_bandwidth)
        smooth = windows.mean(products) if flat else _smooth(windows, products)[0]
        return _floor(smooth[pairs(len(z))[1]], self._score_basis)

    def _select_bandwidth(
        self, products: Array, basis: Array, reach: int, candidates: Array
    ) -> float:
        """Minimise the GCV of a matrix series that is correlated over `reach` lags.

        Correlation multiplies each degree of freedom by the ratio of the
        long-run to the plain variance. GCV is blind to an estimate that nears
        singularity, which ruins the statistic, so it only chooses among the
        candidates that keep at least half the distance that the safest keeps.
        """
        times = self.regressors.times
        (left, right), position = pairs(len(basis))
        fits = [_smooth(self._windows(times, b), products) for b in candidates]
        counts = np.where(left == right, 1, 2)
        pilot = np.abs(candidates - rule_bandwidth(len(times))).argmin()
        rough = products - fits[pilot][0]
        long_run = counts @ _long_run_variance(rough, reach + _lag_cap(len(times)))
        ratio = max(float(long_run / (counts @ rough.var(axis=1) + 1e-300)), 1)
        scores = [
            np.mean(counts @ (products - smooth) ** 2) / max(1 - ratio * own.mean(), 1e-3) ** 2
            for smooth, own in fits
        ]
        probes = np.linspace(0, len(times) - 1, _PROBES).astype(np.intp)
        matrices = np.array([smooth[:, probes][position] for smooth, _ in fits])
        whitened = basis @ np.moveaxis(matrices, -1, 1) @ basis.T
        margins = np.linalg.eigvalsh(whitened)[..., 0].min(axis=1)
        is_safe = margins >= min(margins.max(), margins.max() / 2)
        return float(candidates[np.argmin(np.where(is_safe, scores, np.inf))])


def select_lag(scores: Array) -> int:
    """Find the last lag, up to n^1/3, at which (p, n) scores are correlated."""
    nobs = scores.shape[1]
    for lag in range(_lag_cap(nobs), 0, -1):
        products = np.einsum("jt,jt->t", scores[:, :-lag], scores[:, lag:])
        deviation = np.sqrt(_long_run_variance(products, _lag_cap(nobs)))
        if abs(products.sum()) / np.sqrt(nobs) > 1.96 * deviation:
            return lag
    return 0


def score_products(scores: Array, lags: int) -> Array:
    """Give the symmetrised lambda_i of (p, ..., n) scores, in `pairs` order."""
    nobs = scores.shape[-1]
    ahead, behind = np.zeros((2, *scores.shape))
    for lag in range(1, lags + 1):
        ahead[..., :-lag] += scores[..., lag:]
        behind[..., lag:] += scores[..., :-lag]
    row = np.arange(1, nobs + 1)
    share_ahead = np.select([row <= lags, row >= nobs - lags], [2, 0], default=1)
    sums = scores + share_ahead * ahead + (2 - share_ahead) * behind
    (left, right), _ = pairs(len(scores))
    return (scores[left] * sums[right] + scores[right] * sums[left]) / 2


def _lag_cap(nobs: int) -> int:
    return round(nobs ** (1 / 3))


def _long_run_variance(values: Array, length: int) -> Array:
    centred = values - values.mean(axis=-1, keepdims=True)
    means = uniform_filter1d(centred, length, mode="constant")
    return length * np.mean(means**2, axis=-1)


def _smooth(windows: Windows, values: Array) -> tuple[Array, Array]:
    """Apply the local linear weights omega; give each target's own weight too."""
    times = windows.times
    if len(times) > _switches.REMEMBERED or not np.array_equal(windows.at, times):
        return _apply_weights(windows, values)
    weights, own = _weights(times.tobytes(), windows.bandwidth, windows.kernel)
    return (values.reshape(-1, len(times)) @ weights).reshape(values.shape), own


@lru_cache(maxsize=8)
def _weights(times: bytes, bandwidth: float, kernel: Kernel) -> tuple[Array, Array]:
    """Write omega out. The simulation uses the same few on every draw."""
    t = np.frombuffer(times)
    return _apply_weights(Windows(t, t, bandwidth, kernel), np.eye(len(t)))


def _apply_weights(windows: Windows, values: Array) -> tuple[Array, Array]:
    flat = values.reshape(-1, values.shape[-1])
    sums = windows.sums(np.vstack([np.ones(flat.shape[1]), flat]), (0, 1, 2))
    s0, s1, s2 = sums[:, 0]
    s2 = s2 + 1e-14 * s0  # A window of one observation gives that observation.
    determinant = s0 * s2 - s1**2
    smooth = (s2 * sums[0, 1:] - s1 * sums[1, 1:]) / determinant
    own = windows.kernel.peak * s2 / determinant
    return smooth.reshape(*values.shape[:-1], -1), own


def _floor(matrices: Array, basis: Array) -> tuple[Array, Mask]:
    """Floor the eigenvalues in a basis that whitens the average matrix."""
    size = len(basis)
    whitened = stacked.congruence(basis, matrices)
    shifted = whitened.copy()
    shifted[range(size), range(size)] -= EIGENVALUE_FLOOR
    low = (np.einsum("ii...->i...", stacked.cholesky(shifted)) < 1e-6).any(axis=0)
    if low.any():
        values, vectors = np.linalg.eigh(np.moveaxis(whitened[..., low], -1, 0))
        vectors = np.linalg.inv(basis) @ vectors
        floored = np.maximum(values, EIGENVALUE_FLOOR)
        matrices[..., low] = np.einsum("tik,tk,tjk->ijt", vectors, floored, vectors)
    return matrices, low
