"""The results of least squares."""

from tvcoef.results.equation.base import EquationResults
from tvcoef.results.forecasts import predicting
from tvcoef.results.labelled import method

_OF_GLM = "which", "offset", "exposure", "var_weights"


class TVOLSResults(EquationResults):
    """The results of a time-varying regression.

    `params`, `bse`, `tvalues`, `pvalues`, `conf_int`, `cov_params`, `t_test` and
    `wald_test` work as in statsmodels. They have an entry for each column: a
    constant coefficient, or the time average of a varying one.
    """

    predict = method(predicting.predict, *_OF_GLM)
    get_prediction = method(predicting.get_prediction, *_OF_GLM)
    forecast = method(predicting.forecast, *_OF_GLM)
    get_forecast = method(predicting.get_forecast, *_OF_GLM)
    append = method(predicting.append, *_OF_GLM)

    @property
    def rsquared(self) -> float:
        """The share of variance explained; uncentred if there is no intercept."""
        return 1 - self.ssr / self._analysis.goodness.tss

    @property
    def rsquared_adj(self) -> float:
        """R-squared, adjusted for the effective degrees of freedom."""
        return float(
            1 - self.scale * (self.nobs - self.k_constant) / self._analysis.goodness.tss
        )
