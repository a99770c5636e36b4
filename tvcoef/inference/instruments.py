"""The test of whether instruments agree with each other."""

import numpy as np

from tvcoef.inference.analysis import Analysis
from tvcoef.smoothing.penalized.instrumented import WithInstruments
from tvcoef.smoothing.rank import beside, whitener


def overidentification(analysis: Analysis) -> tuple[float, int]:
    """Give Hansen's J, with its degrees of freedom.

    It sums the residuals against what the instruments hold beyond the stand-ins.
    """
    data, regression = analysis.data, analysis.regression
    assert isinstance(data, WithInstruments)
    excluded, parts = data.instruments.excluded, data.instruments.parts
    if not (spare := len(excluded) - len(parts)):
        return np.nan, 0
    left = beside(whitener(excluded) @ excluded, parts)
    weights = regression.residuals_transposed(
        np.linalg.eigh(left @ left.T)[1].T[-spare:] @ left
    )
    scores, leakage = weights @ data.y, regression.leakage(weights)
    covariance = analysis.errors.covariance(weights) + leakage @ leakage.T
    return float(scores @ np.linalg.solve(covariance, scores)), spare
