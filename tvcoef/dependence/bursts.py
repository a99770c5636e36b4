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


def log_burst_factor(innovations: Array) -> float:
    """Give the log Bayes factor, against normals, of even odds on those and on bursts.

    No variance falls below the mean one. A calm stretch would favour whichever account
    follows it most closely, however little that says of a step.
    """
    squares = innovations**2 / (np.mean(innovations**2) + 1e-300)
    excess = [recursion([0, new], [lasting - new], squares - 1) for new, lasting in _DYNAMICS]
    spreads = (_DEGREES - 2) * (1 + np.maximum(excess, 0))
    densities = -(_DEGREES + 1) / 2 * np.log1p(squares / spreads)
    densities -= np.log(spreads) / 2 + betaln(0.5, _DEGREES / 2)
    gains = densities.sum(axis=-1) + len(innovations) / 2 * np.log(2 * np.pi * np.e)
    return float(np.logaddexp(0, logsumexp(gains) - np.log(gains.size)) - np.log(2))
