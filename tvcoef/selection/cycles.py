"""Telling a season from noise that merely wanders."""

import numpy as np
from numpy.polynomial import Polynomial

from tvcoef._typing import Array

_POINTS, _PADDING = 2048, 8
_FEWEST_CYCLES = 3


def is_cyclical(path: Array, times: Array) -> bool:
    """Tell whether one sinusoid holds most of a path's movement about a cubic trend."""
    even = np.linspace(times[0], times[-1], _POINTS)
    values = np.interp(even, times, path)
    values -= Polynomial.fit(even, values, 3)(even)
    explained = 2 * np.abs(np.fft.rfft(values, _PADDING * _POINTS)) ** 2 / _POINTS
    return bool(explained[_PADDING * _FEWEST_CYCLES :].max() > values @ values / 2)
