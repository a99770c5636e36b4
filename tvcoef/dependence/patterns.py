"""A fixed pattern of the calendar, such as the weekdays, that a model has left out.

An autoregression can mimic one only by a seasonal root near one. That root would also
let the level of the errors wander, which a fixed pattern never does.
"""

import numpy as np

from tvcoef._typing import Array
from tvcoef.dependence.autoregression import Autoregression


def fixed_pattern(
    series: Array, dynamics: Autoregression, seasons: tuple[int, ...]
) -> Array | None:
    """Give the seasonal means of a series at each row, if BIC prefers them to `dynamics`."""
    times, nobs = dynamics.times, len(series)

    def criterion(values: Array, model: Autoregression, means: int) -> float:
        variance = np.mean(model.whiten(values) ** 2) + 1e-300
        return float(nobs * np.log(variance) + (len(model.coefficients) + means) * np.log(nobs))

    best, found = criterion(series, dynamics, 0), None
    for season in (s for s in seasons if 4 * s <= nobs):
        phase = np.rint((times - times[0]) / np.diff(times).min()).astype(np.intp) % season
        means = (np.bincount(phase, series) / np.maximum(np.bincount(phase), 1))[phase]
        if nobs * means.var() > season * np.log(nobs) * series.var():
            rest = series - means
            value = criterion(rest, Autoregression.select(rest, times, seasons), season - 1)
            if value < best:
                best, found = value, means
    return found
