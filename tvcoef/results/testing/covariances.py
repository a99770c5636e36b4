"""The local covariances of a kernel fit."""

from dataclasses import dataclass

import numpy as np

from tvcoef._limits import LOCAL_CELLS
from tvcoef._options import checked
from tvcoef._typing import Array
from tvcoef.exceptions import IdentificationError
from tvcoef.inference.wald import warn_of_repairs
from tvcoef.results.labelled import Labelled
from tvcoef.results.testing.questions import WIDER_DESIGN
from tvcoef.smoothing.running import slabs

_BLOCK_CELLS = 5_000_000


@dataclass(frozen=True, eq=False)
class LocalCovariance:
    """The local covariances at each time, and the tuning that gave them.

    Columns that a profiled fit holds constant have rows and columns of zeros.

    Attributes
    ----------
    design : ndarray
        M(t), the second moments of the regressors: n by p by p.
    long_run : ndarray
        Lambda(t), the long-run covariance of regressors times errors.
    sandwich : ndarray
        Xi(t) = M(t)^-1 Lambda(t) M(t)^-1.
    lags : int
        The longest lag that enters Lambda(t).
    design_bandwidth, long_run_bandwidth : float
        The bandwidths of M(t) and of Lambda(t).
    """

    design: Array
    long_run: Array
    sandwich: Array
    lags: int
    design_bandwidth: float
    long_run_bandwidth: float


@checked
def local_cov(fit: Labelled) -> LocalCovariance:
    """Give the local covariances that studentise the tests."""
    size = len(fit.sample.names)
    LOCAL_CELLS.check(fit.sample.nobs * size**2, "local_cov")
    wald = fit.analysis.wald
    evidence = wald.studentised(
        wald.comparisons.with_varying(wald.comparisons.tested, centre=False)
    )
    free, t = np.flatnonzero(evidence.regression.varying), evidence.regression.times
    if not len(free):
        raise IdentificationError("No coefficient varies here. Put a term in tv().")
    padded = np.zeros((3, fit.sample.nobs, size, size))
    with fit.explaining(WIDER_DESIGN):
        warn_of_repairs(evidence)
        estimator, residuals = evidence.covariance, evidence.residuals
        for rows in slabs(0, len(t), max(_BLOCK_CELLS // len(free) ** 2, 1)):
            sandwich = estimator.sandwich(residuals[None], t[rows], np.eye(len(free)))[:, :, 0]
            parts = estimator.design(t[rows]), estimator.long_run(residuals, t[rows]), sandwich
            padded[:, rows, free[:, None], free] = np.moveaxis(np.array(parts), -1, 1)
    tuning = estimator.lags, estimator.design_bandwidth, estimator.long_run_bandwidth
    return LocalCovariance(padded[0], padded[1], padded[2], *tuning)
