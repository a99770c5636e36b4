"""The estimates of a fit, and the state on which all inference draws."""

from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any, NoReturn

import numpy as np
import pandas as pd
from statsmodels.base.model import LikelihoodModelResults

from tvcoef._options import checked, probability
from tvcoef._typing import Array
from tvcoef.data.sample import Sample
from tvcoef.data.timeline import written
from tvcoef.dependence.error_model import ErrorModel
from tvcoef.exceptions import DataError, TimeError
from tvcoef.inference.evidence import Evidence
from tvcoef.models.estimation import Fit, explaining, layout_of
from tvcoef.selection.bandwidth import GCV
from tvcoef.selection.identification import can_average
from tvcoef.selection.vic import default_penalty
from tvcoef.smoothing.partial import PartialRegression

if TYPE_CHECKING:
    from tvcoef.models.regression import TVOLS


@dataclass(frozen=True)
class Goodness:
    """Sums of squares and the trace of the hat matrix."""

    ssr: float
    tss: float
    trace: float


class Estimates(LikelihoodModelResults):
    """Paths, constants, their standard errors and measures of fit."""

    #: Covariances come from `cov_params_default`.
    normalized_cov_params = None
    model: "TVOLS"

    def __init__(self, model: "TVOLS", fit: Fit) -> None:
        super().__init__(
            model, np.where(model._sample.varying, fit.paths.mean(axis=1), fit.paths[:, 0])
        )
        del self.scale  # statsmodels sets it to 1; here it is computed on first use.
        self._fit = fit
        self._cache: dict[str, Any] = {}

    @property
    def bandwidth(self) -> float:
        """How far a window reaches either side, as a share of the span."""
        return self._fit.bandwidth

    @property
    def kernel(self) -> str:
        """The name of the kernel."""
        return self._fit.kernel

    @property
    def method(self) -> str:
        """How constants were estimated: "average" or "profile"."""
        return self._fit.method

    @property
    def cov_type(self) -> str:
        """The estimator of the local covariances."""
        return self._fit.cov_type

    @property
    def nobs(self) -> int:
        """The number of rows that were used."""
        return self._sample.nobs

    @property
    def varying(self) -> list[str]:
        """The columns that vary, whose entries in `params` are time averages."""
        return self._sample.named(self._sample.varying)

    @property
    def paths(self) -> pd.DataFrame:
        """The coefficients: a row for each time, a column for each regressor."""
        return self._by_time(self._fit.paths)

    @property
    def slopes(self) -> pd.DataFrame:
        """The derivatives of the paths in rescaled time, which runs from 0 to 1."""
        return self._by_time(self._fit.slopes)

    def paths_at(self, times: Any) -> pd.DataFrame:
        """Estimate the coefficients at other times within the sample.

        Parameters
        ----------
        times : scalar or array_like
            Dates, periods or numbers, in the terms of the index of `paths`.

        Returns
        -------
        DataFrame
            A row for each time.
        """
        span, timeline = self._sample.span, self._sample.source.timeline
        given = pd.Series([times] if np.ndim(times) == 0 else times)
        read = timeline.read(given, "paths_at()") if len(given) else timeline.times[:0]
        t = span.rescale(timeline.locate(read))
        outside = (t < span.t[0] - 1e-12) | (t > span.t[-1] + 1e-12)
        if outside.any():
            raise TimeError(
                f"{written(read[outside])[0]} lies outside the sample, which runs from "
                f"{' to '.join(span.ends)}. Give times in those terms; after the sample, "
                "use predict() or forecast()."
            )
        return pd.DataFrame(self._coefficients(t, read).T, read, self._sample.names)

    @property
    def fittedvalues(self) -> Array | None:
        """The fitted values, in time order."""
        if not self._sample.has_data:
            return None
        return np.einsum("jt,jt->t", self._sample.x, self._fit.paths)

    @property
    def resid(self) -> Array | None:
        """The residuals, in time order."""
        fitted = self.fittedvalues
        return None if fitted is None else self._sample.y - fitted

    @property
    def ssr(self) -> float:
        """The sum of squared residuals."""
        return self._goodness.ssr

    @cached_property
    def scale(self) -> float:
        """The mean variance of the errors: `ssr` over `df_resid`."""
        return self.ssr / max(self.df_resid, 1e-9)

    @property
    def mse_resid(self) -> float:
        """The same as `scale`."""
        return self.scale

    @property
    def rsquared(self) -> float:
        """The share of variance explained; uncentred if there is no intercept."""
        return 1 - self.ssr / self._goodness.tss

    @property
    def rsquared_adj(self) -> float:
        """R-squared, adjusted for the effective degrees of freedom."""
        return float(1 - self.scale * (self.nobs - self.k_constant) / self._goodness.tss)

    @property
    def effective_df(self) -> float:
        """The trace of the hat matrix."""
        return self._goodness.trace

    @property
    def df_model(self) -> float:
        """The trace of the hat matrix, less one if there is an intercept."""
        return float(self.effective_df - self.k_constant)

    @property
    def df_resid(self) -> float:
        """The number of rows less the trace of the hat matrix."""
        return self.nobs - self.effective_df

    @property
    def vic(self) -> float:
        """The information criterion: log `ssr`, plus n^-2/5 for each column."""
        with np.errstate(divide="ignore"):
            return float(np.log(self.ssr) + default_penalty(self.nobs) * len(self.params))

    @cached_property
    def gcv(self) -> float:
        """The dependence-corrected GCV score; comparable across bandwidths only."""
        if self._fit.search:
            return float(self._fit.search.scores.min())
        if not self.varying:
            return self.ssr / self.nobs / (self.df_resid / self.nobs) ** 2
        with self._explaining():
            return self._criterion(self.bandwidth)

    @cached_property
    def cov_params_default(self) -> Array:
        """The covariance of `params`, from their exact weights and the error model."""
        return self._errors.covariance(self._regression.param_weights())

    @checked
    def conf_int(self, alpha: float = 0.05) -> Array:
        """Give confidence intervals for `params`.

        Parameters
        ----------
        alpha : float
            One less the coverage.

        Returns
        -------
        DataFrame or ndarray
            A row for each entry of `params`, with its lower and upper end.
        """
        return np.asarray(super().conf_int(probability("alpha", alpha)))

    @property
    def llf(self) -> float:
        """Not available: the fit maximises no likelihood."""
        raise AttributeError("There is no likelihood. Compare models by vic.")

    aic = bic = llf

    def t_test_pairwise(self, *args: Any, **kwargs: Any) -> NoReturn:
        """Not available: name the contrasts in `t_test` instead."""
        raise NotImplementedError(
            "Pairwise tests are not available. Name each contrast, as in "
            "t_test('C(g)[T.b] = C(g)[T.c]')."
        )

    @property
    def _sample(self) -> Sample:
        return self.model._sample

    def _by_time(self, values: Array) -> pd.DataFrame:
        return pd.DataFrame(values.T, self._sample.span.times, self._sample.names, copy=True)

    def _explaining(self, way_out: str = "") -> Any:
        return explaining(self._sample, self._regression.layout, self.bandwidth, way_out)

    def _coefficients(self, t: Array, times: pd.Index) -> Array:
        """Give the (p, times) coefficients, holding them beyond the ends."""
        sample, known = self._sample, self._sample.span.t
        t = np.clip(t, known[0], known[-1])
        right = np.searchsorted(known, t - 1e-12)
        values, between = self._fit.paths[:, right], known[right] - t > 1e-12
        if not between.any() or not sample.varying.any():
            return values
        in_gap = between & (known[right] - known[right - 1] >= 2 * self.bandwidth)
        if in_gap.any():
            row = right[in_gap][0]
            raise TimeError(
                f"{written(times[in_gap])[0]} lies in the gap from "
                f"{' to '.join(written(sample.span.times[row - 1 : row + 1]))}, which is "
                "wider than the window. Use a wider bandwidth, or times outside the gap."
            )
        at, back = np.unique(t[between], return_inverse=True)
        with self._explaining("Use a wider bandwidth."):
            level = self._regression.second_stage(sample.y, self.params[~sample.varying], at)[0]
        values[np.ix_(sample.varying, between)] = level[:, 0, back]
        return values

    @cached_property
    def _goodness(self) -> Goodness:
        y, trace = self._sample.y, float(self._regression.leverage.sum())
        centred, resid = y - y.mean() * self.k_constant, np.asarray(self.resid)
        return Goodness(float(resid @ resid), float(centred @ centred), trace)

    @cached_property
    def _regression(self) -> PartialRegression:
        return self._criterion.layout.at(self.bandwidth)

    @cached_property
    def _criterion(self) -> GCV:
        sample = self._sample.with_data()
        return GCV(layout_of(sample, self.kernel, self._fit.method), sample.y)

    @property
    def _is_exact(self) -> bool:
        """Whether nothing but rounding is left in the residuals."""
        rounding = (1e-13 * np.abs(self._sample.y).max(initial=0)) ** 2 * self.nobs
        return self.ssr <= max(1e-22 * self._goodness.tss, rounding) or self.df_resid < 1

    @cached_property
    def _declared(self) -> Evidence:
        """The model as it was declared."""
        if self._is_exact:
            raise DataError(
                "The model fits the data exactly, so there are no errors to base "
                "inference on. Drop the term that reproduces the response, or widen "
                "the bandwidth. The paths are available."
            )
        return Evidence(self._regression, self._sample.y, self.cov_type, self._fit.tuning)

    @cached_property
    def _tested(self) -> Evidence:
        """The fit that tests start from: all-varying, unless constants are profiled."""
        declared, regression = self._declared, self._regression
        is_ols = not regression.varying.any()
        if self.method == "average" or (
            is_ols and can_average(regression.layout, self.bandwidth)
        ):
            return declared.freed(regression.all_varying)
        return declared

    @cached_property
    def _errors(self) -> ErrorModel:
        """The error model of the fit from which the constants come."""
        return (self._tested if self.method == "average" else self._declared).errors
