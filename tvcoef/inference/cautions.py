"""What a reader of the summary should be warned of, as the columns concerned."""

import numpy as np

from tvcoef._typing import Array, Mask
from tvcoef.dependence.recognising import reacting
from tvcoef.dependence.weighting import restrained
from tvcoef.inference.comparisons import Comparisons
from tvcoef.selection.cycles import is_cyclical
from tvcoef.selection.penalized import PenalizedChoice
from tvcoef.smoothing.grid import Grid
from tvcoef.smoothing.kernel.regression import KernelRegression

#: A column whose mean is this many deviations from zero has a path that stands in for a level.
_FAR_FROM_ZERO = 0.5
_PERSISTENT = 0.7
#: The worth of a window, in independent rows for each unknown, below which bands say little.
_FEW_ROWS = 4
#: A row whose scale was raised by this factor has lost nine tenths of its weight.
_HELD_BACK = 3
#: An intercept with more degrees of freedom than this can follow persistent errors.
_ROUGH = 10


def find_cautions(comparisons: Comparisons, paths: Array) -> dict[str, Mask]:
    """Mark the columns to which each caution applies."""
    data, regression = comparisons.data, comparisons.declared.regression
    x = data.centred(np.ones_like(data.varying)).x
    others = np.arange(len(x)) != data.intercept
    sizes = np.einsum("jt,jt->j", x, x)
    lags = np.zeros_like(others) if comparisons.feedback is None else data.structure.lagged
    persistent = np.einsum("jt,jt->j", x[:, 1:], x[:, :-1]) > _PERSISTENT * sizes
    is_far = np.einsum("jt,jt->j", data.x, data.x) > (1 + _FAR_FROM_ZERO**2) * sizes
    is_fixed = data.intercept is not None and not data.varying[data.intercept]
    is_free = regression.varying.any() and regression.nobs * regression.bandwidth < 2000
    cautions = {
        "regenerated": lags & comparisons.regenerates,
        "reacting": reacting(data) & ~lags & persistent & is_free,
        "origin": data.varying & others & is_far & is_fixed,
        "pattern": np.full(len(x), comparisons.for_constants.errors.has_pattern),
    }
    if isinstance(regression, KernelRegression):
        return cautions | {"thin": _thin(regression) & others}
    if data.intercept is not None and regression.edf[data.intercept] > _ROUGH:
        cautions["rough"] = ~others & (not is_cyclical(paths[data.intercept], data.times))
    choice = comparisons.choice
    if isinstance(choice, PenalizedChoice) and choice.weighting.scale is not None:
        scale = restrained(np.ones(len(data.y)), data, data.rest)
        is_held = scale.max() > _HELD_BACK * scale.min()
        cautions["restrained"] = data.slopes & is_held
    return cautions


def _thin(regression: KernelRegression) -> Mask:
    """Mark the columns of which a typical window sees only a small part of the variation."""
    thin = np.zeros_like(regression.varying)
    if regression.varying.any():
        at = Grid.coarse(regression.times, regression.bandwidth).times
        smoother = regression.smoother
        basis, width = smoother.design.basis, smoother.width
        local = np.einsum("ij,ijt->jt", basis, smoother.gain(at)[:width])
        # The rows that would give the same variance, if they varied as the whole sample does.
        worth = (basis**2).sum(axis=0) / np.median(local, axis=1)
        thin[regression.varying] = worth < _FEW_ROWS * width
    return thin
