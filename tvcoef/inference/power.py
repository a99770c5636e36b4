"""The power of the constancy test against multiples of a given change."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
from scipy.special import ndtr, ndtri

from tvcoef._typing import Array, Seed
from tvcoef.inference.calibration import bootstrap, critical_value
from tvcoef.inference.evidence import WaldEvidence
from tvcoef.inference.statistic import Hypothesis

#: Gives the (s, times) change of the tested coefficients.
Change = Callable[[Array], Array]


def cycle(t: Array) -> Array:
    """Give one cycle of a sine with a root mean square of one."""
    return np.sqrt(2) * np.sin(2 * np.pi * t)[None]


def drift(evidence: WaldEvidence, hypothesis: Hypothesis, change: Change) -> float:
    """Give the limiting mean of Delta_n under a change (Proposition 3.1)."""
    grid = evidence.grid
    statistic = evidence.statistic(hypothesis, grid)
    sandwich = statistic.sandwich(evidence.residuals[None])
    values = change(grid.times)
    distance = statistic.distance((values - (values @ grid.shares)[:, None])[:, None], sandwich)
    return float((distance / statistic.null_moments(sandwich)[1])[0])


def asymptotic_power(mean: float, alpha: float) -> float:
    """Give the power of the test when Delta_n is normal with this mean."""
    return float(ndtr(ndtri(alpha) + mean))


def bootstrap_power(
    evidence: WaldEvidence,
    hypothesis: Hypothesis,
    change: Change,
    multiples: Array,
    alpha: float,
    draws: int,
    rng: Seed,
) -> Array:
    """Give the share of draws that reject once multiples of the change are added."""
    smoother, rows = evidence.regression.smoother, hypothesis.rows
    signal = (rows @ smoother.x * change(smoother.times)).sum(axis=0)
    seen = rows @ smoother.fit(signal[None], evidence.coarse_grid.times).level[:, 0]
    changed = [replace(hypothesis, departure=multiple * seen) for multiple in multiples]
    null, *others = bootstrap(evidence, [hypothesis, *changed], draws, rng)
    return np.mean(others > critical_value(null, alpha), axis=1)
