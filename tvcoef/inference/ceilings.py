"""Keeping a GLM's bands from means that the counts around them rule out.

A band is linearised at the fit. Where that expects almost no events, it misses how fast a
higher mean would become absurd, and can allow hundreds of cases in a month that had none.
"""

import numpy as np
from scipy.ndimage import uniform_filter1d

from tvcoef._typing import Array
from tvcoef.inference.analysis import Analysis
from tvcoef.selection.working import Working


def under_ceiling(analysis: Analysis, weights: Array, centre: Array, edges: Array) -> Array:
    """Draw in the (2, n) edges of a band for `weights` times the coefficients.

    The linear predictor is held to the score interval of the rows within half a degree of
    freedom. The edge is then the furthest that the rest of the band's ellipsoid reaches.
    """
    data = analysis.data
    if not (
        isinstance(data, Working) and data.problem.law.measure and data.expected.sparsity.any()
    ):
        return edges
    rows, errors = max(int(analysis.nobs / analysis.edf.max() / 2), 1), analysis.errors
    told = data.expected.information / errors.scale**2 * min(1 - analysis.persistence, 1) ** 2
    local = np.maximum(uniform_filter1d(told, rows, mode="constant"), told / rows)
    x = uniform_filter1d(data.problem.data.x, rows, mode="nearest")
    a, deviation = weights[:, None] + 0 * x, analysis.uncertainty.deviation
    own, linear = deviation(a, data.times) + 1e-300, deviation(x, data.times) + 1e-300
    correlation = np.clip(deviation(a / own + x / linear, data.times) ** 2 / 2 - 1, -1, 1)
    sides = np.array([[-1], [1]])
    towards = sides * np.sign(data.expected.rarer) * correlation
    radius = np.abs(edges - centre) / own
    most = 2 * np.arcsinh(radius / (2 * np.sqrt(rows * local))) / linear
    held = towards * most + np.sqrt((1 - towards**2) * np.maximum(radius**2 - most**2, 0))
    return np.where(towards * radius > most, centre + sides * own * held, edges)
