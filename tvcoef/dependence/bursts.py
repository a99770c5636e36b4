"""How much likelier some innovations are if they may come in bursts, with heavy tails.

They are GARCH(1, 1) with Student's t. Each variance is forecast from the rows before it, so a
burst has to pay for itself. The parameters are averaged over a coarse grid.
"""

from itertools import product

import numpy as np
from scipy.special import betaln, logsumexp

from tvcoef._typing import Array
from tvcoef.dependence.autoregression import recursion

#: How much of a square passes into the next variance, and how much of that variance lasts.
_DYNAMICS = ((0.0, 0.0), *product((0.07, 0.2), (0.7, 0.95)))
_DEGREES = np.array([4.0, 8.0, 30.0])[:, None, None]
_ROUNDS = 5


def log_burst_factor(innovations: Array) -> float:
    """Give the log Bayes factor, against calm normals, of even odds on those and on bursts."""
    nobs = len(innovations)
    squares = innovations**2 / (np.mean(innovations**2) + 1e-300) + 1e-12
    variances = 1 + np.array(
        [recursion([0, news], [lasting - news], squares - 1) for news, lasting in _DYNAMICS]
    )
    ratios, spread = squares / variances, np.ones((len(_DEGREES), len(_DYNAMICS), 1))
    for _ in range(_ROUNDS):
        weights = 1 / (_DEGREES + ratios / spread)
        spread = np.average(ratios * np.ones_like(weights), -1, weights)[..., None]
    densities = -(_DEGREES + 1) / 2 * np.log1p(ratios / spread / _DEGREES)
    densities -= np.log(_DEGREES * spread * variances) / 2 + betaln(0.5, _DEGREES / 2)
    gains = densities.sum(axis=-1) + nobs / 2 * np.log(2 * np.pi * np.e)
    return float(np.logaddexp(0, logsumexp(gains) - np.log(gains.size)) - np.log(2))
