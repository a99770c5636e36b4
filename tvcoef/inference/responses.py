"""What a vector autoregression implies, with its coefficients frozen at one time.

Here matrices lie on the last two axes: `lags` are (..., order, k, k), with a row for
each equation, and `sigma` is (..., k, k).
"""

import numpy as np

from tvcoef._typing import Array

_SQUARINGS = 8


def moving_average(lags: Array, periods: int) -> Array:
    """Give the (..., periods + 1, response, impulse) responses to unit shocks."""
    *leading, order, size, _ = lags.shape
    responses = np.zeros((periods + 1, *leading, size, size))
    responses[0] = np.eye(size)
    for h in range(1, periods + 1):
        for lag in range(min(h, order)):
            responses[h] += lags[..., lag, :, :] @ responses[h - 1 - lag]
    return np.moveaxis(responses, 0, -3)


def impulse_responses(
    lags: Array, sigma: Array, periods: int, orth: bool, cumulative: bool
) -> Array:
    """Give the responses to unit shocks, or to Cholesky shocks of one deviation."""
    responses = moving_average(lags, periods)
    if orth:
        responses = responses @ np.linalg.cholesky(sigma)[..., None, :, :]
    return responses.cumsum(axis=-3) if cumulative else responses


def variance_shares(lags: Array, sigma: Array, periods: int, generalized: bool) -> Array:
    """Give the (..., periods, response, impulse) shares of the forecast errors' variance.

    Generalised shares (Pesaran and Shin 1998) need no order of the series, and are
    scaled to sum to one.
    """
    deviations = np.sqrt(np.einsum("...ii->...i", sigma))[..., None, :]
    impact = sigma / deviations if generalized else np.linalg.cholesky(sigma)
    parts = ((moving_average(lags, periods - 1) @ impact[..., None, :, :]) ** 2).cumsum(axis=-3)
    return parts / parts.sum(axis=-1, keepdims=True)


def spillovers(shares: Array) -> Array:
    """Give the total percent, and what each series gives, receives and nets: (..., 1 + 3k)."""
    across = 100 * shares * (1 - np.eye(shares.shape[-1]))
    given, received = across.sum(axis=-2), across.sum(axis=-1)
    total = received.mean(axis=-1, keepdims=True)
    return np.concatenate([total, given, received, given - received], axis=-1)


def largest_roots(lags: Array) -> Array:
    """Give the largest modulus among the eigenvalues of the companion matrix."""
    return np.abs(np.linalg.eigvals(_companion(lags))).max(axis=-1)


def growth_rates(lags: Array) -> Array:
    """Give nearly the same much faster, from the growth between two high powers."""
    power = _companion(lags)
    power /= np.linalg.norm(power, axis=(-2, -1), keepdims=True)
    logarithm = np.log(np.linalg.norm(_companion(lags), axis=(-2, -1)))
    for _ in range(_SQUARINGS):
        power = power @ power
        size = np.linalg.norm(power, axis=(-2, -1)) + 1e-300
        power /= size[..., None, None]
        rise = logarithm + np.log(size)
        logarithm = logarithm + rise
    return np.exp(rise / 2 ** (_SQUARINGS - 1))


def _companion(lags: Array) -> Array:
    *leading, order, size, _ = lags.shape
    companion = np.zeros((*leading, order * size, order * size)) + np.eye(order * size, k=-size)
    companion[..., :size, :] = np.concatenate(np.moveaxis(lags, -3, 0), axis=-1)
    return companion
