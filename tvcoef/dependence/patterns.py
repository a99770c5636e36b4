"""A fixed pattern of the calendar, such as the weekdays, that a model has left out.

An autoregression can mimic one only by a seasonal root near one. That root would also
let the level of the errors wander, which a fixed pattern never does.
"""

import numpy as np

from tvcoef._typing import Array
from tvcoef.dependence.autoregression import Autoregression


def without_pattern(
    series: Array, dynamics: Autoregression, seasons: tuple[int, ...]
) -> tuple[Array, Autoregression] | None:
    """Give a series less its seasonal means, and its dynamics, if BIC prefers that."""
    times, nobs = dynamics.times, len(series)

    def criterion(values: Array, model: Autoregression, means: int) -> float:
        size = len(model.coefficients) + means
        return float(
            nobs * np.log(np.mean(model.whiten(values) ** 2) + 1e-300) + size * np.log(nobs)
        )

    best, found = criterion(series, dynamics, 0), None
    for season in (s for s in seasons if 4 * s <= nobs):
        phase = np.rint((times - times[0]) / np.diff(times).min()).astype(np.intp) % season
        means = np.bincount(phase, series) / np.maximum(np.bincount(phase), 1)
        rest = series - means[phase]
        if nobs * (1 - rest.var() / (series.var() + 1e-300)) > season * np.log(nobs):
            model = Autoregression.select(rest, times, seasons)
            if (value := criterion(rest, model, season - 1)) < best:
                best, found = value, (rest, model)
    return found
